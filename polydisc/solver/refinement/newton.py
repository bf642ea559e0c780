"""Newton's method on the optimality conditions, which moves points, weights and parameters together.

    on each point      ψ has no slope along the region, and ψ = t
    for each pair      φ is a closest fit: its gradient is balanced by the prices of the conditions that bind
    for each tied sum  its value is v

Optima are often not isolated, so steps are damped in proportion to the residual (Levenberg-Marquardt).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...goals.linear.form import StandardForm, residuals
from ...numerics.numbers import Array
from ...numerics.search.climb import distinct
from ...numerics.search.region import on_bounds

_CONVERGED = 4e-15
_ACCEPTABLE = 1e-9
_LARGE = 300
_TOO_LARGE = 5000
_DAMPING = 3e-3


@dataclass(frozen=True)
class Iterate:
    points: Array
    weights: Array
    parameters: Array
    multipliers: Array
    prices: Array

    def on(self, kept: Array, weights: Array | None = None) -> Iterate:
        """With only some of the points."""
        weights = (self.weights if weights is None else weights)[kept]
        return replace(self, points=self.points[kept], weights=weights / weights.sum())


def _damped_solve(jacobian: Array, residual: Array, damping: float) -> Array:
    """Minimise ‖J d + residual‖² + damping ‖d‖², without squaring the condition of J."""
    size, ridge = len(residual), np.sqrt(damping)
    side = np.concatenate([-residual, np.zeros(size)])
    if size > _LARGE and np.count_nonzero(jacobian) < size * size / 8:
        # Many pairs make an arrow-shaped matrix.
        matrix, eye = sparse.csc_array(jacobian), ridge * sparse.eye_array(size)
        return splu(sparse.block_array([[-eye, matrix], [matrix.T, eye]], format="csc")).solve(side)[size:]
    system = np.diag(np.repeat([-ridge, ridge], size))
    system[:size, size:], system[size:, :size] = jacobian, jacobian.T
    return np.linalg.solve(system, side)[size:]


class _Linearisation:
    """The conditions at one iterate. Unknowns and equations share one layout, and which bind is decided afresh."""

    def __init__(self, form: StandardForm, at: Iterate, reweigh: bool) -> None:
        self.form, self.at, self.reweigh = form, at, reweigh
        pairs, m, n = len(form.pairs), *at.points.shape
        values, slopes = form.columns.jet(at.points, order=1)
        table, self.omega = form.with_given(values.reshape(m, pairs, -1).transpose(1, 0, 2), at.weights)
        self.terms, self.term_slopes = table[:, :, 1:], slopes.reshape(m, n, pairs, -1)[..., 1:]
        self.r = residuals(table, at.parameters)
        _, self.r_slopes, bends = form.residual_columns(at.parameters).jet(at.points)

        self.totals = form.mix.sum(axis=1)
        sums = form.mix @ (self.r**2 @ self.omega)
        level = at.multipliers @ sums if len(sums) > 1 else sums[0]
        self.tied = at.multipliers * self.totals > (sums - level) / self.totals / max(level, 1)
        self.tied[(at.multipliers * self.totals).argmax()] = True
        # The fits of pairs outside the tied sums do not affect the design, and are left as they are.
        self.live = form.mix[self.tied].any(axis=0)[:, None]
        self.multipliers = at.multipliers * self.tied
        self.mu = self.multipliers @ form.mix
        pulls = self.mu * self.r[:, :m].T
        self.uphill = 2 * (self.r_slopes @ pulls[:, :, None])[..., 0]
        hessians = 2 * (
            (self.r_slopes * self.mu) @ self.r_slopes.transpose(0, 2, 1) + np.einsum("mabp,mp->mab", bends, pulls)
        )
        self.face, projector, self.hessians = form.region.tangent_model(at.points, self.uphill, hessians)
        # Points move in units of their peak's width, along the region.
        self.moves = projector / np.sqrt(1 + np.abs(self.hessians * projector).max(axis=(1, 2)))[:, None, None]

        excess, normals = form.sets.linearise(at.parameters)
        self.lengths = np.maximum(np.linalg.norm(normals, axis=2), 1e-30)
        excess, self.normals = excess / self.lengths, normals / self.lengths[:, :, None]
        self.binding = (at.prices * self.lengths + excess > 0) & self.live
        self.prices = at.prices * self.binding
        self.fit_slopes = 2 * ((self.omega * self.r)[:, None] @ self.terms)[:, 0]
        heights = self.mu @ self.r[:, :m] ** 2
        parts = [
            (self.uphill[:, None] @ self.moves)[:, 0][self.face.free],
            (heights - heights @ at.weights) * reweigh,
            (self.live * (self.fit_slopes + (self.prices[:, None] @ normals)[:, 0])).ravel(),
            excess[self.binding],
            ((sums - level) / self.totals)[self.tied],
            np.array([at.weights.sum() - 1, self.multipliers.sum() - 1]),
        ]
        self.residual = np.concatenate(parts)
        ends = np.cumsum([len(part) for part in parts])
        self.x, self.w, self.phi, self.z, self.lam, _ = map(slice, [0, *ends], ends)
        self.error = float(np.abs(self.residual).max() / max(1, np.sqrt(heights.max())))

    def jacobian(self) -> Array:
        x, w, phi, z, lam, free = self.x, self.w, self.phi, self.z, self.lam, self.face.free
        (pairs, _, width), m = self.terms.shape, len(free)
        mix, r, terms = (self.form.mix / self.totals[:, None])[self.tied], self.r[:, :m].T, self.terms[:, :m]
        point, axis = np.nonzero(free)
        directions = self.moves[point, :, axis]
        r_slopes = (directions[:, None] @ self.r_slopes[point])[:, 0]
        term_slopes = np.einsum("fa,fapk->fpk", directions, self.term_slopes[point])
        terms = terms.transpose(1, 0, 2)
        lifts = 2 * (r[:, :, None] * terms).reshape(m, -1)
        twists = 2 * (term_slopes * r[point, :, None] + terms[point] * r_slopes[:, :, None])
        twists = twists.reshape(len(point), pairs * width)
        square_slopes = 2 * (r[point] * r_slopes) @ mix.T
        mu, weights = np.repeat(self.mu, width), self.at.weights[point]

        matrix = np.zeros((len(self.residual),) * 2)
        curvature = self.moves @ self.hessians @ self.moves
        matrix[x, x] = curvature[point[:, None], axis[:, None], axis] * (point[:, None] == point)
        matrix[x, phi], matrix[x, lam] = twists * mu, square_slopes
        matrix[w.start + point, np.arange(len(point))] = self.residual[x]
        matrix[w, phi], matrix[w, lam], matrix[w, -2] = lifts * mu, r**2 @ mix.T, -1
        matrix[phi, x], matrix[phi, w] = twists.T * weights, lifts.T
        places = phi.start + np.arange(pairs * width).reshape(pairs, width)
        matrix[places[:, :, None], places[:, None]] = 2 * (
            self.terms.transpose(0, 2, 1) * self.omega
        ) @ self.terms + self.form.sets.curvature(self.prices)
        rows, owners = np.arange(z.start, z.stop)[:, None], places[np.nonzero(self.binding)[0]]
        matrix[rows, owners] = matrix[owners, rows] = self.normals[self.binding]
        matrix[lam, x], matrix[lam, w] = square_slopes.T * weights, mix @ r.T**2
        matrix[lam, phi] = (mix[:, :, None] * self.fit_slopes).reshape(len(mix), -1)
        matrix[lam, -1], matrix[-2, w], matrix[-1, lam] = -1 / self.totals[self.tied], 1, 1 / self.totals[self.tied]
        idle = places[~self.live[:, 0]].ravel()
        matrix[idle], matrix[:, idle] = 0, 0
        if not self.reweigh:
            matrix[w], matrix[:, w] = 0, 0
        return matrix

    def advanced(self, damping: float) -> Iterate | None:
        at, size = self.at, float(np.linalg.norm(self.residual))
        step = _damped_solve(self.jacobian(), self.residual, max(damping * size, 1e-20))
        if not np.abs(step).max() < 1e6:
            return None
        shift = np.zeros(at.points.shape)
        shift[self.face.free] = step[self.x]
        shift = (self.moves @ shift[:, :, None])[..., 0]
        step /= (damper := max(1.0, 3 * np.abs(shift).max()))
        points, inside = self.form.region.project(at.points + shift / damper, self.face.active)
        points = on_bounds(points, 1e-14)
        prices, multipliers = self.prices.copy(), self.multipliers.copy()
        prices[self.binding] += step[self.z] / self.lengths[self.binding]
        multipliers[self.tied] += step[self.lam] / self.totals[self.tied]
        weights = at.weights + step[self.w]
        multipliers = np.maximum(multipliers, 0)
        if not inside.all() or not multipliers.any():
            return None
        first = distinct(points, 1e-6 * self.form.basis.grain)
        if len(first) < len(points):
            owner = np.abs(points[:, None] - points[first]).max(axis=2).argmin(axis=1)
            weights = np.bincount(first[owner], weights, len(points))
        moved = Iterate(
            points,
            weights,
            at.parameters + step[self.phi].reshape(at.parameters.shape),
            multipliers / multipliers.sum(),
            np.maximum(prices, 0),
        )
        return moved.on(weights > 1e-12) if (weights > 1e-12).any() else None


def newton(form: StandardForm, start: Iterate, reweigh: bool, expired: Callable[[], bool]) -> Iterate | None:
    """A nearby solution of the conditions, or None. Without `reweigh` the weights stay and ψ = t is not asked."""
    current: Iterate | None = start
    best, least, last, stalled, damping = start, np.inf, np.inf, 0, _DAMPING
    for _ in range(40):
        if current is None:
            break
        model = _Linearisation(form, current, reweigh)
        stalled = 0 if model.error < 0.6 * least else stalled + 1
        if model.error < least:
            best, least = current, model.error
        if least <= _CONVERGED or stalled >= (1 if least < 1e-12 else 6):
            break
        if len(model.residual) > _TOO_LARGE or expired():
            break
        # Slow progress means that damping holds back a weak direction; a setback, that it does not hold enough.
        if model.error > 0.3 * last:
            damping = damping / 300 if model.error < 1.2 * last else min(damping * 10, 10 * _DAMPING)
        current, last = model.advanced(damping), model.error
    return best if least <= _ACCEPTABLE else None
