"""Least squares over a convex set: how close one model can come to another on given points."""

from typing import NamedTuple

import numpy as np

from ..numbers import EPS, Array
from .minimax import SetStack, minimax
from .sets import ConvexSet, nonnegative_fit, shortest_step

_REACH = 1e4
_DAMPING = 1e-4


class Fit(NamedTuple):
    distance: float
    point: Array


def _newton_step(matrix: Array, residual: Array, cutoff: float) -> Array:
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    rank = int((sizes > cutoff).sum())
    return -(residual @ left[:, :rank] / sizes[:rank]) @ right[:rank]


def _head_start(matrix: Array, target: Array, normals: Array, offsets: Array, point: Array) -> Array:
    """A member near the solution, from a damped problem that turns into one fast projection."""
    left, sizes, right = np.linalg.svd(np.vstack([matrix, _DAMPING * np.eye(len(point))]), full_matrices=False)
    unscale = right.T / sizes
    free = point - unscale @ ((target + matrix @ point) @ left[: len(target)])
    rows = normals @ unscale
    lengths = np.linalg.norm(rows, axis=1)
    step = shortest_step(rows / lengths[:, None], (offsets - normals @ free) / lengths)
    inside = None if step is None else ConvexSet(normals, offsets).pull_inside(free + unscale @ step)
    return point if inside is None else inside


def _active_set(matrix: Array, target: Array, normals: Array, offsets: Array, point: Array, cutoff: float) -> Fit:
    """Minimise ‖target + matrix φ‖² over a polytope from a member; the distance is 0 if that fails to end."""
    held = np.zeros(len(offsets), dtype=bool)

    def advance(direction: Array) -> bool:
        """Go as far as the polytope allows; say whether it blocked the way."""
        nonlocal point
        rates = normals @ direction
        moving = ~held & (rates > 1e-14 * np.abs(direction).max(initial=0))
        room = np.where(moving, np.maximum(offsets - normals @ point, 0) / np.where(moving, rates, 1), np.inf)
        length = min(1.0, room.min(initial=1))
        point = point + length * direction
        held[room <= length] = True
        return length < 1

    def near_faces() -> Array:
        return offsets - normals @ point <= 1e-13 * (1 + np.abs(point).sum())

    for attempt in range(50 + 10 * len(offsets)):
        if attempt == 2:
            # Many conditions seem to bind, and meeting them one at a time would take a factorisation each.
            point = _head_start(matrix, target, normals, offsets, point)
            held[:] = near_faces()
        face = np.eye(len(point))
        if held.any():
            _, sizes, right = np.linalg.svd(normals[held])
            face = right[int((sizes > 1e-14).sum()) :].T
        if advance(face @ _newton_step(matrix @ face, target + matrix @ point, cutoff)):
            continue
        residual = target + matrix @ point
        # Huge parameters cancel, and what rounding leaves of them is not distance.
        rounding = 4 * EPS * max(np.abs(point).sum() - _REACH, 0)
        distance = float(max(np.linalg.norm(residual) - rounding, 0) ** 2 if rounding else residual @ residual)
        touching = held | near_faces()
        if not touching.any():
            return Fit(distance, point)
        # The steepest feasible descent leaves even a degenerate vertex, where dropping one face may cycle.
        gradient = residual @ matrix
        multipliers = nonnegative_fit(normals[touching].T, -gradient)
        descent = -gradient - multipliers @ normals[touching]
        noise = cutoff * np.sqrt(distance) + 1e-14 * (np.abs(target).sum() + np.abs(point).sum() + multipliers.sum())
        previously = held.copy()
        held[touching] = multipliers > 0
        if np.linalg.norm(descent) <= noise or ((held == previously).all() and (held == touching).all()):
            return Fit(distance, point)
        advance(descent * (descent @ descent) / max(np.sum((matrix @ descent) ** 2), 1e-300))
    return Fit(0.0, point)


def _felt_part(step: Array, matrix: Array, allowed: ConvexSet) -> Array:
    """The step without what changes neither the fit nor a condition, where rounding lets an interior method drift."""
    _, sizes, right = np.linalg.svd(np.vstack([matrix, allowed.normals, *allowed.curves]), full_matrices=False)
    felt = right[sizes > 1e-13 * min(sizes[0], 1)]
    return step if len(felt) == len(step) else step @ felt.T @ felt


def _dual_bound(matrix: Array, target: Array, allowed: ConvexSet, point: Array, prices: Array) -> float:
    """The least of the Lagrangian within reach, from its expansion about a point where it is nearly level."""
    residual = target + matrix @ point
    gradient = 2 * residual @ matrix + prices @ allowed.gradients(point)
    curves = [np.sqrt(price) * curve for price, curve in zip(prices, allowed.curves, strict=False)]
    _, sizes, right = np.linalg.svd(np.vstack([matrix, *curves, np.zeros((len(point),) * 2)]), full_matrices=False)
    slopes = np.abs(right @ gradient)
    lengths = np.minimum(slopes / np.maximum(2 * sizes**2, 1e-150), _REACH)
    return float(residual @ residual + prices @ allowed.excess(point) - lengths @ (slopes - lengths * sizes**2))


def closest(matrix: Array, target: Array, allowed: ConvexSet, cutoff: float, start: Array | None = None) -> Fit:
    """Minimise ‖target + matrix φ‖² over the set, which must hold `start` (by default the origin).

    Directions that the matrix shrinks below `cutoff` count as having no effect. The distance errs low.
    """
    point = np.zeros(matrix.shape[1]) if start is None else start
    round_rows = len(allowed.curves)
    normals, offsets = allowed.normals[round_rows:], allowed.offsets[round_rows:]
    fit = _active_set(matrix, target, normals, offsets, point, cutoff)
    if not round_rows or allowed.excess(fit.point)[:round_rows].max() <= 0:
        return fit

    # Any multipliers for the ellipsoids give a lower bound, whose error is second order in theirs.
    local = allowed.moved(point, 1.0)
    near = local.only((np.arange(len(local.offsets)) < round_rows) | (local.offsets < _REACH))
    local = near.fenced(len(point), _REACH)
    table = np.column_stack([target + matrix @ point, matrix])[None]
    scale = max(float(np.linalg.norm(table[0, :, 0])), 1e-150)
    found = minimax(
        np.zeros((1, 1, table.shape[2])),
        np.ones((1, 1)),
        SetStack([local], local.dimension),
        1e-12,
        table / scale,
        np.ones(len(target)),
    )
    prices = found.prices[0, :round_rows] * scale**2
    rows = [np.sqrt(price) * curve for price, curve in zip(prices, allowed.curves, strict=True)]
    sides = [np.sqrt(price) * shift for price, shift in zip(prices, allowed.shifts, strict=True)]
    priced = _active_set(np.vstack([matrix, *rows]), np.concatenate([target, *sides]), normals, offsets, point, cutoff)
    inside = allowed.pull_inside(point + _felt_part(found.parameters[0], matrix, near))
    # Completing the squares adds this much. For a barely curved surface, rounding it can swamp the distance.
    added = float(prices @ allowed.depths)
    bound = priced.distance - added - 16 * EPS * abs(added)
    if abs(added) > _REACH * abs(bound):
        every_price = found.prices[0, : len(near.offsets)] * scale**2
        bound = max(bound, _dual_bound(matrix, table[0, :, 0], near, found.parameters[0], every_price))
    return Fit(max(bound, fit.distance), point if inside is None else inside)
