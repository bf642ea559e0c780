"""solve() on published examples and closed forms, and how it stops."""

import _thread
import gc
import io
import logging
import math
import pickle
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import cvxopt.solvers
import numpy as np
import pytest

from benchmarks import oracle, problems
from polydisc import (
    Certificate,
    DesignSpace,
    DiscriminationProblem,
    InputError,
    PolydiscWarning,
    PolyModel,
    Relaxation,
    Runs,
)
from polydisc.examples import paper_examples
from polydisc.numerics import clock
from polydisc.problem import standard_goal
from polydisc.solver.refinement.exchange import Exchange
from polydisc.solver.refinement.polish import Candidate
from tests.support import against, assert_proves, parabola, powers, x, y

EXAMPLES = paper_examples()
PUBLISHED = dict(zip(EXAMPLES, [0.25, 2**-8, 4, 1.265625, 175.5728, 361, 256, 4, 7.4], strict=True))


@pytest.mark.parametrize("name", EXAMPLES)
def test_paper_example(name):
    result = EXAMPLES[name].solve()
    assert_proves(result, PUBLISHED[name], rel=3e-7 if name == "example-5" else 1e-10)
    assert result.steps[0].stage == "relaxation" and result.steps[0].ranks
    points = result.design.points
    assert result.design.weights.min() > 1e-3
    assert (np.abs(points[:, None] - points).max(axis=2) + np.eye(len(points))).min() > 1e-2
    assert not ((np.abs(points) > 1 - 1e-6) & (np.abs(points) < 1)).any()


def test_example_1_is_exact():
    result = EXAMPLES["example-1"].solve()
    assert result.design.points.tolist() == [[-1], [0], [1]]
    assert result.design.weights.tolist() == [0.25, 0.5, 0.25]
    assert result.pairs[0].second_parameters.tolist() == [1.5, 1]
    assert str(result).splitlines()[:4] == ["x1  weight", "-1    0.25", " 0     0.5", " 1    0.25"]


def test_example_6_reports_every_pair():
    assert [pair.distance for pair in EXAMPLES["example-6"].solve().pairs] == pytest.approx([13, 4, 4])


@pytest.mark.parametrize("n", [2, 3, 4, 5, 8, 13])
@pytest.mark.parametrize("share", [0, 0.4, 1])
def test_two_leading_powers_closed_form(n, share):
    b = share * n * math.tan(math.pi / (2 * n)) ** 2
    result = against(x**n + b * x ** (n - 1), powers(x, n - 1), DesignSpace(x)).solve()
    assert_proves(result, (1 + b / n) ** (2 * n) / 4 ** (n - 1))


@pytest.mark.parametrize("name", EXAMPLES)
def test_hierarchy_proves_the_papers_examples_without_adding_points(name):
    result = EXAMPLES[name].solve(method="hierarchy")
    assert_proves(result, PUBLISHED[name], rel=3e-7 if name == "example-5" else 1e-8)
    stages = {step.stage for step in result.steps}
    assert "refinement" not in stages
    assert "5" in name or stages == {"relaxation", "extraction"}


def test_tied_pairs():
    truth = PolyModel(x**2 + y**3)
    comparison = (truth | PolyModel([1, x, y, x**2])) & (truth | PolyModel([1, x, y, y**3]))
    assert_proves((comparison @ DesignSpace(x, y)).solve(), 1 / 16)


def test_weights_count_as_given():
    square, cube = (PolyModel(x**n) | PolyModel(powers(x, n)) for n in (2, 3))
    assert_proves(((3 * square + 3 * cube) @ DesignSpace(x)).solve(), 0.75)
    assert_proves(((4 * square + 0 * cube) @ DesignSpace(x)).solve(), 1)


def test_tight_tolerance():
    certificate = EXAMPLES["example-5"].solve(tolerance=1e-10).certificate
    assert certificate.optimal and certificate.efficiency >= 1 - 1e-10


@pytest.mark.parametrize("method", ["auto", "hierarchy"])
def test_out_of_time_is_undecided_with_true_bounds(method):
    case = problems.dense(6, 3)
    best = case.build().solve()
    with pytest.warns(PolydiscWarning, match="undecided.*time limit"):
        result = case.build().solve(time_limit=0, method=method)
    assert result.certificate.verdict == "undecided"
    assert 0 < result.value <= best.value <= result.certificate.upper
    assert result.value == pytest.approx(oracle.criterion(case, result.design.points, result.design.weights))


