"""Branch and bound over a region: prove that a function f stays below a target, or find points where it does not.

These are the steps for the loop in `loop.py`. On a cell, u = centre + half * s with s in [-1, 1]ⁿ.

- Bound: by the Taylor expansion of f in s. Where constraints g >= 0 cut the cell, also by that of the Lagrangian
  f + Σ λ_k g_k, which is at least f on the region for any multipliers λ >= 0, and nearly flat at a boundary peak.
- Probe: the most promising centres, moved onto the region.
- Split: an axis along which f is monotone collapses to a face, and one along which it is convex splits into two faces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..clock import Clock
from ..numbers import EPS, Array
from ..polynomials.taylor import Taylor
from ..thresholds import CONSTRAINT_ROUNDING, CONSTRAINT_SIGN_MARGIN, SUM_ROUNDING_ERRORS
from .cells import CellQueue, Cells, bisect
from .loop import CellSearch
from .objectives import CellModel, Objective
from .region import Region
from .ridges import ridge_bound

# The expansions of one batch should fit in the processor's cache, unless that leaves only a handful of cells.
_BATCH_FLOATS = 150_000
_SMALLEST_BATCH = 32
# Enclosing a formula takes hundreds of array operations, which are mostly overhead on fewer cells than this.
_FUNCTION_BATCH = 1000
# All of their results are in memory at once, each with its derivatives. This keeps them to about 100 MB.
_ENCLOSING_FLOATS = 25_000_000
# Fewer open cells than this cost no more to bound than this many, so they are split again at once.
_FEW_CELLS = 200
# Floats cannot usefully halve a cell that is narrower than this. Its bound stands as it is.
_LEAST_HALF_WIDTH = 1e-13
# How many centres a batch offers as counterexamples. Each needs a projection, and one is enough.
_PROBES = 16
# Splitting gains most where the slope varies, so the slope itself counts for only this share.
_SLOPE_SHARE = 0.25
# A constraint over many decades is nearly flat at its small end, and needs a multiplier to match.
_LARGEST_MULTIPLIER = 1e10
# Nominal seconds for a batch, a float of an expansion, a step of a matrix product, and a term in exact arithmetic.
_BATCH_SECONDS = 3e-4
_FLOAT_SECONDS = 1.2e-8
_PRODUCT_SECONDS = 6e-11
_EXACT_SECONDS = 3e-6
# Constraints multiply the work by this.
_CONSTRAINED_COST = 3


class _Constraints(NamedTuple):
    """The constraints on a batch of cells."""

    expansions: Array
    """As (monomial, constraint, cell)."""
    is_cutting: Array
    """As (constraint, cell), those that may fail somewhere on the cell."""

    def take(self, which: Array) -> _Constraints:
        return _Constraints(self.expansions[:, :, which], self.is_cutting[:, which])


class _Details(NamedTuple):
    model: CellModel
    lagrangian: Array
    """Its expansion, as (monomial, cell). Without constraints it is that of f."""
    constraints: _Constraints | None


class _Trends(NamedTuple):
    """As (axis, cell): where a maximum is proven to lie on the high face, the low face, or one of the two."""

    rising: Array
    falling: Array
    convex: Array
    scores: Array
    """How much a split should help."""


class BranchAndBound(CellSearch[_Details]):
    """`upper` bounds the maximum at every moment, and `run` can be resumed with the same or a higher target."""

    def __init__(self, region: Region, objective: Objective) -> None:
        """The objective's basis must hold the region's."""
        self._region = region
        self._objective = objective
        self._taylor = taylor = objective.taylor
        if region.series:
            self._constraint_taylor = Taylor(region.basis, region.constraints.coefficients)
            self._constraint_rows = taylor.basis.find(region.basis.keys)

        floats = taylor.size * taylor.columns + region.basis.size * len(region.series) + 8 * region.dimension
        smallest = 0
        if extra := objective.extra_floats:
            smallest = min(_FUNCTION_BATCH, _BATCH_FLOATS // floats, _ENCLOSING_FLOATS // (extra * taylor.size))
        floats += extra
        super().__init__(max(_BATCH_FLOATS // floats, smallest, _SMALLEST_BATCH))
        factor = _CONSTRAINED_COST if region.series else 1
        self._batch_seconds = factor * _BATCH_SECONDS
        self._cell_seconds = factor * floats * _FLOAT_SECONDS + taylor.work * _PRODUCT_SECONDS

        self._target = np.inf
        self._counterexamples = np.empty((0, region.dimension))
        self._is_exact = False
        self._needs_exact = False
        self._earlier_upper = np.inf
        self._push_whole_box()

    @property
    def upper(self) -> float:
        return min(super().upper, self._earlier_upper)

    def run(self, target: float, effort: float, clock: Clock) -> Array:
        """Work until finished, out of effort or out of time. Returns early with any points above the target."""
        self._target = target
        self._counterexamples = np.empty((0, self._region.dimension))
        until_effort = self.effort + effort
        self.search(until_effort, clock)
        if self._needs_exact:
            self._start_again_exactly()
            self.search(until_effort, clock)
        return self._counterexamples

    def _push_whole_box(self) -> None:
        signs, region = self._objective.signs, self._region
        corner = np.ones((len(signs), region.dimension))
        bound = np.full(len(signs), self._objective.crude_bound())
        whole = Cells(region.on_levels(-corner).T, region.on_levels(corner).T, signs, bound)
        if self._objective.extra_floats:  # no true function is settled on so wide a cell
            scores = corner.T * (self._objective.polynomials.influence[:, None] > 0)
            whole = bisect(whole, scores, self._few_cells, region.levels)
        self.queue.push(whole)

    @property
    def _few_cells(self) -> int:
        return min(self.batch_size // 3, _FEW_CELLS)

    def _start_again_exactly(self) -> None:
        """Floats let in points that the region does not hold. Cells that were collapsed with them do not carry over."""
        self._earlier_upper = self.upper
        self._is_exact = True
        self._needs_exact = False
        self._cell_seconds += _EXACT_SECONDS * self._region.basis.size * len(self._region.curved)
        self.queue = CellQueue(self.batch_size)
        self.closed_bound = -np.inf
        self._push_whole_box()

    def cost(self, count: int) -> float:
        return self._batch_seconds + count * self._cell_seconds

    def bound(self, cells: Cells) -> tuple[Cells, _Details]:
        model = self._objective.on(cells.centre, cells.half, cells.sign)
        bound = np.fmin(self._taylor.maximum(model.expansion, model.remainder), cells.bound)
        lagrangian, constraints = model.expansion, None
        if self._region.series:
            constraints, is_outside = self._constraints_on(cells, bound > self._target)
            bound[is_outside] = -np.inf
            lagrangian = self._lagrangian(model.expansion, constraints, cells, bound > self._target)
            bound = np.fmin(bound, self._taylor.maximum(lagrangian, model.remainder))
        if self._objective.extra_floats and self._region.dimension > 2:
            # No relaxation proves true functions, and in three axes a level ridge is a whole surface of peaks.
            (chosen,) = np.nonzero(bound > self._target)
            along_ridge = ridge_bound(self._taylor.basis, lagrangian[:, chosen], model.remainder[:, chosen])
            bound[chosen] = np.fmin(bound[chosen], along_ridge)
        return cells._replace(bound=bound), _Details(model, lagrangian, constraints)

    def _constraints_on(self, cells: Cells, matters: Array) -> tuple[_Constraints, Array]:
        """Also marks the cells that lie outside the region. Exact arithmetic is spent only where it `matters`."""
        expansions = self._constraint_taylor.expand(cells.centre, cells.half)
        is_outside = np.zeros(cells.size, dtype=bool)
        if self._is_exact:
            is_outside = self._restate_exactly(expansions, cells, matters)
        least, most = self._constraint_taylor.range(expansions)
        is_outside |= self._region.excludes(least, most)
        return _Constraints(expansions, self._region.is_equality[:, None] | (least < 0)), is_outside

    def _restate_exactly(self, expansions: Array, cells: Cells, matters: Array) -> Array:
        """Expand exactly, in place, the curved constraints that may cut a cell. Marks the cells that this rules out."""
        region = self._region
        least, most = self._constraint_taylor.range(expansions)
        may_cut = (least <= CONSTRAINT_SIGN_MARGIN) & (most >= -CONSTRAINT_SIGN_MARGIN)
        ruled_out = np.zeros(cells.size, dtype=bool)
        for k in region.curved:
            (chosen,) = np.nonzero(may_cut[k] & matters & ~ruled_out)
            if len(chosen):
                exact = region.exactly(k, cells.low[:, chosen], cells.high[:, chosen])
                expansions[:, k, chosen] = region.basis.embed(exact.basis, exact.normalised())
                ruled_out[chosen] = exact.rules_out(region.is_equality[k])
        return ruled_out

    def _lagrangian(self, expansion: Array, constraints: _Constraints, cells: Cells, matters: Array) -> Array:
        """The expansion of f + Σ λ_k g_k, with the multipliers that make it flattest at each centre."""
        (chosen,) = np.nonzero(matters & constraints.is_cutting.any(axis=0))
        low, high = cells.low[:, chosen].T, cells.high[:, chosen].T
        face = self._region.face(
            uphill=self._taylor.slopes(expansion)[:, chosen].T,
            gradients=self._constraint_taylor.slopes(constraints.expansions)[..., chosen].T,
            near=constraints.is_cutting[:, chosen].T,
            side=np.where(high == 1, 1, 0) - np.where(low == -1, 1, 0),
            frozen=low == high,
        )
        least_allowed = np.where(self._region.is_equality, -_LARGEST_MULTIPLIER, 0)
        multipliers = np.clip(face.multipliers, least_allowed, _LARGEST_MULTIPLIER).T
        weighted = (constraints.expansions[..., chosen] * multipliers).sum(axis=1)
        lagrangian = expansion.copy()
        lagrangian[np.ix_(self._constraint_rows, chosen)] += weighted
        # A large multiplier magnifies the rounding in its constraint.
        lagrangian[0, chosen] += SUM_ROUNDING_ERRORS * EPS * np.abs(multipliers).sum(axis=0)
        return lagrangian

    def probe(self, cells: Cells, details: _Details) -> bool:
        at_centres = details.lagrangian[0]
        (promising,) = np.nonzero((cells.bound > self._target) & (at_centres > self._target))
        if not len(promising):
            return False
        best = cells.take(promising[np.argsort(-at_centres[promising], kind="stable")[:_PROBES]])
        points, inside = self._region.reach(best.centre.T)
        self._counterexamples = points[inside & (self._objective.values(points, best.sign) > self._target)]
        if len(self._counterexamples):
            return True
        if self._region.curved and not self._is_exact:
            self._needs_exact = self._floats_see_counterexample(best.centre.T, best.sign)
        return self._needs_exact

    def _floats_see_counterexample(self, centres: Array, signs: Array) -> bool:
        """If floats take such a point for one of the region, they can never close the cells around it."""
        projected, inside = self._region.project_roughly(centres)
        centre_inside = self._region.violation(self._region.constraints(centres)) <= CONSTRAINT_ROUNDING
        points = np.where(centre_inside[:, None], centres, projected)
        return bool(np.any((inside | centre_inside) & (self._objective.values(points, signs) > self._target)))

    def stays_open(self, cells: Cells, details: _Details) -> Array:
        return (cells.bound > self._target) & (cells.half.max(axis=0) > _LEAST_HALF_WIDTH)

    def split(self, cells: Cells, details: _Details, is_open: Array) -> Cells:
        trends = self._trends(details, is_open)
        cells = cells.take(is_open)
        low = np.where(trends.rising, cells.high, cells.low)
        high = np.where(trends.falling & ~trends.rising, cells.low, cells.high)
        wanted = self._few_cells - len(self.queue)
        return bisect(cells._replace(low=low, high=high), trends.scores, wanted, self._region.levels, trends.convex)

    def _trends(self, details: _Details, is_open: Array) -> _Trends:
        """The monotonicity and convexity tests, on the open cells."""
        taylor, model = self._taylor, details.model
        expansion = model.expansion[:, is_open]
        slope_error = model.slope_error[:, is_open]
        slopes = taylor.slopes(expansion)
        spread = taylor.slope_spread(expansion) + slope_error
        trends = _Trends(
            rising=slopes >= spread,
            falling=slopes <= -spread,
            convex=taylor.least_curvature(expansion) >= model.curvature_error[:, is_open],
            scores=spread + _SLOPE_SHARE * np.abs(slopes),
        )
        if details.constraints is None:
            return trends
        return self._within_region(
            trends, details.constraints.take(is_open), details.lagrangian[:, is_open], slope_error
        )

    def _within_region(self, free: _Trends, constraints: _Constraints, lagrangian: Array, error: Array) -> _Trends:
        """A maximiser may slide to a face only if no constraint that cuts the cell gets worse on the way."""
        # These are (axis, constraint, cell).
        slopes = self._constraint_taylor.slopes(constraints.expansions) * constraints.is_cutting
        spread = self._constraint_taylor.slope_spread(constraints.expansions) * constraints.is_cutting
        variation = np.abs(slopes) + spread
        is_equality = self._region.is_equality[:, None]
        may_go_up = np.where(is_equality, variation == 0, slopes >= spread).all(axis=1)
        may_go_down = np.where(is_equality, variation == 0, slopes <= -spread).all(axis=1)
        is_unconstrained = (variation == 0).all(axis=1)

        scores = self._taylor.slope_spread(lagrangian) + error + _SLOPE_SHARE * np.abs(self._taylor.slopes(lagrangian))
        # Where the function is well above the target, only ruling cells out can bring the bound down. That favours
        # the axes along which the constraints vary most.
        shares = (variation / np.maximum(variation.sum(axis=0), 1e-300)).max(axis=1)
        scores += shares * (np.maximum(scores.sum(axis=0) / 4, lagrangian[0] - self._target) + 1e-100)
        return _Trends(free.rising & may_go_up, free.falling & may_go_down, free.convex & is_unconstrained, scores)
