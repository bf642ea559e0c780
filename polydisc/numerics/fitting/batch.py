"""Local fits of one model to many sets of data at once, by damped Gauss-Newton steps. This proves nothing."""

from __future__ import annotations

import numpy as np

from ..numbers import Array
from .boxed import box_minimum, onto
from .local import Fits, descend, profile, screen
from .separable import LARGEST, LeastSquares, Separable, blend, extended

_MAX_STEPS = 40
# A fit has converged once a step promises less than this share of its value, which no test of fit can feel.
_CONVERGED = 1e-5
_FIRST_DAMPING, _DAMPING_FACTOR = 0.03, 6
# Each set descends from so many of the starts, of those within this factor of its best.
_DESCENTS, _IN_REACH = 3, 4
# Starts within this share of every range are one.
_SAME_START = 1e-2
# Rows of data that are in memory at a time, with their derivatives.
_ROWS_AT_ONCE = 100_000


class _EachItsOwn(LeastSquares):
    """Every trial has its own data, which are (trial, row, column)."""

    def __init__(self, model: Separable, data: Array, masses: Array) -> None:
        super().__init__(model, data[0], masses)
        self.columns = list(data.T)


def fit_each(model: Separable, data: Array, masses: Array, typical: Array) -> Fits:
    """For data as (set, row, column) with positive masses. The starts are the local fits to one `typical` set."""
    starts = _basins(LeastSquares(model, typical, masses))
    chunks = np.array_split(data, min(-(-len(data) * len(masses) // _ROWS_AT_ONCE), len(data)))
    values, thetas = zip(*(_best_from(model, chunk, masses, starts) for chunk in chunks), strict=True)
    return Fits(np.concatenate(values), np.vstack(thetas))


def _basins(problem: LeastSquares) -> Array:
    model = problem.model
    if not model.curved:
        return np.empty((1, 0))
    alpha = descend(problem, screen(problem)).best_first().thetas[:, : model.curved]
    widths = (model.high - model.low)[: model.curved]
    widths = np.where(np.isfinite(widths), widths, np.abs(alpha).max(axis=0))
    is_same = (np.abs(alpha[:, None] - alpha) <= _SAME_START * widths).all(axis=2)
    return alpha[~np.tril(is_same, -1).any(axis=1)]


def _best_from(model: Separable, data: Array, masses: Array, starts: Array) -> Fits:
    problem = _EachItsOwn(model, data, masses)
    at_starts = [profile(problem, np.tile(start, (len(data), 1))) for start in starts]
    values, thetas = (np.stack(each, axis=1) for each in zip(*at_starts, strict=True))
    places = values.argsort(axis=1).argsort(axis=1)
    chosen = (places < _DESCENTS) & (values <= _IN_REACH * values.min(axis=1, keepdims=True)) & np.isfinite(values)
    if model.curved and chosen.any():
        owners = np.nonzero(chosen)[0]
        values[chosen], thetas[chosen] = _descended(model, data[owners], masses, Fits(values[chosen], thetas[chosen]))
    best = np.arange(len(data)), values.argmin(axis=1)
    return Fits(values[best], thetas[best])


@np.errstate(all="ignore")
def _descended(model: Separable, data: Array, masses: Array, fits: Fits) -> Fits:
    live, damping = np.arange(len(data)), np.full(len(data), _FIRST_DAMPING)
    for _ in range(_MAX_STEPS):
        steps, gains = _steps(_EachItsOwn(model, data[live], masses), fits.take(live), damping[live])
        if not (going := gains > _CONVERGED * fits.values[live]).any():
            break
        live = live[going]
        alpha = onto(fits.thetas[live] + steps[going], model.low, model.high)[:, : model.curved]
        trial = profile(_EachItsOwn(model, data[live], masses), alpha)
        # A step that keeps less than a quarter of its promise has gone too far, even if it gains.
        kept = fits.values[live] - trial.values
        damping[live] = np.where(
            kept > gains[going] / 4, damping[live] / _DAMPING_FACTOR, np.maximum(damping[live], 1.0) * _DAMPING_FACTOR
        )
        fits.values[live[kept > 0]], fits.thetas[live[kept > 0]] = trial.take(kept > 0)
    return fits


def _steps(problem: LeastSquares, fits: Fits, damping: Array) -> tuple[Array, Array]:
    """Steps within the box, and what each promises. At a damping of 1, crossing a range costs the value."""
    model, size = problem.model, problem.model.curved
    parts, slopes, _ = problem.jets(fits.thetas[:, :size])
    amounts = extended(fits.thetas[:, size:])
    jacobians = np.concatenate([blend(slopes, amounts), parts[..., 1:]], axis=2).clip(-LARGEST, LARGEST)
    gradients, gauss = (blend(parts, amounts)[:, None] @ jacobians)[:, 0], jacobians.swapaxes(1, 2) @ jacobians
    widths, damped = (model.high - model.low)[:size], gauss.copy()
    costs = np.where(np.isfinite(widths), fits.values[:, None] / widths**2, 1e-3 * gauss[:, range(size), range(size)])
    damped[:, range(size), range(size)] += costs * damping[:, None]
    low, high = (np.clip(end, -LARGEST, LARGEST) - fits.thetas for end in (model.low, model.high))
    steps = box_minimum(damped, gradients, low, high)
    return steps, -(steps * (2 * gradients + (gauss @ steps[:, :, None])[..., 0])).sum(axis=1)
