"""What one compared pair contributes to a mixed goal.

Points are on the unit box, and masses are their weights, those of runs already made included. θ is a vector of the
part's own choosing.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.clock import Clock
from ...numerics.convex.sets import ConvexSet
from ...numerics.fitting.branching import Proven
from ...numerics.fitting.local import Fits
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Columns
from ..goal import Extent
from ..losses import Derivatives


class Linearised(NamedTuple):
    """A convex model of a loss, as `minimax` takes it."""

    table: Array
    """(point, component, 1 + φ)"""
    curvature: Array
    """(row, 1 + φ). Its squares add what the table misses of the second derivative of the loss's mean."""
    axes: Array | None = None
    """If the model has other coordinates than φ, the matrix that takes them to it. The patch then has no conditions."""


class Patch(ABC):
    """One loss, in coordinates φ that suit the neighbourhood of one fit. Arrays are as for `Losses`, with one row."""

    start: Array
    """φ at that fit."""

    @property
    @abstractmethod
    def allowed(self) -> ConvexSet: ...

    def trusted(self, radius: float) -> ConvexSet:
        """`allowed`, followed by any conditions that keep φ where `linearised` holds. At a radius of 1 few bind."""
        return self.allowed

    @abstractmethod
    def theta(self, phi: Array) -> Array: ...

    @abstractmethod
    def phi(self, theta: Array) -> Array: ...

    @abstractmethod
    def pulled_inside(self, phi: Array) -> Array: ...

    @abstractmethod
    def linearised(self, points: Array, known_points: Array, masses: Array) -> Linearised:
        """On the points, about the fit, for a design like that with these masses on `known_points`."""

    @abstractmethod
    def residuals(self, points: Array, phi: Array) -> Array:
        """As (point, component). The loss is the sum of their squares."""

    @abstractmethod
    def derivatives(self, points: Array, masses: Array, phi: Array) -> Derivatives: ...

    @abstractmethod
    def roots(self, phi: Array, share: float) -> Columns: ...

    def error(self, phi: Array) -> float:
        return 0.0

    def after_moves(self, points: Array, phi: Array, distance: float, moves: Array, mass: float) -> Array:
        return np.full(len(moves), np.inf)


class Part(ABC):
    scale: float
    """The loss in natural units is this times that of the patches."""
    start: Array
    """A θ that fits well over the whole region."""
    extent: Extent
    has_basins: bool = False
    """Whether it may have several local fits."""
    follows_design: bool = False
    """Whether its one fit changes smoothly with the weights, and is best linearised about the latest design's."""

    @abstractmethod
    def fits(self, points: Array, masses: Array, starts: Sequence[Array], search: bool) -> Fits:
        """The local fit from each start, in order. With `search`, further ones from wherever looks promising."""

    @abstractmethod
    def proven(self, points: Array, masses: Array, theta: Array, share: float, effort: float, clock: Clock) -> Proven:
        """Try to prove that no θ is below this share of the best fit, which is this one or better."""

    @abstractmethod
    def patch(self, theta: Array) -> Patch: ...

    @abstractmethod
    def parameters(self, theta: Array) -> tuple[Array, Array]:
        """Those of the two models, as the user declared them."""

    @abstractmethod
    def means(self, theta: Array, at: Array) -> tuple[Array, Array]:
        """The two models' means at points in natural units, as (point, response)."""
