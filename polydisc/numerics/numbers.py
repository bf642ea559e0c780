"""Users' numbers as exact rationals, and floats as tidy decimals."""

import math
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, SpellingError

Array: TypeAlias = NDArray[Any]
Exact: TypeAlias = int | Fraction

EPS = float(np.finfo(float).eps)
# Beyond these, a result counts as having underflowed or overflowed. They leave room for rounding outwards.
TINY, HUGE = 1e-300, 1e300
# Below this, a whole float prints as all of its digits.
_WHOLE_FLOATS = 1e15


def is_number(value: object) -> bool:
    return isinstance(value, int | float | Real | Decimal)


def exact(value: Any, what: str = "A coefficient") -> Exact:
    """A float counts as the decimal that it prints as, so 0.1 + 0.2 of a mixture is exactly 0.3."""
    if type(value) is int:
        return value
    if type(value) is float and value.is_integer() and abs(value) < _WHOLE_FLOATS:
        return int(value)
    if not is_number(value):
        raise SpellingError(f"{what} must be a real number, not {value!r}.")
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Rational):
        return simplest(Fraction(int(value.numerator), int(value.denominator)))
    if not math.isfinite(value):
        raise InputError(f"{what} is {'NaN' if math.isnan(value) else 'infinite'}. Give a finite number.")
    return simplest(Fraction(Decimal(str(value))))


def nearest_float(value: Exact) -> np.float64:
    """Infinite beyond the range of floats."""
    try:
        return np.float64(value)
    except OverflowError:
        return np.float64(math.inf if value > 0 else -math.inf)


def simplest(value: Exact) -> Exact:
    """Whole numbers as int, whose arithmetic is many times faster than Fraction's."""
    return value.numerator if value.denominator == 1 else value


def absolute(value: Exact) -> Exact:
    return -value if value < 0 else value


def quotient(numerator: Exact, denominator: Exact) -> Exact:
    return numerator if denominator == 1 else simplest(Fraction(numerator) / denominator)


def by_squaring(base: Any, power: int) -> Any:
    """A positive whole power, from products alone."""
    if power == 1:
        return base
    half = by_squaring(base * base, power // 2)
    return half * base if power % 2 else half


def float_array(values: Any, what: str, *, infinite: bool = False) -> Array:
    try:
        array = np.array(values, dtype=float)
        if np.ma.is_masked(values):
            array[np.ma.getmaskarray(values)] = np.nan
    except (TypeError, ValueError) as error:
        raise SpellingError(f"{what} must be numbers, in rows of equal length, not {values!r:.80}.") from error
    if np.isnan(array).any():
        raise InputError(f"{what} must not hold NaN or None. Give a number for every entry.")
    if not infinite and np.isinf(array).any():
        raise InputError(f"{what} must be finite. Replace the infinite entry with a number.")
    return array


def positive_number(value: Any, what: str, below: float = math.inf) -> float:
    number = float(exact(value, what))
    if not 0 < number < below:
        allowed = "positive" if below == math.inf else f"between 0 and {below:g}"
        raise InputError(f"{what} must be {allowed}, not {value!r}.")
    return number


def positive_integer(value: Any, what: str) -> int:
    number = exact(value, what)
    if isinstance(value, bool) or not isinstance(number, int) or number < 1:
        raise InputError(f"{what} must be a positive whole number, not {value!r}.")
    return number


def tidy(values: Array, slack: Array | float) -> Array:
    """Replace each value by a short decimal if one is within `slack`: 1e-17 by 0, 0.49999999999999994 by 0.5."""
    digits = np.clip(np.floor(-np.log10(np.maximum(slack, 1e-300))) - 3, -22, 22)
    up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
    rounded = np.round(values * up / down) * down / up
    return np.where(np.abs(rounded - values) <= slack, rounded, values) + 0.0


def show(value: Exact | float) -> str:
    """The shortest text for a number: 3, 0.25 or 1/3."""
    if isinstance(value, int | Fraction) and value and not TINY < abs(nearest_float(value)) < HUGE:
        return f"{(Decimal(value.numerator) / value.denominator).normalize():.15g}"
    if isinstance(value, Fraction) and value.denominator < 1000 and exact(float(value)) != value:
        return str(value)
    return str(value) if isinstance(value, int) and abs(value) < _WHOLE_FLOATS else f"{float(value) + 0.0:.15g}"


def pooled(rows: Array, amounts: Array) -> tuple[Array, Array]:
    """The rows that have a positive amount, each once and in order, with the total of each."""
    rows, amounts = rows[amounts > 0], amounts[amounts > 0]
    order = np.lexsort(rows.T[::-1])
    rows = rows[order]
    firsts = np.flatnonzero(np.concatenate([[True], (rows[1:] != rows[:-1]).any(axis=1)]))
    return rows[firsts], np.add.reduceat(amounts[order], firsts)
