"""The Kullback-Leibler divergence of one response, KL(first ‖ second), as a sum of squared smooth residuals.

With ρ(u)² = eᵘ - 1 - u, the means t and r, and the standard deviations s and z:

    normal       (t - r)² / 2z² + ρ(2 log s/z)² / 2
    lognormal    the same for the logarithm, whose variance is v = log(1 + cv²) and whose mean is log(mean) - v/2
    gamma        ρ(log t/r)² / cv², plus a constant if the two cv differ
    poisson      t ρ(log r/t)², which is (t + r) σ(log r/t)² where t may be 0
    binomial     the same, for success and for failure
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from scipy.special import digamma

from ...modeling.expansion import Expansion
from ...modeling.noise import complement
from ...modeling.singularities.atoms import is_nonnegative
from ...numerics.functions.definitions import (
    COUNT_ROOT,
    DIVERGENCE,
    EXP,
    LOG,
    LOG0,
    RECIPROCAL,
    SHARED_DIVERGENCE,
    SOFTPLUS,
    SQRT,
    Reaches,
)
from ...numerics.functions.formula import Formula
from ...standard.formulas import Formulas

_HALF, _TWO = Formula.constant(Fraction(1, 2)), Formula.constant(2)
_ROOT_HALF = SQRT(_HALF)
_UNDERFLOWED, _LOG_OF_INFINITY = Fraction(1, 10**300), 10**300


class Law(NamedTuple):
    """One model's response. `measure` and `spread` are those of its noise."""

    mean: Expansion
    measure: str | None
    spread: Expansion | None


def gap_weight(family: str | None, second: Law, formulas: Formulas) -> Formula | None:
    """What multiplies the difference of the means, if a residual is that product."""
    if family is None:
        return Formula.constant(1)
    is_product = family == "normal" and second.measure == "sd"
    return _ROOT_HALF * RECIPROCAL(formulas(_spread(second))) if is_product else None


def other_residuals(family: str | None, first: Law, second: Law, formulas: Formulas) -> list[Formula]:
    if family is None:
        return []
    if family == "normal":
        return _normal(first, second, formulas)
    if family == "lognormal":
        return _lognormal(first, second, formulas)
    if family == "gamma":
        return _gamma(first, second, formulas)
    return [_count(t, r, formulas) for t, r in _outcomes(family, first, second)]


def may_be_zero(family: str | None, mean: Expansion) -> bool:
    """Whether it is the mean of a count, and not known to be positive."""
    return family in ("poisson", "binomial") and bool(mean.range.low <= 0)


def background_names(family: str | None, first: Law, second: Law) -> set[str]:
    """The parameters that can lift the second mean of a count off 0, where the first is 0."""
    outcomes = _outcomes(family, first, second) if family in ("poisson", "binomial") else []
    terms = (monomial for t, r in outcomes if may_be_zero(family, t) for monomial in r.terms)
    return {monomial[0][0] for monomial in terms if len(monomial) == 1} & second.mean.unknowns.keys()


def margins(family: str | None, first: Law, second: Law) -> list[Expansion]:
    """Expressions in parameters that must not be negative, although the residuals' enclosures would not show it."""
    found = []
    for part in (part for law in (first, second) for part in (law.mean, law.spread) if part is not None):
        for function in part.all_functions:
            least = 0.0 if function.definition is None else function.definition.least_argument
            if least > -math.inf:
                found.append(function.argument - least)
    if family in ("poisson", "binomial"):
        found += [r for t, r in _outcomes(family, first, second) if may_be_zero(family, t)]
    return [margin for margin in found if margin.unknowns and not is_nonnegative(margin)]


def _outcomes(family: str, first: Law, second: Law) -> list[tuple[Expansion, Expansion]]:
    """The two models' means for each thing that is counted."""
    failures = [(complement(first.mean), complement(second.mean))] if family == "binomial" else []
    return [(first.mean, second.mean), *failures]


def _count(t: Expansion, r: Expansion, formulas: Formulas) -> Formula:
    if t.range.low > 0:
        log_t = formulas.log(t)
        return EXP(_HALF * log_t) * DIVERGENCE(formulas.log(r) - log_t)
    size = COUNT_ROOT(formulas(t) + formulas(r))
    # Where t is 0 the ratio is infinite, however small r may be. Two stand-ins for log 0 would not show that.
    infinite_ratio = Formula.constant(_LOG_OF_INFINITY) * Reaches(-_UNDERFLOWED)(-formulas(t))
    return size * SHARED_DIVERGENCE(formulas.log(r, LOG0) - formulas.log(t, LOG0) + infinite_ratio)


def _spread(law: Law) -> Expansion:
    assert law.spread is not None
    return law.spread


def _same_spread(first: Law, second: Law) -> bool:
    return not (_spread(first) - _spread(second)).terms


def _log_deviation(law: Law, formulas: Formulas) -> Formula:
    return formulas.log(_spread(law)) + (formulas.log_size(law.mean) if law.measure == "cv" else Formula.constant(0))


def _normal(first: Law, second: Law, formulas: Formulas) -> list[Formula]:
    if first.measure == second.measure == "sd" and _same_spread(first, second):
        return []
    spreads = _ROOT_HALF * DIVERGENCE(_TWO * (_log_deviation(first, formulas) - _log_deviation(second, formulas)))
    if second.measure == "sd":
        return [spreads]
    # As t/r - 1 the gap holds the second mean only once, so its enclosures stay narrow.
    gap = formulas(first.mean) * RECIPROCAL(formulas(second.mean)) - Formula.constant(1)
    return [_ROOT_HALF * gap * RECIPROCAL(formulas(_spread(second))), spreads]


def _lognormal(first: Law, second: Law, formulas: Formulas) -> list[Formula]:
    def moments(law: Law) -> tuple[Formula, Formula]:
        log_mean, log_spread = formulas.log(law.mean, LOG0 if law.measure == "sd" else LOG), formulas.log(_spread(law))
        return log_mean, SOFTPLUS(_TWO * (log_spread if law.measure == "cv" else log_spread - log_mean))

    (log_mean, variance), (other_log_mean, other_variance) = moments(first), moments(second)
    # With its variance taken out of the quotient, the gap's enclosure grows as the second mean nears 0.
    deviation = SQRT(other_variance)
    gap = _ROOT_HALF * ((log_mean - _HALF * variance - other_log_mean) * RECIPROCAL(deviation) + _HALF * deviation)
    if first.measure == second.measure == "cv" and _same_spread(first, second):
        return [gap]
    return [gap, _ROOT_HALF * DIVERGENCE(LOG(variance) - LOG(other_variance))]


def _gamma(first: Law, second: Law, formulas: Formulas) -> list[Formula]:
    gap = RECIPROCAL(formulas(_spread(second))) * DIVERGENCE(formulas.log(first.mean) - formulas.log(second.mean))
    if _same_spread(first, second):
        return [gap]
    a, b = (float(_spread(law)) ** -2 for law in (first, second))
    shapes = (a - b) * (digamma(a) - 1) + math.lgamma(b) - math.lgamma(a) + b * math.log(a / b)
    return [gap, Formula.constant(Fraction(math.sqrt(max(shapes, 0))))]
