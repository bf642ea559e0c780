"""Split [0, 1] until interval arithmetic shows a formula to change little on each part. No spike can hide from this."""

from typing import NamedTuple

import numpy as np

from ..clock import Clock, checkpoint
from ..numbers import EPS, Array
from ..search.cells import Cells
from ..search.loop import CellSearch
from .chebyshev import LARGEST_VALUE
from .formula import Formula
from .interval import Interval
from .points import values_at

# The part of its whole spread by which a function may change between knots.
_CHANGE = 0.04
# Past this many parts only those without a finite bound are split, and past the second number none.
_ENOUGH = 2000
_TOO_MANY = 200_000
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
    search = _KnotSearch(formula)
    search.search(np.inf, Clock())
    return search.knots, search.upper


class _Details(NamedTuple):
    changes: Array
    """The width of the formula's range on each cell, or 0 if it is unbounded."""
    is_doubtful: Array
    """Where the formula may be unbounded, or a radicand negative."""


class _KnotSearch(CellSearch[_Details]):
    """Branch and bound on |formula|, with all open cells in one batch. The ends of the cells are the knots."""

    def __init__(self, formula: Formula) -> None:
        super().__init__(batch_size=2 * _TOO_MANY)
        self._formula = formula
        self.knots = np.linspace(0, 1, 17)
        self._values = np.empty(0)  # at the knots, from the latest probe
        self._rounding = 0.0
        self.queue.push(Cells(self.knots[None, :-1], self.knots[None, 1:], np.ones(16), np.full(16, np.inf)))

    def cost(self, count: int) -> float:
        return count

    def bound(self, cells: Cells) -> tuple[Cells, _Details]:
        checkpoint()
        t = Interval(cells.low[0], cells.high[0])
        ranges = self._formula([t], Interval.of)
        is_bounded = ranges.magnitude < LARGEST_VALUE
        changes = np.where(is_bounded, ranges.high, 0) - np.where(is_bounded, ranges.low, 0)
        is_doubtful = ~is_bounded
        for radicand in self._formula.radicands:
            is_doubtful |= radicand([t], Interval.of).low < 0
        return cells._replace(bound=np.where(is_bounded, ranges.magnitude, np.inf)), _Details(changes, is_doubtful)

    def probe(self, cells: Cells, details: _Details) -> bool:
        self._values = _checked_values(self._formula, self.knots)
        self._rounding = 100 * EPS * np.abs(self._values).max()
        return False

    def stays_open(self, cells: Cells, details: _Details) -> Array:
        can_split = (cells.half[0] > 2 * EPS * cells.high[0] + _NARROWEST) & (len(self.knots) <= _TOO_MANY)
        is_unbounded = np.isinf(cells.bound)
        if len(poles := cells.low[0, is_unbounded & ~can_split]):
            sizes = np.abs(self._values[self.knots.searchsorted(poles)])
            raise UndefinedError(float(poles[sizes.argmax()]))
        if len(self.knots) >= _ENOUGH:
            return is_unbounded
        is_coarse = details.changes > _CHANGE * np.ptp(self._values) + self._rounding
        return can_split & (is_coarse | details.is_doubtful)

    def split(self, cells: Cells, details: _Details, is_open: Array) -> Cells:
        """The widest range may hold a spike that no knot has met yet, so cells that change far less wait for it."""
        is_urgent = details.changes > _CHANGE * details.changes[is_open].max()
        is_cut = is_open & (is_urgent | details.is_doubtful)
        parents = cells.take(is_cut)
        middles = parents.centre
        self.knots = np.sort(np.concatenate([self.knots, middles[0]]))
        return Cells.joined(
            [parents._replace(high=middles), parents._replace(low=middles), cells.take(is_open & ~is_cut)]
        )
