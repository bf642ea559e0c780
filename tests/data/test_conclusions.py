"""Tests between models, and what follows from them, against statsmodels and closed forms."""

import pickle
from itertools import combinations, product

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from polydisc import (
    DesignSpace,
    Estimation,
    Factor,
    InputError,
    Model,
    Noise,
    Parameter,
    PolydiscWarning,
    PolyModel,
    Runs,
    exp,
)
from tests.support import x

line, curve = PolyModel.linear(x, name="line"), PolyModel.quadratic(x, name="curve")
nested = (curve | line) @ DesignSpace(x)
REPLICATED, SPREAD = np.repeat([-1, -0.5, 0, 0.5, 1], 3), np.linspace(-1, 1, 15)
s, V, K = Factor("s", 0, 50), Parameter("V"), Parameter("K", 0.1, 50)
plain, rise = Model(V * s / (K + s), name="plain"), Model(V * (1 - exp(-Parameter("k", 0.01, 2) * s)), name="rise")


def noise(count, seed=4):
    return np.random.default_rng(seed).normal(size=count)


def f_test(responses, small, large):
    return sm.OLS(responses, large).fit().compare_f_test(sm.OLS(responses, small).fit())[1]


def test_an_unreplicated_factorial_gets_the_f_test():
    factors, rows = [Factor(f"x{k}", -1, 1) for k in range(4)], np.array(list(product([-1.0, 1], repeat=4)))
    main, full = PolyModel.linear(*factors), PolyModel.interactions(*factors)
    responses = rows.sum(axis=1) + 3 * rows[:, 0] * rows[:, 1] + noise(16)
    analysis = ((main | full) @ DesignSpace(*factors)).analyze(Runs(DesignSpace(*factors), rows, responses))
    columns = np.column_stack([sm.add_constant(rows), *(u * v for u, v in combinations(rows.T, 2))])
    assert analysis.p_value(main, against=full) == pytest.approx(f_test(responses, columns[:, :5], columns))
    assert analysis.p_value(full, against=main) == 1
    assert [fit.model for fit in analysis.plausible] == [full] and analysis.best.model is full


def test_linear_models_that_are_not_nested_face_the_terms_of_both_in_blocks():
    cubic, days = PolyModel([1, x, x**3], name="cubic"), np.tile([0, 1, 2], 5)
    responses = SPREAD**2 + days + 0.3 * noise(15)
    analysis = ((cubic | curve) @ nested.space).analyze(Runs(nested.space, SPREAD, responses, blocks=days))
    columns = np.column_stack([np.eye(3)[days], SPREAD, SPREAD**3, SPREAD**2])
    assert analysis.p_value("cubic", against="curve") == pytest.approx(f_test(responses, columns[:, :5], columns))


def test_the_simulated_test_agrees_with_the_f_test_where_that_is_valid():
    a, b, c = (Parameter(name, -100, 100) for name in "abc")
    small, large = Model(a + b * x), Model(a + b * x + c * x**2)
    responses = 0.7 * SPREAD**2 + 0.5 * noise(15, 1)
    exact = f_test(responses, np.vander(SPREAD, 2), np.vander(SPREAD, 3))
    analysis = ((small | large) @ nested.space).analyze(Runs(nested.space, SPREAD, responses))
    assert 0.01 < exact < 0.3
    assert analysis.p_value(small, against=large) == pytest.approx(exact, rel=0.35)


def test_counts_agree_with_the_deviance_test():
    a, b, c = (Parameter(name, -10, 10) for name in "abc")
    small, large = (Model(exp(mean), noise=Noise.poisson()) for mean in (a + b * x, a + b * x + c * x**2))
    counts = np.random.default_rng(0).poisson(np.exp(3.5 + SPREAD - 0.3 * SPREAD**2))
    deviances = [sm.GLM(counts, np.vander(SPREAD, terms), sm.families.Poisson()).fit().deviance for terms in (2, 3)]
    analysis = ((small | large) @ nested.space).analyze(Runs(nested.space, SPREAD, counts))
    assert analysis.p_value(small, against=large) == pytest.approx(stats.chi2.sf(-np.diff(deviances)[0], 1), abs=0.03)


