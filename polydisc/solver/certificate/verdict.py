"""A solved problem as a plain value, and the rule that gives its verdict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from ...goals.blocks import planned_score
from ...goals.criterion import Criterion
from ...goals.goal import FIT_SHARE, Goal, Score
from ...goals.sensitivity import Sensitivity
from ...modeling.design import Design, points_in
from ...modeling.space import geometry_of
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.threads import cached_property
from ...numerics.thresholds import BOUNDS_CROSSING
from .proof import Proof

DEFAULT_TOLERANCE = 1e-6
_CROSSED = "rounding errors made the two bounds cross"


class Verdict(StrEnum):
    """What a `Certificate` says of a design. Each member equals its text.

    OPTIMAL is proven, NOT_OPTIMAL means that a better design was found, and UNDECIDED that neither holds.
    """

    OPTIMAL = "optimal"
    NOT_OPTIMAL = "not optimal"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a search has established about a goal, whichever design is then judged."""

    goal: Goal
    proof: Proof
    tolerance: float
    obstacle: str
    """Why the gap may still be open."""
    rival: float = 0.0
    """The proven value of the best other design known."""
    best_score: Score | None = None
    """That of the search's best design, whose closest fits need not be proven twice."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A design, with bounds in the criterion's natural units."""

    evidence: Evidence
    design: Design
    points: Array
    """The design's points on the unit box."""
    score: Score
    lower: float
    upper: float
    verdict: Verdict
    reason: str
    has_witness: bool = False
    """Whether it is not optimal for want of weight somewhere, and not only through its blocks."""

    @property
    def goal(self) -> Goal:
        return self.evidence.goal

    @property
    def proof(self) -> Proof:
        return self.evidence.proof

    @property
    def value(self) -> float:
        return self.score.value * self.goal.unit

    @property
    def bounds_crossed(self) -> bool:
        return self.reason == _CROSSED

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """The proof's function for an optimal design; otherwise that of the design's own closest fits."""
        return self.proof.sensitivity if self.verdict is Verdict.OPTIMAL else self.score.sensitivity()

    def heights(self, points: Array) -> Array:
        """That function in natural units, at points in natural units."""
        return self.sensitivity(self.goal.domain.to_unit(points)) * self.goal.unit


def design_at(goal: Criterion, points: Array, weights: Array) -> Design:
    """In natural units. A point that cannot be brought inside there goes, and the verdict shows what that costs."""
    space, natural = goal.domain.space, goal.domain.to_natural(points)
    inside = ~geometry_of(space).breaches(natural, strict=True).any(axis=1)
    return Design(space, natural[inside], weights[inside])


def judge(design: Design, evidence: Evidence, clock: Clock) -> Solution:
    """Score the design from its own points in natural units, and set it against the proof."""
    goal, proof = evidence.goal, evidence.proof
    natural = points_in(goal.domain.space, design)
    points = goal.domain.to_unit(natural)
    accuracy = evidence.tolerance * FIT_SHARE
    is_scored = evidence.best_score is not None and evidence.best_score.is_of(goal.layout, points, design.weights)
    near = evidence.best_score if is_scored else proof.sensitivity
    score = goal.proven_score(points, design.weights, accuracy, clock, near)
    # A file may hold points that just miss the region. Only the others bound the optimum.
    inside = ~geometry_of(goal.domain.space).breaches(natural).any(axis=1)
    allowed = score if inside.all() else goal.proven_score(points, design.weights * inside, accuracy, clock)
    floor, sure = allowed.floor, 1 - goal.weight_error
    upper = max(proof.upper, min(allowed.value, floor * (1 + evidence.tolerance)))

    if floor > proof.upper * (1 + BOUNDS_CROSSING):
        # One of the two is false, and nothing says which.
        floor, upper = 0.0, np.inf
        verdict, reason = Verdict.UNDECIDED, _CROSSED
    elif not inside.all():
        verdict, reason = Verdict.UNDECIDED, "a point of the design lies just outside the design space"
    elif floor * sure >= upper * (1 - evidence.tolerance):
        verdict, reason = Verdict.OPTIMAL, _how_proven(proof, evidence.tolerance)
    elif score.value < evidence.rival * sure * (1 - evidence.tolerance):
        verdict, reason = Verdict.NOT_OPTIMAL, f"another design reaches {evidence.rival * goal.unit:.7g}"
    elif floor < score.value * (1 - evidence.tolerance / 2):
        verdict = Verdict.UNDECIDED
        reason = (
            f"the time limit of {clock.limit:g} s was reached"
            if clock.expired()
            else "rounding, or a closer fit that could not be ruled out, takes up the tolerance"
        )
    elif goal.weight_error > evidence.tolerance / 2:
        verdict, reason = Verdict.UNDECIDED, "the pairs' own optima, which standardise them, were not proven"
    else:
        verdict, reason = Verdict.UNDECIDED, evidence.obstacle
    lower, is_beaten = floor * sure * goal.unit, verdict is Verdict.NOT_OPTIMAL
    solution = Solution(evidence, design, points, score, lower, upper * goal.unit, verdict, reason, is_beaten)
    return solution if design.blocks is None else _with_block_effects(solution, clock)


def _how_proven(proof: Proof, tolerance: float) -> str:
    caveat = f", but only to a tolerance of {tolerance:.15g}" if tolerance > DEFAULT_TOLERANCE else ""
    return f"proven by {proof.method}{caveat}"


def _with_block_effects(plain: Solution, clock: Clock) -> Solution:
    """They can only lower a design's value, so the upper bound stands."""
    goal, tolerance, rival = plain.goal, plain.evidence.tolerance, plain.evidence.rival
    score, unit = planned_score(goal, plain.design, tolerance * FIT_SHARE, clock)
    value, lower, sure = (
        score.value * unit,
        min(score.floor * unit * (1 - goal.weight_error), plain.lower),
        1 - goal.weight_error,
    )
    verdict, reason = plain.verdict, plain.reason
    if value < rival * goal.unit * sure * (1 - tolerance) and not plain.bounds_crossed:
        verdict = Verdict.NOT_OPTIMAL
        reason = (
            f"its blocks leave {value:.7g} of {plain.value:.7g}, and another design reaches {rival * goal.unit:.7g}"
        )
    elif verdict is Verdict.OPTIMAL and lower < plain.upper * (1 - tolerance):
        verdict, reason = Verdict.UNDECIDED, "the effects of its blocks take up the tolerance"
    return replace(
        plain, score=replace(plain.score, value=value / goal.unit), lower=lower, verdict=verdict, reason=reason
    )
