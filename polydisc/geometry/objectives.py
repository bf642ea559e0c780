"""The two kinds of function that branch and bound maximises, each described cell by cell."""

from typing import NamedTuple

import numpy as np

from ..algebra.basis import Basis, Polynomials
from ..algebra.numbers import Array
from .taylor import Taylor


class Local(NamedTuple):
    """On each cell the function is `expansion` plus a remainder R(s), of which three things are known."""

    expansion: Array
    remainder: Array
    """|R| <= Σ_j remainder[j] s_j²."""
    slope: Array
    """|∂R/∂s_j| <= slope[j]."""
    bend: Array
    """|∂²R/∂s_j²| <= bend[j]."""


class Objective:
    """One polynomial p, or with two signs |p|."""

    def __init__(self, polynomials: Polynomials, signs: tuple[float, ...] = (1.0,)) -> None:
        self.polynomials, self.signs = polynomials, np.array(signs)
        self.taylor = Taylor(polynomials.basis, polynomials.coefficients)

    def crude_bound(self) -> float:
        return float(np.abs(self.polynomials.coefficients).sum())

    def values(self, points: Array, signs: Array) -> Array:
        return signs * self.polynomials(points)[:, 0]

    def on(self, centre: Array, half: Array, signs: Array) -> Local:
        nothing = np.zeros(half.shape)
        return Local(self.taylor.expand(centre, half)[:, 0] * signs, nothing, nothing, nothing)


class SumOfSquares(Objective):
    """Σ r², from the expansions of the r. Multiplying out would double the degree and square the size."""

    def __init__(self, roots: Polynomials) -> None:
        n = roots.basis.variables
        basis = Basis.spanning(n, roots.basis.indices + Basis.full(n, 2).indices)
        super().__init__(Polynomials(basis, basis.embed(roots.basis, roots.coefficients)))
        self._left, self._right = np.triu_indices(n)
        self._places = basis.find(basis.axis_keys[self._left] + basis.axis_keys[self._right])

    def crude_bound(self) -> float:
        return float((np.abs(self.polynomials.coefficients).sum(axis=0) ** 2).sum())

    def values(self, points: Array, signs: Array) -> Array:
        return (self.polynomials(points) ** 2).sum(axis=1)

    def on(self, centre: Array, half: Array, signs: Array) -> Local:
        # With r = a + L + N, split by degree, r² = (2ar - a² + L²) + (2L + N) N.
        roots = self.taylor.expand(centre, half)
        linear = self.taylor.slopes(roots)
        expansion = 2 * np.einsum("krc,rc->kc", roots, roots[0])
        expansion[0] /= 2
        twice = np.where(self._left == self._right, 1, 2)[:, None]
        expansion[self._places] += twice * np.einsum("krc,krc->kc", linear[self._left], linear[self._right])
        shares, slopes, bends = self.taylor.nonlinear_bounds(roots)
        linear = np.abs(linear)
        first, rest = linear.sum(axis=0), shares.sum(axis=0)
        return Local(
            expansion,
            ((2 * first + rest) * shares).sum(axis=1),
            2 * (linear * rest + (first + rest) * slopes).sum(axis=1),
            2 * ((2 * linear + slopes) * slopes + (first + rest) * bends).sum(axis=1),
        )
