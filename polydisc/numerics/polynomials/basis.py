"""Products of Chebyshev polynomials on [-1, 1]ⁿ, in floating point.

Every member is at most 1 in size on the box, so the sum of a polynomial's absolute coefficients bounds it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ... import limits
from ..functions.taylor_model import TaylorModel
from ..numbers import Array
from ..threads import cached_property
from ..triplets import Triplets
from .columns import Texture
from .series import Index, Series

# A linear hash of exponents lets products and shifts be looked up without forming exponent arrays.
_HASH = np.random.default_rng(0).integers(1, 2**62, 2 * limits.FACTORS, dtype=np.int64) * 2 + 1
# Quadratics in so many members are evaluated from their Hessians, if at most so many of those are dense.
_MANY_MEMBERS, _FEW_DENSE = 200, 8


def chebyshev_table(values: Array, degree: int) -> Array:
    """T_0 to T_degree at the values, along a new first axis."""
    if degree > 8:
        return np.cos(np.multiply.outer(np.arange(degree + 1), np.arccos(np.clip(values, -1, 1))))
    table = np.empty((degree + 1, *values.shape))
    table[0], table[1:2], twice = 1, values, 2 * values
    for k in range(2, degree + 1):
        table[k] = twice * table[k - 1] - table[k - 2]
    return table


def _exponents_up_to(variables: int, degree: int) -> Array:
    choices = np.array(list(combinations_with_replacement(range(variables + 1), degree)), dtype=int)
    exponents = np.zeros((len(choices), variables + 1), dtype=np.int64)
    for column in choices.T:
        exponents[np.arange(len(choices)), column] += 1
    return exponents[:, 1:]


class Basis:
    """A set of exponents that holds every lower one, sorted by total degree."""

    grain = 1.0
    """By how much narrower than a polynomial's its members' features can be."""

    def __init__(self, exponents: Array) -> None:
        self.exponents = exponents[np.lexsort([*(-exponents.T[::-1]), exponents.sum(axis=1)])]
        self.size, self.variables = exponents.shape
        self.degrees = self.exponents.sum(axis=1)
        self.degree = int(self.degrees[-1])
        self.top = int(exponents.max())
        self.axis_keys = _HASH[: self.variables]
        self.keys = self.exponents @ self.axis_keys
        self._order = np.argsort(self.keys)
        self._sorted_keys = self.keys[self._order]
        self.knots: dict[int, Array] = {}
        """For each axis that has true functions, values that resolve them."""

    @property
    def plain(self) -> Basis:
        """The leading members, which are polynomials. Only a MixedBasis has others."""
        return self

    def columns(self, coefficients: Array) -> Polynomials:
        """The functions with these columns of coefficients, for their values, jets and enclosures on cells."""
        return Polynomials(self, coefficients)

    @classmethod
    def full(cls, variables: int, degree: int) -> Basis:
        return cls(_exponents_up_to(variables, degree))

    @classmethod
    def on_groups(cls, variables: int, groups: Iterable[Sequence[int]], degree: int) -> Basis:
        """The members up to this degree whose variables all lie in one of the groups."""
        parts = []
        for group in groups:
            own = _exponents_up_to(len(group), degree)
            parts.append(np.zeros((len(own), variables), dtype=np.int64))
            parts[-1][:, list(group)] = own
        exponents = np.vstack(parts)
        return cls(exponents[np.unique(exponents @ _HASH[:variables], return_index=True)[1]])

    @classmethod
    def spanning(cls, variables: int, indices: Iterable[Index]) -> Basis:
        """The smallest basis that holds the indices and each variable."""
        found = {(), *(((j, 1),) for j in range(variables)), *indices}
        pending = list(found)
        while pending:
            index = pending.pop()
            for k, (variable, power) in enumerate(index):
                lower = index[:k] + (((variable, power - 1),) if power > 1 else ()) + index[k + 1 :]
                if lower not in found:
                    found.add(lower)
                    pending.append(lower)
            limits.require(
                len(found),
                limits.BASIS_SIZE,
                "The models span at least {} monomials",
                "Use terms of lower degree or with fewer factors each.",
            )
        exponents = np.zeros((len(found), variables), dtype=np.int64)
        for row, index in enumerate(found):
            for variable, power in index:
                exponents[row, variable] = power
        return cls(exponents)

    def count(self, degree: int) -> int:
        """How many members have at most this degree."""
        return int(self.degrees.searchsorted(degree, "right"))

    def find(self, keys: Array) -> Array:
        """Positions of the members with these keys, or -1."""
        place = np.minimum(self._sorted_keys.searchsorted(keys), len(self._order) - 1)
        return np.where(self._sorted_keys[place] == keys, self._order[place], -1)

    @cached_property
    def indices(self) -> list[Index]:
        return [tuple((j, a) for j, a in enumerate(row) if a) for row in self.exponents.tolist()]

    @cached_property
    def positions(self) -> dict[Index, int]:
        return {index: k for k, index in enumerate(self.indices)}

    def lacks(self, source: Basis) -> Array:
        """Marks the members of `source` that this basis does not hold."""
        return self.find(source.keys) < 0

    def matrix(self, columns: Sequence[Series]) -> Array:
        """Exact series as columns of float coefficients."""
        matrix = np.zeros((self.size, len(columns)))
        for k, series in enumerate(columns):
            matrix[[self.positions[index] for index in series], k] = [float(c) for c in series.values()]
        return matrix

    def embed(self, source: Basis, coefficients: Array) -> Array:
        """Coefficients in `source` rewritten in this basis, which must hold their non-zero rows."""
        places = self.find(source.keys[: len(coefficients)])
        embedded = np.zeros((self.size, *coefficients.shape[1:]))
        embedded[places[places >= 0]] = coefficients[places >= 0]
        return embedded

    @cached_property
    def slots(self) -> Array:
        """For each member, where its few non-trivial factors are in a flattened (power, variable) table."""
        width = max(int((self.exponents > 0).sum(axis=1).max()), 1)
        axes = np.argsort(self.exponents == 0, axis=1, kind="stable")[:, :width]
        return (np.take_along_axis(self.exponents, axes, axis=1) * self.variables + axes).T

    def assemble(self, table: Array, members: Array | slice = slice(None)) -> Array:
        """Multiply a (power, variable, point) table of one-variable factors into a (member, point) array."""
        flat = table.reshape(table.shape[0] * table.shape[1], table.shape[2])
        slots = self.slots[:, members]
        product = flat.take(slots[0], axis=0)
        for slot in slots[1:]:
            product *= flat.take(slot, axis=0)
        return product

    def values(self, points: Array) -> Array:
        """A (point, member) array."""
        return self.assemble(chebyshev_table(points.T, self.top)).T

    @cached_property
    def _derivative(self) -> Any:
        member, axis = np.nonzero(self.exponents)
        power = self.exponents[member, axis]
        # T_a' is 2a (T_{a-1} + T_{a-3} + ...), with half the weight on T_0.
        entry, step = np.nonzero(np.arange((self.top + 1) // 2) < ((power + 1) // 2)[:, None])
        member, axis, power, drop = member[entry], axis[entry], power[entry], 2 * step + 1
        target = self.find(self.keys[member] - drop * self.axis_keys[axis])
        shape = (self.count(self.degree - 1) * self.variables, self.size)
        values = np.where(drop == power, power, 2.0 * power)
        return Triplets(target * self.variables + axis, member, values).matrix(shape)

    def differentiate(self, coefficients: Array) -> Array:
        """All partial derivatives, as (member, variable, ...). Both arrays hold only the leading members."""
        size, tail = len(coefficients), coefficients.shape[1:]
        kept = self.count(int(self.degrees[size - 1]) - 1) if size else 0
        matrix = self._derivative if size == self.size else self._derivative[: kept * self.variables, :size]
        return (matrix @ coefficients.reshape(size, math.prod(tail))).reshape(kept, self.variables, *tail)

    def products(self, left: Array, right: Array) -> tuple[Array, Array, Array]:
        """Expand member left[i] times member right[i], for all i, into triplets (i, key, coefficient)."""
        source = np.arange(len(left))
        keys, weights = self.keys[left] + self.keys[right], np.ones(len(left))
        for slot in self.slots:
            powers, axes = np.divmod(slot[left], self.variables)
            shared = np.minimum(powers, self.exponents[right, axes])[source]
            (both,) = np.nonzero(shared)
            weights[both] /= 2
            source = np.concatenate([source, source[both]])
            keys = np.concatenate([keys, keys[both] - 2 * shared[both] * self.axis_keys[axes[source[both]]]])
            weights = np.concatenate([weights, weights[both]])
        return source, keys, weights

    def gram_polynomial(self, gram: Array, target: Basis) -> Array:
        """Σ gram[i, j] member_i member_j as coefficients in `target`."""
        left, right = np.nonzero(np.triu(gram))
        source, keys, weights = self.products(left, right)
        entries = gram[left, right] * np.where(left == right, 1, 2)
        return np.bincount(target.find(keys), weights * entries[source], target.size).astype(float)


class Columns(ABC):
    """Each column is a polynomial, plus perhaps a rest that is known through enclosures."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __call__(self, points: Array) -> Array:
        """Values as (point, column)."""

    @abstractmethod
    def jet(self, points: Array, order: int = 2) -> list[Array]:
        """Values (point, column), then gradients (point, variable, column), then Hessians."""

    @abstractmethod
    def enclosure(self, centre: Array, half: Array) -> TaylorModel | None:
        """Of what there is beside the polynomial part, as (cell, column, ...), for cells given as (axis, cell)."""

    @property
    @abstractmethod
    def plain(self) -> Polynomials:
        """The polynomial part."""

    @property
    def variables(self) -> int:
        return self.plain.basis.variables

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """A bound on each column's absolute value over the box."""

    @property
    @abstractmethod
    def influence(self) -> Array:
        """For each variable, about how much the columns change along it."""

    @property
    @abstractmethod
    def texture(self) -> Texture: ...


