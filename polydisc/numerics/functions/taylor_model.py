"""Second-order Taylor models: functions on cells, as quadratics with a proven remainder.

On a cell, x = centre + half * s with s in [-1, 1]ⁿ, and all derivatives are by s. By Taylor's theorem

    f(s) = f(0) + ∇f(0)·s + sᵀ ∇²f(ξ) s / 2    for some ξ in the cell.

An interval jet encloses f(0) and ∇f(0) at the centre and ∇²f over the whole cell. The middles of those intervals make
the quadratic, and their radii δf, δg and δH bound the remainder R. With |s_i s_j| <= (s_i² + s_j²) / 2,

    |R|          <= δf + Σ_j δg_j + Σ_j c_j s_j²,    where c_j = Σ_i δH_ij / 2,
    |∂R/∂s_j|    <= δg_j + 2 c_j,
    |∂²R/∂s_j²|  <= 2 c_j.

The arrays of such a jet are (function, 2 * cell): first at the cells' centres, and then over the whole cells.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..numbers import Array
from .interval import Interval
from .jets import Jet


class TaylorModel(NamedTuple):
    """f = value + gradient·s + sᵀ hessian s / 2 + R. Arrays are (cell, ...), and then any axes j of s."""

    value: Array
    gradient: Array
    hessian: Array
    error: Array
    """δf + Σ_j δg_j, the part of the bound on R that does not vanish at the centre."""
    gradient_error: Array
    """δg_j."""
    square_error: Array
    """c_j."""
    roughness: Array
    """Where positive, f is enclosed by its range alone, so the bounds on the derivatives by s_j do not hold. The
    size is an estimate of how much of the error axis j causes."""

    @classmethod
    def zeros(cls, shape: tuple[int, ...], axes: int) -> TaylorModel:
        """Of functions that are 0, to add to. Cells are adjacent in memory, as they are in a jet."""
        tails = [(), (axes,), (axes, axes), (), (axes,), (axes,), (axes,)]
        return cls(*(np.zeros((*shape, *tail), order="F") for tail in tails))

    def take(self, which: Any) -> TaylorModel:
        """Indexed like `value`. With slices the result is a view, which can be added to."""
        return TaylorModel(*(array[which] for array in self))

    @property
    def remainder(self) -> Array:
        """A bound on |R| over the whole cell."""
        return self.error + self.square_error.sum(axis=-1)

    def add(self, jet: Jet, weights: Array | None = None) -> None:
        """Add in place the jet's functions, or the combinations of them given by `weights` as (column, function)."""
        cells = len(self.value)
        sizes = None if weights is None else np.abs(weights)

        def middle_and_radius(interval: Interval, which: slice) -> tuple[Array, Array]:
            part = Interval(interval.low[:, which], interval.high[:, which])
            if weights is None:
                return part.middle.T, part.radius.T
            return (weights @ part.middle).T, (sizes @ part.radius).T

        at_centres, over_cells = slice(cells), slice(cells, None)
        middle, radius = middle_and_radius(jet.value, at_centres)
        self.value[:] += middle
        self.error[:] += radius
        for j, slope in jet.slopes.items():
            middle, radius = middle_and_radius(slope, at_centres)
            self.gradient[..., j] += middle
            self.gradient_error[..., j] += radius
            self.error[:] += radius
        for (i, j), entry in jet.hessian.items():
            middle, radius = middle_and_radius(entry, over_cells)
            for row, column in {(i, j), (j, i)}:
                self.hessian[..., row, column] += middle
                self.square_error[..., row] += radius / 2


def tightest(jet: Jet, largest: Array | float, force_range: Array | bool = False) -> tuple[Jet, Array]:
    """The jet, but with the function as an unknown constant within its range wherever that leaves less remainder.

    That covers kinks, poles and overflow. The function is taken to be at most `largest` in size. Also returns, as
    (function, cell), where the range is used, which is at least on the cells that `force_range` marks.
    """
    shape = np.shape(jet.value.low)
    cells = shape[-1] // 2
    jet = jet.map(lambda part: Interval(*(np.broadcast_to(end, shape) for end in part)))
    # Unlike clip, fmax and fmin turn an end that is NaN into the limit.
    low = np.minimum(np.fmax(jet.value.low[..., cells:], -largest), largest)
    high = np.maximum(np.fmin(jet.value.high[..., cells:], largest), -largest)

    remainder = jet.value.radius[..., :cells]
    for slope in jet.slopes.values():
        remainder = remainder + slope.radius[..., :cells]
    for (i, j), entry in jet.hessian.items():
        remainder = remainder + entry.radius[..., cells:] * (0.5 if i == j else 1.0)
    uses_range = ~(remainder < Interval(low, high).radius) | force_range
    if not uses_range.any():
        return jet, uses_range

    in_both_halves = np.tile(uses_range, 2)
    value = Interval(
        np.where(in_both_halves, np.tile(low, 2), jet.value.low),
        np.where(in_both_halves, np.tile(high, 2), jet.value.high),
    )
    constant = jet.map(lambda part: Interval(*(np.where(in_both_halves, 0, end) for end in part)))
    return Jet(value, constant.slopes, constant.hessian), uses_range


def steepest(jet: Jet, axis: int) -> Array:
    """As (function, cell), the largest |∂f/∂s| along an axis over each cell. It is NaN or infinite if unbounded."""
    shape = np.shape(jet.value.low)
    magnitude = jet.slopes[axis].magnitude if axis in jet.slopes else 0.0
    return np.broadcast_to(magnitude, shape)[:, shape[1] // 2 :]
