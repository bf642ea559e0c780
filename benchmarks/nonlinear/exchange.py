"""The baseline: an exchange method on a box, with multistart fits or with one local fit."""

from functools import partial

import numpy as np
from scipy.ndimage import maximum_filter

from ..baselines.search import Deadline
from ..measure import Answer
from ..stress.grids import crossed
from .case import Case
from .cutting import Heights
from .fitting import Effort

MULTISTART = Effort(128, 8, 40)
LOCAL = Effort(0, 2, 40)
_PEAKS = 12
_ZOOMS = 5  # each is five times as fine, and a height's error goes with the square


def _peaks(case: Case, heights: Heights) -> np.ndarray:
    """The local maxima on the case's crossed grid, all refined at once on finer and finer stencils."""
    axes = [np.unique(column) for column in case.grid.T]
    table = heights(case.grid).reshape([len(axis) for axis in axes])
    found = np.flatnonzero(table == maximum_filter(table, 3, mode="nearest"))
    tops = case.grid[found[np.argsort(-table.flat[found])[:_PEAKS]]]
    stencil = crossed(*[np.linspace(-1, 1, 11)] * len(axes)) * [np.diff(axis).max() for axis in axes]
    for zoom in range(_ZOOMS):
        near = (tops[:, None] + stencil / 5**zoom).clip(case.grid[0], case.grid[-1])
        tops = near[range(len(tops)), heights(near.reshape(-1, len(axes))).reshape(len(tops), -1).argmax(axis=1)]
    return np.unique(tops, axis=0)


@np.errstate(all="ignore")
def exchange(case: Case, cap: float, effort: Effort) -> Answer:
    deadline = Deadline(cap)
    found = case.planes(effort).search(case.first_points(), partial(_peaks, case), deadline.passed)
    return Answer(found.points, found.weights, deadline.hit, claimed=found.value)
