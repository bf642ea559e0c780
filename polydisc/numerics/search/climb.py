"""Local maxima of a sum of squared columns, from many starts at once. This finds points; it proves nothing.

The columns are the *roots*, and the sum of their squares is a point's *height*. `hop` is coordinate search on a grid,
and `climb` is Newton's method with a trust radius.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Columns, Polynomials
from ..polynomials.tables import chebyshev_table
from .region import Region

# More points than this are evaluated in parts, to bound the memory.
_CHUNK = 4096
# A hop tries at most about this many values of a true function's factor, since each is a full evaluation.
_MAX_KNOTS = 300
# A hop must gain more than rounding, or ties would move for ever.
_LEAST_RISE = 1 + 1e-12
# Once a sweep makes fewer moves a point than this, another costs more than it finds.
_FEW_MOVES = 0.25
# The most sweeps, and one more for every so many axes.
_SWEEPS = 4
_AXES_A_SWEEP = 16
# Newton's method needs far fewer, except on a ridge, where the height no longer changes.
_MAX_ITERATIONS = 30
# More points than this are grouped by how many free axes they have, up to each of these counts.
_MANY_POINTS = 60
_FREE_COUNTS = (0, 2, 6, 16)
# The trust radius grows or shrinks by this factor, up to twice the width of the box.
_RADIUS_FACTOR = 4
_MAX_RADIUS = 4
# After this iteration, a point is dropped if this many times its next gain leaves it below this share of the top.
_PATIENT_ITERATIONS = 5
_HOPED_GAINS = 10
_HOPELESS_SHARE = 0.3


def heights(roots: Columns, points: Array) -> Array:
    if len(points) > _CHUNK:
        return np.concatenate([heights(roots, points[k : k + _CHUNK]) for k in range(0, len(points), _CHUNK)])
    return (roots(points) ** 2).sum(axis=1)


def height_jet(roots: Columns, points: Array) -> tuple[Array, Array]:
    """Of Σ r²: the gradients 2 Σ r ∇r, and the Hessians 2 Σ (∇r ∇rᵀ + r ∇²r)."""
    values, gradients, hessians = roots.jet(points)
    if len(roots) > 1:
        second_order = (hessians @ values[:, None, :, None])[..., 0]
    else:  # a plain product is quicker than a stack of tiny matrix products
        second_order = hessians[..., 0] * values[:, None]
    first_order = gradients @ gradients.transpose(0, 2, 1)
    return 2 * (gradients @ values[:, :, None])[..., 0], 2 * (first_order + second_order)


def distinct(points: Array, resolution: float = 1e-7) -> Array:
    """Positions of the first of each group of all but equal points, in order."""
    # A matrix product may round equal rows differently, and a sum does not.
    fingerprints = (np.rint(points / resolution) * np.sqrt(np.arange(2, points.shape[1] + 2) + np.pi)).sum(axis=1)
    order = fingerprints.argsort(kind="stable")
    ordered, is_first = fingerprints[order], np.ones(len(points), dtype=bool)
    is_first[order[1:]] = ordered[1:] != ordered[:-1]
    return is_first.nonzero()[0]


def hop(roots: Columns, region: Region, points: Array, expired: Callable[[], bool] = bool) -> Array:
    """Move each unconstrained coordinate in turn to its best level or grid value: cheap, and it crosses valleys."""
    if roots.texture.knots:
        return _hop_along_knots(roots, region, points)
    lines = [_line(roots.plain, region, axis) for axis in np.flatnonzero(~region.constrained).tolist()]
    hoppers = _Hoppers(roots.plain, points)
    for _ in range(_SWEEPS + len(lines) // _AXES_A_SWEEP):
        if sum(hoppers.move_along(line) for line in lines) <= _FEW_MOVES * len(points) or expired():
            break
    return hoppers.points


class _Line(NamedTuple):
    """The roots as Chebyshev series in one axis, and the values of it to try."""

    axis: int
    members: Array
    """The terms that hold the axis."""
    by_power: Array
    """Their coefficients, as (power - 1, root, member)."""
    grid: Array
    grid_table: Array


def _line(roots: Polynomials, region: Region, axis: int) -> _Line:
    members = np.flatnonzero(roots.basis.exponents[:, axis])
    powers = roots.basis.exponents[members, axis]
    top = int(powers.max())
    if (grid := region.levels[axis]) is None:
        grid = _grid_for_square(top)
    by_power = (np.arange(1, top + 1)[:, None, None] == powers) * roots.coefficients[members].T
    return _Line(axis, members, by_power, grid, chebyshev_table(grid, roots.basis.top))


def _grid_for_square(degree: int) -> Array:
    """Chebyshev points, as many as determine the square of a polynomial."""
    return np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * degree + 1))


class _Hoppers:
    """Points with their Chebyshev tables and the roots' values, so that a move needs only the terms that change."""

    def __init__(self, roots: Polynomials, points: Array) -> None:
        self.points, self._basis = points.copy(), roots.basis
        self._table, self._values = chebyshev_table(self.points.T, roots.basis.top), roots(self.points).T

    def move_along(self, line: _Line) -> int:
        """Returns how many points moved."""
        current = self._table[:, line.axis].copy()
        options = self._options(line, current)
        scores, everyone = (options**2).sum(axis=1), np.arange(len(self.points))
        best = scores.argmax(axis=0)
        better = scores[best, everyone] > (self._values**2).sum(axis=0) * _LEAST_RISE
        self._values = np.where(better, options[best, :, everyone].T, self._values)
        self._table[:, line.axis] = np.where(better, line.grid_table[:, best], current)
        self.points[better, line.axis] = line.grid[best[better]]
        return int(better.sum())

    def _options(self, line: _Line, current: Array) -> Array:
        """The roots as (grid value, root, point). The table is left with ones for this axis."""
        top = len(line.by_power)
        self._table[:, line.axis] = 1
        series = line.by_power @ self._basis.assemble(self._table, line.members)
        rest = self._values - (series * current[1 : top + 1, None]).sum(axis=0)
        return rest + (line.grid_table[1 : top + 1].T @ series.reshape(top, -1)).reshape(len(line.grid), *rest.shape)


