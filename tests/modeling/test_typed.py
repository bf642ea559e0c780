"""Expressions keep the form in which they were typed. Python's own parser is the oracle for what a text means."""

import copy
import json
import operator
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import polydisc
from polydisc import DesignSpace, Factor, InputError, Model, Noise, Parameter, PolyModel, Result, Runs, exp, sin
from polydisc.modeling.base_model import expressions_of, means_of
from polydisc.modeling.expression import expansion_of
from polydisc.modeling.quoting import typed_text
from polydisc.storage.expressions import decode_expression, encode_expression

x, t = Factor("x", 1, 2), Factor("t", 0, 24)
V, K, h = Parameter("V"), Parameter("K", 0.1, 50), Parameter("h", 0.5, 4)
ka, ke = Parameter("ka", 1, 9), Parameter("ke", 0.01, 0.9)
NAMES = vars(polydisc) | {each.name: each for each in (x, t, V, K, h, ka, ke)}
ORAL = "V*ka/(K*(ka - ke))*(exp(-ke*t) - exp(-ka*t))"


@pytest.mark.parametrize(
    "text",
    [
        *("V*x/(K + x)", ORAL, "2**x", "V/(1 + (K/x)**h)", "10**-x", "x**(1/3)", "(-x)**2", "-x**2", "-(x*t)"),
        *("x - (t - 1)", "x/(t + 1)/K", "(x**h)**K", "x**h**K", "x*(-2)", "x**-(h*K)", "abs(1 - x) + sqrt(t)"),
        *("minimum(V*x, K) + maximum(0, t - h)", "normal_cdf(x) - erf(x)", "log10(x)*log1p(t)*expm1(x)/exp(2)"),
        *("(x + t)*(x - t) <= 1 - x", "x*x == 2*(t + 1)"),
    ],
)
def test_a_formula_prints_as_it_was_typed(text):
    typed = eval(text, NAMES)
    assert str(typed) == str(pickle.loads(pickle.dumps(typed))) == text
    mathtext = pytest.importorskip("matplotlib.mathtext")
    assert mathtext.MathTextParser("path").parse(typed._repr_latex_()).glyphs


def test_random_formulas_keep_their_meaning():
    generator = np.random.default_rng(0)
    operations = [operator.add, operator.sub, operator.mul, operator.truediv, lambda a, _: -a, lambda a, _: a**-2]

    def drawn(depth):
        if not depth:
            return [(x, 1.37), (t, 0.61), (-x, -1.37)][generator.integers(3)]
        number = [-3, Fraction(2, 3), Fraction(-1, 7)][generator.integers(3)]
        right = (number, float(number)) if generator.random() < 0.3 else drawn(generator.integers(depth))
        return tuple(map(operations[generator.integers(6)], drawn(depth - 1), right))

    checked = 0
    for _ in range(300):
        try:
            typed, value = drawn(4)
        except (InputError, ZeroDivisionError):
            continue
        assert eval(str(typed), {"x": 1.37, "t": 0.61}) == pytest.approx(value, rel=1e-9, abs=1e-9)
        checked += 1
    assert checked > 250


def test_latex():
    assert (V / (1 + (K / x) ** h))._repr_latex_() == r"$\frac{V}{1 + \left(\frac{K}{x}\right)^{h}}$"
    assert (x * 2 * polydisc.maximum(t, 1))._repr_latex_() == r"$x\cdot 2\,\max(t, 1)$"


def test_values_are_put_in():
    model = Model(V + h * x / (K + x) - V * t, noise=Noise.normal(sd=h * (1 + x)))
    assert str(model.at(V=-2).at(h=3, K=0.5)) == "-2 + 3*x/(0.5 + x) - (-2)*t, normal noise with sd 3*(1 + x)"
    assert str(Model(x + V * t).at(V=-2)) == "x - 2*t" and Model(K).label == "K"
    assert str(PolyModel([1, x, 2**x, t - 1]).at(theta0=4, theta1=0, theta2=-3, theta3=2)) == "4 - 3*2**x + 2*(t - 1)"


