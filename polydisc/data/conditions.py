"""The conditions on a model's parameters, in floats: which of them hold a fit, and the room that they leave it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr

from ..modeling.base_model import BaseModel, free_unknowns_of, unknowns_of
from ..modeling.parameter_set import ellipsoids_of, halfspaces_of
from ..modeling.poly_model import PolyModel
from ..numerics.convex.body import Form, table
from ..numerics.convex.sets import ConvexSet
from ..numerics.numbers import Array

# A parameter is held by a face or an ellipsoid that is within this share of it.
_HELD = 1e-9


class Clearance(NamedTuple):
    """How far each condition is from some parameters, in standard errors of their estimates."""

    faces: Array
    ellipsoids: Array
    """At least so far."""
    dimensions: Array
    """Of the ellipsoids."""

    def chance_of_binding(self, precision: float) -> float:
        """At least the chance that normal estimates break a condition, if their errors are so many times smaller."""
        beyond_ellipsoids = chdtrc(self.dimensions, (self.ellipsoids * precision) ** 2)
        return float(ndtr(-self.faces * precision).sum() + beyond_ellipsoids.sum())


class Conditions:
    """Beside the box there are faces, slopes @ θ + constant <= 0, and ellipsoids, ‖slopes @ θ + constant‖ <= 1."""

    def __init__(self, model: BaseModel) -> None:
        self._unknowns = unknowns_of(model)
        self._is_free = np.array([each.low < each.high for each in self._unknowns], dtype=bool)
        faces, shapes = (
            (halfspaces_of(model.parameters), ellipsoids_of(model.parameters))
            if isinstance(model, PolyModel)
            else ((), ())
        )
        self._faces = self._affine([face.form for face in faces])
        self._ellipsoids = [self._affine(shape.forms) for shape in shapes]
        self.is_box = not faces and not shapes
        self.is_empty = self.is_box and all(each.high == -each.low == np.inf for each in free_unknowns_of(model))

    def _affine(self, forms: list[Form]) -> tuple[Array, Array]:
        rows = table(forms, range(len(self._unknowns)), float)
        return rows[:, 1:], rows[:, 0]

    def held(self, thetas: Array) -> Array:
        """As (fit, condition, parameter that is not fixed), the normals of those that bind, and zeros for the rest."""
        on_bounds = [
            list(map(each.is_near_bound, row)) for each, row in zip(self._unknowns, thetas.T.tolist(), strict=True)
        ]
        slopes, constants = self._faces
        on_faces = thetas @ slopes.T + constants >= -_HELD * (np.abs(thetas) @ np.abs(slopes).T)
        normals = [
            np.reshape(on_bounds, thetas.T.shape).T[:, :, None] * np.eye(thetas.shape[1]),
            on_faces[:, :, None] * slopes,
        ]
        for slopes, constants in self._ellipsoids:
            offsets = thetas @ slopes.T + constants
            normals.append(
                (offsets @ slopes)[:, None] * ((offsets**2).sum(axis=1) >= 1 - np.sqrt(_HELD))[:, None, None]
            )
        return np.concatenate(normals, axis=1)[:, :, self._is_free]

    def is_held_beyond_the_box(self, theta: Sequence[float]) -> bool:
        """Whether a face or an ellipsoid holds this fit."""
        return not self.is_box and bool(self.held(np.array([theta]))[0, len(theta) :].any())

    def _near(self, theta: Array, axes: Array) -> tuple[Array, Array, list[tuple[Array, Array]]]:
        """The conditions on z, if θ moves by axes @ z: normals @ z <= room, and each ‖matrix @ z + offset‖ <= 1."""
        moves = np.eye(len(theta))[:, self._is_free] @ axes
        low, high = np.reshape([(each.low, each.high) for each in self._unknowns], (-1, 2)).T
        slopes, constants = self._faces
        room = np.maximum(np.r_[high - theta, theta - low, -constants - slopes @ theta], 0)
        shifted = [(matrix @ moves, matrix @ theta + shift) for matrix, shift in self._ellipsoids]
        return np.vstack([moves, -moves, slopes @ moves]), room, [each for each in shifted if each[0].any()]

    def about(self, theta: Array, axes: Array) -> ConvexSet:
        """The allowed z, where the parameters that are not fixed move by axes @ z from a θ that is allowed."""
        normals, room, ellipsoids = self._near(theta, axes)
        return ConvexSet.of(normals, room, [(matrix, at @ matrix, max(1 - at @ at, 0)) for matrix, at in ellipsoids])

    def clearance(self, theta: Array, axes: Array) -> Clearance:
        """For estimates that differ from an allowed θ by axes @ z, where z is standard normal."""
        normals, room, ellipsoids = self._near(theta, axes)
        errors = np.linalg.norm(normals, axis=1)
        radii = [max(1 - np.linalg.norm(at), 0) / np.linalg.norm(matrix, 2) for matrix, at in ellipsoids]
        dimensions = [min(matrix.shape) for matrix, _ in ellipsoids]
        return Clearance(room[errors > 0] / errors[errors > 0], np.array(radii), np.array(dimensions))
