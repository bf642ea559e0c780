"""One worksheet's XML as a grid. The cost follows the cells that hold something, however far apart they are."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from .archive import Archive, local
from .grid import Grid, Merge, Row, StoredNumber, Style
from .limits import COLUMNS, ROWS, require_cells, require_columns, require_rows
from .values import TRUE, Formats, cell_text, number_cell

_DIGITS = "0123456789"


class Shared(NamedTuple):
    """What a workbook holds for all of its worksheets."""

    strings: list[str]
    formats: Formats
    awaits_calculation: bool
    """Whether the program that wrote it asks for every formula to be computed on opening."""


def read_worksheet(archive: Archive, part: str, shared: Shared, source: str, first_rows: int | None = None) -> Grid:
    """All of it, or at least its first rows. A formula gives its last value, or its own text if it has none."""
    reader = _Reader(shared, source)
    if first_rows is None:
        _require_size(archive, part, source)
        archive.parse(part, reader.start, reader.end, reader.text)
    else:
        archive.parse(part, reader.start, reader.end, reader.text, lambda: reader.rows_seen > first_rows)
    return reader.grid()


def _require_size(archive: Archive, part: str, source: str) -> None:
    """Counting tags is many times quicker than parsing them."""
    rows = cells = 0
    for chunk in archive.chunks(part):
        rows, cells = rows + chunk.count(b"</row>"), cells + chunk.count(b"</c>")
    require_rows(rows, source)
    require_cells(cells, source)


class _Reader:
    """Handles the XML tags: a <row> holds cells <c>, each with a value <v> or text <t>, and perhaps a formula <f>."""

    def __init__(self, shared: Shared, source: str) -> None:
        self._shared, self._source = shared, source
        self.rows_seen = 0
        self._rows: dict[int, dict[int, str]] = {}
        """The cells that hold something, by row and column, both counted from 1."""
        self._hidden: set[object] = set()
        self._styles: dict[tuple[object, object], Style] = {}
        self._merged: list[str] = []
        self._column_numbers: dict[str, int] = {}
        self._formulas_at_zero: list[tuple[int, int, str]] = []
        self._has_computed_formula = False

        self._row = self._column = 0
        self._attributes: dict[str, str] = {}
        self._value: list[str] | None = None
        self._formula: list[str] | None = None
        self._open_text: list[str] | None = None
        """Where the text that is being read belongs."""
        self._in_pronunciation = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if ":" in tag:
            tag = local(tag)
        if tag == "c":
            self._attributes, self._value, self._formula = attributes, None, None
            self._column = self._column_of(attributes["r"]) if "r" in attributes else self._column + 1
        elif tag == "v" or (tag == "t" and not self._in_pronunciation):
            self._open_text = self._value = self._value or []
        elif tag == "row":
            self._start_row(attributes)
        elif tag == "f":
            self._open_text = self._formula = []
        elif tag == "rPh":
            self._in_pronunciation = True
        elif tag == "mergeCell":
            self._merged.append(attributes["ref"])

    def text(self, piece: str) -> None:
        if self._open_text is not None:
            self._open_text.append(piece)

    def end(self, tag: str) -> None:
        self._open_text = None
        if ":" in tag:
            tag = local(tag)
        if tag == "c":
            self._end_cell()
        elif tag == "rPh":
            self._in_pronunciation = False

    def _start_row(self, attributes: dict[str, str]) -> None:
        self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        self.rows_seen += 1
        if self.rows_seen > ROWS:
            require_rows(self.rows_seen, self._source)
        if attributes.get("hidden") in TRUE:
            self._hidden.add(self._row)

    def _column_of(self, reference: str) -> int:
        """28 for AB7."""
        letters = reference.rstrip(_DIGITS)
        if letters not in self._column_numbers:
            if not (letters.isascii() and letters.isalpha() and len(letters) <= 3):
                raise ValueError(f"{reference:.20} is not a cell")
            number = 0
            for letter in letters.upper():
                number = 26 * number + ord(letter) - ord("A") + 1
            self._column_numbers[letters] = number
        return self._column_numbers[letters]

    def _end_cell(self) -> None:
        stored, kind = "".join(self._value or ()), self._attributes.get("t", "n")
        if self._formula is None:
            text = self._shown(stored, kind)
        else:
            text = self._formula_result("=" + "".join(self._formula), stored, kind)
        if text:
            if self._column > COLUMNS:
                require_columns(self._column, self._source)
            self._rows.setdefault(self._row, {})[self._column] = text
            if style := self._shared.formats.styles.get(self._attributes.get("s", "0")):
                self._styles[self._row, self._column] = style

    def _formula_result(self, formula: str, stored: str, kind: str) -> str:
        is_empty_text = kind == "str" and self._value is not None
        if not stored and not is_empty_text:
            return formula
        if stored == "0":
            self._formulas_at_zero.append((self._row, self._column, formula))
        else:
            self._has_computed_formula = True
        return self._shown(stored, kind)

    def _shown(self, stored: str, kind: str) -> str:
        if not stored:
            return ""
        if kind == "n":
            return number_cell(stored, self._shared.formats.time_writers.get(self._attributes.get("s", "0")))
        if kind == "s":
            return self._shared.strings[int(stored)]
        return StoredNumber(stored in TRUE) if kind == "b" else cell_text(stored)

    def grid(self) -> Grid:
        # Some libraries store 0 for every formula, and leave the computing to the spreadsheet.
        if self._shared.awaits_calculation and not self._has_computed_formula:
            for row, column, formula in self._formulas_at_zero:
                self._rows[row][column] = formula
        row_numbers = _with_gaps(sorted(self._rows))
        column_numbers = _with_gaps(sorted({column for cells in self._rows.values() for column in cells}))
        positions = {number: position for position, number in enumerate(column_numbers)}
        require_cells(sum(positions[max(cells)] + 1 for cells in self._rows.values()), self._source)
        rows = []
        for number in row_numbers:
            filled = self._rows.pop(number, {})
            width = positions[max(filled)] + 1 if filled else 0
            rows.append(Row(number, [filled.get(column, "") for column in column_numbers[:width]]))
        merges = [self._merge(reference, row_numbers, column_numbers) for reference in self._merged]
        return Grid(
            self._source,
            rows,
            merges=[merge for merge in merges if merge is not None],
            hidden_rows=frozenset(self._hidden),
            column_labels=column_numbers,
            styles=self._styles,
            is_from_library=self._shared.awaits_calculation,
        )

    def _merge(self, reference: str, row_numbers: Sequence[int], column_numbers: Sequence[int]) -> Merge | None:
        """A range such as B2:B4 by positions in the grid. None if that has left out its first cell."""
        corners = reference.replace("$", "").split(":")
        rows = [int(corner[len(corner.rstrip(_DIGITS)) :]) for corner in corners]
        columns = [self._column_of(corner) for corner in corners]
        merge = Merge(_span(row_numbers, rows[0], rows[-1]), _span(column_numbers, columns[0], columns[-1]))
        if not merge.rows or not merge.columns:
            return None
        first_cell = row_numbers[merge.rows.start], column_numbers[merge.columns.start]
        return merge if first_cell == (rows[0], columns[0]) else None


def _with_gaps(filled: Sequence[int]) -> list[int]:
    """The numbers of the filled rows or columns, with one more for each stretch of empty ones between them."""
    numbers: list[int] = []
    for number in filled:
        if numbers and number > numbers[-1] + 1:
            numbers.append(numbers[-1] + 1)
        numbers.append(number)
    return numbers


def _span(numbers: Sequence[int], first: int, last: int) -> range:
    return range(bisect_left(numbers, first), bisect_right(numbers, last))
