"""CVXOPT as a PICOS solver that takes its options by argument. PICOS's own interface sets them for all threads.

That takes the hooks which PICOS has for its solver classes, so setup.cfg pins its minor version.
"""

from typing import Any

import cvxopt
import cvxopt.solvers
import numpy as np
from picos.modeling import solution as states
from picos.solvers import CVXOPTSolver

_STATES = {
    "optimal": (states.SS_OPTIMAL, states.SS_OPTIMAL, states.PS_FEASIBLE),
    "primal infeasible": (states.SS_INFEASIBLE, states.SS_UNKNOWN, states.PS_INFEASIBLE),
    "dual infeasible": (states.SS_UNKNOWN, states.SS_INFEASIBLE, states.PS_UNBOUNDED),
    "unknown": (states.SS_UNKNOWN, states.SS_UNKNOWN, states.PS_UNKNOWN),
}


class Conelp(CVXOPTSolver):
    """For problems from `for_a_solver`. PICOS builds the matrices, and `_solve` is its hook for subclasses."""

    def _solve(self) -> Any:
        data, options = self.int, self.ext.options
        # CVXOPT needs equalities of full rank, so the empty ones are left out.
        filled = np.unique(np.array(data["A"].I)).tolist()
        select = cvxopt.spmatrix(1.0, range(len(filled)), filled, (len(filled), data["A"].size[0]))
        with self._stopwatch():
            found = cvxopt.solvers.conelp(
                data["c"],
                cvxopt.sparse([data["Gl"], *data["Gs"]]),
                cvxopt.matrix([data["hl"], *data["hs"]]),
                {"l": len(data["hl"]), "q": [], "s": [round(len(side) ** 0.5) for side in data["hs"]]},
                select * data["A"],
                select * data["b"],
                kktsolver=options.cvxopt_kktsolver,
                options={
                    "show_progress": False,
                    "feastol": options.rel_prim_fsb_tol,
                    "abstol": options.abs_ipm_opt_tol,
                    "reltol": options.rel_ipm_opt_tol,
                    "maxiters": options.max_iterations,
                },
            )
        primals, duals = {}, {}
        if found["x"] is not None and found["z"] is not None:
            primals = dict.fromkeys(self.ext.variables.values(), found["x"])
            duals = self._duals(-select.T * found["y"], found["z"])
        return self._make_solution(None, primals, duals, *_STATES[found["status"]])

    def _duals(self, of_equalities: Any, of_cones: Any) -> dict[Any, Any]:
        equalities, *cones = self.ext.constraints.values()
        duals, start = {equalities: of_equalities}, 0
        for cone in cones:
            rows, columns = cone.size
            duals[cone] = cvxopt.matrix(of_cones[start : start + rows * columns], cone.size)
            start += rows * columns
        return duals
