"""Local peaks of a sensitivity function, from given starts and seeded random ones. This proves nothing."""

import numpy as np

from ...goals.goal import Goal
from ...goals.sensitivity import Sensitivity
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.search.chains import Chain
from ...numerics.search.climb import climb, distinct, heights, hop
from ...numerics.search.neighbours import is_local_best, neighbours
from ...numerics.threads import cached_property

_DEGREE_WORTH_STARTS = 40
_FULL_PRECISION = 1e-14
# Up to this many axes, local search finds the highest peak, and Newton's method is cheap for all starts.
_FEW_AXES = 12
# Beyond them, it takes as many of the highest starts as have this many entries in their Hessians.
_HESSIAN_ENTRIES = 200_000
# Up to this many axes, the sample of a nonlinear goal is dense enough for its points to have neighbours.
_DENSE_AXES = 2
# For each axis. With fewer, those of a random point are too often all on its downhill side.
_NEIGHBOURS = 8


def highest(sensitivity: Sensitivity, points: Array, count: int) -> Array:
    return points[np.argsort(-heights(sensitivity.roots, points), kind="stable")[:count]]


class PeakFinder:
    """Each call draws new random starts. Peaks come highest first, with their values."""

    def __init__(self, goal: Goal, clock: Clock | None = None) -> None:
        self._goal, self._domain = goal, goal.domain
        self.clock, self._axes, extent = clock or Clock(), goal.domain.region.dimension, goal.extent
        self._count = 10 + 8 * self._axes + 2 * min(extent.degree, _DEGREE_WORTH_STARTS) + extent.width + extent.peaks
        self._climbers = _HESSIAN_ENTRIES // self._axes**2 + min(extent.support, self._axes)

    def near(self, sensitivity: Sensitivity, starts: Array, precision: float) -> tuple[Array, Array]:
        """In many axes the lower starts stay as they are, since a point need not be a peak to be useful."""
        roots, region, count = sensitivity.roots, self._domain.region, self._climbers
        if self._axes <= _FEW_AXES or len(starts := starts[distinct(starts)]) <= count:
            points, values = climb(roots, region, starts, precision, self.clock.expired)
            return points, values + sensitivity.given
        starts = highest(sensitivity, starts, len(starts))
        points = np.vstack([climb(roots, region, starts[:count], precision, self.clock.expired)[0], starts[count:]])
        return points, heights(roots, points) + sensitivity.given

    def anywhere(self, sensitivity: Sensitivity, starts: Array, precision: float) -> tuple[Array, Array]:
        others = self._random_starts(sensitivity, starts)
        if self._domain.is_spiky:
            others = self.promising(sensitivity, self._domain.sample, self._count, others)
        return self.near(sensitivity, np.vstack([starts, others]), precision)

    def promising(self, sensitivity: Sensitivity, points: Array, count: int, also: Array) -> Array:
        """Starts: `also`, and so many of the highest points. Where those lie densely, only the local maxima."""
        if not self._goal.layout.has_basins or self._axes > _DENSE_AXES:
            return np.vstack([also, highest(sensitivity, points, count)])
        pool = np.vstack([also, points])
        pool = pool[distinct(pool)]
        values = heights(sensitivity.roots, pool)
        is_best = is_local_best(values, neighbours(pool, _NEIGHBOURS * self._axes))
        return pool[is_best][np.argsort(-values[is_best], kind="stable")[: count + len(also)]]

    def summits(self, sensitivity: Sensitivity, starts: Array, within: float) -> Array:
        """The peaks that are within this fraction of the highest: where an optimal design may put weight."""
        points, values = self.anywhere(sensitivity, np.vstack([starts, self._domain.sample]), _FULL_PRECISION)
        return points[values >= values[0] * (1 - within)]

    def _random_starts(self, sensitivity: Sensitivity, given: Array) -> Array:
        region, sample, count = self._domain.region, self._domain.sample, self._count
        if region.listing is not None:
            return region.listing.local_best(heights(sensitivity.roots, region.listing.points))
        if self._chain is not None:
            # Hopping would leave only the highest of an axis's peaks, so half of the draws stay as they are.
            starts = self._along_the_chain(self._chain, sensitivity, given)
            return np.vstack([hop(sensitivity.roots, region, starts[::2], self.clock.expired), starts[1::2]])
        if region.series or self._domain.is_spiky:
            starts = sample[self._generator.integers(len(sample), size=count)]
        else:
            starts = region.scatter(count, self._generator)
        if self._axes > _FEW_AXES:  # few of the given ones will be climbed
            starts = np.vstack([given, starts[: max(count - len(given), count // 2)]])
        # Along a single axis, hopping would take every start to the same peak.
        return starts if self._axes == 1 else hop(sensitivity.roots, region, starts, self.clock.expired)

    @cached_property
    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(0)

    @cached_property
    def _chain(self) -> Chain | None:
        if self._axes <= _FEW_AXES:
            return None
        roots = self._goal.first_sensitivity().roots
        return Chain.of(self._domain.region, roots.plain) if roots.plain is roots else None

    def _along_the_chain(self, chain: Chain, sensitivity: Sensitivity, given: Array) -> Array:
        """A sum of squares is high where its roots go far in some direction, such as that at a high point."""
        roots = sensitivity.roots
        direction = roots(highest(sensitivity, np.vstack([given, self._domain.sample[:1]]), 1))[0]
        along = roots.plain.coefficients @ direction
        draws = [chain.high_points(sign * along, self._count // 2, self._generator) for sign in (1, -1)]
        points, inside = self._domain.region.reach(np.vstack(draws), self._generator)
        return np.vstack([points[inside], self._domain.sample[:1]])
