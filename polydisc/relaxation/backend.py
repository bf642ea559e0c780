"""The call into PICOS, and everything that can go wrong with it."""

import logging
import math
import threading
import warnings
from typing import Any

import cvxopt.solvers
import numpy as np

from ..clock import Clock
from ..errors import InputError, SolverError
from .kkt import KktSolver
from .program import Program, Solution

logger = logging.getLogger("polydisc")

_MAX_ITERATIONS = 60
# PICOS numbers its objects and sets CVXOPT's options through globals.
_PICOS_LOCK = threading.RLock()


def checked_solver(solver: str | None) -> str:
    """The name under which PICOS knows an installed SDP solver."""
    if solver is None or solver == "cvxopt":
        return "cvxopt"
    import picos

    probe = picos.Problem()
    probe.add_constraint(picos.SymmetricVariable("X", 3) >> 0)
    usable = [name for name in picos.available_solvers() if picos.solvers.get_solver(name).supports(probe.footprint)]
    if not isinstance(solver, str) or solver.lower() not in usable:
        raise InputError(
            f"PICOS has no installed SDP solver named {solver!r}. Choose from {', '.join(usable)}, "
            "or install another, as with: pip install qics"
        )
    return solver.lower()


def _attempt(program: Program, options: dict[str, Any]) -> Solution:
    with _PICOS_LOCK, np.errstate(all="ignore"):
        problem, saved = program.to_picos(**options), dict(cvxopt.solvers.options)
        try:
            found = problem.solve()
        finally:
            cvxopt.solvers.options.clear()
            cvxopt.solvers.options.update(saved)
    values = [*found.primals.values(), *(found.duals.get(constraint) for constraint in problem.constraints.values())]
    if not found.primals or any(value is None for value in values):
        raise ArithmeticError(f"no iterate came with the status {found.problemStatus!r}")
    x, equality_duals, *duals = (np.array(cvxopt.matrix(value), dtype=float) for value in values)
    if not all(np.abs(array).max(initial=0) < 1e100 for array in (x, equality_duals, *duals)):
        raise ArithmeticError("the iterate is not finite")
    linear = duals.pop(0).ravel() if len(duals) > len(program.matrices) else np.empty(0)
    matrices = [np.tril(dual) + np.tril(dual, -1).T for dual in duals]
    return Solution(x.ravel(), equality_duals.ravel(), linear, matrices, found.claimedStatus)


def solve_program(program: Program, solver: str, accuracy: float, clock: Clock) -> Solution:
    """The last iterate, even of a run that stalled: the caller recomputes what it proves."""
    options: dict[str, Any] = {
        "solver": solver,
        "rel_ipm_opt_tol": accuracy,
        "abs_ipm_opt_tol": accuracy / 10,
        "rel_prim_fsb_tol": accuracy,
        "rel_dual_fsb_tol": accuracy,
        "primals": None,
        "duals": None,
        "apply_solution": False,
        "verbosity": -1,
    }
    kkt = None
    if solver == "cvxopt":
        kkt = KktSolver(program, clock)
        # PICOS takes a plain function here, not a method.
        options |= {
            "cvxopt_kktsolver": lambda scaling: kkt.factor(scaling),
            "cvxopt_kktreg": None,
            "max_iterations": _MAX_ITERATIONS,
        }
    elif clock.limit < math.inf:
        options["timelimit"] = max(math.ceil(clock.remaining), 1)
    while True:
        try:
            if kkt is not None:
                return _attempt(program, options)
            with _PICOS_LOCK, warnings.catch_warnings(action="ignore"):
                return _attempt(program, options)
        except Exception as error:  # each solver has its own kinds
            logger.info("%s failed: %r", solver, error)
            # A breakdown loses the iterate, but a second run can stop just short of it.
            if kkt is None or kkt.iterations < 5 or options["max_iterations"] < _MAX_ITERATIONS or clock.expired():
                raise SolverError(
                    f"The SDP solver {solver} broke down on this relaxation ({error}). Try another "
                    "order, form or solver; problem.solve() works around such failures."
                ) from None
            options["max_iterations"], kkt.iterations = min(kkt.iterations - 3, _MAX_ITERATIONS - 1), 0
