"""The functions that users apply to expressions."""

from .expression import Expression, ExpressionLike, apply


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
