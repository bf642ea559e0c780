"""One pair of models as a well-scaled residual r = f + Qφ, with φ in a convex set that holds 0."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array, tidy
from ...numerics.threads import cached_property
from .conditions import Ray, repaired

# f has unit size, so optimisers need not look further than this from φ = 0. Their answers are checked anyway.
_REACH = 1e5
_HIDDEN_REACH = 1e2
# A change of a coefficient by this share of its scale is rounding, so a short decimal that close is shown.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class StandardPair:
    coefficients: Array
    """Columns f, then Q. f has a root mean square of 1 over the region, and the others at most that."""
    hidden: int
    """How many trailing coordinates of φ change the parameters but not the models' difference."""
    allowed: ConvexSet
    scale: float
    """The response in natural units is this times r."""
    loss_scale: float
    """The loss in natural units is this times r²."""
    to_parameters: Array
    """Takes (1, φ) to the coefficients of the first model and then the second."""
    rays: tuple[Ray, ...]
    exposure: Array
    """How much of each inexact shape each column holds."""
    errors: Array
    """For each column, a bound on its distance from the true function."""

    @property
    def width(self) -> int:
        return self.coefficients.shape[1] - 1

    def parameters(self, point: Array) -> Array:
        """The user's coefficients at φ."""
        values = self.to_parameters @ np.insert(point, 0, 1)
        return tidy(repaired(values, self.rays), _ROUNDING * np.abs(self.to_parameters).sum(axis=1))

    @cached_property
    def nearby(self) -> ConvexSet:
        """The allowed set without very loose conditions, and with the hidden coordinates bounded."""
        return self.allowed.within(_REACH).fenced(self.hidden, _HIDDEN_REACH)
