"""The expressions and constraints that users write. `expansion.py` does their arithmetic."""

from __future__ import annotations

import math
from typing import Any, NoReturn, TypeAlias

from ..errors import SpellingError
from ..numerics.functions.definitions import ABS, Elementary, Indicator
from ..numerics.numbers import is_number
from ..numerics.threads import cached_property
from . import printing
from .expansion import Expansion, Function, apply
from .immutable import Immutable
from .inputs import Number
from .operand import Operand


class Expression(Operand):
    """A formula in factors and parameters, with exact coefficients.

    Write one with `+ - * / **`, `sum`, `abs` and functions such as `exp`, on factors, parameters and numbers. Comparing
    two with `<=`, `>=` or `==` gives a `Constraint`.

    Raises
    ------
    SpellingError
        For an operand that is no number or expression, and for an operator that has no meaning here, such as `<`.
    InputError
        For a division by zero, or if two different factors have one name. A `LimitError` if it grows too large.

    Examples
    --------
    >>> from polydisc import Factor
    >>> x = Factor("x", 0, 1)
    >>> (1 + x) ** 2 / 2
    0.5 + x + 0.5*x**2
    """

    _expansion: Expansion

    def __init__(self, expansion: Expansion) -> None:
        self._set(_expansion=expansion)

    def _through(self, definition: Elementary) -> Expression:
        return applied(definition, self)

    def __add__(self, other: ExpressionLike) -> Expression:
        return Expression(self._expansion + _operand(other))

    __radd__ = __add__

    def __sub__(self, other: ExpressionLike) -> Expression:
        return Expression(self._expansion - _operand(other))

    def __rsub__(self, other: Number) -> Expression:
        return Expression(-self._expansion + other)

    def __neg__(self) -> Expression:
        return Expression(-self._expansion)

    def __pos__(self) -> Expression:
        return as_expression(self)

    def __mul__(self, other: ExpressionLike) -> Expression:
        return Expression(self._expansion * _operand(other))

    __rmul__ = __mul__

    def __truediv__(self, other: ExpressionLike) -> Expression:
        return Expression(self._expansion / _operand(other))

    def __rtruediv__(self, other: Number) -> Expression:
        return Expression(self._expansion**-1 * other)

    def __pow__(self, exponent: ExpressionLike) -> Expression:
        return Expression(self._expansion ** _operand(exponent))

    def __rpow__(self, base: Number) -> Expression:
        return Expression(self._expansion.__rpow__(base))

    def __abs__(self) -> Expression:
        return applied(ABS, self)

    def __float__(self) -> float:
        return float(self._expansion)

    def __le__(self, other: ExpressionLike) -> Constraint:
        return Constraint(self, "<=", other)

    def __ge__(self, other: ExpressionLike) -> Constraint:
        return Constraint(self, ">=", other)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self, "==", other) if isinstance(other, Expression) or is_number(other) else NotImplemented

    def __ne__(self, other: object) -> bool:
        return self < other if isinstance(other, Expression) or is_number(other) else NotImplemented

    def __deepcopy__(self, memo: dict[int, Any]) -> Expression:
        return self

    def __hash__(self) -> int:
        return hash(frozenset(self._expansion.terms.items()))

    def __repr__(self) -> str:
        return printing.expression(self._expansion)

    def _repr_latex_(self) -> str:
        return f"${printing.expression(self._expansion, latex=True)}$"


ExpressionLike: TypeAlias = Expression | Expansion | Number


def _operand(value: ExpressionLike) -> Expansion | Number:
    return value._expansion if isinstance(value, Expression) else value


def expansion_of(value: object, what: str = "A coefficient") -> Expansion:
    """Of an expression or a number. Anything else is an error, in which `what` names it."""
    return value._expansion if isinstance(value, Expression) else Expansion.of(value, what)


def as_expression(value: object, what: str = "A coefficient") -> Expression:
    """The same, in the form that users are given back."""
    expansion = expansion_of(value, what)
    return value if isinstance(value, Expression) else Expression(expansion)


def applied(definition: Elementary, argument: ExpressionLike) -> Expression:
    return Expression(apply(definition, _operand(argument)))


class Constraint(Immutable):
    """What `<=`, `>=` and `==` give on polynomials in factors. Add it to a space with `&`.

    Parameters
    ----------
    left, right : Expression or number
    relation : {"<=", ">=", "=="}

    Raises
    ------
    SpellingError
        If it is used as a truth value, as in `0 <= x <= 1`.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor
    >>> x, y = Factor("x", 0, 1), Factor("y", 0, 1)
    >>> DesignSpace(x, y) & (x + y <= 1)
    x in [0, 1], y in [0, 1], x + y <= 1
    """

    left: Expression
    relation: str
    right: Expression
    _slack: Expansion

    def __init__(self, left: ExpressionLike, relation: str, right: ExpressionLike) -> None:
        left, right = (as_expression(side, "A constraint's side") for side in (left, right))
        slack = right - left if relation == "<=" else left - right
        self._set(left=left, relation=relation, right=right, _slack=expansion_of(slack))

    @cached_property
    def _polynomial(self) -> Expansion:
        return self._slack if self._slack.is_polynomial else self._slack.fold(Expansion.of, Expansion.named, _lagrange)

    def __bool__(self) -> NoReturn:
        raise SpellingError(
            f"The constraint {self} has no truth value, so it cannot be chained or joined with "
            "`and`. For 0 <= x <= 1 write space & (0 <= x) & (x <= 1). To look a factor up in a "
            "list, compare names."
        )

    def __and__(self, other: object) -> Any:
        if isinstance(other, Constraint):
            raise SpellingError(f"Add constraints to a space one at a time: space & ({self}) & ({other}).")
        return NotImplemented

    def __repr__(self) -> str:
        return f"{self.left} {self.relation} {self.right}"

    def _repr_latex_(self) -> str:
        left, right = (printing.expression(expansion_of(side), latex=True) for side in (self.left, self.right))
        relation = {"<=": r"\leq", ">=": r"\geq", "==": "="}[self.relation]
        return f"${left} {relation} {right}$"


def is_equality(constraint: Constraint) -> bool:
    return constraint.relation == "=="


def slack_of(constraint: Constraint) -> Expansion:
    """Zero where an equality holds, and not negative where an inequality does."""
    return constraint._slack


def is_polynomial(constraint: Constraint) -> bool:
    """Indicators count as polynomials."""
    return all(isinstance(function.definition, Indicator) for function in constraint._slack.outer_functions)


def polynomial_of(constraint: Constraint) -> Expansion:
    """The slack, with each indicator as a polynomial in its factor's position."""
    return constraint._polynomial


def _lagrange(indicator: Function, position: Expansion) -> Expansion:
    (variable,), own = indicator.names.values(), indicator.setting
    others = (level for level in variable.levels or () if level != own)
    return math.prod(((position - level) / (own - level) for level in others), start=Expansion.of(1))
