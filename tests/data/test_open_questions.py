"""An analysis claims no more than its runs show, and its figures and pictures agree with its tests."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, PolydiscWarning, PolyModel, Runs, exp
from tests.support import x, y

line, curve = PolyModel.linear(x, name="line"), PolyModel.quadratic(x, name="curve")
a, b, c = (Parameter(name, -10, 10) for name in "abc")
growth, bent = Model(exp(a + b * x), name="growth"), Model(exp(a + b * x + c * x**2), name="bent")
crossed = Model(exp(a + b * x + c * y), name="crossed")
LINE, SQUARE = DesignSpace(x), DesignSpace(x, y)
CORNERS, THREE = [[-1, -1], [1, -1], [-1, 1], [1, 1]], np.repeat([-1.0, 0, 1], 3)
ENDS = Runs(LINE, [-1, -1, 1, 1], [1, 1.2, 9, 10])
CENTRE_APART = Runs(LINE, [-1, -1, 1, 1, 0, 0], [1, 1.2, 9, 10, 30, 31], blocks=[1, 1, 1, 1, 2, 2])


def analysis_of(first, second, runs):
    return ((first | second) @ runs.space).analyze(runs)


@pytest.mark.parametrize(
    ("small", "large", "runs"),
    [
        (line, curve, ENDS),
        (line, curve, CENTRE_APART),
        (line, PolyModel([1, x**3]), ENDS),
        (PolyModel.interactions(x, y), PolyModel.quadratic(x, y), Runs(SQUARE, CORNERS * 2, [2, 6, 1, 3, 3, 5, 0, 4])),
        (growth, bent, ENDS),
        (growth, line, ENDS),
        (growth, crossed, Runs(SQUARE, np.c_[THREE, np.ones(9)], [1, 1.2, 0.9, 3, 3.3, 2.8, 9, 9.4, 8.7])),
    ],
)
def test_a_rival_that_can_fit_nothing_more_gives_no_test(small, large, runs):
    analysis = analysis_of(large, small, runs)
    assert analysis.p_value(small, against=large) is None
    assert analysis.conclusion.startswith("Still open") and "can fit nothing that" in analysis.conclusion


def test_further_parameters_that_go_untested_are_counted():
    plane, full = PolyModel.linear(x, y), PolyModel.quadratic(x, y)
    runs = Runs(SQUARE, CORNERS * 2 + [[0, 0]] * 2, [28, 36, 18, 27, 27, 35, 19, 26, 60, 61], blocks=[1] * 8 + [2] * 2)
    words = analysis_of(full, plane, runs).conclusion
    assert "cannot test 2 of the 3" in words and "Still open" in words and "adequate" not in words


def test_a_parameter_that_only_this_fit_loses_was_still_tested():
    rise = Model(a + Parameter("height", 0, 10) * exp(Parameter("rate", 1, 3) * x), name="rise")
    runs = Runs(LINE, THREE, [5.2, 4.9, 5.1, 5.1, 4.9, 5.0, 4.8, 5.1, 4.9])
    analysis = analysis_of(rise, Model(a, name="flat"), runs)
    assert analysis.fits[0].undetermined == ("rate",) and "'flat' is adequate" in analysis.conclusion


@pytest.mark.parametrize(("small", "large"), [(line, curve), (growth, bent)])
def test_rounding_error_is_nothing_to_test_against(small, large):
    analysis = analysis_of(large, small, Runs(LINE, THREE, np.repeat([1.1, 5, 10.3], 3)))
    assert analysis.p_value(small, against=large) is None and "no error to test against" in analysis.conclusion
    assert analysis.best.model is large and analysis.best.to_frame()["p_value"].isna().all()


def test_one_f_test_is_named_once():
    runs = Runs(LINE, THREE, THREE**2 + np.tile([0.1, 0, -0.1], 3))
    words = ((curve | line | PolyModel([1, x, x**4], name="tub")) @ LINE).analyze(runs).conclusion
    assert words.split(". ")[0].count("(p = ") == 1 and "'tub'" in words.split(". ")[0]


def test_a_p_value_is_never_printed_as_0():
    text = str(analysis := analysis_of(curve, line, Runs(LINE, THREE, THREE**2, sd=0.001)))
    assert "p < 1e-300" in text and "p = 0" not in text and "< 1e-300" in str(analysis.best)


def test_weights_allow_for_the_overdispersion_that_the_tests_do():
    counts, noise = np.array([40, 95, 60, 110, 52, 70, 65, 130, 72]), Noise.poisson()
    analysis = analysis_of(Model(exp(a + b * x), noise=noise), Model(exp(a), noise=noise), Runs(LINE, THREE, counts))
    fits = [sm.GLM(counts, np.vander(THREE, terms), sm.families.Poisson()).fit() for terms in (2, 1)]
    dispersion, sizes = fits[0].pearson_chi2 / 7, np.array([3, 2])
    criteria = np.array([-2 * fit.llf / dispersion for fit in fits]) + 2 * sizes * 9 / (8 - sizes)
    assert analysis.weights == pytest.approx(np.exp(-criteria / 2) / np.exp(-criteria / 2).sum(), rel=1e-4)
    assert analysis.best is analysis.fits[1] and analysis.fits[0].aic == pytest.approx(fits[0].aic)
    assert all(words in str(analysis) for words in ("QAICc", "deviance", f"{fits[1].deviance:.5g}"))


def test_proportions_show_their_deviance_and_say_which_test_trusts_the_noise():
    doses, killed, noise = np.linspace(-1, 1, 8), np.array([2, 10, 30, 45, 47, 44, 30, 12]), Noise.binomial()
    logit, flat = (Model(1 / (1 + exp(-z)), noise=noise, name=name) for z, name in ((a + b * x, "logit"), (a, "flat")))
    analysis = analysis_of(logit, flat, Runs(LINE, doses, killed, trials=50))
    fit, glm = analysis.fits[0], sm.GLM(np.c_[killed, 50 - killed], np.vander(doses, 2), sm.families.Binomial()).fit()
    assert f"deviance {glm.deviance:.7g}" in str(fit) and "but the test of fit does not" in str(fit)
    assert fit.rss == pytest.approx(((killed / 50 - glm.fittedvalues) ** 2).sum())
    assert fit.lack_of_fit == pytest.approx(stats.chi2.sf(glm.pearson_chi2, 6), rel=1e-3, abs=0)
    assert "'logit', with the noise that it states, is ruled out" in analysis.conclusion


def test_the_next_runs_warn_that_they_ignore_the_old_ones_sd():
    runs = Runs(LINE, THREE, THREE + 0.02 * THREE**2, sd=np.linspace(0.05, 0.3, 9))
    with pytest.warns(PolydiscWarning, match="equally precise"):
        more = analysis_of(curve, line, runs).next(4)
    for design in (more, more.rounded(0.1)):
        with pytest.warns(PolydiscWarning, match="ignores the old runs' own sd"):
            design.power(sigma=0.1)


def test_blocked_data_are_drawn_for_the_average_block():
    days = np.tile([0, 1, 2], 3)
    responses = THREE**2 + 5 * days + 0.1 * np.sin(np.arange(9))
    axes = analysis_of(curve, line, Runs(LINE, THREE, responses, blocks=days)).plot().axes[0]
    shifts = sm.OLS(responses, np.c_[np.eye(3)[days], THREE, THREE**2]).fit().params[days]
    assert axes.containers[0][0].get_ydata().astype(float) == pytest.approx(responses - shifts + shifts.mean())
    assert "adjusted for block" in axes.get_ylabel()


def test_responses_share_the_scale_of_their_factor():
    t, times = Factor("t", 0, 32), np.array([0.5, 1, 2, 4, 8, 16, 32])
    responses = {"A": 1 + times + np.sin(times), "B": np.where(times < 4, np.nan, times + np.cos(times))}
    models = Model({"A": a + b * t, "B": c * t}), Model({"A": b * t, "B": c * t})
    axes = analysis_of(*models, Runs(DesignSpace(t), times, responses)).plot().axes
    assert len({(each.get_xscale(), each.get_xlim()) for each in axes}) == 1
