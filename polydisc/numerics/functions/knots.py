"""Split [0, 1] until interval arithmetic shows a formula to change little on each part. No spike can hide from this."""

import numpy as np

from ..clock import checkpoint
from ..numbers import EPS, Array
from .chebyshev import LARGEST_VALUE
from .formula import Formula
from .interval import Interval
from .points import values_at

# The part of its whole spread by which a function may change between knots.
_CHANGE = 0.04
# Past this many parts only those without a finite bound are split, and past the second number none.
_ENOUGH, _TOO_MANY = 2000, 200_000
_NARROWEST = 1e-60


class UndefinedError(ArithmeticError):
    """The function has no finite value at or next to this position: a number in one axis, a point in several."""

    def __init__(self, position: float | Array) -> None:
        super().__init__(position)
        self.position = position


class LostValueError(UndefinedError):
    """Floats cannot find the function's value at this position, because one inside it overflows or underflows."""


def _checked_values(formula: Formula, t: Array) -> Array:
    values, is_lost = values_at(formula, [t])
    if not (finite := np.abs(values) < LARGEST_VALUE).all():
        raise UndefinedError(float(t[~finite].min()))
    if is_lost.any():
        raise LostValueError(float(t[is_lost].min()))
    return values


def resolve(formula: Formula) -> tuple[Array, float]:
    """Rising knots from 0 to 1, and a bound on the formula's size over all of [0, 1]."""
    knots = np.linspace(0, 1, 17)
    while True:
        checkpoint()
        values, cells = _checked_values(formula, knots), Interval(knots[:-1], knots[1:])
        ranges = formula([cells], Interval.of)
        unbounded = ~(ranges.magnitude < LARGEST_VALUE)
        changes = 2 * Interval(*(np.where(unbounded, 0, end) for end in ranges)).radius
        # The widest range may hold a spike that no knot has met yet, so it counts towards the spread.
        coarse = changes > _CHANGE * max(np.ptp(values), changes.max()) + 100 * EPS * np.abs(values).max()
        doubtful = np.zeros(len(coarse), dtype=bool)
        for radicand in formula.radicands:
            doubtful |= radicand([cells], Interval.of).low < 0
        wanted = unbounded | (coarse | doubtful) & (len(knots) < _ENOUGH)
        wanted &= cells.radius > 2 * EPS * cells.high + _NARROWEST
        if not wanted.any() or len(knots) > _TOO_MANY:
            break
        knots = np.sort(np.r_[knots, cells.middle[wanted]])
    if unbounded.any():
        raise UndefinedError(float(knots[np.argmax(np.where(unbounded, np.abs(values[:-1]), -1))]))
    return knots, float(ranges.magnitude.max())
