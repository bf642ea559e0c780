"""The proof of a fit whose groups share a few parameters s, by one small proof for each group.

Letting each group choose its own s gives a lower bound, but too low a one. So each group is also charged λ·τ(s), where
τ is the same for all and their multipliers λ add up to 0 (Lagrangian decomposition). The charges then cancel wherever
the groups agree, and the sum of their least values is still a lower bound. Each λ cancels the slope of its group's loss
at the joint fit, which makes that fit a minimum for every group. If it is also the global one for each, the bound is
exact. τ(s) = w tanh((s - ŝ)/w) levels off, so that no group is paid to go far away.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...modeling.base_model import free_unknowns_of
from ...modeling.comparison import Pair
from ...modeling.expansion import Expansion
from ...modeling.model import Model
from ...modeling.variable import Unknown
from ...numerics.fitting.branching import Proven, proven_fit
from ...numerics.fitting.separable import combine, part_weights
from ...numerics.functions.definitions import SQRT, TANH
from ...numerics.functions.formula import Formula
from ...numerics.numbers import EPS, TINY, Array
from ...numerics.thresholds import NORM_ROUNDING_ERRORS
from .groups import Group, substituted
from .lowering import LoweredPair
from .task import Budget, FitTask

# w is this many standard errors of one group's estimate.
_ERRORS_A_WIDTH = 5
# A shared parameter without bounds is confined to so many w of the fit. Showing that may take this effort a side.
_WIDTHS_A_BOX, _CONFINING_EFFORT = 20, 0.5
# Keeps a parameter that the fit does not determine from having an infinite standard error.
_RIDGE = 1e-12

Parameters = Mapping[str, float]


def proven_with_shared(task: FitTask, theta: Array, budget: Budget) -> Proven:
    """From a local fit θ. It returns a better fit if the groups find one."""
    assert task.lowered.grouping is not None
    names = task.lowered.grouping.shared
    (truth, rival), fit = task.lowered.named(theta), task.at(theta[: task.model.curved])
    shared = [each for each in free_unknowns_of(task.lowered.pair.second) if each.name in names]
    widths = _widths(task, shared, truth, rival, fit.value)

    # A charge needs the shared parameters in α, and so needs bounds on them. Without those, the groups only search.
    confined = [
        _confined(task, each, rival[each.name], width, fit.value, budget)
        for each, width in zip(shared, widths, strict=True)
    ]
    bounded = [new or old for new, old in zip(confined, shared, strict=True)]
    parts = [_with_searched(task, group, bounded) for group in task.groups]

    slopes = np.array([_slopes(part, shared, truth, rival)[0] for part in parts])
    holders = np.array([[part.lowered.entry_of(each.name) is not None for each in shared] for part in parts])
    multipliers = _adding_up_to_zero(slopes, holders)
    # A charge is the square of a residual, so an offset keeps it positive. The groups must be proven that much closer.
    offsets = 2 * np.abs(multipliers.astype(float)) @ widths + EPS * fit.value
    total = fit.value + offsets.sum()
    share = 1 - (1 - budget.share) * fit.value / max(total, TINY) / 2
    own_budget = Budget(share, budget.effort if all(confined) else 0.0, budget.clock)

    floor, best_truth, best_rival = -offsets.sum() - NORM_ROUNDING_ERRORS * EPS * total, dict(truth), dict(rival)
    for part, own_multipliers, offset in zip(parts, multipliers, offsets, strict=True):
        charged = _charged(part, shared, rival, widths, own_multipliers, offset)
        found = charged.proven(charged.alpha_at(truth, rival), own_budget)
        floor += found.floor
        own_truth, own_rival = part.lowered.named(found.theta)
        best_truth |= own_truth
        best_rival |= {name: value for name, value in own_rival.items() if name not in names}
    best = min(fit, task.descended(task.alpha_at(best_truth, best_rival)), key=lambda each: each.value)
    return best._replace(floor=float(np.clip(floor, 0, best.value)) if all(confined) else 0.0)


def _redeclared(group: Group, unknowns: Sequence[Unknown]) -> Pair:
    truth, rival = group.pair
    assert isinstance(rival, Model)
    return Pair(truth, substituted(rival, {each.name: Expansion.named(each) for each in unknowns}))


def _with_searched(task: FitTask, group: Group, shared: Sequence[Unknown]) -> FitTask:
    """The group with these bounds, and with the shared parameters in α."""
    lowered = LoweredPair(pair := _redeclared(group, shared))
    if solved_for := [each.name for each in shared if lowered.entry_of(each.name) is None]:
        lowered = LoweredPair(pair, solved_for)
    return task.of(lowered, group)


@np.errstate(all="ignore")
def _slopes(part: FitTask, shared: Sequence[Unknown], truth: Parameters, rival: Parameters) -> tuple[Array, Array]:
    """The gradient of a group's loss by s, and its Gauss-Newton matrix by s once its own parameters are fitted."""
    alpha = part.alpha_at(truth, rival)
    weights = part_weights(part.at(alpha).theta[None, len(alpha) :])
    values, gradients, _ = part.problem.jets(alpha[None])
    jacobian = np.hstack([combine(gradients, weights)[0], values[0, :, 1:]])
    entries = [part.lowered.entry_of(each.name) for each in shared]
    by_shared = np.zeros((len(jacobian), len(shared)))
    for k, entry in enumerate(entries):
        if entry is not None:
            by_shared[:, k] = jacobian[:, entry] / part.lowered.searched[entry].slope(alpha[entry])
    own = np.delete(jacobian, [entry for entry in entries if entry is not None], axis=1)
    own = own / np.maximum(np.linalg.norm(own, axis=0), TINY)
    rest = by_shared - own @ np.linalg.lstsq(own, by_shared, rcond=None)[0]
    return 2 * combine(values, weights)[0] @ by_shared, rest.T @ rest


