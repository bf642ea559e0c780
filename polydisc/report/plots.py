"""Pictures of a result. Importing this module imports matplotlib."""

from __future__ import annotations

import io
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..modeling.factor import Factor
from ..modeling.functions import evaluate
from ..numerics.numbers import Array

if TYPE_CHECKING:
    from ..result import Result

_SUPPORT, _CURVE, _COLOURS = "#d1495b", "#00608a", "YlGnBu"
_DRAWN_PAIRS = 3


class NotebookFigure(Figure):
    """Shows in a notebook without pyplot, whose list of open figures is global state."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def _label(factor: Factor) -> str:
    return _literal(factor.variable.label)


def _ticks(result: Result, factor: Factor, count: int) -> Array:
    """Its levels, or a grid over the part of its range that the constraints leave."""
    if factor.levels is not None:
        return np.array(factor.levels)
    narrowed = result.certificate._form.coordinates.charts[factor.name].variable
    return np.linspace(float(narrowed.low), float(narrowed.high), count)


def _heights(result: Result, points: Array) -> Array:
    """The sensitivity function, NaN outside the region."""
    space, heights = result.problem.space, np.full(len(points), np.nan)
    inside = ~space.breaches(points).any(axis=1)
    if inside.any():
        heights[inside] = result.certificate.sensitivity(points[inside])
    return heights


def _support(axes: Axes, result: Result, x: Array, y: Array) -> None:
    axes.scatter(
        x,
        y,
        s=25 + 500 * result.design.weights,
        color=_SUPPORT,
        edgecolor="white",
        zorder=5,
        clip_on=False,
        label="design (area shows weight)",
    )


def _profile_frame(axes: Axes, result: Result, axis: int) -> None:
    axes.axhline(result.value, color="grey", linestyle="--", linewidth=1, label="the design's value")
    _support(axes, result, result.design.points[:, axis], result.certificate.sensitivity(result.design.points))
    axes.set_xlabel(_label(result.problem.space.factors[axis]))
    axes.set_ylim(0, axes.get_ylim()[1] * 1.08)


def _one_factor(figure: Figure, result: Result) -> None:
    (factor,) = result.problem.space.factors
    models, sensitivity = figure.subplots(2, sharex=True)
    x = np.union1d(_ticks(result, factor, 600), result.design.points)
    heights, style = _heights(result, x[:, None]), "-" if factor.levels is None else "o:"
    form, certificate = result.certificate._form, result.certificate
    shares = certificate._sensitivity.pair_weights * [fit.distance for fit in certificate._fits]
    inside, drawn = ~np.isnan(heights), set()
    table = form.table(form.coordinates.to_unit(x[inside, None]))
    for p in np.argsort(-shares, kind="stable")[:_DRAWN_PAIRS]:
        pair, standard = result.pairs[form.positions[p]], form.pairs[p]
        gap = standard.scale * (table[p, :, : standard.width + 1] @ np.insert(certificate._fits[p].point, 0, 1))
        # Coefficients in natural units can cancel badly, so the model with more of them is drawn from the gap.
        anchor, theta, sign = min(
            (pair.first, pair.first_parameters, -1),
            (pair.second, pair.second_parameters, 1),
            key=lambda entry: len(entry[1]),
        )
        values = {factor.name: x[inside]}
        base = evaluate(anchor.known, values) + sum(
            c * evaluate(t, values) for c, t in zip(theta, anchor.terms, strict=True)
        )
        other = pair.second if sign < 0 else pair.first
        for model, curve in ((anchor, base), (other, base + sign * gap)):
            if model.terms or model not in drawn:
                drawn.add(model)
                y = np.full(len(x), np.nan)
                y[inside] = curve
                rival = other if model is anchor else anchor
                label = f"{model.label}, closest to {rival.label}" if model.terms else model.label
                models.plot(x, y, "--" if model.terms and style == "-" else style, label=_literal(label))
    for point in result.design.points[:, 0]:
        models.axvline(point, color=_SUPPORT, linewidth=0.6, alpha=0.5)
    models.set_ylabel("response")
    models.legend(fontsize="small")
    sensitivity.plot(x, heights, style, color=_CURVE)
    _profile_frame(sensitivity, result, 0)
    sensitivity.set_ylabel("sensitivity")
    figure.legend(
        *sensitivity.get_legend_handles_labels(), loc="outside lower center", ncols=2, markerscale=0.6, frameon=False
    )


def _surface(figure: Figure, axes: Axes, result: Result, grid: Array, to_plane: Any, solid: bool) -> None:
    """Contours on a (row, column, factor) grid, or coloured dots for a region that has no area."""
    points = grid.reshape(-1, grid.shape[2])
    heights = _heights(result, points)
    if not solid or np.isnan(heights).mean() > 0.995:
        form = result.certificate._form
        if np.isnan(heights).mean() > 0.9:
            points = form.coordinates.to_natural(form.region.scatter(6000, np.random.default_rng(0)))
            heights = _heights(result, points)
        size = 120 if len(points) < 400 else 14
        x, y = to_plane(points)
        shown: Any = axes.scatter(x, y, c=heights, s=size, marker="s" if size > 14 else "o", cmap=_COLOURS, vmin=0)
    else:
        levels = MaxNLocator(10).tick_values(0, np.nanmax(heights) * (1 - 1e-6))
        x, y = (values.reshape(grid.shape[:2]) for values in to_plane(points))
        shown = axes.contourf(x, y, np.minimum(heights, levels[-1]).reshape(x.shape), levels=levels, cmap=_COLOURS)
        axes.use_sticky_edges = False
        axes.margins(0.06)
    figure.colorbar(shown, ax=axes, label="sensitivity", shrink=0.85)
    _support(axes, result, *to_plane(result.design.points))
    figure.legend(loc="outside lower center", markerscale=0.6, frameon=False)


def _two_factors(figure: Figure, result: Result) -> None:
    space, axes = result.problem.space, figure.subplots()
    grid = np.stack(np.meshgrid(*(_ticks(result, factor, 400) for factor in space.factors)), axis=2)
    solid = all(factor.levels is None for factor in space.factors) and np.ptp(grid, axis=(0, 1)).all()
    _surface(figure, axes, result, grid, lambda points: points.T, bool(solid))
    axes.set(xlabel=_label(space.factors[0]), ylabel=_label(space.factors[1]))


def _ternary(figure: Figure, result: Result, total: float) -> None:
    """The triangle left above the parts' lower bounds, which is the whole simplex if those are 0."""
    space, axes = result.problem.space, figure.subplots()
    low = np.array([_ticks(result, factor, 2)[0] for factor in space.factors])
    spare, corners = total - low.sum(), np.array([[0, 0], [1, 0], [0.5, math.sqrt(0.75)]])
    a, b = np.meshgrid(*[np.linspace(0, 1, 401)] * 2)
    solid = all(factor.levels is None for factor in space.factors)
    _surface(
        figure,
        axes,
        result,
        low + spare * np.stack([a, b, 1 - a - b], axis=2),
        lambda points: ((points - low) / spare @ corners).T,
        solid,
    )
    axes.fill(*corners.T, fill=False, edgecolor="black", linewidth=1)
    for k, factor in enumerate(space.factors):
        here, after, before = np.roll(corners, -k, axis=0)
        style: dict[str, Any] = {"ha": "center", "va": "center", "color": f"C{k}"}
        outward = (here + before) / 2 - after
        for value in MaxNLocator(5).tick_values(low[k], low[k] + spare):
            if 0.02 < (share := (value - low[k]) / spare) < 0.98:
                ends = share * here + (1 - share) * np.array([before, after])
                axes.plot(*ends.T, color="grey", linewidth=0.4)
                axes.annotate(f"{value:g}", ends[0] + 0.06 * outward, fontsize="small", **style)
        corner = (here[0], here[1] + (0.09 if k == 2 else -0.1))
        axes.annotate(f"{_label(factor)} = {low[k] + spare:g}", corner, **style)
    axes.set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.15, 1.0))
    axes.set_axis_off()


