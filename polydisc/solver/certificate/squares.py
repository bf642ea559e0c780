"""Polynomials that are non-negative on the region by construction, and the bounds that they prove."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebfromroots

from ...numerics.numbers import EPS, Array
from ...numerics.polynomials.basis import Basis
from ...numerics.search.region import Region
from ...numerics.threads import cached_property
from ...numerics.triplets import Triplets


@dataclass(frozen=True)
class Squares:
    """Σ_g g · ‖factors[g]ᵀ members‖² + Σ prices · cuts: non-negative whatever the numbers are."""

    factors: tuple[Array, ...]
    cuts: Array
    prices: Array


def gram_factor(gram: Array) -> Array:
    """F such that F Fᵀ is the nearest positive semidefinite matrix."""
    if len(gram) < 2:
        return np.sqrt(np.maximum(gram, 0))
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    return vectors[:, values > 0] * np.sqrt(values[values > 0])


class QuadraticModule:
    """The region's constraints times squares, up to degree 2 * order.

    Read by rows, its matrices are the moment and localising matrices; by columns, the sums of squares.
    """

    def __init__(self, region: Region, order: int) -> None:
        self.region, self.order = region, order
        self.basis = Basis.full(region.dimension, 2 * order)
        fits = region.constraints.degrees <= 2 * order
        constraints = self.basis.embed(region.basis, region.constraints.coefficients * fits).T
        self.weights = [np.eye(1, self.basis.size)[0], *constraints[fits & ~region.is_equality]]
        self._vanishing = list(constraints[fits & region.is_equality])
        for axis, levels in enumerate(region.levels):
            self.weights.append(self._with_roots(axis, np.array([-1, 1])) * -1)
            if levels is not None and len(levels) <= 2 * order:
                self._vanishing.append(self._with_roots(axis, levels))
            elif levels is not None and len(levels) <= 12:
                self.weights += [self._with_roots(axis, np.array(gap)) for gap in pairwise(levels)]
        self.sizes = [self.basis.count((2 * order - self._degree(weight)) // 2) for weight in self.weights]

    def _degree(self, coefficients: Array) -> int:
        return int(self.basis.degrees[np.flatnonzero(coefficients)[-1]])

    def _with_roots(self, axis: int, roots: Array) -> Array:
        series = chebfromroots(roots) if len(roots) > 2 else np.array([0.5 + roots.prod(), -roots.sum(), 0.5])
        coefficients = np.zeros(self.basis.size)
        coefficients[self.basis.find(np.arange(len(series)) * self.basis.axis_keys[axis])] = series
        return coefficients / np.abs(series).sum()

    def _times(self, rows: Triplets, members: Array) -> Triplets:
        """Multiply each entry of some polynomials, which are the rows, by a member of the basis."""
        source, keys, weights = self.basis.products(rows.columns, members)
        return Triplets(rows.rows[source], self.basis.find(keys), rows.values[source] * weights)

    @cached_property
    def localisers(self) -> list[Triplets]:
        """For each weight g, row a * size + b holds the polynomial g · member_a · member_b."""
        left, right = np.divmod(np.arange(self.sizes[0] ** 2), self.sizes[0])
        plain = self._times(Triplets(np.arange(len(left)), left, np.ones(len(left))), right)
        left, right = left[plain.rows], right[plain.rows]
        found = [plain]
        for weight, size in zip(self.weights[1:], self.sizes[1:], strict=True):
            if size == 1:
                found.append(Triplets.of(weight[None]))
                continue
            kept, (members,) = np.maximum(left, right) < size, np.nonzero(weight)
            block = Triplets(
                np.repeat(left[kept] * size + right[kept], len(members)),
                np.repeat(plain.columns[kept], len(members)),
                np.outer(plain.values[kept], weight[members]).ravel(),
            )
            found.append(self._times(block, np.tile(members, kept.sum())))
        return found

    @cached_property
    def ideal(self) -> Array:
        """Rows of polynomials that vanish on the region."""
        blocks = [np.empty((0, self.basis.size))]
        for polynomial in self._vanishing:
            count, (members,) = self.basis.count(2 * self.order - self._degree(polynomial)), np.nonzero(polynomial)
            shifts = np.repeat(np.arange(count), len(members))
            rows = self._times(Triplets(shifts, np.tile(members, count), np.tile(polynomial[members], count)), shifts)
            blocks.append(np.zeros((count, self.basis.size)))
            np.add.at(blocks[-1], (rows.rows, rows.columns), rows.values)
        return np.vstack(blocks)

    @cached_property
    def cuts(self) -> tuple[Triplets, int]:
        """At order 1, rows of non-negative quadratics: products of linear constraints, and triangle inequalities."""
        n = self.region.dimension
        if self.order > 1 or n < 2:
            return Triplets.of(np.empty((0, 0))), 0
        linear = [weight[: n + 1] for weight in self.weights if self._degree(weight) == 1]
        forms = Triplets.of(np.vstack([np.c_[np.ones(2 * n), np.vstack([np.eye(n), -np.eye(n)])], *linear]))
        first, second = np.nonzero(forms.rows[:, None] < forms.rows)
        codes, rows = np.unique(forms.rows[first] * len(forms.rows) + forms.rows[second], return_inverse=True)
        products = self._times(
            Triplets(rows, forms.columns[first], forms.values[first] * forms.values[second]), forms.columns[second]
        )
        keys = self.basis.axis_keys[np.array(list(combinations(range(n), 3)), dtype=int).reshape(-1, 3)]
        members = np.insert(self.basis.find(keys + np.roll(keys, 1, axis=1)), 0, 0, axis=1)
        signs = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
        triangles = Triplets(
            np.repeat(np.arange(4 * len(keys)), 4),
            np.repeat(members, 4, axis=0).ravel(),
            np.tile(signs.ravel(), len(keys)),
        )
        return Triplets.joined([products, triangles.shifted(rows=len(codes))]), len(codes) + 4 * len(keys)

    def ceiling(self, polynomial: Array, squares: Squares) -> float:
        """An upper bound on the polynomial over the region: good if adding `squares` leaves nearly a constant."""
        total, size = polynomial.copy(), self.basis.size
        magnitude = np.abs(total).sum()
        for localiser, factor in zip(self.localisers, squares.factors, strict=True):
            part = localiser.transposed().times((factor @ factor.T).ravel(), size)
            total, magnitude = total + part, magnitude + np.abs(part).sum()
        if len(squares.cuts):
            cuts, count = self.cuts
            total += cuts.transposed().times(np.bincount(squares.cuts, np.maximum(squares.prices, 0), count), size)
        if len(self.ideal):
            amounts = np.linalg.lstsq(self.ideal[:, 1:].T, total[1:], rcond=1e-11)[0]
            total, magnitude = total - amounts @ self.ideal, magnitude + np.abs(amounts).sum()
        bound = float(total[0] + np.abs(total[1:]).sum() + 16 * EPS * magnitude)
        return bound if np.isfinite(bound) else np.inf
