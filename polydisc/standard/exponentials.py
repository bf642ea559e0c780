"""Exponentials that pass the range of floats, inside something that does not, such as exp(-t)**0.001 at t = 1000.

Such an expression is rewritten as mantissa × exp(exponent). The exponents are then added, scaled and cancelled exactly,
before any float is formed. Every step is an identity: the declared ranges only choose which one to use.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..modeling.expansion import Expansion, Function
from ..modeling.monomials import Monomial
from ..numerics.functions.definitions import ABS, EXP, LOG, LOG0, SOFTPLUS, raised
from ..numerics.functions.formula import Formula
from ..numerics.functions.interval import Interval
from ..numerics.numbers import HUGE

_LARGEST = math.log(HUGE)
# One exponent dominates another that exceeds it by at most this.
_DOMINATED = 1.0
_ONE, _NO_EXPONENT = Formula.constant(1), Expansion.of(0)


class Factored(NamedTuple):
    """mantissa × exp(exponent)"""

    mantissa: Formula
    exponent: Expansion


class Extent(NamedTuple):
    """What the exponentials in an expression can do to it, as sizes of logarithms."""

    rise: float
    """No value on the way to it is above exp(rise)."""
    fall: float
    """It is not below exp(-fall), unless something cancels."""

    @classmethod
    def of(cls, logarithm: Interval) -> Extent:
        rise, fall = np.nan_to_num([logarithm.high, -logarithm.low], nan=HUGE).clip(0, HUGE).tolist()
        return cls(rise, fall)


class Exponentials:
    """`formula_of` turns any smaller expression into a formula."""

    def __init__(self, formula_of: Callable[[Expansion], Formula]) -> None:
        self._formula_of = formula_of
        self._is_exponential: dict[str, bool] = {}
        self._extents: dict[str, Extent] = {}
        self._factored: dict[str, Factored] = {}

    def is_at_risk(self, scope: Expansion, monomial: Monomial) -> bool:
        """Whether an overflow or underflow in one of its functions could spoil the monomial's value."""
        held = [scope.functions[key] for key, _ in monomial if self._holds_exponential(scope.functions.get(key))]
        if any(self._is_root_of_exponential(each) and max(self._extent(each.argument)) > _LARGEST for each in held):
            return True
        return len(held) > 1 and self._product_extent(scope, monomial).rise > _LARGEST

    def product(self, scope: Expansion, monomial: Monomial) -> Formula:
        """The monomial, with one exponential at its very end."""
        mantissa, exponent = self._factored_product(scope, monomial)
        return mantissa * self._exp(exponent)

    def logarithm(self, argument: Expansion) -> Formula | None:
        """Its logarithm, if the argument may overflow or underflow."""
        if not self._has_exponential(argument) or max(self._extent(argument)) < _LARGEST:
            return None
        mantissa, exponent = self._factored_sum(argument)
        return LOG(mantissa) + self._formula_of(_shortest(exponent))

    # Which expressions are at risk

    def _holds_exponential(self, function: Function | None) -> bool:
        if function is None:
            return False
        if function.key not in self._is_exponential:
            passes_on = _passes_size_on(function) and self._has_exponential(function.argument)
            self._is_exponential[function.key] = passes_on or function.definition in (EXP, None)
        return self._is_exponential[function.key]

    def _has_exponential(self, expression: Expansion) -> bool:
        return any(map(self._holds_exponential, expression.outer_functions))

    def _is_root_of_exponential(self, function: Function) -> bool:
        is_root = function.index is not None or function.setting.denominator > 1
        return is_root and self._has_exponential(function.argument)

    def _extent(self, expression: Expansion) -> Extent:
        """A sum is about as large as its largest term."""
        terms = [self._product_extent(expression, monomial) for monomial in expression.terms]
        return Extent(max(term.rise for term in terms), min(term.fall for term in terms))

    def _product_extent(self, scope: Expansion, monomial: Monomial) -> Extent:
        rise = fall = 0.0
        for key, power in monomial:
            if self._holds_exponential(scope.functions.get(key)):
                if key not in self._extents:
                    self._extents[key] = self._function_extent(scope.functions[key])
                rise, fall = rise + power * self._extents[key].rise, fall + power * self._extents[key].fall
        return Extent(rise, fall)

    def _function_extent(self, function: Function) -> Extent:
        if function.definition == EXP:
            return Extent.of(function.argument.range)
        inner = self._extent(function.argument)
        if function.index is None:
            exponents, logarithms = Interval.of(function.setting), [-inner.fall, inner.rise]
        else:  # at a base of 0 a power is rightly 0
            exponents = function.index.range
            logarithms = [0.0, -inner.fall, *(math.log(end) for end in function.argument.range if end > 0)]
        with np.errstate(all="ignore"):
            own = Extent.of(exponents * Interval(np.min(logarithms), np.max(logarithms)))
        return Extent(max(own.rise, inner.rise), own.fall)

    # The rewriting

    def _exp(self, exponent: Expansion) -> Formula:
        return EXP(self._formula_of(_shortest(exponent))) if exponent.terms else _ONE

    def _factored_product(self, scope: Expansion, monomial: Monomial) -> Factored:
        plain = tuple(entry for entry in monomial if not self._holds_exponential(scope.functions.get(entry[0])))
        mantissa, exponent = self._formula_of(scope.with_terms({plain: 1})), _NO_EXPONENT
        for key, power in monomial:
            if (key, power) not in plain:
                if key not in self._factored:
                    self._factored[key] = self._factored_function(scope.functions[key])
                mantissa *= self._factored[key].mantissa ** power
                exponent += self._factored[key].exponent * power
        return Factored(mantissa, exponent)

    def _factored_function(self, function: Function) -> Factored:
        if function.definition == EXP:
            return Factored(_ONE, function.argument)
        mantissa, exponent = self._factored_sum(function.argument)
        if function.definition == ABS:
            return Factored(ABS(mantissa), exponent)
        if function.index is None:
            return Factored(raised(mantissa, function.setting), exponent * function.setting)
        if not exponent.terms:
            return Factored(_ONE, function.index * LOG0(function.argument))
        return Factored(EXP(self._formula_of(function.index) * LOG0(mantissa)), exponent * function.index)

    def _factored_sum(self, expression: Expansion) -> Factored:
        terms = []
        for monomial, coefficient in expression.terms.items():
            mantissa, exponent = self._factored_product(expression, monomial)
            terms.append(Factored(Formula.constant(coefficient) * mantissa, exponent))
        if len(terms) == 1:
            return terms[0]
        total, *others = sorted(terms, key=lambda term: len(term.exponent.terms))
        for term in others:
            total = self._added(total, term)
        return total if total.exponent.terms else Factored(self._formula_of(expression), _NO_EXPONENT)

    def _added(self, first: Factored, second: Factored) -> Factored:
        """With the larger exponent taken out, or where that changes hands their smooth maximum, log(eᵃ + eᵇ)."""
        gap = second.exponent - first.exponent
        gaps = gap.range
        if gaps.high <= _DOMINATED:
            return Factored(first.mantissa + second.mantissa * self._exp(gap), first.exponent)
        if gaps.low >= -_DOMINATED:
            return Factored(second.mantissa + first.mantissa * self._exp(-gap), second.exponent)
        exponent = first.exponent + SOFTPLUS(gap)
        if first.mantissa.steps == second.mantissa.steps:
            return Factored(first.mantissa, exponent)
        shares = [term.mantissa * self._exp(term.exponent - exponent) for term in (first, second)]
        return Factored(shares[0] + shares[1], exponent)


def _passes_size_on(function: Function) -> bool:
    """Whether a huge or tiny argument gives a huge or tiny value, where other functions would tame it."""
    return function.is_power or function.definition == ABS


def _shortest(exponent: Expansion) -> Expansion:
    """With softplus(z) as z + softplus(-z) wherever that cancels something, which floats and intervals would not."""
    for function in exponent.outer_functions:
        if function.definition == SOFTPLUS:
            holders = {m: c for m, c in exponent.terms.items() if (function.key, 1) in m}
            amount = exponent.with_terms({tuple(e for e in m if e[0] != function.key): c for m, c in holders.items()})
            turned = function.argument + SOFTPLUS(-function.argument)
            other = exponent - exponent.with_terms(holders) + amount * turned
            exponent = min(exponent, other, key=lambda each: len(each.terms))
    return exponent
