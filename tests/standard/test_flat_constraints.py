"""Cusps and products over many decades, where a point far outside meets the constraint to within rounding."""

import math
from fractions import Fraction

import numpy as np
import pytest

from polydisc import Certificate, Design, DesignSpace, Factor, InputError, PolydiscWarning
from tests.support import against, assert_proves, x, y

WIDE = a, b, c = [Factor(name, 0, 1e5) for name in "abc"]
DECADES = DesignSpace(*WIDE) & (a * b * c >= 1)
CUSP = DesignSpace(x, y) & (y**2 <= x**9)
height = Factor("y", 0, 1)


@pytest.mark.parametrize(
    ("space", "tip"),
    [
        (DesignSpace(x, y) & (y**2 <= x**3), 0),
        (CUSP, 0),
        (DesignSpace(x, y) & ((y - 0.2) ** 2 <= (x + 0.3) ** 3), -0.3),
        (DesignSpace(x, y) & (y <= x**9) & (y >= -(x**9)), 0),
        (DesignSpace(x, height) & (height <= x**9), 0),
    ],
    ids=["cubic", "ninth", "off centre", "between two curves", "against a bound"],
)
def test_a_cusp_ends_at_its_tip(space, tip):
    result = against(x, [1], space).solve()
    assert_proves(result, ((1 - tip) / 2) ** 2, rel=1e-7)
    assert result.design.points[:, 0].min() >= tip - 1e-11


def test_a_squared_equality_is_an_equality():
    result = against(x * y, [1, x, y], DesignSpace(x, y) & ((x - y) ** 2 <= 0)).solve()
    assert_proves(result, 0.25)
    assert np.abs(np.diff(result.design.points)).max() < 1e-11


@pytest.mark.parametrize(("truth", "terms", "value"), [(a**2, [1, *WIDE], 1e20 / 64), (a + b + c, [1], 149998.5**2)])
def test_points_meet_a_product_over_many_decades(truth, terms, value):
    result = against(truth, terms, DECADES).solve()
    assert_proves(result, value, rel=1e-7)
    for design in (result.design, result.exact(7)):
        assert min(math.prod(map(Fraction, point)) for point in design.points) >= 1 - 1e-10


@pytest.mark.parametrize(
    ("space", "point"),
    [
        (DECADES, (0, 0, 0)),
        (DECADES, (0, 1e5, 1e5)),
        (DECADES, (1, 1, 0.9999)),
        (CUSP, (-0.03, 0)),
        (CUSP, (0.01, 1e-7)),
        (DesignSpace(x, y) & ((y - 0.2) ** 2 <= (x + 0.3) ** 9), (-0.301, 0.2)),
        (DesignSpace(x, y) & ((y - x) ** 2 <= (x + y) ** 9), (-0.001, -0.001)),
    ],
)
def test_in_is_relative_to_the_terms(space, point):
    assert point not in space
    with pytest.raises(InputError, match="breaks the constraint"):
        Design(space, [point])


@pytest.mark.parametrize(
    ("space", "point"),
    [
        (DECADES, (3, 1, 0.333333)),
        (DECADES, (1e-10, 1e5, 1e5)),
        (CUSP, (0, 0)),
        (DesignSpace(x, y) & (x**2 + y**2 == 1), (0.707106781, 0.707106781)),
        (DesignSpace(x, y) & (x * y == 0), (math.cos(math.pi / 2), 1)),
        (DesignSpace(x, y) & (y == x**2), (0.012345679, 0.000152416)),
        (DesignSpace(x, y) & ((x - y) ** 2 <= 0), (1 / 3, 0.333333333)),
    ],
)
def test_ordinary_rounding_is_accepted(space, point):
    assert point in space


def test_a_file_with_a_near_miss_opens_but_proves_nothing(tmp_path):
    (tmp_path / "plan.csv").write_text("x,y\n-0.03,0\n1,0\n")
    with pytest.warns(PolydiscWarning, match="x = -0.03"):
        design = Design.from_csv(tmp_path / "plan.csv", CUSP)
    assert design.points.tolist() == [[-0.03, 0], [1, 0]]
    certificate = Certificate(against(x, [1], CUSP), design)
    assert certificate.verdict == "undecided" and certificate.lower <= 0.25 <= certificate.upper < 0.26


def test_a_bound_is_met_relative_to_its_own_size():
    space = DesignSpace(Factor("c", 1e-9, 1))
    assert [(value,) in space for value in (0, 5e-10, 0.999999e-9, 1 + 1e-9)] == [False, False, True, True]


def test_a_point_next_to_a_tip_is_kept():
    given = [(0, 0)] * 3 + [(0.49, -0.343)] * 4 + [(0.49, 0.343), (1, -1), (1, -1), (1, 1)]
    result = against(x**2, [1, x, y], DesignSpace(x, y) & (y**2 == x**3)).solve(given=given, new_runs=4)
    # A design on a grid of the curve reaches 0.0156158.
    assert result.certificate.optimal and result.value == pytest.approx(0.0156158, rel=1e-4)
