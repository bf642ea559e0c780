"""D-optimal designs against closed forms, and against the equivalence theorem in NumPy."""

import math

import numpy as np
import pytest
from numpy.polynomial.legendre import Legendre
from scipy.optimize import brentq

from polydisc import (
    Certificate,
    Design,
    DesignSpace,
    DiscriminationProblem,
    Estimation,
    Factor,
    InputError,
    Model,
    MomentExtractor,
    Noise,
    Parameter,
    PolyModel,
    PowerError,
    Relaxation,
    Result,
    SpellingError,
    exp,
)
from tests.support import assert_proves, parabola, x, y

s = Factor("s", 0, 50)
V, K, h = Parameter("V"), Parameter("K", 0.1, 50), Parameter("h", 0.2, 5)


def determinant_root(rows, weights):
    return np.linalg.det(rows.T * weights @ rows) ** (1 / rows.shape[1])


@pytest.mark.parametrize("degree", [1, 2, 5, 9])
def test_guests_polynomial_designs(degree):
    """Equal weights on the ends and on the turning points of a Legendre polynomial, here in calendar years."""
    nodes = np.r_[-1, Legendre.basis(degree).deriv().roots(), 1]
    year = Factor("year", 2000, 2020)
    result = (Estimation(PolyModel.full(year, degree=degree)) @ DesignSpace(year)).solve()
    assert_proves(result, determinant_root(np.vander(10 * nodes), 1 / len(nodes)))
    assert result.design.points[:, 0] == pytest.approx(2010 + 10 * nodes)


def test_kiefers_disc_and_scheffes_lattice():
    disc = (Estimation(PolyModel.quadratic(x, y)) @ (DesignSpace(x, y) & (x**2 + y**2 <= 1))).solve()
    assert disc.certificate.optimal and disc.design.weights[np.hypot(*disc.design.points.T) < 0.5] == pytest.approx(
        1 / 6
    )
    parts = [Factor(name, 0, 1) for name in "abc"]
    assert_proves((Estimation(PolyModel.scheffe(*parts, degree=2)) @ DesignSpace.mixture(*parts)).solve(), 1 / 24)


def test_terms_that_earlier_ones_match_on_the_region_are_left_out():
    circle = DesignSpace(x, y) & (x**2 + y**2 == 1)
    assert_proves((Estimation(PolyModel([1, x, 2 * x, x**2, y**2, y])) @ circle).solve(), 0.5)
    assert_proves((Estimation(PolyModel.quadratic(x).at(theta2=3)) @ DesignSpace(x)).solve(), 1)


def test_the_result_names_what_is_left_out():
    saturation = Model(Parameter("E0") + V * s / (K + s))
    assert "tell K from the other" in str((Estimation(saturation, at={"V": 0, "K": 25}) @ DesignSpace(s)).solve())


def test_published_nonlinear_designs():
    def points(mean, factor, noise=None, **at):
        result = (Estimation(Model(mean, noise=noise), at=at) @ DesignSpace(factor)).solve()
        assert result.certificate.optimal
        return result.design.points[:, 0]

    a, b, t = Parameter("a", -5, 5), Parameter("b", 0.01, 5), Factor("t", -10, 10)
    assert points(V * s / (K + s), s, V=2, K=5) == pytest.approx([50 * 5 / 60, 50])
    logit = brentq(lambda z: z * math.tanh(z / 2) - 1, 1, 2)
    assert points(1 / (1 + exp(-a - b * t)), t, Noise.binomial(), a=0, b=2) == pytest.approx([-logit / 2, logit / 2])
    assert points(exp(a - b * s), s, Noise.poisson(), a=1, b=0.5) == pytest.approx([0, 4])
    box_and_lucas = K / (K - b) * (exp(-b * s) - exp(-K * s))
    assert points(box_and_lucas, s, K=0.7, b=0.2) == pytest.approx([1.229, 6.858], abs=1e-3)


def jacobian(function, theta):
    steps = 1e-6 * np.eye(len(theta))
    return np.stack([(function(*(theta + step)) - function(*(theta - step))) / 2e-6 for step in steps], axis=-1)


