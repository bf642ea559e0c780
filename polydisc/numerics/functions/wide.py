"""Double-double arithmetic on arrays: 25 digits or more from plain doubles, the same on every platform."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from ..numbers import Array, Exact, nearest_float
from ..threads import cached_property
from .formula import COS, EXP, LOG, RECIPROCAL, SATURATE, SIN, SQRT, Elementary, by_squaring

_PI = Fraction("3.14159265358979323846264338327950288419716939937510")
_LOG_2 = Fraction("0.69314718055994530941723212145817656807550013436026")
_STEPS = 256
# The exponential of this overflows, and that of its negative is 0.
_BEYOND_FLOATS = 800
# Products of two numbers of this many bits can be summed by the thousand without rounding.
_HEAD_BITS = 21
# Below this, the short series for tanh and log1p give 24 digits.
_SMALL = 1e-4


def _two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _halves(a: Any) -> tuple[Any, Any]:
    spread = a * (2.0**27 + 1)
    head = spread - (spread - a)
    return head, a - head


@dataclass(frozen=True, eq=False)
class Wide:
    """The unevaluated sum high + low."""

    high: Any
    low: Any = 0.0

    @classmethod
    def of(cls, value: Exact) -> Wide:
        if not math.isfinite(head := nearest_float(value)):
            return cls(head)
        top, bottom = head.as_integer_ratio()
        tail = (value.numerator * bottom - top * value.denominator) / (value.denominator * bottom)
        return cls(np.float64(head), np.float64(tail))

    @classmethod
    def array(cls, values: Any) -> Wide:
        return cls(*np.array([(wide.high, wide.low) for wide in map(cls.of, values)]).T)

    @classmethod
    def half_turns(cls, counts: Array, parts: int) -> Wide:
        """The angles π counts / parts."""
        return cls(1.0 * counts) * cls.of(_PI / parts)

    def __getitem__(self, index: Any) -> Wide:
        return Wide(self.high[index], self.low[index])

    def __neg__(self) -> Wide:
        return Wide(-self.high, -self.low)

    def __add__(self, other: Wide) -> Wide:
        total, error = _two_sum(self.high, other.high)
        return Wide(*_two_sum(total, error + (self.low + other.low)))

    def __mul__(self, other: Wide) -> Wide:
        product, (a, b), (c, d) = self.high * other.high, _halves(self.high), _halves(other.high)
        error = ((a * c - product) + a * d + b * c) + b * d + (self.high * other.low + self.low * other.high)
        total = product + error
        return Wide(total, error - (total - product))

    def __pow__(self, power: int) -> Wide:
        return by_squaring(self, power)

    @cached_property
    def _head_and_rest(self) -> tuple[Array, Array]:
        quantum = 2.0 ** max(math.frexp(np.abs(self.high).max())[1] - _HEAD_BITS, -1000)
        head = np.round(self.high / quantum) * quantum
        return head, (self.high - head) + self.low

    def __matmul__(self, other: Wide) -> Wide:
        """To about 22 digits of the largest products: the leading bits multiply exactly, and the rest is small."""
        (head, rest), (other_head, other_rest) = self._head_and_rest, other._head_and_rest
        return Wide(*_two_sum(head @ other_head, head @ other_rest + rest @ other.high))

    def rationals(self, floor: float) -> list[Exact]:
        """The entries to a thousandth of `floor`, with 0 for those that are not above it."""
        shift = 11 - math.frexp(floor)[1]
        up, down = 1 << max(-shift, 0), 1 << max(shift, 0)
        kept = np.abs(self.high) > floor
        pairs = zip(*(np.ldexp(part * kept, shift).tolist() for part in (self.high, self.low)), strict=True)
        return [Fraction((round(high) + round(low)) * up, down) if high else 0 for high, low in pairs]

    def through(self, function: Elementary) -> Wide:
        if function.kind == "exp":
            return self._exp()
        if function.kind == "log":
            guess = Wide(np.log(self.high))
            return guess + (self * (-guess)._exp() + Wide(-1.0))
        if function.kind in ("sin", "cos"):
            return (self if function.kind == "sin" else self + Wide.of(_PI / 2))._sin()
        sign = Wide(np.where(self.high < 0, -1.0, 1.0))
        if function.kind == "abs":
            return sign * self
        if function.kind == "tanh":
            return sign * (sign * self)._tanh()
        if function.kind == "arctan":
            guess = Wide(np.arctan(self.high))
            cosine, sine = COS(guess), SIN(guess)
            # This is the tangent of what the guess misses, which is so small that it equals its angle.
            return guess + (self * cosine + -sine) * RECIPROCAL(cosine + self * sine)
        if function.kind == "arcsinh":
            square = self * self
            return sign * (sign * self + square * RECIPROCAL(SQRT(square + Wide(1.0)) + Wide(1.0)))._log1p()
        if function.kind == "saturate":
            return self * RECIPROCAL(self + Wide(1.0))
        if function.kind == "indicator":
            return Wide(function(self.high))
        if function.kind == "xlogx":
            return self * LOG(self)
        if function.kind == "softplus":
            return self * Wide(1.0 * (self.high > 0)) + EXP(-sign * self)._log1p()
        if function == RECIPROCAL:
            guess = 1 / self.high
            return Wide(*_two_sum(guess, -guess * (self * Wide(guess) + Wide(-1.0)).high))
        power = EXP(LOG(self) * Wide.of(function.exponent))
        return Wide(np.where(self.high > 0, power.high, function(self.high)), np.where(self.high > 0, power.low, 0))

    def _exp(self) -> Wide:
        """A power of two from a table, times a short series in what is left."""
        is_beyond = np.abs(self.high) > _BEYOND_FLOATS
        power = Wide(np.clip(self.high, -_BEYOND_FLOATS, _BEYOND_FLOATS), np.where(is_beyond, 0, self.low))
        steps = np.round(np.nan_to_num(power.high) * (_STEPS / math.log(2)))
        rest = power + Wide(-steps) * Wide.of(_LOG_2 / _STEPS)
        r = np.clip(rest.high, -1, 1)
        tail = r**3 * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r / 40320)))))
        octaves, places = np.divmod(steps.astype(np.int32), _STEPS)
        value = (rest * (Wide(rest.high / 2, rest.low / 2) + Wide(1.0)) + Wide(*_two_sum(1.0, tail))) * _octave()[
            places
        ]
        return Wide(np.ldexp(value.high, octaves), np.ldexp(value.low, octaves))

    def _log1p(self) -> Wide:
        """Near 0, adding 1 would round off the low part, and a series takes over."""
        closed, series = LOG(self + Wide(1.0)), Wide(0.0)
        for k in range(6, 0, -1):
            series = Wide.of(Fraction(1, k)) + -series * self
        series, is_small = series * self, np.abs(self.high) < _SMALL
        return Wide(np.where(is_small, series.high, closed.high), np.where(is_small, series.low, closed.low))

    def _tanh(self) -> Wide:
        """Of a number that is not negative. Near 0 the closed form cancels, and a series takes over."""
        closed, square = Wide(1.0) + Wide(-2.0) * SATURATE(EXP(self * Wide(-2.0))), self * self
        series = self * (Wide(1.0) + square * (Wide.of(Fraction(-1, 3)) + square * Wide(2 / 15)))
        is_small = self.high < _SMALL
        return Wide(np.where(is_small, series.high, closed.high), np.where(is_small, series.low, closed.low))

    def _sin(self) -> Wide:
        turns = np.round(self.high / math.pi)
        rest = self + Wide.half_turns(-turns, 1)
        square, series = -(rest * rest), Wide(0.0)
        for k in range(29, 0, -2):
            series = series * square + Wide.of(Fraction(1, math.factorial(k)))
        return series * rest * Wide(1 - 2 * (turns % 2))


@cache
def _octave() -> Wide:
    context = Context(prec=40)
    step = context.power(2, context.divide(1, _STEPS))
    return Wide.array(Fraction(context.power(step, k)) for k in range(_STEPS))
