"""Newton's equations for the conditions in `optimality`, factored once and solved for a predictor and a corrector.

With the slacks and the sets' multipliers z eliminated, they are

    H_p dφ_p + J_pᵀ dw + ∇G_p (mix_p·dλ) / μ_p = a_p          sum(dw) = e
    Σ μ_p J_p dφ_p + Sᵀ dλ - (s / w) dw - dt = b              sum(dλ) = f
    Σ mix_p ∇G_p·dφ_p + S dw + D dλ - dv = c

where `_Coefficients` defines the matrices. The longer of dφ and dw is eliminated too: the other choice takes 20 times
as long on 100 pairs, or on 800 points.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..factorisations import lu_solver
from ..numbers import Array
from .optimality import Residuals, Variables

# A singular design leaves some parameters free, and this keeps their block invertible.
_RIDGE = 1e-14

# From (a, b, c, e, f) to dφ, dw, dλ and (dt, dv).
_Solver = Callable[[Array, Array, Array, float, float], tuple[Array, Array, Array, Array]]
Point = TypeVar("Point", bound=Residuals)


class Direction(NamedTuple):
    """After a step α the slacks are slack + α d_slack - α² remainder: they follow the curved boundaries."""

    d_phi: Array
    d_primal: Array
    d_slack: Array
    d_levels: Array
    remainder: Array
    """What a full step takes from the slacks beyond first order. It is exact, as all is quadratic in φ."""
    growth: Array
    """dμ / μ, as (pair, 1)."""


class _Coefficients(NamedTuple):
    """The matrices above. An axis of parameters has those of all pairs, end to end."""

    hessians: Array
    """H, as (pair, parameter, parameter): that of each pair's Lagrangian, plus (z / y) ∇c ∇cᵀ."""
    loss_gradients: Array
    """J, as (point, parameters): the ∇g_p(x)."""
    top_by_parameters: Array
    """μ_p J_p."""
    sums_by_parameters: Array
    """mix_p ∇G_p, as (sum, parameters), with -z·∇c for the gradient, which it equals at a solution."""
    fits_by_multipliers: Array
    """The transpose of mix_p ∇G_p / μ_p."""
    sums: Array
    """S = mix g, as (sum, point)."""
    point_ratio: Array
    """s / w."""
    sum_block: Array
    """D = diag(σ / λ) + mix diag(z·y / μ) mixᵀ."""


