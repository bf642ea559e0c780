"""Enclosures over cells of parameters against mpmath, and proven fits against dense scans."""

import mpmath
import numpy as np
import pytest
from scipy.optimize import minimize, nnls

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, Runs, exp
from polydisc.numerics.clock import Clock
from polydisc.numerics.fitting.batch import fit_each
from polydisc.numerics.fitting.branching import proven_fit
from polydisc.numerics.fitting.duality import lower_bounds
from polydisc.numerics.fitting.local import profile
from polydisc.numerics.fitting.separable import LeastSquares, Separable
from polydisc.numerics.fitting.taylor_models import taylor_models
from polydisc.numerics.functions.definitions import (
    ABS,
    ARCTAN,
    DIVERGENCE,
    EXP,
    LOG,
    LOG0,
    SATURATE,
    SIN,
    SOFTPLUS,
    TANH,
)
from polydisc.numerics.functions.definitions.divergence import Divergence
from polydisc.numerics.functions.formula import Formula
from polydisc.numerics.functions.interval import Interval
from polydisc.numerics.thresholds import LARGEST_IN_FIT

p, q, x, y = map(Formula.input, range(4))


def rho(u):
    return mpmath.sign(u) * mpmath.sqrt(mpmath.expm1(u) - u)


FORMULAS = [
    (EXP(-p * x) * SIN(q * x), lambda p, q, x: mpmath.exp(-p * x) * mpmath.sin(q * x)),
    (SATURATE(EXP(p * LOG0(x * q))), lambda p, q, x: (x * q) ** p / (1 + (x * q) ** p)),
    (DIVERGENCE(LOG(p + x) - q), lambda p, q, x: rho(mpmath.log(p + x) - q)),
    (SOFTPLUS(p * x - q**3), lambda p, q, x: mpmath.log1p(mpmath.exp(p * x - q**3))),
    (ABS(x - p) * TANH(q - x), lambda p, q, x: abs(x - p) * mpmath.tanh(q - x)),
    (ARCTAN(p * x - q), lambda p, q, x: mpmath.atan(p * x - q)),
]


@pytest.mark.parametrize(("formula", "exact"), FORMULAS)
def test_taylor_models_contain_the_true_values(formula, exact):
    generator, data = np.random.default_rng(0), np.array([[0.0], [0.7], [3.0]])
    problem = LeastSquares(Separable(((formula,),), 2, np.zeros(2), np.full(2, 9.0)), data, np.ones(3))
    low = generator.uniform(0.1, 3, (2, 30))
    high = low + 10 ** generator.uniform(-6, 0.5, (2, 30))
    with np.errstate(all="ignore"):
        models, ranges = taylor_models(problem, low, high)
    with mpmath.workdps(40):
        for cell, step in enumerate(generator.uniform(-1.5, 1.5, (30, 2)).clip(-1, 1)):
            ends = zip(map(mpmath.mpf, low[:, cell]), map(mpmath.mpf, high[:, cell]), step, strict=True)
            alpha = [(a + b + (b - a) * s) / 2 for a, b, s in ends]
            for row, (at,) in enumerate(data.tolist()):
                arrays = models.value, models.gradient, models.hessian, models.remainder, *ranges
                value, gradient, hessian, remainder, least, most = (array[cell, row, 0] for array in arrays)
                true = exact(*alpha, at)
                assert least <= true <= most
                assert abs(true - value - gradient @ step - step @ hessian @ step / 2) <= remainder + 1e-15 * abs(true)


@pytest.mark.parametrize("order", range(3))
def test_the_root_divergence_is_accurate_and_rises(order):
    places = np.sort(np.r_[np.geomspace(1e-9, 60, 25), -np.geomspace(1e-9, 60, 25), 0.299, 0.301, -0.299, -0.301])
    with mpmath.workdps(80):
        true = [float(mpmath.diff(rho, u, order)) for u in places.tolist()]
    assert Divergence(order)(places) == pytest.approx(true, rel=1e-12, abs=0)
    assert (np.diff(true) > 0).all()


def random_fit(seed):
    """y against β₀ + β₁ exp(-p x) sin(q x), where β₁ is free or boxed."""
    generator = np.random.default_rng(seed)
    data = np.column_stack([generator.uniform(0, 3, 8), generator.normal(size=8)])
    reach = [np.inf, 0.5][seed % 2]
    low, high = np.array([[0, 0.5, -np.inf, -reach], [2, 9, np.inf, reach]])
    model = Separable(((-y, Formula.constant(1), EXP(-p * x) * SIN(q * x)),), 2, low, high)
    masses = generator.dirichlet(np.ones(8))

    def least(alpha):
        column = np.exp(-alpha[:, :1] * data[:, 0]) * np.sin(alpha[:, 1:] * data[:, 0])
        column, target = column - (column @ masses)[:, None], data[:, 1] - data[:, 1] @ masses
        slope = np.clip((column * target) @ masses / (column**2 @ masses), -reach, reach)
        return (target - slope[:, None] * column) ** 2 @ masses

    return LeastSquares(model, data, masses), least, generator


