"""Non-polynomial functions of one factor, and their evaluation on numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..algebra.numbers import Array, Exact
from .expression import Expression, Function, apply


def exp(argument: Any) -> Expression:
    """The exponential of an expression in one factor."""
    return apply("exp", argument)


def log(argument: Any) -> Expression:
    """The natural logarithm of an expression in one factor."""
    return apply("log", argument)


def sin(argument: Any) -> Expression:
    """The sine of an expression in one factor, in radians."""
    return apply("sin", argument)


def cos(argument: Any) -> Expression:
    """The cosine of an expression in one factor, in radians."""
    return apply("cos", argument)


def sqrt(argument: Any) -> Expression:
    """The square root of an expression in one factor."""
    return Expression.of(argument, "The argument of sqrt") ** 0.5


def extended(value: Exact) -> np.longdouble:
    """The nearest number in the platform's widest float."""
    head = float(value)
    top, bottom = head.as_integer_ratio()
    tail = (value.numerator * bottom - top * value.denominator) / (value.denominator * bottom)
    return np.longdouble(head) + np.longdouble(tail)


def call(function: Function, argument: Array) -> Array:
    if function.kind != "power":
        return getattr(np, function.kind)(argument)
    if function.exponent == -1:
        return 1 / argument
    # A root's argument that should be 0 at the end of a range may round to just below it.
    rounding = 8 * np.finfo(float).eps * np.abs(argument).max(initial=0)
    return np.where((argument < 0) & (argument >= -rounding), 0, argument) ** extended(function.exponent)


def evaluate(expression: Expression, values: Mapping[str, Array]) -> Array:
    """The expression at arrays of factor values, in extended precision; NaN or inf where it is undefined."""
    with np.errstate(all="ignore"):
        result = expression.fold(extended, lambda v: np.asarray(values[v.name], dtype=np.longdouble), call)
    return result + np.zeros(np.shape(next(iter(values.values()))), dtype=np.longdouble)
