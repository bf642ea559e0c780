"""Emptiness and forced equalities, on sets whose answer is known from how they were built."""

import decimal
from fractions import Fraction

import numpy as np
import pytest

from polydisc import DesignSpace, Factor, IndistinguishableError, InputError, ParameterSet, PolyModel
from polydisc.modeling.parameter_set import body_of, interior_of
from polydisc.numerics.convex import path
from polydisc.numerics.convex.body import ONE, Body, value
from polydisc.numerics.convex.interior import interior

ball, polytope = ParameterSet.ball, ParameterSet.polytope


def faces(normals, offsets):
    return [
        {k: a for k, a in [*enumerate(normal), (ONE, -offset)] if a}
        for normal, offset in zip(normals, offsets, strict=True)
    ]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("room", [Fraction(-1, 10**30), 0, Fraction(1, 10**30)])
def test_faces_that_close_in_on_a_plane(seed, room):
    generator, rank = np.random.default_rng(seed), 2 + seed % 3
    normals, centre = generator.integers(-9, 10, (rank + 3, 5)), generator.integers(-9, 10, 5)
    normals[rank] = -generator.integers(1, 5, rank) @ normals[:rank]
    offsets = [b + extra for b, extra in zip((normals @ centre).tolist(), [*[0] * rank, room, 1, 1], strict=True)]
    body = Body(faces(normals.tolist(), offsets), [])
    found = interior(body, {}, {})
    if room < 0:
        assert found is None
    else:
        assert len(found.solved) == (0 if room else rank)
        assert [np.sign(value(face, found.point)) for face in body.faces] == [-bool(room)] * (rank + 1) + [-1, -1]


def test_a_wedge_that_opens_far_away_is_not_empty():
    years = np.linspace(2020, 2025, 6)[:, None] ** np.arange(6)
    signs = (-1) ** np.arange(6)
    zigzag = polytope(signs[:, None] * years, [-1] * 6)
    assert max(body_of(zigzag).excess(interior_of(zigzag).point)) < 0
    with pytest.raises(InputError, match="is empty"):
        polytope(signs[:, None] * years[:, :5], [-1] * 6)


def test_conditions_that_miss_by_rounding_touch():
    assert len(interior_of(polytope([[1, 1], [-1, -1]], [0.3, -(0.1 + 0.2)])).solved) == 1
    assert len(interior_of(ball([0, 0], 1) & polytope([[-1, -1]], [-(2**0.5)])).solved) == 2
    with pytest.raises(InputError, match="is empty"):
        ball([0, 0], 1) & ball([2 + 1e-12, 0], 1)


def test_the_callers_decimal_settings_do_not_matter():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        touching = ParameterSet.ellipsoid([0, 0], [[2, 1], [1, 5]], 1) & polytope([[-1, -1]], [-3])
    assert interior_of(touching).point == {0: 1, 1: 2}


def test_a_stalled_search_claims_nothing(monkeypatch):
    monkeypatch.setattr(path, "_MOST_STEPS", 0)
    with pytest.raises(InputError, match="too thin"):
        ball([0, 0], 1) & ball([2, 0], 1)
    year = Factor("year", 2020, 2025)
    with pytest.raises(InputError, match="too thin") as caught:
        ((PolyModel(year**4) | PolyModel.full(year, degree=3, parameters=ball(0, 1))) @ DesignSpace(year)).solve()
    assert not isinstance(caught.value, IndistinguishableError)
