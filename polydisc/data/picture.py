"""The arrays for a picture of data and fits: a panel for each response, and for each category of the runs."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..modeling.factor import Factor, variable_of
from ..numerics.numbers import Array
from ..report.tables import setting
from ..report.views import Along, Axis, DataView, FitView
from . import laws
from .bands import band_for_means, predicted
from .estimate import Estimate
from .table import Groups

_CURVE_POINTS = 200
_BAND_LEVEL = 0.95
_MOST_PANELS = 6
# An axis is logarithmic if its positive settings span this ratio, and their widest gap then shrinks to this share.
_WIDE_RATIO, _MORE_EVEN = 20, 0.8


def data_views(is_plausible: Mapping[Estimate, bool]) -> list[DataView]:
    """Along one factor if the others have few settings, and otherwise against the fitted values."""
    first = next(iter(is_plausible))
    space, points = first.runs.space, first.runs.points
    axis = _factor_to_draw(space.factors, points)
    others = [] if axis is None else [k for k in range(len(space.factors)) if k != axis]
    groups = np.unique(np.column_stack([np.zeros(len(points)), points[:, others]]), axis=0, return_inverse=True)[1]
    views = []
    for response in dict.fromkeys(name for each in is_plausible for name in each.model.responses):
        fits = {each: stands for each, stands in is_plausible.items() if response in each.model.responses}
        views += [view for group in np.unique(groups) if (view := _view(fits, response, axis, groups.ravel() == group))]
    return views


def _factor_to_draw(factors: tuple[Factor, ...], points: Array) -> int | None:
    """The one with most settings, and one with categories only if it is alone."""
    merits = [
        (variable_of(f).categories is None, len(np.unique(column))) for f, column in zip(factors, points.T, strict=True)
    ]
    axis = merits.index(max(merits))
    if len(factors) == 1:
        return axis
    return axis if merits[axis][1] > 2 and len(np.unique(np.delete(points, axis, 1), axis=0)) <= _MOST_PANELS else None


class _Panel:
    """The dots of one response at some of the runs. Single trials are pooled to the proportion at each setting."""

    def __init__(self, estimate: Estimate, response: str, chosen: Array) -> None:
        self._response, runs, noise = response, estimate.runs, estimate.model.noise
        self.is_binomial = noise is not None and noise.family == "binomial"
        counts = self._by_run(estimate, estimate.fitter.counts)
        self._runs = np.flatnonzero(chosen & ~np.isnan(counts))
        points, labels = runs.points[self._runs], np.arange(len(self._runs))
        if self.is_binomial and runs.trials is None:
            points, labels = np.unique(points, axis=0, return_inverse=True)
        self.points, self._dots = points, Groups(labels.ravel(), counts[self._runs])

    def _by_run(self, estimate: Estimate, rows: Array) -> Array:
        return estimate.observations.by_run(rows)[:, estimate.model.responses.index(self._response)]

    def at_dots(self, estimate: Estimate, rows: Array) -> Array:
        return self._dots.means(self._by_run(estimate, rows)[self._runs, None])[:, 0]

    def block_shifts(self, estimate: Estimate) -> Array:
        """What each dot's block adds to the fit for the average block."""
        average, _ = laws.moments(estimate.model, estimate.values, estimate.runs.space.factors, self.points)
        return (
            self.at_dots(estimate, estimate.fitted.means) - average[:, estimate.model.responses.index(self._response)]
        )

    def sds(self, estimate: Estimate) -> Array:
        """Without a noise they are 1."""
        return self.at_dots(estimate, estimate.fitted.sds) / np.sqrt(self._dots.counts)

    def fit_view(self, estimate: Estimate, is_plausible: bool, grid: Array | None) -> FitView:
        observed, fitted = self.at_dots(estimate, estimate.responses), self.at_dots(estimate, estimate.fitted.means)
        column, curve, band = estimate.model.responses.index(self._response), None, None
        if grid is not None:
            curve, (low, high) = predicted(estimate, grid)[:, column], band_for_means(estimate, grid, _BAND_LEVEL)
            band = (low[:, column], high[:, column]) if is_plausible else None
        residuals = (observed - fitted) / self.sds(estimate)
        return FitView(estimate.model.label, fitted, residuals, is_plausible, curve, band)


def _view(is_plausible: Mapping[Estimate, bool], response: str, axis: int | None, chosen: Array) -> DataView | None:
    first = next(iter(is_plausible))
    panel, factors = _Panel(first, response, chosen), first.runs.space.factors
    if not len(panel.points):
        return None
    along, grid = (None, None) if axis is None else _along(factors[axis], axis, panel.points, first.runs.points)
    columns = [variable_of(factor).column for factor in factors]
    held = [f"{each.label} = {setting(each, value)}" for each, value in zip(columns, panel.points[0], strict=True)]
    label = f"proportion {response}".strip() if panel.is_binomial else response or "response"
    observed = panel.at_dots(first, first.responses)
    if along is not None and first.fitter.blocks is not None:  # the curves are for the average block
        # A fit that confounds a parameter with the blocks has arbitrary shifts.
        closest = max(is_plausible, key=lambda each: (not each.uncertainty.undetermined, each.log_likelihood))
        label, observed = f"{label}, adjusted for block", observed - panel.block_shifts(closest)
    return DataView(
        label=label,
        title="" if axis is None else ", ".join(held[:axis] + held[axis + 1 :]),
        observed=observed,
        errors=None if first.runs.sd is None else panel.sds(first),
        fits=[panel.fit_view(estimate, stands, grid) for estimate, stands in is_plausible.items()],
        residual_label="residual" if first.fitter.model.noise is None else "standardised residual",
        along=along,
    )


def _along(factor: Factor, axis: int, points: Array, all_points: Array) -> tuple[Along, Array]:
    """Also the points at which to draw the curves. The scale is that of all runs, so that the panels agree."""
    variable, settings = variable_of(factor), all_points[:, axis]
    log_from = None if variable.categories else _logarithmic_from(settings)
    if variable.categories:
        ticks = np.arange(len(variable.categories), dtype=float)
    elif log_from is None:
        ticks = np.linspace(settings.min(), settings.max(), _CURVE_POINTS)
    else:
        below = np.linspace(settings.min(), log_from, _CURVE_POINTS // 10)
        ticks = np.union1d(below, np.geomspace(log_from, settings.max(), _CURVE_POINTS))
    grid = np.tile(points[0], (len(ticks), 1))
    grid[:, axis] = ticks
    drawn = Axis(variable.label, variable.categories is not None, variable.categories)
    return Along(drawn, points[:, axis], ticks, log_from), grid


def _logarithmic_from(settings: Array) -> float | None:
    """The least positive setting, if the settings are more like a dilution series than like equal steps."""
    positive = np.unique(settings[settings > 0])
    if settings.min() < 0 or len(positive) < 3 or positive[-1] < _WIDE_RATIO * positive[0]:
        return None
    plain, logarithmic = (np.diff(each).max() / np.ptp(each) for each in (positive, np.log(positive)))
    return float(positive[0]) if logarithmic < _MORE_EVEN * plain else None
