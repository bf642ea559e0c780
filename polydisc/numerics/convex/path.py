"""The central path of a convex quadratic over a convex set, followed in as many digits as it takes.

The central point for μ minimises f / μ + p - Σ log(-c_j). With m conditions and no proximal term p, its f is within m μ
of the least. This file chooses each μ and the precision, and `barrier` finds the point.

It stays apart from `predictor_corrector`, whose floats give out near a gap of 1e-12: callers go down to 1e-110, and
need every point to be exactly inside.
"""

from collections.abc import Sequence
from fractions import Fraction

from ..thresholds import CENTRAL_POINT_ERROR
from .barrier import Barrier
from .barrier import Quadratic as Quadratic
from .precise import TooFewDigitsError

_FIRST_DIGITS, _MOST_DIGITS = 76, 2500
# μ falls by a stride of so many powers of ten. It doubles after few Newton steps, and is halved if many are not enough.
_FIRST_STRIDE, _LONGEST_STRIDE = 2, 8
_FEW_STEPS, _MANY_STEPS = 8, 25
# The path is lost if so many steps do not reach a point that cannot be skipped.
_MOST_STEPS = 600
# Callers go on in floats, whose range ends about here.
_LEAST_OBJECTIVE = 1e-290


class LostPathError(ArithmeticError):
    """The path could not be followed. Nothing may be concluded from where it ended."""


class CentralPath:
    """It starts from a point where every condition is negative. `point` is central for `mu` once it has moved."""

    def __init__(
        self,
        objective: Quadratic,
        conditions: Sequence[Quadratic],
        start: Sequence[Fraction],
        proximal: Quadratic | None = None,
    ) -> None:
        self._objective, self._conditions, self._proximal = objective, conditions, proximal
        self.point, self._stride = list(start), _FIRST_STRIDE
        self._barrier = self._barrier_about_the_point(_FIRST_DIGITS)
        self.mu = abs(self.objective)

    @property
    def objective(self) -> Fraction:
        return self._barrier.objective

    @property
    def slacks(self) -> list[Fraction]:
        """The -c_j. The multiplier of a condition is μ over its slack."""
        return self._barrier.slacks

    @property
    def axes(self) -> list[list[Fraction]]:
        """Directions in which the Hessian at the central point is the identity."""
        return self._barrier.whitening_axes

    def centre(self, mu: Fraction) -> None:
        """Go to the central point for this μ. Raises LostPathError."""
        if self._try_to_centre(mu, _MOST_STEPS) is None:
            raise LostPathError

    def descend(self) -> None:
        """Go on to a μ that is at least ten times smaller."""
        while self._stride > 1:
            steps = self._try_to_centre(self.mu / 10**self._stride, _MANY_STEPS)
            if steps is not None:
                if steps <= _FEW_STEPS:
                    self._stride = min(2 * self._stride, _LONGEST_STRIDE)
                return
            self._stride //= 2
        self.centre(self.mu / 10)
        self._stride = _FIRST_STRIDE

    def settle(self) -> None:
        """Go to where a positive f is within a factor of two of its least, with slacks as large as that allows.

        That is where the duality gap m μ lies between f / 16 and f / 2.
        """
        m = max(len(self._conditions), 1)
        self.centre(self.mu)
        while m * self.mu > self.objective / 2:
            if self.objective < _LEAST_OBJECTIVE:
                raise LostPathError
            self.descend()
        while m * self.mu < self.objective / 16:  # a long stride went too far
            self.centre(min(self.objective / (8 * m), 100 * self.mu))

    def _try_to_centre(self, mu: Fraction, most_steps: int) -> int | None:
        """Go to the central point for this μ and return the number of steps, or stay if it takes more than these."""
        before = self._barrier.position
        try:
            steps = self._barrier.minimise(mu, most_steps)
            point = self._barrier.point
            self._check_exactly(point, mu)
        except TooFewDigitsError:
            self._barrier = self._barrier_about_the_point(2 * self._barrier.precision)
            return self._try_to_centre(mu, most_steps)
        if steps is None:
            self._barrier.position = before
        else:
            self.mu, self.point = mu, point
        return steps

    def _barrier_about_the_point(self, precision: int) -> Barrier:
        if precision > _MOST_DIGITS:
            raise LostPathError
        return Barrier(self._objective, self._conditions, self._proximal, self.point, precision)

    def _check_exactly(self, point: Sequence[Fraction], mu: Fraction) -> None:
        """Raises TooFewDigitsError if cancellation has spoilt a slack, or the objective on the scale of μ."""
        for condition, slack in zip(self._conditions, self.slacks, strict=True):
            if slack <= 0 or abs(condition.at(point) / slack + 1) > CENTRAL_POINT_ERROR:
                raise TooFewDigitsError
        if abs(self._objective.at(point) - self.objective) / mu > CENTRAL_POINT_ERROR:
            raise TooFewDigitsError
