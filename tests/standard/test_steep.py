import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import polydisc
from polydisc import DesignSpace, Factor, IndistinguishableError, PolyModel, Relaxation, Result, exp, log, sqrt
from polydisc.goals.forms import form_of
from polydisc.numerics.search.objectives import Objective, SumOfSquares
from polydisc.problem import standard_goal
from tests.standard.steep import CASES, bell, logistic
from tests.support import against, assert_proves, grid_optimum, lack_of_fit, x

u, v = Factor("u", 0, 1), Factor("v", 0, 1)
step = logistic(polydisc, u, 3000, 0.4)


@pytest.mark.parametrize("name", list(CASES)[::6])
def test_agrees_with_a_grid_lp(name):
    case = CASES[name]
    result = case.problem().solve()
    assert_proves(result, case.optimum(result.design.points) * (1 - 1e-9), rel=1e-6)
    table = case.table(result.design.points)
    terms = table[:, 1:] / np.abs(case.table(case.grid())[:, 1:]).max(axis=0)
    assert result.value == pytest.approx(lack_of_fit(table[:, 0], terms, result.design.weights), rel=1e-7)


def test_logarithms_over_six_decades_under_a_constraint():
    a, b = Factor("a", 1e-3, 1e3), Factor("b", 1e-3, 1e3)
    assert_proves(against(log(a) + log(b), [1], DesignSpace(a, b) & (a * b >= 1)).solve(), math.log(1000) ** 2)


@pytest.mark.parametrize(
    ("term", "spread"),
    [
        (exp(1e4 * x) / (1 + exp(1e4 * x)), 1),
        (exp(1e4 * x) / (1 + exp(1e4 * x)) ** 2, 1 / 4),
        ((exp(2e3 * x) - exp(-2e3 * x)) / (exp(2e3 * x) + exp(-2e3 * x)), 2),
        (log(1 + exp(5e3 * x)), 5e3),
        (exp(-exp(-2e3 * x)), 1),
        (bell(polydisc, x, 1e-7, 0.123456), 1),
    ],
)
def test_spellings_that_overflow_or_cancel_in_floats(term, spread):
    assert_proves(against(term, [1], DesignSpace(x)).solve(), spread**2 / 4, rel=1e-6)


def test_an_identity_among_steep_terms():
    with pytest.raises(IndistinguishableError):
        against(step, [1, logistic(polydisc, u, -3000, 0.4)], DesignSpace(u)).solve()


def test_a_faint_spike_that_no_sample_meets_tells_models_apart():
    truth = exp(u + 1e-3 * bell(polydisc, u, 1e-6, 0.123456))
    height = math.exp(0.123456) * math.expm1(1e-3)
    assert_proves(against(truth, [1, exp(u)], DesignSpace(u)).solve(), height**2 / 4, rel=1e-6)


def test_a_prior_of_steep_curves():
    centres, grid = np.linspace(0.3, 0.6, 12), np.linspace(0, 1, 200_001)
    pairs = (PolyModel(logistic(polydisc, u, 1000, c)) | PolyModel.quadratic(u) for c in centres)
    result = (sum(pair * (1 / 12) for pair in pairs) @ DesignSpace(u)).solve()
    points, roots = result.design.points[:, 0], np.sqrt(result.design.weights)
    fits = [np.polynomial.Polynomial.fit(points, logistic(np, points, 1000, c), 2, w=roots) for c in centres]
    gaps = [logistic(np, grid, 1000, c) - fit(grid) for c, fit in zip(centres, fits, strict=True)]
    assert_proves(result, np.mean(np.square(gaps), axis=0).max(), rel=1e-6)


