"""Deep nests and recurrences: work that is linear in their depth, up to a stated limit."""

import copy
import pickle

import numpy as np
import pytest
import sympy

from polydisc import DesignSpace, Factor, LimitError, Model, Parameter, PolyModel, Result, cos, sin
from polydisc.modeling.expression import Expression, expansion_of
from polydisc.numerics import clock
from polydisc.storage.expressions import encode_expression
from tests.support import against, assert_proves, grid_optimum

x = Factor("x", 0, 1)
GRID = np.linspace(0, 1, 4001)


def nested(step, depth, start=x):
    for _ in range(depth):
        start = step(start)
    return start


def test_the_limit():
    with pytest.raises(LimitError, match="nested 101 deep; the limit is 100"):
        nested(sin, 2000)
    with pytest.raises(LimitError, match="nested"):
        nested(lambda inner: 1 / (1 + inner), 2000)
    with pytest.raises(LimitError, match="nested"):
        Model.from_sympy(nested(lambda inner: sympy.sin(inner, evaluate=False), 2000, sympy.Symbol("x")), x)


def test_everything_works_at_the_limit(tmp_path):
    result = against(nested(np.sin, 100), [1, x], DesignSpace(x)).solve()
    assert_proves(result, grid_optimum(nested(np.sin, 100, GRID), [1, GRID]), rel=1e-5)
    result.save(tmp_path / "deep.json")
    for same in (
        Result.load(tmp_path / "deep.json"),
        pickle.loads(pickle.dumps(result)),
        copy.deepcopy(result.problem).solve(),
    ):
        assert "optimal" in str(same) and same.value == pytest.approx(result.value)


def test_a_function_that_recurs_at_every_level(tmp_path):
    model = PolyModel(nested(lambda inner: sin(inner) + cos(inner) * x, 40))
    result = ((model | PolyModel([1])) @ DesignSpace(x)).solve()
    assert_proves(
        result, np.ptp(nested(lambda inner: np.sin(inner) + np.cos(inner) * GRID, 40, GRID)) ** 2 / 4, rel=1e-5
    )
    assert len(str(model)) < 10_000 and len(model._repr_latex_()) < 10_000
    result.save(tmp_path / "steps.json")
    assert str(Result.load(tmp_path / "steps.json").problem) == str(result.problem)
    with pytest.raises(LimitError, match="Written out"):
        encode_expression(Expression(expansion_of(model.known)))


def euler(time, rate, steps=8):
    return nested(lambda amount: amount + time / 8 * rate * amount / (1 + amount), steps, 0.1 + 0 * time)


def test_eight_euler_steps():
    t = Factor("t", 0, 5)
    result = ((Model(0.1 + t**2 / 10) | Model(euler(t, Parameter("k", 0.1, 2)))) @ DesignSpace(t)).solve()
    gaps = 0.1 + (5 * GRID) ** 2 / 10 - euler(5 * GRID, result.pairs[0].fitted[1]["k"])
    assert result.certificate.optimal
    assert gaps.max() ** 2 == pytest.approx(result.value, rel=1e-4) == gaps.min() ** 2


def test_the_time_limit_cuts_the_standard_form(monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr(clock, "perf_counter", lambda: next(ticks) / 10)
    problem = (Model(x**2) | Model(euler(x, Parameter("k", 0.1, 2), steps=4))) @ DesignSpace(x)
    with pytest.raises(LimitError, match=r"time limit of 3 s .* standard form"):
        problem.solve(time_limit=3)
    assert next(ticks) < 50
    assert problem.solve().certificate.optimal
