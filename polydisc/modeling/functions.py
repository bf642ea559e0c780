"""The functions that users apply to expressions."""

from ..numerics.functions.definitions import ARCTAN, COS, EXP, LOG, SIN, TANH
from .expression import Expression, ExpressionLike, applied, as_expression


def exp(argument: ExpressionLike) -> Expression:
    """The exponential of an expression.

    Parameters
    ----------
    argument : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If the argument is neither.
    InputError
        If it is a plain number, and the result is too large.

    Examples
    --------
    >>> from polydisc import Factor, Parameter, exp
    >>> exp(-Parameter("k", 0, 1) * Factor("t", 0, 10))
    exp(-k*t)
    """
    return applied(EXP, argument)


def log(argument: ExpressionLike) -> Expression:
    """The natural logarithm of an expression.

    Parameters
    ----------
    argument : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If the argument is neither.
    InputError
        If it is a number that is not positive. A term that is undefined on the region is refused by `solve`.

    Examples
    --------
    >>> from polydisc import Factor, log
    >>> log(1 + Factor("dose", 0, 100))
    log(1 + dose)
    """
    return applied(LOG, argument)


def sin(argument: ExpressionLike) -> Expression:
    """The sine of an expression, in radians.

    Parameters
    ----------
    argument : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If the argument is neither.
    """
    return applied(SIN, argument)


def cos(argument: ExpressionLike) -> Expression:
    """The cosine of an expression, in radians.

    Parameters
    ----------
    argument : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If the argument is neither.
    """
    return applied(COS, argument)


def tanh(argument: ExpressionLike) -> Expression:
    """The hyperbolic tangent of an expression.

    Parameters
    ----------
    argument : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If the argument is neither.
    """
    return applied(TANH, argument)


def arctan(argument: ExpressionLike) -> Expression:
    """The inverse tangent of an expression, in radians.

    Parameters
    ----------
    argument : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If the argument is neither.
    """
    return applied(ARCTAN, argument)


def sqrt(argument: ExpressionLike) -> Expression:
    """The square root of an expression.

    Parameters
    ----------
    argument : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If the argument is neither.
    InputError
        If it is a negative number. A term that is undefined on the region is refused by `solve`.
    """
    return as_expression(argument, "The argument of sqrt") ** 0.5
