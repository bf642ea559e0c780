"""An expansion in a form that takes its limits, from the innermost function outwards."""

from __future__ import annotations

import math
from contextlib import suppress
from itertools import combinations

import numpy as np

from ...errors import InputError
from ...numerics.functions.definitions import EXP, LOG, LOG0, RAMP, TANH, XLOGX, Elementary
from ..expansion import Expansion, Function, SeveralInputs, as_atom
from . import ends
from .atoms import (
    cancelled,
    exponent_of,
    inverse,
    is_nonnegative,
    reaches,
    signed_inverse,
    single_key,
    summands,
    total,
    vanishes,
    with_common_atoms_out,
)
from .quotients import difference_quotient, linear_zeros, without_removable_poles


def regular(expression: Expansion) -> Expansion:
    """The same object if nothing in it can be infinite within the declared ranges, and nothing cancels."""
    if expression.is_polynomial:
        return expression
    functions = expression.all_functions
    if not any(map(may_be_infinite, functions)) and all(
        cancelled(part) is part for part in (expression, *(part for each in functions for part in each.parts))
    ):
        return expression
    images: dict[str, Expansion] = {}
    with suppress(InputError):  # too large when rewritten, or undefined everywhere, which is reported later
        for function in functions:
            images[function.key] = _regular_function(function, [_regular_sum(part, images) for part in function.parts])
        rewritten = _with_corner_limits(_regular_sum(expression, images))
        # With a real pole, the written form is better: in log(x*y), constraints may keep the product from 0.
        return expression if any(map(_is_infinite_at_an_end, rewritten.outer_functions)) else rewritten
    return expression


def may_be_infinite(function: Function) -> bool:
    """Whether its argument may reach a pole within the declared ranges."""
    if function.definition is None:
        return bool(exponent_of(function).range.low < 0) and reaches(function.argument)
    return function.definition.pole is not None and reaches(function.argument, function.definition.pole)


def _is_infinite_at_an_end(function: Function) -> bool:
    return (function.definition == LOG or function.exponent == -1) and vanishes(function.argument)


def _regular_sum(expression: Expansion, images: dict[str, Expansion]) -> Expansion:
    """`images` has the regular form of each of its functions."""
    terms = (
        math.prod(((images.get(key) or expression.atom(key)) ** n for key, n in monomial), start=Expansion.of(c))
        for monomial, c in expression.terms.items()
    )
    # Starting from nothing but the original's names keeps them in the order in which they were written.
    multiplied = cancelled(sum(terms, expression.with_terms({})))
    return without_removable_poles(total(map(ends.with_powers_cancelled, summands(multiplied))))


def _with_corner_limits(expression: Expansion) -> Expansion:
    return total(map(ends.with_corner_limit, summands(expression)))


def _regular_function(original: Function, parts: list[Expansion]) -> Expansion:
    if isinstance(original, SeveralInputs) or not all(part.names for part in parts):
        return original(*parts)
    function = Function(original.definition, *parts)
    if function.index is not None and (exponent := _removable_exponent(function)) is not None:
        function = Function(EXP, exponent)
    if function.definition == XLOGX and (logarithm := ends.with_zeros_out(Function(LOG, function.argument))):
        return function.argument * logarithm
    if function.definition == TANH and (decay := ends.with_logarithms_out(-2 * function.argument)):
        # The slope of tanh is a difference, in which a stand-in for log 0 would swamp the other terms.
        return 2 * regular(1 / (1 + decay)) - 1
    if function.definition == EXP and (power := ends.with_logarithms_out(function.argument)) is not None:
        return power
    if (factorised := ends.with_zeros_out(function) or _with_hidden_zero_out(function)) is not None:
        return factorised
    if function.exponent == -1 and reaches(function.argument):
        return _standard_reciprocal(function.argument)
    argument = _with_corner_limits(function.argument)
    if function.definition is not None and _levels_off(function.definition):
        argument = ends.with_finite_logarithms(argument)
    return as_atom(Function(function.definition, argument, function.index))


def _removable_exponent(power: Function) -> Expansion | None:
    """e log(base), if that has a limit where e has a pole, as in (1 + c*x)**(1/c)."""
    inner = power.argument.functions.get(single_key(power.argument) or "")
    base = inner.argument if inner is not None and inner.definition == RAMP else power.argument
    exponent = exponent_of(power) * LOG(base)
    if (rewritten := without_removable_poles(exponent)) is exponent:
        return None
    if base is power.argument:
        return rewritten
    # The base was stopped at 0, as where a reaction of an order below 1 is complete.
    logarithm = single_key(LOG(base))

    def called(function: Function, *parts: Expansion) -> Expansion:
        return LOG0(power.argument) if function.key == logarithm else function(*parts)

    return rewritten.fold(Expansion.of, Expansion.named, called)


def _with_hidden_zero_out(function: Function) -> Expansion | None:
    """1/(exp(x - c) - 1) as 1/(x - c) times a function without a pole, and the same for 1/log(x/c) and 1/tanh(x)."""
    divisor = function.argument
    if function.exponent != -1 or divisor.is_polynomial or not reaches(divisor):
        return None
    for inner in divisor.outer_functions:
        gap = inner.argument - 1 if inner.definition == LOG else inner.argument
        for name, q, _ in linear_zeros(gap):
            zero = Expansion.named(gap.names[name]) - q
            if name in divisor.variables and reaches(zero) and (rest := difference_quotient(divisor, name, q)):
                return _standard_reciprocal(zero) * inverse(rest) if rest.terms else None
    return None


def _standard_reciprocal(divisor: Expansion) -> Expansion:
    """1/(a - b) and 1/(V*b - V*a) get the same atom, so that all that they divide is one numerator."""
    common, rest = with_common_atoms_out(divisor)
    if is_nonnegative(rest):
        return inverse(common) * inverse(rest)
    for p, q in combinations(rest.unknowns.values(), 2) if rest.is_polynomial and rest.degree > 1 else ():
        if (other := difference_quotient(rest, p.name, Expansion.named(q))) is not None:
            gap = Expansion.named(p) - Expansion.named(q)
            return inverse(common) * _standard_reciprocal(gap) * _standard_reciprocal(other)
    return inverse(common) * signed_inverse(rest)


def _levels_off(definition: Elementary) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.isfinite(definition(np.array([-np.inf, np.inf]))).any())
