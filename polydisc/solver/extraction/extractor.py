"""The design behind a relaxation's moments."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import SolverError
from ...goals.forms import goal_of
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.search.region import on_bounds
from ..refinement.polish import Candidate, settle, starting_point
from ..refinement.tidy import simplify
from ..relaxation.relaxation import MomentProblem, MomentSolution
from .atoms import MomentMatrix
from .extension import extend

_EXTRA_ORDERS = 3
# In nominal seconds, for one extension.
_MAX_EFFORT = 30.0
# Atoms are about as accurate as the square root of the SDP's accuracy, and its bound as the second figure.
_ATOM_ERROR, _BOUND_ERROR = 1e-4, 1e-5
_DRAWS_AN_AXIS = 4


class Extraction:
    """`ranks` and `singular_values` have an entry for each order from 0; the signed form's two parts are pooled."""

    def __init__(self, moments: MomentSolution) -> None:
        self._moments, self._problem, self._form = moments, moments.problem, moments.problem.form
        self._degree = self._form.degree * (1 if self._problem.kind == "signed" else 2)
        self._matrices = [MomentMatrix(self._problem.cone.module, vector) for vector in moments.vectors]

    @property
    def singular_values(self) -> tuple[Array, ...]:
        parts = zip(*(matrix.singular_values for matrix in self._matrices), strict=True)
        return tuple(np.sort(np.concatenate(values))[::-1] for values in parts)

    @property
    def ranks(self) -> tuple[int, ...]:
        return tuple(map(sum, zip(*(matrix.ranks for matrix in self._matrices), strict=True)))

    @property
    def is_flat(self) -> bool:
        return all(matrix.flat_order(self._degree) is not None for matrix in self._matrices)

    def reaches_bound(self, found: Candidate) -> bool:
        return found.value >= self._moments.proof.upper * (1 - _BOUND_ERROR)

    def best_design(self, clock: Clock) -> Candidate | None:
        """The best design among the flat moments met, if any were."""
        best = None
        for matrices in self._extensions(clock):
            found = None if (atoms := self._atoms(matrices)) is None else self._polished(*atoms)
            if found is not None and (best is None or found.value > best.value):
                best = found
                if self.reaches_bound(best):
                    break
        return best

    def sketch(self) -> Array:
        """Points of the region near which an optimal design is likely to be, flat or not."""
        generator, region = np.random.default_rng(0), self._form.domain.region
        draws = [matrix.sketch(_DRAWS_AN_AXIS * region.dimension, generator) for matrix in self._matrices]
        points, inside = region.reach(np.vstack(draws))
        return points[inside]

    def _extensions(self, clock: Clock) -> Iterator[list[MomentMatrix]]:
        """The moment matrices, and then their extensions to ever higher orders."""
        yield self._matrices
        for extra in range(1, _EXTRA_ORDERS + 1):
            higher = MomentProblem(self._form, self._problem.order + extra, self._problem.kind)
            if not higher.size.is_within_limits or higher.size.effort > min(_MAX_EFFORT, clock.remaining):
                return
            try:
                yield [self._extended(matrix, higher, clock) for matrix in self._matrices]
            except SolverError:
                return

    def _extended(self, matrix: MomentMatrix, higher: MomentProblem, clock: Clock) -> MomentMatrix:
        if not matrix.ranks[0]:
            return matrix
        known = matrix.moments[: higher.cone.module.basis.count(self._degree)]
        return MomentMatrix(higher.cone.module, extend(higher.cone, known, self._moments.solver, clock))

    def _atoms(self, matrices: list[MomentMatrix]) -> tuple[Array, Array] | None:
        """The points and weights of all the measures, if every one is flat."""
        parts = []
        for matrix in matrices:
            if (order := matrix.flat_order(self._degree)) is None:
                return None
            parts.append(matrix.atoms(order, matrix.ranks[order]))
        points, weights = map(np.concatenate, zip(*parts, strict=True))
        return points, weights

    def _polished(self, points: Array, weights: Array) -> Candidate | None:
        """The atoms after Newton's method, which starts from the relaxation's dual. Unpolished, if that fails."""
        goal, region = goal_of(self._form), self._form.domain.region
        points = on_bounds(points, _ATOM_ERROR)
        points, inside = region.project(points, region.constraints(points) < _ATOM_ERROR)
        if not (kept := inside & (weights > 0)).any():
            return None
        points, weights = points[kept], weights[kept] / weights[kept].sum()
        found = settle(goal, starting_point(points, weights, self._moments.proof.sensitivity))
        return Candidate.of(goal, points, weights) if found is None else simplify(goal, found)
