"""Points as users give them, as an array with a column a factor."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, cast

import numpy as np

from ..errors import InputError
from ..numerics.numbers import Array, float_array
from ..report.sheets.durations import clock_text, in_unit
from .factor import Factor, category_position, variable_of
from .inputs import NamedValues, Points

# Axial points of coded designs stay within this.
_CODED_REACH = 3
# More than this share of a file's rows must be far from the ranges for it to look coded.
_STRAY_SHARE = 0.3


def as_points(factors: Sequence[Factor], points: Points, what: str) -> Array:
    """From rows, a mapping of names to values, or a flat list that can be read only one way."""
    names, width = [factor.name for factor in factors], len(factors)
    if isinstance(points, Mapping) or hasattr(points, "columns"):
        named = _named_values(cast(NamedValues, points))
        if missing := [name for name in names if name not in named]:
            raise InputError(f"{what} have no value for {', '.join(missing)}. Give one for every factor.")
        points = float_array([_numbers(factor, named[factor.name]) for factor in factors], what).T
    elif any(variable_of(factor).categories for factor in factors) or holds_durations(points):
        entries = _in_rows(_as_entries(points), width)
        if entries.shape[1:] == (width,):
            points = list(zip(*map(_numbers, factors, entries.T), strict=True))
    array = _in_rows(float_array(points, what), width)
    if array.shape[1:] != (width,):
        raise InputError(
            f"{what} have shape {array.shape}, but the space has {width} factor(s). "
            f"Give one row a point, with columns {', '.join(names)}."
        )
    return array


def _in_rows(array: Array, width: int) -> Array:
    return array.reshape(-1, width) if array.ndim < 2 and (width == 1 or array.size == width) else array


def _named_values(table: NamedValues) -> dict[str, Any]:
    """A data frame's named index counts as columns."""
    index: Any = getattr(table, "index", None)
    levels = {str(name): index.get_level_values(name) for name in getattr(index, "names", ()) if name is not None}
    return levels | {str(key): table[key] for key in table.keys()}  # noqa: SIM118


def holds_durations(values: Any) -> bool:
    """NumPy would take one for a count of its own ticks, which may be nanoseconds."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return False
    if array.dtype.kind == "O":
        return any(isinstance(value, timedelta | np.timedelta64) for value in array.flat)
    return array.dtype.kind == "m"


def _as_entries(points: Any) -> Array:
    """An array whose entries keep their types. As objects, NumPy's nanoseconds would turn into plain integers."""
    is_typed = getattr(getattr(points, "dtype", None), "kind", None) == "m"
    return np.asarray(points) if is_typed else np.array(points, dtype=object)


def _numbers(factor: Factor, values: Any) -> Any:
    """One value or several, with categories as their positions, and durations in the factor's unit."""
    if variable_of(factor).categories is None and not holds_durations(values):
        return values
    if isinstance(values, str) or not isinstance(values, Iterable):
        return _number(factor, values)
    return [_number(factor, value) for value in values]


def _number(factor: Factor, value: Any) -> Any:
    if isinstance(value, str) and variable_of(factor).categories is not None:
        return category_position(factor, value)
    if not isinstance(value, timedelta | np.timedelta64):
        return value
    seconds = value.total_seconds() if isinstance(value, timedelta) else float(value / np.timedelta64(1, "s"))
    if np.isnan(seconds):
        return seconds
    try:
        return in_unit(clock_text(seconds, decimals=9), factor.unit)
    except InputError as error:
        raise InputError(f"For the factor {factor.name!r}, {value} {error}") from None


def looks_coded(factors: Sequence[Factor], points: Array) -> bool:
    """Whether the numbers run from about -1 to 1, and many of them are far from ranges that do not."""
    numeric = [k for k, factor in enumerate(factors) if variable_of(factor).categories is None]
    values = points[:, numeric]
    low, high = np.reshape([(factors[k].low, factors[k].high) for k in numeric], (-1, 2)).T
    strays = (np.abs(2 * values - low - high) > 2 * (high - low)) | ((values < 0) & (low >= 0))
    return bool(-1 in values and np.abs(values).max() <= _CODED_REACH and strays.any(axis=1).mean() > _STRAY_SHARE)
