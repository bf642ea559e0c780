"""A linear pair within a mixed goal. Its θ is the φ of its standard form, and its one local fit is the global one."""

from collections.abc import Sequence

import numpy as np

from ...numerics.clock import Clock
from ...numerics.convex.sets import ConvexSet
from ...numerics.fitting.branching import Proven
from ...numerics.fitting.local import Fits
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Columns
from ..linear.form import StandardForm, residuals
from ..losses import Derivatives
from .part import Linearised, Part, Patch


class LinearPatch(Patch):
    def __init__(self, form: StandardForm, start: Array) -> None:
        self._form, self.start = form, start

    @property
    def allowed(self) -> ConvexSet:
        return self._form.pairs[0].nearby

    def theta(self, phi: Array) -> Array:
        return phi

    def phi(self, theta: Array) -> Array:
        return theta

    def pulled_inside(self, phi: Array) -> Array:
        return self._form.allowed(phi[None])[0]

    def linearised(self, points: Array, known_points: Array, masses: Array) -> Linearised:
        return Linearised(self._form.table(points)[0][:, None], np.empty((0, self._form.width + 1)))

    def residuals(self, points: Array, phi: Array) -> Array:
        return residuals(self._form.table(points), phi[None]).T

    def derivatives(self, points: Array, masses: Array, phi: Array) -> Derivatives:
        return self._form.derivatives(points, masses, phi[None])

    def roots(self, phi: Array, share: float) -> Columns:
        return self._form.roots(phi[None], np.array([share]))

    def error(self, phi: Array) -> float:
        return self._form.error(phi[None], np.ones(1))


class LinearPart(Part):
    def __init__(self, form: StandardForm, position: int) -> None:
        self._form, self._position = form.alone(position), position
        self.scale, self.start, self.extent = self._form.unit, np.zeros(self._form.width), self._form.extent

    def fits(self, points: Array, masses: Array, starts: Sequence[Array], search: bool) -> Fits:
        # On a singular design many φ are closest, and the one next to the start is wanted.
        near = self._form.sensitivity(starts[0], np.ones(1)) if len(starts) else None
        score, count = self._form.score(points, masses, near), max(len(starts), 1)
        return Fits(np.full(count, score.value), score.parameters.repeat(count, axis=0))

    def proven(self, points: Array, masses: Array, theta: Array, share: float, effort: float, clock: Clock) -> Proven:
        score = self._form.proven_score(points, masses, 0.0, clock)
        return Proven(score.floor, score.value, score.parameters[0])

    def patch(self, theta: Array) -> Patch:
        return LinearPatch(self._form, theta)

    def parameters(self, theta: Array) -> tuple[Array, Array]:
        return self._form.declared(self._position, theta)

    def means(self, theta: Array, at: Array) -> tuple[Array, Array]:
        return self._form.means_at(self._position, theta, at)
