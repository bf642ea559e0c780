"""The design problem on finitely many points, by Mehrotra's primal-dual interior-point method.

With the loss g_p(x) = Σ_k (table[p, x, k] · (1, φ_p))², it finds the saddle point of

    Σ_x w_x Σ_p (λᵀ mix)_p g_p(x),

maximal in the weights w and minimal in the multipliers λ and the parameters φ_p. Where the solution is not
unique an interior method gives a central one, and a central φ is the one most likely to hold between the points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..numbers import Array
from .newton_system import Direction, NewtonSystem
from .optimality import FiniteProblem, Iterate, Residuals
from .set_stack import SetStack

# Most runs need 10 to 20, and one that creeps along a thin ellipsoid several times that.
_MAX_ITERATIONS = 80
# The first iterates are poor designs, so the time limit waits for so many, or for so many multiplications.
_LEAST_ITERATIONS, _LEAST_WORK = 10, 1e9
# An iteration that leaves more than this share of the least error so far has stalled.
_PROGRESS = 0.8
# Below this error, this many stalled iterations mean that rounding has taken over. Earlier stalls usually pass.
_ROUNDING_ERROR, _PATIENCE = 1e-7, 4
# The share of the way to the boundary that a step goes: from the first if blocked at once, to their sum if not at all.
_CAUTIOUS_SHARE, _EXTRA_SHARE = 0.45, 0.54
# A gap that closes before the residuals jams the iterates, so it is held at this share of them, but at least halved.
_GAP_PER_RESIDUAL, _SLOWEST_CLOSING = 0.1, 0.5


@dataclass(frozen=True)
class Saddle:
    weights: Array
    multipliers: Array
    parameters: Array
    set_multipliers: Array
    """Lagrange multipliers of the parameter sets' conditions."""
    value: float
    error: float
    """Duality gap or residual, whichever is larger; relative, unless the value is far below 1."""


@np.errstate(all="ignore")  # a run that diverges ends at the test for a finite error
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

    Either table is (pair, point, component, 1 + parameter), or (pair, point, 1 + parameter) for one component.
    """
    problem = FiniteProblem(table, mix, sets, fixed_table, fixed_weights)
    at, progress = problem.start(), _Progress(tolerance)
    least_iterations = min(_LEAST_ITERATIONS, _LEAST_WORK // (table.size * table.shape[-1] + 1))
    for iteration in range(_MAX_ITERATIONS):
        residuals = Residuals(problem, at)
        if not math.isfinite(residuals.error):
            break
        progress.record(at, residuals)
        if progress.is_over() or (iteration >= least_iterations and expired()):
            break
        try:
            system = NewtonSystem(problem, at, residuals)
        except (ArithmeticError, np.linalg.LinAlgError):
            break
        predictor = system.direction(aim=-at.slack, expected_bend=np.zeros(len(at.slack)))
        corrector = system.direction(*_centring(problem, at, residuals, predictor))
        at = _step(at, corrector)
    assert progress.best is not None
    return progress.best


class _Progress:
    """The best iterate so far, and whether to go on."""

    def __init__(self, tolerance: float) -> None:
        self.best: Saddle | None = None
        self._tolerance, self._least_error, self._stalled = tolerance, math.inf, 0

    def record(self, at: Iterate, now: Residuals) -> None:
        self._stalled = 0 if now.error < _PROGRESS * self._least_error else self._stalled + 1
        if now.error < self._least_error:
            self._least_error = now.error
            self.best = Saddle(now.w / now.w.sum(), now.lam / now.lam.sum(), at.phi, now.z, now.value, now.error)

    def is_over(self) -> bool:
        is_stuck = self._least_error < _ROUNDING_ERROR and self._stalled >= _PATIENCE
        return is_stuck or self._least_error <= self._tolerance


def _centring(problem: FiniteProblem, at: Iterate, now: Residuals, predictor: Direction) -> tuple[Array, Array]:
    """The corrector's aim, at the centre that the predictor showed to be in reach, and the bend to expect."""
    length = 1 / max(_overreach(at, predictor), 1)
    products = (at.primal + length * predictor.d_primal) * _slack_after(at, predictor, length)
    problem.set_part(products)[:] *= 1 + length * predictor.growth
    mehrotra_gap = float(now.gap * (now.worth @ products / now.gap) ** 3)
    gap = max(mehrotra_gap, min(_GAP_PER_RESIDUAL * now.infeasibility, _SLOWEST_CLOSING * now.gap))
    second_order = length * predictor.d_primal * predictor.d_slack
    aim = (gap / len(products) / now.worth - second_order) / at.primal - at.slack
    return aim, predictor.bend * length**2


def _step(at: Iterate, along: Direction) -> Iterate:
    """The sooner a step is blocked, the further from the boundary it stops, or it would creep along the curve."""
    overreach = _overreach(at, along)
    length = 1 / max(overreach / (_CAUTIOUS_SHARE + _EXTRA_SHARE / max(overreach, 1)), 1)
    return Iterate(
        at.phi + length * along.d_phi,
        at.primal + length * along.d_primal,
        _slack_after(at, along, length),
        at.levels + length * along.d_levels,
    )


def _overreach(at: Iterate, along: Direction) -> float:
    """1 / α for the step α at which a variable or a slack first reaches zero."""
    rate = along.d_slack / at.slack
    by_slacks = (np.sqrt(rate**2 + 4 * along.bend / at.slack) - rate).max() / 2
    return max(-(along.d_primal / at.primal).min(), by_slacks)


def _slack_after(at: Iterate, along: Direction, length: float) -> Array:
    return at.slack + length * along.d_slack - length**2 * along.bend
