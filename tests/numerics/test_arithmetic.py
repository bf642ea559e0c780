"""Double-doubles, intervals, jets and series against mpmath and SymPy."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy

from polydisc import Factor, exp, log, sin, sqrt
from polydisc.modeling.expression import expansion_of
from polydisc.numerics.functions.chebyshev import proven_series
from polydisc.numerics.functions.definitions import (
    ABS,
    ARCTAN,
    COS,
    EXP,
    LOG,
    PUBLIC,
    RECIPROCAL,
    SATURATE,
    SIN,
    SOFTPLUS,
    TANH,
    Power,
)
from polydisc.numerics.functions.discs import Disc
from polydisc.numerics.functions.double_double import DoubleDouble
from polydisc.numerics.functions.formula import Formula
from polydisc.numerics.functions.interval import Interval
from polydisc.numerics.functions.jets import Jet
from polydisc.numerics.functions.knots import resolve
from polydisc.standard.charts.stretch import Stretch
from polydisc.standard.charts.translation import Translation

u = Factor("u", 0, 1)
FUNCTIONS = {
    EXP: sympy.exp,
    LOG: sympy.log,
    SIN: sympy.sin,
    COS: sympy.cos,
    RECIPROCAL: lambda v: 1 / v,
    SATURATE: lambda v: v / (1 + v),
    SOFTPLUS: lambda v: sympy.log(1 + sympy.exp(v)),
    TANH: sympy.tanh,
    ARCTAN: sympy.atan,
    Power(Fraction(3, 7)): lambda v: v ** sympy.Rational(3, 7),
}


def formula_of(term):
    return Translation(0, 1, Stretch())(expansion_of(term))


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(50):
        yield


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_double_doubles_keep_24_digits(function):
    values = [Fraction(k, 997) for k in np.random.default_rng(0).integers(1, 60_000, 40).tolist()]
    found, truth = (
        function(DoubleDouble.array(values)),
        sympy.lambdify((v := sympy.Symbol("v")), FUNCTIONS[function](v), "mpmath"),
    )
    for value, high, low in zip(values, found.high, found.low, strict=True):
        expected = truth(mpmath.mpf(value.numerator) / value.denominator)
        assert abs(mpmath.mpf(high) + low - expected) < 1e-24 * max(abs(expected), 1)


@pytest.mark.parametrize("function", FUNCTIONS, ids=str)
def test_jets_in_two_variables_and_their_enclosures(function):
    def write(call, a, b):
        return call(a * b + a**2) * b**3 + a

    symbols, generator = sympy.symbols("a b"), np.random.default_rng(1)
    truth, formula = write(FUNCTIONS[function], *symbols), write(function, Formula.input(0), Formula.input(1))
    low, width = generator.uniform(0.1, 3, (2, 30)), 10 ** generator.uniform(-16, 0.3, (2, 30))
    points = low + width * generator.integers(0, 3, low.shape) / 2
    at = Jet.of(formula, [Jet(points[j], {j: 1.0}) for j in range(2)])
    over = Jet.of(formula, [Jet(Interval(low[j], low[j] + width[j]), {j: Interval.of(1)}) for j in range(2)])
    for axes in [(), (0,), (1,), (0, 0), (0, 1), (1, 1)]:
        derivative = sympy.lambdify(symbols, truth.diff(*(symbols[j] for j in axes)) if axes else truth, "mpmath")
        expected = np.array([derivative(*map(mpmath.mpf, point)) for point in points.T])
        value, bounds = ({(): j.value, **{(k,): v for k, v in j.slopes.items()}, **j.hessian}[axes] for j in (at, over))
        assert value == pytest.approx(expected.astype(float), rel=1e-9, abs=1e-11)
        assert (bounds.low <= expected).all() and (expected <= bounds.high).all()


@pytest.mark.parametrize(
    ("term", "stretch", "truth"),
    [
        (exp(3 * u), Stretch(), lambda t: mpmath.exp(3 * t)),
        (1 / (0.05 + u), Stretch(), lambda t: 20 / (1 + 20 * t)),
        (log(1.01 - u), Stretch(), lambda t: mpmath.log(mpmath.mpf("1.01") - t)),
        (np.tanh(4 * u - 1), Stretch(), lambda t: mpmath.tanh(4 * t - 1)),
        (np.arctan(3 * u - 2), Stretch(), lambda t: mpmath.atan(3 * t - 2)),
        (abs(u - 2), Stretch(), lambda t: 2 - t),
        (sin(9 * u) * sqrt(u), Stretch(2), lambda t: mpmath.sin(9 * t**2) * t),
        (sqrt(u - u**2), Stretch(2, True), lambda t: mpmath.sqrt((w := 3 * t**2 - 2 * t**3) * (1 - w))),
    ],
)
def test_a_series_is_within_its_bound(term, stretch, truth):
    coefficients, error = proven_series(Translation(0, 1, stretch)(expansion_of(term)), 240)
    orders = [(k, mpmath.mpf(c.numerator) / c.denominator) for k, c in enumerate(coefficients) if c]
    for angle in mpmath.linspace(0, mpmath.pi, 38):
        series = sum(c * mpmath.cos(k * angle) for k, c in orders)
        assert abs(series - truth((1 + mpmath.cos(angle)) / 2)) <= error < 1e-16


@pytest.mark.parametrize("width", [1e-4, 1e-7])
def test_a_spike_between_all_nodes_is_found(width):
    formula = formula_of(exp(u + exp(-(((u - 0.123456) / width) ** 2))))
    knots, size = resolve(formula)
    assert proven_series(formula, 240) is None
    assert np.abs(knots - 0.123456).min() < width and np.exp(1.123456) <= size < 4


SIGNED = {"tanh": mpmath.tanh, "arctan": mpmath.atan, "abs": lambda z: z * mpmath.sign(mpmath.re(z))}


@pytest.mark.parametrize("kind", SIGNED)
def test_both_signs_and_all_sizes(kind):
    values = np.outer([-1, 1], 10 ** np.linspace(-30, 30, 181)).ravel()
    with np.errstate(all="ignore"):
        found, bounds = PUBLIC[kind](DoubleDouble(values, 0 * values)), PUBLIC[kind](Interval(values, values))
    for k, value in enumerate(values):
        expected = SIGNED[kind](mpmath.mpf(value))
        assert abs(mpmath.mpf(found.high[k]) + found.low[k] - expected) < 1e-20 * abs(expected)
        assert bounds.low[k] <= expected <= bounds.high[k]


@pytest.mark.parametrize("kind", SIGNED)
def test_discs_hold_the_function(kind):
    generator = np.random.default_rng(2)
    centres, radii = generator.normal(size=(150, 2)) @ [1.5, 1.5j], 10 ** generator.uniform(-3, 0.3, 150)
    with np.errstate(all="ignore"):
        disc = PUBLIC[kind](Disc(centres, radii))
    assert 75 < np.isfinite(disc.radius).sum() < 150
    for k in np.flatnonzero(np.isfinite(disc.radius)):
        for z in centres[k] + radii[k] * np.exp(1j * np.arange(12)):
            assert abs(SIGNED[kind](mpmath.mpc(z)) - disc.centre[k]) <= disc.radius[k] + 1e-14


def test_a_kink_has_no_bounded_curvature():
    cells = Interval(np.array([-2.0, -1, 0]), np.array([-1.0, 1, 2]))
    jet = Jet.of(ABS(Formula.input(0)), [Jet(cells, {0: Interval.of(1)})])
    assert np.array(jet.slopes[0]) == pytest.approx(np.array([[-1, -1, 1], [-1, 1, 1]]))
    assert np.isfinite(jet.hessian[0, 0].radius).tolist() == [True, False, True]
    assert proven_series(formula_of(abs(u - 0.3)), 240) is None
