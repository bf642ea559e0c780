"""The design behind a relaxation's moments."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from ...errors import SolverError
from ...goals.forms import goal_of
from ...goals.sensitivity import Sensitivity
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.search.climb import distinct
from ...numerics.search.region import on_bounds
from ..certificate.proof import Proof
from ..refinement.polish import Candidate, settle, starting_point
from ..relaxation.relaxation import MomentProblem
from ..relaxation.run import MomentSolution
from .atoms import MomentMatrix
from .extension import extend, tilt

_EXTRA_ORDERS = 3
# In nominal seconds, for one extension.
_MAX_EFFORT = 30.0
# Atoms are about as accurate as the square root of the SDP's accuracy, and its bound as the second figure.
_ATOM_ERROR, _BOUND_ERROR = 1e-4, 1e-5
# A rough point this close to a face belongs on it.
_SKETCH_ERROR = 0.02
_DRAWS_AN_AXIS = 4

Atoms: TypeAlias = tuple[Array, Array]
"""Points of the region, and their weights."""


def reaches(found: Candidate, bound: float) -> bool:
    return found.value >= bound * (1 - _BOUND_ERROR)


class Extraction:
    """`ranks` and `singular_values` have an entry for each order from 0; the signed form's two parts are pooled."""

    def __init__(self, problem: MomentProblem, vectors: tuple[Array, ...], solver: str, degree: int = 0) -> None:
        """Atoms match the moments up to `degree`, or those that the criterion needs. Split moments show nothing."""
        self._problem, self._form, self._solver = problem, problem.form, solver
        self._degree = degree or self._form.degree * (1 if problem.kind == "signed" else 2)
        self._matrices = [MomentMatrix(problem.module, vector) for vector in vectors if problem.cliques is None]

    @classmethod
    def of(cls, moments: MomentSolution) -> Extraction:
        return cls(moments.problem, moments.vectors, moments.solver)

    @property
    def singular_values(self) -> tuple[Array, ...]:
        parts = zip(*(matrix.singular_values for matrix in self._matrices), strict=True)
        return tuple(np.sort(np.concatenate(values))[::-1] for values in parts)

    @property
    def ranks(self) -> tuple[int, ...]:
        return tuple(map(sum, zip(*(matrix.ranks for matrix in self._matrices), strict=True)))

    @property
    def is_flat(self) -> bool:
        return bool(self._matrices) and all(matrix.flat_order(self._degree) is not None for matrix in self._matrices)

    def own_atoms(self) -> Iterator[Atoms]:
        """Those of the moments, if they are flat."""
        return self._atoms(self._matrices)

    def extended_atoms(self, clock: Clock) -> Iterator[Atoms]:
        """Those of flat extensions to ever higher orders."""
        for extra in range(1, _EXTRA_ORDERS + 1):
            higher = MomentProblem(self._form, self._problem.order + extra, self._problem.kind)
            if not higher.size.is_within_limits or higher.size.effort > min(_MAX_EFFORT, clock.remaining):
                return
            try:
                yield from self._atoms([self._extended(matrix, higher, clock) for matrix in self._matrices])
            except SolverError:
                return

    def tilted_atoms(self, clock: Clock) -> Iterator[Atoms]:
        """Those of other moments that are as good, if they are flat."""
        if self._problem.size.effort < clock.remaining:
            with suppress(SolverError):
                yield from Extraction(self._problem, tilt(self._problem, self._solver, clock), self._solver).own_atoms()

    def best_design(self, trials: Iterable[Atoms], proof: Proof) -> Candidate | None:
        """The first that reaches the relaxation's `proof` when polished, or else the best."""
        best = None
        for atoms in trials:
            found = self._polished(*atoms, proof.sensitivity)
            if reaches(found, proof.upper):
                return found
            best = found if best is None or found.value > best.value else best
        return best

    def sketch(self) -> Array:
        """Points of the region near which an optimal design is likely to be, flat or not."""
        generator, region = np.random.default_rng(0), self._form.domain.region
        draws = [matrix.sketch(_DRAWS_AN_AXIS * region.dimension, generator) for matrix in self._matrices]
        points = on_bounds(np.vstack([np.empty((0, region.dimension)), *draws]), _SKETCH_ERROR)
        points, inside = region.reach(points[distinct(points)])
        if region.series:
            moved, is_on_face = region.project(points, region.constraints(points) < _SKETCH_ERROR)
            points = np.where(is_on_face[:, None], moved, points)
        return points[inside]

    def _extended(self, matrix: MomentMatrix, higher: MomentProblem, clock: Clock) -> MomentMatrix:
        if not matrix.ranks[0]:
            return matrix
        known = matrix.moments[: higher.module.basis.count(self._degree)]
        return MomentMatrix(higher.module, extend(higher.cone, known, self._solver, clock))

    def _atoms(self, matrices: list[MomentMatrix]) -> Iterator[Atoms]:
        """The points and weights of all the measures, if every one is flat."""
        parts = [(np.empty((0, self._form.domain.region.dimension)), np.empty(0))]
        for matrix in matrices:
            if (order := matrix.flat_order(self._degree)) is None:
                return
            parts.append(matrix.atoms(order, matrix.ranks[order]))
        points, weights = map(np.concatenate, zip(*parts, strict=True))
        region, points = self._form.domain.region, on_bounds(points, _ATOM_ERROR)
        points, inside = region.project(points, region.constraints(points) < _ATOM_ERROR)
        if (kept := inside & (weights > 0)).any():
            yield points[kept], weights[kept] / weights[kept].sum()

    def _polished(self, points: Array, weights: Array, dual: Sensitivity) -> Candidate:
        """The atoms after Newton's method, which starts from the relaxation's dual. Unpolished, if that fails."""
        goal = goal_of(self._form)
        return settle(goal, starting_point(points, weights, dual)) or Candidate.of(goal, points, weights)
