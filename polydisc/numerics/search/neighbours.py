"""The local maxima among scattered points. A search from any other would only reach the same peak, and later."""

import numpy as np

from ..numbers import Array


def neighbours(points: Array, count: int, furthest: float = np.inf) -> Array:
    """As (point, neighbour), the numbers of so many nearest points. A point stands in for any that are too far."""
    from scipy.spatial import KDTree

    own = np.arange(len(points))[:, None]
    if not points.size:
        return own
    found = KDTree(points).query(points, range(1, count + 2), p=np.inf, distance_upper_bound=furthest)[1]
    return np.where(found < len(points), found, own)


def is_local_best(heights: Array, neighbours: Array) -> Array:
    """Marks the points that have no higher neighbour."""
    return ~np.any(heights[neighbours] > heights[:, None], axis=1)
