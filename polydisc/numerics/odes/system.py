"""A system y' = g(z, σ), and the equations for the derivatives of its solution.

z holds the states y and then the other inputs, the first of which is T. Derivatives are by any number of *axes*, on
which the inputs depend. A quantity's *components* are its value, its first derivatives, and its second ones for i <= j.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..functions.definitions import Power
from ..functions.formula import Formula
from ..numbers import Array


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
    has_roots: bool
    """Whether a rate holds a fractional or unknown power. Under one, a state can be used up in finite time."""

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


class _Table:
    """A list of formulas, to be evaluated thousands of times. What depends on neither states nor σ is computed once."""

    def __init__(self, formula: Formula, states: int, inputs: Sequence[Array]) -> None:
        *steps, listed = formula.steps
        runs, clock = len(inputs[0]), states + len(inputs)
        self._values = formula.trace([*np.ones((states, runs)), *inputs, 0.0])
        self._places = {step.detail: k for k, step in enumerate(steps) if step.operation == "input"}
        self._states = [(self._places[j], j) for j in range(states) if j in self._places]
        self._clock = self._places.get(clock, len(steps))
        changing = {self._clock, *(place for place, _ in self._states)}
        self._program: list[tuple[int, Callable[..., Array], tuple[int, ...]]] = []
        for place, (operation, detail, arguments) in enumerate(steps):
            if not changing.isdisjoint(arguments):
                changing.add(place)
                own = {"add": np.add, "mul": np.multiply}.get(operation)
                self._program.append(
                    (place, own or (Power(detail) if operation == "pow" else detail).of_floats, arguments)
                )
        self._fixed = np.array([np.broadcast_to(self._values[place], runs) for place in listed.arguments], dtype=float)
        self._rows = [(row, place) for row, place in enumerate(listed.arguments) if place in changing]

    def __call__(self, states: Array, clock: Array | float) -> Array:
        """As (formula, run)."""
        values, table = self._values, self._fixed.copy()
        values[self._clock] = clock
        for place, state in self._states:
            values[place] = states[state]
        for place, function, arguments in self._program:
            values[place] = function(*map(values.__getitem__, arguments))
        for row, place in self._rows:
            table[row] = values[place]
        return table


class Variational:
    """The rates of all components, by the chain rule. `seeds` holds those of z at σ = 0, as (entry, component, run)."""

    def __init__(self, system: System, layout: Layout, seeds: Array) -> None:
        self._states, self._layout, self._inputs = system.states, layout, seeds[system.states :]
        varies = np.r_[np.full(system.states, layout.axes > 0), self._inputs[:, 1:].any(axis=(1, 2))]
        slopes = {key: formula for key, formula in system.slopes.items() if varies[key[1]]}
        curvatures = {key: formula for key, formula in system.curvatures.items() if varies[list(key[1:])].all()}
        formula = Formula.several([*system.rates, *slopes.values(), *curvatures.values()])
        self._table = _Table(formula, system.states, list(self._inputs[:, 0]))
        self._slopes = slice(system.states, system.states + len(slopes))
        self._curvatures = slice(self._slopes.stop, None)
        owners, self._by = np.array(list(slopes), dtype=int).reshape(-1, 2).T
        self._slope_sums = np.eye(system.states)[:, owners]
        owners, self._by_one, self._by_other = np.array(list(curvatures), dtype=int).reshape(-1, 3).T
        # A pair of different entries stands for both of its orders.
        self._curvature_sums = np.eye(system.states)[:, owners] * np.where(self._by_one == self._by_other, 0.5, 1)

    def __call__(self, states: Array, clock: Array | float) -> Array:
        """From (state, component, run) to the same. A derivative that is not finite, as of a root at 0, counts as 0."""
        table = self._table(states[:, 0], clock)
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