def _widths(task: FitTask, shared: Sequence[Unknown], truth: Parameters, rival: Parameters, value: float) -> Array:
    """w for each shared parameter. It only tunes the charges, so it need not be exact."""
    parts = [_with_searched(task, group, shared) for group in task.groups]
    information = np.mean([_slopes(part, shared, truth, rival)[1] for part in parts], axis=0)
    variance = value / sum(len(part.problem.row_weights) for part in parts)
    ridge = np.diag(_RIDGE * information.diagonal() + TINY)
    widths = _ERRORS_A_WIDTH * np.sqrt(variance * np.abs(np.linalg.inv(information + ridge).diagonal()))
    least = [math.sqrt(EPS) * abs(rival[each.name]) + math.sqrt(TINY) for each in shared]
    return np.clip(widths, least, [each.high - each.low for each in shared])


def _confined(
    task: FitTask, unknown: Unknown, fitted: float, width: float, value: float, budget: Budget
) -> Unknown | None:
    """With finite bounds, beyond which one group alone fits worse than all do now. None if no group shows that."""

    def is_ruled_out(low: float, high: float) -> bool:
        for group in task.groups:
            if unknown.name in group.pair.second.parameter_names and not budget.clock.expired():
                part = task.of(LoweredPair(_redeclared(group, [replace(unknown, low=low, high=high)])), group)
                start = np.clip(0.0, part.model.low, part.model.high)
                # Aiming above the value leaves room for the rounding of the floor.
                found = proven_fit(part.problem, 2 * value, start, budget.share, _CONFINING_EFFORT, budget.clock)
                if found.floor >= value:
                    return True
        return False

    low = unknown.low if unknown.low > -math.inf else fitted - _WIDTHS_A_BOX * width
    high = unknown.high if unknown.high < math.inf else fitted + _WIDTHS_A_BOX * width
    beyond = [(start, end) for start, end in ((unknown.low, low), (high, unknown.high)) if start < end]
    return replace(unknown, low=low, high=high) if all(is_ruled_out(*side) for side in beyond) else None


def _adding_up_to_zero(slopes: Array, holders: Array) -> Array:
    """As (group, shared parameter), exact numbers that cancel each slope but for its holders' mean."""
    exactly = np.vectorize(Fraction, otypes=[object])(np.nan_to_num(slopes))
    means = exactly.sum(axis=0) / np.maximum(holders.sum(axis=0), 1).astype(object)
    return np.where(holders, means - exactly, 0)


def _charged(
    part: FitTask, shared: Sequence[Unknown], fitted: Parameters, widths: Array, multipliers: Array, offset: float
) -> FitTask:
    """With one more residual, √(offset + λ·τ(s))."""
    charge = Formula.constant(Fraction(offset))
    for unknown, width, multiplier in zip(shared, map(Fraction, widths), multipliers, strict=True):
        if (entry := part.lowered.entry_of(unknown.name)) is not None:
            gap = part.lowered.searched[entry].formula(entry) - Formula.constant(Fraction(fitted[unknown.name]))
            charge += Formula.constant(multiplier * width) * TANH(gap * Formula.constant(1 / width))
    residual = (SQRT(charge), *[Formula.constant(0)] * part.model.linear)
    return part._replace(model=replace(part.model, penalties=(residual,), stiffness=np.ones(1)))
