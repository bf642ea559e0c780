"""The coordinate in which a parameter is searched for: itself, its logarithm, or a logarithm that nears 0 quickly."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.special import wrightomega

from ...modeling.variable import Unknown
from ...numerics.functions.definitions import EXP
from ...numerics.functions.formula import Formula
from ...numerics.numbers import Array
from ...numerics.thresholds import LEAST_EXPONENT, NEAREST_TO_OPEN_BOUND

# A positive parameter whose bounds differ by more than this factor is searched by its logarithm.
_SCALE_RATIO = 8
# A fit stays this share of the range from an open bound. A proof goes further, so it fails if that limit matters.
_NEAREST_FIT = 1e-40
# A fit stays this share of the range from a background's bounds, so that it has derivatives and can be held there.
_BACKGROUND_MARGIN = 1e-11
# The knee lies this far below the logarithm of the upper bound. Parameters whose upper bounds are within the second
# factor share the lowest knee, since their columns can merge only in a shared coordinate.
_KNEE_DEPTH, _SIMILAR_RANGES = 11, 1e3


class Searched(NamedTuple):
    """One entry a of α. If it `is_logarithm`, the logarithm of the parameter is a - exp(knee - a)."""

    unknown: Unknown
    is_logarithm: bool
    knee: float = -math.inf
    """Finite for an open bound of 0. Below it, all the decades down to that bound take only a few units of a."""
    is_background: bool = False
    """Whether the mean of a count may be 0 at its bound. A residual then rises from there as a square root."""
    is_exponent: bool = False
    """Whether at 0 it makes a power 0**0. A bound of 0 is then open too, but needs no other coordinate."""

    @property
    def _margin(self) -> float:
        width = self.unknown.high - self.unknown.low
        return _BACKGROUND_MARGIN * (width if width < math.inf else 1) if self.is_background else 0.0

    @property
    def is_open(self) -> bool:
        return self.knee > -math.inf

    @property
    def ends(self) -> Array:
        """Those that fits keep to."""
        return self._ends(_NEAREST_FIT) + np.array([self._margin, -self._margin])

    @property
    def proven_ends(self) -> Array:
        return self._ends(NEAREST_TO_OPEN_BOUND)

    def _ends(self, nearest: float) -> Array:
        low, high = self.unknown.low, self.unknown.high
        if self.is_exponent and low >= 0:
            low = max(low, min(LEAST_EXPONENT, high))
        return np.array([self.entry(nearest * high if self.is_open else low), self.entry(high)])

    def shares_coordinate(self, other: Searched) -> bool:
        return (self.is_logarithm, self.knee) == (other.is_logarithm, other.knee)

    def formula(self, position: int) -> Formula:
        entry = Formula.input(position)
        if self.is_open:
            entry -= EXP(Formula.constant(Fraction(self.knee)) - entry)
        return EXP(entry) if self.is_logarithm else entry

    def entry(self, value: float) -> float:
        """For this value of the parameter."""
        if not self.is_open:
            return math.log(value) if self.is_logarithm else value
        logarithm = math.log(max(value, NEAREST_TO_OPEN_BOUND * self.unknown.high))
        return logarithm + float(wrightomega(self.knee - logarithm).real)

    def slope(self, value: float) -> float:
        """Of the parameter, at this value of the entry."""
        drop = math.exp(self.knee - value) if self.is_open else 0.0
        return math.exp(value - drop) * (1 + drop) if self.is_logarithm else 1.0

    def declared(self, value: float) -> float:
        """The parameter for this value of the entry. At a closed end it is exactly the declared bound."""
        if value >= self.entry(self.unknown.high) - self._margin:
            return self.unknown.high
        if not self.is_open and value <= self.entry(self.unknown.low) + self._margin:
            return self.unknown.low
        return math.exp(value - math.exp(self.knee - value)) if self.is_logarithm else value


class Roles(NamedTuple):
    """Names of parameters, by what decides their coordinates."""

    plain: Collection[str]
    """Those that must stay themselves, as do all without bounds."""
    open_at_zero: Collection[str]
    backgrounds: Collection[str]
    exponents: Collection[str]


def coordinates(unknowns: Sequence[Unknown], roles: Roles) -> list[Searched]:
    free_to_choose = [each for each in unknowns if each.is_bounded and each.name not in roles.plain]
    tops = [each.high for each in free_to_choose if each.name in roles.open_at_zero]

    def coordinate(unknown: Unknown) -> Searched:
        is_open, is_exponent = unknown.name in roles.open_at_zero, unknown.name in roles.exponents
        is_scale = is_open or LEAST_EXPONENT * is_exponent < _SCALE_RATIO * unknown.low < unknown.high
        if unknown not in free_to_choose or not is_scale:
            return Searched(unknown, False, is_background=unknown.name in roles.backgrounds, is_exponent=is_exponent)
        if not is_open:
            return Searched(unknown, True)
        lowest_top = min(top for top in tops if top * _SIMILAR_RANGES >= unknown.high)
        return Searched(unknown, True, math.log(lowest_top) - _KNEE_DEPTH)

    return list(map(coordinate, unknowns))
