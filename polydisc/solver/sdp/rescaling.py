"""A PICOS problem that can be stated in natural units, although solvers' tolerances assume numbers near 1."""

from itertools import accumulate
from typing import Any

import numpy as np
import picos
from picos.constraints import AffineConstraint
from picos.expressions import AffineExpression

from ...numerics.clock import Clock

# Coefficients up to this many times larger or smaller than 1 do no harm, nor a constant up to the second times them.
_HARMLESS, _HARMLESS_CONSTANT = 30.0, 1e3
# Of a constraint's size, by how much a solver's answer may break it.
_BREACH = 1e-4


def _size(expression: Any) -> float:
    """The largest coefficient of an affine expression, unless its constant is far larger. 0 for any other."""
    if not isinstance(expression, AffineExpression) or expression.parameters:
        return 0.0
    variables = sorted(expression.variables, key=lambda variable: variable.id)
    offsets = dict(zip(variables, accumulate((each.dim for each in variables), initial=0), strict=False))
    linear, constant = (np.abs(np.array(part.V)).max(initial=0) for part in expression.sparse_matrix_form(offsets))
    return float(max(linear, constant / _HARMLESS_CONSTANT))


def _excess_size(expression: Any) -> float:
    size = _size(expression)
    return 1.0 if not size or 1 / _HARMLESS < size < _HARMLESS else size


def broken_constraint(problem: Any) -> Any:
    """The first linear one that the variables' values do not meet, if any."""
    for rule in problem.constraints.values():
        if isinstance(rule, AffineConstraint) and (
            not rule.lmr.valued or np.min(np.array(rule.slack)) < -_BREACH * _size(rule.lmr)
        ):
            return rule
    return None


class RescalingProblem(picos.Problem):
    """Solvers get its affine objective and constraints divided by their sizes. Values and duals are scaled back."""

    origin: str | None = None
    """What it is a relaxation of."""

    def _scaled(self) -> tuple[Any, float, dict[Any, tuple[Any, float]]]:
        """A plain problem, what its objective was divided by, and for each constraint ours and its dual's factor."""
        (direction, objective), twin = self.objective, picos.Problem(copyOptions=self.options)
        scale, images = _excess_size(objective), {}
        twin.set_objective(direction, objective if scale == 1 else objective / scale)
        for rule in self.constraints.values():
            size = _excess_size(rule.lmr) if isinstance(rule, AffineConstraint) else 1.0
            image = rule if size == 1 else AffineConstraint(rule.lmr / size, rule.relation, 0 * rule.lmr)
            images[twin.add_constraint(image)] = rule, scale / size
        return twin, scale, images

    def solve(self, **options: Any) -> Any:
        twin, scale, images = self._scaled()

        def restored(found: Any) -> Any:
            duals = {images[k][0]: None if dual is None else dual * images[k][1] for k, dual in found.duals.items()}
            value = None if found.reportedValue is None else found.reportedValue * scale
            states = found.primalStatus, found.dualStatus, found.problemStatus
            return picos.Solution(
                found.primals,
                duals,
                self,
                found.solver,
                *states,
                found.searchTime,
                found.info,
                found.vectorizedPrimals,
                value,
            )

        with Clock(progress=None, status="solving with PICOS"):
            answer = twin.solve(**options | {"apply_solution": False})
        solutions = [restored(found) for found in (answer if isinstance(answer, list) else [answer])]
        if options.get("apply_solution", self.options.apply_solution):
            solutions[0].apply(snapshotStatus=True)
        return solutions if isinstance(answer, list) else solutions[0]

    @property
    def dual(self) -> "RescalingProblem":
        """The Lagrangian dual, with the same value. Its variables are those of the scaled problem."""
        twin, scale, _ = self._scaled()
        return _restated(twin.dual, f"dual of the {self.name}", scale)

    def copy(self) -> "RescalingProblem":
        made = _restated(super().copy(), self.name)
        made.origin = self.origin
        return made


def _restated(plain: Any, name: str, factor: float = 1.0) -> RescalingProblem:
    """A problem that PICOS made, with its objective times this factor."""
    (direction, objective), made = plain.objective, RescalingProblem(name, copyOptions=plain.options)
    made.set_objective(direction, objective if factor == 1 else objective * factor)
    for rule in plain.constraints.values():
        made.add_constraint(rule)
    return made
