"""The moment cone's outer approximation, as constraints of a program."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from ..certificate.squares import QuadraticModule, Squares, gram_factor
from ..sdp.program import Handle, Program, Solution

# A pivot below this belongs to a column that depends on the others.
_DEPENDENT = 1e-9


def _independent_columns(matrix: Array) -> tuple[Array, Array, int]:
    """The triangle and the order of columns of a pivoted QR factorisation, and the rank."""
    triangle, order = qr(matrix, mode="r", pivoting=True)
    return triangle, order, int((np.abs(triangle.diagonal()) > _DEPENDENT).sum())


def _null_space(equations: Array, preference: Array) -> tuple[Array, Array]:
    """The unknowns that stay free, and the (unknown, free) matrix that gives all. Those of high preference go first."""
    triangle, order, rank = _independent_columns(equations * preference)
    solved, free = order[:rank], order[rank:]
    lift = np.zeros((len(order), len(free)))
    lift[free, np.arange(len(free))] = 1
    lift[solved] = -solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    lift *= preference[:, None] / preference[free]
    lift[np.abs(lift) < 1e-13] = 0
    return free, lift


class MomentCone:
    """Moments that satisfy the region's equalities, written in free coordinates so that solvers see full rank."""

    def __init__(self, module: QuadraticModule) -> None:
        self.module, basis = module, module.basis
        self.lift: Array | None = None
        """(moment, coordinate), from the free coordinates to all moments. None if there are no equalities."""
        self.size = basis.size
        self.free = np.arange(basis.size)
        """The moments that serve as coordinates."""
        self.members = [np.arange(size) for size in module.sizes]
        """For each localising matrix, the rows and columns that it keeps."""
        self.localisers = list(module.localisers)
        if len(module.ideal):
            # Eliminating the moments of highest degree keeps the rest sparse.
            preference = 1.0 + basis.degrees
            self.free, self.lift = _null_space(module.ideal, preference)
            self.size = len(self.free)
            self._drop_dependent_members(self.lift, preference)

    def _drop_dependent_members(self, lift: Array, preference: Array) -> None:
        """An equality makes the matrices singular for all moments. A few random ones show along which members."""
        module = self.module
        draws = (lift @ np.random.default_rng(0).normal(size=(self.size, 3))).T
        for k, (localiser, size) in enumerate(zip(module.localisers, module.sizes, strict=True)):
            stack = np.vstack([localiser.times(draw, size * size).reshape(size, size) for draw in draws])
            _, order, rank = _independent_columns(stack / preference[module.members[k]])
            self.members[k] = np.sort(order[:rank])
            place = np.full(size, -1)
            place[self.members[k]] = np.arange(rank)
            row, column = place[localiser.rows // size], place[localiser.rows % size]
            kept = localiser._replace(rows=row * rank + column).where((row >= 0) & (column >= 0))
            self.localisers[k] = self.reduced(kept, rank**2)

    def reduced(self, rows: Triplets, height: int) -> Triplets:
        """Linear forms in the moments, as forms in the free coordinates."""
        if self.lift is None:
            return rows
        entries = Triplets.of(rows.matrix((height, len(self.lift))) @ self.lift)
        return entries.where(np.abs(entries.values) > 1e-14)

    def integrals(self, polynomials: Array) -> Array:
        """For polynomials in the columns, rows that integrate them."""
        return polynomials.T if self.lift is None else polynomials.T @ self.lift

    def add_distribution(self, program: Program, cuts: Sequence[Array]) -> list[Measure]:
        """Add measures of total mass 1, one for each choice of cuts."""
        prefixes = ["positive_", "negative_"] if len(cuts) > 1 else [""]
        measures = [self._add_measure(program, *each) for each in zip(cuts, prefixes, strict=True)]
        mass = Triplets.of(self.integrals(np.eye(self.module.basis.size, 1)))
        total = Triplets.joined([mass.shifted(columns=measure.start) for measure in measures])
        program.require_zero("total_weight", total, -np.ones(1))
        return measures

    def _add_measure(self, program: Program, cuts: Array, prefix: str) -> Measure:
        """Add the moments of one measure, held to the module's cuts with these numbers."""
        start = program.add_variables(self.size)
        handles = [
            program.require_semidefinite(
                prefix + weight.name, localiser.shifted(columns=start), np.zeros(len(members) ** 2)
            )
            if len(members)
            else None
            for weight, localiser, members in zip(self.module.weights, self.localisers, self.members, strict=True)
        ]
        cut_handle = None
        if len(cuts):
            every, count = self.module.cuts
            place = np.full(count, -1)
            place[cuts] = np.arange(len(cuts))
            rows = self.reduced(every._replace(rows=place[every.rows]).where(place[every.rows] >= 0), len(cuts))
            # A cut that the equalities make 0 >= 0 would leave no interior; 1 >= 0 is as true.
            empty = np.bincount(rows.rows, minlength=len(cuts)) == 0
            cut_handle = program.require_nonnegative(prefix + "cuts", rows.shifted(columns=start), empty.astype(float))
        return Measure(self, start, handles, cuts, cut_handle)


@dataclass(frozen=True, eq=False)
class Measure:
    """One measure's place in a program."""

    cone: MomentCone
    start: int
    handles: list[Handle | None]
    cuts: Array
    cut_handle: Handle | None

    def moments(self, x: Array) -> Array:
        free = x[self.start : self.start + self.cone.size]
        return free if self.cone.lift is None else self.cone.lift @ free

    def squares(self, solution: Solution, extra: Array | None = None) -> Squares:
        """The dual as a sum of squares. `extra` adds to the Gram matrix of the leading members."""
        grams = [np.zeros((size, size)) for size in self.cone.module.sizes]
        for gram, members, handle in zip(grams, self.cone.members, self.handles, strict=True):
            if handle is not None:
                gram[members[:, None], members] = solution.dual(handle)
        if extra is not None:
            grams[0][: len(extra), : len(extra)] += extra
        multipliers = np.empty(0) if self.cut_handle is None else solution.dual(self.cut_handle)
        return Squares(tuple(map(gram_factor, grams)), self.cuts, multipliers)
