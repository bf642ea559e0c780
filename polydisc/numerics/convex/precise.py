"""Dense linear algebra in as many decimal digits as a badly conditioned problem needs."""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, getcontext, localcontext
from typing import Any

import numpy as np

from ..numbers import Array

# A pivot must keep this many digits after cancellation.
_SPARE_DIGITS = 20


class TooFewDigitsError(ArithmeticError):
    """A matrix is not positive definite, as far as the working precision can tell."""


def digits(count: int) -> AbstractContextManager[Context]:
    """Work to this many digits, whatever the caller's own decimal settings are."""
    return localcontext(Context(prec=count, rounding="ROUND_HALF_EVEN", Emin=-(10**6), Emax=10**6))


def decimals(values: Any) -> Array:
    """Integers, fractions or floats as an array of decimals of the working precision."""
    array = np.array(values, dtype=object)
    ratios = (value.as_integer_ratio() for value in array.flat)
    return np.array([Decimal(top) / bottom for top, bottom in ratios], dtype=object).reshape(array.shape)


def cholesky(matrix: Array) -> Array:
    """The lower triangular L with L Lᵀ = matrix."""
    lower, least = np.zeros_like(matrix), Decimal(10) ** (_SPARE_DIGITS - getcontext().prec)
    for k in range(len(matrix)):
        column = matrix[k:, k] - lower[k:, :k] @ lower[k, :k]
        if column[0] <= least * matrix[k, k]:
            raise TooFewDigitsError
        lower[k:, k] = column / column[0].sqrt()
    return lower


def forward(lower: Array, side: Array) -> Array:
    """Solve L x = side."""
    solution = side.copy()
    for k in range(len(side)):
        solution[k] = (side[k] - lower[k, :k] @ solution[:k]) / lower[k, k]
    return solution


def backward(lower: Array, side: Array) -> Array:
    """Solve Lᵀ x = side."""
    return forward(lower.T[::-1, ::-1], side[::-1])[::-1]


def inverse(lower: Array) -> Array:
    """The inverse of a lower triangular matrix."""
    result = np.zeros_like(lower)
    for k, unit in enumerate(np.eye(len(lower), dtype=object)):
        result[k:, k] = forward(lower[k:, k:], unit[k:])
    return result
