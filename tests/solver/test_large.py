"""Relaxations for many factors: from the side of the squares, over cliques, and pair by pair."""

import itertools
import warnings

import numpy as np
import pytest

from polydisc import DesignSpace, Factor, ParameterSet, PolydiscWarning, PolyModel
from polydisc.examples import paper_examples
from polydisc.goals.forms import form_of
from polydisc.numerics.clock import Clock
from polydisc.problem import standard_goal
from polydisc.solver.relaxation.ladder import openings_by_pair
from polydisc.solver.relaxation.pairwise import joint_proofs
from polydisc.solver.relaxation.relaxation import MomentProblem
from polydisc.solver.relaxation.run import Run
from polydisc.solver.sdp.backend import BUILT_IN
from tests.support import against, assert_proves, grid_optimum, x, y, z


def factors(count, **levels):
    return [Factor(f"s{k}", **levels) if levels else Factor(f"s{k}", -1, 1) for k in range(count)]


def bound(problem, *arguments, solver=BUILT_IN, accuracy=1e-8, **options):
    form = form_of(standard_goal(problem))
    return Run(MomentProblem(form, *arguments, **options), solver).solve(accuracy, Clock()).proof.upper * form.unit


@pytest.mark.parametrize("name", ["example-2", "example-3", "example-4", "example-6", "example-6-weighted"])
def test_the_built_in_solver_agrees_with_cvxopt(name):
    problem = paper_examples()[name]
    order = form_of(standard_goal(problem)).degree
    assert bound(problem, order, "squared") == pytest.approx(bound(problem, order, "squared", solver="cvxopt"))


@pytest.mark.parametrize(
    "problem",
    [
        against(x * y + z**2 - x * z, [1, x, y, z], DesignSpace(x, y, z)),
        against(x * y + z**2, [1, x, y], DesignSpace(x, y, z) & (x**2 + y**2 + z**2 <= 1)),
        against(x * y + z**2, [1, x, y], DesignSpace(x, y, z) & (x**2 + y**2 == 1)),
        against(x**2 + y, [1, x, y], DesignSpace(x, y), ParameterSet.ball([0, 0, 0], 0.3)),
        against(x**2 + y, [1, x, y], DesignSpace(x, y), ParameterSet.box(-0.2, 0.1)),
    ],
)
def test_order_1_is_the_same_from_either_side(problem):
    from_squares = bound(problem, 1, "signed", from_squares=True)
    assert from_squares == pytest.approx(bound(problem, 1, "signed", accuracy=1e-5), rel=1e-4)
    assert from_squares >= problem.solve().value


@pytest.mark.parametrize("seed", range(4))
def test_a_split_relaxation_bounds_a_grid_lp(seed):
    s, amounts = factors(4), np.random.default_rng(seed).normal(size=(3, 2))
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 9), repeat=4))).T

    def truth(v):
        return sum(p * a * b + q * a * a * b for (p, q), a, b in zip(amounts, v, v[1:], strict=False))

    problem, least = against(truth(s), [1, *s], DesignSpace(*s)), grid_optimum(truth(grid), [1, *grid])
    assert least <= bound(problem, 2, "signed", ((0, 1), (1, 2), (2, 3))) <= 1.1 * least
    # Terms across the cliques are not dropped.
    assert least <= bound(problem, 2, "signed", ((0, 1), (2, 3)))


def test_a_chain_is_bounded_closely_by_its_cliques():
    """Each link is 1 or -1 whatever the others are, and no line comes closer to x³ + x² than 16/27."""
    s = factors(24)
    truth = sum(a * b for a, b in itertools.pairwise(s[:-1])) + s[-1] ** 3 + s[-1] ** 2
    result = against(truth, [1, *s], DesignSpace(*s)).solve()
    assert_proves(result, (22 + 16 / 27) ** 2, rel=1e-6)
    assert result.steps[0].order == 2 and result.steps[0].upper < 1.001 * result.value


def test_each_pair_bounds_a_sum_of_pairs():
    truth, space = PolyModel(x**2 + y**3), DesignSpace(x, y)
    pairs = [truth | PolyModel(terms) for terms in ([1, x, y, x**2], [1, x, y, y**3])]
    form = form_of(standard_goal((2 * pairs[0] + pairs[1]) @ space))
    own = {k: MomentProblem(each.form, 2, "signed") for k, each in openings_by_pair(form, 10).items()}
    (proof,) = joint_proofs(form, {k: Run(each, BUILT_IN).solve(1e-8, Clock()).proof for k, each in own.items()})
    assert proof.upper * form.unit == pytest.approx(2 / 16 + 1 / 4)


def test_a_dense_quadratic_on_two_levels_is_bounded_truly_at_once():
    s, generator = factors(12, levels=[-1, 1]), np.random.default_rng(0)
    amounts, corners = np.triu(generator.normal(size=(12, 12)), 1), np.array([*itertools.product([-1, 1], repeat=12)])
    truth = sum(amounts[i, j] * s[i] * s[j] for i, j in itertools.combinations(range(12), 2))
    optimum = (np.ptp(((corners @ amounts) * corners).sum(axis=1)) / 2) ** 2
    result = against(truth, [1, *s], DesignSpace(*s)).solve()
    assert_proves(result, optimum)
    assert optimum <= result.steps[0].upper < 1.5 * optimum


@pytest.mark.parametrize("limit", [0, 0.5])
def test_a_design_that_is_cut_short_has_few_points(limit):
    s, generator = factors(16), np.random.default_rng(1)
    truth = sum(generator.normal() * s[i] * s[j] * s[k] for i, j, k in generator.integers(0, 16, (30, 3)))
    rival = PolyModel.quadratic(*s)
    with warnings.catch_warnings(action="ignore", category=PolydiscWarning):
        result = ((PolyModel(truth) | rival) @ DesignSpace(*s)).solve(time_limit=limit)
    assert result.value > 0 and len(result.design) <= len(rival.terms) + 2


def test_factors_that_only_the_rival_has_cost_no_points():
    s = factors(16)
    result = ((PolyModel(s[0] ** 3) | PolyModel.quadratic(*s)) @ DesignSpace(*s)).solve()
    assert_proves(result, 1 / 16)
    assert len(result.design) == 4
