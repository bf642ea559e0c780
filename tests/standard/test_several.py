"""Functions of several factors. Each is written once with NumPy, for the factors and for the oracle's grid."""

import re

import mpmath
import numpy as np
import pytest

from polydisc import (
    DesignSpace,
    Factor,
    IndistinguishableError,
    InputError,
    ParameterSet,
    PolyModel,
    Relaxation,
    Result,
)
from polydisc.goals.forms import form_of
from polydisc.numerics.search.objectives import Objective, SumOfSquares
from polydisc.problem import standard_goal
from tests.support import against, assert_proves, grid_optimum, lack_of_fit

x, y, z, v, w = (Factor(name, 0, 1) for name in "xyzvw")
far, further = Factor("far", 1e6, 1e6 + 1), Factor("further", 2000, 2002)
k, dose = Factor("k", levels=[-2, 2, 3]), Factor("dose", levels=[1e-6, 1e-3, 1, 1000])
angle = Factor("angle", 0, 7)
SQUARE, BLEND = DesignSpace(x, y), DesignSpace.mixture(x, y, z)


def plane(*factors):
    return [1, *factors]


def centred(a, b):
    return [1, a - 1e6, b - 2000]


def grid(space):
    count = {2: 41, 3: 11, 5: 4}[len(space.factors)]
    sides = [f.levels or np.linspace(f.low, f.high, count) for f in space.factors]
    return np.array([p for p in np.stack(np.meshgrid(*sides), -1).reshape(-1, len(sides)) if p in space])


CASES = {
    "smooth": (lambda x, y: np.exp(-x * y) + 1 / (1 + x + y), plane, SQUARE),
    "in a term": (lambda x, y: np.arctan(5 * x * y), lambda x, y: [1, x, np.exp(x * y), y / (1 + x + y)], SQUARE),
    "kink": (lambda x, y: np.abs(x - 2 * y + 0.3) + x * y, plane, SQUARE),
    "root at a corner": (lambda x, y: np.sqrt(x + y), lambda x, y: [1, x, y, x * y], SQUARE),
    "steep": (lambda x, y: np.tanh(20 * (x - y * y)), plane, SQUARE),
    "separable": (lambda x, y: np.sin(3 * x - y + 1) + np.exp(x - 2 * y) + np.sqrt(3 * x * y), plane, SQUARE),
    "far from zero": (lambda a, b: np.exp((a - 1e6) * (b - 2001)), centred, DesignSpace(far, further)),
    "poles between levels": (lambda x, k: 1 / (x + k), plane, DesignSpace(x, k)),
    "crowded levels": (lambda x, d: np.log(d + x * x), lambda x, d: [1, x, np.log(d)], DesignSpace(x, dose)),
    "only levels": (lambda k, d: np.tanh(k * d), lambda k, d: [1, k], DesignSpace(k, dose)),
    "angle": (lambda x, t: np.cos(x * t), lambda x, t: [1, x, np.sin(t), np.cos(t)], DesignSpace(x, angle)),
    "fixed factor": (lambda x, y: np.exp(x * y), lambda x, y: [1, x], SQUARE & (y == 0.5)),
    "mixture": (lambda a, b, c: a / (a + b + 0.1), lambda *parts: list(parts), BLEND),
    "Becker": (lambda a, b, c: a * b / (a + b), lambda *parts: list(parts), BLEND & (z <= 0.9)),
    "pole outside": (lambda x, y: 1 / (x + y), plane, SQUARE & (x + 2 * y >= 0.2)),
    "pole beyond a chain": (
        lambda x, y, z: np.log(x - y) + x * z,
        plane,
        DesignSpace(x, y, z) & (x >= z + 0.2) & (z >= y),
    ),
    "five": (lambda x, y, z, v, w: np.exp(x * y - z * v * w), plane, DesignSpace(x, y, z, v, w)),
}


@pytest.mark.parametrize("name", CASES)
def test_against_a_grid(name):
    truth, terms, space = CASES[name]
    result = against(truth(*space.factors), terms(*space.factors), space).solve()
    points = np.vstack([grid(space), result.design.points]).T
    assert_proves(result, grid_optimum(truth(*points), terms(*points)), rel=1e-6)


