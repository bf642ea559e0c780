"""What functions on the unit box tell the searches for a peak about themselves."""

from typing import NamedTuple

from ..numbers import Array

INTEGRATION_NOISE = 1e-9
"""That of a squared value that comes from an integrator."""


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
    noise: float = 0.0
    """The relative error of their values, where that is more than rounding. No search can resolve less."""
