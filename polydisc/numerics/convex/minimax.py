"""The design problem on finitely many points, by a primal-dual interior-point method.

With residuals r_p(x) = table[p, x] · (1, φ_p), it finds the saddle point of

    Σ_x w_x Σ_p (λᵀ mix)_p r_p(x)²,

maximal in the weights w and minimal in the multipliers λ and the parameters φ_p. Where the solution is not
unique an interior method gives a central one, and a central φ is the one most likely to hold between the points.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..dense import lu_solver
from ..numbers import Array
from .sets import ConvexSet

# Sets without an interior, such as an equality written as two inequalities, are given this much.
_ROOM = 1e-11
_WIDENING = 3e-3
_MAX_ITERATIONS = 80


class SetStack:
    """One convex set a pair, padded to a common shape so that all pairs are handled in single array operations."""

    def __init__(self, sets: Sequence[ConvexSet], width: int) -> None:
        self.round_rows = max(len(s.curves) for s in sets)
        rows = self.round_rows + max(len(s.offsets) - len(s.curves) for s in sets)
        self.normals = np.zeros((len(sets), rows, width))
        self.offsets = np.ones((len(sets), rows))
        self.curvatures = np.zeros((len(sets), self.round_rows, width, width))
        self.first_room = np.empty((len(sets), rows))
        for p, s in enumerate(sets):
            places = np.arange(len(s.offsets))
            places[len(s.curves) :] += self.round_rows - len(s.curves)
            self.normals[p, places, : s.dimension] = s.normals
            self.offsets[p, places] = s.offsets
            # The start is inside widened sets. The way back is curved, so widen by little, and thin sets by less.
            self.first_room[p] = s.offsets[s.offsets > 1e-9].min(initial=_WIDENING)
            for j, curve in enumerate(s.curves):
                self.first_room[p, j] = np.clip(s.depths[j], _ROOM, 0.3)
                self.curvatures[p, j, : s.dimension, : s.dimension] = 2 * curve.T @ curve

    def linearise(self, parameters: Array) -> tuple[Array, Array]:
        """The excess of each condition and its gradient."""
        excess = (self.normals @ parameters[:, :, None])[..., 0] - self.offsets
        if not self.round_rows:
            return excess, self.normals
        bend = (self.curvatures @ parameters[:, None, :, None])[..., 0]
        gradients = self.normals.copy()
        gradients[:, : self.round_rows] += bend
        excess[:, : self.round_rows] += (bend * parameters[:, None]).sum(axis=2) / 2
        return excess, gradients

    def overshoot(self, step: Array) -> Array:
        """How much more than its linear estimate a step adds to each condition."""
        extra = np.zeros(self.offsets.shape)
        extra[:, : self.round_rows] = ((self.curvatures @ step[:, None, :, None])[..., 0] * step[:, None]).sum(
            axis=2
        ) / 2
        return np.maximum(extra, 0)

    def curvature(self, prices: Array) -> Array | float:
        return np.einsum("pj,pjab->pab", prices[:, : self.round_rows], self.curvatures) if self.round_rows else 0.0


@dataclass(frozen=True)
class Saddle:
    weights: Array
    multipliers: Array
    parameters: Array
    prices: Array
    """Lagrange multipliers of the parameter sets' conditions."""
    value: float
    error: float
    """Duality gap or residual, whichever is larger; relative, unless the value is far below 1."""


