"""How an expression meets NumPy, and what it says to operators that it does not support."""

import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..errors import SpellingError
from ..numerics.numbers import exact
from .immutable import Immutable

SUPPORTED = (
    "Supported are exp, log, sin, cos, sqrt, real powers and quotients of an expression in one factor, "
    "and sums and products of those, such as x*sin(t) or exp(x)*exp(y)."
)
OWN_FUNCTIONS = "Use polydisc.exp, log, sin, cos and sqrt on factors, not those of math or NumPy."
_NUMPY_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "less_equal": operator.le, "greater_equal": operator.ge, "equal": operator.eq,
    "less": operator.lt, "greater": operator.gt,
}  # fmt: skip


class Operand(Immutable):
    """The base of Expression, which adds the arithmetic."""

    def __xor__(self, other: object) -> NoReturn:
        raise SpellingError(f"^ is not a power in Python. Write ({self})**{other}.")

    def __and__(self, other: object) -> NoReturn:
        raise SpellingError(
            "& binds more tightly than a comparison. Put each constraint in parentheses: "
            "space & (x >= 0) & (x + y <= 1)."
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:  # type: ignore[override]
        """NumPy numbers on the left of an operator arrive here, and so do np.exp and its like."""
        operation = _NUMPY_OPERATORS.get(ufunc.__name__)
        if operation is None or method != "__call__" or options:
            raise SpellingError(f"numpy.{ufunc.__name__} does not take factors. {OWN_FUNCTIONS}")
        left, right = inputs
        if isinstance(left, np.ndarray) and left.ndim:
            return np.frompyfunc(lambda entry: operation(entry, right), 1, 1)(left)
        return operation(left if isinstance(left, Operand) else exact(np.asarray(left)[()]), right)

    def __abs__(self) -> NoReturn:
        raise SpellingError(f"abs({self}) is not supported. {SUPPORTED}")

    def __lt__(self, other: object) -> NoReturn:
        raise SpellingError(
            f"A region must hold its boundary, so {self} cannot be compared with <, > or !=. Write <=, >= or ==."
        )

    __gt__ = __lt__
