"""A design: points of a space, in natural units, and the share of the runs at each."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, PolydiscWarning, SpellingError
from ..numerics.numbers import Array, float_array, pooled, tidy
from ..report import tables
from ..report.extras import optional
from ..report.sheets.headings import Wanted, spare_name
from ..report.sheets.plan import Sheet
from ..report.sheets.sources import sheet_in_file, sheet_in_frame, warn_of
from .immutable import Immutable, read_only
from .inputs import Numbers, Points
from .space import DesignSpace, columns_of, geometry_of

if TYPE_CHECKING:
    import pandas

# A plan seldom has more runs than this at one setting.
_USUAL_COUNT = 30


def _checked(space: DesignSpace, points: Points, weights: Numbers | None) -> tuple[Array, Array]:
    points = geometry_of(space).as_points(points, "The design's points")
    amounts = np.ones(len(points)) if weights is None else np.atleast_1d(float_array(weights, "The design's weights"))
    if amounts.shape != (len(points),):
        raise InputError(
            f"The design has {len(points)} points but weights of shape {amounts.shape}. Give one weight a point."
        )
    if (amounts < 0).any():
        raise InputError(f"The design has a negative weight, {amounts.min():g}. Weights are shares of the runs.")
    if not amounts.any():
        raise InputError("The design is empty. Give at least one point with a positive weight.")
    return points, amounts


def block_labels(blocks: Iterable[int | str], count: int) -> Array:
    labels = np.array(list(blocks) if isinstance(blocks, Iterable) and not isinstance(blocks, str) else ())
    if labels.shape != (count,) or labels.dtype.kind not in "iufU" or (labels != labels).any():
        raise InputError(f"blocks= needs a number or a name for each of the {count} points, not {blocks!r:.80}.")
    return labels


def _planned(space: DesignSpace, sheet: Sheet, is_sure: bool) -> Design:
    points = geometry_of(space).points_of(sheet)
    return recorded_design(space, points, amounts_in(space, sheet, points, is_sure), sheet.source, sheet.blocks())


def amounts_in(space: DesignSpace, sheet: Sheet, points: Array, is_sure: bool) -> Array:
    """How often a plan measures at each of its points. Unless the user is sure, there is a warning if that is odd."""
    amounts, column = sheet.amounts(), sheet.places.amount
    if amounts is not None and column is not None and not is_sure and _is_doubtful(sheet, points, amounts):
        warn_of(
            [
                f"{sheet.source}: the column {sheet.heading(column)!r} is taken to say how often to measure. If it is "
                "a response or a replicate's number, pass amounts=False to Design.from_csv or Design.from_frame. "
                "If not, pass amounts=True."
            ]
        )
    return _checked(space, points, amounts)[1]


def _is_doubtful(sheet: Sheet, points: Array, amounts: Array) -> bool:
    """Shares add up to 1 or 100. Counts are small whole numbers, with a row for each setting."""
    if not sheet.places.are_counts and np.isclose(amounts.sum(), [1, 100], rtol=0.02).any():
        return False
    has_repeats = sheet.places.block is None and len(np.unique(points, axis=0)) < len(points) and np.ptp(amounts) > 0
    return bool(has_repeats or amounts.max() > _USUAL_COUNT or (amounts.max() > 1 and (amounts % 1).any()))


class Design(Immutable):
    """Points of a space, and the share of the runs at each.

    Repeated points are merged and sorted, and the weights are scaled to sum to 1.

    Parameters
    ----------
    space : DesignSpace
    points : array_like, mapping or DataFrame
        A row a point with the factors in the space's order, or a column for each factor's name.
    weights : array_like, optional
        A share or a number of runs for each point. Without them, each row is one run.
    blocks : iterable of int or str, optional
        The block of each point.

    Raises
    ------
    InputError
        If a point is outside the space, a weight is negative, or none is positive.

    Examples
    --------
    >>> from polydisc import Design, DesignSpace, Factor
    >>> design = Design(DesignSpace(Factor("x", -1, 1)), [1, 0, -1, 0])
    >>> design.points.tolist(), design.weights.tolist(), design.counts.tolist()
    ([[-1.0], [0.0], [1.0]], [0.25, 0.5, 0.25], [1, 2, 1])
    """

    space: DesignSpace
    points: Array
    weights: Array
    counts: Array | None
    """The runs at each point, if the design was given as runs or with whole-number weights."""
    blocks: Array | None
    """The block of each point, if it has blocks. A point that is in several is listed in each."""

    def __init__(
        self,
        space: DesignSpace,
        points: Points,
        weights: Numbers | None = None,
        *,
        blocks: Iterable[int | str] | None = None,
    ) -> None:
        if not isinstance(space, DesignSpace):
            raise SpellingError(f"Design takes the space first, as in Design(space, points), not {space!r:.80}.")
        points, amounts = _checked(space, points, weights)
        if (fault := geometry_of(space).first_fault(points)) is not None:
            raise InputError(
                f"Point {fault[0]} of the design is not in the design space: {fault[2]}. "
                "Move the point, or widen the space."
            )
        self._fill(space, points, amounts, blocks)

    def _fill(self, space: DesignSpace, points: Array, amounts: Array, blocks: Iterable[int | str] | None) -> None:
        labels, numbers = np.unique(
            np.ones(len(points)) if blocks is None else block_labels(blocks, len(points)), return_inverse=True
        )
        rows, amounts = pooled(np.column_stack([numbers, geometry_of(space).snap(points)]), amounts.astype(float))
        whole = (amounts == np.round(amounts)).all() and amounts.sum() < 2**53
        shares = amounts if abs(amounts.sum() - 1) < 1e-13 else amounts / amounts.sum()
        self._set(
            space=space,
            points=read_only(rows[:, 1:].copy()),
            blocks=None if blocks is None else read_only(labels[rows[:, 0].astype(int)]),
            weights=read_only(tidy(shares, 2e-14 * shares)),
            counts=read_only(amounts.astype(int)) if whole else None,
        )

    @staticmethod
    def from_csv(
        path: str | PathLike[str],
        space: DesignSpace,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        blocks: str | None = None,
        amounts: bool | None = None,
        sheet: str | int | None = None,
    ) -> Design:
        """Read a plan with a column a factor, and optionally one of weights or counts. docs/files.md has the rules.

        Parameters
        ----------
        path : str or path-like
            A text file or an .xlsx workbook.
        space : DesignSpace
            Its factors' names are the headings to look for.
        blocks : str, optional
            The heading of the blocks.
        amounts : bool, optional
            Whether a column headed weight, count or replicates says how often to measure. By default it does, with
            a warning if it looks like a response.
        encoding : str, optional
            That of a text file. By default it is detected.
        decimal : {".", ","}, optional
            The decimal mark, if the file's own numbers do not show it.
        sheet : str or int, optional
            The worksheet's name, or its position from 0. By default it is the one that names the factors, and hidden
            ones lose to visible ones.

        Returns
        -------
        Design

        Raises
        ------
        InputError
            If a column is missing, a point is outside the space, or a cell cannot be read or could be read in two ways.
        LimitError
            If the table is larger than docs/files.md allows.

        Examples
        --------
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from polydisc import Design, DesignSpace, Factor
        >>> with TemporaryDirectory() as folder:
        ...     path = Path(folder, "plan.csv")
        ...     _ = path.write_text("temp (K),count\\n300,1\\n400,3\\n")
        ...     design = Design.from_csv(path, DesignSpace(Factor("temp", 300, 400, unit="K")))
        >>> design.weights.tolist()
        [0.25, 0.75]
        """
        if not isinstance(space, DesignSpace) or not isinstance(path, str | PathLike):
            raise SpellingError("Write Design.from_csv(path, space), with the file's path and a DesignSpace.")
        wanted = Wanted(amounts is not False, blocks)
        found = sheet_in_file(path, columns_of(space), wanted, encoding, decimal, sheet)
        return _planned(space, found, is_sure=amounts is True)

    @staticmethod
    def from_frame(
        frame: pandas.DataFrame, space: DesignSpace, *, blocks: str | None = None, amounts: bool | None = None
    ) -> Design:
        """Read a plan from a data frame, by the rules of `from_csv`.

        Parameters
        ----------
        frame : pandas.DataFrame
            With a column, or a named level of the index, for each factor.
        space : DesignSpace
        blocks, amounts
            As for `from_csv`.

        Returns
        -------
        Design

        Raises
        ------
        InputError
            If a column is missing, a point is outside the space, or a cell cannot be read or could be read in two ways.
        LimitError
            If the table is larger than docs/files.md allows.
        """
        if not isinstance(frame, optional("pandas", "Design.from_frame").DataFrame):
            raise SpellingError(f"Design.from_frame takes a pandas DataFrame first, not {frame!r:.80}.")
        if not isinstance(space, DesignSpace):
            raise SpellingError(f"Design.from_frame takes a DesignSpace second, not {space!r:.80}.")
        sheet = sheet_in_frame(frame, columns_of(space), Wanted(amounts is not False, blocks))
        return _planned(space, sheet, is_sure=amounts is True)

    @property
    def _amounts(self) -> tuple[str, Array]:
        return "weight", self.weights

    def to_frame(self) -> pandas.DataFrame:
        """The design as a table that `from_frame` reads back.

        Returns
        -------
        pandas.DataFrame
            Any blocks, a column a factor, and then the weights or counts.

        Raises
        ------
        MissingExtraError
            If pandas is not installed.
        """
        (name, amounts), factors = self._amounts, columns_of(self.space)
        columns: dict[str, Any] = {} if self.blocks is None else {spare_name("block", factors): self.blocks}
        for factor, values in zip(factors, self.points.T, strict=True):
            columns[factor.name] = list(map(factor.entry, values))
        return optional("pandas", "to_frame").DataFrame(columns | {spare_name(name, factors): amounts})

    def _table(self) -> tables.Table:
        return tables.design_table(columns_of(self.space), self.points, self.blocks, self._amounts)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def recorded_design(
    space: DesignSpace,
    points: Points,
    weights: Numbers | None,
    source: str,
    blocks: Iterable[int | str] | None = None,
) -> Design:
    """A design from a file, which is kept as written even if a point just misses a constraint, with a warning."""
    points, amounts = _checked(space, points, weights)
    if (fault := geometry_of(space).first_fault(points)) is None or geometry_of(space).first_fault(
        points, lenient=True
    ) is not None:
        return Design(space, points, amounts, blocks=blocks)
    warnings.warn(
        f"In {source}, {fault[2]}. The point is kept, but a design that holds it is never called optimal.",
        PolydiscWarning,
        stacklevel=3,
    )
    return unchecked_design(space, points, amounts, blocks)


def unchecked_design(space: DesignSpace, points: Array, amounts: Array, blocks: Iterable[int | str] | None) -> Design:
    """Its points may lie outside the space."""
    design = Design.__new__(Design)
    design._fill(space, points, amounts, blocks)
    return design


def points_in(space: DesignSpace, design: Design) -> Array:
    """The design's points in the columns of `space`. Its own space may list the same factors in another order."""
    if not isinstance(design, Design):
        raise SpellingError(f"Expected a Design, such as Design(space, points, weights), not {design!r:.80}.")
    if design.space is space:
        return design.points
    points = geometry_of(space).points_from(geometry_of(design.space), design.points)
    if (fault := geometry_of(space).first_fault(points, lenient=True)) is not None:
        raise InputError(f"The design is not in the problem's design space: {fault[2]}. Build it on that space.")
    return points


def as_runs(space: DesignSpace, runs: Design | Points, what: str) -> Design:
    """A design that has counts, from one, from a data frame, or from one row a run."""
    if not isinstance(runs, Design):
        runs = Design.from_frame(runs, space) if hasattr(runs, "columns") else Design(space, runs)
    if runs.counts is None:
        raise InputError(
            f"{what} has weights, which do not say how many runs there are. Give one row a run, "
            "or Design(space, points, counts)."
        )
    return runs
