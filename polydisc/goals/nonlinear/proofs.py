"""The proof of a pair's closest fit, on the problem in which branch and bound has least to do."""

from __future__ import annotations

from ...numerics.fitting.branching import Proven
from ...numerics.numbers import Array
from .sharing import proven_with_shared
from .straightened import Straightened
from .task import Budget, FitTask

# After groups have found better parameters of their own, the proof starts again, at most so often in all.
_ROUNDS = 4


def proven(task: FitTask, alpha: Array, budget: Budget) -> Proven:
    """Starting from the fit at α."""
    if task.lowered.grouping is None:
        return _along_valleys(task, alpha, budget) or task.proven(alpha, budget)
    if not task.lowered.grouping.shared:
        return _group_by_group(task, alpha, budget)
    floor, fit = 0.0, task.descended(alpha)
    for _ in range(_ROUNDS):
        found = proven_with_shared(task, fit.theta, budget)
        floor, is_better = max(floor, found.floor), found.value < fit.value * budget.share
        fit = found if found.value < fit.value else fit
        if not is_better or budget.clock.expired():
            break
    return fit._replace(floor=min(floor, fit.value))


def _group_by_group(task: FitTask, alpha: Array, budget: Budget) -> Proven:
    """Groups that share no parameter are proven apart, which adds their costs instead of multiplying them."""
    floor, (truth, rival) = 0.0, task.lowered.named(task.at(alpha).theta)
    for part in task.parts():
        found = proven(part, part.alpha_at(truth, rival), budget)
        floor += found.floor
        own_truth, own_rival = part.lowered.named(found.theta)
        truth, rival = truth | own_truth, rival | own_rival
    fit = task.at(task.alpha_at(truth, rival))
    return fit._replace(floor=min(floor, fit.value))


def _along_valleys(task: FitTask, alpha: Array, budget: Budget) -> Proven | None:
    """With the rival's valleys straightened. None if it has none, or a bound cuts across one at the fit."""
    if (straight := Straightened.of(task.lowered, task.factors, task.masses)) is None:
        return None
    fit, moved = task.at(alpha), task.of(straight.lowered)
    start = straight.forwards(fit.theta)
    beyond = task.of(straight.without_old_bounds).descended(start)
    if beyond.value < fit.value * (1 + budget.share) / 2 and not straight.is_allowed(beyond.theta):
        return None
    found = moved.proven(start, budget)
    best = min(fit, task.descended(straight.backwards(found.theta)), key=lambda each: each.value)
    return best._replace(floor=min(found.floor, best.value))
