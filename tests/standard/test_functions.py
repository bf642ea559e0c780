import math

import numpy as np
import pytest

import polydisc
from polydisc import (
    DesignSpace,
    Factor,
    IndistinguishableError,
    InputError,
    PolyModel,
    cos,
    exp,
    log,
    sin,
    sqrt,
)
from tests.support import against, assert_proves, grid_optimum, lack_of_fit, powers, x, y

u, t = Factor("u", 0, 1), Factor("t", 0, 2 * math.pi)

# Each is written once for both polydisc and NumPy.
CURVES = {
    "Atkinson and Fedorov": (-1, 1, lambda m, v: (4.5 - 1.5 * m.exp(v) - 2 * m.exp(-v), [1, v, v**2])),
    "Emax": (0, 500, lambda m, v: (60 + 294 * v / (25 + v), [1, v, v**2])),
    "steep Emax": (0, 500, lambda m, v: (v / (0.5 + v), [1, v, v**2])),
    "logistic": (0, 500, lambda m, v: (290 / (1 + m.exp((150 - v) / 45.5)), [1, v, v**2])),
    "Hill": (0, 500, lambda m, v: (v**2.5 / (50**2.5 + v**2.5), [1, v, v**2])),
    "fractional": (0.5, 10, lambda m, v: (2 * m.log(v) + v**-1, [1, m.sqrt(v), v])),
    "mixed roots": (0, 8, lambda m, v: (v**1.5, [1, v**0.5, v ** (1 / 3), v])),
    "root at the top": (0, 1, lambda m, v: (m.sqrt(1 - v), [1, v, v**2])),
    "six decades": (1e-6, 1, lambda m, v: (m.log(v), [1, v])),
    "nested": (0, 1, lambda m, v: (m.sqrt(m.sin(v)) * m.exp(m.cos(3 * v)), [1, v, 2**v])),
    "Fourier": (0, 2 * math.pi, lambda m, v: (m.cos(2 * v) + m.sin(3 * v + 1) / 2, [1, m.sin(v), m.cos(v)])),
    "most of a period": (0, 5.8, lambda m, v: (m.cos(2 * v) + m.sin(3 * v) / 2, [1, m.sin(v), m.cos(v)])),
    "Fourier and trend": (0, 7, lambda m, v: (m.sin(2 * v), [1, v, m.sin(v) ** 2, m.cos(v) ** 2])),
}


@pytest.mark.parametrize("name", CURVES)
def test_agrees_with_a_grid_lp_on_the_true_functions(name):
    low, high, write = CURVES[name]
    factor = Factor("v", low, high)
    result = against(*write(polydisc, factor), DesignSpace(factor)).solve()
    grid = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 6001)) ** 2
    assert_proves(result, grid_optimum(*write(np, np.clip(grid, low, high))), rel=5e-6)
    truth, terms = write(np, result.design.points[:, 0])
    table = np.column_stack(np.broadcast_arrays(*terms))
    assert result.value == pytest.approx(lack_of_fit(truth, table, result.design.weights), rel=1e-9)


@pytest.mark.parametrize("power", [0.5, 1 / 3, 0.37, 0.05, math.pi])
def test_a_power_against_a_line(power):
    place = power ** (1 / (1 - power))
    assert_proves(against(u**power, [1, u], DesignSpace(u)).solve(), (place**power - place) ** 2 / 4)


def test_closed_forms():
    assert_proves(against(sqrt(1 - x**2), [1, x**2], DesignSpace(x)).solve(), 1 / 64)
    hour = Factor("hour", 0, 24 * 365)
    day = 2 * math.pi * hour / 24
    assert_proves(
        against(cos(6 * day), [1, *(f(k * day) for k in range(1, 6) for f in (sin, cos))], DesignSpace(hour)).solve(), 1
    )
    assert_proves(against(x * sin(t), [1, x, sin(t)], DesignSpace(x, t)).solve(), 1)
    assert_proves(against(exp(x) * exp(y), [1], DesignSpace(x, y)).solve(), math.sinh(2) ** 2)


