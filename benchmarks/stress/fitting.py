"""Least squares over a convex set, on arrays of decimals, whose many digits outlast any cancellation.

A quadratic in z is the symmetric matrix Q of (1, z)ᵀ Q (1, z).
"""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

_CENTRED = Decimal("0.01")  # the squared Newton decrement at which a point counts as on the central path
_SHRINK = 30  # of the barrier's weight at each stage
_MAX_STEPS = 3000


def identity(size: int) -> np.ndarray:
    return np.eye(size, dtype=int).astype(object) * Decimal(1)


def inverse_root(matrix: np.ndarray) -> np.ndarray:
    """R with Rᵀ matrix R = 1, for a positive definite matrix."""
    size = len(matrix)
    both = np.hstack([matrix, identity(size)])
    for k in range(size):
        both[k] /= both[k, k].sqrt()
        both[k + 1 :] -= np.outer(both[k, k + 1 : size], both[k])
    return both[:, size:].T


def rank(gram: np.ndarray, floor: Decimal) -> int:
    """The number of pivots above `floor`."""
    found = 0
    while len(gram) and gram[k := gram.diagonal().argmax(), k] > floor:
        gram, found = gram - np.outer(gram[k], gram[k] / gram[k, k]), found + 1
    return found


class Fit(NamedTuple):
    value: Decimal
    point: np.ndarray
    """(1, z)"""
    hessian: np.ndarray
    """Half that of the quadratic plus the barrier, which gives the set's shape near the point."""


def minimise(quadratic: np.ndarray, rules: np.ndarray, gap: float, floor: Decimal) -> Fit:
    """A barrier method from z = 0, where each of the concave quadratics `rules` must be positive.

    The value is within a relative `gap` of the least, or else under `floor`.
    """
    point = identity(len(quadratic))[0]
    if not len(rules):
        root = inverse_root(quadratic[1:, 1:])
        point[1:] -= root @ (quadratic[0, 1:] @ root)
        return Fit(point @ quadratic @ point, point, quadratic[1:, 1:])
    weight = earlier = quadratic[0, 0] + floor
    for _ in range(_MAX_STEPS):
        halves = rules @ point
        slacks = halves @ point
        pulls = halves[:, 1:] / slacks[:, None]
        # Keeping the earlier weight here makes a stage's first step follow the tangent of the path.
        hessian = quadratic[1:, 1:] + earlier * (2 * pulls.T @ pulls - rules[:, 1:, 1:].T @ (1 / slacks))
        root = inverse_root(hessian)
        slope = (quadratic[1:] @ point - weight * pulls.sum(axis=0)) @ root
        value = point @ quadratic @ point
        if earlier != weight or slope @ slope > _CENTRED * weight:
            point, earlier = _descend(quadratic, rules, weight, point, np.r_[0, -root @ slope]), weight
        elif value < floor or len(rules) * weight < Decimal(gap) * value:
            return Fit(value, point, hessian)
        else:
            weight /= _SHRINK
    raise ArithmeticError("the oracle could not solve a least-squares problem")


def _descend(
    quadratic: np.ndarray, rules: np.ndarray, weight: Decimal, point: np.ndarray, step: np.ndarray
) -> np.ndarray:
    """Halve the step until it stays well inside the set and lowers the quadratic plus the barrier."""
    value, slacks = point @ quadratic @ point, rules @ point @ point
    for _ in range(200):
        moved = point + step
        ratios = (rules @ moved @ moved / slacks).astype(float)
        change = float((moved @ quadratic @ moved - value) / weight)
        if ratios.min() > 0.3 / _SHRINK and change <= np.log(ratios).sum():
            return moved
        step = step / Decimal(2)
    return point
