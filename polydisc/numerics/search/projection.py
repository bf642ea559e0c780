"""Move points onto a subset by Gauss-Newton steps, all points at once. This finds nearby points, not the nearest."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..numbers import Array
from ..thresholds import CONSTRAINT_ROUNDING
from .flat import distances, misses_constraint
from .subset import Subset

# Steps in floats may creep towards a multiple root. Exact ones allow for multiplicity, and are dear.
_ROUGH_STEPS = 60
_EXACT_STEPS = 9
# Aiming well within the tolerance leaves room for the rounding of later evaluations.
_AIM = CONSTRAINT_ROUNDING / 10
# Holding on to every face once met avoids zigzags; letting go this often avoids dead ends.
_RELEASE_PERIOD = 6
# After this step, being inside is enough: the faces asked for may have no point in common.
_SETTLE_STEP = 8
# A point that still misses by this much at this step is not converging.
_HOPELESS_MISS = 1e-4
_HOPELESS_STEP = 18
# At a simple root Newton's method is nearly done after this step, so only later ones are extrapolated.
_PLAIN_STEPS = 3
# At a root of multiplicity m, steps are parallel and shrink by 1 - 1/m. These cover m from 2 to 19.
_PARALLEL = 0.999
_LEAST_RATIO = 0.4
_MOST_RATIO = 0.95
# A row with a squared length below the first is rounding. The second keeps dependent rows solvable.
_ZERO_ROW = 1e-28
_DAMPING = 1e-13


def project(subset: Subset, points: Array, onto: Array | None = None) -> tuple[Array, Array]:
    """Nearby points of the region, and which of them reached it. `onto` marks constraints to make tight."""
    points, inside = project_roughly(subset, points, onto)
    if not subset.curved or not inside.any():
        return points, inside
    tight = np.zeros((len(points), len(subset.series)), dtype=bool) if onto is None else onto
    (missing,) = np.nonzero(inside)
    missing = missing[misses_constraint(subset, points[missing], tight[missing])]
    if len(missing):
        moved, reached = _newton(
            subset, points[missing], tight[missing], ~subset.discrete, partial(distances, subset), _EXACT_STEPS
        )
        points[missing], inside[missing] = (
            moved,
            reached & ~misses_constraint(subset, moved, np.zeros_like(tight[missing])),
        )
    return points, inside


def project_roughly(subset: Subset, points: Array, onto: Array | None = None) -> tuple[Array, Array]:
    """Like `project`, as far as floats can tell."""
    if (listing := subset.listing) is not None:
        return listing.points[listing.nearest(points)], np.ones(len(points), dtype=bool)
    return project_along(subset, subset.on_levels(points), ~subset.discrete, onto)


def project_along(subset: Subset, points: Array, movable: Array, onto: Array | None = None) -> tuple[Array, Array]:
    """Meet the constraints, as far as floats can tell, by moving these axes as if they were continuous."""
    if not subset.series:
        return points, np.ones(len(points), dtype=bool)
    tight = np.zeros((len(points), len(subset.series)), dtype=bool) if onto is None else onto
    return _newton(subset, points, tight, movable, partial(subset.constraints.jet, order=1), _ROUGH_STEPS)


def _newton(
    subset: Subset, points: Array, tight: Array, movable: Array, jet: Callable[[Array], list[Array]], steps: int
) -> tuple[Array, Array]:
    """Drive the tight and the broken constraints to zero. `jet` gives their values and gradients."""
    points, tight, inside = points.copy(), tight.copy(), np.ones(len(points), dtype=bool)
    pending, last_moves = np.arange(len(points)), np.zeros(points.shape)
    for step in range(steps):
        values, gradients = jet(points[pending])
        release = (step + 1) % _RELEASE_PERIOD == 0
        tight[pending] = held = tight[pending] & (not release) | subset.is_equality | (values < -_AIM)
        inside[pending] = subset.violation(values) <= CONSTRAINT_ROUNDING
        misses = values * held
        going = _is_worth_a_step(np.abs(misses).max(axis=1), inside[pending], step)
        if not going.any() or step == steps - 1 or not (movable & subset.constrained).any():
            break
        pending, here = pending[going], points[pending[going]]
        rows = gradients[going].transpose(0, 2, 1) * held[going, :, None] * movable
        moves = _moves_within_box(here, rows, -misses[going, :, None], release)
        if step > _PLAIN_STEPS:
            moves, last_moves[pending] = _extrapolated(moves, last_moves[pending])
        points[pending] = np.clip(here + moves / np.maximum(np.abs(moves).max(axis=1, keepdims=True), 1), -1, 1)
    return points, inside


def _is_worth_a_step(miss: Array, inside: Array, step: int) -> Array:
    going = miss > _AIM
    if step > _SETTLE_STEP:
        going &= ~inside
    if step == _HOPELESS_STEP:
        going &= miss < _HOPELESS_MISS
    return going


def _moves_within_box(points: Array, rows: Array, wanted: Array, release: bool) -> Array:
    """The shortest moves with rows @ move = wanted. Coordinates stay on their bounds, unless released inwards."""
    on_bound = np.abs(points) == 1
    if release:
        on_bound &= (solve_rows(rows, wanted) * rows).sum(axis=1) * points > 0
    rows = rows * ~on_bound[:, None]
    return (solve_rows(rows, wanted) * rows).sum(axis=1)


def _extrapolated(moves: Array, last: Array) -> tuple[Array, Array]:
    """Sum steps that shrink geometrically, as Newton's do at a multiple root. Also returns the next `last`."""
    lengths = np.linalg.norm(moves, axis=1, keepdims=True), np.linalg.norm(last, axis=1, keepdims=True) + 1e-100
    ratio = lengths[0] / lengths[1]
    is_parallel = (moves * last).sum(axis=1, keepdims=True) > _PARALLEL * lengths[0] * lengths[1]
    creeps = is_parallel & (ratio > _LEAST_RATIO) & (ratio < _MOST_RATIO)
    return moves / np.where(creeps, 1 - ratio, 1), moves * ~creeps


def solve_rows(rows: Array, sides: Array) -> Array:
    """(R Rᵀ)⁻¹ sides for a stack of matrices R, damped so that zero and dependent rows do no harm."""
    gram = rows @ rows.transpose(0, 2, 1)
    diagonal = np.arange(gram.shape[1])
    lengths = gram[:, diagonal, diagonal]
    gram[:, diagonal, diagonal] = np.where(lengths > _ZERO_ROW, lengths * (1 + _DAMPING), 1e30)
    return np.linalg.solve(gram, sides)
