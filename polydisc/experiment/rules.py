"""What an exact design must keep to beside its number of runs: the sizes of its blocks, and a cap on replicates."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import InputError
from ..goals.blocks import in_blocks, require_few_blocks
from ..goals.goal import Goal
from ..modeling.space import geometry_of
from ..numerics.numbers import Array
from ..numerics.search.climb import distinct
from ..numerics.search.listing import Listing
from .limits import checked_runs

# Coordinates on the unit box that agree to this many decimals are one setting.
_DECIMALS = 9
# Of a point's even share of a block, so many runs are left to be dealt singly.
_DEALT_SINGLY = 2
# A large plan has more moves than are worth listing. Then only some of its points are moved at a time.
_MOST_MOVES, _MOST_SWAPPED = 1_000_000, 400


def block_sizes(n: int, blocks: int | Iterable[int] | None) -> tuple[int, ...] | None:
    if blocks is None:
        return None
    if not isinstance(blocks, Iterable) or isinstance(blocks, str):
        if (count := checked_runs(blocks, "The number of blocks")) > n:
            raise InputError(f"{n} runs cannot fill {count} blocks. Use fewer blocks.")
        require_few_blocks(count)
        return tuple(n // count + (k < n % count) for k in range(count))
    sizes = tuple(checked_runs(size, "The size of a block") for size in islice(blocks, limits.CATEGORIES + 1))
    limits.require(len(sizes), limits.CATEGORIES, "blocks= lists at least {} blocks", "Use fewer and larger ones.")
    if sum(sizes) != n:
        raise InputError(
            f"The block sizes {list(sizes)} add up to {sum(sizes)}, not to the {n} runs. Correct one or the other."
        )
    return sizes


class Moves(NamedTuple):
    """Places among `points`, which start with the plan's own."""

    points: Array
    single: Array
    """As (move, 2): the point that loses a run, and the one that gains it."""
    swaps: Array
    """As (swap, 2, 2): two such moves that are made together."""