def test_a_fit_knows_a_term_by_both_forms():
    fit = PolyModel([1, x * x]).fit(Runs(DesignSpace(x), [1, 1.5, 2], [4, 7.75, 13]))
    assert fit["x*x"] == fit["x**2"] == pytest.approx(3) and "x*x" in str(fit)


def test_long_sums_and_recurrences():
    total = sum(k * x for k in range(2, 10_002))
    text = " + ".join(f"{k}*x" for k in range(2, 10_002))
    saved = decode_expression(json.loads(json.dumps(encode_expression(total))), expansion_of(x).names)
    assert all(str(each) == text for each in (total, copy.deepcopy(total), pickle.loads(pickle.dumps(total)), saved))
    assert Model(total).label == "2*x + 3*x + 4*x + 5*x + 6*x + 7*x + ..."
    step = K * x
    for _ in range(40):
        step = step + step / 2
    model = pickle.loads(pickle.dumps(Model(step).at(K=2)))
    assert len(str(model)) < 2000 and model.to_sympy() == 2 * sympy.Rational(3, 2) ** 40 * sympy.Symbol("x")


def test_sympy_keeps_the_form():
    symbols = {name: sympy.Symbol(name) for name in ("V", "K", "ka", "ke", "t")}
    assert Model(eval(ORAL, NAMES)).to_sympy() == sympy.sympify(ORAL, symbols)
    model = Model.from_sympy(sympy.sympify("V*(1 - 2**-x)/(K + x)"), x, [K])
    assert model.label == "V*(1 - 2**-x)/(K + x)" and model.parameter_names == ("V", "K")
    assert float(Model(K**h * x).at(K=3.987161234, h=0.715523123456).to_sympy().subs("x", 1)) == pytest.approx(
        3.987161234**0.715523123456
    )


def test_the_typed_part_behind_a_function():
    def texts(model):
        return {typed_text(model, function) for part in expressions_of(model) for function in part.all_functions}

    model = Model(V / (1 + (K / x) ** h) + 1, noise=Noise.normal(sd=1 + polydisc.log10(2 * x)))
    assert texts(model) == {"K/x", "(K/x)**h", "V/(1 + (K/x)**h)", "log10(2*x)"}
    assert texts(Model(V * 2 ** (-K * t) + t).at(K=3)) == {"2**(-3*t)"}
    assert typed_text(model, expansion_of(sin(x * 2)).all_functions[0]) == "sin(2*x)"


@pytest.fixture
def saved(tmp_path):
    truth = Model(V * exp(K * x) / exp(K * 2) + (t - t)).at(V=3, K=2)
    rival = PolyModel([1, polydisc.minimum(x, 1.5)])
    result = ((truth | rival) @ (DesignSpace(x) & (2 * (x - 1) <= 1.8))).solve()
    result.save(tmp_path / "result.json")
    return result, tmp_path / "result.json"


def test_saving_keeps_the_form(saved):
    result, path = saved
    loaded = Result.load(path)
    assert json.loads(path.read_text())["version"] == 4 and loaded.certificate.optimal
    assert str(loaded.problem) == str(result.problem) and "3*exp(2*x)/exp(2*2) + t - t" in str(loaded.problem)
    first, second = (means_of(each.problem.comparison.models[0])[""] for each in (loaded, result))
    assert first.terms == second.terms


def test_what_prints_the_same_keeps_the_old_version(tmp_path):
    ((PolyModel(1 + x**2) | PolyModel.linear(x)) @ DesignSpace(x)).solve().save(tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([["+", 0, 0]], "does not come before"),
        ([["eval", 0]], "no step"),
        ([["name", "x"], ["at", 0, {}], ["exp", 1]], "after values"),
        ([["name", "x"], ["minimum", 0]], "damaged"),
        ([], "damaged"),
    ],
)
def test_damaged_steps(saved, steps, words):
    document = json.loads(saved[1].read_text())
    document["problem"]["comparison"]["models"][0]["means"][""]["steps"] = steps
    saved[1].write_text(json.dumps(document))
    with pytest.raises(InputError, match=words):
        Result.load(saved[1])
