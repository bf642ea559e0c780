"""Non-polynomial functions, and their evaluation on numbers."""

from collections.abc import Mapping

import numpy as np

from ..numerics.functions.formula import Elementary
from ..numerics.numbers import Array
from .expression import Expression, ExpressionLike, Function, apply


def exp(argument: ExpressionLike) -> Expression:
    """The exponential of an expression."""
    return apply("exp", argument)


def log(argument: ExpressionLike) -> Expression:
    """The natural logarithm of an expression."""
    return apply("log", argument)


def sin(argument: ExpressionLike) -> Expression:
    """The sine of an expression, in radians."""
    return apply("sin", argument)


def cos(argument: ExpressionLike) -> Expression:
    """The cosine of an expression, in radians."""
    return apply("cos", argument)


def tanh(argument: ExpressionLike) -> Expression:
    """The hyperbolic tangent of an expression."""
    return apply("tanh", argument)


def arctan(argument: ExpressionLike) -> Expression:
    """The inverse tangent of an expression, in radians."""
    return apply("arctan", argument)


def sqrt(argument: ExpressionLike) -> Expression:
    """The square root of an expression."""
    return Expression.of(argument, "The argument of sqrt") ** 0.5


def _called(function: Function, argument: Array, index: Array | None = None) -> Array:
    return Elementary(function.kind, function.exponent)(argument) if index is None else np.power(argument, index)


def evaluate(expression: Expression, values: Mapping[str, Array]) -> Array:
    """The expression at arrays of values of its factors and parameters; NaN or inf where it is undefined."""
    with np.errstate(all="ignore"):
        result = expression.fold(
            float,
            lambda variable: np.asarray(values[variable.name], dtype=float),
            _called,
        )
    return result + np.zeros(np.broadcast_shapes(*map(np.shape, values.values())))
