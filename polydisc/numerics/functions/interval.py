"""Interval arithmetic on arrays, rounded outwards.

The enclosures stay true beyond the range of floats: a positive result that underflows is [0, TINY], and one that
overflows is [HUGE, ∞]. An exact zero stays one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..numbers import EPS, HUGE, TINY, Exact, nearest_float
from ..thresholds import LIBRARY_ERRORS, OPERATION_ERRORS


class Interval(NamedTuple):
    """The ends are NumPy arrays or numbers. One is infinite or NaN where the quantity may be unbounded.

    An exact number may stand on the right of + and *.
    """

    low: Any
    high: Any

    @classmethod
    def of(cls, value: Exact) -> Interval:
        nearest = nearest_float(value)
        if float(nearest) == value:
            return cls(nearest, nearest)
        return cls.outwards(*_despite_underflow(nearest, is_exact=False))

    @classmethod
    def outwards(cls, low: Any, high: Any, errors: Any = OPERATION_ERRORS) -> Interval:
        """Widened in proportion, by so many rounding errors, and with an end that overflowed brought back."""
        less, more = 1 - errors * EPS, 1 + errors * EPS
        low, high = np.minimum(low, HUGE), np.maximum(high, -HUGE)
        return cls(np.minimum(low * less, low * more), np.maximum(high * less, high * more))

    @property
    def middle(self) -> Any:
        return self.low / 2 + self.high / 2

    @property
    def radius(self) -> Any:
        return self.high / 2 - self.low / 2

    @property
    def magnitude(self) -> Any:
        return np.maximum(-self.low, self.high)

    @property
    def mignitude(self) -> Any:
        """The least absolute value."""
        return np.maximum(np.maximum(self.low, -self.high), 0)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __add__(self, value: Interval | Exact) -> Interval:  # type: ignore[override]
        other = value if isinstance(value, Interval) else Interval.of(value)
        return Interval.outwards(self.low + other.low, self.high + other.high)

    def __mul__(self, value: Interval | Exact) -> Interval:  # type: ignore[override]
        other = value if isinstance(value, Interval) else Interval.of(value)
        try:
            return _ordinary_product(self, other)
        except FloatingPointError:
            return Interval.outwards(*_hull(*(_product_of_ends(a, b) for a in self for b in other)))

    def __pow__(self, power: int) -> Interval:
        """For a positive whole power."""
        ends = self if power % 2 else (self.mignitude, self.magnitude)
        return Interval.outwards(*hull_of_values(lambda x: x**power, *ends), LIBRARY_ERRORS)


@np.errstate(under="raise", invalid="raise")
def _ordinary_product(left: Interval, right: Interval) -> Interval:
    """The processor reports an underflow or 0 × ∞ at no cost. Looking for those would double the time of a product."""
    a, b, c, d = left.low * right.low, left.low * right.high, left.high * right.low, left.high * right.high
    low, high = np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))
    return Interval.outwards(low, high)


def _product_of_ends(a: Any, b: Any) -> Interval:
    """An infinite end stands for numbers without bound, and 0 times any of those is 0."""
    has_zero = (a == 0) | (b == 0)
    return _despite_underflow(np.where(has_zero, 0.0, a * b), is_exact=has_zero)


def _despite_underflow(result: Any, is_exact: Any) -> Interval:
    """What a computed result stands for. Even one that underflowed to zero has kept its sign."""
    is_lost, is_negative = (np.abs(result) < TINY) & np.logical_not(is_exact), np.signbit(result)
    return Interval(np.where(is_lost, -TINY * is_negative, result), np.where(is_lost, TINY * ~is_negative, result))


def _hull(*intervals: Interval) -> Interval:
    lows, highs = zip(*intervals, strict=True)
    return Interval(reduce(np.minimum, lows), reduce(np.maximum, highs))


def hull_of_values(function: Callable[[Any], Any], *arguments: Any) -> Interval:
    """The least and greatest of a function's values at these arguments. Only at 0 and 1 is a zero taken as exact."""
    values = [function(x) for x in arguments]
    hull = Interval(reduce(np.minimum, values), reduce(np.maximum, values))
    if not (np.minimum(np.abs(hull.low), np.abs(hull.high)) < TINY).any():
        return hull
    return _hull(*(_despite_underflow(y, (x == 0) | (x == 1)) for x, y in zip(arguments, values, strict=True)))
