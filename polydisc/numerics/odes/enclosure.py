"""A proven enclosure of solutions whose inputs range over a cell: a quadratic in the cell's axes, and an error.

1. An ordinary integration, with derivatives by the axes, gives a polynomial P on each step. Nothing rests on it.
2. Taylor models bound its *defect*, |P' - g(P)| <= d, and the jumps between steps.
3. Let M bound the Jacobian near P: its diagonal from above, and its other entries in size. Then the error e = |y - P|
   obeys e' <= M e + d (a differential inequality), and so is at most the solution of that equation.
4. M was bounded only within a *tube* about P. The result counts as long as the error provably stays inside it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..functions.formula import Formula
from ..functions.interval import Interval
from ..numbers import TINY, Array
from ..thresholds import GROWTH_ROUNDING
from .integration import Batch, integrated
from .series import DEGREE, Series
from .system import Layout, System, Variational

_TOLERANCE = 1e-12
_FEWEST_STEPS, _MOST_STEPS = 8, 128
# Steps are added until P's last coefficients add up to this share of the states, or to the second share of the cube
# of the cell's relative width, which is about what the quadratic leaves out anyway.
_FINEST, _SHARE_OF_CUBE = 3e-10, 0.03
# Taylor models are made for so many steps and runs at a time, which keeps them in the processor's cache.
_CHUNK = 2000
# The tube is this many times the error that a tube of no width would give.
_TUBE = 3
# So many terms of the series of exp(M h) reach full precision, once M h is halved to this size.
_TERMS, _SMALL_NORM, _LARGEST_NORM = 12, 0.25, 1e6

_NODES = leggauss(DEGREE)[0]
# From slopes by τ at the nodes to the coefficients of τ, τ², ... in their integral.
_INTEGRAL = np.linalg.inv(np.vander(_NODES, increasing=True)) / np.arange(1, DEGREE + 1)[:, None]
_AT_START = (-1.0) ** np.arange(DEGREE + 1)


class Quadratics(NamedTuple):
    """Functions of a cell's axes. `components` are their value and derivatives at the centre."""

    components: Array
    """As (function, component, run)."""
    errors: Array
    """As (function, run). One is infinite or NaN where nothing is known."""


