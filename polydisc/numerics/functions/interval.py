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
from .divergence import RELATIVE_ERROR
from .formula import Elementary

# In units of EPS: what a sum or product, and what one of NumPy's elementary functions, may be off by.
_OPERATION, _LIBRARY = 2, 6


class Interval(NamedTuple):
    """The ends are NumPy arrays or numbers. One is infinite or NaN where the quantity may be unbounded."""

    low: Any
    high: Any

    @classmethod
    def of(cls, value: Exact) -> Interval:
        nearest = nearest_float(value)
        if float(nearest) == value:
            return cls(nearest, nearest)
        return cls.outwards(*_despite_underflow(nearest, is_exact=False))

    @classmethod
    def outwards(cls, low: Any, high: Any, errors: Any = _OPERATION) -> Interval:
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

    def __add__(self, other: Interval) -> Interval:  # type: ignore[override]
        return Interval.outwards(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Interval) -> Interval:  # type: ignore[override]
        try:
            return _product_unless_underflow(self, other)
        except FloatingPointError:
            products = (_despite_underflow(a * b, is_exact=(a == 0) | (b == 0)) for a in self for b in other)
            return Interval.outwards(*_hull(*products))

    def __pow__(self, power: int) -> Interval:
        ends = self if power % 2 else (self.mignitude, self.magnitude)
        return Interval.outwards(*_between(lambda x: x**power, *ends), _LIBRARY)

    def through(self, function: Elementary) -> Interval:
        """A root or logarithm is taken over the part of the interval where it is defined."""
        low, high = self
        if function.kind in ("sin", "cos"):
            return self._wave(function)
        if function.kind == "abs":
            return Interval(self.mignitude, self.magnitude)
        if function.kind == "divergence":
            return Interval.outwards(*_between(function, low, high), RELATIVE_ERROR / EPS)
        if function.kind == "indicator":
            return Interval(function(low) * function(high), function(np.clip(float(function.exponent), low, high)))
        if function.kind == "xlogx":  # it is convex, and least at 1/e
            low, high = np.maximum(low, 0), np.maximum(high, 0)
            return Interval.outwards(*_between(function, low, np.clip(1 / np.e, low, high), high), _LIBRARY + 1)
        if function.kind == "saturate":
            low = np.where((low <= -1) & (high >= -1), np.nan, low)
        elif function.kind == "log1p":
            low, high = np.maximum(low, -1), np.maximum(high, -1)
        elif function.kind in ("log", "log0") or function.is_root:
            low, high = np.maximum(low, 0), np.maximum(high, 0)
        elif function.kind == "power":
            low = np.where((low < 0) & (high >= 0), np.nan, low)
        values = _between(function, low, high)
        if function.is_root:
            # Rounding the exponent changes a power in proportion to its logarithm.
            logarithms = np.abs(np.log(np.clip(np.array(values), TINY, HUGE))).max(axis=0)
            return Interval.outwards(*values, _LIBRARY + logarithms)
        return Interval.outwards(*values, _LIBRARY)

    def _wave(self, function: Elementary) -> Interval:
        """The values at the ends, unless a crest or a trough may lie between."""
        ends = _between(function, *self)
        crest, slack = (0.25 if function.kind == "sin" else 0.0), 4 * EPS * (1 + self.magnitude)
        first, last = self.low / (2 * np.pi) - crest - slack, self.high / (2 * np.pi) - crest + slack
        low = np.where(np.floor(last - 0.5) >= first - 0.5, -1, ends.low)
        return Interval.outwards(low, np.where(np.floor(last) >= first, 1, ends.high), _LIBRARY)


@np.errstate(under="raise")
def _product_unless_underflow(left: Interval, right: Interval) -> Interval:
    """The processor reports an underflow at no cost, whereas looking for one would double the time of a product."""
    a, b, c, d = left.low * right.low, left.low * right.high, left.high * right.low, left.high * right.high
    low, high = np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))
    return Interval.outwards(low, high)


def _despite_underflow(result: Any, is_exact: Any) -> Interval:
    """What a computed result stands for. Even one that underflowed to zero has kept its sign."""
    is_lost, is_negative = (np.abs(result) < TINY) & np.logical_not(is_exact), np.signbit(result)
    return Interval(np.where(is_lost, -TINY * is_negative, result), np.where(is_lost, TINY * ~is_negative, result))


def _hull(*intervals: Interval) -> Interval:
    lows, highs = zip(*intervals, strict=True)
    return Interval(reduce(np.minimum, lows), reduce(np.maximum, highs))


def _between(function: Elementary | Callable[[Any], Any], *arguments: Any) -> Interval:
    """The hull of the function's values at these arguments. Our functions have exact zeros only at 0 and 1."""
    values = [function(x) for x in arguments]
    hull = Interval(reduce(np.minimum, values), reduce(np.maximum, values))
    if not (np.minimum(np.abs(hull.low), np.abs(hull.high)) < TINY).any():
        return hull
    return _hull(*(_despite_underflow(y, (x == 0) | (x == 1)) for x, y in zip(arguments, values, strict=True)))
