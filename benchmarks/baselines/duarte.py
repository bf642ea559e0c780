"""A reimplementation of Duarte, Wong and Atkinson's (2015) semi-infinite programming scheme, on SciPy's SLSQP.

For a fixed number of points, an outer NLP chooses points and weights against a finite set of parameters, and an inner
least-squares fit adds to that set. If the equivalence check then fails, the design gets one more point.
"""

import numpy as np
from scipy.optimize import minimize

from .. import oracle
from ..case import Case
from .finite import solve_finite
from .search import GAP, Deadline, first_points, peaks, region_rules

# Cutting planes fix the parameters only to about the root of the gap in the value, so the check is this loose.
EQUIVALENCE_GAP = 1e-3


def _outer(
    case: Case, cuts: np.ndarray, points: np.ndarray, weights: np.ndarray, scale: float, deadline: Deadline
) -> tuple[np.ndarray, np.ndarray, float]:
    """Maximise t with Σ w_i Σ_p (table_p(x_i) · cut_p)² >= t for every cut. `cuts` has a matrix for each pair."""
    m, n = points.shape
    jets = [pair.table.jet @ columns.T for pair, columns in zip(case.pairs, cuts, strict=True)]

    def margins(z: np.ndarray) -> np.ndarray:
        squares = sum(
            (pair.table.monomials(z[: m * n].reshape(m, n)) @ jet[0]) ** 2
            for pair, jet in zip(case.pairs, jets, strict=True)
        )
        return z[m * n : -1] @ squares / scale - z[-1]

    def slopes(z: np.ndarray) -> np.ndarray:
        gaps = [
            pair.table.monomials(z[: m * n].reshape(m, n)) @ jet for pair, jet in zip(case.pairs, jets, strict=True)
        ]
        products = sum(gap[0] * gap for gap in gaps) / scale
        by_point = (2 * products[1:] * z[m * n : -1, None]).transpose(2, 1, 0).reshape(-1, m * n)
        return np.c_[by_point, products[0].T, -np.ones(len(by_point))]

    def stop_at_deadline(_: np.ndarray) -> None:
        if deadline.passed():
            raise StopIteration

    size = m * n + m + 1
    total = np.r_[np.zeros(m * n), np.ones(m), 0]
    rules = [
        {"type": "ineq", "fun": margins, "jac": slopes},
        {"type": "eq", "fun": lambda z: total @ z - 1, "jac": lambda _: total},
    ]
    rules += [
        {
            "type": rule["type"],
            "args": (rule, np.eye(n, size, i * n)),
            "fun": lambda z, r, pick: r["fun"](pick @ z, *r["args"]),
            "jac": lambda z, r, pick: r["jac"](pick @ z, *r["args"]) @ pick,
        }
        for rule in region_rules(case)
        for i in range(m)
    ]
    start = np.r_[points.ravel(), weights, 0]
    start[-1] = margins(start).min()
    z = minimize(
        lambda z: -z[-1],
        start,
        jac=lambda _: -np.eye(1, size, size - 1)[0],
        method="SLSQP",
        constraints=rules,
        bounds=case.ranges * m + [(0, 1)] * m + [(None, None)],
        callback=stop_at_deadline,
        options={"ftol": 1e-9, "maxiter": 60},
    ).x
    return z[: m * n].reshape(m, n), np.maximum(z[m * n : -1], 0), z[-1] * scale


def duarte(case: Case, deadline: Deadline) -> tuple[np.ndarray, np.ndarray]:
    generator = np.random.default_rng(0)
    # A better start than the original's random one: the heaviest points of the best design on a random set.
    pool = first_points(case, generator)
    finite = solve_finite(case, pool)
    heaviest = np.argsort(-finite.weights)[: max(len(pair.low) for pair in case.pairs) + 1]
    points, weights = pool[heaviest], finite.weights[heaviest] / finite.weights[heaviest].sum()
    cuts = [np.empty((0, len(pair.low) + 1)) for pair in case.pairs]
    groups = case.weights[None] if case.weighted else np.diag(case.weights)
    best, ceiling = (0.0, points, weights), np.inf
    while not deadline.passed():
        distances, thetas = zip(
            *(oracle.closest(pair, pair.table(points), weights / weights.sum()) for pair in case.pairs), strict=True
        )
        value = case.combine(distances)
        if value > best[0] and oracle.violations(case, points).max() < 1e-9:
            best = value, points, weights
        cuts = [
            np.vstack([old, np.outer(np.sqrt(shares), np.r_[1, theta])])
            for old, shares, theta in zip(cuts, groups.T, thetas, strict=True)
        ]
        if value >= ceiling * (1 - GAP):
            # Tied pairs and singular designs need the minimax fit on the design's points, not just any closest fit.
            check = solve_finite(case, np.vstack([points, pool]))
            found, heights = peaks(case, check.thetas, check.shares, value, points, generator)
            if heights[0] <= 1 + EQUIVALENCE_GAP:
                break
            pool = np.vstack([pool, found[heights > 1]])
            points, weights = np.vstack([points, found[0]]), np.r_[0.95 * weights, 0.05]
        points, weights, ceiling = _outer(case, cuts, points, weights, max(best[0], finite.value), deadline)
    return best[1], best[2]
