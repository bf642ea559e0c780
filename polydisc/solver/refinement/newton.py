"""Newton's method on the optimality conditions, which moves points, weights and parameters together.

Optima are often not isolated, so steps are damped in proportion to the residual (Levenberg-Marquardt).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...goals.sensitivity import Iterate
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.search.climb import distinct
from ...numerics.search.region import on_bounds
from ...standard.domain import Domain
from .conditions import Optimality

_MAX_STEPS = 40
# Errors in the conditions: all that floats can give, so small that one stall ends the work, and enough.
_CONVERGED, _NEARLY_CONVERGED, _ACCEPTABLE = 2e-14, 1e-12, 1e-9
# Below this error, a last step need not be checked.
_NEARLY_THERE = 1e-7
# A step that leaves this much of the least error has stalled, and so many in a row end the work.
_STALLED_SHARE, _MAX_STALLS = 0.6, 6
# Numbers of unknowns: worth a sparse factorisation, and not worth any.
_LARGE, _TOO_LARGE = 300, 5000
# Nominal seconds of a step for each cubed unknown. It may take at most the second, and the third of the time left.
_CUBE_SECONDS, _LONGEST_STEP, _STEP_SHARE = 1e-10, 1.0, 1 / 8
_DAMPING = 3e-3
_DIVERGED = 1e6
_LONGEST_MOVE = 1 / 3
_SAME_POINT, _NO_WEIGHT = 1e-6, 1e-12


def newton(domain: Domain, start: Iterate, reweigh: bool, clock: Clock) -> Iterate | None:
    """A nearby solution of the conditions, or None. Without `reweigh` the weights stay and ψ = t is not asked."""
    current: Iterate | None = start
    best, least, last, stalls, damping = start, np.inf, np.inf, 0, _DAMPING
    for _ in range(_MAX_STEPS):
        if current is None:
            break
        conditions = Optimality(domain.region, current, reweigh)
        stalls = 0 if conditions.error < _STALLED_SHARE * least else stalls + 1
        if conditions.error < least:
            best, least = current, conditions.error
        is_stuck = stalls >= _patience(least) or not np.isfinite(conditions.error)
        if least <= _CONVERGED or is_stuck or not _can_afford_a_step(current, len(conditions.residual), clock):
            break
        ratio, last = conditions.error / last, conditions.error
        current = _advanced(domain, conditions, damping := _next_damping(damping, ratio))
        if current is not None and _is_foreseeably_exact(current, last, ratio):
            return current
    return best if least <= _ACCEPTABLE else None


def _can_afford_a_step(at: Iterate, unknowns: int, clock: Clock) -> bool:
    """The parameters of different losses are not coupled, so only those of one count."""
    seconds = _CUBE_SECONDS * (unknowns - at.parameters[1:].size) ** 3
    return unknowns <= _TOO_LARGE and seconds < min(_LONGEST_STEP, _STEP_SHARE * clock.remaining)


def _is_foreseeably_exact(after: Iterate, error: float, ratio: float) -> bool:
    """Convergence is quadratic, unless the design is singular. The value of such a one hangs on its last digits."""
    has_spare_points = len(after.points) > after.parameters.shape[1]
    return has_spare_points and error < _NEARLY_THERE and 0 < error * ratio**2 < _CONVERGED / 10


def _patience(least_error: float) -> int:
    """How many stalls in a row end the work."""
    return 1 if least_error < _NEARLY_CONVERGED else 2 if least_error < _ACCEPTABLE else _MAX_STALLS


def _next_damping(damping: float, error_ratio: float) -> float:
    """Slow progress means that damping holds back a weak direction; a setback, that it does not hold enough."""
    if error_ratio <= 0.3:
        return damping
    return damping / 300 if error_ratio < 1.2 else min(damping * 10, 10 * _DAMPING)


def _advanced(domain: Domain, conditions: Optimality, damping: float) -> Iterate | None:
    """The iterate after one step, brought back into the region and the simplices."""
    ridge = max(damping * float(np.linalg.norm(conditions.residual)), 1e-20)
    step = _damped_solve(conditions.jacobian(), conditions.residual, ridge)
    if not np.abs(step).max() < _DIVERGED:
        return None
    longest = np.abs(conditions.point_moves(step)).max()
    moved = conditions.after(step / max(1.0, longest / _LONGEST_MOVE))
    points, inside = domain.region.project(moved.points, conditions.face.active)
    points, multipliers = on_bounds(points, 1e-14), np.maximum(moved.multipliers, 0)
    weights = _pooled(points, moved.weights, _SAME_POINT * domain.grain)
    if not inside.all() or not multipliers.any() or not (weights > _NO_WEIGHT).any():
        return None
    multipliers, set_multipliers = multipliers / multipliers.sum(), np.maximum(moved.set_multipliers, 0)
    moved = replace(moved, points=points, multipliers=multipliers, set_multipliers=set_multipliers)
    return moved.on(weights > _NO_WEIGHT, weights)


def _pooled(points: Array, weights: Array, resolution: float) -> Array:
    """The weights, with those of points that have run into each other given to the first of them."""
    first = distinct(points, resolution)
    if len(first) == len(points):
        return weights
    owner = np.abs(points[:, None] - points[first]).max(axis=2).argmin(axis=1)
    return np.bincount(first[owner], weights, len(points))


def _damped_solve(jacobian: Array, residual: Array, damping: float) -> Array:
    """Minimise ‖J d + residual‖² + damping ‖d‖², without squaring the condition of J."""
    size, ridge = len(residual), np.sqrt(damping)
    side = np.concatenate([-residual, np.zeros(size)])
    if size > _LARGE and np.count_nonzero(jacobian) < size * size / 8:
        # Many pairs make an arrow-shaped matrix.
        matrix, eye = sparse.csc_array(jacobian), ridge * sparse.eye_array(size)
        return splu(sparse.block_array([[-eye, matrix], [matrix.T, eye]], format="csc")).solve(side)[size:]
    system = np.diag(np.repeat([-ridge, ridge], size))
    system[:size, size:], system[size:, :size] = jacobian, jacobian.T
    return np.linalg.solve(system, side)[size:]
