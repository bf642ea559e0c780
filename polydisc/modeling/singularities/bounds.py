"""Parameters whose bound of 0 is singular, as that of K is in s/(K + s) if s starts at 0. Such a bound is open."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress

from ...errors import InputError
from ...numerics.functions.definitions import LOG0
from ...numerics.numbers import HUGE, Exact, exact
from ..expansion import Expansion, Function
from .atoms import reaches


def singular_at_zero(expressions: Iterable[Expansion]) -> set[str]:
    """The names of the parameters that start at 0, where a function has a pole or no derivative, or is 0 × ∞."""
    functions = {function.key: function for expression in expressions for function in expression.all_functions}
    found: set[str] = set()
    for function in functions.values():
        from_zero = {name: each for name, each in function.argument.unknowns.items() if each.low == 0 < each.high}
        middles = {name: exact(each.high / 2) for name, each in from_zero.items() if each.is_bounded}
        for name in middles.keys() - found:
            if _is_singular(function, name, middles) or _multiplies_a_pole(function.argument, name):
                found.add(name)
    return found


def zeros_of(expressions: Iterable[Expansion]) -> set[str]:
    """The names of the parameters that start at 0, where one of the expressions is 0 throughout."""
    found = set()
    for expression in expressions:
        for name, each in expression.unknowns.items():
            with suppress(InputError):  # a pole
                if each.low == 0 and not expression.substituted({name: 0}).terms:
                    found.add(name)
    return found


def exponents_of_zero(expressions: Iterable[Expansion]) -> set[str]:
    """The names of the parameters that at 0 make a power 0**0, at an end of a factor's range."""
    found = set()
    for function in (function for expression in expressions for function in expression.all_functions):
        if function.index is not None and function.argument.variables and reaches(function.argument):
            found |= {name for name in function.index.unknowns if all(name in dict(m) for m in function.index.terms)}
        logarithms = {each.key for each in function.argument.outer_functions if each.definition == LOG0}
        for powers in map(dict, function.argument.terms):
            found |= powers.keys() & function.argument.unknowns.keys() if logarithms & powers.keys() else set()
    return found


def _is_singular(function: Function, name: str, middles: dict[str, Exact]) -> bool:
    if (place := _singular_argument(function)) is None or not reaches(function.argument, place):
        return False

    def is_reached(values: Mapping[str, Exact]) -> bool:
        return reaches(function.argument.substituted(values), place)

    try:
        if not (function.argument.substituted({name: 0}) - place).terms:
            return True
        # Either it alone can keep the argument from that place, or it alone can take it there.
        return not is_reached(middles) and (not is_reached({name: middles[name]}) or is_reached(middles | {name: 0}))
    except InputError:  # an inner pole
        return True


def _singular_argument(function: Function) -> float | None:
    if (definition := function.definition) is None:
        return 0.0
    return definition.least_argument if definition.least_argument > -HUGE else definition.pole


def _multiplies_a_pole(argument: Expansion, name: str) -> bool:
    """As K does in exp(-K/x)."""
    beside = {key for monomial in argument.terms if name in dict(monomial) for key, _ in monomial}
    poles = (each for each in argument.outer_functions if each.key in beside and not each.argument.unknowns)
    return any(function.range.magnitude >= HUGE for function in poles)
