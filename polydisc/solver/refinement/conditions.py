"""The optimality conditions at one iterate, and their Jacobian.

    unknown        its equation
    points         ψ has no slope along the region
    weights        ψ = t at each point
    parameters     each loss's mean is least: the gradient of its Lagrangian is 0
    their sets' z  each condition that binds holds with equality
    multipliers    each tied sum has the value v
    t and v        the weights and the multipliers add up to 1

Which faces, conditions and sums are in play is decided afresh at each iterate.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...goals.sensitivity import Iterate
from ...numerics.numbers import Array
from ...numerics.search.region import Region


class _Layout(NamedTuple):
    """Where each kind of unknown is, and so its equation. The last two are t and v."""

    points: slice
    weights: slice
    parameters: slice
    set_multipliers: slice
    multipliers: slice


class Optimality:
    def __init__(self, region: Region, at: Iterate, reweigh: bool) -> None:
        self._at, self._reweigh, self._mix = at, reweigh, at.losses.mix
        self._loss = at.losses.derivatives(at.points, at.weights, at.parameters)
        self._masses = at.losses.masses(at.weights)
        off_sums = self._find_ties()
        off_points = self._find_faces(region)
        off_fits, off_sets = self._find_binding_conditions()
        heights = self._shares @ self._loss.values[:, : len(at.points)]
        parts = [off_points, (heights - heights @ at.weights) * reweigh, off_fits, off_sets, off_sums]
        self.residual = np.concatenate([*parts, [at.weights.sum() - 1, self._multipliers.sum() - 1]])
        self.error = float(np.abs(self.residual).max() / max(1, np.sqrt(heights.max())))
        ends = np.cumsum([len(part) for part in parts]).tolist()
        self._layout = _Layout(*map(slice, [0, *ends], ends))

    def _find_ties(self) -> Array:
        """A sum is tied if its multiplier outweighs its lead. Returns the leads of those."""
        multipliers, self._totals = self._at.multipliers, self._mix.sum(axis=1)
        sums = self._mix @ (self._loss.values @ self._masses)
        level = multipliers @ sums if len(sums) > 1 else sums[0]
        leads = (sums - level) / self._totals
        self._tied = multipliers * self._totals > leads / max(level, 1)
        self._tied[(multipliers * self._totals).argmax()] = True
        # The fits of pairs outside the tied sums do not affect the design, and are left as they are.
        self._live = self._mix[self._tied].any(axis=0)
        self._multipliers = multipliers * self._tied
        self._shares = self._multipliers @ self._mix
        return leads[self._tied]

    def _find_faces(self, region: Region) -> Array:
        """Find the directions in which each point may move. Returns the slopes of ψ along those."""
        uphill, hessians = self._loss.by_axis @ self._shares, self._loss.by_axes @ self._shares
        self.face, projector, self._hessians = region.tangent_model(self._at.points, uphill, hessians)
        # Points move in units of their peak's width.
        self._moves = projector / np.sqrt(1 + np.abs(self._hessians * projector).max(axis=(1, 2)))[:, None, None]
        return (uphill[:, None] @ self._moves)[:, 0][self.face.free]

    def _find_binding_conditions(self) -> tuple[Array, Array]:
        """A condition binds if its multiplier exceeds its slack. Returns the Lagrangians' slopes, and the excess."""
        at = self._at
        excess, normals = at.losses.sets.linearise(at.parameters)
        self._lengths = np.maximum(np.linalg.norm(normals, axis=2), 1e-30)
        excess, self._normals = excess / self._lengths, normals / self._lengths[:, :, None]
        self._binding = (at.set_multipliers * self._lengths + excess > 0) & self._live[:, None]
        self._set_multipliers = at.set_multipliers * self._binding
        self._fit_slopes = self._masses @ self._loss.by_parameter
        unbalanced = self._fit_slopes + (self._set_multipliers[:, None] @ normals)[:, 0]
        return (self._live[:, None] * unbalanced).ravel(), excess[self._binding]

    def jacobian(self) -> Array:
        matrix = np.zeros((len(self.residual),) * 2)
        # Multipliers are in units of their sums' total weights.
        mix = (self._mix / self._totals[:, None])[self._tied]
        self._fill_for_points(matrix, mix)
        self._fill_for_weights(matrix, mix)
        self._fill_for_parameters(matrix, mix)
        multipliers = self._layout.multipliers
        matrix[multipliers, -1], matrix[-1, multipliers] = -1 / self._totals[self._tied], 1 / self._totals[self._tied]
        idle = self._places[~self._live].ravel()
        matrix[idle], matrix[:, idle] = 0, 0
        if not self._reweigh:
            matrix[self._layout.weights], matrix[:, self._layout.weights] = 0, 0
        return matrix

    @property
    def _places(self) -> Array:
        """Of the parameters among the unknowns, as (loss, parameter)."""
        return self._layout.parameters.start + np.arange(self._at.parameters.size).reshape(self._at.parameters.shape)

    @property
    def _parameter_shares(self) -> Array:
        return np.repeat(self._shares, self._at.parameters.shape[1])

    def _fill_for_points(self, matrix: Array, mix: Array) -> None:
        """The points' equations, and how the others change as the points move."""
        points, weights, parameters, _, multipliers = self._layout
        point, axis = np.nonzero(self.face.free)
        directions, masses = self._moves[point, :, axis], self._at.weights[point]
        sum_slopes = (directions[:, None] @ self._loss.by_axis[point])[:, 0] @ mix.T
        # Second derivatives by a free coordinate and a parameter, as (coordinate, loss, parameter).
        mixed = np.einsum("fa,fapk->fpk", directions, self._loss.by_axis_and_parameter[point])
        mixed = mixed.reshape(len(point), self._at.parameters.size)
        hessians = self._moves @ self._hessians @ self._moves
        matrix[points, points] = hessians[point[:, None], axis[:, None], axis] * (point[:, None] == point)
        matrix[points, parameters], matrix[parameters, points] = mixed * self._parameter_shares, mixed.T * masses
        matrix[points, multipliers], matrix[multipliers, points] = sum_slopes, sum_slopes.T * masses
        matrix[weights.start + point, np.arange(len(point))] = self.residual[points]

    def _fill_for_weights(self, matrix: Array, mix: Array) -> None:
        _, weights, parameters, _, multipliers = self._layout
        count = len(self._at.points)
        gradients = self._loss.by_parameter[:, :count].transpose(1, 0, 2).reshape(count, -1)
        sums = mix @ self._loss.values[:, :count]
        matrix[weights, parameters], matrix[parameters, weights] = gradients * self._parameter_shares, gradients.T
        matrix[weights, multipliers], matrix[multipliers, weights] = sums.T, sums
        matrix[weights, -2], matrix[-2, weights] = -1, 1

    def _fill_for_parameters(self, matrix: Array, mix: Array) -> None:
        _, _, parameters, set_multipliers, multipliers = self._layout
        places = self._places
        hessians = self._loss.by_parameters + self._at.losses.sets.hessian(self._set_multipliers)
        matrix[places[:, :, None], places[:, None]] = hessians
        rows = np.arange(set_multipliers.start, set_multipliers.stop)[:, None]
        owners = places[np.nonzero(self._binding)[0]]
        matrix[rows, owners] = matrix[owners, rows] = self._normals[self._binding]
        matrix[multipliers, parameters] = (mix[:, :, None] * self._fit_slopes).reshape(len(mix), -1)

    def point_moves(self, step: Array) -> Array:
        shift = np.zeros(self._at.points.shape)
        shift[self.face.free] = step[self._layout.points]
        return (self._moves @ shift[:, :, None])[..., 0]

    def after(self, step: Array) -> Iterate:
        """The iterate plus a step in the unknowns, which may take it outside the region or make weights negative."""
        at, layout = self._at, self._layout
        set_multipliers, multipliers = self._set_multipliers.copy(), self._multipliers.copy()
        set_multipliers[self._binding] += step[layout.set_multipliers] / self._lengths[self._binding]
        multipliers[self._tied] += step[layout.multipliers] / self._totals[self._tied]
        return replace(
            at,
            points=at.points + self.point_moves(step),
            weights=at.weights + step[layout.weights],
            parameters=at.parameters + step[layout.parameters].reshape(at.parameters.shape),
            multipliers=multipliers,
            set_multipliers=set_multipliers,
        )
