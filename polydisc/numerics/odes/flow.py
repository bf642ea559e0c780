"""The step of a formula that solves a system, in each arithmetic, and the step that picks one state from it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..functions.definitions import Elementary
from ..functions.discs import Disc
from ..functions.double_double import DoubleDouble
from ..functions.interval import Interval
from ..functions.jets import Jet
from ..functions.taylor_model import tightest
from ..numbers import EPS, Array
from ..threads import cached_property
from ..thresholds import LARGEST_IN_FIT, SUM_ROUNDING_ERRORS
from .enclosure import Quadratics, enclosed
from .integration import Batch, integrated
from .system import Layout, System, layout_of

# Values need the first tolerance, and derivatives the second. A batch takes the steps that any of its runs needs, so
# thousands of wild runs, as in a search for start values, get the third.
_TOLERANCE, _SLOPE_TOLERANCE, _ROUGH_TOLERANCE = 5e-11, 3e-8, 1e-4
# A descent asks for the truth at the same settings at every step, and each state of a system asks for the same runs.
_REMEMBERED = 12
# An interval wider than this share of its size gets an axis of its own, up to so many of them.
_WIDE, _MOST_AXES = 1e-12, 3


class Flow:
    """From the list of z at σ = 0 to the list of the states at σ = 1.

    Over a cell, the derivatives of an interval jet are those of a quadratic, and its value holds the error. So Taylor
    models made from it enclose true values, but not true derivatives.
    """

    is_integrated = True

    def __init__(self, system: System, tolerance: float = _TOLERANCE) -> None:
        self.system, self._tolerance = system, tolerance
        self._memory: dict[tuple[Any, ...], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Flow, (self.system, self._tolerance)

    @cached_property
    def rough(self) -> Flow:
        return Flow(self.system, _ROUGH_TOLERANCE)

    def __call__(self, inputs: Sequence[Any]) -> list[Any]:
        count = self.system.states
        if any(isinstance(each, Disc) for each in inputs):  # no Chebyshev series stands for a solution
            return [Disc(sum(each.centre for each in inputs), np.nan)] * count
        if any(isinstance(each, DoubleDouble) for each in inputs):
            return [DoubleDouble(np.nan * sum(each.high for each in inputs))] * count
        if not any(isinstance(each, Jet) for each in inputs):
            return [jet.value for jet in self(list(map(Jet, inputs)))]
        if not isinstance(inputs[0].value, Interval):
            return self._at_points(inputs)
        if any(jet.slopes for jet in inputs):
            return self._on_cells(inputs)
        return list(map(Jet, self._ranges([jet.value for jet in inputs])))

    def _remembered(self, compute: Callable[[], Any], *arrays: Array) -> Any:
        key = tuple((array.shape, array.tobytes()) for array in arrays)
        found = self._memory.get(key)
        found = compute() if found is None else found
        others = [entry for entry in self._memory.items() if entry[0] != key]
        self._memory = dict([(key, found), *others[: _REMEMBERED - 1]])
        return found

    def _at_points(self, inputs: Sequence[Jet]) -> list[Jet]:
        axes, shape = _axes_of(inputs), _shape_of(inputs)
        layout = layout_of(len(axes))
        seeds = np.array([_components(jet, axes, layout, shape) for jet in inputs])

        states = self._integrated(layout_of(0), seeds[:, :1], self._tolerance)
        if axes:
            values, states = states, self._integrated(layout, seeds, max(self._tolerance, _SLOPE_TOLERANCE))
            states = np.concatenate([values, states[:, 1:]], axis=1)
        return [_jet(list(state.reshape(layout.size, *shape)), axes, layout) for state in states]

    def _integrated(self, layout: Layout, seeds: Array, tolerance: float) -> Array:
        def solve() -> Array:
            batch = Batch.of(seeds, self.system.states)
            states = integrated(self.system, layout, batch.seeds, batch.clocks, tolerance)
            return np.moveaxis(states[batch.stop, :, :, batch.owner], 0, -1)

        return self._remembered(solve, seeds) if seeds.size else seeds[: self.system.states]

    def _enclosed(self, layout: Layout, inputs: Quadratics) -> Quadratics:
        return self._remembered(lambda: enclosed(self.system, layout, inputs), inputs.components, inputs.errors)

    def _on_cells(self, inputs: Sequence[Jet]) -> list[Jet]:
        """The last axis of the arrays holds the cells' centres, and then the whole cells."""
        axes, shape = _axes_of(inputs), _shape_of(inputs)
        layout, quadratics = layout_of(len(axes)), []
        for jet in inputs:
            value = Interval(*(np.broadcast_to(end, shape) for end in jet.value))
            quadratics.append(_as_quadratic(Jet(value, jet.slopes, jet.hessian), axes, layout))
        found = self._enclosed(layout, Quadratics(*map(np.array, zip(*quadratics, strict=True))))
        half_shape = *shape[:-1], shape[-1] // 2
        return [_as_interval_jet(state.with_runs_as(half_shape), axes, layout) for state in found.each()]

    def _ranges(self, inputs: Sequence[Interval]) -> list[Interval]:
        shape = np.broadcast_shapes(*(np.shape(end) for each in inputs for end in each))
        lows, highs = (np.array([np.broadcast_to(each[k], shape).ravel() for each in inputs]) for k in (0, 1))
        middles, radii = Interval(lows, highs).middle, Interval(lows, highs).radius
        radii = np.where(lows == highs, 0, radii + EPS * np.abs(middles))
        wide = np.flatnonzero((radii > _WIDE * np.abs(middles)).any(axis=1))[:_MOST_AXES]
        layout = layout_of(len(wide))
        components = np.zeros((len(inputs), layout.size, lows.shape[1]))
        components[:, 0], components[wide, 1 + np.arange(len(wide))] = middles, radii[wide]
        radii[wide] = 0
        found = self._enclosed(layout, Quadratics(components, radii))
        ranges = (_range_of(state, layout) for state in found.each())
        return [Interval(low.reshape(shape), high.reshape(shape)) for low, high in ranges]


