"""One convex set a pair, padded to a common shape so that all pairs are handled in single array operations."""

from collections.abc import Sequence

import numpy as np

from ..numbers import Array
from .sets import ConvexSet

# Sets without an interior, such as an equality written as two inequalities, are given this much.
ROOM = 1e-11
# An interior method starts inside widened sets. The way back is curved, so widen by little, and thin sets by less.
_WIDENING, _ROUND_WIDENING = 3e-3, 0.3
# A face this near the origin passes through it, and says nothing of how thin the set is.
_ON_FACE = 1e-9


class SetStack:
    """Arrays are (pair, condition, ...), with the `round_rows` ellipsoids first. Padding is the condition 0 <= 1."""

    def __init__(self, sets: Sequence[ConvexSet], width: int) -> None:
        self.round_rows = max(len(s.curves) for s in sets)
        rows = self.round_rows + max(len(s.offsets) - len(s.curves) for s in sets)
        self.normals = np.zeros((len(sets), rows, width))
        self.offsets = np.ones((len(sets), rows))
        self._hessians = np.zeros((len(sets), self.round_rows, width, width))
        self.first_room = np.empty((len(sets), rows))
        for p, s in enumerate(sets):
            places = np.arange(len(s.offsets))
            places[len(s.curves) :] += self.round_rows - len(s.curves)
            self.normals[p, places, : s.dimension] = s.normals
            self.offsets[p, places] = s.offsets
            self.first_room[p] = s.offsets[s.offsets > _ON_FACE].min(initial=_WIDENING)
            for j, curve in enumerate(s.curves):
                self.first_room[p, j] = np.clip(s.depths[j], ROOM, _ROUND_WIDENING)
                self._hessians[p, j, : s.dimension, : s.dimension] = 2 * curve.T @ curve

    def linearise(self, parameters: Array) -> tuple[Array, Array]:
        """The excess of each condition, as (pair, condition), and its gradient."""
        excess = (self.normals @ parameters[:, :, None])[..., 0] - self.offsets
        if not self.round_rows:
            return excess, self.normals
        values, slopes = self._quadratic_parts(parameters)
        gradients = self.normals.copy()
        excess[:, : self.round_rows] += values
        gradients[:, : self.round_rows] += slopes
        return excess, gradients

    def remainder(self, step: Array) -> Array:
        """How much more than its linear estimate a step adds to each condition."""
        extra = np.zeros(self.offsets.shape)
        extra[:, : self.round_rows] = np.maximum(self._quadratic_parts(step)[0], 0)
        return extra

    def hessian(self, multipliers: Array) -> Array | float:
        """Of each pair's conditions, summed with these multipliers, as (pair, parameter, parameter)."""
        if not self.round_rows:
            return 0.0
        return np.einsum("pj,pjab->pab", multipliers[:, : self.round_rows], self._hessians)

    def _quadratic_parts(self, parameters: Array) -> tuple[Array, Array]:
        """φᵀHφ / 2 and Hφ, for each ellipsoid."""
        slopes = (self._hessians @ parameters[:, None, :, None])[..., 0]
        return (slopes * parameters[:, None]).sum(axis=2) / 2, slopes
