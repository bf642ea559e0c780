"""Rate laws as they are declared: their values against closed forms and another integrator, and their errors."""

import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from polydisc import Design, DesignSpace, Factor, InputError, Model, Parameter, PolyModel, State, exp, sin, sqrt
from polydisc.errors import SpellingError

t = Factor("t", 0, 5)
LINE = DesignSpace(t)
A, B, C = State("A", initial=2), State("B", initial=0), State("C", initial=0.5)
k = Parameter("k", 0.1, 3)


def size_at(model, time):
    """A known model's distance from 0 at one point is its square."""
    return ((model | Model(0 * t)) @ LINE).evaluate(Design(LINE, [time])) ** 0.5


@pytest.mark.parametrize(
    ("rate", "solution"),
    [
        (-0.7 * A, lambda x: 2 * np.exp(-0.7 * x)),
        (3 - 0.7 * A, lambda x: 3 / 0.7 + (2 - 3 / 0.7) * np.exp(-0.7 * x)),
        (-0.7 * A**2, lambda x: 2 / (1 + 1.4 * x)),
        (A * (1 - A / 9), lambda x: 9 / (1 + 3.5 * np.exp(-x))),
        (-sqrt(A), lambda x: max(2**0.5 - x / 2, 0) ** 2),
        (A * sin(t), lambda x: 2 * np.exp(1 - np.cos(x))),
        (exp(-A), lambda x: np.log(np.exp(2) + x)),
        (0, lambda x: 2),
    ],
)
def test_one_state_follows_its_closed_form(rate, solution):
    for time in (0, 1.3, 5):
        assert size_at(Model(A + 1, rates={A: rate}, time=t), time) == pytest.approx(solution(time) + 1, rel=1e-8)


@pytest.mark.parametrize(
    "matrix", [[[-1, 0], [1, -1]], [[-2, 0], [2, -0.3]], [[-0.8, 0.3], [0.5, -0.3]], [[0, -2], [2, -0.1]]]
)
def test_linear_systems_follow_the_matrix_exponential(matrix):
    (a, b), (c, d) = matrix
    model = Model(A + 3 * C + 9, rates={A: a * A + b * C, C: c * A + d * C}, time=t)
    assert size_at(model, 2) == pytest.approx([1, 3] @ expm(2 * np.array(matrix)) @ [2, 0.5] + 9, rel=1e-8)


def test_a_stiff_system_agrees_with_radau():
    def robertson(_, y):
        first, second, third = 0.04 * y[0], 3e7 * y[1] ** 2, 1e4 * y[1] * y[2]
        return [third - first, first - second - third, second]

    model = Model(C, rates=dict(zip((A, B, C), robertson(0, (A, B, C)), strict=True)), time=t)
    expected = solve_ivp(robertson, (0, 5), [2, 0, 0.5], "Radau", rtol=1e-10, atol=1e-14).y[2, -1]
    assert size_at(model, 5) == pytest.approx(expected, rel=1e-8)


def test_the_clock_starts_at_zero_whatever_the_range():
    late = Factor("t", 3, 5)
    problem = (Model(A, rates={A: -(A**2)}, time=late) | Model(0 * late)) @ DesignSpace(late)
    assert problem.evaluate(Design(DesignSpace(late), [3])) == pytest.approx((2 / 7) ** 2)


def test_states_are_no_parameters_and_at_reaches_rates_and_initial_values():
    start = State("S", initial=Parameter("S0", 1, 3))
    model = Model(start, rates={start: -k * start**2}, time=t)
    assert sorted(model.parameter_names) == ["S0", "k"]
    known = pickle.loads(pickle.dumps(model.at(k=0.5, S0=3)))
    assert str(known).count("0.5") == 1 and size_at(known, 2) == pytest.approx(3 / 4)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Model(A, rates={A: -A * B}, time=t), "'B' has no rate"),
        (lambda: Model(A + t), "'A' has no rate"),
        (lambda: Model(A, rates={A: -A, State("A", initial=2): A}, time=t), "'A' has two rates"),
        (lambda: Model(A, rates={A: -A}, time=k), "must be a factor"),
        (lambda: Model(A, rates={A: -A}), "must be a factor"),
        (lambda: Model(A, rates={A: -A}, time=Factor("t", -1, 1)), "starts at -1"),
        (lambda: Model(A, rates={"A": -A}, time=t), "keys of rates= are states"),
        (lambda: State("B", initial=A), "holds the state 'A'"),
        (lambda: Model(t, rates={State("S", initial=t): 1}, time=t), "holds the time"),
        (lambda: ((Model(A, rates={A: A**2}, time=t) | PolyModel.linear(t)) @ LINE).solve(), "blows up"),
    ],
)
def test_errors_name_the_cause(make, cause):
    with pytest.raises((InputError, SpellingError), match=cause):
        make()
