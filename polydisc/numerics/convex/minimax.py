"""The design problem on finitely many points, by an interior-point method.

With the loss g_p(x) = Σ_k (table[p, x, k] · (1, φ_p))², it finds the saddle point of

    Σ_x w_x Σ_p (λᵀ mix)_p g_p(x),

maximal in the weights w and minimal in the multipliers λ and the parameters φ_p. Where the solution is not
unique an interior method gives a central one, and a central φ is the one most likely to hold between the points.

The problem is in `optimality`, its steps in `newton_system`, and the loop in `predictor_corrector`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numbers import Array
from .newton_system import NewtonSystem
from .optimality import FiniteProblem, Residuals
from .predictor_corrector import PredictorCorrector
from .set_stack import SetStack

# The first iterates are poor designs, so the time limit waits for so many, or for so many multiplications.
_LEAST_ITERATIONS, _LEAST_WORK = 10, 1e9


@dataclass(frozen=True)
class Saddle:
    weights: Array
    """(point,)"""
    multipliers: Array
    """(sum,)"""
    parameters: Array
    """(pair, parameter)"""
    set_multipliers: Array
    """(pair, condition): the Lagrange multipliers of the parameter sets."""
    value: float
    error: float
    """Duality gap or residual, whichever is larger; relative, unless the value is far below 1."""


class _Iterate(Residuals):
    def newton_system(self) -> NewtonSystem["_Iterate"]:
        return NewtonSystem(self)


@np.errstate(all="ignore")  # a start that overflows has no finite error, which ends the run
def minimax(
    table: Array,
    mix: Array,
    sets: SetStack,
    tolerance: float,
    fixed_table: Array | None = None,
    fixed_weights: Array | None = None,
    expired: Callable[[], bool] = bool,
) -> Saddle:
    """Solve on the points of `table`, and return the best iterate. Fixed points add to every pair's distance.

    Either table is (pair, point, component, 1 + parameter), or (pair, point, 1 + parameter) for one component, and
    `mix` is (sum, pair).
    """
    problem = FiniteProblem(table, mix, sets, fixed_table, fixed_weights)
    least_iterations = min(_LEAST_ITERATIONS, _LEAST_WORK // (table.size * table.shape[-1] + 1))
    best = PredictorCorrector(_Iterate(problem, problem.start())).run(tolerance, expired, least_iterations)
    return Saddle(best.w / best.w.sum(), best.lam / best.lam.sum(), best.variables.phi, best.z, best.value, best.error)
