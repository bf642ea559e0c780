"""Solving a relaxation, for its moments and its bound."""

from dataclasses import dataclass

import numpy as np

from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.threads import cached_property
from ..certificate.proof import Proof
from ..sdp.backend import Solver
from .forms import FORMS, Lowering
from .quadratic import Quadratic
from .relaxation import MomentProblem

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


class Run:
    """Keeps the solver's state, so that a rough solve can be made accurate."""

    def __init__(self, problem: MomentProblem, solver: str) -> None:
        self.problem, self._solver = problem, solver

    def solve(self, accuracy: float, clock: Clock, enough: float = 0.0) -> MomentSolution:
        """Cuts are added until none is violated, or until the bound is down to `enough`."""
        problem = self.problem
        if problem.from_squares or accuracy >= _ROUGH or not (count := problem.module.cuts[1]):
            return self._solved(*self._without_cuts, accuracy, clock)
        if count <= _FEW_CUTS:
            return self._solved_with([np.arange(count)] * FORMS[problem.kind].measure_count, accuracy, clock)
        return self._solved_in_rounds(accuracy, clock, enough)

    @cached_property
    def _without_cuts(self) -> tuple[Lowering, Solver]:
        problem = self.problem
        lowering = Quadratic(problem.form, problem.module) if problem.from_squares else problem.lowered(np.arange(0))
        return lowering, Solver(lowering.program, self._solver)

    def _solved(self, lowering: Lowering, solver: Solver, accuracy: float, clock: Clock) -> MomentSolution:
        found = solver.solve(accuracy, clock)
        return MomentSolution(self.problem, self._solver, found.status, lowering.moments(found), lowering.proof(found))

    def _solved_with(self, cuts: list[Array], accuracy: float, clock: Clock) -> MomentSolution:
        lowering = FORMS[self.problem.kind](self.problem.form, self.problem.cone, cuts)
        return self._solved(lowering, Solver(lowering.program, self._solver), accuracy, clock)

    def _solved_in_rounds(self, accuracy: float, clock: Clock, enough: float) -> MomentSolution:
        cuts, aim = [np.arange(0)] * FORMS[self.problem.kind].measure_count, _COARSE_ACCURACY
        best = found = self._solved_with(cuts, aim, clock)
        for _ in range(_MAX_CUT_ROUNDS):
            if best.proof.upper <= enough or clock.expired():
                break
            cuts, violation = self._more_cuts(cuts, found.vectors)
            if violation <= 10 * aim and aim == accuracy:
                break
            aim = aim if violation > _LARGE_VIOLATION else accuracy
            found = self._solved_with(cuts, aim, clock)
            if found.proof.upper < best.proof.upper * (1 + 10 * accuracy):
                best = found
        return best

    def _more_cuts(self, cuts: list[Array], vectors: tuple[Array, ...]) -> tuple[list[Array], float]:
        """Each measure's cuts joined by the tightest others, and the worst violation."""
        (every, count), joined, violation = self.problem.module.cuts, [], -np.inf
        for chosen, vector in zip(cuts, vectors, strict=True):
            slack = every.times(vector, count)
            tightest = np.argsort(slack, kind="stable")
            tightest = tightest[~np.isin(tightest, chosen)][: _CUTS_A_MOMENT * self.problem.cone.size]
            joined.append(np.union1d(chosen, tightest[slack[tightest] < _NEARLY_TIGHT * vector[0]]))
            violation = max(violation, -slack.min())
        return joined, violation