def _log_moments(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


@pytest.mark.parametrize("power", [0.5, 2.5])
@pytest.mark.parametrize(
    ("noise", "moments"),
    [
        (None, lambda mean: (mean, 1 + 0 * mean)),
        (Noise.normal(cv=0.3), lambda mean: (mean, 0.3 * mean)),
        (Noise.lognormal(sd=0.4), lambda mean: _log_moments(mean, 0.4)),
    ],
)
def test_a_hill_curve_from_dose_zero_meets_the_equivalence_theorem(noise, moments, power):
    def information(doses):
        def law(v, k, h):
            return np.array(moments(1 + v * doses**h / (k**h + doses**h)))

        theta = np.array([2, 5, power])
        rows = jacobian(law, theta) / law(*theta)[1, :, None] * np.array([1, 2**0.5])[:, None, None]
        return np.einsum("rmi,rmj->mij", rows, rows)

    goal = Estimation(Model(1 + V * s**h / (K**h + s**h), noise=noise), at={"V": 2, K: 5, "h": power})
    result = (goal @ DesignSpace(s)).solve()
    matrix = np.tensordot(result.design.weights, information(result.design.points[:, 0]), 1)
    assert_proves(result, np.linalg.det(matrix) ** (1 / 3), 1e-7)
    assert np.einsum("ij,mij->m", np.linalg.inv(matrix), information(np.linspace(0, 50, 999))).max() < 3.00001


def test_several_responses_add_their_information():
    a, b = Parameter("a"), Parameter("b")
    model = Model({"A": a + b * x, "B": b * x**2}, noise=Noise.normal(sd={"A": 1, "B": 0.5}))
    assert_proves((Estimation(model) @ DesignSpace(x)).solve(), 5**0.5)


quadratic = PolyModel.quadratic(x, name="quadratic")
balanced = ((PolyModel(x**2) | PolyModel.linear(x)) & Estimation(quadratic)).standardized() @ DesignSpace(x)


def efficiencies(centre):
    """On -1, 0, 1 with this weight in the middle."""
    return 4 * centre * (1 - centre), (27 / 4 * centre * (1 - centre) ** 2) ** (1 / 3)


def test_a_balanced_design_and_each_goals_efficiency(tmp_path):
    best = efficiencies(brentq(lambda w: np.subtract(*efficiencies(w)), 1 / 3, 1 / 2))[0]
    result = balanced.solve()
    result.save(tmp_path / "result.json")
    for each in (result, Result.load(tmp_path / "result.json"), balanced.solve(method="hierarchy")):
        assert_proves(each, best, 1e-6)
        assert [each.pairs[0].efficiency, each.estimations[0].efficiency] == pytest.approx([best, best])
    assert f"{best:.4f}" in str(result).split("Estimation(quadratic)")[1] and result.plot().axes
    assert result.exact(7).value == pytest.approx(min(efficiencies(3 / 7)))
    assert 0.05 < result.exact(7).power(1) < 1


def test_a_weighted_sum_lists_efficiencies_too():
    result = ((0.3 * (PolyModel(x**2) | PolyModel.linear(x)) + Estimation(quadratic)) @ DesignSpace(x)).solve()
    found = result.pairs[0].efficiency, result.estimations[0].efficiency
    assert result.certificate.optimal and found == pytest.approx(efficiencies(result.design.weights[1]))


@pytest.mark.parametrize("given", [None, [0.5, 1, 1]])
def test_the_relaxation_and_its_picos_problem(given):
    problem = DiscriminationProblem(Estimation(quadratic), DesignSpace(x), given=given, new_runs=given and 3)
    value, relaxation = problem.solve().value, Relaxation(problem)
    assert relaxation.solve().bound == pytest.approx(value, rel=1e-6)
    assert relaxation.to_picos().solve(solver="cvxopt").problem.value == pytest.approx(value, rel=1e-5)
    assert problem.evaluate(MomentExtractor(relaxation.solve()).extract()) == pytest.approx(value)


def test_given_runs_are_completed_to_the_optimum():
    result = (Estimation(quadratic) @ DesignSpace(x)).solve(given=[-1, -1, 1], new_runs=3)
    assert_proves(result, (4 / 27) ** (1 / 3))
    assert result.exact(3).counts.tolist() == [2, 1]


def test_any_design_is_judged():
    problem = Estimation(quadratic) @ DesignSpace(x)
    even = Certificate(problem, Design(problem.space, np.linspace(-1, 1, 5)))
    assert even.verdict == "not optimal" and even.lower == pytest.approx(
        determinant_root(np.vander(np.linspace(-1, 1, 5), 3), 0.2)
    )
    assert Certificate(problem, Design(problem.space, [-1, 1])).lower == 0


def test_a_result_says_what_it_cannot_estimate_and_the_cure_works():
    plane = PolyModel.linear(x, y, name="plane")
    comparison = PolyModel(x**2 + x * y + y**2) | plane
    result = (comparison @ DesignSpace(x, y)).solve()
    for text in (str(result), str(result.exact(8))):
        assert "cannot estimate 'plane'" in text and "(comparison & Estimation(plane)).standardized()" in text
    cured = ((comparison & Estimation(plane)).standardized() @ DesignSpace(x, y)).solve()
    assert "note" not in str(cured) + str(cured.exact(8)) + str(parabola().solve())


def test_a_result_says_when_it_rests_on_exact_settings():
    """The best six points lie on one conic, which six digits miss."""
    temp, conc = Factor("temp", 300, 400), Factor("conc", 1, 2)
    space = DesignSpace(temp, conc) & (temp / 100 + conc <= 5.6)
    problem = (PolyModel(4e4 * conc * exp(-3000 / temp)) | PolyModel.quadratic(temp, conc)) @ space
    result = problem.solve()
    assert len(result.design) == 6 and "loses its value when its settings are rounded" in str(result)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Estimation(Model(V * s / (K + s)), at={"K": 1}), InputError, "depends on V"),
        (lambda: Estimation(Model(V * s / (K + s)), at={"Km": 1}), InputError, "no parameter 'Km'"),
        (lambda: Estimation(PolyModel(x)), InputError, "no parameter to estimate"),
        (lambda: Estimation(quadratic | quadratic), SpellingError, "one Model"),
        (lambda: Estimation(quadratic, at=[1]), SpellingError, "by name"),
        (lambda: (Estimation(quadratic) @ DesignSpace(x)).solve().exact(2), InputError, "At least 3"),
        (lambda: (Estimation(quadratic) @ DesignSpace(x)).solve().exact(6).power(1), PowerError, "compares none"),
        (lambda: Relaxation(Estimation(quadratic) @ DesignSpace(x), form="signed"), InputError, "squared"),
    ],
)
def test_bad_input(make, error, words):
    with pytest.raises(error, match=words):
        make()
