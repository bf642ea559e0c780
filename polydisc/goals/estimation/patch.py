"""The loss ‖f A‖²/p near one A."""

from __future__ import annotations

import numpy as np
from scipy.linalg import helmert, solve_triangular

from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Basis, Columns
from ...numerics.threads import cached_property
from ..linear.terms import StandardTerms
from ..part import Derivatives, Linearised, Patch

# One step changes the size of a residual by at most the exponential of this.
_LONGEST_STRETCH = 30.0
# Blends of the gradients that are this small, beside the largest, are left out of a convex model.
_UNFELT = 1e-10


class WhitenedPatch(Patch):
    """With w the terms as whitened by the patch's own A, residual j is exp(d_j) (w_j + Σ b_ij w_i over i < j) / √p.

    φ holds the b, and then contrasts of the d, which add up to 0 and so keep the determinant.
    """

    def __init__(self, basis: Basis, terms: StandardTerms, theta: Array) -> None:
        """Any numbers will do for θ: they are made triangular, with determinant 1."""
        self._basis, self._terms, self._count = basis, terms, terms.count
        self._centre = theta
        size = terms.shifts + terms.count
        self._whitening = np.eye(size)
        self._whitening[:, terms.shifts :] = np.triu(theta.reshape(size, -1), -terms.shifts)
        diagonal = np.abs(self._whitening.diagonal()[terms.shifts :])
        if not (np.isfinite(theta).all() and diagonal.all()):
            self._whitening, diagonal = np.eye(size), np.ones(1)
        self._whitening[:, terms.shifts :] /= np.exp(np.log(diagonal).mean())
        self._unit = np.eye(size)[:, terms.shifts :]
        self._sources, self._targets = np.nonzero(np.triu(np.ones(self._unit.shape), 1 - terms.shifts))
        self.origin = np.zeros(len(self._sources) + terms.count - 1)

    @cached_property
    def _contrasts(self) -> Array:
        """As (residual, contrast), scaled so that the loss curves as much along them as along the b."""
        return helmert(self._count).T / np.sqrt(2)

    def _parts(self, phi: Array) -> tuple[Array, Array]:
        """The matrix of the b, and the exp(d)."""
        blends, count = self._unit.copy(), len(self._sources)
        blends[self._sources, self._targets] = phi[:count]
        logarithms = np.clip(self._contrasts @ phi[count:], -_LONGEST_STRETCH, _LONGEST_STRETCH)
        return blends, np.exp(logarithms - logarithms.mean())

    def theta(self, phi: Array) -> Array:
        blends, stretches = self._parts(phi)
        return (self._whitening @ blends * stretches).ravel()

    def phi(self, theta: Array) -> Array:
        if theta is self._centre:
            return self.origin
        moved = solve_triangular(self._whitening, theta.reshape(self._unit.shape))
        stretches = moved[self._terms.shifts :].diagonal()
        return np.r_[(moved / stretches)[self._sources, self._targets], 2 * np.log(np.abs(stretches)) @ self._contrasts]

    @cached_property
    def sets(self) -> list[ConvexSet]:
        return [ConvexSet(np.empty((0, 0)), np.empty(0))]

    def pulled_inside(self, phi: Array) -> Array:
        return phi

    def _columns(self, matrix: Array) -> Columns:
        """Each row of terms times the matrix."""
        coefficients = self._terms.coefficients[:, 1:].reshape(-1, len(matrix)) @ matrix
        return self._basis.columns(coefficients.reshape(self._basis.size, -1))

    def roots(self, phi: Array, shares: Array) -> Columns:
        return self._columns(self.theta(phi).reshape(self._unit.shape) * np.sqrt(shares[0] / self._count))

    def residuals(self, points: Array, phi: Array) -> Array:
        return self.roots(phi, np.ones(1))(points)

    def error(self, phi: Array) -> float:
        errors = self._terms.errors[1:].reshape(self._terms.rows, -1)
        return float(np.linalg.norm(errors @ np.abs(self.theta(phi).reshape(self._unit.shape))) / np.sqrt(self._count))

    def after_moves(
        self, points: Array, masses: Array, phi: Array, distances: Array, moves: Array, mass: float
    ) -> Array:
        """Fedorov's formula. With shifts it would need their terms too."""
        (distance,) = distances
        if not distance or self._terms.rows > 1 or self._terms.shifts or not len(moves):
            return super().after_moves(points, masses, phi, distances, moves, mass)
        terms, (sources, targets) = self.residuals(points, phi) * np.sqrt(mass * self._count / distance), moves.T
        leverages, shared = (terms**2).sum(axis=1), (terms[: sources.max() + 1] @ terms.T)[sources, targets]
        ratios = (1 - leverages[sources]) * (1 + leverages[targets]) + shared**2
        return distance * np.maximum(ratios[None], 0) ** (1 / self._count)

    @cached_property
    def _whitened(self) -> Columns:
        return self._columns(self._whitening / np.sqrt(self._count))

    def _by_phi(self, first: Array, second: Array, blends: Array, stretches: Array) -> Array:
        """The sum over rows of the first w's residuals times the slopes in φ of the second's. Rows are next to last."""
        residuals = first @ blends * stretches
        by_blends = ((residuals * stretches)[..., self._targets] * second[..., self._sources]).sum(axis=-2)
        by_stretches = (residuals * (second @ blends * stretches)).sum(axis=-2) @ self._contrasts
        return np.concatenate([by_blends, by_stretches], axis=-1)

    def _curvature(self, terms: Array, masses: Array, blends: Array, stretches: Array) -> Array:
        """The Hessian in φ of the loss's mean, from w as (point, row, term)."""
        sources, targets = self._sources, self._targets
        information = np.einsum("m,mri,mrj->ij", masses, terms, terms, optimize=True)
        gradients = information @ blends * stretches**2
        own = 2 * information[np.ix_(sources, sources)] * stretches[targets] ** 2 * (targets[:, None] == targets)
        crossed = 4 * gradients[sources, targets, None] * self._contrasts[targets]
        stretched = 4 * self._contrasts.T * (blends * gradients).sum(axis=0) @ self._contrasts
        return np.block([[own, crossed], [crossed.T, stretched]])

    def derivatives(self, points: Array, masses: Array, phi: Array) -> Derivatives:
        parts = blends, stretches = self._parts(phi)
        layers = self._whitened.jet(points)
        terms, term_slopes, term_hessians = (a.reshape(*a.shape[:-1], self._terms.rows, len(blends)) for a in layers)
        values, slopes, hessians = (
            (a @ blends * stretches).reshape(*a.shape[:-2], self._terms.rows * self._count)
            for a in (terms, term_slopes, term_hessians)
        )
        mixed = self._by_phi(terms[:, None], term_slopes, *parts) + self._by_phi(term_slopes, terms[:, None], *parts)
        return Derivatives(
            values=(values**2).sum(axis=1)[None],
            by_parameter=2 * self._by_phi(terms, terms, *parts)[None],
            by_parameters=self._curvature(terms, masses, *parts)[None],
            by_axis=2 * slopes @ values[:, :, None],
            by_axes=2 * (slopes @ slopes.swapaxes(1, 2) + np.einsum("mabc,mc->mab", hessians, values))[..., None],
            by_axis_and_parameter=2 * mixed[:, :, None],
        )

    def linearised(self, points: Array, known_points: Array, masses: Array) -> Linearised:
        """One residual with the loss's value and gradient, on the few axes that those gradients span."""
        parts = self._parts(self.origin)
        terms = self._whitened(np.vstack([points, known_points])).reshape(-1, self._terms.rows, len(self._unit))
        lengths = np.linalg.norm(terms @ self._unit, axis=(1, 2))[:, None]
        slopes, count = self._by_phi(terms, terms, *parts) / np.maximum(lengths, 1e-100), len(points)
        _, sizes, directions = np.linalg.svd(slopes[:count], full_matrices=False)
        axes = directions[sizes > _UNFELT * sizes.max(initial=0)].T * np.sqrt(self._count)
        slopes = slopes @ axes
        # About a closest fit, the mean loss curves equally along all of these axes.
        whole = masses @ lengths[count:] ** 2 * np.eye(axes.shape[1])
        sizes, directions = np.linalg.eigh(whole - slopes[count:].T * masses @ slopes[count:])
        curvature = np.sqrt(np.maximum(sizes, 0))[:, None] * directions.T
        return Linearised(np.hstack([lengths, slopes])[:count, None], np.pad(curvature, [(0, 0), (1, 0)]), axes)
