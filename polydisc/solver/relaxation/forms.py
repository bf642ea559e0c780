"""The criterion's two semidefinite forms. docs/method.md derives them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...goals.linear.form import StandardForm
from ...goals.losses import Sensitivity
from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from ..certificate.proof import Proof
from .cone import MomentCone
from .program import Program, Solution


def support_function(program: Program, allowed: ConvexSet) -> Triplets:
    """Add variables for a cost (row 0) and a slope (the rest) such that cost + slope · φ >= 0 on the set.

    The least cost for a slope z is the set's support function at -z.
    """
    count, scales = len(allowed.offsets), np.maximum(allowed.offsets, 1)
    start = program.add_variables(count)
    program.require_nonnegative(Triplets.of(np.eye(count)).shifted(columns=start), np.zeros(count))
    parts = [Triplets.of(np.vstack([allowed.offsets, -allowed.normals.T]) / scales).shifted(columns=start)]
    for j, curve in enumerate(allowed.curves):
        # [[t, uᵀ/2], [u/2, price I]] ⪰ 0 says that t + u·Bφ + price ‖Bφ‖² >= 0.
        size = len(curve) + 1
        first, rest = program.add_variables(size), np.arange(1, size)
        arrow = Triplets(
            np.r_[0, rest, rest * size, rest * (size + 1)],
            np.r_[first, first + rest, first + rest, np.full(size - 1, start + j)],
            np.r_[1.0, np.full(2 * size - 2, 0.5), np.ones(size - 1)],
        )
        program.require_semidefinite(arrow, np.zeros(size * size))
        link = np.zeros((allowed.dimension + 1, size))
        link[0, 0], link[1:, 1:] = 1, curve.T
        parts.append(Triplets.of(link / scales[j]).shifted(columns=first))
    return Triplets.joined(parts)


def _negated(entries: Triplets) -> Triplets:
    return entries._replace(values=-entries.values)


class Lowering:
    """A program, and how to read a proof from its solution."""

    measure_count: int

    def __init__(self, form: StandardForm, cone: MomentCone, cuts: Sequence[Array]) -> None:
        self.form, self.cone, self.program = form, cone, Program()
        self.measures = cone.add_distribution(self.program, cuts)

    def proof(self, solution: Solution) -> Proof:
        raise NotImplementedError


class Signed(Lowering):
    """Maximise inf_φ ∫ r d(μ₊ - μ₋) over two measures of total mass 1. The square of that is the criterion."""

    measure_count = 2

    def __init__(self, form: StandardForm, cone: MomentCone, cuts: Sequence[Array]) -> None:
        super().__init__(form, cone, cuts)
        (pair,) = form.pairs
        integrals = cone.integrals(cone.module.basis.embed(form.basis, pair.coefficients))
        integrals[len(integrals) - pair.hidden :] = 0
        rows = Triplets.joined(
            [Triplets.of(np.hstack([integrals, -integrals])), _negated(support_function(self.program, pair.nearby))]
        )
        self.program.objective = rows.where(rows.rows == 0)
        self._balance = self.program.require_zero(rows.where(rows.rows > 0).shifted(rows=-1), np.zeros(pair.width))

    def proof(self, solution: Solution) -> Proof:
        sensitivity = Sensitivity(self.form, solution.equality_duals[None, self._balance], np.ones(1))
        return Proof.from_squares(sensitivity, self.cone.module, tuple(m.squares(solution) for m in self.measures))


class Squared(Lowering):
    """Maximise the least weighted sum of the δ_p, where ∫ r_p² dμ >= δ_p + slope · φ + cost for every φ."""

    measure_count = 1

    def __init__(self, form: StandardForm, cone: MomentCone, cuts: Sequence[Array]) -> None:
        super().__init__(form, cone, cuts)
        program, module = self.program, cone.module
        level = program.add_variables(1 + len(form.pairs))
        program.objective = Triplets.of(np.ones((1, 1))).shifted(columns=level)
        self._totals = form.mix.sum(axis=1)
        sums = np.column_stack([-np.ones(len(form.mix)), form.mix]) / self._totals[:, None]
        self._sums = program.require_nonnegative(Triplets.of(sums).shifted(columns=level), np.zeros(len(sums)))

        members, moments = module.basis.count(form.degree), module.basis.count(2 * form.degree)
        plain = module.localisers[0]
        a, b = np.divmod(plain.rows, module.sizes[0])
        products = Triplets(plain.columns * members + a, b, plain.values).where(np.maximum(a, b) < members)
        tensor = products.matrix((moments * members, members))
        self._columns, self._blocks, self._hidden = [], [], []
        for p, pair in enumerate(form.pairs):
            size = 1 + pair.width - pair.hidden
            columns = module.basis.embed(form.basis, pair.coefficients[:, :size])[:members]
            gram = Triplets.of((columns.T @ (tensor @ columns).reshape(moments, members, size)).reshape(moments, -1).T)
            support = support_function(program, pair.nearby)
            edge = _negated(support.where(support.rows < size))
            edge = edge._replace(values=edge.values / 2)
            entries = [
                cone.reduced(gram.where(np.abs(gram.values) > 1e-15), size * size),
                edge,
                edge._replace(rows=edge.rows * size),
                Triplets.of(-np.ones((1, 1))).shifted(columns=level + 1 + p),
            ]
            given = form.given_table[p, :, :size]
            self._columns.append(columns)
            self._blocks.append(
                program.require_semidefinite(Triplets.joined(entries), given.T * form.given_weights @ given)
            )
            self._hidden.append(
                program.require_zero(
                    _negated(support.where(support.rows >= size)).shifted(rows=-size), np.zeros(pair.hidden)
                )
            )

    def proof(self, solution: Solution) -> Proof:
        parameters = np.zeros((len(self._blocks), self.form.width))
        spread = np.zeros((len(self._columns[0]),) * 2)
        for row, columns, block, hidden in zip(parameters, self._columns, self._blocks, self._hidden, strict=True):
            # The dual is μ_p (1, φ)(1, φ)ᵀ plus a remainder, which is one more sum of squares.
            dual = np.atleast_2d(solution.dual(block))
            scaled = np.concatenate([dual[0, 1:], solution.equality_duals[hidden]])
            row[: len(scaled)] = scaled / max(dual[0, 0], 1e-100)
            spread += columns[:, 1:] @ (dual[1:, 1:] - np.outer(dual[0, 1:], row[: len(dual) - 1])) @ columns[:, 1:].T
        sensitivity = Sensitivity(self.form, parameters, solution.dual(self._sums) / self._totals)
        return Proof.from_squares(sensitivity, self.cone.module, (self.measures[0].squares(solution, spread),))


FORMS: dict[str, type[Lowering]] = {"signed": Signed, "squared": Squared}
