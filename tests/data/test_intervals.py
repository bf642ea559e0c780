"""Intervals and bands, against statsmodels, lmfit and closed forms."""

import lmfit
import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.optimize import brentq

from polydisc import DesignSpace, Factor, InputError, Model, Noise, Parameter, PolyModel, Runs, exp, log
from tests.support import x, y

s, V, K = Factor("s", 0, 50), Parameter("V"), Parameter("K", 0.1, 50)
plain = Model(V * s / (K + s))
DOSES = np.array([1.0, 2, 3, 5, 8, 12, 20, 50])
RATES = 10 * DOSES / (4 + DOSES) + 0.4 * np.random.default_rng(0).normal(size=8)


def test_a_linear_model_has_students_table_and_bands():
    rows = np.random.default_rng(1).uniform(-1, 1, (12, 2))
    responses, columns = np.random.default_rng(2).normal(size=12), np.column_stack([np.ones(12), rows, rows.prod(1)])
    fit = PolyModel.interactions(x, y).fit(Runs(DesignSpace(x, y), rows, responses))
    ordinary, frame = sm.OLS(responses, columns).fit(), fit.to_frame()
    assert frame[["low", "high"]].to_numpy() == pytest.approx(ordinary.conf_int())
    assert frame["p_value"].to_numpy() == pytest.approx(ordinary.pvalues)
    assert fit.covariance == pytest.approx(ordinary.cov_params())
    assert frame["term"].tolist()[-1] == "x*y" and fit.interval("x*y") == fit.interval("theta3")
    for new_run in (False, True):
        expected = ordinary.get_prediction(columns).conf_int(obs=new_run, alpha=0.1)
        assert np.column_stack(fit.band(rows, 0.9, new_run=new_run)) == pytest.approx(expected)


def test_profile_intervals_are_those_of_lmfit():
    fit = plain.fit(Runs(DesignSpace(s), DOSES, RATES))
    minimizer = lmfit.Minimizer(lambda p: p["V"] * DOSES / (p["K"] + DOSES) - RATES, lmfit.create_params(V=10, K=4))
    for name, (low, _, high) in lmfit.conf_interval(minimizer, minimizer.minimize(), sigmas=[0.95]).items():
        assert fit.interval(name) == pytest.approx((low[1], high[1]), rel=1e-3)


def test_a_derived_quantity_has_the_interval_of_the_parameter_that_it_could_be():
    runs = Runs(DesignSpace(s), DOSES, RATES)
    by_slope = Model(Parameter("slope") * K * s / (K + s)).fit(runs)
    assert plain.fit(runs).interval(V / K) == pytest.approx(by_slope.interval("slope"), rel=1e-5)
    assert plain.fit(runs).interval(log(9 * K)) == pytest.approx(np.log(9 * np.array(by_slope.interval("K"))), rel=1e-5)


def test_a_ratio_has_fiellers_interval():
    a, b = Parameter("a"), Parameter("b")
    settings = np.linspace(-1, 1, 9)
    responses = 1 + 2 * settings + 0.3 * np.random.default_rng(3).normal(size=9)
    ordinary = sm.OLS(responses, sm.add_constant(settings)).fit()
    (u, v), covariance, t = ordinary.params, ordinary.cov_params(), stats.t.ppf(0.975, 7)
    ends = np.sort(
        np.roots(np.array([v * v, -2 * u * v, u * u]) - t * t * np.array([covariance[1, 1], 0, covariance[0, 0]]))
    )
    assert Model(a + b * x).fit(Runs(DesignSpace(x), settings, responses)).interval(a / b) == pytest.approx(
        ends, rel=1e-5
    )
    flat = Model(a + b * x).fit(Runs(DesignSpace(x), settings, 5 + responses - 0.99 * v * settings))
    assert flat.interval(a / b) == (-np.inf, np.inf)


def test_a_stated_noise_uses_the_deviance():
    counts = np.array([3, 5, 2, 6])
    fit = Model(Parameter("rate", 0.01, 100), noise=Noise.poisson()).fit(Runs(DesignSpace(x), [0] * 4, counts))

    def excess(rate):
        return 2 * (stats.poisson.logpmf(counts, 4) - stats.poisson.logpmf(counts, rate)).sum() - stats.chi2.ppf(
            0.95, 1
        )

    assert fit.interval("rate") == pytest.approx((brentq(excess, 0.1, 4), brentq(excess, 4, 50)), rel=1e-5)


def test_an_open_side_reaches_the_bound_or_infinity_and_says_so():
    decay = Model(V * exp(-Parameter("k", 0, 10) * s))
    fit = decay.fit(Runs(DesignSpace(s), [0, 1, 2, 4, 8], [1, 1.2, 0.9, 1.1, 0.9]))
    assert fit.interval("k")[0] == 0 and "open below" in str(fit)
    assert fit.interval(log(2) / Parameter("k"))[1] == np.inf
    unseen = PolyModel.quadratic(x).fit(Runs(DesignSpace(x), [-1, -1, 1, 1], [0, 1, 2, 4]))
    assert unseen.interval("x**2") == (-np.inf, np.inf)


