"""Points on the grid that the equipment can set, still inside the region."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError
from ..modeling.factor import Factor, variable_of
from ..modeling.space import DesignSpace, geometry_of
from ..numerics.numbers import Array, Exact, absolute, exact, positive_number, quotient, tidy

Resolution: TypeAlias = float | Mapping[str, float] | Mapping[Factor, float]

_MAX_OPTIONS = 5000


def grid_steps(space: DesignSpace, resolution: Any) -> list[Exact | None]:
    """One step a factor, from a number for all or a mapping from factors or their names. Levels and candidates stay."""
    if not isinstance(resolution, Mapping):
        resolution = dict.fromkeys(space.names, resolution)
    named = {key.name if isinstance(key, Factor) else key: step for key, step in resolution.items()}
    for name, step in named.items():
        if name not in space.names:
            raise InputError(
                f"resolution= names {name!r}, which is not a factor. Choose from {', '.join(space.names)}."
            )
        positive_number(step, f"The resolution of {name!r}")
    return [
        exact(named[f.name]) if f.name in named and f.levels is None and not geometry_of(space).is_finite else None
        for f in space.factors
    ]


def _ticks(factor: Factor, value: float, step: Exact | None, reach: int) -> list[float]:
    if step is None:
        return [value]
    position = quotient(exact(value), step)
    if reach == 0 and absolute(position - round(position)) < 1e-9:
        position = round(position)
    numbers = range(math.floor(position) - reach, math.ceil(position) + reach + 1)
    return [float(k * step) for k in numbers if variable_of(factor).low <= k * step <= variable_of(factor).high]


def _rebalanced(space: DesignSpace, points: Array, loose: Array) -> Array:
    """Let the factors without a resolution make up the linear equalities, such as a mixture's total."""
    slopes, constants = np.split(geometry_of(space).linear_equalities, [-1], axis=1)
    misses = points @ slopes.T + constants.T
    spans = np.array([factor.high - factor.low for factor in space.factors])
    shifts = misses @ np.linalg.pinv(slopes * loose).T
    return np.where(loose & (shifts != 0), tidy(points - shifts, 1e-14 * spans), points)


def neighbours(space: DesignSpace, point: Array, steps: list[Exact | None]) -> Array:
    """Grid points of the region next to the point, nearest first."""
    if geometry_of(space).is_finite:
        return point[None]
    sizes = np.array([float(step or 1) for step in steps])
    loose = np.array(
        [
            step is None and f.levels is None and f.low < value < f.high
            for step, f, value in zip(steps, space.factors, point, strict=True)
        ]
    )
    for reach in range(4):
        ticks = [_ticks(*entry, reach) for entry in zip(space.factors, point, steps, strict=True)]
        if math.prod(map(len, ticks)) <= _MAX_OPTIONS:
            options = np.array(list(itertools.product(*ticks))).reshape(-1, len(point))
        else:
            generator = np.random.default_rng(0)
            draws = point + sizes * (1 + reach) * generator.uniform(-0.5, 0.5, (_MAX_OPTIONS, len(point)))
            options = np.column_stack(
                [
                    np.array(t)[np.abs(values[:, None] - t).argmin(axis=1)]
                    for t, values in zip(ticks, np.vstack([point, draws]).T, strict=True)
                ]
            )
        options = _rebalanced(space, options, loose)
        if len(options) and len(options := options[~geometry_of(space).breaches(options, strict=True).any(axis=1)]):
            options = geometry_of(space).snap(np.unique(options, axis=0))
            return options[np.argsort((((options - point) / sizes) ** 2).sum(axis=1), kind="stable")]
    raise InputError(
        f"No point near {geometry_of(space).described(point)} is on the resolution's grid and inside the "
        "design space. Use a finer "
        "resolution, one that divides a mixture's total, or none for factors tied by an equality."
    )
