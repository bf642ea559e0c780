"""Polynomials on small boxes in exact arithmetic, for where a constraint is too flat for floats to tell its sign."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache

import numpy as np

from ..numbers import Array, Exact
from .index_set import IndexSet
from .series import Index, Series, accumulate


class ExactPolynomial:
    """Rational coefficients on monomials. Boxes lie along the last axis, and their ends are floats."""

    def __init__(self, variables: int, terms: Mapping[Index, Exact]) -> None:
        self.basis = IndexSet.spanning(variables, terms)
        common = math.lcm(*(Fraction(value).denominator for value in terms.values()))
        self._whole = np.array([int(terms.get(index, 0) * common) for index in self.basis.indices], dtype=object)
        self._axes = sorted({axis for index in terms for axis, _ in index})

    @classmethod
    def of_series(cls, variables: int, series: Series) -> ExactPolynomial:
        """From coefficients on products of Chebyshev polynomials."""
        terms: dict[Index, Exact] = {}
        for index, coefficient in series.items():
            product: dict[Index, Exact] = {(): 1}
            for axis, degree in index:
                product = {
                    (*monomial, (axis, power)) if power else monomial: value * share
                    for monomial, value in product.items()
                    for power, share in enumerate(_chebyshev_in_powers(degree))
                    if share
                }
            accumulate(terms, product, coefficient)
        return cls(variables, terms)

    def on(self, low: Array, high: Array) -> ExactExpansion:
        """A positive multiple of p(centre + half * s), in monomials of s, for each box."""
        basis = self.basis
        coefficients = np.repeat(self._whole[:, None], low.shape[1], axis=1)
        for axis in self._axes:
            (start, end), bits = _as_whole_numbers(np.array([low[axis], high[axis]]))
            powers, top = basis.exponents[:, axis], int(basis.exponents[:, axis].max())
            coefficients = coefficients << ((bits + 1) * (top - powers)).astype(object)[:, None]
            below = basis.find(basis.keys - basis.axis_keys[axis])
            # Horner's scheme, repeated, moves the origin to the centre.
            for finished in range(top):
                for power in range(top, finished, -1):
                    coefficients[below[powers == power]] += (start + end) * coefficients[powers == power]
            for power in range(1, top + 1):
                coefficients[powers >= power] *= end - start
        return ExactExpansion(basis, coefficients)


class ExactExpansion:
    """Whole coefficients, as (monomial, box), of polynomials in s on [-1, 1]ⁿ."""

    def __init__(self, basis: IndexSet, coefficients: Array) -> None:
        self.basis, self.coefficients = basis, coefficients

    def __neg__(self) -> ExactExpansion:
        return ExactExpansion(self.basis, -self.coefficients)

    def normalised(self) -> Array:
        """The coefficients as floats, scaled so that their sizes add up to 1 on each box."""
        return (self.coefficients / np.maximum(np.abs(self.coefficients).sum(axis=0), 1)).astype(float)

    def is_negative(self) -> Array:
        """Where the polynomial is proven to be below zero on the whole box."""
        quadratic = self._quadratic_above()
        negative = _is_negative_by_axes(quadratic)
        # Axis by axis, the bound misses a ridge that runs slantwise, as along a turned cusp.
        if self.basis.variables > 1 and not negative.all():
            negative[~negative] = _is_negative_by_axes(_along_ridge(quadratic[..., ~negative]))
        return negative

    def _quadratic_above(self) -> Array:
        """Symmetric matrices Q, as (1 + axis, 1 + axis, box), with (1, s)ᵀ Q (1, s) at least a multiple of p."""
        basis, coefficients, size = self.basis, self.coefficients, self.basis.variables + 1
        common = math.lcm(2, *range(1, basis.degree + 1))
        matrix = np.zeros((size, size, coefficients.shape[1]), dtype=object)
        for member, index in enumerate(basis.indices):
            coefficient, degree = coefficients[member], int(basis.degrees[member])
            if degree <= 2:
                a, b = [0, 0, *(1 + axis for axis, power in index for _ in range(power))][-2:]
                matrix[a, b] += coefficient * (common // 2)
                matrix[b, a] += coefficient * (common // 2)
                continue
            # |s^β| <= Σ β_j s_j² / |β| moves every higher term onto the pure squares.
            most = np.abs(coefficient) if any(power % 2 for _, power in index) else np.maximum(coefficient, 0)
            for axis, power in index:
                matrix[1 + axis, 1 + axis] += most * (power * common // degree)
        return matrix

    def rules_out(self, is_equality: bool | Array) -> Array:
        """Where the box is proven to hold no point with p >= 0, or for an equality with p = 0."""
        if not np.any(is_equality):
            return self.is_negative()
        return self.is_negative() | (is_equality & (-self).is_negative())


def _is_negative_by_axes(matrix: Array) -> Array:
    """Whether (1, s)ᵀ Q (1, s) < 0 follows from |2 s_j s_k| <= s_j² + s_k² and the peak along each axis."""
    ceiling = matrix[0, 0]
    for j in range(1, len(matrix)):
        slope = np.abs(matrix[0, j])
        square = matrix[j, j] + np.abs(matrix[j, 1:]).sum(axis=0) - np.abs(matrix[j, j])
        peaks_inside = square < -slope
        ceiling = ceiling + np.where(peaks_inside, -(slope**2 // np.where(peaks_inside, square, 1)), 2 * slope + square)
    return (ceiling < 0).astype(bool)


def _along_ridge(matrix: Array) -> Array:
    """A multiple of the quadratic's maximum over the whole line of its most concave axis, if it has one."""
    boxes = np.arange(matrix.shape[2])
    axis = 1 + np.diagonal(matrix)[:, 1:].argmin(axis=1)
    row, square = matrix[axis, :, boxes].T, matrix[axis, axis, boxes]
    return np.where(square < 0, row[:, None] * row - square * matrix, matrix)


def _as_whole_numbers(values: Array) -> tuple[Array, int]:
    """The floats times 2**bits, which makes them all whole, and those bits."""
    fractions, exponents = np.frexp(values)
    bits = max(53 - int(exponents.min(initial=0)), 0)
    return (fractions * 2.0**53).astype(np.int64).astype(object) << (exponents + (bits - 53)).astype(object), bits


@cache
def _chebyshev_in_powers(degree: int) -> tuple[int, ...]:
    previous, current = [0, 1], [1]
    for _ in range(degree):
        doubled = [0, *(2 * value for value in current)]
        previous, current = current, [a - b for a, b in zip(doubled, [*previous, 0, 0], strict=False)]
    return tuple(current)
