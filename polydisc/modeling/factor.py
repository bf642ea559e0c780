"""A quantity that the experimenter sets."""

from collections.abc import Iterable
from typing import Any, NoReturn

from .. import limits
from ..errors import InputError, SpellingError
from ..numerics.functions.definitions import Indicator
from ..numerics.numbers import exact, show
from ..numerics.threads import cached_property
from .expression import Constraint, Expression, apply
from .inputs import Number
from .variable import Variable, check_name, declaration


class Factor(Expression):
    """A factor with a range, `Factor("temp", 300, 400, unit="K")`, or levels, `Factor("dose", levels=[0, 10])`.

    Levels that are text are named categories, which enter models through `indicator`.
    """

    variable: Variable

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
        super().__init__({((name, 1),): 1}, {name: variable}, {})
        self._set(variable=variable, _used={name: variable})
        if variable.categories is not None:
            del self.__dict__["_terms"]

    @cached_property
    def _terms(self) -> NoReturn:  # type: ignore[override]
        """Only a factor with categories lacks its own."""
        first = (self.variable.categories or ("",))[0]
        raise SpellingError(
            f"The factor {self.name!r} has named categories, which have no arithmetic. Write "
            f"{self.name}.indicator({first!r}), or let a shortcut such as PolyModel.linear expand it."
        )

    def __pos__(self) -> Expression:
        return self if self.variable.categories is None else Expression.__mul__(self, 1)

    def indicator(self, level: str) -> Expression:
        """1 at this category, and 0 at the others."""
        if self.variable.categories is None:
            raise SpellingError(f"The factor {self.name!r} has no named categories, and so no indicators.")
        return apply(Indicator(self.position(level)), Expression.named(self.variable))

    def position(self, level: str) -> int:
        """Of a category, counted from 0."""
        if not isinstance(level, str) or level not in (categories := self.variable.categories or ()):
            raise InputError(f"The factor {self.name!r} has no level {level!r}. It has {self.variable.column.listed}.")
        return categories.index(level)

    @property
    def main_effects(self) -> list[Expression]:
        """The factor itself, or the indicators of all its categories but the first."""
        categories = self.variable.categories
        return [self] if categories is None else list(map(self.indicator, categories[1:]))

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        is_category = self.variable.categories is not None and isinstance(other, str)
        return self.indicator(str(other)) == 1 if is_category else super().__eq__(other)

    def __ne__(self, other: object) -> Any:
        is_category = self.variable.categories is not None and isinstance(other, str)
        return self.indicator(str(other)) == 0 if is_category else super().__ne__(other)

    def __hash__(self) -> int:
        return super().__hash__() if self.variable.categories is None else hash(self.variable)

    @property
    def name(self) -> str:
        return self.variable.name

    @property
    def low(self) -> float:
        return float(self.variable.low)

    @property
    def high(self) -> float:
        return float(self.variable.high)

    @property
    def levels(self) -> tuple[float, ...] | tuple[str, ...] | None:
        return self.variable.categories or self.level_values

    @property
    def level_values(self) -> tuple[float, ...] | None:
        """The levels as points hold them, which for categories is by position."""
        return self.variable.column.levels

    @property
    def unit(self) -> str | None:
        return self.variable.unit

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return declaration(self.variable)

    def _repr_latex_(self) -> str:
        return f"${declaration(self.variable, latex=True)}$"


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
