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
from .space import DesignSpace

if TYPE_CHECKING:
    import pandas

# A plan seldom has more runs than this at one setting.
_USUAL_COUNT = 30


def _checked(space: DesignSpace, points: Points, weights: Numbers | None) -> tuple[Array, Array]:
    points = space.as_points(points, "The design's points")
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
    points, amounts = space.points_of(sheet), sheet.amounts()
    if amounts is not None and sheet.places.amount is not None and not is_sure and _is_doubtful(sheet, points, amounts):
        warn_of(
            [
                f"{sheet.source}: the column {sheet.header[sheet.places.amount]!r} is taken to say how often to "
                "measure. If it is a response or a replicate's number, pass amounts=False. If not, pass amounts=True."
            ]
        )
    return recorded_design(space, points, amounts, sheet.source, sheet.blocks())


def _is_doubtful(sheet: Sheet, points: Array, amounts: Array) -> bool:
    """Shares add up to 1 or 100. Counts are small whole numbers, with a row for each setting."""
    if not sheet.places.are_counts and np.isclose(amounts.sum(), [1, 100], rtol=0.02).any():
        return False
    has_repeats = sheet.places.block is None and len(np.unique(points, axis=0)) < len(points) and np.ptp(amounts) > 0
    return bool(has_repeats or amounts.max() > _USUAL_COUNT or (amounts.max() > 1 and (amounts % 1).any()))


class Design(Immutable):
    """Repeated points are merged, and weights are scaled to sum to 1. Without weights, each row is one run."""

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
        if (fault := space.first_fault(points)) is not None:
            raise InputError(
                f"Point {fault[0]} of the design is not in the design space: {fault[2]}. "
                "Move the point, or widen the space."
            )
        self._fill(space, points, amounts, blocks)

    def _fill(self, space: DesignSpace, points: Array, amounts: Array, blocks: Iterable[int | str] | None) -> None:
        labels, numbers = np.unique(
            np.ones(len(points)) if blocks is None else block_labels(blocks, len(points)), return_inverse=True
        )
        rows, amounts = pooled(np.column_stack([numbers, space.snap(points)]), amounts.astype(float))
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
    ) -> Design:
        """Read a plan with a column a factor, and optionally a weight or count column. See docs/files.md."""
        if not isinstance(space, DesignSpace) or not isinstance(path, str | PathLike):
            raise SpellingError("Write Design.from_csv(path, space), with the file's path and a DesignSpace.")
        sheet = sheet_in_file(path, space.factor_columns, Wanted(amounts is not False, blocks), encoding, decimal)
        return _planned(space, sheet, is_sure=amounts is True)

    @staticmethod
    def from_frame(
        frame: pandas.DataFrame, space: DesignSpace, *, blocks: str | None = None, amounts: bool | None = None
    ) -> Design:
        """Like `from_csv`, for a pandas DataFrame."""
        if not isinstance(frame, optional("pandas", "Design.from_frame").DataFrame):
            raise SpellingError(f"Design.from_frame takes a pandas DataFrame first, not {frame!r:.80}.")
        sheet = sheet_in_frame(frame, space.factor_columns, Wanted(amounts is not False, blocks))
        return _planned(space, sheet, is_sure=amounts is True)

    @property
    def _amounts(self) -> tuple[str, Array]:
        return "weight", self.weights

    def to_frame(self) -> pandas.DataFrame:
        """A pandas DataFrame with any blocks, a column a factor, and then the weights or counts."""
        (name, amounts), factors = self._amounts, self.space.factor_columns
        columns: dict[str, Any] = {} if self.blocks is None else {spare_name("block", factors): self.blocks}
        for factor, values in zip(factors, self.points.T, strict=True):
            columns[factor.name] = list(map(factor.entry, values))
        return optional("pandas", "to_frame").DataFrame(columns | {spare_name(name, factors): amounts})

    def _table(self) -> tables.Table:
        return tables.design_table(self.space.factor_columns, self.points, self.blocks, self._amounts)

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
    if (fault := space.first_fault(points)) is None or space.first_fault(points, lenient=True) is not None:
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
    points = space.points_from(design.space, design.points)
    if (fault := space.first_fault(points, lenient=True)) is not None:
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
