"""A record of what was done: runs in order, perhaps with responses, and not always inside the design space."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, SpellingError
from ..numerics.numbers import Array, float_array
from ..report import tables
from ..report.extras import optional
from ..report.sheets.body import named_rows
from ..report.sheets.headings import Wanted
from ..report.sheets.plan import Sheet
from ..report.sheets.sources import sheet_in_file, sheet_in_frame, warn_of
from .design import Design, as_runs, block_labels, unchecked_design
from .immutable import Immutable, read_only
from .inputs import Numbers, Points
from .points import looks_coded
from .space import DesignSpace

if TYPE_CHECKING:
    import pandas

# A total that is missed by more than this share was not just rounded.
_MOST_ROUNDING = 0.03
_FURTHEST_CODE = 6
_SHOWN = 30


class Runs(Immutable):
    """One row a run. `responses` is one number a run, or a mapping of those by the responses' names."""

    space: DesignSpace
    points: Array
    responses: Any
    """An array, a dict of arrays, or None."""
    blocks: Array | None

    def __init__(
        self,
        space: DesignSpace,
        points: Points,
        responses: Numbers | Mapping[str, Numbers] | None = None,
        *,
        blocks: Iterable[int | str] | None = None,
    ) -> None:
        if not isinstance(space, DesignSpace):
            raise SpellingError(f"Runs takes the space first, as in Runs(space, points, responses), not {space!r:.80}.")
        self._record(space, space.as_points(points, "The runs"), responses, blocks, None)

    def _record(self, space: DesignSpace, points: Array, responses: Any, blocks: Any, sheet: Sheet | None) -> None:
        if not len(points):
            raise InputError("There are no runs. Give at least one row.")
        points = space.snap(_with_exact_totals(space, points))
        labels = None if blocks is None else read_only(block_labels(blocks, len(points)))
        self._set(space=space, points=read_only(points), responses=_responses(responses, len(points)), blocks=labels)
        warn_of([*(sheet.warnings + _unused_counts(sheet) if sheet else ()), *_strays(space, points, sheet)])

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        space: DesignSpace,
        *,
        response: str | Sequence[str] | None = None,
        coded: bool = False,
        blocks: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> Runs:
        """From a CSV or .xlsx file. `response` and `blocks` are headings. `coded` reads -1 and 1 as a range's ends."""
        if not isinstance(space, DesignSpace) or not isinstance(path, str | PathLike):
            raise SpellingError("Write Runs.read(path, space, response=...), with the file's path and a DesignSpace.")
        runs, sheet = (
            cls.__new__(cls),
            sheet_in_file(path, space.factor_columns, _wanted(response, blocks), encoding, decimal),
        )
        runs._record(space, *_contents(sheet, space, response, coded))
        return runs

    @classmethod
    def from_frame(
        cls,
        frame: pandas.DataFrame,
        space: DesignSpace,
        *,
        response: str | Sequence[str] | None = None,
        coded: bool = False,
        blocks: str | None = None,
    ) -> Runs:
        """Like `read`, for a pandas DataFrame."""
        if not isinstance(frame, optional("pandas", "Runs.from_frame").DataFrame) or not isinstance(space, DesignSpace):
            raise SpellingError(
                "Write Runs.from_frame(frame, space, response=...), with a DataFrame and a DesignSpace."
            )
        runs, sheet = cls.__new__(cls), sheet_in_frame(frame, space.factor_columns, _wanted(response, blocks))
        runs._record(space, *_contents(sheet, space, response, coded))
        return runs

    def counted(self, space: DesignSpace) -> Design:
        """The runs at each point, in the columns of a space with the same factors."""
        points = space.points_from(self.space, self.points)
        return unchecked_design(space, points, np.ones(len(points)), self.blocks)

    def __len__(self) -> int:
        return len(self.points)

    def _table(self) -> tables.Table:
        named = self.responses if isinstance(self.responses, dict) else {"response": self.responses}
        extra = [(name, values[:_SHOWN]) for name, values in named.items() if values is not None]
        blocks = None if self.blocks is None else self.blocks[:_SHOWN]
        return tables.design_table(self.space.factor_columns, self.points[:_SHOWN], blocks, *extra)

    def __repr__(self) -> str:
        return self._table().text() + f"\nand {len(self) - _SHOWN:,} more runs" * (len(self) > _SHOWN)

    def _repr_html_(self) -> str:
        return self._table().html() + tables.paragraph(f"and {len(self) - _SHOWN:,} more runs") * (len(self) > _SHOWN)


def _wanted(response: str | Sequence[str] | None, blocks: str | None) -> Wanted:
    headings = tuple(response) if isinstance(response, list | tuple) else () if response is None else (response,)
    return Wanted(False, blocks, headings)


