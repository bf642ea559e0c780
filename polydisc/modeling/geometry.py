"""Points against a design space: reading them, tidying their rounding, and saying which lie outside and why."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..numerics.numbers import EPS, Array, show
from ..numerics.threads import cached_property
from ..report.sheets.plan import Sheet
from ..report.sheets.sources import warn_of
from .candidates import Candidates
from .expression import Constraint, is_equality, slack_of
from .factor import Factor, level_values, variable_of
from .inputs import Points
from .membership import STRICT, TYPED, Box, Rule, broken_rules, pulled_inside
from .points import as_points, looks_coded


class Geometry:
    """That of one design space. Points are (point, factor), in natural units, with categories as their positions."""

    def __init__(
        self, factors: tuple[Factor, ...], constraints: tuple[Constraint, ...], listed: Candidates | None
    ) -> None:
        self.factors, self.constraints, self.listed = factors, constraints, listed
        self.names = tuple(factor.name for factor in factors)
        self.columns = tuple(variable_of(factor).column for factor in factors)

    def points_of(self, sheet: Sheet) -> Array:
        """A point outside the space is an error that names its row."""
        if (outside := self.first_fault(points := sheet.points(), lenient=True)) is not None:
            place, axis, cause = outside
            remedy = "Correct the row, or widen the design space."
            if looks_coded(self.factors, points):
                remedy += " The values look coded: use Runs.read(..., coded=True)."
            if axis is None:
                raise InputError(f"{sheet.row_name(place)}: {cause}. {remedy}")
            raise sheet.fault(place, sheet.places.factors[axis], f"is outside {self.factors[axis]!r}. {remedy}")
        warn_of(sheet.warnings)
        return points

    @property
    def is_finite(self) -> bool:
        return self.listed is not None or all(factor.levels is not None for factor in self.factors)

    @property
    def linear_equalities(self) -> Array:
        """A row for each: the slopes, then the constant, of an expression that must be zero."""
        rows = [
            [*(slack_of(c).terms.get(((name, 1),), 0) for name in self.names), slack_of(c).constant]
            for c in self.constraints
            if is_equality(c) and slack_of(c).degree == 1 and slack_of(c).is_polynomial
        ]
        return np.array(rows, dtype=float).reshape(-1, len(self.factors) + 1)

    def as_points(self, points: Points, what: str = "The points") -> Array:
        return as_points(self.factors, points, what)

    def by_name(self, points: Array) -> list[list[float | str]]:
        """Rows with each category's name in place of its position."""
        columns = self.columns
        return [[column.entry(value) for column, value in zip(columns, row, strict=True)] for row in points.tolist()]

    def points_from(self, other: Geometry, points: Array) -> Array:
        """Those of a space that may list the same factors, or their categories, in another order."""
        if other is self:
            return points
        return self.as_points(dict(zip(other.names, zip(*other.by_name(points), strict=True), strict=True)))

    def described(self, point: Array) -> str:
        listed = zip(self.names, *self.by_name(point[None]), strict=True)
        return ", ".join(f"{name} = {entry if isinstance(entry, str) else show(entry)}" for name, entry in listed)

    def snap(self, points: Array) -> Array:
        """Move values that miss a level or overshoot a range by mere rounding onto it."""
        snapped = points.copy()
        nearest, spacing = self._nearest_allowed(snapped), self._box.span.copy()
        if (nearest != snapped).any():
            for column, levels in self._levels.items():
                spacing[column] = np.diff(levels).min() if len(levels) > 1 else 0
            reach = np.minimum(TYPED.of_range * spacing, np.where(nearest, TYPED.of_value * np.abs(nearest), np.inf))
            snapped = np.where(np.abs(nearest - snapped) <= reach + 4 * EPS * np.abs(nearest), nearest, snapped)
        if self.listed is not None:
            rows, is_listed = self.listed.matches(snapped)
            snapped[is_listed] = rows[is_listed]
        return snapped + 0.0

    def _nearest_allowed(self, points: Array) -> Array:
        """Each coordinate within its range or on a level."""
        nearest = np.minimum(np.maximum(points, self._box.low), self._box.high)
        for column, levels in self._levels.items():
            nearest[:, column] = levels[np.abs(points[:, column, None] - levels).argmin(axis=1)]
        return nearest

    @cached_property
    def _levels(self) -> dict[int, Array]:
        return {k: np.array(level_values(factor)) for k, factor in enumerate(self.factors) if factor.levels is not None}

    @cached_property
    def _box(self) -> Box:
        low, high = np.array([(factor.low, factor.high) for factor in self.factors]).T
        return Box(low, high, (high - low) * [factor.levels is None for factor in self.factors])

    @cached_property
    def _rules(self) -> list[Rule]:
        return [Rule(constraint, self.names) for constraint in self.constraints]

    def breaches(self, points: Array, strict: bool = False) -> Array:
        """Booleans, a row a point: which factors leave their range or levels, then which constraints break.

        For a list of candidates, one column in place of the constraints' says that the point is not in it.

        Users' points may be rounded as typed. `strict` is for those that polydisc returns.
        """
        points = self.snap(points)
        off_range = self._nearest_allowed(points) != points
        if self.listed is not None:
            return np.column_stack([off_range, ~self.listed.matches(points)[1]])
        if not self.constraints or not len(points):
            return np.hstack([off_range, np.zeros((len(points), len(self.constraints)), dtype=bool)])
        broken = broken_rules(self._rules, points, self._box, STRICT if strict else TYPED)
        if not strict and broken.any():
            broken &= broken_rules(self._rules, self._box.with_exact_zeros(points, TYPED), self._box, TYPED)
        return np.column_stack([off_range, broken])

    def pulled_inside(self, points: Array) -> Array:
        """Points that rounding has taken out of the space, moved back by as little."""
        if not self.constraints:
            return points
        points = points.copy()
        for row in np.flatnonzero(self.breaches(points, strict=True).any(axis=1)):
            points[row] = pulled_inside(self._rules, points[row], self._box)
        return points + 0.0

    def first_fault(self, points: Array, lenient: bool = False) -> tuple[int, int | None, str] | None:
        """The first point outside the space: its row, the column if one factor is at fault, and the cause.

        `lenient` passes over a miss that is a trace of a constraint's variation over all ranges, as files may hold.
        """
        breaches = self.breaches(points)
        for column, rule in enumerate(self._rules if self.listed is None else (), start=len(self.factors)):
            if lenient and breaches[:, column].any():
                breaches[:, column] &= ~rule.is_roughly_met(self.snap(points), self._box)
        found = np.argwhere(breaches)
        if not len(found):
            return None
        row, column = map(int, found[0])
        if column < len(self.factors):
            return row, column, f"{show(points[row, column])} is outside {self.factors[column]!r}"
        values = self.described(self.snap(points[[row]])[0])
        if self.listed is not None:
            return row, None, f"{values} is not among the candidates"
        return row, None, f"{values} breaks the constraint {self.constraints[column - len(self.factors)]}"
