"""Functions that the members of a mixed basis are products of, evaluated a whole family at a time.

Results have a row for each function of the family. On cells centre + half * s, derivatives are by s, and the
columns hold the centres and then the whole cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from ...errors import InputError
from ..numbers import EPS, Array, nearest_float
from ..thresholds import SUM_ROUNDING_ERRORS
from .formula import Formula
from .interval import Interval
from .jets import Jet
from .points import BEYOND_FLOATS, RANGE_REMEDY, Values, values_at
from .taylor_model import tightest

# A root has no derivative at the end of its range, so derivatives are taken this far inside.
_INSIDE = 1e-13
# Interval slopes can mislead, so the widest axis of a cell is always taken to cause this share of its error.
_WIDTH_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class TrueFunction:
    """A formula whose inputs are t = (1 + u) / 2 for some axes u of the box. It is at most 1 in size on the region."""

    axes: tuple[int, ...]
    formula: Formula
    knots: Array
    """As (knot, axis), values of u that resolve the function. In one axis they rise."""


def clamped_values(formula: Formula, inputs: Sequence[Array], size: float = 0.0) -> Values:
    """With a negative radicand taken as 0. Points on the edge of a root's domain round to either side."""
    values, is_lost = values_at(formula, inputs, size)
    if (is_undefined := np.isnan(values)).any():
        chosen = [np.broadcast_to(entry, values.shape)[is_undefined] for entry in inputs]
        with np.errstate(all="ignore"):
            values[is_undefined] = formula([Interval(entry, entry) for entry in chosen], Interval.of).middle
    return Values(values, is_lost)


class FormulaFamily:
    """True functions of the same axes that differ only in their constants, like the curves of a prior."""

    def __init__(self, functions: Sequence[TrueFunction]) -> None:
        self.axes, self._count = functions[0].axes, len(functions)
        parts = (function.formula.with_constants_as_inputs(len(self.axes)) for function in functions)
        formulas, constants = zip(*parts, strict=True)
        self._formula = formulas[0]
        # Each constant becomes an input of shape (function, 1), in floats and in intervals.
        self._floats = np.array([list(map(nearest_float, own)) for own in constants]).T[..., None]
        ends = (np.array([Interval.of(c) for c in column]).T[:, :, None] for column in zip(*constants, strict=True))
        self._intervals = [Jet(Interval(*pair)) for pair in ends]

    def _positions(self, points: Array, margin: float) -> list[Array]:
        return [np.tile(np.clip((1 + points[:, j]) / 2, margin, 1 - margin), (self._count, 1)) for j in self.axes]

    def values(self, points: Array) -> Array:
        values, is_lost = clamped_values(self._formula, [*self._positions(points, 0), *self._floats], size=1.0)
        if is_lost.any() and (np.abs(values[is_lost]) <= 1).any():  # in a gap between the knots, which were checked
            raise InputError(f"At some settings, a term of the models {BEYOND_FLOATS}. {RANGE_REMEDY}")
        # Outside the region a function may be undefined or huge, and any value will do.
        return np.fmin(np.fmax(values, -1), 1)

    def jet(self, points: Array) -> Jet:
        inputs = [Jet(t, {j: 0.5}) for j, t in zip(self.axes, self._positions(points, _INSIDE), strict=True)]
        jet, values = Jet.of(self._formula, [*inputs, *map(Jet, self._floats)]), self.values(points)
        # A derivative is undefined only on a cusp, or by overflow where the function has long been level.
        jet = jet.map(lambda part: np.where(np.isfinite(part), part, 0 * values))
        return Jet(values, jet.slopes, jet.hessian)

    def _input(self, axis: int, centre: Array, half: Array) -> Jet:
        """The jet of t = (1 + u) / 2 along one axis."""
        middle = np.tile((1 + centre[axis]) / 2, (self._count, 2))
        slope = np.tile(half[axis] / 2, (self._count, 2))
        radius = np.where(slope > 0, slope + EPS, 0)
        radius[:, : half.shape[1]] = 0  # the centres
        t = Interval(np.maximum(middle - radius, 0), np.minimum(middle + radius, 1))
        return Jet(t, {axis: Interval(slope, slope)})

    def on_cells(self, centre: Array, half: Array) -> tuple[Jet, dict[int, Array]]:
        """A function is enclosed as an unknown constant where that is tighter than its jet.

        Also returns, for each axis, its share in causing that error, as (function, cell). The share is positive
        exactly where the range is used and the cell extends along the axis.
        """
        whole = Jet.of(self._formula, [*(self._input(j, centre, half) for j in self.axes), *self._intervals])
        jet, uses_range = tightest(whole, 1.0)
        uses_range |= self._formula.is_integrated  # which has no bounds on its derivatives either
        shares = self._shares(whole, half) if len(self.axes) > 1 else [1.0]
        return jet, {j: share * (uses_range & (half[j] > 0)) for j, share in zip(self.axes, shares, strict=True)}

    def _shares(self, jet: Jet, half: Array) -> Array:
        """By the cell's widths, and mostly by the slopes if those are all bounded."""
        cells, widths = half.shape[1], half[list(self.axes), None]
        unknown = np.full((self._count, cells), np.nan)
        slopes = np.array([jet.slopes[j].magnitude[:, cells:] if j in jet.slopes else unknown for j in self.axes])
        slopes = np.where(widths > 0, slopes, 0)
        by_slope, by_width = slopes / slopes.max(axis=0), widths / widths.max(axis=0)
        return np.where(np.isfinite(by_slope).all(axis=0), np.maximum(by_slope, _WIDTH_SHARE * by_width), by_width)


class ChebyshevFamily:
    """Chebyshev polynomials of one axis."""

    def __init__(self, axis: int, powers: Sequence[int]) -> None:
        self.axis, self.axes, self._powers = axis, (axis,), np.array(powers)
        self._series = [chebder(np.eye(max(powers) + 1)[:, self._powers], order) for order in range(4)]

    def values(self, points: Array) -> Array:
        return chebval(points[:, self.axis], self._series[0])

    def jet(self, points: Array) -> Jet:
        value, slope, curvature = (chebval(points[:, self.axis], series) for series in self._series[:3])
        return Jet(value, {self.axis: slope}, {(self.axis, self.axis): curvature})

    def on_cells(self, centre: Array, half: Array) -> tuple[Jet, dict[int, Array]]:
        """Each derivative is its value at the centre, give or take the half-width times a bound on the next one."""
        step, parts = half[self.axis], []
        distance = np.r_[np.zeros(len(step)), step]
        # Every derivative of a Chebyshev polynomial is largest at 1, where it is the sum of its coefficients.
        sizes = [series.sum(axis=0)[:, None] for series in self._series]
        for order in range(3):
            middle = np.tile(chebval(centre[self.axis], self._series[order]), 2)
            rounding = SUM_ROUNDING_ERRORS * EPS * self._powers[:, None] * sizes[order]
            radius = sizes[order + 1] * distance + rounding
            scale = np.tile(step**order, 2)
            parts.append(Interval((middle - radius) * scale, (middle + radius) * scale))
        return Jet(parts[0], {self.axis: parts[1]}, {(self.axis, self.axis): parts[2]}), {}


Family = FormulaFamily | ChebyshevFamily
