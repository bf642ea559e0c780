"""Branch and bound: prove that a function stays below a target on a region, or find where it does not."""

from __future__ import annotations

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from ..clock import Clock
from ..numbers import EPS, Array
from ..polynomials.taylor import Taylor
from .objectives import Objective
from .region import DOUBTFUL, FEASIBLE, Region

_STORED_FLOATS = 15_000_000
_CHUNK_FLOATS = 150_000
_EXACT_SECONDS = 3e-6
# A constraint over many decades is nearly flat at its small end, and needs a price to match.
_MAX_PRICE = 1e10


class Cells(NamedTuple):
    """Boxes along the last axis, each with the sign of the polynomial to bound and a bound known for it."""

    low: Array
    high: Array
    sign: Array
    bound: Array

    def take(self, which: Array | slice) -> Cells:
        return Cells(self.low[:, which], self.high[:, which], self.sign[which], self.bound[which])


class BranchAndBound:
    """`upper` bounds the maximum at every moment, and `run` can be resumed with the same or a higher target."""

    def __init__(self, region: Region, objective: Objective) -> None:
        """The objective's basis must hold the region's."""
        self._region, self._objective, self._taylor = region, objective, objective.taylor
        basis = objective.taylor.basis
        if region.series:
            self._limits = Taylor(region.basis, region.constraints.coefficients)
            self._places = basis.find(region.basis.keys)
        floats = basis.size * self._taylor.columns + region.basis.size * len(region.series) + 8 * region.dimension
        floats += objective.extra_floats
        self._chunk = max(_CHUNK_FLOATS // floats, 32)
        self._cell_seconds = (floats * (3 if region.series else 1) + self._taylor.work / 200) * 1.2e-8
        self._is_exact = False
        self._earlier_upper = np.inf
        self._start()
        self.effort = 0.0
        """Work done, in nominal seconds. It is counted, not timed, so that results do not depend on the machine."""

    def _start(self) -> None:
        signs, region = self._objective.signs, self._region
        corner = np.ones((len(signs), region.dimension))
        self._open: list[tuple[float, int, Cells]] = []
        self._stored, self._ticket = 0, count()
        self._settled = -np.inf
        bound = np.full(len(signs), self._objective.crude_bound())
        self._push(Cells(region.on_levels(-corner).T, region.on_levels(corner).T, signs, bound))

    def _start_again_exactly(self) -> None:
        """Floats let in points that the region does not hold. Cells that were collapsed with them do not carry over."""
        self._earlier_upper, self._is_exact = self.upper, True
        self._cell_seconds += _EXACT_SECONDS * self._region.basis.size * len(self._region.curved)
        self._start()

    @property
    def upper(self) -> float:
        return min(float(max([self._settled, *(cells.bound[0] for _, _, cells in self._open)])), self._earlier_upper)

    @property
    def finished(self) -> bool:
        return not self._open

    def run(self, target: float, effort: float, clock: Clock) -> Array:
        """Work until finished, out of effort or out of time. Returns early with any points above the target."""
        stop = self.effort + effort
        while self._open and self.effort < stop and not clock.expired():
            cells = self._pop()
            self.effort += 3e-4 * (3 if self._region.series else 1) + len(cells.sign) * self._cell_seconds
            centres, signs = self._examine(cells, target)
            if len(centres) and len(above := self._probe(centres, signs, target)):
                return above
        return np.empty((0, self._region.dimension))

    def _push(self, cells: Cells) -> None:
        order = np.argsort(-cells.bound, kind="stable")
        self._stored += 2 * cells.low.size
        for start in range(0, len(order), self._chunk):
            batch, ticket = cells.take(order[start : start + self._chunk]), next(self._ticket)
            # Worst first tightens the bound soonest; newest first stops the store from growing.
            priority = -batch.bound[0] if self._stored < _STORED_FLOATS else -1e200 * (1 + ticket)
            heapq.heappush(self._open, (priority, ticket, batch))

    def _pop(self) -> Cells:
        batches: list[Cells] = []
        while self._open and sum(len(batch.sign) for batch in batches) < 0.7 * self._chunk:
            batches.append(heapq.heappop(self._open)[2])
            self._stored -= 2 * batches[-1].low.size
        return Cells(*(np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True)))

    def _examine(self, cells: Cells, target: float) -> tuple[Array, Array]:
        """Bound the cells, and split those that stay open. Returns the centres and signs of the most promising."""
        taylor, region = self._taylor, self._region
        centre, half = (cells.low + cells.high) / 2, (cells.high - cells.low) / 2
        objective, remainder, slope_slack, bend_slack = self._objective.on(centre, half, cells.sign)
        bound = np.minimum(taylor.maximum(objective, remainder), cells.bound)
        priced = objective
        if region.series:
            limits = self._limits.expand(centre, half)
            if self._is_exact:
                bound[self._sharpen(limits, cells, bound > target)] = -np.inf
            most, least = self._limits.maximum(limits), -self._limits.maximum(-limits)
            equal = region.is_equality[:, None]
            bound[((most < -FEASIBLE) | equal & (least > FEASIBLE)).any(axis=0)] = -np.inf
            cutting = equal | (least < 0)
            priced = self._price(objective, limits, cutting, cells, bound > target)
            bound = np.minimum(bound, taylor.maximum(priced, remainder))

        alive = (bound > target) & (half.max(axis=0) > 1e-13)
        self._settled = max(self._settled, bound[~alive].max(initial=-np.inf))
        promise = np.where(bound > target, priced[0], -np.inf)
        best = np.argsort(-promise, kind="stable")[: min(16, int((promise > target).sum()))]
        promising = centre[:, best].T, cells.sign[best]
        if not alive.any():
            return promising
        cells, objective = cells._replace(bound=bound).take(alive), objective[:, alive]

        slopes, spread = taylor.slopes(objective), taylor.slope_spread(objective) + slope_slack[:, alive]
        rising, falling, convex = (
            slopes >= spread,
            slopes <= -spread,
            taylor.least_bend(objective) >= bend_slack[:, alive],
        )
        scores = spread + np.abs(slopes) / 4
        if region.series:
            limits, cutting, priced = limits[:, :, alive], cutting[:, alive], priced[:, alive]
            tilt, wobble = self._limits.slopes(limits) * cutting, self._limits.slope_spread(limits) * cutting
            variation = np.abs(tilt) + wobble
            # A maximiser may slide to a face only if no constraint that cuts the cell gets worse on the way.
            rising &= np.where(equal, variation == 0, tilt >= wobble).all(axis=1)
            falling &= np.where(equal, variation == 0, tilt <= -wobble).all(axis=1)
            convex &= (variation == 0).all(axis=1)
            scores = taylor.slope_spread(priced) + slope_slack[:, alive] + np.abs(taylor.slopes(priced)) / 4
            shares = (variation / np.maximum(variation.sum(axis=0), 1e-300)).max(axis=1)
            # Where the function is well above the target, only ruling cells out can bring the bound down.
            scores += shares * (np.maximum(scores.sum(axis=0) / 4, priced[0] - target) + 1e-100)
        low = np.where(rising, cells.high, cells.low)
        high = np.where(falling & ~rising, cells.low, cells.high)
        self._push(self._split(cells._replace(low=low, high=high), scores, convex))
        return promising

    def _sharpen(self, limits: Array, cells: Cells, wanted: Array) -> Array:
        """Restate, in place, the curved constraints that may cut a cell exactly. Returns the cells ruled out."""
        region, ruled_out = self._region, np.zeros(len(wanted), dtype=bool)
        may_cut = (-self._limits.maximum(-limits) <= DOUBTFUL) & (self._limits.maximum(limits) >= -DOUBTFUL)
        for k in region.curved:
            (chosen,) = np.nonzero(may_cut[k] & wanted & ~ruled_out)
            if len(chosen):
                exact = region.exactly(k, cells.low[:, chosen], cells.high[:, chosen])
                limits[:, k, chosen] = region.basis.embed(exact.basis, exact.normalised())
                ruled_out[chosen] = exact.rules_out(region.is_equality[k])
        return ruled_out

    def _price(self, objective: Array, limits: Array, cutting: Array, cells: Cells, wanted: Array) -> Array:
        """The Lagrangian, which is at least the objective on the region and nearly flat at a boundary peak."""
        (chosen,) = np.nonzero(wanted & cutting.any(axis=0))
        low, high = cells.low[:, chosen].T, cells.high[:, chosen].T
        face = self._region.face(
            self._taylor.slopes(objective)[:, chosen].T,
            self._limits.slopes(limits)[..., chosen].T,
            cutting[:, chosen].T,
            1.0 * (high == 1) - (low == -1),
            low == high,
        )
        prices = np.clip(face.multipliers.T, np.where(self._region.is_equality, -_MAX_PRICE, 0)[:, None], _MAX_PRICE)
        priced = objective.copy()
        priced[np.ix_(self._places, chosen)] += (limits[..., chosen] * prices).sum(axis=1)
        # A high price magnifies the rounding in its constraint.
        priced[0, chosen] += 4 * EPS * np.abs(prices).sum(axis=0)
        return priced

    def _probe(self, centres: Array, signs: Array, target: float) -> Array:
        """Points of the region near these centres that are above the target."""
        points, inside = self._region.reach(centres)
        above = points[inside & (self._objective.values(points, signs) > target)]
        if not len(above) and self._region.curved and not self._is_exact:
            points, inside = self._region.project_roughly(centres)
            if (inside & (self._objective.values(points, signs) > target)).any():
                self._start_again_exactly()
        return above

    def _split(self, cells: Cells, scores: Array, convex: Array) -> Cells:
        """Halve each cell, or keep only the two faces of a convex axis; repeatedly while the cells are few."""
        crowd = min(self._chunk // 3, 200)
        while True:
            low, high = cells.low, cells.high
            scores = np.where(high > low, scores + 1e-200 * (high - low), -1)
            axis, every = np.argmax(scores * (1 + convex), axis=0), np.arange(len(cells.sign))
            start, end, faces = low[axis, every], high[axis, every], convex[axis, every]
            below = np.where(faces, start, (start + end) / 2)
            above = np.where(faces, end, below)
            for j, levels in enumerate(self._region.levels):
                if levels is not None and (halved := (axis == j) & ~faces & (end > start)).any():
                    place = np.searchsorted(levels, below[halved], side="right")
                    below[halved], above[halved] = levels[place - 1], levels[place]
            (parted,) = np.nonzero(end > start)
            scores[axis, every] /= 2
            source = np.concatenate([every, parted])
            cells, scores, convex = cells.take(source), scores[:, source], convex[:, source]
            cells.high[axis, every] = below
            cells.low[axis[parted], len(every) + np.arange(len(parted))] = above[parted]
            if not len(parted) or len(source) + self._stored / (2 * len(low)) >= crowd:
                return cells
