"""A pair's residuals as functions on the unit box, with derivatives by the axes and by θ."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics.fitting.separable import Separable
from ...numerics.functions.interval import Interval
from ...numerics.functions.jets import Jet, as_arrays
from ...numerics.functions.points import values_at
from ...numerics.functions.taylor_model import TaylorModel, steepest, tightest
from ...numerics.numbers import Array, nearest_float
from ...numerics.polynomials.basis import Columns, Polynomials
from ...numerics.polynomials.texture import INTEGRATION_NOISE, Texture
from ...numerics.threads import cached_property
from ...numerics.thresholds import UNBOUNDED_RESIDUAL
from ...standard.domain import Domain
from ...standard.natural import NaturalFactors

# To the optimisers an undefined residual is a flat one of this size, which a trace of weight there rules out.
_UNDEFINED = 1e3
# The values along an axis that the search for peaks tries, and the degree of a polynomial that varies about as much.
_KNOTS = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 41))
_LIKE_DEGREE = 4
# A formula's enclosure costs about as much as those of this many true functions.
_COST = 20


class Residuals:
    """Arrays are (point, component, ...), times `factor`. θ is (entry,), or (entry, point) for one at each point."""

    def __init__(self, model: Separable, domain: Domain, names: list[str], factor: float) -> None:
        self.model, self.domain, self.factor = model, domain, factor
        self.factors, self._formula = NaturalFactors(domain.coordinates, names), model.totals(len(names))
        self.components, self.axes = len(model.components), domain.region.dimension

    def _inputs(self, data: Sequence[Any], theta: Sequence[Any]) -> list[Any]:
        return [*theta[: self.model.curved], *data, *theta[self.model.curved :]]

    def values(self, points: Array, theta: Array) -> Array:
        inputs = self._inputs(list(self.factors.values(points).T), list(theta))
        values, is_lost = values_at(self._formula, [*inputs, np.empty(len(points))], 1 / self.factor)
        return _defined(np.where(is_lost, np.nan, values).T * self.factor)

    def jets(self, points: Array, theta: Array, by_axes: bool, by_theta: int) -> list[Array]:
        """Values, gradients and Hessians: by the axes if wanted, and then by this many leading entries of θ."""
        count, axes = len(points), self.axes if by_axes else 0
        if by_axes:
            # A root has no derivative at the end of its range, so those by the axes come from points just inside.
            data = self.factors.jets(np.vstack([points, self.factors.inside(points)]))
        else:
            data = list(map(Jet, self.factors.values(points).T))
        theta = _twice(theta) if by_axes else theta
        entries = [Jet(entry, {axes + j: 1.0} if j < by_theta else {}) for j, entry in enumerate(theta)]
        jets = self._formula(self._inputs(data, entries), lambda constant: Jet(nearest_float(constant)))
        arrays = as_arrays(jets, (2 * count if by_axes else count,), axes + by_theta)
        values, gradients, hessians = (array.swapaxes(0, 1) * self.factor for array in arrays)
        if by_axes:
            gradients[:count, :, :axes] = gradients[count:, :, :axes]
            hessians[:count, :, :axes] = hessians[count:, :, :axes]
            hessians[:count, :, :, :axes] = hessians[count:, :, :, :axes]
        values, gradients, hessians = values[:count], gradients[:count], hessians[:count]
        is_defined = np.isfinite(values)[..., None]
        return [_defined(values), gradients * is_defined, hessians * is_defined[..., None]]

    def on_cells(self, centre: Array, half: Array, theta: Array, has_derivatives: bool = True) -> list[Jet]:
        """An interval jet for each component, without `factor`, in the form that a `TaylorModel` takes."""
        entries = [Jet(Interval(entry, entry)) for entry in _twice(theta)]
        with np.errstate(all="ignore"):
            data = self.factors.on_cells(centre, half)
            inputs = self._inputs(data if has_derivatives else [Jet(each.value) for each in data], entries)
            found = self._formula(inputs, lambda c: Jet(Interval.of(c)))
        shape = 1, 2 * half.shape[1]
        return [
            Jet(Interval(*(np.broadcast_to(end, shape) for end in jet.value)), jet.slopes, jet.hessian) for jet in found
        ]


def _twice(theta: Array) -> Array:
    """For a second pass over the same points."""
    return np.tile(theta, 2) if theta.ndim > 1 else theta


def _defined(values: Array) -> Array:
    return np.where(np.isfinite(values), np.clip(values, -UNBOUNDED_RESIDUAL, UNBOUNDED_RESIDUAL), _UNDEFINED)


class ResidualColumns(Columns):
    """The residuals at one θ or at each of several, times an amount for each. Columns go by θ, then by component."""

    def __init__(self, residuals: Residuals, thetas: Array, amounts: Array | float) -> None:
        self._residuals, self._thetas = residuals, np.atleast_2d(thetas)
        self._amounts = np.repeat(amounts, residuals.components)

    def __len__(self) -> int:
        return len(self._amounts)

    def _with_each_theta(self, points: Array) -> tuple[Array, Array]:
        """Each point as often as there are θ, and the θ to go with those."""
        if len(self._thetas) == 1:
            return points, self._thetas[0]
        return points.repeat(len(self._thetas), axis=0), np.tile(self._thetas.T, len(points))

    def _by_column(self, array: Array) -> Array:
        """From (point and θ, component, ...) to (point, column, ...)."""
        return array.reshape(len(array) // len(self._thetas), len(self), *array.shape[2:])

    def __call__(self, points: Array) -> Array:
        return self._by_column(self._residuals.values(*self._with_each_theta(points))) * self._amounts

    def jet(self, points: Array, order: int = 2) -> list[Array]:
        layers = self._residuals.jets(*self._with_each_theta(points), by_axes=True, by_theta=0)
        return [np.moveaxis(self._by_column(layer), 1, -1) * self._amounts for layer in layers[: order + 1]]

    @cached_property
    def plain(self) -> Polynomials:
        basis = self._residuals.domain.region.basis
        return Polynomials(basis, np.zeros((basis.size, len(self))))

    @np.errstate(all="ignore")
    def enclosure(self, centre: Array, half: Array) -> TaylorModel:
        (centres, thetas), halves = self._with_each_theta(centre.T), half.repeat(len(self._thetas), axis=1)
        amounts = np.tile(self._amounts[:: self._residuals.components], half.shape[1])
        return TaylorModel(*map(self._by_column, self._enclosure_at(centres.T, halves, thetas, amounts)))

    def _enclosure_at(self, centre: Array, half: Array, theta: Array, amounts: Array) -> TaylorModel:
        """With a θ and an amount for each cell."""
        residuals, (dimension, cells) = self._residuals, half.shape
        axes, discrete = residuals.factors.axes, residuals.domain.region.discrete
        # Between levels there are no derivatives, so a cell that spans several has only a range, and is split there.
        spans_levels = (half > 0) & discrete[:, None]
        spans_any = spans_levels[axes].any(axis=0)
        size = np.abs(residuals.factor * amounts)

        total = TaylorModel.zeros((cells, residuals.components), dimension)
        for k, jet in enumerate(residuals.on_cells(centre, half, theta)):
            tight, (uses_range,) = tightest(jet, UNBOUNDED_RESIDUAL / size, spans_any)
            (component := total.take(np.s_[:, k : k + 1])).add(tight)
            for array in component:
                array.T[:] *= size
            if residuals.model.parts.is_integrated:
                # Such a model has no bounds on its derivatives. Its error goes with its curvature along each axis.
                curvatures = np.abs(component.hessian).sum(axis=-1) + np.abs(component.gradient) * half.T[:, None]
                shares = curvatures / (curvatures.sum(axis=-1, keepdims=True) + 1e-300)
                component.roughness[:] = (component.error[..., None] * shares + 1e-100) * (half.T > 0)[:, None]
            if not uses_range.any():
                continue
            radius = tight.value.radius[0, cells:]
            for axis in axes:
                # Among axes with no bound on the slope, the wider is taken to cause more of the error.
                by_slope = np.fmin(steepest(jet, axis)[0], radius * (1 + half[axis]) / 2)
                error = np.where(spans_any, radius * spans_levels[axis], by_slope)
                total.roughness[:, k, axis] += np.where(uses_range & (half[axis] > 0), size * error + 1e-100, 0)
        return total

    @cached_property
    def sizes(self) -> Array:
        if self._residuals.model.parts.is_integrated:  # over the whole region, its enclosure is dear and fails
            return np.full(len(self), UNBOUNDED_RESIDUAL)
        region = self._residuals.domain.region
        low, high = (region.on_levels(np.full((1, region.dimension), end)).T for end in (-1.0, 1.0))
        (centres, thetas), fits = self._with_each_theta((low + high).T / 2), len(self._thetas)
        jets = self._residuals.on_cells(centres.T, (high - low).repeat(fits, axis=1) / 2, thetas, has_derivatives=False)
        ranges = np.column_stack([jet.value.magnitude[0, fits:] for jet in jets]).ravel()
        return np.fmin(ranges * np.abs(self._residuals.factor * self._amounts), UNBOUNDED_RESIDUAL)

    @property
    def influence(self) -> Array:
        return np.isin(np.arange(self._residuals.axes), self._residuals.factors.axes) * np.abs(self._amounts).max()

    @property
    def texture(self) -> Texture:
        knots = dict.fromkeys(range(self._residuals.axes), _KNOTS)
        parts = self._residuals.model.parts
        cost = round(_COST * len(self) * parts.costliness())
        noise = INTEGRATION_NOISE if parts.is_integrated else 0.0
        return Texture(_LIKE_DEGREE, knots, self._residuals.domain.grain, cost, noise)