def _newton_solver(
    blocks: Array, lifts: Array, slopes: Array, mix: Array, mu: Array, sums: Array, point_ratio: Array, sum_block: Array
) -> Callable[[Array, Array, Array, float, float], tuple[Array, ...]]:
    """Factor the Newton system in (dφ, dw, dλ, dt, dv), eliminating whichever of dφ and dw is longer.

    blocks dφ_p + lifts_pᵀ dw + slopes_p (mix_p·dλ) / μ_p = a_p      sum(dw) = e
    Σ μ_p lifts_p dφ_p + sumsᵀ dλ - point_ratio dw - dt = b          sum(dλ) = f
    Σ mix_p slopes_p·dφ_p + sums dw + sum_block dλ - dv = c
    """
    pairs, points, width = lifts.shape
    groups, size = len(mix), pairs * width
    flat = lifts.transpose(1, 0, 2).reshape(points, size)
    weighted = flat * np.repeat(mu, width)
    tilts = (mix[:, :, None] * slopes).reshape(groups, size)
    kept = size if pairs == 1 else min(size, points)
    system = np.zeros((kept + groups + 2, kept + groups + 2))
    tied, leans = slice(kept, -2), (tilts / np.repeat(mu, width)).T
    system[tied, tied], system[tied, -1], system[-1, tied] = sum_block, -1, 1

    if kept == size:
        for p in range(pairs):
            system[p * width : (p + 1) * width, p * width : (p + 1) * width] = blocks[p]
        system[tied, :kept], system[:kept, tied] = tilts, leans
        left = np.column_stack([flat, sums.T, np.ones(points)]).T / point_ratio
        right = np.column_stack([weighted, sums.T, -np.ones(points)])
        system[:-1, :-1] += left @ right
        solve = lu_solver(system)

        def by_parameters(a: Array, b: Array, c: Array, e: float, f: float) -> tuple[Array, ...]:
            side = np.concatenate([a.ravel(), c, [e, f]])
            side[:-1] += left @ b
            step = solve(side)
            return step[:size].reshape(pairs, width), (right @ step[:-1] - b) / point_ratio, step[tied], step[-2:]

        return by_parameters

    response = np.linalg.solve(blocks, np.hstack([flat.T, leans]).reshape(pairs, width, points + groups)).reshape(
        size, points + groups
    )
    system[:kept, :kept], system[:kept, tied], system[tied, :kept] = -np.diag(point_ratio), sums.T, sums
    system[:-2, :-2] -= np.vstack([weighted, tilts]) @ response
    system[:kept, -2], system[-2, :kept] = -1, 1
    solve = lu_solver(system)

    def by_weights(a: Array, b: Array, c: Array, e: float, f: float) -> tuple[Array, ...]:
        free = np.linalg.solve(blocks, a[:, :, None]).ravel()
        step = solve(np.concatenate([b - weighted @ free, c - tilts @ free, [e, f]]))
        return (free - response @ step[:-2]).reshape(pairs, width), step[:kept], step[tied], step[-2:]

    return by_weights


