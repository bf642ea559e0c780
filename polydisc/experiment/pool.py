"""The points at which an exact design may put its runs."""

from typing import NamedTuple

import numpy as np

from ..numerics.numbers import Array
from ..numerics.search.climb import distinct, heights
from ..numerics.search.enumeration import every_point
from ..solver.certificate.verdict import Solution
from ..solver.refinement.peaks import PeakFinder

TIED = 1e-4
"""Peaks and sums this close to the top count as tied."""
_SAME_PEAK = 1e-3
_EXTRA_SUMMITS, _SPARE_POINTS = 40, 120
# A grid of levels with up to the first many points is searched whole. Of a larger one, the second many are drawn.
_WHOLE_GRID, _DRAWN = 200_000, 5_000
# Of a finite region at least so many of the highest points are tried, and so many for each run that needs its own.
_HIGHEST, _OPTIONS_A_RUN = 1100, 3


class Pool(NamedTuple):
    """On the unit box."""

    summits: Array
    """The optimal design's points, and the others at which its sensitivity function peaks."""
    points: Array
    """Those first, and then more."""


def pool_of(solution: Solution, distinct_runs: int = 0) -> Pool:
    """With room for so many runs that cannot share a point."""
    domain, sensitivity, own = solution.goal.domain, solution.proof.sensitivity, solution.points
    summits, spare = PeakFinder(solution.goal).summits(sensitivity, own, TIED), domain.sample[:_SPARE_POINTS]
    # A factor that the design leaves in the middle because it does not matter stays there.
    if np.allclose(sensitivity.parked(domain, own), own):
        summits, spare = sensitivity.parked(domain, summits), sensitivity.parked(domain, spare)
    summits = np.vstack([own, summits])
    summits = summits[distinct(summits, _SAME_PEAK)][: len(own) + _EXTRA_SUMMITS]
    more = _best_of_a_finite_region(solution, distinct_runs) if domain.region.discrete.all() else own
    points = np.vstack([own, summits, spare, more])
    return Pool(summits, points[distinct(points)])


def _best_of_a_finite_region(solution: Solution, distinct_runs: int) -> Array:
    """The highest points, and the nearest neighbours of each of the design's, in proportion to its weight."""
    region, wanted = solution.goal.domain.region, _OPTIONS_A_RUN * distinct_runs
    if (points := every_point(region, _WHOLE_GRID)) is None:
        points = np.unique(region.scatter(max(_DRAWN, wanted), np.random.default_rng(0)), axis=0)
    chosen = [np.argsort(-heights(solution.proof.sensitivity.roots, points), kind="stable")[: max(_HIGHEST, wanted)]]
    for point, weight in zip(solution.points, solution.design.weights if wanted else (), strict=False):
        chosen.append(np.argsort(((points - point) ** 2).sum(axis=1), kind="stable")[: int(weight * wanted) + 1])
    return points[np.concatenate(chosen)]
