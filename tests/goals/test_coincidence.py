"""That models coincide is proven over the region, and regions of levels under constraints are searched in full."""

import itertools
import math

import numpy as np
import pytest

from polydisc import DesignSpace, Factor, IndistinguishableError, PolydiscWarning, PolyModel
from tests.support import against, assert_proves, grid_optimum, x, y, z


def levelled(count, levels):
    return [Factor(f"s{k}", levels=levels) for k in range(count)]


def test_a_stepped_mixture_keeps_every_pair():
    s = levelled(7, range(0, 101, 10))
    both = 0.5 * (PolyModel(s[0] * s[1]) | PolyModel(s)) + 0.5 * (PolyModel(s[0]) | PolyModel([1]))
    result = (both @ DesignSpace.mixture(*s, total=100)).solve()
    # A quarter at each of two pure parts, and half at their even blend, is worth 781,875.
    assert result.certificate.optimal and result.value >= 781_875 * (1 - 1e-6)


@pytest.mark.parametrize("count", [6, 9, 12])
def test_a_term_that_is_not_zero_at_one_point_only(count):
    s = levelled(count, [0, 1])
    assert_proves(against(math.prod(s), [1], DesignSpace(*s)).solve(), 1 / 4)


@pytest.mark.parametrize("seed", range(12))
def test_levels_under_a_constraint_match_enumeration(seed):
    generator = np.random.default_rng(seed)
    count, levels = [(12, [0, 1]), (5, [0, 1, 2, 5]), (7, [0, 1, 2])][seed % 3]
    s, total, is_equality = levelled(count, levels), int(generator.integers(2, 5)), seed % 2
    space = DesignSpace(*s) & (sum(s) == total if is_equality else sum(s) <= total)
    grid = np.array(list(itertools.product(levels, repeat=count)))
    grid = grid[grid.sum(axis=1) == total if is_equality else grid.sum(axis=1) <= total]
    groups = [generator.choice(count, 3, replace=False) for _ in range(2)]
    problem = against(sum(math.prod(s[k] for k in group) for group in groups), [1, *s], space)
    best = grid_optimum(sum(grid[:, group].prod(axis=1) for group in groups), [1, *grid.T])
    if best > 1e-12:
        assert_proves(problem.solve(), best, rel=1e-7)
    else:
        with pytest.raises(IndistinguishableError):
            problem.solve()


def test_coincidence_is_proven_on_a_curved_surface():
    with pytest.raises(IndistinguishableError):
        against(x * (x**2 + y**2 + z**2), [1, x], DesignSpace(x, y, z) & (x**2 + y**2 + z**2 == 1)).solve()


def test_a_difference_too_small_for_floats_is_no_coincidence():
    a, b, c = wide = [Factor(name, 0, 1e6) for name in "abc"]
    with pytest.warns(PolydiscWarning, match="undecided"):
        result = against(a * b * c, [1], DesignSpace(*wide) & (a * b * c <= 1)).solve(time_limit=0.5)
    assert result.certificate.lower <= 1 / 4 <= result.certificate.upper


def test_an_equality_that_ties_a_range_to_levels():
    count, volume = Factor("n", levels=[1, 2, 5]), Factor("v", 0, 10)
    with pytest.raises(IndistinguishableError):
        against(volume**3, [1, volume, volume**2], DesignSpace(count, volume) & (count + volume == 6)).solve()
