"""What a column's numbers measure, where that is said beside them: in a cell's format, or in another column."""

import re
from collections.abc import Iterator, Sequence

from ..columns import Column
from .durations import unit_length
from .grid import Row, StoredNumber, clean
from .headings import unit_agrees
from .numerals import is_missing, is_numeral, likely_number
from .table import Table

# NONMEM and Monolix keep several responses in one column, and tell them apart by one of these.
_KIND_HEADINGS = ("dvid", "ytype", "cmt")


def check_units(table: Table, runs: Sequence[Row], responses: Sequence[str]) -> None:
    """A factor's numbers must be in its unit, and a response's must all be of one kind."""
    for column, factor in table.places.factor_columns:
        if factor.categories is None:
            _require_one_unit(table, runs, [column], factor.name, factor)
            _point_out_days(table, runs, column, factor.unit or table.places.stated_units.get(column))
    for name, columns in zip(responses, table.places.responses, strict=True):
        _require_one_unit(table, runs, columns, name, None)
        _point_out_days(table, runs, columns[0], table.places.stated_units.get(columns[0]))
        _require_one_response(table, runs, columns, name)


def _require_one_unit(table: Table, runs: Sequence[Row], columns: list[int], name: str, factor: Column | None) -> None:
    first_unit = None
    for run, column, unit, source in _units_beside(table, runs, columns, name):
        first_unit = first_unit or unit
        if factor is not None and factor.unit:
            conflict = "" if unit_agrees(unit, factor) else f"the factor's unit is {factor.unit!r}"
        else:
            is_same = (unit_length(unit) or unit) == (unit_length(first_unit) or first_unit)
            conflict = "" if is_same else f"an earlier one is in {first_unit!r}"
        if conflict:
            cause = f"is in {unit!r:.40} by {source}, but {conflict}. Convert the values and correct {source}."
            raise table.fault(run, column, cause)


def _units_beside(
    table: Table, runs: Sequence[Row], columns: list[int], name: str
) -> Iterator[tuple[Row, int, str, str]]:
    """Each number that has a unit: its row, its column, the unit, and what states that."""
    for column in columns if table.grid.styles else ():
        for run in runs:
            if isinstance(run.cell(column), StoredNumber) and (unit := table.grid.style(run, column).unit):
                yield run, column, unit, "the cell's format"
    for unit_column in _unit_columns(table, runs, columns[-1], name):
        source = f"the column {table.header.cell(unit_column)!r}"
        for run in runs:
            if is_numeral(run.cell(columns[0])) and not is_missing(unit := run.cell(unit_column)):
                yield run, columns[0], unit, source


def _unit_columns(table: Table, runs: Sequence[Row], column: int, name: str) -> list[int]:
    """As "time unit". A bare "unit" may name a patient or a machine, so it must be next, and hold a unit of time."""
    name = re.escape(clean(name))
    heading = re.compile(rf"{name}[ _.(-]*units?\)?|units?( of |[ _.(-]+){name}\)?", re.IGNORECASE)
    found = [k for k, cell in enumerate(table.header.cells) if heading.fullmatch(cell)]
    is_next = table.header.cell(column + 1).casefold() in ("unit", "units")
    if is_next and any(unit_length(run.cell(column + 1)) for run in runs):
        found.append(column + 1)
    claimed = table.places.claimed
    return [k for k in found if k not in claimed]


def _point_out_days(table: Table, runs: Sequence[Row], column: int, unit: str | None) -> None:
    """pandas saves a timedelta as a number of days, with the format of a whole number."""
    if unit_length(unit) in (None, unit_length("d")):
        return
    if not all(table.grid.style(run, column).is_whole for run in runs if run.cell(column)):
        return
    hides_fractions = any((likely_number(run.cell(column)) or 0) % 1 for run in runs)
    if hides_fractions or table.grid.is_from_library:
        table.remarks.note(
            f"has {table.header.cell(column)!r} formatted as whole numbers, which is how pandas saves a timedelta in "
            f"days, but they are read in {unit!r}. If they are days, format the cells as [h]:mm:ss, or pass the frame "
            "to from_frame. If not, format them as General."
        )


def _require_one_response(table: Table, runs: Sequence[Row], columns: list[int], name: str) -> None:
    claimed = table.places.claimed
    for column, heading in enumerate(table.header.cells):
        if heading.casefold() not in _KIND_HEADINGS or column in claimed:
            continue
        measured = [run for run in runs if not all(is_missing(run.cell(k)) for k in columns)]
        marked = [run for run in measured if not is_missing(run.cell(column))]
        kinds = [likely_number(run.cell(column)) or run.cell(column) for run in marked]
        for run, kind in zip(marked, kinds, strict=True):
            if kind != kinds[0]:
                cause = (
                    f"follows {marked[0].cell(column)!r:.40}, so {name!r} holds several responses. Give each its own "
                    f"column, or mark the others' rows in a column headed exclude. To pool them, rename {heading!r}."
                )
                raise table.fault(run, column, cause)
