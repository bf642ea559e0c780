"""A step function for formulas, which takes an axis of evenly spread levels to the levels' own values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .formula import Formula
from .interval import Interval
from .jets import Jet


@dataclass(frozen=True)
class Steps:
    """Rising `heights`, with a step at each of the `edges` between them."""

    edges: tuple[float, ...]
    heights: tuple[float, ...]
    is_root = False

    def __call__(self, argument: Any) -> Any:
        if isinstance(argument, Formula):
            return Formula("call", self, (argument,))
        if isinstance(argument, Interval):
            return Interval.outwards(self(argument.low), self(argument.high))
        if not isinstance(argument, Jet):
            return np.array(self.heights)[np.searchsorted(self.edges, argument)]
        if not isinstance(argument.value, Interval):
            return Jet(self(argument.value))
        jump = np.where(self(argument.value.low) < self(argument.value.high), np.inf, 0)
        axes, unknown = argument.slopes, Interval(-jump, jump)
        return Jet(self(argument.value), dict.fromkeys(axes, unknown), {(j, j): unknown for j in axes})
