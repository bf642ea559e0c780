import numpy as np
import pytest
from scipy.optimize import brentq, lsq_linear

from polydisc.numerics.convex.least_squares import closest
from polydisc.numerics.convex.sets import ConvexSet


@pytest.mark.parametrize("seed", range(20))
def test_box_agrees_with_bvls(seed):
    generator = np.random.default_rng(seed)
    rows, width = generator.integers(2, 25, 2)
    matrix, target = generator.normal(size=(rows, width)), 3 * generator.normal(size=rows)
    high = generator.choice([0, 0.3, 5], width)
    allowed = ConvexSet.of(np.vstack([np.eye(width), -np.eye(width)]), np.r_[high, np.full(width, 0.2)])
    expected = 2 * lsq_linear(matrix, -target, (-0.2, high), method="bvls", tol=1e-14).cost
    assert closest(matrix, target, allowed, 1e-11).distance == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_ball_agrees_with_ridge_regression(seed):
    generator = np.random.default_rng(seed)
    matrix, target = generator.normal(size=(6, 4)), 5 * generator.normal(size=6)

    def ridge(penalty):
        return -np.linalg.solve(matrix.T @ matrix + penalty * np.eye(4), matrix.T @ target)

    best = ridge(brentq(lambda penalty: np.linalg.norm(ridge(penalty)) - 0.1, 0, 1e5, xtol=1e-14))
    allowed = ConvexSet.of(np.empty((0, 4)), np.empty(0), [(10 * np.eye(4), np.zeros(4), 1.0)])
    assert closest(matrix, target, allowed, 1e-11).distance == pytest.approx(
        np.sum((target + matrix @ best) ** 2), rel=1e-10
    )
