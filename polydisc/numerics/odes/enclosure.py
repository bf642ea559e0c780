"""A proven enclosure of solutions whose inputs range over a cell: a quadratic in the cell's axes, and an error.

1. An ordinary integration, with derivatives by the axes, gives a polynomial P on each step. Nothing rests on it.
2. Taylor models bound its *defect*, |P' - g(P)| <= d, and the jumps between steps.
3. Let M bound the Jacobian near P: its diagonal from above, and its other entries in size. Then the error e = |y - P|
   obeys e' <= M e + d (a differential inequality), and so is at most the solution of that equation.
4. M was bounded only within a *tube* about P. The result counts as long as the error provably stays inside it.
5. Where that fails, as before a blow-up, a state that can only go on rising is at least what it last was.
"""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..functions.formula import Formula
from ..functions.interval import Interval
from ..numbers import EPS, TINY, Array
from ..thresholds import GROWTH_ROUNDING
from .integration import Batch, integrated
from .series import DEGREE, Series
from .system import Layout, System, Variational, layout_of

# P aims at this share of the cube of a cell's relative width, which is about what the quadratic leaves out anyway,
# but within these shares of the states. The integrator aims at the last share of that.
_SHARE_OF_CUBE, _FINEST, _COARSEST, _SHARE_FOR_INTEGRATOR = 1e-2, 1e-10, 1e-5, 1e-2
_FEWEST_STEPS, _USUAL_STEPS, _MOST_STEPS = 4, 16, 200
# So many runs choose the mesh, in so many rounds. A step is cut into at most so many pieces in one, and after a cut
# into the last number or fewer, the pieces need no check.
_TRIED_RUNS, _REFINEMENTS, _MOST_PIECES, _PREDICTABLE_PIECES = 40, 4, 8, 4
# The bound on the defect of a step may be this many times the accuracy that P aims at.
_DEFECT_ALLOWANCE = 10
# A step in which a run blows up need not be shorter than this share of the time before it.
_SHORT_ENOUGH = 0.05
# Taylor models are made for so many steps and runs at a time, which keeps them in the processor's cache.
_CHUNK = 2000
# The tube is this many times the error that a tube of no width would give.
_TUBE = 3
# An error may grow by so many e-folds before a closer bound on the Jacobian pays.
_HARMLESS_GROWTH = 1.0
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
    """As (function, run). One is infinite or NaN where the quadratic says nothing."""
    floors: Array | float = -np.inf
    """As (function, run), lower bounds that hold even then."""

    def each(self) -> list[Quadratics]:
        """One function at a time."""
        floors = np.broadcast_to(self.floors, self.errors.shape)
        return list(map(Quadratics, self.components, self.errors, floors))

    def with_runs_as(self, shape: tuple[int, ...]) -> Quadratics:
        return Quadratics(*(np.reshape(part, (*np.shape(part)[:-1], *shape)) for part in self))


@np.errstate(all="ignore")
def enclosed(system: System, layout: Layout, inputs: Quadratics) -> Quadratics:
    """The states at σ = 1, for z at σ = 0."""
    count, components, errors = system.states, inputs.components, inputs.errors
    spread = np.abs(components[count, 1:]).sum(axis=0) + errors[count]
    if system.is_autonomous and spread.any():
        # Cells that differ only in time follow one solution up to their earliest time. Only the rest is their own.
        early = Quadratics(components.copy(), errors.copy())
        early.components[count], early.errors[count] = 0, 0
        early.components[count, 0] = np.fmax(components[count, 0] - spread, 0)
        if len((batch := _batch(system, early)).owner) > batch.seeds.shape[-1]:
            rest = Quadratics(components.copy(), errors.copy())
            rest.components[:count], rest.errors[:count], _ = _along(system, layout, batch)
            rest.components[count, 0] -= early.components[count, 0]
            rest.errors[count] += EPS * components[count, 0]
            return _along(system, layout, _batch(system, rest))
    return _along(system, layout, _batch(system, inputs))


def _batch(system: System, inputs: Quadratics) -> Batch:
    """The errors ride along as one more component, so that runs share a solution only if those agree too."""
    packed = np.concatenate([inputs.components, inputs.errors[:, None]], axis=1)
    return Batch.of(packed, system.states, most_clocks=_USUAL_STEPS)


