"""Nonlinear pairs and noise, against closed forms and against formulas written here in NumPy and SciPy."""

import math
import pickle
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize, minimize_scalar

from polydisc import (
    Certificate,
    Design,
    DesignSpace,
    Factor,
    Model,
    Noise,
    Parameter,
    ParameterSet,
    PolyModel,
    Relaxation,
    Result,
    exp,
    log,
    sin,
    sqrt,
)
from polydisc.errors import IndistinguishableError, InputError, PolydiscWarning
from tests.support import assert_proves

s, x = Factor("s", 0.5, 50), Factor("x", 0, 10)
V, K, a, b = Parameter("V"), Parameter("K", 0.1, 50), Parameter("a"), Parameter("b")
inhibited = 100 * s / (4 + s + s**2 / 150)
enzyme = (Model(inhibited) | Model(V * s / (K + s))) @ DesignSpace(s)


def _normal(m, sm, r, sr):
    return np.log(sr / sm) + (sm**2 + (m - r) ** 2) / (2 * sr**2) - 0.5


def _lognormal(m, sm, r, sr):
    vm, vr = np.log1p((sm / m) ** 2), np.log1p((sr / r) ** 2)
    return _normal(np.log(m) - vm / 2, np.sqrt(vm), np.log(r) - vr / 2, np.sqrt(vr))


LAWS = {
    "none": (None, lambda m, r: (m - r) ** 2),
    "normal sd": (Noise.normal(sd=0.1), lambda m, r: _normal(m, 0.1, r, 0.1)),
    "normal cv": (Noise.normal(cv=0.2), lambda m, r: _normal(m, 0.2 * m, r, 0.2 * r)),
    "lognormal sd": (Noise.lognormal(sd=0.1), lambda m, r: _lognormal(m, 0.1, r, 0.1)),
    "lognormal cv": (Noise.lognormal(cv=0.3), lambda m, r: _lognormal(m, 0.3 * m, r, 0.3 * r)),
    "gamma": (Noise.gamma(cv=0.3), lambda m, r: (m / r - 1 - np.log(m / r)) / 0.09),
    "poisson": (Noise.poisson(), lambda m, r: m * np.log(m / r) - m + r),
    "binomial": (Noise.binomial(), lambda m, r: m * np.log(m / r) + (1 - m) * np.log((1 - m) / (1 - r))),
}


class Rival(NamedTuple):
    mean: object
    """A function of x and the parameters, which takes arrays and expressions alike."""
    bounds: list


RIVALS = [
    Rival(lambda x, v, k: v * (x + 0.3) / (k + x + 0.3), [(0.05, 0.99), (0.05, 30)]),
    Rival(lambda x, v, k: 1 / (1 + np.exp(-v - k * x)), [(-4, 2), (-1, 1)]),
    Rival(lambda x, v, w: 0.5 + v * np.sin(w * x), [(-0.4, 0.4), (0.1, 3)]),
    Rival(lambda x, v, h: 0.1 + v * (x / 10) ** h, [(0, 0.85), (0.2, 4)]),
]


def least_mean(loss, points, weights, bounds, generator):
    """The best of many random parameters, polished."""
    draws = generator.uniform(*np.transpose(bounds), size=(2000, len(bounds)))
    starts = draws[(loss(points, *draws.T[:, :, None]) @ weights).argsort()[:8]]
    return min(
        minimize(lambda theta: loss(points, *theta) @ weights, at, bounds=bounds, tol=1e-14).fun for at in starts
    )


