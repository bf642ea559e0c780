"""The two kinds of function that branch and bound maximises, each described cell by cell."""

from typing import NamedTuple

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Basis, Columns
from ..polynomials.columns import Enclosure
from ..polynomials.quadratic import QuadraticTaylor
from ..polynomials.taylor import Taylor

# Enclosing a true function on a cell takes about as long as handling this many floats of an expansion.
_FUNCTION_FLOATS = 40


class Local(NamedTuple):
    """On each cell the function is `expansion` plus a remainder R(s), of which three things are known."""

    expansion: Array
    remainder: Array
    """R <= Σ_j remainder[j] s_j²."""
    slope: Array
    """|∂R/∂s_j| <= slope[j], or else slope[j] exceeds the expansion's own slope, so that nothing follows."""
    bend: Array
    """|∂²R/∂s_j²| <= bend[j]."""


def _widened(local: Local, error: Array, unknown: Array) -> Local:
    """Allow for an error of true functions, and for the axes along which their derivatives have no useful bound."""
    local.expansion[0] += error
    own = np.abs(local.expansion[1 : len(unknown) + 1])
    return local._replace(
        slope=local.slope + np.where(unknown > 0, 1.01 * own + 2 * unknown, 0),
        bend=np.where(unknown > 0, np.inf, local.bend),
    )


class Objective:
    """One column p, or with two signs |p|."""

    _needs_quadratics = False

    def __init__(self, polynomials: Columns, signs: tuple[float, ...] = (1.0,), is_compact: bool = False) -> None:
        """`is_compact` suits one quadratic under linear constraints."""
        self.polynomials, self.signs = polynomials, np.array(signs)
        basis, coefficients = polynomials.plain.basis, polynomials.plain.coefficients
        if self._needs_quadratics or polynomials.plain is not polynomials:
            wider = Basis.spanning(basis.variables, basis.indices + Basis.full(basis.variables, 2).indices)
            basis, coefficients = wider, wider.embed(basis, coefficients)
        self.taylor = (QuadraticTaylor if is_compact else Taylor)(basis, coefficients)
        self.extra_floats = _FUNCTION_FLOATS * polynomials.texture.others
        """What a cell costs beside its expansion."""

    def crude_bound(self) -> float:
        return float(self.polynomials.sizes.sum())

    def values(self, points: Array, signs: Array) -> Array:
        return signs * self.polynomials(points)[:, 0]

    def _expand(self, centre: Array, half: Array) -> tuple[Array, Enclosure | None]:
        """Each column's expansion, with the quadratic part of any true functions in it."""
        expansion, basis = self.taylor.expand(centre, half), self.taylor.basis
        if (rest := self.polynomials.enclosure(centre, half)) is not None:
            for index, values in rest.terms.items():
                expansion[basis.positions[index]] += values
        return expansion, rest

    def on(self, centre: Array, half: Array, signs: Array) -> Local:
        expansion, rest = self._expand(centre, half)
        if rest is None:
            nothing = np.zeros(half.shape)
            return Local(expansion[:, 0] * signs, nothing, nothing, nothing)
        local = Local(expansion[:, 0] * signs, rest.remainder[:, 0], rest.slope[:, 0], rest.bend[:, 0])
        return _widened(local, rest.error[0], rest.unknown[:, 0])


class SumOfSquares(Objective):
    """Σ r², from the expansions of the r. Multiplying out would double the degree and square the size."""

    _needs_quadratics = True

    def __init__(self, roots: Columns) -> None:
        super().__init__(roots)
        basis = self.taylor.basis
        self._left, self._right = np.triu_indices(basis.variables)
        self._places = basis.find(basis.axis_keys[self._left] + basis.axis_keys[self._right])

    def crude_bound(self) -> float:
        return float((self.polynomials.sizes**2).sum())

    def values(self, points: Array, signs: Array) -> Array:
        return (self.polynomials(points) ** 2).sum(axis=1)

    def on(self, centre: Array, half: Array, signs: Array) -> Local:
        # With r = a + L + N, split by degree, r² = (2ar - a² + L²) + (2L + N) N.
        roots, extra = self._expand(centre, half)
        linear = self.taylor.slopes(roots)
        expansion = 2 * np.einsum("krc,rc->kc", roots, roots[0])
        expansion[0] /= 2
        twice = np.where(self._left == self._right, 1, 2)[:, None]
        expansion[self._places] += twice * np.einsum("krc,krc->kc", linear[self._left], linear[self._right])
        assert isinstance(self.taylor, Taylor)
        shares, slopes, bends = self.taylor.nonlinear_bounds(roots)
        if extra is not None:
            shares, slopes, bends = shares + extra.remainder, slopes + extra.slope, bends + extra.bend
        linear = np.abs(linear)
        first, rest = linear.sum(axis=0), shares.sum(axis=0) + (0 if extra is None else extra.error)
        local = Local(
            expansion,
            ((2 * first + rest) * shares).sum(axis=1),
            2 * (linear * rest + (first + rest) * slopes).sum(axis=1),
            2 * ((2 * linear + slopes) * slopes + (first + rest) * bends).sum(axis=1),
        )
        if extra is None:
            return local
        # The rest R of true functions has joined N, but the expansion lacks its share 2aR of 2ar.
        level = 2 * np.abs(roots[0])
        for part, own in zip(local[1:], (extra.remainder, extra.slope, extra.bend), strict=True):
            part += (level * own).sum(axis=1)
        reach = level + 2 * first + rest
        return _widened(local, (reach * extra.error).sum(axis=0), ((reach + 1e-100) * extra.unknown).sum(axis=1))