class _Quadratics:
    """Columns of degree 2 in many axes. Products with Hessians are far quicker than a table of all the members."""

    def __init__(self, basis: Basis, coefficients: Array, dense: Array) -> None:
        self._basis, self._dense, rest = basis, dense, coefficients.copy()
        self._halves = basis.differentiate(basis.differentiate(coefficients[:, dense]))[0].T / 2
        rest[basis.count(1) :, dense] = 0
        rest[0, dense] -= np.trace(self._halves, axis1=1, axis2=2) / 2  # T₂(x) is 2x² - 1
        self._members = np.flatnonzero(rest.any(axis=1))
        self._rest = rest[self._members]

    @classmethod
    def of(cls, basis: Basis, coefficients: Array) -> _Quadratics | None:
        dense = np.flatnonzero(np.count_nonzero(coefficients[basis.count(1) :], axis=0) > basis.variables)
        return cls(basis, coefficients, dense) if 0 < len(dense) <= _FEW_DENSE else None

    def __call__(self, points: Array) -> Array:
        values = self._basis.assemble(chebyshev_table(points.T, 2), self._members).T @ self._rest
        values[:, self._dense] += ((points @ self._halves) * points).sum(axis=2).T
        return values


class Polynomials(Columns):
    """Several polynomials in one basis, as columns of coefficients."""

    def __init__(self, basis: Basis, coefficients: Array) -> None:
        self.basis, self.coefficients = basis, coefficients

    def __len__(self) -> int:
        return self.coefficients.shape[1]

    @property
    def plain(self) -> Polynomials:
        return self

    def enclosure(self, centre: Array, half: Array) -> TaylorModel | None:
        return None

    @property
    def texture(self) -> Texture:
        return Texture(self.basis.top, self.basis.knots, self.basis.grain, self.basis.size - self.basis.plain.size)

    @property
    def sizes(self) -> Array:
        return np.abs(self.coefficients).sum(axis=0)

    @property
    def influence(self) -> Array:
        return self.basis.exponents.T @ np.abs(self.coefficients).sum(axis=1)

    def sum_of_squares(self, target: Basis) -> Array:
        """As coefficients in `target`."""
        used = self.coefficients[: self.basis.count(int(self.degrees.max()))]
        return self.basis.gram_polynomial(used @ used.T, target)

    @cached_property
    def degrees(self) -> Array:
        return ((self.coefficients != 0) * self.basis.degrees[:, None]).max(axis=0)

    @cached_property
    def _first(self) -> Array:
        return self.basis.differentiate(self.coefficients)

    @cached_property
    def _second(self) -> Array:
        return self.basis.differentiate(self._first)

    @cached_property
    def _shortcut(self) -> _Quadratics | None:
        is_worthwhile = self.basis.plain is self.basis and self.basis.degree == 2 and self.basis.size >= _MANY_MEMBERS
        return _Quadratics.of(self.basis, self.coefficients) if is_worthwhile else None

    def __call__(self, points: Array) -> Array:
        return self._shortcut(points) if self._shortcut else self.basis.values(points) @ self.coefficients

    def jet(self, points: Array, order: int = 2) -> list[Array]:
        layers = [self._first, self._second] if order > 1 else [self._first]
        if self._shortcut is None:
            table = self.basis.values(points)
            found = [table @ self.coefficients]
        else:
            table, found = np.column_stack([np.ones(len(points)), points]), [self(points)]
        for layer in layers:
            flat = layer.reshape(len(layer), math.prod(layer.shape[1:]))
            found.append((table[:, : len(layer)] @ flat).reshape(len(points), *layer.shape[1:]))
        return found
