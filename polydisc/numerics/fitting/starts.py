"""Start values for local fits: the best of many α that are spread evenly over their box."""

import math
from functools import cache

import numpy as np

from ..numbers import Array
from ..search.climb import distinct
from ..search.neighbours import is_local_best, neighbours
from .local import descend, profile, with_best_linear
from .separable import LeastSquares, Separable

# Trials that a screening scores, by the number of bounded entries of α.
_SCREENED = (1, 96, 256, 512, 1024)
# If over this many times the usual starts are wanted, there are as many trials as for this many times the entries.
_FINER = 3
# A costly model gets as many as for this share of its entries.
_COARSER = 1 / 3
# How many of them become starts, and the share of a range by which those differ at least.
_STARTS = 8
_APART = 0.1
# A start must be better than so many nearby trials for each of those entries.
_NEIGHBOURS = 4
# A rough descent ends when a step promises this share, or after so many steps. Its fit is kept if it is at most so many
# times the best, and this share of a range from every other.
_ROUGH_DESCENT, _ROUGH_STEPS, _PROMISING, _SAME_BASIN = 1e-2, 5, 1.2, 0.1
# A ratio of means that is low enough to be nearly undefined, and how often such rows get more weight.
_LOW_RATIO = 0.05
_REWEIGHTINGS = 8
# A true mean this many times smaller than the largest is a count of 0. Starts aim at this share of the largest there.
_ZERO_MEAN_RATIO = 1e9
_ZERO_MEAN_TARGET = 0.1


@cache
def _low_discrepancy(dimension: int, density: float) -> Array:
    """Evenly spread points of the unit cube, some on its faces, from the powers of a generalised golden ratio."""
    count, ratio = _SCREENED[min(math.ceil(dimension * density), len(_SCREENED) - 1)], 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    points = (0.5 + np.arange(count)[:, None] / ratio ** np.arange(1, dimension + 1)) % 1
    points = np.clip(1.06 * points - 0.03, 0, 1)
    return points[distinct(points)]


@cache
def _neighbours(dimension: int, density: float) -> Array:
    return neighbours(_low_discrepancy(dimension, density), _NEIGHBOURS * dimension, _APART)


def spread_over(model: Separable, density: float = 1) -> Array:
    """Values of α all over its box, as (trial, entry). Entries without bounds stay as near to 0 as they may."""
    low, high = model.low[: model.curved], model.high[: model.curved]
    is_bounded = np.isfinite(high - low)
    shares = _low_discrepancy(int(is_bounded.sum()), density)
    alpha = np.tile(np.clip(0.0, low, high), (len(shares), 1))
    alpha[:, is_bounded] = low[is_bounded] + (high - low)[is_bounded] * shares
    return np.clip(alpha, low, high)


@np.errstate(all="ignore")
def screen(problem: LeastSquares, count: int = 0) -> Array:
    """Up to so many promising values of α that are better than their neighbours and lie well apart, best first.

    There may be at least the usual number. If more are wanted, they may lie closer together.
    """
    model, count = problem.model, max(count, _STARTS)
    apart = _APART * (_STARTS / count) ** (1 / max(model.curved, 1))
    density = _FINER if count > _FINER * _STARTS else _COARSER if model.is_costly else 1
    alpha = spread_over(model, density)
    positions = alpha / np.maximum(np.ptp(alpha, axis=0), 1e-300)
    if model.envelope is not None:
        ratios = LeastSquares(model.envelope.ratios.rough, problem.data, problem.masses)
        alpha[:, model.envelope.entries] = _matching_ratios(ratios, alpha)
    values = profile(LeastSquares(model.rough, problem.data, problem.masses), alpha).values
    bounded = int(np.isfinite(model.high - model.low)[: model.curved].sum())
    values[~is_local_best(-values, _neighbours(bounded, density))] = np.inf
    chosen: list[int] = []
    while len(chosen) < count and np.isfinite(values[best := int(values.argmin())]):
        chosen.append(best)
        values[np.abs(positions - positions[best]).max(axis=1, initial=0) < apart] = np.inf
    return alpha[chosen]


def in_other_basins(problem: LeastSquares, starts: Array, known: Array) -> Array:
    """For a costly model: where rough descents from the starts end, if that is promising and near no other fit."""
    model, curved = problem.model, problem.model.curved
    rough = LeastSquares(model.rough, problem.data, problem.masses)
    fits = descend(rough, np.vstack([known, starts]), _ROUGH_DESCENT, _ROUGH_STEPS)
    widths = np.where(np.isfinite(model.high - model.low), model.high - model.low, np.inf)[:curved]
    seen = list(fits.thetas[: len(known), :curved])
    for value, theta in zip(*fits.take(slice(len(known), None)).best_first(), strict=True):
        is_new = all((np.abs(theta[:curved] - other) / widths).max(initial=0) > _SAME_BASIN for other in seen)
        if is_new and value <= _PROMISING * fits.values.min() < np.inf:
            seen.append(theta[:curved])
    return np.reshape(seen[len(known) :], (len(seen) - len(known), curved))


def _matching_ratios(ratios: LeastSquares, alpha: Array) -> Array:
    """The entries without bounds that bring every ratio of the means near 1, and none to 0 if that can be helped."""
    parts = _without_zero_means(ratios.values(alpha), ratios.row_weights)
    weights = np.ones(parts.shape[:2])
    for _ in range(_REWEIGHTINGS):
        fits, residuals = with_best_linear(ratios.model, alpha, parts * weights[:, :, None])
        is_low = 1 + residuals / weights / ratios.row_weights < _LOW_RATIO
        if not is_low.any():
            break
        weights[is_low] *= 10
    return fits.thetas[:, ratios.model.curved :]


def _without_zero_means(parts: Array, row_weights: Array) -> Array:
    """The parts of rival/truth - 1, with a modest truth where it is next to 0.

    Matching such a row would put the rival's mean at 0 there, and so below 0 elsewhere, where it is undefined.
    """
    lengths = np.linalg.norm(parts[..., 1:], axis=2) / row_weights
    shortest = np.where(lengths > 0, lengths, np.inf).min(axis=1, keepdims=True)
    scales = np.where(lengths > _ZERO_MEAN_RATIO * shortest, shortest / lengths / _ZERO_MEAN_TARGET, 1)
    parts = parts * scales[:, :, None]
    parts[..., 0] += (scales - 1) * row_weights
    return parts
