"""A model's information on a design. θ is the upper triangular A that whitens the terms, with a row for each shift."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from ...numerics.clock import Clock
from ...numerics.factorisations import triangle_of
from ...numerics.fitting.local import Fits
from ...numerics.numbers import EPS, Array
from ..linear.form import StandardForm
from ..linear.terms import StandardTerms
from ..part import ClosestFit, Extent, Part, Patch
from .patch import WhitenedPatch

# On a singular design no A is best, so this much of every term stands in for what the design misses.
_RIDGE = 1e-4
_MOST_PEAKS = 600
# Nominal seconds for a score, and for each entry of its matrix.
_SCORE_SECONDS, _ENTRY_SECONDS = 4e-4, 1e-6


class EstimationPart(Part):
    follows_design = True

    def __init__(self, form: StandardForm, position: int) -> None:
        self.whole_form, self._form = form, form.alone(position)
        (terms,) = self._form.pairs
        assert isinstance(terms, StandardTerms)
        self.terms, self._size = terms, terms.shifts + terms.count
        self.scale, self.start = terms.loss_scale, np.eye(self._size)[:, terms.shifts :].ravel()
        support = min(self._size * (self._size + 1) // 2, 8 * self._size)
        seconds = _SCORE_SECONDS + _ENTRY_SECONDS * self._size**2
        # Each factor tends to have a peak at both ends and one between.
        peaks = min(3**self._form.domain.region.dimension // 4, _MOST_PEAKS)
        self.extent = Extent(2 * self._size, support, self._form.degree, seconds, peaks)

    def _triangle(self, points: Array, masses: Array, ridge: float) -> Array:
        """R, for which RᵀR is the information matrix."""
        rows = (self._form.table(points)[0, :, 1:] * np.sqrt(masses)[:, None]).reshape(-1, self._size)
        return triangle_of(np.vstack([rows, ridge * np.eye(self._size)]))

    def _best(self, points: Array, masses: Array) -> tuple[Array, Array]:
        """The roots of the information's eigenvalues once the shifts are fitted, and θ."""
        shifts, triangle = self.terms.shifts, self._triangle(points, masses, EPS)
        roots = np.linalg.svd(triangle[shifts:, shifts:], compute_uv=False)
        if roots[-1] <= self._form.cutoffs[0]:
            roots, triangle = 0 * roots, self._triangle(points, masses, _RIDGE)
        size = _geometric_mean(np.abs(triangle.diagonal()[shifts:]))
        return roots, (solve_triangular(triangle, np.eye(self._size))[:, shifts:] * size).ravel()

    def fits(self, points: Array, masses: Array, starts: Sequence[Array], search: bool) -> Fits:
        (roots, theta), count = self._best(points, masses), max(len(starts), 1)
        return Fits(np.full(count, _geometric_mean(roots) ** 2), np.tile(theta, (count, 1)))

    def proven(
        self, points: Array, masses: Array, fit: ClosestFit, share: float, effort: float, clock: Clock
    ) -> ClosestFit:
        roots, theta = self._best(points, masses)
        # No singular value moves by more than the matrix does.
        error = np.linalg.norm(self.terms.errors) * np.sqrt(masses.sum())
        error += np.linalg.norm(self._form.columns.errors_beyond_rounding(points) * np.sqrt(masses)[:, None])
        return ClosestFit(_geometric_mean(roots) ** 2, theta, floor=_geometric_mean(roots - error) ** 2)

    def patch(self, theta: Array) -> Patch:
        return WhitenedPatch(self._form.basis, self.terms, theta)

    def theta_for(self, dual: Array) -> Array:
        """The θ for which A Aᵀ is a multiple of this positive definite matrix."""
        sizes, directions = np.linalg.eigh(np.nan_to_num(dual))
        root = directions / np.sqrt(np.maximum(sizes, max(EPS * sizes[-1], 1e-100)))
        return solve_triangular(triangle_of(root.T), np.eye(self._size)).ravel()

    def parameters(self, theta: Array) -> tuple[Array, Array]:
        return np.empty(0), np.empty(0)

    def means(self, theta: Array, at: Array) -> tuple[Array, Array]:
        return np.empty((len(at), 0)), np.empty((len(at), 0))


def _geometric_mean(values: Array) -> float:
    return float(np.exp(np.log(values).mean())) if (values > 0).all() else 0.0
