"""One batch through SciPy's LSODA, which turns implicit where a system is stiff."""

from __future__ import annotations

import threading
import warnings

import numpy as np

from ..clock import checkpoint, is_late
from ..functions.formula import Formula
from ..numbers import Array
from .differences import relative_moves
from .system import Layout, System, Variational

# Errors are relative down to this share of a run's scale. Each order of derivative may have the second factor more.
_ABSOLUTE_SHARE, _LOOSER_AN_ORDER = 1e-2, 10
# A state has blown up at the first multiple of its run's scale, or at the second if it also grows by the third number
# of e-folds in a unit of σ. It is then held where it is. The same numbers, inverted, tell that one is used up.
_BLOWN_UP, _RUNAWAY, _RUNAWAY_RATE = 1e30, 1e3, 1e3
# A run that is held was lost from when it came within this share of there.
_HELD = 0.01
# The evaluations that one call of the integrator may take, and so many once the time is up.
_BUDGET, _HURRIED_BUDGET = 30_000, 5_000
# Past a kink, LSODA can keep its tiny steps for good. It starts afresh if so many evaluations gain under this share.
_STALL_EVALUATIONS, _STALL_SHARE = 300, 1e-5
# Older versions of SciPy keep LSODA's state in one place for all threads.
_LSODA = threading.RLock()


class UsedUp(Exception):
    """A state under a root reaches 0. The equations for its derivatives are singular there."""


class Solve:
    """LSODA's vector goes by run, component and state, so that the Jacobian is a narrow band."""

    def __init__(self, system: System, layout: Layout, seeds: Array, stops_at_a_loss: bool = False) -> None:
        self._system, self._layout, self._seeds, self._stops_at_a_loss = system, layout, seeds, stops_at_a_loss
        self._budget = _BUDGET
        self._rates = Variational(system, layout, seeds)
        self._start = seeds[: system.states]
        self._jacobian = Formula.several(system.jacobian.values())
        self._interruption: BaseException | None = None
        # Where every state starts at 0, what they would reach at their first rates stands for their size.
        sizes = np.abs(np.where(self._start[:, 0].any(axis=0), self._start[:, 0], self._rates(self._start, 0.0)[:, 0]))
        is_telling = (sizes > 0) & np.isfinite(sizes)
        self._smallest = np.where(is_telling.any(axis=0), np.where(is_telling, sizes, np.inf).min(axis=0), 1)
        self._largest = np.fmax(np.where(is_telling, sizes, 0).max(axis=0), self._smallest)
        self._is_lost = np.zeros(seeds.shape[-1], dtype=bool)
        """At the latest evaluation."""
        self._watched_clock = 0.0
        self._stall: tuple[float, Array] | None = None
        """The clock and the vector to start afresh from."""

    def __call__(self, clocks: Array, tolerance: float) -> Array | None:
        """None if it fails, or runs out of evaluations."""
        flat, start = np.empty((len(clocks), self._start.size)), (0.0, self._start.T.ravel())
        while (ahead := clocks >= start[0]).any():
            self._stall = None
            if (found := self._from(*start, clocks[ahead], tolerance)) is None:
                return None
            flat[ahead] = found
            if self._stall is None:
                break
            start = self._stall
        states = flat.reshape(len(clocks), *self._start.shape[::-1]).transpose(0, 3, 2, 1)
        values, last = states[:, :, 0], states[-1, :, 0]
        is_held = (np.abs(values - last) <= _HELD * np.abs(last)).all(axis=1) | np.isnan(values).any(axis=1)
        is_lost = is_held & self._lost(last * (1 + _HELD), self._rates(states[-1], clocks[-1])[:, 0] * (1 + 2 * _HELD))
        return np.where(is_lost[:, None, None], np.nan, states)

    def _from(self, clock: float, start: Array, clocks: Array, tolerance: float) -> Array | None:
        """As (clock, entry). After a stall, the rows beyond it mean nothing."""
        from scipy.integrate import odeint

        band, (relative, absolute) = self._system.states - 1, self._tolerances(tolerance)
        with _LSODA, warnings.catch_warnings(action="ignore"):
            flat, report = odeint(
                self._slope, start, np.r_[clock, clocks], Dfun=self._band, ml=band, mu=band,
                rtol=relative, atol=absolute, tcrit=clocks[-1:], mxstep=self._budget, full_output=True,
            )  # fmt: skip
        if self._interruption is not None:
            raise self._interruption
        has_ended = report["message"].startswith("Integration successful") or clocks[-1] == clock
        return flat[1:] if self._budget > 0 and (has_ended or self._stall is not None) else None

    def _lost(self, values: Array, rates: Array) -> Array:
        """For each run, from (state, run): whether it has blown up, or its rates are undefined."""
        multiples = np.abs(values) / self._largest
        if multiples.max() < _RUNAWAY and np.isfinite(rates.sum()):
            return np.zeros(values.shape[-1], dtype=bool)
        runs_away = (multiples > _RUNAWAY) & (rates / values > _RUNAWAY_RATE)
        return (runs_away | ~(multiples < _BLOWN_UP) | ~np.isfinite(rates)).any(axis=0)

    def _runs_out(self, values: Array, rates: Array) -> bool:
        return bool(((values > 0) & (values < self._smallest / _RUNAWAY) & (rates < -_RUNAWAY_RATE * values)).any())

    def _tolerances(self, tolerance: float) -> tuple[Array, Array]:
        layout = self._layout
        moves = np.vstack([np.ones(self._seeds.shape[-1]), relative_moves(layout, self._seeds)])
        sizes = np.concatenate([moves, moves[layout.left] * moves[layout.right]]) * self._smallest
        relative = np.broadcast_to(tolerance * _LOOSER_AN_ORDER ** layout.orders[:, None], self._start.shape)
        return relative.T.ravel(), (relative * sizes * _ABSOLUTE_SHARE).T.ravel()

    def _slope(self, flat: Array, clock: float) -> Array:
        """An exception cannot pass through LSODA, so it waits while slopes of 0 bring the solve to its end."""
        if self._budget <= 0:
            return np.zeros(len(flat))
        if self._stall is not None:
            return np.full(len(flat), np.nan)
        try:
            checkpoint()
            self._budget -= 1
            if self._budget < _BUDGET - _HURRIED_BUDGET and is_late():
                self._budget = 0
            if self._budget % _STALL_EVALUATIONS == 0:
                has_stalled = 0 <= clock - self._watched_clock < _STALL_SHARE * clock and not self._is_lost.any()
                self._stall, self._watched_clock = (clock, flat.copy()) if has_stalled else None, clock
            states = flat.reshape(self._start.shape[::-1]).T
            rates = self._rates(states, clock)
            if self._system.has_roots and self._layout.axes and self._runs_out(states[:, 0], rates[:, 0]):
                raise UsedUp
            self._is_lost = self._lost(states[:, 0], rates[:, 0])
            if self._is_lost.any():
                rates[..., self._is_lost] = 0
                self._budget = 0 if self._stops_at_a_loss else self._budget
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
            for (i, j), entry in zip(self._system.jacobian, entries, strict=True):
                band[i - j + count - 1, :, :, j] = np.where(np.isfinite(entry) & ~self._is_lost, entry, 0)[:, None]
        return band.reshape(len(band), -1)
