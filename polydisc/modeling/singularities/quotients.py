"""Removable poles: N/(p - q), where N is 0 at p = q, is the difference quotient (N(p) - N(q))/(p - q).

Like a derivative, that quotient has a rule for each operation, and none of the rules divides by p - q.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ...errors import InputError
from ...numerics.functions.definitions import EXP, LOG, LOG0, LOG_EXPREL, SQRT, TANH
from ..expansion import Expansion, Function, SeveralInputs, as_atom
from ..linearity import linear_parts
from ..variable import Variable
from .atoms import cancelled, exponent_of, inverse, is_nonnegative, reaches, signed_inverse, single_key, vanishes

_ZERO = Expansion.of(0)


class _NoRuleError(Exception):
    """A function has no difference quotient in closed form."""


@dataclass(frozen=True)
class _Secant:
    """A function of p at p and at q, and the slope of the line through those two values."""

    at_p: Expansion
    at_q: Expansion
    slope: Expansion = _ZERO

    def __add__(self, other: _Secant) -> _Secant:
        return _Secant(self.at_p + other.at_p, self.at_q + other.at_q, self.slope + other.slope)

    def __mul__(self, other: _Secant) -> _Secant:
        slope = self.slope * other.at_q + self.at_p * other.slope
        return _Secant(self.at_p * other.at_p, cancelled(self.at_q * other.at_q), slope)

    def __pow__(self, power: int) -> _Secant:
        return self if power == 1 else self * self ** (power - 1)


def _constant(value: object) -> _Secant:
    return _Secant(Expansion.of(value), Expansion.of(value))


def _logarithm(w: _Secant) -> _Secant:
    """(log a - log b)/(a - b) = 1/(b exprel(log a - log b))."""
    at_p, at_q = LOG(w.at_p), LOG(w.at_q)
    return _Secant(at_p, at_q, w.slope * inverse(w.at_q) * EXP(-LOG_EXPREL(at_p - at_q)) if w.slope.terms else _ZERO)


def _slope_of_exponential(z: _Secant) -> Expansion:
    return z.slope * EXP(z.at_q + LOG_EXPREL(z.at_p - z.at_q))


def _square_root(w: _Secant) -> _Secant:
    """(√a - √b)/(a - b) = 1/(√a + √b). In a root of a quadratic, as for tight binding, b is a square."""
    square = w.at_q.functions.get(single_key(w.at_q) or "")
    is_square = square is not None and square.exponent == 2 and is_nonnegative(square.argument)
    at_p, at_q = SQRT(w.at_p), square.argument if square is not None and is_square else SQRT(w.at_q)
    return _Secant(at_p, at_q, w.slope / (at_p + at_q) if w.slope.terms else _ZERO)


def _called(function: Function, argument: _Secant, index: _Secant | None = None, *others: _Secant) -> _Secant:
    if isinstance(function, SeveralInputs):
        raise _NoRuleError
    if function.definition == SQRT:
        return _square_root(argument)
    at_p = function(argument.at_p, None if index is None else index.at_p)
    at_q = function(argument.at_q, None if index is None else index.at_q)
    if function.exponent == -1 and not is_nonnegative(argument.at_q):
        at_q = signed_inverse(argument.at_q)
    if not argument.slope.terms and (index is None or not index.slope.terms):
        return _Secant(at_p, at_q)
    if function.definition == EXP:
        return _Secant(at_p, at_q, _slope_of_exponential(argument))
    if function.definition == LOG:
        return _logarithm(argument)
    if function.definition == TANH:  # 1 - 2/(1 + exp(2z))
        divisors = [1 + EXP(2 * z) for z in (argument.at_p, argument.at_q)]
        return _Secant(at_p, at_q, 2 * _slope_of_exponential(argument + argument) / divisors[0] / divisors[1])
    if function.exponent == -1:
        return _Secant(at_p, at_q, -argument.slope * at_p * at_q)
    if isinstance(function.exponent, int):
        return _Secant(at_p, at_q, (argument**function.exponent).slope)
    if function.is_power:
        exponent = index or _constant(exponent_of(function))
        is_zero_of_factor = not argument.slope.terms and vanishes(argument.at_p)
        logarithm = _constant(LOG0(argument.at_p)) if is_zero_of_factor else _logarithm(argument)
        return _Secant(at_p, at_q, _slope_of_exponential(exponent * logarithm))
    raise _NoRuleError


def difference_quotient(expression: Expansion, name: str, q: Expansion) -> Expansion | None:
    """expression/(p - q), for the factor or parameter p of this name, if the expression is 0 at p = q."""

    def variable(each: Variable) -> _Secant:
        own = Expansion.named(each)
        return _Secant(own, q, Expansion.of(1)) if each.name == name else _constant(own)

    def as_it_is(function: Function, *parts: _Secant) -> _Secant:
        return _constant(as_atom(function))

    # If p - q is a plain factor, the functions beside it need no rule.
    for called in (as_it_is, _called):
        with suppress(InputError, _NoRuleError):  # an InputError is a pole at p = q
            if not (secant := expression.fold(_constant, variable, called)).at_q.terms:
                return cancelled(secant.slope)
    return None


def linear_zeros(divisor: Expansion) -> Iterator[tuple[str, Expansion, Expansion]]:
    """Each way to write it as c (p - q), with a product of atoms for c: the name of p, and then q and c."""
    inside = {name for function in divisor.outer_functions for name in function.names}
    for name in (*divisor.unknowns, *divisor.variables):
        if name not in inside and all(dict(monomial).get(name, 0) <= 1 for monomial in divisor.terms):
            rest, (coefficient,) = linear_parts(divisor, [name])
            if len(coefficient.terms) == 1:
                yield name, cancelled(-rest * inverse(coefficient)), coefficient


def without_removable_poles(expression: Expansion) -> Expansion:
    """The same object if it has none."""
    for reciprocal in expression.outer_functions:
        key, divisor = reciprocal.key, reciprocal.argument
        if reciprocal.exponent != -1 or not reaches(divisor):
            continue
        if any(dict(monomial).get(key, 0) > 1 for monomial in expression.terms):
            continue
        others, (numerator,) = linear_parts(expression, [key])
        for name, q, coefficient in linear_zeros(divisor):
            if name in numerator.names and (quotient := difference_quotient(numerator, name, q)) is not None:
                return without_removable_poles(cancelled(others + quotient * inverse(coefficient)))
    return expression
