"""The central path of a convex quadratic over a convex set, followed in as many digits as it takes."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..clock import checkpoint
from ..numbers import Array
from .precise import TooFewDigitsError, backward, cholesky, decimals, digits, forward, inverse

_FIRST_DIGITS = 76
_MOST_DIGITS = 2500
# A point is central when Newton's step, in the norm of the Hessian, is shorter than this.
_CENTRAL = Decimal("0.05")
_SPOILT = Fraction(1, 10**12)
# μ falls by powers of ten, and by more at a time while few steps are enough to follow it.
_LONGEST_STRIDE = 8
_FEW_STEPS, _MANY_STEPS, _MOST_STEPS = 8, 25, 600
# The line search is in floats, which cannot tell a smaller share of the way to the boundary.
_CLEARANCE = 1e-11
# Callers go on in floats, whose range ends about here.
_LEAST_GOAL = 1e-290


class LostPathError(ArithmeticError):
    """The path could not be followed. Nothing may be concluded from where it ended."""


class Quadratic(NamedTuple):
    """linear · (1, x) + ‖squares (1, x)‖², in exact numbers."""

    linear: Array
    squares: Array

    def at(self, point: Sequence[Fraction]) -> Fraction:
        linear, *roots = _times(np.vstack(self), [1, *point])
        return linear + sum(root**2 for root in roots)


class _Rounded:
    """A quadratic in the working precision, on just the entries of (1, x) that it depends on."""

    def __init__(self, linear: Array, squares: Array) -> None:
        self.used = np.flatnonzero((linear != 0) | (squares != 0).any(axis=0))
        self.block = np.ix_(self.used, self.used)
        self.linear, squares = linear[self.used], squares[:, self.used]
        self.gram = squares.T @ squares if len(squares) else None

    def at(self, point: Array) -> tuple[Any, Array]:
        """The value and the gradient."""
        part = point[self.used]
        if self.gram is None:
            return self.linear @ part, self.linear
        bend = self.gram @ part
        return (self.linear + bend) @ part, self.linear + 2 * bend

    def along(self, gradient: Array, step: Array) -> tuple[Any, Any]:
        """The coefficients of α and α² in the change over α steps."""
        part = step[self.used]
        return gradient @ part, Decimal(0) if self.gram is None else part @ self.gram @ part


def _sparsify(rows: Array) -> None:
    """Combine the columns in place, all but the first, so that leading rows depend on one coordinate each."""
    spare = list(range(1, rows.shape[1]))
    for row in rows:
        if not spare:
            return
        pivot = max(spare, key=lambda k: abs(row[k]))
        # What is left of a row that depends on earlier ones is rounding.
        if abs(row[pivot]) * 10 ** (_FIRST_DIGITS // 2) > np.abs(row[1:]).max():
            spare.remove(pivot)
            rows[:, pivot] = rows[:, pivot] / row[pivot]
            moved = np.flatnonzero(rows[:, pivot] != 0)
            for k in set(np.flatnonzero(row != 0).tolist()) - {0, pivot}:
                rows[moved, k] -= rows[moved, pivot] * row[k]


def _step_length(goal: Array, conditions: Array) -> float:
    """The α that minimises goal·(α, α²) - Σ log(1 - condition·(α, α²))."""
    rates, bends = conditions[:, 0], np.maximum(conditions[:, 1], 0)

    def slope(length: float) -> float:
        barrier = (rates + 2 * length * bends) / (1 - length * (rates + length * bends))
        return float(goal[0] + 2 * length * goal[1] + barrier.sum())

    # Curvature may use up only part of a slack, or later steps would have to creep along the curved boundary.
    roots = np.abs(rates) + np.sqrt(rates**2 + 6 * bends)
    blocks = np.where(rates >= 0, roots / 2, 3 * bends / np.maximum(roots, 1e-300))
    longest = (1 - _CLEARANCE) / blocks.max(initial=_CLEARANCE)
    if slope(0) >= 0:
        raise TooFewDigitsError
    return longest if slope(longest) <= 0 else brentq(slope, 0, longest, xtol=1e-300, rtol=1e-13, disp=False)


class CentralPath:
    """Minimises goal / μ + leash - Σ log(-condition) for falling μ, from a point where every condition is negative.

    There the goal is within μ for each condition of its least value, if there is no leash.
    """

    def __init__(
        self,
        goal: Quadratic,
        conditions: Sequence[Quadratic],
        start: Sequence[Fraction],
        leash: Quadratic | None = None,
    ) -> None:
        self._exact = [*conditions, goal, *([leash] if leash else [])]
        self._count, self._stride = len(conditions), 2
        self._digits = _FIRST_DIGITS // 2
        self.point = list(start)
        self._add_digits()
        self.mu = abs(self.goal)

    def _add_digits(self) -> None:
        """Restate everything in twice the precision, and go back to the last central point."""
        self._digits *= 2
        if self._digits > _MOST_DIGITS:
            raise LostPathError
        with digits(self._digits):
            size = len(self.point) + 1
            blocks = [np.vstack(part) for part in self._exact] + [np.eye(size, dtype=object)]
            rows = decimals(np.vstack(blocks))
            # The last central point becomes the origin, exactly, so that no slack is lost to cancellation.
            rows[:, 0] = decimals(_times(np.vstack(blocks), [1, *self.point]))
            _sparsify(rows)
            *parts, self._axes = np.split(rows, np.cumsum([len(block) for block in blocks[:-1]]))
            self._parts = [_Rounded(part[0], part[1:]) for part in parts]
            self._origin, self._point = self.point, decimals(np.eye(1, size)[0])

    @property
    def goal(self) -> Fraction:
        with digits(self._digits):
            return Fraction(self._parts[self._count].at(self._point)[0])

    @property
    def slacks(self) -> list[Fraction]:
        with digits(self._digits):
            return [Fraction(-part.at(self._point)[0]) for part in self._parts[: self._count]]

    @property
    def axes(self) -> list[list[Fraction]]:
        """Directions in which the Hessian at the central point is the identity."""
        with digits(self._digits):
            return [list(map(Fraction, row)) for row in inverse(self._factor) @ self._axes[1:, 1:].T]

    def _newton_step(self, mu: Decimal) -> bool:
        """Move towards the central point, or say that this is it."""
        checkpoint()
        values, gradients = zip(*(part.at(self._point) for part in self._parts), strict=True)
        if any(value >= 0 for value in values[: self._count]):
            raise TooFewDigitsError
        weights = [-1 / value for value in values[: self._count]] + [1 / mu, Decimal(1)]
        size = len(self._point)
        total, hessian = np.zeros(size, dtype=object), np.zeros((size, size), dtype=object)
        for j, (part, gradient, weight) in enumerate(zip(self._parts, gradients, weights, strict=False)):
            pull = gradient * weight
            total[part.used] += pull
            if j < self._count:
                hessian[part.block] += np.outer(pull, pull)
            if part.gram is not None:
                hessian[part.block] += part.gram * (2 * weight)
        self._factor = cholesky(hessian[1:, 1:])
        whitened = forward(self._factor, -total[1:])
        if (decrement := (whitened**2).sum().sqrt()) < _CENTRAL:
            return True
        step = np.insert(backward(self._factor, whitened / decrement), 0, 0)
        changes = np.array([part.along(gradient, step) for part, gradient in zip(self._parts, gradients, strict=True)])
        changes = (changes * np.array(weights[: len(changes)])[:, None]).astype(float)
        length = _step_length(changes[self._count :].sum(axis=0), changes[: self._count])
        self._point = self._point + step * Decimal.from_float(length)
        return False

    def _confirm(self, point: Sequence[Fraction], mu: Fraction) -> None:
        """Check in exact arithmetic that cancellation has spoilt neither a slack nor the goal."""
        *conditions, goal = (part.at(point) for part in self._exact[: self._count + 1])
        errors = [abs(exact / slack + 1) for exact, slack in zip(conditions, self.slacks, strict=True) if slack > 0]
        if len(errors) < self._count or max([*errors, abs(goal - self.goal) / mu]) > _SPOILT:
            raise TooFewDigitsError

    def _steps_to(self, mu: Fraction, limit: int) -> int | None:
        """Go to the central point for this μ and say how many steps it took, or stay if it takes too many."""
        before = self._point
        try:
            with digits(self._digits):
                rounded = decimals(mu).item()
                steps = next((k for k in range(limit) if self._newton_step(rounded)), None)
                moves = self._axes[1:, 1:] @ self._point[1:]
            point = [x + Fraction(move) for x, move in zip(self._origin, moves, strict=True)]
            self._confirm(point, mu)
        except TooFewDigitsError:
            self._add_digits()
            return self._steps_to(mu, limit)
        if steps is None:
            self._point = before
        else:
            self.mu, self.point = mu, point
        return steps

    def centre(self, mu: Fraction) -> None:
        if self._steps_to(mu, _MOST_STEPS) is None:
            raise LostPathError

    def descend(self) -> None:
        """Go on to a μ that is at least ten times smaller."""
        while self._stride > 1:
            if (steps := self._steps_to(self.mu / 10**self._stride, _MANY_STEPS)) is not None:
                self._stride = min(self._stride * (2 if steps <= _FEW_STEPS else 1), _LONGEST_STRIDE)
                return
            self._stride //= 2
        self.centre(self.mu / 10)
        self._stride = 2

    def settle(self) -> None:
        """Go to where a positive goal is within a factor of two of its least, with slacks as large as that allows."""
        count = max(self._count, 1)
        self.centre(self.mu)
        while 2 * count * self.mu > self.goal:
            if self.goal < _LEAST_GOAL:
                raise LostPathError
            self.descend()
        while 16 * count * self.mu < self.goal:
            self.centre(min(self.goal / (8 * count), 100 * self.mu))


def _times(rows: Array, vector: Sequence[Fraction | int]) -> list[Fraction]:
    """An exact product that skips zeros."""
    return [sum((Fraction(a) * x for a, x in zip(row, vector, strict=True) if a and x), Fraction()) for row in rows]
