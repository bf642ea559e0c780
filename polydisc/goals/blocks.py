"""Runs in blocks, for plans and for fits. The block is one more factor, and each of its levels shifts every response.

A response's shifts sum to zero over the runs that observe it. So a model keeps its own level, with or without an
intercept, its parameters are those of the average block, and a single block changes nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..errors import InputError
from ..modeling.base_model import BaseModel, means_of, unknowns_of
from ..modeling.comparison import Aim, Pair, models_of
from ..modeling.design import Design, points_in
from ..modeling.estimand import Estimand, Row
from ..modeling.expansion import Expansion
from ..modeling.expression import expansion_of
from ..modeling.factor import Factor
from ..modeling.model import Model, in_order
from ..modeling.noise import EVERY_RESPONSE
from ..modeling.parameter import Parameter
from ..modeling.parameter_set import ParameterSet
from ..modeling.poly_model import PolyModel, known_of, terms_of
from ..modeling.space import DesignSpace, candidates_of
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from .build import compiled
from .goal import Goal, Score
from .missing import Mask, masked_model, stand_in_mean


def block_numbers(blocks: Array) -> Array:
    """From labels to numbers that start at 0."""
    return np.unique(blocks, return_inverse=True)[1]


def with_blocks(points: Array, blocks: Array | None) -> Array:
    """With any blocks as a last column, numbered from 0."""
    return points if blocks is None else np.column_stack([points, block_numbers(blocks)])


def require_few_blocks(count: int) -> None:
    limits.require(count, limits.CATEGORIES, "The runs are in {} blocks", "Use fewer and larger ones.")


def unused_name(space: DesignSpace, models: Iterable[BaseModel]) -> str:
    """No factor or parameter has a name that starts like this."""
    names = [*space.names, *(name for model in models for name in model.parameter_names)]
    return max(names, key=len) + "'s"


def numbered_factor(name: str, count: int) -> tuple[Factor, list[Expansion]]:
    """A factor with so many categories, and the indicator of each."""
    levels = [str(number) for number in range(count)]
    factor = Factor(name, levels=levels)
    return factor, [expansion_of(factor.indicator(level)) for level in levels]


def contrasts(indicators: Sequence[Expansion], sizes: Array) -> list[Expansion]:
    """Terms that span the shifts which sum to zero over blocks of these sizes. An empty block has no shift."""
    largest = int(sizes.argmax())
    others = [block for block in np.flatnonzero(sizes).tolist() if block != largest]
    return [indicators[block] - float(sizes[block] / sizes[largest]) * indicators[largest] for block in others]


def shifted_model(model: BaseModel, shifts: Mapping[str, list[Expansion]], prefix: str) -> BaseModel:
    """The model with a free parameter, after its own, for each term in the `shifts` of each response."""
    if not any(shifts[response] for response in model.responses):
        return model
    _require_additive_noise(model)
    if isinstance(model, PolyModel):
        terms = shifts[EVERY_RESPONSE]
        free = ParameterSet.interval(-math.inf, math.inf) ** len(terms)
        allowed = model.parameters * free if terms_of(model) else free
        return PolyModel(
            [*terms_of(model), *terms], allowed, known=known_of(model), noise=model.noise, name=model.label
        )
    means, names = dict(means_of(model)), list(model.parameter_names)
    for response in model.responses:
        for term in shifts[response]:
            names.append(f"{prefix} shift {len(names)}")
            means[response] += expansion_of(Parameter(names[-1])) * term
    return in_order(Model(means.get(EVERY_RESPONSE, means), noise=model.noise, name=model.label), names)


def _require_additive_noise(model: BaseModel) -> None:
    if model.noise is not None and (model.noise.family, model.noise.measure) != ("normal", "sd"):
        raise InputError(
            f"A block adds a constant to the mean, which does not suit the {model.noise} of {model.label!r}. "
            "Make the block a factor with categories, and put its effect where it belongs in the models."
        )


def earlier_blocks(goal: Goal, new_blocks: int) -> Array:
    """The block of each run already made, numbered on from those of the new runs."""
    if goal.given_blocks is not None:
        return new_blocks + block_numbers(goal.given_blocks)
    return np.full(len(goal.given_weights), new_blocks if plans_have_blocks(goal) else 0)


def plans_have_blocks(goal: Goal) -> bool:
    """False if `in_blocks` serves this goal only to allow for missing responses, with all runs in one block."""
    return goal.given_blocks is not None or goal.given_observed is None


class _Batches:
    """The levels of a plan's extra factor: its new blocks, then the earlier runs by block and by what they lack."""

    def __init__(self, goal: Goal, shares: Array, name: str) -> None:
        observed = goal.given_observed or {}
        kinds = np.column_stack([earlier_blocks(goal, len(shares)), *observed.values()])
        kinds, owner = np.unique(kinds, axis=0, return_inverse=True)
        self._blocks = np.r_[np.arange(len(shares)), kinds[:, 0]]
        self._masses = np.r_[shares, np.bincount(owner.ravel(), goal.given_weights)]
        self._observed = {
            response: np.r_[np.ones(len(shares)), column] > 0
            for response, column in zip(observed, kinds.T[1:], strict=True)
        }
        require_few_blocks(int(self._blocks.max()) + 1)
        limits.require(
            len(self._blocks),
            limits.CATEGORIES,
            "The runs are of {} kinds, by their block and the responses that they lack",
            "Leave out the runs or the responses with most gaps.",
        )
        self.factor, self._indicators = numbered_factor(name, len(self._blocks))
        self.of_given = len(shares) + owner.ravel()

    def _indicator(self, chosen: Array) -> Expansion:
        return sum((self._indicators[batch] for batch in np.flatnonzero(chosen)), Expansion.of(0))

    @property
    def masks(self) -> dict[str, Mask]:
        return {
            response: Mask(self._indicator(observed), self._indicator(~observed))
            for response, observed in self._observed.items()
            if not observed.all()
        }

    def shifts(self, response: str) -> list[Expansion]:
        """They are 0 where the response is missing."""
        observed = self._observed.get(response, True)
        sizes = np.bincount(self._blocks, self._masses * observed)
        return contrasts([self._indicator((self._blocks == block) & observed) for block in range(len(sizes))], sizes)


