"""A goal for runs in blocks. The block is one more factor, and each of its levels shifts every response."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import limits
from ..errors import IndistinguishableError, InputError
from ..modeling.base_model import BaseModel
from ..modeling.comparison import Pair, models_of
from ..modeling.design import Design, points_in
from ..modeling.estimand import Estimand
from ..modeling.expression import Expression
from ..modeling.factor import Factor
from ..modeling.model import Model
from ..modeling.noise import EVERY_RESPONSE
from ..modeling.parameter import Parameter
from ..modeling.parameter_set import ParameterSet
from ..modeling.poly_model import PolyModel
from ..modeling.space import DesignSpace
from ..numerics.clock import Clock
from ..numerics.numbers import Array, exact, quotient
from .build import compiled, estimation_form
from .goal import Goal, Score


def in_blocks(goal: Goal, shares: Array, points: Array) -> Goal:
    """The blocks have these shares of the new runs, and runs already made keep theirs, or are one block more.

    Of a list of candidates, only these points in natural units and the goal's own sample are kept.
    """
    space, labels = (
        goal.domain.space,
        np.zeros(len(goal.given_weights)) if goal.given_blocks is None else goal.given_blocks,
    )
    earlier = np.unique(labels, return_inverse=True)[1]
    masses = np.r_[shares, np.bincount(earlier, goal.given_weights)]
    limits.require(len(masses), limits.CATEGORIES, "The plan has {} blocks", "Use fewer and larger ones.")
    require_additive_noise(model for aim in goal.compared for model in models_of(aim))
    name = max(
        [*space.names, *(n for aim in goal.compared for m in models_of(aim) for n in m.parameter_names)], key=len
    )
    block = Factor(f"{name}'s block", levels=[str(number + 1) for number in range(len(masses))])
    indicators = [block.indicator(str(number + 1)) for number in range(len(masses))]
    given = goal.given_points.reshape(-1, len(space.factors))
    if space.listed is not None:
        rows = np.vstack([points, goal.domain.to_natural(goal.domain.sample)])
        space = DesignSpace.candidates(rows, *space.factors)
    aims = [
        _shifted_pair(aim, indicators, block.name)
        if isinstance(aim, Pair)
        else _shifted_estimand(aim, indicators, masses, space)
        for aim in goal.compared
    ]
    given = np.column_stack([given, len(shares) + earlier])
    blocked, coincidences = compiled(tuple(aims), goal.weights, space & DesignSpace(block), given)
    if not (goal.weights @ blocked.scales).all():
        raise IndistinguishableError(
            f"In blocks, {goal.compared[next(iter(coincidences))]} cannot be told apart, because the models differ "
            "only by a constant, which each block's own shift takes up."
        )
    return replace(blocked, given_points=given, given_weights=goal.given_weights, doubt=goal.doubt)


def as_planned(goal: Goal, design: Design) -> tuple[Goal, Array]:
    """The goal that scores the design with its blocks, if it has any, and its points in that goal's natural units."""
    points = points_in(goal.domain.space, design)
    if design.blocks is None:
        return goal, points
    numbered = with_blocks(points, design.blocks)
    return in_blocks(goal, np.bincount(numbered[:, -1].astype(int), design.weights), points), numbered


def with_blocks(points: Array, blocks: Array | None) -> Array:
    """With any blocks as a last column, numbered from 0."""
    return points if blocks is None else np.column_stack([points, np.unique(blocks, return_inverse=True)[1]])


def planned_score(goal: Goal, design: Design, accuracy: float, clock: Clock) -> tuple[Score, float]:
    """The design's proven score with the effects of its blocks, and the unit of that."""
    goal, points = as_planned(goal, design)
    return goal.proven_score(goal.domain.to_unit(points), design.weights, accuracy, clock), goal.unit


def require_additive_noise(models: Iterable[BaseModel]) -> None:
    for model in models:
        if model.noise is not None and (model.noise.family, model.noise.measure) != ("normal", "sd"):
            raise InputError(
                f"A block adds a constant to the mean, which does not suit the {model.noise} of {model.label!r}. "
                "Make the block a factor with categories, and put its effect where it belongs in the models."
            )


def _shifted_pair(pair: Pair, indicators: list[Expression], prefix: str) -> Pair:
    """Each model that would be fitted gets the shifts."""
    first, second = pair
    return Pair(
        shifted_model(first, indicators, prefix) if first.unknowns else first,
        shifted_model(second, indicators, prefix) if second.unknowns or not first.unknowns else second,
    )


def shifted_model(model: BaseModel, indicators: list[Expression], prefix: str) -> BaseModel:
    if isinstance(model, PolyModel):
        free = ParameterSet.interval(-math.inf, math.inf) ** len(indicators)
        allowed = model.parameters * free if model.terms else free
        return PolyModel([*model.terms, *indicators], allowed, known=model.known, noise=model.noise, name=model.label)
    means = {
        response: sum((Parameter(f"{prefix} {k}, {j}") * term for j, term in enumerate(indicators)), mean)
        for k, (response, mean) in enumerate(model.means.items())
    }
    return Model(means.get(EVERY_RESPONSE, means), noise=model.noise, name=model.label)


def _shifted_estimand(aim: Estimand, indicators: list[Expression], masses: Array, space: DesignSpace) -> Estimand:
    """A model's own intercept stands for the blocks' mean shift, so that orthogonal blocks cost nothing."""
    with_level = replace(aim, shifts=(Expression.of(1),))
    if _count(with_level, space) == _count(aim, space):
        return replace(aim, shifts=tuple(indicators))
    total = sum(map(exact, masses))
    listed = zip(indicators[1:], masses[1:], strict=True)
    return replace(aim, shifts=tuple(term - quotient(exact(mass), total) for term, mass in listed))


def _count(aim: Estimand, space: DesignSpace) -> int:
    """How many of its parameters can be estimated on the space."""
    try:
        return estimation_form(aim, space)[1].count
    except InputError:
        return 0
