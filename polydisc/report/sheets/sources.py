"""Files and data frames as sheets."""

from collections.abc import Sequence
from os import PathLike
from typing import Any

from ...errors import InputError
from ..columns import Column
from .cells import read_cells
from .headings import Wanted
from .numerals import Marks
from .plan import Sheet, find_sheet


def sheet_in_file(
    path: str | PathLike[str], factors: Sequence[Column], wanted: Wanted, encoding: str | None, decimal: str | None
) -> Sheet:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= must be '.' or ',', not {decimal!r}.")
    cells, delimiter = read_cells(path, factors, encoding)
    return find_sheet(cells, factors, wanted, str(path), Marks(decimal, delimiter))


def sheet_in_frame(frame: Any, factors: Sequence[Column], wanted: Wanted) -> Sheet:
    rows = frame.astype(object).where(frame.notna(), "").itertuples(name=None)
    cells = [("header", [str(name) for name in frame.columns]), *((label, row) for label, *row in rows)]
    return find_sheet(cells, factors, wanted, "the data frame", Marks(".", None))
