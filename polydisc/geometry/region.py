"""A subset of [-1, 1]ⁿ given by polynomial constraints and discrete levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..algebra.basis import Basis, Polynomials
from ..algebra.numbers import Array
from ..algebra.series import Series

# Constraints are scaled to vary by about 1 over the box.
FEASIBLE = 1e-14
TOUCHING = 1e-10


class Face(NamedTuple):
    """For each point, the constraints and bounds that stop it from going further uphill."""

    multipliers: Array
    active: Array
    free: Array


def solve_rows(rows: Array, sides: Array) -> Array:
    """(R Rᵀ)⁻¹ sides for a stack of matrices R, damped so that zero and dependent rows do no harm."""
    gram = rows @ rows.transpose(0, 2, 1)
    diagonal = np.arange(gram.shape[1])
    lengths = gram[:, diagonal, diagonal]
    gram[:, diagonal, diagonal] = np.where(lengths > 1e-28, lengths * (1 + 1e-13), 1e30)
    return np.linalg.solve(gram, sides)


def on_bounds(points: Array, within: float) -> Array:
    """Coordinates this close to ±1, put exactly there."""
    return np.where(np.abs(points) > 1 - within, np.sign(points), points)


class Region:
    def __init__(
        self, levels: Sequence[Array | None], inequalities: Sequence[Series], equalities: Sequence[Series]
    ) -> None:
        """`levels` has an entry a variable, None where it is continuous. Inequalities are >= 0."""
        self.levels = list(levels)
        self.dimension = len(levels)
        self.discrete = np.array([values is not None for values in levels])
        self.series = [*inequalities, *equalities]
        self.basis = Basis.spanning(self.dimension, (index for series in self.series for index in series))
        self.constraints = Polynomials(self.basis, self.basis.matrix(self.series))
        self.is_equality = np.arange(len(self.series)) >= len(inequalities)
        self.constrained = (self.basis.exponents.T @ (self.constraints.coefficients != 0)).any(axis=1)

    @property
    def is_box(self) -> bool:
        return not self.series and not self.discrete.any()

    @property
    def is_thin(self) -> bool:
        """Whether non-zero polynomials can vanish on all of it."""
        return bool(self.is_equality.any() or self.discrete.any())

    def on_levels(self, points: Array) -> Array:
        points = np.clip(points, -1, 1)
        for axis, levels in enumerate(self.levels):
            if levels is not None:
                points[:, axis] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, points[:, axis])]
        return points

    def project(self, points: Array, onto: Array | None = None) -> tuple[Array, Array]:
        """Nearby points of the region, and which of them reached it. `onto` marks constraints to make tight."""
        points = self.on_levels(points)
        inside = np.ones(len(points), dtype=bool)
        if not self.series:
            return points, inside
        tight = np.zeros((len(points), len(self.series)), dtype=bool) if onto is None else onto.copy()
        pending = np.arange(len(points))
        for step in range(60):
            values, gradients = self.constraints.jet(points[pending], order=1)
            # Holding on to every face once met avoids zigzags; letting go now and then avoids dead ends.
            release = step % 6 == 5
            held = tight[pending] & (not release) | self.is_equality | (values < -FEASIBLE / 10)
            tight[pending] = held
            miss = np.abs(values * held).max(axis=1)
            inside[pending] = np.where(self.is_equality, np.abs(values), -values).max(axis=1) <= FEASIBLE
            going = (miss > FEASIBLE / 10) & ~(inside[pending] & (step > 8))
            if step == 18:
                going &= miss < 1e-4
            if not going.any() or step == 59:
                break
            pending, here = pending[going], points[pending[going]]
            rows = gradients[going].transpose(0, 2, 1) * held[going, :, None] * ~self.discrete
            wanted = -(values * held)[going, :, None]
            on_bound = np.abs(here) == 1
            if release:
                on_bound &= (solve_rows(rows, wanted) * rows).sum(axis=1) * here > 0
            pinned = rows * ~on_bound[:, None]
            # A point pinned on every axis that matters must leave a bound.
            stuck = (held[going] & ~pinned.any(axis=2) & (np.abs(wanted[..., 0]) > FEASIBLE)).any(axis=1)
            rows = np.where(stuck[:, None, None], rows, pinned)
            move = (solve_rows(rows, wanted) * rows).sum(axis=1)
            points[pending] = np.clip(here + move / np.maximum(np.abs(move).max(axis=1, keepdims=True), 1), -1, 1)
        return points, inside

    def scatter(self, count: int, generator: np.random.Generator) -> Array:
        """Up to `count` random points of the region, favouring its boundary."""
        points = np.clip(1.15 * np.sin(generator.uniform(-np.pi / 2, np.pi / 2, (count, self.dimension))), -1, 1)
        if self.series:
            points[::2] = generator.uniform(-1, 1, points[::2].shape)
            points[::4] *= generator.uniform(0, 1, (len(points[::4]), 1))
        for axis, levels in enumerate(self.levels):
            if levels is not None:
                points[:, axis] = generator.permutation(np.resize(generator.permutation(levels), count))
        points, inside = self.project(points)
        return points[inside]

    def face(self, uphill: Array, gradients: Array, near: Array, side: Array, frozen: Array) -> Face:
        """Least-squares multipliers for the constraints and bounds that block the direction `uphill`.

        `gradients` is (point, constraint, axis), `near` marks the constraints in play, `side` is ±1 at a bound,
        and `frozen` marks axes that cannot move.
        """
        active = near | self.is_equality
        involved: Any = (gradients * active[:, :, None]).any(axis=1)
        held = (side != 0) & ~frozen & (involved | (side * uphill > 0))
        multipliers = np.zeros(active.shape)
        lengths = np.linalg.norm(gradients, axis=2)
        pending = np.flatnonzero(involved.any(axis=1))
        while len(pending):
            rows = gradients[pending] * active[pending, :, None] * ~(held | frozen)[pending, None]
            found = -solve_rows(rows, rows @ uphill[pending, :, None])
            multipliers[pending] = found[..., 0] * active[pending]
            remaining = uphill[pending] + (found * gradients[pending] * active[pending, :, None]).sum(axis=1)
            pulls = np.hstack(
                [
                    -multipliers[pending] * lengths[pending] * ~self.is_equality,
                    -side[pending] * remaining * held[pending],
                ]
            )
            worst, wrong = pulls.argmax(axis=1), pulls.max(axis=1) > 0
            pending, worst = pending[wrong], worst[wrong]
            general = worst < active.shape[1]
            active[pending[general], worst[general]] = False
            held[pending[~general], worst[~general] - active.shape[1]] = False
        return Face(multipliers, active, ~(held | frozen))

    def tangent_model(self, points: Array, uphill: Array, hessians: Array) -> tuple[Face, Array, Array]:
        """At points of the region: the face, the projector along it, and the Hessian of the Lagrangian."""
        side = np.trunc(points)
        frozen = np.broadcast_to(self.discrete, points.shape)
        if not self.series:
            free = (side * uphill <= 0) & ~frozen
            nothing = np.zeros((len(points), 0))
            return Face(nothing, nothing > 0, free), free[:, None] * np.eye(self.dimension), hessians
        values, gradients, curvatures = self.constraints.jet(points)
        gradients = gradients.transpose(0, 2, 1)
        face = self.face(uphill, gradients, values < TOUCHING, side, frozen)
        rows = gradients * face.active[:, :, None] * face.free[:, None]
        projector = face.free[:, None] * np.eye(self.dimension) - rows.transpose(0, 2, 1) @ solve_rows(rows, rows)
        # Squaring removes what the damping left of the normal directions.
        return face, projector @ projector, hessians + np.einsum("mabc,mc->mab", curvatures, face.multipliers)