class Rules:
    """Points are on the unit box of `goal`. With blocks that is another goal than the plain one, with one more axis."""

    def __init__(self, plain: Goal, pool: Array, sizes: tuple[int, ...] | None = None, cap: int | None = None) -> None:
        """`pool` is on the plain goal's box. The cap counts runs already made too."""
        self._plain, self.sizes, self.cap = plain, sizes, cap
        natural = plain.domain.to_natural(pool) if sizes else pool
        self.goal = plain if sizes is None else in_blocks(plain, np.divide(sizes, sum(sizes)), natural)
        self._count = 1 if sizes is None else len(sizes)
        self._has_block_axis = sizes is not None and self._count + len(plain.given_weights) > 1
        self._plain_pool = pool
        self.pool = np.vstack([self._in_blocks(pool, np.full(len(pool), block)) for block in range(self._count)])
        given = self.goal.given_points
        self.given = self.goal.domain.to_unit(given) if len(given) else self.pool[:0]
        self.repeatable = (
            self.given[~geometry_of(plain.domain.space).breaches(plain.given_points).any(axis=1)]
            if len(given)
            else self.given
        )
        """The runs already made that lie in the space."""

    def _in_blocks(self, points: Array, blocks: Array) -> Array:
        if self.sizes is None:
            return points
        return self.goal.domain.to_unit(np.column_stack([self._plain.domain.to_natural(points), blocks]))

    def settings(self, points: Array) -> Array:
        """A view of the points without their blocks."""
        return points[:, :-1] if self._has_block_axis else points

    def _blocks(self, points: Array) -> Array:
        return points[:, -1] if self._has_block_axis else np.zeros(len(points))

    def _room(self, settings: Array, counts: Array, given: Array) -> Array:
        """How many more runs each setting may have, beside these counts and the runs already made at `given`."""
        made = np.round(self.goal.given_weights * counts.sum())
        owner = np.unique(np.vstack([settings, given]).round(_DECIMALS) + 0.0, axis=0, return_inverse=True)[1].ravel()
        return (self.cap or np.inf) - np.bincount(owner, np.r_[counts, made])[owner[: len(settings)]]

    def allows(self, points: Array, counts: Array) -> bool:
        return self.cap is None or bool(
            (self._room(self.settings(points), counts, self.settings(self.given)) >= 0).all()
        )

    def started(self, points: Array, counts: Array, generator: np.random.Generator | None) -> tuple[Array, Array]:
        """Runs on the plain goal's box, brought within the rules: dealt to the blocks in turn, or else by lot."""
        if self.cap is not None:
            points, counts = self._within_cap(points, counts)
        if self.sizes is None:
            return points, counts
        dealt = _dealt(counts, np.array(self.sizes), generator)
        owners, blocks = np.nonzero(dealt)
        return self._in_blocks(points[owners], blocks), dealt[owners, blocks]

    def _within_cap(self, points: Array, counts: Array) -> tuple[Array, Array]:
        """Each point's runs go to the nearest points of the pool that have room."""
        plain, pool, n = self._plain, self._plain_pool, counts.sum()
        given = plain.domain.to_unit(plain.given_points) if len(plain.given_weights) else pool[:0]
        # All new runs are put at a point that is nowhere, so that only those already made count.
        nowhere = np.full((1, pool.shape[1]), 2.0)
        room = np.maximum(self._room(np.vstack([pool, nowhere]), np.r_[np.zeros(len(pool)), n], given)[:-1], 0).astype(
            int
        )
        if room.sum() < n:
            raise InputError(
                f"With max_replicates={self.cap} the design space has room for only {room.sum()} "
                f"{'more ' * bool(len(given))}runs, not {n}. Allow more replicates, or more candidates."
            )
        nearest = Listing(pool).nearest(points)
        wanted = np.bincount(nearest, counts, len(pool)).astype(int)
        placed = np.minimum(wanted, room)
        for point, count in zip(pool[wanted > room], (wanted - room)[wanted > room], strict=True):
            order = np.argsort(((pool - point) ** 2).sum(axis=1), kind="stable")
            placed[order] += np.diff(np.minimum(np.cumsum((room - placed)[order]), count), prepend=0)
        return pool, placed

    def moves(self, points: Array, counts: Array) -> Moves:
        """Every way to move one run within its block, or to swap the blocks of two."""
        blocks, crossed = self._blocks(points), self.in_every_block(self.settings(points), points)
        options = np.concatenate([points, crossed, self.pool])
        firsts = distinct(options, 10.0**-_DECIMALS)
        options = np.concatenate([points, options[firsts[firsts >= len(points)]]])
        sources = _some_of(len(points), _MOST_MOVES // len(options))
        is_open = (blocks[sources, None] == self._blocks(options)) & (sources[:, None] != np.arange(len(options)))
        if self.cap is not None:
            padded = np.pad(counts, (0, len(options) - len(points)))
            is_open &= self._room(self.settings(options), padded, self.settings(self.given)) > 0
        single = np.argwhere(is_open)
        single[:, 0] = sources[single[:, 0]]
        if not self._has_block_axis:
            return Moves(options, single, np.empty((0, 2, 2), dtype=int))
        chosen = _some_of(len(points), _MOST_SWAPPED)
        couples = chosen[np.argwhere(blocks[chosen, None] < blocks[chosen])]
        swapped = points[couples.ravel()]
        swapped[:, -1] = blocks[couples[:, ::-1].ravel()]
        landings = len(options) + np.arange(couples.size).reshape(-1, 2)
        return Moves(np.vstack([options, swapped]), single, np.stack([couples, landings], axis=2))

    def in_every_block(self, settings: Array, points: Array) -> Array:
        """The settings in each block of these points."""
        if not self._has_block_axis:
            return settings
        settings, blocks = np.unique(settings, axis=0), np.unique(self._blocks(points))
        return np.column_stack([settings.repeat(len(blocks), axis=0), np.tile(blocks, len(settings))])


def _dealt(counts: Array, sizes: Array, generator: np.random.Generator | None) -> Array:
    """As (point, block), how many runs go where. Most of a large count is shared out evenly, in one step."""
    dealt = np.maximum(np.outer(counts, sizes) // sizes.sum() - _DEALT_SINGLY, 0)
    owners, room = np.arange(len(counts)).repeat(counts - dealt.sum(axis=1)), sizes - dealt.sum(axis=0)
    turns = np.concatenate([(np.arange(size) + 0.5) / max(size, 1) for size in room])
    blocks = np.arange(len(sizes)).repeat(room)[np.argsort(turns, kind="stable")]
    np.add.at(dealt, (owners, blocks if generator is None else generator.permutation(blocks)), 1)
    return dealt


def _some_of(count: int, most: int) -> Array:
    """Places among so many, evenly spread: all of them, if they are no more than `most`."""
    return np.arange(0, count, math.ceil(count / max(most, 1)))
