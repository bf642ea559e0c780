"""The built-in solver: the steps of `predictor_corrector` along the direction of Helmberg, Kojima and Monteiro.

A program maximises c·x where Ex + e = 0 and the slack S = Gx + h is in the cone. Its dual has Z in the cone and
c + GᵀZ + Eᵀy = 0. All matrices of one size are one array, which is why it outruns CVXOPT on many or small ones.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...numerics.clock import Clock
from ...numerics.convex.predictor_corrector import ROUNDING_ERROR, PredictorCorrector
from ...numerics.numbers import Array
from .program import Affine, Program, Solution
from .schur import SchurSystem

# The first iterates show nothing, so the time limit waits this long.
_LEAST_ITERATIONS = 2
# After a predictor of this length, more correctors reuse the factors and save about a fifth of the iterations.
_LONG_STEP, _EXTRA_CORRECTORS = 0.5, 2


class _Cone:
    """A vector of it holds the linear rows and then each batch of matrices, flattened."""

    def __init__(self, system: SchurSystem) -> None:
        self.rows = end = len(system.linear.constant)
        self._batches: list[tuple[slice, tuple[int, int, int]]] = []
        transposition = [np.arange(end)]
        for batch in system.batches:
            shape = len(batch.numbers), batch.size, batch.size
            start, end = end, end + math.prod(shape)
            self._batches.append((slice(start, end), shape))
            transposition.append(np.arange(start, end).reshape(shape).transpose(0, 2, 1).ravel())
        self._transposition = np.concatenate(transposition)
        self.identity = (self._transposition == np.arange(end)).astype(float)
        self.degree = self.identity.sum()

    def matrices(self, vector: Array) -> list[Array]:
        """A view for each batch, as (block, row, column)."""
        return [vector[place].reshape(shape) for place, shape in self._batches]

    def paired_matrices(self, pair: Array) -> list[Array]:
        """The same for two vectors, as (2, block, row, column)."""
        return [pair[:, place].reshape(2, *shape) for place, shape in self._batches]

    def symmetric_part(self, vector: Array) -> Array:
        return (vector + vector[self._transposition]) / 2


class _Matrices:
    """A program's c, G, h, E and e, with the rows of G in the order of the cone."""

    def __init__(self, program: Program) -> None:
        self.schur, count = SchurSystem(program), program.variables
        self.cone = _Cone(self.schur)
        self.order = [number for batch in self.schur.batches for number in batch.numbers]
        """The program's number for each of the cone's matrices."""
        slack, equal = Affine.stacked([self.schur.linear, *(program.matrices[k] for k in self.order)]), self.schur.equal
        self.c = program.objective.transposed().times(np.ones(1), count)
        self.G, self.h = slack.linear.matrix((len(slack.constant), count)), slack.constant
        self.E, self.e = equal.linear.matrix((len(equal.constant), count)), equal.constant
        self.Gt, self.Et = self.G.T, self.E.T


class _Variables(NamedTuple):
    """Their values, or a direction."""

    x: Array
    y: Array
    pair: Array
    """S and Z, as (2, cone)."""


class _Iterate:
    """`off_slack`, `off_equal` and `off_dual` are zero at a solution."""

    def __init__(self, data: _Matrices, variables: _Variables) -> None:
        self.data, self.variables = data, variables
        x, y, (s, z) = variables
        self.off_slack, self.off_equal = data.G @ x + data.h - s, data.E @ x + data.e
        self.off_dual = data.c + data.Gt @ z + data.Et @ y
        size = 1 + abs(float(data.c @ x))
        primal = float(np.abs(np.concatenate([self.off_slack, self.off_equal])).max())
        self.gap, self.infeasibility = float(s @ z), max(float(np.abs(self.off_dual).sum()), primal * size)
        self.error = max(self.gap, self.infeasibility) / size

    def newton_system(self) -> _NewtonSystem:
        return _NewtonSystem(self)


