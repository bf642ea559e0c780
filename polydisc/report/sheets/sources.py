"""Files and data frames as sheets: the steps of reading, in order."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ...errors import InputError, SpellingError
from ..columns import Column
from .alignment import aligned_header, without_row_names
from .body import runs_among
from .doubts import point_out_doubtful_runs
from .frames import read_frame
from .grid import Grid, Row
from .header import Header, find_header
from .headings import Wanted
from .limits import FILE_BYTES, require_file_bytes
from .merges import fill_merged_cells
from .numerals import is_numeral
from .places import find_places, with_spanning_headings
from .plan import Sheet
from .remarks import Remarks, warn_of
from .replicates import with_replicates
from .table import Table
from .text import read_text
from .units import check_units
from .workbook import read_workbook

__all__ = ["sheet_in_file", "sheet_in_frame", "warn_of"]

_ZIP_START = b"PK\x03\x04"
_OLD_OFFICE_START = b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {
    b"%PDF-": "a PDF document",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"PK\x05\x06": "an empty zip archive",
    b"<?xml": "an XML document",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}


def sheet_in_file(
    path: str | PathLike[str],
    factors: Sequence[Column],
    wanted: Wanted,
    encoding: str | None,
    decimal: str | None,
    worksheet: str | int | None = None,
) -> Sheet:
    _require_headings(wanted)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= must be '.' or ',', not {decimal!r}.")
    data, name = _contents(Path(path)), str(path)
    if data.startswith(_ZIP_START):
        return _sheet_in(read_workbook(data, name, factors, wanted, worksheet), factors, wanted, decimal)
    _require_text(data, name)
    if worksheet is not None:
        raise InputError(f"{name} is a text file, which has no worksheets. Leave out sheet=.")
    return _sheet_in(read_text(data, name, factors, wanted, encoding), factors, wanted, decimal)


def sheet_in_frame(frame: Any, factors: Sequence[Column], wanted: Wanted) -> Sheet:
    _require_headings(wanted)
    return _sheet_in(read_frame(frame), factors, wanted, ".")


def _require_headings(wanted: Wanted) -> None:
    named = [("response", name) for name in wanted.responses]
    named += wanted.beside
    named += [] if wanted.blocks is None else [("blocks", wanted.blocks)]
    for keyword, name in named:
        if not isinstance(name, str):
            raise SpellingError(f"{keyword}= is the heading of a column, not {name!r:.80}.")


def _contents(path: Path) -> bytes:
    require_file_bytes(path.stat().st_size, str(path))
    with path.open("rb") as file:
        data = file.read(FILE_BYTES + 1)  # a pipe states no size
    require_file_bytes(len(data), str(path))
    return data


def _require_text(data: bytes, name: str) -> None:
    if data.startswith(_OLD_OFFICE_START):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError(f"{name} is a workbook that is encrypted with a password. Save it without, or as CSV.")
        raise InputError(
            f"{name} is a workbook in the old .xls format, or one with a password. Save it as .xlsx or CSV."
        )
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{name} is {kind}, not a text table or a workbook. Save the table as .xlsx or CSV.")


def _sheet_in(grid: Grid, factors: Sequence[Column], wanted: Wanted, decimal: str | None) -> Sheet:
    if not any(any(row.cells) for row in grid.rows):
        raise InputError(f"{grid.source} is empty. It needs a row of factor names and then a row a run.")
    found = find_header(grid, factors, wanted)
    grid = grid.transposed() if found.is_transposed else grid
    position, remarks = found.best.position, Remarks(grid)
    _remark_on_layout(found, wanted, grid, remarks)

    header = with_spanning_headings(aligned_header(grid, position, factors, wanted), grid.rows[:position], wanted)
    table = Table(grid, header, find_places(grid, header, factors, wanted, remarks), remarks)
    fill_merged_cells(table, position)
    rows = without_row_names(grid, header, grid.rows[position + 1 :], table.places, wanted, remarks)
    if not (runs := runs_among(table, rows)):
        raise InputError(" ".join([f"{grid.source} has no runs below its header. Add a row a run.", *remarks.messages]))

    table = Table(grid, header, with_replicates(table, rows, runs, wanted), remarks)
    runs = _answered(table, runs)
    _require_every_cell(table, runs)
    check_units(table, runs, wanted.responses)
    point_out_doubtful_runs(table, runs)
    return Sheet(table, runs, decimal)


def _remark_on_layout(found: Header, wanted: Wanted, grid: Grid, remarks: Remarks) -> None:
    for other in found.passed_over:
        remarks.skip(grid.rows[other.position], "and the table that it heads, above the one that is read")
    has_word_labels = all(run.cell(0) and not is_numeral(run.cell(0)) for run in found.best.runs)
    # A list of the factors with their low and high values has this shape too.
    if found.is_transposed and not wanted.responses and has_word_labels:
        remarks.note("has its factors in rows, so each column is taken for a run.")


def _require_every_cell(table: Table, runs: list[Row]) -> None:
    """Between spaces an empty cell leaves no trace, so one response could be taken for another."""
    if table.grid.delimiter != " " or len(table.places.responses) < 2:
        return
    last = max(table.places.response_columns)
    for run in runs:
        if len(run.cells) <= last:
            raise InputError(f"{table.grid.row_name(run)} lacks a cell, and spaces do not show which. Write NA there.")


def _answered(table: Table, runs: list[Row]) -> list[Row]:
    """Without the runs that have no response at all."""
    answered = []
    for run in runs:
        if table.lacks_responses(run):
            table.remarks.skip(run, "for want of a response")
        else:
            answered.append(run)
    if not answered:
        heading = table.header.cell(table.places.response_columns[0])
        raise InputError(f"{table.grid.source} has no run with a response, such as {heading!r}. Fill them in first.")
    return answered
