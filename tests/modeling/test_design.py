import math

import pytest

from polydisc import Design, DesignSpace, Factor, InputError
from tests.support import x, y

DISC = DesignSpace(x, y) & (x**2 + y**2 <= 1)


def test_rows_are_sorted_merged_and_normalised():
    design = Design(DISC, [[1, 0], [-0.0, 1], [1, 0], [0.5, 0.5]], [1, 4, 3, 0])
    assert design.points.tolist() == [[0, 1], [1, 0]] and math.copysign(1, design.points[0, 0]) == 1
    assert design.weights.tolist() == [0.5, 0.5] and design.counts.tolist() == [4, 4]


@pytest.mark.parametrize(
    ("points", "weights", "cause"),
    [
        ([[1, 1]], None, "breaks the constraint"),
        ([[2, 0]], None, "outside x"),
        ([[0, math.nan]], None, "NaN"),
        ([[0, 0]], [-1], "negative"),
        ([[0, 0]], [1, 1], "one weight a point"),
        ([[0, 0]], [0], "empty"),
        ([[0, 0, 0]], None, "columns x, y"),
    ],
)
def test_bad_designs(points, weights, cause):
    with pytest.raises(InputError, match=cause):
        Design(DISC, points, weights)


def test_frames_round_trip_even_with_a_factor_named_weight():
    space = DesignSpace(Factor("weight", 0, 9), x)
    design = Design(space, [[1.125, 1 / 3], [9, -1]], [0.3, 0.7])
    back = Design.from_frame(design.to_frame().iloc[::-1, ::-1], space)
    assert (back.points == design.points).all() and back.weights == pytest.approx(design.weights)
    with pytest.raises(InputError, match="row 1, column 'x'"):
        Design.from_frame(design.to_frame().assign(x=[0, math.nan]), space)


def test_html_is_escaped():
    assert "<th>&lt;b&gt;</th>" in Design(DesignSpace(Factor("<b>", 0, 1)), [0])._repr_html_()
