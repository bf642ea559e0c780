"""The baselines must be right for the comparison to mean anything."""

import numpy as np
import pytest

from benchmarks import oracle, problems
from benchmarks.baselines.duarte import EQUIVALENCE_GAP
from benchmarks.case import Case, Model
from benchmarks.measure import METHODS, Row, faults
from benchmarks.nonlinear import problems as curved
from benchmarks.nonlinear.command import METHODS as NONLINEAR_METHODS
from polydisc.examples import paper_examples


@pytest.mark.parametrize("case", problems.paper(), ids=lambda case: case.name)
def test_the_benchmarks_paper_cases_are_the_packages(case):
    result = paper_examples()[case.name].solve()
    assert oracle.criterion(case, result.design.points, result.design.weights) == pytest.approx(result.value)
    assert case.build().solve().value == pytest.approx(result.value)


@pytest.mark.parametrize(("method", "accuracy"), [("exchange", 1e-6), ("Duarte", EQUIVALENCE_GAP), ("grid", 1e-6)])
@pytest.mark.parametrize(("number", "value"), [(0, 0.25), (8, 7.4)])
def test_baselines_reach_published_values(method, accuracy, number, value):
    case = problems.paper()[number]
    answer = METHODS[method](case, 600)
    assert oracle.criterion(case, answer.points, answer.weights) == pytest.approx(value, rel=accuracy)


def test_a_beaten_bound_fails_the_run():
    rows = [Row("f", "p", 1, "polydisc", 1, value=1, upper=1, proven=True), Row("f", "p", 1, "grid", 1, value=1.1)]
    assert len(faults(rows)) == 2 and not faults(rows[:1])


def test_the_oracle_reaches_large_coefficients_in_an_unbounded_polytope():
    line = Model(terms=[{(0,): 1}, {(1,): 1}], polytope=(np.array([[1.0, 0]]), np.array([-1.0])))
    case = Case("steep line", [(-1, 1)], [Model({(1,): 5000}), line])
    assert oracle.criterion(case, np.array([[-0.001], [0.001]]), np.ones(2)) == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(("make", "value"), [(curved.michaelis_menten, 0.001185445), (curved.lognormal, 0.00256509)])
def test_the_nonlinear_exchange_reaches_known_values(make, value):
    answer = NONLINEAR_METHODS["multistart"](make(), 600)
    assert (answer.claimed, make().value(answer.points, answer.weights)) == pytest.approx((value, value), rel=2e-6)


@pytest.mark.parametrize("make", [curved.frequency, curved.bump])
def test_one_local_fit_overstates_a_design_where_many_starts_do_not(make):
    local, many = (NONLINEAR_METHODS[method](make(), 600) for method in ("local fit", "multistart"))
    assert make().value(many.points, many.weights) == pytest.approx(many.claimed)
    assert make().value(local.points, local.weights) < many.claimed < local.claimed
