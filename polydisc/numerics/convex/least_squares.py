"""Least squares over a convex set: how close one model can come to another on given points."""

from typing import NamedTuple

import numpy as np

from ..factorisations import triangle_of
from ..numbers import EPS, Array
from ..thresholds import GRADIENT_ROUNDING, LAGRANGIAN_ROUNDINGS, ON_FACE, PARAMETER_REACH
from .minimax import minimax
from .predictor_corrector import ROUNDING_ERROR
from .set_stack import SetStack
from .sets import ConvexSet, nonnegative_fit, shortest_step

# After this many steps, many faces seem to bind, and meeting them one at a time would take a factorisation each.
_PLAIN_STEPS = 2
# Enough to make the head start's matrix safely invertible, and too little to change which faces bind.
_DAMPING = 1e-4
# An active-set method that takes longer than this is cycling.
_MAX_STEPS, _STEPS_PER_FACE = 50, 10
# A direction with a singular value below this is felt only through rounding.
_UNFELT = 1e-13
# About the best that the interior method reaches in floats.
_INTERIOR_TOLERANCE = 1e-12
# Where that fails, multipliers are sought within this factor of its own, by so many bisections and sweeps over all.
_MULTIPLIER_REACH, _BISECTIONS, _SWEEPS = 1e6, 32, 4
# A difference this many times smaller than its terms has lost digits that a proof needs.
_SWAMPING = 1e4
# From here on, it is worth trying to do without singular values: QR is 2.6 times as quick on 300 columns.
_MANY_COLUMNS = 40


class Fit(NamedTuple):
    distance: float
    point: Array


def _newton_step(matrix: Array, residual: Array, cutoff: float) -> Array:
    """The shortest step to the least squares, ignoring singular values below the cutoff."""
    if _MANY_COLUMNS <= (width := matrix.shape[1]) < len(matrix):
        triangle = triangle_of(np.column_stack([matrix, residual]))
        # The inverse's norm is at least the reciprocal of the least singular value.
        if np.abs(triangle.diagonal()[:width]).min() > cutoff:
            inverse = np.linalg.inv(triangle[:width, :width])
            if np.linalg.norm(inverse) * cutoff < 1:
                return -inverse @ triangle[:width, width]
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


class _ActiveSet:
    """A member of the polytope normals @ φ <= offsets, and the faces that it is held to."""

    def __init__(self, normals: Array, offsets: Array, point: Array) -> None:
        self._normals, self._offsets, self.point = normals, offsets, point
        self.held = self.near_faces()

    def near_faces(self) -> Array:
        return self._offsets - self._normals @ self.point <= ON_FACE * (1 + np.abs(self.point).sum())

    def jump(self, point: Array) -> None:
        self.point = point
        self.held = self.near_faces()

    def newton_step(self, matrix: Array, residual: Array, cutoff: float) -> Array:
        """To the least squares along all the held faces."""
        if not self.held.any():
            return _newton_step(matrix, residual, cutoff)
        _, sizes, right = np.linalg.svd(self._normals[self.held])
        along = right[int((sizes > GRADIENT_ROUNDING).sum()) :].T
        return along @ _newton_step(matrix @ along, residual, cutoff)

    def advance(self, direction: Array) -> bool:
        """Go as far as the polytope allows; say whether it blocked the way."""
        rates, gaps = self._normals @ direction, np.maximum(self._offsets - self._normals @ self.point, 0)
        moving = ~self.held & (rates > GRADIENT_ROUNDING * np.abs(direction).max(initial=0))
        is_blocking = moving & (gaps <= rates)  # the others are beyond a whole step, perhaps by more than floats hold
        room = np.divide(gaps, rates, out=np.full(len(gaps), np.inf), where=is_blocking)
        length = min(1.0, room.min(initial=1))
        self.point = self.point + length * direction
        self.held[room <= length] = True
        return length < 1

    def release(self, gradient: Array, noise: float) -> Array | None:
        """Hold only the faces that block the steepest feasible descent, and return that descent, or None at a minimum.

        It leaves even a degenerate vertex, where dropping one face at a time may cycle.
        """
        touching, before = self.held | self.near_faces(), self.held.copy()
        if not touching.any():
            return None
        multipliers = nonnegative_fit(self._normals[touching].T, -gradient)
        descent = -gradient - multipliers @ self._normals[touching]
        self.held[touching] = multipliers > 0
        is_same_face = (self.held == before).all() and (self.held == touching).all()
        return (
            None
            if is_same_face or np.linalg.norm(descent) <= noise + GRADIENT_ROUNDING * multipliers.sum()
            else descent
        )


