"""Enclosures on discs of the complex plane, which show that a function is analytic around its range."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numbers import Exact, by_squaring, nearest_float
from ..thresholds import DISC_ROUNDING, DISC_UNDERFLOW


@dataclass(frozen=True)
class Disc:
    """All complex numbers within `radius` of the centre. The radius is not finite where analyticity may fail."""

    centre: Any
    radius: Any = 0.0

    @classmethod
    def of(cls, value: Exact) -> Disc:
        return cls._rounded(np.complex128(nearest_float(value)), 0.0)

    @classmethod
    def _rounded(cls, centre: Any, radius: Any) -> Disc:
        return cls(centre, radius + DISC_ROUNDING * np.abs(centre) + DISC_UNDERFLOW)

    def __add__(self, other: Disc) -> Disc:
        return Disc._rounded(self.centre + other.centre, self.radius + other.radius)

    def __mul__(self, other: Disc) -> Disc:
        radius = np.abs(self.centre) * other.radius + self.radius * (np.abs(other.centre) + other.radius)
        return Disc._rounded(self.centre * other.centre, radius)

    def __pow__(self, power: int) -> Disc:
        return by_squaring(self, power)

    def change_of_logarithm(self, is_cut: bool = True) -> Any:
        """How far log z can be from log centre. NaN if the disc holds 0 or, with `is_cut`, meets the negative axis."""
        change = -np.log1p(-self.radius / np.abs(self.centre))
        is_clear = (self.centre.real > 0) | (np.abs(self.centre.imag) > self.radius)
        return np.where(is_clear, change, np.nan) if is_cut else change

    def mapped_to(self, image: Disc) -> Disc:
        """A function's image of this disc, widened for rounding. What was undefined stays so."""
        return Disc._rounded(image.centre, np.where(np.isfinite(self.centre + self.radius), image.radius, np.nan))
