"""Seeded random problems against invariances and independent oracles."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import oracle
from benchmarks.case import Case, Model, monomials
from benchmarks.stress.judge import run
from polydisc import Design
from tests.support import grid_optimum


def small_case(seed):
    generator = np.random.default_rng(seed)
    factors, degree, bound = 1 + seed % 2, int(generator.integers(2, 5)), generator.choice([0.5, np.inf])
    truth = Model({m: round(generator.normal(), 2) or 1 for m in monomials(factors, degree)})
    return Case(
        "random",
        [(-1, 1)] * factors,
        [truth, Model({}, [{m: 1} for m in monomials(factors, degree - 1)], -bound, bound)],
    )


@pytest.mark.parametrize("seed", range(10))
def test_value_ignores_units_and_the_order_of_factors_and_models(seed):
    case = small_case(seed)
    problem = case.build()
    value = problem.solve().value
    units = np.array([(2010, 8), (2**-9, 2**-10)])[: len(case.ranges)]
    reversed_space = type(problem.space)(*problem.space.factors[::-1])
    for variant in (
        case.build(units),
        replace(case, compared=[(1, 0, 1)]).build(),
        problem.comparison @ reversed_space,
    ):
        assert variant.solve().value == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_no_random_design_beats_the_bound(seed):
    case, generator = small_case(seed), np.random.default_rng(seed)
    result = case.build().solve()
    for spread in np.logspace(-3, 0, 12):
        points = np.vstack([result.design.points] * 2)
        points = np.clip(points + spread * generator.normal(size=points.shape), -1, 1)
        weights = np.tile(result.design.weights, 2) * np.exp(spread * generator.normal(size=len(points)))
        value = oracle.criterion(case, points, weights)
        assert value <= result.certificate.upper
        assert result.problem.evaluate(Design(result.problem.space, points, weights)) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_agrees_with_a_grid_lp(seed):
    case = small_case(seed)
    axis = np.cos(np.linspace(0, np.pi, 2001 if len(case.ranges) == 1 else 81))
    table = case.pairs[0].table(
        np.stack(np.meshgrid(*[axis] * len(case.ranges)), axis=-1).reshape(-1, len(case.ranges))
    )
    on_grid = grid_optimum(table[:, 0], list(table[:, 1:].T), (case.models[1].low, case.models[1].high))
    result = case.build().solve()
    assert on_grid <= result.certificate.upper * (1 + 1e-7)
    assert result.value == pytest.approx(on_grid, rel=1e-5 if len(case.ranges) == 1 else 5e-3)


# Thin ellipsoids, idle pairs and many dependent terms make the seeds after the first two rounds of kinds hard.
@pytest.mark.parametrize("seed", [*range(22), 82, 159, 397, 707, 886, 1029, 1264, 1426, 1775])
def test_stress_case(seed):
    assert run("polynomial", seed, experiments=0).verdict in ("certified", "ill posed")