def _in_polytope(matrix: Array, target: Array, normals: Array, offsets: Array, point: Array, cutoff: float) -> Fit:
    """Minimise ‖target + matrix φ‖² over a polytope from a member; the distance is 0 if that fails to end."""
    active = _ActiveSet(normals, offsets, point)
    for attempt in range(_MAX_STEPS + _STEPS_PER_FACE * len(offsets)):
        if attempt == _PLAIN_STEPS:
            active.jump(_head_start(matrix, target, normals, offsets, active.point))
        if active.advance(active.newton_step(matrix, target + matrix @ active.point, cutoff)):
            continue
        residual, size = target + matrix @ active.point, np.abs(active.point).sum()
        distance = _distance(residual, size)
        noise = cutoff * np.sqrt(distance) + GRADIENT_ROUNDING * (np.abs(target).sum() + size)
        if (descent := active.release(residual @ matrix, noise)) is None:
            return Fit(distance, active.point)
        active.advance(descent * (descent @ descent) / max(np.sum((matrix @ descent) ** 2), 1e-300))
    return Fit(0.0, active.point)


def _distance(residual: Array, parameter_size: float) -> float:
    """Huge parameters cancel, and what rounding leaves of them is not distance."""
    rounding = 4 * EPS * max(parameter_size - PARAMETER_REACH, 0)
    return float(max(np.linalg.norm(residual) - rounding, 0) ** 2 if rounding else residual @ residual)


def _felt_part(step: Array, matrix: Array, allowed: ConvexSet) -> Array:
    """The step without what changes neither the fit nor a condition, where rounding lets an interior method drift."""
    _, sizes, right = np.linalg.svd(np.vstack([matrix, allowed.normals, *allowed.curves]), full_matrices=False)
    felt = right[sizes > _UNFELT * min(sizes[0], 1)]
    return step if len(felt) == len(step) else step @ felt.T @ felt


def _dual_bound(matrix: Array, target: Array, allowed: ConvexSet, point: Array, multipliers: Array) -> float:
    """The least of the Lagrangian within reach, from its expansion about a point where it is nearly level."""
    residual = target + matrix @ point
    gradient = 2 * residual @ matrix + multipliers @ allowed.gradients(point)
    curves = [np.sqrt(multiplier) * curve for multiplier, curve in zip(multipliers, allowed.curves, strict=False)]
    _, sizes, right = np.linalg.svd(np.vstack([matrix, *curves, np.zeros((len(point),) * 2)]), full_matrices=False)
    slopes = np.abs(right @ gradient)
    lengths = np.minimum(slopes / np.maximum(2 * sizes**2, 1e-150), PARAMETER_REACH)
    greatest_fall = lengths @ (slopes - lengths * sizes**2)
    return float(residual @ residual + multipliers @ allowed.excess(point) - greatest_fall)


def closest(matrix: Array, target: Array, allowed: ConvexSet, cutoff: float, start: Array | None = None) -> Fit:
    """Minimise ‖target + matrix φ‖² over the set, which must hold `start` (by default the origin).

    Directions that the matrix shrinks below `cutoff` count as having no effect. The distance errs low.
    """
    point = np.zeros(matrix.shape[1]) if start is None else start
    round_rows = len(allowed.curves)
    normals, offsets = allowed.normals[round_rows:], allowed.offsets[round_rows:]
    fit = _in_polytope(matrix, target, normals, offsets, point, cutoff)
    if not round_rows or allowed.excess(fit.point)[:round_rows].max() <= 0:
        return fit

    bound, member = _with_ellipsoids(matrix, target, allowed, cutoff, point)
    return Fit(max(bound, fit.distance), member)


