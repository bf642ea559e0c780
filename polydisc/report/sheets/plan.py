"""Rows of cells as the points and weights of a design. What could be read in two ways is an error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.numbers import Array, is_number
from ..columns import Column
from .headings import Row, clean, find_columns, find_header
from .numerals import decimal_marks, number

_SUMMARIES = ("total", "totals", "sum", "mean", "average")


@dataclass(frozen=True)
class Sheet:
    """The runs below a header. A `place` counts runs, and a `field` counts the factors and then the amount."""

    source: str
    header: list[str]
    body: list[Row]
    columns: list[int]
    """Where each field is in a row."""
    factor_count: int
    are_counts: bool

    def text(self, place: int, field: int) -> str:
        cells, column = self.body[place][1], self.columns[field]
        return clean(cells[column]) if column < len(cells) else ""

    def row_name(self, place: int) -> str:
        return f"{self.source}, row {self.body[place][0]}"

    def fault(self, place: int, field: int, cause: str) -> InputError:
        """An error that points to a cell and quotes it."""
        heading = self.header[self.columns[field]]
        return InputError(f"{self.row_name(place)}, column {heading!r}: {self.text(place, field)!r} {cause}")


def find_sheet(rows: Sequence[Row], factors: Sequence[Column], source: str) -> Sheet:
    """Leave out blank rows, what is above the header, and repeats of the header."""
    rows = [row for row in rows if any(map(clean, row[1]))]
    if not rows:
        raise InputError(f"{source} is empty. It needs a row of factor names and then a row a run.")
    start = find_header(rows, factors)
    header = list(rows[start][1])
    columns, are_counts = find_columns(rows[start], factors, source)
    body = [row for row in rows[start + 1 :] if list(row[1]) != header]
    if not body:
        raise InputError(f"{source} has no runs below its header. Add a row a run.")
    return Sheet(source, [clean(cell) for cell in header], body, columns, len(factors), are_counts)


def read_plan(sheet: Sheet, decimal: str | None, delimiter: str | None = None) -> tuple[Array, Array | None]:
    """The points, and the weights or counts if the sheet has them."""
    texts = [[sheet.text(place, field) for field in range(len(sheet.columns))] for place in range(len(sheet.body))]
    marks = decimal or decimal_marks([text for row in texts for text in row], delimiter)
    has_amounts = len(sheet.columns) > sheet.factor_count
    table = np.empty((len(sheet.body), len(sheet.columns)))
    for place, row in enumerate(texts):
        _require_run(sheet, place)
        table[place] = [_value(sheet, place, field, text, marks) for field, text in enumerate(row)]
        if has_amounts:
            _require_amount(sheet, place, table[place, -1])
    return table[:, : sheet.factor_count], table[:, -1] if has_amounts else None


def _require_run(sheet: Sheet, place: int) -> None:
    cells = sheet.body[place][1]
    if any(map(clean, cells[len(sheet.header) :])):
        raise InputError(
            f"{sheet.row_name(place)} has more cells than the header: {list(cells)!r:.200}. If its "
            "numbers have decimal commas, quote them or save the file with semicolons."
        )
    if clean(cells[0]).casefold().rstrip(":") in _SUMMARIES:
        raise InputError(
            f"{sheet.row_name(place)}, column {sheet.header[0]!r}: {cells[0]!r} marks a summary, not a run. "
            "Delete the row."
        )


def _value(sheet: Sheet, place: int, field: int, text: str, marks: str) -> float:
    """The one number that the cell can mean with any of these decimal marks."""
    cell = sheet.body[place][1][sheet.columns[field]] if text else ""
    if is_number(cell) and np.isfinite(float(cell)):
        return float(cell)
    percent = field == sheet.factor_count and not sheet.are_counts and text.endswith("%")
    digits = text[:-1].strip() if percent else text
    readings = sorted({value for mark in marks if (value := number(digits, mark)) is not None})
    if not readings:
        raise sheet.fault(place, field, "is not a number. Correct the cell or delete the row.")
    if len(readings) > 1:
        raise sheet.fault(
            place, field, f"could be {readings[0]:g} or {readings[1]:g}. Pass decimal='.' or decimal=','."
        )
    return readings[0] / (100 if percent else 1)


def _require_amount(sheet: Sheet, place: int, amount: float) -> None:
    if amount < 0 or (sheet.are_counts and amount % 1):
        kind = "whole number of runs" if sheet.are_counts else "weight"
        raise sheet.fault(place, sheet.factor_count, f"is not a {kind}. Correct the cell.")
