"""Power beside a bound, against experiments that are fitted here by a scan or by SciPy, and tested by hand."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import lsq_linear

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, ParameterSet, PolyModel
from tests.support import against, x

RUNS = np.repeat([-1.0, 0, 1], [3, 5, 3])
TABLE = np.column_stack([np.ones(11), RUNS])
CLOSEST = np.array([6 / 11, 0])


def experiments(means, sigma, count=20_000):
    return means + sigma * np.random.default_rng(1).normal(size=(count, len(means)))


def rejected(settings, samples, rss, ranks):
    groups = settings[:, None] == np.unique(settings)
    pure = ((samples - samples @ (groups / groups.sum(axis=0)) @ groups.T) ** 2).sum(axis=1)
    between, within = groups.shape[1] - ranks, len(settings) - groups.shape[1]
    return np.mean(stats.f.sf((rss - pure) / between / (pure / within), between, within) < 0.05)


def power(allowed, sigma=0.55, repeats=1):
    return against(x**2, [1, x], DesignSpace(x), allowed).solve().score(np.tile(RUNS, repeats)).power(sigma)


@pytest.mark.parametrize("room", [-0.05, 0.001, 0.1, 0.3, 1])
def test_a_box(room):
    low, high, samples = [-9, -abs(room)], [CLOSEST[0] + room, 9], experiments(RUNS**2, 0.55, 6000)
    fits = [lsq_linear(TABLE, values, (low, high), "bvls") for values in samples]
    ranks = np.array([2 - np.count_nonzero(fit.active_mask) for fit in fits])
    expected = rejected(RUNS, samples, np.array([2 * fit.cost for fit in fits]), ranks)
    assert power(ParameterSet.box(low, high)) == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("room", [0.001, 0.1, 0.4])
@pytest.mark.parametrize("shape", ["ball", "polytope"])
def test_a_slanted_face_or_a_ball(shape, room):
    if shape == "ball":
        centre, angles = CLOSEST - [0.5 - room, 0], np.linspace(0, 2 * np.pi, 500)
        allowed, edge = ParameterSet.ball(centre, 0.5), centre + 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        allowed = ParameterSet.polytope([[1, 1]], [CLOSEST[0] + room])
        edge = CLOSEST + np.array([room, 0]) + np.outer(np.linspace(-1, 1, 500), [1, -1])
    samples = experiments(RUNS**2, 0.55)
    free, rss, *_ = np.linalg.lstsq(TABLE, samples.T)
    is_held = np.linalg.norm(free.T - centre, axis=1) > 0.5 if shape == "ball" else free.sum(axis=0) > edge[0].sum()
    means = edge @ TABLE.T
    on_edge = (samples**2).sum(axis=1) + ((means**2).sum(axis=1) - 2 * samples @ means.T).min(axis=1)
    expected = rejected(RUNS, samples, np.where(is_held, on_edge, rss), 2 - is_held)
    assert power(allowed) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("highest", [4.5, 5.5, 7, 50])
def test_the_bound_of_a_nonlinear_parameter(highest):
    s, doses, grid = Factor("s", 0, 20), np.repeat([1.0, 5, 20], 4), np.geomspace(0.5, highest, 400)
    rival = Model(Parameter("V") * s / (Parameter("K", 0.5, highest) + s))
    stated = ((Model(s**2 / (9 + s**2)) | rival) @ DesignSpace(s)).solve().score(doses).power(0.09)
    samples, shapes = experiments(doses**2 / (9 + doses**2), 0.09), doses / (grid[:, None] + doses)
    rss = (samples**2).sum(axis=1)[:, None] - (samples @ shapes.T) ** 2 / (shapes**2).sum(axis=1)
    is_held = np.isin(rss.argmin(axis=1), [0, 399])
    assert stated == pytest.approx(rejected(doses, samples, rss.min(axis=1), 2 - is_held), abs=0.025)


@pytest.mark.parametrize("family", ["poisson", "binomial", "gamma"])
def test_a_level_beside_its_bound_under_other_laws(family):
    noise = Noise.gamma(cv=1.4) if family == "gamma" else getattr(Noise, family)()
    truth, rival = Model(0.4 + 0.1 * x, noise=noise), Model(Parameter("level", 0.01, 0.41), noise=noise)
    stated = ((truth | rival) @ DesignSpace(x)).solve().score([-1, 1] * 80).power()
    draw, means, size = np.random.default_rng(1), np.array([0.3, 0.5]), (40_000, 2)
    totals, variance = {
        "poisson": (draw.poisson(80 * means, size), lambda m: m),
        "binomial": (draw.binomial(80, means, size), lambda m: m * (1 - m)),
        "gamma": (draw.gamma(80 / 1.96, 1.96 * means, size), lambda m: 1.96 * m**2),
    }[family]
    level = np.minimum(totals.mean(axis=1, keepdims=True) / 80, 0.41)
    pearson = (80 * (totals / 80 - level) ** 2 / variance(level)).sum(axis=1)
    assert stated == pytest.approx(np.mean(stats.chi2.sf(pearson, 1 + (level[:, 0] == 0.41)) < 0.05), abs=0.025)


def test_sample_size_allows_for_a_near_bound_at_any_size():
    """With the free slope all but on its bound, half of the experiments add its square to the lack of fit."""
    allowed = ParameterSet.box([-9, -1e-3], 9)
    result = ((PolyModel(x**2) | PolyModel([1, x], allowed)) @ DesignSpace(x)).solve()
    centrality = result.sample_size(sigma=1000) * 0.25 / 1000**2
    real = np.mean([stats.ncx2.sf(stats.chi2.isf(0.05, freedom), freedom, centrality) for freedom in (1, 2)])
    assert real == pytest.approx(0.8, abs=0.02)
