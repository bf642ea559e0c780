from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest

from polydisc import (
    Certificate,
    Design,
    DesignSpace,
    Factor,
    InputError,
    Model,
    Parameter,
    PolyModel,
    Relaxation,
    TooFewRunsError,
    exp,
)
from polydisc.examples import paper_examples
from polydisc.experiment import sliding
from polydisc.problem import standard_goal
from tests.support import against, assert_proves, lack_of_fit, parabola, powers, x, y, z


def test_parabola():
    result = parabola().solve()
    eight = result.exact(8)
    assert eight.points.ravel().tolist() == [-1, 0, 1] and eight.counts.tolist() == [2, 4, 2]
    assert (eight.value, eight.efficiency) == pytest.approx((0.25, 1))
    assert result.exact(7).value >= 12 / 49 - 1e-12
    assert result.exact(10**6 + 1).counts.sum() == 10**6 + 1
    assert list(eight.to_frame()) == ["x", "count"]
    with pytest.raises(TooFewRunsError, match="At least 3 runs"):
        result.exact(2)


@pytest.mark.parametrize("n", [0, -1, 2.5, True])
def test_bad_run_counts(n):
    with pytest.raises(InputError):
        parabola().solve().exact(n)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", [3, 4, 5, 6])
def test_matches_brute_force_on_levels(seed, n):
    a, b = Factor("a", levels=[-1, 0.2, 1]), Factor("b", levels=[0, 1, 3])
    c = np.random.default_rng(seed).normal(size=3).round(2)
    grid = np.array(list(product(a.levels, b.levels)))
    truth, table = c @ [grid[:, 0] ** 2, grid.prod(axis=1), grid[:, 1] ** 2], np.c_[np.ones(9), grid]
    best = max(
        lack_of_fit(truth[runs], table[runs], np.ones(n))
        for runs in map(list, combinations_with_replacement(range(9), n))
    )
    result = against(c[0] * a**2 + c[1] * a * b + c[2] * b**2, [1, a, b], DesignSpace(a, b)).solve()
    assert result.exact(n).value == pytest.approx(best)


@pytest.mark.parametrize("n", [4, 5])
def test_moving_points_beats_brute_force_on_a_grid(n):
    grid = np.linspace(-1, 1, 15)
    best = max(
        lack_of_fit(np.exp(2 * runs), np.vander(runs, 3), np.ones(n))
        for runs in map(np.array, combinations_with_replacement(grid, n))
    )
    exact = against(exp(2 * x), powers(x, 3), DesignSpace(x)).solve().exact(n)
    assert exact.value == pytest.approx(
        lack_of_fit(np.exp(2 * exact.points[:, 0]), np.vander(exact.points[:, 0], 3), exact.counts)
    )
    assert exact.value >= best


def test_fewer_runs_than_support_points():
    result = against(x * y * z, PolyModel.quadratic(x, y, z).terms, DesignSpace(x, y, z)).solve()
    assert len(result.design) == 8
    assert result.exact(4).value >= 0.04  # four points on a diagonal see x³ against a quadratic


@pytest.mark.parametrize(
    ("name", "count"), [("example-2", 5), ("example-4", 4), ("example-5-squares", 2), ("example-6", 4)]
)
def test_fewest_points(name, count):
    result = paper_examples()[name].solve()
    fewest = result.fewest_points()
    assert_proves(fewest, result.value)
    assert len(fewest.design) <= count and Certificate(result.problem, fewest.design).optimal


def test_fewest_points_on_a_continuum():
    result = against(x**2 + y**2, [1, x, y], DesignSpace(x, y) & (x**2 + y**2 <= 1)).solve().fewest_points()
    assert_proves(result, 0.25)
    assert len(result.design) == 3


def test_new_runs_complete_the_optimum():
    result = parabola().solve(given=[-1, -1, 1, 1], new_runs=4)
    assert_proves(result, 0.25)
    assert result.design.points.tolist() == [[0]] and result.exact(4).counts.tolist() == [4]
    assert Relaxation(result.problem).solve().bound == pytest.approx(0.25)
    assert result.exact(4).power(0.3) == pytest.approx(parabola().solve().exact(8).power(0.3))
    with pytest.raises(InputError, match="new_runs=5"):
        result.exact(5)


