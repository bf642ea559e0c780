"""Rows that sum up the runs above them. They are known by their shape and their arithmetic, in any language."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...numerics.numbers import Array
from .flags import marking_columns
from .grid import Row
from .numerals import is_missing, is_numeral, likely_number, rounding_of
from .settings import is_setting
from .table import Table, looks_mistyped

# These words settle it even where the row has the shape of a run.
_SUMMARY_WORD = re.compile(
    r"((grand|overall|sub) ?)?(totals?|sum|summe|mean|average|avg|mittelwert|moyenne|promedio|median|r?sd|sem|std?\.? ?"
    r"(dev\w*|err\w*)|standard (deviation|error))\.? ?(\(.*\))?:?"
)
# These label runs too, so they mark a summary only below another.
_EXTREME_WORD = re.compile(r"(min|max|minimum|maximum|range)[.:]?")
# A summary of the whole table is among its last rows, and a subtotal is of a group that is no longer than this.
_LAST_ROWS, _LARGEST_GROUP = 12, 200
_DIGITS = re.compile(r"\d+")
_REASON = "as a summary"
_DOUBT = "as a run, though it may be a summary. If it is one, delete it"


class Section:
    """The rows under one header."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.after_gaps: set[int] = set()
        """The positions of the rows that have an empty one above them."""


def without_summaries(table: Table, section: Section) -> list[Row]:
    return _Search(table, section).runs()


