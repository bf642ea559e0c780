"""ρ(u) = ±√(eᵘ - 1 - u), with the sign of u. It makes a divergence a smooth square, as a distance is."""

import math
from fractions import Fraction

import numpy as np
from numpy.polynomial.polynomial import polyder
from scipy.special import expit

from ...numbers import HUGE, Array
from ...thresholds import NEGLIGIBLE_COUNT
from ..interval import Interval
from .family import Family

# Nearer to 0 the closed forms cancel, and this many terms of the series reach full precision.
_SERIES_REACH, _TERMS = 0.3, 13
# From here on eᵘ is about to overflow, although its root is not, and 1 + u has long been negligible.
_OVERFLOWING = 700
# Above this the product rule cancels in the derivatives of `SharedDivergence`, and below it their other form does.
_LEVELLING = 3


def _series() -> Array:
    """ρ = u √(1/2) √(1 + u/3 + u²/12 + ...), with the second root found term by term."""
    root = [Fraction(1)]
    for k in range(1, _TERMS):
        root.append((Fraction(2, math.factorial(k + 2)) - sum(root[j] * root[k - j] for j in range(1, k))) / 2)
    return np.array([0, *root], dtype=float) * math.sqrt(0.5)


_COEFFICIENTS = [polyder(_series(), order)[::-1] for order in range(3)]


class Divergence(Family):
    """ρ, or its first or second derivative. All three rise."""

    name = "divergence"
    turns = (), (), ()

    def of_floats(self, x: Array) -> Array:
        rise = np.expm1(x)
        found = root = np.sign(x) * np.sqrt(rise - x)
        if self.order > 0:
            found = slope = rise / (2 * root)
        if self.order > 1:
            found = (rise + 1 - 2 * slope**2) / (2 * root)
        if np.any(is_far := x > _OVERFLOWING):
            found = np.where(is_far, np.exp(x / 2 - self.order * math.log(2)), found)
        found, x = np.asarray(found), np.asarray(x)
        if (is_near := np.abs(x) < _SERIES_REACH).any():
            found[is_near] = np.polyval(_COEFFICIENTS[self.order], x[is_near])
        return found


class SharedDivergence(Family):
    """σ(u) = ρ(u) / √(1 + eᵘ), which rises to 1. So √t ρ(log r/t) is √(t + r) σ(log r/t), also where t is 0."""

    name = "shared_divergence"
    turns = (), (-0.59996261365768,), (-2.0426835785545, 1.138319985836)
    cancelling_order = 2

    @np.errstate(all="ignore")
    def of_floats(self, x: Array) -> Array:
        return np.where(x < _LEVELLING, self._by_product_rule(x), self._from_square(np.minimum(x, HUGE)))

    def _by_product_rule(self, u: Array) -> Array:
        weight, root = np.sqrt(expit(-u)), Divergence(0).of_floats(u)
        if self.order == 0:
            return root * weight
        share, root, slope = expit(u), np.maximum(root, -HUGE), Divergence(1).of_floats(u)
        if self.order == 1:
            return (slope - root * share / 2) * weight
        return (Divergence(2).of_floats(u) - slope * share + root * share * (3 * share - 2) / 4) * weight

    def _from_square(self, u: Array) -> Array:
        """σ² = 1 - (2 + u) / (1 + eᵘ)."""
        rest = expit(-u)
        share, root = 1 - rest, np.sqrt(1 - rest * (2 + u))
        if self.order == 0:
            return root
        slope = rest * (share * (2 + u) - 1) / (2 * root)
        if self.order == 1:
            return slope
        return (share * rest * ((rest - share) * (2 + u) + 2) - 2 * slope**2) / (2 * root)


class CountRoot(Family):
    """(x - δ)/√x above the negligible count δ, and 0 below. Its square is within 2δ of x, and its slope is finite."""

    name = "count_root"
    turns = (), (NEGLIGIBLE_COUNT,), (NEGLIGIBLE_COUNT,)

    def of_floats(self, x: Array) -> Array:
        above, least = np.maximum(x, NEGLIGIBLE_COUNT), NEGLIGIBLE_COUNT
        share, root = least / above, np.sqrt(above)
        found = [(1 - share) * root, (1 + share) / (2 * root), -(1 + 3 * share) / (4 * root * above)][self.order]
        return np.where(x < least, 0.0, found)

    def of_interval(self, x: Interval) -> Interval:
        low, high = super().of_interval(x)
        has_kink = (x.low < NEGLIGIBLE_COUNT) & (x.high >= NEGLIGIBLE_COUNT)
        return Interval(low, np.where(has_kink, np.inf, high) if self.order == 2 else high)


DIVERGENCE, SHARED_DIVERGENCE, COUNT_ROOT = Divergence(), SharedDivergence(), CountRoot()
