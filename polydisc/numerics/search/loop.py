"""The one loop of branch and bound. It bounds the maximum of a function over a box.

- A *cell* is a box within that one, with an upper bound on the function over it.
- An *open* cell waits in the queue. A *closed* one needs no more work, and only its bound is kept.
- To *probe* is to evaluate the function at some points, in the hope of a better one than is known.
- *Effort* is work, mostly in nominal seconds. It is counted, not timed, so that results do not depend on the machine.

Open and closed cells together always hold a maximiser, so the highest of their bounds is valid at every moment.
Cells go through the steps in batches, as arrays. A subclass supplies the steps.
"""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from ..clock import Clock
from ..numbers import Array
from .cells import CellQueue, Cells

# A search is not advancing if doubling its effort left its bound as it was, and its backlog is this share of that
# effort. Its cells then multiply much faster than they close, so it needs many times that effort to finish.
_LOST_GROUND = 0.5

Details = TypeVar("Details")
"""What `bound` learns about a batch beside its bounds, for the later steps."""


class CellSearch(ABC, Generic[Details]):
    def __init__(self, batch_size: int) -> None:
        self.batch_size = batch_size
        self.queue = CellQueue(batch_size)
        self.closed_bound = -np.inf
        """The highest bound of any closed cell."""
        self.effort = 0.0

    @property
    def upper(self) -> float:
        """A proven bound on the maximum."""
        return float(max(self.closed_bound, self.queue.bound))

    @property
    def finished(self) -> bool:
        return not self.queue

    def search(self, until_effort: float, clock: Clock, patience: float = np.inf) -> None:
        """Work until no cell is open, the effort or the time is used up, or a probe asks to stop. It can be resumed.

        Beyond an effort of `patience` it also stops if it is not advancing.
        """
        should_stop, next_review, earlier_upper = False, patience / 2, np.inf
        while self.queue and not should_stop and self.effort < until_effort and not clock.expired():
            cells = self.queue.pop()
            self.effort += self.cost(cells.size)
            cells, details = self.bound(cells)
            should_stop = self.probe(cells, details)
            is_open = self.stays_open(cells, details)
            self.close(cells.bound[~is_open])
            if is_open.any():
                self.queue.push(self.split(cells, details, is_open))
            if self.effort >= next_review:
                should_stop |= self.upper >= earlier_upper and self._backlog > _LOST_GROUND * self.effort
                next_review, earlier_upper = 2 * self.effort, self.upper

    @property
    def _backlog(self) -> float:
        """The effort to bound each open cell just once."""
        return len(self.queue) / self.batch_size * self.cost(self.batch_size)

    def rebatch(self, batch_size: int, depth_first: bool) -> None:
        """Go on with batches of another size."""
        waiting = []
        while self.queue:
            waiting.append(self.queue.pop())
        self.batch_size = batch_size
        self.queue = CellQueue(batch_size, depth_first)
        if waiting:
            self.queue.push(Cells.joined(waiting))

    def close(self, bounds: Array | float) -> None:
        """Account for parts of the box that leave the search with these bounds."""
        self.closed_bound = max(self.closed_bound, np.max(bounds, initial=-np.inf))

    @abstractmethod
    def cost(self, count: int) -> float:
        """The effort for a batch of so many cells."""

    @abstractmethod
    def bound(self, cells: Cells) -> tuple[Cells, Details]:
        """The cells with their own bounds, which are never NaN. It may shrink or drop cells, if it closes the rest."""

    @abstractmethod
    def probe(self, cells: Cells, details: Details) -> bool:
        """Try some points of the cells. Returns whether the search should stop after this batch."""

    @abstractmethod
    def stays_open(self, cells: Cells, details: Details) -> Array:
        """Marks the cells whose bound is not yet good enough, and that can still be split."""

    @abstractmethod
    def split(self, cells: Cells, details: Details, is_open: Array) -> Cells:
        """The parts of the open cells. Some, but not all, may come back whole, to wait for a later batch."""
