"""Rising functions that level off."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from ...numbers import Array
from ..discs import Disc
from ..double_double import SERIES_REACH, DoubleDouble
from .base import Elementary
from .exponential import EXP
from .power import RECIPROCAL, SQRT, Power
from .waves import COS

_INVERSE_ROOT = Power(Fraction(-1, 2))


class Tanh(Elementary):
    name, is_public, parity = "tanh", True, -1

    def of_floats(self, x: Array) -> Array:
        return np.tanh(x)

    def slope(self, x: Any, value: Any) -> Any:
        return -(value**2) + 1

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return value * slope * -2

    def of_disc(self, z: Disc) -> Disc:
        """It is ±(2 / (1 + exp(∓2z)) - 1), with the sign for which the exponential is small."""
        decay = EXP(z * Disc(np.where(z.centre.real < 0, 2.0, -2.0)))
        return Disc(np.tanh(z.centre), 2 * RECIPROCAL(decay + Disc(1.0)).radius)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        size, square = abs(x), x * x
        closed = SATURATE((size * -2).exp()) * -2 + 1
        series = size * (square * (square * Fraction(2, 15) + Fraction(-1, 3)) + 1)
        return series.where(size.high < SERIES_REACH, closed) * x.sign


class Arctan(Elementary):
    name, is_public, sympy_name, parity = "arctan", True, "atan", -1

    def of_floats(self, x: Array) -> Array:
        return np.arctan(x)

    def slope(self, x: Any, value: Any) -> Any:
        return RECIPROCAL(x**2 + 1)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return x * slope**2 * -2

    def of_disc(self, z: Disc) -> Disc:
        return _by_slope(np.arctan(z.centre), _inverse_hypotenuse(z) ** 2, z)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        guess = DoubleDouble(np.arctan(x.high))
        cosine, sine = COS(guess), guess.sin()
        # This is the tangent of what the guess misses, which is so small that it equals its angle.
        return guess + (x * cosine + -sine) * (cosine + x * sine).reciprocal()


class Arcsinh(Elementary):
    name, parity = "arcsinh", -1

    def of_floats(self, x: Array) -> Array:
        return np.arcsinh(x)

    def slope(self, x: Any, value: Any) -> Any:
        return _INVERSE_ROOT(x**2 + 1)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return -(x * slope**3)

    def of_disc(self, z: Disc) -> Disc:
        return _by_slope(np.arcsinh(z.centre), _inverse_hypotenuse(z), z)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        """log(|x| + √(1 + x²)), with the 1 taken out of the sum."""
        square = x * x
        return (abs(x) + square * (SQRT(square + 1) + 1).reciprocal()).log1p() * x.sign


class Saturate(Elementary):
    """x / (1 + x), which holds x only once and is 1 at infinity."""

    name, pole = "saturate", -1.0

    def of_floats(self, x: Array) -> Array:
        return np.where(np.isinf(x), 1.0, x / (1 + x))

    def slope(self, x: Any, value: Any) -> Any:
        return RECIPROCAL(x + 1) ** 2

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return RECIPROCAL(x + 1) ** 3 * -2

    def of_disc(self, z: Disc) -> Disc:
        return Disc(z.centre / (1 + z.centre), RECIPROCAL(z + Disc(1.0)).radius)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return x * (x + 1).reciprocal()


def _inverse_hypotenuse(z: Disc) -> Disc:
    """1 / √(1 + z²), whose cut is also that of the two inverse functions."""
    return RECIPROCAL(SQRT(z * z + Disc(1.0)))


def _by_slope(value: Any, slope: Disc, z: Disc) -> Disc:
    """A function changes by at most the radius times its largest slope."""
    return Disc(value, z.radius * (np.abs(slope.centre) + slope.radius))


TANH, ARCTAN, ARCSINH, SATURATE = Tanh(), Arctan(), Arcsinh(), Saturate()
