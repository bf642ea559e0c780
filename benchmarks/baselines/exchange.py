"""The semi-infinite exchange method: solve on a finite set, add the worst points, repeat."""

import numpy as np

from ..case import Case
from .finite import solve_finite
from .search import GAP, Deadline, first_points, peaks


def exchange(case: Case, deadline: Deadline) -> tuple[np.ndarray, np.ndarray]:
    generator = np.random.default_rng(0)
    points, finite = first_points(case, generator), None
    for _ in range(300):
        finite = solve_finite(case, points, finite)
        found, heights = peaks(
            case, finite.thetas, finite.shares, finite.value, points[finite.weights > 1e-6], generator
        )
        if heights.max(initial=0) <= 1 + GAP or deadline.passed():
            break
        points = np.vstack([points, found[heights > 1 + GAP]])
    return points[: len(finite.weights)], finite.weights
