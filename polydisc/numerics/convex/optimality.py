"""The optimality conditions of the problem that `minimax` solves, and how far an iterate is from them.

Pair p has the loss g_p(x) at a point, its mean G_p under the weights, the share μ_p = (λᵀ mix)_p, and conditions
c_p(φ_p) <= 0. Each of w, λ and z is non-negative and complementary to its slack:

    fits      ∇G_p + z_p·∇c_p = 0
    points    Σ μ_p g_p(x) + s_x = t         w ⟂ s,  sum(w) = 1
    sums      mix (G - z·y) - σ = v          λ ⟂ σ,  sum(λ) = 1
    sets      c_p + y_p = 0                  z ⟂ y
"""

from typing import NamedTuple

import numpy as np

from ..numbers import Array
from .set_stack import ROOM, SetStack

# Tables are scaled to values near 1. Far below this, an error can only be absolute.
_SMALL_VALUE = 1e-2
# A sum that starts at zero would take all of λ.
_LEAST_FIRST_SUM = 1e-8
# A point whose residual is within this share of its slack is still below the top.
_SAFELY_BELOW = 0.9


class Variables(NamedTuple):
    phi: Array
    """(pair, parameter)"""
    primal: Array
    """w, λ and z, end to end."""
    slack: Array
    """s, σ and y, end to end."""
    levels: Array
    """t, the top of the sensitivity function, and v, the least of the sums."""


class FiniteProblem:
    """Each residual component at each point is a row. The rows of the fixed points come last.

    The residuals are known + terms φ, where `known` is (pair, row) and `terms` is (pair, row, parameter).
    """

    def __init__(
        self, table: Array, mix: Array, sets: SetStack, fixed_table: Array | None, fixed_weights: Array | None
    ) -> None:
        self.mix, self.sets = mix, sets
        self.points, self.groups = table.shape[1], len(mix)
        rows, self._components = _as_rows(table)
        self.free_rows, self._fixed_weights = rows.shape[1], np.empty(0)
        if fixed_table is not None and fixed_weights is not None:
            fixed_rows, components = _as_rows(fixed_table)
            rows, self._fixed_weights = np.concatenate([rows, fixed_rows], axis=1), fixed_weights.repeat(components)
        self.known, self.terms = rows[:, :, 0], np.ascontiguousarray(rows[:, :, 1:])
        self.transposed, self.free_terms = self.terms.transpose(0, 2, 1), self.terms[:, : self.free_rows]
        self._ones = np.ones(self.points + self.groups)

    def row_weights(self, weights: Array) -> Array:
        free = weights if self._components == 1 else weights.repeat(self._components)
        return np.concatenate([free, self._fixed_weights])

    def by_point(self, rows: Array) -> Array:
        """From (pair, free row, ...) to (pair, point, ...), by adding up the components."""
        if self._components == 1:
            return rows
        return rows.reshape(len(rows), self.points, self._components, *rows.shape[2:]).sum(axis=2)

    def split(self, vector: Array) -> tuple[Array, Array, Array]:
        """Views of the parts for the points, the sums and the sets."""
        return vector[: self.points], vector[self.points : self.points + self.groups], self.set_part(vector)

    def set_part(self, vector: Array) -> Array:
        return vector[self.points + self.groups :].reshape(self.sets.offsets.shape)

    def gap_weights(self, mu: Array) -> Array:
        """What each product of a variable and its slack counts for. Idle pairs' conditions stay far from binding."""
        return np.concatenate([self._ones, mu.repeat(self.sets.offsets.shape[1])])

    def start(self) -> Variables:
        """Equal weights and φ = 0, with t and v well clear, and every product of a variable and its slack alike."""
        mix, sets, w = self.mix, self.sets, np.full(self.points, 1 / self.points)
        sums = np.maximum(mix @ (self.known**2 @ self.row_weights(w)), _LEAST_FIRST_SUM)
        lam = 1 / sums / (1 / sums).sum()
        heights = lam @ mix @ self.by_point(self.known[:, : self.free_rows] ** 2)
        top, bottom = 1.5 * heights.max() + 0.1 * lam @ sums, 0.9 * sums.min()
        product = top / self.points if self.points > 1 else 0.1 * top
        room = np.maximum(sets.offsets, sets.first_room).ravel()
        return Variables(
            phi=np.zeros((len(self.terms), self.terms.shape[2])),
            primal=np.concatenate([w, lam, product / room / np.repeat(lam @ mix, sets.offsets.shape[1])]),
            slack=np.concatenate([top - heights, np.maximum(sums - bottom, product / lam), room]),
            levels=np.array([top, bottom]),
        )


def _as_rows(table: Array) -> tuple[Array, int]:
    """The table as (pair, row, 1 + parameter), and the number of rows a point."""
    if table.ndim == 3:
        return table, 1
    pairs, points, components, columns = table.shape
    return table.reshape(pairs, points * components, columns), components


class Residuals:
    """The conditions at one iterate. `off_fits`, `off_points`, `off_sums` and `off_sets` are zero at a solution."""

    def __init__(self, problem: FiniteProblem, variables: Variables) -> None:
        self.problem, self.variables = problem, variables
        phi, primal, slack, (top, least_sum) = variables
        self.w, self.lam, self.z = problem.split(primal)
        self.s, self.sigma, self.y = problem.split(slack)
        self.row_weights, self.mu = problem.row_weights(self.w), self.lam @ problem.mix

        self.rows = problem.known + (problem.terms @ phi[:, :, None])[..., 0]
        """The models' residuals, as (pair, row)."""
        squares = self.rows**2
        self.losses = problem.by_point(squares[:, : problem.free_rows])
        """g, as (pair, point)."""
        means = squares @ self.row_weights
        mean_gradients = 2 * (problem.transposed @ (self.row_weights * self.rows)[:, :, None])[..., 0]

        excess, self.normals = problem.sets.linearise(phi)
        self.set_gradients = (self.z[:, None] @ self.normals)[:, 0]
        """z·∇c, as (pair, parameter)."""
        self.set_gaps = (self.z * self.y).sum(axis=1)
        """z·y for each pair."""

        self.off_fits = mean_gradients + self.set_gradients
        self.off_points = self.mu @ self.losses + self.s - top
        self.off_sums = problem.mix @ (means - self.set_gaps) - self.sigma - least_sum
        self.off_sets = excess + self.y - ROOM

        self.value = float(self.mu @ means)
        self.gap_weights = problem.gap_weights(self.mu)
        self.gap = float(self.gap_weights * primal @ slack)
        self.infeasibility = self._infeasibility()
        self.error = max(self.gap, self.infeasibility) / (self.value + _SMALL_VALUE)

    def _infeasibility(self) -> float:
        """The largest residual, each weighted by its effect on the value."""
        # An idle pair's parameters may drift for ever, which is harmless at points far below the top.
        return max(
            (np.abs(self.off_points) * np.where(self.off_points < _SAFELY_BELOW * self.s, self.w, 1)).max(),
            self.lam @ np.abs(self.off_sums),
            self.mu @ np.abs(self.off_fits).sum(axis=1),
            self.mu @ (np.abs(self.off_sets) * (self.z + 1 / (1 + self.y))).sum(axis=1),
        )
