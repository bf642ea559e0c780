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
from ..report.sheets.grid import named_rows
from ..report.sheets.headings import COUNT_NAMES, Wanted
from ..report.sheets.places import unclaimed_heading
from ..report.sheets.plan import Sheet
from ..report.sheets.sources import sheet_in_file, sheet_in_frame, warn_of
from .design import Design, amounts_in, as_runs, block_labels, unchecked_design
from .factor import variable_of
from .immutable import Immutable, read_only
from .inputs import Numbers, Points
from .points import holds_durations, looks_coded
from .space import DesignSpace, columns_of, geometry_of

if TYPE_CHECKING:
    import pandas

# A total that is missed by more than this share was not just rounded.
_MOST_ROUNDING = 0.03
_FURTHEST_CODE = 6
_SHOWN = 30


class Runs(Immutable):
    """What was done, one row a run, and what was measured.

    Parameters
    ----------
    space : DesignSpace
        Runs outside it are kept, with a warning.
    points : array_like, mapping or DataFrame
        A row a run with the factors in the space's order, or a column for each factor's name. Durations are
        converted to their factor's unit.
    responses : array_like or mapping of array_like, optional
        One number a run, or those of each response by its name. With several responses, a missing one is NaN or None.
    blocks : iterable of int or str, optional
        The block of each run.

    Raises
    ------
    InputError
        If there are no runs, the lengths differ, a number is not finite, or a run lacks all of its responses.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, Runs
    >>> space = DesignSpace(Factor("time", 0, 8, unit="h"))
    >>> runs = Runs(space, [1, 2, 4], {"A": [0.62, 0.35, 0.14], "B": [0.41, None, 0.88]})
    >>> len(runs), runs.responses["B"].tolist()
    (3, [0.41, nan, 0.88])
    """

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
        self._record(space, geometry_of(space).as_points(points, "The runs"), responses, blocks)
        warn_of(_strays(space, self.points, None))

    def _record(self, space: DesignSpace, points: Array, responses: Any, blocks: Any) -> None:
        if not len(points):
            raise InputError("There are no runs. Give at least one row.")
        points = geometry_of(space).snap(_with_exact_totals(space, points))
        labels = None if blocks is None else read_only(block_labels(blocks, len(points)))
        self._set(space=space, points=read_only(points), responses=_responses(responses, len(points)), blocks=labels)

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        space: DesignSpace,
        *,
        response: str | Sequence[str] | None = None,
        coded: bool = False,
        blocks: str | None = None,
        replicates: bool | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | int | None = None,
    ) -> Runs:
        """Read the runs in a file. A warning names the rows that are skipped. docs/files.md has the rules.

        Parameters
        ----------
        path : str or path-like
            A text file or an .xlsx workbook.
        space : DesignSpace
            Its factors' names are the headings to look for.
        response : str or list of str, optional
            The heading of the response, or those of several. Of several, a missing one is NaN.
        coded : bool
            Whether -1 and 1 stand for the ends of each range.
        blocks : str, optional
            The heading of the blocks.
        replicates : bool, optional
            Whether replicates stand side by side: under one heading, a repeated one, or numbered ones. Each is then a
            run. By default a file that looks so gets a warning or an error.
        encoding : str, optional
            That of a text file. By default it is detected.
        decimal : {".", ","}, optional
            The decimal mark, if the file's own numbers do not show it.
        sheet : str or int, optional
            The worksheet's name, or its position from 0. By default it is the one that names the factors, and hidden
            ones lose to visible ones.

        Returns
        -------
        Runs
            In the file's order. Its `responses` are an array for one heading, and a dict for a list.

        Raises
        ------
        InputError
            If a column is missing, or a cell cannot be read or could be read in two ways. The message names it.
        LimitError
            If the table is larger than docs/files.md allows.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from polydisc import DesignSpace, Factor, Runs
        >>> space = DesignSpace(Factor("time", 0, 8, unit="h"))
        >>> with TemporaryDirectory() as folder:
        ...     path = Path(folder, "runs.csv")
        ...     _ = path.write_text("time,yield 1,yield 2\\n0:15:00,10,11\\n1:30:00,20,\\n")
        ...     runs = Runs.read(path, space, response="yield", replicates=True)
        >>> runs.points.tolist(), runs.responses.tolist()
        ([[0.25], [0.25], [1.5]], [10.0, 11.0, 20.0])
        """
        if not isinstance(space, DesignSpace) or not isinstance(path, str | PathLike):
            raise SpellingError("Write Runs.read(path, space, response=...), with the file's path and a DesignSpace.")
        wanted = _wanted(response, blocks, replicates)
        found = sheet_in_file(path, columns_of(space), wanted, encoding, decimal, sheet)
        return cls._from_sheet(found, space, response, coded)

    @classmethod
    def from_frame(
        cls,
        frame: pandas.DataFrame,
        space: DesignSpace,
        *,
        response: str | Sequence[str] | None = None,
        coded: bool = False,
        blocks: str | None = None,
        replicates: bool | None = None,
    ) -> Runs:
        """Read the runs in a data frame, by the rules of `read`.

        Parameters
        ----------
        frame : pandas.DataFrame
            With a column, or a named level of the index, for each factor.
        space : DesignSpace
        response, coded, blocks, replicates
            As for `read`.

        Returns
        -------
        Runs

        Raises
        ------
        InputError
            If a column is missing, or a cell cannot be read or could be read in two ways. The message names it.
        LimitError
            If the table is larger than docs/files.md allows.
        """
        if not isinstance(frame, optional("pandas", "Runs.from_frame").DataFrame) or not isinstance(space, DesignSpace):
            raise SpellingError(
                "Write Runs.from_frame(frame, space, response=...), with a DataFrame and a DesignSpace."
            )
        found = sheet_in_frame(frame, columns_of(space), _wanted(response, blocks, replicates))
        return cls._from_sheet(found, space, response, coded)

    @classmethod
    def _from_sheet(cls, sheet: Sheet, space: DesignSpace, response: str | Sequence[str] | None, coded: bool) -> Runs:
        points = _decoded(space, sheet) if coded else sheet.points()
        values, blocks = sheet.responses(), sheet.blocks()
        # Each replicate that has a response is a run, with the settings and the block of its row.
        is_run = ~np.isnan(values).all(axis=2) if sheet.places.responses else np.ones(values.shape[:2], dtype=bool)
        places, columns = np.nonzero(is_run)[0], values[is_run].T
        responses = columns[0] if isinstance(response, str) else dict(zip(response or (), columns, strict=True)) or None
        runs = cls.__new__(cls)
        runs._record(space, points[places], responses, None if blocks is None else [blocks[k] for k in places])
        first_of_each_row = np.unique(places, return_index=True)[1]
        warn_of([*sheet.warnings, *_unused_counts(sheet), *_strays(space, runs.points[first_of_each_row], sheet)])
        return runs

    def __len__(self) -> int:
        return len(self.points)

    def _table(self) -> tables.Table:
        named = self.responses if isinstance(self.responses, dict) else {"response": self.responses}
        extra = [(name, values[:_SHOWN]) for name, values in named.items() if values is not None]
        blocks = None if self.blocks is None else self.blocks[:_SHOWN]
        return tables.design_table(columns_of(self.space), self.points[:_SHOWN], blocks, *extra)

    def __repr__(self) -> str:
        text = self._table().text()
        return text if len(self) <= _SHOWN else f"{text}\nand {len(self) - _SHOWN:,} more runs"

    def _repr_html_(self) -> str:
        html = self._table().html()
        return html if len(self) <= _SHOWN else html + tables.paragraph(f"and {len(self) - _SHOWN:,} more runs")