def in_blocks(goal: Goal, shares: Array, points: Array) -> Goal:
    """The blocks have these shares of the new runs, and runs already made keep theirs, or are one block more.

    Of those runs only the observed responses count. Of a list of candidates, only these points in natural units and the
    goal's own sample are kept.
    """
    space = goal.domain.space
    prefix = unused_name(space, (model for aim in goal.compared for model in models_of(aim)))
    batches = _Batches(goal, shares, f"{prefix} block")
    given = np.column_stack([goal.given_points.reshape(-1, len(space.factors)), batches.of_given])
    if candidates_of(space) is not None:
        rows = np.vstack([points, goal.domain.to_natural(goal.domain.sample)])
        space = DesignSpace.candidates(rows, *space.factors)
    aims = tuple(_in_batches(aim, batches, prefix) for aim in goal.compared)
    blocked, _ = compiled(aims, goal.weights, space & DesignSpace(batches.factor), given)
    return replace(blocked, given_points=given, given_weights=goal.given_weights, weight_error=goal.weight_error)


@dataclass(frozen=True, kw_only=True)
class _ShiftedEstimand(Estimand):
    """A model to estimate, whose blocks' shifts must be fitted too but are of no interest."""

    fitted: BaseModel
    """The model with those shifts as its last parameters."""

    @cached_property
    def rows(self) -> list[Row]:
        own = len(self.names)
        return [(*row[own:], *row[:own]) for row in Estimand(self.fitted, self.at).rows]


def _in_batches(aim: Aim, batches: _Batches, prefix: str) -> Aim:
    """Each model that would be fitted gets the shifts."""
    declared = models_of(aim)
    shifts = {response: batches.shifts(response) for response in declared[0].responses}
    if any(shifts.values()):
        for model in declared:
            _require_additive_noise(model)
    stand_in = max(stand_in_mean(model.noise) for model in declared)
    models = [masked_model(model, batches.masks, stand_in) for model in declared]
    if isinstance(aim, Estimand):
        return _ShiftedEstimand(aim.model, aim.at, fitted=shifted_model(models[0], shifts, prefix))
    first, second = models
    return Pair(
        shifted_model(first, shifts, prefix) if unknowns_of(first) else first,
        shifted_model(second, shifts, prefix) if unknowns_of(second) or not unknowns_of(first) else second,
    )


def as_planned(goal: Goal, design: Design) -> tuple[Goal, Array]:
    """The goal that scores the design with its blocks, if it has any, and its points in that goal's natural units."""
    points = points_in(goal.domain.space, design)
    if design.blocks is None:
        return goal, points
    shares = np.bincount(block_numbers(design.blocks), design.weights)
    return in_blocks(goal, shares, points), with_blocks(points, design.blocks)


def planned_score(goal: Goal, design: Design, accuracy: float, clock: Clock) -> tuple[Score, float]:
    """The design's proven score with the effects of its blocks, and the unit of that."""
    goal, points = as_planned(goal, design)
    return goal.proven_score(goal.domain.to_unit(points), design.weights, accuracy, clock), goal.unit
