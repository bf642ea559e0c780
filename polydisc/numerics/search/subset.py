"""A subset of [-1, 1]ⁿ given by polynomial constraints and discrete levels."""

from collections.abc import Sequence

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Basis, Polynomials
from ..polynomials.exact import ExactPolynomial
from ..polynomials.series import Series
from ..threads import cached_property
from ..thresholds import CONSTRAINT_ROUNDING
from .listing import Listing

# A constraint with less room than this may be what holds a point back.
TOUCHING = 1e-10


class Subset:
    def __init__(
        self,
        levels: Sequence[Array | None],
        inequalities: Sequence[Series],
        equalities: Sequence[Series],
        rounded: Sequence[int] = (),
        listing: Listing | None = None,
    ) -> None:
        """`levels` has an entry a variable, None where it is continuous. Inequalities are >= 0.

        Constraints on the `rounded` axes have coefficients that are not exact. With a `listing` there are no
        constraints, and only its points count.
        """
        self.listing = listing
        self.levels = list(levels)
        self.dimension = len(levels)
        self.discrete = np.array([values is not None for values in levels])
        self.equalities, self.series = list(equalities), [*inequalities, *equalities]
        self.basis = Basis.spanning(self.dimension, (index for series in self.series for index in series))
        self.constraints = Polynomials(self.basis, self.basis.matrix(self.series))
        self.is_equality = np.arange(len(self.series)) >= len(inequalities)
        self.involved = self.basis.exponents.T @ (self.constraints.coefficients != 0) > 0
        """As (axis, constraint), which axes each constraint depends on."""
        self.constrained = self.involved.any(axis=1) | (listing is not None)
        is_exact = ~self.involved[list(rounded)].any(axis=0)
        self.curved: list[int] = np.flatnonzero((self.constraints.degrees > 1) & is_exact).tolist()
        """The numbers of the constraints that can be flat in places, and that are known exactly."""

    @property
    def is_box(self) -> bool:
        return not self.series and not self.discrete.any()

    @property
    def is_thin(self) -> bool:
        """Whether non-zero polynomials can vanish on all of it."""
        return bool(self.is_equality.any() or self.discrete.any())

    @cached_property
    def exact(self) -> dict[int, ExactPolynomial]:
        return {k: ExactPolynomial.of_series(self.dimension, self.series[k]) for k in self.curved}

    def violation(self, values: Array) -> Array:
        """By how much each point breaks its worst constraint, from their values as (point, constraint)."""
        return np.where(self.is_equality, np.abs(values), -values).max(axis=1)

    def excludes(self, least: Array, most: Array) -> Array:
        """Marks the cells that hold no point of the subset, from the constraints' ranges as (constraint, cell)."""
        is_above = self.is_equality[:, None] & (least > CONSTRAINT_ROUNDING)
        return np.any((most < -CONSTRAINT_ROUNDING) | is_above, axis=0)

    def on_levels(self, points: Array) -> Array:
        """The nearest points of the box that have every discrete factor on a level."""
        points = np.minimum(np.maximum(points, -1.0), 1.0)
        for axis, levels in enumerate(self.levels):
            if levels is not None:
                points[:, axis] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, points[:, axis])]
        return points
