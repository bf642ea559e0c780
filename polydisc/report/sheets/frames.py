"""A pandas data frame as a grid."""

import math
import re
from typing import Any

import numpy as np

from ...numerics.numbers import is_number
from .grid import Grid, Row, StoredNumber, clean
from .limits import require_cells, require_columns, require_rows

_SOURCE = "the data frame"
# What pandas calls a column that had no heading in its file.
_UNNAMED = re.compile(r"Unnamed: \d+(_level_\d+)?")


def read_frame(frame: Any) -> Grid:
    """A level of the index is a column too, if it has a name or holds text."""
    require_rows(len(frame), _SOURCE)
    require_columns(frame.shape[1], _SOURCE)
    require_cells(frame.size, _SOURCE)
    headings = [_heading(name) for name in frame.columns]
    columns = [(heading, _cells(frame.iloc[:, k])) for k, heading in enumerate(headings)]
    labels = list(frame.columns)
    for level, name in enumerate(frame.index.names):
        values, heading = frame.index.get_level_values(level), _heading(name)
        if heading and heading.casefold() in map(str.casefold, headings):
            continue
        # A row's first cell is its label, which says whether it is a summary.
        if values.dtype.kind == "O":
            columns.insert(0, (heading, _cells(values)))
            labels.insert(0, "index")
        elif heading:
            columns.append((heading, _cells(values)))
            labels.append(name)
    header = Row("header", [heading for heading, _ in columns])
    body = zip(frame.index, zip(*(cells for _, cells in columns), strict=True), strict=False)
    return Grid(_SOURCE, [header, *(Row(label, list(cells)) for label, cells in body)], column_labels=labels)


def _heading(name: object) -> str:
    """The parts of a name with several levels are joined, as in "yield 2"."""
    parts = [clean(str(part)) for part in (name if isinstance(name, tuple) else (name,)) if part is not None]
    return " ".join(part for part in parts if part and not _UNNAMED.fullmatch(part))


def _cells(values: Any) -> list[str]:
    listed = zip(values.tolist(), np.asarray(values.isna()).tolist(), strict=True)
    return ["" if is_missing else _cell(value) for value, is_missing in listed]


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_ | int):
        return StoredNumber(value)
    # NumPy counts its durations among the integers.
    if is_number(value) and not isinstance(value, np.timedelta64) and math.isfinite(value):
        return StoredNumber(float(value))
    return clean(str(value))
