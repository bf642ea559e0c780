"""Chebyshev polynomials of one variable at many values."""

import numpy as np

from ..numbers import Array

# Up to this degree the recurrence is quicker than cosines.
_LOW_DEGREE = 8


def chebyshev_table(values: Array, degree: int) -> Array:
    """T_0 to T_degree at the values, along a new first axis."""
    if degree > _LOW_DEGREE:
        return np.cos(np.multiply.outer(np.arange(degree + 1), np.arccos(np.clip(values, -1, 1))))
    table = np.empty((degree + 1, *values.shape))
    table[0], table[1:2] = 1, values
    twice = 2 * values
    for k in range(2, degree + 1):
        table[k] = twice * table[k - 1] - table[k - 2]
    return table
