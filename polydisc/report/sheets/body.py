"""Which of the rows below a header are runs. Whatever else might have been one is named."""

from collections.abc import Sequence

from ...errors import InputError
from .comments import comment_positions, point_out_doubtful_marks
from .flags import without_flagged
from .grid import Row
from .headings import factor_headings, label_length, unit_agrees, without_label
from .numerals import is_numeral
from .summaries import Section, without_summaries
from .table import Table


def runs_among(table: Table, rows: Sequence[Row]) -> list[Row]:
    sections = _Walk(table, rows).sections()
    runs = [run for section in sections for run in without_summaries(table, section)]
    runs = without_flagged(table, runs)
    point_out_doubtful_marks(table, runs)
    return runs


class _Walk:
    """Goes down the rows. The table ends at another header, or at text after a gap. Its own header starts it again."""

    def __init__(self, table: Table, rows: Sequence[Row]) -> None:
        self._table, self._rows, self._remarks = table, rows, table.remarks
        self._comments = comment_positions(table, rows)
        self._last_run = next((k for k in reversed(range(len(rows))) if table.settings(rows[k])), len(rows))
        self._sections = [Section()]
        self._has_ended = self._follows_gap = self._has_units = False
        self._title: Row | None = None
        """A row after a gap that may announce other data, until a run follows it."""

    def sections(self) -> list[Section]:
        for position, row in enumerate(self._rows):
            if position in self._comments:
                self._take_comment(position, row)
            elif self._table.has_all_settings(row):
                self._take_run(row)
            elif not any(row.cells):
                self._follows_gap = True
            elif self._is_header(row):
                self._take_header(row)
            elif self._table.is_unused(row):
                self._take_note(row)
            else:
                self._take_other(position, row)
        return self._sections

    @property
    def _is_at_top(self) -> bool:
        return not self._has_ended and not self._sections[-1].rows

    def _take_run(self, row: Row) -> None:
        if self._has_ended:
            self._remarks.skip(row, "below the table, as part of another")
            return
        if self._title is not None:
            title = self._table.grid.named([self._title.label])
            self._remarks.doubt(row, f"and what follows as more runs, though {title} may start another table")
        section = self._sections[-1]
        if self._follows_gap:
            section.after_gaps.add(len(section.rows))
        section.rows.append(row)
        self._follows_gap, self._title = False, None

    def _take_note(self, row: Row) -> None:
        is_within_the_table = row.first_filled() <= max(self._table.used_columns)
        if self._follows_gap and is_within_the_table and self._sections[0].rows:
            self._title = row
        self._follows_gap = True

    def _take_comment(self, position: int, row: Row) -> None:
        below = self._rows[position + 1].cells if position + 1 < len(self._rows) else []
        headings = _headings_of(row)
        if any(is_numeral(cell) for cell in headings):
            self._remarks.skip(row, "as commented out")
        elif len(headings) == len(_filled_part(below)) and self._is_header(Row(row.label, headings)):
            self._take_header(row)
        elif self._is_at_top and row.cell(row.first_filled()) == "%":
            self._take_units(row)
        elif self._follows_gap:
            self._take_note(row)

    def _take_header(self, row: Row) -> None:
        is_own = _spelling(row) == _spelling(self._table.header)
        if not is_own and self._is_at_top and not self._follows_gap:
            return  # the second row of a header
        if is_own and (self._follows_gap or self._has_ended) and self._sections[0].rows:
            self._title = row
        self._sections.append(Section())
        self._has_ended, self._follows_gap, self._has_units = not is_own, False, False

    def _take_other(self, position: int, row: Row) -> None:
        """A row that lacks a setting. If it is kept, it will prove to be a summary or an error."""
        table = self._table
        is_prose = table.is_prose(row)
        if self._has_ended and is_prose:
            return
        if self._is_at_top and self._numbers_the_replicates(row):
            return
        if self._is_at_top and not self._has_units and self._may_be_units(row):
            self._take_units(row)
        elif is_prose and self._follows_gap and not self._is_at_top:
            self._has_ended = True
        elif is_prose and position > self._last_run:
            self._has_ended = True
            self._remarks.skip(row, "below the table")
        else:
            self._title = None
            self._take_run(row)

    def _is_header(self, row: Row) -> bool:
        """Whether a factor's name is in its own column, or all their names are in a row without numbers."""
        columns = self._table.places.factor_columns
        if self._table.has_numbers(row) and self._table.settings(row):
            return False
        factors = [factor for _, factor in columns]
        if any(factor_headings([row.cell(column)], factor, factors) for column, factor in columns):
            return True
        if any(map(is_numeral, row.cells)):
            return False
        return all(factor_headings(row.cells, factor, factors) for factor in factors)

    def _numbers_the_replicates(self, row: Row) -> bool:
        """As the 1, 2, 3 under a response's heading."""
        if any(map(row.cell, self._table.places.factors)) or not self._table.places.responses:
            return False
        first = self._table.places.responses[0][0]
        return all(row.cell(first + k).rpartition(" ")[2].lstrip("#") == str(k + 1) for k in range(2))

    def _may_be_units(self, row: Row) -> bool:
        """A unit such as 1/s looks like a mistyped number, but several of them do not."""
        table = self._table
        if table.settings(row) or table.has_numbers(row) or any(cell.startswith("=") for cell in row.cells):
            return False
        return table.is_prose(row) or table.factor_count > 1

    def _take_units(self, row: Row) -> None:
        """Any unit but the factor's own is an error."""
        self._has_units, self._follows_gap, states_a_unit = True, False, False
        for column, factor in self._table.places.factor_columns:
            if not factor.unit or not (text := row.cell(column).strip("()[]-–")):
                continue
            if not unit_agrees(text, factor):
                raise InputError(
                    f"{self._table.grid.row_name(row)}, column {factor.name!r}: {text!r:.80} is not a number, nor the "
                    f"factor's unit, {factor.unit!r}. Convert the values and correct the unit, or delete the row."
                )
            self._table.places.stated_units[column], states_a_unit = text, True
        if not states_a_unit:
            self._remarks.skip(row, "as a row of units")


def _filled_part(cells: Sequence[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = max((column + 1 for column, cell in enumerate(cells) if cell), default=0)
    return list(cells[:end])


def _headings_of(row: Row) -> list[str]:
    """Its cells, without a comment mark or a label in front."""
    cells = _filled_part(row.cells[label_length(row.cells) :])
    return [without_label(cells[0]), *cells[1:]] if cells else []


def _spelling(header: Row) -> list[str]:
    return [cell.casefold() for cell in _headings_of(header)]
