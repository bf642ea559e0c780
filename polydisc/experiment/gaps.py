"""Runs to add to earlier ones at which some responses are missing."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..goals.blocks import with_blocks
from ..goals.goal import Goal
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..solver.sdp.backend import BUILT_IN
from ..solver.solve import solve
from .allocation import Allocator
from .exact import ExactDesign, planned_design

# The solve only starts the search and bounds its efficiency.
_TOLERANCE = 1e-6


class RunsMade(NamedTuple):
    """One entry a run."""

    points: Array
    blocks: Array | None
    sizes: Array
    """Its trials, or 1."""
    observed: dict[str, Array]
    """By response, whether the run has it."""


def runs_after_gaps(goal: Goal, made: RunsMade, sizes: tuple[int, ...], has_blocks: bool) -> ExactDesign:
    """For a goal whose given runs are these, in new blocks of these sizes.

    As with blocks, the solve ignores the gaps and the search for whole runs allows for them. They can only lower a
    value, so the solve's bound still holds.
    """
    rows = np.column_stack([with_blocks(made.points, made.blocks), *made.observed.values()])
    _, first, owner = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    n, counts, blocks = sum(sizes), np.bincount(owner.ravel(), made.sizes), made.blocks
    if blocks is None and has_blocks:  # the earlier runs are a block too
        blocks = np.zeros(len(rows), dtype=int)
    goal = replace(
        goal,
        given_points=made.points[first],
        given_weights=counts / n,
        given_blocks=None if blocks is None else blocks[first],
        given_observed={response: flags[first] for response, flags in made.observed.items()},
    )
    solution, _ = solve(goal, _TOLERANCE, Clock(), BUILT_IN, "auto")
    return planned_design(solution, *Allocator(solution).allocate(n, sizes, None))
