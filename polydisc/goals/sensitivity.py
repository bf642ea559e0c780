"""The sensitivity function of the equivalence theorem, and a design together with one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..numerics.numbers import Array
from ..numerics.polynomials.basis import Columns
from ..numerics.threads import cached_property
from ..numerics.thresholds import UNBOUNDED_PEAK
from ..standard.domain import Domain
from .losses import Losses

# A coordinate that moves √ψ, which is about 1, by less than this does not matter.
_NO_INFLUENCE = 1e-6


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
        if not peak < UNBOUNDED_PEAK:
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
    set_multipliers: Array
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
