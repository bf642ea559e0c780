"""A semidefinite program as sparse matrices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.numbers import Array
from ...numerics.triplets import Triplets


class Affine(NamedTuple):
    """The vector linear @ x + constant."""

    linear: Triplets
    constant: Array
    name: str = "rule"
    """What it is, for readers. Fields such as {axes[0]} and {pairs[1]} stand for the names of those."""

    @property
    def side(self) -> int:
        """If it is a flattened square matrix, the number of its rows."""
        return math.isqrt(len(self.constant))

    @classmethod
    def stacked(cls, parts: Sequence[Affine]) -> Affine:
        if len(parts) < 2:
            return parts[0] if parts else cls(Triplets.of(np.empty((0, 0))), np.empty(0))
        joined, starts = Triplets.joined([part.linear for part in parts]), [0, *(len(part.constant) for part in parts)]
        offsets = np.cumsum(starts[:-1]).repeat([len(part.linear.rows) for part in parts])
        return cls(joined._replace(rows=joined.rows + offsets), np.concatenate([part.constant for part in parts]))


class Handle(NamedTuple):
    """Where a constraint's dual will be: a range of the linear rows, or one of the matrices."""

    rows: slice | None
    block: int


@dataclass(frozen=True, eq=False)
class Solution:
    """The solver's last iterate, whatever its status. Nothing in it is trusted."""

    x: Array
    equality_duals: Array
    linear_duals: Array
    matrix_duals: list[Array]
    status: str

    def dual(self, handle: Handle) -> Array:
        return self.matrix_duals[handle.block] if handle.rows is None else self.linear_duals[handle.rows]


class Program:
    """Maximise objective · x subject to equalities, non-negative rows and positive semidefinite matrices."""

    def __init__(self) -> None:
        self.variables = 0
        self.objective = Triplets.of(np.empty((0, 0)))
        self.equalities: list[Affine] = []
        self.inequalities: list[Affine] = []
        self.matrices: list[Affine] = []
        self.start_scale = 1.0
        """The built-in solver starts its slacks and duals at this multiple of the identity. 1 suits moments."""
        self._equality_rows = self._inequality_rows = 0

    def add_variables(self, count: int) -> int:
        """Returns the position of the first."""
        self.variables += count
        return self.variables - count

    def require_zero(self, name: str, linear: Triplets, constant: Array) -> slice:
        self.equalities.append(Affine(linear, constant, name))
        self._equality_rows += len(constant)
        return slice(self._equality_rows - len(constant), self._equality_rows)

    def require_nonnegative(self, name: str, linear: Triplets, constant: Array) -> Handle:
        self.inequalities.append(Affine(linear, constant, name))
        self._inequality_rows += len(constant)
        return Handle(slice(self._inequality_rows - len(constant), self._inequality_rows), -1)

    def require_semidefinite(self, name: str, linear: Triplets, constant: Array) -> Handle:
        """Row a * size + b of `linear` is entry (a, b); both triangles must be filled."""
        if constant.size == 1:
            return self.require_nonnegative(name, linear, constant.ravel())
        self.matrices.append(Affine(linear, constant.ravel(), name))
        return Handle(None, len(self.matrices) - 1)
