"""A system y' = g(z, σ), and the equations for the derivatives of its solution.

z holds the states y and then the other inputs, the first of which is T. Derivatives are by any number of *axes*, on
which the inputs depend. A quantity's *components* are its value, its first derivatives, and its second ones for i <= j.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..functions.formula import Formula
from ..numbers import Array, nearest_float


@dataclass(frozen=True, eq=False)
class System:
    """The inputs of the formulas are z, and then σ. Derivatives that are 0 are left out."""

    rates: tuple[Formula, ...]
    slopes: Mapping[tuple[int, int], Formula]
    """∂g_i/∂z_a, by (i, a)."""
    curvatures: Mapping[tuple[int, int, int], Formula]
    """∂²g_i/∂z_a∂z_b, by (i, a, b) with a <= b."""
    is_autonomous: bool
    """Whether the rates do not depend on σ."""

    @property
    def states(self) -> int:
        return len(self.rates)

    @property
    def jacobian(self) -> dict[tuple[int, int], Formula]:
        return {(i, a): formula for (i, a), formula in self.slopes.items() if a < self.states}


class Layout(NamedTuple):
    """Where the derivatives by so many axes stand among the components."""

    axes: int
    left: Array
    right: Array
    """For each second derivative, the components that hold its two first ones."""

    @property
    def size(self) -> int:
        return 1 + self.axes + len(self.left)

    @property
    def seconds(self) -> slice:
        return slice(1 + self.axes, None)

    @property
    def orders(self) -> Array:
        return np.repeat([0, 1, 2], [1, self.axes, len(self.left)])


@cache
def layout_of(axes: int) -> Layout:
    left, right = np.triu_indices(axes)
    return Layout(axes, left + 1, right + 1)


class Variational:
    """The rates of all components, by the chain rule. `seeds` holds those of z at σ = 0, as (entry, component, run)."""

    def __init__(self, system: System, layout: Layout, seeds: Array) -> None:
        self._states, self._layout, self._inputs = system.states, layout, seeds[system.states :]
        varies = np.r_[np.full(system.states, layout.axes > 0), self._inputs[:, 1:].any(axis=(1, 2))]
        slopes = {key: formula for key, formula in system.slopes.items() if varies[key[1]]}
        curvatures = {key: formula for key, formula in system.curvatures.items() if varies[list(key[1:])].all()}
        formula = Formula.several([*system.rates, *slopes.values(), *curvatures.values()])
        # As inputs, its constants become floats once, and not at each of a thousand calls.
        self._formula, constants = formula.with_constants_as_inputs(len(seeds) + 1)
        self._values, self._constants = list(self._inputs[:, 0]), list(map(nearest_float, constants))
        self._slopes = slice(system.states, system.states + len(slopes))
        self._curvatures = slice(self._slopes.stop, None)
        owners, self._by = np.array(list(slopes), dtype=int).reshape(-1, 2).T
        self._slope_sums = np.eye(system.states)[:, owners]
        owners, self._by_one, self._by_other = np.array(list(curvatures), dtype=int).reshape(-1, 3).T
        # A pair of different entries stands for both of its orders.
        self._curvature_sums = np.eye(system.states)[:, owners] * np.where(self._by_one == self._by_other, 0.5, 1)

    def __call__(self, states: Array, clock: Array | float) -> Array:
        """From (state, component, run) to the same. A derivative that is not finite, as of a root at 0, counts as 0."""
        found = self._formula.trace([*states[:, 0], *self._values, clock, *self._constants])[-1]
        table = np.empty((len(found), states.shape[-1]))
        for row, values in zip(table, found, strict=True):
            row[:] = values
        if not self._layout.axes:
            return table[:, None]
        rates, derivatives = np.empty(states.shape), table[self._states :]
        derivatives[~np.isfinite(derivatives)] = 0
        z = np.concatenate([states, self._inputs])
        rates[:, 0] = table[: self._states]
        rates[:, 1:] = _summed(self._slope_sums, table[self._slopes, None] * z[self._by, 1:])
        if len(self._by_one):
            lefts, rights = z[:, self._layout.left], z[:, self._layout.right]
            crossed = lefts[self._by_one] * rights[self._by_other] + lefts[self._by_other] * rights[self._by_one]
            rates[:, self._layout.seconds] += _summed(self._curvature_sums, table[self._curvatures, None] * crossed)
        return rates


def _summed(sums: Array, terms: Array) -> Array:
    """From (term, component, run) to (state, component, run)."""
    return (sums @ terms.reshape(len(terms), terms.shape[1] * terms.shape[2])).reshape(len(sums), *terms.shape[1:])
