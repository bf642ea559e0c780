"""The functions that users apply to expressions."""

from .expression import Expression, ExpressionLike, called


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
    return called("exp", argument)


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
    return called("log", argument)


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
    return called("sin", argument)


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
    return called("cos", argument)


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
    return called("tanh", argument)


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
    return called("arctan", argument)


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
    return called("sqrt", argument)


def minimum(a: ExpressionLike, b: ExpressionLike) -> Expression:
    """The lesser of two expressions, as for a plateau.

    Parameters
    ----------
    a, b : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If an argument is neither.

    Examples
    --------
    >>> from polydisc import Factor, minimum
    >>> minimum(2 * Factor("dose", 0, 100), 50)
    minimum(2*dose, 50)
    """
    return called("minimum", a, b)


def maximum(a: ExpressionLike, b: ExpressionLike) -> Expression:
    """The greater of two expressions, as for a lag.

    Parameters
    ----------
    a, b : Expression or number

    Returns
    -------
    Expression

    Raises
    ------
    SpellingError
        If an argument is neither.

    Examples
    --------
    >>> from polydisc import Factor, Parameter, maximum
    >>> maximum(Factor("t", 0, 12) - Parameter("lag", 0, 3), 0)
    maximum(t - lag, 0)
    """
    return called("maximum", a, b)


def normal_cdf(argument: ExpressionLike) -> Expression:
    """The standard normal distribution function of an expression, as for a probit model.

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

    Examples
    --------
    >>> from polydisc import normal_cdf
    >>> round(float(normal_cdf(1.96)), 3)
    0.975
    """
    return called("normal_cdf", argument)


def erf(argument: ExpressionLike) -> Expression:
    """The error function of an expression.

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
    return called("erf", argument)


def log10(argument: ExpressionLike) -> Expression:
    """The logarithm of an expression to the base 10.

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
    """
    return called("log10", argument)


def log1p(argument: ExpressionLike) -> Expression:
    """log(1 + argument), which stays accurate for an argument that is always tiny.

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
        If it is a number that is not above -1. A term that is undefined on the region is refused by `solve`.
    """
    return called("log1p", argument)


def expm1(argument: ExpressionLike) -> Expression:
    """exp(argument) - 1, which stays accurate for an argument that is always tiny.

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
    """
    return called("expm1", argument)
