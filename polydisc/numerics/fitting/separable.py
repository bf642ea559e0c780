"""Residuals r = f(α) + Σ β_k q_k(α), which are linear in β, and their weighted sum of squares on rows of data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..functions.formula import Formula
from ..functions.jets import Jet, as_arrays
from ..numbers import Array, nearest_float
from ..threads import cached_property

Parts = tuple[Formula, ...]
"""f, and then each q_k."""

# A residual beyond this counts as undefined, and so does a parameter. Their squares are still floats.
LARGEST = 1e100
# As a share of a range. A fit this far from a limit is as good as the limit.
_HAIR = 1e-13


class Envelope(NamedTuple):
    """For entries of α without bounds, when the residuals are a function of something that is linear in them."""

    entries: list[int]
    ratios: Separable
    """That linear thing, less its best value of 1, with those entries as its β. One component a group of residuals."""
    groups: tuple[Formula, ...]
    """Each group's sum of squares, with its ratio as an input after the data."""


class Merger(NamedTuple):
    """One column falls into the span of the others where one entry of α meets another entry, or a number.

    So do exp(-a x) and exp(-b x) at a = b. Near there β has no bound, but the column's derivative can stand for it.
    """

    column: int
    entry: int
    other: int | None
    value: float = 0.0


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

    def off_mergers(self) -> Separable:
        """With fits kept a hair away from any bound at which columns merge, where the best β is infinite."""
        low, high, hairs = self.low.copy(), self.high.copy(), _HAIR * (self.high - self.low)
        for _, entry, other, value in self.mergers:
            if other is None and np.isfinite(hairs[entry]):
                low[entry] += hairs[entry] * (value == low[entry])
                high[entry] -= hairs[entry] * (value == high[entry])
        return replace(self, low=low, high=high, whole_box=np.array([self.low, self.high]))

    @cached_property
    def parts(self) -> Formula:
        """Every part of every component and then of every penalty."""
        return Formula.several(part for parts in (*self.components, *self.penalties) for part in parts)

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

    def rows(self, stacked: Array) -> Array:
        """From (part of a component or penalty, data row, trial, ...) to weighted (trial, row, part, ...)."""
        model, tail = self.model, stacked.shape[2:]
        grouped = stacked.reshape(len(stacked) // (model.linear + 1), model.linear + 1, *stacked.shape[1:]).swapaxes(
            1, 2
        )
        count = len(model.components)
        rows = grouped[:count].reshape(count * len(self.data), model.linear + 1, *tail)
        if model.penalties:
            rows = np.concatenate([rows, grouped[count:, 0]])
        return np.moveaxis(rows, 2, 0) * self.row_weights.reshape(-1, *[1] * len(tail))

    def values(self, alpha: Array) -> Array:
        stacked = np.empty((len(self.model.parts.parts), len(self.data), len(alpha)))
        for layer, part in zip(stacked, self.model.parts([*alpha.T[:, None], *self.columns]), strict=True):
            layer[:] = part
        return self.rows(stacked)

    def jets(self, alpha: Array) -> list[Array]:
        """The values, and their first and second derivatives in α."""
        inputs = [Jet(entry, {j: 1.0}) for j, entry in enumerate(alpha.T[:, None])] + list(map(Jet, self.columns))
        found: Sequence[Any] = self.model.parts(inputs, lambda constant: Jet(nearest_float(constant)))
        return list(map(self.rows, as_arrays(found, (len(self.data), len(alpha)), self.model.curved)))


def extended(beta: Array) -> Array:
    """(1, β) for each trial: how much of each part the residual holds."""
    return np.column_stack([np.ones(len(beta)), beta])


def blend(parts: Array, amounts: Array) -> Array:
    """Sum an array (trial, row, part, ...) over its parts."""
    return np.einsum("trp...,tp->tr...", parts, amounts)
