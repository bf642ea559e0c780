"""Interval arithmetic on arrays, rounded outwards."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..numbers import EPS, Exact
from .divergence import RELATIVE_ERROR
from .formula import Elementary

# In units of EPS: what a sum or product, and what one of NumPy's elementary functions, may be off by.
_OPERATION, _LIBRARY = 2, 6
_UNDERFLOW = 1e-300


class Interval(NamedTuple):
    """An end is infinite or NaN where the quantity may be unbounded."""

    low: Any
    high: Any

    @classmethod
    def of(cls, value: Exact) -> Interval:
        nearest = np.float64(value)
        return cls(nearest, nearest) if float(nearest) == value else cls.outwards(nearest, nearest)

    @classmethod
    def outwards(cls, low: Any, high: Any, errors: Any = _OPERATION) -> Interval:
        """Widened in proportion, so that an exact zero stays one."""
        less, more = 1 - errors * EPS, 1 + errors * EPS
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
        a, b, c, d = self.low * other.low, self.low * other.high, self.high * other.low, self.high * other.high
        low, high = np.minimum(np.minimum(a, b), np.minimum(c, d)), np.maximum(np.maximum(a, b), np.maximum(c, d))
        return Interval.outwards(low, high)

    def __pow__(self, power: int) -> Interval:
        if power % 2:
            return Interval.outwards(self.low**power, self.high**power, _LIBRARY)
        return Interval.outwards(self.mignitude**power, self.magnitude**power, _LIBRARY)

    def through(self, function: Elementary) -> Interval:
        """A root or logarithm is taken over the part of the interval where it is defined."""
        low, high = self
        if function.kind in ("sin", "cos"):
            return self._wave(function)
        if function.kind == "abs":
            return Interval(self.mignitude, self.magnitude)
        if function.kind == "divergence":
            return Interval.outwards(function(low), function(high), RELATIVE_ERROR / EPS)
        if function.kind == "indicator":
            return Interval(function(low) * function(high), function(np.clip(float(function.exponent), low, high)))
        if function.kind == "xlogx":  # it is convex, and least at 1/e
            low, high = np.maximum(low, 0), np.maximum(high, 0)
            least = function(np.clip(1 / np.e, low, high))
            return Interval.outwards(least, np.maximum(function(low), function(high)), _LIBRARY + 1)
        if function.kind == "saturate":
            low = np.where((low <= -1) & (high >= -1), np.nan, low)
        elif function.kind == "log1p":
            low, high = np.maximum(low, -1), np.maximum(high, -1)
        elif function.kind in ("log", "log0") or function.is_root:
            low, high = np.maximum(low, 0), np.maximum(high, 0)
        elif function.kind == "power":
            low = np.where((low < 0) & (high >= 0), np.nan, low)
        ends = function(low), function(high)
        low, high = np.minimum(*ends), np.maximum(*ends)
        if function.is_root:
            # Rounding the exponent changes a power in proportion to its logarithm.
            logarithms = np.abs(np.log(np.clip(np.array(ends), _UNDERFLOW, 1 / _UNDERFLOW))).max(axis=0)
            return Interval.outwards(low, high, _LIBRARY + logarithms)
        if function.kind in ("exp", "expm1", "softplus"):
            low, high = np.minimum(low, 1 / _UNDERFLOW), high + _UNDERFLOW
        return Interval.outwards(low, high, _LIBRARY)

    def _wave(self, function: Elementary) -> Interval:
        """The values at the ends, unless a crest or a trough may lie between."""
        ends = function(self.low), function(self.high)
        crest, slack = (0.25 if function.kind == "sin" else 0.0), 4 * EPS * (1 + self.magnitude)
        first, last = self.low / (2 * np.pi) - crest - slack, self.high / (2 * np.pi) - crest + slack
        low = np.where(np.floor(last - 0.5) >= first - 0.5, -1, np.minimum(*ends))
        return Interval.outwards(low, np.where(np.floor(last) >= first, 1, np.maximum(*ends)), _LIBRARY)
