"""Entries of α that have no bounds, in branch and bound: how they get some, and how they are split.

They arise where a mean is linear in a parameter but the loss is not quadratic. The loss of each row is then a function
of a *ratio*, the rival's mean over the truth's, which is linear in those entries (see `Envelope`). A fit that beats a
known one keeps every ratio within limits, and those are linear inequalities for the entries.
"""

import numpy as np

from ..functions.interval import Interval
from ..numbers import Array
from ..search.cells import Cells, bisect
from ..thresholds import BOX_ROUNDING_ERRORS, LARGEST_IN_FIT
from .narrowing import narrowed_by_inverse, narrowed_by_rows
from .separable import Envelope, LeastSquares
from .taylor_models import exact_data, taylor_models

# A range wider than this has yet to be contracted.
_STILL_UNBOUNDED = 1e40
# Ratios are tried in pieces between these, from 0 to the largest number that counts, and of either sign.
_RATIOS = np.r_[0, 10.0 ** np.arange(-100, -2, 2), 2.0 ** np.arange(-8, 12, 0.5), 10.0 ** np.arange(4, 101)]
_EDGES = np.r_[-_RATIOS[:0:-1], _RATIOS]


class UnboundedEntries:
    def __init__(self, problem: LeastSquares, value: float) -> None:
        """For a problem with an envelope, and a known fit of this value."""
        envelope = problem.model.envelope
        assert envelope is not None
        self.entries = envelope.entries
        self._model = problem.model
        self._ratios = LeastSquares(envelope.ratios, problem.data, problem.masses)
        weights = self._ratios.row_weights
        self._limits = _ratio_limits(problem, envelope, value) * Interval(weights, weights)

    def contracted(self, cells: Cells) -> Cells:
        """Without the parts, and the whole cells, in which some ratio is beyond its limits."""
        curved = self._model.curved
        _, ranges = taylor_models(self._ratios, cells.low[:curved], cells.high[:curved])
        box = Interval(cells.low[self.entries].T, cells.high[self.entries].T)
        if (box.radius > _STILL_UNBOUNDED).any():
            box = narrowed_by_inverse(ranges, self._limits, box)
        box = narrowed_by_rows(ranges, self._limits, box)
        return self._with_ends(cells, box.low.T, box.high.T).take(np.all(box.low <= box.high, axis=1))

    def bisect(self, cells: Cells, scores: Array, wanted: int, theta: Array) -> Cells:
        """Like the usual one, but these entries are halved by their arcsinh, to lose orders of magnitude at a time."""
        entries = self.entries
        units = np.maximum(np.abs(theta[entries]), 1 / LARGEST_IN_FIT)[:, None]
        ends = np.arcsinh(np.array([cells.low[entries], cells.high[entries]]) / units)
        parts = bisect(
            self._with_ends(cells, *Interval.outwards(ends[0], ends[1], BOX_ROUNDING_ERRORS)), scores, wanted
        )
        ends = np.sinh(np.array([parts.low[entries], parts.high[entries]])) * units
        widened = Interval.outwards(ends[0], ends[1], BOX_ROUNDING_ERRORS)
        return self._with_ends(
            parts, *np.clip(widened, self._model.low[entries, None], self._model.high[entries, None])
        )

    def _with_ends(self, cells: Cells, low: Array, high: Array) -> Cells:
        cells = cells._replace(low=cells.low.copy(), high=cells.high.copy())
        cells.low[self.entries], cells.high[self.entries] = low, high
        return cells


def _ratio_limits(problem: LeastSquares, envelope: Envelope, value: float) -> Interval:
    """For each ratio less 1, a range outside which the loss of its row alone is more than `value`."""
    model = problem.model
    alpha = [Interval(low, high) for low, high in zip(model.low, model.high, strict=True)][: model.curved]
    pieces = Interval(_EDGES[:-1], _EDGES[1:])
    lows, highs = [], []
    for loss in envelope.losses:
        least_loss = loss([*alpha, *exact_data(problem), pieces], Interval.of).low  # (data row, piece)
        is_out = least_loss * problem.masses[:, None] > value
        lows.append(np.where(is_out, np.inf, pieces.low).min(axis=1))
        highs.append(np.where(is_out, -np.inf, pieces.high).max(axis=1))
    return Interval.outwards(np.concatenate(lows) - 1, np.concatenate(highs) - 1)
