"""The runs of a table as points, weights, blocks and responses. What could be read in two ways is an error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...numerics.numbers import Array
from ...numerics.threads import cached_property
from ..columns import Column
from .durations import in_unit, is_duration
from .grid import Row, StoredNumber
from .numerals import decimal_marks, is_missing, is_numeral, number, why_no_number
from .places import Places
from .settings import position_of
from .table import Table


@dataclass(frozen=True)
class Sheet:
    """The runs below a header. A `place` counts the rows that are runs, and a `column` counts the cells of a row."""

    table: Table
    runs: list[Row]
    decimal: str | None
    """The decimal mark that the user named."""

    @property
    def source(self) -> str:
        return self.table.grid.source

    @property
    def places(self) -> Places:
        return self.table.places

    @property
    def warnings(self) -> list[str]:
        return self.table.remarks.messages

    def heading(self, column: int) -> str:
        return self.table.header.cell(column)

    def row_name(self, place: int) -> str:
        return self.table.grid.row_name(self.runs[place])

    def fault(self, place: int, column: int, cause: str) -> InputError:
        """An error that points to a cell and quotes it."""
        return self.table.fault(self.runs[place], column, cause)

    def points(self) -> Array:
        """As (place, factor)."""
        self._require_whole_numbers()
        return np.column_stack([self._settings(column, factor) for column, factor in self.places.factor_columns])

    def responses(self) -> Array:
        """As (place, replicate, response), with NaN where one is missing. A percentage keeps its number."""
        responses = self.places.responses
        values = np.full((len(self.runs), max(map(len, responses), default=1), len(responses)), np.nan)
        for response, columns in enumerate(responses):
            for replicate, column in enumerate(columns):
                values[:, replicate, response] = [
                    np.nan if is_missing(run.cell(column)) else self._number(run, column, hundred_percent=100)
                    for run in self.runs
                ]
            if np.isnan(values[:, :, response]).all():
                raise InputError(f"{self.source} has no values of {self.heading(columns[0])!r}. Fill them in first.")
        return values

    def beside(self) -> list[Array]:
        """The numbers of each column that was wanted beside the responses, with NaN where one is missing."""
        return [
            np.array([np.nan if is_missing(run.cell(column)) else self._number(run, column) for run in self.runs])
            for column in self.places.beside
        ]

    def amounts(self) -> Array | None:
        """The weights or counts, if the sheet has them."""
        if (column := self.places.amount) is None:
            return None
        are_counts = self.places.are_counts
        amounts = np.array([self._number(run, column, hundred_percent=None if are_counts else 1) for run in self.runs])
        if (bad := (amounts < 0) | (are_counts & (amounts % 1 > 0))).any():
            kind = "whole number of runs" if are_counts else "weight"
            raise self.fault(int(bad.argmax()), column, f"is not a {kind}. Correct the cell.")
        return amounts

    def blocks(self) -> list[str] | list[int] | None:
        """Each run's block, as a whole number if all are."""
        if (column := self.places.block) is None:
            return None
        labels = [str(run.cell(column)) for run in self.runs]
        for place, label in enumerate(labels):
            if not label:
                raise self.fault(place, column, "names no block. Give every run its block.")
            if label.startswith("=") and self.table.grid.delimiter is None:
                raise self.fault(place, column, why_no_number(label))
        spellings = {label.casefold(): label for label in reversed(labels)}
        labels = [spellings[label.casefold()] for label in labels]
        numbers = [number(label, ".") for label in labels]
        whole = [int(value) for value in numbers if value is not None and value % 1 == 0]
        return whole if len(whole) == len(labels) else labels

    def _require_whole_numbers(self) -> None:
        """A number just past the last column may be half of one that a comma has split. Text there is a note."""
        end = max(len(self.table.header.cells), max(self.places.claimed) + 1)
        for place, run in enumerate(self.runs):
            if len(run.cells) > end and is_numeral(run.cells[end]):
                remedy = "If its numbers have decimal commas, quote them or save the file with semicolons."
                if self.places.responses:
                    remedy += " If they are replicates, pass replicates=True."
                raise InputError(f"{self.row_name(place)} has more cells than the header: {run.cells!r:.200}. {remedy}")

    def _settings(self, column: int, factor: Column) -> list[float]:
        if factor.categories is None:
            return [self._number(run, column, unit=factor.unit) for run in self.runs]
        positions: list[float] = []
        for place, run in enumerate(self.runs):
            if (position := position_of(text := run.cell(column), factor.categories)) is None:
                cause = f"is not a level of {factor.name!r}. It has {factor.listed}."
                raise self.fault(place, column, why_no_number(text) if text.startswith("=") else cause)
            positions.append(position)
        return positions

    @cached_property
    def _decimal_marks(self) -> str:
        if self.decimal:
            return self.decimal
        columns = [column for column, factor in self.places.factor_columns if factor.categories is None]
        columns += self.places.response_columns if self.places.amount is None else [self.places.amount]
        columns += self.places.beside
        return decimal_marks((run.cell(k) for run in self.runs for k in columns), self.table.grid.delimiter)

    def _number(self, run: Row, column: int, *, unit: str | None = None, hundred_percent: int | None = None) -> float:
        """The one number that the cell can mean. `hundred_percent` is what 100% counts as, if it may be written so."""
        text = run.cell(column)
        if isinstance(text, StoredNumber):
            return text.value
        digits, divisor = text, 1.0
        if hundred_percent is not None and text.endswith("%"):
            digits, divisor = text[:-1].strip(), 100 / hundred_percent
        marks = self._decimal_marks
        value = number(digits, marks[0])
        other = number(digits, marks[1]) if len(marks) > 1 else None
        if value is not None and other is not None and value != other:
            cause = f"could be {min(value, other):g} or {max(value, other):g}. Pass decimal='.' or decimal=','."
            raise self.table.fault(run, column, cause)
        if (reading := other if value is None else value) is not None:
            return reading / divisor
        if not is_duration(text):
            raise self.table.fault(run, column, why_no_number(text))
        try:
            return in_unit(text, unit, self.places.stated_units.get(column))
        except InputError as error:
            raise self.table.fault(run, column, str(error)) from None
