"""Rows of cells, as a text file, a worksheet or a data frame has them. Every cell is text."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import NamedTuple

from ...errors import InputError
from .limits import require_cells

_NAMED_ROWS = 8


def clean(text: str) -> str:
    """The text that a reader sees in a cell."""
    if not text.isascii():
        text = "".join(c for c in unicodedata.normalize("NFKC", text) if c.isspace() or unicodedata.category(c) != "Cf")
    return " ".join(text.split()).removeprefix("'")


class StoredNumber(str):
    """A cell that a workbook or a data frame holds as a number or a truth value, so that it can mean only one thing."""

    __slots__ = ()

    @property
    def value(self) -> float:
        return float(self == "True") if self in ("True", "False") else float(self)


class Row(NamedTuple):
    label: object
    """What messages call it: its number in the file, or its entry in a frame's index."""
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def first_filled(self) -> int:
        """The column of the first cell that is not empty, or 0."""
        if self.cells and self.cells[0]:
            return 0
        return next((column for column, cell in enumerate(self.cells) if cell), 0)


class Merge(NamedTuple):
    """Merged cells, as positions among a grid's rows and among a row's cells."""

    rows: range
    columns: range


class Style(NamedTuple):
    """What the look of a workbook's cell says about it."""

    unit: str = ""
    """The text that its format shows behind the number."""
    is_whole: bool = False
    """Whether its format is 0, which shows no decimals."""
    is_struck: bool = False


PLAIN = Style()


@dataclass(frozen=True)
class Grid:
    source: str
    """What messages call it."""
    rows: list[Row]
    delimiter: str | None = None
    """That of a text file."""
    has_quoted_row_numbers: bool = False
    """Whether the rows of a text file start with a quoted whole number, while other numbers have no quotes."""
    merges: Sequence[Merge] = ()
    hidden_rows: frozenset[object] = field(default_factory=frozenset)
    column_labels: Sequence[object] = ()
    """What messages call the columns, if not 1, 2, 3 and so on."""
    is_transposed: bool = False
    styles: Mapping[tuple[object, object], Style] = field(default_factory=dict)
    """Those that are not plain, by the labels of their row and column."""
    is_from_library: bool = False
    """Whether a workbook was saved by a program's library, and not by a spreadsheet."""

    @property
    def width(self) -> int:
        return max((len(row.cells) for row in self.rows), default=0)

    def transposed(self) -> Grid:
        """With a row for each column. Messages still speak of rows and columns as the file has them."""
        require_cells(len(self.rows) * self.width, self.source)
        columns = zip_longest(*(row.cells for row in self.rows), fillvalue="")
        labels = self.column_labels or range(1, self.width + 1)
        return replace(
            self,
            rows=[Row(label, list(cells)) for label, cells in zip(labels, columns, strict=False)],
            merges=[Merge(merge.columns, merge.rows) for merge in self.merges],
            hidden_rows=frozenset(),
            column_labels=[row.label for row in self.rows],
            is_transposed=True,
            styles={(column, row): style for (row, column), style in self.styles.items()},
        )

    def style(self, row: Row, column: int) -> Style:
        return self.styles.get((row.label, self._column_label(column)), PLAIN)

    def _column_label(self, column: int) -> object:
        return self.column_labels[column] if column < len(self.column_labels) else column + 1

    def named_columns(self, columns: Sequence[int]) -> str:
        """As in "columns 3, 5"."""
        return named_rows([self._column_label(k) for k in columns], "row" if self.is_transposed else "column")

    def named(self, labels: Sequence[object]) -> str:
        """As in "row 3" or "rows 3, 5"."""
        return named_rows(labels, "column" if self.is_transposed else "row")

    def row_name(self, row: Row) -> str:
        return f"{self.source}, {self.named([row.label])}"

    def fault(self, row: Row, column: int, heading: str, cause: str) -> InputError:
        """An error that points to a cell and quotes it."""
        word = "row" if self.is_transposed else "column"
        return InputError(f"{self.row_name(row)}, {word} {heading!r}: {row.cell(column)!r:.80} {cause}")


def named_rows(labels: Sequence[object], word: str = "row") -> str:
    listed = ", ".join(map(str, labels[:_NAMED_ROWS]))
    if len(labels) > _NAMED_ROWS:
        listed += f" and {len(labels) - _NAMED_ROWS} more"
    return f"{word} {listed}" if len(labels) == 1 else f"{word}s {listed}"
