"""The arrays for a plot of a solution: where to evaluate its sensitivity function, and the values there."""

import numpy as np

from ..modeling.base_model import unknowns_of
from ..modeling.comparison import Pair
from ..modeling.expression import is_equality, slack_of
from ..modeling.factor import Factor, level_values, variable_of
from ..modeling.space import candidates_of, geometry_of
from ..numerics.numbers import Array
from ..report.views import Axis, Curve, LineView, Picture, ProfileView, SurfaceView
from ..solver.certificate.verdict import Solution

_DRAWN_PAIRS, _TIED = 3, 1e-4
_LINE_POINTS, _GRID_SIDE, _PROFILE_POINTS, _LOOSE_POINTS = 600, 400, 150, 6000
# A region that holds less of a grid than the first share has no area to draw; under the second, it is sampled afresh.
_NO_AREA, _SPARSE = 0.005, 0.1


def picture_of(solution: Solution) -> Picture:
    domain, design = solution.goal.domain, solution.design
    factors = domain.space.factors
    totals = [
        -row[-1] / row[0]
        for row in geometry_of(domain.space).linear_equalities
        if row[0] and (row[:-1] == row[0]).all()
    ]
    view: LineView | SurfaceView | ProfileView
    if len(factors) == 1:
        view = _line(solution)
    elif candidates_of(domain.space) is not None:
        view = _scattered(solution)
    elif len(factors) == 2:
        grid = np.stack(np.meshgrid(*(_ticks(solution, factor, _GRID_SIDE) for factor in factors)), axis=2)
        view = SurfaceView(*_surface(solution, grid, has_area=bool(np.ptp(grid, axis=(0, 1)).all())))
    elif len(factors) == 3 and totals and domain.coordinates.kept:
        view = _triangle(solution, totals[0])
    else:
        view = ProfileView(
            [[_profile(solution, axis, point) for point in design.points] for axis in range(len(factors))]
        )
    title = f"{len(design)} points, value {solution.value:.6g}: {solution.verdict}"
    axes = [
        Axis(variable_of(factor).label, factor.levels is not None, variable_of(factor).categories) for factor in factors
    ]
    return Picture(title, axes, design.points, design.weights, solution.heights(design.points), solution.value, view)


def _ticks(solution: Solution, factor: Factor, count: int) -> Array:
    """Its levels, or a grid over the part of its range that the constraints leave."""
    if factor.levels is not None:
        return np.array(level_values(factor))
    return np.linspace(*solution.goal.domain.range_of(factor.name), count)


def _heights(solution: Solution, points: Array) -> Array:
    heights, inside = (
        np.full(len(points), np.nan),
        ~geometry_of(solution.goal.domain.space).breaches(points).any(axis=1),
    )
    if inside.any():
        heights[inside] = solution.heights(points[inside])
    return heights


def _line(solution: Solution) -> LineView:
    """With the models of the pairs that make up most of the value."""
    goal, design = solution.goal, solution.design
    space = goal.domain.space
    ticks = (
        _ticks(solution, space.factors[0], _LINE_POINTS) if candidates_of(space) is None else _loose_points(solution)
    )
    settings = np.union1d(ticks, design.points)
    heights = _heights(solution, settings[:, None])
    inside, curves, drawn = ~np.isnan(heights), [], set()
    contributions = solution.score.sensitivity(_TIED).shares * solution.score.distances
    for p in np.argsort(-contributions, kind="stable")[:_DRAWN_PAIRS]:
        if not isinstance(models := goal.compared[goal.positions[p]], Pair):
            continue
        means = goal.means(goal.positions[p], solution.points, design.weights, settings[inside, None])
        for model, rival, mean in zip(models, models[::-1], means, strict=True):
            if unknowns_of(model) or model not in drawn:
                drawn.add(model)
                for response, column in zip(models.first.responses, mean.T, strict=True):
                    values = np.full(len(settings), np.nan)
                    values[inside] = column
                    label = f"{model.label}, closest to {rival.label}" if unknowns_of(model) else model.label
                    curves.append(
                        Curve(f"{response}: {label}" if response else label, values, bool(unknowns_of(model)))
                    )
    return LineView(settings, curves, heights)


def _loose_points(solution: Solution) -> Array:
    domain = solution.goal.domain
    return domain.to_natural(domain.region.scatter(_LOOSE_POINTS, np.random.default_rng(0)))


def _scattered(solution: Solution) -> SurfaceView | ProfileView:
    """For a list of candidates."""
    heights = solution.heights(points := _loose_points(solution))
    if points.shape[1] == 2:
        return SurfaceView(points, heights)
    return ProfileView([[(values, heights)] for values in points.T], are_loose=True)


def _surface(solution: Solution, grid: Array, has_area: bool = True) -> tuple[Array, Array]:
    """The (row, column, factor) grid and its heights, or loose points and theirs for a region without area."""
    domain, points = solution.goal.domain, grid.reshape(-1, grid.shape[2])
    heights = _heights(solution, points)
    covered = 1 - np.isnan(heights).mean()
    if has_area and covered >= _NO_AREA and all(factor.levels is None for factor in domain.space.factors):
        return grid, heights.reshape(grid.shape[:2])
    if covered < _SPARSE:
        points = _loose_points(solution)
        heights = _heights(solution, points)
    return points, heights


def _triangle(solution: Solution, total: float) -> SurfaceView:
    """The triangle left above the parts' lower bounds, which is the whole simplex if those are 0."""
    corner = np.array([_ticks(solution, factor, 2)[0] for factor in solution.goal.domain.space.factors])
    spare = total - corner.sum()
    a, b = np.meshgrid(*[np.linspace(0, 1, _GRID_SIDE + 1)] * 2)
    return SurfaceView(*_surface(solution, corner + spare * np.stack([a, b, 1 - a - b], axis=2)), corner, spare)


def _profile(solution: Solution, axis: int, point: Array) -> tuple[Array, Array]:
    """Vary one factor from a point. Under equalities, the others follow as little as they must."""
    domain, space = solution.goal.domain, solution.goal.domain.space
    factor, slopes = space.factors[axis], geometry_of(space).linear_equalities[:, :-1]
    following = np.array([(f.high - f.low) * (f.levels is None and f is not factor) for f in space.factors])
    direction = np.eye(len(point))[axis] - following * (np.linalg.pinv(slopes * following) @ slopes[:, axis])
    settings = np.union1d(_ticks(solution, factor, _PROFILE_POINTS), point[axis])
    points = point + np.outer(settings - point[axis], direction)
    if factor.levels is None and any(is_equality(c) and slack_of(c).degree > 1 for c in space.constraints):
        points = domain.to_natural(domain.region.project(domain.to_unit(points))[0])
    return points[:, axis], _heights(solution, points)
