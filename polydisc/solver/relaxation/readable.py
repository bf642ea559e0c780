"""A relaxation as a PICOS problem for people: with named parts, natural units, and every moment as a variable."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...modeling.expansion import Expansion
from ...modeling.printing import brief
from ...numerics.numbers import Array
from ...numerics.polynomials.series import degree
from ...numerics.threads import cached_property
from ...numerics.triplets import Triplets
from ...standard.polynomial import series_of
from ..sdp.program import Affine
from ..sdp.statement import PICOS_LOCK, expression, state
from .relaxation import MomentProblem

# PICOS raises an error where a solver stops short of its tolerances, and relaxations often lack its default 1e-8.
_TOLERANCES = dict.fromkeys(("rel_ipm_opt_tol", "abs_ipm_opt_tol", "rel_prim_fsb_tol", "rel_dual_fsb_tol"), 1e-7)
_LONGEST_NAME = 40


class Readable:
    """The vector y holds all moments of each measure, and then the program's other variables."""

    def __init__(self, problem: MomentProblem) -> None:
        self._problem, self._lowering = problem, problem.with_every_cut()
        self._count, cone = problem.module.basis.size, problem.cone
        starts = self._count * np.arange(len(self._lowering.measures) + 1)
        others = self._lowering.program.variables - cone.size * len(self._lowering.measures)
        self._places = np.concatenate([*(start + cone.free for start in starts[:-1]), starts[-1] + np.arange(others)])
        """Of the program's variables in y."""
        self._starts, self._length = starts[:-1].tolist(), int(starts[-1]) + others

    def to_picos(self) -> Any:
        with PICOS_LOCK:
            from ..sdp.rescaling import RescalingProblem
        program, problem = self._lowering.program, self._problem
        is_signed = problem.kind == "signed"
        scale = problem.form.unit ** (0.5 if is_signed else 1)
        goal = program.objective._replace(values=program.objective.values * scale)
        empty = RescalingProblem(f"{problem.kind} moment relaxation of order {problem.order}", **_TOLERANCES)
        empty.origin = self._origin
        return state(
            empty,
            self._length,
            self._restated(Affine(goal, np.zeros(1), "root_of_criterion" if is_signed else "criterion")),
            [*(self._restated(_without_empty_rows(part)) for part in program.equalities), self._dependent_moments()],
            [*map(self._restated, program.inequalities)],
            [*map(self._restated, program.matrices)],
        )

    @cached_property
    def _origin(self) -> str:
        problem = self._problem
        return f"{problem.kind} {problem.order} {problem.form.compared} {problem.form.domain.space}"

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        form = self._problem.form
        coordinates = form.domain.coordinates
        owners = [name for name, chart in coordinates.charts.items() for _ in chart.levels]
        labels = {position: str(form.compared[position]) for position in form.positions}
        pairs = [label if len(label) <= _LONGEST_NAME else f"pair {k + 1}" for k, label in labels.items()]
        return {"axes": [owners[j] for j in coordinates.kept] or ["nothing"], "pairs": pairs}

    def _restated(self, part: Affine) -> Affine:
        linear = part.linear._replace(columns=self._places[part.linear.columns])
        return Affine(linear, part.constant, part.name.format(**self._names))

    def _dependent_moments(self) -> Affine:
        """The moments that levels and equalities give in terms of the others."""
        cone = self._problem.cone
        if cone.lift is None:
            return Affine.stacked([])
        dependent = np.setdiff1d(np.arange(self._count), cone.free)
        rows = np.zeros((len(dependent), self._count))
        rows[:, cone.free], rows[np.arange(len(dependent)), dependent] = -cone.lift[dependent], 1
        parts = [Affine(Triplets.of(rows).shifted(columns=start), np.zeros(len(rows))) for start in self._starts]
        return Affine.stacked(parts)._replace(name="levels_and_equalities")

    def vector_of(self, sdp: Any) -> Any:
        vector = getattr(sdp, "variables", {}).get("y")
        if vector is None or vector.dim != self._length or getattr(sdp, "origin", None) not in (None, self._origin):
            raise InputError(f"Expected a problem that this relaxation's to_picos() returned, not {sdp!r:.80}.")
        return vector

    def mean(self, polynomial: Expansion, sdp: Any) -> Any:
        """Of the first measure."""
        vector, basis, name = self.vector_of(sdp), self._problem.module.basis, brief(str(polynomial), _LONGEST_NAME)
        series = series_of(polynomial, self._problem.form.domain.coordinates)
        if (needed := max(map(degree, series), default=0)) > basis.degree:
            raise InputError(
                f"The mean of {name} needs moments of degree {needed}, and order {self._problem.order} has them up to "
                f"{basis.degree}. Use Relaxation(problem, order={(needed + 1) // 2}, form='squared')."
            )
        # The total weight is 1. As a constant, a large fixed cost cancels against its budget.
        constant, rest = np.split(basis.matrix([series]), [1])
        return expression(Affine(Triplets.of(rest.T).shifted(columns=1), constant[0], f"mean[{name}]"), vector)

    def solved(self, sdp: Any) -> tuple[Array, float]:
        """The first measure's moments, and the criterion that they are said to reach, on the form's scale."""
        if (values := self.vector_of(sdp).value) is None:
            raise InputError("The PICOS problem has no solution yet. Call its solve() first.")
        from ..sdp.rescaling import broken_constraint

        if (broken := broken_constraint(sdp)) is not None:
            raise InputError(f"The PICOS problem's last solution does not meet {broken}. Solve it again.")
        y = np.array(values).ravel()
        return y[: self._count], float(self._lowering.program.objective.times(y[self._places], 1)[0])


def _without_empty_rows(part: Affine) -> Affine:
    """Solvers need equalities of full rank."""
    filled, rows = np.unique(part.linear.rows, return_inverse=True)
    return Affine(part.linear._replace(rows=rows), part.constant[filled], part.name)