def test_nonlinear_models_that_are_not_nested():
    doses = np.geomspace(0.5, 50, 12)
    runs = Runs(DesignSpace(s), doses, 10 * doses / (4 + doses) + 0.1 * noise(12))
    first, second = (((plain | rise) @ DesignSpace(s)).analyze(runs) for _ in range(2))
    assert [fit.model for fit in first.plausible] == [plain] and first.p_value(plain, against=rise) > 0.05
    assert str(first) == str(second) == str(pickle.loads(pickle.dumps(first)))
    gaps = np.array([fit.aicc for fit in first.fits]) - first.best.aicc
    assert first.weights == pytest.approx(np.exp(-gaps / 2) / np.exp(-gaps / 2).sum())


@pytest.mark.parametrize(
    ("settings", "mean", "words", "left"),
    [
        (REPLICATED, REPLICATED**2, "'line' is ruled out by the test against 'curve'", [curve]),
        (REPLICATED, REPLICATED, "'line' is adequate", [curve, line]),
        (REPLICATED, 3 * REPLICATED**3, "No model is left", []),
        (SPREAD, SPREAD**2, "its own fit is untested", [curve]),
    ],
)
def test_conclusions(settings, mean, words, left):
    analysis = nested.analyze(Runs(nested.space, settings, mean + 0.1 * noise(15)))
    assert words in analysis.conclusion and [fit.model for fit in analysis.plausible] == left
    assert len(analysis.plot().axes) == 2


def test_without_an_aicc_the_far_better_model_is_still_best():
    analysis = nested.analyze(Runs(nested.space, [-1, -0.5, 0, 0.5, 1], [1, 0.26, 0, 0.24, 1]))
    assert analysis.best.model is curve and analysis.weights[0] > 0.99


def test_a_true_model_is_dropped_about_alpha_of_the_time_and_a_false_one_as_often_as_the_power_says():
    exact = ((PolyModel(x**2) | line) @ nested.space).solve().exact(12)
    settings = exact.points[:, 0].repeat(exact.counts)

    def dropped(means):
        runs = (Runs(nested.space, settings, means + 0.6 * noise(12, seed)) for seed in range(150))
        return np.mean([all(fit.model is not line for fit in nested.analyze(each).plausible) for each in runs])

    assert dropped(settings) < 0.1
    assert dropped(settings**2) == pytest.approx(exact.power(0.6), abs=0.1)


def test_overdispersion_is_reported_and_allowed_for():
    a, b = Parameter("a", -10, 10), Parameter("b", -10, 10)
    generator = np.random.default_rng(0)
    counts = generator.poisson(generator.gamma(np.exp(3.5 + REPLICATED) / 5, 5))
    fit = Model(exp(a + b * x), noise=Noise.poisson()).fit(Runs(nested.space, REPLICATED, counts))
    quasi = sm.GLM(counts, sm.add_constant(REPLICATED), sm.families.Poisson()).fit(scale="X2")
    assert fit.dispersion == pytest.approx(quasi.scale, rel=1e-4) and "overdispersed" in str(fit)
    assert fit.standard_errors == pytest.approx(quasi.bse, rel=1e-4)


def test_repeated_looks_are_noted():
    first, second = (Runs(nested.space, SPREAD, noise(15, seed)) for seed in range(2))
    assert "alpha=0.029" in str(nested.analyze(first + second))
    assert "batches" not in str(nested.analyze(first + second, alpha=0.029))


