"""The call into PICOS, and everything that can go wrong with it."""

import logging
import math
from functools import partial
from typing import Any

import cvxopt
import numpy as np

from ...errors import InputError, SolverError
from ...numerics.clock import Clock
from ...numerics.threads import lock_between_forks
from ...numerics.triplets import Triplets
from .isolation import isolated
from .kkt import KktSolver
from .program import PICOS_LOCK, Program, Solution

logger = logging.getLogger("polydisc")

_MAX_ITERATIONS = 60
# PICOS finds solvers by importing them. That can take seconds, which solves with CVXOPT need not wait for.
_DISCOVERY_LOCK = lock_between_forks()


def checked_solver(solver: str | None) -> str:
    """The name under which PICOS knows an SDP solver that is installed and runs."""
    if solver is None or (isinstance(solver, str) and solver.lower() == "cvxopt"):
        return "cvxopt"
    trial = _trial_program()
    installed = _solvers_for(trial)
    if not isinstance(solver, str) or solver.lower() not in installed:
        raise InputError(
            f"PICOS has no installed SDP solver named {solver!r}. Choose from {', '.join(installed)}, "
            "or install another, as with: pip install qics"
        )
    try:
        _with_named_solver(trial, solver.lower(), 1e-6, Clock())
    except Exception as error:  # each solver has its own kinds
        raise SolverError(
            f"The SDP solver {solver} is installed but cannot run: it failed on a trivial problem "
            f"({type(error).__name__}: {error}). Check its licence and installation, or leave out solver= "
            "to use CVXOPT."
        ) from error
    return solver.lower()


def _trial_program() -> Program:
    """Maximise b where [[a, b], [b, a]] is positive semidefinite and a = 1."""
    program = Program()
    program.add_variables(2)
    program.objective = Triplets.of(np.array([[0.0, 1.0]]))
    program.require_zero(Triplets.of(np.array([[1.0, 0.0]])), -np.ones(1))
    program.require_semidefinite(Triplets.of(np.eye(2)[[0, 1, 1, 0]]), np.zeros(4))
    return program


def _solvers_for(program: Program) -> list[str]:
    footprint = program.to_picos().footprint
    import picos

    with _DISCOVERY_LOCK:
        return [name for name in picos.available_solvers() if picos.solvers.get_solver(name).supports(footprint)]


def _attempt(program: Program, accuracy: float, **options: Any) -> Solution:
    with np.errstate(all="ignore"):
        problem = program.to_picos(
            rel_ipm_opt_tol=accuracy,
            abs_ipm_opt_tol=accuracy / 10,
            rel_prim_fsb_tol=accuracy,
            rel_dual_fsb_tol=accuracy,
            primals=None,
            duals=None,
            apply_solution=False,
            verbosity=-1,
            **options,
        )
        found = problem.solve()
    values = [*found.primals.values(), *(found.duals.get(constraint) for constraint in problem.constraints.values())]
    if not found.primals or any(value is None for value in values):
        raise ArithmeticError(f"no iterate came with the status {found.problemStatus!r}")
    x, equality_duals, *duals = (np.array(cvxopt.matrix(value), dtype=float) for value in values)
    if not all(np.abs(array).max(initial=0) < 1e100 for array in (x, equality_duals, *duals)):
        raise ArithmeticError("the iterate is not finite")
    linear = duals.pop(0).ravel() if len(duals) > len(program.matrices) else np.empty(0)
    matrices = [np.tril(dual) + np.tril(dual, -1).T for dual in duals]
    return Solution(x.ravel(), equality_duals.ravel(), linear, matrices, found.claimedStatus)


def _with_cvxopt(program: Program, accuracy: float, clock: Clock) -> Solution:
    with PICOS_LOCK:
        from .conelp import Conelp
    kkt = KktSolver(program, clock)
    # PICOS takes a plain function here, not a method.
    run = partial(_attempt, program, accuracy, ad_hoc_solver=Conelp, cvxopt_kktsolver=lambda scale: kkt.factor(scale))
    try:
        return run(max_iterations=_MAX_ITERATIONS)
    except Exception as error:
        if kkt.iterations < 5 or clock.expired():
            raise
        logger.info("cvxopt failed: %r", error)
    # A breakdown loses the iterate, but a second run can stop just short of it.
    iterations, kkt.iterations = min(kkt.iterations - 3, _MAX_ITERATIONS - 1), 0
    return run(max_iterations=iterations)


def _with_named_solver(program: Program, solver: str, accuracy: float, clock: Clock) -> Solution:
    if solver == "smcp":
        # SMCP has no time limit, and PICOS hands it options through its globals and those of CVXOPT.
        return isolated(partial(_attempt, program, accuracy, solver=solver), clock.remaining)
    seconds = max(math.ceil(clock.remaining), 1) if clock.limit < math.inf else None
    return _attempt(program, accuracy, solver=solver, timelimit=seconds)


def solve_program(program: Program, solver: str, accuracy: float, clock: Clock) -> Solution:
    """The last iterate, even of a run that stalled: the caller recomputes what it proves."""
    try:
        if solver == "cvxopt":
            return _with_cvxopt(program, accuracy, clock)
        return _with_named_solver(program, solver, accuracy, clock)
    except Exception as error:  # each solver has its own kinds
        logger.info("%s failed: %r", solver, error)
        raise SolverError(
            f"The SDP solver {solver} broke down on this relaxation ({error}). Try another "
            "order, form or solver; problem.solve() works around such failures."
        ) from None
