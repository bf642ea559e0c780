"""The built-in solver: Mehrotra's predictor-corrector method along the direction of Helmberg, Kojima and Monteiro.

A program maximises c·x where Ex + e = 0 and the slack s = Gx + h is in the cone. Its dual has z in the cone and
c + Gᵀz + Eᵀy = 0. All matrices of one size are one array, which is why it outruns CVXOPT on many or small ones.
"""

import math
from typing import NamedTuple

import numpy as np

from ...numerics.clock import Clock
from ...numerics.numbers import Array
from .program import Affine, Program, Solution
from .schur import SchurSystem

_MAX_ITERATIONS = 60
# The first iterates show nothing, so the time limit waits this long.
_LEAST_ITERATIONS = 2
# The start is these multiples of the identity, for moments of a mass of 1 and a value near 1.
_FIRST_SLACK, _FIRST_DUAL = 1.0, 1.0
# The share of the way to the boundary that a step goes: from the first if blocked at once, to their sum if not at all.
_CAUTIOUS_SHARE, _EXTRA_SHARE = 0.9, 0.09
# Below this error the Schur complement has lost digits, so steps are refined. Above it, stalls usually pass.
_ILL_CONDITIONED = 1e-5
# An iteration that leaves more than this share of the least error has stalled, and so many in a row end the work.
_PROGRESS, _PATIENCE = 0.9, 4


class _Cone:
    """A vector of it holds the linear rows and then each batch of matrices, flattened."""

    def __init__(self, system: SchurSystem) -> None:
        self.rows = end = len(system.linear.constant)
        self.batches: list[tuple[slice, tuple[int, int, int]]] = []
        mirror = [np.arange(end)]
        for batch in system.batches:
            shape = len(batch.numbers), batch.size, batch.size
            start, end = end, end + math.prod(shape)
            self.batches.append((slice(start, end), shape))
            mirror.append(np.arange(start, end).reshape(shape).transpose(0, 2, 1).ravel())
        self.mirror = np.concatenate(mirror)
        """Indexing a vector by this transposes its matrices."""
        self.identity = (self.mirror == np.arange(end)).astype(float)
        self.degree = self.identity.sum()

    def matrices(self, vector: Array) -> list[Array]:
        """Views, as (block, row, column), after any leading axes."""
        return [vector[..., place].reshape(*vector.shape[:-1], *shape) for place, shape in self.batches]


class _Scaling:
    """What a step needs of the slack S and the dual Z. Raises LinAlgError if rounding has taken one out of the cone."""

    def __init__(self, cone: _Cone, pair: Array) -> None:
        self._cone, self._rows = cone, pair[:, : cone.rows]
        self._roots = [np.linalg.inv(np.linalg.cholesky(both)) for both in cone.matrices(pair)]
        self.duals = cone.matrices(pair[1])
        self.inverses = [roots[0].swapaxes(1, 2) @ roots[0] for roots in self._roots]
        self.inverse = np.concatenate([1 / self._rows[0], *(inverse.ravel() for inverse in self.inverses)])

    def twist(self, first: Array, second: Array | None = None) -> Array:
        """S⁻¹ · first · second, where that is Z unless it is given."""
        cone = self._cone
        rows, lasts = (self._rows[1], self.duals) if second is None else (second[: cone.rows], cone.matrices(second))
        products = [(a @ b @ c).ravel() for a, b, c in zip(self.inverses, cone.matrices(first), lasts, strict=True)]
        return np.concatenate([first[: cone.rows] * rows / self._rows[0], *products])

    def reach(self, changes: Array) -> Array:
        """For S and for Z, the step along its change at which it leaves the cone, or a long one."""
        least = (changes[:, : self._cone.rows] / self._rows).min(axis=1, initial=-1e-3)
        for roots, change in zip(self._roots, self._cone.matrices(changes), strict=True):
            least = np.minimum(least, np.linalg.eigvalsh(roots @ change @ roots.swapaxes(2, 3))[..., 0].min(axis=1))
        return -1 / least


class _Iterate(NamedTuple):
    x: Array
    y: Array
    pair: Array
    """s and z."""


