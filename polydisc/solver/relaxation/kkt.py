"""CVXOPT's linear algebra for one iteration, using the sparsity of moment matrices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from cvxopt import matrix, misc

from ...numerics.clock import Clock
from ...numerics.dense import lu_solver
from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from .program import Affine, Program

# The Schur complement is built in pieces that fit in the processor's cache.
_CHUNK_FLOATS = 250_000
# CVXOPT answers an ArithmeticError with its current iterate, but during these first factorisations it has none.
_STARTING_ITERATIONS = 2
# Early systems are well conditioned, so their solutions go unchecked.
_SAFE_ITERATIONS = 5
# Iterative refinement that has not helped in this many rounds will not.
_REFINEMENTS = 4
# Relative residuals. Below the first, refinement stops. Above the second, the iterates would only get worse.
_GOOD_RESIDUAL, _WORST_RESIDUAL = 1e-11, 1e-8


def _lower_doubled(entries: Triplets, size: int) -> Triplets:
    """The same inner product with a symmetric matrix of which CVXOPT keeps only one triangle."""
    column, row = np.divmod(entries.rows, size)
    return entries._replace(values=entries.values * np.where(row > column, 2, 1)).where(row >= column)


class _Block:
    """One matrix inequality Σ x_j A_j, restricted to the variables that it holds."""

    def __init__(self, part: Affine) -> None:
        self.size = size = round(len(part.constant) ** 0.5)
        rows, columns, values = part.linear
        used, local = np.unique(columns, return_inverse=True)
        self.count = len(used)
        contiguous = used[-1] - used[0] == len(used) - 1
        self.place: Any = (slice(used[0], used[-1] + 1),) * 2 if contiguous else np.ix_(used, used)
        self.flat = _lower_doubled(Triplets(rows, local, values), size).transposed().matrix((len(used), size * size))
        step = max(_CHUNK_FLOATS // size**2, 1)
        stacked = Triplets(local * size + rows // size, rows % size, values)
        self.chunks = [
            stacked.where(local // step == k)
            .shifted(rows=-start * size)
            .matrix((min(step, len(used) - start) * size, size))
            for k, start in enumerate(range(0, len(used), step))
        ]

    def schur(self, scaling: Array) -> Array:
        """trace(A_i X A_j X) for all i and j."""
        parts = [
            self.flat @ (scaling @ (chunk @ scaling).reshape(-1, self.size, self.size)).reshape(-1, self.size**2).T
            for chunk in self.chunks
        ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)


class KktSolver:
    """Being called once an iteration, it is also where the time limit, which CVXOPT ignores, is enforced."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.iterations, self._clock, self._variables = 0, clock, program.variables
        self._blocks = [_Block(part) for part in program.matrices]
        linear = Affine.stacked(
            program.inequalities or [Affine(program.objective.where(np.empty(0, int)), np.empty(0))]
        )
        self._linear = linear.linear.matrix((len(linear.constant), program.variables))
        halves = [
            Affine(_lower_doubled(part.linear, block.size), part.constant)
            for part, block in zip(program.matrices, self._blocks, strict=True)
        ]
        cone, halved = Affine.stacked([linear, *program.matrices]), Affine.stacked([linear, *halves])
        self._cone = cone.linear.matrix((len(cone.constant), program.variables))
        self._adjoint = halved.linear.transposed().matrix((program.variables, len(cone.constant)))
        equalities = Affine.stacked(program.equalities)
        self._equalities = np.zeros((len(equalities.constant), program.variables))
        np.add.at(self._equalities, equalities.linear[:2], equalities.linear.values)

    def factor(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        self.iterations += 1
        if self.iterations > _STARTING_ITERATIONS and self._clock.expired():
            raise ArithmeticError("out of time")
        solve = _balanced_solver(self._reduced_system(scaling), self._variables)
        is_checked = self.iterations > _SAFE_ITERATIONS
        return _Factored(self._cone, self._adjoint, self._equalities, scaling, solve, is_checked).solve

    def _reduced_system(self, scaling: dict[str, Any]) -> Array:
        """The Schur complement of the cones, bordered by the equalities."""
        n = self._variables
        system = np.zeros((n + len(self._equalities),) * 2)
        system[n:, :n], system[:n, n:] = self._equalities, self._equalities.T
        if self._linear.shape[0]:
            scaled = self._linear * np.asarray(scaling["di"])
            product = scaled.T @ scaled
            system[:n, :n] = product if isinstance(product, np.ndarray) else product.toarray()
        for block, root in zip(self._blocks, map(np.asarray, scaling["rti"]), strict=True):
            system[block.place] += block.schur(root @ root.T)
        return system


def _balanced_solver(system: Array, n: int) -> Callable[[Array], Array]:
    """Scale the system in place, to a unit diagonal for the n variables and unit rows for the equalities; factor it."""
    balance = np.ones(len(system))
    balance[:n] = 1 / np.sqrt(np.maximum(system.diagonal()[:n], 1e-20))
    balance[n:] = 1 / np.maximum(np.linalg.norm(system[n:, :n] * balance[:n], axis=1), 1e-100)
    system *= balance
    system *= balance[:, None]
    solve = lu_solver(system)
    return lambda side: solve(side * balance) * balance


class _Factored:
    """One iteration's system. Only its first solution is checked, which is enough to judge the factors."""

    def __init__(
        self,
        cone: Any,
        adjoint: Any,
        equalities: Array,
        scaling: dict[str, Any],
        solve_reduced: Callable[[Array], Array],
        is_checked: bool,
    ) -> None:
        self._cone, self._adjoint, self._equalities = cone, adjoint, equalities
        self._scaling, self._solve_reduced, self._is_checked = scaling, solve_reduced, is_checked
        self._variables, self._work = cone.shape[1], matrix(0.0, (cone.shape[0], 1))
        self._work_view = np.asarray(self._work)[:, 0]

    def solve(self, x: Any, y: Any, z: Any) -> None:
        """The results overwrite the arguments. CVXOPT's G is minus our map."""
        x_view, y_view, z_view = (np.asarray(vector).reshape(-1) for vector in (x, y, z))
        wanted = np.concatenate([x_view, y_view])
        step = np.zeros(len(wanted))
        misc.scale(z, self._scaling, trans="T", inverse="I")
        z_view *= -1
        self._correct(step, z_view, self._miss(wanted, step, z_view))
        if self._is_checked:
            self._is_checked = False
            self._refine(wanted, step, z_view)
        x_view[:], y_view[:] = step[: self._variables], step[self._variables :]

    def _refine(self, wanted: Array, step: Array, z: Array) -> None:
        """Raises if the residual stays large, because CVXOPT would go on and return its last iterate, not its best."""
        for attempt in range(1, _REFINEMENTS + 1):
            miss = self._miss(wanted, step, z)
            if (error := np.abs(miss).max() / np.abs(wanted).max()) < _GOOD_RESIDUAL:
                return
            if attempt < _REFINEMENTS:
                self._correct(step, z, miss)
        if not error < _WORST_RESIDUAL:
            raise ArithmeticError("the KKT system is beyond floating point")

    def _miss(self, wanted: Array, step: Array, z: Array) -> Array:
        """The residual of the equations for x and y, from the maps themselves and not their Schur complement."""
        n, equalities = self._variables, self._equalities
        self._work_view[:] = z
        misc.scale(self._work, self._scaling, inverse="I")
        pull = self._adjoint @ self._work_view - step[n:] @ equalities
        return wanted + np.concatenate([pull, -equalities @ step[:n]])

    def _correct(self, step: Array, z: Array, miss: Array) -> None:
        """Remove the residual from the step and from z, in place."""
        change = self._solve_reduced(miss)
        step += change
        self._work_view[:] = self._cone @ change[: self._variables]
        misc.scale(self._work, self._scaling, trans="T", inverse="I")
        z -= self._work_view
