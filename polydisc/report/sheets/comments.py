"""Rows that a mark in front has turned into comments."""

import re
from collections.abc import Sequence

from .grid import Row
from .numerals import is_error_value, is_missing, is_numeral
from .settings import is_setting
from .table import Table

_MARKS = ("#", "//", "%", ";", "!")
# These start a comment in some programs, but people also use them to point to a footnote.
_DOUBTFUL_MARKS = ("*", "--")
_NUMBERED_LABEL = re.compile(r"# ?\d+")


def comment_positions(table: Table, rows: Sequence[Row]) -> set[int]:
    """If every run has the mark, as in #1, #2, #3, then it is part of their labels."""
    start = table.header.first_filled()
    marked = {position for position, row in enumerate(rows) if _is_marked(table, row, start)}
    marked_runs = [rows[position] for position in sorted(marked) if table.has_all_settings(rows[position])]
    if not marked_runs:
        return marked
    plain_runs = [row for position, row in enumerate(rows) if position not in marked and table.has_all_settings(row)]
    if not plain_runs:
        return {position for position in marked if not table.has_all_settings(rows[position])}
    column = marked_runs[0].first_filled()
    are_numbered = all(_NUMBERED_LABEL.fullmatch(row.cell(column)) for row in marked_runs)
    if are_numbered and not any(is_numeral(row.cell(column)) or not row.cell(column) for row in plain_runs):
        cause = "may be a run's label, or may comment the row out. Remove the #, or delete the row."
        raise table.fault(marked_runs[0], column, cause)
    return marked


def point_out_doubtful_marks(table: Table, runs: Sequence[Row]) -> None:
    if 0 in table.places.claimed:
        return
    marked = [run for run in runs if run.cell(0).startswith(_DOUBTFUL_MARKS) and not is_missing(run.cell(0))]
    # Among numbered subjects, C1 may be a control, or a row that NONMEM is to ignore.
    if table.header.cell(0) == "ID" and all(run.cell(0).startswith("C") or is_numeral(run.cell(0)) for run in runs):
        marked = [run for run in runs if run.cell(0).startswith("C")]
    for run in marked if len(marked) < len(runs) else ():
        table.remarks.doubt(run, "in spite of the mark in front. To comment a row out, start it with #")


def _is_marked(table: Table, row: Row, start: int) -> bool:
    """`start` is the table's first column."""
    column = row.first_filled()
    text = row.cell(column)
    if column > start or not text.startswith(_MARKS):
        return False
    if is_error_value(text) and text.strip("#"):
        return False
    return not any(k == column and is_setting(text, factor) for k, factor in table.places.factor_columns)