@pytest.mark.parametrize("seed", range(16))
def test_no_parameters_beat_lower_and_no_design_beats_upper(seed):
    generator = np.random.default_rng(seed)
    (noise, divergence), rival = list(LAWS.values())[seed % 8], RIVALS[(seed + seed // 8) % 4]
    rate, ripple = generator.uniform([0.2, 0.02], [0.6, 0.08]).round(2).tolist()

    def truth(x):
        return 0.8 - 0.6 * np.exp(-rate * x) + ripple * np.cos(x)

    def loss(x, *theta):
        return divergence(truth(x), rival.mean(x, *theta))

    unknowns = [Parameter(f"p{k}", *ends) for k, ends in enumerate(rival.bounds)]
    problem = (Model(truth(x), noise=noise) | Model(rival.mean(x, *unknowns), noise=noise)) @ DesignSpace(x)
    result = problem.solve()
    points, weights, certificate = result.design.points[:, 0], result.design.weights, result.certificate
    fitted = result.pairs[0].fitted[1]
    assert certificate.optimal
    assert loss(points, fitted["p0"], fitted["p1"]) @ weights == pytest.approx(result.value, rel=1e-7)
    assert certificate.lower <= least_mean(loss, points, weights, rival.bounds, generator) * (1 + 1e-10)
    for spread in (0.01, 0.3, 5):
        moved = np.clip(np.repeat(points, 2) + spread * generator.normal(size=2 * len(points)), 0, 10)
        shares = generator.dirichlet(np.repeat(weights, 2) * 100 / spread + 1)
        assert problem.evaluate(Design(problem.space, moved, shares)) <= certificate.upper
        assert least_mean(loss, moved, shares, rival.bounds, generator) <= certificate.upper


def test_a_nonlinear_spelling_of_a_line_gives_the_chebyshev_value():
    z = Factor("z", -1, 1)
    line = Model(exp(Parameter("u", -3, 3)) + sin(Parameter("w", -1, 1)) * z)
    assert_proves(((Model(z**2) | line) @ DesignSpace(z)).solve(), 0.25)


def test_the_closest_fit_is_the_global_one():
    """Of a dozen frequencies that fit locally, only that near 7 leaves just the small second wave."""
    waves = Model(a * sin(Parameter("w", 0.5, 9) * x))
    problem = (Model(sin(7 * x) + 0.1 * sin(2 * x)) | waves) @ DesignSpace(x)
    assert problem.evaluate(Design(problem.space, np.linspace(0, 10, 201))) == pytest.approx(0.005, rel=0.05)


def test_two_known_gamma_laws_differ_by_the_integral_that_scipy_gives():
    first, second = stats.gamma(25, scale=3 / 25), stats.gamma(4, scale=5 / 4)
    pair = Model(3 + 0 * x, noise=Noise.gamma(cv=0.2)) | Model(3 + x / 5, noise=Noise.gamma(cv=0.5))
    assert_proves((pair @ DesignSpace(x)).solve(), first.expect(lambda y: first.logpdf(y) - second.logpdf(y)), 1e-7)


def test_unequal_variances_against_one_unknown_variance():
    """Two points, with variances 1 and 9. The divergence is half the log of their mean over their geometric mean."""
    pair = Model(0 * x, noise=Noise.normal(sd=1 + x / 5)) | Model(a, noise=Noise.normal(sd=Parameter("sd", 0.1, 10)))
    best = minimize_scalar(
        lambda w: (w * math.log(9) - math.log(1 + 8 * w)) / 2, bounds=(0, 1), options={"xatol": 1e-9}
    )
    assert_proves((pair @ DesignSpace(x)).solve(), -best.fun)


@pytest.mark.parametrize("noise", ["poisson", "gamma", "lognormal cv", "normal cv"])
def test_a_linear_parameter_needs_no_bounds_under_any_noise(noise):
    noise = LAWS[noise][0]
    free, boxed = (
        ((Model(inhibited, noise=noise) | Model(v * s / (K + s), noise=noise)) @ DesignSpace(s)).solve()
        for v in (V, Parameter("V", 1, 1000))
    )
    assert_proves(free, boxed.value)


def test_responses_without_shared_parameters_add_up():
    def rival(tag):
        return Parameter("V" + tag, 0.1, 10) * s / (Parameter("K" + tag, 0.1, 50) + s) + Parameter("c" + tag, 0.01, 1)

    noise, truth = Noise.poisson(), 1.1 - exp(-s / 5)
    one = ((Model(truth, noise=noise) | Model(rival(""), noise=noise)) @ DesignSpace(s)).solve()
    both = Model({"A": truth, "B": truth}, noise=noise) | Model({"B": rival("B"), "A": rival("A")}, noise=noise)
    assert_proves((both @ DesignSpace(s)).solve(), 2 * one.value)


def test_free_exponentials_are_proven_although_their_rates_may_merge():
    rival = a * exp(-Parameter("j", 0.01, 5) * x) + b * exp(-Parameter("k", 0.01, 5) * x)
    assert ((Model(exp(-x) + exp(-0.2 * x) + exp(-4 * x)) | Model(rival)) @ DesignSpace(x)).solve().certificate.optimal


@pytest.mark.parametrize("allowed", [ParameterSet.ball([20, 1], 0.5), ParameterSet.polytope([[1, 20]], [30])])
def test_shaped_parameter_sets_give_what_the_linear_path_does(allowed):
    """With a known sd of 1, the divergence is half the squared gap. The truth's extra term vanishes at u = 0.5."""
    linear = ((PolyModel(inhibited) | PolyModel([1, s], allowed)) @ DesignSpace(s)).solve()
    truth = Model(inhibited + 0.01 * (Parameter("u", 0, 1) - 0.5) ** 2, noise=Noise.normal(sd=1))
    pair = truth | PolyModel([1, s], allowed, noise=Noise.normal(sd=1))
    assert_proves((pair @ DesignSpace(s)).solve(), linear.value / 2, 1e-7)


def test_it_combines_with_regions_levels_standardising_and_given_runs():
    i = Factor("i", levels=[0, 1, 5])
    truth = Model(8 * s / ((8 + s) * (1 + i / 2)))
    competitive = Model(V * s / (K * (1 + i / Parameter("Ki", 0.01, 50)) + s))
    space = DesignSpace(s, i) & (s + 5 * i <= 50)
    problem = ((truth | competitive) & (truth | PolyModel.quadratic(s, i))).standardized() @ space
    result = problem.solve(given=[[5, 0], [5, 1]], new_runs=10)
    assert result.certificate.optimal and 0.3 < result.value < 1
    assert all(point in space for point in result.design.points)


def test_whole_runs_sheets_verdicts_and_files(tmp_path):
    result = enzyme.solve()
    sheet = result.exact(12).to_csv(tmp_path / "runs.csv", resolution=0.5)
    judged = Certificate(enzyme, Design.from_csv(tmp_path / "runs.csv", enzyme.space))
    assert judged.verdict == "not optimal" and judged.lower == pytest.approx(sheet.value, rel=1e-6)
    assert 0.98 < sheet.efficiency < 1
    result.save(tmp_path / "result.json")
    for copy in (Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert copy.certificate.optimal and copy.pairs[0].fitted[1] == pytest.approx(result.pairs[0].fitted[1])
    with pytest.raises(InputError, match="linear in their unknowns"):
        Relaxation(enzyme)


def test_a_design_for_a_fixed_constant_is_worthless_when_it_is_free():
    fixed = ((Model(inhibited) | Model(V * s / (K + s)).at(K=4)) @ DesignSpace(s)).solve()
    assert len(fixed.design) == 2 and Certificate(enzyme, fixed.design).lower == 0


def test_without_time_the_bounds_are_still_true():
    with pytest.warns(PolydiscWarning, match="undecided"):
        certificate = enzyme.solve(time_limit=0).certificate
    assert certificate.lower <= enzyme.solve().value <= certificate.upper


yes_or_no = Noise.binomial()


@pytest.mark.parametrize(
    ("first", "second", "noise", "words"),
    [
        (x / (Parameter("K", -5, 5) + x), V * x, None, "has a pole at .* changes sign"),
        (x, V * x / (x - Parameter("K", 2, 5)), None, "has a pole at"),
        (1 / x, V / (K + x), None, "1/x has a pole at x = 0. Narrow the range of 'x' to leave that out.$"),
        (x, a * log(K * x), None, "pole at x = 0.* offset inside the logarithm"),
        (x, a * sqrt(x - Parameter("K", 1, 5)), None, r"undefined at x = 0.* maximum\(..., 0\)"),
        (0.1 + x / 5, Parameter("p", 0.1, 0.9), yes_or_no, r"outside \[0, 1\]"),
        (0.1 + x / 20, Parameter("p", 0.2, 0.9) * (1 + x), yes_or_no, r"outside \[0, 1\]"),
        (0.1 + x / 20, Parameter("p", 0.01, 0.09) * x, yes_or_no, "always 0 at x = 0"),
        (x - 1, K, Noise.poisson(), "poisson noise cannot have"),
        (x, K, Noise.normal(sd=x - 1), "not positive"),
    ],
)
def test_impossible_means_name_the_place(first, second, noise, words):
    with pytest.raises(InputError, match=words):
        ((Model(first, noise=noise) | Model(second, noise=noise)) @ DesignSpace(x)).solve()


@pytest.mark.parametrize("truth", [3 * s / (4 + s), s / (4 / 3 + s / 3), 3 - 12 / (4 + s)])
def test_a_rival_that_can_match_the_truth_is_refused_with_its_parameters(truth):
    with pytest.raises(IndistinguishableError, match="V = 3, K = 4"):
        ((Model(truth) | Model(V * s / (K + s))) @ DesignSpace(s)).solve()


@pytest.mark.parametrize("shape", [lambda u: 1 - exp(-u), lambda u: log(1 + u), sin, lambda u: u / (1 + u)])
def test_a_rate_that_may_vanish_gives_the_straight_line_in_the_limit(shape):
    """The truth is convex, so the closest concave rival is V k x, which no finite V reaches."""
    truth = Model(x**2 / (4 + x))
    line = ((truth | Model(a * x)) @ DesignSpace(x)).solve()
    problem = (truth | Model(V * shape(Parameter("k", 0, 0.3) * x))) @ DesignSpace(x)
    result = problem.solve()
    assert_proves(result, line.value, 1e-7)
    assert "lower bound" in result.pairs[0].on_bounds[0] and Certificate(problem, line.design).optimal


def test_an_exponential_with_a_free_level_reaches_the_straight_line_too():
    truth = Model(x**2)
    assert_proves(((truth | Model(a + b * exp(-Parameter("k", 0, 2) * x))) @ DesignSpace(x)).solve(), 12.5**2)


def test_a_fit_that_is_good_only_through_rounding_condemns_no_design():
    truth = Model(x**2 / (4 + x))
    line = ((truth | Model(a * x)) @ DesignSpace(x)).solve()
    problem = (truth | Model(V * (sqrt(1 + Parameter("k", 0, 5) * x) - 1))) @ DesignSpace(x)
    certificate = Certificate(problem, line.design, time_limit=1)
    assert certificate.verdict != "not optimal" and certificate.lower <= line.value * (1 + 1e-12) <= certificate.upper
