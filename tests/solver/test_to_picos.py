"""The relaxation as a PICOS problem that a user reads, extends and solves."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from polydisc import DesignSpace, Factor, InputError, Parameter, PolydiscWarning, PolyModel, Relaxation, cos, exp, sin
from polydisc.examples import paper_examples
from tests.support import against, lack_of_fit, parabola, powers, x, y

temp = Factor("temp", 300, 400)


def solved(relaxation, *rules):
    """Each rule takes a function that gives means, and returns a constraint."""
    sdp = relaxation.to_picos()
    added = [sdp.add_constraint(rule(lambda polynomial: relaxation.mean(polynomial, sdp))) for rule in rules]
    sdp.solve(solver="cvxopt")
    return (sdp, *added) if added else sdp


def squared(problem, order=None):
    return Relaxation(problem, order, "squared")


@pytest.mark.parametrize("form", ["squared", "signed"])
@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (parabola(), 1 / 4),
        (against(temp**3, powers(temp, 3), DesignSpace(temp)), (50**3 / 4) ** 2),
        (against(1e-5 * x**2, [1, x], DesignSpace(x)), 2.5e-11),
        (against(x * y, [1, x, y, x**2, y**2], DesignSpace(x, y) & (x**2 + y**2 == 1)), 1 / 4),
        (paper_examples()["example-4"], 1.265625),
    ],
)
def test_it_solves_in_natural_units(problem, value, form):
    found = solved(Relaxation(problem, form=form)).value
    assert found == pytest.approx(value if form == "squared" else value**0.5, rel=1e-5, abs=0)


def test_its_parts_are_named():
    truth, line = PolyModel(temp**2 * x, name="bent"), PolyModel.linear(temp, x, name="plane")
    text = str(squared((truth | line) @ (DesignSpace(temp, x) & (temp * x <= 350))).to_picos())
    for name in ("criterion(y)", "total_weight(y) = 1", "moment_matrix", "range[temp]", "constraint[temp, x]"):
        assert name in text
    assert "[bent | plane]" in text


def test_y_starts_with_every_moment_even_on_levels():
    level = Factor("level", levels=[-1, 0, 1])
    sdp = solved(squared(against(level**2, [1, level], DesignSpace(level))))
    points, weights = np.array([-1, 0, 1]), np.array([1, 2, 1]) / 4
    moments = weights @ np.polynomial.chebyshev.chebvander(points, 4)
    assert np.ravel(sdp.variables["y"].value)[:5] == pytest.approx(moments, abs=1e-3)


def best_with_mean(mean):
    """x² against a line: the ends and one inner point, whose place and weight are searched."""

    def value(inner, weight):
        high = (1 - weight + mean - weight * inner) / 2
        points, weights = np.array([-1, inner, 1]), np.array([1 - weight - high, weight, high])
        return lack_of_fit(points**2, np.vander(points, 2), weights) if weights.min() > 0 else weights.min()

    def least(function, low):
        return minimize_scalar(function, bounds=(low, 1), options={"xatol": 1e-9}).fun

    return -least(lambda inner: least(lambda weight: -value(inner, weight), 0), -1)


def test_a_budget_gives_its_value_design_and_price():
    problem = against(temp**2, [1, temp], DesignSpace(temp))
    relaxation = squared(problem)
    sdp, budget = solved(relaxation, lambda mean: mean(2 * temp + 100) <= 760)
    design = relaxation.design(sdp)
    assert sdp.value == pytest.approx(50**4 * best_with_mean(-0.4), rel=1e-5)
    assert problem.evaluate(design) == pytest.approx(sdp.value, rel=1e-4)
    assert design.weights @ design.points[:, 0] == pytest.approx(330, rel=1e-5)
    slope = 50**4 * (best_with_mean(-0.399) - best_with_mean(-0.401)) / 0.2
    assert budget.dual == pytest.approx(slope, rel=1e-3)


def test_means_are_in_natural_units_on_a_mixture_and_for_categories():
    a, b, c = (Factor(name, 0, 100) for name in "abc")
    kind = Factor("kind", levels=["old", "new"])
    space = DesignSpace.mixture(a, b, c, total=100) & DesignSpace(kind)
    new = kind.indicator("new")
    relaxation = squared(against(a * b + 900 * new, [a, b, c], space))
    sdp, _ = solved(relaxation, lambda mean: mean(new) <= 0.2)
    assert relaxation.mean(a + b + c, sdp).value == pytest.approx(100)
    assert relaxation.mean((a + b + c) ** 2 * new, sdp).value == pytest.approx(2000, rel=1e-4)


def test_each_problem_is_new_and_a_copy_still_solves():
    relaxation = squared(against(temp**3, powers(temp, 3), DesignSpace(temp)))
    solved(relaxation, lambda mean: mean(temp) <= 320)
    copy = relaxation.to_picos().copy()
    copy.solve(solver="cvxopt")
    assert copy.value == pytest.approx((50**3 / 4) ** 2, rel=1e-5)


@pytest.mark.parametrize(
    ("polynomial", "words"),
    [(exp(x), "polynomial"), (x**5, "order=3"), (y, "depends on 'y'"), (temp, "temp"), (Parameter("k") * x, "Param")],
)
def test_what_has_no_mean(polynomial, words):
    relaxation = squared(against(x**2, [1, x], DesignSpace(x, y)))
    with pytest.raises(InputError, match=words):
        relaxation.mean(polynomial, relaxation.to_picos())


def test_an_angle_has_no_moments_of_its_own():
    angle = Factor("angle", 0, 7)
    relaxation = squared(against(cos(2 * angle), [1, sin(angle)], DesignSpace(angle)))
    with pytest.raises(InputError, match="sines and cosines"):
        relaxation.mean(angle, relaxation.to_picos())


def test_the_wrong_form_or_problem():
    signed, relaxation = Relaxation(parabola()), squared(parabola())
    with pytest.raises(InputError, match="form='squared'"):
        signed.mean(x, signed.to_picos())
    with pytest.raises(InputError, match="to_picos"):
        relaxation.mean(x, squared(parabola(), 3).to_picos())
    with pytest.raises(InputError, match="no solution yet"):
        relaxation.design(relaxation.to_picos())


@pytest.mark.parametrize(
    ("rule", "mean"), [(lambda m: m(1e9 + temp / 10) <= 1e9 + 32, -0.6), (lambda m: m(temp) <= 1e12, 0)]
)
def test_a_large_fixed_cost_or_a_very_slack_budget(rule, mean):
    sdp, _ = solved(squared(against(temp**2, [1, temp], DesignSpace(temp))), rule)
    assert sdp.value == pytest.approx(50**4 * best_with_mean(mean), rel=1e-5)


def test_neither_a_stale_solution_nor_another_problems_gives_a_design():
    relaxation = squared(parabola())
    sdp = solved(relaxation)
    with pytest.raises(InputError, match="to_picos"):
        squared(against(2 * x**2, [1, x], DesignSpace(x))).design(sdp)
    sdp.add_constraint(relaxation.mean(x, sdp) >= 0.5)
    with pytest.raises(InputError, match="Solve it again"):
        relaxation.design(sdp)


def test_a_stand_in_that_misses_is_announced():
    squared(against(exp(x), [1, x], DesignSpace(x))).to_picos()
    with pytest.warns(PolydiscWarning, match="no bound"):
        squared(against(abs(x - 0.3), [1, x], DesignSpace(x))).to_picos()


@pytest.mark.parametrize("form", ["squared", "signed"])
@pytest.mark.parametrize(("size", "value"), [(1, (50**3 / 4) ** 2), (1e-10, (50**3 / 4e10) ** 2)])
def test_the_dual_solves_in_natural_units(size, value, form):
    dual = Relaxation(against(size * temp**3, powers(temp, 3), DesignSpace(temp)), form=form).to_picos().dual
    dual.solve(solver="cvxopt")
    assert dual.value == pytest.approx(value if form == "squared" else value**0.5, rel=1e-5, abs=0)


def test_the_dual_keeps_a_budget():
    sdp, _ = solved(squared(against(temp**2, [1, temp], DesignSpace(temp))), lambda mean: mean(1e6 * temp) <= 3.3e8)
    (dual := sdp.dual).solve(solver="cvxopt")
    assert dual.value == pytest.approx(50**4 * best_with_mean(-0.4), rel=1e-5)
