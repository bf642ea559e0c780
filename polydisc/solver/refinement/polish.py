"""From weights on rough points to a small design at full precision."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...goals.linear.form import StandardForm, residuals
from ...goals.linear.sensitivity import Sensitivity
from ...numerics.convex.minimax import Saddle
from ...numerics.convex.sets import nonnegative_fit
from ...numerics.numbers import Array
from ...numerics.search.climb import heights
from ...numerics.search.region import on_bounds
from .newton import Iterate, newton

_DUST = 1e-3
_SAME_VALUE = 1e-9


@dataclass(frozen=True)
class Candidate:
    """A design on the unit box with its own criterion."""

    points: Array
    weights: Array
    value: float
    solution: Iterate | None = None
    """Set if the design meets the optimality conditions at its own points."""

    @classmethod
    def of(cls, form: StandardForm, points: Array, weights: Array) -> Candidate:
        return cls(points, weights / weights.sum(), form.value(points, weights / weights.sum()))


def _invariants(form: StandardForm, iterate: Iterate) -> Array:
    """Rows over the points. Weights that give them the same means give every pair the same fit and distance."""
    table = form.table(iterate.points)
    gaps = residuals(table, iterate.parameters)[:, :, None]
    products = gaps * np.concatenate([gaps, table[:, :, 1:]], axis=2)
    return np.vstack([np.ones(len(iterate.points)), *products.transpose(0, 2, 1)])


def _thinned(form: StandardForm, iterate: Iterate) -> Iterate:
    """Carathéodory: equivalent weights on no more points than the invariants have rank."""
    _, sizes, directions = np.linalg.svd(_invariants(form, iterate), full_matrices=False)
    rows = directions[sizes > 1e-9 * sizes[0]]
    if len(rows) == len(iterate.points):
        return iterate
    weights = nonnegative_fit(rows, rows @ iterate.weights)
    return iterate.on(weights > 1e-12, weights) if weights.sum() > 0.5 else iterate


def _on_one_peak(form: StandardForm, iterate: Iterate, point: Array, others: Array) -> Array:
    """Whether ψ stays up on the way to each of the others. Narrow peaks can be close and still apart."""
    way = point + np.linspace(0, 1, 6)[:, None, None] * (others - point)
    gaps = residuals(form.table(way.reshape(-1, len(point))), iterate.parameters)
    levels = (iterate.multipliers @ form.mix @ gaps**2).reshape(len(way), -1)
    return levels.min(axis=0) >= 0.9 * np.minimum(levels[0], levels[-1])


def _merged(form: StandardForm, iterate: Iterate, radius: float) -> Iterate:
    """Replace each cluster around one peak by its centre of mass, on the faces that hold most of that mass."""
    points, weights, region = iterate.points, iterate.weights, form.region
    roots = residuals(form.table(points), iterate.parameters).T * np.sqrt(iterate.multipliers @ form.mix)
    lengths = np.linalg.norm(roots, axis=1)
    alike = roots @ roots.T > 0.7 * np.outer(lengths, lengths)
    owner = np.full(len(points), -1)
    for k in np.argsort(-weights, kind="stable"):
        if owner[k] < 0:
            near = (np.abs(points - points[k]) <= radius * ~region.discrete).all(axis=1)
            joining = (owner < 0) & alike[k] & near
            if form.basis.knots and joining.sum() > 1:
                joining[joining] = _on_one_peak(form, iterate, points[k], points[joining])
            owner[joining] = owner[k] = k
    shares = (np.unique(owner)[:, None] == owner) * weights
    masses = shares.sum(axis=1)
    shares /= masses[:, None]
    centres = shares @ points
    centres = np.where(shares @ (np.abs(points) > 1 - 1e-9) > 0.5, np.sign(centres), centres)
    centres, inside = region.project(centres, shares @ (region.constraints(points) < 1e-9) > 0.5)
    return replace(iterate, points=np.where(inside[:, None], centres, points[np.unique(owner)]), weights=masses)


def settle(
    form: StandardForm, start: Iterate, reweigh: bool = True, expired: Callable[[], bool] = bool
) -> Candidate | None:
    """Run Newton's method and score the outcome, which counts only if its value is the one that Newton aimed at."""
    for _ in range(3):
        if (solution := newton(form, start, reweigh, expired)) is None:
            return None
        sensitivity = Sensitivity(form, solution.parameters, solution.multipliers)
        table = form.table(solution.points)
        fits = form.fits(table, solution.weights, sensitivity.starts)
        value, aim = form.criterion(fits), sensitivity.of_table(table) @ solution.weights + sensitivity.given
        idle = sensitivity.pair_weights[:, None] == 0
        solution = replace(solution, parameters=np.where(idle, form.stacked_parameters(fits), solution.parameters))
        if value >= aim * (1 - 5e-8) > 0:
            return Candidate(solution.points, solution.weights, value, solution)
        if not idle.any():
            return None
        # A sum that seemed to have room has none. With its fit up to date, Newton's method will see the tie.
        start = starting_point(
            form, solution.points, solution.weights, Sensitivity(form, solution.parameters, solution.multipliers)
        )
    return None


