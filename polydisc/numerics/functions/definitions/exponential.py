"""The exponential, the logarithm, and their forms that neither overflow nor cancel."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...numbers import Array
from ...thresholds import LIBRARY_ERRORS, LOG_OF_ZERO
from ..discs import Disc
from ..double_double import DoubleDouble
from ..interval import Interval, hull_of_values
from .base import Elementary
from .power import RECIPROCAL


class Exp(Elementary):
    name, is_public, is_nonnegative = "exp", True, True
    known_derivatives = math.inf

    def derivative(self, x: Interval, order: int) -> Interval:
        return self(x)

    def of_floats(self, x: Array) -> Array:
        return np.exp(x)

    def slope(self, x: Any, value: Any) -> Any:
        return value

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return value

    def of_disc(self, z: Disc) -> Disc:
        return Disc(np.exp(z.centre), np.exp(z.centre.real + z.radius) * -np.expm1(-z.radius))

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return x.exp()


class Log(Elementary):
    name, is_public, least_argument, pole = "log", True, 0.0, 0.0
    known_derivatives = math.inf

    def derivative(self, x: Interval, order: int) -> Interval:
        return RECIPROCAL.derivative(x, order - 1) if order else self(x)

    def of_floats(self, x: Array) -> Array:
        return np.log(x)

    def slope(self, x: Any, value: Any) -> Any:
        return RECIPROCAL(x)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return -(slope**2)

    def of_disc(self, z: Disc) -> Disc:
        return Disc(np.log(z.centre), z.change_of_logarithm())

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return x.log()


class Log0(Elementary):
    """log x, but finite at 0, so that exp(h log0 x) is xʰ there too."""

    name, least_argument = "log0", 0.0
    known_derivatives = math.inf

    def derivative(self, x: Interval, order: int) -> Interval:
        return RECIPROCAL.derivative(x, order - 1) if order else self(x)

    def of_floats(self, x: Array) -> Array:
        return np.maximum(np.log(x), LOG_OF_ZERO)

    def slope(self, x: Any, value: Any) -> Any:
        """Where a power's base is exactly 0, and stays so as parameters change, the power has no slope."""
        if isinstance(x, Interval):
            return Interval(*(np.where(x.magnitude == 0, 0, end) for end in RECIPROCAL(x)))
        return np.where(x == 0, 0, RECIPROCAL(x))

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return -(slope**2)


class Expm1(Elementary):
    """eˣ - 1."""

    name = "expm1"

    def of_floats(self, x: Array) -> Array:
        return np.expm1(x)

    def slope(self, x: Any, value: Any) -> Any:
        return EXP(x)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return slope


class Log1p(Elementary):
    """log(1 + x)."""

    name, least_argument, pole = "log1p", -1.0, -1.0

    def of_floats(self, x: Array) -> Array:
        return np.log1p(x)

    def slope(self, x: Any, value: Any) -> Any:
        return RECIPROCAL(x + 1)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return -(slope**2)


class Softplus(Elementary):
    """log(1 + eˣ)."""

    name, is_nonnegative = "softplus", True

    def of_floats(self, x: Array) -> Array:
        return np.logaddexp(0, x)

    def slope(self, x: Any, value: Any) -> Any:
        return RECIPROCAL(EXP(-x) + 1)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return slope * RECIPROCAL(EXP(x) + 1)

    def of_disc(self, z: Disc) -> Disc:
        return LOG(EXP(z) + Disc(1.0))

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return x.where(x.high > 0, DoubleDouble(0.0)) + (-abs(x)).exp().log1p()


class XLogX(Elementary):
    """x log x, which is 0 at 0. A power's derivative by its exponent has it."""

    name, least_argument = "xlogx", 0.0

    def of_floats(self, x: Array) -> Array:
        return x * np.log(np.where(x == 0, 1, x))

    def slope(self, x: Any, value: Any) -> Any:
        return LOG(x) + 1

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return RECIPROCAL(x)

    def of_interval(self, x: Interval) -> Interval:
        """It is convex, and least at 1/e."""
        low, high = np.maximum(x.low, 0), np.maximum(x.high, 0)
        values = hull_of_values(self.of_floats, low, np.clip(1 / np.e, low, high), high)
        return Interval.outwards(*values, LIBRARY_ERRORS + 1)

    def of_disc(self, z: Disc) -> Disc:
        return z * LOG(z)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return x * x.log()


EXP, LOG, LOG0, EXPM1, LOG1P, SOFTPLUS, XLOGX = Exp(), Log(), Log0(), Expm1(), Log1p(), Softplus(), XLogX()
