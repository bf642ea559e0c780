"""Pictures of data and their fits. Importing this module imports matplotlib."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .plots import NotebookFigure, literal, name_axis
from .views import DataView


def draw_data(views: Sequence[DataView]) -> Figure:
    """A column a response, with the data above and the residuals below."""
    figure = NotebookFigure(figsize=(2 + 5 * len(views), 5.6), layout="constrained")
    panels = figure.subplots(2, len(views), sharex="col", squeeze=False, height_ratios=[2, 1])
    for (above, below), view in zip(panels.T, views, strict=True):
        _data(above, view)
        below.axhline(0, color="grey", linewidth=1)
        for k, curve in enumerate(view.fitted):
            places = curve.values if view.along is None else view.along[1]
            below.plot(places, view.observed - curve.values, "o", color=f"C{k}", markersize=4, alpha=0.7)
        below.set(xlabel="fitted value", ylabel="residual")
        if view.along is not None:
            name_axis(below.xaxis, view.along[0])
    return figure


def _data(axes: Axes, view: DataView) -> None:
    if view.along is None:
        for curve in view.fitted:
            axes.plot(curve.values, view.observed, "o", markersize=4, alpha=0.7, label=literal(curve.label))
        axes.axline((view.observed.mean(),) * 2, slope=1, color="grey", linewidth=1)
    else:
        axis, settings, ticks, curves = view.along
        for curve in curves:
            axes.plot(ticks, curve.values, "s:" if axis.has_levels else "-", label=literal(curve.label))
        axes.plot(settings, view.observed, "ko", markersize=4, label="data")
    axes.set_ylabel(literal(view.label))
    axes.legend(fontsize="small")
