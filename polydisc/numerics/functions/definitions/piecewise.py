"""Functions with a kink or a jump. Over an interval that holds one, a derivative has no bound."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numbers import Array, Exact, nearest_float, show
from ..discs import Disc
from ..double_double import DoubleDouble
from ..interval import Interval
from .base import Elementary
from .power import RECIPROCAL


class Abs(Elementary):
    name, is_public, sympy_name, parity, is_nonnegative = "abs", True, "Abs", 1, True

    def of_floats(self, x: Array) -> Array:
        return np.abs(x)

    def slope(self, x: Any, value: Any) -> Any:
        if isinstance(x, Interval):
            return Interval(np.where(x.low >= 0, 1.0, -1.0), np.where((x.high <= 0) & (x.low < 0), -1.0, 1.0))
        return np.sign(x) if isinstance(x, np.ndarray | float) else x * RECIPROCAL(value)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        if isinstance(x, Interval):
            return Interval(0 * x.low, np.where((x.low < 0) & (x.high > 0), np.inf, 0))
        return x * 0

    def of_interval(self, x: Interval) -> Interval:
        return Interval(x.mignitude, x.magnitude)

    def of_disc(self, z: Disc) -> Disc:
        """On either side of the imaginary axis it continues as ±z."""
        return Disc(z.centre * np.sign(z.centre.real), np.where(np.abs(z.centre.real) > z.radius, z.radius, np.nan))

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return abs(x)

    def text(self, argument: str, latex: bool) -> str:
        return f"|{argument}|" if latex else f"abs({argument})"


@dataclass(frozen=True)
class Maximum(Elementary):
    """The greater of x and a number. It returns one of the two as it is, so nothing cancels."""

    bound: Exact
    name = "maximum"

    @property
    def setting(self) -> Exact:
        return self.bound

    @property
    def is_nonnegative(self) -> bool:
        return self.bound >= 0

    def of_floats(self, x: Array) -> Array:
        return np.maximum(x, nearest_float(self.bound))

    def slope(self, x: Any, value: Any) -> Any:
        if not isinstance(x, Interval):
            return Reaches(self.bound)(x)
        # An interval that only ends at the kink has the slope of its own side.
        kink = Interval.of(self.bound)
        is_above = x.low >= kink.high
        return Interval(np.where(is_above, 1.0, 0.0), np.where((x.high <= kink.low) & ~is_above, 0.0, 1.0))

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        if isinstance(x, Interval):
            return Interval(0 * slope.low, np.where(slope.low < slope.high, np.inf, 0))
        return slope * 0

    def of_interval(self, x: Interval) -> Interval:
        return Interval(*map(np.maximum, x, Interval.of(self.bound)))

    def text(self, argument: str, latex: bool) -> str:
        name = r"\max" if latex else self.name
        return f"{name}({argument}, {show(self.bound)})"


class _Stepped(Elementary):
    """Constant between jumps."""

    def slope(self, x: Any, value: Any) -> Any:
        if not isinstance(x, Interval):
            return x * 0
        jump = np.where(value.low < value.high, np.inf, 0)
        return Interval(-jump, jump)

    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        return slope


@dataclass(frozen=True)
class Reaches(_Stepped):
    """1 from a number on, and 0 below it: the slope of `Maximum`, which at the kink is that to its right."""

    bound: Exact
    name, is_nonnegative = "reaches", True

    @property
    def setting(self) -> Exact:
        return self.bound

    def of_floats(self, x: Array) -> Array:
        return np.where(np.isnan(x), np.nan, x >= nearest_float(self.bound))

    def of_interval(self, x: Interval) -> Interval:
        jump = Interval.of(self.bound)
        return Interval(np.where(x.low >= jump.high, 1.0, 0.0), np.where(x.high < jump.low, 0.0, 1.0))

    def text(self, argument: str, latex: bool) -> str:
        relation = r"\geq" if latex else ">="
        return f"[{argument} {relation} {show(self.bound)}]"


@dataclass(frozen=True)
class Indicator(_Stepped):
    """1 at one whole number, the position of a category, and 0 at the others."""

    position: Exact
    name, is_nonnegative = "indicator", True

    @property
    def setting(self) -> Exact:
        return self.position

    def of_floats(self, x: Array) -> Array:
        return (np.round(x) == self.position) + 0.0

    def of_interval(self, x: Interval) -> Interval:
        nearest = np.clip(float(self.position), x.low, x.high)
        return Interval(self.of_floats(x.low) * self.of_floats(x.high), self.of_floats(nearest))

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        return DoubleDouble(self.of_floats(x.high))


@dataclass(frozen=True)
class Steps(_Stepped):
    """Rising `heights`, with a step at each of the `edges` between them. It maps an axis to its levels."""

    edges: tuple[float, ...]
    heights: tuple[float, ...]
    name = "steps"

    def of_floats(self, x: Array) -> Array:
        return np.array(self.heights)[np.searchsorted(self.edges, x)]

    def of_interval(self, x: Interval) -> Interval:
        return Interval.outwards(self.of_floats(x.low), self.of_floats(x.high))

    def slope(self, x: Any, value: Any) -> Any:
        """The rounding in `value` is no jump."""
        return super().slope(x, Interval(*map(self.of_floats, x)) if isinstance(x, Interval) else value)


ABS, RAMP = Abs(), Maximum(0)
