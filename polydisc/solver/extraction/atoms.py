"""Numerical ranks of moment matrices, flatness, and the points behind flat moments."""

import numpy as np

from ...numerics.numbers import Array
from ...numerics.threads import cached_property
from ..certificate.squares import QuadraticModule

# Moments are those of a measure of mass at most 1, so these thresholds are absolute.
_NOISE = 1e-4
_GAP = 100
# A line that runs along a face has at most this slope towards it, from the solver's noise.
_SLIGHT_SLOPE = 1e-2


def numerical_rank(singular_values: Array) -> int:
    """The rank at the widest gap that ends among the noise."""
    sizes = np.maximum(np.concatenate([[1.0], singular_values]), 1e-8)
    gaps = np.where(sizes[1:] < _NOISE, sizes[:-1] / sizes[1:], 0)
    return int(gaps.argmax()) if gaps.max() >= _GAP else int((singular_values > _NOISE / _GAP).sum())


class MomentMatrix:
    """The moment matrix of one measure. Its leading blocks are those of lower order."""

    def __init__(self, module: QuadraticModule, moments: Array) -> None:
        self.module, self.moments = module, moments
        size = module.sizes[0]
        self.matrix = module.localisers[0].times(moments, size * size).reshape(size, size)

    def _block(self, order: int) -> Array:
        size = self.module.basis.count(order)
        return self.matrix[:size, :size]

    @cached_property
    def singular_values(self) -> list[Array]:
        return [np.linalg.svd(self._block(order), compute_uv=False) for order in range(self.module.order + 1)]

    @cached_property
    def ranks(self) -> list[int]:
        return [numerical_rank(values) for values in self.singular_values]

    def flat_order(self, degree: int) -> int | None:
        """The lowest order at which the rank has stopped growing, of those that hold all moments up to `degree`."""
        step = max((int(self.module.region.constraints.degrees.max(initial=0)) + 1) // 2, 1)
        orders = range(max(step, (degree + 1) // 2), self.module.order + 1)
        return next((order for order in orders if self.ranks[order] == self.ranks[order - step]), None)

    def atoms(self, order: int, rank: int | None = None) -> tuple[Array, Array]:
        """Henrion and Lasserre's recovery: the points are the joint eigenvalues of multiplication by each variable.

        Exact if the moments are flat at this order with this rank; otherwise a rough sketch of the measure.
        """
        basis, block = self.module.basis, self._block(order - 1)
        size, n = len(block), basis.variables
        values, vectors = np.linalg.eigh(block)
        rank = min(int((values > 1e-3).sum()) if rank is None else rank, int((values > 0).sum()))
        whitened = vectors[:, size - rank :] / np.sqrt(values[size - rank :])
        # x_j T_a is the mean of T_{a + e_j} and T_{|a - e_j|}.
        up = basis.keys[:size] + basis.axis_keys[:, None]
        down = np.where(basis.exponents[:size].T > 0, up - 2 * basis.axis_keys[:, None], up)
        shifted = (self.matrix[basis.find(up), :size] + self.matrix[basis.find(down), :size]) / 2
        multiplications = whitened.T @ shifted @ whitened
        _, joint = np.linalg.eigh(np.tensordot(np.random.default_rng(0).normal(size=n), multiplications, 1))
        points = ((multiplications @ joint) * joint).sum(axis=1).T
        return points, (block[0] @ whitened @ joint) ** 2

    def sketch(self, count: int, generator: np.random.Generator) -> Array:
        """Points where the measure is likely to be: rough atoms, two ends, and draws with its mean and covariance."""
        n, mass = self.module.basis.variables, self.moments[0]
        if not mass > 1e-6:
            return np.empty((0, n))
        mean = self.matrix[0, 1 : n + 1] / mass
        values, vectors = np.linalg.eigh(self._block(1)[1:, 1:] / mass - np.outer(mean, mean))
        draws = mean + 1.5 * (generator.normal(size=(count, n)) * np.sqrt(np.maximum(values, 0))) @ vectors.T
        atoms = self.atoms(self.module.order)[0] if self.module.order > 1 else mean
        return np.vstack([atoms, _ends(mean, vectors[:, -1]), draws])


def _ends(start: Array, direction: Array) -> Array:
    """Where a line leaves the box. Two atoms on its boundary are the ends of their principal axis."""
    ways = np.array([direction, -direction])
    lengths = (1 - np.sign(ways) * start) / np.maximum(np.abs(ways), 1e-300)
    return start + ways * np.where(np.abs(ways) > _SLIGHT_SLOPE, lengths, np.inf).min(axis=1, keepdims=True)
