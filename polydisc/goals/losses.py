"""The losses g(x; φ) whose least means make a criterion, and the sensitivity functions that they give."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..numerics.convex.set_stack import SetStack
from ..numerics.numbers import Array
from ..numerics.polynomials.basis import Columns
from ..numerics.threads import cached_property
from ..standard.domain import Domain

# A coordinate that moves √ψ, which is about 1, by less than this does not matter.
_NO_INFLUENCE = 1e-6
# Enclosures are cut off somewhere above this, so it stands for infinity.
_UNBOUNDED = 1e50


class Derivatives(NamedTuple):
    """Of each loss at a design's points. Those in φ alone also cover the runs already made, after the others."""

    values: Array
    """(loss, point)"""
    by_parameter: Array
    """(loss, point, parameter)"""
    by_parameters: Array
    """(loss, parameter, parameter), summed over the points with their weights."""
    by_axis: Array
    """(point, axis, loss)"""
    by_axes: Array
    """(point, axis, axis, loss)"""
    by_axis_and_parameter: Array
    """(point, axis, loss, parameter)"""


class Losses(ABC):
    """Smooth sums of squares, each with its own row of parameters φ in a convex set. Rows are padded with zeros."""

    @property
    @abstractmethod
    def mix(self) -> Array:
        """The criterion is the least entry of mix @ (each loss's least mean)."""

    @property
    @abstractmethod
    def sets(self) -> SetStack:
        """Where the optimisers keep the parameters."""

    @abstractmethod
    def masses(self, weights: Array) -> Array:
        """A design's weights, followed by those of the runs already made."""

    @abstractmethod
    def values(self, points: Array, parameters: Array) -> Array:
        """As (loss, point), for these points and then the runs already made."""

    @abstractmethod
    def slopes(self, points: Array, parameters: Array) -> tuple[Array, Array]:
        """`values`, and their gradients in the parameters."""

    @abstractmethod
    def derivatives(self, points: Array, weights: Array, parameters: Array) -> Derivatives: ...

    @abstractmethod
    def allowed(self, parameters: Array) -> Array:
        """Any numbers, moved into the user's parameter sets."""

    @abstractmethod
    def refitted(self, points: Array, weights: Array, parameters: Array) -> Array:
        """For each loss, the closest fit to a design that lies near these parameters."""

    @abstractmethod
    def saved(self, sensitivity: Sensitivity) -> dict[str, Any]:
        """Plain numbers, from which the goal can restore a sensitivity function of these losses."""

    @abstractmethod
    def roots(self, parameters: Array, shares: Array) -> Columns:
        """Functions on the region whose squares add up to Σ shares · losses."""

    @abstractmethod
    def error(self, parameters: Array, shares: Array) -> float:
        """A bound on how far the length of `roots` is from that for the user's own models."""

    def after_moves(
        self, points: Array, weights: Array, parameters: Array, distances: Array, moves: Array, mass: float
    ) -> Array:
        """As (loss, move), at least each least mean once `mass` has moved: infinity where no formula gives less.

        The parameters are the closest fits, at these distances. `moves` is as (move, 2): from one point to another.
        """
        return np.full((len(parameters), 1), np.inf)


class Fitted(Protocol):
    """Parameters that fit some design, as a hint for others like it."""

    @property
    def losses(self) -> Losses: ...
    @property
    def parameters(self) -> Array: ...


class Sensitivity:
    """ψ = Σ μ_p g_p(x; φ_p). Its maximum over the region bounds the criterion of every design."""

    def __init__(self, losses: Losses, parameters: Array, multipliers: Array) -> None:
        """Any numbers will do: they are moved into the parameter sets and the simplex, as the bound requires."""
        finite = parameters if np.isfinite(parameters).all() else np.nan_to_num(parameters)
        self.losses, self.parameters = losses, losses.allowed(finite)
        amounts = np.minimum(np.fmax(multipliers, 0.0), 1e100)
        self.multipliers = amounts / amounts.sum() if amounts.any() else np.full(len(amounts), 1 / len(amounts))
        self.shares = self.multipliers @ losses.mix
        """The μ_p."""

    def __call__(self, points: Array) -> Array:
        """ψ, plus what the runs already made add to the bound."""
        return self.shares @ self.losses.values(points, self.parameters)[:, : len(points)] + self.given

    @cached_property
    def roots(self) -> Columns:
        """Columns whose squares add up to ψ, for the searches for its peak."""
        return self.losses.roots(self.parameters, self.shares)

    @cached_property
    def given(self) -> float:
        """What the runs already made add to the bound."""
        if not len(masses := self.losses.masses(np.empty(0))):
            return 0.0
        nowhere = np.empty((0, self.roots.variables))
        return float(self.shares @ self.losses.values(nowhere, self.parameters) @ masses)

    @cached_property
    def error(self) -> float:
        return self.losses.error(self.parameters, self.shares)

    def bound(self, peak: float) -> float:
        """The bound on the criterion that follows if the squared roots add up to at most `peak` on the region."""
        if not peak < _UNBOUNDED:
            return np.inf
        return float((np.sqrt(max(peak, 0)) + self.error) ** 2 + self.given)

    def towards(self, other: Sensitivity, step: float) -> Sensitivity:
        """A blend with another of the same losses. Where those are convex, it is at most the blend of the two."""
        moved, kept = step * other.shares[:, None], (1 - step) * self.shares[:, None]
        parameters = self.parameters + (other.parameters - self.parameters) * moved / np.maximum(moved + kept, 1e-300)
        return Sensitivity(self.losses, parameters, self.multipliers + step * (other.multipliers - self.multipliers))

    def parked(self, domain: Domain, points: Array, slight: float = _NO_INFLUENCE) -> Array:
        """The points with every coordinate that neither ψ nor a constraint depends on moved to the middle."""
        region = domain.region
        idle = (self.roots.influence < slight) & ~region.constrained
        return np.where(idle, region.on_levels(np.zeros((1, region.dimension))), points)


@dataclass(frozen=True, eq=False)
class Iterate:
    """A design together with dual variables: everything that the optimality conditions speak of."""

    losses: Losses
    points: Array
    weights: Array
    parameters: Array
    multipliers: Array
    """Of the sums, of which the criterion is the least."""
    prices: Array
    """Lagrange multipliers of the parameter sets' conditions."""

    @cached_property
    def sensitivity(self) -> Sensitivity:
        return Sensitivity(self.losses, self.parameters, self.multipliers)

    def on(self, kept: Array, weights: Array | None = None) -> Iterate:
        """With only some of the points."""
        weights = (self.weights if weights is None else weights)[kept]
        return self.moved(self.points[kept], weights / weights.sum())

    def moved(self, points: Array, weights: Array) -> Iterate:
        """Another design under the same duals, whose sensitivity function need not be made again."""
        moved = replace(self, points=points, weights=weights)
        vars(moved).update({key: value for key, value in vars(self).items() if key == "sensitivity"})
        return moved