def _along(system: System, layout: Layout, batch: Batch) -> Quadratics:
    seeds, errors = batch.seeds[:, :-1], batch.seeds[:, -1]
    wanted = _wanted_accuracy(layout, seeds)
    mesh = _mesh(system, seeds, batch.clocks, wanted)
    polynomials = _polynomials(system, layout, seeds, mesh, wanted)

    bounds, floors = np.empty((2, len(mesh), system.states, seeds.shape[-1]))
    at_once = max(_CHUNK // len(mesh), 1)
    for runs in (slice(first, first + at_once) for first in range(0, seeds.shape[-1], at_once)):
        own = Quadratics(_as_coefficients(layout, seeds[..., runs]), errors[..., runs])
        coefficients = _as_coefficients(layout, polynomials[..., runs], 2)
        bounds[..., runs] = _errors(system, layout, own, mesh, coefficients)
        floors[..., runs] = _floors(system, layout, own, coefficients, bounds[..., runs])
    at_mesh = np.concatenate([seeds[: system.states, :, None], polynomials.sum(axis=1)], axis=2)
    stops = np.searchsorted(mesh, batch.clocks)[batch.stop]
    return Quadratics(
        at_mesh[:, :, stops, batch.owner], bounds[stops, :, batch.owner].T, floors[stops, :, batch.owner].T
    )


def _as_coefficients(layout: Layout, derivatives: Array, axis: int = 1) -> Array:
    """That of s² is half of the second derivative."""
    factors = np.r_[np.ones(1 + layout.axes), np.where(layout.left == layout.right, 0.5, 1)]
    return derivatives * factors.reshape(-1, *[1] * (derivatives.ndim - axis - 1))


def _wanted_accuracy(layout: Layout, seeds: Array) -> Array:
    """For each run, as a share of its states."""
    values = np.abs(seeds[:, :1])
    widths = (np.abs(seeds[:, 1 : 1 + layout.axes]) / np.where(values > 0, values, 1)).sum(axis=1).max(axis=0)
    return np.clip(_SHARE_OF_CUBE * widths**3, _FINEST, _COARSEST)


def _mesh(system: System, seeds: Array, clocks: Array, wanted: Array) -> Array:
    """Steps are cut until P's last coefficient and its defect are small, at the centres of some of the cells."""
    some = slice(None, None, -(-len(wanted) // _TRIED_RUNS))
    mesh, seeds, wanted = np.union1d(np.linspace(0, 1, _FEWEST_STEPS + 1), clocks), seeds[:, :1, some], wanted[some]
    for _ in range(_REFINEMENTS):
        whole, widths = _polynomials(system, layout_of(0), seeds, mesh, wanted), np.diff(mesh)[:, None]
        polynomials, inputs = whole[:, :, 0], Quadratics(seeds, np.zeros(seeds[:, 0].shape))
        sizes = np.fmax.reduce(np.abs(polynomials[:, 0]), axis=1, keepdims=True) + TINY
        # Near a pole of the rates, their Taylor series needs shorter steps than the solution does.
        defects = np.moveaxis(_defects(system, *_along_steps(layout_of(0), inputs, mesh, whole), widths), -1, 0)
        errors = np.fmax(np.abs(polynomials[:, -1]), defects * widths / _DEFECT_ALLOWANCE)
        excess = np.nan_to_num(errors / sizes / wanted, posinf=0).max(axis=(0, 2))
        # The step in which a run is lost is cut too, so that the run is followed for most of the way there.
        is_lost = np.isnan(polynomials[0, 0])
        is_last = (is_lost & (is_lost.cumsum(axis=0) == 1)).any(axis=1) & (np.diff(mesh) > _SHORT_ENOUGH * mesh[1:])
        excess[is_last] = np.maximum(excess[is_last], _MOST_PIECES**DEGREE)
        pieces = np.clip(np.ceil(excess ** (1 / DEGREE)), 1, _MOST_PIECES).astype(int)
        room = _MOST_STEPS + len(clocks) - len(pieces)
        if (pieces == 1).all() or room <= 0:
            break
        worst_first = np.argsort(-excess, kind="stable")
        pieces[worst_first[np.cumsum(pieces[worst_first] - 1) > room]] = 1
        cuts = [np.linspace(*ends, count + 1) for ends, count in zip(pairwise(mesh), pieces, strict=True)]
        # A fast transient or a root at the start needs ever shorter steps there.
        halvings = cuts[0][1] * 0.5 ** np.arange(2 * (pieces[0] - 1))
        mesh = np.unique(np.concatenate([*cuts, halvings]))
        if pieces.max() <= _PREDICTABLE_PIECES:
            break
    return mesh


def _polynomials(system: System, layout: Layout, seeds: Array, mesh: Array, wanted: Array) -> Array:
    """Step 1: P, as (state, power of τ, component, step, run).

    It integrates the rates at the nodes. Interpolating the states would magnify the integrator's errors in P'.
    """
    halves, runs = np.diff(mesh) / 2, seeds.shape[-1]
    clocks = mesh[:-1, None] + halves[:, None] * (1 + np.r_[-1, _NODES])
    states = integrated(system, layout, seeds, clocks.ravel(), _SHARE_FOR_INTEGRATOR * wanted.min(), past_kinks=False)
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
    states, others = _along_steps(layout, inputs, mesh, polynomials)
    defects = _defects(system, states, others, widths)

    starts, ends = np.einsum("p,ipcsr->icsr", _AT_START, polynomials), polynomials.sum(axis=1)
    jumps = np.abs(starts - np.concatenate([inputs.components[:count, :, None], ends[:, :, :-1]], axis=2)).sum(axis=1)
    jumps = np.moveaxis(jumps, 0, -1) + np.stack([state.remainder for state in states], axis=-1)
    jumps[0] += inputs.errors[:count].T

    tube = np.zeros(defects.shape)
    for _ in range(2):
        near = [Series(layout, state.coefficients, tube[..., i]) for i, state in enumerate(states)]
        majorant = _majorant(system, [*near, *others], widths)
        at_ends, within = _growth(majorant * widths[..., None, None], defects * widths[..., None], jumps)
        has_stayed = np.logical_and.accumulate((within < tube).all(axis=-1), axis=0)
        tube = _TUBE * within + TINY
    rounding = np.stack([state.remainder for state in states], axis=-1)
    at_ends = np.where(has_stayed[..., None], at_ends + rounding, np.inf)
    return np.concatenate([inputs.errors[None, :count], at_ends.swapaxes(1, 2)])


def _along_steps(
    layout: Layout, inputs: Quadratics, mesh: Array, polynomials: Array
) -> tuple[list[Series], list[Series]]:
    """P, and then the other inputs of the rates with σ last."""
    widths = np.diff(mesh)[:, None]
    clock = np.zeros((2, layout.size, len(widths), 1))
    clock[:, 0] = mesh[:-1, None] + widths / 2, widths / 2
    others = [*_as_series(layout, inputs)[len(polynomials) :], Series(layout, clock, np.zeros(widths.shape))]
    return [Series(layout, each, np.zeros(each.shape[2:])) for each in polynomials], others


def _defects(system: System, states: list[Series], others: list[Series], widths: Array) -> Array:
    """Step 2: d, as (step, run, state)."""
    layout, defects = states[0].layout, []
    rates = Formula.several(system.rates)([*states, *others], partial(Series.constant, layout))
    for state, rate in zip(states, rates, strict=True):
        slope = state.coefficients[1:] * np.arange(1, DEGREE + 1)[:, None, None, None] * (2 / widths)
        gap = rate + Series(layout, -slope, np.zeros(slope.shape[2:]))
        defects.append(gap.size + gap.remainder)
    return np.stack(defects, axis=-1)


def _as_series(layout: Layout, inputs: Quadratics) -> list[Series]:
    pairs = zip(inputs.components, inputs.errors, strict=True)
    return [Series(layout, coefficients[None, :, None], error[None]) for coefficients, error in pairs]


def _floors(system: System, layout: Layout, inputs: Quadratics, polynomials: Array, errors: Array) -> Array:
    """Step 5, in the shape of the errors."""
    count, floors = system.states, np.full(errors.shape, -np.inf)
    if np.isfinite(errors).all():
        return floors
    ends = polynomials.sum(axis=1)
    lows = [
        Series(layout, end[None], error).range.low for end, error in zip(ends, errors[1:].swapaxes(0, 1), strict=True)
    ]
    others = [*(each.range for each in _as_series(layout, inputs)[count:]), Interval(0.0, 1.0)]
    for i, (rate, low) in enumerate(zip(system.rates, lows, strict=True)):
        states = [Interval(-np.inf, np.inf)] * count
        states[i] = Interval(low, np.full(low.shape, np.inf))
        keeps_rising = (rate([*states, *others], Interval.of).low >= 0) & np.isfinite(low)
        floors[1:, i] = np.maximum.accumulate(np.where(keeps_rising, low, -np.inf), axis=0)
    return floors


def _majorant(system: System, inputs: list[Series], widths: Array) -> Array:
    """M, as (step, run, state, state). Plain intervals are quick, and serve unless they let the error grow much."""
    formula, shape = Formula.several(system.jacobian.values()), inputs[0].size.shape

    def as_matrix(entries: list[Interval]) -> Array:
        matrix = np.zeros((*shape, system.states, system.states))
        for (i, j), entry in zip(system.jacobian, entries, strict=True):
            matrix[..., i, j] = entry.high if i == j else entry.magnitude
        return matrix

    quick = as_matrix(formula([each.range for each in inputs], Interval.of))
    e_folds = (np.maximum(quick.sum(axis=-1).max(axis=-1), 0) * widths).sum(axis=0)
    if (e_folds < _HARMLESS_GROWTH).all():
        return quick
    return as_matrix([entry.range for entry in formula(inputs, partial(Series.constant, inputs[0].layout))])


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
