"""The interface through which the solver, exact designs, plots and storage use any kind of goal.

Every goal is made of least means, Δ_p(design) = min over φ of ∫ g_p(x; φ) d(design). Points are on the unit box, and
values are scaled to be about 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..modeling.comparison import Aim
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from ..standard.domain import Domain
from .losses import Fitted, Iterate, Losses, Sensitivity

# A distance this small is rounding: the rival interpolates.
ZERO_DISTANCE = 1e-20
# Of the tolerance, what the proof of a closest fit may use.
FIT_SHARE = 1 / 20


@dataclass(frozen=True, eq=False)
class Score:
    """A design's criterion, and for each pair that counts its closest fit."""

    value: float
    distances: Array
    losses: Losses
    parameters: Array
    floor: float = 0.0
    """A proven lower bound on the value, which a fit that was missed would lower."""

    @property
    def sums(self) -> Array:
        return self.losses.mix @ self.distances

    def sensitivity(self, tie: float = 1e-9) -> Sensitivity:
        """The design's own function, in which the sums within `tie` of the least count equally."""
        is_least = self.sums <= self.sums.min() * (1 + tie) + ZERO_DISTANCE
        return Sensitivity(self.losses, self.parameters, is_least.astype(float))


class Weighting(NamedTuple):
    """The best weights on fixed points, their value, and its relative error."""

    iterate: Iterate
    value: float
    error: float


class Closest(NamedTuple):
    """One pair on a design, in the user's terms."""

    distance: float
    first_parameters: Array
    second_parameters: Array
    floor: float = 0.0
    """What is proven of the distance."""


class Extent(NamedTuple):
    """Rough sizes, from which the searches take their numbers of points and their budgets."""

    width: int
    """The most parameters of one pair."""
    support: int
    """About the most points that an optimal design needs."""
    degree: int
    """About how often a residual can turn along one axis."""
    seconds: float
    """Nominal time to score a design."""
    peaks: int = 0
    """About how many peaks of nearly equal height a sensitivity function has, if those are many."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal(ABC):
    """Maximise the least entry of mix @ Δ(design). Natural values are `unit` times these."""

    domain: Domain
    compared: tuple[Aim, ...]
    """Pairs, and models to estimate, which count as pairs throughout."""
    weights: Array
    """The criterion's (sum, compared pair) weights in natural units."""
    given_points: Array = field(default_factory=lambda: np.empty((0, 0)))
    """Runs already made, in natural units."""
    given_weights: Array = field(default_factory=lambda: np.empty(0))
    """Relative to a total weight of 1 for the new ones."""
    given_blocks: Array | None = None
    """Their blocks, which only a plan in blocks allows for."""
    given_observed: Mapping[str, Array] | None = None
    """If they lack some responses: by response, which of them have it. Only a plan allows for that, too."""
    doubt: float = 0.0
    """The true weights may be lower by this fraction, when they come from other solves."""
    optima: Array | None = None
    """If it is standardised, what each compared pair reaches on its own."""

    @property
    def statement(self) -> dict[str, Any]:
        """The fields that every kind of goal has."""
        return {each.name: getattr(self, each.name) for each in fields(Goal)}

    @property
    @abstractmethod
    def scales(self) -> Array:
        """For each compared pair, its distance in natural units when Δ is 1. It is 0 if the models coincide."""

    @property
    @abstractmethod
    def extent(self) -> Extent: ...

    @abstractmethod
    def score(self, points: Array, weights: Array, near: Fitted | None = None) -> Score:
        """By the closest fits that a quick search finds."""

    @abstractmethod
    def proven_score(
        self,
        points: Array,
        weights: Array,
        accuracy: float,
        clock: Clock,
        near: Fitted | None = None,
        is_final: bool = True,
    ) -> Score:
        """With a `floor` that aims to be within `accuracy` of the value. A final score gets more effort.

        If `near` is a Score, it is that of this very design.
        """

    @abstractmethod
    def best_weights(self, points: Array, accuracy: float, clock: Clock, near: Sequence[Fitted] = ()) -> Weighting: ...

    @abstractmethod
    def first_sensitivity(self) -> Sensitivity:
        """Any that gives a true bound."""

    @abstractmethod
    def restored(self, data: Mapping[str, Any]) -> Sensitivity:
        """From what `Losses.saved` gave. Whatever the numbers, its bound is true."""

    @abstractmethod
    def closest(self, position: int, points: Array, weights: Array, is_quick: bool = False) -> Closest:
        """One of the compared pairs on a design. A quick answer may have no floor."""

    @abstractmethod
    def means(self, position: int, points: Array, weights: Array, at: Array) -> tuple[Array, Array]:
        """The models' means as (point, response), where they are closest on a design. `at` is in natural units."""

    @cached_property
    def positions(self) -> list[int]:
        """Which of the compared pairs count towards the criterion."""
        return np.flatnonzero(self.weights.any(axis=0) & (self.scales > 0)).tolist()

    @cached_property
    def _natural_mix(self) -> Array:
        return (self.weights * self.scales)[:, self.positions] / (1 + self.given_weights.sum())

    @cached_property
    def unit(self) -> float:
        return float(self._natural_mix.sum(axis=1).min())

    @cached_property
    def mix(self) -> Array:
        return self._natural_mix / self.unit

    def with_runs_made(self, points: Array) -> Array:
        """Points in natural units, followed by those of the runs already made."""
        return np.vstack([points, self.given_points.reshape(-1, points.shape[1])])

    def alone(self, position: int) -> Self:
        """The goal of one of the compared pairs."""
        weights = np.eye(1, len(self.compared), position)
        return self if np.array_equal(weights, self.weights) else replace(self, weights=weights)
