from math import inf

import numpy as np
import pytest
from scipy import stats

from polydisc import DesignSpace, Factor, InputError, ParameterSet, PolyModel, PowerError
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


def test_no_number_where_the_f_law_fails():
    with pytest.raises(PowerError, match="pure error"):
        parabola().solve().exact(3).power(1)
    bound = against(x**2, [1, x], DesignSpace(x), ParameterSet.box(-0.1, 0.1)).solve()
    with pytest.raises(PowerError, match="bounds bind"):
        bound.exact(8).power(1)
    with pytest.raises(PowerError, match="bounds bind"):
        bound.sample_size(1)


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
