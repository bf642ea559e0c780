"""The coordinates φ of a pair's parameters: orthonormal terms, unless that distorts the parameter set."""

from typing import NamedTuple

import numpy as np

from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array
from ...numerics.thresholds import FLATTEST_SET, SMALLEST_SET
from ...standard.echelon import Combination
from ...standard.survey import Frame
from .conditions import Conditions, dense

# Conditions this many residuals away cannot touch a good fit.
_FAR = 1e3


class Axes(NamedTuple):
    """The parameters are origin + columns @ mixing @ φ. The last `hidden` coordinates do not move the residual."""

    origin: Combination
    columns: list[Combination]
    mixing: Array
    hidden: int


def orthonormal_axes(
    origin: Combination, rows: list[Combination], idle: list[Combination], conditions: Conditions, frame: Frame
) -> Axes:
    """`rows` are independent on the box, and `idle` are combinations that vanish but meet a condition."""
    columns = rows + idle
    mixing = np.eye(len(columns))
    mixing[: len(rows), : len(rows)], hidden = frame.whitening(frame.basis.matrix([row.series for row in rows]))
    hidden += len(idle)
    if idle:
        slopes = conditions.slopes(columns)
        # Idle coordinates have no size of their own: give each the pull on the conditions that the others have.
        pulls = np.linalg.norm(slopes @ mixing[:, : len(rows)], axis=1)
        for k in range(len(rows), len(columns)):
            shared = (slopes[:, k] != 0) & (pulls > 0)
            mixing[k, k] = (pulls[shared] / np.abs(slopes[shared, k])).max() if shared.any() else 1.0
    return Axes(origin, columns, mixing, hidden)


def distort_the_set(axes: Axes, conditions: Conditions, frame: Frame) -> bool:
    """Whether the parameter set matters, and is too flat or small in these axes, as for 1, x, x² of a year x."""
    if not conditions.count or not axes.columns:
        return False
    allowed = conditions.convex_set(axes.origin, axes.columns, axes.mixing)
    size = max(np.linalg.norm(frame.measure(frame.basis.matrix([axes.origin.series]))), -allowed.offsets.min(initial=0))
    if not len(allowed.within(_FAR * size).offsets):
        return False
    shares = dense([column.shares for column in axes.columns], len(conditions.widths)) @ axes.mixing
    lengths = np.linalg.norm(shares, axis=1)
    bound = [k for k in sorted(conditions.by_parameter) if lengths[k]]
    if (conditions.widths[bound] < SMALLEST_SET * size * lengths[bound]).any():
        return True
    slopes = conditions.slopes(axes.columns) @ axes.mixing
    blocks = [shares[bound] / lengths[bound, None], *(slopes[rows] for rows in conditions.balls)]
    if conditions.has_slanted_faces:  # these mix coefficients, so their sizes must be comparable too
        blocks.append(shares[bound])
    return any(np.linalg.cond(block[block.any(axis=1)]) > FLATTEST_SET for block in blocks if block.any())


def is_roomy(allowed: ConvexSet) -> bool:
    """Whether the set holds a small ball near φ = 0, so that rounding its conditions moves it by about as little."""
    inside = allowed.shrunk(SMALLEST_SET).pull_inside(np.zeros(allowed.dimension))
    return inside is not None and bool(np.linalg.norm(inside) < FLATTEST_SET * SMALLEST_SET)