def _with_ellipsoids(matrix: Array, target: Array, allowed: ConvexSet, cutoff: float, point: Array) -> Fit:
    """Any multipliers z for the ellipsoids give a lower bound, whose error is second order in theirs:

    min over the faces of ‖target + matrix φ‖² + Σ z_j (‖curve_j φ + shift_j‖² - depth_j).
    """
    round_rows, residual = len(allowed.curves), target + matrix @ point
    local = allowed.moved(point, 1.0)
    near = local.only((np.arange(len(local.offsets)) < round_rows) | (local.offsets < PARAMETER_REACH))
    step, multipliers, error = _interior_fit(matrix, residual, near)
    if error > ROUNDING_ERROR:  # it can jam where an ellipsoid leaves only a sliver of the polytope
        multipliers[:round_rows] = _best_multipliers(matrix, target, allowed, multipliers[:round_rows], point, cutoff)
    penalised, minimiser = _penalised_fit(matrix, target, allowed, multipliers[:round_rows], point, cutoff)
    step = minimiser - point if error > ROUNDING_ERROR else step
    depths = float(multipliers[:round_rows] @ allowed.depths)
    bound = penalised - depths - LAGRANGIAN_ROUNDINGS * EPS * abs(depths)
    if abs(depths) > _SWAMPING * abs(bound):  # a barely curved surface has a far centre
        bound = max(bound, _dual_bound(matrix, residual, near, step, multipliers))
    inside = allowed.pull_inside(point + _felt_part(step, matrix, near))
    return Fit(bound, point if inside is None else inside)


def _interior_fit(matrix: Array, target: Array, allowed: ConvexSet) -> tuple[Array, Array, float]:
    """The best parameters within reach, their multipliers and their error, from a design problem with fixed points."""
    width, table = allowed.dimension, np.column_stack([target, matrix])[None]
    scale = max(float(np.linalg.norm(table[0, :, 0])), 1e-150)
    sets, idle_point = SetStack([allowed.fenced(width, PARAMETER_REACH)], width), np.zeros((1, 1, 1 + width))
    found = minimax(idle_point, np.ones((1, 1)), sets, _INTERIOR_TOLERANCE, table / scale, np.ones(len(target)))
    return found.parameters[0], found.set_multipliers[0, : len(allowed.offsets)] * scale**2, found.error


def _best_multipliers(
    matrix: Array, target: Array, allowed: ConvexSet, start: Array, point: Array, cutoff: float
) -> Array:
    """The bound is concave in them, and its slope by each is that ellipsoid's excess. So bisect each in turn."""
    multipliers = np.fmax(start, EPS)
    for j in list(range(len(start))) * min(len(start), _SWEEPS):
        low, high = multipliers[j] / _MULTIPLIER_REACH, multipliers[j] * _MULTIPLIER_REACH
        for _ in range(_BISECTIONS):
            multipliers[j] = np.sqrt(low * high)
            point = _penalised_fit(matrix, target, allowed, multipliers, point, cutoff).point
            low, high = (multipliers[j], high) if allowed.excess(point)[j] > 0 else (low, multipliers[j])
        multipliers[j] = high
    return multipliers


def _penalised_fit(
    matrix: Array, target: Array, allowed: ConvexSet, multipliers: Array, point: Array, cutoff: float
) -> Fit:
    """The least over the flat conditions, with each ellipsoid's ‖curve φ + shift‖² added, times its multiplier."""
    rows = [np.sqrt(multiplier) * curve for multiplier, curve in zip(multipliers, allowed.curves, strict=True)]
    sides = [np.sqrt(multiplier) * shift for multiplier, shift in zip(multipliers, allowed.shifts, strict=True)]
    normals, offsets = allowed.normals[len(multipliers) :], allowed.offsets[len(multipliers) :]
    matrix, target = np.vstack([matrix, *rows]), np.concatenate([target, *sides])
    return _in_polytope(matrix, target, normals, offsets, point, cutoff)