def _untidiness(iterate: Iterate) -> tuple[int, int]:
    """The number of points, then the number of factors that vary."""
    return len(iterate.points), int((np.ptp(iterate.points, axis=0) > 1e-6).sum())


def simplify(form: StandardForm, design: Candidate) -> Candidate:
    """An equally good design without spare points or dust weights, where there is one."""
    for _ in range(20):
        if (solution := design.solution) is None:
            break
        parked = Sensitivity(form, solution.parameters, solution.multipliers).parked(solution.points)
        trials = [_merged(form, replace(solution, points=parked), 0.02), _thinned(form, solution)]
        trials += [solution.on(solution.weights > floor) for floor in (_DUST / len(solution.weights), _DUST**2)]
        settled = (settle(form, trial) for trial in trials if _untidiness(trial) < _untidiness(solution))
        simpler = next((found for found in settled if found and found.value >= design.value * (1 - _SAME_VALUE)), None)
        if simpler is None:
            break
        design = simpler
    return design


def snap(form: StandardForm, design: Candidate) -> Candidate:
    """Put coordinates on a bound or the centre where the peak is too flat for Newton's method to get there."""
    points, marks = design.points, np.round(design.points)
    near = (np.abs(points - marks) < 0.05) & (np.abs(points - marks) > 1e-13) & ~form.region.discrete
    point, axis = np.nonzero(near)
    if not len(point) or design.solution is None:
        return design
    roots = Sensitivity(form, design.solution.parameters, design.solution.multipliers).roots
    moved = points[point]
    moved[np.arange(len(point)), axis] = marks[near]
    near[near] = np.abs(heights(roots, moved) - heights(roots, points[point])) < 1e-10 * design.value
    snapped, inside = form.region.project(np.where(near, marks, points))
    if not near.any() or not inside.all():
        return design
    found = Candidate.of(form, snapped, design.weights)
    return found if found.value >= design.value * (1 - _SAME_VALUE) else design


def condense(form: StandardForm, design: Candidate) -> Candidate:
    """The same value on fewer of the same points, for a design that Newton's method could not polish."""
    fits = form.fits(form.table(design.points), design.weights)
    thin = _thinned(
        form, Iterate(design.points, design.weights, form.stacked_parameters(fits), np.empty(0), np.empty(0))
    )
    found = Candidate.of(form, thin.points, thin.weights)
    return found if found.value >= design.value * (1 - _SAME_VALUE) else design


def polish(
    form: StandardForm, points: Array, saddle: Saddle, gap: float, expired: Callable[[], bool]
) -> Candidate | None:
    """From the best weights on finitely many points, whose value is within about `gap` of the optimum."""
    iterate = Iterate(points, saddle.weights, saddle.parameters, saddle.multipliers, saddle.prices)
    heights = saddle.multipliers @ form.mix @ residuals(form.table(points), saddle.parameters) ** 2
    # In an interior-point solution, a point carries weight or falls short of the top, and the larger tells which.
    carrying = saddle.weights * len(points) ** 0.5 > 1 - heights / heights.max()
    iterate = _merged(form, iterate.on(carrying), min(0.3, 6 * np.sqrt(max(gap, 1e-10))))
    if len(iterate.points) > 2 * (form.width + 2):
        iterate = _thinned(form, iterate)
    return settle(form, iterate, expired=expired)


def starting_point(form: StandardForm, points: Array, weights: Array, dual: Sensitivity) -> Iterate:
    """A design and nearly closest fits, completed by the prices that best balance those fits."""
    table, masses = form.with_given(form.table(points), weights)
    gaps = residuals(table, dual.parameters)
    excess, normals = form.sets.linearise(dual.parameters)
    prices = np.zeros(excess.shape)
    for p, near in enumerate(excess > -1e-3):
        prices[p, near] = nonnegative_fit(normals[p, near].T, -2 * (masses * gaps[p]) @ table[p, :, 1:])
    return Iterate(points, weights, dual.parameters, dual.multipliers, prices)


def polish_atoms(form: StandardForm, points: Array, weights: Array, dual: Sensitivity) -> Candidate | None:
    """From the atoms of flat moments and the relaxation's dual. Unpolished, if Newton's method fails."""
    points = on_bounds(points, 1e-4)
    points, inside = form.region.project(points, form.region.constraints(points) < 1e-4)
    if not (kept := inside & (weights > 0)).any():
        return None
    points, weights = points[kept], weights[kept] / weights[kept].sum()
    found = settle(form, starting_point(form, points, weights, dual))
    return Candidate.of(form, points, weights) if found is None else simplify(form, found)
