"""Repeat settings where that costs next to nothing, since only replicates give an estimate of pure error."""

import copy

import numpy as np

from ..numerics.numbers import Array
from ..numerics.search.listing import Listing
from .exchanges import Exchanger, Plan

# The share of its value that a plan may give up in all. On levels or candidates, no setting is merely near another.
_COST, _COST_IF_FINITE = 1e-3, 1e-9
_NEIGHBOURS_TRIED = 2
# Merging settings takes the distances between all of them, and among more than this one more is no loss.
_MANY_POINTS = 2000
# Nominal seconds.
_EFFORT = 1.0


def with_replicates(exchanger: Exchanger, plan: Plan) -> Plan:
    least = plan.value * (1 - (_COST_IF_FINITE if exchanger.rules.goal.domain.region.discrete.all() else _COST))
    exchanger.effort = 0.0
    if len(exchanger.rules.repeatable) and _is_affordable(exchanger, repeats := _only_repeats(exchanger, plan), least):
        return repeats
    if len(plan.points) > _MANY_POINTS:
        return plan
    while exchanger.effort < _EFFORT and (fewer := _one_setting_fewer(exchanger, plan, least)) is not None:
        plan = fewer
    return plan


def _is_affordable(exchanger: Exchanger, plan: Plan, least: float) -> bool:
    return plan.value >= least and exchanger.rules.allows(plan.points, plan.counts)


def _distances(first: Array, second: Array) -> Array:
    return np.linalg.norm(first[:, None] - second, axis=2)


def _only_repeats(exchanger: Exchanger, plan: Plan) -> Plan:
    """The best found on the settings of the runs already made, where moves that cost singly can cancel."""
    rules, points = copy.copy(exchanger.rules), plan.points.copy()
    old = rules.settings(rules.repeatable)
    rules.settings(points)[:] = old[Listing(old).nearest(rules.settings(points))]
    rules.pool = rules.in_every_block(old, points)
    confined = Exchanger(rules, exchanger.worthless)
    return confined.exchanged(confined.plan(points, plan.counts))


def _one_setting_fewer(exchanger: Exchanger, plan: Plan, least: float) -> Plan | None:
    """All the runs of one new setting moved to a near one, trying the shortest moves first."""
    rules = exchanger.rules
    own, owner = np.unique(rules.settings(plan.points), axis=0, return_inverse=True)
    targets = np.vstack([rules.settings(rules.repeatable), own])
    distances = _distances(own, targets)
    is_old = (distances[:, : len(rules.repeatable)] == 0).any(axis=1)
    distances[is_old[:, None] | (distances == 0)] = np.inf
    nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS_TRIED]
    for distance, source, target in sorted((distances[k, j], k, j) for k, row in enumerate(nearest) for j in row):
        if distance == np.inf or exchanger.effort > _EFFORT:
            break
        points = plan.points.copy()
        rules.settings(points)[owner.ravel() == source] = targets[target]
        if _is_affordable(exchanger, merged := exchanger.plan(points, plan.counts), least):
            return merged
    return None
