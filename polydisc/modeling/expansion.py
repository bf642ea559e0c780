"""Expressions multiplied out: polynomials in factors, parameters and functions of those, with exact coefficients."""

from __future__ import annotations

import hashlib
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.clock import checkpoint
from ..numerics.functions.definitions import ABS, EXP, LOG, LOG0, RECIPROCAL, Elementary, Indicator, Power, raised
from ..numerics.functions.interval import Interval
from ..numerics.numbers import HUGE, Exact, exact, is_number, nearest_float, quotient
from ..numerics.polynomials.series import accumulate
from ..numerics.threads import cached_property
from . import constants, printing
from .immutable import Immutable
from .inputs import Number
from .monomials import Monomial, limit_expansion, limit_multiplications, monomial_product
from .operand import OWN_FUNCTIONS
from .variable import Unknown, Variable, merge_variables

# An exponent such as 0.333... is read as a fraction with a denominator up to this.
_ROOT_ORDER = 1000


@dataclass(frozen=True, eq=False)
class Function:
    """An elementary function of an expression, or the expression to the power of an `index` that holds parameters."""

    definition: Elementary | None
    """None for such a power."""
    argument: Expansion
    index: Expansion | None = None

    @property
    def name(self) -> str:
        return "raise" if self.definition is None else self.definition.name

    @property
    def setting(self) -> Exact:
        return 1 if self.definition is None else self.definition.setting

    @property
    def exponent(self) -> Exact | None:
        """If it is a power with a fixed one."""
        return self.definition.exponent if isinstance(self.definition, Power) else None

    @property
    def is_power(self) -> bool:
        return self.index is not None or isinstance(self.definition, Power)

    def __call__(self, argument: Any, index: Any = None) -> Any:
        """The same function of other parts: expressions, floats or intervals."""
        if self.definition is not None:
            return self.definition(argument)
        return EXP(index * LOG0(argument)) if isinstance(argument, Interval) else argument**index

    @property
    def parts(self) -> tuple[Expansion, ...]:
        return (self.argument,) if self.index is None else (self.argument, self.index)

    @cached_property
    def names(self) -> dict[str, Variable]:
        """The factors and parameters that it depends on."""
        return merge_variables(*(part.names for part in self.parts))

    @cached_property
    def depth(self) -> int:
        """1 if it holds no other function."""
        return 1 + max((inner.depth for part in self.parts for inner in part.outer_functions), default=0)

    @cached_property
    def range(self) -> Interval:
        """Holds its values over the declared ranges."""
        with np.errstate(all="ignore"):
            return _with_finite_ends(self(*(part.range for part in self.parts)))

    @cached_property
    def written_terms(self) -> int:
        """Of its parts, written out in full."""
        return sum(part.written_terms for part in self.parts)

    @cached_property
    def texts(self) -> dict[bool, str]:
        """Where `printing` keeps its argument as plain text and as LaTeX, since one function can recur many times."""
        return {}

    @property
    def category(self) -> str | None:
        """If it is an indicator, the name of its level."""
        if not isinstance(self.definition, Indicator):
            return None
        (variable,) = self.names.values()
        return (variable.categories or ())[int(self.definition.position)]

    @cached_property
    def key(self) -> str:
        # Names are printable, so the control character keeps the two kinds of key apart.
        listed = [[(m, str(c)) for m, c in sorted(part.terms.items())] for part in self.parts]
        content = repr([str(self.setting), *listed[0], *listed[1:]])
        return f"\x7f{self.name}{hashlib.sha256(content.encode()).hexdigest()}"


@dataclass(frozen=True, eq=False)
class SeveralInputs(Function):
    """A function with further arguments, as the solution of rate laws is. It has its own rule for derivatives."""

    others: tuple[Expansion, ...] = ()

    @property
    def parts(self) -> tuple[Expansion, ...]:
        return self.argument, *self.others

    def slope(self, values: Sequence[Expansion], slopes: Sequence[Expansion]) -> Expansion:
        """Its derivative, where its parts have these values and these derivatives."""
        raise NotImplementedError


