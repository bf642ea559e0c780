"""Points as users give them, as an array with a column a factor."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from ..errors import InputError
from ..numerics.numbers import Array, float_array
from .factor import Factor
from .inputs import NamedValues, Points

# Axial points of coded designs stay within this.
_CODED_REACH = 3
# More than this share of a file's rows must be far from the ranges for it to look coded.
_STRAY_SHARE = 0.3


def as_points(factors: Sequence[Factor], points: Points, what: str) -> Array:
    """From rows, a mapping of names to values, or a flat list that can be read only one way."""
    names, width = [factor.name for factor in factors], len(factors)
    if isinstance(points, Mapping) or hasattr(points, "columns"):
        table = cast(NamedValues, points)
        named = {str(key): table[key] for key in table.keys()}  # noqa: SIM118
        if missing := [name for name in names if name not in named]:
            raise InputError(f"{what} have no value for {', '.join(missing)}. Give one for every factor.")
        points = float_array([_positions(factor, named[factor.name]) for factor in factors], what).T
    elif any(factor.variable.categories for factor in factors):
        entries = _in_rows(np.array(points, dtype=object), width)
        if entries.shape[1:] == (width,):
            points = list(zip(*map(_positions, factors, entries.T), strict=True))
    array = _in_rows(float_array(points, what), width)
    if array.shape[1:] != (width,):
        raise InputError(
            f"{what} have shape {array.shape}, but the space has {width} factor(s). "
            f"Give one row a point, with columns {', '.join(names)}."
        )
    return array


def _in_rows(array: Array, width: int) -> Array:
    return array.reshape(-1, width) if array.ndim < 2 and (width == 1 or array.size == width) else array


def _positions(factor: Factor, values: Any) -> Any:
    """One value or several, with the names of categories replaced by their positions."""
    if factor.variable.categories is None:
        return values
    if isinstance(values, str) or not isinstance(values, Iterable):
        return factor.position(values) if isinstance(values, str) else values
    return [factor.position(value) if isinstance(value, str) else value for value in values]


def looks_coded(factors: Sequence[Factor], points: Array) -> bool:
    """Whether the numbers run from about -1 to 1, and many of them are far from ranges that do not."""
    numeric = [k for k, factor in enumerate(factors) if factor.variable.categories is None]
    values, (low, high) = (
        points[:, numeric],
        np.reshape([(factors[k].low, factors[k].high) for k in numeric], (-1, 2)).T,
    )
    strays = (np.abs(2 * values - low - high) > 2 * (high - low)) | ((values < 0) & (low >= 0))
    return bool(-1 in values and np.abs(values).max() <= _CODED_REACH and strays.any(axis=1).mean() > _STRAY_SHARE)
