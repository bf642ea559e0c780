"""The region in which the experimenter may measure."""

from __future__ import annotations

from os import PathLike

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.numbers import exact, show
from ..numerics.threads import cached_property
from ..report.columns import Column
from ..report.sheets.headings import Wanted
from ..report.sheets.sources import sheet_in_file, sheet_in_frame
from . import printing
from .candidates import Candidates
from .expansion import Expansion
from .expression import Constraint, as_expression, is_polynomial, slack_of
from .factor import Factor, distinct_factors, level_values, variable_of
from .geometry import Geometry
from .immutable import Immutable
from .inputs import Number, Points
from .variable import Variable, merge_variables


class DesignSpace(Immutable):
    """Where the experimenter may measure: the factors' ranges and levels, cut by any polynomial constraints.

    `space & constraint` adds a constraint, `space & other` joins two spaces, and `point in space` tests a point.

    Parameters
    ----------
    *factors : Factor

    Attributes
    ----------
    factors : tuple of Factor
    constraints : tuple of Constraint

    Raises
    ------
    SpellingError
        If an argument is no factor, or a constraint is no polynomial in factors.
    InputError
        If two factors have one name, or a constraint uses a factor that the space lacks.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor
    >>> x, y = Factor("x", -1, 1), Factor("y", -1, 1)
    >>> disc = DesignSpace(x, y) & (x**2 + y**2 <= 1)
    >>> (0.6, 0.8) in disc, (1, 1) in disc
    (True, False)
    """

    factors: tuple[Factor, ...]
    constraints: tuple[Constraint, ...]
    _listed: Candidates | None = None

    def __init__(self, *factors: Factor) -> None:
        limits.require(len(factors), limits.FACTORS, "The design space has {} factors", "Screen out some first.")
        self._set(factors=distinct_factors(factors, "DesignSpace"), constraints=())

    @classmethod
    def mixture(cls, *parts: Factor, total: Number = 1) -> DesignSpace:
        """The blends of parts that add up to a total. Add process factors with `& DesignSpace(temp)`.

        Parameters
        ----------
        *parts : Factor
            Their ranges bound each part's share.
        total : number, optional
            Such as 100 for percentages.

        Returns
        -------
        DesignSpace

        Raises
        ------
        InputError
            If the ranges cannot reach the total.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor
        >>> DesignSpace.mixture(Factor("oil", 10, 60), Factor("water", 0, 100), total=100)
        oil in [10, 60], water in [0, 100], oil + water == 100
        """
        space, amount = cls(*parts), exact(total, "A mixture's total")
        least, most = sum(variable_of(part).low for part in parts), sum(variable_of(part).high for part in parts)
        if not least <= amount <= most:
            raise InputError(
                f"The mixture of {', '.join(space.names)} is empty: its parts add up to between "
                f"{show(least)} and {show(most)}, never {show(amount)}. Change total= or the ranges."
            )
        return space & (sum(parts, as_expression(0)) == amount)

    @classmethod
    def candidates(cls, rows: Points | str | PathLike[str], *factors: Factor) -> DesignSpace:
        """A space of listed runs only.

        Parameters
        ----------
        rows : array_like, DataFrame or path-like
            A row a run: with a column a factor in their order, or under the factors' names in a frame or a file.
        *factors : Factor

        Returns
        -------
        DesignSpace

        Raises
        ------
        InputError
            If the list is empty, or a row is outside the factors' ranges or levels.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor
        >>> DesignSpace.candidates([0, 2, 5, 10], Factor("dose", 0, 10))
        dose in [0, 10], 4 candidates
        """
        if isinstance(rows, Factor):
            raise SpellingError("The rows come first: DesignSpace.candidates(rows, x, y).")
        space, wanted = cls(*factors), Wanted(amounts=False)
        if isinstance(rows, str | PathLike):
            points = geometry_of(space).points_of(sheet_in_file(rows, columns_of(space), wanted, None, None))
        elif hasattr(rows, "columns"):
            points = geometry_of(space).points_of(sheet_in_frame(rows, columns_of(space), wanted))
        else:
            points = geometry_of(space).as_points(rows, "The candidates")
        if not len(points):
            raise InputError("The list of candidates is empty. Give at least one row.")
        limits.require(len(points), limits.CANDIDATES, "The list has {} candidates", "Thin it out, or use ranges.")
        if (fault := geometry_of(space).first_fault(points)) is not None:
            raise InputError(f"In candidate {fault[0]}, {fault[2]}. Correct the row, or widen the factor.")
        return space._with(_listed=Candidates(geometry_of(space).snap(points)))

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the factors, in the order of the columns of every array of points."""
        return tuple(factor.name for factor in self.factors)

    @cached_property
    def _variables(self) -> dict[str, Variable]:
        return {factor.name: variable_of(factor) for factor in self.factors}

    def __and__(self, other: DesignSpace | Constraint) -> DesignSpace:
        factors = self.factors
        if isinstance(other, DesignSpace):
            merge_variables(self._variables, other._variables)
            factors += tuple(factor for factor in other.factors if factor.name not in self._variables)
            added = other.constraints
        elif isinstance(other, Constraint):
            if unknowns := slack_of(other).unknowns:
                raise SpellingError(
                    f"The constraint {other} holds the parameter {next(iter(unknowns))!r}, but a design space "
                    "constrains only factors. Give bounds to the Parameter itself."
                )
            require_factors(self, slack_of(other), f"The constraint {other}")
            if not is_polynomial(other):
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
        space = DesignSpace(*factors)._with(constraints=self.constraints + added)
        lists = [part for part in (self, other) if isinstance(part, DesignSpace) and candidates_of(part) is not None]
        if len(lists) > 1:
            raise SpellingError("Two lists of candidates cannot be joined. Make one list with all the factors.")
        return space._with(_listed=space._narrowed_list(lists[0])) if lists else space

    def _with(self, **changes: object) -> DesignSpace:
        space = DesignSpace(*self.factors)
        space._set(**{"constraints": self.constraints} | changes)
        return space

    @cached_property
    def _geometry(self) -> Geometry:
        return Geometry(self.factors, self.constraints, self._listed)

    def _narrowed_list(self, other: DesignSpace) -> Candidates:
        """The other space's candidates, at every level of any further factor, where they meet the constraints."""
        listed, names = candidates_of(other), list(other.names)
        assert listed is not None
        for factor in (factor for factor in self.factors if factor.name not in other.names):
            if (levels := level_values(factor)) is None:
                raise SpellingError(
                    f"Beside a list of candidates, the factor {factor.name!r} needs levels, not a range."
                )
            size = len(listed.rows) * len(levels)
            limits.require(size, limits.CANDIDATES, "The list would have {} candidates", "Use fewer rows or levels.")
            listed, names = listed.crossed(levels), [*names, factor.name]
        rows = listed.rows[:, list(map(names.index, self.names))]
        if not (inside := ~self._geometry.breaches(rows).any(axis=1)).any():
            raise InputError(f"The design space is empty: no candidate meets {', '.join(map(repr, self.constraints))}.")
        return Candidates(rows[inside])

    __rand__ = __and__

    def __contains__(self, point: Points) -> bool:
        points = self._geometry.as_points(point, "The point's coordinates")
        if len(points) != 1:
            raise InputError(
                f"`in` takes one point, with a value for each of {', '.join(self.names)}, not {point!r:.80}."
            )
        return not self._geometry.breaches(points).any()

    def __repr__(self) -> str:
        listed = [] if self._listed is None else [f"{len(self._listed.rows):,} candidates"]
        return ", ".join([*map(repr, (*self.factors, *self.constraints)), *listed])

    def _repr_latex_(self) -> str:
        listed = (
            "" if self._listed is None else r",\quad " + printing.latex_text(f"{len(self._listed.rows):,} candidates")
        )
        return "$" + printing.latex_of((*self.factors, *self.constraints), r",\quad ") + listed + "$"


def geometry_of(space: DesignSpace) -> Geometry:
    return space._geometry


def candidates_of(space: DesignSpace) -> Candidates | None:
    """The only points that it has, if it was made from a list. They all meet the constraints."""
    return space._listed


def columns_of(space: DesignSpace) -> tuple[Column, ...]:
    """The factors as tables and sheets know them."""
    return space._geometry.columns


def require_factors(space: DesignSpace, expression: Expansion, owner: object) -> None:
    own = space._variables
    for name, variable in expression.variables.items():
        if name not in own:
            raise InputError(
                f"{printing.brief(str(owner))} uses the factor {name!r}, which is not in the design "
                f"space. Add it: DesignSpace({', '.join([*space.names, name])})."
            )
        if own[name] is not variable:
            merge_variables(own, {name: variable})
