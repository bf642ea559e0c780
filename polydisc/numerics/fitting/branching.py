"""Branch and bound over α: prove that no parameters fit much better than a given fit, or find some that do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..clock import Clock
from ..functions.interval import Interval
from ..numbers import EPS, Array
from ..search.cells import CellQueue, Cells, split
from .duality import lower_bounds
from .local import Fits, descend, profile
from .narrowing import narrowed_by_inverse, narrowed_by_rows, ratio_limits, row_ranges
from .separable import LARGEST, LeastSquares, Merger
from .taylor_models import TaylorModels, meeting_range, merged, taylor_models

# A batch holds about this many floats of Taylor models, and between these numbers of cells.
_CHUNK_FLOATS, _LEAST_CHUNK, _LARGEST_CHUNK = 400_000, 4, 1500
# Fewer open cells than this cost little more to bound than this many, so they are split again at once.
_CROWD = 100
# A cell this narrow, as a share of its coordinates, cannot usefully be halved.
_NARROWEST = 1e-13
# A range wider than this has yet to be narrowed. It is halved only if there is nothing else to split.
_UNBOUNDED = 1e40
_COARSE, _NEAR_MERGER = 1 / 64, 20
_PROBES = 4
# A value that rounding may have lowered by more than this share is replaced by a bound on it.
_TRUSTED, _EXACT_FIT = 1e-8, 1e-20
# Nominal seconds for a batch, a cell, and a float of a Taylor model.
_BATCH_SECONDS, _CELL_SECONDS, _FLOAT_SECONDS = 5e-3, 2e-5, 1e-7
# Even with no time left this much is spent, since it usually turns a bound of 0 into a useful one.
_LEAST_EFFORT = 0.05


class Proven(NamedTuple):
    floor: float
    """No θ in the box has a smaller sum of squares."""
    value: float
    theta: Array


def proven_fit(problem: LeastSquares, value: float, theta: Array, share: float, effort: float, clock: Clock) -> Proven:
    """Try to prove that nothing is below this share of the best fit, starting from a fit of this value."""
    search = _Search(problem, value, theta, share)
    with np.errstate(all="ignore"):
        while search.open and search.effort < effort and (search.effort < _LEAST_EFFORT or not clock.expired()):
            search.examine(search.open.pop())
        value = (
            max(search.value, _ceiling(problem, search.theta) * (1 - _TRUSTED))
            if search.value > _EXACT_FIT
            else search.value
        )
    # A fit that only the size of floats holds back says nothing of those beyond it.
    is_held_back = np.abs(search.theta).max(initial=0) >= LARGEST / 2
    return Proven(0.0 if is_held_back else min(search.least, search.value), value, search.theta)


def _ceiling(problem: LeastSquares, theta: Array) -> float:
    """The most that a fit's sum of squares can be. A search can find one that is good only through rounding."""
    alpha, amounts = theta[: problem.model.curved, None], np.r_[1, theta[problem.model.curved :]]
    models = taylor_models(problem, alpha, alpha)
    return float(((np.abs(models.value[0] @ amounts) + models.rest[0] @ np.abs(amounts)) ** 2).sum())


