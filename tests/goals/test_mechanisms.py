"""Designs and fits for rate laws, against the same models in closed form."""

import json

import numpy as np
import pytest
from scipy.optimize import least_squares

from polydisc import (
    Certificate,
    Design,
    DesignSpace,
    Estimation,
    Factor,
    Model,
    Noise,
    Parameter,
    PolydiscWarning,
    Result,
    Runs,
    State,
    exp,
    maximum,
    sqrt,
)
from polydisc.numerics.odes import flow, integration, system
from polydisc.numerics.search.peak import PeakSearch
from tests.support import assert_proves

t, k = Factor("t", 1, 10), Parameter("k", 0.05, 3)
LINE = DesignSpace(t)
A = State("A", initial=1)


def second_order(noise=None):
    return Model(A, rates={A: -k * A**2}, time=t, noise=noise), Model(1 / (1 + k * t), noise=noise)


@pytest.mark.parametrize("noise", [None, Noise.lognormal(cv=0.1)])
@pytest.mark.parametrize("is_rival", [False, True])
def test_a_rate_law_has_the_design_of_its_closed_form(noise, is_rival):
    decay = Model(exp(-k * t), noise=noise)
    pairs = [decay.at(k=0.3) | model if is_rival else model.at(k=0.5) | decay for model in second_order(noise)]
    found, expected = ((pair @ LINE).solve() for pair in pairs)
    assert_proves(found, expected.value, rel=1e-6)
    assert found.design.points == pytest.approx(expected.design.points, abs=2e-3)


def test_a_rival_of_half_order_is_used_up_and_stays_so():
    truth = Model(exp(-0.2 * t))
    found = ((truth | Model(A, rates={A: -k * sqrt(A)}, time=t)) @ LINE).solve()
    assert_proves(found, ((truth | Model(maximum(1 - k * t / 2, 0) ** 2)) @ LINE).solve().value, rel=1e-6)


def test_estimation_measures_where_the_sensitivity_peaks():
    result = (Estimation(second_order()[0], at={"k": 0.5}) @ LINE).solve()
    assert_proves(result, 0.25, rel=1e-6)  # (t/(1 + kt)²)² at t = 1/k
    assert result.design.points.ravel() == pytest.approx([2], abs=1e-3)


def test_the_lower_bound_of_estimation_does_not_rest_on_the_integrator(monkeypatch):
    monkeypatch.setattr(flow, "integrated", lambda *given: 1.001 * integration.integrated(*given))
    problem = Estimation(second_order()[0], at={"k": 0.5}) @ LINE
    assert 0.24 < Certificate(problem, Design(LINE, [2])).lower <= 0.25


def test_a_rival_that_can_blow_up_is_only_a_bad_fit_there():
    time, rate = Factor("t", 0, 1), Parameter("k", 0.1, 3)
    truth, space = Model(exp(time)), DesignSpace(time)
    found = ((truth | Model(A, rates={A: rate * A**2}, time=time)) @ space).solve()
    expected = ((truth | Model(1 / (1 - Parameter("k", 0.1, 0.9) * time))) @ space).solve()
    assert_proves(found, expected.value, rel=1e-6)


def test_a_saved_result_keeps_its_rate_laws_and_its_proof(tmp_path):
    result = ((second_order()[0].at(k=0.5) | Model(A, rates={A: -k * A}, time=t)) @ LINE).solve()
    result.save(tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text())["version"] == 5
    loaded = Result.load(tmp_path / "result.json")
    assert_proves(loaded, result.value, rel=1e-6)
    assert list(map(str, loaded.problem.comparison.models)) == list(map(str, result.problem.comparison.models))


def test_a_fit_and_its_interval_are_those_of_the_closed_form():
    times = np.arange(1.0, 11)
    values = 1 / (1 + 0.5 * times) + np.random.default_rng(0).normal(0, 0.02, 10)
    fit, closed = (model.fit(Runs(LINE, times, values)) for model in second_order())
    best = least_squares(lambda p: 1 / (1 + p * times) - values, [1.0], xtol=1e-13, ftol=1e-13)
    assert fit.proven and fit["k"] == pytest.approx(best.x[0], rel=1e-5)
    assert fit.interval("k") == pytest.approx(closed.interval("k"), rel=1e-4)


def test_ctrl_c_passes_through_an_integration(monkeypatch):
    calls, evaluate = [], system.Variational.__call__

    def interrupted(*given):
        calls.append(None)
        if len(calls) == 20:
            raise KeyboardInterrupt
        return evaluate(*given)

    monkeypatch.setattr(system.Variational, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ((second_order()[0].at(k=0.5) | Model(exp(-k * t))) @ LINE).solve()
    assert len(calls) == 20


def test_a_truth_too_stiff_to_enclose_gets_its_design_without_a_futile_proof(monkeypatch):
    monkeypatch.delattr(PeakSearch, "run")
    bound = State("bound", initial=0)
    binding = 20000 * (0.1 - bound) * A - 4000 * bound
    enzyme = Model(1 - A - bound, rates={A: -binding, bound: binding - 3 * bound}, time=t)
    with pytest.warns(PolydiscWarning, match="undecided"):
        result = ((enzyme | Model(1 - exp(-k * t))) @ LINE).solve()
    assert len(result.design) == 2 and result.certificate.lower <= result.value <= result.certificate.upper
    assert result.certificate.apparent_efficiency == pytest.approx(1, abs=1e-5)
