"""CVXOPT's linear algebra for one iteration, through our own Schur complement.

It serves only those who ask for CVXOPT, as the three stages do. From 200 moments on, it nearly halves their time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from cvxopt import matrix, misc

from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from .program import Affine, Program
from .schur import SchurSystem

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


class KktSolver:
    """Being called once an iteration, it is also where the time limit, which CVXOPT ignores, is enforced."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.iterations, self._clock, self._system = 0, clock, SchurSystem(program)
        linear, equalities = self._system.linear, self._system.equal
        halves = [Affine(_lower_doubled(part.linear, part.side), part.constant) for part in program.matrices]
        cone, halved = Affine.stacked([linear, *program.matrices]), Affine.stacked([linear, *halves])
        self._cone = cone.linear.matrix((len(cone.constant), program.variables))
        self._adjoint = halved.linear.transposed().matrix((program.variables, len(cone.constant)))
        self._equalities = equalities.linear.matrix((len(equalities.constant), program.variables))

    def factor(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        self.iterations += 1
        if self.iterations > _STARTING_ITERATIONS and self._clock.expired():
            raise ArithmeticError("out of time")
        roots = [np.array([scaling["rti"][k] for k in batch.numbers]) for batch in self._system.batches]
        squares = [root @ root.swapaxes(1, 2) for root in roots]
        solve = self._system.factor(np.asarray(scaling["di"]).ravel() ** 2, squares, squares)
        is_checked = self.iterations > _SAFE_ITERATIONS
        return _Factored(self._cone, self._adjoint, self._equalities, scaling, solve, is_checked).solve


class _Factored:
    """One iteration's system. Only its first solution is checked, which is enough to judge the factors."""

    def __init__(
        self,
        cone: Any,
        adjoint: Any,
        equalities: Any,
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
        return wanted + np.concatenate([pull, -(equalities @ step[:n])])

    def _correct(self, step: Array, z: Array, miss: Array) -> None:
        """Remove the residual from the step and from z, in place."""
        change = self._solve_reduced(miss)
        step += change
        self._work_view[:] = self._cone @ change[: self._variables]
        misc.scale(self._work, self._scaling, trans="T", inverse="I")
        z -= self._work_view
