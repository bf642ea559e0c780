"""The two kinds of function that branch and bound maximises over a region, each described cell by cell.

On a cell, u = centre + half * s with s in [-1, 1]ⁿ, and derivatives are by s. Each column is a polynomial, which is
expanded exactly, plus perhaps true functions, which come as a Taylor model.
"""

from typing import NamedTuple

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Basis, Columns
from ..polynomials.quadratic import QuadraticTaylor
from ..polynomials.taylor import Taylor

# Enclosing a true function on a cell takes about as long as handling this many floats of an expansion.
_FUNCTION_FLOATS = 40


class CellModel(NamedTuple):
    """On each cell the function is `expansion`, as (monomial, cell), plus a remainder R. The rest are (axis, cell).

    Unlike a `TaylorModel` it keeps a polynomial's terms of every degree, so a polynomial has no remainder at all.
    """

    expansion: Array
    remainder: Array
    """R <= Σ_j remainder[j] s_j²."""
    slope_error: Array
    """|∂R/∂s_j| <= slope_error[j], or else that exceeds the expansion's own slope, so that nothing follows."""
    curvature_error: Array
    """|∂²R/∂s_j²| <= curvature_error[j]."""


class _Remainders(NamedTuple):
    """Of the columns' true functions, as in `TaylorModel`. `error` is (column, cell), the rest (axis, column, cell)."""

    error: Array
    squares: Array
    """|R| <= error + Σ_j squares[j] s_j²."""
    slope_error: Array
    curvature_error: Array
    roughness: Array


def _widened(model: CellModel, error: Array, roughness: Array) -> CellModel:
    """Add a constant error, and make the monotonicity and convexity tests fail along the rough axes."""
    model.expansion[0] += error
    own_slopes = np.abs(model.expansion[1 : len(roughness) + 1])
    return model._replace(
        slope_error=model.slope_error + np.where(roughness > 0, 1.01 * own_slopes + 2 * roughness, 0),
        curvature_error=np.where(roughness > 0, np.inf, model.curvature_error),
    )


class Objective:
    """One column p, or with two signs |p|."""

    _needs_quadratics = False

    def __init__(self, polynomials: Columns, signs: tuple[float, ...] = (1.0,), is_compact: bool = False) -> None:
        """`is_compact` suits one quadratic under linear constraints."""
        self.polynomials = polynomials
        self.signs = np.array(signs)
        basis, coefficients = polynomials.plain.basis, polynomials.plain.coefficients
        if self._needs_quadratics or polynomials.plain is not polynomials:
            wider = Basis.spanning(basis.variables, basis.indices + Basis.full(basis.variables, 2).indices)
            basis, coefficients = wider, wider.embed(basis, coefficients)
            # The monomial s_i s_j, for i <= j, is this row of an expansion and occurs so often in a quadratic form.
            self._i, self._j = np.triu_indices(basis.variables)
            self._quadratic_rows = basis.find(basis.axis_keys[self._i] + basis.axis_keys[self._j])
            self._occurrences = np.where(self._i == self._j, 1, 2)
        self.taylor = QuadraticTaylor(basis, coefficients) if is_compact else Taylor(basis, coefficients)
        self.extra_floats = _FUNCTION_FLOATS * polynomials.texture.others
        """What a cell costs beside its expansion."""

    def crude_bound(self) -> float:
        """On the whole box."""
        return float(self.polynomials.sizes.sum())

    def values(self, points: Array, signs: Array) -> Array:
        return signs * self.polynomials(points)[:, 0]

    def on(self, centre: Array, half: Array, signs: Array) -> CellModel:
        """For cells given as (axis, cell), each with its sign."""
        columns, remainders = self._expand(centre, half)
        expansion = columns[:, 0] * signs
        if remainders is None:
            nothing = np.zeros(half.shape)
            return CellModel(expansion, nothing, nothing, nothing)
        error, squares, slope_error, curvature_error, roughness = (array[..., 0, :] for array in remainders)
        return _widened(CellModel(expansion, squares, slope_error, curvature_error), error, roughness)

    def _expand(self, centre: Array, half: Array) -> tuple[Array, _Remainders | None]:
        """The expansions as (monomial, column, cell), with the quadratic part of any true functions in them."""
        expansion = self.taylor.expand(centre, half)
        model = self.polynomials.enclosure(centre, half)
        if model is None:
            return expansion, None
        expansion[0] += model.value.T
        expansion[1 : len(half) + 1] += model.gradient.T
        expansion[self._quadratic_rows] += model.hessian.T[self._i, self._j] * (self._occurrences / 2)[:, None, None]
        squares = model.square_error.T
        slope_error = model.gradient_error.T + 2 * squares
        return expansion, _Remainders(model.error.T, squares, slope_error, 2 * squares, model.roughness.T)


class SumOfSquares(Objective):
    """Σ r², from the expansions of the r. Multiplying out would double the degree and square the size."""

    _needs_quadratics = True

    def crude_bound(self) -> float:
        return float((self.polynomials.sizes**2).sum())

    def values(self, points: Array, signs: Array) -> Array:
        return (self.polynomials(points) ** 2).sum(axis=1)

    def on(self, centre: Array, half: Array, signs: Array) -> CellModel:
        """Write r = a + L + N, with a constant, L linear, and N all else. Then r² = (2ar - a² + L²) + (2L + N) N.

        The first bracket is the expansion. The remainder Q = (2L + N) N has, along any axis,
        Q' = 2 L'N + 2 (L + N) N' and Q'' = 2 (2L' + N') N' + 2 (L + N) N''.
        """
        roots, remainders = self._expand(centre, half)
        linear = self.taylor.slopes(roots)
        expansion = 2 * np.einsum("krc,rc->kc", roots, roots[0])
        expansion[0] /= 2
        products = np.einsum("krc,krc->kc", linear[self._i], linear[self._j])
        expansion[self._quadratic_rows] += self._occurrences[:, None] * products

        # Bounds on |N|, |N'| and |N''|, as (axis, column, cell).
        assert isinstance(self.taylor, Taylor)
        squares, slopes, curvatures = self.taylor.nonlinear_bounds(roots)
        error: Array | float = 0.0
        if remainders is not None:
            error = remainders.error
            squares = squares + remainders.squares
            slopes = slopes + remainders.slope_error
            curvatures = curvatures + remainders.curvature_error
        linear = np.abs(linear)
        linear_size = linear.sum(axis=0)
        nonlinear_size = squares.sum(axis=0) + error
        change = linear_size + nonlinear_size

        remainder = ((linear_size + change) * squares).sum(axis=1)
        slope_error = 2 * (linear * nonlinear_size + change * slopes).sum(axis=1)
        curvature_error = 2 * ((2 * linear + slopes) * slopes + change * curvatures).sum(axis=1)
        if remainders is None:
            return CellModel(expansion, remainder, slope_error, curvature_error)

        # The expansion also lacks the share 2aR of 2ar, where R is the remainder of the true functions.
        twice_constant = 2 * np.abs(roots[0])
        remainder += (twice_constant * remainders.squares).sum(axis=1)
        slope_error += (twice_constant * remainders.slope_error).sum(axis=1)
        curvature_error += (twice_constant * remainders.curvature_error).sum(axis=1)
        factor = twice_constant + linear_size + change
        return _widened(
            CellModel(expansion, remainder, slope_error, curvature_error),
            error=(factor * error).sum(axis=0),
            roughness=((factor + 1e-100) * remainders.roughness).sum(axis=1),
        )
