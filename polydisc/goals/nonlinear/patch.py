"""A nonlinear pair's loss in well-scaled coordinates φ about one fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np

from ...numerics.convex.sets import ConvexSet
from ...numerics.fitting.separable import MERGER_MARGIN
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Columns
from ...numerics.threads import cached_property
from ..part import Derivatives, Linearised, Patch
from .lowering import LoweredPair
from .residuals import ResidualColumns, Residuals

# The loss is about 1, so the optimisers need not look further than this from a fit, nor at more curvature.
_FAR = 1e4
# So many points of the sample set the coordinates, or for a costly model the second number.
_SCALING_POINTS, _FEWER_POINTS = 60, 12
# Keeps a direction that no residual feels from getting an infinite scale.
_RIDGE = 1e-7
# One evaluation of the formula serves so many fits. More would save little, and fill the memory.
_FITS_AT_ONCE = 12


class NonlinearPatch(Patch):
    """θ = centre + axes @ φ. A step of 1 in φ changes the residuals by about 1, or crosses half of a range of α."""

    def __init__(self, lowered: LoweredPair, residuals: Residuals, theta: Array) -> None:
        self._lowered, self._residuals = lowered, residuals
        self._model, self._size = residuals.model, lowered.size
        self._made_for = theta
        self._centre = np.clip(theta, self._model.low, self._model.high)
        self.origin = np.zeros(self._size)

    @cached_property
    def _jacobian(self) -> Array:
        """Of the residuals by θ over the region, as (row, entry), with rows weighted to give a mean square."""
        points = self._residuals.domain.sample[: _FEWER_POINTS if self._model.is_costly else _SCALING_POINTS]
        jacobians = self._residuals.jets(points, self._centre, by_axes=False, by_theta=self._size)[1]
        return jacobians.reshape(jacobians.shape[0] * jacobians.shape[1], self._size) / np.sqrt(len(points))

    @cached_property
    def _units(self) -> Array:
        """For each entry of θ: half its range, or else a change that is as large as itself or as the residuals."""
        model = self._model
        halves = (model.high - model.low)[: self._size] / 2
        # Near a merger some β go as the inverse of the distance to it, so no linear model reaches any further.
        for _, entry, other, value in model.mergers:
            if other is None:
                halves[entry] = min(halves[entry], max(abs(self._centre[entry] - value), MERGER_MARGIN * halves[entry]))
        felt = 1 / np.maximum(np.linalg.norm(self._jacobian, axis=0), 1e-100)
        return np.where(np.isfinite(halves), halves, np.maximum(np.abs(self._centre[: self._size]), felt))

    @cached_property
    def _axes(self) -> Array:
        """They make the Jacobian orthonormal, once it has a further row for each entry that must not move far."""
        model = self._model
        stays_near = np.isfinite(model.high - model.low)[: self._size] | (np.arange(self._size) < model.curved)
        scaled = np.vstack([self._jacobian * self._units, np.diag(np.where(stays_near, 1, _RIDGE))])
        _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
        return self._units[:, None] * directions.T / sizes

    def theta(self, phi: Array) -> Array:
        if not phi.any():
            return self._centre
        theta = self._centre.copy()
        theta[: self._size] += self._axes @ phi
        return np.clip(theta, self._model.low, self._model.high)

    def phi(self, theta: Array) -> Array:
        if theta is self._made_for:  # which saves finding the axes
            return self.origin
        return np.linalg.solve(self._axes, (theta - self._centre)[: self._size])

    @cached_property
    def _whole_set(self) -> ConvexSet:
        """The box, the faces and the balls, in φ. A ball ‖Mφ + c‖ <= 1 is ‖Mφ‖² + 2 cᵀMφ <= 1 - ‖c‖²."""
        lowered, model, axes, centre = self._lowered, self._model, self._axes, self._centre[: self._size]
        faces, constants = lowered.affine(lowered.faces)
        normals = np.vstack([axes, -axes, faces @ axes])
        offsets = np.r_[
            model.high[: self._size] - centre, centre - model.low[: self._size], -constants - faces @ centre
        ]
        balls = [(matrix @ axes, matrix @ centre + shift) for matrix, shift in map(lowered.affine, lowered.balls)]
        return ConvexSet.of(normals, offsets, [(matrix, at @ matrix, 1 - at @ at) for matrix, at in balls])

    @cached_property
    def sets(self) -> list[ConvexSet]:
        return [self._whole_set.within(_FAR)]

    def trust_regions(self, radius: float) -> list[ConvexSet]:
        """Each entry of α may move by up to twice the trust radius, in its own unit."""
        curved, (allowed,) = self._model.curved, self.sets
        rows, limits = self._axes[:curved], 2 * radius * self._units[:curved]
        box = ConvexSet.of(np.vstack([rows, -rows]), np.tile(limits, 2))
        offsets = np.r_[allowed.offsets, np.minimum(box.offsets, _FAR)]
        return [ConvexSet(np.vstack([allowed.normals, box.normals]), offsets, allowed.curves)]

    def pulled_inside(self, phi: Array) -> Array:
        lowered = self._lowered
        if not lowered.faces and not lowered.balls:  # `theta` keeps to the box
            return phi
        if (inside := self._whole_set.pull_inside(phi)) is None:
            raise ArithmeticError("no allowed parameters were found near a fit")
        return inside

    def linearised(self, points: Array, known_points: Array, masses: Array) -> Linearised:
        """The table is Gauss and Newton's model. It misses Σ mass r ∇²r, whose convex part becomes the curvature."""
        count, axes = len(points), self._axes
        values, jacobians, second_derivatives = self._residuals.jets(
            np.vstack([points, known_points]), self._centre, False, self._size
        )
        table = np.concatenate([values[:count, :, None], jacobians[:count] @ axes], axis=2)
        missed = axes.T @ np.einsum("m,mc,mcjk->jk", masses, values[count:], second_derivatives[count:]) @ axes
        sizes, directions = np.linalg.eigh(np.nan_to_num(missed))
        curvature = np.sqrt(np.clip(sizes, 0, _FAR))[:, None] * directions.T
        return Linearised(table, np.column_stack([np.zeros(self._size), curvature]))

    def residuals(self, points: Array, phi: Array) -> Array:
        return self._residuals.values(points, self.theta(phi))

    def derivatives(self, points: Array, masses: Array, phi: Array) -> Derivatives:
        """Of Σ r²: the gradient 2 Σ r∇r and the Hessian 2 Σ (∇r∇rᵀ + r∇²r), by the n axes and then by θ."""
        theta, n = self._centre.copy(), points.shape[1]
        theta[: self._size] += self._axes @ phi  # Newton's method may step just outside the box on its way to a face
        values, jacobians, second_derivatives = self._residuals.jets(points, theta, by_axes=True, by_theta=self._size)
        gradients = 2 * (values[:, None] @ jacobians)[:, 0]
        hessians = 2 * (jacobians.swapaxes(1, 2) @ jacobians + np.einsum("mc,mcjk->mjk", values, second_derivatives))
        return Derivatives(
            values=(values**2).sum(axis=1)[None],
            by_parameter=(gradients[:, n:] @ self._axes)[None],
            by_parameters=(self._axes.T @ np.tensordot(masses, hessians[:, n:, n:], 1) @ self._axes)[None],
            by_axis=gradients[:, :n, None],
            by_axes=hessians[:, :n, :n, None],
            by_axis_and_parameter=(hessians[:, :n, n:] @ self._axes)[:, :, None],
        )

    def roots(self, phi: Array, shares: Array) -> Columns:
        return ResidualColumns(self._residuals, self.theta(phi), shares[0] ** 0.5)

    @classmethod
    def roots_together(cls, fits: Sequence[tuple[Self, Array, Array]]) -> list[Columns]:
        residuals, thetas = fits[0][0]._residuals, np.array([patch.theta(phi) for patch, phi, _ in fits])
        amounts = np.sqrt([shares[0] for _, _, shares in fits])
        groups = (slice(first, first + _FITS_AT_ONCE) for first in range(0, len(fits), _FITS_AT_ONCE))
        return [ResidualColumns(residuals, thetas[group], amounts[group]) for group in groups]
