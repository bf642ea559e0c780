"""Narrower boxes for linear parameters, from the limits that every good fit keeps each row within."""

import numpy as np

from ..functions.interval import Interval
from ..numbers import HUGE, Array
from .separable import LARGEST, LeastSquares
from .taylor_models import exact_data

# Bounds are widened by this share of the numbers that they come from.
_ROUNDING = 1e-12
# The columns' uncertainty may undo at most this share of their inverse.
_CONTRACTION = 0.9
# Ratios are tried in pieces between these, from 0 to the largest number that counts, and of either sign.
_RATIOS = np.r_[0, 10.0 ** np.arange(-100, -2, 2), 2.0 ** np.arange(-8, 12, 0.5), 10.0 ** np.arange(4, 101)]
_EDGES = np.r_[-_RATIOS[:0:-1], _RATIOS]


def row_ranges(parts: Interval, box: Interval) -> Interval:
    """Of f + Σ β_k q_k, from (cell, row, part) ranges and a (cell, parameter) box."""
    return _with_terms(parts, box, np.ones((box.low.shape[1], 1)))


def _with_terms(parts: Interval, box: Interval, chosen: Array) -> Interval:
    """f plus the chosen terms, for each column of `chosen`."""
    terms = Interval(parts.low[..., 1:], parts.high[..., 1:]) * Interval(box.low[:, None], box.high[:, None])
    # An open end must be a number here, since infinity times the 0 of a term that is not chosen is undefined.
    parts, terms = (Interval(np.fmax(each.low, -HUGE), np.fmin(each.high, HUGE)) for each in (parts, terms))
    low, high = parts.low[..., :1] + terms.low @ chosen, parts.high[..., :1] + terms.high @ chosen
    low_sizes, high_sizes = (np.abs(a[..., :1]) + np.abs(b) @ chosen for a, b in zip(parts, terms, strict=True))
    return Interval(low - _ROUNDING * low_sizes, high + _ROUNDING * high_sizes)


def narrowed_by_rows(parts: Interval, limits: Interval, box: Interval) -> Interval:
    """Solve each row for each β whose column keeps its sign. The result is reversed where nothing is left."""
    others = _with_terms(parts, box, 1 - np.eye(box.low.shape[1]))
    room = Interval(limits.low[:, None] - others.high, limits.high[:, None] - others.low)
    columns = Interval(parts.low[..., 1:], parts.high[..., 1:])
    found = room * Interval(1 / columns.high, 1 / columns.low)
    found, is_signed = Interval.outwards(found.low, found.high, 100), columns.mignitude > 0
    low = np.fmax.reduce(np.where(is_signed, found.low, -np.inf), axis=1)
    high = np.fmin.reduce(np.where(is_signed, found.high, np.inf), axis=1)
    return Interval(np.fmax(box.low, low), np.fmin(box.high, high))


def narrowed_by_inverse(parts: Interval, limits: Interval, box: Interval) -> Interval:
    """For any matrix P, β = P (rows - f) + (I - P Q) β. With P near the inverse of Q that bounds β."""
    reach = Interval(limits.low - parts.high[..., 0], limits.high - parts.low[..., 0]).magnitude[..., None]
    columns = Interval(parts.low[..., 1:] / reach, parts.high[..., 1:] / reach)
    scales = np.maximum(np.linalg.norm(columns.middle, axis=1, keepdims=True), 1 / LARGEST)
    middle, radius = np.nan_to_num(columns.middle / scales), columns.radius / scales
    inverse = np.linalg.pinv(middle)
    leftover = (np.abs(np.eye(middle.shape[2]) - inverse @ middle) + np.abs(inverse) @ (radius + _ROUNDING)).sum(axis=2)
    worst = leftover.max(axis=1, keepdims=True)
    largest = np.abs(inverse).sum(axis=2).max(axis=1, keepdims=True) / (1 - worst) / scales[:, 0]
    largest = np.where(worst < _CONTRACTION, largest * (1 + _ROUNDING), np.inf)
    return Interval(np.fmax(box.low, -largest), np.fmin(box.high, largest))


def ratio_limits(problem: LeastSquares, budget: float) -> Interval:
    """For each of the envelope's ratios, less 1, a range outside which its row alone costs more than the budget."""
    model, envelope = problem.model, problem.model.envelope
    assert envelope is not None
    box = [Interval(low, high) for low, high in zip(model.low, model.high, strict=True)][: model.curved]
    pieces, lows, highs = Interval(_EDGES[:-1], _EDGES[1:]), [], []
    for group in envelope.groups:
        is_out = group([*box, *exact_data(problem), pieces], Interval.of).low * problem.masses[:, None] > budget
        lows.append(np.where(is_out, np.inf, pieces.low).min(axis=1))
        highs.append(np.where(is_out, -np.inf, pieces.high).max(axis=1))
    return Interval(np.concatenate(lows) - 1, np.concatenate(highs) - 1)
