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


def _independent_columns(matrix: Array, floor: float) -> tuple[Array, Array, int]:
    triangle, order = qr(matrix, mode="r", pivoting=True)
    return triangle, order, int((np.abs(triangle.diagonal()) > floor).sum())


class MomentCone:
    """Moments that satisfy the region's equalities, written in free coordinates so that solvers see full rank."""

    def __init__(self, module: QuadraticModule) -> None:
        self.module, basis = module, module.basis
        self.lift: Array | None = None
        self.size = basis.size
        self.free = np.arange(basis.size)
        """The moments that serve as coordinates."""
        self.members = [np.arange(size) for size in module.sizes]
        self.localisers = list(module.localisers)
        if not len(module.ideal):
            return
        # Eliminating the moments of highest degree keeps the rest sparse.
        preference = 1.0 + basis.degrees
        triangle, order, rank = _independent_columns(module.ideal * preference, 1e-9)
        self.size, self.free = self.size - rank, order[rank:]
        self.lift = np.zeros((basis.size, self.size))
        self.lift[order[rank:], np.arange(self.size)] = 1
        self.lift[order[:rank]] = -solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
        self.lift *= preference[:, None] / preference[order[rank:]]
        self.lift[np.abs(self.lift) < 1e-13] = 0

        # An equality makes these matrices singular for all moments; a few random ones show along which members.
        draws = (self.lift @ np.random.default_rng(0).normal(size=(self.size, 3))).T
        for k, (localiser, size) in enumerate(zip(module.localisers, module.sizes, strict=True)):
            stack = np.vstack([localiser.times(draw, size * size).reshape(size, size) for draw in draws])
            _, order, rank = _independent_columns(stack / preference[module.members[k]], 1e-9)
            self.members[k] = np.sort(order[:rank])
            place = np.full(size, -1)
            place[self.members[k]] = np.arange(rank)
            a, b = place[localiser.rows // size], place[localiser.rows % size]
            self.localisers[k] = self.reduced(localiser._replace(rows=a * rank + b).where((a >= 0) & (b >= 0)), rank**2)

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
