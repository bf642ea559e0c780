"""Chebyshev interpolation of a function of one factor, with a bound on the error over the whole range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.polynomial.chebyshev import chebval

from ..algebra.numbers import Array, Exact
from ..modeling.expression import Expression
from ..modeling.functions import evaluate
from .enclosure import Disc, Interval, on_discs, on_intervals

WIDE_EPS = float(np.finfo(np.longdouble).eps)
PI = np.arccos(np.longdouble(-1))
MAX_DEGREE = 256
LARGEST_VALUE = 1e100

_CELL_NODES = 26
_LEBESGUE_CONSTANT = 1 + 2 / math.pi * math.log(_CELL_NODES)


class UndefinedError(ArithmeticError):
    """The function has no finite value at or next to this position in [0, 1]."""

    def __init__(self, position: float) -> None:
        super().__init__(position)
        self.position = position


@dataclass(frozen=True)
class Stretch:
    """A polynomial map of [0, 1] onto itself that lingers near 0, or both ends, to smooth a root there."""

    power: int = 1
    both_ends: bool = False

    @property
    def degree(self) -> int:
        return 2 * self.power - 1 if self.both_ends else self.power

    @property
    def bernstein(self) -> list[tuple[int, int, int]]:
        """The map as a sum of c tᵃ (1 - t)ᵇ, as (c, a, b)."""
        return [(math.comb(self.degree, a), a, self.degree - a) for a in range(self.power, self.degree + 1)]

    def __call__(self, t: Array) -> Array:
        if not self.both_ends:
            return t**self.power
        near = np.minimum(t, 1 - t)
        part = sum(c * near**a * (1 - near) ** b for c, a, b in self.bernstein)
        return np.where(t <= 0.5, part, 1 - part)

    def inverse(self, w: Array) -> Array:
        if not self.both_ends:
            return w ** (1 / self.power)
        from scipy.special import betaincinv

        return betaincinv(self.power, self.power, w)

    def of_disc(self, t: Disc) -> Disc:
        if not self.both_ends:
            return t**self.power
        # The derivative is a multiple of (t (1 - t))^(power - 1).
        steepest = (np.abs(t.centre) + t.radius) * (np.abs(1 - t.centre) + t.radius)
        return Disc(self(t.centre), t.radius * self.power * self.bernstein[0][0] * steepest ** (self.power - 1))


@dataclass(frozen=True, eq=False)
class Curve:
    """A function of w in [0, 1], seen as a function of t through w = stretch(t)."""

    expression: Expression
    stretch: Stretch

    def __call__(self, t: Array) -> Array:
        values = evaluate(self.expression, dict.fromkeys(self.expression.variables, self.stretch(t)))
        if not (finite := np.abs(values) < LARGEST_VALUE).all():
            raise UndefinedError(float(self.stretch(t[~finite].min())))
        return values

    def interpolate(self) -> Array:
        """Coefficients in 2t - 1, up to the degree at which they sink into rounding noise or to the limit."""
        degree = 16
        while True:
            values = self(np.sin(np.arange(degree + 1) * PI / (2 * degree)) ** 2)
            coefficients = lobatto_coefficients(values)
            noise = 4 * WIDE_EPS * np.abs(values).max()
            tail = np.abs(coefficients[-degree // 4 :]).max()
            # Cancellation inside the function raises the noise; a flat tail shows it.
            plateau = tail < 1e4 * noise and np.abs(coefficients[-degree // 2 :]).max() < 8 * tail
            if tail <= noise or plateau or degree >= MAX_DEGREE:
                floor = max(noise / 4, 2 * tail if tail <= noise or plateau else 0)
                coefficients[np.abs(coefficients) <= floor] = 0
                return coefficients[: int(np.flatnonzero(coefficients).max(initial=0)) + 1]
            degree *= 2

    def error(self, coefficients: Array) -> float:
        """A bound on |function - series| over [0, 1].

        On a cell where the function is analytic in a disc four times as wide, the error is bounded by its values
        at Chebyshev nodes and Cauchy's estimate. Next to a root, cells shrink until plain ranges are tight.
        """
        sizes, orders = np.abs(coefficients).astype(float), np.arange(len(coefficients))
        steepest = 2 * sizes @ orders**2.0
        nodes = np.cos((np.arange(_CELL_NODES) + 0.5) * PI / _CELL_NODES)
        edges = np.sin(np.linspace(0, PI / 2, 25)) ** 2
        low, high = edges[:-1], edges[1:]
        goal, worst = 8 * WIDE_EPS * sizes.sum(), 0.0
        for depth in range(100):
            centre, half = (low + high) / 2, (high - low) / 2
            t = centre[:, None] + half[:, None] * nodes
            seen = np.abs(self(t) - chebval(2 * t - 1, coefficients)).max(axis=1)
            goal = max(goal, seen.max())
            with np.errstate(all="ignore"):
                disc = on_discs(self.expression, self.stretch.of_disc(Disc(centre, 4 * half)))
                corner = (np.abs(2 * centre - 1) + 8 * half + 8j * half).astype(complex)
                axis = (np.abs(corner - 1) + np.abs(corner + 1)) / 2
                growth = (axis + np.sqrt(np.maximum(axis**2 - 1, 0)))[:, None] ** orders @ sizes
                remainder = 2 * (np.abs(disc.centre) + disc.radius + growth) / 6.0**_CELL_NODES
                span = on_intervals(self.expression, Interval(self.stretch(low), self.stretch(high)))
                bound = np.fmin(
                    _LEBESGUE_CONSTANT * seen + remainder, seen + span.high - span.low + 2 * half * steepest
                )
            rough = ~(bound <= (_LEBESGUE_CONSTANT + 1) * goal)
            if depth == 99 or rough.sum() > 1000 or (half[rough] <= 2 * WIDE_EPS * centre[rough]).all():
                if not np.isfinite(bound).all():
                    raise UndefinedError(
                        float(self.stretch(centre[np.argmax(np.abs(self(centre)) * ~np.isfinite(bound))]))
                    )
                return float(max(worst, bound.max()))
            worst = max(worst, bound[~rough].max(initial=0))
            low, high = np.r_[low[rough], centre[rough]], np.r_[centre[rough], high[rough]]
        raise AssertionError("the last depth returns")


def lobatto_coefficients(values: Array) -> Array:
    """The Chebyshev series through values at the rising nodes -cos(kπ/n)."""
    from scipy.fft import dct

    coefficients = dct(values[::-1], type=1) / (len(values) - 1)
    coefficients[[0, -1]] /= 2
    return coefficients


def rationals(coefficients: Array) -> list[Exact]:
    return [Fraction(*c.as_integer_ratio()) if c else 0 for c in coefficients]