@np.errstate(all="ignore")  # a run that diverges ends at the test for a finite error
def minimax(
    table: Array,
    mix: Array,
    sets: SetStack,
    tolerance: float,
    fixed_table: Array | None = None,
    fixed_weights: Array | None = None,
    expired: Callable[[], bool] = bool,
) -> Saddle:
    """Solve on the points of `table` (pair, point, 1 + parameter). Fixed points add to every pair's distance."""
    pairs, points, width = table.shape[0], table.shape[1], table.shape[2] - 1
    if fixed_table is None or fixed_weights is None:
        fixed_weights = np.empty(0)
    else:
        table = np.concatenate([table, fixed_table], axis=1)
    known, terms = table[:, :, 0], np.ascontiguousarray(table[:, :, 1:])
    transposed = terms.transpose(0, 2, 1)
    groups, conditions = len(mix), sets.offsets.shape
    ridge = 1e-14 * np.eye(width)

    def split(vector: Array) -> tuple[Array, Array, Array]:
        return vector[:points], vector[points : points + groups], vector[points + groups :].reshape(conditions)

    # Start with every product of a variable and its slack near one value.
    phi = np.zeros((pairs, width))
    sums = np.maximum(mix @ (known**2 @ np.concatenate([np.full(points, 1 / points), fixed_weights])), 1e-8)
    lam = 1 / sums / (1 / sums).sum()
    heights = lam @ mix @ known[:, :points] ** 2
    top = 1.5 * heights.max() + 0.1 * lam @ sums
    product = top / points if points > 1 else 0.1 * top
    room = np.maximum(sets.offsets, sets.first_room).ravel()
    primal = np.concatenate([np.full(points, 1 / points), lam, product / room / np.repeat(lam @ mix, conditions[1])])
    slack = np.concatenate([top - heights, np.maximum(sums - 0.9 * sums.min(), product / lam), room])
    levels = np.array([top, 0.9 * sums.min()])

    best: Saddle | None = None
    stalled = 0
    for iteration in range(_MAX_ITERATIONS):
        (w, lam, z), (s, sigma, y) = split(primal), split(slack)
        omega, mu = np.concatenate([w, fixed_weights]), lam @ mix
        residuals = known + (terms @ phi[:, :, None])[..., 0]
        squares = residuals**2
        excess, gradients = sets.linearise(phi)
        slopes = 2 * (transposed @ (omega * residuals)[:, :, None])[..., 0]
        resistance, barrier = (z[:, None] @ gradients)[:, 0], (z * y).sum(axis=1)
        totals = mix @ (squares @ omega - barrier)
        off_fit = slopes + resistance
        off_points = mu @ squares[:, :points] + s - levels[0]
        off_sums = totals - sigma - levels[1]
        off_sets = excess + y - _ROOM

        value = float(mu @ squares @ omega)
        # A pair's conditions count in proportion to the pair, so those of idle pairs stay far from binding.
        worth = np.concatenate([np.ones(points + groups), np.repeat(mu, conditions[1])])
        gap = float(worth * primal @ slack)
        # An idle pair's parameters may drift for ever, which is harmless at points far below the top.
        infeasible = max(
            (np.abs(off_points) * np.where(off_points < 0.9 * s, w, 1)).max(),
            lam @ np.abs(off_sums),
            mu @ np.abs(off_fit).sum(axis=1),
            mu @ (np.abs(off_sets) * (z + 1 / (1 + y))).sum(axis=1),
        )
        error = max(gap, infeasible) / (value + 1e-2)
        if not np.isfinite(error):
            break
        stalled += 1
        if best is None or error < best.error:
            stalled = 0 if best is None or error < 0.8 * best.error else stalled
            best = Saddle(w / w.sum(), lam / lam.sum(), phi, z, value, error)
        if error <= tolerance or stalled >= (4 if best.error < 1e-7 else 8 if best.error < 1e-4 else 25):
            break
        if iteration > 10 and expired():
            break

        blocks = 2 * (transposed * omega) @ terms + (gradients.transpose(0, 2, 1) * (z / y)[:, None]) @ gradients
        blocks += sets.curvature(z)
        blocks += ridge * (1 + np.diagonal(blocks, axis1=1, axis2=2)[:, None] / 10)
        lifts = 2 * residuals[:, :points, None] * terms[:, :points]
        try:
            solve = _newton_solver(
                blocks,
                lifts,
                -resistance,
                mix,
                mu,
                mix @ squares[:, :points],
                s / w,
                np.diag(sigma / lam) + (mix * (barrier / mu)) @ mix.T,
            )
        except (ArithmeticError, np.linalg.LinAlgError):
            break

        # Mehrotra's predictor aims at zero; the corrector aims at the centre that the predictor showed in reach.
        aim, bend = -slack, np.zeros(len(slack))
        for corrector in (False, True):
            aim_s, aim_sigma, aim_y = split(aim)
            push = z / y * (aim_y + off_sets + split(bend)[2])
            d_phi, d_w, d_lam, d_levels = solve(
                -off_fit - (push[:, None] @ gradients)[:, 0],
                -off_points - aim_s - bend[:points],
                aim_sigma - off_sums + mix @ (z * aim_y).sum(axis=1),
                1 - w.sum(),
                1 - lam.sum(),
            )
            growth = (d_lam @ mix / mu)[:, None]
            d_z = push + z / y * (gradients @ d_phi[:, :, None])[..., 0] - z * growth
            d_primal = np.concatenate([d_w, d_lam, d_z.ravel()])
            d_slack = aim - slack / primal * d_primal
            split(d_slack)[2][:] -= y * growth
            # Slacks follow the curved boundaries, slack + α d_slack - α² bend, so that full steps stay feasible.
            d_slack += bend
            bend[:points] = mu @ (terms[:, :points] @ d_phi[:, :, None])[..., 0] ** 2
            if sets.round_rows:
                split(bend)[2][:] = sets.overshoot(d_phi)
            rate = d_slack / slack
            shrink = max(-(d_primal / primal).min(), (np.sqrt(rate**2 + 4 * bend / slack) - rate).max() / 2)
            # The sooner a step is blocked, the further from the boundary it stops, or it would creep along the curve.
            length = 1 / max(shrink / (0.45 + 0.54 / max(shrink, 1) if corrector else 1), 1)
            if not corrector:
                ahead = (primal + length * d_primal) * (slack + length * d_slack - length**2 * bend)
                split(ahead)[2][:] *= 1 + length * growth
                centre = max(gap * (worth @ ahead / gap) ** 3, min(0.1 * infeasible, 0.5 * gap)) / len(primal)
                second_order = length * d_primal * d_slack
                if groups > 1:
                    split(second_order)[2][:] = (split(ahead)[2] - (1 - length) * z * y) / length
                aim = (centre / worth - second_order) / primal - slack
                bend *= length**2
        if not np.isfinite(shrink):
            break
        phi, levels = phi + length * d_phi, levels + length * d_levels
        primal, slack = primal + length * d_primal, slack + length * d_slack - length**2 * bend
    assert best is not None
    return best
