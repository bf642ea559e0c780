"""Polynomials that are non-negative on the region by construction, and the bounds that they prove.

This is Putinar's quadratic module on the unit box [-1, 1]ⁿ. Polynomials are coefficients of the *members* of the basis,
which are products T_a of Chebyshev polynomials. A *weight* g is a generator: 1, a constraint, or 1 - x² for an axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebfromroots

from ...numerics.chordal import Clique
from ...numerics.numbers import EPS, Array
from ...numerics.polynomials.basis import Basis
from ...numerics.search.region import Region
from ...numerics.threads import cached_property
from ...numerics.thresholds import SQUARES_ROUNDINGS
from ...numerics.triplets import Triplets

# With more levels than this, the gaps between them are not worth a matrix each.
_FEW_LEVELS = 12


@dataclass(frozen=True)
class Squares:
    """Σ_g g · ‖factors[g]ᵀ members‖² + Σ multipliers · cuts: non-negative for any factors and multipliers >= 0."""

    factors: tuple[Array, ...]
    cuts: Array
    multipliers: Array

    def times(self, amount: float) -> Squares:
        return Squares(tuple(factor * amount**0.5 for factor in self.factors), self.cuts, self.multipliers * amount)


def gram_factor(gram: Array) -> Array:
    """F such that F Fᵀ is the nearest positive semidefinite matrix."""
    if len(gram) < 2:
        return np.sqrt(np.maximum(gram, 0))
    values, vectors = np.linalg.eigh((gram + gram.T) / 2)
    return vectors[:, values > 0] * np.sqrt(values[values > 0])


class Weight(NamedTuple):
    """A polynomial that is non-negative on the region, or zero on it, and the axes of what may multiply it."""

    members: Array
    values: Array
    clique: Clique
    name: str
    """With a field {axes[j]} for the name of axis j."""


class QuadraticModule:
    """The region's constraints times squares, up to degree 2 * order.

    Read by rows, its matrices are the moment and localising matrices; by columns, the sums of squares. With `cliques`,
    each square holds the axes of only one of those, as in Waki, Kim, Kojima and Muramatsu (2006).
    """

    def __init__(self, region: Region, order: int, cliques: tuple[Clique, ...] | None = None) -> None:
        self.region, self.order, self.cliques = region, order, cliques
        n, self._inside = region.dimension, dict[Clique, Array]()
        self.basis = Basis.full(n, 2 * order) if cliques is None else Basis.on_groups(n, cliques, 2 * order)
        self.weights: list[Weight] = []
        self._vanishing: list[Weight] = []
        for clique in cliques or [tuple(range(n))]:
            self.weights.append(Weight(np.zeros(1, dtype=int), np.ones(1), clique, "moment_matrix"))
            self._add_constraints(self._within(clique), clique)
            for axis in clique:
                self._add_axis(axis, clique)
        if cliques is not None:  # a constraint across cliques holds only on average
            self._add_constraints(~np.any([self._within(clique) for clique in cliques], axis=0), ())
        self.members = [self._factors(weight, (2 * order - self._degree(weight)) // 2) for weight in self.weights]
        """For each weight, the members of the basis whose squares multiply it."""
        self.sizes = [len(members) for members in self.members]

    def _within(self, clique: Clique) -> Array:
        """Marks the constraints that depend on no other axes."""
        return self.region.involved[list(clique)].sum(axis=0) == self.region.involved.sum(axis=0)

    def _add_constraints(self, chosen: Array, clique: Clique) -> None:
        region = self.region
        for k in np.flatnonzero(chosen):
            (own,) = np.nonzero(coefficients := region.constraints.coefficients[:, k])
            if (members := self.basis.find(region.basis.keys[own])).min() >= 0:
                axes = ", ".join(f"{{axes[{j}]}}" for j in np.flatnonzero(region.involved[:, k]))
                weight = Weight(members, coefficients[own], clique, f"constraint[{axes}]")
                (self._vanishing if region.is_equality[k] else self.weights).append(weight)

    def _add_axis(self, axis: int, clique: Clique) -> None:
        def with_roots(roots: Array, role: str, sign: int = 1) -> Weight:
            series = np.array([0.5 + roots.prod(), -roots.sum(), 0.5]) if len(roots) == 2 else chebfromroots(roots)
            (powers,), name = np.nonzero(series), f"{role}[{{axes[{axis}]}}]"
            members = self.basis.find(powers * self.basis.axis_keys[axis])
            return Weight(members, sign * series[powers] / np.abs(series).sum(), clique, name)

        self.weights.append(with_roots(np.array([-1, 1]), "range", -1))
        if (levels := self.region.levels[axis]) is not None and len(levels) <= 2 * self.order:
            self._vanishing.append(with_roots(levels, "levels"))
        elif levels is not None and len(levels) <= _FEW_LEVELS:
            self.weights += [with_roots(np.array(gap), "between_levels") for gap in pairwise(levels)]

    def _degree(self, weight: Weight) -> int:
        return int(self.basis.degrees[weight.members].max())

    def _factors(self, weight: Weight, degree: int) -> Array:
        """The members of the basis, up to this degree, that may multiply the weight."""
        if self.cliques is None:
            return np.arange(self.basis.count(degree))
        if (members := self._inside.get(weight.clique)) is None:
            inside = self.basis.exponents[:, list(weight.clique)].sum(axis=1) == self.basis.degrees
            members = self._inside[weight.clique] = np.flatnonzero(inside)
        return members[members < self.basis.count(degree)]

    def _times(self, rows: Triplets, members: Array) -> Triplets:
        """Multiply each entry of some polynomials, which are the rows, by a member of the basis."""
        source, keys, weights = self.basis.products(rows.columns, members)
        return Triplets(rows.rows[source], self.basis.find(keys), rows.values[source] * weights)

    @cached_property
    def localisers(self) -> list[Triplets]:
        """For each weight g, row a * size + b holds the polynomial g · member_a · member_b."""
        groups = groupby(range(len(self.weights)), lambda k: self.weights[k].clique)
        return [part for _, numbers in groups for part in self._localise(list(numbers))]

    def _localise(self, numbers: list[int]) -> list[Triplets]:
        """For the weights of one clique, all at once. The first of them is 1, whose matrix is the largest."""
        weights, sizes = [self.weights[k] for k in numbers], np.array([self.sizes[k] for k in numbers])
        members = self._factors(weights[0], self.order)
        stride = len(members) ** 2

        # The moment matrix, with the row a and the column b of each of its entries.
        a, b = np.divmod(np.arange(stride), len(members))
        plain = self._times(Triplets(np.arange(stride), members[a], np.ones(stride)), members[b])
        a, b = a[plain.rows], b[plain.rows]

        # Each term of a weight multiplies the leading block of that matrix. Weight k has the rows from k * stride on.
        owner = np.arange(len(weights)).repeat([len(weight.members) for weight in weights])
        term_members = np.concatenate([weight.members for weight in weights])
        term_values = np.concatenate([weight.values for weight in weights])
        term, entry = np.nonzero(np.maximum(a, b) < sizes[owner, None])
        rows = owner[term] * stride + a[entry] * sizes[owner[term]] + b[entry]
        scaled = Triplets(rows, plain.columns[entry], plain.values[entry] * term_values[term])
        products = self._times(scaled, term_members[term])

        products = products.where(np.argsort(products.rows, kind="stable"))
        ends = np.searchsorted(products.rows, np.arange(len(weights) + 1) * stride).tolist()
        products = products._replace(rows=products.rows % stride)
        return [products.where(slice(*span)) for span in pairwise(ends)]

    @cached_property
    def ideal(self) -> Array:
        """Rows of polynomials that vanish on the region."""
        blocks = [np.empty((0, self.basis.size))]
        for weight in self._vanishing:
            factors = self._factors(weight, 2 * self.order - self._degree(weight))
            row, term = np.divmod(np.arange(len(factors) * len(weight.members)), len(weight.members))
            rows = self._times(Triplets(row, weight.members[term], weight.values[term]), factors[row])
            blocks.append(np.zeros((len(factors), self.basis.size)))
            np.add.at(blocks[-1], (rows.rows, rows.columns), rows.values)
        return np.vstack(blocks)

    @cached_property
    def cuts(self) -> tuple[Triplets, int]:
        """At order 1, rows of non-negative quadratics: products of linear constraints, and triangle inequalities."""
        if self.order > 1 or self.region.dimension < 2 or self.cliques is not None:
            return Triplets.of(np.empty((0, 0))), 0
        (products, count), (triangles, more) = self._products_of_linear_constraints(), self._triangle_inequalities()
        return Triplets.joined([products, triangles.shifted(rows=count)]), count + more

    def _products_of_linear_constraints(self) -> tuple[Triplets, int]:
        """A row for each two of 1 + x_j, 1 - x_j and the region's own, and the number of rows."""
        n = self.region.dimension
        ranges = np.column_stack([np.ones(2 * n), np.vstack([np.eye(n), -np.eye(n)])])
        own = [np.bincount(g.members, g.values, n + 1) for g in self.weights if self._degree(g) == 1]
        form, member, value = Triplets.of(np.vstack([ranges, *own]))
        first, second = np.nonzero(form[:, None] < form)  # all pairs of terms from different forms
        codes, rows = np.unique(form[first] * len(form) + form[second], return_inverse=True)
        return self._times(Triplets(rows, member[first], value[first] * value[second]), member[second]), len(codes)

    def _triangle_inequalities(self) -> tuple[Triplets, int]:
        """For each three axes, the four rows 1 ± xy ± yz ± zx with an even number of minus signs, and their number."""
        triples = np.array(list(combinations(range(self.region.dimension), 3)), dtype=int).reshape(-1, 3)
        keys = self.basis.axis_keys[triples]
        members = np.insert(self.basis.find(keys + np.roll(keys, 1, axis=1)), 0, 0, axis=1)  # (triple, term)
        signs = np.array([[1.0, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
        count = 4 * len(triples)
        rows, columns = np.arange(count).repeat(4), members.repeat(4, axis=0).ravel()
        return Triplets(rows, columns, np.tile(signs.ravel(), len(triples))), count

    def ceiling(self, polynomial: Array, squares: Squares) -> float:
        """An upper bound on the polynomial over the region: good if adding `squares` leaves nearly a constant.

        On the region, polynomial <= polynomial + squares - (any of the ideal) = Σ c_a T_a <= c_0 + Σ_(a≠0) |c_a|.
        """
        total, size = polynomial.copy(), self.basis.size
        magnitude = np.abs(total).sum()
        for localiser, factor in zip(self.localisers, squares.factors, strict=True):
            part = localiser.transposed().times((factor @ factor.T).ravel(), size)
            total, magnitude = total + part, magnitude + np.abs(part).sum()
        if len(squares.cuts):
            cuts, count = self.cuts
            multipliers = np.bincount(squares.cuts, np.maximum(squares.multipliers, 0), count)
            part = cuts.transposed().times(multipliers, size)
            total, magnitude = total + part, magnitude + np.abs(part).sum()
        if len(self.ideal):
            amounts = np.linalg.lstsq(self.ideal[:, 1:].T, total[1:], rcond=1e-11)[0]
            total, magnitude = total - amounts @ self.ideal, magnitude + np.abs(amounts).sum()
        bound = float(total[0] + np.abs(total[1:]).sum() + SQUARES_ROUNDINGS * EPS * magnitude)
        return bound if np.isfinite(bound) else np.inf
