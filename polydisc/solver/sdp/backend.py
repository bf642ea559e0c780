"""The choice of a solver, the call into PICOS, and everything that can go wrong with it."""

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
from .primal_dual import PrimalDual
from .program import Program, Solution
from .statement import PICOS_LOCK, for_a_solver

logger = logging.getLogger("polydisc")

BUILT_IN = "built-in"
"""Stands where the name of a solver of PICOS can."""

_MAX_ITERATIONS = 60
# PICOS finds solvers by importing them. That can take seconds, which solves with CVXOPT need not wait for.
_DISCOVERY_LOCK = lock_between_forks()


def through_picos(solver: str) -> str:
    """The solver for the stages on their own and for the paper's algorithm."""
    return "cvxopt" if solver == BUILT_IN else solver


def checked_solver(solver: str | None) -> str:
    """The name under which PICOS knows an SDP solver that is installed and runs, or BUILT_IN for None."""
    if solver is None:
        return BUILT_IN
    if isinstance(solver, str) and solver.lower() == "cvxopt":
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
            f"({type(error).__name__}: {error}). Check its licence and installation, or leave out solver=."
        ) from error
    return solver.lower()


def _trial_program() -> Program:
    """Maximise b where [[a, b], [b, a]] is positive semidefinite and a = 1."""
    program = Program()
    program.add_variables(2)
    program.objective = Triplets.of(np.array([[0.0, 1.0]]))
    program.require_zero("a", Triplets.of(np.array([[1.0, 0.0]])), -np.ones(1))
    program.require_semidefinite("matrix", Triplets.of(np.eye(2)[[0, 1, 1, 0]]), np.zeros(4))
    return program


def _solvers_for(program: Program) -> list[str]:
    footprint = for_a_solver(program).footprint
    import picos

    with _DISCOVERY_LOCK:
        return [name for name in picos.available_solvers() if picos.solvers.get_solver(name).supports(footprint)]


def _attempt(program: Program, accuracy: float, **options: Any) -> Solution:
    with np.errstate(all="ignore"):
        problem = for_a_solver(
            program,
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
    x, *duals = (np.array(cvxopt.matrix(value), dtype=float) for value in values)
    if not all(np.abs(array).max(initial=0) < 1e100 for array in (x, *duals)):
        raise ArithmeticError("the iterate is not finite")
    equality_duals = duals.pop(0)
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


class Solver:
    """One program and whoever solves it. Asked again for a finer accuracy, the built-in one goes on where it was."""

    def __init__(self, program: Program, name: str) -> None:
        self._program, self._name = program, name
        self._built_in = PrimalDual(program) if name == BUILT_IN else None

    def solve(self, accuracy: float, clock: Clock) -> Solution:
        """The last iterate, even of a run that stalled: the caller recomputes what it proves."""
        try:
            if self._built_in is not None:
                return self._built_in.run(accuracy, clock)
            if self._name == "cvxopt":
                return _with_cvxopt(self._program, accuracy, clock)
            return _with_named_solver(self._program, self._name, accuracy, clock)
        except Exception as error:  # each solver has its own kinds
            logger.info("%s failed: %r", self._name, error)
            raise SolverError(
                f"The SDP solver {self._name} broke down on this relaxation ({error}). Try another "
                "order, form or solver; problem.solve() works around such failures."
            ) from None