def _axes_of(jets: Sequence[Jet]) -> list[int]:
    return sorted({axis for jet in jets for axis in jet.slopes})


def _shape_of(jets: Sequence[Jet]) -> tuple[int, ...]:
    parts = (part for jet in jets for part in (jet.value, *jet.slopes.values()))
    return np.broadcast_shapes(
        *(np.shape(end) for part in parts for end in (part if isinstance(part, Interval) else [part]))
    )


def _listed(jet: Jet, axes: Sequence[int], layout: Layout, zero: Any) -> list[Any]:
    pairs = ((axes[i - 1], axes[j - 1]) for i, j in zip(layout.left, layout.right, strict=True))
    return [jet.value, *(jet.slopes.get(axis, zero) for axis in axes), *(jet.hessian.get(pair, zero) for pair in pairs)]


def _components(jet: Jet, axes: Sequence[int], layout: Layout, shape: tuple[int, ...]) -> Array:
    """As (component, run). A derivative that overflow has left undefined counts as 0, as it does in any jet."""
    found = np.array([np.broadcast_to(part, shape).ravel() for part in _listed(jet, axes, layout, 0.0)], dtype=float)
    found[1:][~np.isfinite(found[1:])] = 0
    return found


def _jet(components: Sequence[Any], axes: Sequence[int], layout: Layout) -> Jet:
    pairs = [(axes[i - 1], axes[j - 1]) for i, j in zip(layout.left, layout.right, strict=True)]
    slopes = dict(zip(axes, components[1:], strict=False))
    return Jet(components[0], slopes, dict(zip(pairs, components[layout.seconds], strict=True)))


def _as_quadratic(jet: Jet, axes: Sequence[int], layout: Layout) -> tuple[Array, Array]:
    """Its components and its error on each cell, as in `taylor_model.py`. Without slopes, it has only its range."""
    shape = np.shape(jet.value.low)
    centres, cells = np.s_[..., : shape[-1] // 2], np.s_[..., shape[-1] // 2 :]
    parts = _listed(tightest(jet, LARGEST_IN_FIT, not jet.slopes)[0], axes, layout, Interval(0.0, 0.0))
    parts = [
        Interval(*(np.broadcast_to(end, shape)[cells if order == 2 else centres].ravel() for end in part))
        for part, order in zip(parts, layout.orders, strict=True)
    ]
    error = _weights(layout) @ np.array([part.radius for part in parts])
    is_huge = ~(jet.value.magnitude[cells].ravel() < LARGEST_IN_FIT)
    return np.array([part.middle for part in parts]), np.where(is_huge, np.inf, error)


def _weights(layout: Layout) -> Array:
    """The most that each component's monomial can be."""
    return np.r_[np.ones(1 + layout.axes), np.where(layout.left == layout.right, 0.5, 1)]


def _range_of(state: Quadratics, layout: Layout) -> Interval:
    """Of one function. It is unbounded where nothing is known."""
    components, error, floor = state
    radius = np.tensordot(_weights(layout)[1:], np.abs(components[1:]), 1) + error
    radius += SUM_ROUNDING_ERRORS * EPS * (radius + np.abs(components[0]))
    return Interval(np.fmax(components[0] - radius, floor), np.fmin(components[0] + radius, np.inf))


def _as_interval_jet(state: Quadratics, axes: Sequence[int], layout: Layout) -> Jet:
    def joined(at_centres: Interval, over_cells: Interval) -> Interval:
        return Interval(*(np.concatenate(ends, axis=-1) for ends in zip(at_centres, over_cells, strict=True)))

    components = state.components
    at_centres = _range_of(state._replace(components=components[:1], floors=-np.inf), layout_of(0))
    parts = [joined(at_centres, _range_of(state, layout))]
    seconds = components[layout.seconds]
    for k in range(1, 1 + layout.axes):
        change = np.abs(seconds[(layout.left == k) | (layout.right == k)]).sum(axis=0)
        over_cells = Interval.outwards(components[k] - change, components[k] + change)
        parts.append(joined(Interval(components[k], components[k]), over_cells))
    parts += [joined(Interval(second, second), Interval(second, second)) for second in seconds]
    return _jet(parts, axes, layout)


@dataclass(frozen=True)
class StateOf(Elementary):
    """One entry of the list that a `Flow` gives. It only passes that on, so the flow has made its derivatives."""

    position: int
    label: str
    name = "state"

    def __call__(self, x: Any) -> Any:
        return x[self.position] if isinstance(x, list) else x.through(self)

    def of_floats(self, x: Array) -> Array:
        return x[self.position]

    def slope(self, x: Any, value: Any) -> Any:
        raise TypeError("A state depends on several inputs. Its derivatives solve the variational equations.")

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return self.slope(x, value)

    def text(self, argument: str, latex: bool) -> str:
        return f"{self.label}({argument})"
