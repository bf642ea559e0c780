"""The loop over the stages: relax, extract, refine, prove, and raise the order only while the gap is open."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from ..errors import SolverError
from ..goals.linear.form import StandardForm
from ..goals.linear.sensitivity import Sensitivity
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from .certificate.proof import BranchingProver, Proof
from .extraction.extractor import MomentExtractor
from .refinement.exchange import Exchange
from .relaxation.peak import prove_peak
from .relaxation.relaxation import FULL_ACCURACY, Relaxation, lowest_order
from .relaxation.size import Size

logger = logging.getLogger("polydisc")

# Efforts are nominal seconds, counted from operations, so that without a time limit every run is the same.
_SEED_EFFORT = 1.0
_LAST_EFFORT = 60.0
_SEED_ACCURACY = 0.1
_EXTRA_ORDERS = 6
_MAX_SETBACKS = 25
_FINEST_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Step:
    """One stage of a solve, with the bounds known after it, in the criterion's units."""

    stage: str
    order: int | None
    ranks: tuple[int, ...] | None
    lower: float
    upper: float
    seconds: float


class Search:
    """Holds the best design and the best proof so far. Both are valid whenever it stops."""

    def __init__(self, form: StandardForm, tolerance: float, clock: Clock, solver: str = "cvxopt") -> None:
        self.form, self.clock, self.solver = form, clock, solver
        self.tolerance = max(tolerance, _FINEST_TOLERANCE)
        self.exchange = Exchange(form, clock, self.tolerance)
        self.proof = Proof.from_coefficients(
            Sensitivity(form, np.zeros((len(form.pairs), form.width)), 1 / form.mix.sum(axis=1))
        )
        self.steps: list[Step] = []
        self._prover: BranchingProver | None = None
        self._current: Sensitivity | None = None
        self._ranks: tuple[int, ...] | None = None
        self._hit_limit = False
        self._broke_down = False

    @property
    def is_done(self) -> bool:
        """Whether the gap is closed. What approximation errors add to it, no more work can remove."""
        sensitivity = self.proof.sensitivity
        closable = self.proof.upper if sensitivity.error < self.tolerance / 20 else self.proof.peak + sensitivity.given
        return self.exchange.lower >= closable * (1 - 0.97 * self.tolerance + min(self.form.doubt, self.tolerance / 2))

    @property
    def obstacle(self) -> str:
        """Why the gap may still be open."""
        if self.is_done:
            return "rounding, or the approximation of a non-polynomial term, takes up the tolerance"
        if self.clock.expired() or self._hit_limit:
            return f"the time limit of {self.clock.limit:g} s was reached"
        if self._broke_down:
            return f"the SDP solver {self.solver} broke down on a relaxation, and nothing else closed the gap"
        return "no relaxation within the size limits closed the gap"

    def run(self, method: str = "auto") -> None:
        if self.form.basis.knots:
            # Moments say nothing about true functions, so no relaxation can close the gap.
            self._refine()
            self._branch(np.inf if self.clock.limit < np.inf else _LAST_EFFORT)
        elif method == "hierarchy":
            self._run_hierarchy()
        else:
            self._run_default()

    def _run_default(self) -> None:
        form = "signed" if self.form.is_plain_pair else "squared"
        rungs = list(self._rungs(form))
        if rungs and rungs[0][1] <= _SEED_EFFORT:
            self._relax(form, rungs[0][0], _SEED_ACCURACY)
        self._refine()
        for order, effort in rungs:
            if effort > self._spare_effort:
                break
            # Branch and bound is often far cheaper than the next relaxation, so it gets as much effort first.
            self._branch(min(effort + 0.03, self.clock.remaining / 4))
            if self.is_done or effort > self._spare_effort:
                break
            self._relax(form, order, FULL_ACCURACY)
            self._prove_best(order)
            if not self.is_done:
                self._refine()
        self._branch(np.inf if self.clock.limit < np.inf else _LAST_EFFORT)

    @property
    def _spare_effort(self) -> float:
        return self.clock.remaining if self.clock.limit < np.inf else _LAST_EFFORT

    def _run_hierarchy(self) -> None:
        rungs = list(self._rungs("squared"))
        for order, effort in rungs:
            previous = self.proof.upper
            if effort > 2 * self.clock.remaining or self.clock.expired():
                self._hit_limit = True
                break
            with self._step("relaxation", order):
                extractor = self._solve_relaxation("squared", order, FULL_ACCURACY)
            if extractor is not None:
                with self._step("extraction", order):
                    # An extension costs as much as the next order, so it waits until the bound has stopped falling.
                    settled = self.proof.upper > previous * (1 - 1e-6) or order == rungs[-1][0]
                    if extractor.is_flat or settled:
                        self.exchange.offer(extractor._extract(self.clock))
                    self.exchange.add(extractor._sketch())
            best = self.exchange.best
            if best is not None and best.solution is not None and best.value >= self.proof.upper * (1 - 1e-4):
                # The paper's last step, the equivalence check, supplies any digits that the SDP solver lacks.
                self._current = Sensitivity(self.form, best.solution.parameters, best.solution.multipliers)
                self._branch(effort, refine=False)
            if self.is_done:
                return
        self.exchange.weigh()

    def _rungs(self, form: str) -> Iterator[tuple[int, float]]:
        """The orders within the size limits, each with its effort."""
        lowest = lowest_order(self.form, form)
        for order in range(lowest, lowest + _EXTRA_ORDERS + 1):
            size = Size.of(self.form, form == "signed", order)
            if not size.is_within_limits:
                return
            yield order, size.effort

    def _solve_relaxation(self, form: str, order: int, accuracy: float) -> MomentExtractor | None:
        enough = self.exchange.lower * (1 + self.tolerance / 2)
        try:
            moments = Relaxation(self.form, order, form)._solve(self.solver, accuracy, self.clock, enough)
        except SolverError as error:
            logger.info("order %d is skipped: %s", order, error)
            self._broke_down = True
            return None
        self._consider(moments._proof)
        extractor = MomentExtractor(moments)
        self._ranks, self._current = extractor.ranks, moments._proof.sensitivity
        return extractor

    def _relax(self, form: str, order: int, accuracy: float) -> None:
        with self._step("relaxation", order):
            extractor = self._solve_relaxation(form, order, accuracy)
            if extractor is not None and self._current is not None and not self.is_done:
                self.exchange.seed(self._current, extractor._sketch())

    def _prove_best(self, order: int) -> None:
        """If the relaxation is only a few digits short, find a sum of squares for the polished design's own ψ."""
        best = self.exchange.best
        if self.is_done or best is None or best.solution is None or order < self.form.degree:
            return
        if best.value >= self.proof.upper * (1 - 1e-4) and not self.clock.expired():
            sensitivity = Sensitivity(self.form, best.solution.parameters, best.solution.multipliers)
            with self._step("relaxation", order), suppress(SolverError):
                self._consider(prove_peak(sensitivity, order, self.solver, self.clock))

    def _refine(self, points: Array | None = None) -> None:
        with self._step("refinement"):
            if points is not None and self._current is not None:
                self.exchange.seed(self._current, points)
            self._current = self.exchange.refine(self.proof.upper)
            self._consider(Proof.from_coefficients(self._current))

    def _branch(self, effort: float, refine: bool = True) -> None:
        """Try to prove the current sensitivity function's peak, refining again wherever it turns out higher."""
        setbacks, margin = 0, self.tolerance / 4
        while effort > 0 and not self.is_done and not self.clock.expired():
            if self._current is None or not BranchingProver.is_affordable(self.form.region, self._current.roots):
                return
            if self._prover is None or self._prover.sensitivity is not self._current:
                self._prover = BranchingProver(self._current)
            if self._prover.finished:
                return
            with self._step("branch and bound"):
                spent, peak = self._prover.effort, self.exchange.lower * (1 + margin) - self._current.given
                above = self._prover.run(peak, effort, self.clock)
                effort -= self._prover.effort - spent
                self._consider(self._prover.proof())
            if len(above):
                if not refine:
                    return
                setbacks += 1
                if setbacks <= _MAX_SETBACKS:
                    self._refine(above)
                else:
                    # Refinement cannot bring these peaks down, so settle for the best bound they allow.
                    margin = 4 * margin + 1e-9

    def _consider(self, proof: Proof) -> None:
        if proof.upper < self.proof.upper:
            self.proof = proof

    @contextmanager
    def _step(self, stage: str, order: int | None = None) -> Iterator[None]:
        def bounds() -> tuple[float, float]:
            return self.exchange.lower * self.form.unit, self.proof.upper * self.form.unit

        start, self._ranks = self.clock.elapsed, None
        order = order or next((step.order for step in reversed(self.steps) if step.order), None)
        self.clock.report(stage, order, *bounds())
        yield
        self.steps.append(Step(stage, order, self._ranks, *bounds(), self.clock.elapsed - start))
        self.clock.report(stage, order, *bounds())
        logger.info("%s", self.steps[-1])
