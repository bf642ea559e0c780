"""A nonlinear pair's fits, and its loss in well-scaled coordinates about one of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...modeling.base_model import means_of
from ...numerics.clock import Clock
from ...numerics.convex.sets import ConvexSet
from ...numerics.fitting.branching import proven_fit
from ...numerics.fitting.local import Fits, descend, profile, screen
from ...numerics.fitting.separable import LeastSquares, Separable
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Columns
from ...numerics.threads import cached_property
from ...standard.domain import Domain
from ...standard.evaluation import evaluate
from ..part import ClosestFit, Derivatives, Extent, Linearised, Part, Patch
from .lowering import LoweredPair
from .residuals import ResidualColumns, Residuals
from .responses import independent_pairs

# The loss is about 1, so the optimisers need not look further than this from a fit.
_REACH = 1e4
# Points of the sample that set a patch's coordinates, and the heaviest points of a design that steer a search.
_GAUGE_POINTS, _SCREENING_POINTS = 60, 30
# Beyond the first many points, as in a fit to data, all starts descend on the second many and the best few on all.
_MANY_POINTS, _ROUGH_POINTS, _REFINED = 20_000, 5_000, 3
# Keeps a direction that no residual feels from getting an infinite scale.
_RIDGE = 1e-7
# Nominal seconds for one search for the closest fit.
_SCORE_SECONDS = 8e-3
_TURNS = 6
# A fit crawls along a stiff curved penalty, so it is first brought near with these shares of the stiffness.
_SOFTER = 1e-3, 3e-2


class NonlinearPart(Part):
    def __init__(self, lowered: LoweredPair, model: Separable, domain: Domain, scale: float, start: Array) -> None:
        self.lowered, self.model, self.scale, self.start = lowered, model, scale, start
        self.residuals = Residuals(model, domain, lowered.names, scale**-0.5)
        self.extent = Extent(lowered.size, 2 * lowered.size + 2, _TURNS, _SCORE_SECONDS * model.parts.costliness)
        self.has_basins = model.curved > 0

    def _problem(self, points: Array, masses: Array) -> LeastSquares:
        return LeastSquares(self.model, self.residuals.factors.values(points), masses / self.scale)

    def fits(self, points: Array, masses: Array, starts: Sequence[Array], search: bool) -> Fits:
        alpha = np.array([theta[: self.model.curved] for theta in starts]).reshape(len(starts), self.model.curved)
        if search and (self.has_basins or not len(starts)):
            heaviest = np.argsort(-masses, kind="stable")[:_SCREENING_POINTS]
            alpha = np.vstack([alpha, screen(self._problem(points[heaviest], masses[heaviest]))])
        for share in _SOFTER if self.lowered.balls else ():
            softer = replace(self.model, stiffness=self.model.stiffness * share)
            problem = LeastSquares(softer, self.residuals.factors.values(points), masses / self.scale)
            alpha = descend(problem, alpha).thetas[:, : self.model.curved]
        if len(points) > _MANY_POINTS and len(alpha):
            return self._descended_singly(points, masses, alpha)
        return descend(self._problem(points, masses), alpha)

    def _descended_singly(self, points: Array, masses: Array, alpha: Array) -> Fits:
        """On a sample first, so that only one start's derivatives at all of the points are in memory at a time."""
        heaviest, problem = np.argsort(-masses, kind="stable")[:_ROUGH_POINTS], self._problem(points, masses)
        alpha = descend(self._problem(points[heaviest], masses[heaviest]), alpha).thetas[:, : self.model.curved]
        fits = profile(problem, alpha)
        for start in np.argsort(fits.values, kind="stable")[:_REFINED]:
            (fits.values[start],), (fits.thetas[start],) = descend(problem, alpha[[start]])
        return fits

    def proven(
        self, points: Array, masses: Array, fit: ClosestFit, share: float, effort: float, clock: Clock
    ) -> ClosestFit:
        problem, alpha = self._problem(points, masses), fit.theta[: self.model.curved].copy()
        if not self._pieces:
            (value,), (theta,) = profile(problem, alpha[None])
            found = proven_fit(problem, float(value), theta, share, effort, clock)
            return ClosestFit(found.value, found.theta, found.floor)
        floor = 0.0
        for entries, piece in self._pieces:
            own = piece.proven(points, masses, fit._replace(theta=alpha[entries]), share, effort, clock)
            floor, alpha[entries] = floor + float(own.floor), own.theta[: len(entries)]
        (value,), (theta,) = profile(problem, alpha[None])
        return ClosestFit(float(value), theta, min(floor, value))

    @cached_property
    def _pieces(self) -> list[tuple[list[int], NonlinearPart]]:
        """Responses that share no parameter are proven apart, which adds their costs instead of multiplying them."""
        pairs, pieces = independent_pairs(self.lowered.pair), []
        for lowered in map(LoweredPair, pairs if len(pairs) > 1 else ()):
            entries = list(map(self.lowered.searched.index, lowered.searched))
            start = np.r_[self.start[entries], np.zeros(lowered.size - len(entries))]
            pieces.append(
                (entries, NonlinearPart(lowered, lowered.separable(), self.residuals.domain, self.scale, start))
            )
        return pieces

    def patch(self, theta: Array) -> Patch:
        return _Patch(self, theta)

    def parameters(self, theta: Array) -> tuple[Array, Array]:
        return self.lowered.declared(theta)

    def means(self, theta: Array, at: Array) -> tuple[Array, Array]:
        factors, pair = dict(zip(self.residuals.domain.space.names, at.T, strict=True)), self.lowered.pair
        found = []
        for model, parameters in zip(pair, self.parameters(theta), strict=True):
            values, means = factors | dict(zip(model.parameter_names, parameters, strict=True)), means_of(model)
            found.append(np.column_stack([evaluate(means[response], values) for response in pair.first.responses]))
        return found[0], found[1]


