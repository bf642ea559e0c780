"""Which runs are replicates: settings that differ only by a run sheet's or a spreadsheet's rounding are one."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..goals.linear.form import StandardForm
from ..modeling.factor import Factor
from ..numerics.numbers import Array

SHEET_DIGITS = 12
"""Of each factor's range, on our own run sheets."""
# A spreadsheet's cell keeps about nine digits. Leading zeros count among them, but six significant ones remain.
_CELL_ROUNDING = 1e-8
_COARSEST_ROUNDING = 1e-5
# A cell set to nine decimals keeps fewer of a small number.
_NINTH_DECIMAL = 1e-9
# The terms are of size 1, and rounding changes them by far less than this.
_VISIBLE = 1e-3


def _rounding(factor: Factor, values: Array) -> Array:
    """How far rounding can have moved each of these values."""
    if factor.levels is not None:
        return np.zeros(len(values))
    sizes, span = np.abs(values), factor.high - factor.low
    in_a_cell = np.minimum(_CELL_ROUNDING * np.maximum(sizes, 1), _COARSEST_ROUNDING * np.minimum(sizes, span))
    at_nine_decimals = min(_NINTH_DECIMAL / 2, _CELL_ROUNDING * span)
    return np.maximum(in_a_cell, at_nine_decimals) + span / 10**SHEET_DIGITS


def _clusters(values: Array, reach: Array) -> Array:
    """A label for each value, new after each gap wider than `reach`. Unlike a grid, gaps never part close values."""
    order = np.argsort(values)
    labels = np.zeros(len(values), dtype=int)
    labels[order[1:]] = np.cumsum(np.diff(values[order]) > reach[order[1:]])
    return labels


def setting_numbers(factors: Sequence[Factor], points: Array, tables: Iterable[Array]) -> tuple[Array, Array]:
    """The first point at each setting, in natural units, and for every point the number of its setting.

    `tables` hold the models' terms at the points, scaled to be about 1.
    """
    labels = [_clusters(values, _rounding(factor, values)) for factor, values in zip(factors, points.T, strict=True)]
    # Over many decades, a step that is nothing beside the range can be a large one for a term such as log(x).
    for table in tables:
        labels += [_clusters(values, _VISIBLE * np.maximum(np.abs(values), 1)) for values in table.T]
    _, first, owner = np.unique(np.column_stack(labels), axis=0, return_index=True, return_inverse=True)
    return points[first], owner.ravel()


def distinct_settings(form: StandardForm, points: Array) -> tuple[Array, Array]:
    return setting_numbers(form.domain.space.factors, points, form.table(form.domain.to_unit(points)))
