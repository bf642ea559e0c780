"""The normal distribution function Φ, and its forms that do not cancel: near 0, and in the logarithm of a tail."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import erf, erfcx, log_ndtr, ndtr

from ...numbers import Array
from ...thresholds import NORMAL_ERRORS, NORMAL_TAIL_ERRORS
from ..interval import Interval
from .base import Elementary, constant_like
from .exponential import EXP
from .family import Family

# 1/√(2π) and 2/√π, to more digits than a float holds.
_DENSITY_AT_ZERO = Fraction("0.3989422804014326779399460599343818684759")
_ERF_SLOPE_AT_ZERO = Fraction("1.1283791670955125738961589031215451716881")
# So far from 0 a tail has underflowed, and its relative error no longer matters.
_END_OF_TAIL = 40.0
# Below minus this z + φ(z)/Φ(z) cancels, and so many steps of its continued fraction reach full precision.
_FAR, _STEPS = 4.0, 40
# The curvature of log Φ has long been -1 here.
_LEVEL = -1e100


def _errors(depth: Any) -> Any:
    """In units of EPS, the allowance for a value that falls as exp(-z²/2), this deep into its tail."""
    return NORMAL_ERRORS + NORMAL_TAIL_ERRORS * np.fmin(np.fmax(depth, 0), _END_OF_TAIL) ** 2


class NormalDensity(Family):
    """φ. Written as exp(-z²/2) and multiplied out, it would hold each term of z several times."""

    name = "normal_pdf"
    turns = (0.0,), (-1.0, 1.0), (-math.sqrt(3), 0.0, math.sqrt(3))
    cancelling_order = 2

    def of_floats(self, x: Array) -> Array:
        z = np.clip(x, -_END_OF_TAIL, _END_OF_TAIL)
        return [1, -z, z**2 - 1][self.order] * np.exp(-(z**2) / 2) * float(_DENSITY_AT_ZERO)


class NormalCdf(Elementary):
    name, is_public, is_nonnegative = "normal_cdf", True, True

    @property
    def logarithm(self) -> Elementary:
        return LOG_NORMAL_CDF

    def of_floats(self, x: Array) -> Array:
        return ndtr(x)

    def slope(self, x: Any, value: Any) -> Any:
        return NormalDensity()(x)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return NormalDensity(1)(x)

    def of_interval(self, x: Interval) -> Interval:
        low, high = Interval.outwards(*self.values_at_ends(x), _errors(-x.low))
        return Interval(low, np.minimum(high, 1))

    def text(self, argument: str, latex: bool) -> str:
        return rf"\Phi({argument})" if latex else f"normal_cdf({argument})"


class Erf(Elementary):
    """2 Φ(√2 x) - 1."""

    name, parity = "erf", -1

    def of_floats(self, x: Array) -> Array:
        return erf(x)

    def slope(self, x: Any, value: Any) -> Any:
        return EXP(-(x**2)) * constant_like(x, _ERF_SLOPE_AT_ZERO)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return x * slope * -2

    def of_interval(self, x: Interval) -> Interval:
        return Interval.outwards(*self.values_at_ends(x), NORMAL_ERRORS)


class LogNormalCdf(Family):
    """log Φ, or its first or second derivative. Each is monotone, so its values at an interval's ends enclose it."""

    name = "log_normal_cdf"

    def of_floats(self, x: Array) -> Array:
        if self.order == 0:
            return -np.abs(log_ndtr(x))  # even where it underflows, it has its sign
        if self.order == 1:
            return _slope_and_excess(x)[0]
        slope, excess = _slope_and_excess(np.clip(x, _LEVEL, _END_OF_TAIL))
        return -slope * excess

    def of_interval(self, x: Interval) -> Interval:
        return Interval.outwards(*self.values_at_ends(x), _errors(np.fmax(x.high, np.fmin(-x.low, 3 * _FAR))))


def _slope_and_excess(x: Array) -> tuple[Array, Array]:
    """φ(x)/Φ(x), which nears -x far to the left, and by how much it exceeds -x."""
    left, right = np.clip(x, -_FAR, 0), np.clip(x, 0, _END_OF_TAIL)
    slope = float(_DENSITY_AT_ZERO) * np.where(
        x < 0, 2 / erfcx(-left / math.sqrt(2)), np.exp(-(right**2) / 2) / ndtr(right)
    )
    if not np.any(is_far := x < -_FAR):
        return slope, slope + x
    depth = np.maximum(-x, _FAR)
    excess = np.zeros(np.shape(x))
    for k in range(_STEPS, 0, -1):
        excess = k / (depth + excess)
    return np.where(is_far, depth + excess, slope), np.where(is_far, excess, slope + x)


NORMAL_CDF, ERF, LOG_NORMAL_CDF = NormalCdf(), Erf(), LogNormalCdf()
