"""The cells of branch and bound, which are boxes: how they are held, queued and split."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..numbers import Array

# About 120 MB of corners. Beyond it the queue goes depth first.
_STORED_FLOATS = 15_000_000
# Batches are joined until they reach this share of the batch size, as small arrays cost mostly overhead.
_FULL_ENOUGH = 0.7


class Cells(NamedTuple):
    """Boxes with corners `low` and `high`, as (axis, cell)."""

    low: Array
    high: Array
    sign: Array
    """As (cell,). A search for the maximum of |f| has cells for +f and cells for -f. Other searches leave it at 1."""
    bound: Array
    """As (cell,), an upper bound on the function over each cell."""

    @classmethod
    def single(cls, low: Array, high: Array, bound: float = np.inf) -> Cells:
        """One cell, from corners given as (axis,)."""
        return cls(low[:, None], high[:, None], np.ones(1), np.full(1, bound))

    @classmethod
    def joined(cls, batches: Sequence[Cells]) -> Cells:
        if len(batches) == 1:
            return batches[0]
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*batches, strict=True)))

    @property
    def size(self) -> int:
        """How many cells there are."""
        return len(self.bound)

    @property
    def centre(self) -> Array:
        return (self.low + self.high) / 2

    @property
    def half(self) -> Array:
        """Half of each width."""
        return (self.high - self.low) / 2

    def take(self, which: Array | slice) -> Cells:
        return Cells(self.low[:, which], self.high[:, which], self.sign[which], self.bound[which])


class CellQueue:
    """Open cells in batches of at most `batch_size`.

    The batch with the highest bound comes first, which lowers the overall bound soonest. With `depth_first`, or once
    memory runs short, the newest cells come first.
    """

    def __init__(self, batch_size: int, depth_first: bool = False) -> None:
        self._batch_size = batch_size
        self._depth_first = depth_first
        self._count = 0
        self._tickets = count()  # breaks ties in the heap
        self._heap: list[tuple[float, int, Cells]] = []
        self._stack: list[Cells] = []

    def __len__(self) -> int:
        return self._count

    @property
    def bound(self) -> float:
        """The highest bound of any cell."""
        batches = [*self._stack, *(batch for _, _, batch in self._heap)]
        return max((batch.bound[0] for batch in batches), default=-np.inf)

    def push(self, cells: Cells) -> None:
        order = np.argsort(-cells.bound, kind="stable")
        batches = [cells.take(order[k : k + self._batch_size]) for k in range(0, cells.size, self._batch_size)]
        self._count += cells.size
        if self._depth_first or 2 * len(cells.low) * self._count >= _STORED_FLOATS:
            self._stack += reversed(batches)
            return
        for batch in batches:
            heapq.heappush(self._heap, (-batch.bound[0], next(self._tickets), batch))

    def pop(self) -> Cells:
        batches: list[Cells] = []
        taken = 0
        while taken < min(self._count, _FULL_ENOUGH * self._batch_size):
            batches.append(self._stack.pop() if self._stack else heapq.heappop(self._heap)[2])
            taken += batches[-1].size
        self._count -= taken
        return Cells.joined(batches)


def bisect(
    cells: Cells, scores: Array, wanted: int = 0, levels: Sequence[Array | None] = (), convex: Array | None = None
) -> Cells:
    """Cut each cell across its axis of highest score, and go on until there are `wanted` or only points are left.

    `scores` and `convex` are (axis, cell). An axis with `levels` is cut between two of them. Along an axis on which
    the function is convex its maximum is at an end, so the two parts are just the two faces.
    """
    if convex is None:
        convex = np.zeros(scores.shape, dtype=bool)
    while True:
        # Width breaks ties, and a convex axis counts double, because cutting it removes a dimension.
        scores = np.where(cells.high > cells.low, scores + 1e-200 * (cells.high - cells.low), -1)
        axis = np.argmax(np.where(convex, 2 * scores, scores), axis=0)
        every = np.arange(cells.size)
        start, end = cells.low[axis, every], cells.high[axis, every]
        below, above = _cut(start, end, axis, convex[axis, every], levels)
        scores[axis, every] /= 2

        # The lower parts take their parents' places, and the upper parts follow.
        (parted,) = np.nonzero(end > start)
        parents = np.concatenate([every, parted])
        cells, scores, convex = cells.take(parents), scores[:, parents], convex[:, parents]
        cells.high[axis, every] = below
        cells.low[axis[parted], len(every) + np.arange(len(parted))] = above[parted]
        if not len(parted) or cells.size >= wanted:
            return cells


def _cut(start: Array, end: Array, axis: Array, convex: Array, levels: Sequence[Array | None]) -> tuple[Array, Array]:
    """Where the lower part ends and the upper begins: at the middle, the levels beside it, or a convex axis's ends."""
    below = np.where(convex, start, (start + end) / 2)
    above = np.where(convex, end, below)
    for j, values in enumerate(levels):
        if values is not None and (halved := (axis == j) & ~convex & (end > start)).any():
            place = np.searchsorted(values, below[halved], side="right")
            below[halved], above[halved] = values[place - 1], values[place]
    return below, above
