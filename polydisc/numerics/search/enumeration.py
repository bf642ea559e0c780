"""The maximum of a sum of squares over a list, or a region of levels alone, from its value at every point."""

import math

import numpy as np

from ..clock import Clock
from ..numbers import Array
from ..polynomials.basis import Columns, Polynomials
from ..polynomials.tables import chebyshev_table
from ..thresholds import CONSTRAINT_ROUNDING
from .climb import heights
from .region import Region

_POINTS_RETURNED = 16
_SECONDS_A_FLOAT = 5e-8


def enumeration_floats(region: Region, roots: Columns) -> float:
    """How many values enumeration takes, or infinity where it does not apply."""
    if region.listing is not None:  # it is in memory already, and there is no other way
        return 0
    if not region.discrete.all() or roots.plain is not roots:
        return math.inf
    tops = np.maximum(roots.plain.basis.exponents.max(axis=0), region.basis.exponents.max(axis=0))
    sides = (max(np.asarray(levels).size, top + 1) for levels, top in zip(region.levels, tops.tolist(), strict=True))
    return math.prod(sides) * (len(roots) + len(region.series))


def _on_grid(columns: Polynomials, grid: list[Array]) -> Array:
    """Values as (point, column), one axis at a time, so that the cost does not grow with the number of terms."""
    exponents = columns.basis.exponents
    tensor = np.zeros((*(exponents.max(axis=0) + 1), len(columns)))
    tensor[tuple(exponents.T)] = columns.coefficients
    for levels in grid:
        tensor = np.tensordot(tensor, chebyshev_table(levels, len(tensor) - 1), (0, 0))
    return tensor.reshape(len(columns), -1).T


def _grid_points(grid: list[Array], places: Array) -> Array:
    indices = np.unravel_index(places, [len(levels) for levels in grid])
    return np.column_stack([levels[index] for levels, index in zip(grid, indices, strict=True)])


def every_point(region: Region, most: int) -> Array | None:
    """Those of a list, or of a grid of levels that has at most so many."""
    if region.listing is not None:
        return region.listing.points
    grid = [np.asarray(levels) for levels in region.levels]
    if not region.discrete.all() or (count := math.prod(map(len, grid))) > most:
        return None
    points = _grid_points(grid, np.arange(count))
    return points[region.project(points)[1]]


class Enumeration:
    """Stands in for BranchAndBound."""

    def __init__(self, region: Region, roots: Columns) -> None:
        self._region, self._grid = region, [np.asarray(levels) for levels in region.levels]
        if region.listing is not None:
            self._heights = heights(roots, region.listing.points)
        else:
            self._heights = (_on_grid(roots.plain, self._grid) ** 2).sum(axis=1)
        if region.series:
            violations = region.violation(_on_grid(region.constraints, self._grid))
            self._heights[violations > 2 * CONSTRAINT_ROUNDING] = -np.inf
        self.upper, self.finished = float(self._heights.max()), False
        self.effort = _SECONDS_A_FLOAT * max(enumeration_floats(region, roots), len(self._heights))

    def run(self, target: float, effort: float, clock: Clock) -> Array:
        """The highest points above the target, each returned only once."""
        (above,) = np.nonzero(self._heights > target)
        chosen = above[np.argsort(-self._heights[above], kind="stable")[:_POINTS_RETURNED]]
        self._heights[chosen], self.finished = -np.inf, len(above) == len(chosen)
        if self._region.listing is not None:
            return self._region.listing.points[chosen]
        points = _grid_points(self._grid, chosen)
        return points[self._region.project(points)[1]] if len(points) else points
