"""A quantity that the experimenter sets."""

from collections.abc import Iterable
from typing import Any

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.functions.definitions import Indicator
from ..numerics.numbers import exact, show
from ..numerics.threads import cached_property
from .expansion import Expansion, apply
from .expression import Constraint, Expression
from .inputs import Number
from .typed import Node
from .variable import Variable, check_name, declaration


class Factor(Expression):
    """A quantity that the experimenter sets, over a range or at listed levels, in its natural unit.

    It is an `Expression`, so models and constraints are written with it. Factors of the same name and declaration are
    the same factor.

    Parameters
    ----------
    name : str
        Also its heading in tables and files.
    low, high : number
        The ends of its range.
    levels : iterable of numbers or of str, optional
        In place of a range. Levels that are text are named categories, which enter models through `indicator`.
    unit : str, optional
        Shown in tables and plots, and checked against the headings of files.

    Raises
    ------
    SpellingError
        Unless exactly one of a range and levels is given.
    InputError
        If the name is empty, or the range is reversed, empty or not finite.

    Examples
    --------
    >>> from polydisc import Factor
    >>> Factor("temp", 300, 400, unit="K")
    temp in [300, 400] K
    >>> Factor("dose", levels=[10, 0, 50]).levels
    (0.0, 10.0, 50.0)
    """

    _variable: Variable

    def __init__(
        self,
        name: str,
        low: Number | None = None,
        high: Number | None = None,
        *,
        levels: Iterable[Number] | Iterable[str] | None = None,
        unit: str | None = None,
    ) -> None:
        if not isinstance(name, str) or not (unit is None or isinstance(unit, str)):
            raise SpellingError(f'A factor\'s name and unit are text, as in Factor("x", -1, 1), not {name!r}.')
        check_name(name, "factor")
        if levels is None:
            if low is None or high is None:
                raise SpellingError(
                    f"Factor {name!r} needs a range or levels: Factor({name!r}, low, high) or "
                    f"Factor({name!r}, levels=[...])."
                )
            low, high = (exact(end, f"An end of the range of factor {name!r}") for end in (low, high))
            if low >= high:
                raise InputError(
                    f"The range of factor {name!r}, {show(low)} to {show(high)}, is reversed or empty. "
                    "Give the low end first, or fix the factor with levels=[value]."
                )
            variable = Variable(name, low, high, None, unit)
        else:
            if low is not None or high is not None or not isinstance(levels, Iterable) or isinstance(levels, str):
                raise SpellingError(f"Give factor {name!r} either a range or a list of levels.")
            variable = _with_levels(name, levels, unit)
        self._set(_variable=variable, _tree=Node("name", variable))

    @cached_property
    def _expansion(self) -> Expansion:  # type: ignore[override]
        if self._variable.categories is None:
            return Expansion.named(self._variable)
        first = self._variable.categories[0]
        raise SpellingError(
            f"The factor {self.name!r} has named categories, which have no arithmetic. Write "
            f"{self.name}.indicator({first!r}), or let a shortcut such as PolyModel.linear expand it."
        )

    def indicator(self, level: str) -> Expression:
        """The term that is 1 at one category, and 0 at the others.

        Parameters
        ----------
        level : str
            One of `levels`.

        Returns
        -------
        Expression

        Raises
        ------
        SpellingError
            If the factor has no named categories.
        InputError
            If it has no such level.

        Examples
        --------
        >>> from polydisc import Factor
        >>> 2 * Factor("catalyst", levels=["Pd", "Pt"]).indicator("Pt")
        2*catalyst[Pt]
        """
        if self._variable.categories is None:
            raise SpellingError(f"The factor {self.name!r} has no named categories, and so no indicators.")
        return Expression(apply(Indicator(category_position(self, level)), Expansion.named(self._variable)))

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        is_category = self._variable.categories is not None and isinstance(other, str)
        return self.indicator(str(other)) == 1 if is_category else super().__eq__(other)

    def __ne__(self, other: object) -> Any:
        is_category = self._variable.categories is not None and isinstance(other, str)
        return self.indicator(str(other)) == 0 if is_category else super().__ne__(other)

    def __hash__(self) -> int:
        return super().__hash__() if self._variable.categories is None else hash(self._variable)

    @property
    def name(self) -> str:
        """As declared."""
        return self._variable.name

    @property
    def low(self) -> float:
        """The least value. For categories it is 0, the position of the first."""
        return float(self._variable.low)

    @property
    def high(self) -> float:
        """The greatest value. For categories it is the position of the last."""
        return float(self._variable.high)

    @property
    def levels(self) -> tuple[float, ...] | tuple[str, ...] | None:
        """Numbers in rising order, or categories in the order given. None for a range."""
        return self._variable.categories or level_values(self)

    @property
    def unit(self) -> str | None:
        """As declared, or None."""
        return self._variable.unit

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return declaration(self._variable)

    def _repr_latex_(self) -> str:
        return f"${declaration(self._variable, latex=True)}$"


def _with_levels(name: str, levels: Iterable[Any], unit: str | None) -> Variable:
    """Numbers are sorted, and categories keep their order."""
    if not (listed := sorted(levels, key=str) if isinstance(levels, set | frozenset) else list(levels)):
        raise InputError(f"Factor {name!r} has no levels. List at least one.")
    if not any(isinstance(level, str) for level in listed):
        values = tuple(sorted({exact(level, f"A level of factor {name!r}") for level in listed}))
        return Variable(name, values[0], values[-1], values, unit)
    if not all(isinstance(level, str) for level in listed):
        raise SpellingError(f"The levels of factor {name!r} must be all numbers or all text, not {listed!r:.80}.")
    categories = tuple(dict.fromkeys(map(str, listed)))
    limits.require(len(categories), limits.CATEGORIES, f"Factor {name!r} has {{}} categories", "Group some.")
    for category in categories:
        check_name(category, "level")
    return Variable(name, 0, len(categories) - 1, tuple(range(len(categories))), unit, categories)


def distinct_factors(factors: tuple[Any, ...], owner: str) -> tuple[Factor, ...]:
    """Check the factors given to a space or a model shortcut."""
    if not factors:
        raise SpellingError(f"{owner} needs at least one Factor.")
    names = set()
    for factor in factors:
        if not isinstance(factor, Factor):
            raise SpellingError(
                f"{owner} takes Factor objects as separate arguments, not {factor!r:.80}. "
                "Unpack a list with *, and add a constraint to a space with &."
            )
        if factor.name in names:
            raise InputError(f"{owner} got two factors named {factor.name!r}. List each once, under its own name.")
        names.add(factor.name)
    return factors


def variable_of(factor: Factor) -> Variable:
    return factor._variable


def level_values(factor: Factor) -> tuple[float, ...] | None:
    """The levels as points hold them, which for categories is by position."""
    return factor._variable.column.levels


def category_position(factor: Factor, level: str) -> int:
    """Of a category, counted from 0."""
    if not isinstance(level, str) or level not in (categories := factor._variable.categories or ()):
        raise InputError(f"The factor {factor.name!r} has no level {level!r}. It has {factor._variable.column.listed}.")
    return categories.index(level)


def main_effects(factor: Factor) -> list[Expression]:
    """The factor itself, or the indicators of all its categories but the first."""
    categories = factor._variable.categories
    return [factor] if categories is None else list(map(factor.indicator, categories[1:]))
