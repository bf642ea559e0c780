import math

import numpy as np
import pytest

from benchmarks import problems
from polydisc import DesignSpace, Factor, InputError, PolyModel
from tests.support import against, assert_proves, grid_optimum, powers, x, y, z

a, b, c = (Factor(name, 0, 1) for name in "abc")
p, q, r = (Factor(name, 0, 100) for name in "pqr")
g, h = Factor("g", 0, 1000), Factor("h", 0, 1000)
two = Factor("two", levels=[-1, 1])
SQUARE, CUBE, SIMPLEX = DesignSpace(x, y), DesignSpace(x, y, z), DesignSpace.mixture(a, b, c)
RADIUS = x**2 + y**2

CLOSED_FORMS = {
    "unused factor": (x**2, [1, x], SQUARE, 1 / 4),
    "a face of optima": (x * y, [1, x, y, z], CUBE, 1),
    "a circle of optima": (RADIUS, [1, x, y], SQUARE & (RADIUS <= 1), 1 / 4),
    "spheres of optima": (
        (RADIUS + z**2) ** 2,
        PolyModel.quadratic(x, y, z).terms,
        CUBE & (RADIUS + z**2 <= 1),
        1 / 64,
    ),
    "annulus": (RADIUS, [1, x, y], SQUARE & (RADIUS <= 1) & (RADIUS >= 0.5), 1 / 16),
    "two intervals": (x**4, [1, x, x**2], DesignSpace(x) & (x**2 >= 0.25), (0.375**2 / 2) ** 2),
    "sphere": (x * y * z, PolyModel.quadratic(x, y, z).terms, CUBE & (RADIUS + z**2 == 1), 1 / 27),
    "circle as two inequalities": (x * y, [1, x, y], SQUARE & (RADIUS <= 1) & (2 * RADIUS >= 2), 1 / 4),
    "twisted cubic": (z, [1, x, y], CUBE & (y == x**2) & (z == x * y), 1 / 16),
    "three points": (x**2, [1, x], DesignSpace(x) & (x**3 == x), 1 / 4),
    "one point": (x + 2, [x - y], SQUARE & (x + y >= 2), 9),
    "a cycle of inequalities": (x * y, [1, x, y, z], CUBE & (x >= y) & (y >= z) & (z >= x), 1 / 4),
    "redundant equality": (a * b, [1, a, b, c], SIMPLEX & (a / 3 + b / 3 + c / 3 == 1 / 3) & (a <= 2), 1 / 64),
    "special cubic": (a * b * c, PolyModel.scheffe(a, b, c, degree=2).terms, SIMPLEX, 1 / 72**2),
    "edges of the simplex": (a * b, [a, b, c], SIMPLEX & (a * b * c == 0), 1 / 64),
    "bounded mixture": (a * b, [a, b, c], SIMPLEX & (a >= 0.2) & (c >= 0.3), (0.5**2 / 8) ** 2),
    "mixture and process factor": (
        two * p * q,
        [p, q, r, two * p, two * q, two * r],
        DesignSpace.mixture(p, q, r, total=100) & DesignSpace(two),
        1250**2,
    ),
    "a small disc in a large box": (
        ((g - 500) ** 2 + (h - 300) ** 2) ** 2,
        PolyModel.full(g, h, degree=3).terms,
        DesignSpace(g, h) & ((g - 500) ** 2 + (h - 300) ** 2 <= 1),
        1 / 64,
    ),
    "dependent terms": (x**2, [1, x, 1 + x, x / 3, 0], SQUARE, 1 / 4),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_form(name):
    truth, terms, space, value = CLOSED_FORMS[name]
    result = against(truth, terms, space).solve()
    assert_proves(result, value)
    assert len(result.design) <= len(terms) + 2


def test_levels_cut_by_a_constraint():
    dose, time = Factor("dose", levels=[0, 0.1, 25, 100]), Factor("time", 1, 5)
    space = DesignSpace(dose, time) & (dose * time <= 300)
    result = against(dose**2 * time / 1000 + time**2, [1, dose, time, dose * time], space).solve()
    d, t = (axis.ravel() for axis in np.meshgrid(dose.levels, np.linspace(1, 5, 4001)))
    d, t = d[d * t <= 300], t[d * t <= 300]
    assert_proves(result, grid_optimum(d**2 * t / 1000 + t**2, [1, d, t, d * t]), rel=1e-6)
    assert set(result.design.points[:, 0]) <= set(dose.levels)


def test_levels_over_many_decades():
    levels = [10**k for k in range(6)]
    d = Factor("d", levels=levels)
    # On n + 1 points, the distance of xⁿ from lower degrees is one over the sum of the barycentric weights' sizes.
    weights = [1 / math.prod(u - v for v in levels if v != u) for u in levels]
    assert_proves(against(d**5, powers(d, 5), DesignSpace(d)).solve(), sum(map(abs, weights)) ** -2, rel=1e-6)


def test_a_simplex_that_fills_little_of_its_box():
    assert problems.mixture(7).build().solve().certificate.optimal


@pytest.mark.parametrize(
    "space",
    [
        SQUARE & (x + y >= 3),
        SQUARE & (x >= y + 0.1) & (y >= x),
        SQUARE & (RADIUS <= 0.5) & (x + y >= 1.01),
        SQUARE & (RADIUS == 3),
        DesignSpace(x, two) & (two**2 == 0.5),
        DesignSpace(x, two) & (two == 0),
    ],
)
def test_empty_region(space):
    with pytest.raises(InputError, match="design space is empty"):
        against(x**2, [1, x], space).solve()


def test_a_factor_that_only_the_rival_has_stays_in_the_middle():
    result = against(x**2, [1, x, y, z, y * z], CUBE).solve()
    assert result.design.points.tolist() == [[-1, 0, 0], [0, 0, 0], [1, 0, 0]]
    assert not result.exact(7).points[:, 1:].any()
