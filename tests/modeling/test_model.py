"""Parameter, Model and Noise as a user declares them."""

import pickle

import numpy as np
import pytest
import sympy

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, PolyModel, exp
from polydisc.errors import InputError, SpellingError

s, i = Factor("s", 0.5, 50), Factor("i", 0, 5)
V, K = Parameter("V"), Parameter("K", 0.1, 50)
plain = Model(V * s / (K + s), name="plain")


def test_parameters_are_named_in_order_of_first_mention_and_can_be_fixed():
    assert plain.parameter_names == ("V", "K")
    assert plain.at(K=4).parameter_names == ("V",)
    assert plain.at(V=3, K=4).to_sympy().subs("s", 2) == 1
    assert PolyModel.linear(s).parameter_names == ("theta0", "theta1")
    assert PolyModel.linear(s).at(theta1=2).parameters.low == (-np.inf, 2)


def test_a_linear_model_is_solved_as_its_polymodel_is():
    named = Model(Parameter("a", 0, 4) + Parameter("b") * i)
    result = ((Model(i**2) | named) @ DesignSpace(i)).solve()
    assert result.steps[0].stage == "relaxation" and result.pairs[0].fitted[1].keys() == {"a", "b"}
    # With the intercept held at 0, the best slope is 5(√8 - 2), and the gap at 5 is 25(3 - √8).
    assert result.value == pytest.approx((25 * (3 - 8**0.5)) ** 2)


def test_sympy_both_ways():
    v, k, x, inhibitor = sympy.symbols("V K s i")
    formula = v * x / (k * (1 + inhibitor) + x) + sympy.tanh(x) * sympy.Abs(inhibitor - k) + x**k
    model = Model.from_sympy(formula, [s, i], {"K": (0.1, 3)})
    at = {v: 2, k: 1.5, x: 3, inhibitor: 0.5}
    assert float(model.to_sympy().subs(at)) == pytest.approx(float(formula.subs(at)))


@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos", "tanh", "arctan", "sqrt", "abs"])
def test_numpy_functions_take_expressions(name):
    function = getattr(np, name)
    assert float(Model(function(s + K)).at(K=1).to_sympy().subs("s", 2)) == pytest.approx(function(3.0))


def test_models_pickle_and_print():
    model = Model({"A": V * exp(-K * i), "B": K * i}, noise=Noise.normal(sd={"A": 1, "B": 2 + i}))
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)
    assert repr(plain) == "plain: V*s/(K + s), V in R, K in [0.1, 50]"


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Model(exp(V * s)), InputError, "'V' enters the model nonlinearly"),
        (lambda: Model(V * Parameter("W") * s), InputError, "needs finite bounds"),
        (lambda: Parameter("K", 2, 1), InputError, "reversed"),
        (lambda: Parameter("K", float("nan"), 1), InputError, "'K'"),
        (lambda: K + Parameter("K", 0, 1), InputError, "'K'"),
        (lambda: plain.at(Km=1), InputError, "no parameter 'Km'"),
        (lambda: plain.at(K=100), InputError, "outside its bounds"),
        (lambda: Model.from_sympy(sympy.sympify("s/(K + s)"), s, {"Km": (1, 2)}), InputError, "no parameter 'Km'"),
        (lambda: Model([1, s]), SpellingError, "PolyModel"),
        (lambda: Model(s, noise="poisson"), SpellingError, "must be a Noise"),
        (lambda: Noise.normal(), SpellingError, "exactly one"),
        (lambda: Noise.lognormal(cv=-1), InputError, "cv of lognormal"),
        (lambda: Noise.gamma(cv=s), SpellingError, "must be a number"),
        (lambda: Model({"A": s}, noise=Noise.normal(sd={"B": 1})), InputError, "'B'.*'A'"),
        (lambda: Model(s, noise=Noise.poisson()) | plain, InputError, "same family"),
        (lambda: Model({"A": s, "B": s}) | plain, InputError, "same responses"),
    ],
)
def test_bad_declarations_name_their_cause(make, error, words):
    with pytest.raises(error, match=words):
        make()
