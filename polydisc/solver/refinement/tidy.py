"""An equally good design that is easier to read and to run."""

from collections.abc import Iterable

import numpy as np

from ...goals.goal import Goal
from ...goals.losses import Iterate
from .polish import Candidate, settle, starting_point
from .support import merged, thinned

SAME_VALUE = 1e-9
_DUST = 1e-3
_MERGING_RADIUS = 0.02
_MAX_SIMPLIFICATIONS = 20
# A coordinate this close to a bound or the centre goes there if ψ changes by no more than this share.
_SNAP_REACH, _LEVEL = 0.05, 1e-10


def _is_as_good(found: Candidate | None, design: Candidate, allowance: float = SAME_VALUE) -> bool:
    return found is not None and found.value >= design.value * (1 - allowance)


def _untidiness(iterate: Iterate) -> tuple[int, int]:
    """The number of points, then the number of factors that vary."""
    return len(iterate.points), int((np.ptp(iterate.points, axis=0) > 1e-6).sum())


def simplify(goal: Goal, design: Candidate) -> Candidate:
    """A polished design without spare points or dust weights, where there is one."""
    for _ in range(_MAX_SIMPLIFICATIONS):
        if (solution := design.solution) is None:
            break
        parked = solution.moved(solution.sensitivity.parked(goal.domain, solution.points), solution.weights)
        trials = [merged(goal.domain, parked, _MERGING_RADIUS), thinned(solution)]
        trials += [solution.on(solution.weights > floor) for floor in (_DUST / len(solution.weights), _DUST**2)]
        settled = (settle(goal, trial) for trial in trials if _untidiness(trial) < _untidiness(solution))
        if (simpler := next((found for found in settled if _is_as_good(found, design)), None)) is None:
            break
        design = simpler
    return design


def snap(goal: Goal, design: Candidate) -> Candidate:
    """Put coordinates on a bound or the centre where the peak is too flat for Newton's method to get there."""
    points, marks, region = design.points, np.round(design.points), goal.domain.region
    near = (np.abs(points - marks) < _SNAP_REACH) & (np.abs(points - marks) > 1e-13) & ~region.discrete
    point, axis = np.nonzero(near)
    if not len(point) or design.solution is None:
        return design
    sensitivity, moved = design.solution.sensitivity, points[point]
    moved[np.arange(len(point)), axis] = marks[near]
    near[near] = np.abs(sensitivity(moved) - sensitivity(points[point])) < _LEVEL * design.value
    snapped, inside = region.project(np.where(near, marks, points))
    if not near.any() or not inside.all():
        return design
    found = Candidate.of(goal, snapped, design.weights)
    return found if _is_as_good(found, design) else design


def condense(goal: Goal, design: Candidate) -> Candidate:
    """The same value on fewer of the same points, for a design that Newton's method could not polish."""
    own = design.score.sensitivity()
    thin = thinned(starting_point(design.points, design.weights, own))
    found = Candidate.of(goal, thin.points, thin.weights)
    return found if _is_as_good(found, design) else design


def without_dust(goal: Goal, design: Candidate, floors: Iterable[float], allowance: float) -> Candidate:
    """Without the weights below the first of these shares of the largest that costs no more than the allowance."""
    for floor in floors:
        kept = design.weights > floor * design.weights.max()
        if _is_as_good(found := Candidate.of(goal, design.points[kept], design.weights[kept]), design, allowance):
            return found
    return design
