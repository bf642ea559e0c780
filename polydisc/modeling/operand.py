"""What an expression says to operators that it does not support."""

from typing import NoReturn

from ..errors import SpellingError
from .immutable import Immutable

OWN_FUNCTIONS = "Use polydisc.exp, polydisc.erf and their kin, or NumPy's, not those of math."


class Operand(Immutable):
    """The base of Expression, which adds the arithmetic."""

    def __xor__(self, other: object) -> NoReturn:
        raise SpellingError(f"^ is not a power in Python. Write ({self})**{other}.")

    def __and__(self, other: object) -> NoReturn:
        raise SpellingError(
            "& binds more tightly than a comparison. Put each constraint in parentheses: "
            "space & (x >= 0) & (x + y <= 1)."
        )

    def __lt__(self, other: object) -> NoReturn:
        """The built-in min and max arrive here too, and so do the distributions of scipy.stats."""
        raise SpellingError(
            f"{self} cannot be compared with <, > or !=. A region must hold its boundary: write <=, >= or ==. "
            "In a model, write polydisc.minimum and polydisc.maximum for min and max, polydisc.normal_cdf for "
            "scipy.stats.norm.cdf, and a jump as a steep logistic."
        )

    __gt__ = __lt__
