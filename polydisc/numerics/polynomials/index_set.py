"""Sets of exponents. Each *member* stands for a product with one factor a variable: of powers, or of polynomials."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from ... import limits
from ..numbers import Array
from ..threads import cached_property
from .series import Index

# A linear hash of exponents lets products and shifts be looked up without forming exponent arrays.
_HASH = np.random.default_rng(0).integers(1, 2**62, 2 * limits.FACTORS, dtype=np.int64) * 2 + 1


def _exponents_up_to(variables: int, degree: int) -> Array:
    choices = np.array(list(combinations_with_replacement(range(variables + 1), degree)), dtype=int)
    exponents = np.zeros((len(choices), variables + 1), dtype=np.int64)
    for column in choices.T:
        exponents[np.arange(len(choices)), column] += 1
    return exponents[:, 1:]


class IndexSet:
    """A set of exponents that holds every lower one, sorted by total degree."""

    exponents: Array
    """As (member, variable)."""
    degrees: Array
    """The total degree of each member."""
    top: int
    """The highest exponent of any one variable."""
    keys: Array
    """A hash of each member. It is linear, so raising the exponent of variable j adds `axis_keys[j]`."""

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

    @classmethod
    def full(cls, variables: int, degree: int) -> Self:
        return cls(_exponents_up_to(variables, degree))

    @classmethod
    def on_groups(cls, variables: int, groups: Iterable[Sequence[int]], degree: int) -> Self:
        """The members up to this degree whose variables all lie in one of the groups."""
        parts = []
        for group in groups:
            own = _exponents_up_to(len(group), degree)
            parts.append(np.zeros((len(own), variables), dtype=np.int64))
            parts[-1][:, list(group)] = own
        exponents = np.vstack(parts)
        return cls(exponents[np.unique(exponents @ _HASH[:variables], return_index=True)[1]])

    @classmethod
    def spanning(cls, variables: int, indices: Iterable[Index]) -> Self:
        """The smallest set that holds the indices and each variable."""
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

    def lacks(self, source: IndexSet) -> Array:
        """Marks the members of `source` that this set does not hold."""
        return self.find(source.keys) < 0

    def embed(self, source: IndexSet, coefficients: Array) -> Array:
        """Coefficients in `source` rewritten in this set, which must hold their non-zero rows."""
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
