"""Which column holds each factor, each response, the blocks and the amounts."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ..columns import Column
from .grid import Grid, Row
from .headings import (
    BLOCK_NAMES,
    COUNT_NAMES,
    WEIGHT_NAMES,
    Heading,
    Wanted,
    factor_headings,
    named_headings,
    numbered_headings,
    spare_name,
    unit_agrees,
)
from .remarks import Remarks

REPLICATES_REMEDY = "If they are replicates, pass replicates=True. If not, pass replicates=False."


@dataclass(frozen=True)
class Places:
    """Positions in a row."""

    factor_columns: list[tuple[int, Column]]
    responses: list[list[int]]
    """For each response, a column a replicate."""
    amount: int | None
    are_counts: bool
    block: int | None
    stated_units: dict[int, str | None]
    statistics: Sequence[int] = ()
    """The columns that only sum up replicates."""
    beside: Sequence[int] = ()
    """Those of `Wanted.beside`."""

    @property
    def factors(self) -> list[int]:
        return [column for column, _ in self.factor_columns]

    @property
    def response_columns(self) -> list[int]:
        return [column for columns in self.responses for column in columns]

    @property
    def claimed(self) -> set[int]:
        optional = [column for column in (self.amount, self.block) if column is not None]
        return {*self.factors, *self.response_columns, *self.statistics, *self.beside, *optional}


def find_places(grid: Grid, header: Row, factors: Sequence[Column], wanted: Wanted, remarks: Remarks) -> Places:
    of_factors = [_factor_heading(grid, header, factor, factors) for factor in factors]
    names = [*(factor.name for factor in factors), *wanted.responses, *(name for _, name in wanted.beside)]
    of_responses = [_response_headings(grid, header, name, names, wanted, remarks) for name in wanted.responses]
    headings = of_factors + [heading for each in of_responses for heading in each]
    if len({heading.column for heading in headings}) < len(headings):
        raise InputError(f"response= names a factor's column, or one column twice, in {grid.source}. Name the results.")
    amount, are_counts = _amount_column(grid, header, factors) if wanted.amounts else (None, False)
    block = None
    if wanted.blocks is not None:
        block = _only(grid, header, named_headings(header.cells, wanted.blocks), wanted.blocks, "blocks").column
    beside = [_only(grid, header, named_headings(header.cells, name), name, key).column for key, name in wanted.beside]
    for (keyword, name), column in zip(wanted.beside, beside, strict=True):
        if column in dict(headings):
            raise InputError(f"{keyword}= names {name!r}, which is a factor or a response, in {grid.source}.")
    places = Places(
        [(heading.column, factor) for heading, factor in zip(of_factors, factors, strict=True)],
        [[heading.column for heading in each] for each in of_responses],
        amount,
        are_counts,
        block,
        dict(headings),
        beside=beside,
    )
    if block is None and (unused := unclaimed_heading(header, BLOCK_NAMES, places)):
        remarks.note(
            f"has a column {unused!r}, which is ignored. If its blocks shift the response, pass blocks={unused!r}."
        )
    return places


def unclaimed_heading(header: Row, names: Sequence[str], places: Places) -> str | None:
    """The first with one of these names whose column is not read."""
    spare = [spare_name(name, [factor for _, factor in places.factor_columns]) for name in names]
    claimed = places.claimed
    return next((cell for k, cell in enumerate(header.cells) if cell.casefold() in spare and k not in claimed), None)


def with_spanning_headings(header: Row, above: Sequence[Row], wanted: Wanted) -> Row:
    """A response's name may stand in the row above the header, over columns that are headed 1, 2, 3 or the like."""
    cells = list(header.cells)
    for name in wanted.responses:
        if not above or named_headings(cells, name) or numbered_headings(cells, name):
            continue
        upper = above[-1]
        # In the first column it is rather a title.
        for start in (found.column for found in named_headings(upper.cells, name) if found.column > 0):
            for count, column in enumerate(range(start, len(cells)), start=1):
                if (column > start and upper.cell(column)) or not cells[column].endswith(str(count)):
                    break
                cells[column] = upper.cell(start)
    return Row(header.label, cells)


def _response_headings(
    grid: Grid, header: Row, name: str, names: Sequence[str], wanted: Wanted, remarks: Remarks
) -> list[Heading]:
    """`names` are those of all the factors and responses, none of which is another's replicate."""
    others = [other for other in names if other != name]
    taken = {found.column for other in others for found in named_headings(header.cells, other, names)}
    numbered = [found for found in numbered_headings(header.cells, name) if found.column not in taken]
    named = named_headings(header.cells, name, others)
    side_by_side = sorted({found.column: found for found in named + numbered}.values())
    are_replicates = len(side_by_side) > 1 and len({found.unit for found in side_by_side} - {None}) <= 1
    if wanted.replicates and (are_replicates or len(side_by_side) == 1):
        return side_by_side
    listed = f"{[header.cells[found.column] for found in side_by_side]!r:.200}"
    if are_replicates and len(named) != 1:
        raise InputError(
            f"{grid.source} has several columns for {name!r}: {listed}. If they are replicates, pass replicates=True. "
            "If not, give each its own heading, and name one with response=."
        )
    if wanted.replicates and len(side_by_side) > 1:
        raise InputError(f"{grid.source}: the replicates {listed} differ in their units. Convert them to one.")
    if are_replicates and wanted.replicates is None:
        remarks.note(f"has the columns {listed}, of which only {name!r} is read. {REPLICATES_REMEDY}")
    return [_only(grid, header, named, name, "response")]


def _only(grid: Grid, header: Row, found: Sequence[Heading], name: str, keyword: str) -> Heading:
    if len(found) != 1:
        count = f"{len(found)} columns" if found else "no column"
        raise InputError(
            f"{grid.source} has {count} headed {name!r}; {_shown(grid, header)}. Correct {keyword}= or the heading."
        )
    return found[0]


def _shown(grid: Grid, header: Row) -> str:
    return f"{grid.named([header.label])} has {header.cells!r:.200}"


def _factor_heading(grid: Grid, header: Row, factor: Column, factors: Sequence[Column]) -> Heading:
    found = factor_headings(header.cells, factor, factors)
    if not found:
        raise InputError(
            f"{grid.source} has no column for the factor {factor.name!r}; {_shown(grid, header)}. "
            "Head a column with that name, or give it to a frame's index."
        )
    agreeing = [heading for heading in found if unit_agrees(heading.unit, factor)]
    if not agreeing:
        raise InputError(
            f"{grid.row_name(header)}, column {header.cells[found[0].column]!r}: the factor's unit is {factor.unit!r}. "
            "Convert the values and correct the heading, or pass encoding= if the heading is garbled."
        )
    if len(agreeing) > 1:
        raise InputError(f"{grid.row_name(header)}: two columns are both headed {factor.name!r}. Rename or remove one.")
    return agreeing[0]


def _amount_column(grid: Grid, header: Row, factors: Sequence[Column]) -> tuple[int | None, bool]:
    """That of the weights or counts, and whether it holds counts."""
    names = {spare_name(name, factors): name for name in WEIGHT_NAMES + COUNT_NAMES}
    columns = [column for column, cell in enumerate(header.cells) if cell.casefold() in names]
    if not columns:
        return None, False
    first = header.cells[columns[0]]
    if len(columns) > 1:
        raise InputError(
            f"{grid.row_name(header)}: both {first!r} and {header.cells[columns[1]]!r} say how often to measure. "
            "Rename or remove one."
        )
    return columns[0], names[first.casefold()] in COUNT_NAMES
