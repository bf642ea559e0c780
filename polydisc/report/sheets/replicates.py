"""Which of the columns under a response's heading are replicates, and which only sum those up."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ...errors import InputError
from ...numerics.numbers import Array
from .grid import Row
from .headings import Wanted, numbered_headings
from .numerals import is_numeral, likely_number, rounding_of
from .places import REPLICATES_REMEDY, Places
from .table import Table

_STATISTIC = re.compile(
    r"%? ?(mean|average|avg|median|sum|total|n|count|r?sd|sem?|cv|var(iance)?|std|std?\.? ?(dev|err)\w*"
    r"|standard (deviation|error))\.? ?(%|\(.*\))?",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"\D*\d{1,4}")
# The values are judged on the first rows, and no more columns than this sum up one response.
_JUDGED_ROWS, _MOST_STATISTICS = 200, 6
# In fewer rows, a replicate could match a statistic by chance.
_TELLING_ROWS = 2
_FEWEST_ROWS_OF_COUNTS = 3


def with_replicates(table: Table, rows: Sequence[Row], runs: Sequence[Row], wanted: Wanted) -> Places:
    """One heading may span several columns. `rows` are all those below the header, so a second header is among them."""
    above_runs = list(takewhile(lambda row: row is not runs[0], rows))
    responses, left_out = [], []
    for name, headed in zip(wanted.responses, table.places.responses, strict=True):
        unheaded = [k for column in headed for k in _unheaded_numbers(table.header, runs, column + 1)]
        columns = sorted(headed + unheaded)
        if wanted.replicates is False or len(columns) == 1:
            responses.append(headed)
            continue
        subheadings = next((row for row in above_runs if any(map(row.cell, columns))), Row(None, []))
        statistics = _statistic_columns(table, name, columns, subheadings, runs[:_JUDGED_ROWS])
        replicates = [column for column in columns if column not in statistics]
        _tell_of_columns(table, name, replicates, statistics, wanted)
        if wanted.replicates:
            _point_out_named_replicates(table, name, [subheadings.cell(column) for column in replicates])
        responses.append(replicates if wanted.replicates else headed)
        left_out += statistics
    return replace(table.places, responses=responses, statistics=left_out)


def _tell_of_columns(table: Table, name: str, replicates: list[int], statistics: list[int], wanted: Wanted) -> None:
    listed = table.grid.named_columns(statistics)
    if not replicates:
        cause = f"has no replicates of {name!r}, but only statistics such as their mean, SD and N, in {listed}"
        remedy = "Give the single measurements, or pass replicates=False to take the first as one run."
        if wanted.replicates:
            raise InputError(f"{table.grid.source} {cause}. {remedy}")
        table.remarks.note(f"{cause}. Only the first is read. {remedy}")
    elif not wanted.replicates:
        table.remarks.note(f"has numbers without a heading next to {name!r}, which are ignored. {REPLICATES_REMEDY}")
    elif statistics:
        table.remarks.note(
            f"has statistics of the replicates of {name!r}, such as their mean, in {listed}, which are ignored. "
            f"To read one as a replicate, give it a numbered heading such as '{name} {len(replicates) + 1}'."
        )


def _point_out_named_replicates(table: Table, name: str, subheadings: list[str]) -> None:
    """Replicates have numbers, letters or one unit below their heading. Other words may name statistics."""
    words = [text for text in subheadings if len(text) > 1 and not _NUMBERED.fullmatch(text)]
    if words and len(set(subheadings) - {""}) > 1:
        table.remarks.note(
            f"has the columns {words!r:.200} under {name!r}, which are read as replicates. "
            "If they are statistics such as a mean, delete them. If not, number them."
        )


def _unheaded_numbers(header: Row, runs: Sequence[Row], start: int) -> range:
    end = start
    while not header.cell(end):
        runs = [run for run in runs if len(run.cells) > end]
        if not any(is_numeral(run.cells[end]) for run in runs):
            break
        end += 1
    return range(start, end)


def _statistic_columns(table: Table, name: str, columns: list[int], subheadings: Row, runs: Sequence[Row]) -> list[int]:
    """Known by their subheadings or by their values. A column that has a replicate's number is none."""
    named = {column for column in columns if _STATISTIC.fullmatch(subheadings.cell(column))}
    numbered = {found.column for found in numbered_headings(table.header.cells, name)}
    numbered |= {column for column in columns if _NUMBERED.fullmatch(subheadings.cell(column))}
    values = np.array([[likely_number(run.cell(k)) for k in columns] for run in runs], dtype=float)
    roundings = np.array([[rounding_of(run.cell(k)) for k in columns] for run in runs])
    computed = {columns[place] for place in _computed_from_neighbours(values, roundings)}
    if not computed and not numbered and _are_mean_spread_and_count(values):
        return columns
    statistics = named | (computed - numbered)
    # One column beside a spread is the mean, whatever it is called.
    is_mean_left = len(statistics) == len(columns) - 1 and not numbered
    return columns if is_mean_left else sorted(statistics)


def _computed_from_neighbours(values: Array, roundings: Array) -> list[int]:
    """The replicates stand together, so each such stretch is tried, and the one that explains the most wins."""
    width = values.shape[1]
    best: list[int] = []
    for start in range(_MOST_STATISTICS + 1):
        for stop in range(max(start + 2, width + start - _MOST_STATISTICS), width + 1):
            others = [*range(start), *range(stop, width)]
            found = [k for k in others if _is_statistic(values[:, k], roundings[:, k], values[:, start:stop])]
            best = max(best, found, key=len)
    return best


def _is_statistic(column: Array, rounding: Array, replicates: Array) -> bool:
    """Whether it is the same statistic in each row, and the replicates differ by more than its rounding."""
    counts = np.isfinite(replicates).sum(axis=1)
    is_judged = np.isfinite(column) & (counts > 1)
    column, rounding, replicates, counts = (each[is_judged] for each in (column, rounding, replicates, counts))
    with np.errstate(all="ignore"):
        mean, sd = np.nanmean(replicates, axis=1), np.nanstd(replicates, axis=1, ddof=1)
        if np.count_nonzero(sd > 2 * rounding) < _TELLING_ROWS and not _looks_like_counts(column):
            return False
        statistics = [mean, sd, sd / np.sqrt(counts), np.nanstd(replicates, axis=1), sd / mean, 100 * sd / mean, counts]
        return any((np.abs(statistic - column) <= rounding).all() for statistic in statistics)


def _looks_like_counts(column: Array) -> bool:
    """Whether it has one whole number above 1 throughout."""
    if len(column) < _FEWEST_ROWS_OF_COUNTS:
        return False
    return bool((column == column[0]).all() and column[0] > 1 and column[0] % 1 == 0)


def _are_mean_spread_and_count(values: Array) -> bool:
    if values.shape[1] != len(("mean", "spread", "count")):
        return False
    means, spreads, counts = values.T
    return _looks_like_counts(counts) and not (means == counts).any() and not (spreads < 0).any()
