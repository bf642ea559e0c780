"""The jump in a mean's slope at a kink, as a steep rise.

The best run for estimating a lag is at the lag itself. On a true jump, the last bit of its setting would decide between
all of its information and none.
"""

import math

from ..numerics.functions.definitions import Reaches
from .calls import CALLS
from .expansion import Expansion, Function

# The share of its argument's range that the rise takes: far above rounding, and far below the tolerance of a design.
_WIDTH = 1e-8


def without_jumps(slope: Expansion) -> Expansion:
    """The same, except just below each kink of a `minimum` or `maximum`, where it is between its two sides."""
    has_jump = any(isinstance(function.definition, Reaches) for function in slope.all_functions)
    return slope.fold(Expansion.of, Expansion.named, _continuous) if has_jump else slope


def _continuous(function: Function, argument: Expansion, *others: Expansion) -> Expansion:
    if isinstance(function.definition, Reaches):
        low, high = map(float, argument.range)
        # Over a range of many decades, a kink near 0 sets the scale.
        distance = abs(float(argument.constant - function.setting)) or math.inf
        if 0 < (width := _WIDTH * min(high - low, distance)) < math.inf:
            rise = (argument - function.setting) / width + 1
            return CALLS["minimum"](CALLS["maximum"](rise, Expansion.of(0)), Expansion.of(1))
    return function(argument, *others)