def test_new_runs_after_poor_ones():
    made = np.array([-0.5, 0.5, 0.5, 0.7, 0.9])
    result = parabola().solve(given=Design(DesignSpace(x), made), new_runs=3)

    def together(points, weights):
        runs = np.r_[made, points]
        return lack_of_fit(runs**2, np.vander(runs, 2), np.r_[np.ones(5), 3 * weights])

    assert_proves(result, together(result.design.points[:, 0], result.design.weights))
    best = max(
        together(np.array(runs), np.ones(3) / 3) for runs in combinations_with_replacement(np.linspace(-1, 1, 21), 3)
    )
    assert best <= result.exact(3).value + 1e-12 <= result.certificate.upper + 1e-12 < 0.25


@pytest.mark.parametrize(
    "settings",
    [
        {"given": [0]},
        {"new_runs": 3},
        {"given": [[0, 1], [1, 0]], "new_runs": 2},
        {"given": Design(DesignSpace(x), [0, 1], [0.5, 0.5]), "new_runs": 3},
    ],
)
def test_bad_given_runs(settings):
    with pytest.raises(InputError):
        parabola().solve(**settings)


@pytest.fixture
def slsqp_sizes(monkeypatch):
    """The equalities and variables of each call. Too many equalities would end the interpreter, so they fail here."""
    sizes, minimize = [], sliding.minimize

    def checked(objective, start, constraints, **options):
        sizes.append((sum(len(rule["fun"](start)) for rule in constraints if rule["type"] == "eq"), len(start)))
        assert sizes[-1][0] < sizes[-1][1]
        return minimize(objective, start, constraints=constraints, **options)

    monkeypatch.setattr(sliding, "minimize", checked)
    return sizes


def slid(problem, points, weights):
    form, weights = standard_goal(problem), np.array(weights) / sum(weights)
    moved = sliding.slide(form.domain.region, form.domain.to_unit(np.array(points, dtype=float)), weights, form.score)
    return Design(problem.space, form.domain.to_natural(moved), weights)


def test_points_slide_along_edges_when_at_most_two_ingredients_mix(slsqp_sizes):
    parts = [Factor(f"s{k}", 0, 1) for k in range(5)]
    space = DesignSpace.mixture(*parts)
    for a, b, c in combinations(parts, 3):
        space &= a * b * c == 0
    problem = against(sum(a * b for a, b in combinations(parts, 2)), parts, space)
    # A parabola of height 1/4 on one edge, against a line.
    design = slid(problem, [[1, 0, 0, 0, 0], [0.3, 0.7, 0, 0, 0], [0, 1, 0, 0, 0]], [1, 2, 1])
    assert problem.evaluate(design) == pytest.approx(1 / 64) and slsqp_sizes
    assert (design.points > 1e-9).sum(axis=1).max() == 2


def test_repeated_equalities_and_those_on_levels_do_not_reach_slsqp(slsqp_sizes):
    u, v = (Factor(name, levels=[0, 1]) for name in "uv")
    space = DesignSpace(x, y, u, v) & (u * v == 0)
    for k in range(1, 4):
        space &= (x + k + 1) * (y - x**3) == 0
    problem = against(x**2, [1, x], space)
    design = slid(problem, [[t, t**3, 0, 1] for t in (-0.9, 0.3, 0.8)], [1, 2, 1])
    assert problem.evaluate(design) == pytest.approx(0.25) and slsqp_sizes == [(3, 7)]


@pytest.mark.parametrize("n", [29, 35, 45])
def test_many_runs_keep_to_the_optimal_designs_own_points(n):
    """Twice as many points are as good by distance, and would need 49 runs for the power that 29 give."""
    result = paper_examples()["example-5"].solve()
    exact = result.exact(n)
    assert len(exact) <= len(result.design) and exact.efficiency > 0.995


def test_a_value_that_rests_on_the_threshold_for_zero_says_so():
    """At 0.375 the rival's step is 1e-10 short of level, and with that a huge coefficient fits any three points."""
    dose = Factor("dose", 0, 1)
    truth, step = 1 / (1 + np.exp(166 - 200 * dose)), 1 / (1 + np.exp(52 - 200 * dose))
    result = against(truth, [1, dose, step], DesignSpace(dose)).solve()
    assert "uncertain" not in str(result) + str(result.score([0, 0.26, 0.8, 0.85, 1]))
    assert "the value is uncertain" in str(result.score([0.375, *[0.806] * 4, *[0.854] * 3]))


def test_an_efficiency_that_is_only_partly_proven_says_so(monkeypatch):
    rival = Model(Parameter("V") * x / (Parameter("K", 2, 50) + x))
    result = ((Model(x**2) | rival) @ DesignSpace(x)).solve()
    assert "uncertain" not in str(result.exact(7))
    monkeypatch.setattr("polydisc.goals.goal._LAST_PROOF", 0.0)
    assert "the efficiency is uncertain" in str(result.exact(7))
