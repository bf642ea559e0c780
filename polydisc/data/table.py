"""The runs as a model sees them: its terms there, and what a saturated model spans."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..modeling.expression import Expression
from ..modeling.factor import Factor
from ..modeling.functions import evaluate
from ..numerics.numbers import Array, exact, quotient
from ..standard.echelon import Echelon, as_combination, blended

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
        echelon, self._count = Echelon(()), len(points)
        centred = [[term.substituted(images) for term in row] for row in rows]
        for k, column in enumerate(zip(*centred, strict=True)):
            echelon.insert(as_combination(column, {k: 1}))
        self._shares = [each.shares for each in (*echelon.rows.values(), *echelon.vanishing)]
        self._rows = [[blended(row, shares) for shares in self._shares] for row in centred]

    def at(self, parameters: Mapping[str, float]) -> Columns:
        """The rows one below the other, each at every run."""
        size, values = len(self._shares), {**self._values, **{key: np.array(v) for key, v in parameters.items()}}
        table, blends = np.zeros((len(self._rows), self._count, size)), np.zeros((size, size))
        for k, shares in enumerate(self._shares):
            blends[list(shares), k] = list(shares.values())
            for layer, row in zip(table, self._rows, strict=True):
                layer[:, k] = evaluate(row[k], values)
        stacked = np.where(np.isfinite(table), table, 0).reshape(len(self._rows) * self._count, size)
        lengths = np.linalg.norm(stacked, axis=0)
        lengths[lengths == 0] = 1
        return Columns(stacked / lengths, blends / lengths)


def rank_of(columns: Array) -> int:
    return int((np.linalg.svd(columns, compute_uv=False) > RANK_CUTOFF).sum()) if columns.size else 0


class Saturated:
    """A mean for each setting, and a shift for each block. Arrays are (run, response)."""

    def __init__(self, settings: Array, blocks: Array | None) -> None:
        """Both number the runs' groups from 0."""
        self._settings, count = settings, int(settings.max()) + 1
        self._dummies = np.zeros((len(settings), 0)) if blocks is None else np.eye(blocks.max() + 1)[blocks]
        self.rank = count + rank_of(self._within(self._dummies, np.ones(len(settings))))

    def _within(self, columns: Array, weights: Array) -> Array:
        totals = np.zeros((self._settings.max() + 1, columns.shape[1]))
        np.add.at(totals, self._settings, columns * weights[:, None])
        return columns - (totals / np.bincount(self._settings, weights)[:, None])[self._settings]

    def pure_error(self, responses: Array, sds: Array) -> float:
        """The sum of squares that it leaves, in units of these standard deviations."""
        total = 0.0
        for values, sd in zip(responses.T, sds.T, strict=True):
            rest = self._within(np.column_stack([values, self._dummies]), sd**-2) / sd[:, None]
            if self._dummies.size:
                rest[:, 0] -= rest[:, 1:] @ np.linalg.lstsq(rest[:, 1:], rest[:, 0], rcond=RANK_CUTOFF)[0]
            total += float(rest[:, 0] @ rest[:, 0])
        return total
