"""Enclosures on discs of the complex plane, which show that a function is analytic around its range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numbers import EPS, Exact, nearest_float
from .formula import COS, EXP, LOG, RECIPROCAL, SQRT, Elementary, Formula, by_squaring

_MAX_DISCS = 4000
_ROUNDING = 8 * EPS
# Added to a radius wherever a result may underflow. It is so far above the true loss that a function which is bounded
# on its discs cannot magnify that loss into the digits of a double-double either.
_UNDERFLOW = 1e-280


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
        return cls(centre, radius + _ROUNDING * np.abs(centre) + _UNDERFLOW)

    def __add__(self, other: Disc) -> Disc:
        return Disc._rounded(self.centre + other.centre, self.radius + other.radius)

    def __mul__(self, other: Disc) -> Disc:
        radius = np.abs(self.centre) * other.radius + self.radius * (np.abs(other.centre) + other.radius)
        return Disc._rounded(self.centre * other.centre, radius)

    def __pow__(self, power: int) -> Disc:
        return by_squaring(self, power)

    def through(self, function: Elementary) -> Disc:
        image = self._image(function)
        return Disc._rounded(image.centre, np.where(np.isfinite(self.centre + self.radius), image.radius, np.nan))

    def _image(self, function: Elementary) -> Disc:
        """Each radius sums the absolute values of the function's Taylor series."""
        z, r = self.centre, self.radius
        if function.kind == "exp":
            return Disc(np.exp(z), np.exp(z.real + r) * -np.expm1(-r))
        if function.kind in ("sin", "cos"):
            value, slope = (np.sin(z), np.cos(z)) if function.kind == "sin" else (np.cos(z), np.sin(z))
            return Disc(value, np.abs(slope) * np.sinh(r) + np.abs(value) * 2 * np.sinh(r / 2) ** 2)
        if function.kind == "abs":
            return Disc(z * np.sign(z.real), np.where(np.abs(z.real) > r, r, np.nan))
        if function.kind == "tanh":
            return Disc(np.tanh(z), 2 * RECIPROCAL(EXP(self * Disc(-2 * np.sign(z.real + 1e-300))) + Disc(1.0)).radius)
        if function.kind in ("arcsinh", "arctan"):
            # Their derivatives are 1 / √(1 + z²) and its square, and the root's cut is also their own.
            slope = RECIPROCAL(SQRT(self * self + Disc(1.0))) ** (1 if function.kind == "arcsinh" else 2)
            return Disc(getattr(np, function.kind)(z), r * (np.abs(slope.centre) + slope.radius))
        if function.kind == "saturate":
            return Disc(z / (1 + z), RECIPROCAL(self + Disc(1.0)).radius)
        if function.kind == "xlogx":
            return self * LOG(self)
        if function.kind == "softplus":
            return LOG(EXP(self) + Disc(1.0))
        logarithm = -np.log1p(-r / np.abs(z))
        if function != RECIPROCAL:  # the others have a cut along the negative axis
            logarithm = np.where((z.real > 0) | (np.abs(z.imag) > r), logarithm, np.nan)
        if function.kind == "log":
            return Disc(np.log(z), logarithm)
        value = z ** float(function.exponent)
        return Disc(value, np.abs(value) * np.expm1(abs(float(function.exponent)) * logarithm))


def is_bounded_on_ellipse(formula: Formula, height: float, limit: float) -> bool:
    """Whether the formula is provably analytic and within the limit at all t = (1 + cos ζ) / 2, |Im ζ| <= height.

    Squares cover the upper half of that strip, and those that fail are quartered.
    """
    half = height / 6
    corners = np.arange(1, math.pi / half + 1, 2)[:, None] + 1j * np.array([1, 3, 5])
    centres = corners.ravel() * half
    for _ in range(12):
        with np.errstate(all="ignore"):
            t = (COS(Disc(centres, 1.42 * half)) + Disc(1.0)) * Disc(0.5)
            disc = formula([t], Disc.of)
            centres = centres[~(np.abs(disc.centre) + disc.radius + 0 * centres.real <= limit)]
        if not 0 < 4 * len(centres) <= _MAX_DISCS:
            break
        half /= 2
        centres = (centres[:, None] + half * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
    return not len(centres)
