"""Take a monomial apart: into what each factor has alone, and what several factors have together."""

from collections.abc import Iterable

from ..modeling.expansion import Expansion, Function
from ..modeling.monomials import Monomial
from ..modeling.variable import Variable


def joint_functions(expression: Expansion, monomial: Monomial) -> list[Function]:
    functions = expression.functions
    return [functions[key] for key, _ in monomial if key in functions and len(functions[key].names) > 1]


def _factors_of(expression: Expansion, key: str) -> Iterable[str]:
    return expression.functions[key].names if key in expression.functions else (key,)


def _is_far_from_zero(variable: Variable) -> bool:
    return max(variable.low, -variable.high) > variable.high - variable.low


def parts_of(expression: Expansion, monomial: Monomial) -> dict[tuple[str, ...], Monomial]:
    """By the factors that they depend on: x**2 and sin(t) for x**2*sin(t). At most one part has several."""
    joint = joint_functions(expression, monomial)
    together = tuple(sorted({name for function in joint for name in function.names}))
    divides = any((function.exponent or 0) < 0 for function in joint)
    parts: dict[tuple[str, ...], Monomial] = {}
    for key, power in monomial:
        name = next(iter(_factors_of(expression, key)))
        # A power stays a polynomial, which cancels exactly, unless it may tame a small divisor, as in x/(x + y).
        joins = name in together and (
            key in expression.functions or (divides and not _is_far_from_zero(expression.names[key]))
        )
        names = together if joins else (name,)
        parts[names] = (*parts.get(names, ()), (key, power))
    return parts