@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_a_cell_is_below_its_bound(seed):
    problem, least, generator = random_fit(seed)
    low = generator.uniform([0, 0.5], [1.5, 8], (60, 2))
    high = low + 10 ** generator.uniform(-3, -0.3, (60, 2))
    box = [
        np.tile(np.clip(end[2:], -LARGEST_IN_FIT, LARGEST_IN_FIT), (60, 1))
        for end in (problem.model.low, problem.model.high)
    ]
    with np.errstate(all="ignore"):
        bounds = lower_bounds(taylor_models(problem, low.T, high.T)[0], Interval(*box), 10.0).length ** 2
    shares = generator.uniform(-0.3, 1.3, (200, 2)).clip(0, 1)
    scanned = np.array([least(a + (b - a) * shares).min() for a, b in zip(low, high, strict=True)])
    assert (bounds <= scanned * (1 + 1e-12)).all() and np.median(bounds / scanned) > 0.9


@pytest.mark.parametrize("seed", range(6))
def test_from_a_poor_fit_the_global_one_is_found_and_proven(seed):
    problem, least, _ = random_fit(seed)
    (value,), (theta,) = profile(problem, np.array([[2.0, 0.5]]))
    found = proven_fit(problem, value, theta, 1 - 1e-7, 30, Clock())
    scanned = least(np.stack(np.meshgrid(np.linspace(0, 2, 100), np.linspace(0.5, 9, 600)), -1).reshape(-1, 2)).min()
    assert found.value * (1 - 2e-7) <= found.floor <= scanned
    assert least(found.theta[None, :2])[0] == pytest.approx(found.value)


def test_each_set_of_data_gets_its_own_best_fit():
    generator, times, masses = np.random.default_rng(0), np.linspace(0, 3, 8), np.full(8, 1 / 8)
    model = Separable(((-x, EXP(-p * q)),), 1, np.array([0.1, -np.inf]), np.array([5, np.inf]))
    responses = np.exp(-times) + generator.normal(size=(20, 8)) * np.geomspace(1e-3, 0.2, 20)[:, None]
    data = np.stack([np.tile(times, (20, 1)), responses], axis=2)
    columns = np.exp(-np.geomspace(0.1, 5, 200_000)[:, None] * times)
    scanned = (responses**2).mean(axis=1) - ((responses @ columns.T) ** 2 / (columns**2).sum(axis=1)).max(axis=1) / 8
    assert fit_each(model, data, masses, data.mean(axis=0)).values == pytest.approx(scanned, rel=1e-4)


TIME = Factor("t", 0.5, 6)
TIMES = np.linspace(0.5, 6, 12)
DECAY = 3 * np.exp(-0.7 * TIMES) * (1 + 0.3 * TIMES) + 0.02 * np.random.default_rng(1).normal(size=12)


def test_a_fit_is_proven_with_an_amplitude_about_to_leave_its_bound():
    a, b, k, m = Parameter("a", 0, np.inf), Parameter("b", 0, np.inf), Parameter("k", 0.05, 5), Parameter("m", 0.05, 5)
    found = Model(a * TIME ** (-k) + b * exp(-m * TIME)).fit(Runs(DesignSpace(TIME), TIMES, DECAY))
    rates = np.geomspace(0.05, 5, 60)
    scanned = min(nnls(np.c_[TIMES**-i, np.exp(-j * TIMES)], DECAY)[1] ** 2 for i in rates for j in rates)
    assert found.proven and found.rss <= scanned


def test_a_fit_is_proven_when_no_single_row_bounds_any_parameter():
    responses, powers = np.round(5 + 20 * DECAY), np.vander(TIMES, 3, increasing=True)
    a, b, c = map(Parameter, "abc")
    found = Model(a + b * TIME + c * TIME**2, noise=Noise.gamma(cv=0.1)).fit(Runs(DesignSpace(TIME), TIMES, responses))

    def deviance(coefficients):
        ratios = responses / (powers @ coefficients)
        return (ratios - np.log(ratios)).sum() if (ratios > 0).all() else np.inf

    start = np.linalg.lstsq(powers, responses, rcond=None)[0]
    best = minimize(deviance, start, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13})
    assert found.proven and [found[name] for name in "abc"] == pytest.approx(best.x, rel=1e-5)
