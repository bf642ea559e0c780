"""Exact identities that give functions of several factors one spelling, so that equal models are proven to coincide.

Some become functions of one factor, such as exp(x + y) as exp(x)*exp(y), which series can follow.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

from ..errors import InputError
from ..modeling.expansion import Expansion, Function
from ..modeling.monomials import Monomial, monomial_product
from ..modeling.variable import Variable
from ..numerics.functions.definitions import ABS, COS, EXP, LOG, RECIPROCAL, SIN
from ..numerics.numbers import Exact, absolute, quotient
from .charts.charts import undefined
from .parts import joint_functions

# An exponent or an angle that changes by more than this needs long series, and their products are far longer.
_MILD = 40


def _leading(expression: Expansion) -> Monomial:
    """In an order that multiplication keeps."""
    return max(expression.terms, key=lambda monomial: (sum(power for _, power in monomial), monomial[::-1]))


def _standardised(function: Function) -> tuple[str, Exact]:
    """A key that multiples such as abs(x - y) and abs(2*y - 2*x) share, and which multiple the function is."""
    definition, lead = function.definition, function.argument.terms[_leading(function.argument)]
    if definition in (ABS, RECIPROCAL):
        multiple = absolute(lead) if definition == ABS else quotient(1, lead)
        return Function(definition, function.argument / lead).key, multiple
    if definition is not None and definition.parity and lead < 0:
        return Function(definition, -function.argument).key, definition.parity
    return function.key, 1


def _with_one_exponential(scope: Expansion, monomial: Monomial) -> Expansion:
    """The monomial, with exp(x*y)**2*exp(x) as exp(2*x*y + x)."""
    together = {name for f in joint_functions(scope, monomial) if f.definition == EXP for name in f.names}
    functions = {key: scope.functions[key] for key, _ in monomial if key in scope.functions}
    merged = {key for key, f in functions.items() if f.definition == EXP and together >= f.names.keys()}
    exponent = sum((functions[key].argument * power for key, power in monomial if key in merged), Expansion.of(0))
    return scope.with_terms({tuple(entry for entry in monomial if entry[0] not in merged): 1}) * EXP(exponent)


class Separation:
    """Rewrites expressions for factors with these ranges. `expressions` are all that will be asked for."""

    def __init__(self, variables: Mapping[str, Variable], expressions: Sequence[Expansion]) -> None:
        self._variables = variables
        self._fixed = {name: each.low for name, each in variables.items() if each.low == each.high}
        used = (e.functions[key] for e in expressions for m in e.terms for key, _ in m if key in e.functions)
        self._curved = {name for function in used if len(function.names) == 1 for name in function.names}
        self._images: dict[str, Expansion] = {}
        self._spellings: dict[str, Expansion] = {}
        self._present = {monomial for expression in expressions for monomial in self._respelled(expression).terms}

    def __call__(self, expression: Expansion) -> Expansion:
        expression = self._respelled(expression)
        while not expression.is_polynomial and (zero := next(self._identities(expression), None)) is not None:
            expression = expression - zero
        return expression

    def _respelled(self, expression: Expansion) -> Expansion:
        if expression.is_polynomial or not any(joint_functions(expression, m) for m in expression.terms):
            return expression
        total = Expansion.of(0)
        for monomial, coefficient in expression.terms.items():
            images = (self._image(expression, key) ** power for key, power in monomial)
            product = math.prod(images, start=Expansion.of(coefficient))
            total = sum((_with_one_exponential(product, m) * c for m, c in product.terms.items()), total)
        return total

    def _identities(self, expression: Expansion) -> Iterator[Expansion]:
        """Zeros such as x/(x + y) + y/(x + y) - 1 that take a term out, where the models hold the other quotients."""
        for monomial, function in ((m, f) for m in expression.terms for f in joint_functions(expression, m)):
            divisor, reciprocal, powers = function.argument, ((function.key, 1),), dict(monomial)
            lead = _leading(divisor)
            if function.exponent != -1 or any(powers.get(key, 0) < power for key, power in lead):
                continue
            taken = dict(monomial_product(lead, reciprocal))
            rest = tuple((key, left) for key, power in monomial if (left := power - taken.get(key, 0)))
            zero = (divisor * expression.with_terms({reciprocal: 1}) - 1) * expression.with_terms({rest: 1})
            if zero.terms.keys() - {rest} <= self._present:
                yield zero * quotient(expression.terms[monomial], divisor.terms[lead])

    def _image(self, scope: Expansion, key: str) -> Expansion:
        if key not in self._images:
            atom = scope.with_terms({((key, 1),): 1})
            self._images[key] = self._joint_image(atom, scope.functions[key]) if len(atom.names) > 1 else atom
        return self._images[key]

    def _joint_image(self, atom: Expansion, function: Function) -> Expansion:
        if fixed := sorted(self._fixed.keys() & atom.names.keys()):
            try:
                return self._respelled(atom.substituted(self._fixed))
            except InputError:
                raise undefined(atom, {self._variables[name]: float(self._fixed[name]) for name in fixed}) from None
        # A product of many series is long, so it is made only where the models may hold one anyway.
        is_worthwhile = len(atom.names) == 2 or self._curved >= atom.names.keys()
        if is_worthwhile and (separated := self._separated(function)) is not None:
            return separated
        key, multiple = _standardised(function)
        return self._spellings.setdefault(key, atom / multiple) * multiple

    def _separated(self, function: Function) -> Expansion | None:
        if (function.definition == LOG or function.is_power) and (factors := self._positive_factors(function)):
            images = [function(factor) for factor in factors]
            return sum(images[1:], images[0]) if function.definition == LOG else math.prod(images[1:], start=images[0])
        if function.definition not in (EXP, SIN, COS) or not (summands := self._mild_summands(function.argument)):
            return None
        if function.definition == EXP:
            return math.prod((EXP(summand) for summand in summands), start=Expansion.of(1))
        sine, cosine = Expansion.of(0), Expansion.of(1)
        for summand in summands:
            s, c = SIN(summand), COS(summand)
            sine, cosine = sine * c + cosine * s, cosine * c - sine * s
        return sine if function.definition == SIN else cosine

    def _positive_factors(self, function: Function) -> list[Expansion] | None:
        """Of an argument such as 2*x*y**2, if the function is defined on the whole range of each."""
        argument = function.argument
        if len(argument.terms) > 1 or not argument.is_polynomial:
            return None
        ((monomial, coefficient),) = argument.terms.items()
        least = min(self._variables[name].low for name, _ in monomial)
        if coefficient < 0 or least < 0 or (least == 0 and (function.definition == LOG or function.setting < 0)):
            return None
        return [argument.with_terms({(entry,): 1 if k else coefficient}) for k, entry in enumerate(monomial)]

    def _mild_summands(self, argument: Expansion) -> list[Expansion] | None:
        """Polynomials in one factor each that add up to the argument. All but the first are 0 in mid-range."""
        if not argument.is_polynomial or any(len(monomial) > 1 for monomial in argument.terms):
            return None
        summands = []
        for name in sorted(argument.names):
            own = argument.with_terms({m: c for m, c in argument.terms.items() if m and m[0][0] == name})
            low, high = self._variables[name].low, self._variables[name].high
            centred = own.substituted({name: (Expansion.named(own.names[name]) * (high - low) + low + high) / 2})
            if 2 * sum(absolute(c) for m, c in centred.terms.items() if m) > _MILD:
                return None
            summands.append(own - own.substituted({name: quotient(low + high, 2)}).constant)
        return [argument - sum(summands[1:]), *summands[1:]]
