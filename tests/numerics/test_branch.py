"""Branch and bound must never claim less than a dense sample shows, at any stage."""

import numpy as np
import pytest

from polydisc.numerics.clock import Clock
from polydisc.numerics.polynomials.basis import Basis, Polynomials
from polydisc.numerics.search.branch import BranchAndBound
from polydisc.numerics.search.climb import climb
from polydisc.numerics.search.objectives import Objective, SumOfSquares
from polydisc.numerics.search.region import Region

CIRCLE = {(): -0.2, ((0, 2),): -0.5, ((1, 2),): -0.5}
REGIONS = {
    "box": ([None] * 3, [], []),
    "cylinder and plane": ([None] * 3, [CIRCLE, {(): 0.3, ((0, 1),): 0.5, ((2, 1),): -0.5}], []),
    "tube": ([None] * 3, [], [CIRCLE]),
    "levels": (
        [None, np.array([-1, -0.4, 0.1, 1]), np.array([-1.0, 1])],
        [{index: -c for index, c in CIRCLE.items()}],
        [],
    ),
}


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_bounds_enclose_the_maximum(name, columns, seed):
    generator, region, basis = np.random.default_rng(seed), Region(*REGIONS[name]), Basis.full(3, 4)
    roots = Polynomials(basis, generator.normal(size=(basis.size, columns)))
    top = climb(roots, region, region.scatter(1000, generator))[1][0] ** (0.5 if columns == 1 else 1)
    objective = Objective(roots, (1, -1)) if columns == 1 else SumOfSquares(roots)

    search = BranchAndBound(region, objective)
    while not search.finished:
        assert not len(search.run(top * (1 + 1e-7), 1e-9, Clock()))
        assert search.upper >= top * (1 - 1e-12)
    assert search.upper <= top * (1 + 1e-7)
    assert len(BranchAndBound(region, objective).run(top * (1 - 1e-6), np.inf, Clock()))


def test_a_sum_of_squares_stays_within_its_remainder():
    generator, basis = np.random.default_rng(0), Basis.full(2, 4)
    objective = SumOfSquares(Polynomials(basis, generator.normal(size=(basis.size, 2))))
    centre, half, s = (
        generator.uniform(-0.5, 0.5, (2, 500)),
        generator.uniform(0, 0.4, (2, 500)),
        generator.uniform(-0.9, 0.9, (2, 500)),
    )
    local = objective.on(centre, half, np.ones(500))

    def remainder(at):
        model = (local.expansion * np.prod(at ** objective.taylor.basis.exponents[:, :, None], axis=1)).sum(axis=0)
        return objective.values((centre + half * at).T, None) - model

    step = np.array([[1e-3], [0]])
    before, here, after = remainder(s - step), remainder(s), remainder(s + step)
    assert (np.abs(here) <= (local.remainder * s**2).sum(axis=0) + 1e-10).all()
    assert (np.abs(after - before) / 2e-3 <= local.slope_error[0] + 1e-8).all()
    assert (np.abs(after - 2 * here + before) / 1e-6 <= local.curvature_error[0] + 1e-5).all()
