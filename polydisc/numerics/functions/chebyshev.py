"""Chebyshev interpolation of a formula on [0, 1], with a bound on the error over the whole range."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache

import numpy as np

from ..numbers import Array, Exact
from ..thresholds import SERIES_PRECISION
from .definitions import COS
from .discs import Disc
from .double_double import DoubleDouble
from .formula import Formula

MAX_DEGREE = 256
LARGEST_VALUE = 1e100

# A coefficient below this does not count towards the degree that a function needs.
_VISIBLE = 1e-14
_MAX_NODES = 1024
# How much larger than on its range a function may be on the ellipse around it.
_GROWTH = 1e4
_MAX_DISCS = 4000


@cache
def cosines(count: int) -> DoubleDouble:
    """cos(kπ / count) for k below 2 count."""
    return COS(DoubleDouble.half_turns(np.arange(2 * count), count))


@cache
def _transform(degree: int) -> DoubleDouble:
    orders = np.arange(degree + 1)
    ends = np.where(orders % degree, 1, 0.5)
    table, scale = cosines(degree)[np.outer(orders, degree - orders) % (2 * degree)], np.outer(ends, ends)
    return DoubleDouble(table.high * scale, table.low * scale)


def lobatto_coefficients(values: DoubleDouble) -> DoubleDouble:
    """The Chebyshev series through values at the rising nodes -cos(kπ/n)."""
    degree = len(values.high) - 1
    return (_transform(degree) @ values) * DoubleDouble.of(Fraction(2, degree))


@cache
def _nodes(degree: int) -> DoubleDouble:
    """The rising nodes, moved to [0, 1]."""
    nodes = (DoubleDouble(1.0) + -cosines(degree)[: degree + 1]) * DoubleDouble(0.5)
    nodes.high[[0, -1]], nodes.low[[0, -1]] = (0, 1), 0
    return nodes


def _needed(coefficients: Array) -> int:
    sizes = np.abs(coefficients)
    return int(np.flatnonzero(sizes > _VISIBLE * sizes.max()).max(initial=0))


def likely_degree(formula: Formula) -> float:
    """A guess, from samples, at the degree that the formula needs; infinite if beyond the limit."""
    values = formula([_nodes(MAX_DEGREE).high])
    if not (np.abs(values) < LARGEST_VALUE).all():
        return math.inf
    needed = _needed(np.fft.rfft(np.r_[values, values[-2:0:-1]]).real)
    return needed if needed < MAX_DEGREE - 8 else math.inf


def proven_series(formula: Formula, limit: int) -> tuple[list[Exact], float] | None:
    """Coefficients in 2t - 1 and a bound on their error, if a series of about this degree provably follows the formula.

    A function that is analytic and at most M inside the Bernstein ellipse ρ is within 4 M ρ⁻ⁿ / (ρ - 1) of its
    interpolant of degree n. So nothing can hide between the nodes.
    """
    degree = 2 ** math.ceil(math.log2(max(2.5 * min(likely_degree(formula), limit), 32)))
    while degree <= _MAX_NODES:
        values = formula([_nodes(degree)], DoubleDouble.of)
        if not 1 / LARGEST_VALUE**2 < (size := float(np.abs(values.high).max())) < LARGEST_VALUE:
            return None
        coefficients = lobatto_coefficients(values)
        if _needed(coefficients.high) > limit:
            return None
        height, floor = math.log(4 * _GROWTH * degree / SERIES_PRECISION) / degree, SERIES_PRECISION * size
        if _is_bounded_on_ellipse(formula, height, _GROWTH * size):
            sizes = np.abs(coefficients.high)
            truncation = 4 * _GROWTH * size * math.exp(-height * degree) / math.expm1(height)
            # Rounding in the transform and in the rationals is below a hundredth of the floor for each coefficient.
            return coefficients.rationals(floor), truncation + sizes[sizes <= floor].sum() + floor * (1 + degree / 100)
        degree *= 2
    return None


def _is_bounded_on_ellipse(formula: Formula, height: float, limit: float) -> bool:
    """Whether the formula is provably analytic and within the limit at all t = (1 + cos ζ) / 2, |Im ζ| <= height.

    Squares cover the upper half of that strip, and those that fail are quartered.
    """
    half = height / 6
    corners = np.arange(1, math.pi / half + 1, 2)[:, None] + 1j * np.array([1, 3, 5])
    centres = corners.ravel() * half
    for _ in range(12):
        with np.errstate(all="ignore"):
            t = (COS(Disc(centres, 1.42 * half)) + Disc(1.0)) * Disc(0.5)
            disc = formula([t], Disc.of)
            centres = centres[~(np.abs(disc.centre) + disc.radius + 0 * centres.real <= limit)]
        if not 0 < 4 * len(centres) <= _MAX_DISCS:
            break
        half /= 2
        centres = (centres[:, None] + half * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
    return not len(centres)
