"""A batch of runs with their derivatives, by SciPy's LSODA, which turns implicit where a system is stiff."""

from __future__ import annotations

import threading
import warnings
from typing import NamedTuple

import numpy as np

from ..clock import checkpoint
from ..functions.formula import Formula
from ..numbers import Array
from .system import Layout, System, Variational

# Errors are relative down to this share of a run's scale. Each order of derivative may have the second factor more.
_ABSOLUTE_SHARE, _LOOSER_AN_ORDER = 1e-2, 10
# A state this many times its run's scale has blown up, and is held there.
_BLOWN_UP = 1e15
# The evaluations that a batch gets at first, and once a rough pass at this tolerance has dropped the runs that blow up.
_FIRST_BUDGET, _SECOND_BUDGET, _ROUGH = 8_000, 40_000, 1e-4
# A batch that still fails is halved, at most so often.
_HALVINGS = 2
# Runs share a solution only if all its outputs are at most so many floats.
_MOST_OUTPUTS = 5_000_000
# Older versions of SciPy keep LSODA's state in one place for all threads.
_LSODA = threading.RLock()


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
def integrated(system: System, layout: Layout, seeds: Array, clocks: Array, tolerance: float) -> Array:
    """The states at these rising σ, as (clock, state, component, run). They are NaN once a run has failed."""
    found = np.full((len(clocks), system.states, *seeds.shape[1:]), np.nan)

    def attempt(runs: Array, budget: int) -> bool:
        if len(runs) and (states := _Solve(system, layout, seeds[..., runs], budget)(clocks, tolerance)) is not None:
            found[..., runs] = states
            return True
        return not len(runs)

    def in_halves(runs: Array, halvings: int) -> None:
        if not attempt(runs, _SECOND_BUDGET) and halvings and len(runs) > 1:
            for half in np.array_split(runs, 2):
                in_halves(half, halvings - 1)

    runs = np.flatnonzero(np.isfinite(seeds).all(axis=(0, 1)) & (seeds[system.states, 0] >= 0))
    if attempt(runs, _FIRST_BUDGET if tolerance < _ROUGH else _SECOND_BUDGET) or tolerance >= _ROUGH:
        return found
    # Following a run to its blow-up takes thousands of steps at full accuracy, and the whole batch takes them too.
    rough = _Solve(system, layout, seeds[..., runs], _SECOND_BUDGET)(clocks, _ROUGH)
    ends = np.full(len(runs), len(clocks)) if rough is None else np.isfinite(rough[:, 0, 0]).sum(axis=0)
    in_halves(runs[ends == len(clocks)], _HALVINGS)
    for end in set(ends.tolist()) - {0, len(clocks)}:
        early = runs[ends == end]
        states = _Solve(system, layout, seeds[..., early], _FIRST_BUDGET)(clocks[:end], tolerance)
        found[:end, ..., early] = np.nan if states is None else states
    return found


class _Solve:
    """One call of LSODA. Its vector goes by run, component and state, so that the Jacobian is a narrow band."""

    def __init__(self, system: System, layout: Layout, seeds: Array, budget: int) -> None:
        self._system, self._layout, self._seeds, self._budget = system, layout, seeds, budget
        self._rates = Variational(system, layout, seeds)
        self._start = seeds[: system.states]
        self._jacobian = Formula.several(system.jacobian.values())
        self._interruption: BaseException | None = None
        # Where every state starts at 0, what they would reach at their first rates stands for their size.
        sizes = np.abs(np.where(self._start[:, 0].any(axis=0), self._start[:, 0], self._rates(self._start, 0.0)[:, 0]))
        is_telling = (sizes > 0) & np.isfinite(sizes)
        self._smallest = np.where(is_telling.any(axis=0), np.where(is_telling, sizes, np.inf).min(axis=0), 1)
        self._ceiling = _BLOWN_UP * np.fmax(sizes.max(axis=0), 1)

    def __call__(self, clocks: Array, tolerance: float) -> Array | None:
        """None if it fails, or runs out of evaluations."""
        from scipy.integrate import odeint

        band, (relative, absolute) = self._system.states - 1, self._tolerances(tolerance)
        with _LSODA, warnings.catch_warnings(action="ignore"):
            flat, report = odeint(
                self._slope, self._start.T.ravel(), np.r_[0, clocks], Dfun=self._band, ml=band, mu=band,
                rtol=relative, atol=absolute, tcrit=clocks[-1:], mxstep=self._budget, full_output=True,
            )  # fmt: skip
        if self._interruption is not None:
            raise self._interruption
        if self._budget <= 0 or not (report["message"].startswith("Integration successful") or not clocks.any()):
            return None
        states = flat[1:].reshape(len(clocks), *self._start.shape[::-1]).transpose(0, 3, 2, 1)
        is_lost = ~(np.abs(states[:, :, 0]).max(axis=1) < self._ceiling)
        is_lost[-1] |= ~np.isfinite(self._rates(states[-1], clocks[-1])[:, 0]).all(axis=0)
        return np.where(is_lost[:, None, None], np.nan, states)

    def _tolerances(self, tolerance: float) -> tuple[Array, Array]:
        layout, values = self._layout, np.abs(self._seeds[:, :1])
        # How far a unit step along each axis moves the inputs, as a share of themselves.
        moves = np.abs(self._seeds[:, : 1 + layout.axes]) / np.where(values > 0, values, 1)
        moves = np.clip(moves.max(axis=0), 1e-30, 1e30)
        moves[0] = 1
        sizes = np.concatenate([moves, moves[layout.left] * moves[layout.right]]) * self._smallest
        relative = np.broadcast_to(tolerance * _LOOSER_AN_ORDER ** layout.orders[:, None], self._start.shape)
        return relative.T.ravel(), (relative * sizes * _ABSOLUTE_SHARE).T.ravel()

    def _slope(self, flat: Array, clock: float) -> Array:
        """An exception cannot pass through LSODA, so it waits while slopes of 0 bring the solve to its end."""
        if self._budget <= 0:
            return np.zeros(len(flat))
        try:
            checkpoint()
            self._budget -= 1
            states = flat.reshape(self._start.shape[::-1]).T
            rates = self._rates(states, clock)
            is_sound = (np.abs(states[:, 0]) < self._ceiling) & np.isfinite(rates[:, 0])
            if not is_sound.all():
                rates[..., ~is_sound.all(axis=0)] = 0
            return rates.T.ravel()
        except BaseException as interruption:
            self._interruption, self._budget = interruption, 0
            return np.zeros(len(flat))

    def _band(self, flat: Array, clock: float) -> Array:
        """Each component has the Jacobian of the states. What ties it to the others only slows Newton's method."""
        count, states = self._system.states, flat.reshape(self._start.shape[::-1]).T
        band = np.zeros((2 * count - 1, *self._start.shape[::-1]))
        if self._budget > 0:
            entries = self._jacobian([*states[:, 0], *self._seeds[count:, 0], clock])
            is_moving = (np.abs(states[:, 0]) < self._ceiling).all(axis=0)
            for (i, j), entry in zip(self._system.jacobian, entries, strict=True):
                band[i - j + count - 1, :, :, j] = np.where(np.isfinite(entry) & is_moving, entry, 0)[:, None]
        return band.reshape(len(band), -1)