@pytest.mark.parametrize("squared", [False, True])
def test_a_cell_model_is_above_the_function(squared):
    terms = [step * v**3, bell(polydisc, v, 0.01, 0.3) * u**0.37, log(v + 1e-5) * step, exp(v) * u]
    basis, generator = (
        form_of(standard_goal(against(terms[0], terms[1:], DesignSpace(u, v)))).basis,
        np.random.default_rng(0),
    )
    columns = basis.columns(generator.normal(size=(basis.size, 1 + squared)) * 0.3 ** basis.degrees[:, None])
    objective, signs = (SumOfSquares if squared else Objective)(columns), np.ones(4000)
    half = 10 ** generator.uniform(-5, 0, (2, 4000))
    centre = np.clip([generator.choice(basis.knots[axis], 4000) for axis in range(2)], half - 1, 1 - half)
    local, exponents = objective.on(centre, half, signs), objective.taylor.basis.exponents
    for s in generator.choice([-1, -0.4, 0, 0.7, 1], (20, 2, 4000)):
        model = (local.expansion * (s ** exponents[:, :, None]).prod(axis=1)).sum(axis=0)
        values = objective.values((centre + half * s).T, signs)
        assert (values <= model + (local.remainder * s**2).sum(axis=0) + 1e-11).all()
        own, slopes = columns.jet((centre + half * s).T, 1)
        slopes = (2 * slopes @ own[:, :, None] if squared else slopes)[..., 0].T * half
        linear, spread = objective.taylor.slopes(local.expansion), objective.taylor.slope_spread(local.expansion)
        is_monotone = np.abs(linear) >= spread + local.slope_error
        assert is_monotone.any() and (slopes * np.sign(linear) >= -1e-11)[is_monotone].all()


def test_a_saved_proof_is_rechecked(tmp_path):
    result = against(step * v, [1, u, v], DesignSpace(u, v)).solve()
    result.save(tmp_path / "result.json")
    certificate = Result.load(tmp_path / "result.json").certificate
    assert certificate.optimal and certificate._solution.proof.sensitivity.parameters == pytest.approx(
        result.certificate._solution.proof.sensitivity.parameters, abs=1e-15
    )


def test_a_relaxation_bounds_true_functions():
    place = 0.37 ** (1 / 0.63)
    optimum = (place**0.37 - place) ** 2 / 4
    assert optimum <= Relaxation(against(u**0.37, [1, u], DesignSpace(u))).solve().bound <= optimum * (1 + 1e-6)
    assert Relaxation(against(bell(polydisc, u, 1e-4, 0.3), [1], DesignSpace(u))).solve().bound >= 1 / 4


def test_nothing_needs_a_long_double():
    script = """
import numpy
numpy.longdouble = numpy.float64
from polydisc import *
x, T = Factor("x", 0, 1), Factor("T", 298, 308)
for truth, f, degree in (sqrt(x * (1 - x)), x, 2), (log(T), T, 3):
    result = ((PolyModel(truth) | PolyModel([f**k for k in range(degree + 1)])) @ DesignSpace(f)).solve()
    print(result.value if result.certificate.optimal else 0)
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    # The best cubic misses log T by its Chebyshev coefficient of degree 4, to a few parts in 100,000.
    ratio = (303 - math.sqrt(303**2 - 25)) / 5
    assert list(map(float, printed.split())) == [pytest.approx(1 / 256), pytest.approx(ratio**8 / 4, rel=1e-3, abs=0)]
    assert not any("longdouble" in path.read_text("utf-8") for path in Path(polydisc.__file__).parent.rglob("*.py"))


@pytest.mark.parametrize("width", [1e-4, 0.1])
def test_a_titration_curve_does_not_cancel(width):
    excess = Factor("d", -width, width)
    result = against(log(excess / 2 + sqrt(excess**2 / 4 + 1e-14)), [1, excess], DesignSpace(excess)).solve()
    angles = np.linspace(-1, 1, 4001) * np.arcsinh(width / 2e-7)
    assert result.certificate.optimal
    assert result.value == pytest.approx(grid_optimum(angles, [1, np.sinh(angles) / np.sinh(angles[-1])]), rel=1e-5)
