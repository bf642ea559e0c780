"""Parameter sets, natural units, and models that coincide."""

from math import inf

import numpy as np
import pytest

from polydisc import DesignSpace, Factor, IndistinguishableError, ParameterSet, PolydiscWarning, PolyModel
from polydisc.goals.forms import form_of
from polydisc.numerics.clock import Clock
from polydisc.problem import standard_goal
from tests.support import against, assert_proves, powers, x, y

LINE = DesignSpace(x)
box, ball, interval, polytope = ParameterSet.box, ParameterSet.ball, ParameterSet.interval, ParameterSet.polytope
year, two = Factor("year", 2000, 2020), Factor("two", levels=[-1, 1])


# If the intercept can be at most c <= 1/2, and the slope may be 0, x² is (1 - c)² from the line.
@pytest.mark.parametrize(
    ("parameters", "value"),
    [
        (box(-1e8, 1e8), 0.25),
        (ball(0, 1e8), 0.25),
        (ball([0.5, 0], 1e-9), 0.25),
        (box(-inf, 0.2), 0.64),
        (box([0.1, -inf], [0.1, inf]), 0.81),
        (box([-inf, 1], inf), 1.125**2),
        (ball([0, 0], 0.25), 0.5625),
        (ball([0, 0], 0), 1),
        (ParameterSet.ellipsoid([0.1, 0], [[0.01, 0], [0, 4]], 2), 0.49),
        (polytope([[1, 1]], [0.2]), 0.64),
        (polytope([[1, 1], [-1, -1]], [0.2, -0.2]), 0.64),
        (polytope([[1, 1]], [0]) & box(0, 1), 1),
        (ball([0], 0.3) * interval(-1, 1), 0.49),
        (ball([0, 0], 0.4) & box(-1, 0.1), 0.81),
        (ball([0, 0.3], 0.5) & ball([0, -0.3], 0.5), 0.36),
    ],
)
@pytest.mark.parametrize("swap", [False, True])
def test_sets_on_the_rival(parameters, value, swap):
    truth, line = PolyModel(x**2), PolyModel([1, x], parameters)
    assert_proves((((line | truth) if swap else (truth | line)) @ LINE).solve(), value)


@pytest.mark.parametrize(
    ("first", "second", "value"),
    [
        (box([-inf, -inf, 2], inf), None, 1),
        (box([-1e8, -1e8, 1], 1e8), box(-1e8, 1e8), 0.25),
        (box([0, 0, 1], inf), box(0, inf), 0.25),
        (ball([0, 0, 3], 1), None, 1),
        (ball([0, 0], 0.1) * interval(1, 2), ball([0, 0], 0.15), 0.5625),
        (box([1e12, 0, 1], [1e12 + 1, 1, 1]), box(0, 1e13), 0.25),
    ],
)
def test_sets_on_both_models(first, second, value):
    result = ((PolyModel([1, x, x**2], first) | PolyModel([1, x], second)) @ LINE).solve()
    assert_proves(result, value)
    (pair,) = result.pairs
    gap = np.polyval((pair.first_parameters - np.append(pair.second_parameters, 0))[::-1], result.design.points[:, 0])
    assert result.design.weights @ gap**2 == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(("low", "high"), [(-1, 1), (300, 400), (0.001, 0.002), (2000, 2020), (-1e6 - 1, -1e6)])
@pytest.mark.parametrize("degree", [2, 6, 20])
def test_chebyshev_on_any_range(low, high, degree):
    u = Factor("u", low, high)
    result = against(u**degree, powers(u, degree), DesignSpace(u)).solve()
    assert_proves(result, 4 * ((high - low) / 4) ** (2 * degree))
    assert result.design.points[[0, -1], 0].tolist() == [low, high]


@pytest.mark.parametrize(("truth", "value"), [(1e18 + x**2, 0.25), (1e-30 * x**2, 2.5e-61), (1e30 * x**2, 2.5e59)])
def test_scale_of_the_response(truth, value):
    assert_proves(against(truth, [1, x], LINE).solve(), value)


