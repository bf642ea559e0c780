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
# Cutting planes can crawl at a poor local optimum, where trying one more point is the better use of the time.
MAX_CUTS_A_SIZE = 8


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


def _heaviest(pool: np.ndarray, weights: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """`count` points that stand for a design, with near-duplicates merged into the heavier one."""
    order = np.argsort(-weights)
    pool, weights = pool[order], weights[order]
    owner = (np.abs(pool[:, None] - pool).max(axis=2) < 0.05).argmax(axis=1)
    masses = np.bincount(owner, weights + 1e-9, len(pool))
    kept = np.argsort(-masses)[:count]
    return pool[kept], masses[kept] / masses[kept].sum()


def duarte(case: Case, deadline: Deadline) -> tuple[np.ndarray, np.ndarray]:
    generator = np.random.default_rng(0)
    pool, size = first_points(case, generator), max(len(pair.low) for pair in case.pairs) + 1
    finite = solve_finite(case, pool)
    cuts = [np.empty((0, len(pair.low) + 1)) for pair in case.pairs]
    groups = case.weights[None] if case.weighted else np.diag(case.weights)
    best = 0.0, pool, finite.weights
    while not deadline.passed():
        # A better start than a random one: the heaviest points of the best design on those seen so far.
        points, weights = _heaviest(pool, finite.weights, size)
        ceiling = np.inf
        for step in range(MAX_CUTS_A_SIZE):
            fits = [oracle.closest(pair, pair.table(points), weights / weights.sum()) for pair in case.pairs]
            value = case.combine([distance for distance, _ in fits])
            if value > best[0] and oracle.violations(case, points).max() < 1e-9:
                best = value, points, weights
            if value >= ceiling * (1 - GAP) or deadline.passed():
                break
            for thetas in [[theta for _, theta in fits]] + [finite.thetas] * (step == 0):
                cuts = [
                    np.vstack([old, np.outer(np.sqrt(shares), np.r_[1, theta])])
                    for old, shares, theta in zip(cuts, groups.T, thetas, strict=True)
                ]
            points, weights, ceiling = _outer(case, cuts, points, weights, max(best[0], finite.value), deadline)
        # Tied pairs and singular designs need the minimax fit, not just any closest fit, in the equivalence check.
        pool = np.vstack([pool, best[1]]) if best[0] else pool
        finite = solve_finite(case, pool, finite)
        found, heights = peaks(case, finite.thetas, finite.shares, finite.value, pool[finite.weights > 1e-6], generator)
        if heights[0] * finite.value <= best[0] * (1 + EQUIVALENCE_GAP):
            break
        pool, size = np.vstack([pool, found[heights > 1]]), size + 1
        finite = solve_finite(case, pool, finite)
    return best[1], best[2]
