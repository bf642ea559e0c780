"""Solvers that cannot run or stop, and solves beside other threads."""

import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import cvxopt.solvers
import picos
import pytest

from polydisc import InputError, Relaxation, SolverError
from polydisc.examples import paper_examples
from polydisc.numerics.clock import Clock
from polydisc.solver.relaxation import relaxation
from polydisc.solver.relaxation.run import Run
from polydisc.solver.sdp import backend
from polydisc.solver.sdp.isolation import isolated
from polydisc.solver.sdp.statement import PICOS_LOCK
from tests.support import parabola

# Only a failing test waits this long.
PATIENCE = 60


def bound(solver=None):
    return Relaxation(parabola()).solve(solver).bound


@contextmanager
def paused_in(monkeypatch, owner, name, work):
    """Another thread does the work, and stands still at its first call of owner.name."""
    original, arrived, resume = getattr(owner, name), threading.Event(), threading.Event()

    def pausing(*arguments, **options):
        if not arrived.is_set():
            arrived.set()
            resume.wait(2 * PATIENCE)
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, pausing)
    with ThreadPoolExecutor(2) as pool:
        paused = pool.submit(work)
        try:
            assert arrived.wait(PATIENCE)
            yield pool
        finally:
            resume.set()
        assert paused.result() == pytest.approx(0.25)


def a_forked_child_solves():
    child = multiprocessing.get_context("fork").Process(target=lambda: os._exit(abs(bound() - 0.25) > 1e-6))
    child.start()
    child.join(PATIENCE)
    child.kill()
    return child.exitcode == 0


@pytest.mark.parametrize(("owner", "name"), [(cvxopt.solvers, "conelp"), (relaxation, "MomentCone")])
def test_neither_a_thread_nor_a_fork_waits_for_another_solve(monkeypatch, owner, name):
    with paused_in(monkeypatch, owner, name, bound) as pool:
        assert pool.submit(bound).result(PATIENCE) == pytest.approx(0.25)
        assert not hasattr(os, "fork") or a_forked_child_solves()


def test_a_named_solver_blocks_nobody_and_hides_no_warning(monkeypatch):
    qics = pytest.importorskip("qics")
    with (
        pytest.warns(UserWarning, match="mine"),
        paused_in(monkeypatch, qics.Solver, "solve", partial(bound, "qics")) as pool,
    ):
        warnings.warn("mine", stacklevel=1)
        assert pool.submit(bound).result(PATIENCE) == pytest.approx(0.25)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_waits_until_picos_has_made_its_object():
    entered = threading.Event()

    def make():
        with PICOS_LOCK:
            entered.set()
            time.sleep(0.2)

    threading.Thread(target=make).start()
    assert entered.wait(PATIENCE) and a_forked_child_solves()


def test_cvxopts_options_are_neither_read_nor_written(monkeypatch):
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 1)
    before = dict(cvxopt.solvers.options)
    with paused_in(monkeypatch, cvxopt.solvers, "conelp", bound):
        assert cvxopt.solvers.options == before
    assert cvxopt.solvers.options == before


def test_concurrent_solves_equal_lone_ones():
    def moments(job):
        name, accuracy = job
        return Run(Relaxation(paper_examples()[name])._problem, "cvxopt").solve(accuracy, Clock()).vectors[0].tolist()

    jobs = [(f"example-{k}", accuracy) for k in (2, 3, 4, 6) for accuracy in (1e-9, 0.1)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(moments, jobs)) == list(map(moments, jobs))


def test_a_solver_without_a_licence_is_named(monkeypatch):
    def refuse(self):
        raise RuntimeError("err_missing_license_file")

    monkeypatch.setattr(picos.solvers.MOSEKSolver, "test_availability", classmethod(lambda cls: None))
    monkeypatch.setattr(picos.solvers.MOSEKSolver, "execute", refuse)
    for solve in (Relaxation(parabola()).solve, parabola().solve, partial(parabola().solve, method="hierarchy")):
        with pytest.raises(SolverError, match=r"mosek is installed but cannot run.*missing_license"):
            solve(solver="mosek")
    with pytest.raises(InputError, match="no installed SDP solver"):
        bound("nothing")


def test_an_isolated_call_answers_fails_or_is_stopped():
    assert isolated(partial(pow, 2, 10), float("inf")) == 1024
    with pytest.raises(ChildProcessError, match="ZeroDivisionError"):
        isolated(partial(divmod, 1, 0), PATIENCE)
    with pytest.raises(TimeoutError):
        isolated(partial(time.sleep, PATIENCE), 0.1)


def test_smcp_is_stopped_at_the_time_limit():
    with pytest.raises(SolverError, match="out of time"):
        backend.Solver(backend._trial_program(), "smcp").solve(1e-6, Clock(1e-3))
