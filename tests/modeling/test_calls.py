"""The functions in every spelling, against NumPy and SciPy on plain numbers."""

import math

import numpy as np
import pytest
import sympy
from scipy import optimize, special, stats

import polydisc
from polydisc import (
    DesignSpace,
    Estimation,
    Factor,
    InputError,
    Model,
    Noise,
    Parameter,
    PolyModel,
    Result,
    Runs,
    SpellingError,
    erf,
    exp,
    maximum,
    minimum,
    normal_cdf,
)
from polydisc.modeling.base_model import means_of
from polydisc.modeling.expression import expansion_of
from polydisc.modeling.noise import complement
from polydisc.standard.evaluation import evaluate
from tests.support import against, assert_proves, grid_optimum

x, t = Factor("x", 0, 1), Factor("t", 0, 12)
GRID = np.linspace(0, 1, 4001)
FORMULAS = {
    "minimum": lambda x: np.minimum(3 * x, 1.5) + np.fmin(0.3, x),
    "maximum": lambda x: np.maximum(x**2, 0.75 - x) + np.fmax(x - 0.25, 0) ** 1.5,
    "clip": lambda x: np.clip(2 * x, 0.5, 1.5) + np.clip(x, None, 0.5) + np.clip(x, 0.1, np.inf),
    "probit": lambda x: special.ndtr(9 * x - 3),
    "erf": lambda x: special.erf(3 * x - 1) + special.erfc(x),
    "logs": lambda x: np.log10(x + 0.1) + np.log2(x + 1) + np.log1p(4 * x) + special.logit(0.1 + x / 2),
    "exps": lambda x: np.expm1(2 * x) + special.expit(3 * x) + np.sinh(x) + np.cosh(x) + np.tan(x) + np.exp2(x),
    "tiny": lambda x: 1e20 * (np.expm1(1e-20 * x**2) + np.log1p(1e-20 * x**3) + special.erf(1e-20 * x**4)),
}


def values(expression, **at):
    return evaluate(expansion_of(expression), at)


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_values_proofs_files_and_sympy(formula, tmp_path):
    assert values(formula(x), x=GRID) == pytest.approx(formula(GRID), rel=1e-13, abs=1e-14)
    result = against(formula(x), [1, x], DesignSpace(x)).solve()
    assert_proves(result, grid_optimum(formula(GRID), [1, GRID]), rel=1e-4)
    result.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path / "result.json")
    assert loaded.certificate.optimal and str(loaded.problem) == str(result.problem)
    symbolic = Model(formula(x)).to_sympy()
    assert float(symbolic.subs("x", sympy.Rational(2, 5)).evalf(50)) == pytest.approx(formula(0.4))
    if formula is not FORMULAS["tiny"]:
        assert values(means_of(Model.from_sympy(symbolic, x))[""], x=GRID) == pytest.approx(formula(GRID))


def test_numbers_arrays_and_levels():
    assert [float(each) for each in (maximum(2, 3), minimum(2, 3), polydisc.log1p(1e-30))] == [3, 2, 1e-30]
    assert float(polydisc.expm1(1e-30)) == 1e-30 and float(erf(1e-30)) == pytest.approx(math.erf(1e-30), abs=0)
    assert list(map(str, np.minimum(x, np.array([1, 2])))) == ["minimum(x, 1)", "minimum(x, 2)"]
    assert np.ndim(x) == 0 and str(np.dot([2, 3], [x, t])) == "2*x + 3*t"
    assert str(Model.from_sympy(sympy.sympify("Max(x, t, 1)"), [x, t])) == "maximum(maximum(1, t), x)"
    dose = Factor("dose", levels=[0, 1, 2, 4])
    result = against(maximum(dose, 1) + normal_cdf(dose), [1], DesignSpace(dose)).solve()
    assert_proves(result, (3 + special.ndtr(4) - 0.5) ** 2 / 4)


