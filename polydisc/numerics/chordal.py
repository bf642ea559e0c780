"""Small overlapping groups of axes, such that every term of a sparse polynomial lies within one."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from .numbers import Array

Clique: TypeAlias = tuple[int, ...]


def elimination(terms: Array, widest: int) -> list[Clique] | None:
    """Each axis in turn, followed by the later ones that it is tied to. None if a group would exceed `widest` axes.

    `terms` marks the axes of each term, as (term, axis). Removing an axis ties its neighbours to each other, so the
    one with the fewest goes first. The ties then form a chordal graph.
    """
    marks = terms.astype(np.float32)
    tied, steps = (marks.T @ marks > 0) | np.eye(terms.shape[1], dtype=bool), []
    is_left = np.ones(len(tied), dtype=bool)
    while is_left.any():
        axis = int(np.where(is_left, tied.sum(axis=1), np.inf).argmin())
        tied[:, axis] = is_left[axis] = False
        if len(neighbours := np.flatnonzero(tied[axis])) >= widest:
            return None
        tied[np.ix_(neighbours, neighbours)] = True
        steps.append((axis, *neighbours.tolist()))
    return steps


def maximal(groups: Iterable[Clique]) -> tuple[Clique, ...]:
    """Those that lie within no other, sorted."""
    sets = {frozenset(group) for group in groups}
    return tuple(sorted(tuple(sorted(own)) for own in sets if not any(own < other for other in sets)))
