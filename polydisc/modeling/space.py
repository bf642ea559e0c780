"""The region in which the experimenter may measure."""

from __future__ import annotations

from os import PathLike

import numpy as np

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.numbers import EPS, Array, exact, show
from ..numerics.threads import cached_property
from ..report.columns import Column
from ..report.sheets.headings import Wanted
from ..report.sheets.plan import Sheet
from ..report.sheets.sources import sheet_in_file, sheet_in_frame, warn_of
from . import printing
from .candidates import Candidates
from .expression import Constraint, Expression
from .factor import Factor, distinct_factors
from .immutable import Immutable
from .inputs import Number, Points
from .membership import STRICT, TYPED, Box, Rule, broken_rules, pulled_inside
from .points import as_points, looks_coded
from .variable import Variable, merge_variables


class DesignSpace(Immutable):
    """The factors' ranges and levels, cut by polynomial constraints: `DesignSpace(x, y) & (x + y <= 1)`."""

    factors: tuple[Factor, ...]
    constraints: tuple[Constraint, ...]
    listed: Candidates | None = None
    """The only points that it has, if it was made by `candidates`. They all meet the constraints."""

    def __init__(self, *factors: Factor) -> None:
        limits.require(len(factors), limits.FACTORS, "The design space has {} factors", "Screen out some first.")
        self._set(factors=distinct_factors(factors, "DesignSpace"), constraints=())

    @classmethod
    def mixture(cls, *parts: Factor, total: Number = 1) -> DesignSpace:
        """Parts that add up to `total`. Add process factors with `& DesignSpace(temp)`."""
        space, amount = cls(*parts), exact(total, "A mixture's total")
        least, most = sum(part.variable.low for part in parts), sum(part.variable.high for part in parts)
        if not least <= amount <= most:
            raise InputError(
                f"The mixture of {', '.join(space.names)} is empty: its parts add up to between "
                f"{show(least)} and {show(most)}, never {show(amount)}. Change total= or the ranges."
            )
        return space & (sum(parts, Expression.of(0)) == amount)

    @classmethod
    def candidates(cls, rows: Points | str | PathLike[str], *factors: Factor) -> DesignSpace:
        """Only these runs, from an array with a column a factor, a data frame or a CSV file."""
        if isinstance(rows, Factor):
            raise SpellingError("The rows come first: DesignSpace.candidates(rows, x, y).")
        space, wanted = cls(*factors), Wanted(amounts=False)
        if isinstance(rows, str | PathLike):
            points = space.points_of(sheet_in_file(rows, space.factor_columns, wanted, None, None))
        elif hasattr(rows, "columns"):
            points = space.points_of(sheet_in_frame(rows, space.factor_columns, wanted))
        else:
            points = space.as_points(rows, "The candidates")
        if not len(points):
            raise InputError("The list of candidates is empty. Give at least one row.")
        limits.require(len(points), limits.CANDIDATES, "The list has {} candidates", "Thin it out, or use ranges.")
        if (fault := space.first_fault(points)) is not None:
            raise InputError(f"In candidate {fault[0]}, {fault[2]}. Correct the row, or widen the factor.")
        space._set(listed=Candidates(space.snap(points)))
        return space

    def points_of(self, sheet: Sheet) -> Array:
        """A point outside the space is an error that names its row."""
        if (outside := self.first_fault(points := sheet.points(), lenient=True)) is not None:
            place, axis, cause = outside
            remedy = "Correct the row, or widen the design space."
            remedy += " The values look coded: use Runs.read(..., coded=True)." * looks_coded(self.factors, points)
            if axis is None:
                raise InputError(f"{sheet.row_name(place)}: {cause}. {remedy}")
            raise sheet.fault(place, sheet.places.factors[axis], f"is outside {self.factors[axis]!r}. {remedy}")
        warn_of(sheet.warnings)
        return points

    @property
    def is_finite(self) -> bool:
        return self.listed is not None or all(factor.levels is not None for factor in self.factors)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(factor.name for factor in self.factors)

    @property
    def factor_columns(self) -> tuple[Column, ...]:
        """The factors as tables and sheets know them."""
        return tuple(factor.variable.column for factor in self.factors)

    def require_factors(self, expression: Expression, owner: object) -> None:
        own = self._variables
        for name, variable in expression.variables.items():
            if name not in own:
                raise InputError(
                    f"{printing.brief(str(owner))} uses the factor {name!r}, which is not in the design "
                    f"space. Add it: DesignSpace({', '.join([*self.names, name])})."
                )
            if own[name] is not variable:
                merge_variables(own, {name: variable})

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        return {factor.name: factor.variable for factor in self.factors}

    def __and__(self, other: DesignSpace | Constraint) -> DesignSpace:
        factors = self.factors
        if isinstance(other, DesignSpace):
            merge_variables(self._variables, other._variables)
            factors += tuple(factor for factor in other.factors if factor.name not in self._variables)
            added = other.constraints
        elif isinstance(other, Constraint):
            if unknowns := other.slack.unknowns:
                raise SpellingError(
                    f"The constraint {other} holds the parameter {next(iter(unknowns))!r}, but a design space "
                    "constrains only factors. Give bounds to the Parameter itself."
                )
            self.require_factors(other.slack, f"The constraint {other}")
            if not other.is_polynomial:
                raise SpellingError(
                    f"The constraint {other} is not polynomial. Non-polynomial functions are "
                    "supported in models only; multiply out quotients and roots in constraints."
                )
            added = (other,)
        else:
            raise SpellingError(
                f"A DesignSpace combines with a constraint or another space, not {other!r:.80}. "
                "Put each constraint in parentheses: space & (x + y <= 1)."
            )
        space = DesignSpace(*factors)
        space._set(constraints=self.constraints + added)
        lists = [part for part in (self, other) if isinstance(part, DesignSpace) and part.listed is not None]
        if len(lists) > 1:
            raise SpellingError("Two lists of candidates cannot be joined. Make one list with all the factors.")
        if lists:
            space._set(listed=space._narrowed_list(lists[0]))
        return space

    def _narrowed_list(self, other: DesignSpace) -> Candidates:
        """The other space's candidates, at every level of any further factor, where they meet the constraints."""
        listed, names = other.listed, list(other.names)
        assert listed is not None
        for factor in (factor for factor in self.factors if factor.name not in other.names):
            if (levels := factor.level_values) is None:
                raise SpellingError(
                    f"Beside a list of candidates, the factor {factor.name!r} needs levels, not a range."
                )
            size = len(listed.rows) * len(levels)
            limits.require(size, limits.CANDIDATES, "The list would have {} candidates", "Use fewer rows or levels.")
            listed, names = listed.crossed(levels), [*names, factor.name]
        rows = listed.rows[:, list(map(names.index, self.names))]
        if not (inside := ~self.breaches(rows).any(axis=1)).any():
            raise InputError(f"The design space is empty: no candidate meets {', '.join(map(repr, self.constraints))}.")
        return Candidates(rows[inside])

    __rand__ = __and__

    @property
    def linear_equalities(self) -> Array:
        """A row for each: the slopes, then the constant, of an expression that must be zero."""
        rows = [
            [*(c.slack.terms.get(((name, 1),), 0) for name in self.names), c.slack.constant]
            for c in self.constraints
            if c.is_equality and c.slack.degree == 1 and c.slack.is_polynomial
        ]
        return np.array(rows, dtype=float).reshape(-1, len(self.factors) + 1)

    def as_points(self, points: Points, what: str = "The points") -> Array:
        return as_points(self.factors, points, what)

    def by_name(self, points: Array) -> list[list[float | str]]:
        """Rows with each category's name in place of its position."""
        columns = self.factor_columns
        return [[column.entry(value) for column, value in zip(columns, row, strict=True)] for row in points.tolist()]

    def points_from(self, other: DesignSpace, points: Array) -> Array:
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
        return {k: np.array(factor.level_values) for k, factor in enumerate(self.factors) if factor.levels is not None}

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
            broken &= broken_rules(self._rules, self._box.without_dust(points, TYPED), self._box, TYPED)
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

    def __contains__(self, point: Points) -> bool:
        points = self.as_points(point, "The point's coordinates")
        if len(points) != 1:
            raise InputError(
                f"`in` takes one point, with a value for each of {', '.join(self.names)}, not {point!r:.80}."
            )
        return not self.breaches(points).any()

    def __repr__(self) -> str:
        listed = [] if self.listed is None else [f"{len(self.listed.rows):,} candidates"]
        return ", ".join([*map(repr, (*self.factors, *self.constraints)), *listed])

    def _repr_latex_(self) -> str:
        listed = (
            "" if self.listed is None else r",\quad " + printing.latex_text(f"{len(self.listed.rows):,} candidates")
        )
        return "$" + printing.latex_of((*self.factors, *self.constraints), r",\quad ") + listed + "$"
