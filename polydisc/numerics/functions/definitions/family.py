"""Functions whose derivatives are functions of their own, because the chain rule would cancel or overflow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ...numbers import EPS, Exact
from ...thresholds import CANCELLATION_ERROR, CLOSED_FORM_ERROR
from ..interval import Interval, hull_of_values
from .base import Elementary


@dataclass(frozen=True)
class Family(Elementary):
    """A function or one of its derivatives. Each is monotone between known points, so it has exact enclosures."""

    order: int = 0
    turns: ClassVar[tuple[tuple[float, ...], ...]]
    """For each order, where that derivative has a maximum or a minimum."""
    cancelling_order: ClassVar[int | None] = None
    """That of a derivative which crosses 0 away from x = 0. Between its turns, its error is not relative."""

    @property
    def setting(self) -> Exact:
        return self.order

    def slope(self, x: Any, value: Any) -> Any:
        return replace(self, order=self.order + 1)(x)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return replace(self, order=self.order + 2)(x)

    def of_interval(self, x: Interval) -> Interval:
        turns = self.turns[self.order]
        values = hull_of_values(self.of_floats, *x, *(np.clip(turn, *x) for turn in turns))
        values = Interval.outwards(*values, CLOSED_FORM_ERROR / EPS)
        if self.order != self.cancelling_order:
            return values
        error = CANCELLATION_ERROR * ((x.high > turns[0]) & (x.low < turns[-1]))
        return Interval(values.low - error, values.high + error)

    def text(self, argument: str, latex: bool) -> str:
        return super().text(argument, latex).replace("(", "'" * self.order + "(", 1)
