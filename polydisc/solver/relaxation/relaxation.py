"""A moment relaxation of one order, and the moments and bound that solving it gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...goals.linear.form import StandardForm
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.threads import cached_property
from ..certificate.proof import Proof
from ..certificate.squares import QuadraticModule
from .backend import solve_program
from .cone import MomentCone
from .forms import FORMS
from .size import Size

FULL_ACCURACY = 1e-9
# A solve coarser than this only shows where the design is, and goes without cuts.
_ROUGH = 1e-5
# With more cuts than this, only violated ones are added, in rounds that are coarse while a violation is large.
_FEW_CUTS, _MAX_CUT_ROUNDS = 300, 40
_COARSE_ACCURACY, _LARGE_VIOLATION = 1e-3, 0.02
# A round adds the cuts with less slack than this share of the mass, and at most so many for each moment.
_NEARLY_TIGHT, _CUTS_A_MOMENT = 0.05, 3


@dataclass(frozen=True, eq=False)
class MomentSolution:
    problem: MomentProblem
    solver: str
    status: str
    """What the solver claimed. The bound does not rest on it."""
    vectors: tuple[Array, ...]
    """The Chebyshev moments, on the unit box, of the design or of its positive and negative parts."""
    proof: Proof


@dataclass(frozen=True, eq=False)
class MomentProblem:
    form: StandardForm
    order: int
    kind: str
    """One of FORMS."""

    @classmethod
    def lowest(cls, form: StandardForm, kind: str | None = None) -> MomentProblem:
        """The lowest order, of the cheaper kind unless one is named."""
        kind = kind or ("signed" if form.is_plain_pair else "squared")
        return cls(form, (form.degree + 1) // 2 if kind == "signed" else form.degree, kind)

    @cached_property
    def size(self) -> Size:
        return Size.of(self.form, self.kind == "signed", self.order)

    @cached_property
    def cone(self) -> MomentCone:
        return MomentCone(QuadraticModule(self.form.domain.region, self.order))

    def to_picos(self) -> Any:
        """With every cut, and with its value in natural units."""
        lowering = FORMS[self.kind]
        cuts = [np.arange(self.cone.module.cuts[1])] * lowering.measure_count
        return lowering(self.form, self.cone, cuts).program.to_picos(self.form.unit ** (1 / lowering.measure_count))

    def solve(self, solver: str, accuracy: float, clock: Clock, enough: float = 0.0) -> MomentSolution:
        """Cuts are added until none is violated, or until the bound is down to `enough`."""
        count = self.cone.module.cuts[1] if accuracy < _ROUGH else 0
        if count <= _FEW_CUTS:
            return self._solve_with([np.arange(count)] * FORMS[self.kind].measure_count, solver, accuracy, clock)
        cuts, aim = [np.arange(0)] * FORMS[self.kind].measure_count, _COARSE_ACCURACY
        best = found = self._solve_with(cuts, solver, aim, clock)
        for _ in range(_MAX_CUT_ROUNDS):
            if best.proof.upper <= enough or clock.expired():
                break
            cuts, violation = self._more_cuts(cuts, found.vectors)
            if violation <= 10 * aim and aim == accuracy:
                break
            aim = aim if violation > _LARGE_VIOLATION else accuracy
            found = self._solve_with(cuts, solver, aim, clock)
            if found.proof.upper < best.proof.upper * (1 + 10 * accuracy):
                best = found
        return best

    def _solve_with(self, cuts: list[Array], solver: str, accuracy: float, clock: Clock) -> MomentSolution:
        lowering = FORMS[self.kind](self.form, self.cone, cuts)
        solution = solve_program(lowering.program, solver, accuracy, clock)
        vectors = tuple(measure.moments(solution) for measure in lowering.measures)
        return MomentSolution(self, solver, solution.status, vectors, lowering.proof(solution))

    def _more_cuts(self, cuts: list[Array], vectors: tuple[Array, ...]) -> tuple[list[Array], float]:
        """Each measure's cuts joined by the tightest others, and the worst violation."""
        (every, count), joined, violation = self.cone.module.cuts, [], -np.inf
        for chosen, vector in zip(cuts, vectors, strict=True):
            slack = every.times(vector, count)
            tightest = np.argsort(slack, kind="stable")
            tightest = tightest[~np.isin(tightest, chosen)][: _CUTS_A_MOMENT * self.cone.size]
            joined.append(np.union1d(chosen, tightest[slack[tightest] < _NEARLY_TIGHT * vector[0]]))
            violation = max(violation, -slack.min())
        return joined, violation
