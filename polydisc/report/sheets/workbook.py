"""An .xlsx workbook as rows of cells."""

import io
import warnings
from collections.abc import Sequence
from typing import Any
from zipfile import BadZipFile

from ...errors import InputError, PolydiscWarning
from ..columns import Column
from ..extras import optional
from .headings import HEADER_ROWS, Row, header_score


def read_workbook(data: bytes, path: str, factors: Sequence[Column]) -> list[Row]:
    """The first of the worksheets that name the most factors in one row. A formula gives its last computed value."""
    openpyxl = optional("openpyxl", "Reading a workbook")
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except (BadZipFile, KeyError, OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} cannot be read as an .xlsx workbook: {error}. Save it again, or as CSV.") from None
    sheets = {sheet.title: _cells(sheet) for sheet in book.worksheets}
    scores = {
        title: max((header_score(row, factors)[0] for row in rows[:HEADER_ROWS]), default=0)
        for title, rows in sheets.items()
    }
    first, *others = (title for title, score in scores.items() if score == max(scores.values()))
    if others and scores[first]:
        skipped = ", ".join(map(repr, others))
        warnings.warn(f"{path}: read the worksheet {first!r}, and skipped {skipped}.", PolydiscWarning, stacklevel=4)
    return list(enumerate(sheets[first], start=1))


def _cells(sheet: Any) -> list[list[Any]]:
    """A cell that is merged down a column, as one setting over its replicates, counts in each of its rows."""
    rows = [["" if cell is None else cell for cell in row] for row in sheet.iter_rows(values_only=True)]
    for left, top, right, bottom in (merged.bounds for merged in sheet.merged_cells.ranges):
        for row in rows[top:bottom] if left == right else ():
            row[left - 1] = rows[top - 1][left - 1]
    return rows
