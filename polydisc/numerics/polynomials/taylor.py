"""Taylor expansions of polynomials on many small boxes at once, and the bounds that follow from them."""

from abc import ABC, abstractmethod

import numpy as np

from ..numbers import Array
from .basis import Basis
from .tables import chebyshev_table

# Makes 0 / 0 come out as 1.
_TINY = 1e-300


class Expansions(ABC):
    """Describes p(centre + half * s), where s ranges over [-1, 1]ⁿ, starting with its value and its slopes."""

    basis: Basis
    columns: int
    size: int
    """The numbers that describe one column on one cell."""
    work: int
    """The multiplications for one cell."""

    @abstractmethod
    def expand(self, centre: Array, half: Array) -> Array:
        """As (number, column, cell), from (axis, cell) arrays."""

    @abstractmethod
    def slope_spread(self, expansion: Array) -> Array:
        """By how much each partial derivative can differ from its value at the centre."""

    @abstractmethod
    def least_curvature(self, expansion: Array) -> Array:
        """A lower bound on each pure second derivative."""

    @abstractmethod
    def _square_bounds(self, expansion: Array) -> Array:
        """Numbers c for which the part of degree 2 and up is at most Σ c_j s_j²."""

    def slopes(self, expansion: Array) -> Array:
        return expansion[1 : self.basis.variables + 1]

    def maximum(self, expansion: Array, extra: Array | float = 0.0) -> Array:
        """An upper bound on each cell, after adding Σ_j extra[j] s_j²."""
        slopes, squares = np.abs(self.slopes(expansion)), self._square_bounds(expansion) + extra
        # Each parabola peaks within the cell or at its face.
        steepest = np.maximum(-2 * squares, slopes)
        peak = (slopes + _TINY) / (steepest + _TINY)
        return expansion[0] + (peak * (slopes + squares * peak)).sum(axis=0)

    def range(self, expansion: Array) -> tuple[Array, Array]:
        """A lower and an upper bound on each cell."""
        return -self.maximum(-expansion), self.maximum(expansion)


class Taylor(Expansions):
    """The numbers are the coefficients of all monomials of s."""

    def __init__(self, basis: Basis, coefficients: Array) -> None:
        self.basis, self.columns, self.size = basis, coefficients.shape[1], basis.size
        exponents, degrees = basis.exponents, basis.degrees

        # Block g holds the derivatives ∂^β p / β! with |β| = g, each from a parent one order lower.
        axis = (exponents > 0).argmax(axis=1)
        parent = basis.find(basis.keys - basis.axis_keys[axis])
        block, start = coefficients[:, None], 0
        self._blocks = [block.transpose(1, 2, 0).reshape(-1, basis.size)]
        for degree in range(1, basis.degree + 1):
            members = np.arange(basis.count(degree - 1), basis.count(degree))
            block = basis.differentiate(block)[:, axis[members], parent[members] - start]
            block, start = block / exponents[members, axis[members], None], members[0]
            self._blocks.append(block.transpose(1, 2, 0).reshape(-1, len(block)))
        if basis.size <= 40 or (basis.degree > 8 and basis.size <= 1000):
            whole = np.zeros((basis.size * self.columns, basis.size))
            for degree, block in enumerate(self._blocks):
                row = basis.count(degree - 1) * self.columns
                whole[row : row + len(block), : block.shape[1]] = block
            self._blocks = [whole]
        self.work = sum(block.size for block in self._blocks)

        powers = exponents.T.astype(float)
        is_square = (powers == 2) & (degrees == 2)
        self._square_axes, self._squares = np.nonzero(is_square)
        # |s^β| <= Σ β_j s_j² / |β| moves every higher term onto the pure squares.
        self._shares = powers / np.maximum(degrees, 1) * (degrees > 1) * ~is_square
        self._slope_spread = powers * (degrees > 1)
        self._curvature_spread = powers * (powers - 1) * (degrees > 2)
        self._nonlinear = np.vstack([self._shares + is_square, self._slope_spread, powers * (powers - 1)])

    def expand(self, centre: Array, half: Array) -> Array:
        basis = self.basis
        values = basis.assemble(chebyshev_table(centre, basis.top))
        expansion = np.empty((basis.size * self.columns, centre.shape[1]))
        row = 0
        for block in self._blocks:
            np.matmul(block, values[: block.shape[1]], out=expansion[row : row + len(block)])
            row += len(block)
        powers = np.ones((basis.top + 1, *half.shape))
        for power in range(basis.top):
            np.multiply(powers[power], half, out=powers[power + 1])
        expansion = expansion.reshape(basis.size, self.columns, -1)
        expansion *= basis.assemble(powers)[:, None]
        return expansion

    def _pure_squares(self, expansion: Array) -> Array:
        squares = np.zeros((self.basis.variables, *expansion.shape[1:]))
        squares[self._square_axes] = expansion[self._squares]
        return squares

    def _square_bounds(self, expansion: Array) -> Array:
        return self._pure_squares(expansion) + _contract(self._shares, np.abs(expansion))

    def slope_spread(self, expansion: Array) -> Array:
        return _contract(self._slope_spread, np.abs(expansion))

    def least_curvature(self, expansion: Array) -> Array:
        return 2 * self._pure_squares(expansion) - _contract(self._curvature_spread, np.abs(expansion))

    def nonlinear_bounds(self, expansion: Array) -> list[Array]:
        """For the part N of degree 2 and up: c with |N| <= Σ c_j s_j², and bounds on ∂N/∂s_j and ∂²N/∂s_j²."""
        return np.split(_contract(self._nonlinear, np.abs(expansion)), 3)


def table_size(basis: Basis, columns: int) -> int:
    """About how many floats building a Taylor object takes."""
    counts = np.bincount(basis.degrees)
    pairs = counts * np.cumsum(counts)[::-1]
    return int(columns * (pairs.sum() + basis.variables * pairs.max()))


def _contract(matrix: Array, array: Array) -> Array:
    return (matrix @ array.reshape(len(array), -1)).reshape(len(matrix), *array.shape[1:])
