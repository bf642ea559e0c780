"""Double-double arithmetic on arrays: 24 digits or more from plain doubles, the same on every platform."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ..numbers import Array, Exact, by_squaring, nearest_float
from ..threads import cached_property

PI = Fraction("3.14159265358979323846264338327950288419716939937510")
SERIES_REACH = 1e-4
"""Nearer to 0 than this, closed forms cancel, and a few terms of a series give all the digits."""

_LOG_2 = Fraction("0.69314718055994530941723212145817656807550013436026")
# The table for exp holds 2^(k / this).
_TABLE_SIZE = 256
# The exponential of this overflows, and that of its negative is 0.
_BEYOND_FLOATS = 800
# Products of two numbers of this many bits can be summed by the thousand without rounding.
_HEAD_BITS = 21


def _two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """Knuth's: the rounded sum, and exactly what rounding took from it."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _split(a: Any) -> tuple[Any, Any]:
    """Dekker's: two halves of 26 bits, whose products are exact."""
    spread = a * (2.0**27 + 1)
    head = spread - (spread - a)
    return head, a - head


@dataclass(frozen=True, eq=False)
class DoubleDouble:
    """The unevaluated sum high + low. An exact number may stand on the right of + and *."""

    high: Any
    low: Any = 0.0

    @classmethod
    def of(cls, value: Exact | DoubleDouble) -> DoubleDouble:
        if isinstance(value, DoubleDouble):
            return value
        if not math.isfinite(head := nearest_float(value)):
            return cls(head)
        top, bottom = head.as_integer_ratio()
        tail = (value.numerator * bottom - top * value.denominator) / (value.denominator * bottom)
        return cls(head, np.float64(tail))

    @classmethod
    def array(cls, values: Iterable[Exact]) -> DoubleDouble:
        return cls(*np.array([(each.high, each.low) for each in map(cls.of, values)]).T)

    @classmethod
    def half_turns(cls, counts: Array, parts: int) -> DoubleDouble:
        """The angles π counts / parts."""
        return cls(1.0 * counts) * (PI / parts)

    def __getitem__(self, index: Any) -> DoubleDouble:
        return DoubleDouble(self.high[index], self.low[index])

    def where(self, condition: Any, otherwise: DoubleDouble) -> DoubleDouble:
        """These entries where the condition holds, and the others' elsewhere."""
        return DoubleDouble(
            np.where(condition, self.high, otherwise.high), np.where(condition, self.low, otherwise.low)
        )

    @property
    def sign(self) -> DoubleDouble:
        return DoubleDouble(np.where(self.high < 0, -1.0, 1.0))

    def __neg__(self) -> DoubleDouble:
        return DoubleDouble(-self.high, -self.low)

    def __abs__(self) -> DoubleDouble:
        return (-self).where(self.high < 0, self)

    def __add__(self, value: Exact | DoubleDouble) -> DoubleDouble:
        other = self.of(value)
        total, error = _two_sum(self.high, other.high)
        return DoubleDouble(*_two_sum(total, error + (self.low + other.low)))

    def __mul__(self, value: Exact | DoubleDouble) -> DoubleDouble:
        other = self.of(value)
        product, (a, b), (c, d) = self.high * other.high, _split(self.high), _split(other.high)
        error = ((a * c - product) + a * d + b * c) + b * d + (self.high * other.low + self.low * other.high)
        total = product + error
        return DoubleDouble(total, error - (total - product))

    def __pow__(self, power: int) -> DoubleDouble:
        return by_squaring(self, power)

    @cached_property
    def _head_and_tail(self) -> tuple[Array, Array]:
        quantum = 2.0 ** max(math.frexp(np.abs(self.high).max())[1] - _HEAD_BITS, -1000)
        head = np.round(self.high / quantum) * quantum
        return head, (self.high - head) + self.low

    def __matmul__(self, other: DoubleDouble) -> DoubleDouble:
        """To about 22 digits of the largest products: the leading bits multiply exactly, and the tails are small."""
        (head, tail), (other_head, other_tail) = self._head_and_tail, other._head_and_tail
        return DoubleDouble(*_two_sum(head @ other_head, head @ other_tail + tail @ other.high))

    def rationals(self, floor: float) -> list[Exact]:
        """The entries to a thousandth of `floor`, with 0 for those that are not above it."""
        shift = 11 - math.frexp(floor)[1]
        up, down = 1 << max(-shift, 0), 1 << max(shift, 0)
        kept = np.abs(self.high) > floor
        pairs = zip(*(np.ldexp(part * kept, shift).tolist() for part in (self.high, self.low)), strict=True)
        return [Fraction((round(high) + round(low)) * up, down) if high else 0 for high, low in pairs]

    # The primitives from which the elementary functions are built

    def reciprocal(self) -> DoubleDouble:
        """One step of Newton's method from the double."""
        guess = 1 / self.high
        return DoubleDouble(*_two_sum(guess, -guess * (self * DoubleDouble(guess) + _MINUS_ONE).high))

    def log(self) -> DoubleDouble:
        """One step of Newton's method from the double."""
        guess = DoubleDouble(np.log(self.high))
        return guess + (self * (-guess).exp() + _MINUS_ONE)

    def log1p(self) -> DoubleDouble:
        series = DoubleDouble(0.0)
        for k in range(6, 0, -1):
            series = -series * self + Fraction(1, k)
        return (series * self).where(np.abs(self.high) < SERIES_REACH, (self + _ONE).log())

    def exp(self) -> DoubleDouble:
        """A power of two from a table, times a short series in what is left."""
        is_beyond = np.abs(self.high) > _BEYOND_FLOATS
        power = DoubleDouble(np.copysign(_BEYOND_FLOATS, self.high)).where(is_beyond, self)
        steps = np.round(np.nan_to_num(power.high) * (_TABLE_SIZE / math.log(2)))
        left = power + DoubleDouble(-steps) * _TABLE_STEP
        r = left.high
        from_cubes = r**3 * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r / 40320)))))
        series = left * (DoubleDouble(left.high / 2, left.low / 2) + _ONE) + DoubleDouble(*_two_sum(1.0, from_cubes))
        octaves, places = np.divmod(steps.astype(np.int32), _TABLE_SIZE)
        value = series * _table()[places]
        return DoubleDouble(np.ldexp(value.high, octaves), np.ldexp(value.low, octaves))

    def sin(self) -> DoubleDouble:
        """The Taylor series, after taking off whole half turns."""
        turns = np.round(self.high / math.pi)
        left = self + DoubleDouble.half_turns(-turns, 1)
        square, series = -(left * left), DoubleDouble(0.0)
        for k in range(29, 0, -2):
            series = series * square + Fraction(1, math.factorial(k))
        return series * left * DoubleDouble(1 - 2 * (turns % 2))


_ONE, _MINUS_ONE, _TABLE_STEP = DoubleDouble(1.0), DoubleDouble(-1.0), DoubleDouble.of(_LOG_2 / _TABLE_SIZE)


@cache
def _table() -> DoubleDouble:
    context = Context(prec=40)
    step = context.power(2, context.divide(1, _TABLE_SIZE))
    return DoubleDouble.array(Fraction(context.power(step, k)) for k in range(_TABLE_SIZE))
