"""Contractors: narrower boxes for β, given that every row of f + Σ β_k q_k must lie within limits.

`parts` holds the ranges of f and the q_k as (cell, row, part), `limits` is (row,), and a box is (cell, entry of β).
"""

import numpy as np

from ..functions.interval import Interval
from ..numbers import HUGE, Array
from ..thresholds import BOX_ROUNDING_ERRORS, CONTRACTOR_ROUNDING, LARGEST_IN_FIT

# `narrowed_by_inverse` divides by 1 - ‖I - PQ‖, so it gives up as that norm nears 1.
_LARGEST_DEFECT = 0.9


def row_ranges(parts: Interval, box: Interval) -> Interval:
    """Of f + Σ β_k q_k, as (cell, row)."""
    ranges = _partial_sums(parts, box, np.ones((box.low.shape[1], 1)))
    return Interval(ranges.low[..., 0], ranges.high[..., 0])


def _partial_sums(parts: Interval, box: Interval, chosen: Array) -> Interval:
    """f plus some of the terms β_k q_k, as (cell, row, sum). `chosen` is (term, sum), with 1 for a term in a sum."""
    terms = Interval(parts.low[..., 1:], parts.high[..., 1:]) * Interval(box.low[:, None], box.high[:, None])
    # An open end must be a number here, since infinity times the 0 of a term that is not chosen is undefined.
    known_low, terms_low = np.fmax(parts.low[..., :1], -HUGE), np.fmax(terms.low, -HUGE)
    known_high, terms_high = np.fmin(parts.high[..., :1], HUGE), np.fmin(terms.high, HUGE)
    return Interval(
        known_low + terms_low @ chosen - CONTRACTOR_ROUNDING * (np.abs(known_low) + np.abs(terms_low) @ chosen),
        known_high + terms_high @ chosen + CONTRACTOR_ROUNDING * (np.abs(known_high) + np.abs(terms_high) @ chosen),
    )


def narrowed_by_rows(parts: Interval, limits: Interval, box: Interval) -> Interval:
    """Solve each row for each β_k whose column keeps its sign: β_k lies in (limits - f - other terms) / q_k.

    Where nothing is left, `low` is above `high`.
    """
    others = _partial_sums(parts, box, 1 - np.eye(box.low.shape[1]))
    room = Interval(limits.low[:, None] - others.high, limits.high[:, None] - others.low)
    columns = Interval(parts.low[..., 1:], parts.high[..., 1:])
    quotients = room * Interval(1 / columns.high, 1 / columns.low)
    quotients = Interval.outwards(quotients.low, quotients.high, BOX_ROUNDING_ERRORS)
    keeps_sign = columns.mignitude > 0
    low = np.fmax.reduce(np.where(keeps_sign, quotients.low, -np.inf), axis=1)
    high = np.fmin.reduce(np.where(keeps_sign, quotients.high, np.inf), axis=1)
    return Interval(np.fmax(box.low, low), np.fmin(box.high, high))


def narrowed_by_inverse(parts: Interval, limits: Interval, box: Interval) -> Interval:
    """Bound all of β at once, which works even if no entry has a bound yet.

    Scale the rows so that the limits say ‖Qβ‖ <= 1, in the maximum norm. For any matrix P, β = P Qβ + (I - PQ) β, so
    ‖β‖ <= ‖P‖ / (1 - ‖I - PQ‖). Here P is the pseudo-inverse of the middle of Q, with its columns scaled to length 1.
    """
    row_sizes = Interval(limits.low - parts.high[..., 0], limits.high - parts.low[..., 0]).magnitude[..., None]
    columns = Interval(parts.low[..., 1:] / row_sizes, parts.high[..., 1:] / row_sizes)
    scales = np.maximum(np.linalg.norm(columns.middle, axis=1, keepdims=True), 1 / LARGEST_IN_FIT)
    middle = np.nan_to_num(columns.middle / scales)
    radius = columns.radius / scales + CONTRACTOR_ROUNDING
    inverse = np.linalg.pinv(middle)
    defect = _norm(np.abs(np.eye(middle.shape[2]) - inverse @ middle) + np.abs(inverse) @ radius)
    largest = _norm(inverse) / (1 - defect) / scales[:, 0] * (1 + CONTRACTOR_ROUNDING)
    largest = np.where(defect < _LARGEST_DEFECT, largest, np.inf)
    return Interval(np.fmax(box.low, -largest), np.fmin(box.high, largest))


def _norm(matrices: Array) -> Array:
    """The largest absolute row sum of each, as (cell, 1)."""
    return np.abs(matrices).sum(axis=2).max(axis=1, keepdims=True)
