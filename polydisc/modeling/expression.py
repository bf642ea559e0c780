"""The expressions and constraints that users write. `expansion.py` does their arithmetic."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NoReturn, TypeAlias

import numpy as np

from ..errors import InputError, SpellingError
from ..numerics.functions.definitions import Indicator
from ..numerics.numbers import Exact, is_number
from ..numerics.threads import cached_property
from . import numpy_spellings, typed_printing
from .balancing import at_values
from .calls import CALLS
from .expansion import Expansion, Function
from .immutable import Immutable
from .inputs import Number
from .operand import Operand
from .singularities.regular import regular
from .typed import OPERATORS, Node, leaf


class Expression(Operand):
    """A formula in factors and parameters, with exact coefficients.

    Write one with `+ - * / **`, `sum`, `abs` and functions such as `exp`, on factors, parameters and numbers. Comparing
    two with `<=`, `>=` or `==` gives a `Constraint`. It prints as it was typed.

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
    (1 + x)**2/2
    """

    _expansion: Expansion
    _tree: Node

    def __init__(self, expansion: Expansion, tree: Node | None = None) -> None:
        self.__dict__.update(_expansion=expansion, _tree=leaf(expansion) if tree is None else tree)

    def __add__(self, other: ExpressionLike) -> Expression:
        return _combined("+", self, other)

    def __radd__(self, other: Number) -> Expression:
        return _combined("+", other, self)

    def __sub__(self, other: ExpressionLike) -> Expression:
        return _combined("-", self, other)

    def __rsub__(self, other: Number) -> Expression:
        return _combined("-", other, self)

    def __neg__(self) -> Expression:
        return Expression(-self._expansion, Node("negative", None, (self._tree,)))

    def __pos__(self) -> Expression:
        return as_expression(self)

    def __mul__(self, other: ExpressionLike) -> Expression:
        return _combined("*", self, other)

    def __rmul__(self, other: Number) -> Expression:
        return _combined("*", other, self)

    def __truediv__(self, other: ExpressionLike) -> Expression:
        return _combined("/", self, other, "A divisor")

    def __rtruediv__(self, other: Number) -> Expression:
        return _combined("/", other, self)

    def __pow__(self, exponent: ExpressionLike) -> Expression:
        return _combined("**", self, exponent, "An exponent")

    def __rpow__(self, base: Number) -> Expression:
        return _combined("**", base, self, "The base of a power")

    def __abs__(self) -> Expression:
        return called("abs", self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:  # type: ignore[override]
        """NumPy numbers on the left of an operator arrive here, and so do np.exp and its like."""
        return numpy_spellings.of_ufunc(ufunc.__name__, inputs, method == "__call__" and not options, called)

    def __array_function__(self, function: Callable[..., Any], types: Any, arguments: Any, options: Any) -> Any:
        """All of NumPy's other functions but np.clip go on as they would for any object."""
        if function is np.clip:
            return numpy_spellings.clipped(*arguments, **options)
        return np.empty(0).__array_function__(function, (np.ndarray,), arguments, options)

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
        return text_of(self)

    def _repr_latex_(self) -> str:
        return f"${text_of(self, latex=True)}$"


ExpressionLike: TypeAlias = Expression | Expansion | Number


def _combined(sign: str, left: ExpressionLike, right: ExpressionLike, what: str = "A coefficient") -> Expression:
    """`what` names an operand that is neither a number nor an expression."""
    (first, first_tree), (second, second_tree) = _operand(left, what), _operand(right, what)
    both_are_numbers = first_tree.operation == second_tree.operation == "number"
    expansion = OPERATORS[sign](Expansion.of(first) if both_are_numbers else first, second)
    # Nobody typed the 0 that `sum` starts from, or the 1 of `math.prod`.
    is_start = (sign == "+" and first_tree.is_number(0)) or (sign == "*" and first_tree.is_number(1))
    return Expression(expansion, second_tree if is_start else Node(sign, None, (first_tree, second_tree)))


def _operand(value: object, what: str) -> tuple[Expansion | Exact, Node]:
    """What to compute with, and what to print. A number stays one, since an expansion multiplies by that faster."""
    if isinstance(value, Expression):
        expansion, tree = value._expansion, value._tree
    else:
        # scipy.stats passes its numbers as arrays without axes.
        expansion = Expansion.of(value.item() if isinstance(value, np.ndarray) and not value.ndim else value, what)
        tree = leaf(expansion)
    return tree.detail if tree.operation == "number" else expansion, tree


def expansion_of(value: object, what: str = "A coefficient") -> Expansion:
    """Of an expression or a number. Anything else is an error, in which `what` names it."""
    return value._expansion if isinstance(value, Expression) else Expansion.of(value, what)


def as_expression(value: object, what: str = "A coefficient") -> Expression:
    """The same, in the form that users are given back."""
    expansion = expansion_of(value, what)
    return value if isinstance(value, Expression) else Expression(expansion)


def tree_of(expression: Expression) -> Node:
    return expression._tree


def text_of(expression: Expression, latex: bool = False, width: float = math.inf) -> str:
    """As it was typed, and for a lone factor or parameter its name. It may stop once it is longer than `width`."""
    return typed_printing.text(expression._tree, latex, width)


def called(function: str, *arguments: ExpressionLike) -> Expression:
    """One of `CALLS`."""
    parts = [as_expression(argument, f"The argument of {function}") for argument in arguments]
    expansion = CALLS[function](*(part._expansion for part in parts))
    return Expression(expansion, Node("call", function, tuple(part._tree for part in parts)))


def fixed_at(expression: Expression, values: Mapping[str, Exact]) -> Expression:
    """With these parameters fixed. The result is a model's whole mean or spread, and takes part in no arithmetic."""
    own = {name: value for name, value in values.items() if name in expression._expansion.names}
    if not own:
        return expression
    try:
        fixed = at_values(expression._expansion, own)
    except InputError:  # a pole, which may be only a limit
        # With the ranges shrunk to the values, only the poles that those reach are rewritten.
        unknowns = expression._expansion.unknowns
        pinned = {name: Expansion.named(replace(unknowns[name], low=own[name], high=own[name])) for name in own}
        fixed = at_values(regular(expression._expansion.substituted(pinned)), own)
    return Expression(fixed, Node("at", own, (expression._tree,)))


def replayed(node: Node, *parts: Expression) -> Expression:
    """What a node's operation gives on these parts."""
    operation, detail = node.operation, node.detail
    match operation:
        case "number" | "expanded":
            return as_expression(detail)
        case "name":
            return Expression(Expansion.named(detail), node)
        case "call":
            return called(detail, *parts)
        case "at":
            return fixed_at(parts[0], detail)
    return OPERATORS[operation](*parts)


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
        left, right = (text_of(side, latex=True) for side in (self.left, self.right))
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
