"""Data as it comes: successes out of trials, an sd for each run, and batches that are joined."""

import numpy as np
import pytest
import statsmodels.api as sm

from polydisc import DesignSpace, Factor, InputError, Model, Noise, Parameter, PolyModel, Runs, exp
from tests.support import x

SPACE, SETTINGS = DesignSpace(x), np.linspace(-1, 1, 5)
DEAD, EXPOSED = np.array([1, 4, 9, 13, 19]), np.array([20, 18, 20, 17, 20])
logistic = Model(1 / (1 + exp(-Parameter("a", -10, 10) - Parameter("b", -10, 10) * x)), noise=Noise.binomial())


def test_k_of_n_is_the_same_as_one_row_a_trial():
    grouped = logistic.fit(Runs(SPACE, SETTINGS, DEAD, trials=EXPOSED))
    outcomes = np.concatenate([np.arange(n) < k for k, n in zip(DEAD, EXPOSED, strict=True)]).astype(int)
    single = logistic.fit(Runs(SPACE, SETTINGS.repeat(EXPOSED), outcomes))
    glm = sm.GLM(np.column_stack([DEAD, EXPOSED - DEAD]), sm.add_constant(SETTINGS), sm.families.Binomial()).fit()
    assert grouped.parameters == pytest.approx(glm.params, abs=1e-6)
    assert grouped.standard_errors == pytest.approx(glm.bse, rel=1e-5)
    assert [grouped.log_likelihood, grouped.aicc] == pytest.approx([single.log_likelihood, single.aicc])
    assert grouped.interval("b") == pytest.approx(single.interval("b"), rel=1e-5)


def test_known_sds_are_weighted_least_squares():
    responses, sds = np.array([0.1, 0.9, 2.3, 2.8, 4.4]), np.array([0.1, 0.2, 0.3, 0.2, 0.5])
    fit = PolyModel.linear(x).fit(Runs(SPACE, SETTINGS, responses, sd=sds))
    weighted = sm.WLS(responses, sm.add_constant(SETTINGS), sds**-2).fit(cov_type="fixed scale")
    assert fit.parameters == pytest.approx(weighted.params) and fit.standard_errors == pytest.approx(weighted.bse)
    assert fit.dispersion == pytest.approx(weighted.ssr / 3)


def test_trials_and_sds_are_read_from_their_columns(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text("x,exposed,dead,error\n-1,20,1,0.5\n0,18,,0.1\n1,19,17,0.25\n")
    with pytest.warns(Warning, match="row 3"):
        assert Runs.read(path, SPACE, response="dead", trials="exposed").trials.tolist() == [20, 19]
    with pytest.warns(Warning, match="row 3"):
        assert Runs.read(path, SPACE, response="dead", sd="error").sd.tolist() == [0.5, 0.25]
    with pytest.raises(InputError, match=r"no number for .* row 3"):
        Runs.read(path, SPACE, response="exposed", trials="dead")


def test_joined_runs_keep_their_order():
    first, second = Runs(SPACE, [1, -1], [3, 4], trials=5), Runs(SPACE, [0], [2], trials=[9])
    both = first + second
    assert (both.points.ravel().tolist(), both.responses.tolist()) == ([1, -1, 0], [3, 4, 2])
    assert both.trials.tolist() == [5, 5, 9] and len(sum([first, second, first])) == 5


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Runs(SPACE, [0, 1], [3, 7], trials=5), "more successes than trials in run 1"),
        (lambda: Runs(SPACE, [0, 1], [3, 4], sd=[1, -1]), "sd"),
        (lambda: Runs(SPACE, [0, 1], [3, 4], trials=5, sd=1), "not both"),
        (lambda: Runs(SPACE, [0], [1]) + Runs(DesignSpace(Factor("t", 0, 1)), [0], [1]), "another design space"),
        (lambda: Runs(SPACE, [0], [1]) + Runs(SPACE, [0], [1], sd=1), "Only one"),
        (lambda: PolyModel.linear(x).fit(Runs(SPACE, SETTINGS, DEAD, trials=EXPOSED)), "binomial"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(InputError, match=words):
        make()