@pytest.mark.parametrize(
    "distance",
    [x - 0.7 * y - 0.1234, x * x + y * y - 0.51, y - x * x - 0.123, np.sqrt((x - 0.3123) ** 2 + (y - 0.77) ** 2)],
    ids=str,
)
def test_narrow_ridges_and_spikes(distance):
    assert_proves(against(np.exp(-((distance / 1e-4) ** 2)), [1], SQUARE).solve(), 0.25, rel=1e-6)


def test_a_root_that_ends_with_the_region():
    p, q = Factor("p", -1, 1), Factor("q", -1, 1)
    disc = DesignSpace(p, q) & (p * p + q * q <= 1)
    assert against(np.sqrt(1 - p * p - q * q), [1, p, q], disc).solve().value == pytest.approx(0.25, rel=1e-6)


@pytest.mark.parametrize(
    ("term", "space", "place"),
    [
        (np.log(x + y), SQUARE, "x = 0, y = 0"),
        (1 / ((x - 0.3) ** 2 + (y - 0.4) ** 2), SQUARE, "x = 0.3, y = 0.4"),
        (1 / (x - y + 0.123), SQUARE, "x = "),
        (np.sqrt((x - 0.3) ** 2 + (y - 0.4) ** 2 - 1e-8), SQUARE, "x = 0."),
        (1 / (x - y), SQUARE & (x >= y), "x = "),
        (1 / (k - 2 * dose), DesignSpace(k, dose), "k = 2, dose = 1"),
        (np.log(x * y), SQUARE & (y == 0), "y = 0"),
        (x / (x + y), BLEND, "x = 0, y = 0"),
    ],
    ids=str,
)
def test_an_undefined_value_is_named(term, space, place):
    with pytest.raises(InputError, match=f"{re.escape(str(term))} is undefined.* at {place}"):
        against(term, [1], space).solve()


@pytest.mark.parametrize(
    ("truth", "terms"),
    [
        (np.exp(x + y), [np.exp(x) * np.exp(y)]),
        (np.exp(x + y - z + 1), [np.exp(x) * np.exp(y) * np.exp(-z)]),
        (np.sin(x + y), [np.sin(x) * np.cos(y), np.cos(x) * np.sin(y)]),
        (np.cos(x - y + 1), [np.sin(x - y), np.cos(x - y)]),
        (np.sqrt(x * y), [np.sqrt(x) * np.sqrt(y)]),
        (np.exp(2 * x * y + x), [np.exp(x * y) ** 2 * np.exp(x)]),
        (x / (1 + x + y), [1, y / (1 + x + y), 1 / (2 + 2 * x + 2 * y)]),
        (abs(x - y) + np.tanh(x - y), [abs(2 * y - 2 * x), np.tanh(y - x)]),
    ],
    ids=str,
)
def test_identities_are_refused(truth, terms):
    with pytest.raises(IndistinguishableError):
        against(truth, terms, DesignSpace(x, y, z)).solve()


def test_respelled_terms_keep_their_values():
    def truth(x, y):
        waves = np.tanh(x - y) + 3 * np.tanh(y - x) + abs(x - y - 2) + abs(3 * y - 3 * x + 6) + np.cos(-x * y)
        return waves + (x + 2 * y + 5) / (1 + x + y) + 1 / (-2 - 2 * x - 2 * y) + np.exp(x * y) ** 2 * np.exp(y)

    result = against(truth(x, y), [1], SQUARE).solve()
    assert result.value == pytest.approx(np.ptp(truth(*result.design.points.T)) ** 2 / 4)


def test_a_prior():
    rates = np.linspace(1, 4, 20)
    result = (sum((PolyModel(np.exp(-r * x * y)) | PolyModel(plane(x, y))) * 0.05 for r in rates) @ SQUARE).solve()
    (a, b), weights = result.design.points.T, result.design.weights
    distances = [lack_of_fit(np.exp(-r * a * b), np.c_[1 + 0 * a, a, b], weights) for r in rates]
    assert_proves(result, np.mean(distances), rel=1e-7)


