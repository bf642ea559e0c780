"""Local peaks of a sensitivity function, from given starts and seeded random ones. This proves nothing."""

import numpy as np

from ...goals.goal import Goal
from ...goals.losses import Sensitivity
from ...numerics.numbers import Array
from ...numerics.search.climb import climb, heights, hop

_DEGREE_WORTH_STARTS = 40
_FULL_PRECISION = 1e-14


def highest(sensitivity: Sensitivity, points: Array, count: int) -> Array:
    return points[np.argsort(-heights(sensitivity.roots, points), kind="stable")[:count]]


class PeakFinder:
    """Each call draws new random starts. Peaks come highest first, with their values."""

    def __init__(self, goal: Goal) -> None:
        self._domain, self._generator = goal.domain, np.random.default_rng(0)
        axes, extent = goal.domain.region.dimension, goal.extent
        self._count = 10 + 8 * axes + 2 * min(extent.degree, _DEGREE_WORTH_STARTS) + extent.width + extent.peaks

    def near(self, sensitivity: Sensitivity, starts: Array, precision: float) -> tuple[Array, Array]:
        points, values = climb(sensitivity.roots, self._domain.region, starts, precision)
        return points, values + sensitivity.given

    def anywhere(self, sensitivity: Sensitivity, starts: Array, precision: float) -> tuple[Array, Array]:
        groups = [starts, self._random_starts(sensitivity)]
        if self._domain.is_spiky:
            groups.append(highest(sensitivity, self._domain.sample, self._count))
        return self.near(sensitivity, np.vstack(groups), precision)

    def summits(self, sensitivity: Sensitivity, starts: Array, within: float) -> Array:
        """The peaks that are within this fraction of the highest: where an optimal design may put weight."""
        points, values = self.anywhere(sensitivity, np.vstack([starts, self._domain.sample]), _FULL_PRECISION)
        return points[values >= values[0] * (1 - within)]

    def _random_starts(self, sensitivity: Sensitivity) -> Array:
        region, sample, count = self._domain.region, self._domain.sample, self._count
        if region.listing is not None:
            return region.listing.local_best(heights(sensitivity.roots, region.listing.points))
        if region.series or self._domain.is_spiky:
            starts = sample[self._generator.integers(len(sample), size=count)]
        else:
            starts = region.scatter(count, self._generator)
        # Along a single axis, hopping would take every start to the same peak.
        return starts if region.dimension == 1 else hop(sensitivity.roots, region, starts)
