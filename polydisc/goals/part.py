"""The interface of every kind of goal: a `Part` finds an aim's closest fit, and a `Patch` is its loss near one fit.

Points are on the unit box, as (point, axis), and those of runs already made come last. A part has parameters θ of its
own choosing, and each patch has well-scaled coordinates φ for them.

The shapes below are those for one aim. A part may instead take many aims as one array, as linear pairs do. Its θ, φ,
distances, residuals and tables then have a leading axis of aims.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..numerics.clock import Clock
from ..numerics.convex.sets import ConvexSet
from ..numerics.fitting.local import Fits
from ..numerics.numbers import Array
from ..numerics.polynomials.basis import Columns
from .criterion import Criterion

_COSTLY_SECONDS = 0.2


class Extent(NamedTuple):
    """Rough sizes, from which the searches take their numbers of points and their budgets."""

    width: int
    """The most parameters of one aim."""
    support: int
    """About the most points that an optimal design needs."""
    degree: int
    """About how often a residual can turn along one axis."""
    seconds: float
    """Nominal time to score a design."""
    peaks: int = 0
    """About how many peaks of nearly equal height a sensitivity function has, if those are many."""

    @property
    def is_costly(self) -> bool:
        """Whether searches should be spared where they can be, as for a rival with rate laws."""
        return self.seconds > _COSTLY_SECONDS


class ClosestFit(NamedTuple):
    """The best parameters found on one design."""

    distance: float | Array
    theta: Array
    floor: float | Array = 0.0
    """It is proven that no θ has a smaller distance than this."""


class Derivatives(NamedTuple):
    """Of each loss at some points, by its parameters φ and by the axes of the box."""

    values: Array
    """(loss, point)"""
    by_parameter: Array
    """(loss, point, parameter)"""
    by_parameters: Array
    """(loss, parameter, parameter), summed over the points with their masses."""
    by_axis: Array
    """(point, axis, loss). Runs already made cannot move, so this and the next two may leave them out."""
    by_axes: Array
    """(point, axis, axis, loss)"""
    by_axis_and_parameter: Array
    """(point, axis, loss, parameter)"""


class Linearised(NamedTuple):
    """A convex model of a loss, as `minimax` takes it: the residuals are table @ (1, φ)."""

    table: Array
    """(point, component, 1 + parameter)"""
    curvature: Array
    """(row, 1 + parameter). Its squares add what the table misses of the Hessian of the mean loss."""
    axes: Array | None = None
    """If the model has other coordinates than φ, the matrix that takes them to it. The patch then has no conditions."""


class Patch(ABC):
    """A loss, in coordinates φ that suit the neighbourhood of one fit."""

    origin: Array
    """Zeros in the shape of φ."""

    @property
    @abstractmethod
    def sets(self) -> Sequence[ConvexSet]:
        """For each aim, where the optimisers keep φ."""

    def trust_regions(self, radius: float) -> Sequence[ConvexSet]:
        """`sets`, followed by any conditions that keep φ where `linearised` holds. At a trust radius of 1 few bind."""
        return self.sets

    @abstractmethod
    def theta(self, phi: Array) -> Array:
        """The part's parameters at these coordinates."""

    @abstractmethod
    def phi(self, theta: Array) -> Array:
        """The inverse of `theta`."""

    @abstractmethod
    def pulled_inside(self, phi: Array) -> Array:
        """A nearby φ that the user's parameter sets allow. The upper bound is true only for such a one."""

    @abstractmethod
    def residuals(self, points: Array, phi: Array) -> Array:
        """As (point, component). The loss is the sum of their squares."""

    @abstractmethod
    def roots(self, phi: Array, shares: Array) -> Columns:
        """Functions on the region whose squares add up to Σ shares · losses, for the search for their peak."""

    @abstractmethod
    def derivatives(self, points: Array, masses: Array, phi: Array) -> Derivatives:
        """For Newton's method on the optimality conditions."""

    @abstractmethod
    def linearised(self, points: Array, known_points: Array, masses: Array) -> Linearised:
        """On the points, about φ = 0, for a design like that with these masses on `known_points`."""

    # What follows is optional

    def slopes(self, points: Array, phi: Array) -> tuple[Array, Array]:
        """The first two of `derivatives`."""
        return self.derivatives(points, np.zeros(len(points)), phi)[:2]

    @classmethod
    def roots_together(cls, fits: Sequence[tuple[Self, Array, Array]]) -> list[Columns]:
        """The `roots` of several patches of one part, each with its φ and shares. They may be joined into fewer."""
        return [patch.roots(phi, shares) for patch, phi, shares in fits]

    def error(self, phi: Array) -> float | Array:
        """A bound on how far the length of the residuals is from that for the user's own models."""
        return 0.0

    def after_moves(
        self, points: Array, masses: Array, phi: Array, distances: Array, moves: Array, mass: float
    ) -> Array:
        """As (aim, move), at least the distance once `mass` has moved: infinity where no formula gives less.

        φ is the closest fit, at these distances. `moves` is as (move, 2): from one point to another.
        """
        return np.full((1, len(moves)), np.inf)


class Part(ABC):
    """What one aim contributes to a goal."""

    scale: float
    """The aim's loss in natural units is this times that of the patches."""
    start: Array
    """A θ that fits well over the whole region."""
    extent: Extent
    aims: int = 1
    """How many aims it takes as one array."""
    is_quadratic: bool = False
    """Whether its residuals are linear in θ, so that one patch serves for all fits."""
    has_basins: bool = False
    """Whether it may have several local fits."""
    follows_design: bool = False
    """Whether its one fit changes smoothly with the weights, and is best linearised about the latest design's."""

    @classmethod
    def together(cls, parts: Sequence[Self], criterion: Criterion) -> Sequence[Part]:
        """For neighbouring aims of this kind in a criterion: these parts, or one that takes them all."""
        return parts

    @abstractmethod
    def fits(self, points: Array, masses: Array, starts: Sequence[Array], search: bool) -> Fits:
        """The local fit from each start, in order. With `search`, further ones from wherever looks promising."""

    @abstractmethod
    def proven(
        self, points: Array, masses: Array, fit: ClosestFit, share: float, effort: float, clock: Clock
    ) -> ClosestFit:
        """This fit or a better one, with a floor that aims at this share of its distance."""

    @abstractmethod
    def patch(self, theta: Array) -> Patch:
        """The loss near this fit."""

    def require_unambiguous(self, points: Array, masses: Array, fit: ClosestFit) -> None:  # noqa: B027
        """Raise an InputError if the closest fit on these points, which is about to be reported, has no meaning."""

    @abstractmethod
    def parameters(self, theta: Array) -> tuple[Array, Array]:
        """Those of the two models, as the user declared them."""

    @abstractmethod
    def means(self, theta: Array, at: Array) -> tuple[Array, Array]:
        """The two models' means at points in natural units, as (point, response)."""


def total_distances(fits: Fits) -> Array:
    """For each fit, summed over the part's aims."""
    return fits.values.reshape(len(fits.thetas), -1).sum(axis=1)


def closest_of(fits: Fits) -> ClosestFit:
    best = int(total_distances(fits).argmin()) if len(fits.thetas) > 1 else 0
    return ClosestFit(fits.values[best], fits.thetas[best])
