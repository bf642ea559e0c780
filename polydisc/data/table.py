"""The runs as a model sees them: its terms there, and what a saturated model spans."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..modeling.base_model import BaseModel, mean_slopes
from ..modeling.expansion import Expansion
from ..modeling.factor import Factor
from ..numerics.numbers import EPS, TINY, Array, exact, quotient
from ..standard.echelon import Echelon, as_combination, blended
from ..standard.evaluation import evaluate

# A blend of unit columns that is shorter than this counts as zero.
RANK_CUTOFF = 1e-9


class Columns(NamedTuple):
    """Terms at the runs, as unit columns `values` = terms @ `blends`. Blends that are 0 everywhere have zeros."""

    values: Array
    blends: Array


class Terms:
    """Rows of terms, a term for each parameter. Powers of factors are centred exactly, so that they do not cancel."""

    def __init__(self, rows: Sequence[Sequence[Expansion]], factors: Sequence[Factor], points: Array) -> None:
        images: dict[str, Expansion] = {}
        self._values = dict(zip((factor.name for factor in factors), points.T, strict=True))
        for name, variable in {
            key: each for row in rows for term in row for key, each in term.variables.items()
        }.items():
            values = self._values[name]
            if variable.categories is None and 0 < np.ptp(values) < np.abs(values).min():
                centre = quotient(exact(values.min()) + exact(values.max()), 2)
                images[name], self._values[name] = Expansion.named(variable) + centre, values - float(centre)
        echelon = Echelon(())
        centred = [[term.substituted(images) for term in row] for row in rows]
        for k, column in enumerate(zip(*centred, strict=True)):
            echelon.insert(as_combination(column, {k: 1}))
        self._shares = [each.shares for each in (*echelon.rows.values(), *echelon.vanishing)]
        self._rows = [[blended(row, shares) for shares in self._shares] for row in centred]

    def at(self, parameters: Mapping[str, float | Array], runs: Array | slice = slice(None)) -> Columns:
        """The rows one below the other, each at these runs. Parameters as (fit, 1) give a table for each fit."""
        values = {name: each[runs] for name, each in self._values.items()}
        values |= {name: np.array(value) for name, value in parameters.items()}
        *fits, count = np.broadcast_shapes(*map(np.shape, values.values()))
        size = len(self._shares)
        table, blends = np.zeros((*fits, len(self._rows), count, size)), np.zeros((size, size))
        for k, shares in enumerate(self._shares):
            blends[list(shares), k] = list(shares.values())
            for j, row in enumerate(self._rows):
                table[..., j, :, k] = evaluate(row[k], values)
        columns = np.where(np.isfinite(table), table, 0).reshape(*fits, len(self._rows) * count, size)
        lengths = length_of(columns, axis=-2)[..., None, :]
        lengths[lengths == 0] = 1
        return Columns(columns / lengths, blends / lengths)


def length_of(vectors: Array, axis: int) -> Array:
    """Euclidean, also where the squares would overflow or underflow, as those of exp(k*year) do."""
    largest = np.abs(vectors).max(axis=axis, keepdims=True, initial=TINY)
    return np.linalg.norm(vectors / largest, axis=axis) * largest.squeeze(axis)


def mean_terms(model: BaseModel, factors: Sequence[Factor], points: Array) -> Terms:
    """The slopes of each response's mean, by the parameters that are not fixed."""
    return Terms([mean_slopes(model, response, {}) for response in model.responses], factors, points)


def stacked(values: Array) -> Array:
    """From (..., run, response) to the order of the rows of `Terms.at`: one response after another."""
    return values.swapaxes(-1, -2).reshape(*values.shape[:-2], -1)


def unstacked(values: Array, responses: int) -> Array:
    """The inverse of `stacked`."""
    return values.reshape(*values.shape[:-1], responses, -1).swapaxes(-1, -2)


def rank_of(columns: Array) -> Array:
    """Of one table of columns that are about 1 long, or of each of several."""
    if not columns.size:
        return np.zeros(columns.shape[:-2], dtype=int)
    return (np.linalg.svd(columns, compute_uv=False) > RANK_CUTOFF).sum(axis=-1)


def along_faces(columns: Array, normals: Array) -> Array:
    """For each fit, the columns without the directions of its normals, which are (fit, normal, column).

    If no fit has any, the columns come back as they are: one table for all fits, or one each.
    """
    if not (is_held := normals.any(axis=2)).any():
        return columns
    leading = np.argsort(~is_held, axis=1, kind="stable")[:, : is_held.sum(axis=1).max()]
    normals = np.take_along_axis(normals, leading[:, :, None], axis=1)
    lengths = np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
    _, sizes, across = np.linalg.svd(normals / lengths, full_matrices=False)
    across *= (sizes > EPS * max(normals.shape[1:]) * sizes[:, :1])[:, :, None]
    return columns - columns @ across.swapaxes(1, 2) @ across


def rank_along(columns: Array, normals: Array) -> Array:
    """For each fit, the columns' rank in the directions along all of its faces."""
    return np.broadcast_to(rank_of(along_faces(columns, normals)), len(normals))


class Groups:
    """Runs by a label, which numbers the groups from 0. Arrays are (..., run, anything)."""

    def __init__(self, labels: Array, weights: Array | None = None) -> None:
        """A run counts as many times as its weight says, by default once."""
        sizes, self.labels, self._order = np.bincount(labels), labels, np.argsort(labels, kind="stable")
        self._starts = np.cumsum(sizes) - sizes
        self._weights = np.ones((len(labels), 1)) if weights is None else weights[self._order, None]
        self.counts = np.bincount(labels, weights)

    def means(self, values: Array) -> Array:
        totals = np.add.reduceat(values[..., self._order, :] * self._weights, self._starts, axis=-2)
        return totals / self.counts[:, None]

    def deviations(self, values: Array) -> Array:
        """From the mean of each run's group."""
        return values - self.means(values)[..., self.labels, :]


class Saturated:
    """For one response: a mean for each setting, and a shift for each block."""

    def __init__(self, settings: Array, blocks: Array | None, counts: Array) -> None:
        """The first two number the runs' groups from 0. A run's response is the mean of `counts` values, or of none."""
        self._runs = np.flatnonzero(counts)
        self._counts = counts[self._runs]
        self._settings = Groups(np.unique(settings[self._runs], return_inverse=True)[1], self._counts)
        dummies = np.zeros((len(self._runs), 0)) if blocks is None else np.eye(blocks.max() + 1)[blocks[self._runs]]
        self._shifts = self._settings.deviations(dummies)
        self.rank = len(self._settings.counts) + int(rank_of(self._shifts))

    def pure_error(self, responses: Array, sds: Array) -> Array:
        """The sum of squares that it leaves, in units of standard deviations that are the same within a setting.

        Both have a value for each run, and may have the experiment as a first axis.
        """
        weights = (np.sqrt(self._counts) / sds[..., self._runs])[..., None]
        rest = self._settings.deviations(responses[..., self._runs, None]) * weights
        if self._shifts.size:
            shifts = self._shifts * weights
            rest = rest - shifts @ (np.linalg.pinv(shifts, RANK_CUTOFF) @ rest)
        return (rest**2).sum(axis=(-2, -1))
