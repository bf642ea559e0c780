"""Mehrotra's predictor-corrector method: one loop for every primal-dual interior-point problem in floats.

An iterate has non-negative variables or positive semidefinite matrices, each with a complementary slack, and the sum of
their products is the duality gap. A kind of problem supplies an `Iterate` and its `NewtonSystem`: `minimax` those of
the best weights on fixed points, and `solver.sdp` those of a semidefinite program.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from ..numbers import Array

# Most runs need 10 to 20, and one that creeps along a thin ellipsoid several times that.
_MAX_ITERATIONS = 80
# An iteration that leaves more than this share of the least error has stalled, and so many in a row end the work.
_PROGRESS, _PATIENCE = 0.8, 4
ROUNDING_ERROR = 1e-5
"""Below this error the linear systems have lost digits, and stalls count. Earlier ones usually pass."""
# Of the way to the boundary, what a step goes if it is blocked at once, and if nothing blocks it.
_LEAST_SHARE, _GREATEST_SHARE = 0.8, 0.995
# A gap that closes before the residuals jams the iterates, so it is held at this share of them, but at least halved.
_GAP_PER_RESIDUAL, _SLOWEST_CLOSING = 0.1, 0.5


class Iterate(Protocol):
    """A point strictly inside the cones, with the residuals of the optimality conditions there."""

    gap: float
    infeasibility: float
    """The size of the residuals, in the units of the gap."""
    error: float
    """The larger of the two, relative to the value."""

    def newton_system(self) -> NewtonSystem[Self, Any]:
        """Factored. Raises ArithmeticError or LinAlgError if it is singular."""


Point = TypeVar("Point", bound=Iterate)
Next = TypeVar("Next", covariant=True)
Direction = TypeVar("Direction")


class NewtonSystem(Protocol[Next, Direction]):
    """The linearised conditions at one iterate. `lengths` has one entry, or one each for the primal and the dual."""

    def predictor(self) -> Direction:
        """The direction that removes the residuals and the whole gap."""

    def corrector(self, predictor: Direction, lengths: Array, gap: float) -> Direction:
        """The direction to the central point with this gap, allowing for the predictor's second-order terms."""

    def lengths_to_boundary(self, direction: Direction) -> Array: ...

    def gap_after(self, direction: Direction, lengths: Array) -> float: ...

    def after(self, direction: Direction, lengths: Array) -> Next: ...


class PredictorCorrector(Generic[Point]):
    """`run` can be resumed for a finer accuracy."""

    def __init__(self, start: Point) -> None:
        self._current = self.best = start
        self.iterations, self._stalls = 0, 0

    @np.errstate(all="ignore")  # a run that diverges ends at the test for a finite error
    def run(self, accuracy: float, expired: Callable[[], bool], least_iterations: float) -> Point:
        """The best iterate, whether or not it is this accurate. The time limit waits for `least_iterations`."""
        while self.best.error > accuracy and self._can_go_on:
            if self.iterations >= least_iterations and expired():
                break
            try:
                self._record(_step(self._current))
            except (ArithmeticError, np.linalg.LinAlgError):
                self._stalls = _PATIENCE
        return self.best

    @property
    def _can_go_on(self) -> bool:
        return self.iterations < _MAX_ITERATIONS and self._stalls < _PATIENCE and math.isfinite(self._current.error)

    def _record(self, reached: Point) -> None:
        has_stalled = reached.error >= _PROGRESS * self.best.error and self.best.error < ROUNDING_ERROR
        self._stalls = self._stalls + 1 if has_stalled else 0
        self._current, self.iterations = reached, self.iterations + 1
        if reached.error < self.best.error:
            self.best = reached


def _step(at: Point) -> Point:
    system = at.newton_system()
    predictor = system.predictor()
    lengths = np.minimum(system.lengths_to_boundary(predictor), 1)
    target = _target_gap(at, system.gap_after(predictor, lengths))
    corrector = system.corrector(predictor, lengths, target)
    return system.after(corrector, _step_lengths(system.lengths_to_boundary(corrector)))


def _step_lengths(to_boundary: Array) -> Array:
    """The sooner a step is blocked, the further from the boundary it stops, or it would creep along it."""
    share = _LEAST_SHARE + (_GREATEST_SHARE - _LEAST_SHARE) * min(*to_boundary.tolist(), 1.0)
    return np.minimum(share * to_boundary, 1)


def _target_gap(at: Iterate, predicted_gap: float) -> float:
    """Mehrotra's rule: gap · (predicted gap / gap)². The square takes fewer iterations here than his cube."""
    mehrotra = at.gap * min(predicted_gap / at.gap, 1) ** 2
    return max(mehrotra, min(_GAP_PER_RESIDUAL * at.infeasibility, _SLOWEST_CLOSING * at.gap))
