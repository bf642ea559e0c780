"""Products of Chebyshev polynomials on [-1, 1]ⁿ, in floating point.

Every member is at most 1 in size on the box, so the sum of a polynomial's absolute coefficients bounds it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..functions.taylor_model import TaylorModel
from ..numbers import Array
from ..threads import cached_property
from ..triplets import Triplets
from .dense_quadratics import DenseQuadratics
from .index_set import IndexSet
from .series import Series
from .tables import chebyshev_table
from .texture import Texture

# Quadratics in so many members are evaluated from their Hessians, if at most so many of those are dense.
_MANY_MEMBERS = 200
_FEW_DENSE = 8


class Basis(IndexSet):
    """The member with exponents (a, b, ...) is T_a(x₀) T_b(x₁) ..."""

    grain = 1.0
    """By how much narrower than a polynomial's its members' features can be."""
    noise = 0.0
    """The relative error of their values, where that is more than rounding."""

    def __init__(self, exponents: Array) -> None:
        super().__init__(exponents)
        self.knots: dict[int, Array] = {}
        """For each axis that has true functions, values that resolve them."""

    @property
    def plain(self) -> Basis:
        """The leading members, which are polynomials. Only a MixedBasis has others."""
        return self

    def columns(self, coefficients: Array) -> Polynomials:
        """The functions with these columns of coefficients, for their values, jets and enclosures on cells."""
        return Polynomials(self, coefficients)

    def matrix(self, columns: Sequence[Series]) -> Array:
        """Exact series as columns of float coefficients."""
        matrix = np.zeros((self.size, len(columns)))
        for k, series in enumerate(columns):
            matrix[[self.positions[index] for index in series], k] = [float(c) for c in series.values()]
        return matrix

    def values(self, points: Array) -> Array:
        """A (point, member) array."""
        return self.assemble(chebyshev_table(points.T, self.top)).T

    @cached_property
    def _derivative(self) -> Any:
        """The matrix from coefficients to those of the partial derivatives, whose rows are (member, variable)."""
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
        """Expand member left[i] times member right[i], for all i, into triplets (i, key, coefficient).

        In each variable that both hold, T_a T_b = (T_(a+b) + T_|a-b|) / 2 splits every term so far in two.
        """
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
        basis = self.basis
        return Texture(basis.top, basis.knots, basis.grain, basis.size - basis.plain.size, basis.noise)

    def errors_beyond_rounding(self, points: Array) -> Array:
        """As (point, column), proven bounds on how far values that come from an integrator are from the true ones."""
        if not self.basis.noise or (rest := self.enclosure(points.T, np.zeros(points.T.shape))) is None:
            return np.zeros((len(points), len(self)))
        return np.abs(self(points) - self.plain(points) - rest.value) + rest.remainder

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
    def _shortcut(self) -> DenseQuadratics | None:
        basis = self.basis
        if basis.plain is not basis or basis.degree != 2 or basis.size < _MANY_MEMBERS:
            return None
        dense = np.flatnonzero(np.count_nonzero(self.coefficients[basis.count(1) :], axis=0) > basis.variables)
        if not 0 < len(dense) <= _FEW_DENSE:
            return None
        hessians = basis.differentiate(basis.differentiate(self.coefficients[:, dense]))[0].T
        return DenseQuadratics(basis, self.coefficients, dense, hessians)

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
