"""An unknown of a model."""

import math

from ..errors import InputError, SpellingError
from ..numerics.numbers import exact, is_number, show
from .expression import Expression
from .inputs import Number
from .variable import Unknown, check_name, declaration


class Parameter(Expression):
    """`Parameter("K", 0.1, 50)`. One that enters a model nonlinearly needs finite bounds."""

    unknown: Unknown

    def __init__(self, name: str, low: Number = -math.inf, high: Number = math.inf) -> None:
        if not isinstance(name, str):
            raise SpellingError(f'A parameter\'s name is text, as in Parameter("K", 0.1, 50), not {name!r}.')
        check_name(name, "parameter")
        low, high = (
            float(bound if is_number(bound) and math.isinf(bound) else exact(bound, f"A bound of parameter {name!r}"))
            for bound in (low, high)
        )
        if low > high or low == math.inf or high == -math.inf:
            raise InputError(
                f"The bounds of parameter {name!r}, {show(low)} to {show(high)}, are reversed or empty. "
                "Give the low one first."
            )
        unknown = Unknown(name, low, high, None, None)
        super().__init__({((name, 1),): 1}, {name: unknown}, {})
        self._set(unknown=unknown)

    @property
    def name(self) -> str:
        return self.unknown.name

    @property
    def low(self) -> float:
        return self.unknown.low

    @property
    def high(self) -> float:
        return self.unknown.high

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return declaration(self.unknown)

    def _repr_latex_(self) -> str:
        return f"${declaration(self.unknown, latex=True)}$"
