"""Sparse matrices under construction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .numbers import Array

_DENSE_ENTRIES = 40_000


class Triplets(NamedTuple):
    """Entries of a matrix; repeats add up."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> Triplets:
        if not isinstance(matrix, np.ndarray):
            entries = matrix.tocoo()
            return cls(entries.row.astype(int), entries.col.astype(int), entries.data)
        rows, columns = np.nonzero(matrix)
        return cls(rows, columns, matrix[rows, columns])

    @classmethod
    def joined(cls, parts: Sequence[Triplets]) -> Triplets:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def shifted(self, rows: int = 0, columns: int = 0) -> Triplets:
        return Triplets(self.rows + rows, self.columns + columns, self.values)

    def where(self, mask: Array | slice) -> Triplets:
        return Triplets(self.rows[mask], self.columns[mask], self.values[mask])

    def transposed(self) -> Triplets:
        return Triplets(self.columns, self.rows, self.values)

    def times(self, vector: Array, height: int) -> Array:
        return np.bincount(self.rows, self.values * vector[self.columns], height).astype(float)

    def matrix(self, shape: tuple[int, int]) -> Any:
        """Dense when small or well filled, where sparse formats only add overhead."""
        if shape[0] * shape[1] <= max(_DENSE_ENTRIES, 6 * len(self.values)):
            flat = np.bincount(self.rows * shape[1] + self.columns, self.values, shape[0] * shape[1])
            return flat.reshape(shape).astype(float, copy=False)
        return sparse.csr_array((self.values, (self.rows, self.columns)), shape=shape)
