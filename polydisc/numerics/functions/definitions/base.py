"""What defines a function of one argument, in every arithmetic that polydisc computes in."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...numbers import Array, Exact, nearest_float
from ...thresholds import LIBRARY_ERRORS
from ..discs import Disc
from ..double_double import DoubleDouble
from ..interval import Interval, hull_of_values

_LATEX_OPERATORS = {"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"}


@dataclass(frozen=True)
class Elementary(ABC):
    """Call it on floats, intervals, discs, double-doubles, jets, formulas or expressions.

    A rising or falling function needs only `name`, `of_floats`, `slope` and `curvature`.
    """

    name: ClassVar[str]
    """As it is printed and saved, and as NumPy or `scipy.special` calls it."""
    is_public: ClassVar[bool] = False
    """Whether users write it. The others serve to avoid overflow or cancellation."""
    sympy_name: ClassVar[str | None] = None
    """If that is not `name`."""
    known_derivatives: ClassVar[float] = 2
    """The highest order that `derivative` has. A proof through a differential equation is quick only with many."""
    parity: ClassVar[int] = 0
    """1 if f(-x) = f(x), -1 if f(-x) = -f(x), and otherwise 0."""

    @property
    def setting(self) -> Exact:
        """What tells the members of a family apart, such as a power's exponent. It is saved with the name."""
        return 1

    @property
    def least_argument(self) -> float:
        """Below this the function is undefined."""
        return -math.inf

    @property
    def pole(self) -> float | None:
        """An argument at which it is unbounded."""
        return None

    @property
    def is_nonnegative(self) -> bool:
        """Whether it is never below 0, whatever its argument."""
        return False

    @property
    def logarithm(self) -> Elementary | None:
        """log f(x) as one function, if it has a form that stays accurate where f underflows or nears 1."""
        return None

    def __call__(self, x: Any) -> Any:
        if isinstance(x, Interval):
            return self.of_interval(x)
        if isinstance(x, DoubleDouble):
            return self.of_double_double(x)
        if isinstance(x, Disc):
            return x.mapped_to(self.of_disc(x))
        return x.through(self) if hasattr(x, "through") else self.of_floats(np.asarray(x))

    @abstractmethod
    def of_floats(self, x: Array) -> Array:
        """NaN where it is undefined."""

    @abstractmethod
    def slope(self, x: Any, value: Any) -> Any:
        """f'(x), given f(x). Like `curvature`, it must work on floats, intervals and expressions."""

    @abstractmethod
    def curvature(self, x: Any, value: Any, slope: Any) -> Any:
        """f''(x), given f(x) and f'(x)."""

    def derivative(self, x: Interval, order: int) -> Interval:
        """An enclosure of that derivative, or of f itself."""
        found = [self(x)]
        for rule in (self.slope, self.curvature)[:order]:
            found.append(rule(x, *found))
        return found[-1]

    def of_interval(self, x: Interval) -> Interval:
        """A range that holds f over the part of the interval where it is defined. This one is for a monotone f."""
        return Interval.outwards(*self.values_at_ends(x), LIBRARY_ERRORS)

    def values_at_ends(self, x: Interval) -> Interval:
        """Without an allowance for rounding. NaN if a pole lies between the ends."""
        low, high = x
        if self.least_argument > -math.inf:
            low, high = np.maximum(low, self.least_argument), np.maximum(high, self.least_argument)
        elif self.pole is not None:
            low = np.where((low < self.pole) & (high >= self.pole), np.nan, low)
        return hull_of_values(self.of_floats, low, high)

    def of_disc(self, z: Disc) -> Disc:
        """A disc that holds f over a complex disc, with a radius of NaN where f may not be analytic.

        With `of_double_double`, this lets a Chebyshev series stand for a term. Without them it stays a formula.
        """
        return Disc(z.centre, np.nan)

    def of_double_double(self, x: DoubleDouble) -> DoubleDouble:
        """To 24 digits, or NaN."""
        return DoubleDouble(x.high * np.nan, x.high * np.nan)

    def text(self, argument: str, latex: bool) -> str:
        """The printed form, given that of the argument."""
        if not latex:
            return f"{self.name}({argument})"
        return rf"\{self.name}({argument})" if self.name in _LATEX_OPERATORS else rf"\mathrm{{{self.name}}}({argument})"


def constant_like(x: Any, value: Exact) -> Any:
    """An exact number in a form that can multiply x. A Fraction would turn an array of floats into one of objects."""
    return nearest_float(value) if isinstance(x, np.ndarray | float) else value
