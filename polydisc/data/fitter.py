"""One model on the settings of some runs, ready to be fitted to any responses there."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .. import limits
from ..goals.blocks import require_additive_noise, shifted_model, with_blocks
from ..goals.build import compiled
from ..goals.goal import Goal
from ..modeling.base_model import BaseModel
from ..modeling.comparison import Pair
from ..modeling.expression import Expression
from ..modeling.factor import Factor
from ..modeling.space import DesignSpace
from ..numerics.numbers import Array, exact, quotient
from ..numerics.threads import cached_property
from ..standard.evaluation import evaluate
from . import laws
from .table import Groups, Terms, rank_of

# A fit is proven if no other can be better by more than this share.
_PROVEN = 1e-6


class Fitted(NamedTuple):
    """Arrays are (run, response)."""

    parameters: dict[str, float]
    """Those of the blocks too."""
    is_proven: bool
    means: Array
    sds: Array
    squares: float
    """Of the residuals, in units of those standard deviations."""


class Fitter:
    """`model` has the blocks' shifts among its parameters, and `points` the block as their last column."""

    def __init__(self, declared: BaseModel, space: DesignSpace, points: Array, blocks: Array | None) -> None:
        self.declared, self.model, self.factors, self.points = declared, declared, list(space.factors), points
        self.own_factors = len(space.factors)
        self._prefix = max([*space.names, *declared.parameter_names], key=len) + "'s"
        if blocks is not None:
            self._add_blocks(blocks)

    def _add_blocks(self, blocks: Array) -> None:
        require_additive_noise([self.declared])
        sizes = np.unique(blocks, return_counts=True)[1].tolist()
        limits.require(len(sizes), limits.CATEGORIES, "The runs are in {} blocks", "Use fewer and larger ones.")
        block = Factor(f"{self._prefix} block", levels=list(map(str, range(len(sizes)))))
        shifts = [block.indicator(str(k)) for k in range(len(sizes))]
        if self._has_free_level:  # which is then the blocks' mean
            shifts = [shift - quotient(size, len(blocks)) for shift, size in zip(shifts[1:], sizes[1:], strict=True)]
        self.model = shifted_model(self.declared, shifts, block.name) if shifts else self.declared
        self.factors, self.points = [*self.factors, block], with_blocks(self.points, blocks)

    @property
    def _has_free_level(self) -> bool:
        """Whether its unbounded linear parameters can add a constant to each response."""
        model = self.declared
        free = [each.name in model.linear_names and each.high == -each.low == np.inf for each in model.free_unknowns]
        slopes = [model.slopes(response, {}) for response in model.responses]
        kept = [k for k, is_free in enumerate(free) if is_free and not any(row[k].unknowns for row in slopes)]
        rows = [[row[k] for k in kept] for row in slopes]
        levels = [[*row, *(Expression.of(int(j == k)) for j in range(len(rows)))] for k, row in enumerate(rows)]
        own, more = (rank_of(Terms(each, self.factors, self.points).at({}).values) for each in (rows, levels))
        return own == more

    @cached_property
    def _used(self) -> list[int]:
        names = {name for part in self.model.expressions for name in part.variables}
        return [k for k, factor in enumerate(self.factors) if factor.name in names]

    @cached_property
    def _groups(self) -> tuple[Array, Groups]:
        """The rows to fit, and each run's. Their order is shuffled, since a search is steered by the first few."""
        rows, owner = self.points[:, self._used], np.arange(len(self.points))
        if laws.depends_on_means_alone(self.model):
            rows, owner = np.unique(np.pad(rows, [(0, 0), (1, 0)]), axis=0, return_inverse=True)
            rows = rows[:, 1:]
        order = np.random.default_rng(0).permutation(len(rows))
        return rows[order], Groups(np.argsort(order)[owner.ravel()])

    @property
    def row_counts(self) -> Array:
        return self._groups[1].counts

    def rows(self, samples: Array) -> Array:
        """As (experiment, row, column): the factors that the model uses, and then the mean responses."""
        rows, groups = self._groups
        means = laws.off_edges(self.model.noise, groups.means(samples))
        return np.concatenate([np.broadcast_to(rows, (len(samples), *rows.shape)), means], axis=2)

    def pair_for(self, samples: Array) -> tuple[Pair, list[Factor]]:
        """The pair of data and model for responses within the range of these, and a factor for each column."""
        names = [
            *(self.factors[k].name for k in self._used),
            *(f"{self._prefix} y{k}" for k in range(samples.shape[2])),
        ]
        declared = [*(self.factors[k] for k in self._used), *[None] * samples.shape[2]]
        factors = [_factor_for(*entry) for entry in zip(names, declared, self.rows(samples).T, strict=True)]
        responses: dict[str, Expression] = dict(zip(self.model.responses, factors[len(self._used) :], strict=True))
        return Pair(laws.observed(self.model, responses, _typical_spread(samples[0])), self.model), factors

    def goal_for(self, samples: Array) -> Goal:
        """For these responses, as (experiment, run, response)."""
        pair, factors = self.pair_for(samples)
        return compiled(
            (pair,), np.ones((1, 1)), DesignSpace.candidates(np.vstack(list(self.rows(samples))), *factors)
        )[0]

    def fit(self, goal: Goal, responses: Array, is_quick: bool = False) -> Fitted:
        """A quick fit is searched for but not proven."""
        (rows,), counts = self.rows(responses[None]), self.row_counts
        found = goal.closest(0, goal.domain.to_unit(rows), counts / counts.sum(), is_quick)
        parameters = dict(zip(self.model.parameter_names, found.second_parameters.tolist(), strict=True))
        means, sds = self.moments(parameters, self.points)
        squares = float(self.squares(responses, found.distance, means, sds))
        return Fitted(parameters, found.floor >= found.distance * (1 - _PROVEN), means, sds, squares)

    def squares(self, responses: Array, distance: float | Array, means: Array, sds: Array) -> Array:
        """Of the residuals in standard deviations, for one fit at this distance from the rows or for many."""
        if self.model.noise is None:  # the goal's own arithmetic does not cancel, as that in natural units can
            return distance * len(self.points) + (self._groups[1].deviations(responses) ** 2).sum(axis=(-2, -1))
        return (((responses - means) / sds) ** 2).sum(axis=(-2, -1))

    @cached_property
    def _means(self) -> list[Expression]:
        return [self.model.means[response] for response in self.model.responses]

    def moments(self, parameters: Mapping[str, float | Array], points: Array) -> tuple[Array, Array]:
        """The means and standard deviations. Parameters as (fit, 1) give them for each fit."""
        values = dict(zip((factor.name for factor in self.factors), points.T, strict=True))
        values |= {name: np.array(value) for name, value in parameters.items()}
        means, noise = np.stack([evaluate(mean, values) for mean in self._means], axis=-1), self.model.noise
        if noise is None or noise.measure is None:
            return means, laws.deviations(noise, means, means)
        spreads = np.stack([evaluate(noise.spread_of(each), values) for each in self.model.responses], axis=-1)
        return means, laws.deviations(noise, means, spreads)


def _factor_for(name: str, declared: Factor | None, values: Array) -> Factor:
    if declared is not None and declared.variable.categories is not None:
        return declared
    low, high = exact(values.min()), exact(values.max())
    return Factor(name, low, high) if low < high else Factor(name, levels=[low])


def _typical_spread(responses: Array) -> float:
    """Safely below any standard deviation that could fit them."""
    steps = np.diff(np.unique(responses))
    return float(min(np.median(steps), np.abs(responses[responses != 0]).min())) if len(steps) else 1e-6