def test_functions_of_levels():
    levels = np.array([0.01, 0.1, 1, 10, 100, 1000])
    dose = Factor("dose", levels=levels)
    result = against(dose / (1 + dose), [1, log(dose)], DesignSpace(dose)).solve()
    assert_proves(result, grid_optimum(levels / (1 + levels), [1, np.log(levels)]))


def test_steep_functions_of_every_part_of_a_mixture():
    parts = [Factor(name, 0, 1) for name in "abc"]
    result = against(sum(1 / (part + 0.05) for part in parts), parts, DesignSpace.mixture(*parts)).solve()
    assert_proves(result, ((40 + 1 / 1.05 - 3 / (1 / 3 + 0.05)) / 2) ** 2)


def test_a_constraint_can_keep_a_function_defined():
    assert_proves(against(log(u), [1], DesignSpace(u) & (u >= 0.25)).solve(), math.log(2) ** 2)


def test_kinks_and_near_kinks():
    assert_proves(against(sqrt(x**2 + 1e-3), [1], DesignSpace(x)).solve(), (1.001**0.5 - 1e-3**0.5) ** 2 / 4)
    assert_proves(against(sqrt(x**2), [1, x], DesignSpace(x)).solve(), 1 / 4, rel=1e-6)


@pytest.mark.parametrize(
    ("term", "factor", "words"),
    [
        (log(u), u, r"log\(u\) .* at u = 0\."),
        (1 / x, x, r"1/x .* at x = 0\."),
        (1 / (x - 0.3), x, r"at x = 0\.3\."),
        (sqrt(x), x, "at x = -1"),
        (sin(t) / cos(t), t, r"at t = (1\.5707|4\.712)"),
        (sqrt((x - 0.3) ** 2 - 1e-10), x, r"at x = 0\.(3|2999)"),
    ],
)
def test_undefined_terms(term, factor, words):
    with pytest.raises(InputError, match=words):
        against(term, [1, factor], DesignSpace(factor)).solve()


@pytest.mark.parametrize("factor", [x, t])
def test_identities_are_seen(factor):
    with pytest.raises(IndistinguishableError):
        against(sin(factor) ** 2, [1, cos(2 * factor)], DesignSpace(factor)).solve()


@pytest.mark.parametrize("term", [exp(x), x * exp(x), exp(x) + exp(-x)])
def test_a_function_that_polynomials_match_to_rounding_is_not_called_dependent(term):
    with pytest.raises(InputError, match="to within rounding"):
        against(x**30, [*powers(x, 25), term], DesignSpace(x)).solve()


def test_standardised_criterion():
    truth, angle = PolyModel(4.5 - 1.5 * exp(x) - 2 * exp(-x)), math.pi * x
    pairs = truth | PolyModel.quadratic(x), truth | PolyModel([1, sin(angle / 2), cos(angle / 2), sin(angle)])
    optima = [0.001086725, 0.005715191]
    for pair, optimum in zip(pairs, optima, strict=True):
        assert_proves((pair @ DesignSpace(x)).solve(), optimum, rel=5e-7)
    result = ((pairs[0] & pairs[1]).standardized() @ DesignSpace(x)).solve()
    assert_proves(result, 0.8062, rel=1e-4)
    assert np.divide([pair.distance for pair in result.pairs], optima) == pytest.approx([result.value] * 2, rel=1e-6)


def test_a_prior_of_200_curves():
    dose, halves = Factor("dose", 0, 500), np.linspace(10, 60, 200)
    rival = PolyModel.quadratic(dose)
    result = (sum(0.005 * (PolyModel(dose / (h + dose)) | rival) for h in halves) @ DesignSpace(dose)).solve()
    points, weights, grid = result.design.points[:, 0], result.design.weights, np.linspace(0, 500, 5001)
    fits = [np.polynomial.Polynomial.fit(points, points / (h + points), 2, w=np.sqrt(weights)) for h in halves]
    sensitivity = np.mean([(grid / (h + grid) - fit(grid)) ** 2 for h, fit in zip(halves, fits, strict=True)], axis=0)
    assert_proves(result, sensitivity.max())
