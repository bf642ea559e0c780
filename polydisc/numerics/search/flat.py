"""Exact arithmetic for constraints that are flat in places, where floats cannot tell inside from outside."""

import numpy as np

from ..numbers import EPS, Array
from ..polynomials.exact import ExactExpansion
from ..thresholds import CONSTRAINT_ROUNDING, CONSTRAINT_SIGN_MARGIN
from .subset import Subset

# With a slope below this, as at a cusp, a point that is feasible in floats may be far outside.
_FLAT = 1e-3
# Half the width of the box that stands for a point: a few floats, and a power of two, so that scaling is exact.
_POINT_RADIUS = 2.0**-50


def exactly(subset: Subset, constraint: int, low: Array, high: Array) -> ExactExpansion:
    """A curved constraint on boxes given as (axis, box). A level's float stands for anything that rounds to it."""
    last_digit = EPS * subset.discrete[:, None]
    return subset.exact[constraint].on(np.maximum(low - last_digit, -1), np.minimum(high + last_digit, 1))


def is_strictly_inside(subset: Subset, points: Array) -> Array:
    """Whether every constraint has room to spare, however little."""
    values = subset.constraints(points)
    spare = values > CONSTRAINT_SIGN_MARGIN
    for k in subset.curved:
        if (doubtful := np.abs(values[:, k]) <= CONSTRAINT_SIGN_MARGIN).any():
            spare[doubtful, k] = (-exactly(subset, k, points[doubtful].T, points[doubtful].T)).is_negative()
    return np.all(spare & ~subset.is_equality, axis=1)


def _free_slopes(subset: Subset, points: Array, gradients: Array) -> Array:
    """The length of each gradient along the axes that can move both ways."""
    free = (np.abs(points) < 1 - CONSTRAINT_SIGN_MARGIN) & ~subset.discrete
    return np.linalg.norm(gradients * free[:, :, None], axis=1)


def misses_constraint(subset: Subset, points: Array, tight: Array) -> Array:
    """Which points are proven to be further than rounding from a flat constraint that floats say they meet."""
    values, gradients = subset.constraints.jet(points, order=1)
    doubtful = (np.abs(values) <= CONSTRAINT_SIGN_MARGIN) & (_free_slopes(subset, points, gradients) < _FLAT)
    misses, radius = np.zeros(len(points), dtype=bool), 2 * CONSTRAINT_ROUNDING * ~subset.discrete
    for k in subset.curved:
        if (rows := doubtful[:, k] & ~misses).any():
            nearby = exactly(subset, k, (points[rows] - radius).T, (points[rows] + radius).T)
            misses[rows] = nearby.rules_out(subset.is_equality[k] | tight[rows, k])
    return misses


def distances(subset: Subset, points: Array) -> list[Array]:
    """Like the constraints' values and gradients, but exact, and scaled to be distances from the boundary."""
    values, gradients = subset.constraints.jet(points, order=1)
    for k in subset.curved:
        if (rows := np.abs(values[:, k]) <= CONSTRAINT_SIGN_MARGIN).any():
            values[rows, k], gradients[rows, :, k] = _distance(subset, k, points[rows])
    return [values, gradients]


def _distance(subset: Subset, constraint: int, points: Array) -> tuple[Array, Array]:
    """The signed distance to one constraint's boundary, and the unit normal."""
    expansion = subset.exact[constraint].on(points.T - _POINT_RADIUS, points.T + _POINT_RADIUS)
    basis, terms = expansion.basis, expansion.normalised()
    value, slopes = terms[0], terms[1 : subset.dimension + 1].T
    is_blocked = (np.abs(points) == 1) & (value[:, None] * slopes * points < 0)
    slopes = slopes * ~is_blocked * ~subset.discrete
    length = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
    normals = slopes / length[:, None]
    # Newton's method creeps towards a root of multiplicity m, unless its step is taken m times.
    quadratic = basis.degrees == 2
    second_order = ((normals[:, None] ** basis.exponents[quadratic]).prod(axis=2) * terms[quadratic].T).sum(axis=1)
    multiplicity = 1 / np.clip(1 - 2 * value * second_order / length**2, 1 / basis.degree, 1)
    return np.clip(multiplicity * value / length * _POINT_RADIUS, -1, 1), normals
