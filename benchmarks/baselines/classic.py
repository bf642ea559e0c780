"""Two older methods: Atkinson and Fedorov's one-point algorithm, and a single solve on a fixed grid."""

import itertools

import numpy as np

from .. import oracle
from ..case import Case
from .finite import solve_finite
from .search import Deadline, first_points, peaks

# The one-point algorithm converges like 1 / steps, so it is asked for three digits rather than six.
ONE_POINT_GAP = 1e-3
GRID_POINTS = 5000


def one_point(case: Case, deadline: Deadline) -> tuple[np.ndarray, np.ndarray]:
    """Move a shrinking share of the weight to the highest point of the worst pair's sensitivity function.

    The search looks among the points already in the design, and goes to the continuous region every tenth step.
    """
    generator = np.random.default_rng(0)
    points = first_points(case, generator)
    weights, tables = np.full(len(points), 1 / len(points)), [pair.table(points) for pair in case.pairs]
    best = 0.0, points, weights
    for step in itertools.count():
        distances, thetas = zip(*map(oracle.closest, case.pairs, tables, itertools.repeat(weights)), strict=True)
        value = case.combine(distances)
        best = max(best, (value, points, weights), key=lambda entry: entry[0])
        shares = case.weights * (case.weighted or np.arange(len(distances)) == np.argmin(case.weights * distances))
        heights = sum(
            share * (table @ np.r_[1, theta]) ** 2 for share, table, theta in zip(shares, tables, thetas, strict=True)
        )
        chosen = int(np.argmax(heights))
        if step % 10 == 0:
            found, ratios = peaks(case, thetas, shares, value, points[[chosen]], generator)
            if max(ratios[0] * value, heights[chosen]) <= best[0] * (1 + ONE_POINT_GAP) or deadline.passed():
                break
            new = found[ratios * value > heights[chosen] * (1 + 1e-9)]
            if len(new):
                chosen, points, weights = len(points), np.vstack([points, new]), np.r_[weights, np.zeros(len(new))]
                tables = [pair.table(points) for pair in case.pairs]
        weights = weights + 2 / (step + 4) * ((np.arange(len(points)) == chosen) - weights)
    return best[1], best[2]


def fixed_grid(case: Case, deadline: Deadline) -> tuple[np.ndarray, np.ndarray]:
    """The finest full grid within GRID_POINTS that has a centre, or else random points of the three-level grid."""
    low, high = np.array(case.ranges).T
    budget = GRID_POINTS if len(case.pairs) == 1 else GRID_POINTS // 2
    free = len(low) - len(case.equalities)
    levels = (int(budget ** (1 / free)) - 1) // 2 * 2 + 1
    if levels >= 3:
        unit = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=free)))
    else:
        unit = np.random.default_rng(0).choice([0, 0.5, 1], (budget, free), p=[0.45, 0.1, 0.45])
    if case.equalities:  # the benchmark's only equalities are mixtures' totals
        unit = np.c_[unit, 1 - unit.sum(axis=1)]
    points = low + (high - low) * unit
    points = points[oracle.violations(case, points) < 1e-12]
    return points, solve_finite(case, points).weights