class _NewtonSystem:
    """With dS = G dx + off_slack and dZ = aim - S⁻¹ dS Z, what is left for dx and dy is the `SchurSystem`.

    Raises LinAlgError if rounding has taken S or Z out of the cone.
    """

    def __init__(self, at: _Iterate) -> None:
        self._at, self._data, self._cone = at, at.data, at.data.cone
        self._pair = at.variables.pair
        self._rows, matrices = self._pair[:, : self._cone.rows], self._cone.paired_matrices(self._pair)
        # L⁻¹ for the Cholesky factors of S and Z.
        self._whiteners = [np.linalg.inv(np.linalg.cholesky(both)) for both in matrices]
        self._inverses = [both[0].mT @ both[0] for both in self._whiteners]
        self._duals, self._row_ratios = [both[1] for both in matrices], self._rows[1] / self._rows[0]
        self._solve = self._data.schur.factor(self._row_ratios, self._inverses, self._duals)
        self._scaled_off_slack = self._scaled(at.off_slack)

    def predictor(self) -> _Variables:
        return self._direction(-self._pair[1], refine=False)

    def corrector(self, predictor: _Variables, lengths: Array, gap: float) -> _Variables:
        """Where the predictor goes far, the corrector's own second-order terms are a better guess still."""
        mu, guess = gap / self._cone.degree, predictor
        for _ in range(_EXTRA_CORRECTORS if lengths.min() > _LONG_STEP else 0):
            guess = self._direction(self._central_aim(mu, guess), refine=False)
        return self._direction(self._central_aim(mu, guess), refine=self._at.error < ROUNDING_ERROR)

    def lengths_to_boundary(self, direction: _Variables) -> Array:
        """For S and for Z, that is -1 over the least eigenvalue of L⁻¹ dS L⁻ᵀ. It is at most 1000."""
        least = (direction.pair[:, : self._cone.rows] / self._rows).min(axis=1, initial=-1e-3)
        for whitener, change in zip(self._whiteners, self._cone.paired_matrices(direction.pair), strict=True):
            least = np.minimum(least, np.linalg.eigvalsh(whitener @ change @ whitener.mT)[..., 0].min(axis=1))
        return -1 / least

    def gap_after(self, direction: _Variables, lengths: Array) -> float:
        s, z = self._pair + lengths[:, None] * direction.pair
        return float(s @ z)

    def after(self, direction: _Variables, lengths: Array) -> _Iterate:
        (x, y, pair), (dx, dy, d_pair) = self._at.variables, direction
        moved = _Variables(x + lengths[0] * dx, y + lengths[1] * dy, pair + lengths[:, None] * d_pair)
        return _Iterate(self._data, moved)

    def _central_aim(self, mu: float, guess: _Variables) -> Array:
        """S⁻¹ (μ I - dS dZ) - Z, with the dS and dZ of the guess."""
        cone, (ds, dz) = self._cone, guess.pair
        rows = (mu - ds[: cone.rows] * dz[: cone.rows]) / self._rows[0]
        factors = zip(self._inverses, cone.matrices(ds), cone.matrices(dz), strict=True)
        blocks = [(mu * inverse - inverse @ left @ right).ravel() for inverse, left, right in factors]
        return np.concatenate([rows, *blocks]) - self._pair[1]

    def _scaled(self, ds: Array) -> Array:
        """S⁻¹ dS Z."""
        factors = zip(self._inverses, self._cone.matrices(ds), self._duals, strict=True)
        blocks = [(inverse @ change @ dual).ravel() for inverse, change, dual in factors]
        return np.concatenate([ds[: self._cone.rows] * self._row_ratios, *blocks])

    def _direction(self, aim: Array, refine: bool) -> _Variables:
        """The change that removes the residuals, with dZ + S⁻¹ dS Z = aim. It may take one round of refinement."""
        at, data = self._at, self._data
        step = self._solve(np.concatenate([at.off_dual + data.Gt @ (aim - self._scaled_off_slack), -at.off_equal]))
        dx, dy, ds, dz = self._substituted(step, aim)
        if refine:
            misses = at.off_dual + data.Gt @ dz + data.Et @ dy, -at.off_equal - data.E @ dx
            dx, dy, ds, dz = self._substituted(step + self._solve(np.concatenate(misses)), aim)
        return _Variables(dx, dy, np.array([ds, self._cone.symmetric_part(dz)]))

    def _substituted(self, step: Array, aim: Array) -> tuple[Array, Array, Array, Array]:
        """From a solution (dx, -dy) of the Schur system to dx, dy, dS and dZ."""
        count = len(self._data.c)
        ds = self._data.G @ step[:count] + self._at.off_slack
        return step[:count], -step[count:], ds, aim - self._scaled(ds)


class PrimalDual:
    """`run` can be resumed for a finer accuracy."""

    def __init__(self, program: Program) -> None:
        self._data = data = _Matrices(program)
        pair = program.start_scale * np.array([data.cone.identity, data.cone.identity])
        start = _Variables(np.zeros(len(data.c)), np.zeros(len(data.e)), pair)
        self._method = PredictorCorrector(_Iterate(data, start))

    def run(self, accuracy: float, clock: Clock) -> Solution:
        """The best iterate, whether or not it is this accurate."""
        best, cone = self._method.run(accuracy, clock.expired, _LEAST_ITERATIONS), self._data.cone
        x, y, (_, z) = best.variables
        duals = dict(zip(self._data.order, (dual for batch in cone.matrices(z) for dual in batch), strict=True))
        status = "optimal" if best.error <= accuracy else "unknown"
        return Solution(x, y, z[: cone.rows], [duals[number] for number in sorted(duals)], status)
