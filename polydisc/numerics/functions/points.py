"""A formula's values at points, in floats, with a watch on what overflow and underflow do to them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numbers import HUGE, TINY, Array, Exact, nearest_float
from ..thresholds import LOST_VALUE
from .formula import Formula
from .interval import Interval

BEYOND_FLOATS = "cannot be computed, because a value inside it is too large or too small for floating point"
RANGE_REMEDY = "Narrow the range, or cancel the large parts by hand, as in exp(a - b) for exp(a)/exp(b)."


class Values(NamedTuple):
    floats: Array
    is_lost: Array
    """Where an inner value passed the range of floats, and the result may be wrong because of that."""


def values_at(formula: Formula, inputs: Sequence[Any], size: float = 0.0) -> Values:
    """Errors are judged against `size`, by default the largest sure value. A list of formulas adds a first axis."""
    faults: list[object] = []

    def constant(value: Exact) -> np.float64:
        if not TINY < abs(nearest := nearest_float(value)) < HUGE and value:
            faults.append(value)
        return nearest

    with np.errstate(all="ignore", over="call", under="call", call=lambda kind, _: faults.append(kind)):
        inner = formula.trace(inputs, constant)
    floats = _as_array(inner[-1], inputs)
    if not faults:
        return Values(floats, np.zeros(floats.shape, dtype=bool))
    with np.errstate(all="ignore"):
        has_passed = np.zeros(floats.shape, dtype=bool)
        for step, value in zip(formula.steps, inner, strict=True):
            if step.operation not in ("input", "list"):
                has_passed |= (np.abs(value) < TINY) | (np.abs(value) > HUGE)
        enclosed = formula([Interval(entry, entry) for entry in inputs], Interval.of)
        radii = [each.radius for each in enclosed] if isinstance(enclosed, list) else enclosed.radius
        radii = _as_array(radii, inputs)
        size = size or max(np.abs(floats[radii <= LOST_VALUE * np.abs(floats)]).max(initial=0), TINY / LOST_VALUE)
        return Values(floats, has_passed & ~(radii / np.fmax(np.abs(floats), size) <= LOST_VALUE))


def _as_array(found: Any, inputs: Sequence[Any]) -> Array:
    zeros = np.zeros(np.broadcast_shapes(*map(np.shape, inputs)))
    return np.array([each + zeros for each in found] if isinstance(found, list) else found + zeros)
