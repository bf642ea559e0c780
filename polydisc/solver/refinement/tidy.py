"""An equally good design that is easier to read and to run."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...goals.goal import Goal
from ...goals.sensitivity import Iterate
from .polish import Candidate, settle, starting_point
from .support import merged, thinned

SAME_VALUE = 1e-9
# A point with less than this share of an equal weight may be spare.
_LIGHT = 1e-3
_MERGING_RADIUS = 0.02
_CLUSTER_RADII = _MERGING_RADIUS, 5e-3, 1e-3
_MAX_SIMPLIFICATIONS = 20
# A coordinate this close to a bound or the centre goes there if ψ changes by no more than this share.
_SNAP_REACH, _LEVEL = 0.05, 1e-10
# For each point and each pair of parameters.
_CONDENSING_SECONDS = 1e-9
# A design with this many more points than it needs is of no use, so it may give up this share of its value.
_CROWDED, _CROWD_ALLOWANCE = 200, 1e-2


def _is_as_good(found: Candidate | None, design: Candidate, allowance: float = SAME_VALUE) -> bool:
    return found is not None and found.value >= design.value * (1 - allowance)


def _untidiness(iterate: Iterate) -> tuple[int, int]:
    """The number of points, then the number of factors that vary."""
    return len(iterate.points), int((np.ptp(iterate.points, axis=0) > 1e-6).sum())


def _tidier(goal: Goal, design: Iterate) -> Iterator[Iterate]:
    """Designs that may be as good, with fewer points or fewer factors that vary."""
    points = design.sensitivity.parked(goal.domain, design.points)
    are_close = np.abs(points[:, None] - points).max(axis=2) <= _MERGING_RADIUS
    if are_close.sum() > len(points) or (points != design.points).any():
        yield merged(goal.domain, design.moved(points, design.weights), _MERGING_RADIUS)
    yield thinned(design)
    if not (is_heavy := design.weights > _LIGHT / len(points)).all():
        yield design.on(is_heavy)


def simplify(goal: Goal, design: Candidate) -> Candidate:
    """A polished design without spare points or tiny weights, where there is one."""
    for _ in range(_MAX_SIMPLIFICATIONS):
        if (solution := design.solution) is None:
            break
        trials = [trial for trial in _tidier(goal, solution) if trial is not solution]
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
    found = design.changed(goal, snapped, design.weights)
    return found if _is_as_good(found, design) else design


def condensing_seconds(goal: Goal, points: int) -> float:
    """Nominal time to condense a design on so many points, and to score it before and after."""
    return _CONDENSING_SECONDS * goal.extent.support**2 * points


def condense(goal: Goal, design: Candidate, seconds: float = math.inf) -> Candidate:
    """The same value on fewer of the same points, for a design that Newton's method could not polish.

    If that would take more than these seconds, the lightest points go first, at whatever cost.
    """
    fewest, is_hurried = goal.extent.support + 2, condensing_seconds(goal, len(design.points)) > seconds
    if is_hurried:
        count = max(int(seconds / condensing_seconds(goal, 1)), fewest)
        kept = np.argsort(-design.weights, kind="stable")[:count]
        design = design.changed(goal, design.points[kept], design.weights[kept])
        if count == fewest:
            return design
    thin = thinned(starting_point(design.points, design.weights, design.score.sensitivity()))
    found, is_crowded = design.changed(goal, thin.points, thin.weights), len(design.points) > _CROWDED + fewest
    return found if _is_as_good(found, design, _CROWD_ALLOWANCE if is_crowded else SAME_VALUE) else design


def without_light_points(goal: Goal, design: Candidate, floors: Iterable[float], allowance: float) -> Candidate:
    """Without the weights below the first of these shares of the largest that costs no more than the allowance."""
    for floor in floors:
        if (kept := design.weights > floor * design.weights.max()).all():
            break
        if _is_as_good(found := design.changed(goal, design.points[kept], design.weights[kept]), design, allowance):
            return found
    return design


def without_clusters(goal: Goal, design: Candidate, allowance: float) -> Candidate:
    """With near points merged, within the widest radius that costs no more than the allowance."""
    start = starting_point(design.points, design.weights, design.score.sensitivity())
    for radius in _CLUSTER_RADII:
        if len((fewer := merged(goal.domain, start, radius)).points) == len(design.points):
            break
        if _is_as_good(found := design.changed(goal, fewer.points, fewer.weights), design, allowance):
            return found
    return design
