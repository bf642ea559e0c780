"""ρ(u) = ±√(eᵘ - 1 - u), with the sign of u. It makes a divergence a smooth square, as a distance is.

ρ and its first two derivatives all rise with u, so their values at the ends of an interval enclose them.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyder

from ...numbers import EPS, Array
from ...thresholds import DIVERGENCE_ERROR
from ..interval import Interval
from .base import Elementary

# Nearer to 0 the closed forms cancel, and this many terms of the series reach full precision.
_SERIES_REACH, _TERMS = 0.3, 13
# From here on eᵘ is about to overflow, although its root is not, and 1 + u has long been negligible.
_OVERFLOWING = 700


def _series() -> Array:
    """ρ = u √(1/2) √(1 + u/3 + u²/12 + ...), with the second root found term by term."""
    root = [Fraction(1)]
    for k in range(1, _TERMS):
        root.append((Fraction(2, math.factorial(k + 2)) - sum(root[j] * root[k - j] for j in range(1, k))) / 2)
    return np.array([0, *root], dtype=float) * math.sqrt(0.5)


_COEFFICIENTS = [polyder(_series(), order)[::-1] for order in range(3)]


@dataclass(frozen=True)
class Divergence(Elementary):
    """ρ, or its first or second derivative."""

    order: int = 0
    name = "divergence"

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

    def slope(self, x: Any, value: Any) -> Any:
        return Divergence(self.order + 1)(x)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return Divergence(self.order + 2)(x)

    def of_interval(self, x: Interval) -> Interval:
        return Interval.outwards(*self.values_at_ends(x), DIVERGENCE_ERROR / EPS)


DIVERGENCE = Divergence()
