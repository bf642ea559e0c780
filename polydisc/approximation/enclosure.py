"""Enclosures of a function's values: on discs of the complex plane, and on intervals of the real line."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algebra.numbers import Array
from ..modeling.expression import Expression, Function
from ..modeling.functions import call, extended


@dataclass(frozen=True)
class Disc:
    """All complex numbers within `radius` of a real centre. The radius is not finite where analyticity may fail."""

    centre: Any
    radius: Any

    def __add__(self, other: Disc) -> Disc:
        return Disc(self.centre + other.centre, self.radius + other.radius)

    def __mul__(self, other: Disc) -> Disc:
        radius = np.abs(self.centre) * other.radius + self.radius * (np.abs(other.centre) + other.radius)
        return Disc(self.centre * other.centre, radius)

    def __pow__(self, power: int) -> Disc:
        return self if power == 1 else self * self ** (power - 1)

    def through(self, function: Function) -> Disc:
        """Each radius sums the absolute values of the function's Taylor series."""
        value, r = call(function, self.centre), self.radius
        if function.kind == "exp":
            return Disc(value, value * np.expm1(r))
        if function.kind in ("sin", "cos"):
            return Disc(value, np.sinh(r) + np.abs(value) * 2 * np.sinh(r / 2) ** 2)
        logarithm = -np.log1p(-r / np.abs(self.centre))
        if function.kind == "log":
            return Disc(value, logarithm)
        return Disc(value, np.abs(value) * np.expm1(abs(float(function.exponent)) * logarithm))


@dataclass(frozen=True)
class Interval:
    """The ends are not finite where the function may be unbounded."""

    low: Any
    high: Any

    @classmethod
    def around(cls, *values: Array) -> Interval:
        stacked = np.array(np.broadcast_arrays(*values))
        return cls(stacked.min(axis=0), stacked.max(axis=0))

    def __add__(self, other: Interval) -> Interval:
        return Interval(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Interval) -> Interval:
        return Interval.around(*(a * b for a in (self.low, self.high) for b in (other.low, other.high)))

    def __pow__(self, power: int) -> Interval:
        return Interval.around(self.low**power, self.high**power, np.clip(0, self.low, self.high) ** power)

    def through(self, function: Function) -> Interval:
        low, high = self.low, self.high
        if function.kind in ("sin", "cos"):
            value, half = call(function, (low + high) / 2), (high - low) / 2
            return Interval(np.maximum(value - half, -1), np.minimum(value + half, 1))
        if function.kind == "power" and function.exponent == -1:
            low = np.where((low <= 0) & (high >= 0), np.nan, low)
        elif function.kind != "exp":
            low = np.maximum(low, 0)
        return Interval.around(call(function, low), call(function, high))


def on_discs(expression: Expression, argument: Disc) -> Disc:
    return expression.fold(lambda c: Disc(extended(c), 0), lambda _: argument, lambda f, disc: disc.through(f))


def on_intervals(expression: Expression, argument: Interval) -> Interval:
    return expression.fold(
        lambda c: Interval(extended(c), extended(c)), lambda _: argument, lambda f, interval: interval.through(f)
    )
