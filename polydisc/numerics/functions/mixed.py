"""A basis that also holds true functions, for terms that no short polynomial follows.

In a series, function k is the pseudo-variable FIRST_FUNCTION + k, of degree 1. So exact elimination and whitening
treat it like any other member, and like those it is at most 1 in size on the region.
"""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..numbers import Array
from ..polynomials.basis import Basis, Polynomials
from ..polynomials.series import Index
from ..polynomials.texture import INTEGRATION_NOISE
from ..threads import cached_property
from .atoms import ChebyshevFamily, Family, FormulaFamily, TrueFunction
from .jets import Jet
from .taylor_model import TaylorModel

FIRST_FUNCTION = 10**6
# A feature of a function, such as a spike, is about as wide as this many gaps between its closest knots.
_KNOTS_TO_A_FEATURE = 50


class _Block(NamedTuple):
    """Members that are products of one function from each of the same families."""

    members: Array
    factors: list[tuple[Family, Array]]
    """Each family, with the row of it that each member takes."""

    def jet(self, found: Mapping[Family, Jet]) -> Jet:
        return reduce(operator.mul, (found[family].rows(rows) for family, rows in self.factors))


def _grouped(items: Iterable[Any], key: Callable[[Any], Hashable]) -> list[list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return list(groups.values())


def _places(products: list[Index], functions: Sequence[TrueFunction]) -> dict[tuple[int, int], tuple[Family, int]]:
    """For each entry of the indices, its family and its row there."""
    entries = sorted({entry for index in products for entry in index})
    true = {entry: functions[entry[0] - FIRST_FUNCTION] for entry in entries if entry[0] >= FIRST_FUNCTION}
    places: dict[tuple[int, int], tuple[Family, int]] = {}
    for group in _grouped(entries, lambda e: (true[e].axes, true[e].formula.shape) if e in true else e[0]):
        family: Family = (
            FormulaFamily([true[entry] for entry in group])
            if group[0] in true
            else ChebyshevFamily(group[0][0], [power for _, power in group])
        )
        places |= {entry: (family, row) for row, entry in enumerate(group)}
    return places


def _blocks(products: list[Index], places: Mapping[tuple[int, int], tuple[Family, int]], first: int) -> list[_Block]:
    """The products, which are the members from `first` on, grouped by the families of their factors."""
    blocks = []
    for group in _grouped(range(len(products)), lambda k: tuple(places[entry][0] for entry in products[k])):
        by_factor = zip(*([places[entry] for entry in products[k]] for k in group), strict=True)
        factors = [(own[0][0], np.array([row for _, row in own])) for own in by_factor]
        blocks.append(_Block(first + np.array(group), factors))
    return blocks


def _holds_function(index: Index) -> bool:
    return bool(index) and index[-1][0] >= FIRST_FUNCTION


def spanning(variables: int, indices: Iterable[Index], functions: Sequence[TrueFunction]) -> Basis:
    """The smallest basis that holds the indices: a plain one if none of them has a function."""
    listed = list(indices)
    plain = Basis.spanning(variables, (index for index in listed if not _holds_function(index)))
    products = sorted(set(filter(_holds_function, listed)))
    return MixedBasis(plain, products, functions) if products else plain


class MixedBasis(Basis):
    """The members of a plain basis, followed by products of true functions and Chebyshev polynomials."""

    def __init__(self, plain: Basis, products: list[Index], functions: Sequence[TrueFunction]) -> None:
        super().__init__(plain.exponents)
        self._plain = plain
        self.indices = plain.indices + products
        places = _places(products, functions)
        self.families = list({family: None for family, _ in places.values()})
        self.blocks = _blocks(products, places, plain.size)

        # A function counts as degree 1 in each of its axes. Its key is in no plain basis.
        extra = np.zeros((len(products), self.variables), dtype=np.int64)
        for row, index in zip(extra, products, strict=True):
            for entry in index:
                row[list(places[entry][0].axes)] += entry[1]
        self.size = plain.size + len(products)
        self.exponents = np.vstack([plain.exponents, extra])
        self.degrees = self.exponents.sum(axis=1)
        self.keys = np.r_[plain.keys, np.full(len(products), -1)]

        knots = [(j, np.unique(column)) for f in functions for j, column in zip(f.axes, f.knots.T, strict=True)]
        for axis in sorted(dict(knots)):
            self.knots[axis] = np.unique(np.concatenate([own for j, own in knots if j == axis]))
        self.grain = min(1.0, _KNOTS_TO_A_FEATURE * min(float(np.diff(own).min()) for _, own in knots))
        self.noise = INTEGRATION_NOISE if any(function.formula.is_integrated for function in functions) else 0.0

    @property
    def plain(self) -> Basis:
        return self._plain

    def count(self, degree: int) -> int:
        return self._plain.count(degree)

    def differentiate(self, coefficients: Array) -> Array:
        raise TypeError("True functions have no derivative in the basis. Use basis.columns(coefficients).")

    def values(self, points: Array) -> Array:
        table = np.empty((self.size, len(points)))
        table[: self._plain.size] = self._plain.values(points).T
        found = {family: Jet(family.values(points)) for family in self.families}
        for block in self.blocks:
            table[block.members] = block.jet(found).value
        return table.T

    def columns(self, coefficients: Array) -> Polynomials:
        return MixedColumns(self, coefficients)


class MixedColumns(Polynomials):
    """Columns of coefficients in a mixed basis."""

    basis: MixedBasis

    @cached_property
    def plain(self) -> Polynomials:
        return Polynomials(self.basis.plain, self.coefficients[: self.basis.plain.size])

    def jet(self, points: Array, order: int = 2) -> list[Array]:
        layers = self.plain.jet(points)
        found = {family: family.jet(points) for family in self.basis.families}
        for block in self.basis.blocks:
            jet, amounts = block.jet(found), self.coefficients[block.members]
            layers[0] += jet.value.T @ amounts
            for axis, slope in jet.slopes.items():
                layers[1][:, axis] += slope.T @ amounts
            for (i, j), entry in jet.hessian.items():
                layers[2][:, i, j] += entry.T @ amounts
                layers[2][:, j, i] = layers[2][:, i, j]
        return layers[: order + 1]

    def enclosure(self, centre: Array, half: Array) -> TaylorModel:
        axes, cells = half.shape
        jets: dict[Family, Jet] = {}
        rough_shares: dict[Family, dict[int, Array]] = {}
        with np.errstate(all="ignore"):
            for family in self.basis.families:
                jets[family], rough_shares[family] = family.on_cells(centre, half)

        total = TaylorModel.zeros((cells, len(self)), axes)
        for block in self.basis.blocks:
            weights = self.coefficients[block.members].T
            total.add(block.jet(jets), weights)
            # A factor known only by its range puts an error into the product: its radius times the others' sizes.
            sizes = [jets[family].value.magnitude[rows, cells:] for family, rows in block.factors]
            for k, (family, rows) in enumerate(block.factors):
                error = jets[family].value.radius[rows, cells:] * np.prod(sizes[:k] + sizes[k + 1 :], axis=0)
                for axis, shares in rough_shares[family].items():
                    total.roughness[..., axis] += (np.abs(weights) @ (shares[rows] * (error + 1e-100))).T
        return total
