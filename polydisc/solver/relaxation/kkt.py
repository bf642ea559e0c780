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

_CHUNK_FLOATS = 250_000
_SAFE_ITERATIONS = 5
_REFINEMENTS = 4
_WORST_RESIDUAL = 1e-8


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
        # From the second iteration on, CVXOPT answers this exception with its current iterate.
        if self.iterations > 2 and self._clock.expired():
            raise ArithmeticError("out of time")
        n = self._variables
        system = np.zeros((n + len(self._equalities),) * 2)
        system[n:, :n], system[:n, n:] = self._equalities, self._equalities.T
        if self._linear.shape[0]:
            scaled = self._linear * np.asarray(scaling["di"])
            product = scaled.T @ scaled
            system[:n, :n] = product if isinstance(product, np.ndarray) else product.toarray()
        for block, root in zip(self._blocks, map(np.asarray, scaling["rti"]), strict=True):
            system[block.place] += block.schur(root @ root.T)
        balance = np.ones(len(system))
        balance[:n] = 1 / np.sqrt(np.maximum(system.diagonal()[:n], 1e-20))
        balance[n:] = 1 / np.maximum(np.linalg.norm(self._equalities * balance[:n], axis=1), 1e-100)
        system *= balance
        system *= balance[:, None]
        solve_balanced = lu_solver(system)
        work = matrix(0.0, (self._cone.shape[0], 1))
        view = np.asarray(work)[:, 0]
        is_first = True

        def solve(x: Any, y: Any, z: Any) -> None:
            # CVXOPT's G is minus our map. The results overwrite the arguments.
            nonlocal is_first
            x_view, y_view, z_view = (np.asarray(vector).reshape(-1) for vector in (x, y, z))
            wanted, step = np.concatenate([x_view, y_view]), np.zeros(len(balance))
            misc.scale(z, scaling, trans="T", inverse="I")
            z_view *= -1
            checked, is_first = is_first and self.iterations > _SAFE_ITERATIONS, False
            for attempt in range(_REFINEMENTS + 1 if checked else 1):
                view[:] = z_view
                misc.scale(work, scaling, inverse="I")
                miss = wanted + np.concatenate(
                    [self._adjoint @ view - step[n:] @ self._equalities, -self._equalities @ step[:n]]
                )
                if attempt and (error := np.abs(miss).max() / np.abs(wanted).max()) < 1e-11:
                    break
                if attempt == _REFINEMENTS:
                    # Past this point iterates only get worse, and CVXOPT would return the last, not the best.
                    if not error < _WORST_RESIDUAL:
                        raise ArithmeticError("the KKT system is beyond floating point")
                    break
                change = solve_balanced(miss * balance) * balance
                step += change
                view[:] = self._cone @ change[:n]
                misc.scale(work, scaling, trans="T", inverse="I")
                z_view -= view
            x_view[:], y_view[:] = step[:n], step[n:]

        return solve
