"""A Taylor expansion for one quadratic, in 3n numbers a cell where the general one has n²/2."""

import numpy as np

from ..numbers import Array
from .basis import Basis, Polynomials
from .taylor import Expansions


class QuadraticTaylor(Expansions):
    """Its rows are the value, the slopes, the pure squares, and for each axis the total size of its cross terms."""

    columns = 1

    def __init__(self, basis: Basis, coefficients: Array) -> None:
        self.basis, n = basis, basis.variables
        self.size, self.work = 3 * n + 1, 2 * n * n
        value, slopes, hessian = (each[0, ..., 0] for each in Polynomials(basis, coefficients).jet(np.zeros((1, n))))
        self._value, self._slopes, self._hessian = value, slopes[:, None], hessian
        self._squares, self._cross = hessian.diagonal()[:, None] / 2, np.abs(hessian) * (1 - np.eye(n))
        self._square_rows, self._cross_rows = slice(n + 1, 2 * n + 1), slice(2 * n + 1, None)

    def expand(self, centre: Array, half: Array) -> Array:
        slopes = self._slopes + self._hessian @ centre
        value = self._value + ((self._slopes + slopes) * centre).sum(axis=0, keepdims=True) / 2
        return np.concatenate([value, slopes * half, self._squares * half**2, half * (self._cross @ half)])[:, None]

    def _square_bounds(self, expansion: Array) -> Array:
        return expansion[self._square_rows] + np.abs(expansion[self._cross_rows]) / 2

    def slope_spread(self, expansion: Array) -> Array:
        return 2 * np.abs(expansion[self._square_rows]) + np.abs(expansion[self._cross_rows])

    def least_curvature(self, expansion: Array) -> Array:
        return 2 * expansion[self._square_rows]
