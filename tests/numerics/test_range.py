"""Every kind of enclosure against mpmath, on random nested formulas whose inner values pass 1e±308."""

from fractions import Fraction
from functools import cache

import mpmath as mp
import numpy as np
import pytest

from polydisc.numerics.fitting.separable import LeastSquares, Separable
from polydisc.numerics.fitting.taylor_models import taylor_models
from polydisc.numerics.functions.chebyshev import proven_series
from polydisc.numerics.functions.definitions import (
    ARCSINH,
    ARCTAN,
    DIVERGENCE,
    ERF,
    EXP,
    EXPM1,
    LOG,
    LOG1P,
    LOG_NORMAL_CDF,
    NORMAL_CDF,
    RECIPROCAL,
    SATURATE,
    SIN,
    SOFTPLUS,
    TANH,
    XLOGX,
    Maximum,
    Power,
)
from polydisc.numerics.functions.discs import Disc
from polydisc.numerics.functions.formula import Formula
from polydisc.numerics.functions.interval import Interval
from polydisc.numerics.functions.jets import Jet
from polydisc.numerics.functions.knots import UndefinedError, resolve
from polydisc.numerics.functions.points import values_at
from polydisc.numerics.thresholds import LARGEST_IN_FIT


def log_normal_cdf(u, _):
    if u < -1e6:  # the asymptotic series, whose next terms are below 1e-34 of these
        value = -(u**2) / 2 - mp.log(-u * mp.sqrt(2 * mp.pi)) - u**-2 + 2.5 * u**-4
        return [value, -u - 1 / u + 2 * u**-3, -1 + u**-2 - 6 * u**-4]
    slope = mp.npdf(u) / mp.ncdf(u)
    return [mp.log(mp.ncdf(u)) if u < 0 else mp.log1p(-mp.ncdf(-u)), slope, -slope * (u + slope)]


# Each function's value, slope and second derivative, written out independently.
CALCULUS = {
    "exp": lambda u, _: [mp.exp(u)] * 3,
    "expm1": lambda u, _: [mp.expm1(u), mp.exp(u), mp.exp(u)],
    "log": lambda u, _: [mp.log(u), 1 / u, -1 / u**2],
    "log1p": lambda u, _: [mp.log1p(u), 1 / (1 + u), -1 / (1 + u) ** 2],
    "sin": lambda u, _: [mp.sin(u), mp.cos(u), -mp.sin(u)],
    "tanh": lambda u, _: [mp.tanh(u), mp.sech(u) ** 2, -2 * mp.tanh(u) * mp.sech(u) ** 2],
    "arctan": lambda u, _: [mp.atan(u), 1 / (1 + u**2), -2 * u / (1 + u**2) ** 2],
    "arcsinh": lambda u, _: [mp.asinh(u), (1 + u**2) ** -0.5, -u * (1 + u**2) ** -1.5],
    "saturate": lambda u, _: [u / (1 + u), (1 + u) ** -2, -2 * (1 + u) ** -3],
    "softplus": lambda u, _: [mp.log1p(mp.exp(u)), 1 / (1 + mp.exp(-u)), mp.sech(u / 2) ** 2 / 4],
    "xlogx": lambda u, _: [u * mp.log(u), mp.log(u) + 1, 1 / u],
    "normal_cdf": lambda u, _: [mp.ncdf(u), mp.npdf(u), -u * mp.npdf(u)],
    "erf": lambda u, _: [mp.erf(u), *(c * mp.exp(-(u**2)) / mp.sqrt(mp.pi) for c in (2, -4 * u))],
    "log_normal_cdf": log_normal_cdf,
    "maximum": lambda u, c: [max(u, c), int(u >= c), 0],
    "power": lambda u, p: [u**p, p * u ** (p - 1), p * (p - 1) * u ** (p - 2)],
}
SIGN_KEEPING = [TANH, ARCTAN, ARCSINH, SATURATE]
HARD_FAR_OUT = {"exp", "expm1", "softplus", "sin", "tanh", "normal_cdf", "erf", "log_normal_cdf"}
WITHOUT_SERIES = {"expm1", "log1p", "normal_cdf", "erf", "log_normal_cdf", "maximum"}
ROOTS = [Power(Fraction(*p)) for p in ((1, 1000), (-1, 500), (1, 2), (-1, 1))]


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


