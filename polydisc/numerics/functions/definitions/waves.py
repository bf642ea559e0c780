"""The sine and the cosine."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...numbers import EPS, Array
from ...thresholds import LIBRARY_ERRORS
from ..discs import Disc
from ..double_double import PI, DoubleDouble
from ..interval import Interval
from .base import Elementary


class Sin(Elementary):
    name, is_public, parity = "sin", True, -1
    known_derivatives = math.inf

    def derivative(self, x: Interval, order: int) -> Interval:
        return (COS(x) if order % 2 else self(x)) * (-1) ** (order // 2)

    def of_floats(self, x: Array) -> Array:
        return np.sin(x)

    def slope(self, x: Any, value: Any) -> Any:
        return COS(x)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return -value

    def of_interval(self, x: Interval) -> Interval:
        return _with_crests(self.values_at_ends(x), x, first_crest=0.25)

    def of_disc(self, z: Disc) -> Disc:
        return _wave_disc(np.sin(z.centre), np.cos(z.centre), z.radius)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return x.sin()


class Cos(Elementary):
    name, is_public, parity = "cos", True, 1
    known_derivatives = math.inf

    def derivative(self, x: Interval, order: int) -> Interval:
        return SIN.derivative(x, order + 1)

    def of_floats(self, x: Array) -> Array:
        return np.cos(x)

    def slope(self, x: Any, value: Any) -> Any:
        return -SIN(x)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return -value

    def of_interval(self, x: Interval) -> Interval:
        return _with_crests(self.values_at_ends(x), x, first_crest=0.0)

    def of_disc(self, z: Disc) -> Disc:
        return _wave_disc(np.cos(z.centre), np.sin(z.centre), z.radius)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return (x + PI / 2).sin()


def _with_crests(ends: Interval, x: Interval, first_crest: float) -> Interval:
    """The values at the ends, unless a crest or a trough may lie between. `first_crest` is in whole turns."""
    slack = 4 * EPS * (1 + x.magnitude)
    first, last = x.low / (2 * np.pi) - first_crest - slack, x.high / (2 * np.pi) - first_crest + slack
    has_crest, has_trough = np.floor(last) >= first, np.floor(last - 0.5) >= first - 0.5
    return Interval.outwards(np.where(has_trough, -1, ends.low), np.where(has_crest, 1, ends.high), LIBRARY_ERRORS)


def _wave_disc(value: Any, slope: Any, radius: Any) -> Disc:
    """The odd terms of the Taylor series add up to at most sinh r, and the even ones to cosh r - 1."""
    return Disc(value, np.abs(slope) * np.sinh(radius) + np.abs(value) * 2 * np.sinh(radius / 2) ** 2)


SIN, COS = Sin(), Cos()