def test_a_relaxation_proves_what_branching_cannot():
    result = problems.dense(25, 2).build().solve()
    assert result.certificate.optimal and "sum of squares" in result.certificate.reason


@pytest.mark.parametrize(
    "settings", [{"tolerance": 0}, {"tolerance": math.nan}, {"time_limit": -1}, {"method": "fast"}, {"solver": "none"}]
)
def test_bad_settings(settings):
    with pytest.raises(InputError):
        parabola().solve(**settings)


def test_repeatable_silent_and_without_global_state(capfd):
    state, options = np.random.get_state()[1].copy(), dict(cvxopt.solvers.options)
    first, second = (EXAMPLES["example-6"].solve() for _ in range(2))
    first.fewest_points()
    assert str(first) == str(second) and first.certificate.upper == second.certificate.upper
    assert capfd.readouterr() == ("", "")
    assert (np.random.get_state()[1] == state).all() and cvxopt.solvers.options == options


@pytest.mark.parametrize(
    ("terminal", "quiet", "progress", "shown"),
    [
        (True, 0, None, True),
        (True, 1e6, None, False),
        (False, 0, None, False),
        (False, 1e6, True, True),
        (True, 0, False, False),
    ],
)
def test_progress(monkeypatch, terminal, quiet, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(clock, "QUIET_SECONDS", quiet)
    parabola().solve(progress=progress)
    assert ("order 1, bounds [0.25, 0.25" in stream.getvalue()) if shown else not stream.getvalue()


def test_steps_are_logged(caplog):
    with caplog.at_level(logging.INFO, logger="polydisc"):
        parabola().solve()
    assert "relaxation" in caplog.text


def test_ctrl_c_stops_a_solve_and_leaves_nothing_behind():
    problem = problems.dense(40, 2).build()
    gc.collect()  # Python drops an interrupt that arrives in the callback of a weak reference
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        problem.solve()
    with ThreadPoolExecutor(1) as pool:
        assert_proves(pool.submit(parabola().solve).result(), 0.25)


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))])
def test_sweep_on_an_executor(executor):
    with executor(2) as pool:
        results = list(pool.map(DiscriminationProblem.solve, EXAMPLES.values()))
    assert [result.value for result in results] == pytest.approx(list(PUBLISHED.values()))


def test_a_pickled_result_is_whole():
    result = pickle.loads(pickle.dumps(parabola().solve()))
    assert_proves(result, 0.25)
    assert result.exact(8).counts.tolist() == [2, 4, 2]
    assert not result.design.points.flags.writeable


def test_a_solver_that_breaks_down_is_blamed_rather_than_the_size(monkeypatch):
    monkeypatch.setattr("cvxopt.solvers.conelp", None)
    with pytest.warns(PolydiscWarning, match="cvxopt broke down"):
        parabola().solve(method="hierarchy")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda result: result.exact(7), "placing 7 runs"),
        (lambda result: result.sample_size(0.5), "trying"),
        (lambda result: result.exact(8, progress=False).power(1), "power"),
        (lambda result: result.fewest_points(), "fewer points"),
        (lambda result: Certificate(result.problem, result.design), "bounds"),
        (lambda result: Relaxation(result.problem).solve(), "relaxation"),
        (lambda result: PolyModel([1, x]).fit(Runs(DesignSpace(x), [[-1], [0], [1]], [1, 2, 4])), "fitting"),
    ],
)
def test_every_slow_call_shows_one_line_of_progress(monkeypatch, call, words):
    result, stream = parabola().solve(), io.StringIO()
    stream.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(clock, "QUIET_SECONDS", 0)
    call(result)
    assert words in stream.getvalue() and stream.getvalue().count("\n") == 1


def test_a_small_design_keeps_its_value_however_late_it_is_condensed(monkeypatch):
    # The heaviest points all lie together, where a line fits the parabola.
    points = np.r_[np.linspace(-1e-3, 1e-3, 8), np.linspace(0.99, 1, 20), np.linspace(-1, -0.99, 20)][:, None]
    goal, late = standard_goal(parabola()), clock.Clock(1)
    exchange = Exchange(goal, late, 1e-6)
    exchange.offer(Candidate.of(goal, points, np.r_[np.full(8, 5.0), np.ones(40)]))
    monkeypatch.setattr(clock.Clock, "elapsed", 10.0)
    design = exchange.design(2 * exchange.lower)
    assert len(design.points) < 8 and design.value * goal.unit == pytest.approx(0.245, rel=1e-2)