class Exact:
    """A value with two derivatives, in mpmath."""

    def __init__(self, value, slope=0, second=0):
        self.value, self.slope, self.second = value, slope, second

    def __add__(self, other):
        return Exact(self.value + other.value, self.slope + other.slope, self.second + other.second)

    def __mul__(self, other):
        second = self.second * other.value + 2 * self.slope * other.slope + self.value * other.second
        return Exact(self.value * other.value, self.slope * other.value + self.value * other.slope, second)

    def __pow__(self, power):
        return self.through(Power(power))

    def through(self, function):
        if abs(self.value) > 1e9 and function.name in HARD_FAR_OUT:
            raise OverflowError  # beyond even mpmath's patience
        value, slope, second = CALCULUS[function.name](self.value, number(function.setting))
        return Exact(value, slope * self.slope, slope * self.second + second * self.slope**2)


def number(value):
    return mp.mpf(value.numerator) / value.denominator


def exact(formula, t):
    """None where mpmath cannot say."""
    try:
        return formula([Exact(mp.mpmathify(t), 1)], lambda constant: Exact(number(constant)))
    except (OverflowError, ZeroDivisionError):
        return None


def positive(generator, depth):
    """A random formula that is positive on [0, 1], and as likely as not too large or too small for floats."""

    def pick(*options):
        return options[generator.integers(len(options))]

    t = Formula.input(0)
    if not depth:
        slope, offset = (Formula.constant(int(each)) for each in generator.integers(-1200, 1200, 2))
        tiny = Formula.constant(Fraction(10) ** pick(-330, -200, 200, 330))
        line = t + Formula.constant(Fraction(1, 1000))
        return pick(EXP(slope * t + offset), EXP(slope * t), SOFTPLUS(slope * t), tiny * line, line**150)
    inner, other = positive(generator, depth - 1), positive(generator, generator.integers(depth))
    small = Formula.constant(Fraction(pick(1, -1), 1000))
    return pick(
        inner + other,
        inner * other,
        inner * RECIPROCAL(other),
        inner ** pick(2, 3),
        pick(*ROOTS)(inner),
        pick(*ROOTS[:2])(inner),
        pick(*SIGN_KEEPING, LOG1P)(inner),
        pick(SIN, EXPM1)(SATURATE(inner)),
        EXP(small * LOG(inner)),
        XLOGX(inner) ** 2,
    )


@cache
def formulas():
    generator = np.random.default_rng(0)
    plain = [positive(generator, 1 + k % 4).shaped_like_input() for k in range(300)]
    outer = [
        lambda u: NORMAL_CDF(LOG(u)),
        lambda u: NORMAL_CDF(-u),
        lambda u: -LOG_NORMAL_CDF(LOG(u)),
        ERF,
        Maximum(Fraction(1, 10)),
        lambda u: Maximum(0)(LOG(u)),
    ]
    return plain + [outer[k % len(outer)](inner) for k, inner in enumerate(plain[:78])]


def cells(seed, count=6):
    """Lows, highs, and a point of each."""
    generator = np.random.default_rng(seed)
    low = generator.uniform(0, 1, count)
    high = np.minimum(low + 10 ** generator.uniform(-17, 0, count), 1)
    return low, high, np.clip(low + (high - low) * generator.integers(0, 3, count) / 2, low, high)


def holds(bounds, k, value):
    low, high = (np.broadcast_to(end, 6)[k] for end in bounds)
    return not value < low and not value > high


def test_most_of_the_formulas_pass_the_range_of_floats():
    def passes(formula):
        with np.errstate(all="ignore"):
            inner = formula.trace([np.linspace(0.01, 1, 9)])
        return any(np.isinf(value).any() or np.any(value == 0) for value in inner)

    assert sum(map(passes, formulas())) > len(formulas()) / 2


def test_intervals_and_their_jets():
    informative = 0
    for seed, formula in enumerate(formulas()):
        low, high, points = cells(seed)
        jet = Jet.of(formula, [Jet(Interval(low, high), {0: Interval.of(1)})])
        for k, point in enumerate(points):
            if truth := exact(formula, point):
                assert holds(jet.value, k, truth.value), seed
                assert holds(jet.slopes[0], k, truth.slope), seed
                assert holds(jet.hessian.get((0, 0), (0, 0)), k, truth.second), seed
                informative += np.isfinite(jet.value.high[k])
    assert informative > 900


def test_a_value_is_right_unless_it_is_marked_as_lost():
    right = lost = 0
    for seed, formula in enumerate(formulas()):
        points = cells(seed)[2]
        for point, value, is_lost in zip(points, *values_at(formula, [points], size=1.0), strict=True):
            if (truth := exact(formula, point)) and not is_lost and abs(value) < 1:
                assert abs(value - truth.value) < 3e-9, seed
                right += 1
            lost += is_lost
    assert right > 400 and lost > 200