@pytest.mark.filterwarnings("ignore:These . runs have little power")
def test_the_next_runs_complete_the_old_ones():
    settings = np.array([-1, -1, -1, 1, 1, 1, 0, 0.5])
    runs = Runs(nested.space, settings, 0.3 * settings**2 + 0.2 * noise(8, 0))
    assert np.abs(nested.analyze(runs).next(3).points).max() < 0.1
    assert len(set(nested.analyze(runs).next(8, blocks=2).blocks)) == 2
    more = nested.analyze(Runs(nested.space, settings, runs.responses, blocks=[1, 2] * 4)).next(4)
    assert more.counts.tolist() == [1, 2, 1] and set(more.blocks) == {3}
    doses, goals = np.repeat([1.0, 3, 8, 20, 50], 4), (rise | plain) & Estimation(plain, at={"V": 1, "K": 1})
    runs = Runs(DesignSpace(s), doses, 10 * doses / (4 + doses) + noise(20, 0))
    assert (goals.standardized() @ DesignSpace(s)).analyze(runs).next(5).counts.sum() == 5


@pytest.mark.filterwarnings("ignore:These .* runs have little power")
def test_no_runs_are_spent_on_a_rejected_model():
    cubic, flat = PolyModel.full(x, degree=3), PolyModel([1], name="flat")
    runs = Runs(nested.space, REPLICATED, 2 * REPLICATED**2 + 0.15 * REPLICATED**3 + 0.1 * noise(15))
    with_it, without = ((each @ nested.space).analyze(runs) for each in (cubic | curve | flat, cubic | curve))
    assert len(with_it.plausible) == 2
    assert with_it.next(12).points == pytest.approx(without.next(12).points)


def test_added_runs_of_little_power_are_a_warning():
    analysis = nested.analyze(Runs(nested.space, REPLICATED, noise(15, 1)))
    with pytest.warns(PolydiscWarning, match="little power"):
        analysis.next(2)


def test_a_lone_model_that_is_untested_gets_runs_that_test_it():
    settings = np.repeat([-1.0, 0, 1], 2)
    runs = Runs(nested.space, settings, settings**2 + 0.05 * noise(6))
    more = nested.analyze(runs).next(2)
    added = more.points[:, 0].repeat(more.counts)
    assert curve.fit(runs).lack_of_fit is None
    assert curve.fit(runs + Runs(nested.space, added, added**2)).lack_of_fit is not None


def test_a_sample_size_in_blocks_has_its_power_in_blocks():
    result = ((PolyModel(x**2) | line) @ nested.space).solve()
    runs = result.sample_size(sigma=0.5, blocks=3)
    assert result.exact(runs, blocks=3).power(0.5) >= 0.8 and runs >= result.sample_size(sigma=0.5)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda analysis: analysis.p_value(plain, against=line), "'plain' is not in the analysis"),
        (lambda analysis: analysis.p_value(line, against="line"), "against itself"),
        (lambda analysis: nested.analyze(analysis.runs, alpha=5), "alpha"),
        (lambda analysis: nested.analyze(Runs(DesignSpace(s), [1, 2, 3], [1, 2, 3])), "'x'"),
    ],
)
def test_bad_input(ask, words):
    with pytest.raises(InputError, match=words):
        ask(nested.analyze(Runs(nested.space, SPREAD, noise(15))))


def test_a_plot_has_proportions_a_logarithmic_dose_and_named_categories():
    dose, strain = Factor("dose", 0.01, 100), Factor("strain", levels=["wild", "mutant"])
    half = Parameter("half", 0.01, 100)
    shifted = half * (1 + Parameter("shift", 0, 100) * strain.indicator("mutant"))
    models = [Model(dose / (each + dose), noise=Noise.binomial()) for each in (half, shifted)]
    rows = [[amount, name] for name in strain.levels for amount in (0.01, 0.1, 1, 10, 100)]
    runs = Runs(DesignSpace(dose, strain), rows, [0, 2, 10, 18, 20, 0, 0, 3, 11, 18], trials=20)
    axes = ((models[0] | models[1]) @ runs.space).analyze(runs).plot().axes
    assert axes[0].get_xscale() == "log" and axes[0].get_ylim()[1] < 1.2
    assert {"wild", "mutant"} <= {word for each in axes for word in each.get_title().split()}
