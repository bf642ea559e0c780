"""A quantity that the experimenter sets."""

from collections.abc import Iterable
from typing import Any

from ..errors import InputError, SpellingError
from ..numerics.numbers import exact, show
from .expression import Expression
from .inputs import Number
from .variable import Variable, check_name, declaration


class Factor(Expression):
    """A factor with a range, `Factor("temp", 300, 400, unit="K")`, or levels, `Factor("dose", levels=[0, 10])`."""

    variable: Variable

    def __init__(
        self,
        name: str,
        low: Number | None = None,
        high: Number | None = None,
        *,
        levels: Iterable[Number] | None = None,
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
            if low is not None or high is not None or not isinstance(levels, Iterable):
                raise SpellingError(f"Give factor {name!r} either a range or a list of levels.")
            values = tuple(sorted({exact(level, f"A level of factor {name!r}") for level in levels}))
            if not values:
                raise InputError(f"Factor {name!r} has no levels. List at least one.")
            variable = Variable(name, values[0], values[-1], values, unit)
        super().__init__({((name, 1),): 1}, {name: variable}, {})
        self._set(variable=variable)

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
    def levels(self) -> tuple[float, ...] | None:
        return None if self.variable.levels is None else tuple(map(float, self.variable.levels))

    @property
    def unit(self) -> str | None:
        return self.variable.unit

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return declaration(self.variable)

    def _repr_latex_(self) -> str:
        return f"${declaration(self.variable, latex=True)}$"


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
