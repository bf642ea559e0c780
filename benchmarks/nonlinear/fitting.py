"""A multistart fit: screen many starts with their linear parameters solved for, then descend from the best at once."""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from .pair import Pair

_SETTLED = 1e-13  # a relative gain too small to matter
_STUCK = 1e8  # damping at which a descent is over
_RIDGE = 1e-14
_SAME_BASIN = 1e-8  # fits whose values are this close
_BASINS = 5


class Effort(NamedTuple):
    screened: int
    """0 for a single local fit."""
    descents: int
    steps: int


DENSE = Effort(4096, 96, 400)


def _spread(pair: Pair, count: int) -> np.ndarray:
    """Nonlinear parameters over their box, or its centre alone. Half are even in the logarithm of a positive range."""
    low, high = pair.box[:, pair.linear :]
    if not (count and len(low)):
        return (low + high)[None] / 2
    shares = qmc.Sobol(len(low), seed=0).random(count)
    shares = np.clip(1.04 * shares - 0.02, 0, 1)  # fits often end on a bound
    starts = low + shares * (high - low)
    starts[::2] = np.where(low > 0, low * (high / low) ** shares[::2], starts[::2])
    return starts.clip(low, high)


def _solve(normal: np.ndarray, right: np.ndarray, damping: np.ndarray | float) -> np.ndarray:
    """Stacked normal equations, damped in proportion to their diagonals."""
    sizes = np.sqrt(np.einsum("sii->si", normal))
    sizes[sizes < 1e-100] = 1
    scaled = normal / sizes[:, None] / sizes[..., None] + np.multiply.outer(damping + _RIDGE, np.eye(right.shape[1]))
    return np.linalg.solve(scaled, (right / sizes)[..., None])[..., 0] / sizes


def _with_linear(pair: Pair, nonlinear: np.ndarray, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Whole parameter vectors, whose linear part brings the means close, within its bounds."""
    thetas = np.c_[np.zeros((len(nonlinear), pair.linear)), nonlinear]
    if pair.linear:
        moves = np.eye(pair.linear + 1, thetas.shape[1], -1)
        gaps = np.stack([pair.roots(thetas + move, points, means_only=True) for move in moves], axis=1)
        gaps = np.nan_to_num(gaps * np.sqrt(weights)).reshape(len(thetas), len(moves), -1)
        terms = gaps[:, 1:] - gaps[:, :1]
        linear, free = thetas[:, : pair.linear], np.ones(terms.shape[:2], bool)
        for _ in range(pair.linear):  # one that passes its bound is held there, and the others are solved for again
            moving, left = terms * free[..., None], gaps[:, 0] + np.einsum("sp,spn->sn", linear, terms)
            wanted = linear - _solve(moving @ moving.swapaxes(1, 2), np.einsum("spn,sn->sp", moving, left), 0)
            linear[:] = wanted.clip(*pair.box[:, : pair.linear])
            if (linear == wanted).all():
                break
            free &= linear == wanted
    return thetas


def _step(pair: Pair, thetas: np.ndarray, points: np.ndarray, weights: np.ndarray, damping: np.ndarray) -> tuple:
    """Levenberg and Marquardt's step, and the gain that it promises. A parameter that presses on its bound stays."""
    roots = (pair.roots(thetas, points) * np.sqrt(weights)).reshape(len(thetas), -1)
    slopes = (pair.slopes(thetas, points) * np.sqrt(weights)).reshape(*thetas.shape, -1)
    gradient, normal = np.einsum("spn,sn->sp", slopes, roots), slopes @ slopes.swapaxes(1, 2)
    at_low, at_high = thetas <= pair.box[0], thetas >= pair.box[1]
    free = ~(at_low & (gradient > 0) | at_high & (gradient < 0))
    for _ in range(2):
        step = -_solve(normal * free[:, None] * free[..., None], gradient * free, damping)
        if not (blocked := at_low & (step < 0) | at_high & (step > 0)).any():
            break
        free &= ~blocked
    return (thetas + step).clip(*pair.box), -pair.weight * (gradient * step).sum(axis=1)


def _descend(pair: Pair, thetas: np.ndarray, points: np.ndarray, weights: np.ndarray, steps: int) -> tuple:
    values, damping = pair.losses(thetas, points) @ weights, np.full(len(thetas), 1e-4)
    moving = np.flatnonzero(np.isfinite(values))
    for _ in range(steps):
        if not len(moving):
            break
        tried, promised = _step(pair, thetas[moving], points, weights, damping[moving])
        gains = values[moving] - (reached := pair.losses(tried, points) @ weights)
        better = gains > 0
        thetas[moving[better]], values[moving[better]] = tried[better], reached[better]
        damping[moving] *= np.where(gains > promised / 2, 0.2, np.where(better, 2, 8))
        moving = moving[(promised > _SETTLED * values[moving]) & (damping[moving] < _STUCK)]
    return thetas, values


def _promising(pair: Pair, thetas: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The best `count` of all, and the best in each of `count` parts of the box, where a narrower basin may lie."""
    order, places = np.argsort(values), (thetas / np.diff(pair.box, axis=0))[:, pair.linear :]
    parts = ((places[order, None] - places[:count]) ** 2).sum(axis=2).argmin(axis=1)
    return np.union1d(order[:count], order[np.unique(parts, return_index=True)[1]])


def fit(
    pair: Pair, points: np.ndarray, weights: np.ndarray, effort: Effort, warm: list[np.ndarray]
) -> tuple[float, np.ndarray]:
    """The least weighted mean loss found, and a fit from each basin, the best last. A miss makes it too high."""
    points, weights = points[weights > 0], weights[weights > 0]
    starts = warm[-1:]
    if effort.screened or not warm:
        screened = _with_linear(pair, _spread(pair, effort.screened), points, weights)
        chosen = _promising(pair, screened, pair.losses(screened, points) @ weights, effort.descents // 2)
        starts = [*warm[-effort.descents :], *screened[chosen]]
    thetas, values = _descend(pair, np.array(starts), points, weights, effort.steps)
    order = np.argsort(values)
    distinct = np.diff(values[order], prepend=-np.inf) > _SAME_BASIN * values[order]
    return float(values.min()), thetas[order[distinct][:_BASINS][::-1]]
