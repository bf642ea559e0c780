"""Models as textbooks write them. The oracle fits its own plain NumPy form, and checks the equivalence theorem."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, exprel, kl_div, ndtr

from polydisc import (
    DesignSpace,
    Estimation,
    Factor,
    Model,
    Noise,
    Parameter,
    PolyModel,
    exp,
    log,
    maximum,
    normal_cdf,
    sqrt,
)
from polydisc.errors import InputError

x, P = Factor("x", 0, 10), Parameter
GRID = np.r_[0, np.geomspace(1e-6, 10, 2000)]
LOSSES = {
    None: lambda t, r: (t - r) ** 2,
    "poisson": kl_div,
    "binomial": lambda t, r: kl_div(t, r) + kl_div(1 - t, 1 - r),
}


def hill(x, e, h):
    return x**h / (e**h + x**h)


def probit(x, a, b):
    return np.where(x > 0, ndtr(a + b * np.log(np.maximum(x, 1e-300))), 0)


# The truth and the rival as typed, the noise, and the same two for the oracle, with bounds for its parameters.
PROBLEMS = {
    "Hill as a ratio, from 0": (
        1 - exp(-((x / 3) ** 2)),
        P("V") / (1 + (P("K", 0, 100) / x) ** P("h", 0.5, 8)),
        None,
        lambda x: 1 - np.exp(-((x / 3) ** 2)),
        lambda x, V, K, h: V * hill(x, K, h),
        [(0.5, 3), (0.5, 9), (0.5, 8)],
    ),
    "Bateman, closest at equal rates": (
        x**1.5 * exp(-x),
        P("A", 0, math.inf)
        * P("a", 0, 5)
        / (P("a", 0, 5) - P("b", 0, 5))
        * (exp(-P("b", 0, 5) * x) - exp(-P("a", 0, 5) * x)),
        None,
        lambda x: x**1.5 * np.exp(-x),
        lambda x, A, a, b: A * x * np.exp(-b * x) * exprel((b - a) * x),
        [(0, 5), (0, 5), (0, 5)],
    ),
    "an order through 1": (
        0.05 + 0.95 * exp(-x / 2),
        (1 + (P("n", 0, 3) - 1) * P("k", 0, 5) * x) ** (1 / (1 - P("n", 0, 3))),
        None,
        lambda x: 0.05 + 0.95 * np.exp(-x / 2),
        lambda x, n, k: (1 + (n - 1) * k * x) ** (1 / (1 - n)),
        [(1.001, 3), (0, 5)],
    ),
    "a root of a logarithm that rounds to 0": (
        (-log(1 - x / 11)) ** 0.625,
        P("A") * (x / (11 - x)) ** P("B", 0.05, 2),
        None,
        lambda x: (-np.log1p(-x / 11)) ** 0.625,
        lambda x, A, B: A * (x / (11 - x)) ** B,
        [(0, 2), (0.05, 2)],
    ),
    "logistic growth, with all bounds from 0": (
        100 * exp(-exp(3 - x)),
        P("K", 0, 1000) * P("N", 0, 50) / (P("N", 0, 50) + (P("K", 0, 1000) - P("N", 0, 50)) * exp(-P("r", 0, 9) * x)),
        None,
        lambda x: 100 * np.exp(-np.exp(3 - x)),
        lambda x, K, N, r: K * N / (N + (K - N) * np.exp(-r * x)),
        [(50, 150), (0.01, 5), (0.5, 3)],
    ),
    "a pole inside the bounds": (
        1 - exp(-x / 3),
        P("V") * x / (P("K", -5, 20) + x),
        None,
        lambda x: 1 - np.exp(-x / 3),
        lambda x, V, K: V * x / (K + x),
        [(0, 5), (0.1, 20)],
    ),
    "undefined inside the bounds": (
        1 - (x / 11) ** 2,
        P("a") * sqrt(P("m", 5, 30) - x),
        None,
        lambda x: 1 - (x / 11) ** 2,
        lambda x, a, m: a * np.sqrt(m - x),
        [(0, 1), (10, 30)],
    ),
    "a power law in the limit": (
        x**0.7 + 0.02 * x**2,
        P("q", 0, math.inf) * (P("K", 0, 100) * x) ** P("n", 0.1, 5) / (1 + (P("K", 0, 100) * x) ** P("n", 0.1, 5)),
        None,
        lambda x: x**0.7 + 0.02 * x**2,
        lambda x, q, c, n: q * x**n / (1 + c * x**n),
        [(0, 5), (0, 1), (0.1, 5)],
    ),
    "counts from 0, with an open amplitude": (
        50 * x / (2 + x),
        P("V", 0, math.inf) * (1 - exp(-P("k", 0, 1000) * x)),
        "poisson",
        lambda x: 50 * x / (2 + x),
        lambda x, V, k: V * (1 - np.exp(-k * x)),
        [(1, 100), (0.01, 5)],
    ),
    "a probit in log dose, from 0": (
        1 / (1 + (2 / x) ** 2),
        normal_cdf(P("a", -20, 20) + P("b", 0, 10) * log(x)),
        "binomial",
        lambda x: hill(x, 2, 2),
        probit,
        [(-2, 0), (0.3, 2)],
    ),
    "probabilities that may pass 1": (
        1 / (1 + exp(2 - 0.4 * x)),
        P("a", 0, 1) + P("b", 0, 1) * x,
        "binomial",
        lambda x: expit(0.4 * x - 2),
        lambda x, a, b: a + b * x,
        [(0.01, 0.12), (0.01, 0.087)],
    ),
}


def closest(loss, design, bounds):
    low, high = np.array(bounds).T
    starts = np.random.default_rng(0).uniform(low, high, (5, len(low)))

    def distance(theta):
        return design.weights @ loss(design.points, theta)

    options = {"xatol": 1e-10, "fatol": 1e-16, "maxfev": 4000}
    fits = (minimize(distance, start, method="Nelder-Mead", bounds=bounds, options=options) for start in starts)
    return min(fits, key=lambda fit: fit.fun)


def assert_optimal(result, loss, bounds, grid):
    fit = closest(loss, result.design, bounds)
    assert result.certificate.optimal
    assert result.value == pytest.approx(fit.fun, rel=1e-7)
    assert loss(grid, fit.x).max() <= fit.fun * (1 + 1e-3)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_design_is_proven(name):
    truth, rival, family, true_mean, rival_mean, bounds = PROBLEMS[name]
    noise = family and getattr(Noise, family)()
    result = ((Model(truth, noise=noise) | Model(rival, noise=noise)) @ DesignSpace(x)).solve()

    def loss(points, theta):
        return LOSSES[family](true_mean(points[:, 0]), rival_mean(points[:, 0], *theta))

    assert_optimal(result, loss, bounds, GRID[:, None])


def test_a_product_over_a_sum_is_zero_at_the_origin():
    a, b = Factor("a", 0, 1), Factor("b", 0, 1)
    space, grid = DesignSpace(a, b), np.random.default_rng(0).uniform(size=(5000, 2))
    result = ((Model(a * b / (a + b)) | Model(P("k") * (a * b) ** P("m", 0.1, 2))) @ space).solve()

    def loss(points, theta):
        return (points.prod(axis=1) / points.sum(axis=1) - theta[0] * points.prod(axis=1) ** theta[1]) ** 2

    assert_optimal(result, loss, [(0, 2), (0.1, 2)], grid)
    # It rises from 0 at the origin to 1/2, so the closest constant misses by 1/4.
    assert ((PolyModel(a * b / (a + b)) | PolyModel([1])) @ space).solve().value == pytest.approx(1 / 16)
    with pytest.raises(InputError, match="No limit"):
        ((Model(a / (a + b)) | Model(exp(-P("k", 0, 1) * a))) @ space).solve()


def test_an_arrhenius_term_in_natural_units():
    """Only k*t matters, so the optimum is that of one temperature with a rate that is free."""
    t, T = Factor("t", 0, 150), Factor("T", 450, 525)
    truth = Model(1 / (1 + 1e10 * exp(-1.1e5 / (8.314 * T)) * t))
    rival = Model(exp(-P("A", 1e6, 1e14) * exp(-P("E", 5e4, 2e5) / (8.314 * T)) * t))
    result = ((truth | rival) @ DesignSpace(t, T)).solve()
    u = np.linspace(0, 16, 100_001)
    least = minimize(lambda k: np.abs(1 / (1 + u) - np.exp(-k * u)).max(), [0.5], method="Nelder-Mead", tol=1e-12)
    assert result.certificate.optimal and result.value == pytest.approx(least.fun**2, rel=1e-6)


def test_a_bound_across_an_arrhenius_valley_holds():
    T, counts = Factor("T", 300, 400), Noise.poisson()
    rival = Model(P("A", 1, 1e6) * exp(-P("E", 0, 2e5) / (8.314 * T)), noise=counts)
    result = ((Model(T**3 / 100 * exp(-3000 / T), noise=counts) | rival) @ DesignSpace(T)).solve()

    def loss(points, theta):
        kelvin = points[:, 0]
        return kl_div(kelvin**3 / 100 * np.exp(-3000 / kelvin), np.exp(theta[0] - 1e3 * theta[1] / kelvin))

    assert_optimal(result, loss, [(10, math.log(1e6)), (1, 5)], np.linspace(300, 400, 500)[:, None])
    assert result.pairs[0].fitted[1]["A"] == 1e6


@pytest.mark.parametrize("chance", [lambda e, h: 1 / (1 + (e / x) ** h), lambda e, h: 1 / (1 + exp(-h * log(x / e)))])
def test_a_logit_in_log_dose_is_estimated_from_its_two_known_doses(chance):
    """The D-optimal design for a logistic curve has logits of ±1.5434."""
    model = Model(chance(P("e", 0, 10), P("h", 0.1, 10)), noise=Noise.binomial())
    result = (Estimation(model, at={"e": 2, "h": 1.5}) @ DesignSpace(x)).solve()
    assert result.certificate.optimal
    assert 1.5 * np.log(result.design.points.ravel() / 2) == pytest.approx([-1.5434, 1.5434], abs=1e-4)


@pytest.mark.parametrize(
    ("chance", "guess", "slope"),
    [
        (normal_cdf(P("a", -9, 9) + P("b", 0, 9) * log(x)), {"a": -1, "b": 1.2}, 1.1381),
        (1 - exp(-P("a", 0, 9) * x ** P("b", 0, 9)), {"a": 0.2, "b": 2}, None),
    ],
)
def test_dose_zero_adds_nothing_to_an_estimate(chance, guess, slope):
    """The known D-optimal designs: z = ±1.1381 for a probit, and -1.338 and 0.980 for a complementary log-log."""
    result = (Estimation(Model(chance, noise=Noise.binomial()), at=guess) @ DesignSpace(x)).solve()
    predictors = guess["b"] * np.log(result.design.points.ravel()) + (guess["a"] if slope else math.log(guess["a"]))
    assert result.certificate.optimal
    assert predictors == pytest.approx([-slope, slope] if slope else [-1.338, 0.980], abs=1e-3)


@pytest.mark.parametrize("least", [0, -1])
def test_a_value_that_rests_on_zero_to_the_zero_is_refused(least):
    power = P("V") * x ** P("n", least, 3)
    tiny = Model(P("V") * x ** P("n", 1e-200, 3))
    assert ((Model(1 + exp(-x) / 5) | tiny) @ DesignSpace(x)).solve().value == pytest.approx(1.2**2)
    with pytest.raises(InputError, match=r"n = 0 .* 0\*\*0"):
        ((Model(1 + exp(-x) / 5) | Model(power)) @ DesignSpace(x)).solve()
    assert ((Model(1 - exp(-x)) | Model(power)) @ DesignSpace(x)).solve().certificate.optimal


def test_a_factor_to_the_power_of_a_factor_has_no_limit_at_the_origin():
    y = Factor("y", 0, 1)
    with pytest.raises(InputError, match="x = 0"):
        ((Model(x**y) | Model(exp(P("k", 0, 1) * x))) @ DesignSpace(x, y)).solve()


def test_a_design_for_a_lag_has_one_point_a_parameter():
    lag, k = P("lag", 0, 3), P("k", 0.05, 3)
    result = (Estimation(Model(1 - exp(-k * maximum(x - lag, 0))), at={"lag": 1, "k": 0.5}) @ DesignSpace(x)).solve()
    assert result.design.points.ravel() == pytest.approx([1, 3], abs=1e-3)
