"""The face of a subset that stops a point from going uphill, and a function's quadratic model along it."""

from typing import Any, NamedTuple

import numpy as np

from ..numbers import Array
from ..thresholds import CONSTRAINT_SIGN_MARGIN
from .projection import project, solve_rows
from .subset import TOUCHING, Subset

# A gradient shorter than this has no reliable direction.
_SINGULAR = 1e-9
# A trial step is far above rounding and far below any feature. A point that keeps under this share of it is stuck.
_TRIAL_STEP = 1e-8
_LEAST_GAIN = 0.01


class Face(NamedTuple):
    """For each point, the constraints and bounds that stop it from going further uphill."""

    multipliers: Array
    active: Array
    free: Array


def blocking_face(subset: Subset, uphill: Array, gradients: Array, near: Array, side: Array, frozen: Array) -> Face:
    """Least-squares multipliers for the constraints and bounds that block the direction `uphill`.

    `gradients` is (point, constraint, axis), `near` marks the constraints in play, `side` is ±1 at a bound,
    and `frozen` marks axes that cannot move.
    """
    active = near | subset.is_equality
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
        # Let go of the one constraint or bound that pulls hardest where it should push, and solve again.
        pulls = np.hstack(
            [
                -multipliers[pending] * lengths[pending] * ~subset.is_equality,
                -side[pending] * remaining * held[pending],
            ]
        )
        worst, wrong = pulls.argmax(axis=1), pulls.max(axis=1) > 0
        pending, worst = pending[wrong], worst[wrong]
        general = worst < active.shape[1]
        active[pending[general], worst[general]] = False
        held[pending[~general], worst[~general] - active.shape[1]] = False
    return Face(multipliers, active, ~(held | frozen))


def tangent_model(subset: Subset, points: Array, uphill: Array, hessians: Array) -> tuple[Face, Array, Array]:
    """At points of the region: the face, the projector along it, and the Hessian of the Lagrangian."""
    side = np.trunc(points)
    if not subset.series:
        free = (side * uphill <= 0) & ~subset.discrete
        nothing = np.zeros((len(points), 0))
        return Face(nothing, nothing > 0, free), free[:, None] * np.eye(subset.dimension), hessians
    frozen = np.broadcast_to(subset.discrete, points.shape)
    values, gradients, curvatures = subset.constraints.jet(points)
    gradients = gradients.transpose(0, 2, 1)
    face, projector = _tangents(subset, uphill, gradients, values < TOUCHING, side, frozen)
    if (tips := _tips(subset, points, values, gradients, (projector @ uphill[:, :, None])[..., 0])).any():
        face, projector = _tangents(subset, uphill, gradients, values < TOUCHING, side, frozen | tips)
    # Squaring removes what the damping left of the normal directions.
    return face, projector @ projector, hessians + np.einsum("mabc,mc->mab", curvatures, face.multipliers)


def _tangents(
    subset: Subset, uphill: Array, gradients: Array, near: Array, side: Array, frozen: Array
) -> tuple[Face, Array]:
    """The face, and the projector along it."""
    face = blocking_face(subset, uphill, gradients, near, side, frozen)
    rows = gradients * face.active[:, :, None] * face.free[:, None]
    return face, face.free[:, None] * np.eye(subset.dimension) - rows.transpose(0, 2, 1) @ solve_rows(rows, rows)


def _tips(subset: Subset, points: Array, values: Array, gradients: Array, ascent: Array) -> Array:
    """As (point, axis), what is stuck in the tip of a cusp. No gradient shows that, so a short step is tried."""
    stuck = np.zeros(points.shape, dtype=bool)
    if not subset.curved:
        return stuck
    singular = (np.abs(values) <= CONSTRAINT_SIGN_MARGIN) & (np.linalg.norm(gradients, axis=2) < _SINGULAR)
    axes = singular @ subset.involved.T
    lengths = np.linalg.norm(ascent * axes, axis=1)
    (rows,) = np.nonzero(lengths > _SINGULAR)
    if len(rows):
        steps = (ascent * axes)[rows] * (_TRIAL_STEP / lengths[rows, None])
        moved, inside = project(subset, points[rows] + steps)
        gains = ((moved - points[rows]) * steps).sum(axis=1) / _TRIAL_STEP**2
        stuck[rows] = axes[rows] & (~inside | (gains < _LEAST_GAIN))[:, None]
    return stuck
