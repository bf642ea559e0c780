"""Random points of a subset, and the way onto levels that meet the constraints."""

import numpy as np

from ..numbers import Array
from .projection import project, project_along
from .subset import Subset

# Optimal designs favour the bounds. Stretching the arcsine law by this puts a third of the coordinates on them.
_STRETCH = 1.15
# Rounding by lot leaves a point on its level if it is there to within this share of a gap.
_ON_LEVEL = 1e-6


def scatter(subset: Subset, count: int, generator: np.random.Generator) -> Array:
    """Up to `count` random points of the region, favouring its boundary."""
    if (listing := subset.listing) is not None:
        return listing.points[generator.permutation(len(listing.points))[:count]]
    points = np.clip(_STRETCH * np.sin(generator.uniform(-np.pi / 2, np.pi / 2, (count, subset.dimension))), -1, 1)
    if subset.series:
        # Starts from within reach the parts of the boundary that face away from the corners.
        points[::2] = generator.uniform(-1, 1, points[::2].shape)
        points[::4] *= generator.uniform(0, 1, (len(points[::4]), 1))
    for axis, levels in enumerate(subset.levels):
        if levels is not None:
            points[:, axis] = generator.permutation(np.resize(generator.permutation(levels), count))
    points, inside = reach(subset, points, generator)
    return points[inside]


def reach(subset: Subset, points: Array, generator: np.random.Generator | None = None) -> tuple[Array, Array]:
    """Like `project`, but the levels may change too: by lot if there is a generator, else to the nearest."""
    found, inside = project(subset, points)
    if (subset.discrete & subset.constrained).any() and not inside.all():
        found[~inside], inside[~inside] = project(subset, _dive(subset, points[~inside], generator))
    return found, inside


def _dive(subset: Subset, points: Array, generator: np.random.Generator | None) -> Array:
    """Meet the constraints as if levels were ranges, put one factor on a level, and repeat with the others."""
    movable, axes = np.ones(subset.dimension, dtype=bool), np.flatnonzero(subset.discrete & subset.constrained)
    points = np.clip(points, -1, 1)
    for axis in axes if generator is None else generator.permutation(axes):
        points, levels = project_along(subset, points, movable)[0], np.asarray(subset.levels[axis])
        position = np.interp(points[:, axis], levels, np.arange(len(levels)))
        lift = 0.5 if generator is None else generator.uniform(_ON_LEVEL, 1 - _ON_LEVEL, len(points))
        points[:, axis], movable[axis] = levels[(position + lift).astype(int)], False
    return points