class NewtonSystem(Generic[Point]):
    """As `predictor_corrector` describes it, with one step length for all variables."""

    def __init__(self, at: Point) -> None:
        self._at, self._problem = at, at.problem
        phi, self._primal, self._slack, _ = at.variables
        self._slack_ratio, self._set_ratio = self._slack / self._primal, at.z / at.y
        few_parameters = len(phi) == 1 or phi.size <= at.problem.points
        self._solve = (_in_parameters if few_parameters else _in_weights)(self._coefficients())

    def predictor(self) -> Direction:
        return self._direction(-self._slack, np.zeros(len(self._slack)))

    def corrector(self, predictor: Direction, lengths: Array, gap: float) -> Direction:
        (length,) = lengths
        central_products = gap / len(self._primal) / self._at.gap_weights
        second_order = length * predictor.d_primal * predictor.d_slack
        aim = (central_products - second_order) / self._primal - self._slack
        return self._direction(aim, predictor.remainder * length**2)

    def lengths_to_boundary(self, direction: Direction) -> Array:
        """A slack reaches zero at a root of a quadratic in α. Reciprocals of steps stay finite where nothing blocks."""
        rates = direction.d_slack / self._slack
        by_slacks = (np.sqrt(rates**2 + 4 * direction.remainder / self._slack) - rates).max() / 2
        by_variables = -(direction.d_primal / self._primal).min()
        return 1 / np.array([max(by_variables, by_slacks, 1e-3)])

    def gap_after(self, direction: Direction, lengths: Array) -> float:
        (length,) = lengths
        products = (self._primal + length * direction.d_primal) * self._slack_after(direction, length)
        self._problem.set_part(products)[:] *= 1 + length * direction.growth
        return float(self._at.gap_weights @ products)

    def after(self, direction: Direction, lengths: Array) -> Point:
        (length,), now = lengths, self._at.variables
        moved = Variables(
            now.phi + length * direction.d_phi,
            now.primal + length * direction.d_primal,
            self._slack_after(direction, length),
            now.levels + length * direction.d_levels,
        )
        return type(self._at)(self._problem, moved)

    def _slack_after(self, direction: Direction, length: float) -> Array:
        return self._slack + length * direction.d_slack - length**2 * direction.remainder

    def _direction(self, aim: Array, expected_remainder: Array) -> Direction:
        """Remove the residuals, with d_slack + (slack / primal) d_primal = aim, and make up for a remainder."""
        problem, at = self._problem, self._at
        aim_s, aim_sigma, aim_y = problem.split(aim)
        # The change in z if φ and λ stood still.
        own_d_z = self._set_ratio * (aim_y + at.off_sets + problem.set_part(expected_remainder))
        d_phi, d_w, d_lam, d_levels = self._solve(
            -at.off_fits - (own_d_z[:, None] @ at.normals)[:, 0],
            -at.off_points - aim_s - expected_remainder[: problem.points],
            aim_sigma - at.off_sums + problem.mix @ (at.z * aim_y).sum(axis=1),
            1 - at.w.sum(),
            1 - at.lam.sum(),
        )
        growth = (d_lam @ problem.mix / at.mu)[:, None]
        d_z = own_d_z + self._set_ratio * (at.normals @ d_phi[:, :, None])[..., 0] - at.z * growth
        d_primal = np.concatenate([d_w, d_lam, d_z.ravel()])
        d_slack = aim - self._slack_ratio * d_primal
        problem.set_part(d_slack)[:] -= at.y * growth
        return Direction(d_phi, d_primal, d_slack + expected_remainder, d_levels, self._remainder(d_phi), growth)

    def _remainder(self, d_phi: Array) -> Array:
        problem, remainder = self._problem, np.zeros(len(self._slack))
        changes = (problem.free_terms @ d_phi[:, :, None])[..., 0]
        remainder[: problem.points] = self._at.mu @ problem.by_point(changes**2)
        if problem.sets.round_rows:
            problem.set_part(remainder)[:] = problem.sets.remainder(d_phi)
        return remainder

    def _hessians(self) -> Array:
        problem, at = self._problem, self._at
        hessians = 2 * (problem.transposed * at.row_weights) @ problem.terms
        hessians += (at.normals.transpose(0, 2, 1) * self._set_ratio[:, None]) @ at.normals
        hessians += problem.sets.hessian(at.z)
        diagonal = np.einsum("paa->pa", hessians)
        diagonal += _RIDGE * (1 + diagonal / 10)
        return hessians

    def _coefficients(self) -> _Coefficients:
        problem, at, mix = self._problem, self._at, self._problem.mix
        shares = at.mu.repeat(problem.terms.shape[2])
        loss_gradients = problem.by_point(2 * at.rows[:, : problem.free_rows, None] * problem.free_terms)
        loss_gradients = loss_gradients.transpose(1, 0, 2).reshape(problem.points, len(shares))
        sums_by_parameters = (mix[:, :, None] * -at.set_gradients).reshape(problem.groups, len(shares))
        return _Coefficients(
            hessians=self._hessians(),
            loss_gradients=loss_gradients,
            top_by_parameters=loss_gradients * shares,
            sums_by_parameters=sums_by_parameters,
            fits_by_multipliers=(sums_by_parameters / shares).T,
            sums=mix @ at.losses,
            point_ratio=at.s / at.w,
            sum_block=np.diag(at.sigma / at.lam) + (mix * (at.set_gaps / at.mu)) @ mix.T,
        )


def _bordered(kept: int, sum_block: Array) -> tuple[Array, slice]:
    """A matrix for `kept` unknowns, dλ, dt and dv, filled in for dλ and dv alone. Also returns the place of dλ."""
    system, tied = np.zeros((kept + len(sum_block) + 2,) * 2), slice(kept, -2)
    system[tied, tied], system[tied, -1], system[-1, tied] = sum_block, -1, 1
    return system, tied


def _in_parameters(given: _Coefficients) -> _Solver:
    """Eliminate dw, whose block is diagonal."""
    (pairs, width, _), (points, size) = given.hessians.shape, given.loss_gradients.shape
    system, tied = _bordered(size, given.sum_block)
    for p in range(pairs):
        system[p * width : (p + 1) * width, p * width : (p + 1) * width] = given.hessians[p]
    system[tied, :size], system[:size, tied] = given.sums_by_parameters, given.fits_by_multipliers
    left = np.column_stack([given.loss_gradients, given.sums.T, np.ones(points)]).T / given.point_ratio
    right = np.column_stack([given.top_by_parameters, given.sums.T, -np.ones(points)])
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
    (pairs, width, _), (points, size) = given.hessians.shape, given.loss_gradients.shape
    system, tied = _bordered(points, given.sum_block)
    columns = points + len(given.sums)
    coupling = np.hstack([given.loss_gradients.T, given.fits_by_multipliers]).reshape(pairs, width, columns)
    response = np.linalg.solve(given.hessians, coupling).reshape(size, columns)
    system[:points, :points] = -np.diag(given.point_ratio)
    system[:points, tied], system[tied, :points] = given.sums.T, given.sums
    system[:-2, :-2] -= np.vstack([given.top_by_parameters, given.sums_by_parameters]) @ response
    system[:points, -2], system[-2, :points] = -1, 1
    solve_reduced = lu_solver(system)

    def solve(a: Array, b: Array, c: Array, e: float, f: float) -> tuple[Array, Array, Array, Array]:
        free = np.linalg.solve(given.hessians, a[:, :, None]).ravel()
        sides = b - given.top_by_parameters @ free, c - given.sums_by_parameters @ free
        step = solve_reduced(np.concatenate([*sides, [e, f]]))
        return (free - response @ step[:-2]).reshape(pairs, width), step[:points], step[tied], step[-2:]

    return solve
