"""Pictures of data and their fits. Importing this module imports matplotlib."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from .plots import NotebookFigure, literal, name_axis
from .views import Along, DataView

_MOST_IN_LEGEND = 10
# Of the space between two categories, the share over which the models' marks are spread.
_DODGE = 0.4
# A band may widen the axis by at most this share of the data's range, each way.
_MOST_OVERHANG = 0.5


def draw_data(views: Sequence[DataView]) -> Figure:
    """A column a view, with the data above and the residuals below."""
    figure = NotebookFigure(figsize=(2.5 + 4 * len(views), 5.6), layout="constrained")
    shared: Literal["col", "all"] = "col" if views[0].along is None else "all"
    panels = figure.subplots(2, len(views), sharex=shared, squeeze=False, height_ratios=[2, 1])
    first_with: dict[str, int] = {}
    for column, ((above, below), view) in enumerate(zip(panels.T, views, strict=True)):
        if (first := first_with.setdefault(view.label, column)) != column:
            above.sharey(panels[0, first])
            below.sharey(panels[1, first])
        if view.along is None:
            _against_fitted(above, view)
        else:
            _along_factor(above, view, view.along)
        above.set(ylabel=literal(view.label), title=literal(view.title))
        _residuals(below, view)
    for label, first in first_with.items():
        _keep_to_the_data(panels[0, first], [view for view in views if view.label == label])
    if len(views[0].fits) <= _MOST_IN_LEGEND:
        panels[0, 0].legend(fontsize="small")
    return figure


def _name(label: str, is_plausible: bool) -> str:
    return literal(label if is_plausible else f"{label} (ruled out)")


def _against_fitted(axes: Axes, view: DataView) -> None:
    for fit in view.fits:
        marker = "o" if fit.is_plausible else "x"
        axes.plot(fit.fitted, view.observed, marker, markersize=4, alpha=0.7, label=_name(fit.label, fit.is_plausible))
    axes.axline((view.observed.mean(),) * 2, slope=1, color="grey", linewidth=1)


def _along_factor(axes: Axes, view: DataView, along: Along) -> None:
    for k, fit in enumerate(view.fits):
        assert fit.curve is not None
        colour, name = f"C{k}", _name(fit.label, fit.is_plausible)
        if along.axis.has_levels:
            places = along.ticks + _DODGE * (k + 1) / len(view.fits)
            axes.plot(places, fit.curve, "s" if fit.is_plausible else "x", color=colour, label=name)
            if fit.band is not None:
                axes.vlines(places, *fit.band, color=colour)
        else:
            axes.plot(along.ticks, fit.curve, "-" if fit.is_plausible else "--", color=colour, label=name)
            if fit.band is not None:
                axes.fill_between(along.ticks, *fit.band, color=colour, alpha=0.2, linewidth=0)
    axes.errorbar(along.settings, view.observed, view.errors, fmt="ko", markersize=4, linewidth=1, label="data")
    if along.log_from is not None:
        if along.ticks.min() > 0:
            axes.set_xscale("log")
        else:  # an untreated control stands a little apart, at 0
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(along.log_from)), linscale=0.5)
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))


def _keep_to_the_data(axes: Axes, views: Sequence[DataView]) -> None:
    observed = np.concatenate([view.observed for view in views])
    largest_error = max(0 if view.errors is None else view.errors.max() for view in views)
    (low, high), overhang = axes.get_ylim(), _MOST_OVERHANG * np.ptp(observed) + largest_error
    if overhang:
        axes.set_ylim(max(low, observed.min() - overhang), min(high, observed.max() + overhang))


def _residuals(axes: Axes, view: DataView) -> None:
    axes.axhline(0, color="grey", linewidth=1)
    for k, fit in enumerate(view.fits):
        places = fit.fitted if view.along is None else view.along.settings
        axes.plot(places, fit.residuals, "o" if fit.is_plausible else "x", color=f"C{k}", markersize=4, alpha=0.7)
    axes.set(xlabel="fitted value", ylabel=view.residual_label)
    if view.along is not None:
        name_axis(axes.xaxis, view.along.axis)
