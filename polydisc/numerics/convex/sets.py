"""Intersections of half-spaces and ellipsoids."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..numbers import EPS, Array
from ..threads import cached_property
from ..thresholds import MEMBER_ROUNDINGS

# SciPy's default of 3 iterations a column is too few for degenerate input.
_NNLS_ITERATIONS = 30
# Only exact dependence is dropped from a solve, since thin sets have nearly parallel faces.
_DEPENDENT = 1e-15
# A step that misses a face by more than this share of the worst excess shows that the faces contradict each other.
_STEP_ACCURACY = 1e-7
# An ellipsoid is a cylinder along the axes whose curvature is this small beside the largest.
_STRAIGHT = 1e-13
# Cutting planes converge only linearly where ellipsoids barely meet.
_MAX_CUTS = 500


def nonnegative_fit(matrix: Array, target: Array) -> Array:
    """Non-negative least squares that also takes empty and badly degenerate input."""
    if matrix.size:
        try:
            return nnls(matrix, target, maxiter=_NNLS_ITERATIONS * matrix.shape[1])[0]
        except RuntimeError:
            pass
    return np.zeros(matrix.shape[1])


def shortest_step(normals: Array, offsets: Array) -> Array | None:
    """The shortest d with normals @ d <= offsets, or None if there is none. Rows have about unit length."""
    scale = -offsets.min(initial=0)
    if scale == 0:
        return np.zeros(normals.shape[1])
    # Lawson and Hanson's reduction to non-negative least squares.
    system = np.vstack([normals.T, offsets / scale]) / np.maximum(1, offsets / scale)
    multipliers = nonnegative_fit(system, -np.eye(len(system))[-1])
    active = multipliers > 0
    step = np.linalg.lstsq(normals[active], offsets[active], rcond=_DEPENDENT)[0]
    slack = _STEP_ACCURACY * scale + 16 * EPS * np.abs(step).sum()
    return step if (normals @ step - offsets).max() <= slack else None


@dataclass(frozen=True)
class ConvexSet:
    """The points with ‖curves[j] φ‖² + normals[j]·φ <= offsets[j]. Rows beyond len(curves) are linear."""

    normals: Array
    offsets: Array
    curves: tuple[Array, ...] = ()

    @classmethod
    def of(cls, normals: Array, offsets: Array, balls: Sequence[tuple[Array, Array, float]] = ()) -> ConvexSet:
        """From normals @ φ <= offsets and each ‖Bφ + c‖ <= 1, scaled so that excesses are about distances.

        A ball is (B, cᵀB, 1 - ‖c‖²), because the caller may know the last two better than floats do.
        """
        lengths = np.linalg.norm(normals, axis=1)
        kept = (offsets < np.inf) & ((lengths > 0) | (offsets < 0))
        lengths = np.where(lengths > 0, lengths, np.abs(offsets))[kept]
        rows, sides, curves = [], [], []
        for matrix, pull, room in balls:
            steepest = np.linalg.norm(matrix, 2)
            # Near its long side, a very flat ellipsoid is far less steep than at its steepest.
            nearby = np.linalg.norm(pull) + steepest * np.sqrt(abs(room))
            size = 2 * (min(steepest, 10 * nearby) or steepest) or 1.0
            rows.append(2 * pull / size)
            sides.append(room / size)
            curves.append(matrix / np.sqrt(size))
        return cls(
            np.vstack([*rows, normals[kept] / lengths[:, None]]),
            np.concatenate([sides, offsets[kept] / lengths]),
            tuple(curves),
        )

    @property
    def dimension(self) -> int:
        return self.normals.shape[1]

    def excess(self, point: Array) -> Array:
        """By how much the point breaks each condition; negative inside."""
        values = self.normals @ point - self.offsets
        for j, curve in enumerate(self.curves):
            values[j] += np.sum((curve @ point) ** 2)
        return values

    def gradients(self, point: Array) -> Array:
        rows = self.normals.copy()
        for j, curve in enumerate(self.curves):
            rows[j] += 2 * (curve @ point) @ curve
        return rows

    def moved(self, origin: Array, scale: float) -> ConvexSet:
        """The same set in the coordinates (φ - origin) / scale."""
        return ConvexSet(
            self.gradients(origin), -self.excess(origin) / scale, tuple(curve * np.sqrt(scale) for curve in self.curves)
        )

    def shrunk(self, margin: float) -> ConvexSet:
        """The points that meet every condition with this much to spare."""
        return ConvexSet(self.normals, self.offsets - margin, self.curves)

    def within(self, reach: float) -> ConvexSet:
        """Without the conditions that cannot bind within this distance of the origin."""
        kept = self.offsets < reach * np.linalg.norm(self.normals, axis=1)
        for j, curve in enumerate(self.curves):
            kept[j] = self.offsets[j] < reach * np.linalg.norm(self.normals[j]) + np.sum((reach * curve) ** 2)
        return self.only(kept)

    def only(self, kept: Array) -> ConvexSet:
        return ConvexSet(
            self.normals[kept],
            self.offsets[kept],
            tuple(curve for curve, keep in zip(self.curves, kept, strict=False) if keep),
        )

    def fenced(self, count: int, reach: float) -> ConvexSet:
        """With the last `count` coordinates held within ±reach."""
        fence = np.eye(self.dimension)[self.dimension - count :]
        return ConvexSet(
            np.vstack([self.normals, fence, -fence]),
            np.concatenate([self.offsets, np.full(2 * count, reach)]),
            self.curves,
        )

    @cached_property
    def shifts(self) -> list[Array]:
        """With these, a round condition reads ‖curve φ + shift‖² <= depth."""
        return [
            np.linalg.lstsq(curve.T, normal / 2, rcond=_DEPENDENT)[0]
            for curve, normal in zip(self.curves, self.normals, strict=False)
        ]

    @cached_property
    def depths(self) -> Array:
        return self.offsets[: len(self.curves)] + [shift @ shift for shift in self.shifts]

    @cached_property
    def _rounding_map(self) -> Array:
        """Coordinates in which the ellipsoids look like balls, so that tangent planes describe them well."""
        if not self.curves:
            return np.eye(self.dimension)
        stack = np.vstack(
            [curve / np.sqrt(max(depth, 1e-300)) for curve, depth in zip(self.curves, self.depths, strict=True)]
        )
        _, sizes, directions = np.linalg.svd(stack)
        sizes = sizes[sizes > _STRAIGHT * sizes[0]]
        return directions.T / np.pad(sizes / sizes[-1], (0, self.dimension - len(sizes)), "edge")

    def pull_inside(self, point: Array) -> Array | None:
        """A nearby member, up to rounding, or None if none is found. Each round projects onto tangent planes."""
        normals, offsets, round_rows = np.empty((0, self.dimension)), np.empty(0), len(self.curves)
        for _ in range(_MAX_CUTS):
            excess, rows = self.excess(point), self.gradients(point)
            if excess.max(initial=0) <= 0:
                return point
            slopes = np.maximum(np.linalg.norm(rows, axis=1), np.linalg.norm(self.normals, axis=1))
            rounding = MEMBER_ROUNDINGS * EPS * (1 + np.abs(point).sum()) * slopes
            if (excess <= rounding).all():
                return point
            if round_rows:
                if self.depths.min() < 0:
                    return None
                excess[:round_rows] = self._beyond_tangents(excess[:round_rows])
            rows = rows @ self._rounding_map
            lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-100)
            normals = np.vstack([normals, rows / lengths[:, None]])
            offsets = np.concatenate([offsets, (rounding / 4 - excess) / lengths])
            if (step := shortest_step(normals, offsets)) is None:
                return None
            point = point + self._rounding_map @ step
            # Earlier tangent planes still enclose the ellipsoids, and they stop zigzags.
            earlier = slice(0, len(normals) - len(rows) + round_rows)
            normals, offsets = normals[earlier], (offsets - normals @ step)[earlier]
        return None

    def _beyond_tangents(self, excess: Array) -> Array:
        """From a point's excess over each ellipsoid to that over the tangent plane where the ray to it leaves."""
        radii, edges = np.sqrt(np.maximum(excess + self.depths, 0)), np.sqrt(self.depths)
        return excess * (2 * radii / (radii + edges + 1e-300))
