"""Which row is the header, and whether the table has a run a row or a run a column."""

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from ..columns import Column
from .grid import Grid, Row
from .headings import (
    COUNT_NAMES,
    WEIGHT_NAMES,
    Wanted,
    factor_headings,
    label_length,
    named_headings,
    numbered_headings,
    unit_agrees,
)
from .settings import is_setting

# Titles and notes may come before the header, but not this many rows of them.
HEADER_ROWS = 200
# The names of a transposed table are in one of its first columns.
_NAME_COLUMNS = 5
_WRONG_UNIT = 0.5
# A list of the factors' low, middle and high values has no more rows than this.
_RANGE_ROWS = 3
_NO_PART_OF_A_NUMBER = re.compile(r"[^\d\s.,;|eE+-]")


class Candidate(NamedTuple):
    """A row that may be the header."""

    position: int
    factors: float
    """How many it names. One with a wrong unit counts less."""
    others: int
    """How many of the other wanted columns it names."""
    runs: list[Row]
    """The first rows below it that may be runs."""
    width: int


class Header(NamedTuple):
    best: Candidate
    passed_over: list[Candidate]
    """The headers of tables above it."""
    is_transposed: bool = False
    """If so, positions are among the columns."""


def find_header(grid: Grid, factors: Sequence[Column], wanted: Wanted) -> Header:
    """The best of the first rows, or the best of the first columns if only that has runs."""
    upright = _best_row(grid.rows, factors, wanted)
    if upright.best.runs and upright.best.factors > len(factors) - 1:
        return upright
    top = list(islice((row for row in grid.rows if any(row.cells)), HEADER_ROWS))
    width = min(max((len(row.cells) for row in top), default=0), HEADER_ROWS)
    turned = _best_row([Row(k, [row.cell(k) for row in top]) for k in range(width)], factors, wanted)
    if turned.best.position >= _NAME_COLUMNS or not turned.best.runs:
        return upright
    is_better = _merit(turned.best) > _merit(upright.best)
    return turned._replace(is_transposed=True) if is_better else upright


def _merit(candidate: Candidate) -> tuple[float, int, bool]:
    return candidate.factors, candidate.others, bool(candidate.runs)


def factors_named(cells: Sequence[str], factors: Sequence[Column]) -> float:
    names = {factor.name for factor in factors}
    has_words = any(cell in names or _NO_PART_OF_A_NUMBER.search(cell) for cell in cells)
    if not has_words or "=" in cells:  # a model's equation names the factors too
        return 0
    total = 0.0
    for factor in factors:
        if headings := factor_headings(cells, factor, factors):
            total += 1 if any(unit_agrees(heading.unit, factor) for heading in headings) else _WRONG_UNIT
    return total


def _best_row(rows: Sequence[Row], factors: Sequence[Column], wanted: Wanted) -> Header:
    """Of the rows that name the most, the first that has runs below it, or else the widest."""
    top = list(islice((position for position, row in enumerate(rows) if any(row.cells)), HEADER_ROWS))
    candidates = _candidates(rows, top, factors, wanted)
    if not candidates:
        return Header(Candidate(top[0] if top else 0, 0, 0, [], 0), [])
    if max(candidate.others for candidate in candidates) < len(wanted.responses):
        further = _further_headers(rows, top[-1] + 1, candidates[0], factors)
        candidates = _candidates(rows, top + further, factors, wanted) if further else candidates
    most = max(candidate.others for candidate in candidates)
    tied = [candidate for candidate in candidates if candidate.others == most]
    best = next((candidate for candidate in tied if candidate.runs), max(tied, key=lambda each: each.width))
    if not wanted.responses and len(best.runs) <= _RANGE_ROWS:
        larger = (each for each in tied if each.width > best.width and len(each.runs) > len(best.runs))
        best = next(larger, best)
    return Header(best, [each for each in candidates if each.position < best.position and each.runs])


def _candidates(rows: Sequence[Row], searched: list[int], factors: Sequence[Column], wanted: Wanted) -> list[Candidate]:
    """Those of the searched rows that name the most factors."""
    named = {position: factors_named(rows[position].cells, factors) for position in searched}
    if not (most := max(named.values(), default=0)):
        return []
    positions: list[int] = []
    for position in (position for position, count in named.items() if count == most):
        # A run may have a note that is a factor's name.
        if not positions or not _runs_below(rows[positions[-1]].cells, [rows[position]], factors):
            positions.append(position)
    candidates = []
    for position, end in zip(positions, [*positions[1:], len(rows)], strict=True):
        cells = rows[position].cells
        runs = _runs_below(cells, rows[position + 1 : min(end, position + HEADER_ROWS)], factors)
        candidates.append(Candidate(position, most, _others_named(cells, wanted), runs, sum(map(bool, cells))))
    return candidates


def _further_headers(rows: Sequence[Row], start: int, first: Candidate, factors: Sequence[Column]) -> list[int]:
    """The rows from `start` on that repeat a factor's heading, as the header of a later table does."""
    cells = rows[first.position].cells
    heading = next(cells[found.column] for factor in factors for found in factor_headings(cells, factor, factors))
    return list(islice((k for k in range(start, len(rows)) if heading in rows[k].cells), HEADER_ROWS))


def _others_named(cells: Sequence[str], wanted: Wanted) -> int:
    responses = sum(bool(named_headings(cells, name) or numbered_headings(cells, name)) for name in wanted.responses)
    has_amounts = wanted.amounts and any(cell.casefold() in WEIGHT_NAMES + COUNT_NAMES for cell in cells)
    return responses + has_amounts


def _runs_below(cells: Sequence[str], below: Sequence[Row], factors: Sequence[Column]) -> list[Row]:
    """The rows with a setting under a factor's heading, whether or not a label in front has moved that."""
    places = [
        (found.column - shift, factor)
        for factor in factors
        for found in factor_headings(cells, factor, factors)[:1]
        for shift in {0, min(label_length(cells), found.column)}
    ]
    return [row for row in below if any(is_setting(row.cell(column), factor) for column, factor in places)]
