"""Branch and bound over parameters: prove that none fit much better than a given fit, or find some that do.

These are the steps for the loop in `search/loop.py`, on residuals r = f(α) + Σ β_k q_k(α). That loop maximises, so its
function is -‖r‖: a cell's `bound` is minus a lower bound on the residual's *length*. A cell is closed once that
length reaches the *target*, which is a little less than the length at the best fit so far.

A cell is a box for all of θ = (α, β), but only α is split. The box for β shrinks by contraction.

- Bound: by the ranges of the rows, which is crude but works on wide cells, and then by `duality.py`.
- Probe: the best β at some centres. One that beats the best fit starts a local descent.
- Split: across the axis of α that costs the bound most.
"""

import math
from typing import NamedTuple

import numpy as np

from ..clock import Clock
from ..functions.interval import Interval
from ..functions.taylor_model import TaylorModel
from ..numbers import EPS, TINY, Array
from ..search.cells import Cells, bisect
from ..search.loop import CellSearch
from ..thresholds import BOX_ROUNDING_ERRORS, EXACT_FIT_VALUE, FIT_VALUE_ROUNDING, LARGEST_IN_FIT, NORM_ROUNDING_ERRORS
from .duality import lower_bounds
from .local import descend, profile
from .narrowing import narrowed_by_rows, row_ranges
from .separable import LeastSquares, Merger
from .taylor_models import meeting_range, merged, taylor_models
from .unbounded import UnboundedEntries

# A batch holds about this many floats of Taylor models, and between these numbers of cells.
_BATCH_FLOATS = 400_000
_BATCH_SIZES = (4, 1500)
# Fewer open cells than this cost little more to bound than this many, so they are split again at once.
_FEW_CELLS = 100
# A cell this narrow, as a share of its coordinates, cannot usefully be halved.
_NARROWEST = 1e-13
# An axis that is this much thinner than the widest loses its score, since splitting it has not been helping. Near 0
# its width counts beside its own size, down to the second share of its range.
_THINNEST, _NEAR_ZERO = 1e-6, 1e-14
# A range this wide is that of an entry without bounds.
_HUGE_RANGE = LARGEST_IN_FIT / 2
# Every axis scores this share of what the bound lacks, times its width. That decides where the scores explain nothing.
_UNEXPLAINED = 1e-3
# The bound for merging columns is tried on cells within this many of their widths of the merger.
_NEAR_MERGER = 20
# How many cells of a batch are probed, and how many of those may start a descent.
_PROBES = 32
_DESCENTS = 4
# Nominal seconds for a batch, a cell, and a float of a Taylor model.
_BATCH_SECONDS = 5e-3
_CELL_SECONDS = 2e-5
_FLOAT_SECONDS = 1e-7
# Even with no time left this much is spent, since it usually turns a bound of 0 into a useful one.
_LEAST_EFFORT = 0.05
# A proof that is not advancing is given up after this share of its effort, or after these nominal seconds.
_PATIENT_SHARE, _LEAST_PATIENCE = 0.1, 1.0
# Through an integration, less than this effort proves nothing. With so few entries that much is spent, since the proof
# then ends. With more, a smaller effort is saved. The last number is the patience.
_COSTLY_EFFORT, _FEW_COSTLY, _COSTLY_PATIENCE = 25.0, 2, 5.0
# Nominal seconds for a batch of those, and for a cell and each derivative that is integrated with it.
_COSTLY_BATCH_SECONDS, _DERIVATIVE_SECONDS, _COSTLY_BATCH = 0.2, 8e-4, 150


class Proven(NamedTuple):
    floor: float
    """No θ in the box has a smaller sum of squares."""
    value: float
    """The sum of squares at `theta`, which is the best fit found."""
    theta: Array


