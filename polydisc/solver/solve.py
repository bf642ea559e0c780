"""What the layers above ask of the solver: a problem's goal, its best design, and the verdict on any other."""

from dataclasses import replace
from typing import SupportsFloat

import numpy as np

from ..errors import InputError
from ..goals.goal import Goal
from ..modeling.design import Design, points_in
from ..modeling.space import geometry_of
from ..numerics.clock import Clock
from ..numerics.numbers import TINY, Array, positive_number
from .certificate.verdict import DEFAULT_TOLERANCE, Solution, design_at, judge
from .deadline import Deadline
from .methods import METHODS, run_default
from .refinement.peaks import PeakFinder
from .refinement.polish import Candidate
from .sdp.backend import BUILT_IN
from .search import Search, Step


def checked_settings(tolerance: SupportsFloat, time_limit: SupportsFloat | None) -> tuple[float, float | None]:
    tolerance = positive_number(tolerance, "The tolerance", below=1)
    if time_limit is None or time_limit == np.inf:
        return tolerance, None
    return tolerance, 0.0 if time_limit == 0 else positive_number(time_limit, "The time limit")


def own_optimum(
    goal: Goal, position: int, tolerance: float, clock: Clock, solver: str = BUILT_IN
) -> tuple[float, float]:
    """Bounds on what one of the compared pairs reaches alone, without any runs already made."""
    alone = replace(goal.alone(position).without_runs_made(), weight_error=0.0)
    run_default(search := Search(alone, tolerance, clock, solver))
    return search.exchange.floor * alone.unit, search.proof.upper * alone.unit


def standardized(goal: Goal, tolerance: float, clock: Clock, solver: str) -> Goal:
    """The goal with each pair's distance divided by its own optimum, which takes a solve a pair."""
    optima, weight_error = np.full(len(goal.compared), np.nan), 0.0
    for done, position in enumerate(goal.positions):
        # The solves that are left share the time, and the last of them is the standardised one.
        deadline = Deadline(clock, 1 / (len(goal.positions) - done + 1))
        least, most = own_optimum(goal, position, tolerance / 10, deadline, solver)
        if not least > 0:
            raise InputError(
                f"{goal.compared[position]} cannot be standardised, because no design was proven to have a value "
                "above 0 for it. Solve it alone to see why."
            )
        # Dividing by too little keeps the upper bound true, and `weight_error` then keeps the lower one true.
        optima[position], weight_error = least, max(weight_error, 1 - least / most)
    return replace(goal, weights=goal.weights / np.nan_to_num(optima, nan=1), weight_error=weight_error, optima=optima)


def own_efficiency(solution: Solution, position: int, distance: float, clock: Clock) -> float:
    """One pair's distance as a share of its own optimum. Unless the goal is standardised, that takes a solve."""
    goal = solution.goal
    if not goal.scales[position]:
        return 0.0
    if goal.optima is not None and goal.optima[position] > 0:
        optimum = goal.optima[position] / max(1 - goal.weight_error, 1e-300)
    elif goal.positions == [position] and not len(goal.given_weights):
        optimum = solution.upper / goal.weights[:, position].min()
    else:
        optimum = own_optimum(goal, position, solution.evidence.tolerance, clock)[1]
    return min(float(distance / optimum), 1.0)


def solve(goal: Goal, tolerance: float, clock: Clock, solver: str, method: str) -> tuple[Solution, tuple[Step, ...]]:
    search = Search(goal, tolerance, clock, solver)
    METHODS[method](search)
    found = search.exchange.design(search.proof.upper)
    solution = judge(design_at(goal, found.points, found.weights), search.evidence(), clock)
    goal.require_unambiguous(solution.score)
    if solution.bounds_crossed:  # then those on the way there are in weight_error too
        return solution, tuple(replace(step, lower=0.0, upper=np.inf) for step in search.steps)
    return solution, tuple(search.steps)


def certify(goal: Goal, design: Design, tolerance: float, clock: Clock) -> Solution:
    """Judge a user's design. That takes a solve, for a sharp upper bound and a rival."""
    search, natural = Search(goal, tolerance, clock), points_in(goal.domain.space, design)
    if not geometry_of(goal.domain.space).breaches(natural).any():
        points = goal.domain.to_unit(natural)
        search.exchange.add(points)
        search.exchange.offer(Candidate.of(goal, points, design.weights))
    run_default(search)
    return judge(design, search.evidence(rival=search.exchange.floor), clock)


def witness(solution: Solution) -> Array:
    """The point, in natural units, where the sensitivity of a design that is not optimal is highest."""
    finder, domain = PeakFinder(solution.goal), solution.goal.domain
    # A better design's mean of this function exceeds the value, so one of its points does too.
    hints = finder.anywhere(solution.proof.sensitivity, domain.sample, 1e-12)[0]
    peaks = finder.anywhere(solution.sensitivity, np.vstack([hints, solution.points, domain.sample]), 1e-16)[0]
    return domain.to_natural(peaks[:1])[0]


def highest_found(solution: Solution) -> float:
    """What the upper bound would be if no peak were higher than those that a search finds. This proves nothing."""
    _, heights = PeakFinder(solution.goal).anywhere(
        solution.proof.sensitivity, solution.points, DEFAULT_TOLERANCE / 100
    )
    return max(float(heights[0]) * solution.goal.unit, TINY)
