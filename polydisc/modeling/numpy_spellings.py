"""What the functions of NumPy and `scipy.special` do to expressions."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import SpellingError
from ..numerics.numbers import exact, is_number
from .calls import CALLS, SUPPORTED

_SYNONYMS = {"absolute": "abs", "fabs": "abs", "fmin": "minimum", "fmax": "maximum", "ndtr": "normal_cdf"}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "less_equal": operator.le, "greater_equal": operator.ge, "equal": operator.eq,
    "less": operator.lt, "greater": operator.gt, "float_power": operator.pow,
    "negative": operator.neg, "positive": operator.pos,
    "square": lambda x: x**2, "reciprocal": lambda x: 1 / x, "exp2": lambda x: 2**x,
}  # fmt: skip


def of_ufunc(name: str, inputs: tuple[Any, ...], is_plain_call: bool, called: Callable[..., Any]) -> Any:
    """`called` applies one of `CALLS` to expressions. An array among the inputs gives an array."""
    function = _SYNONYMS.get(name, name)
    if not is_plain_call or (function not in CALLS and name not in _ARITHMETIC):
        raise SpellingError(f"numpy.{name} does not take factors or parameters. {SUPPORTED}")

    def of_entries(*entries: Any) -> Any:
        # A NumPy number on the left of an operator would only come back here.
        plain = [exact(entry) if isinstance(entry, np.generic) else entry for entry in entries]
        return called(function, *plain) if function in CALLS else _ARITHMETIC[name](*plain)

    if any(isinstance(each, np.ndarray) and each.ndim for each in inputs):
        return np.frompyfunc(of_entries, len(inputs), 1)(*map(np.asarray, inputs))
    return of_entries(*(each[()] if isinstance(each, np.ndarray) else each for each in inputs))


def clipped(a: Any, a_min: Any = None, a_max: Any = None, **options: Any) -> Any:
    """np.clip. A bound that is None or infinite is none."""
    low, high = options.pop("min", a_min), options.pop("max", a_max)
    if options:
        raise SpellingError(f"numpy.clip does not take {next(iter(options))}= with factors or parameters.")
    for limited, bound, no_bound in ((np.maximum, low, -math.inf), (np.minimum, high, math.inf)):
        if bound is not None and not (is_number(bound) and bound == no_bound):
            a = limited(a, bound)
    return a
