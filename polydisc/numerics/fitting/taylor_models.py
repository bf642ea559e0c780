"""The parts f and q_k of the residuals over cells of α, as Taylor models and as plain ranges.

Cells come as (axis, cell) corners. Results are weighted, and are (cell, row, part, ...).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..functions.interval import Interval
from ..functions.jets import Jet
from ..functions.taylor_model import TaylorModel, steepest, tightest
from ..numbers import EPS, Array
from ..thresholds import LARGEST_IN_FIT
from .separable import LeastSquares, Merger


def exact_data(problem: LeastSquares) -> list[Interval]:
    return [Interval(column, column) for column in problem.columns]


def _interval_jets(problem: LeastSquares, alpha: list[Jet]) -> Sequence[Jet]:
    """One for each formula of `Separable.parts`."""
    inputs = [*alpha, *map(Jet, exact_data(problem))]
    return problem.model.parts(inputs, lambda constant: Jet(Interval.of(constant)))


def taylor_models(problem: LeastSquares, low: Array, high: Array) -> tuple[TaylorModel, Interval]:
    """The models, and the ranges. An end of a range that is beyond ±LARGEST_IN_FIT is infinite."""
    axes, cells = low.shape
    centre = (low + high) / 2
    # The centre is rounded, so one side of a cell may be longer than the other.
    half = np.maximum(high - centre, centre - low) * (1 + 2 * EPS)
    starts, ends, slopes = np.hstack([centre, low]), np.hstack([centre, high]), np.hstack([half, half])
    alpha = [Jet(Interval(starts[[j]], ends[[j]]), {j: Interval(slopes[j], slopes[j])}) for j in range(axes)]
    jets = _interval_jets(problem, alpha)

    data_rows = len(problem.data)
    models = TaylorModel.zeros((cells, data_rows, len(jets)), axes)
    least, most = np.empty((2, len(jets), data_rows, cells))
    for k, jet in enumerate(jets):
        value = Interval(*(np.broadcast_to(end, (data_rows, 2 * cells)) for end in jet.value))
        least[k], most[k] = value.low[:, cells:], value.high[:, cells:]
        _fill(models.take(np.s_[:, :, k]), Jet(value, jet.slopes, jet.hessian))
    least = np.where(least > -LARGEST_IN_FIT, np.minimum(least, LARGEST_IN_FIT), -np.inf)
    most = np.where(most < LARGEST_IN_FIT, np.maximum(most, -LARGEST_IN_FIT), np.inf)
    weighted = TaylorModel(*(problem.rows(array.swapaxes(0, 2)) for array in models))
    return weighted, Interval(problem.rows(least), problem.rows(most))


def _fill(model: TaylorModel, jet: Jet) -> None:
    """Write one formula into its model, which is (cell, data row, ...)."""
    tight, uses_range = tightest(jet, LARGEST_IN_FIT)
    model.add(tight)
    if uses_range.any():
        for axis in jet.slopes:
            model.roughness[..., axis] = np.where(uses_range.T, np.fmin(steepest(jet, axis).T, model.error), 0)


def meeting_range(merger: Merger, low: Array, high: Array) -> Interval:
    """For each cell, the range that holds the merger's entry and what it meets."""
    met = Interval(merger.value, merger.value)
    if merger.other is not None:
        met = Interval(low[merger.other], high[merger.other])
    return Interval(np.minimum(low[merger.entry], met.low), np.maximum(high[merger.entry], met.high))


def merged(problem: LeastSquares, models: TaylorModel, merger: Merger, low: Array, high: Array) -> TaylorModel:
    """The models with the merger's column q(a) replaced by the difference quotient (q(a) - q(b)) / (a - b).

    Here b is what the entry a meets. The other columns span q(b), so with free β the same residuals can be reached.
    By the mean value theorem each row of the quotient is ∂q/∂a somewhere in the meeting range.
    """
    alpha = [Jet(Interval(*ends)) for ends in zip(low[:, None], high[:, None], strict=True)]
    alpha[merger.entry] = Jet(meeting_range(merger, low, high), {0: Interval.of(1)})
    jets = _interval_jets(problem, alpha)
    middle, radius = np.zeros((2, len(jets), len(problem.data), low.shape[1]))
    for k, jet in enumerate(jets):
        slope = jet.slopes.get(0, Interval.of(0))
        is_finite = slope.magnitude < LARGEST_IN_FIT
        middle[k] = np.where(is_finite, slope.middle, 0)
        radius[k] = np.where(is_finite, slope.radius, LARGEST_IN_FIT)

    part = 1 + merger.column
    replaced = TaylorModel(*(array.copy() for array in models))
    for array in replaced:
        array[:, :, part] = 0
    replaced.value[:, :, part] = problem.rows(middle)[:, :, part]
    replaced.error[:, :, part] = problem.rows(radius)[:, :, part]
    return replaced
