"""A delimited text file as a grid, whatever spreadsheet saved it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from ...errors import InputError, LimitError
from ..columns import Column
from .encodings import decoded, possible_encodings
from .grid import Grid, Row, clean
from .header import HEADER_ROWS, find_header
from .headings import Wanted
from .limits import COLUMNS, require_cells, require_columns, require_rows

_DELIMITERS = ",;\t| "
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*[\r\n]', re.IGNORECASE)
# The header is near the top, so only this much is tried with every encoding and delimiter.
_TRIAL_BYTES = 200_000
_TRIAL_LINES = 2 * HEADER_ROWS
# Headings may hold spaces, so those part cells only if that shows more of the factors' names.
_SPACE_PENALTY = 0.6
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")


def read_text(data: bytes, name: str, factors: Sequence[Column], wanted: Wanted, encoding: str | None) -> Grid:
    """In the encoding, and split at the delimiter, that give the best header."""
    encoding, delimiter = _best_form(data, name, factors, wanted, encoding)
    text = _without_empty_end(decoded(data, encoding), delimiter)
    _require_size(text, delimiter, name)
    has_odd_quotes, rows = text.count('"') % 2 == 1, []
    for number, cells in enumerate(_split(text, delimiter, name), start=1):
        if has_odd_quotes and any(delimiter in cell and ("\n" in cell or "\r" in cell) for cell in cells):
            raise InputError(
                f"{name}, row {number}: a quotation mark is never closed, which hides the rows after it. "
                "Close or remove it."
            )
        rows.append(Row(number, list(map(clean, cells))))
    return Grid(name, rows, delimiter, _has_quoted_row_numbers(text, delimiter))


def _best_form(
    data: bytes, name: str, factors: Sequence[Column], wanted: Wanted, encoding: str | None
) -> tuple[str, str]:
    """The encoding and the delimiter."""
    merits, tried = {}, set()
    for codec in possible_encodings(data, name, encoding):
        if (top := decoded(data[:_TRIAL_BYTES], codec)) in tried:
            continue
        tried.add(top)
        declared = _DECLARED_DELIMITER.match(top)
        for delimiter in declared[1] if declared else _DELIMITERS:
            merits[codec, delimiter] = _merit(top, delimiter, name, factors, wanted)
    codec, delimiter = max(merits, key=merits.__getitem__)
    # A file of one column has no delimiter, so its commas belong to the numbers.
    return codec, "\t" if merits[codec, delimiter][-1] == 1 else delimiter


def _merit(
    top: str, delimiter: str, name: str, factors: Sequence[Column], wanted: Wanted
) -> tuple[bool, float, int, int]:
    """Whether a whole header has runs below it; how many factors and other columns it names; and its length."""
    try:
        lines = list(islice(_split(top, delimiter, name), _TRIAL_LINES))
    except InputError as error:
        if isinstance(error, LimitError) and delimiter != " ":
            raise
        return False, -1, 0, 0
    rows = [Row(number, list(map(clean, cells))) for number, cells in enumerate(lines)]
    found = find_header(Grid(name, rows, delimiter), factors, wanted)
    best = found.best
    length = len(rows[best.position].cells) if best.factors and not found.is_transposed else 0
    named = best.factors - _SPACE_PENALTY if delimiter == " " else best.factors
    return best.factors == len(factors) and bool(best.runs), named, best.others, length


def _without_empty_end(text: str, delimiter: str) -> str:
    """A spreadsheet may save empty rows down to a cell that was only formatted."""
    last_filled = len(text.rstrip(f"{delimiter} \t\r\n"))
    line_end = re.compile(r"[\r\n]").search(text, last_filled)
    return text[: line_end.start()] if line_end else text


def _require_size(text: str, delimiter: str, name: str) -> None:
    lines = max(text.count("\n"), text.count("\r")) + 1
    require_rows(lines, name)
    if delimiter == " ":  # spaces in a row are one delimiter
        text = text.replace("\t", " ")
        while text.count(" ") > COLUMNS and "  " in text:
            text = text.replace("    ", " ").replace("  ", " ")
    require_cells(text.count(delimiter) + lines, name)


def _split(text: str, delimiter: str, name: str) -> Iterator[list[str]]:
    lines: Iterator[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if len(cells) > COLUMNS:
                require_columns(len(cells), name)
            yield _with_units_joined(cells) if delimiter == " " else cells
    except csv.Error as error:
        raise InputError(
            f"{name}, row {reader.line_num}: {error}. Check the quotation marks, and that the file is a table."
        ) from None


def _with_units_joined(cells: list[str]) -> list[str]:
    """The space in "time (h)" parts no cells."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1][-1:].isalpha() and _BRACKETED.fullmatch(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _has_quoted_row_numbers(text: str, delimiter: str) -> bool:
    last_line, mark = text[max(text.rfind("\n"), text.rfind("\r")) + 1 :], re.escape(delimiter)
    return re.match(rf'"\d+"{mark}(.*{mark})?-?\d', last_line) is not None