@np.errstate(all="ignore")
def proven_fit(problem: LeastSquares, value: float, theta: Array, share: float, effort: float, clock: Clock) -> Proven:
    """Try to prove that no sum of squares is below `share` of the best, starting from a fit θ of this value."""
    search = _FitSearch(problem, value, theta, share)
    if problem.model.is_costly:
        if 0 < effort < _COSTLY_EFFORT:
            effort = _COSTLY_EFFORT if problem.model.curved <= _FEW_COSTLY else 0.0
        search.search(effort, clock, patience=_COSTLY_PATIENCE)
    else:
        search.search(min(effort, _LEAST_EFFORT), Clock())
        search.search(effort, clock, patience=max(_PATIENT_SHARE * effort, _LEAST_PATIENCE))

    value, theta = search.value, search.theta
    floor = min(max(-search.upper, 0.0) ** 2 * (1 - NORM_ROUNDING_ERRORS * EPS), value)
    if np.abs(theta).max(initial=0) >= LARGEST_IN_FIT / 2:
        floor = 0.0  # a fit that only the size of floats holds back says nothing of those beyond it
    # The enclosure of an integration is wider than its rounding, and says nothing against the value.
    if value > EXACT_FIT_VALUE and not problem.model.parts.is_integrated:
        value = max(value, _largest_value(problem, theta) * (1 - FIT_VALUE_ROUNDING))
    return Proven(floor, value, theta)


def _largest_value(problem: LeastSquares, theta: Array) -> float:
    """The most that a fit's sum of squares can be. A search can find one that is good only through rounding."""
    alpha = theta[: problem.model.curved, None]
    weights = np.r_[1, theta[problem.model.curved :]]
    models, _ = taylor_models(problem, alpha, alpha)
    largest_rows = np.abs(models.value[0] @ weights) + models.remainder[0] @ np.abs(weights)
    return float((largest_rows**2).sum())


