"""A text file's header, lined up with the rows below it: a label in front shifts the one, and row names the other."""

from collections.abc import Sequence

from ...errors import InputError
from ..columns import Column
from .grid import Grid, Row
from .header import HEADER_ROWS
from .headings import Wanted, factor_headings, label_length, named_headings
from .numerals import is_numeral
from .places import Places
from .remarks import Remarks


def aligned_header(grid: Grid, position: int, factors: Sequence[Column], wanted: Wanted) -> Row:
    """Without a label that has cells to itself, as in "Data: y x"."""
    header = grid.rows[position]
    if grid.delimiter is None or grid.is_transposed:
        return Row(header.label, header.cells + [""] * (grid.width - len(header.cells)))
    widths = _widths_of_runs(grid.rows[position + 1 : position + HEADER_ROWS])
    if not widths or max(widths) >= len(header.cells):
        return header
    shortened = Row(header.label, header.cells[label_length(header.cells) :])
    fits_without_label = len(shortened.cells) == max(widths)
    overhangs = _last_wanted(header, factors, wanted) >= max(widths)
    # Between commas, a lone # heads the runs' numbers, and empty cells at the end of a row are often left out.
    heads_run_numbers = header.cells[0] == "#" and grid.delimiter not in " \t"
    if fits_without_label and not heads_run_numbers and (grid.delimiter == " " or overhangs):
        return shortened
    if grid.delimiter == " " or (fits_without_label and (overhangs or not heads_run_numbers)):
        raise InputError(
            f"{grid.row_name(header)} has more headings than the rows have cells, so it is not clear which is whose: "
            f"{header.cells!r:.200}. Give each column one heading, and quote any that holds a space."
        )
    return header


def _widths_of_runs(rows: Sequence[Row]) -> list[int]:
    """Those of the first stretch of rows that hold numbers and have no label."""
    widths = []
    for row in rows:
        if any(map(is_numeral, row.cells)) and not label_length(row.cells):
            widths.append(len(row.cells))
        elif widths and any(row.cells):
            break
    return widths


def _last_wanted(header: Row, factors: Sequence[Column], wanted: Wanted) -> int:
    headings = [found for factor in factors for found in factor_headings(header.cells, factor, factors)]
    headings += [found for name in wanted.responses for found in named_headings(header.cells, name)]
    return max((heading.column for heading in headings), default=0)


def without_row_names(
    grid: Grid, header: Row, rows: list[Row], places: Places, wanted: Wanted, remarks: Remarks
) -> list[Row]:
    """R starts each row with a name that has no heading, perhaps a quoted number."""
    filled = [row.cells for row in rows if any(row.cells)]
    if not filled or any(len(cells) != len(header.cells) + 1 for cells in filled):
        return rows
    names = [cells[0] for cells in filled]
    if len(set(names)) < len(names):
        return rows
    shortened = [Row(row.label, row.cells[1:]) for row in rows]
    if grid.has_quoted_row_numbers:
        return shortened
    counts_up = names == [str(k + 1) for k in range(len(names))]
    is_first_numeric = any(column == 0 and not factor.categories for column, factor in places.factor_columns)
    if not any(cells[-1] for cells in filled):
        if counts_up and is_first_numeric and len(names) > 1:
            raise InputError(
                f"{grid.source}: each row has one cell more than the header, so its first may be a row name, or its "
                "last may be spare. Add a heading for the row names, or a delimiter to the end of the header."
            )
        return rows
    if is_first_numeric and not any(is_numeral(name) or ":" in name for name in names):
        return shortened
    # Between commas, 1,5 and 2,5 could as well be decimals.
    if not counts_up or grid.delimiter == "," or wanted.replicates:
        return rows
    if wanted.replicates is None and len(header.cells) - 1 in places.response_columns:
        remarks.note(
            "has one cell more in each row than in the header, and the first is taken for the row's number. "
            "If so, pass replicates=False. If instead the last is a replicate, pass replicates=True."
        )
    return shortened
