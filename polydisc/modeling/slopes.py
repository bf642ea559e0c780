"""Exact derivatives of an expression by its parameters, at given values of those."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ..numerics.functions.definitions import LOG, XLOGX
from ..numerics.numbers import Exact, quotient
from .expansion import Expansion, Function, SeveralInputs
from .singularities.regular import regular
from .variable import Variable

_ZERO = Expansion.of(0)


@dataclass(frozen=True)
class _Dual:
    """A value and its derivative."""

    value: Expansion
    slope: Expansion = _ZERO

    def __add__(self, other: _Dual) -> _Dual:
        return _Dual(self.value + other.value, self.slope + other.slope)

    def __mul__(self, other: _Dual) -> _Dual:
        return _Dual(self.value * other.value, self.slope * other.value + self.value * other.slope)

    def __pow__(self, power: int) -> _Dual:
        return _Dual(self.value**power, self.value ** (power - 1) * self.slope * power)


def slope(expression: Expansion, name: str, at: Mapping[str, Exact]) -> Expansion:
    """The derivative by one parameter, in which those of `at` have their values, in a form that takes its limits."""
    return regular(plain_slope(expression, name, at))


def plain_slope(expression: Expansion, name: str, at: Mapping[str, Exact] = MappingProxyType({})) -> Expansion:
    if name not in expression.names:
        return _ZERO

    def variable(each: Variable) -> _Dual:
        value = Expansion.of(at[each.name]) if each.name in at else Expansion.named(each)
        return _Dual(value, Expansion.of(int(each.name == name)))

    return expression.fold(lambda number: _Dual(Expansion.of(number)), variable, _called).slope


def ratio(numerator: Expansion, divisor: Expansion) -> Expansion:
    """Their quotient, as a number if it is one. Then it is defined even where both are 0."""
    if numerator.terms and numerator.terms.keys() == divisor.terms.keys():
        shares = {quotient(numerator.terms[monomial], c) for monomial, c in divisor.terms.items()}
        if len(shares) == 1:
            return Expansion.of(shares.pop())
    return numerator / divisor if numerator.terms else numerator


def _called(function: Function, *parts: _Dual) -> _Dual:
    if not isinstance(function, SeveralInputs):
        return _by_chain_rule(function, *parts)
    values = [part.value for part in parts]
    return _Dual(function(*values), function.slope(values, [part.slope for part in parts]))


def _by_chain_rule(function: Function, argument: _Dual, index: _Dual | None = None) -> _Dual:
    value = function(argument.value, None if index is None else index.value)
    if function.definition is None or function.exponent is not None:
        return _Dual(value, _power_slope(value, argument, index or _Dual(Expansion.of(function.exponent))))
    if not argument.slope.terms:
        return _Dual(value)
    if function.definition == LOG:
        return _Dual(value, ratio(argument.slope, argument.value))
    return _Dual(value, function.definition.slope(argument.value, value) * argument.slope)


def _power_slope(value: Expansion, base: _Dual, exponent: _Dual) -> Expansion:
    """Written so that it is defined where the base is 0, as the power is."""
    total, power = _ZERO, exponent.value
    if base.slope.terms:
        share = ratio(base.slope, base.value)
        total += power * (base.value ** (power - 1) * base.slope if share.names else value * share)
    if exponent.slope.terms:
        is_positive = not power.names and power.constant > 0
        total += exponent.slope * (XLOGX(value) / power if is_positive else value * LOG(base.value))
    return total