def test_a_huge_operand_does_not_cancel():
    cap, times = Parameter("cap", 1, 1000), np.array([0.1, 12])
    assert values(minimum(t, 1e30) + maximum(-1e30, t), t=times).tolist() == [0.2, 24]
    for plateau in (minimum(exp(9 * t), cap), minimum(cap, exp(9 * t))):
        assert values(plateau, t=times, cap=7) == pytest.approx([math.exp(0.9), 7], rel=1e-14)
    assert values(minimum(Parameter("far", 0, 1e30), t), t=times, far=1e30).tolist() == [0.1, 12]


def test_a_tiny_rate_keeps_its_digits():
    k = Parameter("k", 1e-15, 1)
    mean = means_of(Model(polydisc.expm1(k * t) / k + polydisc.log1p(k * t) / k).at(k=1e-14))[""]
    assert values(mean, t=3) == pytest.approx(6, rel=1e-13)


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda: min(x, 1), SpellingError, "polydisc.minimum"),
        (lambda: max(0, x), SpellingError, "polydisc.maximum"),
        (lambda: math.erf(x), SpellingError, "polydisc.erf"),
        (lambda: stats.norm.cdf(2 * x), SpellingError, "polydisc.normal_cdf"),
        (lambda: maximum(x, "0"), SpellingError, "argument of maximum"),
        (lambda: minimum(x, math.nan), InputError, "NaN"),
        (lambda: polydisc.log1p(-1), InputError, "undefined"),
    ],
)
def test_mistakes_name_the_right_spelling(mistake, error, words):
    with pytest.raises(error, match=words):
        mistake()


def test_the_other_tail_of_a_probit():
    floor = Parameter("floor", 0, 0.5)
    for chance in (normal_cdf(t), 0.5 * (1 + erf(t / math.sqrt(2))), special.erfc(-t / polydisc.sqrt(2)) / 2):
        assert complement(expansion_of(chance)).terms == expansion_of(normal_cdf(-t)).terms
    failure = complement(expansion_of(floor + (1 - floor) * normal_cdf(t)))
    assert values(failure, t=12, floor=0.25) == pytest.approx(0.75 * special.ndtr(-12), rel=1e-12, abs=0)
    assert complement(expansion_of(1 - normal_cdf(t))).terms == expansion_of(normal_cdf(t)).terms


def test_a_probit_fit():
    doses, killed = np.linspace(0, 1, 5), np.array([1, 4, 11, 16, 19])
    model = Model(normal_cdf(Parameter("b", 1, 9) * (x - Parameter("m", 0, 1))), noise=Noise.binomial())
    fit = model.fit(Runs(DesignSpace(x), doses, killed, trials=[20] * 5))
    best = optimize.minimize(
        lambda p: -stats.binom.logpmf(killed, 20, special.ndtr(p[0] * (doses - p[1]))).sum(), [3, 0.5]
    )
    assert fit.proven and fit.parameters == pytest.approx(best.x, rel=1e-4)


def test_a_fit_with_a_lag_a_power_and_a_plateau():
    lag, h, top = Parameter("lag", 0, 4), Parameter("h", 1, 2), Parameter("top", 1, 20)
    times = np.arange(13.0)
    runs = Runs(DesignSpace(t), times, np.minimum(np.maximum(times - 2.5, 0) ** 1.3, 9))
    assert Model(minimum(maximum(t - lag, 0) ** h, top)).fit(runs).parameters == pytest.approx([2.5, 1.3, 9], rel=1e-5)


def test_designs_with_an_unknown_kink():
    lag, k = Parameter("lag", 0, 3), Parameter("k", 0.05, 3)
    result = (Estimation(Model(1 - exp(-k * maximum(t - lag, 0))), at={"lag": 1, "k": 0.5}) @ DesignSpace(t)).solve()
    # At the lag the gradient is (k, 0) in size, and 1/k later it is (k/e, 1/ke).
    assert result.certificate.optimal and result.value == pytest.approx(1 / (2 * math.e), rel=1e-5)
    # The hinge is above x² by 1/4 - knot at 1/2, and below it by knot at 1.
    result = ((PolyModel(x**2) | Model(maximum(x - Parameter("knot", 0, 1), 0))) @ DesignSpace(x)).solve()
    assert_proves(result, 1 / 64, rel=1e-5)
