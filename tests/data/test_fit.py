"""Fits and their tests, against NumPy, SciPy and Monte Carlo."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit, lsq_linear, minimize

import polydisc
from polydisc import (
    DesignSpace,
    Factor,
    InputError,
    Model,
    Noise,
    Parameter,
    ParameterSet,
    PolydiscWarning,
    PolyModel,
    Runs,
    exp,
    sin,
)
from tests.support import x, y

s = Factor("s", 0, 50)
V, K = Parameter("V"), Parameter("K", 0.1, 50)
plain = Model(V * s / (K + s), name="plain")
DOSES = np.repeat([1.0, 3, 8, 20, 50], 4)
SETTINGS = np.repeat([-1, -0.5, 0, 0.5, 1], 3)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def test_a_cubic_in_calendar_years():
    year, t = Factor("year", 2000, 2020), np.repeat(np.arange(0, 21, 4.0), 2)
    values = 3 + 0.1 * t - 0.002 * t**3 + 0.1 * noise(12)
    fit = PolyModel.full(year, degree=3).fit(Runs(DesignSpace(year), t + 2000, values))
    coefficients, covariance = np.polyfit(t, values, 3, cov=True)
    rss, pure = ((np.polyval(coefficients, t) - values) ** 2).sum(), 2 * values.reshape(6, 2).var(axis=1).sum()
    assert [fit.rss, fit["theta3"], fit.standard_errors[3]] == pytest.approx(
        [rss, coefficients[0], covariance[0, 0] ** 0.5]
    )
    assert fit.lack_of_fit == pytest.approx(stats.f.sf((rss - pure) / 2 / (pure / 6), 2, 6))
    assert fit.aicc == pytest.approx(12 * np.log(2 * np.pi * rss / 12) + 12 + 2 * 5 + 2 * 5 * 6 / 6)
    assert fit.predict([2003]) == pytest.approx(np.polyval(coefficients, [3]), rel=1e-5)
    assert fit.proven and not fit.is_approximate and not fit.undetermined


def test_a_nonlinear_fit_needs_no_start():
    values = 10 * DOSES / (4 + DOSES) + 0.3 * noise(20)
    fit = plain.fit(Runs(DesignSpace(s), DOSES, values))
    best, covariance = curve_fit(lambda s, v, k: v * s / (k + s), DOSES, values, [10, 4], xtol=1e-14, ftol=1e-14)
    assert fit.parameters == pytest.approx(best) and fit.standard_errors == pytest.approx(
        covariance.diagonal() ** 0.5, rel=1e-4
    )
    assert fit.proven and "(approximate)" in str(pickle.loads(pickle.dumps(fit)))


def test_the_fit_is_the_global_one():
    times = np.random.default_rng(1).uniform(0, 50, 40)
    fit = Model(V * sin(Parameter("w", 0.1, 5) * s)).fit(
        Runs(DesignSpace(s), times, np.sin(3.7 * times) + 0.2 * noise(40))
    )
    assert fit.proven and fit["w"] == pytest.approx(3.7, abs=0.01)


def lognormal(means, sds):
    variance = np.log1p((sds / means) ** 2)
    return stats.lognorm(variance**0.5, scale=means / np.exp(variance / 2))


LAWS = {
    "poisson": (Noise.poisson(), lambda m, sd: stats.poisson(m)),
    "binomial": (Noise.binomial(), lambda m, sd: stats.bernoulli(m)),
    "gamma": (Noise.gamma(cv=0.2), lambda m, sd: stats.gamma(25, scale=m / 25)),
    "lognormal cv": (Noise.lognormal(cv=0.3), lambda m, sd: lognormal(m, 0.3 * m)),
    "lognormal sd": (Noise.lognormal(sd=0.1), lambda m, sd: lognormal(m, 0.1)),
    "normal cv": (Noise.normal(cv=0.2), lambda m, sd: stats.norm(m, 0.2 * m)),
    "normal sd": (Noise.normal(sd=0.05 + s / 100), lambda m, sd: stats.norm(m, 0.05 + DOSES / 100)),
    "unknown sd": (
        Noise.normal(sd=Parameter("sd", 0.01, 1) * (1 + s / 50)),
        lambda m, sd: stats.norm(m, sd * (1 + DOSES / 50)),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_likelihoods(name):
    declared, law = LAWS[name]
    values = law(0.8 * DOSES / (4 + DOSES), 0.1).ppf(np.random.default_rng(2).uniform(size=20))

    def cost(theta):
        found = law(theta[0] * DOSES / (theta[1] + DOSES), theta[2])
        return -(found.logpmf if name in ("poisson", "binomial") else found.logpdf)(values).sum()

    best = minimize(cost, [0.8, 4, 0.1], method="Nelder-Mead", bounds=[(0.1, 0.99), (0.1, 50), (0.01, 1)], tol=1e-9)
    fit = Model(Parameter("V", 0.1, 0.99) * s / (K + s), noise=declared).fit(Runs(DesignSpace(s), DOSES, values))
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert fit.parameters[:2] == pytest.approx(best.x[:2], rel=1e-3)


def test_bounds_are_kept_and_take_no_degree_of_freedom():
    values = 2 + 3.2 * SETTINGS + 0.3 * noise(15)
    fit = PolyModel([1, x], ParameterSet.box(0, 2.8)).fit(Runs(DesignSpace(x), SETTINGS, values))
    best, pure = (
        lsq_linear(np.vander(SETTINGS, 2, True), values, (0, 2.8), "bvls"),
        3 * values.reshape(5, 3).var(axis=1).sum(),
    )
    assert fit.parameters == pytest.approx(best.x) and "held by its bound" in str(fit) and fit.is_approximate
    assert fit.lack_of_fit == pytest.approx(stats.f.sf((2 * best.cost - pure) / 4 / (pure / 10), 4, 10))
    ball = PolyModel([1, x], ParameterSet.ball([0, 0], 1)).fit(Runs(DesignSpace(x), SETTINGS, values))
    assert np.linalg.norm(ball.parameters) == pytest.approx(1) and ball.is_approximate


def test_what_the_runs_do_not_determine_gets_no_number():
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]] * 2)
    fit = PolyModel.quadratic(x, y).fit(Runs(DesignSpace(x, y), corners, corners[:, 0] + noise(8)))
    assert fit.undetermined == ("theta0", "theta3", "theta5") and np.isnan(fit.parameters[[0, 3, 5]]).all()
    assert np.isfinite(fit.standard_errors[[1, 2, 4]]).all() and "not determined" in str(fit)
    assert np.isnan(fit.predict([[1, 1], [0, 0], [1, 0]])).tolist() == [False, True, True]
    assert fit.lack_of_fit is None and "so few settings" in str(fit)
    assert plain.fit(Runs(DesignSpace(s), [5, 5, 5], [1, 2, 3])).undetermined == ("V", "K")


def test_blocks_have_their_own_shifts():
    days = np.tile([1, 2, 3], 5)
    values = 1 + SETTINGS + 5 * (days - 2) + 0.1 * noise(15)
    fit = PolyModel.linear(x).fit(Runs(DesignSpace(x), SETTINGS, values, blocks=days))
    shifts = np.eye(3)[days - 1]
    rss, pure = (
        ((table @ np.linalg.lstsq(table, values, rcond=None)[0] - values) ** 2).sum()
        for table in (np.column_stack([SETTINGS, shifts]), np.hstack([np.eye(5).repeat(3, axis=0), shifts]))
    )
    assert [fit.rss, fit["theta0"]] == pytest.approx([rss, values.mean()])
    assert fit.lack_of_fit == pytest.approx(stats.f.sf((rss - pure) / 3 / (pure / 8), 3, 8))


def test_several_responses_known_models_and_exact_data():
    k = Parameter("k", 0.01, 1)
    runs = Runs(DesignSpace(s), DOSES, {"B": 1 - np.exp(-DOSES / 8), "A": np.exp(-DOSES / 8)})
    fit = Model({"A": exp(-k * s), "B": 1 - exp(-k * s)}).fit(runs)
    assert fit["k"] == pytest.approx(1 / 8) and fit.rss < 1e-20 and fit.predict([8])["A"] == pytest.approx(np.exp(-1))
    assert PolyModel(x).fit(Runs(DesignSpace(x), [0, 1], [1, 3])).rss == pytest.approx(5)


line, curve = PolyModel.linear(x, name="line"), PolyModel.quadratic(x, name="curve")
nested = (curve | line) @ DesignSpace(x)


def test_responses_of_very_different_scatter_need_their_own_noise():
    with pytest.warns(PolydiscWarning, match="'B' scatters far more"):
        Model({"A": V * x, "B": K * x}).fit(Runs(nested.space, SETTINGS, {"A": noise(15), "B": 1e3 * noise(15, 1)}))


@pytest.mark.parametrize(
    ("truth", "rival", "factor", "sigma"),
    [
        (lambda t: 10 * t / (4 + t + t**2 / 150), plain, s, 0.7),
        (lambda t: t**2, PolyModel([1, x], ParameterSet.box(0, 0.3)), x, 1.0),
    ],
)
def test_size_and_power_are_those_of_the_test_that_fit_runs(truth, rival, factor, sigma):
    space = DesignSpace(factor)
    result = ((Model(truth(factor)) | rival) @ space).solve()
    exact = result.score(np.repeat(np.linspace(factor.low + 0.03 * (factor.high - factor.low), factor.high, 4), 4))
    settings = exact.points[:, 0].repeat(exact.counts)
    closest = rival.fit(Runs(space, settings, truth(settings))).predict(settings)

    def rejected(means):
        return np.mean(
            [rival.fit(Runs(space, settings, means + sigma * noise(16, k))).lack_of_fit < 0.05 for k in range(100)]
        )

    assert rejected(closest) <= 0.12
    assert exact.power(sigma) == pytest.approx(rejected(truth(settings)), abs=0.13)


def test_simulated_power_under_a_known_spread_is_the_noncentral_chi_square():
    known = Noise.normal(sd=1)
    result = ((PolyModel(x**2, noise=known) | PolyModel.linear(x, noise=known)) @ DesignSpace(x)).solve()
    assert result.exact(16).power() == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 4), abs=0.06)
    assert result.sample_size() == pytest.approx(4 * 7.85, rel=0.2)
    with pytest.warns(PolydiscWarning, match="sigma is ignored"):
        result.exact(4).power(2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: line.fit(Runs(nested.space, [0, 1])), "no responses"),
        (lambda: plain.fit(Runs(nested.space, [0, 1], [1, 2])), "factor 's'"),
        (lambda: Runs(nested.space, [0, 1], [1]), "one number a run"),
        (lambda: Runs(nested.space, [0, 1], np.ma.array([1, 9], mask=[0, 1])), "NaN"),
        (lambda: Model(K, noise=Noise.poisson()).fit(Runs(nested.space, [0, 1], [1, 0.5])), "run 1 has 0.5"),
        (lambda: Model({"A": x, "B": x}).fit(Runs(nested.space, [0], [1])), "'A', 'B'"),
        (lambda: line.fit(Runs(nested.space, [0, 1], [1, 2]))["slope"], "no parameter 'slope'"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize("sign", [1, -1])
def test_skewed_replicates_under_an_unknown_cv(sign):
    values = sign * 10 * DOSES / (4 + DOSES) * np.exp(1.3 * noise(20))

    def cost(theta):
        means = theta[0] * DOSES / (theta[1] + DOSES)
        return -stats.norm.logpdf(values, means, theta[2] * np.abs(means)).sum()

    bounds = [(None, None), (0.1, 50), (0.1, 5)]
    best = minimize(cost, [10 * sign, 4, 1], method="Nelder-Mead", bounds=bounds, tol=1e-9)
    fit = Model(V * s / (K + s), noise=Noise.normal(cv=Parameter("cv", 0.1, 5))).fit(
        Runs(DesignSpace(s), DOSES, values)
    )
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)


def test_a_nonlinear_fit_at_very_many_settings():
    doses = np.random.default_rng(3).uniform(1, 50, 25_000)
    values = 10 * doses / (4 + doses) + 0.3 * noise(25_000)
    best, _ = curve_fit(lambda s, v, k: v * s / (k + s), doses, values, [10, 4], xtol=1e-14, ftol=1e-14)
    assert plain.fit(Runs(DesignSpace(s), doses, values)).parameters == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_that_cannot_be_proven_still_finds_two_blended_peaks(seed):
    def curve(m, t, a, k, b, centre, width, c, other_centre, other_width):
        first, second = m.exp(-(((t - centre) / width) ** 2)), m.exp(-(((t - other_centre) / other_width) ** 2))
        return a * m.exp(-k * t) + b * first + c * second

    time, times, true = Factor("t", 0, 250), np.arange(1.0, 251, 2), [100, 0.01, 95, 110, 22, 75, 148, 19]
    responses = curve(np, times, *true) + np.random.default_rng(seed).normal(0, 2.5, len(times))
    bounds = [(), (0.001, 0.1), (), (50, 250), (5, 60), (), (50, 250), (5, 60)]
    model = Model(curve(polydisc, time, *(Parameter(f"b{k}", *ends) for k, ends in enumerate(bounds))))
    best = curve_fit(lambda *arguments: curve(np, *arguments), times, responses, true)[0]
    rss = ((responses - curve(np, times, *best)) ** 2).sum()
    assert model.fit(Runs(DesignSpace(time), times, responses)).rss == pytest.approx(rss, rel=1e-6)


@pytest.mark.parametrize("counts", [[0, 2, 4, 0, 2, 2, 1, 2, 2], [1, 1, 1, 0, 1, 0, 1, 2, 7]])
def test_counts_of_zero_do_not_mislead_the_start_of_a_free_linear_mean(counts):
    settings = np.linspace(-1, 1, 9)
    fit = PolyModel.quadratic(x, noise=Noise.poisson()).fit(Runs(DesignSpace(x), settings, counts))
    scores = np.vander(settings, 3).T @ (counts / fit.fitted_values[:, 0] - 1)
    assert scores == pytest.approx(0, abs=1e-5)