@np.errstate(all="ignore")
def enclosed(system: System, layout: Layout, inputs: Quadratics) -> Quadratics:
    """The states at σ = 1, for z at σ = 0."""
    # The errors ride along as one more component, so that runs share a solution only if those agree too.
    packed = np.concatenate([inputs.components, inputs.errors[:, None]], axis=1)
    batch = Batch.of(packed, system.states, most_clocks=2 * _FEWEST_STEPS)
    seeds, errors = batch.seeds[:, :-1], batch.seeds[:, -1]
    mesh, polynomials = _fine_enough(system, layout, seeds, batch.clocks)

    bounds = np.empty((len(mesh), system.states, seeds.shape[-1]))
    for runs in np.array_split(np.arange(seeds.shape[-1]), -(-len(mesh) * seeds.shape[-1] // _CHUNK)):
        own = Quadratics(_as_coefficients(layout, seeds[..., runs]), errors[..., runs])
        bounds[..., runs] = _errors(system, layout, own, mesh, _as_coefficients(layout, polynomials[..., runs], 2))
    at_mesh = np.concatenate([seeds[: system.states, :, None], polynomials.sum(axis=1)], axis=2)
    stops = np.searchsorted(mesh, batch.clocks)[batch.stop]
    return Quadratics(at_mesh[:, :, stops, batch.owner], bounds[stops, :, batch.owner].T)


def _as_coefficients(layout: Layout, derivatives: Array, axis: int = 1) -> Array:
    """That of s² is half of the second derivative."""
    factors = np.r_[np.ones(1 + layout.axes), np.where(layout.left == layout.right, 0.5, 1)]
    return derivatives * factors.reshape(-1, *[1] * (derivatives.ndim - axis - 1))


def _fine_enough(system: System, layout: Layout, seeds: Array, clocks: Array) -> tuple[Array, Array]:
    """Step 1: the mesh, and P as (state, power of τ, component, step, run)."""
    values = np.abs(seeds[:, :1])
    widths = (np.abs(seeds[:, 1 : 1 + layout.axes]) / np.where(values > 0, values, 1)).sum(axis=1).max(axis=0)
    wanted, count = np.maximum(_FINEST, _SHARE_OF_CUBE * widths**3), _FEWEST_STEPS
    while True:
        # A fast transient or a root at the start needs ever shorter steps there.
        halvings = np.arange(1, 2 * count.bit_length() - 5)
        mesh = np.unique(np.r_[np.linspace(0, 1, count + 1), 0.5**halvings / count, clocks])
        polynomials = _polynomials(system, layout, seeds, mesh)
        sizes = np.abs(polynomials[:, 0, 0]).max(axis=1) + TINY
        excess = (np.abs(polynomials[:, -1, 0]).sum(axis=1) / sizes).max(axis=0) / wanted
        worst = excess[np.isfinite(excess)].max(initial=0)
        if worst <= 1 or count >= _MOST_STEPS:
            return mesh, polynomials
        count = min(int(np.ceil(count * max(worst ** (1 / (DEGREE - 1)), 1.5))), _MOST_STEPS)


def _polynomials(system: System, layout: Layout, seeds: Array, mesh: Array) -> Array:
    """They integrate the rates at the nodes. Interpolating the states would magnify the integrator's errors in P'."""
    halves, runs = np.diff(mesh) / 2, seeds.shape[-1]
    clocks = mesh[:-1, None] + halves[:, None] * (1 + np.r_[-1, _NODES])
    states = integrated(system, layout, seeds, clocks.ravel(), _TOLERANCE)
    states = states.reshape(*clocks.shape, *states.shape[1:]).transpose(2, 3, 1, 0, 4)  # (..., node, step, run)
    at_nodes = states[:, :, 1:]
    rates = Variational(system, layout, np.tile(seeds, clocks[:, 1:].size))(
        at_nodes.reshape(*at_nodes.shape[:2], -1), clocks[:, 1:].T.repeat(runs)
    )
    powers = np.einsum("pn,icnsr->ipcsr", _INTEGRAL, rates.reshape(at_nodes.shape) * halves[:, None])
    constant = states[:, :, 0] - np.einsum("p,ipcsr->icsr", _AT_START[1:], powers)
    return np.concatenate([constant[:, None], powers], axis=1)


def _errors(system: System, layout: Layout, inputs: Quadratics, mesh: Array, polynomials: Array) -> Array:
    """Steps 2 to 4, as (point of the mesh, state, run)."""
    count, widths = system.states, np.diff(mesh)[:, None]
    states = [Series(layout, each, np.zeros(each.shape[2:])) for each in polynomials]
    others = [Series(layout, each[None, :, None], error[None]) for each, error in zip(*inputs, strict=True)][count:]
    clock = np.zeros((2, layout.size, len(widths), 1))
    clock[:, 0] = mesh[:-1, None] + widths / 2, widths / 2
    others.append(Series(layout, clock, np.zeros(widths.shape)))

    rates = Formula.several(system.rates)([*states, *others], lambda value: Series.constant(layout, value))
    slopes = polynomials[:, 1:] * np.arange(1, DEGREE + 1)[:, None, None, None] * (2 / widths)
    gaps = [rate + Series(layout, -slope, np.zeros(slope.shape[2:])) for rate, slope in zip(rates, slopes, strict=True)]
    defects = np.stack([gap.size + gap.remainder for gap in gaps], axis=-1)

    starts, ends = np.einsum("p,ipcsr->icsr", _AT_START, polynomials), polynomials.sum(axis=1)
    jumps = np.abs(starts - np.concatenate([inputs.components[:count, :, None], ends[:, :, :-1]], axis=2)).sum(axis=1)
    jumps = np.moveaxis(jumps, 0, -1) + np.stack([state.remainder for state in states], axis=-1)
    jumps[0] += inputs.errors[:count].T

    tube = np.zeros(defects.shape)
    for _ in range(2):
        near = [state.range + Interval(-tube[..., i], tube[..., i]) for i, state in enumerate(states)]
        majorant = _majorant(system, [*near, *(each.range for each in others)], defects.shape)
        at_ends, within = _growth(majorant * widths[..., None, None], defects * widths[..., None], jumps)
        has_stayed = np.logical_and.accumulate((within < tube).all(axis=-1), axis=0)
        tube = _TUBE * within + TINY
    rounding = np.stack([state.remainder for state in states], axis=-1)
    at_ends = np.where(has_stayed[..., None], at_ends + rounding, np.inf)
    return np.concatenate([inputs.errors[None, :count], at_ends.swapaxes(1, 2)])


def _majorant(system: System, ranges: list[Interval], shape: tuple[int, ...]) -> Array:
    """M, as (step, run, state, state)."""
    matrix = np.zeros((*shape, system.states))
    entries = Formula.several(system.jacobian.values())(ranges, Interval.of)
    for (i, j), entry in zip(system.jacobian, entries, strict=True):
        matrix[..., i, j] = entry.high if i == j else entry.magnitude
    return matrix


def _growth(matrices: Array, defects: Array, jumps: Array) -> tuple[Array, Array]:
    """Bounds on e at the end of each step and within it, for M h and d h. All are (step, run, state, ...).

    With F the mean of exp(M σ) over a step, e changes by F (M e + d) h. No entry of exp(M σ) is negative, so the
    positive part of M e + d bounds the change on the way.
    """
    means = _mean_exponentials(matrices)
    at_ends, within, error = np.empty(defects.shape), np.empty(defects.shape), np.zeros(defects.shape[1:])
    for step, (matrix, mean) in enumerate(zip(matrices, means, strict=True)):
        error = error + jumps[step]
        slope = np.einsum("rij,rj->ri", matrix, error) + defects[step]
        within[step] = (error + np.einsum("rij,rj->ri", mean, np.maximum(slope, 0))) * (1 + GROWTH_ROUNDING)
        at_ends[step] = error = np.abs(error + np.einsum("rij,rj->ri", mean, slope)) + GROWTH_ROUNDING * within[step]
    return at_ends, within


def _mean_exponentials(matrices: Array) -> Array:
    """(exp(A) - I)/A for many A at once, by its series for A/2ᵏ and then k doublings. NaN where A is huge."""
    norms, identity = np.abs(matrices).sum(axis=-1).max(axis=-1), np.eye(matrices.shape[-1])
    is_usable = (norms < _LARGEST_NORM)[..., None, None]
    doublings = int(np.ceil(np.log2(norms[norms < _LARGEST_NORM].max(initial=_SMALL_NORM) / _SMALL_NORM)))
    small, mean = np.where(is_usable, matrices, 0) / 2**doublings, identity
    for term in range(_TERMS, 1, -1):
        mean = identity + small @ mean / term
    exponential = identity + small @ mean
    for _ in range(doublings):
        mean, exponential = (mean + exponential @ mean) / 2, exponential @ exponential
    return np.where(is_usable, mean, np.nan)
