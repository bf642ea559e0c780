"""High points of a sparse polynomial, by dynamic programming on a grid.

Local search leaves a flaw every few links of a long chain. This has none, but it too proves nothing.
"""

from __future__ import annotations

import numpy as np

from ..chordal import Clique, elimination
from ..numbers import Array
from ..polynomials.basis import Basis, Polynomials
from ..polynomials.tables import chebyshev_table
from .region import Region

# Entries of all tables together, and the most and the fewest values along a continuous axis.
_ENTRIES = 1_500_000
_FINEST = 41
_COARSEST = 3
_WIDEST = 10
# A term this much smaller than the largest does not tie its axes.
_NEGLIGIBLE = 1e-3
# The noise on a choice, as powers of ten of a step's typical spread: from breaking ties to visiting near rivals.
_NOISE_DECADES = (-5.0, -0.5)


class Chain:
    """An order in which to eliminate the axes, and a grid for each."""

    def __init__(self, basis: Basis, steps: list[Clique], grids: list[Array]) -> None:
        self._basis, self._grids = basis, grids
        self._tables = [chebyshev_table(grid, basis.top) for grid in grids]
        self._rank = np.argsort([step[0] for step in steps])
        self._steps = [tuple(sorted(step, key=self._rank.__getitem__)) for step in steps]
        # A member belongs to the step of its earliest axis, unless it reaches beyond that step's axes.
        first = np.where(basis.exponents > 0, self._rank, len(steps) - 1).min(axis=1)
        self._members = [
            np.flatnonzero((first == k) & (basis.exponents[:, step].sum(axis=1) == basis.degrees))
            for k, step in enumerate(self._steps)
        ]

    @classmethod
    def of(cls, region: Region, polynomials: Polynomials) -> Chain | None:
        """One that suits polynomials with the larger terms of these, if they are sparse enough."""
        basis, sizes = polynomials.basis, np.abs(polynomials.coefficients).max(axis=1)
        if (steps := elimination(basis.exponents[sizes > _NEGLIGIBLE * sizes[1:].max()] > 0, _WIDEST)) is None:
            return None
        for count in range(_FINEST, _COARSEST - 1, -2):
            even = np.linspace(-1, 1, count)
            grids = [even if own is None else own[:: len(own) // _FINEST + 1] for own in region.levels]
            if sum(np.prod([float(len(grids[axis])) for axis in step]) for step in steps) <= _ENTRIES:
                return cls(basis, steps, grids)
        return None

    def high_points(self, coefficients: Array, count: int, generator: np.random.Generator) -> Array:
        """The grid's highest point, and then others that choose a little at random. Constraints are ignored."""
        tables, choices = self._best_totals(coefficients), np.zeros((count, len(self._grids)), dtype=int)
        spread = np.abs(coefficients[1:]).sum() / len(tables)
        noise = np.append(0, spread * 10 ** generator.uniform(*_NOISE_DECADES, count - 1))[:, None]
        for (axis, *later), table in zip(reversed(self._steps), reversed(tables), strict=True):
            options = np.moveaxis(table, 0, -1)[tuple(choices[:, later].T)]
            choices[:, axis] = (options + noise * generator.gumbel(size=(count, len(table)))).argmax(axis=1)
        return np.column_stack([grid[own] for grid, own in zip(self._grids, choices.T, strict=True)])

    def _best_totals(self, coefficients: Array) -> list[Array]:
        """For each step, the most that its terms and all earlier ones add up to, by the values of its axes."""
        tables = [self._own_terms(coefficients, *each) for each in zip(self._steps, self._members, strict=True)]
        for (_, *later), table in zip(self._steps, tables, strict=True):
            if later:
                heir = self._rank[later[0]]
                shape = [len(self._grids[axis]) if axis in later else 1 for axis in self._steps[heir]]
                tables[heir] += table.max(axis=0).reshape(shape)
        return tables

    def _own_terms(self, coefficients: Array, step: Clique, members: Array) -> Array:
        exponents = self._basis.exponents[np.ix_(members, np.array(step))]
        tensor = np.zeros(exponents.max(axis=0, initial=0) + 1)
        tensor[tuple(exponents.T)] = coefficients[members]
        for axis in step:
            tensor = np.tensordot(tensor, self._tables[axis][: len(tensor)], (0, 0))
        return tensor