def _wanted(response: str | Sequence[str] | None, blocks: str | None, replicates: bool | None) -> Wanted:
    headings = tuple(response) if isinstance(response, list | tuple) else () if response is None else (response,)
    if not isinstance(replicates, bool | np.bool_ | None):
        raise SpellingError(f"replicates= is True or False, not {replicates!r:.80}. Name the heading with response=.")
    if replicates and not headings:
        raise InputError("replicates=True needs response=, the heading that the replicates stand under.")
    return Wanted(amounts=False, blocks=blocks, responses=headings, replicates=replicates)


def _decoded(space: DesignSpace, sheet: Sheet) -> Array:
    """The sheet's points in natural units, where it has -1 and 1 for the ends of each range."""
    points = sheet.points()
    for values, factor in zip(points.T, space.factors, strict=True):
        if variable_of(factor).categories is not None:
            continue
        if np.abs(values).max() > _FURTHEST_CODE:
            raise InputError(
                f"{sheet.source}: {factor.name} reaches {np.abs(values).max():g}, so it is not coded. "
                "Leave out coded=True."
            )
        values[:] = (factor.low * (1 - values) + factor.high * (1 + values)) / 2
    return points


def _responses(given: Any, count: int) -> Array | dict[str, Array] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping) and not hasattr(given, "columns"):
        return _response(given, "The responses", count, may_be_missing=False)
    names = list(given)
    named = {str(name): _response(given[name], f"The responses {name!r}", count, len(names) > 1) for name in names}
    if named and (unanswered := np.flatnonzero(np.isnan(list(named.values())).all(axis=0))).size:
        raise InputError(f"Every response is NaN or None in {named_rows(unanswered.tolist())}. Leave such runs out.")
    return named


