"""Rows that sum up the runs above them. They are known by their shape and their arithmetic, in any language."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from ...numerics.numbers import Array
from .grid import Row
from .numerals import is_missing, is_numeral, likely_number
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
_FLOAT_ROUNDING = 1e-9
_REASON = "as a summary"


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
        if any(row.cell(k) for k in self._factors if k != column):
            return self._is_summary_with_settings(position, row, column)
        return self._is_summary_without_settings(position, row, column)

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
        if adds_up and stands_out:
            return True
        if adds_up or self._is_odd_last_row(position, row, column):
            self._table.remarks.doubt(row, "as a run, though it may be a summary. If it is one, delete it")
        return False

    def _is_odd_last_row(self, position: int, row: Row, column: int) -> bool:
        """Whether it has a word where the runs have their numbers."""
        if position < len(self._rows) - 1 or column in self._factors or _DIGITS.search(row.cell(column)):
            return False
        return len(self._runs) > 1 and all(is_numeral(run.cell(column)) for run in self._runs[-_LAST_ROWS:])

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
        if self._is_near_the_end(position) and self._is_statistic_of(row, self._runs):
            return True
        return self._is_group_small and self._is_statistic_of(row, self._runs[self._group_start :])

    def _is_statistic_of(self, row: Row, runs: Sequence[Row]) -> bool:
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
            slack = _FLOAT_ROUNDING * abs(value) + (0 if value in above else _half_of_last_digit(text))
            possible &= np.abs(_statistics(above, self._follows_summary) - value) <= slack
            if not np.any(possible):
                return False
            has_evidence = has_evidence or (column not in self._factors and above.min() < above.max())
        return has_evidence


def _pattern(label: str) -> str:
    """The same for R7 and R12."""
    return _DIGITS.sub("0", label)


def _half_of_last_digit(numeral: str) -> float:
    plain = numeral.replace(",", ".")
    if not re.fullmatch(r"-?\d+(\.\d+)?", plain):
        return 0
    return 10.0 ** int(Decimal(plain).as_tuple().exponent) / 2


def _statistics(values: Array, follows_summary: bool) -> Array:
    """Each further one is a further chance for a run to match, so most count only below another summary."""
    with np.errstate(all="ignore"):
        sd = values.std(ddof=1)
        usual = [values.mean(), values.sum(), sd]
        if not follows_summary:
            return np.array(usual)
        spreads = [sd**2, sd / np.sqrt(len(values)), values.std(), np.ptp(values)]
        return np.array([*usual, *spreads, values.min(), values.max(), np.median(values), len(values)])
