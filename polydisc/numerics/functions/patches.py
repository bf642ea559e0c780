"""Split a region until interval arithmetic bounds a formula of several axes on each part, and its extremes are seen.

It does in several axes what `knots` does in one. There every feature gets knots; here a ridge would need too many.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..clock import checkpoint
from ..numbers import EPS, Array
from ..polynomials.taylor import Taylor
from ..search.cells import Cells, split
from ..search.region import FEASIBLE, Region
from .atoms import clamped_values
from .chebyshev import LARGEST_VALUE
from .formula import Formula
from .interval import Interval
from .knots import LostValueError, UndefinedError
from .points import Values

# The part of its spread by which a function may change on a cell, and by which it may exceed the values seen.
_CHANGE, _OVERSHOOT = 0.25, 0.5
# Past the first number of cells only those that may hide something are split, and past the second only unbounded ones.
_ENOUGH, _PLENTY, _TOO_MANY = 200, 6000, 60_000
# The smallest cells go first, this many at a time, so a search dives onto a ridge or a pole without tracing all of it.
_DIVERS, _UNBOUNDED_DIVERS = 32, 256
_NARROWEST = 8 * EPS
# Points meet constraints only to rounding, so a radicand may fall this part of its size below zero.
_RADICAND_SLACK = 1e-12
# Every axis counts as causing this share of a cell's change, so that none stays wide for ever.
_LEAST_SHARE = 0.01


class _Patches:
    """Cells that cover the region. Their `sign` is unused, and `bound` is the number of splits that made them."""

    def __init__(self, formula: Formula, axes: Sequence[int], region: Region) -> None:
        self._formula, self._axes, self._region = formula, list(axes), region
        self._limits = Taylor(region.basis, region.constraints.coefficients) if region.series else None
        corner = np.ones((1, region.dimension))
        self.cells = Cells(region.on_levels(-corner).T, region.on_levels(corner).T, np.ones(1), np.zeros(1))
        points = region.scatter(_ENOUGH, np.random.default_rng(0))
        self._floors = {
            radicand: -_RADICAND_SLACK * np.abs(self._at(radicand, points).floats).max(initial=0)
            for radicand in formula.radicands
        }
        self._seen = Interval(np.inf, -np.inf)
        self._look(points)
        self.ranges, self._is_doubtful = self._enclosed(self.cells)

    def _over(self, formula: Formula, low: Array, high: Array) -> Interval:
        # Levels are rounded, and a pole on one must not slip by.
        starts, ends = np.maximum((1 + low) / 2 - EPS, 0), np.minimum((1 + high) / 2 + EPS, 1)
        return formula([Interval(starts[j], ends[j]) for j in self._axes], Interval.of)

    def _at(self, formula: Formula, points: Array) -> Values:
        size = max(self._seen.magnitude, 0) if formula is self._formula else 0.0
        return clamped_values(formula, list((1 + points.T[self._axes]) / 2), size)

    def _enclosed(self, cells: Cells) -> tuple[Interval, Array]:
        """The formula's ranges, and where a radicand may be negative."""
        is_doubtful = np.zeros(len(cells.sign), dtype=bool)
        for radicand, floor in self._floors.items():
            is_doubtful |= self._over(radicand, cells.low, cells.high).low < floor
        return self._over(self._formula, cells.low, cells.high), is_doubtful

    def _look(self, points: Array) -> None:
        """Note the values at these points of the region, which must all be defined."""
        values, is_lost = self._at(self._formula, points)
        is_defined = np.abs(values) < LARGEST_VALUE
        for radicand, floor in self._floors.items():
            is_defined &= ~(self._at(radicand, points).floats < floor)
        if not is_defined.all():
            raise UndefinedError(points[np.argmin(is_defined)])
        if is_lost.any():
            raise LostValueError(points[np.argmax(is_lost)])
        self._seen = Interval(values.min(initial=self._seen.low), values.max(initial=self._seen.high))

    def _may_meet_region(self, cells: Cells) -> Array:
        if self._limits is None:
            return np.ones(len(cells.sign), dtype=bool)
        limits = self._limits.expand((cells.low + cells.high) / 2, (cells.high - cells.low) / 2)
        most, least = self._limits.maximum(limits), -self._limits.maximum(-limits)
        return np.all((most >= -FEASIBLE) & (~self._region.is_equality[:, None] | (least <= FEASIBLE)), axis=0)

    def _smallest(self, marked: Array, count: int) -> Array:
        (chosen,) = np.nonzero(marked)
        return chosen[np.argsort(-self.cells.bound[chosen], kind="stable")[:count]]

    def wanted(self) -> Array:
        """The cells to split next."""
        cells, ranges, count = self.cells, self.ranges, len(self.cells.sign)
        is_wide = (cells.high - cells.low)[self._axes].max(axis=0) > _NARROWEST
        if (unbounded := ~(ranges.magnitude < LARGEST_VALUE)).any():
            if count > _TOO_MANY or (unbounded & ~is_wide).any():
                worst = cells.take(self._smallest(unbounded, 1))
                raise UndefinedError((worst.low + worst.high)[:, 0] / 2)
            return self._smallest(unbounded, _UNBOUNDED_DIVERS)
        if count > _PLENTY:
            return np.empty(0, dtype=int)
        spread = max(self._seen.high - self._seen.low, 100 * EPS * ranges.magnitude.max())
        if count < _ENOUGH and (coarse := is_wide & (2 * ranges.radius > _CHANGE * spread)).any():
            return np.flatnonzero(coarse)
        hiding = np.maximum(ranges.high - self._seen.high, self._seen.low - ranges.low) > _OVERSHOOT * spread
        return np.union1d(
            self._smallest(is_wide & hiding, _DIVERS),
            np.flatnonzero(is_wide & self._is_doubtful & (count < _PLENTY // 4)),
        )

    def _scores(self, cells: Cells, ranges: Interval) -> Array:
        """For each axis its width, weighted by how much narrower the range is without it."""
        middle = self._region.on_levels((cells.low + cells.high).T / 2).T
        # Other axes matter only in showing that a pole lies outside the region.
        may_exclude = self._region.constrained[:, None] & ~(ranges.magnitude < LARGEST_VALUE)
        scores = np.where(may_exclude, np.sqrt(cells.high - cells.low) / 2, -1.0)
        for j in self._axes:
            is_held = (np.arange(len(middle)) == j)[:, None]
            held = self._over(
                self._formula, np.where(is_held, middle, cells.low), np.where(is_held, middle, cells.high)
            )
            gain = np.where(np.isfinite(ranges.radius), 1 - held.radius / ranges.radius, 1 + np.isfinite(held.radius))
            width = cells.high[j] - cells.low[j]
            scores[j] = (np.fmax(gain, 0) + _LEAST_SHARE) * np.sqrt(width) * (width > _NARROWEST)
        return scores

    def split(self, chosen: Array) -> None:
        parents = self.cells.take(chosen)
        scores = self._scores(parents, Interval(*(end[chosen] for end in self.ranges)))
        parts = split(parents._replace(bound=parents.bound + 1), scores, scores < -1, self._region.levels, 0)
        parts = parts.take(self._may_meet_region(parts))
        if len(parts.sign):
            points, inside = self._region.project_roughly((parts.low + parts.high).T / 2)
            self._look(points[inside])
        ranges, is_doubtful = self._enclosed(parts)

        def renewed(old: Array, new: Array) -> Array:
            return np.concatenate([np.delete(old, chosen, axis=-1), new], axis=-1)

        self.cells, self.ranges = Cells(*map(renewed, self.cells, parts)), Interval(*map(renewed, self.ranges, ranges))
        self._is_doubtful = renewed(self._is_doubtful, is_doubtful)


def resolve_on(region: Region, formula: Formula, axes: Sequence[int]) -> tuple[Array, float]:
    """For a formula in t = (1 + u) / 2 of these axes: points in u, finest features first, and a bound on its size.

    An UndefinedError holds a point of the region.
    """
    with np.errstate(all="ignore"):
        patches = _Patches(formula, axes, region)
        while len(chosen := patches.wanted()):
            checkpoint()
            patches.split(chosen)
    cells = patches.cells.take(np.argsort(-patches.cells.bound, kind="stable")[: 2 * _ENOUGH])
    diagonal = np.tile(np.linspace(-1, 1, 17)[:, None], len(axes))
    return np.vstack([(cells.low + cells.high)[list(axes)].T / 2, diagonal]), float(patches.ranges.magnitude.max())
