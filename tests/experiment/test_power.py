from math import inf

import numpy as np
import pytest
from scipy import stats

from polydisc import Design, DesignSpace, Factor, InputError, ParameterSet, PolyModel, PowerError
from polydisc.data.settings import distinct_settings
from polydisc.goals.forms import form_of
from polydisc.problem import standard_goal
from tests.support import against, parabola, powers, x, y


def simulated_power(exact, truth, terms, sigma, alpha, trials=40_000):
    """Run the textbook lack-of-fit test on simulated responses."""
    runs, groups = np.repeat(exact.points, exact.counts, axis=0), np.repeat(np.eye(len(exact)), exact.counts, axis=0)
    table = np.column_stack(np.broadcast_arrays(*terms(*runs.T)))
    responses = truth(*runs.T)[:, None] + sigma * np.random.default_rng(0).normal(size=(len(runs), trials))
    total, pure = (
        ((responses - m @ np.linalg.pinv(m, rcond=1e-10) @ responses) ** 2).sum(axis=0) for m in (table, groups)
    )
    between, within = len(exact) - np.linalg.matrix_rank(table, tol=1e-9), len(runs) - len(exact)
    return np.mean((total - pure) / between / (pure / within) > stats.f.isf(alpha, between, within))


@pytest.mark.parametrize(
    ("truth", "terms", "factors", "n", "sigma", "alpha"),
    [
        (lambda x: x**2, lambda x: [1, x], [x], 8, 0.5, 0.05),
        (lambda x: x**4 + x**3, lambda x: [1, x, 1 + x], [x], 13, 0.6, 0.01),
        (lambda x, y: x**2 + x * y, lambda x, y: [1, x, y], [x, y], 11, 1.5, 0.1),
        (lambda x, y: x**2 + y**2, lambda x, y: [1, x, y], [x, y], 12, 1.5, 0.05),
    ],
)
def test_against_monte_carlo(truth, terms, factors, n, sigma, alpha):
    exact = against(truth(*factors), terms(*factors), DesignSpace(*factors)).solve().exact(n)
    assert exact.power(sigma, alpha) == pytest.approx(simulated_power(exact, truth, terms, sigma, alpha), abs=0.008)


def test_the_weakest_pair_counts():
    truth = PolyModel(x**3 + x**2)
    exact = (((truth | PolyModel([1, x])) & (truth | PolyModel.quadratic(x))) @ DesignSpace(x)).solve().exact(12)
    each = [simulated_power(exact, lambda v: v**3 + v**2, lambda v, k=k: powers(v, k), 0.3, 0.05) for k in (2, 3)]
    assert exact.power(0.3) == pytest.approx(min(each), abs=0.008) and max(each) > min(each) + 0.1


def test_natural_units_nested_models_and_slack_bounds_change_nothing():
    year, expected = Factor("year", 2000, 2020), parabola().solve().exact(8).power(0.5)
    larger = PolyModel.quadratic(x, parameters=ParameterSet.box([-inf, -inf, 1], inf))
    for problem in (
        against(year**2 / 100, [1, year], DesignSpace(year)),
        (PolyModel.linear(x) | larger) @ DesignSpace(x),
        against(x**2, [1, x], DesignSpace(x), ParameterSet.box(-4, 4)),
    ):
        assert problem.solve().exact(8).power(0.5) == pytest.approx(expected)


def test_no_number_without_replicates():
    with pytest.raises(PowerError, match="pure error"):
        parabola().solve().exact(3).power(1)
    bound = against(x**2, [1, x], DesignSpace(x), ParameterSet.box(-0.1, 0.1)).solve()
    with pytest.raises(PowerError, match="too few replicates"):
        bound.score([-1, 0, 1]).power(1)


@pytest.mark.parametrize(("sigma", "power"), [(0.01, 0.8), (0.5, 0.8), (2, 0.95)])
def test_sample_size_is_the_first_that_reaches_the_power(sigma, power):
    result = parabola().solve()
    n = result.sample_size(sigma, power)
    assert result.exact(n).power(sigma) >= power
    assert n == 4 or result.exact(n - 1).power(sigma) < power


@pytest.mark.parametrize("arguments", [(0,), (np.nan,), (1, 1.5), (1, 0.8, 0), (1e9,)])
def test_bad_arguments(arguments):
    with pytest.raises(InputError):
        parabola().solve().sample_size(*arguments)


def f_power(between, within, centrality):
    return stats.ncf.sf(stats.f.isf(0.05, between, within), between, within, centrality)


@pytest.mark.parametrize("written", ["{:.15g}", "{:.12f}", "{:.9f}", "{:.10g}"])
@pytest.mark.parametrize(("low", "high"), [(0, 2 / 3), (-1, 1 + 2e-9 / 3), (2000, 2000 + 40 / 3), (0, 0.02 / 3)])
def test_a_rounded_setting_is_a_replicate(written, low, high):
    t = Factor("t", low, high)
    problem = against((2 * (t - low) / (high - low) - 1) ** 2, [1, t], DesignSpace(t))
    middle = float(written.format((low + high) / 2))
    more = problem.solve(given=[low, middle, middle, high], new_runs=4).exact(4)
    assert more.power(0.5) == pytest.approx(f_power(1, 5, 8))


def test_power_after_our_own_run_sheet(tmp_path):
    a, b, c = (Factor(name, 0, 1) for name in "abc")
    problem = (PolyModel(40 * a * b * c) | PolyModel.scheffe(a, b, c, degree=2)) @ DesignSpace.mixture(a, b, c)
    problem.solve().exact(24).to_csv(tmp_path / "runs.csv")
    more = problem.solve(given=Design.from_csv(tmp_path / "runs.csv", problem.space), new_runs=24).exact(24)
    assert more.power(1.5) == pytest.approx(f_power(1, 41, 48 * more.value / 1.5**2))


@pytest.mark.parametrize(
    ("factor", "term", "values", "count"),
    [
        (Factor("d", 0, 1), lambda d: d**2, [0, 1e-9, 2e-9, 1e-8, 1e-6, 0.5, 0.500001], 7),
        (Factor("d", 0, 1), lambda d: d**2, [0, 1e-17, 0.5 - 1e-13, 0.5 + 1e-13, 3.33333e-7, 1e-6 / 3], 3),
        (Factor("d", 0, 1), lambda d: d**0.125, [0, 1e-16, 1e-14, 1], 4),
        (Factor("d", 1e9, 1e9 + 1), lambda d: d**2, [1e9, 1e9 + 0.001, 1e9 + 1], 3),
        (Factor("d", levels=[0, 1e-13, 0.5, 1]), lambda d: d**2, [0, 1e-13, 1], 3),
    ],
)
def test_settings_stay_apart_unless_rounding_explains_the_difference(factor, term, values, count):
    goal = standard_goal(against(term(factor), [1, factor], DesignSpace(factor)))
    assert len(distinct_settings(form_of(goal), np.array(values)[:, None])[0]) == count
