"""Rows of cells as points, weights, blocks and responses. What could be read in two ways is an error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from ...errors import InputError
from ...numerics.numbers import Array, is_number
from ...numerics.threads import cached_property
from ..columns import Column
from .body import body_of, has_row_names, is_numeral, named_rows, position_of
from .headings import Places, Row, Wanted, clean, find_columns, find_header
from .numerals import Marks, number

_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "nd", "n.d.", "-", "--", "–", "—", ".", "?", "*")


@dataclass(frozen=True)
class Sheet:
    """The runs below a header. A `place` counts runs, and a `column` counts the cells of a row."""

    source: str
    header: list[str]
    body: list[Row]
    factors: Sequence[Column]
    places: Places
    marks: Marks
    skipped: dict[str, list[object]]

    def answered(self) -> Sheet:
        """Without the runs that lack a response."""
        blank = [
            any(self.text(place, k).casefold() in _MISSING for k in self.places.responses)
            for place in range(len(self.body))
        ]
        if all(blank):
            heading = self.header[self.places.responses[0]]
            raise InputError(
                f"{self.source} has no run with all its responses, such as {heading!r}. Fill them in first."
            )
        left = {"for want of a response": [row[0] for row in compress(self.body, blank)]} if any(blank) else {}
        return replace(self, body=list(compress(self.body, np.logical_not(blank))), skipped=self.skipped | left)

    @property
    def warnings(self) -> list[str]:
        found = [f"{self.source}: skipped {named_rows(rows)} {reason}." for reason, rows in self.skipped.items()]
        if (column := self.places.unclaimed_block) is not None:
            found.append(
                f"{self.source} has a column {self.header[column]!r}, which is ignored. If its blocks shift the "
                f"response, pass blocks={self.header[column]!r}."
            )
        return found

    def responses(self) -> Array:
        """As (run, response). One that is written as a percentage keeps its number."""
        places = range(len(self.body))
        return np.array([[self.value(place, k, percent=1) for k in self.places.responses] for place in places])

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
        columns += self.places.responses if self.places.amount is None else [self.places.amount]
        return self.marks.possible(self.text(place, k).rstrip(" %") for place in range(len(self.body)) for k in columns)

    def value(self, place: int, column: int, percent: float | None = None) -> float:
        """The one number that the cell can mean. If it may be a percentage, `percent` is what 1% counts as."""
        if is_number(cell := self._cell(place, column)) and np.isfinite(float(cell)):
            return float(cell)
        text = clean(cell)
        is_percentage = percent is not None and text.endswith("%")
        digits = text[:-1].strip() if is_percentage else text
        readings = sorted({value for mark in self._decimal_marks if (value := number(digits, mark)) is not None})
        if not readings:
            raise self.fault(place, column, "is not a number. Correct the cell or delete the row.")
        if len(readings) > 1:
            cause = f"could be {readings[0]:g} or {readings[1]:g}. Pass decimal='.' or decimal=','."
            raise self.fault(place, column, cause)
        return readings[0] / (1 / percent if percent and is_percentage else 1)

    def _setting(self, place: int, column: int, factor: Column) -> float:
        if factor.categories is None:
            return self.value(place, column)
        if (position := position_of(self.text(place, column), factor.categories)) is None:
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
        # Text or a gap shows a note. A number next to the last column may be half of one that a comma has split.
        if is_numeral(self.text(place, len(self.header))):
            raise InputError(
                f"{self.row_name(place)} has more cells than the header: {list(cells)!r:.200}. If its "
                "numbers have decimal commas, quote them or save the file with semicolons."
            )

    def amounts(self) -> Array | None:
        """The weights or counts, if the sheet has them."""
        if (column := self.places.amount) is None:
            return None
        are_counts = self.places.are_counts
        amounts = np.array([self.value(place, column, None if are_counts else 0.01) for place in range(len(self.body))])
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
        spellings = {label.casefold(): label for label in reversed(labels)}
        labels = [spellings[label.casefold()] for label in labels]
        numbers = [number(label, ".") for label in labels]
        whole = [int(value) for value in numbers if value is not None and value % 1 == 0]
        return whole if len(whole) == len(labels) else labels


def find_sheet(rows: Sequence[Row], factors: Sequence[Column], wanted: Wanted, source: str, marks: Marks) -> Sheet:
    filled = [place for place, row in enumerate(rows) if any(map(clean, row[1]))]
    if not filled:
        raise InputError(f"{source} is empty. It needs a row of factor names and then a row a run.")
    start = filled[find_header([rows[place] for place in filled], factors)]
    header, below = rows[start], rows[start + 1 :]
    places = find_columns(header, factors, wanted, source)
    is_numeric = any(k == 0 and not f.categories for k, f in zip(places.factors, factors, strict=True))
    if has_row_names(header, below, marks, is_numeric, source):
        below = [(label, cells[1:]) for label, cells in below]
    runs, skipped = body_of(header, below, factors, places, source)
    if not runs:
        raise InputError(f"{source} has no runs below its header. Add a row a run.")
    return Sheet(source, [clean(cell) for cell in header[1]], runs, factors, places, marks, skipped)
