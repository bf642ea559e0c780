"""A design's criterion and feasibility, computed without polydisc."""

from contextlib import suppress
from itertools import pairwise, product

import cvxopt.solvers
import numpy as np
from scipy.optimize import lsq_linear

from .case import Case, Pair

_REACHES = 1e3, 1e4, 1e5, 1e6


def closest(pair: Pair, table: np.ndarray, weights: np.ndarray, cutoff: float = 1e-9) -> tuple[float, np.ndarray]:
    """The least distance on a design with this table, and parameters that reach it."""
    rows = table * np.sqrt(weights)[:, None]
    fixed = pair.low == pair.high
    theta = np.where(fixed, pair.low, 0.0)
    shaped = pair.normals.any(axis=0) | np.any([matrix.any(axis=0) for matrix, _ in pair.balls], axis=0)
    free = np.isinf(pair.low) & np.isinf(pair.high) & ~shaped
    bounded = ~free & ~fixed
    left, sizes, right = np.linalg.svd(rows[:, 1:][:, free], full_matrices=False)
    solver = (right[sizes > cutoff].T / sizes[sizes > cutoff]) @ left[:, sizes > cutoff].T
    rest = rows - rows[:, 1:][:, free] @ (solver @ rows)
    rest[:, 1:][:, np.linalg.norm(rest[:, 1:], axis=0) < cutoff] = 0
    target, matrix = rest[:, 0] + rest[:, 1:] @ theta, rest[:, 1:][:, bounded]
    if bounded.any():
        limits = pair.low[bounded], pair.high[bounded]
        found = lsq_linear(matrix, -target, limits, method="bvls", tol=1e-14, max_iter=200)
        # With dependent columns BVLS can run off to infinity on rounding noise.
        trusted = found.success and not shaped.any() and np.abs(found.x).max() < 1e4
        theta[bounded] = found.x if trusted else _cone_fit(pair, theta, bounded, target, matrix)
    if shaped.any() and bounded.any():
        theta[bounded] = _polished(pair, theta, bounded, target, matrix)
    residual = target + matrix @ theta[bounded]
    theta[free] = -solver @ (rows[:, 0] + rows[:, 1:] @ theta)
    return float(residual @ residual), theta


def _polished(pair: Pair, theta: np.ndarray, moving: np.ndarray, target: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """A cone solver leaves an absolute error, which shows in a tiny distance. If nothing binds, one step ends it."""
    moved = theta.copy()
    moved[moving] -= np.linalg.lstsq(matrix, target + matrix @ theta[moving], rcond=1e-9)[0]
    is_allowed = (
        (pair.low <= moved).all() and (moved <= pair.high).all() and (pair.normals @ moved <= pair.offsets).all()
    )
    is_allowed = is_allowed and all(np.linalg.norm(whole @ moved + shift) <= 1 for whole, shift in pair.balls)
    return (moved if is_allowed else theta)[moving]


def _cone_fit(pair: Pair, theta: np.ndarray, moving: np.ndarray, target: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The solver needs a bounded set, so θ is kept in a box, which grows for as long as that helps the fit."""
    best = _boxed_fit(pair, theta, moving, target, matrix, _REACHES[0])
    for reach, wider in pairwise(_REACHES):
        if np.abs(best).max() < 0.99 * reach:
            break
        with suppress(ArithmeticError):
            other = _boxed_fit(pair, theta, moving, target, matrix, wider)
            best = min(best, other, key=lambda fit: np.linalg.norm(target + matrix @ fit))
    return best


def _boxed_fit(
    pair: Pair, theta: np.ndarray, moving: np.ndarray, target: np.ndarray, matrix: np.ndarray, reach: float
) -> np.ndarray:
    """Minimise t with ‖target + matrix θ‖ <= t and |θ| <= reach as a cone program."""
    eye = np.eye(moving.sum())
    linear = np.vstack(
        [
            np.c_[pair.high[moving], eye],
            np.c_[-pair.low[moving], -eye],
            np.c_[pair.offsets - pair.normals @ theta, pair.normals[:, moving]],
        ]
    )
    linear = np.vstack([linear[linear[:, 0] < 1e7], np.c_[np.ones(2 * len(eye)), np.vstack([eye, -eye]) / reach]])
    cones = [
        np.vstack([np.eye(1, len(eye) + 1), np.c_[shift + whole @ theta, -whole[:, moving]]])
        for whole, shift in pair.balls
    ]
    # A constant row keeps the optimum off the cone's tip, where CVXOPT breaks down.
    triangle = np.vstack([np.linalg.qr(np.c_[target, -matrix], mode="r"), 0.05 * np.eye(1, len(eye) + 1)])
    rows = np.vstack([linear, *cones, np.zeros(len(eye) + 1), triangle])
    height = -np.eye(1, len(rows), len(rows) - len(triangle) - 1)[0]
    program = [
        cvxopt.matrix(part) for part in (np.eye(1, len(eye) + 1)[0], np.c_[height, rows[:, 1:]], rows[:, 0].copy())
    ]
    sizes = {"l": len(linear), "q": [*map(len, cones), len(triangle) + 1], "s": []}
    for accuracy, kktsolver in product((1e-10, 1e-9, 1e-8, 1e-7), ("qr", "ldl")):
        with suppress(ValueError, ArithmeticError):
            found = cvxopt.solvers.conelp(
                *program,
                sizes,
                kktsolver=kktsolver,
                options={
                    "show_progress": False,
                    "abstol": accuracy / 10,
                    "reltol": accuracy,
                    "feastol": accuracy,
                    "refinement": 3,
                },
            )
            if found["status"] == "optimal":
                return np.array(found["x"])[1:, 0]
    raise ArithmeticError("the oracle could not solve a least-squares problem")


def criterion(case: Case, points: np.ndarray, weights: np.ndarray) -> float:
    return case.combine([closest(pair, pair.table(points), weights / weights.sum())[0] for pair in case.pairs])


def violations(case: Case, points: np.ndarray) -> np.ndarray:
    """For each point, by how much it leaves the region."""
    low, high = np.array(case.ranges).T
    values, split = case.constraints(points), len(case.inequalities)
    off_levels = [np.abs(points[:, [j]] - levels).min(axis=1) for j, levels in case.levels.items()]
    return np.column_stack(
        [low - points, points - high, -values[:, :split], np.abs(values[:, split:]), *off_levels]
    ).max(axis=1)


def sample(case: Case, count: int, generator: np.random.Generator) -> np.ndarray:
    """Up to `count` points of the region, by Gauss-Newton steps from random ones."""
    low, high = np.array(case.ranges).T
    points = generator.uniform(low, high, (count, len(low)))
    for j, levels in case.levels.items():
        points[:, j] = generator.choice(levels, count)
    if not case.inequalities and not case.equalities:
        return points
    movable = np.array([j not in case.levels for j in range(len(low))])
    is_equality = np.arange(len(case.inequalities + case.equalities)) >= len(case.inequalities)
    for _ in range(30):
        jet = case.constraints.monomials(points) @ case.constraints.jet
        broken = is_equality | (jet[0] < 0)
        rows = jet[1:].transpose(1, 2, 0) * broken[:, :, None] * movable * ((points > low) & (points < high))[:, None]
        points = np.clip(
            points - (np.linalg.pinv(rows, rcond=1e-10) @ (jet[0] * broken)[:, :, None])[..., 0], low, high
        )
    return points[violations(case, points) < 1e-13]
