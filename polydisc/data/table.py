"""The runs as a model sees them: its terms there, and what a saturated model spans."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..modeling.expression import Expression
from ..modeling.factor import Factor
from ..numerics.numbers import EPS, Array, exact, quotient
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

    def __init__(self, rows: Sequence[Sequence[Expression]], factors: Sequence[Factor], points: Array) -> None:
        images: dict[str, Expression] = {}
        self._values = dict(zip((factor.name for factor in factors), points.T, strict=True))
        for name, variable in {
            key: each for row in rows for term in row for key, each in term.variables.items()
        }.items():
            values = self._values[name]
            if variable.categories is None and 0 < np.ptp(values) < np.abs(values).min():
                centre = quotient(exact(values.min()) + exact(values.max()), 2)
                images[name], self._values[name] = Expression.named(variable) + centre, values - float(centre)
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
        stacked = np.where(np.isfinite(table), table, 0).reshape(*fits, len(self._rows) * count, size)
        lengths = np.linalg.norm(stacked, axis=-2, keepdims=True)
        lengths[lengths == 0] = 1
        return Columns(stacked / lengths, blends / lengths)


def rank_of(columns: Array) -> int:
    return int(rank_along(columns, np.empty((1, 0, columns.shape[1])))[0])


def rank_along(columns: Array, normals: Array) -> Array:
    """For each fit, the columns' rank in the directions along all of its normals, which are (fit, normal, column)."""
    if not columns.size:
        return np.zeros(len(normals), dtype=int)
    if (is_held := normals.any(axis=2)).any():
        leading = np.argsort(~is_held, axis=1, kind="stable")[:, : is_held.sum(axis=1).max()]
        normals = np.take_along_axis(normals, leading[:, :, None], axis=1)
        lengths = np.maximum(np.linalg.norm(normals, axis=2, keepdims=True), 1e-300)
        _, sizes, across = np.linalg.svd(normals / lengths, full_matrices=False)
        across *= (sizes > EPS * max(normals.shape[1:]) * sizes[:, :1])[:, :, None]
        columns = columns - columns @ across.swapaxes(1, 2) @ across
    return np.broadcast_to((np.linalg.svd(columns, compute_uv=False) > RANK_CUTOFF).sum(axis=-1), len(normals))


class Groups:
    """Runs by a label, which numbers the groups from 0. Arrays are (..., run, anything)."""

    def __init__(self, labels: Array) -> None:
        self.labels, self.counts, self._order = labels, np.bincount(labels), np.argsort(labels, kind="stable")
        self._starts = np.cumsum(self.counts) - self.counts

    def means(self, values: Array) -> Array:
        return np.add.reduceat(values[..., self._order, :], self._starts, axis=-2) / self.counts[:, None]

    def deviations(self, values: Array) -> Array:
        """From the mean of each run's group."""
        return values - self.means(values)[..., self.labels, :]


class Saturated:
    """A mean for each setting, and a shift for each block."""

    def __init__(self, settings: Array, blocks: Array | None) -> None:
        """Both number the runs' groups from 0."""
        self.settings = Groups(settings)
        dummies = np.zeros((len(settings), 0)) if blocks is None else np.eye(blocks.max() + 1)[blocks]
        self._shifts = self.settings.deviations(dummies)
        self.rank = len(self.settings.counts) + rank_of(self._shifts)

    def pure_error(self, responses: Array, sds: Array) -> Array:
        """The sum of squares that it leaves, in units of standard deviations that are the same within a setting.

        Both are (run, response), or have the experiment as a first axis.
        """
        rest = (self.settings.deviations(responses) / sds).swapaxes(-1, -2)[..., None]
        if self._shifts.size:
            shifts = self._shifts / sds.swapaxes(-1, -2)[..., None]
            rest = rest - shifts @ (np.linalg.pinv(shifts, RANK_CUTOFF) @ rest)
        return np.einsum("...ijk,...ijk->...", rest, rest)
