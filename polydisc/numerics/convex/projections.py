"""The members of one convex set that are nearest to many points. Those that end on the same faces are done together."""

import numpy as np

from ..numbers import Array
from .least_squares import closest
from .sets import ConvexSet, nonnegative_fit

# A condition is met, or binds, within this share of the points' size.
_SLACK = 1e-11
# Trying one point's faces on all the others costs as much as this many points singly. So many poor tries end that.
_WORTH_SHARING, _POOR_TRIES = 6, 4
_NEWTON_STEPS = 60
# Among several ellipsoids, a point has settled within this share of each radius.
_SETTLED = 1e-8


def excesses(allowed: ConvexSet, points: Array) -> Array:
    """As (point, condition), by how much each is broken."""
    values = points @ allowed.normals.T - allowed.offsets
    for j, curve in enumerate(allowed.curves):
        values[:, j] += ((points @ curve.T) ** 2).sum(axis=1)
    return values


def nearest_members(allowed: ConvexSet, targets: Array) -> tuple[Array, Array]:
    """Also, as (point, condition), which conditions bind. The set holds the origin, and the targets are of size 1."""
    round_rows, slack = len(allowed.curves), _SLACK * max(np.abs(targets).max(initial=0), 1)
    members, binding = targets.copy(), np.zeros((len(targets), len(allowed.offsets)), dtype=bool)
    if round_rows < len(allowed.offsets):
        members, binding[:, round_rows:] = _in_polytope(
            allowed.normals[round_rows:], allowed.offsets[round_rows:], targets, slack
        )
    left = np.flatnonzero((excesses(allowed, members)[:, :round_rows] > slack).any(axis=1))
    for j in range(round_rows):
        trials = _in_ellipsoid(allowed.curves[j], allowed.shifts[j], allowed.depths[j], targets[left])
        fits = (np.delete(excesses(allowed, trials), j, axis=1) <= slack).all(axis=1)
        members[left[fits]], binding[left[fits]] = trials[fits], np.arange(len(allowed.offsets)) == j
        left = left[~fits]
    if round_rows > 1 and len(left):
        members[left], binding[left], is_right = _in_ellipsoids(allowed, targets[left], slack)
        left = left[~is_right]
    for k in left:  # an ellipsoid meets a flat face there
        members[k] = closest(np.eye(allowed.dimension), -targets[k], allowed, 0.0).point
        binding[k] = allowed.excess(members[k]) > -np.sqrt(_SLACK) * np.linalg.norm(members[k] - targets[k])
    return members, binding


def _in_polytope(normals: Array, offsets: Array, targets: Array, slack: float) -> tuple[Array, Array]:
    over = targets @ normals.T - offsets
    multipliers, left, poor_tries = np.zeros(over.shape), np.flatnonzero((over > slack).any(axis=1)), 0
    members = targets.copy()
    # Lawson and Hanson's reduction to non-negative least squares, in which only the last row differs by target.
    system, side = np.vstack([normals.T, offsets]), np.eye(normals.shape[1] + 1)[-1]

    def solve_singly(k: int) -> None:
        scale = over[k].max()
        system[-1] = over[k] / scale
        multipliers[k] = nonnegative_fit(system, side)

    while len(left) and poor_tries < _POOR_TRIES:
        solve_singly(left[0])
        faces = multipliers[left[0]] > 0
        inverse = np.linalg.pinv(normals[faces])
        steps = over[left][:, faces] @ inverse.T
        is_alike = (steps @ inverse > 0).all(axis=1) & (over[left] - steps @ normals.T <= slack).all(axis=1)
        is_alike[0] = True
        members[left[is_alike]] -= steps[is_alike]
        multipliers[left[is_alike]] = faces
        left, poor_tries = left[~is_alike], poor_tries + int(is_alike.sum() < _WORTH_SHARING)
    for k in left.tolist():
        solve_singly(k)
    if len(left):
        directions = multipliers[left] @ normals
        # These multipliers are right up to a factor, which the binding faces settle.
        lengths = (multipliers[left] * over[left]).sum(axis=1) / np.maximum((directions**2).sum(axis=1), 1e-300)
        members[left] -= lengths[:, None] * directions
    return members, multipliers > 0


def _in_ellipsoid(curve: Array, shift: Array, depth: float, targets: Array) -> Array:
    """‖curve z + shift‖² <= depth. Newton's method on the reciprocal radius finds each multiplier from below."""
    left, sizes, right = np.linalg.svd(curve, full_matrices=False)
    offsets, multipliers = (targets @ curve.T + shift) @ left, np.zeros((len(targets), 1))
    for _ in range(_NEWTON_STEPS):
        shrinking = 1 / (1 + multipliers * sizes**2)
        squares = (offsets * shrinking) ** 2
        total, slope = squares.sum(axis=1), (squares * shrinking) @ sizes**2
        too_far = np.maximum(np.sqrt(total / max(depth, 1e-300)) - 1, 0)
        if too_far.max(initial=0) < _SLACK:
            break
        multipliers += (too_far * total / np.maximum(slope, 1e-300))[:, None]
    return targets - (multipliers * sizes * offsets * shrinking) @ right


def _in_ellipsoids(allowed: ConvexSet, targets: Array, slack: float) -> tuple[Array, Array, Array]:
    """The same for all of them at once. Returns the points, the binding conditions, and which points are the nearest.

    With multipliers m, the point solves (I + Σ m CᵀC) z = target - Σ m Cᵀ shift.
    """
    count, depths = len(allowed.curves), np.array(allowed.depths)
    grams = np.array([curve.T @ curve for curve in allowed.curves])
    pulls = np.array([shift @ curve for shift, curve in zip(allowed.shifts, allowed.curves, strict=True)])
    multipliers = np.zeros((len(targets), count))
    for _ in range(_NEWTON_STEPS):
        matrices = np.eye(allowed.dimension) + np.tensordot(multipliers, grams, 1)
        members = np.linalg.solve(matrices, (targets - multipliers @ pulls)[..., None])[..., 0]
        over = excesses(allowed, members)
        squares, is_binding = over[:, :count] + depths, multipliers > 0
        too_far = np.sqrt(np.maximum(squares, 0) / np.maximum(depths, 1e-300)) - 1
        is_free = is_binding | (too_far > 0)
        is_settled = (np.abs(too_far) * is_free).max(axis=1) < _SETTLED
        if is_settled.all():
            break
        normals = (members @ grams + pulls[:, None]).transpose(1, 2, 0) * is_free[:, None]  # (point, entry, ellipsoid)
        slopes = normals.swapaxes(1, 2) @ np.linalg.solve(matrices, normals)
        steps = np.linalg.pinv(slopes, hermitian=True) @ (too_far * squares)[..., None]
        multipliers = np.maximum(multipliers + steps[..., 0], 0)
    binding = np.pad(is_binding, ((0, 0), (0, len(allowed.offsets) - count)))
    return members, binding, is_settled & (over[:, count:] <= slack).all(axis=1)
