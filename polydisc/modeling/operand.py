"""How an expression meets NumPy, and what it says to operators that it does not support."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..errors import SpellingError
from ..numerics.functions.definitions import PUBLIC, Elementary
from ..numerics.numbers import exact
from .immutable import Immutable

SUPPORTED = f"Supported are sums, products, quotients and powers, sqrt, {', '.join(PUBLIC)}."
OWN_FUNCTIONS = "Use polydisc.exp and its kin, or NumPy's, not those of math."
_NUMPY_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "less_equal": operator.le, "greater_equal": operator.ge, "equal": operator.eq,
    "less": operator.lt, "greater": operator.gt, "float_power": operator.pow,
}  # fmt: skip
_NUMPY_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "absolute": abs, "fabs": abs, "negative": operator.neg, "positive": operator.pos,
    "sqrt": lambda x: x**0.5, "square": lambda x: x**2, "reciprocal": lambda x: x**-1,
    "exp2": lambda x: 2**x, "expm1": lambda x: np.exp(x) - 1, "log1p": lambda x: np.log(1 + x),
    "log2": lambda x: np.log(x) / math.log(2), "log10": lambda x: np.log(x) / math.log(10),
    "sinh": lambda x: (np.exp(x) - np.exp(-x)) / 2, "cosh": lambda x: (np.exp(x) + np.exp(-x)) / 2,
    "tan": lambda x: np.sin(x) / np.cos(x), "expit": lambda x: 1 / (1 + np.exp(-x)),
}  # fmt: skip


class Operand(Immutable, ABC):
    """The base of Expression, which adds the arithmetic."""

    @abstractmethod
    def _through(self, definition: Elementary) -> Any:
        """That function of it."""

    def __xor__(self, other: object) -> NoReturn:
        raise SpellingError(f"^ is not a power in Python. Write ({self})**{other}.")

    def __and__(self, other: object) -> NoReturn:
        raise SpellingError(
            "& binds more tightly than a comparison. Put each constraint in parentheses: "
            "space & (x >= 0) & (x + y <= 1)."
        )

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:  # type: ignore[override]
        """NumPy numbers on the left of an operator arrive here, and so do np.exp and its like."""
        name, is_plain_call = ufunc.__name__, method == "__call__" and not options
        if is_plain_call and name in PUBLIC:
            return self._through(PUBLIC[name])
        if is_plain_call and name in _NUMPY_FUNCTIONS:
            return _NUMPY_FUNCTIONS[name](self)
        if not is_plain_call or (operation := _NUMPY_OPERATORS.get(name)) is None:
            raise SpellingError(f"numpy.{name} does not take factors or parameters. {SUPPORTED}")
        left, right = inputs
        if isinstance(left, np.ndarray) and left.ndim:
            return np.frompyfunc(lambda entry: operation(entry, right), 1, 1)(left)
        return operation(left if isinstance(left, Operand) else exact(np.asarray(left)[()]), right)

    def __lt__(self, other: object) -> NoReturn:
        raise SpellingError(
            f"A region must hold its boundary, so {self} cannot be compared with <, > or !=. Write <=, >= or ==. "
            "In a model, write a threshold with abs or as a steep logistic."
        )

    __gt__ = __lt__
