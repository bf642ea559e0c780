"""A residual that rules out the parameters at which a model is undefined."""

from typing import Any

import numpy as np

from ...numbers import HUGE, Array
from ..interval import Interval
from .base import Elementary


class Barrier(Elementary):
    """0 from 0 on, and infinite below.

    Other functions' enclosures hold only their values where they are defined. With this beside them, a cell that is
    wholly undefined is a bad fit, and one that is partly so has no upper bound.
    """

    name, is_nonnegative = "barrier", True

    def of_floats(self, x: Array) -> Array:
        return np.where(x >= 0, 0.0, np.inf)

    def of_interval(self, x: Interval) -> Interval:
        return Interval(np.where(x.high < 0, HUGE, 0.0), self.of_floats(x.low))

    def slope(self, x: Any, value: Any) -> Any:
        """0 even across the jump, so that it draws no splits. The curvature there rules out a Taylor model."""
        return Interval.of(0) if isinstance(x, Interval) else np.zeros(np.shape(x))

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return Interval(-value.high, value.high) if isinstance(x, Interval) else slope


BARRIER = Barrier()
