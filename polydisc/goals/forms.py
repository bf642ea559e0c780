"""Between a goal and the standard form that holds its linear pairs and its models to estimate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..numerics.numbers import Array
from .estimation.part import EstimationPart
from .goal import Closest, Goal
from .linear.form import StandardForm
from .linear.models import LinearPair
from .linear.pair import StandardPair
from .linear.part import LinearPart
from .linear.terms import StandardTerms
from .losses import stacked
from .part import Part
from .sensitivity import Sensitivity


def goal_of(form: StandardForm, nonlinear: Mapping[int, Part | Closest] | None = None) -> Goal:
    """`nonlinear` has the parts of the aims that the form leaves empty, by their positions."""
    parts = [(nonlinear or {}).get(position) or _part(form, position) for position in range(len(form.compared))]
    return Goal(**form.statement, every_part=tuple(parts))


def _part(form: StandardForm, position: int) -> Part | Closest:
    if isinstance(form.every_pair[position], StandardTerms):
        return EstimationPart(form, position)
    if isinstance(form.every_pair[position], StandardPair):
        return LinearPart(form, [position])
    if LinearPair.of(form.compared[position]) is None:  # a nonlinear pair that does not count
        return Closest(0.0, np.empty(0), np.empty(0))
    return Closest(0.0, *form.declared(position, np.empty(0)))


def form_of(goal: Goal) -> StandardForm | None:
    """The goal's arrays, unless a pair that counts is nonlinear."""
    parts = [part for part in goal.layout.parts if isinstance(part, LinearPart | EstimationPart)]
    if len(parts) < len(goal.layout.parts):
        return None
    form = parts[0].whole_form
    return form if isinstance(parts[0], LinearPart) else replace(form, **goal.statement)


def sensitivity_from(form: StandardForm, duals: Sequence[Array], multipliers: Array) -> Sensitivity:
    """From a relaxation's dual, which has φ for each pair and a matrix for each model to estimate."""
    goal, thetas = goal_of(form), []
    for part, aims in zip(goal.layout.parts, goal.layout.aims, strict=True):
        if isinstance(part, EstimationPart):
            thetas.append(part.theta_for(duals[aims.start]))
        else:
            thetas.append(stacked([phi[None] for phi in duals[aims]]))
    return goal.sensitivity(thetas, multipliers)