def _hop_along_knots(roots: Columns, region: Region, points: Array) -> Array:
    """One sweep of `hop` by plain evaluation, which true functions need."""
    points = points.copy()
    for axis in np.flatnonzero(~region.constrained).tolist():
        if (grid := region.levels[axis]) is None:
            grid = roots.texture.knots.get(axis, _grid_for_square(roots.texture.degree))
        grid = grid[:: len(grid) // _MAX_KNOTS + 1]
        options = np.repeat(points[:, None], len(grid) + 1, axis=1)
        options[:, 1:, axis] = grid
        scores = heights(roots, options.reshape(-1, region.dimension)).reshape(len(points), -1)
        points = options[np.arange(len(points)), scores.argmax(axis=1)]
    return points


def climb(
    roots: Columns, region: Region, points: Array, precision: float = 1e-12, expired: Callable[[], bool] = bool
) -> tuple[Array, Array]:
    """Damped Newton ascent along the region's faces. Returns the distinct peaks and their heights, highest first."""
    points, precision = points[distinct(points)], max(precision, roots.texture.noise)
    values = heights(roots, points)
    radius = np.full(len(points), 1 / max(roots.texture.degree, 1) ** 0.5)
    pending = np.arange(len(points))
    for iteration in range(_MAX_ITERATIONS):
        steps, gains, active = _propose(roots, region, points[pending], radius[pending])
        going = gains > precision * values.max()
        if iteration > _PATIENT_ITERATIONS:
            going &= values[pending] + _HOPED_GAINS * gains > _HOPELESS_SHARE * values.max()
        if not going.any() or expired():
            break
        pending, steps = pending[going], steps[going]
        trial, inside = region.project(points[pending] + steps, active[going])
        trial_values = heights(roots, trial)
        better = inside & (trial_values > values[pending])
        points[pending[better]], values[pending[better]] = trial[better], trial_values[better]
        radius[pending] = _next_radius(radius[pending], steps, better)
    # Heights are quadratic at a peak, so its place is known only to the root of their precision.
    order = np.argsort(-values, kind="stable")
    order = order[distinct(points[order], 10 * precision**0.5 * roots.texture.grain)]
    return points[order], values[order]


def _propose(roots: Columns, region: Region, points: Array, radius: Array) -> tuple[Array, Array, Array]:
    """A step along each point's face, its gain to first order, and the constraints that it should keep tight."""
    uphill, hessians = height_jet(roots, points)
    face, projector, hessians = region.tangent_model(points, uphill, hessians)
    if region.series:
        uphill, hessians = (projector @ uphill[:, :, None])[..., 0], projector @ hessians @ projector
    steps = _ascent_steps(uphill * face.free, hessians, face.free, radius)
    return steps, (steps * uphill).sum(axis=1), face.active


def _next_radius(radius: Array, steps: Array, succeeded: Array) -> Array:
    longer, shorter = np.minimum(_RADIUS_FACTOR * radius, _MAX_RADIUS), np.linalg.norm(steps, axis=1) / _RADIUS_FACTOR
    return np.where(succeeded, longer, shorter)


def _ascent_steps(uphill: Array, hessians: Array, free: Array, radius: Array) -> Array:
    """Newton steps with every curvature taken as downward, no longer than `radius`."""
    # Most coordinates of a peak are on a bound, so the eigenproblems shrink to the few that are not.
    steps, counts = np.zeros(uphill.shape), free.sum(axis=1)
    # Points with few free axes do not wait for those with many.
    classes = np.searchsorted(_FREE_COUNTS, counts) if len(counts) > _MANY_POINTS else np.sign(counts)
    for kind in set(classes.tolist()) - {0}:
        rows = (classes == kind).nonzero()[0][:, None]
        axes = np.argsort(~free[rows[:, 0]], axis=1, kind="stable")[:, : counts[rows].max()]
        slopes, kept = uphill[rows, axes], free[rows, axes]
        reduced = hessians[rows[:, :, None], axes[:, :, None], axes[:, None]] * (kept[:, :, None] & kept[:, None])
        curvatures, directions = np.linalg.eigh(reduced)
        floor = np.sqrt((slopes**2).sum(axis=1, keepdims=True)) / radius[rows] + 1e-300
        along = (slopes[:, None] @ directions)[:, 0] / np.maximum(-curvatures, floor)
        steps[rows, axes] = (directions @ along[:, :, None])[..., 0] * kept
    return steps
