"""The functions that users apply to expressions."""

from ..numerics.functions.definitions import ARCTAN, COS, EXP, LOG, SIN, TANH
from .expression import Expression, ExpressionLike, apply


def exp(argument: ExpressionLike) -> Expression:
    """The exponential of an expression."""
    return apply(EXP, argument)


def log(argument: ExpressionLike) -> Expression:
    """The natural logarithm of an expression."""
    return apply(LOG, argument)


def sin(argument: ExpressionLike) -> Expression:
    """The sine of an expression, in radians."""
    return apply(SIN, argument)


def cos(argument: ExpressionLike) -> Expression:
    """The cosine of an expression, in radians."""
    return apply(COS, argument)


def tanh(argument: ExpressionLike) -> Expression:
    """The hyperbolic tangent of an expression."""
    return apply(TANH, argument)


def arctan(argument: ExpressionLike) -> Expression:
    """The inverse tangent of an expression, in radians."""
    return apply(ARCTAN, argument)


def sqrt(argument: ExpressionLike) -> Expression:
    """The square root of an expression."""
    return Expression.of(argument, "The argument of sqrt") ** 0.5