def _contents(sheet: Sheet, space: DesignSpace, response: Any, coded: bool) -> tuple[Array, Any, Any, Sheet]:
    """The points, responses and blocks, and the sheet without the rows that lack a response."""
    sheet = sheet.answered()
    points, responses = sheet.points(), sheet.responses().T
    for values, factor in zip(points.T, space.factors, strict=True):
        if coded and factor.variable.categories is None:
            if np.abs(values).max() > _FURTHEST_CODE:
                raise InputError(
                    f"{sheet.source}: {factor.name} reaches {np.abs(values).max():g}, so it is not coded. "
                    "Leave out coded=True."
                )
            values[:] = (factor.low * (1 - values) + factor.high * (1 + values)) / 2
    named = responses[0] if isinstance(response, str) else dict(zip(response or (), responses, strict=True)) or None
    return points, named, sheet.blocks(), sheet


def _responses(given: Any, count: int) -> Array | dict[str, Array] | None:
    def checked(values: Any, what: str) -> Array:
        if (array := np.atleast_1d(float_array(values, what))).shape not in ((count,), (count, 1)):
            raise InputError(f"{what} have shape {array.shape}, but there are {count} runs. Give one number a run.")
        return read_only(array.ravel())

    if isinstance(given, Mapping) or hasattr(given, "columns"):
        return {str(name): checked(given[name], f"The responses {name!r}") for name in given}
    return None if given is None else checked(given, "The responses")


def _with_exact_totals(space: DesignSpace, points: Array) -> Array:
    """A mixture typed as 0.33, 0.33, 0.33 is scaled to its total, if rounding at its last decimal explains the miss."""
    points = points.copy()
    for *slopes, constant in space.linear_equalities:
        parts = np.flatnonzero(slopes)
        if (
            not constant
            or len(parts) < 2
            or np.ptp(np.take(slopes, parts))
            or any(space.factors[k].levels for k in parts)
        ):
            continue
        total, sums = -constant / slopes[parts[0]], points[:, parts].sum(axis=1)
        misses = np.abs(sums / total - 1)
        for row in np.flatnonzero((misses > 1e-12) & (misses <= _MOST_ROUNDING)):
            last = min(
                int(Decimal(repr(value)).normalize().as_tuple().exponent) for value in points[row, parts].tolist()
            )
            if abs(sums[row] - total) <= max(10.0 ** min(last, 0) * len(parts) / 2, 1e-8 * abs(total)):
                points[row, parts] *= total / sums[row]
    return points


def _unused_counts(sheet: Sheet) -> list[str]:
    if (column := sheet.places.unclaimed_amount) is None:
        return []
    return [f"{sheet.source} has a column {sheet.header[column]!r}, which is ignored: each row is one run."]


def _strays(space: DesignSpace, points: Array, sheet: Sheet | None) -> list[str]:
    """A warning about the runs that lie outside the space."""
    if (fault := space.first_fault(points, lenient=True)) is None:
        return []
    breaches = space.breaches(points)
    for column, factor in enumerate(space.factors):
        if factor.variable.categories and breaches[:, column].any():
            raise InputError(
                f"{points[breaches[:, column], column][0]:g} is not the position of a level of {factor!r}."
            )
    places, source = np.flatnonzero(breaches.any(axis=1)).tolist(), sheet.source if sheet else "The runs"
    hint = " The values look coded: pass coded=True." * (sheet is not None and looks_coded(space.factors, points))
    if hint and len(places) == len(points):
        raise InputError(f"{source}: every run lies outside the design space, as {fault[2]}.{hint}")
    rows = named_rows([sheet.body[place][0] for place in places] if sheet else places)
    return [f"{source}: outside the design space, but kept, {'are' if places[1:] else 'is'} {rows}; {fault[2]}.{hint}"]


def runs_made(space: DesignSpace, given: Design | Runs | Points) -> Design:
    """What `given=` takes, as counts at points that may lie outside the space."""
    if hasattr(given, "columns"):  # it may have a column of counts
        sheet = sheet_in_frame(given, space.factor_columns, Wanted())
        warn_of(sheet.warnings)
        counts = sheet.amounts()
        points = _with_exact_totals(space, sheet.points())
        given = unchecked_design(space, points, np.ones(len(points)) if counts is None else counts, None)
        warn_of(_strays(space, space.snap(points), sheet))
    if isinstance(given, Design):
        counts = as_runs(space, given, "given=").counts
        assert counts is not None
        if given.space is space:
            return given
        blocks = None if given.blocks is None else given.blocks.repeat(counts)
        given = Runs(space, space.points_from(given.space, given.points).repeat(counts, axis=0), blocks=blocks)
    return (given if isinstance(given, Runs) else Runs(space, given)).counted(space)
