"""Powers with a fixed exponent: roots and reciprocals among them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ...numbers import HUGE, TINY, Array, Exact
from ...thresholds import JUST_BELOW_ZERO, LIBRARY_ERRORS
from ..discs import Disc
from ..double_double import DoubleDouble
from ..interval import Interval
from .base import Elementary, constant_like


@dataclass(frozen=True)
class Power(Elementary):
    """xᵖ."""

    exponent: Exact
    name, known_derivatives = "power", math.inf

    @property
    def setting(self) -> Exact:
        return self.exponent

    @property
    def is_root(self) -> bool:
        return self.exponent.denominator > 1

    @property
    def least_argument(self) -> float:
        return 0.0 if self.is_root else -math.inf

    @property
    def pole(self) -> float | None:
        return 0.0 if self.exponent < 0 else None

    @property
    def is_nonnegative(self) -> bool:
        return self.exponent % 2 != 1

    def of_floats(self, x: Array) -> Array:
        if self.is_root:
            x = np.where((x < 0) & (x >= -JUST_BELOW_ZERO * np.abs(x).max(initial=1)), 0, x)
        return (x + 0.0) ** float(self.exponent)  # adding 0 turns -0 into 0

    def slope(self, x: Any, value: Any) -> Any:
        return raised(x, self.exponent - 1) * constant_like(x, self.exponent)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return raised(x, self.exponent - 2) * constant_like(x, self.exponent * (self.exponent - 1))

    def derivative(self, x: Interval, order: int) -> Interval:
        factor = math.prod(self.exponent - k for k in range(order))
        return raised(x, self.exponent - order) * factor if factor else Interval.of(0)

    def of_interval(self, x: Interval) -> Interval:
        if not self.is_root:
            return x ** int(self.exponent) if self.exponent > 0 else super().of_interval(x)
        values = self.values_at_ends(x)
        # Rounding the exponent changes a power in proportion to its logarithm.
        logarithms = np.abs(np.log(np.clip(np.array(values), TINY, HUGE))).max(axis=0)
        return Interval.outwards(*values, LIBRARY_ERRORS + logarithms)

    def of_disc(self, z: Disc) -> Disc:
        value, change = z.centre ** float(self.exponent), z.change_of_logarithm(is_cut=self.exponent != -1)
        return Disc(value, np.abs(value) * np.expm1(abs(float(self.exponent)) * change))

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        if self.exponent == -1:
            return x.reciprocal()
        power = (x.log() * self.exponent).exp()
        return power.where(x.high > 0, DoubleDouble(self.of_floats(x.high)))


def raised(x: Any, exponent: Exact) -> Any:
    """xᵖ, by plain products if p is a whole number that is not negative."""
    if exponent.denominator > 1 or exponent < 0:
        return Power(exponent)(x)
    if exponent == 0:
        return Interval.of(1) if isinstance(x, Interval) else x**0
    return x if exponent == 1 else x ** int(exponent)


RECIPROCAL, SQRT = Power(-1), Power(Fraction(1, 2))
