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


@pytest.mark.parametrize(
    ("quantity", "level", "words"), [("Km", 0.95, "'Km'"), (V * s, 0.95, "factor 's'"), ("K", 95, "level")]
)
def test_bad_input(quantity, level, words):
    with pytest.raises(InputError, match=words):
        plain.fit(Runs(DesignSpace(s), DOSES, RATES)).interval(quantity, level)
