"""Functions of plain numbers. Coefficients are exact, so these may pass the range of floats, as exp(-1000) does."""

import math
from fractions import Fraction

import numpy as np

from ..numerics.functions.definitions import EXP, LOG, Elementary, Power
from ..numerics.numbers import HUGE, TINY, Exact, exact, nearest_float, simplest

# Of ten. Exact numbers beyond it would be too long to print or save: a larger value is refused, and a smaller one is 0.
_LARGEST_POWER = 1000


def logarithm(number: Exact) -> float:
    """Of the absolute value."""
    return math.log(abs(number.numerator)) - math.log(number.denominator)


def exponential(exponent: float) -> Exact | None:
    """None if it is too large."""
    decades = exponent / math.log(10)
    if abs(decades) > _LARGEST_POWER:
        return None if decades > 0 else 0
    whole = round(decades)
    return simplest(Fraction(exact(10 ** (decades - whole))) * Fraction(10) ** whole)


def value_of(definition: Elementary, argument: Exact) -> Exact | None:
    """None if it is undefined or too large."""
    with np.errstate(all="ignore"):
        value = float(definition(rounded := nearest_float(argument)))
    is_ordinary = TINY < abs(rounded) < HUGE
    if definition == LOG and argument > 0 and not is_ordinary:
        return exact(logarithm(argument))
    if isinstance(definition, Power) and argument > 0 and not (is_ordinary and TINY < value < HUGE):
        return exponential(float(definition.exponent) * logarithm(argument))
    if definition == EXP and not TINY < value < HUGE:
        return exponential(float(rounded))
    return exact(value) if math.isfinite(value) else None
