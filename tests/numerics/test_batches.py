import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from polydisc.numerics.convex.projections import nearest_members
from polydisc.numerics.convex.sets import ConvexSet
from polydisc.numerics.f_law import f_test_power


@pytest.mark.parametrize(("between", "within"), [(1, 1), (1, 23), (6, 4), (40, 10**5)])
@pytest.mark.parametrize("centrality", [1e-6, 0.3, 8, 150, 4000])
@pytest.mark.parametrize("alpha", [1e-4, 0.05])
def test_the_power_of_an_f_test_is_scipys(between, within, centrality, alpha):
    with np.errstate(all="ignore"):
        expected = stats.ncf.sf(stats.f.isf(alpha, between, within), between, within, centrality)
    assert f_test_power(between, within, centrality, alpha) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("faces", "balls"), [(6, 0), (0, 1), (4, 2), (0, 3)])
def test_many_projections_at_once_agree_with_slsqp(faces, balls):
    generator = np.random.default_rng(faces)
    normals, offsets = generator.normal(size=(faces, 3)), generator.uniform(0.1, 0.5, faces)
    curves, targets = 2 * generator.normal(size=(balls, 3, 3)), generator.normal(size=(25, 3)) / 2
    allowed = ConvexSet.of(normals, offsets, [(curve, np.zeros(3), 1.0) for curve in curves])
    room = {"type": "ineq", "fun": lambda p: np.r_[offsets - normals @ p, 1 - ((curves @ p) ** 2).sum(axis=1)]}
    for target, member in zip(targets, nearest_members(allowed, targets)[0], strict=True):
        best = minimize(lambda p, t=target: ((p - t) ** 2).sum(), np.zeros(3), constraints=room, tol=1e-13)
        assert member == pytest.approx(best.x, abs=1e-5)
