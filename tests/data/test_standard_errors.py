"""Standard errors when the runs estimate the spread, against regression on N - p degrees of freedom."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, Runs

s = Factor("s", 0, 50)
SPACE, V, K, b = DesignSpace(s), Parameter("V", 1, 100), Parameter("K", 0.1, 50), Parameter("b")
sd, other_sd, cv = Parameter("sd", 0.001, 9), Parameter("other_sd", 0.001, 9), Parameter("cv", 0.001, 1)
DOSES = np.repeat([1.0, 3, 8, 20, 50], 2)
ERRORS = np.random.default_rng(0).normal(size=(2, 10))
A, B = 10 * DOSES / (4 + DOSES) * np.exp(0.05 * ERRORS[0]), 0.2 * DOSES + ERRORS[1]


def saturation(doses, v, k):
    return v * doses / (k + doses)


def regression(mean, values, start=(10, 4), **options):
    return curve_fit(mean, DOSES, values, start, xtol=1e-14, ftol=1e-14, **options)[1].diagonal() ** 0.5


def errors(means, noise, responses, names=("V", "K"), blocks=None):
    fit = Model(means, noise=noise).fit(Runs(SPACE, DOSES, responses, blocks=blocks))
    return [fit.standard_errors[fit.model.parameter_names.index(name)] for name in names]


@pytest.mark.parametrize("shape", [lambda s: 1 + 0 * s, lambda s: 1 + s / 10])
def test_an_unknown_sd(shape):
    found = errors(saturation(s, V, K), Noise.normal(sd=sd * shape(s)), A)
    assert found == pytest.approx(regression(saturation, A, sigma=shape(DOSES)), rel=1e-4)


def test_the_blocks_take_degrees_of_freedom_too():
    sign = np.tile([1, -1], 5)
    expected = regression(lambda s, v, k, shift: saturation(s, v, k) + shift * sign, A, (10, 4, 0))
    assert errors(saturation(s, V, K), Noise.normal(sd=sd), A, blocks=sign) == pytest.approx(expected[:2], rel=1e-4)


def test_an_unknown_cv():
    _, on_logs = regression(lambda *arguments: np.log(saturation(*arguments)), np.log(A))
    assert errors(saturation(s, V, K), Noise.lognormal(cv=cv), A, ["K"]) == pytest.approx([on_logs], rel=1e-4)
    # The spread of a normal response tells a little about its mean too, by a share of the order of cv².
    means = saturation(DOSES, *curve_fit(saturation, DOSES, A, (10, 4), sigma=A)[0])
    weighted = regression(saturation, A, sigma=means)
    assert errors(saturation(s, V, K), Noise.normal(cv=cv), A) == pytest.approx(weighted, rel=0.01)


def test_each_spread_loses_the_degrees_of_freedom_of_its_own_responses():
    means, responses, names = {"A": saturation(s, V, K), "B": b * s}, {"A": A, "B": B}, ("V", "K", "b")
    own = [*regression(saturation, A), *regression(lambda s, b: b * s, B, [1])]
    assert errors(means, Noise.normal(sd={"A": sd, "B": other_sd}), responses, names) == pytest.approx(own, rel=1e-4)
    partly_known = errors(means, Noise.normal(sd={"A": sd, "B": 2}), responses, names)
    assert partly_known == pytest.approx([*own[:2], 2 / np.linalg.norm(DOSES)], rel=1e-4)
    pooled = regression(lambda s, v, k, b: np.r_[saturation(s, v, k), b * s], np.r_[A, B], (10, 4, 1))
    assert errors(means, Noise.normal(sd=sd), responses, names) == pytest.approx(pooled, rel=1e-4)


@pytest.mark.parametrize("stated", [2, Parameter("sd", 2, 2), Parameter("sd", 2, 9)], ids=["known", "fixed", "held"])
def test_a_spread_that_the_runs_do_not_set_needs_no_correction(stated):
    assert errors(b * s, Noise.normal(sd=stated), B, ["b"]) == pytest.approx([2 / np.linalg.norm(DOSES)])


def test_many_replicates_cost_a_fit_of_the_spread_no_proof():
    doses = np.tile(DOSES, 2000)
    values = saturation(doses, 10, 4) + 0.3 * np.random.default_rng(1).normal(size=len(doses))
    fit = Model(saturation(s, V, K), noise=Noise.normal(sd=sd)).fit(Runs(SPACE, doses, values))
    best, _ = curve_fit(saturation, doses, values, (10, 4))
    assert fit.proven and fit.parameters == pytest.approx(
        [*best, np.mean((saturation(doses, *best) - values) ** 2) ** 0.5]
    )