class PrimalDual:
    """`run` can be resumed for a finer accuracy."""

    def __init__(self, program: Program) -> None:
        self._system, self._variables = SchurSystem(program), program.variables
        self._cone, self._blocks = _Cone(self._system), len(program.matrices)
        ordered = [program.matrices[k] for batch in self._system.batches for k in batch.numbers]
        slack, equal = Affine.stacked([self._system.linear, *ordered]), self._system.equal
        self._c = program.objective.transposed().times(np.ones(1), program.variables)
        self._g, self._h = slack.linear.matrix((len(slack.constant), program.variables)), slack.constant
        self._e, self._e0 = equal.linear.matrix((len(equal.constant), program.variables)), equal.constant
        self._g_transposed, self._e_transposed = self._g.T, self._e.T
        pair = np.outer([_FIRST_SLACK, _FIRST_DUAL], self._cone.identity)
        self._at = self._best = _Iterate(np.zeros(program.variables), np.zeros(len(self._e0)), pair)
        self.iterations, self._stalls = 0, 0
        self.error = math.inf
        """Of the best iterate: its relative gap or residual, whichever is larger."""
        self._measure()

    @np.errstate(all="ignore")  # a run that diverges stalls
    def run(self, accuracy: float, clock: Clock) -> Solution:
        """The best iterate, whether or not it is this accurate."""
        while self.error > accuracy and self._stalls < _PATIENCE and self.iterations < _MAX_ITERATIONS:
            if self.iterations >= _LEAST_ITERATIONS and clock.expired():
                break
            try:
                self._step()
            except (ArithmeticError, np.linalg.LinAlgError):
                self._stalls = _PATIENCE
            else:
                self._measure()
        return self._solution("optimal" if self.error <= accuracy else "unknown")

    def _measure(self) -> None:
        """The residuals of the current iterate, which is kept if it is the best."""
        x, y, (s, z) = self._at
        self._off_slack, self._off_equal = self._g @ x + self._h - s, self._e @ x + self._e0
        self._off_dual = self._c + self._g_transposed @ z + self._e_transposed @ y
        self._gap, size = float(s @ z), 1 + abs(self._c @ x)
        primal = max(np.abs(self._off_slack).max(), np.abs(self._off_equal).max(initial=0))
        error = max(self._gap / size, np.abs(self._off_dual).sum() / size, primal)
        self._stalls = 0 if error < _PROGRESS * self.error or self.error > _ILL_CONDITIONED else self._stalls + 1
        if error < self.error:
            self._best, self.error = self._at, float(error)

    def _step(self) -> None:
        (x, y, pair), cone = self._at, self._cone
        (s, z), scaling = pair, _Scaling(cone, pair)
        solve = self._system.factor(z[: cone.rows] / s[: cone.rows], scaling.inverses, scaling.duals)
        drift = scaling.twist(self._off_slack)

        def towards(aim: Array, is_refined: bool) -> _Iterate:
            """The change that removes the residuals, with dZ + S⁻¹ dS Z = aim."""
            step = solve(np.concatenate([self._off_dual + self._g_transposed @ (aim - drift), -self._off_equal]))
            for is_last in (False, True) if is_refined else (True,):
                dx, dy = step[: self._variables], -step[self._variables :]
                ds = self._g @ dx + self._off_slack
                dz = aim - scaling.twist(ds)
                if not is_last:
                    miss = self._off_dual + self._g_transposed @ dz + self._e_transposed @ dy
                    step = step + solve(np.concatenate([miss, -self._off_equal - self._e @ dx]))
            return _Iterate(dx, dy, np.array([ds, (dz + dz[cone.mirror]) / 2]))

        predicted = towards(-z, False).pair
        lengths = np.minimum(scaling.reach(predicted), 1)
        left = np.dot(*(pair + lengths[:, None] * predicted)) / self._gap
        centre = min(left, 1) ** max(1, 3 * lengths.min() ** 2) * self._gap / self._cone.degree
        change = towards(centre * scaling.inverse - z - scaling.twist(*predicted), self.error < _ILL_CONDITIONED)
        lengths = np.minimum((_CAUTIOUS_SHARE + _EXTRA_SHARE * lengths.min()) * scaling.reach(change.pair), 1)
        self._at = _Iterate(x + lengths[0] * change.x, y + lengths[1] * change.y, pair + lengths[:, None] * change.pair)
        self.iterations += 1

    def _solution(self, status: str) -> Solution:
        x, y, (_, z) = self._best
        duals = [np.empty(0)] * self._blocks
        for batch, matrices in zip(self._system.batches, self._cone.matrices(z), strict=True):
            for number, matrix in zip(batch.numbers, matrices, strict=True):
                duals[number] = matrix
        return Solution(x, y, z[: self._cone.rows], duals, status)
