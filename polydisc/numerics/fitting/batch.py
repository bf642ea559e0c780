"""Local fits of one model to many sets of data at once. This proves nothing."""

from __future__ import annotations

import math

import numpy as np

from ..numbers import Array
from .local import Fits, descend, profile
from .separable import LeastSquares, Separable
from .starts import screen

# A fit has converged once a step promises less than this share of its value, which no test of fit can feel.
_TOLERANCE = 1e-5
# Each set descends from at most so many of the starts, of those within this factor of its best.
_DESCENTS = 3
_WITHIN_FACTOR = 4
# Starts within this share of every range are one.
_SAME_START = 1e-2
# A fit that is better by this share is in another basin.
_MISSED = 1e-3
# Rows of data that are in memory at a time, with their derivatives.
_ROWS_AT_ONCE = 100_000


class _DataPerTrial(LeastSquares):
    """Every trial has its own data, which are (trial, row, column)."""

    def __init__(self, model: Separable, data: Array, masses: Array) -> None:
        super().__init__(model, data[0], masses)
        self._all_data = data
        self.columns = list(data.T)

    def for_trials(self, which: Array) -> LeastSquares:
        return _DataPerTrial(self.model, self._all_data[which], self.masses)

    def best_on_same_data(self, values: Array) -> Array:
        return values


def fit_each(model: Separable, data: Array, masses: Array, typical: Array, searched: int = 0) -> Fits:
    """For data as (set, row, column) with positive masses. The starts are the local fits to one `typical` set.

    Those do not serve where noise makes the basins, as for the place of a peak that is not there. So the first
    `searched` sets get a full search too, and if that finds a better fit, all that it found become starts.
    """
    starts = _distinct(model, _local_fits(LeastSquares(model, typical, masses)).thetas)
    if model.curved and searched:
        starts = _with_missed_basins(model, data[:searched], masses, starts)
    chunks = np.array_split(data, min(math.ceil(len(data) * len(masses) / _ROWS_AT_ONCE), len(data)))
    fits = [_best_from(_DataPerTrial(model, chunk, masses), len(chunk), starts) for chunk in chunks]
    return Fits(np.concatenate([each.values for each in fits]), np.vstack([each.thetas for each in fits]))


def _with_missed_basins(model: Separable, data: Array, masses: Array, starts: Array) -> Array:
    screened = [screen(LeastSquares(model, each, masses)) for each in data]
    owners = np.repeat(np.arange(len(data)), list(map(len, screened)))
    found = descend(_DataPerTrial(model, data[owners], masses), np.vstack(screened), _TOLERANCE)
    usual = _best_from(_DataPerTrial(model, data, masses), len(data), starts).values
    if not (found.values < (1 - _MISSED) * usual[owners]).any():
        return starts
    return _distinct(model, np.vstack([starts, found.best_first().thetas[:, : model.curved]]))


def _local_fits(problem: LeastSquares) -> Fits:
    """Best first."""
    return descend(problem, screen(problem) if problem.model.curved else np.empty((1, 0))).best_first()


def _distinct(model: Separable, thetas: Array) -> Array:
    """Their α, without any that is next to an earlier one."""
    alpha = thetas[:, : model.curved]
    widths = (model.high - model.low)[: model.curved]
    widths = np.where(np.isfinite(widths), widths, np.abs(alpha).max(axis=0))
    is_same = (np.abs(alpha[:, None] - alpha) <= _SAME_START * widths).all(axis=2)
    return alpha[~np.tril(is_same, -1).any(axis=1)]


def _best_from(problem: _DataPerTrial, sets: int, starts: Array) -> Fits:
    at_starts = [profile(problem, np.tile(start, (sets, 1))) for start in starts]
    values = np.stack([each.values for each in at_starts], axis=1)  # (set, start)
    thetas = np.stack([each.thetas for each in at_starts], axis=1)
    ranks = values.argsort(axis=1).argsort(axis=1)
    chosen = (ranks < _DESCENTS) & (values <= _WITHIN_FACTOR * values.min(axis=1, keepdims=True)) & np.isfinite(values)
    if problem.model.curved and chosen.any():
        own_sets, own_starts = np.nonzero(chosen)
        values[chosen], thetas[chosen] = descend(problem.for_trials(own_sets), starts[own_starts], _TOLERANCE)
    best = np.arange(sets), values.argmin(axis=1)
    return Fits(values[best], thetas[best])
