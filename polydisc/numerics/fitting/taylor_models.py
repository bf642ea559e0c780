"""The parts of the residuals over cells of α, as quadratics with a proven rest."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..functions.enclosure import tightest
from ..functions.interval import Interval
from ..functions.jets import Jet
from ..numbers import EPS, Array
from .separable import LARGEST, LeastSquares, Merger


class TaylorModels(NamedTuple):
    """On α = centre + half * s, a part is value + slopes·s + sᵀ bends s / 2, give or take `rest`.

    Arrays are (cell, row, part, ...).
    """

    value: Array
    slopes: Array
    bends: Array
    rest: Array
    blame: Array
    """About how much of the rest each axis causes."""
    low: Array
    high: Array
    """With `low`, the plain range. Beyond ±LARGEST it is open."""

    def take(self, which: Array) -> TaylorModels:
        return TaylorModels(*(array[which] for array in self))


def exact_data(problem: LeastSquares) -> list[Interval]:
    return [Interval(column, column) for column in problem.columns]


def taylor_models(problem: LeastSquares, low: Array, high: Array) -> TaylorModels:
    """For cells given as (axis, cell)."""
    (size, cells), formula = low.shape, problem.model.parts
    centre, half = (low + high) / 2, (high - low) / 2 * (1 + 2 * EPS)
    inputs = [
        Jet(Interval(np.r_[centre[j], low[j]][None], np.r_[centre[j], high[j]][None]), {j: Interval(reach, reach)})
        for j, reach in enumerate(np.tile(half, 2))
    ]
    jets = formula([*inputs, *map(Jet, exact_data(problem))], lambda constant: Jet(Interval.of(constant)))
    shape = len(jets), len(problem.data), cells
    tails = [(), (size,), (size, size), (), (size,), (), ()]
    stacked = TaylorModels(*(np.zeros((*shape, *tail)) for tail in tails))
    for k, jet in enumerate(jets):
        value = Interval(*(np.broadcast_to(end, (shape[1], 2 * cells)) for end in jet.value))
        _fill(stacked.take(k), Jet(value, jet.slopes, jet.hessian))  # type: ignore[arg-type]
    return TaylorModels(*map(problem.rows, stacked))


def _fill(model: TaylorModels, raw: Jet) -> None:
    """One part's arrays, as (data row, cell, ...), from its jet at the centres and over the cells."""
    cells, (jet, is_plain) = model.value.shape[1], tightest(raw, LARGEST)
    model.value[:], model.rest[:] = jet.value.middle[:, :cells], jet.value.radius[:, :cells]
    low, high = (end[:, cells:] for end in raw.value)
    model.low[:] = np.where(low > -LARGEST, np.minimum(low, LARGEST), -np.inf)
    model.high[:] = np.where(high < LARGEST, np.maximum(high, -LARGEST), np.inf)
    for axis, slope in jet.slopes.items():
        model.slopes[..., axis] = slope.middle[:, :cells]
        model.rest[:] += slope.radius[:, :cells]
        steepest = np.broadcast_to(raw.slopes[axis].magnitude, raw.value.low.shape)[:, cells:]
        model.blame[..., axis] = np.fmin(steepest, model.rest) * is_plain
    for (i, j), bend in jet.hessian.items():
        model.bends[..., i, j] = model.bends[..., j, i] = bend.middle[:, cells:]
        doubt = bend.radius[:, cells:] / (1 + (i == j))
        model.rest[:] += doubt
        model.blame[..., i] += doubt
        model.blame[..., j] += doubt


def meeting_range(merger: Merger, low: Array, high: Array) -> Interval:
    """For cells given as (axis, cell), the range that holds the merger's entry and what it meets."""
    met = (merger.value,) * 2 if merger.other is None else (low[merger.other], high[merger.other])
    return Interval(np.minimum(low[merger.entry], met[0]), np.maximum(high[merger.entry], met[1]))


def merged(problem: LeastSquares, models: TaylorModels, merger: Merger, low: Array, high: Array) -> TaylorModels:
    """With the column replaced by its difference quotient, which is its derivative somewhere in the meeting range."""
    inputs = [Jet(Interval(*ends)) for ends in zip(low[:, None], high[:, None], strict=True)]
    inputs[merger.entry] = Jet(meeting_range(merger, low, high), {0: Interval.of(1)})
    jets = problem.model.parts([*inputs, *map(Jet, exact_data(problem))], lambda constant: Jet(Interval.of(constant)))
    middle, radius = np.zeros((2, len(jets), len(problem.data), low.shape[1]))
    for k, jet in enumerate(jets):
        slope = jet.slopes.get(0, Interval.of(0))
        is_finite = slope.magnitude < LARGEST
        middle[k], radius[k] = np.where(is_finite, slope.middle, 0), np.where(is_finite, slope.radius, LARGEST)
    replaced, part = TaylorModels(*(array.copy() for array in models)), 1 + merger.column
    for array in replaced:
        array[:, :, part] = 0
    replaced.value[:, :, part], replaced.rest[:, :, part] = (
        problem.rows(each)[:, :, part] for each in (middle, radius)
    )
    return replaced
