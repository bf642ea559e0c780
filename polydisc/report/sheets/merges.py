"""A workbook's merged cells. A setting or a block holds for each row that it spans, but a measurement was made once."""

from .flags import flag_columns
from .grid import Row
from .limits import require_cells
from .numerals import is_numeral
from .table import Table


def fill_merged_cells(table: Table, header_position: int) -> None:
    """Changes the grid's rows. One that has no cell of its own stays empty."""
    grid, places = table.grid, table.places
    measured = {*places.response_columns, places.amount}
    used = places.claimed | set(flag_columns(table))
    merges = [
        merge
        for merge in grid.merges
        if len(merge.rows) > 1 and merge.rows.start > header_position and merge.columns.start in used
    ]
    require_cells(sum(len(merge.rows) * (merge.columns.start + 1) for merge in merges), grid.source)
    # The settings come first, since the measurements are checked against them.
    for merge in sorted(merges, key=lambda merge: merge.columns.start in measured):
        column = merge.columns.start
        top, *below = grid.rows[merge.rows.start : merge.rows.stop]
        for row in (row for row in below if any(row.cells)):
            row.cells.extend([""] * (column + 1 - len(row.cells)))
            if column in measured and is_numeral(top.cell(column)):
                _count_once(table, top, row, column)
            else:
                row.cells[column] = top.cell(column)


def _count_once(table: Table, top: Row, row: Row, column: int) -> None:
    row.cells[column] = ""
    if not table.has_all_settings(top) or not table.has_all_settings(row):
        return
    if column == table.places.amount:
        cause = "is merged over several rows, so it may be for each or for all. Give each row its own"
        raise table.fault(top, column, f"{cause}, or pass amounts=False.")
    if any(row.cell(k) != top.cell(k) for k in table.places.factors):
        cause = "is merged over rows with different settings. Unmerge it, and keep it in the row that was measured."
        raise table.fault(top, column, cause)
    if table.lacks_responses(row):
        table.remarks.skip(row, "as part of the run above, since a merged response is one measurement")
        row.cells.clear()