@pytest.mark.parametrize("name", ["smooth", "pole outside", "mixture", "crowded levels"])
def test_a_relaxation_is_a_true_bound(name):
    truth, terms, space = CASES[name]
    problem = against(truth(*space.factors), terms(*space.factors), space)
    assert problem.solve().value * (1 - 1e-7) <= Relaxation(problem).solve().bound < np.inf


def test_save_and_load(tmp_path):
    result = against(np.exp(x * y) + np.tanh(x - y) + np.arctan(x) + abs(x + y - 3), plane(x, y), SQUARE).solve()
    result.save(tmp_path / "result.json")
    assert_proves(Result.load(tmp_path / "result.json"), result.value)


@pytest.mark.parametrize("squared", [False, True])
def test_a_cell_model_is_above_the_function(squared):
    terms = [abs(x - y) * x, np.sqrt(x + y), np.tanh(30 * x * y), np.log(dose + x), np.arctan(dose * y) * x]
    goal, generator = (
        form_of(standard_goal(against(terms[0], terms[1:], DesignSpace(x, y, dose)))),
        np.random.default_rng(0),
    )
    columns = goal.basis.columns(generator.normal(size=(goal.basis.size, 1 + squared)))
    objective, signs = (SumOfSquares if squared else Objective)(columns), np.ones(2000)
    first = generator.uniform(-1, 1, (2000, 3))
    second = first + generator.normal(size=first.shape) * 10 ** generator.uniform(-4, 0, first.shape)
    first, second = (goal.domain.region.on_levels(corner).T for corner in (first, second))
    centre, half = (first + second) / 2, np.abs(first - second) / 2
    local, exponents = objective.on(centre, half, signs), objective.taylor.basis.exponents
    for s in generator.choice([-1, -0.4, 0, 0.7, 1], (20, 3, 2000)):
        model = (local.expansion * (s ** exponents[:, :, None]).prod(axis=1)).sum(axis=0)
        values = objective.values((centre + half * s).T, signs)
        assert (values <= model + (local.remainder * s**2).sum(axis=0) + 1e-11).all()


def test_values_far_from_zero_keep_their_digits():
    result = against(
        np.tanh((far - 1e6) * (further - 2001)) + 1 / (1e-3 + (far - 1e6 - x) ** 2), [], DesignSpace(far, further, x)
    ).solve()
    with mpmath.workdps(40):
        a, b, c = map(mpmath.mpf, result.design.points[0])
        expected = mpmath.tanh((a - 10**6) * (b - 2001)) + 1 / (mpmath.mpf("1e-3") + (a - 10**6 - c) ** 2)
    assert_proves(result, float(expected**2), rel=1e-12)


def test_a_parameter_set():
    rival, space = PolyModel([1, x, np.exp(x * y)], ParameterSet.box([-0.2] * 3, [0.2] * 3)), SQUARE
    result = ((PolyModel(1 / (1 + x + y)) | rival) @ space).solve()
    a, b = np.vstack([grid(space), result.design.points]).T
    assert_proves(result, grid_optimum(1 / (1 + a + b), [1, a, np.exp(a * b)], (-0.2, 0.2)), rel=1e-6)


def test_given_runs():
    given = np.array([[0.2, 0.3], [0.9, 0.1], [0.5, 0.5], [1, 1]])
    result = against(np.exp(x * y), plane(x, y), SQUARE).solve(given=given, new_runs=4)
    (a, b), weights = np.vstack([given, result.design.points]).T, np.r_[np.ones(4), 4 * result.design.weights]
    assert result.certificate.optimal
    assert result.value == pytest.approx(lack_of_fit(np.exp(a * b), np.c_[1 + 0 * a, a, b], weights))


@pytest.mark.parametrize("steepness", [1e7, 1e10])
def test_a_narrow_slanted_ridge_in_three_factors_is_found(steepness):
    a, b, c = (Factor(name, 0, 1) for name in "abc")
    ridge = np.exp(-steepness * (a - 0.7 * b + 0.3 * c - 0.123) ** 2)
    assert_proves(against(ridge, [1], DesignSpace(a, b, c)).solve(), 1 / 4, rel=1e-6)
