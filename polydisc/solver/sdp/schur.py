"""The linear system of an interior-point step, built with the sparsity of moment matrices."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from ...numerics.factorisations import lu_solver, sparse_lu_solver
from ...numerics.numbers import Array
from ...numerics.threads import cached_property
from ...numerics.triplets import Triplets
from .program import Affine, Program

# The Schur complement is built in pieces that fit in the processor's cache.
_CHUNK_FLOATS = 250_000
# A system with at least so many unknowns, and at most this share of its entries filled, is factored as a sparse one.
# That is 8 times as quick on a chain of 80 factors.
_LARGE, _SPARSE_SHARE = 400, 0.15
# With fewer variables a matrix, all of a batch are placed at once.
_WORTH_SLICING = 24
# Keeps the system solvable if variables or equalities depend on each other.
_RIDGE = 1e-15


class Batch:
    """Matrix inequalities Σ x_j A_j of one size. Each is restricted to its own variables, padded to a common count."""

    def __init__(self, numbers: list[int], parts: Sequence[Affine], variables: int) -> None:
        self.numbers = numbers
        """Their places among the program's matrices."""
        self.size = size = parts[0].side
        blocks = len(parts)
        entries, columns, values = Affine.stacked(parts).linear
        block, row, column = np.unravel_index(entries, (blocks, size, size))
        self.variables, counts, j = _own_variables(block, columns, blocks, variables)
        """(block, j): the program's number for each block's j-th variable."""
        count = self.variables.shape[1]
        self._spans = _spans(self.variables, counts) if count >= _WORTH_SLICING else None

        # Rows (block, j) and columns (block, row, column): a product with it takes inner products with each A_j.
        self._inner_products = Triplets(block * count + j, entries, values).matrix((blocks * count, blocks * size**2))
        # Rows (block, row, j) and columns (block, column), some j at a time: a product with it gives each A_j right.
        self._chunks = []
        step = max(_CHUNK_FLOATS // (blocks * size**2), 1)
        for start in range(0, count, step):
            width = min(step, count - start)
            chunk = Triplets((block * size + row) * width + j - start, block * size + column, values)
            chunk = chunk if width == count else chunk.where(j // step == start // step)
            self._chunks.append(chunk.matrix((blocks * size * width, blocks * size)))

    def schur(self, left: Array, right: Array) -> Array:
        """trace(A_i left A_j right), as (block, i, j), for a pair of symmetric matrices a block."""
        blocks, size, parts = len(left), self.size, []
        for chunk in self._chunks:
            products = left @ (chunk @ right.reshape(-1, size)).reshape(blocks, size, -1)
            by_entry = products.reshape(blocks * size, -1, size).mT.reshape(blocks * size**2, -1)
            parts.append(self._inner_products @ by_entry)
        return (parts[0] if len(parts) == 1 else np.hstack(parts)).reshape(blocks, -1, self.variables.shape[1])

    def add_to(self, system: Array, entries: Array) -> None:
        """Put what `schur` gave where its variables are."""
        if self._spans is None:
            places = self.variables[:, :, None] * len(system) + self.variables[:, None]
            np.add.at(system.ravel(), places.ravel(), entries.ravel())
        else:
            for (start, count), part in zip(self._spans, entries, strict=True):
                system[start : start + count, start : start + count] += part[:count, :count]


def _own_variables(block: Array, variable: Array, blocks: int, variables: int) -> tuple[Array, Array, Array]:
    """From each entry's block and variable: a padded row of variables a block, their counts, and each entry's place."""
    codes, code_of_entry = np.unique(block * variables + variable, return_inverse=True)
    owner, used = np.divmod(codes, variables)
    place = np.arange(len(codes)) - np.searchsorted(owner, owner)
    table = np.zeros((blocks, int(place.max(initial=0)) + 1), dtype=int)
    table[owner, place] = used
    return table, np.bincount(owner, minlength=blocks), place[code_of_entry]


def _spans(variables: Array, counts: Array) -> list[tuple[int, int]] | None:
    """(first, count) for each block, if its variables are a range, as a moment matrix's are. Slices are far quicker."""
    firsts, lasts = variables[:, 0], variables[np.arange(len(counts)), counts - 1]
    return list(zip(firsts.tolist(), counts.tolist(), strict=True)) if (lasts - firsts + 1 == counts).all() else None


def _batches(program: Program) -> list[Batch]:
    """Small matrices of one size go together, since each array operation has its overhead."""
    sides, batches = [part.side for part in program.matrices], []
    for side, group in groupby(sorted(range(len(sides)), key=sides.__getitem__), sides.__getitem__):
        numbers = list(group)
        variables = min(max(len(program.matrices[k].linear.values) for k in numbers), program.variables)
        step = max(_CHUNK_FLOATS // (variables * max(variables, side**2) + 1), 1)
        for start in range(0, len(numbers), step):
            chosen = numbers[start : start + step]
            batches.append(Batch(chosen, [program.matrices[k] for k in chosen], program.variables))
    return batches


class SchurSystem:
    """[[H, Eᵀ], [E, 0]], where E are a program's equalities and H is the Schur complement of its cones."""

    def __init__(self, program: Program) -> None:
        self.batches, self._variables = _batches(program), program.variables
        self.linear, self.equal = Affine.stacked(program.inequalities), Affine.stacked(program.equalities)
        self._size = program.variables + len(self.equal.constant)
        below = self.equal.linear.shifted(rows=program.variables)
        self._border = Triplets.joined([below, below.transposed()])
        filled = sum(batch.variables.size * batch.variables.shape[1] for batch in self.batches)
        self._is_sparse = self._size >= _LARGE and filled < _SPARSE_SHARE * self._size**2
        rows = self.linear.linear.matrix((len(self.linear.constant), program.variables))
        self._rows = sparse.csr_array(rows) if self._is_sparse else rows

    def factor(self, row_weights: Array, lefts: Sequence[Array], rights: Sequence[Array]) -> Callable[[Array], Array]:
        """With a weight for each linear inequality, and each batch's two matrices. Raises ArithmeticError."""
        of_rows = self._rows.T @ (self._rows * row_weights[:, None])
        of_blocks = map(Batch.schur, self.batches, lefts, rights)
        if self._is_sparse:
            return self._sparse_solver(of_rows, list(of_blocks))
        size, n = self._size, self._variables
        system = np.zeros((size, size))
        system[:n, :n] = of_rows if isinstance(of_rows, np.ndarray) else of_rows.toarray()
        if size > n:
            np.add.at(system.ravel(), self._border.rows * size + self._border.columns, self._border.values)
        for batch, entries in zip(self.batches, of_blocks, strict=True):
            batch.add_to(system, entries)
        balance = self._balance(system.diagonal())
        system *= balance
        system *= balance[:, None]
        system.ravel()[:: size + 1] += self._ridge
        solve = lu_solver(system)
        return lambda side: solve(side * balance) * balance

    def _sparse_solver(self, of_rows: Any, of_blocks: list[Array]) -> Callable[[Array], Array]:
        parts = [Triplets.of(of_rows), self._border]
        for batch, entries in zip(self.batches, of_blocks, strict=True):
            rows, columns = np.broadcast_arrays(batch.variables[:, :, None], batch.variables[:, None])
            parts.append(Triplets(rows.ravel(), columns.ravel(), entries.ravel()))
        rows, columns, values = Triplets.joined(parts)
        balance = self._balance(np.bincount(rows, values * (rows == columns), self._size))
        system = sparse.csc_array((values * balance[rows] * balance[columns], (rows, columns)), (self._size,) * 2)
        solve = sparse_lu_solver(system + sparse.diags_array(self._ridge, format="csc"))
        return lambda side: solve(side * balance) * balance

    @cached_property
    def _ridge(self) -> Array:
        return np.repeat([_RIDGE, -_RIDGE], [self._variables, self._size - self._variables])

    def _balance(self, diagonal: Array) -> Array:
        """Scales that give the variables a unit diagonal, and the equalities unit rows."""
        rows, columns, values = self.equal.linear
        own = 1 / np.sqrt(np.maximum(diagonal[: self._variables], 1e-20))
        if self._size == self._variables:
            return own
        lengths = np.sqrt(np.bincount(rows, (values * own[columns]) ** 2, len(self.equal.constant)))
        return np.concatenate([own, 1 / np.maximum(lengths, 1e-100)])
