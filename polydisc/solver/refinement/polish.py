"""From weights on rough points to a design that meets the optimality conditions at full precision."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...goals.goal import Goal, Score
from ...goals.sensitivity import Fitted, Iterate, Sensitivity
from ...numerics.clock import Clock
from ...numerics.convex.sets import nonnegative_fit
from ...numerics.numbers import Array
from .newton import newton
from .support import merged, thinned

# Newton's outcome counts if its true value is this close to the one that it aimed at.
_AS_AIMED = 5e-8
_TRIES = 3
# With more parameters in one loss, a step of Newton's method costs more than a round of exchange.
_WIDEST = 1000
# Points within a gap of a peak's top lie within about its square root of the peak. This is the factor, and the cap.
_CLUSTER_WIDTH, _WIDEST_CLUSTER = 6, 0.3
# A parameter this close to a condition's boundary may be held by it.
_NEAR_BOUNDARY = 1e-3


@dataclass(frozen=True)
class Candidate:
    """A design on the unit box with its own criterion."""

    points: Array
    weights: Array
    score: Score
    solution: Iterate | None = None
    """Set if the design meets the optimality conditions at its own points."""
    ties: Fitted | None = None
    """Fits that may be nearly as close as the closest. The score of a like design should start from them all."""

    @property
    def value(self) -> float:
        return self.score.value

    @classmethod
    def of(cls, goal: Goal, points: Array, weights: Array, near: Fitted | None = None) -> Candidate:
        weights = weights / weights.sum()
        return cls(points, weights, goal.score(points, weights, near), ties=near)

    def changed(self, goal: Goal, points: Array, weights: Array) -> Candidate:
        """A like design."""
        return Candidate.of(goal, points, weights, self.ties)


def polish(goal: Goal, rough: Iterate, gap: float, clock: Clock) -> Candidate | None:
    """From the best weights on finitely many points, whose value is within about `gap` of the optimum.

    Those weights come with a search for other fits, and a design that is kept gets a proof, so none is made here.
    """
    heights = rough.sensitivity(rough.points) - rough.sensitivity.given
    # In an interior-point solution, a point carries weight or falls short of the top, and the larger tells which.
    carrying = rough.weights * len(rough.points) ** 0.5 > 1 - heights / max(heights.max(), 1e-300)
    if not carrying.any() or rough.parameters.shape[1] > _WIDEST:
        return None
    start = merged(goal.domain, rough.on(carrying), min(_WIDEST_CLUSTER, _CLUSTER_WIDTH * np.sqrt(max(gap, 1e-10))))
    if len(start.points) > 2 * (goal.extent.width + 2):
        start = thinned(start)
    return settle(goal, start, clock=clock, search=False)


def settle(
    goal: Goal, start: Iterate, reweigh: bool = True, clock: Clock | None = None, search: bool = True
) -> Candidate | None:
    """Run Newton's method and score the outcome, which counts only if its value is the one that Newton aimed at."""
    for _ in range(_TRIES):
        if (solution := newton(goal.domain, start, reweigh, clock or Clock())) is None:
            return None
        points, weights, sensitivity = solution.points, solution.weights, solution.sensitivity
        score = goal.score(points, weights, sensitivity, search)
        if (idle := sensitivity.shares[:, None] == 0).any():
            refitted = solution.losses.refitted(points, weights, solution.parameters)
            solution = replace(solution, parameters=np.where(idle, refitted, solution.parameters))
        if score.value >= sensitivity(points) @ weights * (1 - _AS_AIMED) > 0:
            return Candidate(points, weights, score, solution)
        if not idle.any():
            return None
        # A sum that seemed to have room has none. With its fit up to date, Newton's method will see the tie.
        start = starting_point(points, weights, solution.sensitivity)
    return None


def starting_point(points: Array, weights: Array, dual: Sensitivity) -> Iterate:
    """A design and nearly closest fits, completed by the sets' multipliers that come nearest to stationarity."""
    losses = dual.losses
    gradients = losses.masses(weights) @ losses.slopes(points, dual.parameters)[1]
    excess, normals = losses.sets.linearise(dual.parameters)
    set_multipliers = np.zeros(excess.shape)
    for p, near in enumerate(excess > -_NEAR_BOUNDARY):
        set_multipliers[p, near] = nonnegative_fit(normals[p, near].T, -gradients[p])
    return Iterate(losses, points, weights, dual.parameters, dual.multipliers, set_multipliers)
