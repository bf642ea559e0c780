"""Factors in natural units as functions on the unit box, with their derivatives, for models that stay formulas."""

from collections.abc import Sequence

import numpy as np

from ..numerics.functions.interval import Interval
from ..numerics.functions.jets import Jet
from ..numerics.numbers import EPS, Array
from .charts.charts import RangeChart
from .coordinates import Coordinates

# A root has no derivative at the end of its range, so derivatives by the axes are taken this far inside.
_INSIDE = 2e-13


class NaturalFactors:
    """The factors must be among the `stretches` of the coordinates. Jets have a key for each axis of the region."""

    def __init__(self, coordinates: Coordinates, names: Sequence[str]) -> None:
        self._charts = [coordinates.charts[name] for name in names]
        self._axes = [coordinates.kept.index(chart.first) if chart.levels else None for chart in self._charts]
        self.axes = [axis for axis in self._axes if axis is not None]

    def values(self, points: Array) -> Array:
        """As (point, factor)."""
        return np.array([jet.value for jet in self.jets(points)]).reshape(len(self._charts), len(points)).T

    def inside(self, points: Array) -> Array:
        """The points, off the ends of their ranges."""
        return np.clip(points, _INSIDE - 1, 1 - _INSIDE)

    def jets(self, points: Array) -> list[Jet]:
        found = []
        for chart, axis in zip(self._charts, self._axes, strict=True):
            if axis is None or chart.variable.levels is not None:
                found.append(Jet(chart.to_natural(points[:, [axis or 0]])))
                continue
            assert isinstance(chart, RangeChart)
            t, span, power = (1 + np.clip(points[:, axis], -1, 1)) / 2, float(chart.span), chart.stretch.power
            value = np.where(t == 1, float(chart.end), float(chart.anchor) + span * t**power)
            hessian = {(axis, axis): span * power * (power - 1) / 4 * t ** (power - 2)} if power > 1 else {}
            found.append(Jet(value, {axis: span * power / 2 * t ** (power - 1)}, hessian))
        return found

    def on_cells(self, centre: Array, half: Array) -> list[Jet]:
        """Interval jets at the centres and then over the cells. A factor with levels has only a range."""
        found, count = [], half.shape[1]
        for chart, axis in zip(self._charts, self._axes, strict=True):
            middle, reach = np.tile(centre[axis or 0], 2), np.tile(half[axis or 0], 2)
            spread = reach * (np.arange(2 * count) >= count)
            if axis is None or chart.variable.levels is not None:
                found.append(Jet(Interval(*(chart.to_natural((middle + side)[:, None]) for side in (-reach, reach)))))
                continue
            assert isinstance(chart, RangeChart)
            spread = (spread + 2 * EPS) * (spread > 0)
            t = Interval(np.maximum(1 + middle - spread, 0) / 2, np.minimum(1 + middle + spread, 2) / 2)
            position = Jet(t, {axis: Interval(reach / 2, reach / 2)})
            position = position if chart.stretch.power == 1 else position**chart.stretch.power
            found.append(position * Jet(Interval.of(chart.span)) + Jet(Interval.of(chart.anchor)))
        return found
