"""Solutions of linear systems of one or two states, as most compartment models are, and of orders below 1."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

from ...numerics.functions.definitions import EXP, LOG_EXPREL, RAMP, SQRT
from ..expansion import Expansion
from ..linearity import linear_parts
from ..singularities.atoms import is_nonnegative
from ..variable import Variable


def closed_form(
    equations: Mapping[str, tuple[Expansion, Expansion]], name: str, time: Variable, t: Expansion
) -> Expansion | None:
    """Of one state at the time t, from the rate and the initial value of all that feed it. None if there is none."""
    names = [name, *(other for other in equations if other != name)]
    rates, starts = zip(*(equations[each] for each in names), strict=True)
    if len(names) == 1 and (order := _order_below_one(rates[0], name, time)) is not None:
        constant = rates[0].substituted({name: Expansion.of(1)})
        if is_nonnegative(-constant) and is_nonnegative(starts[0]):
            return RAMP(starts[0] ** (1 - order) + constant * t * (1 - order)) ** (1 / (1 - order))
    if len(names) > 2 or not all(_is_affine(rate, names, time) for rate in rates):
        return None
    inflows, matrix = zip(*(linear_parts(rate, names) for rate in rates), strict=True)
    if len(names) == 1:
        ((a,),) = matrix
        return starts[0] * EXP(a * t) + inflows[0] * _gap_over_rates(a, Expansion.of(0), t)
    (a, b), (c, d) = matrix
    if any(inflow.terms for inflow in inflows) or not is_nonnegative(b * c):  # the latter may oscillate
        return None
    slow, fast = (a, d) if not c.terms else _eigenvalues(a, b, c, d)
    # exp(A t) = exp(slow t) I + (A - slow I) (exp(fast t) - exp(slow t))/(fast - slow)
    return starts[0] * EXP(slow * t) + ((a - slow) * starts[0] + b * starts[1]) * _gap_over_rates(fast, slow, t)


def _order_below_one(rate: Expansion, name: str, time: Variable) -> Fraction | None:
    """The p of a rate c A**p, if it is a number between 0 and 1. Such a state is used up in finite time."""
    moving = {tuple(entry for entry in monomial if name in rate.atom(entry[0]).names) for monomial in rate.terms}
    if time.name in rate.names or len(moving) != 1 or len(entries := moving.pop()) != 1:
        return None
    ((key, power),) = entries
    root = rate.functions.get(key)
    if root is None or root.exponent is None or root.argument.terms != {((name, 1),): 1}:
        return None
    return Fraction(root.exponent * power) if 0 < root.exponent * power < 1 else None


def _is_affine(rate: Expansion, names: list[str], time: Variable) -> bool:
    inside = {name for function in rate.outer_functions for name in function.names}
    degrees = (sum(power for key, power in monomial if key in names) for monomial in rate.terms)
    return time.name not in rate.names and inside.isdisjoint(names) and max(degrees, default=0) <= 1


def _eigenvalues(a: Expansion, b: Expansion, c: Expansion, d: Expansion) -> tuple[Expansion, Expansion]:
    """The larger first. If both are negative it is the determinant over the smaller, which does not cancel."""
    root = SQRT((a - d) ** 2 / 4 + b * c)
    fast = (a + d) / 2 - root
    return (a * d - b * c) / fast if fast.range.high < 0 else (a + d) / 2 + root, fast


def _gap_over_rates(p: Expansion, q: Expansion, t: Expansion) -> Expansion:
    """(exp(p t) - exp(q t))/(p - q), also where the two meet."""
    if not (p - q).names and (p - q).terms:
        return (EXP(p * t) - EXP(q * t)) / (p - q)
    return t * EXP(q * t + LOG_EXPREL((p - q) * t))
