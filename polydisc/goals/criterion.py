"""What is to be maximised, apart from how its distances are computed."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from ..modeling.comparison import Aim
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from ..standard.domain import Domain


@dataclass(frozen=True, eq=False, kw_only=True)
class Criterion(ABC):
    """The least entry of mix @ distances, with each distance scaled to about 1. Times `unit`, it is the user's."""

    domain: Domain
    compared: tuple[Aim, ...]
    """The aims. An aim's place here is its position."""
    weights: Array
    """As (sum, aim), in natural units."""
    given_points: Array = field(default_factory=lambda: np.empty((0, 0)))
    """Runs already made, in natural units."""
    given_weights: Array = field(default_factory=lambda: np.empty(0))
    """Relative to a total weight of 1 for the new ones."""
    given_blocks: Array | None = None
    """Their blocks, which only a plan in blocks allows for."""
    given_observed: Mapping[str, Array] | None = None
    """If they lack some responses: by response, which of them have it. Only a plan allows for that, too."""
    weight_error: float = 0.0
    """The true weights may be lower by this fraction, when they come from other solves."""
    optima: Array | None = None
    """If it is standardised, what each aim reaches on its own."""

    @property
    @abstractmethod
    def scales(self) -> Array:
        """For each aim, its distance in natural units when the scaled one is 1. It is 0 if the models coincide."""

    @property
    def statement(self) -> dict[str, Any]:
        """The fields above, by name."""
        return {each.name: getattr(self, each.name) for each in fields(Criterion)}

    @cached_property
    def positions(self) -> list[int]:
        """Of the aims that count: those with a weight, whose models do not coincide."""
        return np.flatnonzero(self.weights.any(axis=0) & (self.scales > 0)).tolist()

    @cached_property
    def _natural_mix(self) -> Array:
        return (self.weights * self.scales)[:, self.positions] / (1 + self.given_weights.sum())

    @cached_property
    def unit(self) -> float:
        return float(self._natural_mix.sum(axis=1).min())

    @cached_property
    def mix(self) -> Array:
        """As (sum, aim that counts), the weights of the scaled distances."""
        return self._natural_mix / self.unit

    @cached_property
    def given_on_box(self) -> Array:
        """The runs already made, on the unit box."""
        if not len(self.given_weights):
            return np.empty((0, self.domain.region.dimension))
        return self.domain.to_unit(self.given_points)

    def masses(self, weights: Array) -> Array:
        """A design's weights, followed by those of the runs already made."""
        return np.concatenate([weights, self.given_weights]) if len(self.given_weights) else weights

    def with_runs_made(self, points: Array) -> Array:
        """Points in natural units, followed by those of the runs already made."""
        return np.vstack([points, self.given_points.reshape(-1, points.shape[1])])

    def alone(self, position: int) -> Self:
        """The criterion of one aim."""
        weights = np.eye(1, len(self.compared), position)
        return self if np.array_equal(weights, self.weights) else replace(self, weights=weights)

    def without_runs_made(self) -> Self:
        return replace(self, given_points=np.empty((0, 0)), given_weights=np.empty(0))
