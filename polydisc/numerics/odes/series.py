"""Taylor models on the steps of an integration: polynomials in the time τ within a step and in a cell's axes s.

τ and s run from -1 to 1. The degree is at most `DEGREE` in τ, and 2 in s. Coefficients are
(power of τ, component, step, run), where a component is now a monomial of s, in the order of the `Layout`.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..functions.definitions import Elementary
from ..functions.interval import Interval
from ..numbers import EPS, Array, Exact
from ..thresholds import SERIES_ROUNDINGS
from .system import Layout

DEGREE = 7


class Series:
    """A function within `remainder` of the polynomial, and within `range`, which is the tighter of two enclosures."""

    def __init__(self, layout: Layout, coefficients: Array, remainder: Array, known: Interval | None = None) -> None:
        self.layout, self.coefficients = layout, coefficients
        absolute = np.abs(coefficients)
        by_order = absolute[:, 0], absolute[:, 1 : 1 + layout.axes].sum(axis=1), absolute[:, layout.seconds].sum(axis=1)
        self._sizes = np.stack(by_order, axis=1)
        """As (power of τ, degree in s, step, run)."""
        self.size = self._sizes.sum(axis=(0, 1))
        self.remainder = remainder + SERIES_ROUNDINGS * EPS * self.size
        centre, radius = coefficients[0, 0], self.size - absolute[0, 0] + self.remainder
        own = Interval(centre - radius, centre + radius)
        self.range = own if known is None else Interval(np.fmax(own.low, known.low), np.fmin(own.high, known.high))

    @classmethod
    def within(cls, layout: Layout, values: Interval) -> Series:
        """An unknown constant."""
        middle, radius = np.atleast_2d(values.middle, values.radius)
        coefficients = np.zeros((1, layout.size, *middle.shape))
        coefficients[0, 0] = middle
        return cls(layout, coefficients, radius, values)

    @classmethod
    def constant(cls, layout: Layout, value: Exact) -> Series:
        return cls.within(layout, Interval.of(value))

    def __add__(self, other: Series) -> Series:
        longer, shorter = sorted((self.coefficients, other.coefficients), key=len, reverse=True)
        total = np.empty((len(longer), *np.broadcast_shapes(longer.shape[1:], shorter.shape[1:])))
        total[:] = longer
        total[: len(shorter)] += shorter
        rounding = EPS * (self.size + other.size)
        return Series(self.layout, total, self.remainder + other.remainder + rounding, self.range + other.range)

    def __mul__(self, other: Series) -> Series:
        if len(self.coefficients) > len(other.coefficients):
            return other * self
        a, b, layout = self.coefficients, other.coefficients, self.layout
        product = np.zeros((min(len(a) + len(b) - 1, DEGREE + 1), *np.broadcast_shapes(a.shape[1:], b.shape[1:])))
        halves = np.where(layout.left == layout.right, 0.5, 1)[:, None, None]
        lefts, rights = b[:, layout.left] * halves, b[:, layout.right] * halves
        for power, own in enumerate(a):
            into, kept = product[power : power + len(b)], slice(len(product) - power)
            into += own[0] * b[kept]
            if own[1:].any():
                into[:, 1:] += own[1:] * b[kept, :1]
                into[:, layout.seconds] += own[layout.left] * rights[kept] + own[layout.right] * lefts[kept]
        mine, theirs = (each._sizes.reshape(-1, *each.size.shape) for each in (self, other))
        dropped = (mine * np.tensordot(_dropped_pairs(len(a), len(b)), theirs, 1)).sum(axis=0)
        carried = self.remainder * (other.size + other.remainder) + other.remainder * self.size
        rounding = SERIES_ROUNDINGS * EPS * self.size * other.size
        return Series(layout, product, dropped + carried + rounding, self.range * other.range)

    def __pow__(self, power: int) -> Series:
        return self if power == 1 else self * self ** (power - 1)

    def through(self, function: Elementary) -> Series:
        """By Taylor's theorem about the constant term. Near a kink or a pole, by the function's range alone."""
        centre, values = self.coefficients[0, 0], function(self.range)
        change = self + Series.within(self.layout, Interval(-centre, -centre))
        between = Interval(np.minimum(self.range.low, centre), np.maximum(self.range.high, centre))
        order = int(min(function.known_derivatives, DEGREE + 1))
        total = None
        for k in range(order, -1, -1):
            derivative = function.derivative(between if k == order else Interval(centre, centre), k)
            term = Series.within(self.layout, derivative * Interval.outwards(*[1 / math.factorial(k)] * 2))
            total = term if total is None else total * change + term
        assert total is not None
        is_smooth = total.remainder < values.radius
        coefficients = np.where(is_smooth, total.coefficients, 0)
        coefficients[0, 0] = np.where(is_smooth, coefficients[0, 0], values.middle)
        return Series(self.layout, coefficients, np.where(is_smooth, total.remainder, values.radius), values)


@cache
def _dropped_pairs(one: int, other: int) -> Array:
    """For polynomials with so many powers of τ, 1 for each pair of (power, degree in s) whose product is not kept."""
    (powers, degrees), (other_powers, other_degrees) = (np.divmod(np.arange(3 * count), 3) for count in (one, other))
    return ((powers[:, None] + other_powers > DEGREE) | (degrees[:, None] + other_degrees > 2)) + 0.0
