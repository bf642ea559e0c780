import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import polydisc
from polydisc import DesignSpace, Factor, InputError, LimitError, ParameterSet, PolyModel, SpellingError
from tests.support import against, assert_proves, x, y, z

a, b, c = PolyModel(x**2, name="a"), PolyModel([1, x], name="b"), PolyModel([1], name="c")
SPACE = DesignSpace(x, y)
MANY = [Factor(f"f{k}", 0, 1) for k in range(60)]
box = ParameterSet.box


@pytest.mark.parametrize(
    ("thing", "text"),
    [
        ((x + 1) ** 2 - y / 3, "(x + 1)**2 - y/3"),
        (np.float64(0.5) * x + Fraction(1, 4) - np.int64(2) * y, "0.5*x + 0.25 - 2*y"),
        (sum([0.1 * x, 0.2 * x]) - 0.3 * x, "0.1*x + 0.2*x - 0.3*x"),
        (np.float32(1) >= x * y, "x*y <= 1"),
        (y * polydisc.sin(2 * x) / (2 + x) ** 1, None),
        (polydisc.sqrt(1 + x), "sqrt(1 + x)"),
        (SPACE & (x == 2 * y), "x in [-1, 1], y in [-1, 1], x == 2*y"),
        (DesignSpace(Factor("d", levels=[10, 0], unit="mg")), "d in {0, 10} mg"),
        (
            ParameterSet.interval(0, 2) ** 2 * ParameterSet.interval(1, 4) @ [1, x, x + y],
            "θ0 + θ1*x + θ2*(x + y), θ in [0, 2]^2 × [1, 4]",
        ),
        (a | b | c, "worst of (a | b), (a | c), (b | c)"),
        (sum([0.2 * (a | b), (a | c) * 0.8]), "0.2*(a | b) + 0.8*(a | c)"),
        ((a | b) @ DesignSpace(x), "maximise (a | b)\n  a: x**2\n  b: θ0 + θ1*x, θ in R^2\nover x in [-1, 1]"),
    ],
)
def test_printing_pickling_and_immutability(thing, text):
    assert str(pickle.loads(pickle.dumps(thing))) == (text or str(thing))
    latex = thing._repr_latex_()
    assert latex.count("$") == 2 and latex.count("{") == latex.count("}")
    with pytest.raises(AttributeError):
        thing.name = "other"


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda: 0 <= x <= 1, SpellingError, "(0 <= x) & (x <= 1)"),
        (lambda: x == y == z, SpellingError, "chained"),
        (lambda: a | b @ SPACE, SpellingError, "(a | b) @ space"),
        (lambda: (a | b) & (a | c) @ SPACE, SpellingError, "parentheses"),
        (lambda: (a | b) @ SPACE & (x <= 0), SpellingError, "parentheses"),
        (lambda: SPACE & x <= 1, SpellingError, "parentheses"),
        (lambda: 0.2 * a | b, SpellingError, "0.2*(a | b)"),
        (lambda: (a | b | c) + (a | b), SpellingError, "single pairs"),
        (lambda: SPACE @ (a | b), SpellingError, "(a | b) @ space"),
        (lambda: (0, 1) in DesignSpace(x), InputError, "one point"),
        (lambda: against(1e200 * x**2, [1], SPACE).solve(), InputError, "Rescale"),
        (lambda: against(1e-200 * x**2, [1], SPACE).solve(), InputError, "Rescale"),
        (lambda: a | x, SpellingError, "PolyModel"),
        (lambda: x ^ 2, SpellingError, "**2"),
        (lambda: x < 1, SpellingError, "<="),
        (lambda: math.exp(x), SpellingError, "polydisc.exp"),
        (lambda: np.floor(x), SpellingError, "Supported are"),
        (lambda: SPACE & (polydisc.exp(x) <= 2), SpellingError, "not polynomial"),
        (lambda: PolyModel(x, box(0, 1)), SpellingError, "list"),
        (lambda: box(0, 1) * box(0, 1), SpellingError, "interval"),
        (lambda: Factor("t", 2, 1), InputError, "'t', 2 to 1, is reversed"),
        (lambda: Factor("t", 0, math.inf), InputError, "'t' is infinite"),
        (lambda: Factor("t", levels=[0, math.nan]), InputError, "NaN"),
        (lambda: x * math.nan, InputError, "NaN"),
        (lambda: x / 0, InputError, "zero"),
        (lambda: x + Factor("x", 0, 1), InputError, "Two different factors are named 'x'"),
        (lambda: DesignSpace(x, Factor("x", 0, 1)), InputError, "two factors named 'x'"),
        (lambda: (a | b) @ DesignSpace(Factor("x", 0, 1)), InputError, "named 'x'"),
        (lambda: (a | b) @ DesignSpace(y), InputError, "DesignSpace(y, x)"),
        (lambda: SPACE & (z <= 0), InputError, "'z'"),
        (lambda: DesignSpace.mixture(x, y, total=3), InputError, "empty"),
        (lambda: PolyModel([1, x], box([0] * 3, 1), name="line"), InputError, "'line' has 3 coordinate(s) for 2"),
        (lambda: box(2, 1), InputError, "empty"),
        (lambda: box(math.nan, 1), InputError, "NaN"),
        (lambda: ParameterSet.ball([0, 0], 1) & box(0.71, 1), InputError, "empty"),
        (lambda: ParameterSet.ball([0, 0], 1) & ParameterSet.ball([2.001, 0], 1), InputError, "empty"),
        (lambda: ParameterSet.polytope([[1, 1], [-1, -1]], [0, -1]), InputError, "empty"),
        (lambda: ParameterSet.ellipsoid([0, 0], [[1, 2], [2, 1]], 1), InputError, "positive definite"),
        (lambda: -0.5 * (a | b), InputError, "(a | b) is negative"),
        (lambda: (0 * (a | b) @ SPACE).solve(), InputError, "zero weight"),
        (lambda: x**100000, LimitError, "degree 100,000"),
        (lambda: sum(MANY) ** 10, LimitError, "terms"),
        (lambda: PolyModel.full(*MANY, degree=10), LimitError, "terms"),
        (lambda: against(math.prod(MANY), [1], DesignSpace(*MANY)).solve(), LimitError, "limit"),
    ],
)
def test_mistakes_name_their_cause(mistake, error, words):
    with pytest.raises(error) as caught:
        mistake()
    assert words in str(caught.value)


