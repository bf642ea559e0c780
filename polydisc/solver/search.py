"""The state of one solve, and the stages that improve it: relax, refine and branch."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ..errors import SolverError
from ..goals.goal import FIT_SHARE, Goal
from ..goals.linear.form import StandardForm
from ..goals.sensitivity import Sensitivity
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.search.climb import climb
from .certificate.proof import BranchingProver, Proof, is_beyond_enclosure
from .certificate.verdict import Evidence
from .deadline import Deadline
from .extraction.extractor import Extraction
from .refinement.exchange import Exchange
from .refinement.progress import dearness
from .relaxation.own_peak import prove_peak
from .relaxation.pairwise import joint_proofs
from .relaxation.relaxation import MomentProblem
from .relaxation.run import MomentSolution, Run
from .sdp.backend import BUILT_IN

logger = logging.getLogger("polydisc")

_FINEST_TOLERANCE = 1e-12
# Of the tolerance: what a finished search may use, leaving the rest to rounding in natural units; what branch and
# bound aims at; and an error of approximation that is too small to count.
_USABLE, _BRANCHING_MARGIN, _SLIGHT_ERROR = 0.97 - FIT_SHARE, 1 / 4, 1 / 20
# After so many peaks that refinement did not bring down, or so many refinements that got stuck far from the
# tolerance, branch and bound settles for a weaker bound.
_MAX_SETBACKS, _MAX_FAILURES = 25, 2
# That is this many times as far above the design as the last peak.
_WIDENING = 1.5
# When time is up, the function at hand is bounded this closely, for this share of the limit or these nominal seconds.
_PARTING_MARGIN, _PARTING_SHARE, _PARTING_EFFORT = 1e-4, 0.05, 0.1
# With more axes than this, that has no hope of beating a relaxation.
_TOO_MANY_TO_PART = 40
# Of the time that is left, what a refinement or a relaxation may take. The rest is for the other bound.
_REFINING_SHARE, _RELAXING_SHARE = 0.8, 0.7
# A relaxation's bound is off by up to the first times its accuracy. A proof needs the second times the tolerance.
_SLACK, _SHARPNESS = 5, 1 / 5
# Within this gap, the design is taken to be right and only the SDP solver's digits to be short.
_DIGITS_SHORT = 1e-4


@dataclass(frozen=True)
class Step:
    """One stage of a solve. `result.steps` has them in order.

    Attributes
    ----------
    stage : str
        What was done.
    order : int or None
        That of its relaxation, if it had one.
    ranks : tuple of int or None
        Those of the moment matrices, if points were extracted from them.
    lower, upper : float
        The bounds known after it, in the criterion's units.
    seconds : float
        How long it took.
    """

    stage: str
    order: int | None
    ranks: tuple[int, ...] | None
    lower: float
    upper: float
    seconds: float


class Search:
    """Holds the best design and the best proof so far. Both are valid whenever it stops."""

    def __init__(self, goal: Goal, tolerance: float, clock: Clock, solver: str = BUILT_IN) -> None:
        self.goal, self.clock, self.solver = goal, clock, solver
        self._asked_tolerance, self.tolerance = tolerance, max(tolerance, _FINEST_TOLERANCE)
        self.exchange = Exchange(goal, clock, self.tolerance)
        self.proof = Proof.crude(goal.first_sensitivity())
        self.steps: list[Step] = []
        self.ran_out_of_time = False
        self._current: Sensitivity | None = None
        self._prover: BranchingProver | None = None
        self._run: Run | None = None
        self._ranks: tuple[int, ...] | None = None
        self._broke_down = False

    @property
    def is_done(self) -> bool:
        """Whether the gap is closed. What approximation errors add to it, no more work can remove."""
        sensitivity = self.proof.sensitivity
        is_slight = sensitivity.error < self.tolerance * _SLIGHT_ERROR
        closable = self.proof.upper if is_slight else self.proof.peak + sensitivity.given
        allowed_gap = _USABLE * self.tolerance - min(self.goal.weight_error, self.tolerance / 2)
        return self.exchange.lower >= closable * (1 - allowed_gap)

    @property
    def is_ready_for_proof(self) -> bool:
        return self.exchange.can_wait_for_branching and self._open_prover() is not None

    @property
    def sharp_accuracy(self) -> float:
        """What a relaxation needs to be a proof."""
        return min(self.tolerance * _SHARPNESS, _DIGITS_SHORT / 100)

    def evidence(self, rival: float = 0.0) -> Evidence:
        if self.is_done:
            obstacle = "rounding, or the approximation of a non-polynomial term, takes up the tolerance"
        elif self.clock.expired() or self.ran_out_of_time:
            obstacle = f"the time limit of {self.clock.limit:g} s was reached"
        elif dearness(self.proof.sensitivity.losses) > 1:
            obstacle = "many fits are nearly as close as the closest, which keeps the gap open"
        elif self._broke_down:
            obstacle = f"the SDP solver {self.solver} broke down on a relaxation, and nothing else closed the gap"
        else:
            obstacle = "neither branch and bound nor a relaxation within the size limits closed the gap"
        best = self.exchange.best
        return Evidence(self.goal, self.proof, self._asked_tolerance, obstacle, rival, best.score if best else None)

    def relax(self, problem: MomentProblem, accuracy: float, seed: bool = True) -> MomentSolution | None:
        """Solve a relaxation for its bound. With `seed`, take points from its moments, and a design if it is exact."""
        with self.step("relaxation", problem.order):
            if (moments := self._solved(problem, accuracy)) is None:
                return None
            self._consider(moments.proof)
            extraction = Extraction.of(moments)
            self._ranks, self._current = extraction.ranks or None, moments.proof.sensitivity
            if seed and not self.is_done:
                self._follow(moments.proof, extraction.sketch(), accuracy)
            return moments

    def _follow(self, proof: Proof, sketch: Array, accuracy: float) -> None:
        if polished := self.exchange.follow(proof.sensitivity, sketch, proof.upper, max(accuracy, _DIGITS_SHORT)):
            self._current = polished
            self._consider(Proof.crude(polished))

    def sharpen(self, accuracy: float) -> None:
        """If the design is as close to the last relaxation's bound as that was accurate, finish solving it."""
        if self._run and not self.is_done and self.exchange.lower > self.proof.upper * (1 - _SLACK * accuracy):
            with self.step("relaxation", self._run.problem.order):
                if moments := self._solved(self._run.problem, self.sharp_accuracy):
                    self._consider(moments.proof)

    def start_from_the_overall_fits(self) -> None:
        """Without a relaxation, the first points are where the models' best fits over the whole region miss most."""
        with self.step("refinement"):
            self.exchange.seed(self.goal.first_sensitivity(), self.goal.domain.sample[:1])

    def relax_by_pairs(self, form: StandardForm, problems: Mapping[int, MomentProblem], accuracy: float) -> None:
        """The same from relaxations of single pairs, by their numbers."""
        proofs = {}
        for number, problem in problems.items():
            if self.clock.expired():
                break
            with self.step("relaxation", problem.order):
                if (moments := self._solved(problem, accuracy)) is not None:
                    proofs[number] = moments.proof
                    self.exchange.seed(moments.proof.sensitivity, Extraction.of(moments).sketch())
        if joint := min(joint_proofs(form, proofs), key=lambda proof: proof.upper, default=None):
            self._consider(joint)
            self._consider(Proof.crude(joint.sensitivity))
            self.exchange.seed(joint.sensitivity, form.domain.sample[:1])

    def _solved(self, problem: MomentProblem, accuracy: float) -> MomentSolution | None:
        if self._run is None or self._run.problem != problem:
            self._run = Run(problem, self.solver)
        clock = Deadline(self.clock, _RELAXING_SHARE, self.exchange.reserve)
        try:
            return self._run.solve(accuracy, clock, self.exchange.lower * (1 + self.tolerance / 2))
        except SolverError as error:
            logger.info("order %d is skipped: %s", problem.order, error)
            self._broke_down = True
            return None

    def refine(self, points: Array | None = None, share: float = _REFINING_SHARE) -> None:
        """Improve the design, after adding any points at which the current sensitivity function is too high."""
        with self.step("refinement"):
            if points is not None and self._current is not None:
                self.exchange.seed(self._current, points)
            self._current = self.exchange.refine(self.proof.upper, share)
            self._consider(Proof.crude(self._current))

    def branch(self, effort: float, refine: bool = True) -> None:
        """Try to prove the current sensitivity function's peak, refining again wherever it turns out higher."""
        setbacks, margin = 0, self.tolerance * _BRANCHING_MARGIN
        while effort > 0 and not self.is_done and not self.clock.expired() and (prover := self._open_prover()):
            with self.step("branch and bound"):
                spent, target = prover.effort, self.exchange.lower * (1 + margin) - prover.sensitivity.given
                above = prover.run(target, effort, self.clock)
                effort -= prover.effort - spent
                self._consider(prover.proof())
            if not len(above):
                continue
            if not refine or self.exchange.was_cut_short:
                return
            setbacks += 1
            if setbacks <= _MAX_SETBACKS and self.exchange.failures < _MAX_FAILURES:
                self.refine(above)
            else:
                excess = prover.sensitivity(above).max() / self.exchange.lower - 1 if self.exchange.lower else 0.0
                margin = _WIDENING * max(margin, excess) + 1e-9

    def bound_what_is_left(self) -> None:
        """If refinement ran out of time, its function peaks well above the design. This bounds that peak closely."""
        is_futile = self.proof.module is not None and self.goal.domain.region.dimension > _TOO_MANY_TO_PART
        if self.is_done or is_futile or (self._prover and not self.exchange.was_cut_short):
            return
        if not (prover := self._open_prover()):
            return
        with self.step("branch and bound"):
            effort, target = prover.effort + min(_PARTING_SHARE * self.clock.limit, _PARTING_EFFORT), 0.0
            clock = Deadline(self.clock, reserve=self.exchange.reserve)
            while not prover.finished and (prover.effort < effort or (clock.limit < math.inf and not clock.expired())):
                if len(above := prover.run(target, _PARTING_EFFORT / 4, Clock())):
                    peak = climb(prover.sensitivity.roots, self.goal.domain.region, above, _PARTING_MARGIN)[1][0]
                    target = max(peak, target) * (1 + _PARTING_MARGIN)
            self._consider(prover.proof())

    def _open_prover(self) -> BranchingProver | None:
        """Branch and bound on the current function, resumed if it was begun, unless it has nothing left to do."""
        region = self.goal.domain.region
        if self._current is None or not BranchingProver.is_affordable(region, self._current.roots):
            return None
        if self._prover is None or self._prover.sensitivity is not self._current:
            if self.exchange.best is not None and is_beyond_enclosure(self._current, self.exchange.best.points):
                return None
            self._prover = BranchingProver(region, self._current)
        return None if self._prover.finished else self._prover

    @property
    def _nearly_proven(self) -> Sensitivity | None:
        """The polished design's own function, if the bound is only a few digits short of that design."""
        best = self.exchange.best
        if self.is_done or best is None or best.solution is None or best.value < self.proof.upper * (1 - _DIGITS_SHORT):
            return None
        return best.solution.sensitivity

    def finish_by_squares(self, order: int) -> None:
        if (sensitivity := self._nearly_proven) and not self.clock.expired():
            with self.step("relaxation", order), suppress(SolverError):
                self._consider(prove_peak(self.goal.domain.region, sensitivity, order, self.solver, self.clock))

    def finish_by_branching(self, effort: float) -> None:
        if sensitivity := self._nearly_proven:
            self._current = sensitivity
            self.branch(effort, refine=False)

    def _consider(self, proof: Proof) -> None:
        if proof.upper < self.proof.upper or self.proof.upper == math.inf:  # a later function is better evidence
            self.proof = proof

    @contextmanager
    def step(self, stage: str, order: int | None = None) -> Iterator[None]:
        """Show the stage while it runs, and record it afterwards."""

        def bounds() -> tuple[float, float]:
            return self.exchange.floor * self.goal.unit, self.proof.upper * self.goal.unit

        start, self._ranks = self.clock.elapsed, None
        order = order or next((step.order for step in reversed(self.steps) if step.order), None)
        self.clock.report(stage, order, *bounds())
        yield
        self.steps.append(Step(stage, order, self._ranks, *bounds(), self.clock.elapsed - start))
        self.clock.report(stage, order, *bounds())
        logger.info("%s", self.steps[-1])
