import cvxopt.solvers
import numpy as np
import pytest

from polydisc import DesignSpace, InputError, LimitError, ParameterSet, Relaxation, SolverError
from polydisc.examples import paper_examples
from tests.support import against, assert_proves, parabola, x, y

EXAMPLES = paper_examples()


@pytest.mark.parametrize(
    ("name", "form", "order", "bound"),
    [
        ("example-1", "squared", 2, 0.25),
        ("example-1", "signed", 1, 0.25),
        ("example-2", "squared", 5, 2**-8),
        ("example-3", "squared", 2, 4),
        ("example-4", "signed", 2, 1.265625),
        ("example-5", "signed", 1, 177.4855),
        ("example-5", "squared", 2, 177.4855),
        ("example-5-narrow", "signed", 1, 361),
        ("example-6", "squared", 2, 4),
        ("example-6-weighted", "squared", 2, 7.4),
    ],
)
def test_bounds(name, form, order, bound):
    found = Relaxation(EXAMPLES[name], order=order, form=form).solve().bound
    assert found == pytest.approx(bound, rel=1e-6)
    assert found >= bound or name == "example-5"


@pytest.mark.parametrize("form", ["squared", "signed"])
@pytest.mark.parametrize(
    ("parameters", "value"),
    [
        (ParameterSet.ball([0, 0], 0.25), 0.5625),
        (ParameterSet.polytope([[1, 1]], [0.2]), 0.64),
        (ParameterSet.box(-1e8, 1e8), 0.25),
    ],
)
def test_support_functions(form, parameters, value):
    assert Relaxation(against(x**2, [1, x], DesignSpace(x), parameters), form=form).solve().bound == pytest.approx(
        value
    )


@pytest.mark.parametrize("form", ["squared", "signed"])
def test_equalities(form):
    problem = against(x * y, [1, x, y, x**2, y**2], DesignSpace(x, y) & (x**2 + y**2 == 1))
    assert Relaxation(problem, form=form).solve().bound == pytest.approx(0.25)


def test_defaults_and_mistakes():
    relaxation = Relaxation(EXAMPLES["example-4"])
    assert (relaxation.form, relaxation.order) == ("signed", 2)
    assert Relaxation(EXAMPLES["example-6"]).form == "squared"
    with pytest.raises(InputError, match="one pair"):
        Relaxation(EXAMPLES["example-6"], form="signed")
    with pytest.raises(InputError, match="at least 2"):
        Relaxation(parabola(), order=1, form="squared")
    with pytest.raises(LimitError, match="lower order"):
        Relaxation(EXAMPLES["example-5"], order=30)


def test_a_solver_that_breaks_is_reported_and_worked_around(monkeypatch):
    def broken(*arguments, **options):
        raise ArithmeticError("domain error")

    monkeypatch.setattr(cvxopt.solvers, "conelp", broken)
    with pytest.raises(SolverError, match="cvxopt"):
        Relaxation(parabola()).solve()
    assert_proves(EXAMPLES["example-4"].solve(), 1.265625)


@pytest.mark.parametrize("form", ["squared", "signed"])
@pytest.mark.parametrize("noise", [1e-4, 1e-2, 1])
def test_a_solver_that_lies_cannot_lower_the_bound(monkeypatch, form, noise):
    honest, generator = cvxopt.solvers.conelp, np.random.default_rng(0)

    def lying(*arguments, **options):
        answer = honest(*arguments, **options)
        for key in "yz":
            answer[key] = cvxopt.matrix(np.array(answer[key]) * (1 - noise * generator.random(answer[key].size)))
        return answer | {"status": "optimal", "primal objective": 0.0, "dual objective": 0.0}

    monkeypatch.setattr(cvxopt.solvers, "conelp", lying)
    assert Relaxation(EXAMPLES["example-4"], form=form).solve().bound > 1.265625


def test_qics(capfd):
    pytest.importorskip("qics")
    for name, form, value in (
        ("example-4", "signed", 1.265625),
        ("example-3", "squared", 4),
        ("example-6", "squared", 4),
    ):
        assert Relaxation(EXAMPLES[name], form=form).solve(solver="qics").bound == pytest.approx(value, rel=1e-5)
    result = EXAMPLES["example-4"].solve(solver="qics", time_limit=600)
    assert_proves(result, 1.265625)
    assert result.steps[0].ranks
    assert capfd.readouterr() == ("", "")
