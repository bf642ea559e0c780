"""A design: points of a space, in natural units, and the share of the runs at each."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, PolydiscWarning, SpellingError
from ..numerics.numbers import Array, float_array, tidy
from ..report import tables
from ..report.extras import optional
from ..report.sheets.cells import read_cells
from ..report.sheets.headings import Row, spare_name
from ..report.sheets.plan import find_sheet, read_plan
from .immutable import Immutable, read_only
from .inputs import Numbers, Points
from .space import DesignSpace

if TYPE_CHECKING:
    import pandas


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


def _plan_in(
    space: DesignSpace, rows: Sequence[Row], source: str, decimal: str | None, delimiter: str | None = None
) -> tuple[Array, Array | None]:
    """The points and amounts in these rows. A point outside the space is an error that names its row."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal= must be '.' or ',', not {decimal!r}.")
    sheet = find_sheet(rows, space.factor_columns, source)
    points, amounts = read_plan(sheet, decimal, delimiter)
    if (outside := space.first_fault(points, lenient=True)) is not None:
        place, axis, cause = outside
        remedy = "Correct the row, or widen the design space."
        if axis is None:
            raise InputError(f"{sheet.row_name(place)}: {cause}. {remedy}")
        raise sheet.fault(place, axis, f"is outside {space.factors[axis]!r}. {remedy}")
    return points, amounts


class Design(Immutable):
    """Repeated points are merged, and weights are scaled to sum to 1. Without weights, each row is one run."""

    space: DesignSpace
    points: Array
    weights: Array
    counts: Array | None
    """The runs at each point, if the design was given as runs or with whole-number weights."""

    def __init__(self, space: DesignSpace, points: Points, weights: Numbers | None = None) -> None:
        if not isinstance(space, DesignSpace):
            raise SpellingError(f"Design takes the space first, as in Design(space, points), not {space!r:.80}.")
        points, amounts = _checked(space, points, weights)
        if (fault := space.first_fault(points)) is not None:
            raise InputError(
                f"Point {fault[0]} of the design is not in the design space: {fault[2]}. "
                "Move the point, or widen the space."
            )
        self._fill(space, points, amounts)

    def _fill(self, space: DesignSpace, points: Array, amounts: Array) -> None:
        points, owner = np.unique(space.snap(points[amounts > 0]), axis=0, return_inverse=True)
        amounts = np.bincount(owner.ravel(), amounts[amounts > 0])
        whole = (amounts == np.round(amounts)).all() and amounts.sum() < 2**53
        shares = amounts if abs(amounts.sum() - 1) < 1e-13 else amounts / amounts.sum()
        self._set(
            space=space,
            points=read_only(points),
            weights=read_only(tidy(shares, 2e-14 * shares)),
            counts=read_only(amounts.astype(int)) if whole else None,
        )

    @staticmethod
    def from_csv(
        path: str | PathLike[str], space: DesignSpace, *, encoding: str | None = None, decimal: str | None = None
    ) -> Design:
        """Read a plan with a column a factor, and optionally a weight or count column. See docs/files.md."""
        if not isinstance(space, DesignSpace) or not isinstance(path, str | PathLike):
            raise SpellingError("Write Design.from_csv(path, space), with the file's path and a DesignSpace.")
        cells, delimiter = read_cells(path, space.factor_columns, encoding)
        return recorded_design(space, *_plan_in(space, cells, str(path), decimal, delimiter), source=str(path))

    @staticmethod
    def from_frame(frame: pandas.DataFrame, space: DesignSpace) -> Design:
        """Like `from_csv`, for a pandas DataFrame."""
        if not isinstance(frame, optional("pandas", "Design.from_frame").DataFrame):
            raise SpellingError(f"Design.from_frame takes a pandas DataFrame first, not {frame!r:.80}.")
        rows = frame.astype(object).where(frame.notna(), "").itertuples(name=None)
        cells = [("header", [str(name) for name in frame.columns]), *((label, row) for label, *row in rows)]
        return recorded_design(space, *_plan_in(space, cells, "the data frame", "."), source="the data frame")

    @property
    def _amounts(self) -> tuple[str, Array]:
        return "weight", self.weights

    def to_frame(self) -> pandas.DataFrame:
        """A pandas DataFrame with a column a factor, then the weights or counts."""
        name, amounts = self._amounts
        columns = dict(zip(self.space.names, self.points.T, strict=True))
        return optional("pandas", "to_frame").DataFrame(
            columns | {spare_name(name, self.space.factor_columns): amounts}
        )

    def _table(self) -> tables.Table:
        return tables.design_table(self.space.factor_columns, self.points, *self._amounts)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def recorded_design(space: DesignSpace, points: Points, weights: Numbers | None, source: str | None) -> Design:
    """A design from a file, which is kept as written even if a point just misses a constraint.

    That is a warning about `source`, if one is named.
    """
    points, amounts = _checked(space, points, weights)
    if (fault := space.first_fault(points)) is None or space.first_fault(points, lenient=True) is not None:
        return Design(space, points, amounts)
    if source is not None:
        warnings.warn(
            f"In {source}, {fault[2]}. The point is kept, but a design that holds it is never called optimal.",
            PolydiscWarning,
            stacklevel=3,
        )
    design = Design.__new__(Design)
    design._fill(space, points, amounts)
    return design


def points_in(space: DesignSpace, design: Design) -> Array:
    """The design's points in the columns of `space`. Its own space may list the same factors in another order."""
    if not isinstance(design, Design):
        raise SpellingError(f"Expected a Design, such as Design(space, points, weights), not {design!r:.80}.")
    if design.space is space:
        return design.points
    points = space.as_points(dict(zip(design.space.names, design.points.T, strict=True)), "The design's points")
    if (fault := space.first_fault(points, lenient=True)) is not None:
        raise InputError(f"The design is not in the problem's design space: {fault[2]}. Build it on that space.")
    return points