def _response(values: Any, what: str, count: int, may_be_missing: bool) -> Array:
    if holds_durations(values):
        raise InputError(f"{what} are durations. Give them as numbers, in the unit that the model has.")
    is_missing: Array | bool = False
    if may_be_missing:
        values, is_missing = _with_zero_if_missing(values)
    array = np.atleast_1d(np.where(is_missing, np.nan, float_array(values, what)))
    if array.shape not in ((count,), (count, 1)):
        raise InputError(f"{what} have shape {array.shape}, but there are {count} runs. Give one number a run.")
    return read_only(array.ravel())


def _with_zero_if_missing(values: Any) -> tuple[Array, Array]:
    """And which are missing: None, NaN, a masked entry, or the NA of pandas."""
    entries: Array = np.ma.array(values, dtype=object).filled(np.nan)
    is_missing = np.array([str(entry) in ("None", "nan", "NaN", "<NA>") for entry in entries.flat], dtype=bool)
    is_missing = is_missing.reshape(entries.shape)
    return np.where(is_missing, 0, entries), is_missing


def _with_exact_totals(space: DesignSpace, points: Array) -> Array:
    """A mixture typed as 0.33, 0.33, 0.33 is scaled to its total, if rounding at its last decimal explains the miss."""
    points = points.copy()
    for *slopes, constant in geometry_of(space).linear_equalities:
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
    if (heading := unclaimed_heading(sheet.table.header, COUNT_NAMES, sheet.places)) is None:
        return []
    return [f"{sheet.source} has a column {heading!r}, which is ignored: each row is one run."]


def _strays(space: DesignSpace, points: Array, sheet: Sheet | None) -> list[str]:
    """A warning about the runs that lie outside the space."""
    if (fault := geometry_of(space).first_fault(points, lenient=True)) is None:
        return []
    breaches = geometry_of(space).breaches(points)
    for column, factor in enumerate(space.factors):
        if variable_of(factor).categories and breaches[:, column].any():
            raise InputError(
                f"{points[breaches[:, column], column][0]:g} is not the position of a level of {factor!r}."
            )
    places, source = np.flatnonzero(breaches.any(axis=1)).tolist(), sheet.source if sheet else "The runs"
    is_coded = sheet is not None and looks_coded(space.factors, points)
    hint = " The values look coded: pass coded=True." if is_coded else ""
    if hint and len(places) == len(points):
        raise InputError(f"{source}: every run lies outside the design space, as {fault[2]}.{hint}")
    rows = sheet.table.grid.named([sheet.runs[place].label for place in places]) if sheet else named_rows(places)
    return [f"{source}: outside the design space, but kept, {'are' if places[1:] else 'is'} {rows}; {fault[2]}.{hint}"]


def runs_made(space: DesignSpace, given: Design | Runs | Points) -> Design:
    """What `given=` takes, as counts at points that may lie outside the space."""
    if hasattr(given, "columns"):  # a plan, as for Design.from_frame, but for the points that it may have outside
        sheet = sheet_in_frame(given, columns_of(space), Wanted())
        points = _with_exact_totals(space, sheet.points())
        warn_of([*sheet.warnings, *_strays(space, geometry_of(space).snap(points), sheet)])
        given = unchecked_design(space, points, amounts_in(space, sheet, points, is_sure=False), None)
    if isinstance(given, Design):
        counts = as_runs(space, given, "given=").counts
        assert counts is not None
        if given.space is space:
            return given
        settings = Runs(space, geometry_of(space).points_from(geometry_of(given.space), given.points))
        return unchecked_design(space, settings.points, counts, given.blocks)
    return counted((given if isinstance(given, Runs) else Runs(space, given)), space)


def counted(runs: Runs, space: DesignSpace) -> Design:
    """The number of runs at each point, in the columns of a space with the same factors. They may lie outside it."""
    points = geometry_of(space).points_from(geometry_of(runs.space), runs.points)
    return unchecked_design(space, points, np.ones(len(points)), runs.blocks)