@mp.workdps(400)  # near 0, mpmath's complex inverse functions are only accurate absolutely
def test_discs():
    informative = 0
    for seed, formula in enumerate(formulas()):
        if any(step.operation == "call" and step.detail.name in WITHOUT_SERIES for step in formula.steps):
            continue
        low, high, _ = cells(seed)
        centres, radii = low + 1e-4j, (high - low) / 100 + 1e-9
        disc = formula([Disc(centres, radii)], Disc.of)
        for k in np.flatnonzero(np.isfinite(disc.centre) & np.isfinite(disc.radius)):
            if truth := exact(formula, centres[k] + radii[k] * np.exp(1j * seed) / 2):
                assert abs(truth.value - disc.centre[k]) <= disc.radius[k] + 1e-11 * abs(truth.value), seed
                informative += 1
    assert informative > 200


def test_series_and_bounds_on_the_size():
    found = 0
    for seed, formula in enumerate(formulas()[::2]):
        if any(step.operation == "call" and step.detail.name in WITHOUT_SERIES for step in formula.steps):
            continue
        truths = {t: truth.value for t in (0.0, 1.0, *cells(seed)[2]) if (truth := exact(formula, t))}
        if (series := proven_series(formula, 64)) is not None:
            for t, truth in truths.items():
                value = sum(number(c) * mp.chebyt(k, 2 * mp.mpf(t) - 1) for k, c in enumerate(series[0]) if c)
                assert abs(value - truth) <= series[1], seed
        try:
            assert all(abs(truth) <= resolve(formula)[1] for truth in list(truths.values())[:2]), seed
            found += 1
        except UndefinedError:
            pass
    assert found > 20


def test_taylor_models():
    informative = 0
    for seed, formula in enumerate(formulas()):
        low, high, points = cells(seed)
        problem = LeastSquares(Separable(((formula,),), 1, np.zeros(1), np.ones(1)), np.empty((1, 0)), np.ones(1))
        with np.errstate(all="ignore"):
            models, ranges = taylor_models(problem, low[None], high[None])
        for k, point in enumerate(points):
            if truth := exact(formula, point):
                arrays = models.value, models.gradient, models.hessian, models.remainder, *ranges
                value, slope, second, rest, least, most = (array[k].item() for array in arrays)
                assert least <= truth.value <= most, seed
                s = (2 * mp.mpf(point) - low[k] - high[k]) / (high[k] - low[k]) if high[k] > low[k] else 0
                if abs(value) + rest < LARGEST_IN_FIT / 2:
                    assert abs(value + slope * s + second * s**2 / 2 - truth.value) <= rest + 1e-12 * abs(value), seed
                    informative += 1
    assert informative > 700


@pytest.mark.parametrize("u", [-1e300, -800.0, 699.0, 701.0, 1000.0, 1400.0, 1500.0])
def test_the_divergence_far_out(u):
    with np.errstate(all="ignore"):
        bounds = DIVERGENCE(Interval(np.array([u]), np.array([u])))
    truth = mp.sign(u) * mp.sqrt((mp.exp(u) if u > -1e9 else 0) - 1 - u)
    assert bounds.low[0] <= truth <= bounds.high[0]
    assert u > 1380 or bounds.radius[0] < 1e-11 * abs(truth)


@pytest.mark.parametrize("function", [NORMAL_CDF, ERF, LOG_NORMAL_CDF], ids=lambda function: function.name)
def test_the_normal_functions_are_enclosed_tightly(function):
    sizes = np.concatenate([10 ** np.linspace(-320, 5, 66), np.random.default_rng(0).uniform(0, 6.3, 250) ** 2])
    far = -(10 ** np.linspace(6.1, 150, 25)) if function is LOG_NORMAL_CDF else []
    points = np.concatenate([sizes, -sizes, far, [0]])
    over = Jet.of(function(Formula.input(0)), [Jet(Interval(points, points), {0: Interval.of(1)})])
    at = Jet.of(function(Formula.input(0)), [Jet(points, {0: 1.0})])
    parts = [(jet.value, jet.slopes[0], jet.hessian[0, 0]) for jet in (over, at)]
    for k, point in enumerate(points):
        for truth, bounds, floats in zip(CALCULUS[function.name](mp.mpf(point), 1), *parts, strict=True):
            assert bounds.low[k] <= truth <= bounds.high[k], point
            assert max(bounds.radius[k], abs(floats[k] - truth)) <= 3e-12 * abs(truth) + 1e-290, point


def test_an_exact_zero_stays_one():
    with np.errstate(all="ignore"):
        zero, small = Interval(*np.zeros((2, 2))), Interval(*np.array([[1e-200, -1e-200]] * 2))
        assert not np.any(zero * small) and not np.any(zero**3) and not np.any(ROOTS[0](zero))
        assert np.sign(small * small * small).tolist() == [[0, -1], [1, 0]]
