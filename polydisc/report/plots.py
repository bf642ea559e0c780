"""Pictures of a result. Importing this module imports matplotlib."""

from __future__ import annotations

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis as DrawnAxis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..numerics.numbers import Array
from .views import Axis, LineView, Picture, ProfileView, SurfaceView

_SUPPORT, _CURVE, _COLOURS = "#d1495b", "#00608a", "YlGnBu"
_CORNERS = np.array([[0, 0], [1, 0], [0.5, math.sqrt(0.75)]])


class NotebookFigure(Figure):
    """Shows in a notebook without pyplot, whose list of open figures is global state."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def literal(text: str) -> str:
    return text.replace("$", r"\$")


def _label(picture: Picture, axis: int) -> str:
    return literal(picture.axes[axis].label)


def name_axis(drawn: DrawnAxis, axis: Axis) -> None:
    drawn.set_label_text(literal(axis.label))
    if axis.categories:
        drawn.set_ticks(range(len(axis.categories)), list(map(literal, axis.categories)))


def _support(axes: Axes, picture: Picture, x: Array, y: Array) -> None:
    style: dict[str, Any] = {"color": _SUPPORT, "edgecolor": "white", "zorder": 5, "clip_on": False}
    axes.scatter(x, y, s=25 + 500 * picture.weights, label="design (area shows weight)", **style)


def _profile_frame(axes: Axes, picture: Picture, axis: int) -> None:
    axes.axhline(picture.value, color="grey", linestyle="--", linewidth=1, label="the design's value")
    _support(axes, picture, picture.points[:, axis], picture.heights)
    name_axis(axes.xaxis, picture.axes[axis])
    axes.set_ylim(0, axes.get_ylim()[1] * 1.08)


def _legend_below(figure: Figure, axes: Axes) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, markerscale=0.6, frameon=False
    )


def _line(figure: Figure, picture: Picture, view: LineView) -> None:
    *upper, sensitivity = figure.subplots(1 + bool(view.curves), sharex=True, squeeze=False).ravel()
    style = "o:" if picture.axes[0].has_levels else "-"
    for models in upper:
        _curves(models, picture, view, style)
    sensitivity.plot(view.settings, view.heights, style, color=_CURVE)
    _profile_frame(sensitivity, picture, 0)
    sensitivity.set_ylabel("sensitivity")
    _legend_below(figure, sensitivity)


def _curves(models: Axes, picture: Picture, view: LineView, style: str) -> None:
    for curve in view.curves:
        own_style = "--" if curve.is_fitted and style == "-" else style
        models.plot(view.settings, curve.values, own_style, label=literal(curve.label))
    for point in picture.points[:, 0]:
        models.axvline(point, color=_SUPPORT, linewidth=0.6, alpha=0.5)
    models.set_ylabel("response")
    models.legend(fontsize="small")


def _surface(figure: Figure, picture: Picture, view: SurfaceView) -> None:
    """Contours on a grid, or coloured dots for a region that has no area."""

    def in_plane(points: Array) -> Array:
        return np.moveaxis(points if view.corner is None else (points - view.corner) / view.spare @ _CORNERS, -1, 0)

    axes, (x, y) = figure.subplots(), in_plane(view.points)
    if view.heights.ndim == 1:
        size, marker = (120, "s") if len(view.points) < 400 else (14, "o")
        shown: Any = axes.scatter(x, y, c=view.heights, s=size, marker=marker, cmap=_COLOURS, vmin=0)
    else:
        levels = MaxNLocator(10).tick_values(0, np.nanmax(view.heights) * (1 - 1e-6))
        shown = axes.contourf(x, y, np.minimum(view.heights, levels[-1]), levels=levels, cmap=_COLOURS)
        axes.use_sticky_edges = False
        axes.margins(0.06)
    figure.colorbar(shown, ax=axes, label="sensitivity", shrink=0.85)
    _support(axes, picture, *in_plane(picture.points))
    _legend_below(figure, axes)
    if view.corner is None:
        name_axis(axes.xaxis, picture.axes[0])
        name_axis(axes.yaxis, picture.axes[1])
    else:
        _triangle_frame(axes, picture, view.corner, view.spare)


def _triangle_frame(axes: Axes, picture: Picture, least: Array, spare: float) -> None:
    axes.fill(*_CORNERS.T, fill=False, edgecolor="black", linewidth=1)
    for k in range(3):
        here, after, before = np.roll(_CORNERS, -k, axis=0)
        style: dict[str, Any] = {"ha": "center", "va": "center", "color": f"C{k}"}
        outward = (here + before) / 2 - after
        for value in MaxNLocator(5).tick_values(least[k], least[k] + spare):
            if 0.02 < (share := (value - least[k]) / spare) < 0.98:
                ends = share * here + (1 - share) * np.array([before, after])
                axes.plot(*ends.T, color="grey", linewidth=0.4)
                axes.annotate(f"{value:g}", ends[0] + 0.06 * outward, fontsize="small", **style)
        corner = (here[0], here[1] + (0.09 if k == 2 else -0.1))
        axes.annotate(f"{_label(picture, k)} = {least[k] + spare:g}", corner, **style)
    axes.set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.15, 1.0))
    axes.set_axis_off()


def _profiles(figure: Figure, picture: Picture, view: ProfileView) -> None:
    count = len(picture.axes)
    columns = count if count <= 4 else 3 if count <= 9 else 5
    rows = math.ceil(count / columns)
    figure.set_size_inches(1 + 2.7 * columns, 1 + 2.5 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axis, (axes, lines) in enumerate(zip(panels, view.lines, strict=False)):
        for settings, heights in lines:
            style = "." if view.are_loose else ".:" if picture.axes[axis].has_levels else "-"
            axes.plot(settings, heights, style, color=_CURVE, linewidth=1, alpha=0.55)
        if axis % columns == 0:
            axes.set_ylabel("sensitivity")
    top = max(axes.get_ylim()[1] for axes in panels[:count])
    for axis, axes in enumerate(panels[:count]):
        _profile_frame(axes, picture, axis)
        axes.set_ylim(0, 1.08 * max(top, picture.value))
    for axes in panels[count:]:
        axes.remove()
    _legend_below(figure, panels[0])


def draw(picture: Picture) -> Figure:
    figure = NotebookFigure(figsize=(7, 5.6), layout="constrained")
    match picture.view:
        case LineView():
            _line(figure, picture, picture.view)
        case SurfaceView():
            _surface(figure, picture, picture.view)
        case ProfileView():
            _profiles(figure, picture, picture.view)
    figure.suptitle(picture.title)
    return figure
