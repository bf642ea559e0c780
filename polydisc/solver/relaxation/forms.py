"""The criterion's two semidefinite forms. docs/method.md derives them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...goals.forms import sensitivity_from
from ...goals.linear.form import StandardForm
from ...goals.linear.pair import StandardPair
from ...goals.linear.terms import StandardTerms
from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from ..certificate.proof import Proof
from ..sdp.program import Handle, Program, Solution
from .cone import MomentCone
from .determinant import require_determinant_root
from .sparsity import is_used

# The pairs' matrices hold squares of the parameters, and outgrow the moments. This start saves 8% of the iterations.
_SQUARED_START = 3.0


def support_function(program: Program, tag: str, allowed: ConvexSet) -> Triplets:
    """Add variables for a cost (row 0) and a slope (the rest) such that cost + slope · φ >= 0 on the set.

    The least cost for a slope z is the set's support function at -z.
    """
    count, scales = len(allowed.offsets), np.maximum(allowed.offsets, 1)
    start = program.add_variables(count)
    multipliers = Triplets(np.arange(count), start + np.arange(count), np.ones(count))
    program.require_nonnegative(f"parameter_prices{tag}", multipliers, np.zeros(count))
    parts = [Triplets.of(np.vstack([allowed.offsets, -allowed.normals.T]) / scales).shifted(columns=start)]
    for j, curve in enumerate(allowed.curves):
        # [[t, uᵀ/2], [u/2, multiplier I]] ⪰ 0 says that t + u·Bφ + multiplier ‖Bφ‖² >= 0.
        size = len(curve) + 1
        first, rest = program.add_variables(size), np.arange(1, size)
        arrow = Triplets(
            np.r_[0, rest, rest * size, rest * (size + 1)],
            np.r_[first, first + rest, first + rest, np.full(size - 1, start + j)],
            np.r_[1.0, np.full(2 * size - 2, 0.5), np.ones(size - 1)],
        )
        program.require_semidefinite(f"parameter_ellipsoid{tag}", arrow, np.zeros(size * size))
        link = np.zeros((allowed.dimension + 1, size))
        link[0, 0], link[1:, 1:] = 1, curve.T
        parts.append(Triplets.of(link / scales[j]).shifted(columns=first))
    return Triplets.joined(parts)


def _negated(entries: Triplets) -> Triplets:
    return entries._replace(values=-entries.values)


def _tag(number: int) -> str:
    return f"[{{pairs[{number}]}}]"


class Lowering(Protocol):
    """A program, and how to read moments and a proof from its solution."""

    program: Program

    def moments(self, solution: Solution) -> tuple[Array, ...]: ...

    def proof(self, solution: Solution) -> Proof: ...


class InMoments(ABC):
    """The program's variables start with the cone's coordinates, for each measure in turn."""

    measure_count: int

    def __init__(self, form: StandardForm, cone: MomentCone, cuts: Sequence[Array]) -> None:
        self.form, self.cone, self.program = form, cone, Program()
        self.measures = cone.add_distribution(self.program, cuts)

    def moments(self, solution: Solution) -> tuple[Array, ...]:
        return tuple(measure.moments(solution.x) for measure in self.measures)

    @abstractmethod
    def proof(self, solution: Solution) -> Proof: ...


class Signed(InMoments):
    """Maximise inf_φ ∫ r d(μ₊ - μ₋) over two measures of total mass 1. The square of that is the criterion."""

    measure_count = 2

    def __init__(self, form: StandardForm, cone: MomentCone, cuts: Sequence[Array]) -> None:
        super().__init__(form, cone, cuts)
        (pair,), basis = form.pairs, cone.module.basis
        integrals = cone.integrals(basis.embed(form.basis, pair.coefficients))
        integrals[len(integrals) - pair.hidden :] = 0
        support = support_function(self.program, _tag(0), pair.nearby)
        rows = Triplets.joined([Triplets.of(np.hstack([integrals, -integrals])), _negated(support)])
        self.program.objective = rows.where(rows.rows == 0)
        # A term that reaches across cliques has no moments. Without its equation, its parameter stays at 0.
        self._varied = ~is_used(np.abs(pair.coefficients[basis.lacks(form.basis), 1:]).sum(axis=0))
        place = np.append(-1, np.where(self._varied, np.cumsum(self._varied) - 1, -1))
        balance = rows._replace(rows=place[rows.rows]).where(place[rows.rows] >= 0)
        self._balance = self.program.require_zero(f"closest_fit{_tag(0)}", balance, np.zeros(self._varied.sum()))

    def proof(self, solution: Solution) -> Proof:
        parameters = np.zeros((1, len(self._varied)))
        parameters[0, self._varied] = solution.equality_duals[self._balance]
        sensitivity = sensitivity_from(self.form, list(parameters), np.ones(1))
        return Proof.from_squares(sensitivity, self.cone.module, tuple(m.squares(solution) for m in self.measures))


class _Block(NamedTuple):
    """Where the dual of one pair will be."""

    handle: Handle
    columns: Array
    hidden: slice | None
    """The equalities for its hidden parameters. None for a model to estimate."""


class Squared(InMoments):
    """Maximise the least weighted sum of the δ_p, where ∫ r_p² dμ >= δ_p + slope · φ + cost for every φ.

    For a model to estimate, δ_p is at most the root of its determinant.
    """

    measure_count = 1

    def __init__(self, form: StandardForm, cone: MomentCone, cuts: Sequence[Array]) -> None:
        super().__init__(form, cone, cuts)
        program, module = self.program, cone.module
        program.start_scale = _SQUARED_START
        level = program.add_variables(1 + len(form.pairs))
        program.objective = Triplets.of(np.ones((1, 1))).shifted(columns=level)
        self._totals = form.mix.sum(axis=1)
        sums = np.column_stack([-np.ones(len(form.mix)), form.mix]) / self._totals[:, None]
        leads = Triplets.of(sums).shifted(columns=level)
        self._sums = program.require_nonnegative("distances_over_criterion", leads, np.zeros(len(sums)))

        self._members, moments = module.basis.count(form.degree), module.basis.count(2 * form.degree)
        plain = module.localisers[0]
        a, b = np.divmod(plain.rows, module.sizes[0])
        products = Triplets(plain.columns * self._members + a, b, plain.values).where(np.maximum(a, b) < self._members)
        self._products = products.matrix((moments * self._members, self._members))
        self._blocks = [
            self._add_terms(pair, given, level + 1 + number, _tag(number))
            if isinstance(pair, StandardTerms)
            else self._add_pair(pair, given, level + 1 + number, _tag(number))
            for number, (pair, given) in enumerate(zip(form.pairs, form.given_table, strict=True))
        ]

    def _columns(self, coefficients: Array) -> Array:
        return self.cone.module.basis.embed(self.form.basis, coefficients)[: self._members]

    def _gram(self, groups: Sequence[Array]) -> Triplets:
        """The integrals of the products of a group's columns, summed over the groups."""
        size = groups[0].shape[1]
        total = sum(columns.T @ (self._products @ columns).reshape(-1, self._members, size) for columns in groups)
        gram = Triplets.of(np.reshape(total, (-1, size * size)).T)
        return self.cone.reduced(gram.where(np.abs(gram.values) > 1e-15), size * size)

    def _add_pair(self, pair: StandardPair, given: Array, delta: int, tag: str) -> _Block:
        program, size = self.program, 1 + pair.width - pair.hidden
        columns, given = self._columns(pair.coefficients[:, :size]), given[:, :size]
        support = support_function(program, tag, pair.nearby)
        edge = _negated(support.where(support.rows < size))
        edge = edge._replace(values=edge.values / 2)
        level = Triplets.of(-np.ones((1, 1))).shifted(columns=delta)
        entries = Triplets.joined([self._gram([columns]), edge, edge._replace(rows=edge.rows * size), level])
        handle = program.require_semidefinite(f"distance{tag}", entries, given.T * self.form.given_weights @ given)
        unseen = _negated(support.where(support.rows >= size)).shifted(rows=-size)
        return _Block(handle, columns, program.require_zero(f"idle_parameters{tag}", unseen, np.zeros(pair.hidden)))

    def _add_terms(self, terms: StandardTerms, given: Array, delta: int, tag: str) -> _Block:
        groups = np.hsplit(self._columns(terms.coefficients[:, 1:]), terms.rows)
        known = sum(
            row.T * self.form.given_weights @ row for row in np.hsplit(given[:, 1 : terms.width + 1], terms.rows)
        )
        return _Block(
            require_determinant_root(self.program, tag, self._gram(groups), np.asarray(known), delta), groups[0], None
        )

    def proof(self, solution: Solution) -> Proof:
        duals, spread = [], np.zeros((self._members,) * 2)
        for handle, columns, hidden in self._blocks:
            dual, size = np.atleast_2d(solution.dual(handle)), columns.shape[1]
            if hidden is None:
                duals.append(dual[:size, :size])
                continue
            # The dual is μ_p (1, φ)(1, φ)ᵀ plus a remainder, which is one more sum of squares.
            duals.append(np.concatenate([dual[0, 1:], solution.equality_duals[hidden]]) / max(dual[0, 0], 1e-100))
            spread += columns[:, 1:] @ (dual[1:, 1:] - np.outer(dual[0, 1:], duals[-1][: size - 1])) @ columns[:, 1:].T
        sensitivity = sensitivity_from(self.form, duals, solution.dual(self._sums) / self._totals)
        return Proof.from_squares(sensitivity, self.cone.module, (self.measures[0].squares(solution, spread),))


FORMS: dict[str, type[InMoments]] = {"signed": Signed, "squared": Squared}
