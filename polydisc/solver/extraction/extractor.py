"""The second stage: the design behind a relaxation's moments."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import ExtractionError, SolverError, SpellingError
from ...goals.linear.form import StandardForm
from ...modeling.design import Design
from ...modeling.immutable import Immutable
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ..certificate.squares import QuadraticModule
from ..refinement.polish import Candidate, polish_atoms
from ..relaxation.cone import MomentCone
from ..relaxation.relaxation import Moments
from ..relaxation.size import Size
from .atoms import MomentMatrix
from .extension import extend

_EXTRA_ORDERS = 3
_MAX_EFFORT = 30.0


class MomentExtractor(Immutable):
    """`ranks` and `singular_values` have an entry for each order from 0; the signed form's two parts are pooled."""

    moments: Moments
    _form: StandardForm
    _degree: int
    _matrices: list[MomentMatrix]

    def __init__(self, moments: Moments) -> None:
        if not isinstance(moments, Moments):
            raise SpellingError(f"MomentExtractor takes what Relaxation.solve() returns, not {moments!r:.80}.")
        form = moments._proof.sensitivity.form
        self._set(
            moments=moments,
            _form=form,
            _degree=form.degree * (1 if moments.form == "signed" else 2),
            _matrices=[MomentMatrix(moments._cone.module, vector) for vector in moments.vectors],
        )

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

    def extract(self) -> Design:
        """A design that reaches the relaxation's bound."""
        found = self._extract(Clock())
        if found is not None and self._reaches_bound(found):
            return Design(self._form.coordinates.space, self._form.coordinates.to_natural(found.points), found.weights)
        cause = (
            "are not flat, and no flat extension was found"
            if found is None
            else f"give a design of value {found.value * self._form.unit:.7g}, short of {self.moments.bound:.7g}"
        )
        raise ExtractionError(
            f"The moments of order {self.moments.order} (ranks {self.ranks}) {cause}. Try "
            f"Relaxation(problem, order={self.moments.order + 1}), or problem.solve()."
        )

    def _reaches_bound(self, found: Candidate) -> bool:
        return found.value >= self.moments._proof.upper * (1 - 1e-5)

    def _extensions(self, clock: Clock) -> Iterator[list[MomentMatrix]]:
        """The moment matrices, then with those that are not flat extended to ever higher orders."""
        matrices = self._matrices
        yield matrices
        for order in range(self.moments.order + 1, self.moments.order + 1 + _EXTRA_ORDERS):
            size = Size.of(self._form, self.moments.form == "signed", order)
            if not size.is_within_limits or size.effort > min(_MAX_EFFORT, clock.remaining):
                return
            cone = MomentCone(QuadraticModule(self._form.region, order))
            known = cone.module.basis.count(self._degree)
            try:
                yield [
                    matrix
                    if not matrix.ranks[0]
                    else MomentMatrix(cone.module, extend(cone, matrix.moments[:known], self.moments._solver, clock))
                    for matrix in matrices
                ]
            except SolverError:
                return

    def _extract(self, clock: Clock) -> Candidate | None:
        """The best design among the flat moments met, if any were."""
        best = None
        for matrices in self._extensions(clock):
            orders = [matrix.flat_order(self._degree) for matrix in matrices]
            parts = [
                matrix.atoms(order, matrix.ranks[order])
                for matrix, order in zip(matrices, orders, strict=True)
                if order is not None
            ]
            if len(parts) < len(matrices):
                continue
            points, weights = map(np.concatenate, zip(*parts, strict=True))
            found = polish_atoms(self._form, points, weights, self.moments._proof.sensitivity)
            if found is not None and (best is None or found.value > best.value):
                best = found
                if self._reaches_bound(best):
                    break
        return best

    def _sketch(self) -> Array:
        """Points of the region near which an optimal design is likely to be, flat or not."""
        generator, region = np.random.default_rng(0), self._form.region
        points, inside = region.reach(np.vstack([m.sketch(4 * region.dimension, generator) for m in self._matrices]))
        return points[inside]