def test_membership():
    year, dose = Factor("year", 2000, 2020), Factor("dose", levels=[0, 10])
    space = DesignSpace(year, dose) & ((year - 2010) ** 6 <= 1)
    assert (2011, 10) in space and {"dose": 0, "year": 2009.5} in space
    assert (2011.1, 10) not in space and (2010, 5) not in space


def test_shortcuts():
    assert list(map(str, PolyModel.linear(x, y).terms)) == ["1", "x", "y"]
    assert list(map(str, PolyModel.interactions(x, y).terms)) == ["1", "x", "y", "x*y"]
    assert list(map(str, PolyModel.quadratic(x, y).terms)) == ["1", "x", "y", "x**2", "x*y", "y**2"]
    assert len(PolyModel.full(x, y, z, degree=3).terms) == 20


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_scheffe_terms_are_a_basis_on_the_simplex(degree):
    model = PolyModel.scheffe(*MANY[:4], degree=degree)
    points = np.random.default_rng(0).dirichlet(np.ones(4), 80)
    table = [sympy.lambdify(sympy.symbols("f0:4"), PolyModel(term).to_sympy())(*points.T) for term in model.terms]
    assert np.linalg.matrix_rank(table) == len(model.terms) == math.comb(degree + 3, 3)


def test_sympy_round_trip():
    s, first, second = sympy.symbols("x theta0 theta1")
    formula = s**2 / 3 + sympy.exp(-s) + first + second * sympy.sqrt(s + 2)
    assert sympy.simplify(PolyModel.from_sympy(formula, [x]).to_sympy() - formula) == 0
    assert_proves(
        ((PolyModel.from_sympy(s**2, [x]) | PolyModel.from_sympy(first + second * s, x)) @ SPACE).solve(), 0.25
    )
    with pytest.raises(InputError, match="not linear"):
        PolyModel.from_sympy(sympy.exp(first * s), [x])
