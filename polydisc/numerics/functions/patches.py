"""Split a region until interval arithmetic bounds a formula of several axes on each part, and its extremes are seen.

It does in several axes what `knots` does in one. There every feature gets knots; here a ridge would need too many.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..clock import Clock, checkpoint
from ..numbers import EPS, Array
from ..polynomials.taylor import Taylor
from ..search.cells import Cells, bisect
from ..search.loop import CellSearch
from ..search.region import Region
from ..thresholds import RADICAND_ROUNDING
from .atoms import clamped_values
from .chebyshev import LARGEST_VALUE
from .formula import Formula
from .interval import Interval
from .knots import LostValueError, UndefinedError
from .points import Values

# The share of its spread by which a function may change on a cell, and by which it may exceed the values seen.
_CHANGE = 0.25
_OVERSHOOT = 0.5
# Values and changes below this share of the largest are rounding.
_NEGLIGIBLE = 100 * EPS
# Each reason to split a cell holds until the region is covered by so many cells.
_FOR_CHANGE = 200
_FOR_RADICAND = 1500
_FOR_OVERSHOOT = 6000
_FOR_UNBOUNDED = 60_000
# At first all open cells make one batch. Later the newest go first, in batches of these sizes, so that the search
# dives onto a ridge or a pole without tracing all of it.
_RIDGE_BATCH = 64
_POLE_BATCH = 512
_NARROWEST = 8 * EPS
# Every axis counts as causing this share of a cell's change, so that none stays wide for ever.
_LEAST_SHARE = 0.01
# Random points that are looked at first, and the most cells that give a point to the result.
_SAMPLE = 200
_POINTS_RETURNED = 400


@np.errstate(all="ignore")
def resolve_on(region: Region, formula: Formula, axes: Sequence[int]) -> tuple[Array, float]:
    """For a formula in t = (1 + u) / 2 of these axes: points in u, finest features first, and a bound on its size.

    An UndefinedError holds a point of the region.
    """
    search = _PatchSearch(formula, axes, region)
    search.search(_FOR_RADICAND, Clock())
    search.rebatch(_RIDGE_BATCH, depth_first=True)
    search.search(_FOR_OVERSHOOT, Clock())
    search.rebatch(_POLE_BATCH, depth_first=True)
    search.search(np.inf, Clock())

    cells = Cells.joined(search.closed)
    log_volumes = np.log(np.maximum(cells.half[list(axes)], EPS)).sum(axis=0).round(6)
    # Among cells of one size, those whose centres have the most unusual values come first.
    values = np.nan_to_num(clamped_values(formula, list((1 + cells.centre[list(axes)]) / 2)).floats)
    finest = cells.take(np.lexsort([-np.abs(values - np.median(values)), log_volumes])[:_POINTS_RETURNED])
    diagonal = np.tile(np.linspace(-1, 1, 17)[:, None], len(axes))
    return np.vstack([finest.centre[list(axes)].T, diagonal]), search.upper


class _Details(NamedTuple):
    ranges: Interval
    is_doubtful: Array
    """Where a radicand may be negative."""


class _PatchSearch(CellSearch[_Details]):
    """Branch and bound on |formula|. A split adds one cell and bounds two, so the effort is about their number."""

    def __init__(self, formula: Formula, axes: Sequence[int], region: Region) -> None:
        super().__init__(batch_size=2 * _FOR_RADICAND)
        self._formula, self._axes, self._region = formula, list(axes), region
        self._constraint_taylor = Taylor(region.basis, region.constraints.coefficients) if region.series else None
        self.closed: list[Cells] = []
        self._seen = Interval(np.inf, -np.inf)

        points = region.scatter(_SAMPLE, np.random.default_rng(0))
        self._least_radicands = {
            radicand: -RADICAND_ROUNDING * np.abs(self._at(radicand, points).floats).max(initial=0)
            for radicand in formula.radicands
        }
        self._look(points)
        corner = np.ones((1, region.dimension))
        self.queue.push(Cells.single(region.on_levels(-corner)[0], region.on_levels(corner)[0]))

    def _over(self, formula: Formula, low: Array, high: Array) -> Interval:
        # Levels are rounded, and a pole on one must not slip by.
        starts, ends = np.maximum((1 + low) / 2 - EPS, 0), np.minimum((1 + high) / 2 + EPS, 1)
        return formula([Interval(starts[j], ends[j]) for j in self._axes], Interval.of)

    def _at(self, formula: Formula, points: Array) -> Values:
        size = max(self._seen.magnitude, 0) if formula is self._formula else 0.0
        return clamped_values(formula, list((1 + points.T[self._axes]) / 2), size)

    def _look(self, points: Array) -> None:
        """Note the values at these points of the region, which must all be defined."""
        values, is_lost = self._at(self._formula, points)
        is_defined = np.abs(values) < LARGEST_VALUE
        for radicand, least in self._least_radicands.items():
            is_defined &= ~(self._at(radicand, points).floats < least)
        if not is_defined.all():
            raise UndefinedError(points[np.argmin(is_defined)])
        if is_lost.any():
            raise LostValueError(points[np.argmax(is_lost)])
        self._seen = Interval(values.min(initial=self._seen.low), values.max(initial=self._seen.high))

    def cost(self, count: int) -> float:
        return count / 2

    def bound(self, cells: Cells) -> tuple[Cells, _Details]:
        """Cells outside the region are dropped."""
        checkpoint()
        if (taylor := self._constraint_taylor) is not None:
            cells = cells.take(~self._region.excludes(*taylor.range(taylor.expand(cells.centre, cells.half))))
        is_doubtful = np.zeros(cells.size, dtype=bool)
        for radicand, least in self._least_radicands.items():
            is_doubtful |= self._over(radicand, cells.low, cells.high).low < least
        ranges = self._over(self._formula, cells.low, cells.high)
        bound = np.where(ranges.magnitude < LARGEST_VALUE, ranges.magnitude, np.inf)
        return cells._replace(bound=bound), _Details(ranges, is_doubtful)

    def probe(self, cells: Cells, details: _Details) -> bool:
        if cells.size:
            points, inside = self._region.project_roughly(cells.centre.T)
            self._look(points[inside])
        return False

    def stays_open(self, cells: Cells, details: _Details) -> Array:
        """The others are kept in `closed`."""
        ranges, seen, count = details.ranges, self._seen, self.effort
        is_wide = (cells.high - cells.low)[self._axes].max(axis=0) > _NARROWEST
        is_open = np.isinf(cells.bound)
        if (is_pole := is_open & (~is_wide | (count > _FOR_UNBOUNDED))).any():
            raise UndefinedError(cells.centre[:, is_pole.argmax()])

        spread = max(seen.high - seen.low, _NEGLIGIBLE * max(seen.magnitude, self.closed_bound))
        if count < _FOR_CHANGE:
            is_open |= 2 * ranges.radius > _CHANGE * spread
        if count < _FOR_RADICAND:
            is_open |= details.is_doubtful
        if count < _FOR_OVERSHOOT:
            is_open |= np.maximum(ranges.high - seen.high, seen.low - ranges.low) > _OVERSHOOT * spread
        is_open &= is_wide
        self.closed.append(cells.take(~is_open))
        return is_open

    def split(self, cells: Cells, details: _Details, is_open: Array) -> Cells:
        """The highest bound may hold a ridge that no point has met yet, so cells far below it wait for it."""
        is_urgent = cells.bound >= _NEGLIGIBLE * cells.bound[is_open].max()
        is_cut = is_open & (is_urgent | details.is_doubtful)
        parents = cells.take(is_cut)
        parts = bisect(parents, self._scores(parents, details.ranges.radius[is_cut]), levels=self._region.levels)
        return Cells.joined([parts, cells.take(is_open & ~is_cut)])

    def _scores(self, cells: Cells, radius: Array) -> Array:
        """For each axis the root of its width, weighted by how much narrower the range is with that axis held."""
        middle = self._region.on_levels(cells.centre.T).T
        widths = cells.high - cells.low
        # Other axes matter only in showing that a pole lies outside the region.
        may_exclude = self._region.constrained[:, None] & np.isinf(cells.bound)
        scores = np.where(may_exclude, np.sqrt(widths) / 2, -1.0)
        for j in self._axes:
            low, high = cells.low.copy(), cells.high.copy()
            low[j] = high[j] = middle[j]
            held = self._over(self._formula, low, high).radius
            gain = np.where(np.isfinite(radius), 1 - held / radius, 1 + np.isfinite(held))
            scores[j] = np.where(widths[j] > _NARROWEST, (np.fmax(gain, 0) + _LEAST_SHARE) * np.sqrt(widths[j]), 0)
        return scores
