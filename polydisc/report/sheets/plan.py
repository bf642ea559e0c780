"""Rows of cells as the points, weights and blocks of a design. What could be read in two ways is an error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.numbers import Array, is_number
from ...numerics.threads import cached_property
from ..columns import Column
from .headings import Places, Row, Wanted, clean, find_columns, find_header
from .numerals import Marks, number

_SUMMARIES = ("total", "totals", "sum", "mean", "average")


@dataclass(frozen=True)
class Sheet:
    """The runs below a header. A `place` counts runs, and a `column` counts the cells of a row."""

    source: str
    header: list[str]
    body: list[Row]
    factors: Sequence[Column]
    places: Places
    marks: Marks

    def _cell(self, place: int, column: int) -> Any:
        cells = self.body[place][1]
        return cells[column] if column < len(cells) else ""

    def text(self, place: int, column: int) -> str:
        return clean(self._cell(place, column))

    def row_name(self, place: int) -> str:
        return f"{self.source}, row {self.body[place][0]}"

    def fault(self, place: int, column: int, cause: str) -> InputError:
        """An error that points to a cell and quotes it."""
        return InputError(
            f"{self.row_name(place)}, column {self.header[column]!r}: {self.text(place, column)!r} {cause}"
        )

    @cached_property
    def _decimal_marks(self) -> str:
        listed = zip(self.places.factors, self.factors, strict=True)
        columns = [column for column, factor in listed if factor.categories is None]
        columns += [] if self.places.amount is None else [self.places.amount]
        return self.marks.possible(self.text(place, k) for place in range(len(self.body)) for k in columns)

    def value(self, place: int, column: int, may_be_percentage: bool = False) -> float:
        """The one number that the cell can mean."""
        if is_number(cell := self._cell(place, column)) and np.isfinite(float(cell)):
            return float(cell)
        text = clean(cell)
        is_percentage = may_be_percentage and text.endswith("%")
        digits = text[:-1].strip() if is_percentage else text
        readings = sorted({value for mark in self._decimal_marks if (value := number(digits, mark)) is not None})
        if not readings:
            raise self.fault(place, column, "is not a number. Correct the cell or delete the row.")
        if len(readings) > 1:
            cause = f"could be {readings[0]:g} or {readings[1]:g}. Pass decimal='.' or decimal=','."
            raise self.fault(place, column, cause)
        return readings[0] / (100 if is_percentage else 1)

    def _setting(self, place: int, column: int, factor: Column) -> float:
        if factor.categories is None:
            return self.value(place, column)
        if (position := _position(self.text(place, column), factor.categories)) is None:
            raise self.fault(place, column, f"is not a level of {factor.name!r}. It has {factor.listed}.")
        return position

    def points(self) -> Array:
        points, listed = (
            np.empty((len(self.body), len(self.factors))),
            [*zip(self.places.factors, self.factors, strict=True)],
        )
        for place, point in enumerate(points):
            self._require_run(place)
            point[:] = [self._setting(place, column, factor) for column, factor in listed]
        return points

    def _require_run(self, place: int) -> None:
        cells = self.body[place][1]
        if any(map(clean, cells[len(self.header) :])):
            raise InputError(
                f"{self.row_name(place)} has more cells than the header: {list(cells)!r:.200}. If its "
                "numbers have decimal commas, quote them or save the file with semicolons."
            )
        is_level = any(k == 0 and f.categories for k, f in zip(self.places.factors, self.factors, strict=True))
        if not is_level and clean(cells[0]).casefold().rstrip(":") in _SUMMARIES:
            raise self.fault(place, 0, "marks a summary, not a run. Delete the row.")

    def amounts(self) -> Array | None:
        """The weights or counts, if the sheet has them."""
        if (column := self.places.amount) is None:
            return None
        are_counts = self.places.are_counts
        amounts = np.array([self.value(place, column, not are_counts) for place in range(len(self.body))])
        if (bad := (amounts < 0) | (are_counts & (amounts % 1 > 0))).any():
            kind = "whole number of runs" if are_counts else "weight"
            raise self.fault(int(bad.argmax()), column, f"is not a {kind}. Correct the cell.")
        return amounts

    def blocks(self) -> list[str] | list[int] | None:
        """Each run's block, as a whole number if all are."""
        if (column := self.places.block) is None:
            return None
        labels = [self.text(place, column) for place in range(len(self.body))]
        if "" in labels:
            raise self.fault(labels.index(""), column, "names no block. Give every run its block.")
        numbers = [number(label, ".") for label in labels]
        whole = [int(value) for value in numbers if value is not None and value % 1 == 0]
        return whole if len(whole) == len(labels) else labels


def _position(text: str, categories: Sequence[str]) -> int | None:
    """Of the category that is spelled so, or else of the only one that is but for case, a dash or a number's form."""

    def loosely(name: str) -> object:
        value = number(name, ".")
        return name.casefold().replace("−", "-").replace("–", "-") if value is None else value

    names = list(map(clean, categories))
    if text in names:
        return names.index(text)
    found = [position for position, name in enumerate(names) if loosely(name) == loosely(text)]
    return found[0] if len(found) == 1 else None


def find_sheet(rows: Sequence[Row], factors: Sequence[Column], wanted: Wanted, source: str, marks: Marks) -> Sheet:
    """Leave out blank rows, what is above the header, and repeats of the header."""
    rows = [row for row in rows if any(map(clean, row[1]))]
    if not rows:
        raise InputError(f"{source} is empty. It needs a row of factor names and then a row a run.")
    start = find_header(rows, factors)
    header, places = list(rows[start][1]), find_columns(rows[start], factors, wanted, source)
    body = [row for row in rows[start + 1 :] if list(row[1]) != header]
    if not body:
        raise InputError(f"{source} has no runs below its header. Add a row a run.")
    return Sheet(source, [clean(cell) for cell in header], body, factors, places, marks)
