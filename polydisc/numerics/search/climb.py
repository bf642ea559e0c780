"""Local maxima of a sum of squared columns, from many starts at once. This finds points; it proves nothing."""

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Polynomials, chebyshev_table
from .region import Region

_MAX_KNOTS = 300


def heights(roots: Polynomials, points: Array) -> Array:
    return (roots(points) ** 2).sum(axis=1)


def height_jet(roots: Polynomials, points: Array) -> tuple[Array, Array]:
    """Gradients and Hessians of the sum of squares."""
    values, slopes, curvatures = roots.jet(points)
    bend = np.einsum("mabc,mc->mab", curvatures, values)
    return 2 * (slopes @ values[:, :, None])[..., 0], 2 * (slopes @ slopes.transpose(0, 2, 1) + bend)


def distinct(points: Array, resolution: float = 1e-7) -> Array:
    """Positions of the first of each group of all but equal points, in order."""
    fingerprints = np.round(points / resolution) @ np.sqrt(np.arange(2, points.shape[1] + 2) + np.pi)
    return np.sort(np.unique(fingerprints, return_index=True)[1])


def _hop_along_knots(roots: Polynomials, region: Region, points: Array) -> Array:
    """One sweep of `hop` by plain evaluation, which true functions need."""
    points = points.copy()
    for axis in np.flatnonzero(~region.constrained).tolist():
        if (grid := region.levels[axis]) is None:
            grid = roots.basis.knots.get(axis, np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * roots.basis.top + 1)))
        grid = grid[:: len(grid) // _MAX_KNOTS + 1]
        options = np.repeat(points[:, None], len(grid) + 1, axis=1)
        options[:, 1:, axis] = grid
        scores = heights(roots, options.reshape(-1, region.dimension)).reshape(len(points), -1)
        points = options[np.arange(len(points)), scores.argmax(axis=1)]
    return points


def hop(roots: Polynomials, region: Region, points: Array, sweeps: int = 4) -> Array:
    """Move each unconstrained coordinate in turn to its best level or grid value: cheap, and it crosses valleys."""
    if roots.basis.knots:
        return _hop_along_knots(roots, region, points)
    basis, points = roots.basis, points.copy()
    table, values = chebyshev_table(points.T, basis.top), roots(points).T
    lines = []
    for axis in np.flatnonzero(~region.constrained):
        members = np.flatnonzero(basis.exponents[:, axis])
        powers = basis.exponents[members, axis]
        top, grid = int(powers.max()), region.levels[axis]
        if grid is None:
            grid = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * top + 1))
        by_power = (np.arange(1, top + 1)[:, None, None] == powers) * roots.coefficients[members].T
        lines.append((axis, members, by_power, grid, chebyshev_table(grid, basis.top)))
    everyone = np.arange(len(points))
    for _ in range(sweeps):
        moved = 0
        for axis, members, by_power, grid, grid_table in lines:
            top, current = len(by_power), table[:, axis].copy()
            table[:, axis] = 1
            line = by_power @ basis.assemble(table, members)
            rest = values - (line * current[1 : top + 1, None]).sum(axis=0)
            options = rest + (grid_table[1 : top + 1].T @ line.reshape(top, -1)).reshape(len(grid), *rest.shape)
            scores = (options**2).sum(axis=1)
            best = scores.argmax(axis=0)
            better = scores[best, everyone] > (values**2).sum(axis=0) * (1 + 1e-12)
            values = np.where(better, options[best, :, everyone].T, values)
            table[:, axis] = np.where(better, grid_table[:, best], current)
            points[better, axis] = grid[best[better]]
            moved += better.sum()
        if moved <= len(points) / 4:
            break
    return points


def climb(roots: Polynomials, region: Region, points: Array, precision: float = 1e-12) -> tuple[Array, Array]:
    """Damped Newton ascent along the region's faces. Returns the distinct peaks and their heights, highest first."""
    points = points[distinct(points)]
    values = heights(roots, points)
    reach = np.full(len(points), 1 / max(roots.basis.top, 1) ** 0.5)
    pending = np.arange(len(points))
    for iteration in range(30):
        here = points[pending]
        uphill, hessians = height_jet(roots, here)
        face, projector, hessians = region.tangent_model(here, uphill, hessians)
        uphill = (projector @ uphill[:, :, None])[..., 0]
        steps = _ascent_steps(uphill, projector @ hessians @ projector, face.free, reach[pending])
        gains = (steps * uphill).sum(axis=1)
        going = gains > precision * values.max()
        if iteration > 5:  # stragglers far below the top are not worth waiting for
            going &= values[pending] + 10 * gains > 0.3 * values.max()
        if not going.any():
            break
        pending = pending[going]
        trial, inside = region.project(here[going] + steps[going], face.active[going])
        trial_values = heights(roots, trial)
        better = inside & (trial_values > values[pending])
        points[pending[better]], values[pending[better]] = trial[better], trial_values[better]
        lengths = np.linalg.norm(steps[going], axis=1)
        reach[pending] = np.where(better, np.minimum(4 * reach[pending], 4), lengths / 4)
    order = np.argsort(-values, kind="stable")
    order = order[distinct(points[order], 10 * precision**0.5 * roots.basis.grain)]
    return points[order], values[order]


def _ascent_steps(uphill: Array, hessians: Array, free: Array, reach: Array) -> Array:
    """Newton steps with every curvature taken as downward, no longer than `reach`."""
    # Most coordinates of a peak are on a bound, so the eigenproblems shrink to the few that are not.
    width = max(int(free.sum(axis=1).max()), 1)
    axes = np.argsort(~free, axis=1, kind="stable")[:, :width]
    rows = np.arange(len(axes))[:, None]
    slopes = uphill[rows, axes]
    curvatures, directions = np.linalg.eigh(hessians[rows[:, :, None], axes[:, :, None], axes[:, None]])
    floor = np.linalg.norm(slopes, axis=1) / reach + 1e-300
    along = (slopes[:, None] @ directions)[:, 0] / np.maximum(-curvatures, floor[:, None])
    steps = np.zeros_like(uphill)
    steps[rows, axes] = (directions @ along[:, :, None])[..., 0]
    return steps * free
