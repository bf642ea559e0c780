"""A record of what was done: runs in order, perhaps with responses, and not always inside the design space."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from ..errors import InputError, SpellingError
from ..numerics.numbers import Array, is_number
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
from .inputs import Number, Numbers, Points
from .noise import EVERY_RESPONSE
from .points import looks_coded
from .printing import brief
from .records import RunError, by_name, checked_responses, checked_sd, checked_trials, joined, joined_blocks
from .space import DesignSpace, columns_of, geometry_of

if TYPE_CHECKING:
    import pandas

# A total that is missed by more than this share was not just rounded.
_MOST_ROUNDING = 0.03
_FURTHEST_CODE = 6
_SHOWN = 30
_RECORDS = ("responses", "trials", "sd")

Beside: TypeAlias = str | Sequence[str] | Number | None
"""One heading, one for each response, or a number for all runs."""


class Runs(Immutable):
    """What was done, one row a run, and what was measured. `runs + more` is both records, in order.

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
    trials : number, array_like or mapping of those by response, optional
        With these, a response is the number of successes out of so many, for models with `Noise.binomial()`.
    sd : number, array_like or mapping of those by response, optional
        Each run's own known standard deviation, such as its error bar. It replaces that of a model's normal noise.

    Raises
    ------
    InputError
        If there are no runs, the lengths differ, a number is not finite, or a run lacks all of its responses.
        Also for more successes than trials, or an sd that is not positive.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, Runs
    >>> space = DesignSpace(Factor("time", 0, 8, unit="h"))
    >>> runs = Runs(space, [1, 2, 4], {"A": [0.62, 0.35, 0.14], "B": [0.41, None, 0.88]})
    >>> len(runs), runs.responses["B"].tolist()
    (3, [0.41, nan, 0.88])
    >>> len(runs + Runs(space, [8], {"A": [0.02], "B": [0.97]}))
    4
    """

    space: DesignSpace
    points: Array
    responses: Any
    """An array, a dict of arrays, or None."""
    blocks: Array | None
    trials: Any
    """In the form of the responses, or None. So is `sd`."""
    sd: Any
    _batches: int = 1

    def __init__(
        self,
        space: DesignSpace,
        points: Points,
        responses: Numbers | Mapping[str, Numbers] | None = None,
        *,
        blocks: Iterable[int | str] | None = None,
        trials: Numbers | Mapping[str, Numbers] | None = None,
        sd: Numbers | Mapping[str, Numbers] | None = None,
    ) -> None:
        if not isinstance(space, DesignSpace):
            raise SpellingError(f"Runs takes the space first, as in Runs(space, points, responses), not {space!r:.80}.")
        self._record(space, geometry_of(space).as_points(points, "The runs"), responses, blocks, trials, sd)
        warn_of(_strays(space, self.points, None))

    def _record(self, space: DesignSpace, points: Array, responses: Any, blocks: Any, trials: Any, sd: Any) -> None:
        if not len(points):
            raise InputError("There are no runs. Give at least one row.")
        points = geometry_of(space).snap(_with_exact_totals(space, points))
        labels = None if blocks is None else read_only(block_labels(blocks, len(points)))
        if trials is not None and sd is not None:
            raise InputError("Give trials= or sd=, not both: the spread of successes follows from their probability.")
        responses = checked_responses(responses, len(points))
        self._set(space=space, points=read_only(points), responses=responses, blocks=labels)
        self._set(trials=checked_trials(trials, responses, len(points)), sd=checked_sd(sd, responses, len(points)))

    def __add__(self, more: Runs | Literal[0]) -> Runs:
        if is_number(more) and more == 0:  # sum() starts from 0
            return self
        if not isinstance(more, Runs):
            raise SpellingError(f"Runs are joined to other Runs, not to {more!r:.80}.")
        _require_alike(self, more)
        counts, both = (len(self), len(more)), Runs.__new__(Runs)
        points = np.vstack([self.points, geometry_of(self.space).points_from(geometry_of(more.space), more.points)])
        responses, trials, sd = (joined(getattr(self, key), getattr(more, key), counts) for key in _RECORDS)
        both._record(self.space, points, responses, joined_blocks(self.blocks, more.blocks, counts), trials, sd)
        both._set(_batches=self._batches + more._batches)
        return both

    __radd__ = __add__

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
        trials: Beside = None,
        sd: Beside = None,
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
        trials, sd : str, list of str or number, optional
            As for `Runs`: the heading of their column, one for each response, or a number for all runs.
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
        wanted = _wanted(response, blocks, replicates, {"trials": trials, "sd": sd})
        found = sheet_in_file(path, columns_of(space), wanted, encoding, decimal, sheet)
        return cls._from_sheet(found, space, response, coded, {"trials": trials, "sd": sd})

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
        trials: Beside = None,
        sd: Beside = None,
    ) -> Runs:
        """Read the runs in a data frame, by the rules of `read`.

        Parameters
        ----------
        frame : pandas.DataFrame
            With a column, or a named level of the index, for each factor.
        space : DesignSpace
        response, coded, blocks, replicates, trials, sd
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
        found = sheet_in_frame(
            frame, columns_of(space), _wanted(response, blocks, replicates, {"trials": trials, "sd": sd})
        )
        return cls._from_sheet(found, space, response, coded, {"trials": trials, "sd": sd})

    @classmethod
    def _from_sheet(
        cls,
        sheet: Sheet,
        space: DesignSpace,
        response: str | Sequence[str] | None,
        coded: bool,
        beside: Mapping[str, Beside],
    ) -> Runs:
        points = _decoded(space, sheet) if coded else sheet.points()
        values, blocks = sheet.responses(), sheet.blocks()
        # Each replicate that has a response is a run, with the settings and the block of its row.
        is_run = ~np.isnan(values).all(axis=2) if sheet.places.responses else np.ones(values.shape[:2], dtype=bool)
        places, columns = np.nonzero(is_run)[0], values[is_run].T
        responses = columns[0] if isinstance(response, str) else dict(zip(response or (), columns, strict=True)) or None
        runs = cls.__new__(cls)
        labels = None if blocks is None else [blocks[k] for k in places]
        read = iter(numbers[places] for numbers in sheet.beside())
        trials, sd = (_as_read(given, read, list(by_name(responses))) for given in beside.values())
        try:
            runs._record(space, points[places], responses, labels, trials, sd)
        except RunError as error:
            raise InputError(error.about(sheet.row_name(places[error.run]))) from None
        first_of_each_row = np.unique(places, return_index=True)[1]
        warn_of([*sheet.warnings, *_unused_counts(sheet), *_strays(space, runs.points[first_of_each_row], sheet)])
        return runs

    def __len__(self) -> int:
        return len(self.points)

    def _table(self) -> tables.Table:
        named = self.responses if isinstance(self.responses, dict) else {"response": self.responses}
        extra = [(name, values[:_SHOWN]) for name, values in named.items() if values is not None]
        for key, record in (("trials", self.trials), ("sd", self.sd)):
            extra += [(f"{key} {name}".strip(), values[:_SHOWN]) for name, values in by_name(record).items()]
        blocks = None if self.blocks is None else self.blocks[:_SHOWN]
        return tables.design_table(columns_of(self.space), self.points[:_SHOWN], blocks, *extra)

    def __repr__(self) -> str:
        text = self._table().text()
        return text if len(self) <= _SHOWN else f"{text}\nand {len(self) - _SHOWN:,} more runs"

    def _repr_html_(self) -> str:
        html = self._table().html()
        return html if len(self) <= _SHOWN else html + tables.paragraph(f"and {len(self) - _SHOWN:,} more runs")


