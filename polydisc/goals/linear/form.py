"""The whole problem as scaled arrays, and a design's criterion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...errors import SpellingError
from ...numerics.convex.least_squares import Fit, closest
from ...numerics.convex.minimax import Saddle, SetStack, minimax
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Basis, Polynomials
from ...numerics.search.region import Region
from ...numerics.threads import cached_property
from ...standard.coordinates import Coordinates
from .pair import StandardPair

# Below this, a direction of the parameters counts as one that the design cannot see.
RANK_CUTOFF = 1e-11
_NEGLIGIBLE = 1e-14


def residuals(table: Array, parameters: Array) -> Array:
    """r = f + Qφ along the middle axis of a (pair, anything, 1 + parameter) array."""
    return table[:, :, 0] + (table[:, :, 1:] @ parameters[:, :, None])[..., 0]


@dataclass(frozen=True)
class StandardForm:
    """Maximise min_g Σ_p mix[g, p] Δ_p(design) over designs on the region. Natural values are `unit` times these."""

    coordinates: Coordinates
    basis: Basis
    sample: Array
    every_pair: tuple[StandardPair | Array, ...]
    """For each of the user's pairs its standard form, or the parameters at which its models coincide."""
    weights: Array
    """The criterion's (sum, user's pair) weights in natural units."""
    given_points: Array = field(default_factory=lambda: np.empty((0, 0)))
    """Runs already made, in natural units."""
    given_weights: Array = field(default_factory=lambda: np.empty(0))
    """Relative to a total weight of 1 for the new ones."""
    doubt: float = 0.0
    """The true weights may be lower by this fraction, when they come from other solves."""

    @property
    def region(self) -> Region:
        return self.coordinates.region

    @cached_property
    def positions(self) -> list[int]:
        """Which of the user's pairs count towards the criterion."""
        return [
            p for p, pair in enumerate(self.every_pair) if isinstance(pair, StandardPair) and self.weights[:, p].any()
        ]

    @cached_property
    def pairs(self) -> list[StandardPair]:
        return [pair for p in self.positions if isinstance(pair := self.every_pair[p], StandardPair)]

    @cached_property
    def _natural_mix(self) -> Array:
        scales = np.array([pair.scale for pair in self.pairs])
        return self.weights[:, self.positions] * scales**2 / (1 + self.given_weights.sum())

    @cached_property
    def unit(self) -> float:
        return float(self._natural_mix.sum(axis=1).min())

    @cached_property
    def mix(self) -> Array:
        return self._natural_mix / self.unit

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
    def errors(self) -> Array:
        return self._stacked([pair.errors[None] for pair in self.pairs])[:, 0]

    @cached_property
    def _series_errors(self) -> Array:
        errors = np.array([[shape.error for shape in self.coordinates.shapes]])
        return self._stacked([errors @ np.abs(pair.exposure) for pair in self.pairs])[:, 0]

    @cached_property
    def sets(self) -> SetStack:
        return SetStack([pair.nearby for pair in self.pairs], self.width)

    @cached_property
    def degree(self) -> int:
        return max(int(self.basis.degrees[self.coefficients.any(axis=(0, 2))].max()), 1)

    @property
    def is_plain_pair(self) -> bool:
        """Whether the optimum is a best uniform approximation, so that the signed form applies."""
        return len(self.pairs) == 1 and not len(self.given_weights)

    def table(self, points: Array) -> Array:
        """The columns' values, as (pair, point, 1 + parameter)."""
        return self.basis.values(points) @ self.coefficients

    def residual_columns(self, parameters: Array) -> Polynomials:
        """Each pair's r at its row of parameters."""
        return self.basis.columns(residuals(self.coefficients, parameters).T)

    @cached_property
    def columns(self) -> Polynomials:
        """Every column of every pair, pair by pair."""
        return self.basis.columns(self.coefficients.transpose(1, 0, 2).reshape(self.basis.size, -1))

    @cached_property
    def given_table(self) -> Array:
        if not len(self.given_weights):
            return np.empty((len(self.pairs), 0, self.width + 1))
        return self.table(self.coordinates.to_unit(self.given_points))

    @cached_property
    def cutoffs(self) -> list[float]:
        floor = RANK_CUTOFF + 10 * self.coordinates.resolution * self.degree
        return [floor + pair.errors[1:].max(initial=0) for pair in self.pairs]

    def with_given(self, table: Array, weights: Array) -> tuple[Array, Array]:
        """A design's table and weights, followed by those of the runs already made."""
        if not len(self.given_weights):
            return table, weights
        return np.concatenate([table, self.given_table], axis=1), np.concatenate([weights, self.given_weights])

    def fits(self, table: Array, weights: Array, starts: Sequence[Array | None] | None = None) -> list[Fit]:
        """Each pair's least distance on a design whose table is given."""
        table, weights = self.with_given(table, weights)
        rows = table * np.sqrt(weights)[:, None]
        return [
            closest(layer[:, 1 : pair.width + 1], layer[:, 0], pair.allowed, cutoff, start)
            for layer, pair, cutoff, start in zip(
                rows, self.pairs, self.cutoffs, starts or [None] * len(rows), strict=True
            )
        ]

    def stacked_parameters(self, fits: Sequence[Fit]) -> Array:
        parameters = np.zeros((len(fits), self.width))
        for row, fit in zip(parameters, fits, strict=True):
            row[: len(fit.point)] = fit.point
        return parameters

    def criterion(self, fits: Sequence[Fit]) -> float:
        distances = np.array([fit.distance for fit in fits])
        if self.coordinates.shapes:
            # After extreme cancellation the series' own errors show, and the true distance may be that much less.
            slack = (np.insert(np.abs(self.stacked_parameters(fits)), 0, 1, axis=1) * self._series_errors).sum(axis=1)
            distances = np.maximum(np.sqrt(np.maximum(distances, 0)) - slack, 0) ** 2
        # A distance at the level of rounding means that the rival interpolates.
        return float((self.mix @ np.where(distances > 1e-20, distances, 0.0)).min())

    def value(self, points: Array, weights: Array) -> float:
        return self.criterion(self.fits(self.table(points), weights))

    def best_weights(self, points: Array, tolerance: float, expired: Callable[[], bool] = bool) -> Saddle:
        return minimax(
            self.table(points), self.mix, self.sets, tolerance, self.given_table, self.given_weights, expired
        )

    def alone(self, position: int) -> StandardForm:
        """The problem for one of the user's pairs."""
        return replace(self, weights=np.eye(1, len(self.every_pair), position))


