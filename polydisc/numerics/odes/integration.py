"""A batch of runs with their derivatives: runs share solutions, and one that fails does not spoil the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..clock import is_late
from ..numbers import Array
from .differences import by_differences
from .lsoda import Solve, UsedUp
from .system import Layout, System, layout_of

# The tolerance of a pass that only finds the runs that blow up.
_ROUGH = 1e-4
# And the loosest one for values whose differences stand for derivatives.
_DIFFERENCE_TOLERANCE = 1e-9
# A batch that fails is halved, at most so often.
_HALVINGS = 2
# Runs share a solution only if all its outputs are at most so many floats.
_MOST_OUTPUTS = 5_000_000


class Batch(NamedTuple):
    """Runs that differ in more than their final time, and where each of the original ones lies on them."""

    seeds: Array
    clocks: Array
    """The rising values of σ that are needed."""
    owner: Array
    stop: Array
    """For each original run, its solution and its place among the clocks."""

    @classmethod
    def of(cls, seeds: Array, states: int, most_clocks: float = np.inf) -> Batch:
        count, times = seeds.shape[-1], seeds[states, 0]
        if not seeds[states, 1:].any() and times.max() > 0:
            shared = seeds.copy()
            shared[states, 0] = times.max()
            rows = np.ascontiguousarray(shared.reshape(-1, count).T)
            _, first, owner = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True)
            clocks, stop = np.unique(times / times.max(), return_inverse=True)
            is_worthwhile = len(first) * (1 + len(clocks) / most_clocks) < count
            if is_worthwhile and len(clocks) * len(first) * seeds[:states, :, 0].size < _MOST_OUTPUTS:
                return cls(shared[..., first], clocks, owner, stop)
        return cls(seeds, np.ones(1), np.arange(count), np.zeros(count, dtype=int))


@np.errstate(all="ignore")
def integrated(
    system: System, layout: Layout, seeds: Array, clocks: Array, tolerance: float, past_kinks: bool = True
) -> Array:
    """The states at these rising σ, as (clock, state, component, run). They are NaN once a run has failed.

    Derivatives past the kink at which a state is used up are dear. Without `past_kinks`, its batch fails.
    """
    try:
        return _solved(system, layout, seeds, clocks, tolerance)
    except UsedUp:
        if past_kinks:
            tolerance = min(tolerance, _DIFFERENCE_TOLERANCE)
            return by_differences(lambda z: _solved(system, layout_of(0), z, clocks, tolerance), layout, seeds)
        return np.full((len(clocks), system.states, *seeds.shape[1:]), np.nan)


def _solved(system: System, layout: Layout, seeds: Array, clocks: Array, tolerance: float) -> Array:
    found = np.full((len(clocks), system.states, *seeds.shape[1:]), np.nan)

    def in_halves(runs: Array, end: int, tolerance: float, halvings: int = _HALVINGS) -> None:
        """Fill in the first so many clocks."""
        if (states := Solve(system, layout, seeds[..., runs])(clocks[:end], tolerance)) is not None:
            found[:end, ..., runs] = states
        elif halvings and len(runs) > 1 and not is_late():
            for half in np.array_split(runs, 2):
                in_halves(half, end, tolerance, halvings - 1)

    runs = np.flatnonzero(np.isfinite(seeds).all(axis=(0, 1)) & (seeds[system.states, 0] >= 0))
    if not len(runs):
        return found
    if tolerance >= _ROUGH:
        in_halves(runs, len(clocks), tolerance)
    elif (states := Solve(system, layout, seeds[..., runs], stops_at_a_loss=True)(clocks, tolerance)) is not None:
        found[..., runs] = states
    else:
        # Each blow-up takes hundreds of accurate steps, for the whole batch. So runs go only as far as they last.
        rough = integrated(system, layout_of(0), seeds[:, :1, runs], clocks, _ROUGH)
        ends = np.isfinite(rough[:, 0, 0]).sum(axis=0)
        for end in sorted(set(ends.tolist()) - {0}):
            in_halves(runs[ends == end], end, tolerance)
    return found
