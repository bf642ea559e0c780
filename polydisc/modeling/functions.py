"""Non-polynomial functions of one factor, and their evaluation on numbers."""

from collections.abc import Mapping

import numpy as np

from ..numerics.functions.formula import Elementary
from ..numerics.numbers import Array
from .expression import Expression, ExpressionLike, apply


def exp(argument: ExpressionLike) -> Expression:
    """The exponential of an expression in one factor."""
    return apply("exp", argument)


def log(argument: ExpressionLike) -> Expression:
    """The natural logarithm of an expression in one factor."""
    return apply("log", argument)


def sin(argument: ExpressionLike) -> Expression:
    """The sine of an expression in one factor, in radians."""
    return apply("sin", argument)


def cos(argument: ExpressionLike) -> Expression:
    """The cosine of an expression in one factor, in radians."""
    return apply("cos", argument)


def sqrt(argument: ExpressionLike) -> Expression:
    """The square root of an expression in one factor."""
    return Expression.of(argument, "The argument of sqrt") ** 0.5


def evaluate(expression: Expression, values: Mapping[str, Array]) -> Array:
    """The expression at arrays of factor values; NaN or inf where it is undefined."""
    with np.errstate(all="ignore"):
        result = expression.fold(
            float,
            lambda variable: np.asarray(values[variable.name], dtype=float),
            lambda function, argument: Elementary(function.kind, function.exponent)(argument),
        )
    return result + np.zeros(np.shape(next(iter(values.values()))))