def _wanted(
    response: str | Sequence[str] | None, blocks: str | None, replicates: bool | None, beside: Mapping[str, Beside]
) -> Wanted:
    headings = tuple(response) if isinstance(response, list | tuple) else () if response is None else (response,)
    if not isinstance(replicates, bool | np.bool_ | None):
        raise SpellingError(f"replicates= is True or False, not {replicates!r:.80}. Name the heading with response=.")
    if replicates and not headings:
        raise InputError("replicates=True needs response=, the heading that the replicates stand under.")
    others: list[tuple[str, Any]] = []
    for keyword, given in beside.items():
        if isinstance(given, list | tuple) and len(given) != len(headings):
            raise InputError(
                f"{keyword}= lists {len(given)} headings for {len(headings)} responses. Give one for each."
            )
        if given is not None and not is_number(given):
            others += [(keyword, name) for name in (given if isinstance(given, list | tuple) else [given])]
    return Wanted(amounts=False, blocks=blocks, responses=headings, replicates=replicates, beside=tuple(others))


def _as_read(given: Beside, columns: Iterator[Array], responses: list[str]) -> Any:
    """What trials= or sd= stands for, which takes as many of the columns as it has headings."""
    if isinstance(given, list | tuple):
        named = {response: next(columns) for response in responses}
        return named.get(EVERY_RESPONSE, named)
    return next(columns) if isinstance(given, str) else given


def _require_alike(first: Runs, second: Runs) -> None:
    """For joining. The ranges may differ, as after a space was widened."""
    own, other = (
        {(f.name, f.unit, variable_of(f).categories is None) for f in each.space.factors} for each in (first, second)
    )
    if own != other:
        raise InputError(
            f"Runs from another design space cannot be joined: the first have {brief(repr(first.space), 200)}, and "
            f"the second {brief(repr(second.space), 200)}. Give both the same factors, in the same units."
        )
    for key in _RECORDS:
        if (getattr(first, key) is None) != (getattr(second, key) is None):
            raise InputError(f"Only one of the two records of runs has {key}. Give {key} to both.")


def batches_in(runs: Runs) -> int:
    """How many records were joined to make it."""
    return runs._batches


def sizes_of(runs: Runs) -> Array:
    """What each run counts for in a design: its trials, or 1."""
    return np.ones(len(runs)) if runs.trials is None else np.fmax.reduce(list(by_name(runs.trials).values()))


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
    return unchecked_design(space, points, sizes_of(runs), runs.blocks)
