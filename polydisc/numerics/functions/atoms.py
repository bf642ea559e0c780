"""Functions of one axis that the members of a mixed basis are products of, evaluated a whole family at a time.

Results have a row for each function of the family. On cells centre + half * s, derivatives are by s, and the
columns hold the centres and then the whole cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from ..numbers import EPS, Array
from .enclosure import tightest
from .formula import Formula
from .interval import Interval
from .jets import Jet

# A root has no derivative at the end of its range, so derivatives are taken this far inside.
_INSIDE = 1e-13


@dataclass(frozen=True, eq=False)
class TrueFunction:
    """A formula in t = (1 + u) / 2, where u is one axis of the box. It is at most 1 in size."""

    axis: int
    formula: Formula
    knots: Array
    """Rising values of u, between which the function changes little."""


class FormulaFamily:
    """True functions of one axis that differ only in their constants, like the curves of a prior."""

    def __init__(self, functions: Sequence[TrueFunction]) -> None:
        self.axis, self._count = functions[0].axis, len(functions)
        formulas, constants = zip(*(f.formula.with_constants_as_inputs(1) for f in functions), strict=True)
        self._formula, self._floats = formulas[0], np.array(constants, dtype=float).T[:, :, None]
        ends = (np.array([Interval.of(c) for c in column]).T[:, :, None] for column in zip(*constants, strict=True))
        self._intervals = [Jet(Interval(*pair)) for pair in ends]

    def _positions(self, points: Array, margin: float) -> Array:
        return np.tile(np.clip((1 + points[:, self.axis]) / 2, margin, 1 - margin), (self._count, 1))

    def values(self, points: Array) -> Array:
        return self._formula([self._positions(points, 0), *self._floats])

    def jet(self, points: Array) -> Jet:
        t = self._positions(points, _INSIDE)
        jet, values = Jet.of(self._formula, [Jet(t, {self.axis: 0.5}), *map(Jet, self._floats)]), self.values(points)
        # Only overflow, where the function has long been level, is left to make a derivative undefined.
        jet = jet.map(lambda part: np.where(np.isfinite(part), part, 0 * values))
        return Jet(values, jet.slopes, jet.bends)

    def on_cells(self, centre: Array, half: Array) -> tuple[Jet, Array]:
        """Also marks where a function is enclosed as an unknown constant, because that is tighter than its jet."""
        axis, count = self.axis, half.shape[1]
        middle, reach = np.tile((1 + centre[axis]) / 2, (self._count, 2)), np.tile(half[axis] / 2, (self._count, 2))
        spread = (reach + EPS) * (reach > 0) * (np.arange(2 * count) >= count)
        t = Interval(np.maximum(middle - spread, 0), np.minimum(middle + spread, 1))
        jet = Jet.of(self._formula, [Jet(t, {axis: Interval(reach, reach)}), *self._intervals])
        jet, is_plain = tightest(jet, 1.0)
        return jet, is_plain & (half[axis] > 0)


class ChebyshevFamily:
    """Chebyshev polynomials of one axis."""

    def __init__(self, axis: int, powers: Sequence[int]) -> None:
        self.axis, self._powers = axis, np.array(powers)
        self._series = [chebder(np.eye(max(powers) + 1)[:, self._powers], order) for order in range(4)]

    def values(self, points: Array) -> Array:
        return chebval(points[:, self.axis], self._series[0])

    def jet(self, points: Array) -> Jet:
        value, slope, bend = (chebval(points[:, self.axis], series) for series in self._series[:3])
        return Jet(value, {self.axis: slope}, {(self.axis, self.axis): bend})

    def on_cells(self, centre: Array, half: Array) -> tuple[Jet, Array]:
        reach, parts = half[self.axis], []
        # Every derivative of a Chebyshev polynomial is largest at 1, where it is the sum of its coefficients.
        sizes = [series.sum(axis=0)[:, None] for series in self._series]
        for order in range(3):
            middle, scale = np.tile(chebval(centre[self.axis], self._series[order]), 2), np.tile(reach**order, 2)
            spread = sizes[order + 1] * np.r_[0 * reach, reach] + 4 * EPS * self._powers[:, None] * sizes[order]
            parts.append(Interval((middle - spread) * scale, (middle + spread) * scale))
        never = np.zeros((len(self._powers), len(reach)), dtype=bool)
        return Jet(parts[0], {self.axis: parts[1]}, {(self.axis, self.axis): parts[2]}), never


Family = FormulaFamily | ChebyshevFamily
