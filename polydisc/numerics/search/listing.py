"""A finite list of points, with the quick way to the nearest."""

from typing import Any

import numpy as np

from ..numbers import Array
from ..threads import cached_property

# The list is divided among this many of its own points, so that a scan finds a high point in each part of it.
_NEIGHBOURHOODS = 150


class Listing:
    """The points' coordinates must be of comparable size."""

    def __init__(self, points: Array) -> None:
        self.points = points

    @cached_property
    def _tree(self) -> Any:
        return _tree_of(self.points)

    def nearest(self, points: Array) -> Array:
        """The place in the list of the nearest point to each."""
        return self._tree.query(np.nan_to_num(points))[1]

    @cached_property
    def _owners(self) -> Array:
        centres = np.random.default_rng(0).permutation(len(self.points))[:_NEIGHBOURHOODS]
        return _tree_of(self.points[centres]).query(self.points)[1]

    def local_best(self, heights: Array) -> Array:
        """The highest point of each neighbourhood."""
        order = np.argsort(-heights, kind="stable")
        return self.points[order[np.unique(self._owners[order], return_index=True)[1]]]


def _tree_of(points: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points)
