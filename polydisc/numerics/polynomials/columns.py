"""Plain values that describe functions on the unit box to the searches for a peak."""

from __future__ import annotations

from typing import NamedTuple

from ..numbers import Array
from .series import Index


class Enclosure(NamedTuple):
    """Columns on cells centre + half * s, as a quadratic in s plus a rest R. Arrays end in (column, cell)."""

    terms: dict[Index, Array]
    """The quadratic's coefficients, by monomial."""
    error: Array
    remainder: Array
    """|R| <= error + Σ_j remainder[j] s_j²."""
    slope: Array
    """|∂R/∂s_j| <= slope[j]."""
    bend: Array
    """|∂²R/∂s_j²| <= bend[j]."""
    unknown: Array
    """Where positive, slope[j] and bend[j] do not hold, and axis j causes about this much of the error."""


class Texture(NamedTuple):
    """How finely the functions vary."""

    degree: int
    """Of their polynomial part, along one axis."""
    knots: dict[int, Array]
    """For each axis along which they are no polynomials, values that resolve them."""
    grain: float
    """By how much narrower than a polynomial's their features can be."""
    others: int
    """About how many functions beside polynomials a cell's enclosure takes."""
