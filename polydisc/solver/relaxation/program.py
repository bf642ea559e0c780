"""A semidefinite program as sparse matrices, and its statement in PICOS."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxopt
import numpy as np

from ...numerics.numbers import Array
from ...numerics.threads import lock_between_forks
from ...numerics.triplets import Triplets

# Held while PICOS is imported or makes an object, which it numbers and caches globally, and never during a solve.
PICOS_LOCK = lock_between_forks()


class Affine(NamedTuple):
    """The vector linear @ x + constant."""

    linear: Triplets
    constant: Array

    @classmethod
    def stacked(cls, parts: list[Affine]) -> Affine:
        starts = np.cumsum([0, *(len(part.constant) for part in parts)])
        return cls(
            Triplets.joined([part.linear.shifted(rows=row) for part, row in zip(parts, starts, strict=False)]),
            np.concatenate([part.constant for part in parts]),
        )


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
        self._equality_rows = self._inequality_rows = 0

    def add_variables(self, count: int) -> int:
        """Returns the position of the first."""
        self.variables += count
        return self.variables - count

    def require_zero(self, linear: Triplets, constant: Array) -> slice:
        self.equalities.append(Affine(linear, constant))
        self._equality_rows += len(constant)
        return slice(self._equality_rows - len(constant), self._equality_rows)

    def require_nonnegative(self, linear: Triplets, constant: Array) -> Handle:
        self.inequalities.append(Affine(linear, constant))
        self._inequality_rows += len(constant)
        return Handle(slice(self._inequality_rows - len(constant), self._inequality_rows), -1)

    def require_semidefinite(self, linear: Triplets, constant: Array) -> Handle:
        """Row a * size + b of `linear` is entry (a, b); both triangles must be filled."""
        if constant.size == 1:
            return self.require_nonnegative(linear, constant.ravel())
        self.matrices.append(Affine(linear, constant.ravel()))
        return Handle(None, len(self.matrices) - 1)

    def to_picos(self, objective_scale: float = 1.0, **options: Any) -> Any:
        """Constraints come in this order: the equalities, the linear inequalities if any, then each matrix."""
        with PICOS_LOCK:
            import picos

            x = picos.RealVariable("y", self.variables)

        def expression(name: str, part: Affine, shape: tuple[int, int]) -> Any:
            # Sorted entries keep CVXOPT's constructor linear in their number.
            order = np.lexsort((part.linear.rows, part.linear.columns))
            rows, columns, values = (cvxopt.matrix(field[order]) for field in part.linear)
            matrix = cvxopt.spmatrix(values, rows, columns, (len(part.constant), self.variables), "d")
            return picos.expressions.AffineExpression(
                f"{name}(y)", shape, {(x,): matrix, (): cvxopt.matrix(part.constant)}
            )

        problem = picos.Problem("moment relaxation", **options)
        problem.set_objective(
            "max",
            expression(
                "criterion",
                Affine(self.objective._replace(values=self.objective.values * objective_scale), np.zeros(1)),
                (1, 1),
            ),
        )
        rules: list[tuple[Any, Any]] = [
            (operator.eq, expression("E", Affine.stacked(self.equalities), (self._equality_rows, 1)))
        ]
        if self._inequality_rows:
            rules.append((operator.ge, expression("L", Affine.stacked(self.inequalities), (self._inequality_rows, 1))))
        for k, part in enumerate(self.matrices):
            size = round(len(part.constant) ** 0.5)
            rules.append((operator.rshift, expression(f"M{k}", part, (size, size))))
        for relation, side in rules:
            with PICOS_LOCK:
                problem.add_constraint(relation(side, 0))
        return problem