def test_bounds_stay_in_natural_units():
    assert_proves(against(year**2, [1, year], DesignSpace(year), box(-1e8, 1e8)).solve(), 2500)
    assert_proves(against(x**20, powers(x, 20), LINE, box(-1e8, 1e8)).solve(), 4**-19)
    assert_proves(against(year**2, [1, year], DesignSpace(year), box(-inf, [inf, 4000])).solve(), 200**2)


@pytest.mark.parametrize(
    ("first", "second", "space", "shown"),
    [
        (PolyModel(two**2), PolyModel([1, two]), DesignSpace(two), "(1, 0)"),
        (PolyModel(3 + 2 * year), PolyModel([1, year], box(0, 4)), DesignSpace(year), "(3, 2)"),
        (PolyModel.quadratic(x), PolyModel.linear(x), LINE, "(0, 0, 0)"),
        (PolyModel(x**2 + y**2), PolyModel([1, x]), DesignSpace(x, y) & (x**2 + y**2 == 1), "(1, 0)"),
        (PolyModel(x), PolyModel([1, x], ball([0, 0], 1)), LINE, "(0, 1)"),
        (PolyModel(x / 3 + y), PolyModel([1, 1 / 3 * x + y]), DesignSpace(x, y), "(0, 1)"),
    ],
)
def test_models_that_coincide(first, second, space, shown):
    with pytest.raises(IndistinguishableError, match="away from zero") as caught:
        ((first | second) @ space).solve()
    assert shown in str(caught.value)


def test_one_hopeless_pair_fails_the_worst_case_but_only_warns_in_a_sum():
    truth, line, quadratic = PolyModel(x**2, name="truth"), PolyModel.linear(x), PolyModel.quadratic(x, name="big")
    with pytest.raises(IndistinguishableError, match="'truth' and 'big'"):
        (((truth | line) & (truth | quadratic)) @ LINE).solve()
    with pytest.warns(PolydiscWarning, match="'truth' and 'big'"):
        result = (((truth | line) + (truth | quadratic)) @ LINE).solve()
    assert_proves(result, 0.25)
    assert result.pairs[1].distance == 0


@pytest.mark.parametrize("size", [1e2, 1e4, 1e7])
def test_a_rival_far_too_small_for_the_truth(size):
    result = against(size * x**5, powers(x, 4), LINE, box(-1, 1)).solve(time_limit=20)
    assert_proves(result, (size - 2) ** 2)


def test_an_idle_rival_that_is_bounded_on_one_side():
    u, v = Factor("u", levels=[-1, -0.5, 0.375, 1]), Factor("v", levels=[-1, -0.5, 1])
    truth, low = PolyModel(v + u**3 * v), [1.7, 0.2, -inf, -0.6, -inf, 2.1, -0.3, -inf, -inf, -inf]
    loose, idle = (PolyModel.full(u, v, degree=3, parameters=s) for s in (box(-1e8, 1e8), box(low, inf)))
    low = np.array([-0.55, -2.25, -0.25, -1.45, 1.05, -0.05, -1.65])
    small = PolyModel([1, u, v, u**2, v**2, u**2 * v, v**3], box(low, low + 1.25))
    problem = ((truth | loose) & (truth | idle) & (truth | small)) @ DesignSpace(u, v)
    form = standard_goal(problem)
    assert form.best_weights(np.unique(form.domain.sample, axis=0), 1e-6, Clock()).error <= 1e-6
    # Only the first pair counts, and for it u³ is 1 / Σ |barycentric weights| from the quadratics.
    weights = [1 / np.prod([a - b for b in u.levels if b != a]) for a in u.levels]
    assert_proves(problem.solve(), float(np.abs(weights).sum()) ** -2)


def test_the_best_fit_takes_up_nothing_that_vanishes_on_the_region():
    z = Factor("z", -1, 1)
    free, held = PolyModel.quadratic(x, y, z, known=x * y * z), PolyModel.linear(x, y, z, parameters=ball(0.5, 0.1))
    problem = (free | held) @ (DesignSpace(x, y, z) & (x**2 + y**2 + z**2 == 1.21))
    assert np.abs(form_of(standard_goal(problem)).coefficients).max() < 100
    assert_proves(problem.solve(), (1.21 / 3) ** 3)
