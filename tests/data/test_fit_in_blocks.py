"""Fits in blocks, against least squares with shifts that sum to zero over the runs."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import curve_fit, lsq_linear

from polydisc import DesignSpace, Factor, InputError, Model, Noise, Parameter, ParameterSet, PolyModel, Runs

s = Factor("s", 0, 50)
SPACE, V, K = DesignSpace(s), Parameter("V", 1, 100), Parameter("K", 0.1, 50)
DOSES = np.tile([1.0, 3, 8, 20, 50], 4)
DAYS = np.repeat(["Mon", "Tue", "Wed"], [3, 11, 6])
DUMMIES = (DAYS[:, None] == np.unique(DAYS)).astype(float)
SHIFTS = (DUMMIES - DUMMIES.mean(axis=0))[:, 1:]
VALUES = 10 * DOSES / (4 + DOSES) + DUMMIES @ [1, 0, 2] + 0.3 * np.random.default_rng(0).normal(size=20)
RUNS = Runs(SPACE, DOSES, VALUES, blocks=DAYS)


@pytest.mark.parametrize(
    "noise",
    [
        None,
        Noise.normal(sd=0.5),
        Noise.normal(sd=Parameter("sd", 0.01, 9)),
        Noise.normal(cv=0.1),
        Noise.lognormal(cv=0.1),
        Noise.gamma(cv=0.1),
        Noise.poisson(),
    ],
    ids=str,
)
def test_one_block_is_no_block(noise):
    model = Model(V * s / (K + s), noise=noise)
    plain, single = (model.fit(Runs(SPACE, DOSES, VALUES.round(), blocks=blocks)) for blocks in (None, ["a"] * 20))
    assert str(single) == str(plain) and single.aic == plain.aic


def test_a_nonlinear_model_gets_no_intercept_and_predicts_the_average_block():
    def mean(doses, v, k, *shifts):
        return v * doses / (k + doses) + SHIFTS @ shifts

    best, covariance = curve_fit(mean, DOSES, VALUES, [10, 4, 0, 0], xtol=1e-14, ftol=1e-14)
    fit, rss = Model(V * s / (K + s)).fit(RUNS), ((mean(DOSES, *best) - VALUES) ** 2).sum()
    assert fit.parameters == pytest.approx(best[:2]) and fit.rss == pytest.approx(rss) and fit.proven
    assert fit.standard_errors == pytest.approx(covariance.diagonal()[:2] ** 0.5, rel=1e-4)
    assert fit.predict(DOSES).mean() == pytest.approx(fit.fitted_values.mean())
    assert fit.aic == pytest.approx(20 * np.log(2 * np.pi * rss / 20) + 20 + 2 * 5)
    pure = np.linalg.lstsq(np.hstack([np.tile(np.eye(5), (4, 1)), SHIFTS]), VALUES)[1][0]
    assert fit.lack_of_fit == pytest.approx(stats.f.sf((rss - pure) / 3 / (pure / 13), 3, 13))


def test_blocks_do_not_get_round_a_bounded_intercept_or_a_known_model():
    table, far = np.column_stack([np.ones(20), DOSES, SHIFTS]), [np.inf] * 3
    best = lsq_linear(table, VALUES, (-np.r_[1, far], np.r_[1, far]), "bvls")
    fit = PolyModel([1, s], ParameterSet.box([-1, -np.inf], [1, np.inf])).fit(RUNS)
    assert fit.parameters == pytest.approx(best.x[:2]) and fit.rss == pytest.approx(2 * best.cost)
    assert PolyModel(s / 5).fit(RUNS).rss == pytest.approx(np.linalg.lstsq(SHIFTS, VALUES - DOSES / 5)[1][0])


def test_each_response_has_its_own_shifts():
    other = 0.2 * DOSES - DUMMIES @ [3, 0, 1] + 0.3 * np.cos(np.arange(20))
    runs = Runs(SPACE, DOSES, {"A": VALUES, "B": other}, blocks=DAYS)
    fit = Model({"A": V * s / (K + s), "B": Parameter("b") * s}).fit(runs)
    assert fit["b"] == pytest.approx(np.linalg.lstsq(np.column_stack([DOSES, SHIFTS]), other)[0][0])
    assert fit["K"] == pytest.approx(Model(V * s / (K + s)).fit(RUNS)["K"])


def test_a_slope_that_the_blocks_confound_gives_no_prediction_but_at_the_mean():
    fit = PolyModel.linear(s).fit(Runs(SPACE, [0, 0, 0, 40], [1, 2, 3, 10], blocks=[1, 1, 1, 2]))
    assert "theta1" in fit.undetermined
    assert fit.predict([0, 10, 40]) == pytest.approx([np.nan, 4, np.nan], nan_ok=True)


def test_several_blocks_need_additive_noise():
    with pytest.raises(InputError, match="adds a constant"):
        Model(V * s / (K + s), noise=Noise.gamma(cv=0.1)).fit(RUNS)
