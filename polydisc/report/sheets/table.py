"""A header with its columns known, and the questions that tell one kind of row below it from another."""

import re

from ...errors import InputError
from .grid import Grid, Row
from .numerals import is_missing, is_numeral
from .places import Places
from .remarks import Remarks
from .settings import is_setting

# A number with a slip in it, an error value, or a formula.
_MISTYPED = re.compile(r"[-+<>~(]?[.,]?\d.{0,24}|[#=].*")


def looks_mistyped(text: str) -> bool:
    return _MISTYPED.fullmatch(text) is not None


class Table:
    def __init__(self, grid: Grid, header: Row, places: Places, remarks: Remarks) -> None:
        self.grid, self.header, self.places, self.remarks = grid, header, places, remarks
        self.factor_count = len(places.factor_columns)
        self._responses = places.response_columns
        self.used_columns = places.factors + self._responses

    def settings(self, row: Row) -> int:
        """How many of the factors' cells can be read."""
        return sum([is_setting(row.cell(column), factor) for column, factor in self.places.factor_columns])

    def has_all_settings(self, row: Row) -> bool:
        return self.settings(row) == self.factor_count

    def is_unused(self, row: Row) -> bool:
        """Whether it has at most notes beside the runs."""
        return not any(map(row.cell, self.used_columns))

    def has_numbers(self, row: Row) -> bool:
        return any(is_numeral(row.cell(column)) for column in self.used_columns)

    def is_prose(self, row: Row) -> bool:
        """Whether it is no run, not even a mistyped one."""
        if self.settings(row) or self.has_numbers(row):
            return False
        return not any(looks_mistyped(row.cell(column)) for column in self.places.factors)

    def lacks_responses(self, row: Row) -> bool:
        """Whether responses are wanted, and it has none."""
        return bool(self._responses) and all(is_missing(row.cell(column)) for column in self._responses)

    def fault(self, row: Row, column: int, cause: str) -> InputError:
        """An error that points to a cell and quotes it. A cell without a heading is under the last one before it."""
        heading = next((cell for cell in reversed(self.header.cells[: column + 1]) if cell), "")
        return self.grid.fault(row, column, heading, cause)
