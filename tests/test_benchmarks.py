"""The baselines must be right for the comparison to mean anything."""

import numpy as np
import pytest

from benchmarks import oracle, problems
from benchmarks.__main__ import faults
from benchmarks.baselines.duarte import EQUIVALENCE_GAP
from benchmarks.case import Case, Model
from benchmarks.measure import METHODS, Row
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
