"""Files and data frames as sheets."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ...errors import InputError, PolydiscWarning
from ..columns import Column
from .cells import read_cells
from .headings import Wanted
from .numerals import Marks
from .plan import Sheet, find_sheet
from .workbook import read_workbook


def sheet_in_file(
    path: str | PathLike[str], factors: Sequence[Column], wanted: Wanted, encoding: str | None, decimal: str | None
) -> Sheet:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= must be '.' or ',', not {decimal!r}.")
    data, name = Path(path).read_bytes(), str(path)
    if data.startswith(b"PK\x03\x04"):
        return find_sheet(read_workbook(data, name, factors), factors, wanted, name, Marks(decimal, None))
    cells, delimiter, has_quoted_row_numbers = read_cells(data, name, factors, encoding)
    return find_sheet(cells, factors, wanted, name, Marks(decimal, delimiter, has_quoted_row_numbers))


def sheet_in_frame(frame: Any, factors: Sequence[Column], wanted: Wanted) -> Sheet:
    rows = frame.astype(object).where(frame.notna(), "").itertuples(name=None)
    cells = [("header", [str(name) for name in frame.columns]), *((label, row) for label, *row in rows)]
    return find_sheet(cells, factors, wanted, "the data frame", Marks(".", None))


def warn_of(messages: Sequence[str]) -> None:
    """For a reader's helper to call, so that the warnings point to the user's line."""
    for message in messages:
        warnings.warn(message, PolydiscWarning, stacklevel=4)
