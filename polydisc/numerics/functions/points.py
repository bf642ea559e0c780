"""A formula's values at points, in floats, with a watch on what overflow and underflow do to them."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..numbers import HUGE, TINY, Array, Exact, nearest_float
from ..thresholds import LOG_OF_ZERO, LOST_VALUE
from .formula import Formula, Step
from .interval import Interval

BEYOND_FLOATS = "cannot be computed, because a value inside it is too large or too small for floating point"
RANGE_REMEDY = "Narrow the range, or cancel the large parts by hand, as in exp(a - b) for exp(a)/exp(b)."

# No exponent but one that holds the stand-in for log 0 lies within these few decades of it.
_FROM_LOG_OF_ZERO = Interval(LOG_OF_ZERO * 1e4, LOG_OF_ZERO * 1e-4)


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
            # A list of states cannot overflow unseen, and neither can what only picks from it.
            is_listed = any(isinstance(each, list) for each in (value, *(inner[k] for k in step.arguments)))
            if step.operation != "input" and not is_listed:
                is_tiny = (np.abs(value) < TINY) & ~_is_true_zero(step, [inner[k] for k in step.arguments])
                has_passed |= is_tiny | (np.abs(value) > HUGE)
        enclosed = formula([Interval(entry, entry) for entry in inputs], Interval.of)
        radii = [each.radius for each in enclosed] if isinstance(enclosed, list) else enclosed.radius
        radii = _as_array(radii, inputs)
        size = size or max(np.abs(floats[radii <= LOST_VALUE * np.abs(floats)]).max(initial=0), TINY / LOST_VALUE)
        return Values(floats, has_passed & ~(radii / np.fmax(np.abs(floats), size) <= LOST_VALUE))


def _is_true_zero(step: Step, arguments: Sequence[Any]) -> Any:
    """Where a result of 0 would be no underflow: in a sum, at a zero of the function, or for a power of 0."""
    if step.operation in ("add", "constant"):
        return np.bool_(step.operation == "add" or step.detail == 0)
    if step.operation != "call":
        return reduce(np.logical_or, (np.equal(argument, 0) for argument in arguments))
    (x,) = arguments
    return np.equal(x, 0) | np.equal(x, 1) | np.greater(x, _FROM_LOG_OF_ZERO.low) & np.less(x, _FROM_LOG_OF_ZERO.high)


def _as_array(found: Any, inputs: Sequence[Any]) -> Array:
    zeros = np.zeros(np.broadcast_shapes(*map(np.shape, inputs)))
    return np.array([each + zeros for each in found] if isinstance(found, list) else found + zeros)
