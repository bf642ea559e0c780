"""One model on the settings of some runs, ready to be fitted to any responses there."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from .. import limits
from ..goals.blocks import block_numbers, contrasts, numbered_factor, require_few_blocks, shifted_model, unused_name
from ..goals.build import compiled
from ..goals.goal import Goal
from ..goals.missing import Mask, masked_model, stand_in_mean
from ..goals.nonlinear.lowering import LoweredPair
from ..modeling.base_model import BaseModel, expressions_of
from ..modeling.comparison import Pair
from ..modeling.expansion import Expansion
from ..modeling.expression import expansion_of
from ..modeling.factor import Factor, variable_of
from ..modeling.space import DesignSpace
from ..numerics.numbers import Array, exact
from ..numerics.threads import cached_property
from . import laws
from .summary import Summary

# A fit is proven if no other can be better by more than this share.
_PROVEN = 1e-6


class Fitted(NamedTuple):
    """Arrays are (run, response), and hold stand-ins where a response is missing."""

    parameters: dict[str, float]
    """Those of the blocks too."""
    is_proven: bool
    means: Array
    sds: Array
    squares: float
    """Of the residuals, in units of those standard deviations."""


class Fitter:
    """After the space's own, `factors` and `points` have the block, and a flag for each response that has gaps.

    `counts` says, as (run, response), of how many observations each response is the mean. It is 0 for a missing one,
    which must still hold some possible value, and the same for a run's other responses. It may exceed 1 only if the fit
    depends on the means alone. Counts that `are_weights` say what one observation is worth, and need not be whole.
    """

    def __init__(
        self,
        declared: BaseModel,
        space: DesignSpace,
        points: Array,
        blocks: Array | None,
        counts: Array,
        are_weights: bool = False,
    ) -> None:
        self.declared, self.counts, self.own_factors = declared, counts, len(space.factors)
        self.sizes = (counts > 0).astype(int) if are_weights else counts
        """How many observations each response is."""
        self.factors, self.points, self._prefix = list(space.factors), points, unused_name(space, [declared])
        self.blocks = None if blocks is None or (blocks == blocks[0]).all() else block_numbers(blocks)
        """Numbered from 0, if there are several."""
        self.shifts = self._add_blocks()
        """For each response, the terms of its blocks."""
        self.shifted = shifted_model(declared, self.shifts, self._prefix)
        self._masks = self._add_masks()
        self.model = self._masked(self.shifted)
        """What is fitted: the declared model with the blocks' shifts, which is constant where a response is missing."""

    def _add_factor(self, name: str, count: int, column: Array) -> list[Expansion]:
        """Returns the indicators of its categories."""
        factor, indicators = numbered_factor(f"{self._prefix} {name}", count)
        self.factors, self.points = [*self.factors, factor], np.column_stack([self.points, column])
        return indicators

    def _add_blocks(self) -> dict[str, list[Expansion]]:
        responses = self.declared.responses
        if self.blocks is None:
            return {response: [] for response in responses}
        require_few_blocks(count := int(self.blocks.max()) + 1)
        indicators = self._add_factor("block", count, self.blocks)
        return {
            response: contrasts(indicators, np.bincount(self.blocks, sizes))
            for response, sizes in zip(responses, self.sizes.T, strict=True)
        }

    def _add_masks(self) -> dict[str, Mask]:
        return {
            response: Mask(*self._add_factor(f"gap {k}", 2, self.counts[:, k] == 0))
            for k, response in enumerate(self.declared.responses)
            if not self.counts[:, k].all()
        }

    def _masked(self, model: BaseModel) -> BaseModel:
        return masked_model(model, self._masks, stand_in_mean(self.declared.noise))

    @cached_property
    def _used(self) -> list[int]:
        names = {name for part in expressions_of(self.model) for name in part.variables}
        return [k for k, factor in enumerate(self.factors) if factor.name in names]

    @cached_property
    def summary(self) -> Summary:
        """The rows to fit, with the factors that the model uses."""
        summary = Summary(self.model, self.points[:, self._used], np.maximum(self.counts.max(axis=1), 1))
        limits.require(
            len(summary.shares),
            limits.CANDIDATES,
            "The fit has {} distinct runs",
            "Round the settings, or fit a sample.",
        )
        return summary

    def pair_for(self, samples: Array) -> tuple[Pair, list[Factor]]:
        """The pair of data and model for responses within the range of these, and a factor for each column."""
        names = [
            *(self.factors[k].name for k in self._used),
            *(f"{self._prefix} y{k}" for k in range(samples.shape[2])),
        ]
        declared = [*(self.factors[k] for k in self._used), *[None] * samples.shape[2]]
        factors = [_factor_for(*entry) for entry in zip(names, declared, self.summary.rows(samples).T, strict=True)]
        responses = dict(zip(self.model.responses, map(expansion_of, factors[len(self._used) :]), strict=True))
        data = laws.observed(self.declared, responses, _typical_spread(samples[0]))
        return Pair(self._masked(data), self.model), factors

    def lowered(self, samples: Array, searched: Collection[str] = ()) -> tuple[LoweredPair, Array]:
        """The fit as least squares, and its data for these responses as (experiment, row, column)."""
        pair, factors = self.pair_for(samples)
        lowered, names = LoweredPair(pair, searched), [factor.name for factor in factors]
        return lowered, self.summary.rows(samples)[:, :, [names.index(name) for name in lowered.names]]

    def goal_for(self, samples: Array) -> Goal:
        """For these responses, as (experiment, run, response)."""
        pair, factors = self.pair_for(samples)
        space = DesignSpace.candidates(np.vstack(list(self.summary.rows(samples))), *factors)
        return compiled((pair,), np.ones((1, 1)), space)[0]

    def fit(self, goal: Goal, responses: Array, is_quick: bool = False) -> Fitted:
        """A quick fit is searched for but not proven."""
        (rows,) = self.summary.rows(responses[None])
        found = goal.closest(0, goal.domain.to_unit(rows), self.summary.shares, is_quick)
        parameters = dict(zip(self.model.parameter_names, found.second_parameters.tolist(), strict=True))
        means, sds = self.moments(parameters)
        squares = float(self.squares(responses, found.distance, means, sds))
        return Fitted(parameters, found.floor >= found.distance * (1 - _PROVEN), means, sds, squares)

    def squares(self, responses: Array, distance: float | Array, means: Array, sds: Array) -> Array:
        """Of the residuals in standard deviations, for one fit at this distance from the rows or for many."""
        if self.model.noise is None:  # the goal's own arithmetic does not cancel, as that in natural units can
            settings = self.summary.settings
            scatter = (self.counts * settings.deviations(responses) ** 2).sum(axis=(-2, -1))
            return distance * settings.counts.sum() + scatter
        return (self.counts * ((responses - means) / sds) ** 2).sum(axis=(-2, -1))

    def moments(self, parameters: Mapping[str, float | Array]) -> tuple[Array, Array]:
        """The means and standard deviations at the runs. Parameters as (fit, 1) give them for each fit."""
        return laws.moments(self.model, parameters, self.factors, self.points)


def _factor_for(name: str, declared: Factor | None, values: Array) -> Factor:
    if declared is not None and variable_of(declared).categories is not None:
        return declared
    low, high = exact(values.min()), exact(values.max())
    return Factor(name, low, high) if low < high else Factor(name, levels=[low])


def _typical_spread(responses: Array) -> float:
    """Safely below any standard deviation that could fit them."""
    steps = np.diff(np.unique(responses))
    return float(min(np.median(steps), np.abs(responses[responses != 0]).min())) if len(steps) else 1e-6
