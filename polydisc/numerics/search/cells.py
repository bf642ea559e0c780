"""The boxes of branch and bound: how they are held, queued and split."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..numbers import Array

# About 120 MB of corners. Beyond it the queue goes depth first.
_STORED_FLOATS = 15_000_000
# Batches are joined until they fill this share of a chunk, as small arrays cost mostly overhead.
_FULL_ENOUGH = 0.7


class Cells(NamedTuple):
    """Boxes along the last axis, each with the sign of the polynomial to bound and a bound known for it."""

    low: Array
    high: Array
    sign: Array
    bound: Array

    def take(self, which: Array | slice) -> Cells:
        return Cells(self.low[:, which], self.high[:, which], self.sign[which], self.bound[which])


class CellQueue:
    """Open cells in batches of at most `chunk`. Worst first tightens the bound soonest; newest first saves memory."""

    def __init__(self, chunk: int) -> None:
        self._chunk, self._tickets, self._count = chunk, count(), 0
        self._heap: list[tuple[float, int, Cells]] = []

    def __len__(self) -> int:
        return self._count

    @property
    def bound(self) -> float:
        return max((batch.bound[0] for _, _, batch in self._heap), default=-np.inf)

    def push(self, cells: Cells) -> None:
        order = np.argsort(-cells.bound, kind="stable")
        self._count += len(order)
        has_room = 2 * len(cells.low) * self._count < _STORED_FLOATS
        for start in range(0, len(order), self._chunk):
            batch, ticket = cells.take(order[start : start + self._chunk]), next(self._tickets)
            heapq.heappush(self._heap, (-batch.bound[0] if has_room else -1e200 * (1 + ticket), ticket, batch))

    def pop(self) -> Cells:
        batches: list[Cells] = []
        while self._heap and sum(len(batch.sign) for batch in batches) < _FULL_ENOUGH * self._chunk:
            batches.append(heapq.heappop(self._heap)[2])
            self._count -= len(batches[-1].sign)
        return Cells(*(np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True)))


def split(cells: Cells, scores: Array, convex: Array, levels: Sequence[Array | None], wanted: int) -> Cells:
    """Cut each cell across its axis of highest score, and go on until there are `wanted` or only points are left."""
    while True:
        # Width breaks ties, and a convex axis counts double, because cutting it removes a dimension.
        scores = np.where(cells.high > cells.low, scores + 1e-200 * (cells.high - cells.low), -1)
        axis, every = np.argmax(scores * (1 + convex), axis=0), np.arange(len(cells.sign))
        start, end = cells.low[axis, every], cells.high[axis, every]
        below, above = _cut(start, end, axis, convex[axis, every], levels)
        scores[axis, every] /= 2

        (parted,) = np.nonzero(end > start)
        source = np.concatenate([every, parted])
        cells, scores, convex = cells.take(source), scores[:, source], convex[:, source]
        cells.high[axis, every] = below
        cells.low[axis[parted], len(every) + np.arange(len(parted))] = above[parted]
        if not len(parted) or len(source) >= wanted:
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