class _Search:
    """Cells hold α and β. Their queue is made for maxima, so it gets minus the bound on the residual's length."""

    def __init__(self, problem: LeastSquares, value: float, theta: Array, share: float) -> None:
        self._problem, self._model, self._share = problem, problem.model, share
        self.value, self.theta, self.effort, self._settled = value, theta, 0.0, np.inf
        model, size = problem.model, problem.model.curved
        self._floats = len(problem.row_weights) * (model.linear + 1) * (size**2 + 2 * size + 4)
        self._chunk = int(
            np.clip(_CHUNK_FLOATS // (self._floats * model.parts.costliness), _LEAST_CHUNK, _LARGEST_CHUNK)
        )
        # A bound on a logarithm is rounded, so the box is widened by as much.
        low, high = (model.low, model.high) if model.whole_box is None else model.whole_box
        low, high = (np.clip(end, -LARGEST, LARGEST) for end in Interval.outwards(low, high, 4))
        self._widths = (high - low)[:size, None]
        self._is_bounded = self._widths < _UNBOUNDED
        self.open = CellQueue(self._chunk)
        whole = Cells(low[:, None], high[:, None], np.ones(1), np.zeros(1))
        if self._target > 0:
            self._branch(whole, np.ones((size, 1)))
        else:
            self._settled = 0.0
        if model.envelope is not None:
            self._ratios = LeastSquares(model.envelope.ratios, problem.data, problem.masses)
            with np.errstate(all="ignore"):
                limits = ratio_limits(problem, value)
            self._ratio_limits = limits * Interval(self._ratios.row_weights, self._ratios.row_weights)

    @property
    def _target(self) -> float:
        """For the residual's length. Without a fit that is defined, nothing can be aimed at."""
        return float(np.sqrt(self.value * self._share)) if self.value < np.inf else 0.0

    @property
    def least(self) -> float:
        return max(min(self._settled, -self.open.bound), 0.0) ** 2 * (1 - 16 * EPS)

    def examine(self, cells: Cells) -> None:
        seconds = _BATCH_SECONDS + len(cells.sign) * (_CELL_SECONDS + self._floats * _FLOAT_SECONDS)
        self.effort += seconds * self._model.parts.costliness
        size, target = self._model.curved, self._target
        if self._model.envelope is not None:
            cells = self._without_empty(self._within_envelope(cells), target)
        if not len(cells.sign):
            return
        models = taylor_models(self._problem, cells.low[:size], cells.high[:size])
        ranges, box = Interval(models.low, models.high), Interval(cells.low[size:].T, cells.high[size:].T)
        length = np.fmax(-cells.bound, np.linalg.norm(row_ranges(ranges, box).mignitude[..., 0], axis=1))
        if self._model.linear:
            # What this cuts off has one row that is longer than the target on its own.
            limits = np.full(ranges.low.shape[1], target)
            box, self._settled = narrowed_by_rows(ranges, Interval(-limits, limits), box), min(self._settled, target)
            length[(box.low > box.high).any(axis=1)] = np.inf
            cells.low[size:], cells.high[size:] = box.low.T, box.high.T
        if not (alive := self._still_open(length)).any():
            return
        cells, models = cells.take(alive), models.take(alive)
        bounds = lower_bounds(models, box.low[alive], box.high[alive], target)
        length = np.fmax(length[alive], bounds.length)
        for merger in self._model.mergers:
            self._bound_near(merger, cells, models, length)
        self._probe(cells, bounds.guess, length)
        if (alive := self._still_open(length)).any():
            self._branch(cells._replace(bound=-length).take(alive), bounds.scores[alive].T, length[alive])

    def _bound_near(self, merger: Merger, cells: Cells, models: TaylorModels, length: Array) -> None:
        """Raise, in place, the bounds of the open cells that are within a few widths of where columns merge."""
        size = self._model.curved
        low, high = cells.low[:size], cells.high[:size]
        widths = (high - low)[[merger.entry, merger.entry if merger.other is None else merger.other]].max(axis=0)
        if (near := (length < self._target) & (meeting_range(merger, low, high).radius < _NEAR_MERGER * widths)).any():
            models = merged(self._problem, models.take(near), merger, low[:, near], high[:, near])
            free = np.full((near.sum(), self._model.linear), LARGEST)
            length[near] = np.fmax(length[near], lower_bounds(models, -free, free, self._target).length)

    def _still_open(self, length: Array) -> Array:
        alive = length < self._target
        self._settled = min(self._settled, length[~alive].min(initial=np.inf))
        return alive

    def _within_envelope(self, cells: Cells) -> Cells:
        """Give the entries of α that have no bounds those which every better fit obeys."""
        envelope, size = self._model.envelope, self._model.curved
        assert envelope is not None
        models = taylor_models(self._ratios, cells.low[:size], cells.high[:size])
        ranges = Interval(models.low, models.high)
        box = Interval(cells.low[envelope.entries].T, cells.high[envelope.entries].T)
        if (box.radius > _UNBOUNDED).any():
            box = narrowed_by_inverse(ranges, self._ratio_limits, box)
        box = narrowed_by_rows(ranges, self._ratio_limits, box)
        cells.low[envelope.entries], cells.high[envelope.entries] = box.low.T, box.high.T
        return cells

    def _without_empty(self, cells: Cells, target: float) -> Cells:
        self._settled = min(self._settled, target)
        return cells.take(np.all(cells.low <= cells.high, axis=0))

    def _probe(self, cells: Cells, guesses: Array, length: Array) -> None:
        """Look for a better fit in some cells that stay open: those with the lowest bounds, and others at a stride."""
        (candidates,), size = np.nonzero(length < self._target), self._model.curved
        if not len(candidates):
            return
        ranked = candidates[np.argsort(length[candidates], kind="stable")]
        chosen = np.union1d(ranked[:_PROBES], ranked[:: max(len(ranked) // (8 * _PROBES), 1)])
        low, high = cells.low[:size, chosen].T, cells.high[:size, chosen].T
        alpha = np.clip(
            (low + high + (high - low) * guesses[chosen]) / 2, self._model.low[:size], self._model.high[:size]
        )
        found: Fits = profile(self._problem, alpha).best_first()
        if found.values[0] < self.value * (1 + self._share) / 2:
            found = descend(self._problem, found.thetas[:_PROBES, :size]).best_first()
            self.value, self.theta = float(found.values[0]), found.thetas[0]

    def _branch(self, cells: Cells, scores: Array, length: Array | None = None) -> None:
        """Split along α. A cell that cannot be split keeps its bound, once it has one."""
        size = self._model.curved
        widths = (cells.high - cells.low)[:size]
        can_split = widths > _NARROWEST * np.maximum(-cells.low, cells.high)[:size]
        is_waiting = (widths > _UNBOUNDED) & (can_split & self._is_bounded & (widths > _COARSE * self._widths)).any(
            axis=0
        )
        can_split &= ~is_waiting
        splits = np.any(can_split, axis=0)
        if length is None and not splits.all():
            self.open.push(cells)
        elif length is not None:
            self._settled = min(self._settled, length[~splits].min(initial=np.inf))
        if not splits.any():
            return
        # Among axes that are equally to blame, the one that has been split least goes first.
        shares = np.where(self._is_bounded, widths / self._widths, 0.5)
        scores = np.where(can_split, np.nan_to_num(scores) * (1 + shares) + 1e-100 * shares, -np.inf)
        scores = np.vstack([scores, np.full((self._model.linear, len(splits)), -np.inf)])[:, splits]
        wanted, never = min(self._chunk, _CROWD) - len(self.open), np.zeros(scores.shape, dtype=bool)
        self.open.push(
            self._warped(split(self._warped(cells.take(splits), np.arcsinh), scores, never, (), wanted), np.sinh)
        )

    def _warped(self, cells: Cells, warp: Callable[[Array], Array]) -> Cells:
        """Entries without bounds are halved by their arcsinh, so that they lose orders of magnitude at a time."""
        if (envelope := self._model.envelope) is None:
            return cells
        rows, model = envelope.entries, self._model
        units = np.maximum(np.abs(self.theta[rows]), 1 / LARGEST)[:, None]
        inner, outer = (units, 1) if warp is np.arcsinh else (1, units)
        ends = Interval.outwards(warp(cells.low[rows] / inner) * outer, warp(cells.high[rows] / inner) * outer, 8)
        cells.low[rows], cells.high[rows] = (
            ends if warp is np.arcsinh else np.clip(ends, model.low[rows, None], model.high[rows, None])
        )
        return cells
