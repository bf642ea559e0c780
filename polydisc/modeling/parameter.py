"""An unknown of a model."""

import math

from ..errors import InputError, SpellingError
from ..numerics.numbers import exact, is_number, show
from .expansion import Expansion
from .expression import Expression
from .inputs import Number
from .typed import Node
from .variable import Unknown, check_name, declaration


class Parameter(Expression):
    """An unknown of a `Model`, which may stand anywhere in an expression. It needs no start value.

    Parameters
    ----------
    name : str
    low, high : number, optional
        Its bounds. One that enters a model nonlinearly needs finite ones, which may be wide. Equal bounds fix it.

    Raises
    ------
    InputError
        If the name is empty, or the bounds are reversed or NaN.

    Examples
    --------
    >>> from polydisc import Parameter
    >>> Parameter("K", 0.1, 50), Parameter("V", 0)
    (K in [0.1, 50], V >= 0)
    """

    _unknown: Unknown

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
        super().__init__(Expansion.named(unknown), Node("name", unknown))
        self._set(_unknown=unknown)

    @property
    def name(self) -> str:
        """As declared."""
        return self._unknown.name

    @property
    def low(self) -> float:
        """The lower bound, which may be -inf."""
        return self._unknown.low

    @property
    def high(self) -> float:
        """The upper bound, which may be inf."""
        return self._unknown.high

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return declaration(self._unknown)

    def _repr_latex_(self) -> str:
        return f"${declaration(self._unknown, latex=True)}$"