class _Patch(Patch):
    """θ = centre + axes @ φ. A step of 1 in φ changes the residuals by about 1, or crosses half of a range of α."""

    def __init__(self, part: NonlinearPart, theta: Array) -> None:
        self._part, self._residuals, self._size = part, part.residuals, part.lowered.size
        self._made_for, self._centre = theta, np.clip(theta, part.model.low, part.model.high)
        self.origin = np.zeros(self._size)

    @cached_property
    def _gauge(self) -> Array:
        """How the residuals change with θ over the region."""
        points = self._residuals.domain.sample[:_GAUGE_POINTS]
        slopes = self._residuals.jets(points, self._centre, by_axes=False, by_theta=self._size)[1]
        return slopes.reshape(slopes.shape[0] * slopes.shape[1], self._size) / np.sqrt(len(points))

    @cached_property
    def _units(self) -> Array:
        """For each entry of θ: half its range, or else a change that is as large as itself or as the residuals."""
        model = self._part.model
        halves = (model.high - model.low)[: self._size] / 2
        # Near a merger some β go as the inverse of the distance to it, so no linear model reaches any further.
        for _, entry, other, value in model.mergers:
            if other is None:
                halves[entry] = min(halves[entry], max(abs(self._centre[entry] - value), 1e-13 * halves[entry]))
        felt = 1 / np.maximum(np.linalg.norm(self._gauge, axis=0), 1e-100)
        return np.where(np.isfinite(halves), halves, np.maximum(np.abs(self._centre[: self._size]), felt))

    @cached_property
    def _axes(self) -> Array:
        model = self._part.model
        is_held = np.isfinite(model.high - model.low)[: self._size] | (np.arange(self._size) < model.curved)
        scaled = np.vstack([self._gauge * self._units, np.diag(np.where(is_held, 1, _RIDGE))])
        _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
        return self._units[:, None] * directions.T / sizes

    def theta(self, phi: Array) -> Array:
        if not phi.any():
            return self._centre
        theta = self._centre.copy()
        theta[: self._size] += self._axes @ phi
        return np.clip(theta, self._part.model.low, self._part.model.high)

    def phi(self, theta: Array) -> Array:
        if theta is self._made_for:  # which saves finding the axes
            return self.origin
        return np.linalg.solve(self._axes, (theta - self._centre)[: self._size])

    @cached_property
    def _whole_set(self) -> ConvexSet:
        lowered, model, axes, centre = self._part.lowered, self._part.model, self._axes, self._centre[: self._size]
        faces, constants = lowered.affine(lowered.faces)
        normals = np.vstack([axes, -axes, faces @ axes])
        offsets = np.r_[
            model.high[: self._size] - centre, centre - model.low[: self._size], -constants - faces @ centre
        ]
        balls = [(matrix @ axes, matrix @ centre + shift) for matrix, shift in map(lowered.affine, lowered.balls)]
        return ConvexSet.of(normals, offsets, [(matrix, at @ matrix, 1 - at @ at) for matrix, at in balls])

    @cached_property
    def sets(self) -> list[ConvexSet]:
        return [self._whole_set.within(_REACH)]

    def trust_regions(self, radius: float) -> list[ConvexSet]:
        """Each entry of α may move by up to twice the trust radius, in its own unit."""
        curved, (allowed,) = self._part.model.curved, self.sets
        rows, reach = self._axes[:curved], 2 * radius * self._units[:curved]
        box = ConvexSet.of(np.vstack([rows, -rows]), np.tile(reach, 2))
        offsets = np.r_[allowed.offsets, np.minimum(box.offsets, _REACH)]
        return [ConvexSet(np.vstack([allowed.normals, box.normals]), offsets, allowed.curves)]

    def pulled_inside(self, phi: Array) -> Array:
        lowered = self._part.lowered
        if not lowered.faces and not lowered.balls:  # `theta` keeps to the box
            return phi
        if (inside := self._whole_set.pull_inside(phi)) is None:
            raise ArithmeticError("no allowed parameters were found near a fit")
        return inside

    def linearised(self, points: Array, known_points: Array, masses: Array) -> Linearised:
        count, axes = len(points), self._axes
        values, slopes, second = self._residuals.jets(
            np.vstack([points, known_points]), self._centre, False, self._size
        )
        table = np.concatenate([values[:count, :, None], slopes[:count] @ axes], axis=2)
        missed = axes.T @ np.einsum("m,mc,mcjk->jk", masses, values[count:], second[count:]) @ axes
        sizes, directions = np.linalg.eigh(np.nan_to_num(missed))
        curvature = np.sqrt(np.clip(sizes, 0, _REACH))[:, None] * directions.T
        return Linearised(table, np.column_stack([np.zeros(self._size), curvature]))

    def residuals(self, points: Array, phi: Array) -> Array:
        return self._residuals.values(points, self.theta(phi))

    def derivatives(self, points: Array, masses: Array, phi: Array) -> Derivatives:
        """Of Σ r²: the gradient 2 Σ r∇r and the Hessian 2 Σ (∇r∇rᵀ + r∇²r), by the n axes and then by θ."""
        theta, n = self._centre.copy(), points.shape[1]
        theta[: self._size] += self._axes @ phi  # Newton's method may step just outside the box on its way to a face
        values, slopes, second = self._residuals.jets(points, theta, by_axes=True, by_theta=self._size)
        gradients = 2 * (values[:, None] @ slopes)[:, 0]
        hessians = 2 * (slopes.swapaxes(1, 2) @ slopes + np.einsum("mc,mcjk->mjk", values, second))
        return Derivatives(
            values=(values**2).sum(axis=1)[None],
            by_parameter=(gradients[:, n:] @ self._axes)[None],
            by_parameters=(self._axes.T @ np.tensordot(masses, hessians[:, n:, n:], 1) @ self._axes)[None],
            by_axis=gradients[:, :n, None],
            by_axes=hessians[:, :n, :n, None],
            by_axis_and_parameter=(hessians[:, :n, n:] @ self._axes)[:, :, None],
        )

    def roots(self, phi: Array, shares: Array) -> Columns:
        return ResidualColumns(self._residuals, self.theta(phi), shares[0] ** 0.5)