@pytest.mark.parametrize("last", [9.5, 10.6], ids=["fit inside", "fit on the bound"])
def test_a_monotone_quantity_maps_the_ends_even_to_infinity(last):
    k = Parameter("k", 0, 3)
    fit = Model(V * exp(-k * s)).fit(Runs(DesignSpace(s), [0, 2, 5, 7, 10], [10, 10.4, 9.3, 10.1, last]))
    low, high = fit.interval(k)
    assert low == 0
    assert fit.interval(log(2) / k) == pytest.approx((np.log(2) / high, np.inf), rel=1e-5)
    assert fit.interval(-1 / k**2) == pytest.approx((-np.inf, -1 / high**2), rel=1e-5)
    assert fit.interval(log(k)) == pytest.approx((-np.inf, np.log(high)), rel=1e-5)
    assert fit.interval(log(k + 1e-4)) == pytest.approx(np.log([1e-4, high + 1e-4]), rel=1e-5)
    assert fit.interval(log(V / k))[1] == fit.interval(V / k)[1] == np.inf and fit.interval(V / k)[0] > 100


def test_the_edge_of_a_domain_is_infinite_only_where_the_quantity_is():
    settings, responses = [0, 2, 5, 7, 10], [1.1, 0.8, 1.5, 1.0, 1.6]
    fit, slope = PolyModel.linear(s).fit(Runs(DesignSpace(s), settings, responses)), Parameter("theta1")
    high = sm.OLS(responses, sm.add_constant(settings)).fit().conf_int()[1, 1]
    assert fit.interval(log(slope)) == pytest.approx((-np.inf, np.log(high)), rel=1e-5)
    assert fit.interval(-log(slope - 0.02)) == pytest.approx((-np.log(high - 0.02), np.inf), rel=1e-5)
    assert fit.interval(slope**0.5) == pytest.approx((0, high**0.5), abs=1e-5)
    assert fit.interval(1 / slope) == (-np.inf, np.inf)


def chi_square_sds(responses, columns):
    ordinary = sm.OLS(responses, columns).fit()
    return np.sqrt(ordinary.ssr / stats.chi2.ppf([0.975, 0.025], ordinary.df_resid))


@pytest.mark.parametrize("degree", [1, 5], ids=["line", "estimate below its interval"])
def test_an_sd_has_the_chi_square_interval(degree):
    settings, responses, sd = np.linspace(-1, 1, 8), RATES, Parameter("sd", 0.001, 100)
    model = Model(sum(Parameter(f"c{k}") * x**k for k in range(degree + 1)), noise=Noise.normal(sd=sd))
    fit = model.fit(Runs(DesignSpace(x), settings, responses))
    expected = chi_square_sds(responses, np.vander(settings, degree + 1))
    assert fit.interval(sd) == pytest.approx(expected, rel=1e-5)
    assert fit.interval(1 / sd**2) == pytest.approx(expected[::-1] ** -2, rel=1e-5)


def test_a_lognormal_cv_has_the_chi_square_interval():
    noise = Noise.lognormal(cv=Parameter("cv", 0.01, 5))
    model = Model(Parameter("A", 1, 100) * exp(Parameter("k", -1, 1) * s), noise=noise)
    expected = np.sqrt(np.expm1(chi_square_sds(np.log(RATES), sm.add_constant(DOSES)) ** 2))
    assert model.fit(Runs(DesignSpace(s), DOSES, RATES)).interval("cv") == pytest.approx(expected, rel=1e-4)


def test_each_response_has_the_degrees_of_freedom_of_its_own_sd():
    sds = {name: Parameter(f"sd_{name}", 0.001, 100) for name in "AB"}
    model = Model({"A": V + Parameter("b") * s, "B": Parameter("c")}, noise=Noise.normal(sd=sds))
    fit = model.fit(Runs(DesignSpace(s), DOSES, {"A": RATES, "B": np.sin(DOSES)}))
    assert fit.interval("sd_A") == pytest.approx(chi_square_sds(RATES, sm.add_constant(DOSES)), rel=1e-4)
    assert fit.interval("sd_B") == pytest.approx(chi_square_sds(np.sin(DOSES), np.ones(8)), rel=1e-4)


@pytest.mark.parametrize(
    ("quantity", "level", "words"), [("Km", 0.95, "'Km'"), (V * s, 0.95, "factor 's'"), ("K", 95, "level")]
)
def test_bad_input(quantity, level, words):
    with pytest.raises(InputError, match=words):
        plain.fit(Runs(DesignSpace(s), DOSES, RATES)).interval(quantity, level)