class _FitSearch(CellSearch[Array]):
    """`value` and `theta` are the best fit so far. The details of a batch are its scores for splitting, (α, cell)."""

    def __init__(self, problem: LeastSquares, value: float, theta: Array, share: float) -> None:
        self.value, self.theta = value, theta
        self._problem = problem
        self._model = model = problem.model
        self._share = share
        self._alpha, self._beta = slice(model.curved), slice(model.curved, None)
        self._unbounded = None if model.envelope is None else UnboundedEntries(problem, value)

        self._cell_floats = len(problem.row_weights) * (model.linear + 1) * (model.curved**2 + 2 * model.curved + 4)
        batch_size = _BATCH_FLOATS // (self._cell_floats * (1 if model.is_costly else model.costliness))
        super().__init__(
            int(np.clip(batch_size, _BATCH_SIZES[0], _COSTLY_BATCH if model.is_costly else _BATCH_SIZES[1]))
        )

        low, high = (model.low, model.high) if model.whole_box is None else model.whole_box
        # A bound on a logarithm is rounded, so the box is widened.
        low, high = np.clip(Interval.outwards(low, high, BOX_ROUNDING_ERRORS), -LARGEST_IN_FIT, LARGEST_IN_FIT)
        whole = Cells.single(low, high, bound=0.0)
        self._whole_widths = 2 * whole.half[self._alpha]
        if self._target == 0:
            self.close(0.0)
        else:
            # One cell costs as much to bound as many, so the search starts from many.
            self.queue.push(self._bisect(whole, np.ones((model.curved, 1))) if self._can_split(whole).any() else whole)

    @property
    def _target(self) -> float:
        """For the residual's length. Without a fit that is defined, nothing can be aimed at."""
        return float(np.sqrt(self.value * self._share)) if self.value < np.inf else 0.0

    def cost(self, count: int) -> float:
        if self._model.is_costly:
            return _COSTLY_BATCH_SECONDS + count * math.comb(self._model.curved + 2, 2) * _DERIVATIVE_SECONDS
        seconds = _BATCH_SECONDS + count * (_CELL_SECONDS + self._cell_floats * _FLOAT_SECONDS)
        return seconds * self._model.costliness

    def bound(self, cells: Cells) -> tuple[Cells, Array]:
        if self._unbounded is not None:
            cells = self._unbounded.contracted(cells)
            self.close(-self._target)  # what that cuts off is worse than the first fit
        scores = np.zeros((self._model.curved, cells.size))
        if not cells.size:
            return cells, scores
        models, ranges = taylor_models(self._problem, cells.low[self._alpha], cells.high[self._alpha])
        length = np.fmax(-cells.bound, self._bound_by_ranges(cells, ranges))

        if (is_short := length < self._target).any():
            short, models = cells.take(is_short), models.take(is_short)
            bounds = lower_bounds(models, self._beta_box(short), self._target)
            better = np.fmax(length[is_short], bounds.length)
            for merger in self._model.mergers:
                better = self._bound_near_merger(merger, short, models, better)
            length[is_short] = better
            scores[:, is_short] = bounds.scores.T
        return cells._replace(bound=-length), scores

    def _beta_box(self, cells: Cells) -> Interval:
        """As (cell, entry of β)."""
        return Interval(cells.low[self._beta].T, cells.high[self._beta].T)

    def _bound_by_ranges(self, cells: Cells, ranges: Interval) -> Array:
        """Lengths from each row's distance from 0. It also contracts the cells' boxes for β, in place."""
        box = self._beta_box(cells)
        length = np.linalg.norm(row_ranges(ranges, box).mignitude, axis=1)
        if self._model.linear:
            # What this cuts off has one row that is longer than the target on its own.
            limit = np.full(ranges.low.shape[1], self._target)
            box = narrowed_by_rows(ranges, Interval(-limit, limit), box)
            self.close(-self._target)
            cells.low[self._beta], cells.high[self._beta] = box.low.T, box.high.T
            length[(box.low > box.high).any(axis=1)] = np.inf
        return length

    def _bound_near_merger(self, merger: Merger, cells: Cells, models: TaylorModel, length: Array) -> Array:
        """The lengths, improved on cells near where columns become dependent. There the usual bound fails."""
        low, high = cells.low[self._alpha], cells.high[self._alpha]
        widths = (high - low)[merger.entries].max(axis=0)
        is_near = (length < self._target) & (meeting_range(merger, low, high).radius < _NEAR_MERGER * widths)
        if not is_near.any():
            return length
        models = merged(self._problem, models.take(is_near), merger, low[:, is_near], high[:, is_near])
        no_limit = np.full((is_near.sum(), self._model.linear), LARGEST_IN_FIT)
        bounds = lower_bounds(models, Interval(-no_limit, no_limit), self._target)
        length = length.copy()
        length[is_near] = np.fmax(length[is_near], bounds.length)
        return length

    def probe(self, cells: Cells, details: Array) -> bool:
        """A better fit lowers the target, and the search goes on."""
        (candidates,) = np.nonzero(-cells.bound < self._target)
        if not len(candidates):
            return False
        ranked = candidates[np.argsort(-cells.bound[candidates], kind="stable")]
        chosen = ranked[:: max(len(ranked) // _PROBES, 1)]
        alpha = np.clip(cells.centre[:, chosen].T, self._model.low, self._model.high)[:, self._alpha]
        found = profile(self._problem, alpha).best_first()
        if found.values[0] < self.value * (1 + self._share) / 2:
            found = descend(self._problem, found.thetas[:_DESCENTS, self._alpha]).best_first()
            self.value, self.theta = float(found.values[0]), found.thetas[0]
        return False

    def _can_split(self, cells: Cells) -> Array:
        """As (entry of α, cell)."""
        low, high = cells.low[self._alpha], cells.high[self._alpha]
        return high - low > _NARROWEST * np.maximum(-low, high)

    def stays_open(self, cells: Cells, details: Array) -> Array:
        return (-cells.bound < self._target) & self._can_split(cells).any(axis=0)

    def split(self, cells: Cells, details: Array, is_open: Array) -> Cells:
        return self._bisect(cells.take(is_open), details[:, is_open])

    def _bisect(self, cells: Cells, alpha_scores: Array) -> Cells:
        ends = Interval(cells.low[self._alpha], cells.high[self._alpha])
        ranges = np.where(self._whole_widths < _HUGE_RANGE, self._whole_widths, np.maximum(ends.magnitude, TINY))
        shares = 2 * ends.radius / ranges
        own_shares = 2 * ends.radius / np.clip(ends.magnitude, _NEAR_ZERO * ranges, ranges)
        # Among axes of equal score, the one that has been split least goes first.
        alpha_scores = np.nan_to_num(alpha_scores) * (1 + (shares + np.minimum(own_shares, 1)) / 2)
        alpha_scores *= np.minimum(own_shares / (_THINNEST * shares.max(axis=0, initial=0)), 1)
        alpha_scores += (_UNEXPLAINED * (self._target + cells.bound) + 1e-100) * shares
        scores = np.full(cells.low.shape, -np.inf)
        scores[self._alpha] = np.where(self._can_split(cells), alpha_scores, -np.inf)
        wanted = min(self.batch_size, _FEW_CELLS) - len(self.queue)
        if self._unbounded is None:
            return bisect(cells, scores, wanted)
        return self._unbounded.bisect(cells, scores, wanted, self.theta)