def without_dust(basis: Basis, pairs: list[StandardPair | Array], region: Region) -> Basis:
    """Cut the long tails of Chebyshev series in place, adding them to the errors, and return the smaller basis."""
    if basis.plain is not basis:
        return basis
    used = np.zeros(basis.size, dtype=bool)
    for pair in pairs:
        if isinstance(pair, StandardPair):
            dust = pair.coefficients * (np.abs(pair.coefficients) < _NEGLIGIBLE)
            pair.errors[:] += np.abs(dust).sum(axis=0)
            pair.coefficients[:] -= dust
            used |= pair.coefficients.any(axis=1)
    indices = [index for index, keep in zip(basis.indices, used, strict=True) if keep]
    smaller = Basis.spanning(basis.variables, indices + region.basis.indices)
    pairs[:] = [
        replace(pair, coefficients=smaller.embed(basis, pair.coefficients)) if isinstance(pair, StandardPair) else pair
        for pair in pairs
    ]
    return smaller


def standard_of(problem: object) -> StandardForm:
    """The stages take a DiscriminationProblem from users and its standard form from the solver."""
    form = problem if isinstance(problem, StandardForm) else getattr(problem, "_standard", None)
    if not isinstance(form, StandardForm):
        raise SpellingError(f"Expected a DiscriminationProblem, such as (a | b) @ space, not {problem!r:.80}.")
    return form
