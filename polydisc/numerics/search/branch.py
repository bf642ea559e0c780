"""Branch and bound: prove that a function stays below a target on a region, or find where it does not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..clock import Clock
from ..numbers import EPS, Array
from ..polynomials.taylor import Taylor
from .cells import CellQueue, Cells, split
from .objectives import Local, Objective
from .region import DOUBTFUL, FEASIBLE, Region
from .ridges import ridge_bound

# The expansions of one batch should fit in the processor's cache, unless that leaves only a handful of cells.
_CHUNK_FLOATS, _LEAST_CHUNK = 150_000, 32
# Fewer open cells than this cost no more to bound than this many, so they are split again at once.
_CROWD = 200
# Floats cannot usefully halve a cell that is narrower than this. Its bound stands as it is.
_LEAST_HALF_WIDTH = 1e-13
# How many centres a batch offers as counterexamples. Each needs a projection, and one is enough.
_PROBES = 16
# Splitting gains most where the slope varies, so the slope itself counts for only this share.
_SLOPE_SHARE = 0.25
# A constraint over many decades is nearly flat at its small end, and needs a price to match.
_MAX_PRICE = 1e10
# Nominal seconds for a batch, a float of an expansion, and a term in exact arithmetic.
_BATCH_SECONDS, _FLOAT_SECONDS, _EXACT_SECONDS = 3e-4, 1.2e-8, 3e-6
# Constraints multiply the work by the first. A float costs as much as the second many steps of a matrix product.
_CONSTRAINED_COST, _PRODUCTS_PER_FLOAT = 3, 200


class _Cuts(NamedTuple):
    """The constraints on a batch of cells."""

    limits: Array
    """Their expansions, as (monomial, constraint, cell)."""
    cutting: Array
    """As (constraint, cell), those that may fail somewhere on the cell."""
    lagrangian: Array

    def take(self, which: Array) -> _Cuts:
        return _Cuts(self.limits[:, :, which], self.cutting[:, which], self.lagrangian[:, which])


class _Trends(NamedTuple):
    """As (axis, cell): where a maximum is proven to lie on the high face, the low face, or one of the two."""

    rising: Array
    falling: Array
    convex: Array
    scores: Array
    """How much a split should help."""


class BranchAndBound:
    """`upper` bounds the maximum at every moment, and `run` can be resumed with the same or a higher target."""

    def __init__(self, region: Region, objective: Objective) -> None:
        """The objective's basis must hold the region's."""
        self._region, self._objective, self._taylor = region, objective, objective.taylor
        basis = objective.taylor.basis
        if region.series:
            self._limits = Taylor(region.basis, region.constraints.coefficients)
            self._places = basis.find(region.basis.keys)
        floats = (
            self._taylor.size * self._taylor.columns + region.basis.size * len(region.series) + 8 * region.dimension
        )
        floats += objective.extra_floats
        self._chunk = max(_CHUNK_FLOATS // floats, _LEAST_CHUNK)
        cost = _CONSTRAINED_COST if region.series else 1
        self._batch_seconds = _BATCH_SECONDS * cost
        self._cell_seconds = (floats * cost + self._taylor.work / _PRODUCTS_PER_FLOAT) * _FLOAT_SECONDS
        self._is_exact = False
        self._earlier_upper = np.inf
        self._start()
        self.effort = 0.0
        """Work done, in nominal seconds. It is counted, not timed, so that results do not depend on the machine."""

    def _start(self) -> None:
        signs, region = self._objective.signs, self._region
        corner = np.ones((len(signs), region.dimension))
        self._open = CellQueue(self._chunk)
        self._settled = -np.inf
        bound = np.full(len(signs), self._objective.crude_bound())
        self._open.push(Cells(region.on_levels(-corner).T, region.on_levels(corner).T, signs, bound))

    def _start_again_exactly(self) -> None:
        """Floats let in points that the region does not hold. Cells that were collapsed with them do not carry over."""
        self._earlier_upper, self._is_exact = self.upper, True
        self._cell_seconds += _EXACT_SECONDS * self._region.basis.size * len(self._region.curved)
        self._start()

    @property
    def upper(self) -> float:
        return min(float(max(self._settled, self._open.bound)), self._earlier_upper)

    @property
    def finished(self) -> bool:
        return not self._open

    def run(self, target: float, effort: float, clock: Clock) -> Array:
        """Work until finished, out of effort or out of time. Returns early with any points above the target."""
        stop = self.effort + effort
        while self._open and self.effort < stop and not clock.expired():
            cells = self._open.pop()
            self.effort += self._batch_seconds + len(cells.sign) * self._cell_seconds
            centres, signs = self._examine(cells, target)
            if len(centres) and len(above := self._probe(centres, signs, target)):
                return above
        return np.empty((0, self._region.dimension))

    def _examine(self, cells: Cells, target: float) -> tuple[Array, Array]:
        """Bound the cells, and split those that stay open. Returns the centres and signs of the most promising."""
        centre, half = (cells.low + cells.high) / 2, (cells.high - cells.low) / 2
        local = self._objective.on(centre, half, cells.sign)
        bound, cuts = np.minimum(self._taylor.maximum(local.expansion, local.remainder), cells.bound), None
        if self._region.series:
            bound, cuts = self._constrain(cells, self._limits.expand(centre, half), local, bound, target)

        if self._objective.extra_floats and self._region.dimension > 2:
            # No relaxation proves true functions, and in three axes a level ridge is a whole surface of peaks.
            (chosen,), expansion = np.nonzero(bound > target), local.expansion if cuts is None else cuts.lagrangian
            ridge = ridge_bound(self._taylor.basis, expansion[:, chosen], local.remainder[:, chosen])
            bound[chosen] = np.fmin(bound[chosen], ridge)

        alive = (bound > target) & (half.max(axis=0) > _LEAST_HALF_WIDTH)
        self._settled = max(self._settled, bound[~alive].max(initial=-np.inf))
        if alive.any():
            trends = self._trends(local, cuts, alive, target)
            self._branch(cells._replace(bound=bound).take(alive), trends)

        promise = np.where(bound > target, (local.expansion if cuts is None else cuts.lagrangian)[0], -np.inf)
        best = np.argsort(-promise, kind="stable")[: min(_PROBES, int((promise > target).sum()))]
        return centre[:, best].T, cells.sign[best]

    def _constrain(self, cells: Cells, limits: Array, local: Local, bound: Array, target: float) -> tuple[Array, _Cuts]:
        """Lower the bound: to -∞ on cells outside the region, and to the Lagrangian's on cells that are cut."""
        if self._is_exact:
            bound = np.where(self._sharpen(limits, cells, bound > target), -np.inf, bound)
        most, least = self._limits.maximum(limits), -self._limits.maximum(-limits)
        equal = self._region.is_equality[:, None]
        bound = np.where(((most < -FEASIBLE) | equal & (least > FEASIBLE)).any(axis=0), -np.inf, bound)
        cutting = equal | (least < 0)
        lagrangian = self._price(local.expansion, limits, cutting, cells, bound > target)
        return np.minimum(bound, self._taylor.maximum(lagrangian, local.remainder)), _Cuts(limits, cutting, lagrangian)

    def _trends(self, local: Local, cuts: _Cuts | None, alive: Array, target: float) -> _Trends:
        """What the derivatives show on the cells that stay open."""
        taylor, expansion, slope_slack = self._taylor, local.expansion[:, alive], local.slope[:, alive]
        slopes, spread = taylor.slopes(expansion), taylor.slope_spread(expansion) + slope_slack
        convex = taylor.least_bend(expansion) >= local.bend[:, alive]
        trends = _Trends(slopes >= spread, slopes <= -spread, convex, spread + _SLOPE_SHARE * np.abs(slopes))
        return trends if cuts is None else self._trends_within(trends, cuts.take(alive), slope_slack, target)

    def _trends_within(self, free: _Trends, cuts: _Cuts, slope_slack: Array, target: float) -> _Trends:
        """A maximiser may slide to a face only if no constraint that cuts the cell gets worse on the way."""
        taylor, equal, (limits, cutting, lagrangian) = self._taylor, self._region.is_equality[:, None], cuts
        tilt, wobble = self._limits.slopes(limits) * cutting, self._limits.slope_spread(limits) * cutting
        variation = np.abs(tilt) + wobble
        scores = taylor.slope_spread(lagrangian) + slope_slack + _SLOPE_SHARE * np.abs(taylor.slopes(lagrangian))
        shares = (variation / np.maximum(variation.sum(axis=0), 1e-300)).max(axis=1)
        # Where the function is well above the target, only ruling cells out can bring the bound down.
        scores += shares * (np.maximum(scores.sum(axis=0) / 4, lagrangian[0] - target) + 1e-100)
        return _Trends(
            free.rising & np.where(equal, variation == 0, tilt >= wobble).all(axis=1),
            free.falling & np.where(equal, variation == 0, tilt <= -wobble).all(axis=1),
            free.convex & (variation == 0).all(axis=1),
            scores,
        )

    def _branch(self, cells: Cells, trends: _Trends) -> None:
        """Collapse monotone axes to a face, split what is left, and queue the parts."""
        low = np.where(trends.rising, cells.high, cells.low)
        high = np.where(trends.falling & ~trends.rising, cells.low, cells.high)
        collapsed, wanted = cells._replace(low=low, high=high), min(self._chunk // 3, _CROWD) - len(self._open)
        self._open.push(split(collapsed, trends.scores, trends.convex, self._region.levels, wanted))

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
            slacks = self._region.constraints(centres)
            seems_inside = np.all(np.where(self._region.is_equality, np.abs(slacks), -slacks) <= FEASIBLE, axis=1)
            points = np.where(seems_inside[:, None], centres, points)
            if ((inside | seems_inside) & (self._objective.values(points, signs) > target)).any():
                self._start_again_exactly()
        return above
