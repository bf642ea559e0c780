"""Newton's equations for the conditions in `optimality`, factored once and solved for several aims.

With the slacks and the prices eliminated, they are

    blocks_p dφ_p + lifts_pᵀ dw + slopes_p (mix_p·dλ) / μ_p = a_p      sum(dw) = e
    Σ μ_p lifts_p dφ_p + sumsᵀ dλ - point_ratio dw - dt = b            sum(dλ) = f
    Σ mix_p slopes_p·dφ_p + sums dw + sum_block dλ - dv = c

and the longer of dφ and dw is eliminated too.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..factorisations import lu_solver
from ..numbers import Array
from .optimality import FiniteProblem, Iterate, Residuals

# A singular design leaves some parameters free, and this keeps their block invertible.
_RIDGE = 1e-14

# From (a, b, c, e, f) to dφ, dw, dλ and (dt, dv).
_Solver = Callable[[Array, Array, Array, float, float], tuple[Array, Array, Array, Array]]


class Direction(NamedTuple):
    """After a step α the slacks are slack + α d_slack - α² bend: they follow the curved boundaries."""

    d_phi: Array
    d_primal: Array
    d_slack: Array
    d_levels: Array
    bend: Array
    growth: Array
    """dμ / μ, as a column."""


class _Coefficients(NamedTuple):
    """The matrices above, with the parameters of all pairs along one axis."""

    blocks: Array
    lifts: Array
    weighted_lifts: Array
    """μ_p lifts_p."""
    tilts: Array
    """mix_p slopes_p."""
    leans: Array
    """The transpose of mix_p slopes_p / μ_p."""
    sums: Array
    point_ratio: Array
    sum_block: Array


class NewtonSystem:
    """Raises ArithmeticError or LinAlgError if the system is singular."""

    def __init__(self, problem: FiniteProblem, at: Iterate, residuals: Residuals) -> None:
        self._problem, self._residuals = problem, residuals
        self._slack_ratio, self._stiffness = at.slack / at.primal, residuals.z / residuals.y
        few_parameters = len(at.phi) == 1 or at.phi.size <= problem.points
        self._solve = (_in_parameters if few_parameters else _in_weights)(self._coefficients())

    def direction(self, aim: Array, expected_bend: Array) -> Direction:
        """Remove the residuals, with d_slack + (slack / primal) d_primal = aim, and make up for a bend."""
        problem, now = self._problem, self._residuals
        aim_s, aim_sigma, aim_y = problem.split(aim)
        push = self._stiffness * (aim_y + now.off_sets + problem.set_part(expected_bend))
        d_phi, d_w, d_lam, d_levels = self._solve(
            -now.off_fits - (push[:, None] @ now.normals)[:, 0],
            -now.off_points - aim_s - expected_bend[: problem.points],
            aim_sigma - now.off_sums + problem.mix @ (now.z * aim_y).sum(axis=1),
            1 - now.w.sum(),
            1 - now.lam.sum(),
        )
        growth = (d_lam @ problem.mix / now.mu)[:, None]
        d_z = push + self._stiffness * (now.normals @ d_phi[:, :, None])[..., 0] - now.z * growth
        d_primal = np.concatenate([d_w, d_lam, d_z.ravel()])
        d_slack = aim - self._slack_ratio * d_primal
        problem.set_part(d_slack)[:] -= now.y * growth
        return Direction(d_phi, d_primal, d_slack + expected_bend, d_levels, self._bend(d_phi), growth)

    def _bend(self, d_phi: Array) -> Array:
        """What a full step takes from the slacks beyond first order. It is exact, as all is quadratic in φ."""
        problem, bend = self._problem, np.zeros(len(self._slack_ratio))
        changes = (problem.free_terms @ d_phi[:, :, None])[..., 0]
        bend[: problem.points] = self._residuals.mu @ problem.by_point(changes**2)
        if problem.sets.round_rows:
            problem.set_part(bend)[:] = problem.sets.overshoot(d_phi)
        return bend

    def _blocks(self) -> Array:
        """For each pair, the Hessian in φ of its mean loss and its barrier."""
        problem, now = self._problem, self._residuals
        blocks = 2 * (problem.transposed * now.row_weights) @ problem.terms
        blocks += (now.normals.transpose(0, 2, 1) * self._stiffness[:, None]) @ now.normals
        blocks += problem.sets.curvature(now.z)
        diagonal = np.einsum("paa->pa", blocks)
        diagonal += _RIDGE * (1 + diagonal / 10)
        return blocks

    def _coefficients(self) -> _Coefficients:
        problem, now, mix = self._problem, self._residuals, self._problem.mix
        shares = now.mu.repeat(problem.terms.shape[2])
        lifts = problem.by_point(2 * now.rows[:, : problem.free_rows, None] * problem.free_terms)
        lifts = lifts.transpose(1, 0, 2).reshape(problem.points, len(shares))
        tilts = (mix[:, :, None] * -now.resistance).reshape(problem.groups, len(shares))
        return _Coefficients(
            blocks=self._blocks(),
            lifts=lifts,
            weighted_lifts=lifts * shares,
            tilts=tilts,
            leans=(tilts / shares).T,
            sums=mix @ now.losses,
            point_ratio=now.s / now.w,
            sum_block=np.diag(now.sigma / now.lam) + (mix * (now.barrier / now.mu)) @ mix.T,
        )


def _bordered(kept: int, sum_block: Array) -> tuple[Array, slice]:
    """A matrix for `kept` unknowns, dλ, dt and dv, filled in for dλ and dv alone. Also returns the place of dλ."""
    system, tied = np.zeros((kept + len(sum_block) + 2,) * 2), slice(kept, -2)
    system[tied, tied], system[tied, -1], system[-1, tied] = sum_block, -1, 1
    return system, tied


def _in_parameters(given: _Coefficients) -> _Solver:
    """Eliminate dw, whose block is diagonal."""
    (pairs, width, _), (points, size) = given.blocks.shape, given.lifts.shape
    system, tied = _bordered(size, given.sum_block)
    for p in range(pairs):
        system[p * width : (p + 1) * width, p * width : (p + 1) * width] = given.blocks[p]
    system[tied, :size], system[:size, tied] = given.tilts, given.leans
    left = np.column_stack([given.lifts, given.sums.T, np.ones(points)]).T / given.point_ratio
    right = np.column_stack([given.weighted_lifts, given.sums.T, -np.ones(points)])
    system[:-1, :-1] += left @ right
    solve_reduced = lu_solver(system)

    def solve(a: Array, b: Array, c: Array, e: float, f: float) -> tuple[Array, Array, Array, Array]:
        side = np.concatenate([a.ravel(), c, [e, f]])
        side[:-1] += left @ b
        step = solve_reduced(side)
        return step[:size].reshape(pairs, width), (right @ step[:-1] - b) / given.point_ratio, step[tied], step[-2:]

    return solve


def _in_weights(given: _Coefficients) -> _Solver:
    """Eliminate dφ, pair by pair."""
    (pairs, width, _), (points, size) = given.blocks.shape, given.lifts.shape
    system, tied = _bordered(points, given.sum_block)
    columns = points + len(given.sums)
    coupling = np.hstack([given.lifts.T, given.leans]).reshape(pairs, width, columns)
    response = np.linalg.solve(given.blocks, coupling).reshape(size, columns)
    system[:points, :points] = -np.diag(given.point_ratio)
    system[:points, tied], system[tied, :points] = given.sums.T, given.sums
    system[:-2, :-2] -= np.vstack([given.weighted_lifts, given.tilts]) @ response
    system[:points, -2], system[-2, :points] = -1, 1
    solve_reduced = lu_solver(system)

    def solve(a: Array, b: Array, c: Array, e: float, f: float) -> tuple[Array, Array, Array, Array]:
        free = np.linalg.solve(given.blocks, a[:, :, None]).ravel()
        step = solve_reduced(np.concatenate([b - given.weighted_lifts @ free, c - given.tilts @ free, [e, f]]))
        return (free - response @ step[:-2]).reshape(pairs, width), step[:points], step[tied], step[-2:]

    return solve
