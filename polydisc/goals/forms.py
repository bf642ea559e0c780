"""Between a goal and the standard form that holds its pairs and its models to estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..numerics.numbers import Array
from .estimation.part import EstimationPart
from .goal import Closest, Goal
from .linear.form import StandardForm
from .linear.models import LinearPair
from .linear.terms import StandardTerms
from .losses import Sensitivity
from .mixed.goal import MixedGoal
from .mixed.linear_part import LinearPart
from .mixed.part import Part
from .mixed.stack import padded


def goal_of(form: StandardForm, others: Mapping[int, Part | Closest] | None = None) -> Goal:
    """The form itself if it has only linear pairs. `others` stand at the positions that it leaves empty."""
    if not others and not any(isinstance(each, StandardTerms) for each in form.every_pair):
        return form
    plain = replace(form, given_points=np.empty((0, 0)), given_weights=np.empty(0))
    parts = [(others or {}).get(position) or _part(plain, position) for position in range(len(form.compared))]
    return MixedGoal(**form.statement, every_part=tuple(parts), form=plain)


def _part(form: StandardForm, position: int) -> Part | Closest:
    if isinstance(form.every_pair[position], StandardTerms):
        return EstimationPart(form, position)
    if LinearPair.of(form.compared[position]) is None:  # a nonlinear pair that does not count
        return Closest(0.0, np.empty(0), np.empty(0))
    return LinearPart(form, position) if form.scales[position] else Closest(0.0, *form.declared(position, np.empty(0)))


def form_of(goal: Goal) -> StandardForm | None:
    """The goal's arrays, unless a pair that counts is nonlinear. With models to estimate, it is no goal itself."""
    if isinstance(goal, MixedGoal):
        return replace(goal.form, **goal.statement) if goal.form.scales[goal.positions].all() else None
    return goal if isinstance(goal, StandardForm) else None


def sensitivity_from(goal: Goal, duals: Sequence[Array], multipliers: Array) -> Sensitivity:
    """From a relaxation's dual, which has φ for each pair and a matrix for each model to estimate."""
    if isinstance(goal, StandardForm):
        return goal.sensitivity(padded(duals), multipliers)
    assert isinstance(goal, MixedGoal)
    parts = (goal.every_part[position] for position in goal.positions)
    listed = zip(parts, duals, strict=True)
    thetas = [part.theta_for(dual) if isinstance(part, EstimationPart) else dual for part, dual in listed]
    return goal.sensitivity(thetas, multipliers)
