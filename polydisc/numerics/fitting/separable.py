"""Separable least squares: residuals r = f(α) + Σ β_k q_k(α), which are linear in β, on weighted rows of data.

The *parts* of a residual are f and its *columns* q_k. A *trial* is one value of α among many that are tried at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..functions.formula import Formula
from ..functions.jets import Jet, as_arrays
from ..numbers import Array, nearest_float
from ..threads import cached_property
from ..thresholds import LARGEST_IN_FIT

Parts = tuple[Formula, ...]
"""f, and then each q_k."""

# Fits keep this share of a range away from a bound at which columns merge. That is as good as the limit there.
MERGER_MARGIN = 1e-13
_COSTLY = 20


class Envelope(NamedTuple):
    """What limits the entries of α without bounds: each response's loss is a function of a ratio linear in them."""

    entries: list[int]
    ratios: Separable
    """For each response, the ratio less its best value of 1, with those entries as β."""
    losses: tuple[Formula, ...]
    """For each response, its sum of squares. The inputs are α, a row of data, and the ratio."""


class Merger(NamedTuple):
    """One column falls into the span of the others where one entry of α meets another entry, or a number.

    So do exp(-a x) and exp(-b x) at a = b. Near there β has no bound, but the column's derivative can stand for it.
    """

    column: int
    entry: int
    other: int | None
    """The entry that is met, or None if `value` is."""
    value: float = 0.0

    @property
    def entries(self) -> list[int]:
        return [self.entry] if self.other is None else [self.entry, self.other]


@dataclass(frozen=True, eq=False)
class Separable:
    """The formulas' inputs are α and then a row of data. θ is α followed by β."""

    components: tuple[Parts, ...]
    """The residuals that each row of data has."""
    curved: int
    """The length of α."""
    low: Array
    high: Array
    penalties: tuple[Parts, ...] = ()
    """Residuals without data, which stand for conditions on θ beyond its box."""
    stiffness: Array = field(default_factory=lambda: np.empty(0))
    """The factor on each of those."""
    envelope: Envelope | None = None
    mergers: tuple[Merger, ...] = ()
    whole_box: Array | None = None
    """As (end, entry), what a proof must cover, if fits keep to less."""

    @property
    def linear(self) -> int:
        return len(self.low) - self.curved

    @cached_property
    def finite_box(self) -> Array:
        """As (end, entry of θ)."""
        return np.clip([self.low, self.high], -LARGEST_IN_FIT, LARGEST_IN_FIT)

    def off_mergers(self) -> Separable:
        """With fits kept just away from any bound at which columns merge, where the best β is infinite."""
        low, high = self.low.copy(), self.high.copy()
        margins = MERGER_MARGIN * (self.high - self.low)
        for _, entry, other, value in self.mergers:
            if other is not None or not np.isfinite(margins[entry]):
                continue
            if low[entry] - margins[entry] < value <= low[entry]:
                low[entry] += margins[entry]
            if value == high[entry]:
                high[entry] -= margins[entry]
        whole_box = np.array([self.low, self.high]) if self.whole_box is None else self.whole_box
        return replace(self, low=low, high=high, whole_box=whole_box)

    @cached_property
    def parts(self) -> Formula:
        """Every part of every component and then of every penalty."""
        return Formula.several(part for parts in (*self.components, *self.penalties) for part in parts)

    @cached_property
    def costliness(self) -> float:
        """Of a fit, in which only α changes."""
        return self.parts.costliness(self.curved)

    @property
    def is_costly(self) -> bool:
        """Whether searches should spare it, as they should a rival with rate laws."""
        return self.costliness > _COSTLY

    @cached_property
    def rough(self) -> Separable:
        """Good enough to rank start values."""
        if not self.parts.is_integrated:
            return self
        return replace(self, components=tuple(tuple(part.roughly() for part in parts) for parts in self.components))

    def totals(self, columns: int) -> Formula:
        """The components, with β as further inputs after this many columns of data."""
        first = self.curved + columns
        return Formula.several(
            sum((Formula.input(first + k) * term for k, term in enumerate(terms)), known)
            for known, *terms in self.components
        )


class LeastSquares:
    """Arrays are (trial, row, part, ...). Rows are weighted, component by component, and the penalties come last."""

    def __init__(self, model: Separable, data: Array, masses: Array) -> None:
        self.model, self.data, self.masses = model, data[masses > 0], masses[masses > 0]
        self.columns = list(self.data.T[:, :, None])
        self.row_weights = np.concatenate([np.tile(np.sqrt(self.masses), len(model.components)), model.stiffness])

    def for_trials(self, which: Array) -> LeastSquares:
        """The problem that these trials face. Here all of them have the same data."""
        return self

    def best_on_same_data(self, values: Array) -> Array:
        """For each trial, the least value of any trial that has its data."""
        return np.full(len(values), values.min(initial=np.inf))

    def rows(self, stacked: Array) -> Array:
        """From (formula of `Separable.parts`, data row, trial, ...) to weighted (trial, row, part, ...)."""
        components, parts, tail = len(self.model.components), self.model.linear + 1, stacked.shape[2:]
        by_residual = stacked.reshape(len(stacked) // parts, parts, *stacked.shape[1:]).swapaxes(1, 2)
        rows = by_residual[:components].reshape(components * len(self.data), parts, *tail)
        if self.model.penalties:  # they are the same on every row of data
            rows = np.concatenate([rows, by_residual[components:, 0]])
        return np.moveaxis(rows, 2, 0) * self.row_weights.reshape(-1, *[1] * len(tail))

    def values(self, alpha: Array) -> Array:
        """The parts at each α, which is (trial, entry)."""
        stacked = np.empty((len(self.model.parts.parts), len(self.data), len(alpha)))
        for layer, part in zip(stacked, self.model.parts([*alpha.T[:, None], *self.columns]), strict=True):
            layer[:] = part
        return self.rows(stacked)

    def jets(self, alpha: Array) -> list[Array]:
        """The values, and their first and second derivatives in α."""
        inputs = [Jet(entry, {j: 1.0}) for j, entry in enumerate(alpha.T[:, None])] + list(map(Jet, self.columns))
        found: Sequence[Any] = self.model.parts(inputs, lambda constant: Jet(nearest_float(constant)))
        return list(map(self.rows, as_arrays(found, (len(self.data), len(alpha)), self.model.curved)))


def part_weights(beta: Array) -> Array:
    """(1, β) for each trial: how much of each part the residual holds."""
    return np.column_stack([np.ones(len(beta)), beta])


def combine(parts: Array, weights: Array) -> Array:
    """The weighted sum of an array (trial, row, part, ...) over its parts."""
    return np.einsum("trp...,tp->tr...", parts, weights)