class _Search:
    def __init__(self, table: Table, section: Section) -> None:
        self._table, self._section, self._rows = table, section, section.rows
        self._factors = dict(table.places.factor_columns)
        whole = (k for k in reversed(range(len(self._rows))) if table.has_all_settings(self._rows[k]))
        self._last_whole = next(whole, len(self._rows))
        self._flags = marking_columns(table)
        self._footer_start = self._find_footer()
        self._runs: list[Row] = []
        self._group_start = 0
        """Where in the runs the last summary stood."""
        self._follows_summary = False

    def runs(self) -> list[Row]:
        for position, row in enumerate(self._rows):
            if self._is_summary(position, row):
                self._table.remarks.skip(row, _REASON)
                self._group_start, self._follows_summary = len(self._runs), True
            else:
                self._runs.append(row)
                self._follows_summary = False
        return self._runs

    def _is_summary(self, position: int, row: Row) -> bool:
        column = row.first_filled()
        label = row.cell(column)
        if not self._is_word(label, column):
            return position > self._last_whole and self._is_unlabelled_summary(position, row, column)
        word = label.casefold()
        if _SUMMARY_WORD.fullmatch(word) or (self._group_start and _EXTREME_WORD.fullmatch(word)):
            return True
        if not self._runs or self._labels_a_run(label, column):
            return False
        if position >= self._footer_start and any(map(row.cell, self._factors)):
            return self._is_summary_in_footer(position, row, column)
        if any(row.cell(k) for k in self._factors if k != column):
            return self._is_summary_with_settings(position, row, column)
        return self._is_summary_without_settings(position, row, column)

    def _find_footer(self) -> int:
        """Where the last rows begin that have a word in the column in which the runs have a number, as 7 or R7."""
        rows, start = self._rows, len(self._rows)
        column = rows[-1].first_filled() if rows else 0
        while start > max(len(rows) - _LAST_ROWS, 0) and self._is_plain_word(rows[start - 1].cell(column), column):
            start -= 1
        above = rows[max(start - _LAST_ROWS, 0) : start]
        patterns = {_pattern(row.cell(column)) for row in above}
        are_numbered = len(above) > 1 and len(patterns) == 1 and "0" in patterns.pop()
        return start if are_numbered and column not in self._factors else len(rows)

    def _is_plain_word(self, text: str, column: int) -> bool:
        return self._is_word(text, column) and not _DIGITS.search(text)

    def _is_summary_in_footer(self, position: int, row: Row, column: int) -> bool:
        """Its label stands out already, so any statistic will do, as will the lack of a flag that every run has."""
        footer = self._rows[self._footer_start :]
        runs = [run for run in self._runs if not any(run is other for other in footer)]
        lacks_flag = any(not row.cell(k) and all(run.cell(k) for run in runs) for k in self._flags)
        if self._follows_summary or lacks_flag or self._sums_up(row, runs) or self._adds_up(position, row):
            return True
        has_numeric_labels = is_numeral(self._rows[self._footer_start - 1].cell(column))
        if has_numeric_labels or any(self._sums_up(other, runs) for other in self._rows[position + 1 :]):
            self._table.remarks.doubt(row, _DOUBT)
        return False

    def _is_word(self, text: str, column: int) -> bool:
        """Whether the cell can be a summary's label."""
        if looks_mistyped(text) or is_numeral(text) or is_missing(text):
            return False
        return not (column in self._factors and is_setting(text, self._factors[column]))

    def _labels_a_run(self, label: str, column: int) -> bool:
        """Whether a run just above has the same label, or the last one has it but for its number."""
        if any(run.cell(column) == label for run in self._runs[-_LAST_ROWS:]):
            return True
        return _pattern(label) == _pattern(self._runs[-1].cell(column))

    def _is_set_off(self, position: int) -> bool:
        gaps = self._section.after_gaps
        is_double_spaced = len(gaps) > len(self._rows) / 2
        return self._follows_summary or (position in gaps and not is_double_spaced)

    def _is_unlabelled_summary(self, position: int, row: Row, column: int) -> bool:
        """Whether it has only responses, and is no run whose settings were left out."""
        if column not in self._table.places.response_columns or any(map(row.cell, self._factors)):
            return False
        return self._is_set_off(position) or self._adds_up(position, row)

    def _is_summary_without_settings(self, position: int, row: Row, column: int) -> bool:
        is_below_the_runs = position > self._last_whole
        factor = self._factors.get(column)
        if factor is None:
            has_the_shape = is_below_the_runs or self._are_numbered(column)
        else:
            # As the only factor's cell, it may be a misspelt category.
            may_be_a_run = factor.categories is not None and len(self._factors) == 1
            has_the_shape = is_below_the_runs and (self._is_set_off(position) or not may_be_a_run)
        return has_the_shape or self._adds_up(position, row)

    def _is_summary_with_settings(self, position: int, row: Row, column: int) -> bool:
        """A centre point also has the mean of the settings, so the label has to stand out too."""
        if not self._is_near_the_end(position) and not self._is_group_small:
            return False
        stands_out = column in self._factors or self._is_set_off(position) or self._are_numbered(column)
        if not stands_out and not self._is_near_the_end(position):
            return False
        adds_up = self._adds_up(position, row)
        if (adds_up and stands_out) or self._starts_summaries(position, row, column):
            return True
        is_last = position == len(self._rows) - 1
        if adds_up or (is_last and self._sums_up(row, self._runs)):
            self._table.remarks.doubt(row, _DOUBT)
        return False

    def _starts_summaries(self, position: int, row: Row, column: int) -> bool:
        """Whether it and the next row are different statistics, as a minimum and a maximum are."""
        if not self._is_near_the_end(position) or position + 1 == len(self._rows):
            return False
        below = self._rows[position + 1]
        if not self._is_word(label := below.cell(column), column) or self._labels_a_run(label, column):
            return False
        differs = any(row.cell(k) != below.cell(k) for k in self._factors)
        return differs and self._sums_up(row, self._runs) and self._sums_up(below, self._runs)

    @property
    def _is_group_small(self) -> bool:
        return len(self._runs) - self._group_start <= _LARGEST_GROUP

    def _are_numbered(self, column: int) -> bool:
        """Whether the runs just above have labels such as 7 or R7, or none, so that a word stands out."""
        patterns = {_pattern(run.cell(column)) for run in self._runs[-_LAST_ROWS:]}
        return len(patterns) == 1 and all("0" in pattern or not pattern for pattern in patterns)

    def _is_near_the_end(self, position: int) -> bool:
        return position >= len(self._rows) - _LAST_ROWS

    def _adds_up(self, position: int, row: Row) -> bool:
        """Whether it sums up all the runs, or those since the last summary."""
        any_kind = self._follows_summary
        if self._is_near_the_end(position) and self._sums_up(row, self._runs, any_kind=any_kind):
            return True
        return self._is_group_small and self._sums_up(row, self._runs[self._group_start :], any_kind=any_kind)

    def _sums_up(self, row: Row, runs: Sequence[Row], *, any_kind: bool = True) -> bool:
        """Whether it is a statistic of the runs, with or without the few that are flagged."""
        if self._is_statistic_of(row, runs, any_kind):
            return True
        for column in self._flags if runs else ():
            ((usual, _),) = Counter(run.cell(column) for run in runs).most_common(1)
            runs = [run for run in runs if run.cell(column) == usual]
        return bool(self._flags) and self._is_statistic_of(row, runs, any_kind)

    def _is_statistic_of(self, row: Row, runs: Sequence[Row], any_kind: bool) -> bool:
        """Whether its numbers are all the same statistic of their columns, and one is of more than settings."""
        has_evidence = False
        possible: Array | bool = True
        measured = self._table.places.response_columns or range(len(row.cells))
        for column in sorted({*self._factors, *measured}):
            if (value := likely_number(text := row.cell(column))) is None:
                continue
            above = np.array([found for run in runs if (found := likely_number(run.cell(column))) is not None])
            if len(above) < 2:
                return False
            if (above == value).all():  # a subtotal repeats its group's setting
                continue
            # A value that runs have too is taken as it stands, and not as a rounded one.
            slack = rounding_of(text, is_exact=value in above)
            possible &= np.abs(_statistics(above, any_kind) - value) <= slack
            if not np.any(possible):
                return False
            has_evidence = has_evidence or (column not in self._factors and above.min() < above.max())
        return has_evidence


def _pattern(label: str) -> str:
    """The same for R7 and R12."""
    return _DIGITS.sub("0", label)


def _statistics(values: Array, any_kind: bool) -> Array:
    """Each further one is a further chance for a run to match, so most count only where there is other evidence."""
    with np.errstate(all="ignore"):
        sd = values.std(ddof=1)
        usual = [values.mean(), values.sum(), sd]
        if not any_kind:
            return np.array(usual)
        spreads = [sd**2, sd / np.sqrt(len(values)), values.std(), np.ptp(values)]
        return np.array([*usual, *spreads, values.min(), values.max(), np.median(values), len(values)])
