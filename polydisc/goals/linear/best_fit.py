"""Move a pair's origin to its closest allowed fit, so that the residual there is free of cancellation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...numerics.convex.least_squares import closest
from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array
from ...numerics.thresholds import COLUMN_ROUNDING
from ...standard.echelon import Combination
from ...standard.survey import Frame
from .axes import Axes
from .coincidence import coincidence
from .conditions import Conditions, dense, repaired
from .models import LinearPair
from .pair import StandardPair

# A result this much smaller than what it came from has lost three digits, so it is found again from closer by.
_CANCELLED = 1e-3
# The fit starts from a residual of size at most 1, so this is nearly all that floats can give.
_FIT_TOLERANCE = 1e-11


class _Fit(NamedTuple):
    """The closest allowed fit from one origin. `allowed`, `shift` and `least` are in units of `scale`."""

    scale: float
    allowed: ConvexSet
    shift: Array
    least: float
    """A lower bound on the mean square of any allowed residual."""
    residual: Array
    size: float
    """The residual's root mean square over the region."""
    parameters: Array
    exposure: Array

    @property
    def is_accurate(self) -> bool:
        """Whether few digits cancelled, and no allowed fit is much closer."""
        return self.size > _CANCELLED * self.scale and self.least > (self.size / self.scale) ** 2 / 2

    @property
    def cannot_shrink(self) -> bool:
        """Whether another round would leave the residual's coefficients much as they are."""
        total = np.abs(self.residual).sum()
        return bool(self.size > _CANCELLED * total or total > _CANCELLED * self.scale)


class _Fitter:
    """What a step along each axis does to the residual, the parameters and the inexact shapes, in floats."""

    def __init__(self, axes: Axes, conditions: Conditions, frame: Frame) -> None:
        self.axes, self.conditions, self.frame = axes, conditions, frame
        _, columns, mixing, _ = axes
        self.shape_errors = np.array([shape.error for shape in frame.coordinates.shapes])
        self.terms = frame.basis.matrix([column.series for column in columns]) @ mixing
        self.measured = frame.measure(self.terms)
        self.shares = dense([column.shares for column in columns], len(conditions.widths)) @ mixing
        self.exposure = dense([column.exposure for column in columns], len(self.shape_errors)) @ mixing

    def closest_from(self, origin: Combination) -> _Fit | None:
        """None if floats find no allowed point."""
        measure, zero = self.frame.measure, np.zeros(len(self.axes.columns))
        known = self.frame.basis.matrix([origin.series])
        allowed = self.conditions.convex_set(origin, self.axes.columns, self.axes.mixing)
        parameters = dense([origin.shares], len(self.shares))[:, 0]
        exposure = dense([origin.exposure], len(self.shape_errors))[:, 0]
        scale = max(float(np.linalg.norm(measure(known))), _distance_to(allowed, zero))
        if scale == 0:  # the origin is allowed, and fits perfectly
            return _Fit(0.0, allowed, zero, 0.0, known[:, 0], 0.0, parameters, exposure)
        allowed = allowed.moved(zero, scale)
        if (start := allowed.pull_inside(zero.copy())) is None:
            return None
        least, shift = closest(self.measured, measure(known)[:, 0] / scale, allowed, _FIT_TOLERANCE, start)
        residual = known[:, 0] + scale * self.terms @ shift
        size = float(np.linalg.norm(measure(residual[:, None])))
        parameters += scale * self.shares @ shift
        exposure += scale * self.exposure @ shift
        return _Fit(scale, allowed, shift, least, residual, size, parameters, exposure)

    def vanishes(self, fit: _Fit) -> bool:
        """Whether the residual is zero on the region, up to rounding and the error of a series."""
        noise = self.frame.vanishing * np.abs(fit.residual).sum() + 4 * np.abs(fit.exposure) @ self.shape_errors
        return bool(fit.size <= noise)

    def pair_about(self, fit: _Fit, worth: float) -> StandardPair:
        coefficients = np.column_stack([fit.residual / fit.size, self.terms])
        exposure = np.column_stack([fit.exposure / fit.size, self.exposure])
        return StandardPair(
            coefficients=coefficients,
            hidden=self.axes.hidden,
            allowed=fit.allowed.moved(fit.shift, fit.size / fit.scale),
            scale=fit.size,
            loss_scale=worth * fit.size**2,
            to_parameters=np.column_stack([fit.parameters, fit.size * self.shares]),
            rays=tuple(self.conditions.rays),
            exposure=exposure,
            errors=self.shape_errors @ np.abs(exposure) + COLUMN_ROUNDING * np.abs(coefficients).sum(axis=0),
        )


def _distance_to(allowed: ConvexSet, zero: Array) -> float:
    """Roughly how far φ = 0 is from the set."""
    breach = -allowed.offsets.min(initial=0)
    inside = allowed.pull_inside(zero.copy()) if breach > 0 else None
    return max(breach, 0.0 if inside is None else np.abs(inside).max(initial=0))


def about_the_best_fit(
    pair: LinearPair, axes: Axes, conditions: Conditions, frame: Frame, rounds: int
) -> StandardPair | None:
    """None if floats cannot locate the best fit in these axes. Raises Coincidence if that fit is perfect."""
    fitter, origin = _Fitter(axes, conditions, frame), axes.origin
    for _ in range(rounds):
        if (fit := fitter.closest_from(origin)) is None:
            return None
        vanishes = fit.scale == 0 or fitter.vanishes(fit)
        if vanishes and (fit.scale == 0 or fit.cannot_shrink):
            raise coincidence(pair, repaired(fit.parameters, conditions.rays))
        if not vanishes and fit.is_accurate:
            return fitter.pair_about(fit, pair.worth)
        # An exact update makes the next round as accurate as the first.
        origin = origin.plus(axes.columns, axes.mixing @ fit.shift * fit.scale)
    return None
