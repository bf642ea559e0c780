"""Expressions with limits: the rewritten form against the typed one in many digits, at the limit and away from it."""

import mpmath as mp
import numpy as np
import pytest

import polydisc
from polydisc import Factor, Model, Parameter
from polydisc.modeling.base_model import mean_slopes, means_of
from polydisc.standard.evaluation import evaluate

RANGES = {"x": (0, 10), "y": (0, 5), "K": (0, 20), "J": (0, 9), "h": (0.5, 4), "b": (-2, 2), "n": (1, 3), "k": (0, 2)}
NAMES = {name: (Factor if name in "xy" else Parameter)(name, *ends) for name, ends in RANGES.items()}
OURS = {name: getattr(polydisc, name) for name in ("exp", "log", "tanh", "normal_cdf", "sqrt")}
EXACT = {"exp": mp.exp, "log": mp.log, "tanh": mp.tanh, "normal_cdf": mp.ncdf, "sqrt": mp.sqrt}

# Each with the values at which it is 0/0, or holds something infinite.
LIMITS = [
    ("1/(1 + (K/x)**h)", {"x": 0}),
    ("1/(1 + (x/K)**-h)", {"x": 0}),
    ("(K/x)**h/(1 + (K/x)**h)", {"x": 0}),
    ("1/(1 + exp(-h*(log(x) - log(K))))", {"x": 0}),
    ("exp(-exp(h*log(x/K)))", {"x": 0}),
    ("normal_cdf(b + h*log(x))", {"x": 0}),
    ("tanh(h*log(x/K))", {"x": 0}),
    ("exp(-log(x/K)**2)", {"x": 0}),
    ("J/(1 + (K/x)**h)**(1/h)", {"x": 0}),
    ("h*x*log(x)", {"x": 0}),
    ("x/(exp(h*x) - 1)", {"x": 0}),
    ("(1 - exp(-h*x))/(h*x)", {"x": 0}),
    ("tanh(h*x)/(h*x)", {"x": 0}),
    ("h*(x - 2.5)/(1 - exp(-(x - 2.5)/10))", {"x": 2.5}),
    ("(x - K)/(1 - exp(-(x - K)/h))", {"x": 3, "K": 3}),
    ("h*(x + 1 - 2)/log((x + 1)/2)", {"x": 1}),
    ("h*x*y/(x + y)", {"x": 0, "y": 0}),
    ("h*x*y/(K*y + J*x + x*y)", {"x": 0, "y": 0}),
    ("h/(1 + K/x + J/y)", {"x": 0}),
    ("h/(J*(h - k))*(exp(-k*x) - exp(-h*x))", {"h": 1, "k": 1}),
    ("1 + k/(h - k)*exp(-h*x) + h/(k - h)*exp(-k*x)", {"h": 1.5, "k": 1.5}),
    ("h/(J*h - K)*(exp(-K/J*x) - exp(-h*x))", {"h": 2, "J": 4, "K": 8}),
    ("(1 + (n - 1)*k*x)**(1/(1 - n))", {"n": 1}),
    ("(h**(1 - n) + (n - 1)*k*x)**(1/(1 - n))", {"n": 1}),
    ("J/(1 + k*exp(-h*(x - 3)))**(1/k)", {"k": 0}),
    ("((1 + x)**b - 1)/b", {"b": 0}),
    ("(sqrt(1 + k*x) - 1)/k", {"k": 0}),
    ("(h*x + J - sqrt((h*x + J)**2 - 2*k*h*x*J))/k", {"k": 0}),
    ("(1/(1 + k*x) - 1/(1 + h*x))/(h - k)", {"h": 1, "k": 1}),
]


def inside(seed):
    generator = np.random.default_rng(seed)
    return {name: low + (high - low) * generator.uniform(0.1, 0.9) for name, (low, high) in RANGES.items()}


def exactly(text, values):
    return eval(text, EXACT | values)


def beside(values, singular):
    """In many digits, with the singular values moved off by different tiny steps."""
    moved = {name: value + mp.mpf(10) ** -90 * (1 + k) for k, (name, value) in enumerate(singular.items())}
    return {name: mp.mpf(value) for name, value in values.items()} | moved


def at(expression, values):
    """An ordinary point beside it shows what size counts as 0."""
    return evaluate(expression, {name: np.array([value, inside(0)[name]]) for name, value in values.items()})[0]


@pytest.mark.parametrize(("text", "singular"), LIMITS)
@mp.workdps(400)
def test_a_mean_and_its_slopes_take_their_limits(text, singular):
    model = Model(eval(text, OURS | NAMES))
    (mean,), slopes = means_of(model).values(), mean_slopes(model, "", {})
    for seed, place in [(0, {}), (1, {}), (2, singular), (3, singular)]:
        values, precise = inside(seed) | place, beside(inside(seed), place)
        assert at(mean, values) == pytest.approx(float(exactly(text, precise)), rel=1e-10, abs=1e-14)
        for name, slope in zip(model.parameter_names, slopes, strict=True):
            step = mp.mpf(10) ** -150
            change = exactly(text, precise | {name: precise[name] + step}) - exactly(text, precise)
            assert at(slope, values) == pytest.approx(float(change / step), rel=1e-8, abs=1e-12), name


def test_parameters_can_be_fixed_at_a_limit():
    h, k, n, x = (NAMES[name] for name in "hknx")
    bateman = Model(h / (h - k) * (polydisc.exp(-k * x) - polydisc.exp(-h * x))).at(h=1, k=1)
    first_order = Model((1 + (n - 1) * k * x) ** (1 / (1 - n))).at(n=1, k=0.5)
    assert at(*means_of(bateman).values(), {"x": 2}) == pytest.approx(2 * np.exp(-2), rel=1e-14)
    assert at(*means_of(first_order).values(), {"x": 2}) == pytest.approx(np.exp(-1), rel=1e-14)


def test_a_quotient_without_a_limit_is_given_none():
    x, y = NAMES["x"], NAMES["y"]
    assert np.isnan(at(*means_of(Model(x / (x + y))).values(), {"x": 0, "y": 0}))


def test_two_of_three_rates_can_be_equal():
    a, b, c = rates = [Parameter(name, 0, 5) for name in "abc"]
    chain = Model(sum(polydisc.exp(-k * NAMES["x"]) / ((p - k) * (q - k)) for k, p, q in [rates, (b, c, a), (c, a, b)]))
    right = (np.exp(-0.6) - np.exp(-2)) / 0.49 - 2 * np.exp(-2) / 0.7
    for odd in "abc":
        fixed = chain.at(**dict.fromkeys("abc", 1) | {odd: 0.3})
        assert at(*means_of(fixed).values(), {"x": 2}) == pytest.approx(right, rel=1e-12)
    with pytest.raises(polydisc.InputError, match="no value at a = 1, b = 1, c = 1"):
        chain.at(a=1, b=1, c=1)
