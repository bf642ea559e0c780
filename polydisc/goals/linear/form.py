"""The standard form: every pair as a residual r = f + Qφ in one basis, whose square is its loss."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...numerics.clock import Clock
from ...numerics.convex.least_squares import closest
from ...numerics.convex.minimax import minimax
from ...numerics.convex.set_stack import SetStack
from ...numerics.numbers import EPS, Array, float_array
from ...numerics.polynomials.basis import Basis, Polynomials
from ...numerics.threads import cached_property
from ...standard.evaluation import evaluate
from ..goal import ZERO_DISTANCE, Closest, Extent, Goal, Score, Weighting
from ..losses import Derivatives, Fitted, Iterate, Losses, Sensitivity
from .models import LinearPair
from .pair import StandardPair
from .refits import ceilings_after
from .terms import StandardTerms

# Below this, a direction of the parameters counts as one that the design cannot see.
RANK_CUTOFF = 1e-11
# Rounding this small, beside a residual of size 1, is under the finest tolerance.
_NEGLIGIBLE = 1e-12
# With more pairs than this, a few combinations of their residuals usually carry all but rounding error.
_FEW_PAIRS = 8
_LARGEST_PARAMETER = 1e12


def residuals(table: Array, parameters: Array) -> Array:
    """r = f + Qφ along the middle axis of a (pair, anything, 1 + parameter) array."""
    return table[:, :, 0] + (table[:, :, 1:] @ parameters[:, :, None])[..., 0]


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardForm(Goal, Losses):
    """The losses are the same for every design, so the goal is its own `Losses`."""

    basis: Basis
    every_pair: tuple[StandardPair | Array, ...]
    """For each compared pair its standard form, or the parameters at which its models coincide."""
    rank_cutoff: float = RANK_CUTOFF

    # The arrays

    @cached_property
    def pairs(self) -> list[StandardPair]:
        """Those that count."""
        return [pair for p in self.positions if isinstance(pair := self.every_pair[p], StandardPair)]

    @cached_property
    def width(self) -> int:
        return max(pair.width for pair in self.pairs)

    def _stacked(self, blocks: Sequence[Array]) -> Array:
        stack = np.zeros((len(blocks), len(blocks[0]), self.width + 1))
        for layer, block in zip(stack, blocks, strict=True):
            layer[:, : block.shape[1]] = block
        return stack

    @cached_property
    def coefficients(self) -> Array:
        """(pair, member, 1 + parameter), padded with zeros."""
        return self._stacked([pair.coefficients for pair in self.pairs])

    @cached_property
    def degree(self) -> int:
        return max(int(self.basis.degrees[self.coefficients.any(axis=(0, 2))].max()), 1)

    @property
    def is_plain_pair(self) -> bool:
        """Whether the optimum is a best uniform approximation, so that the signed form applies."""
        return len(self.pairs) == 1 and not isinstance(self.pairs[0], StandardTerms) and not len(self.given_weights)

    def table(self, points: Array) -> Array:
        """The columns' values, as (pair, point, 1 + parameter)."""
        return self._columns(points).reshape(len(points), len(self.pairs), self.width + 1).transpose(1, 0, 2)

    @cached_property
    def given_table(self) -> Array:
        if not len(self.given_weights):
            return np.empty((len(self.pairs), 0, self.width + 1))
        return self.table(self.domain.to_unit(self.given_points))

    def with_given(self, table: Array) -> Array:
        return np.concatenate([table, self.given_table], axis=1) if len(self.given_weights) else table

    @cached_property
    def cutoffs(self) -> list[float]:
        """For each pair, the size below which a direction of φ is invisible to a design."""
        floor = self.rank_cutoff + 10 * self.domain.coordinates.resolution * self.degree
        return [floor + pair.errors[1:].max(initial=0) for pair in self.pairs]

    # As a goal

    @cached_property
    def scales(self) -> Array:
        return np.array([pair.loss_scale if isinstance(pair, StandardPair) else 0.0 for pair in self.every_pair])

    def models(self, position: int) -> LinearPair:
        models = LinearPair.of(self.compared[position])
        assert models is not None
        return models

    @cached_property
    def extent(self) -> Extent:
        support = min(sum(pair.width for pair in self.pairs), self.basis.size)
        seconds = sum(
            1e-4 + 4e-6 * pair.width * len(pair.nearby.offsets) + 3e-3 * len(pair.nearby.curves) for pair in self.pairs
        )
        return Extent(self.width, support, self.degree, seconds)

    def score(self, points: Array, weights: Array, near: Fitted | None = None) -> Score:
        rows = self.with_given(self.table(points)) * np.sqrt(self.masses(weights))[:, None]
        distances, parameters = np.zeros(len(rows)), np.zeros((len(rows), self.width))
        for p, (layer, pair, cutoff) in enumerate(zip(rows, self.pairs, self.cutoffs, strict=True)):
            start = None if near is None else near.parameters[p, : pair.width]
            fit = closest(layer[:, 1 : pair.width + 1], layer[:, 0], pair.allowed, cutoff, start)
            distances[p], parameters[p, : pair.width] = fit
        if self.domain.coordinates.shapes:
            # After extreme cancellation the series' own errors show, and the true distance may be that much less.
            distances = _shortened(distances, (_sizes(parameters) * self._series_errors).sum(axis=1))
        return Score(self._criterion(distances), distances, self, parameters)

    @cached_property
    def _series_errors(self) -> Array:
        errors = np.array([[shape.error for shape in self.domain.coordinates.shapes]])
        return self._stacked([errors @ np.abs(pair.exposure) for pair in self.pairs])[:, 0]

    def _criterion(self, distances: Array) -> float:
        return float((self.mix @ np.where(distances > ZERO_DISTANCE, distances, 0.0)).min())

    def proven_score(
        self,
        points: Array,
        weights: Array,
        accuracy: float,
        clock: Clock,
        near: Fitted | None = None,
        is_final: bool = True,
    ) -> Score:
        """The fits are convex, so only rounding is taken off. That shows where a residual is a sliver of its terms."""
        score = near if isinstance(near, Score) else self.score(points, weights)
        roundings = EPS * (self._column_sizes * np.minimum(_sizes(score.parameters), 1)).sum(axis=1)
        floors = np.where(roundings > _NEGLIGIBLE, _shortened(score.distances, roundings), score.distances)
        return replace(score, floor=self._criterion(floors))

    @cached_property
    def _column_sizes(self) -> Array:
        return np.abs(self.coefficients).sum(axis=1)

    def best_weights(self, points: Array, accuracy: float, clock: Clock, near: Sequence[Fitted] = ()) -> Weighting:
        table = self.table(points)
        found = minimax(table, self.mix, self.sets, accuracy, self.given_table, self.given_weights, clock.expired)
        iterate = Iterate(self, points, found.weights, found.parameters, found.multipliers, found.prices)
        return Weighting(iterate, found.value, found.error)

    def sensitivity(self, parameters: Array, multipliers: Array) -> Sensitivity:
        return Sensitivity(self, parameters.reshape(len(self.pairs), self.width), multipliers.reshape(len(self.mix)))

    def first_sensitivity(self) -> Sensitivity:
        return self.sensitivity(np.zeros(len(self.pairs) * self.width), 1 / self.mix.sum(axis=1))

    def restored(self, data: Mapping[str, Any]) -> Sensitivity:
        return self.sensitivity(*(float_array(data[key], key) for key in ("parameters", "multipliers")))

    def closest(self, position: int, points: Array, weights: Array, is_quick: bool = False) -> Closest:
        if not self.scales[position]:
            return Closest(0.0, *self.declared(position, np.empty(0)))
        alone = self.alone(position)
        score = alone.score(points, weights)
        return Closest(
            score.value * alone.unit, *self.declared(position, score.parameters[0]), score.value * alone.unit
        )

    def means(self, position: int, points: Array, weights: Array, at: Array) -> tuple[Array, Array]:
        return self.means_at(position, self.alone(position).score(points, weights).parameters[0], at)

    def declared(self, position: int, phi: Array) -> tuple[Array, Array]:
        """The two models' own coefficients at φ, or where they coincide."""
        models, pair = self.models(position), self.every_pair[position]
        parameters = np.split(
            pair.parameters(phi) if isinstance(pair, StandardPair) else pair, [len(models.first.terms)]
        )
        first, second = (
            np.clip(values, model.parameters.low, model.parameters.high)
            for values, model in zip(parameters, models, strict=True)
        )
        return first, second

    def means_at(self, position: int, phi: Array, at: Array) -> tuple[Array, Array]:
        alone, models = self.alone(position), self.models(position)
        gap = residuals(alone.table(self.domain.to_unit(at)), phi[None]).T * alone.pairs[0].scale
        # Coefficients in natural units can cancel badly, so the model with more of them comes from the gap.
        side = int(len(models.first.terms) > len(models.second.terms))
        values, amounts = dict(zip(self.domain.space.names, at.T, strict=True)), self.declared(position, phi)[side]
        terms = zip((1, *amounts), (models[side].known, *models[side].terms), strict=True)
        mean = np.sum([amount * evaluate(term, values) for amount, term in terms], axis=0)[:, None]
        return (mean + gap, mean) if side else (mean, mean - gap)

    # As losses

    @cached_property
    def sets(self) -> SetStack:
        return SetStack([pair.nearby for pair in self.pairs], self.width)

    def masses(self, weights: Array) -> Array:
        return np.concatenate([weights, self.given_weights]) if len(self.given_weights) else weights

    def values(self, points: Array, parameters: Array) -> Array:
        gaps = self.basis.columns(residuals(self.coefficients, parameters).T)(points).T
        return (np.hstack([gaps, residuals(self.given_table, parameters)]) if len(self.given_weights) else gaps) ** 2

    def slopes(self, points: Array, parameters: Array) -> tuple[Array, Array]:
        table = self.with_given(self.table(points))
        gaps = residuals(table, parameters)
        return gaps**2, 2 * gaps[:, :, None] * table[:, :, 1:]

    @cached_property
    def _columns(self) -> Polynomials:
        """Every column of every pair, pair by pair."""
        return self.basis.columns(self.coefficients.transpose(1, 0, 2).reshape(self.basis.size, -1))

    def derivatives(self, points: Array, weights: Array, parameters: Array) -> Derivatives:
        (count, axes), pairs = points.shape, len(self.pairs)
        columns, column_slopes = self._columns.jet(points, order=1)
        table = self.with_given(columns.reshape(count, pairs, -1).transpose(1, 0, 2))
        gaps, terms = residuals(table, parameters), table[:, :, 1:]
        own, slopes, bends = self.basis.columns(residuals(self.coefficients, parameters).T).jet(points)
        term_slopes = column_slopes.reshape(count, axes, pairs, -1)[..., 1:]
        own_terms = terms[:, :count].transpose(1, 0, 2)[:, None]
        return Derivatives(
            values=gaps**2,
            by_parameter=2 * gaps[:, :, None] * terms,
            by_parameters=2 * (terms.transpose(0, 2, 1) * self.masses(weights)) @ terms,
            by_axis=2 * slopes * own[:, None],
            by_axes=2 * (slopes[:, None] * slopes[:, :, None] + bends * own[:, None, None]),
            by_axis_and_parameter=2 * (term_slopes * own[:, None, :, None] + own_terms * slopes[..., None]),
        )

    def allowed(self, parameters: Array) -> Array:
        inside = np.zeros((len(self.pairs), self.width))
        guesses = np.minimum(np.maximum(parameters, -_LARGEST_PARAMETER), _LARGEST_PARAMETER)
        for row, guess, pair in zip(inside, guesses, self.pairs, strict=True):
            if (found := pair.allowed.pull_inside(guess[: pair.width])) is not None:
                row[: pair.width] = found
        return inside

    def refitted(self, points: Array, weights: Array, parameters: Array) -> Array:
        return self.score(points, weights, Sensitivity(self, parameters, np.ones(len(self.mix)))).parameters

    def after_moves(
        self, points: Array, weights: Array, parameters: Array, distances: Array, moves: Array, mass: float
    ) -> Array:
        tables, masses = self.with_given(self.table(points)), self.masses(weights)
        return np.array(
            [
                ceilings_after(table[:, : pair.width + 1], masses, phi[: pair.width], pair.allowed, moves, mass)
                for table, phi, pair in zip(tables, parameters, self.pairs, strict=True)
            ]
        )

    def saved(self, sensitivity: Sensitivity) -> dict[str, Any]:
        return {"parameters": sensitivity.parameters.tolist(), "multipliers": sensitivity.multipliers.tolist()}

    def roots(self, parameters: Array, shares: Array) -> Polynomials:
        columns = np.sqrt(shares)[:, None] * residuals(self.coefficients, parameters)
        columns = columns[columns.any(axis=1) | (np.arange(len(columns)) == shares.argmax())]
        if len(columns) > _FEW_PAIRS:
            _, sizes, directions = np.linalg.svd(columns, full_matrices=False)
            columns = (sizes[:, None] * directions)[sizes >= 1e-15 * sizes[0]]
        return self.basis.columns(columns.T)

    @cached_property
    def _errors(self) -> Array:
        return self._stacked([pair.errors[None] for pair in self.pairs])[:, 0]

    def error(self, parameters: Array, shares: Array) -> float:
        return float(np.sqrt(shares @ ((_sizes(parameters) + 1) * self._errors).sum(axis=1) ** 2))


def _sizes(parameters: Array) -> Array:
    """|(1, φ)| for each pair: how much of each column its residual holds."""
    return np.column_stack([np.ones(len(parameters)), np.abs(parameters)])


def _shortened(distances: Array, slack: Array) -> Array:
    """Squared lengths, after taking `slack` off the lengths."""
    return np.maximum(np.sqrt(np.maximum(distances, 0)) - slack, 0) ** 2