class Expansion(Immutable):
    """What stands behind an `Expression`: a sum of monomials, whose keys name factors, parameters or functions."""

    # Expansions share these, and never change them. Everyone else sees them through read-only views.
    _terms: dict[Monomial, Exact]
    _variables: dict[str, Variable]
    _functions: dict[str, Function]

    def __init__(
        self, terms: dict[Monomial, Exact], variables: dict[str, Variable], functions: dict[str, Function]
    ) -> None:
        self.__dict__.update(_terms=terms, _variables=variables, _functions=functions)

    @staticmethod
    def of(value: object, what: str = "A coefficient") -> Expansion:
        if isinstance(value, Expansion):
            return value
        if not is_number(value):
            raise SpellingError(
                f"{what} must be a number or an expression in factors, parameters or states, not {value!r:.80}."
            )
        number = exact(value, what)
        return Expansion({(): number} if number else {}, {}, {})

    @property
    def terms(self) -> Mapping[Monomial, Exact]:
        return MappingProxyType(self._terms)

    @property
    def functions(self) -> Mapping[str, Function]:
        return MappingProxyType(self._functions)

    @cached_property
    def outer_functions(self) -> tuple[Function, ...]:
        """Those that its terms hold directly."""
        keys = {key: None for monomial in self._terms for key, _ in monomial} if self._functions else {}
        return tuple(self._functions[key] for key in keys if key in self._functions)

    @property
    def all_functions(self) -> list[Function]:
        """Those and the ones inside them, each once, and after all that it holds."""
        found: dict[str, Function] = {}
        pending = list(self.outer_functions)
        for function in pending:
            if function.key not in found:
                found[function.key] = function
                pending += [inner for part in function.parts for inner in part.outer_functions]
        return sorted(found.values(), key=lambda function: function.depth)

    @property
    def written_terms(self) -> int:
        """How many terms it has when written out in full, with each function's own counted wherever it stands."""
        functions = self._functions
        return len(self._terms) + sum(functions[k].written_terms for m in self._terms for k, _ in m if k in functions)

    @property
    def names(self) -> Mapping[str, Variable]:
        """The factors and parameters that the expression depends on, in the order in which they were first written."""
        return MappingProxyType(self._used)

    @property
    def variables(self) -> Mapping[str, Variable]:
        """The factors among them."""
        return MappingProxyType(self._factors)

    @property
    def unknowns(self) -> dict[str, Unknown]:
        """The parameters among them."""
        return {name: each for name, each in self._used.items() if isinstance(each, Unknown)}

    @cached_property
    def _used(self) -> dict[str, Variable]:
        used = {key for monomial in self._terms for key, _ in monomial}
        used.update(*(self._functions[key].names for key in used & self._functions.keys()))
        return {name: each for name, each in self._variables.items() if name in used}

    @cached_property
    def _factors(self) -> dict[str, Variable]:
        return {name: each for name, each in self._used.items() if not isinstance(each, Unknown)}

    @property
    def degree(self) -> int:
        return max((sum(power for _, power in monomial) for monomial in self._terms), default=0)

    @property
    def is_polynomial(self) -> bool:
        return not self._functions or not any(key in self._functions for m in self._terms for key, _ in m)

    @property
    def is_integrated(self) -> bool:
        """Whether it holds the solution of rate laws that have no closed form."""
        return not self.is_polynomial and any(isinstance(each, SeveralInputs) for each in self.all_functions)

    @property
    def constant(self) -> Exact:
        return self._terms.get((), 0)

    @cached_property
    def range(self) -> Interval:
        """Holds its values over the declared ranges of its factors and parameters. An open end is ±HUGE."""
        atoms = {function.key: function.range for function in self.all_functions}
        for name, each in self._used.items():
            atoms[name] = _with_finite_ends(Interval(nearest_float(each.low), nearest_float(each.high)))
        total = Interval.of(0)
        with np.errstate(all="ignore"):
            for monomial, coefficient in self._terms.items():
                product = Interval.of(coefficient)
                for key, power in monomial:
                    product = _with_finite_ends(product * _with_finite_ends(raised(atoms[key], power)))
                total += product
        return _with_finite_ends(total)

    def atom(self, key: str) -> Expansion:
        """One of its factors, parameters or functions on its own."""
        return self.with_terms({((key, 1),): 1})

    def fold(
        self,
        number: Callable[[Exact], Any],
        variable: Callable[[Variable], Any],
        function: Callable[..., Any] = operator.call,
    ) -> Any:
        """Evaluate in any arithmetic, given what numbers, names and functions of their parts' values become in it."""
        atoms: dict[str, Any] = {}

        def value_of(expression: Expansion) -> Any:
            total = number(0)
            for monomial, coefficient in expression._terms.items():
                product = number(coefficient)
                for key, power in monomial:
                    if key not in atoms:
                        atoms[key] = variable(expression._variables[key])
                    product = product * (atoms[key] if power == 1 else atoms[key] ** power)
                total = total + product
            return total

        for inner in self.all_functions:
            atoms[inner.key] = function(inner, *map(value_of, inner.parts))
        return value_of(self)

    @staticmethod
    def named(variable: Variable) -> Expansion:
        return Expansion({((variable.name, 1),): 1}, {variable.name: variable}, {})

    def substituted(self, images: Mapping[str, ExpansionLike]) -> Expansion:
        """With these factors or parameters replaced, exactly."""

        def image(variable: Variable) -> Expansion:
            return Expansion.of(images[variable.name]) if variable.name in images else Expansion.named(variable)

        return self.fold(Expansion.of, image) if images.keys() & self._used.keys() else self

    def with_terms(self, terms: dict[Monomial, Exact]) -> Expansion:
        """Another expression in the same factors and functions."""
        return Expansion(terms, self._variables, self._functions)

    def _joined(self, other: Expansion, terms: dict[Monomial, Exact]) -> Expansion:
        variables = self._variables
        if any(variables.get(name) is not variable for name, variable in other._variables.items()):
            variables = merge_variables(variables, other._variables)
        return Expansion(terms, variables, self._functions | other._functions if other._functions else self._functions)

    def _plus(self, value: ExpansionLike, sign: int) -> Expansion:
        other, terms = Expansion.of(value), dict(self._terms)
        accumulate(terms, other._terms, sign)
        return self._joined(other, terms)

    def __add__(self, other: ExpansionLike) -> Expansion:
        return self._plus(other, 1)

    __radd__ = __add__

    def __sub__(self, other: ExpansionLike) -> Expansion:
        return self._plus(other, -1)

    def __rsub__(self, other: ExpansionLike) -> Expansion:
        return -self + other

    def __neg__(self) -> Expansion:
        return self * -1

    @property
    def _atom_count(self) -> int:
        return len(self._variables) + len(self._functions)

    def __mul__(self, value: ExpansionLike) -> Expansion:
        if not isinstance(value, Expansion):
            number = Expansion.of(value).constant
            return self.with_terms({m: c * number for m, c in self._terms.items()} if number else {})
        checkpoint()
        product = self._joined(value, {})
        count = len(self._terms) * len(value._terms)
        degree = self.degree + value.degree
        limit_expansion(degree, count, product._atom_count, lambda: f"A product with {printing.brief(str(self))}")
        limit_multiplications(count)
        for left, coefficient in self._terms.items():
            accumulate(product._terms, {monomial_product(left, m): c for m, c in value._terms.items()}, coefficient)
        return product

    __rmul__ = __mul__

    def __truediv__(self, other: ExpansionLike) -> Expansion:
        return self * Expansion.of(other, "A divisor") ** -1

    def __rtruediv__(self, other: ExpansionLike) -> Expansion:
        return self**-1 * other

    def __pow__(self, value: ExpansionLike) -> Expansion:
        if isinstance(value, Expansion):
            if value.unknowns and self.names:
                return as_atom(Function(None, self, index=value))
            if value.unknowns:
                return value.__rpow__(self.constant)
            return apply(EXP, value * apply(LOG, self)) if value.names else self**value.constant
        exponent = exact(value, "An exponent")
        if not isinstance(exponent, int):
            # 1/3 arrives as 0.333..., but only the fraction has an exact substitution.
            fraction = exponent.limit_denominator(_ROOT_ORDER)
            return apply(Power(fraction if float(fraction) == float(exponent) else exponent), self)
        if exponent < 0:
            return self._reciprocal() ** -exponent
        if exponent > 1 and len(self._terms) > 1 and self.unknowns:
            # Multiplied out, (x - m)**2 would lose its sign, and every enclosure of it would be far wider.
            return apply(Power(exponent), self)
        summands = max(len(self._terms), 1)
        count = math.comb(summands + min(exponent, limits.DEGREE) - 1, summands - 1)
        degree = exponent * max(self.degree, 1)
        limit_expansion(degree, count, self._atom_count, lambda: f"({printing.brief(str(self))})**{exponent}")
        power = self if exponent else Expansion.of(1)
        for _ in range(exponent - 1):
            power = power * self
        return power

    def _reciprocal(self) -> Expansion:
        if not self._terms:
            raise InputError("An expression is divided by zero. Check the divisor.")
        if len(self._terms) > 1:
            return apply(RECIPROCAL, self)
        ((monomial, coefficient),) = self._terms.items()
        inverses = (apply(RECIPROCAL, self.with_terms({((key, 1),): 1})) ** power for key, power in monomial)
        return math.prod(inverses, start=Expansion.of(quotient(1, coefficient)))

    def __rpow__(self, base: Number) -> Expansion:
        if exact(base, "The base of a power") <= 0:
            raise InputError(f"{base}**({self}) is not a real function. The base must be positive.")
        return apply(EXP, self * math.log(base))

    def __abs__(self) -> Expansion:
        return apply(ABS, self)

    def through(self, definition: Elementary) -> Expansion:
        """That function of the expression."""
        return self**definition.exponent if isinstance(definition, Power) else apply(definition, self)

    def __float__(self) -> float:
        if self.names:
            raise SpellingError(f"{printing.brief(str(self))} is not a number. {OWN_FUNCTIONS}")
        return float(self.constant)

    def __deepcopy__(self, memo: dict[int, Any]) -> Expansion:
        """It cannot change, and copying a deep nest would overflow the stack."""
        return self

    def __repr__(self) -> str:
        return printing.expression(self)


ExpansionLike: TypeAlias = Expansion | Number


def _with_finite_ends(interval: Interval) -> Interval:
    """So that an exact 0 times an open end is 0."""
    return Interval(np.fmax(interval.low, -HUGE), np.fmin(interval.high, HUGE))


def as_atom(function: Function) -> Expansion:
    limits.require(
        function.depth,
        limits.NESTING,
        "Functions and quotients are nested {} deep",
        "Write the model in closed form, or with fewer steps.",
    )
    return Expansion({((function.key, 1),): 1}, dict(function.names), {function.key: function})


def apply(definition: Elementary, value: ExpansionLike) -> Expansion:
    """A function of an expression, or of a number."""
    function = Function(definition, Expansion.of(value, f"The argument of {definition.name}"))
    if function.argument.names:
        return as_atom(function)
    number = constants.value_of(definition, function.argument.constant)
    if number is None:
        raise InputError(f"{printing.function(function)} is undefined or too large. Check its argument.")
    return Expansion.of(number)