def _profiles(figure: Figure, result: Result) -> None:
    """Vary one factor from each design point. Under equalities, the others follow as little as they must."""
    space, form = result.problem.space, result.certificate._form
    count = len(space.factors)
    columns = count if count <= 4 else 3 if count <= 9 else 5
    rows = math.ceil(count / columns)
    figure.set_size_inches(1 + 2.7 * columns, 1 + 2.5 * rows)
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    slopes = space.linear_equalities[:, :-1]
    spans = np.array([(factor.high - factor.low) * (factor.levels is None) for factor in space.factors])
    for axis, (axes, factor) in enumerate(zip(panels, space.factors, strict=False)):
        following = spans * (np.arange(count) != axis)
        direction = np.eye(count)[axis] - following * (np.linalg.pinv(slopes * following) @ slopes[:, axis])
        for point in result.design.points:
            points = point + np.outer(np.union1d(_ticks(result, factor, 150), point[axis]) - point[axis], direction)
            if any(c.is_equality and c.slack.degree > 1 for c in space.constraints) and factor.levels is None:
                points = form.coordinates.to_natural(form.region.project(form.coordinates.to_unit(points))[0])
            axes.plot(
                points[:, axis],
                _heights(result, points),
                "-" if factor.levels is None else ".:",
                color=_CURVE,
                linewidth=1,
                alpha=0.55,
            )
        if axis % columns == 0:
            axes.set_ylabel("sensitivity")
    top = max(axes.get_ylim()[1] for axes in panels[:count])
    for axis, axes in enumerate(panels):
        if axis < count:
            _profile_frame(axes, result, axis)
            axes.set_ylim(0, 1.08 * max(top, result.value))
        else:
            axes.remove()
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, markerscale=0.6, frameon=False
    )


def draw(result: Result) -> Figure:
    space, figure = result.problem.space, NotebookFigure(figsize=(7, 5.6), layout="constrained")
    totals = [-row[-1] / row[0] for row in space.linear_equalities if row[0] and (row[:-1] == row[0]).all()]
    if len(space.factors) == 1:
        _one_factor(figure, result)
    elif len(space.factors) == 2:
        _two_factors(figure, result)
    elif len(space.factors) == 3 and totals and result.certificate._form.coordinates.kept:
        _ternary(figure, result, totals[0])
    else:
        _profiles(figure, result)
    figure.suptitle(f"{len(result.design)} points, value {result.value:.6g}: {result.certificate.verdict}")
    return figure
