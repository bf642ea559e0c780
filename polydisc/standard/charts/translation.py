"""A term in one factor as a formula in t of [0, 1], rewritten exactly so that floats neither cancel nor overflow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import accumulate

from ...modeling.expansion import Expansion, Function
from ...modeling.monomials import Monomial
from ...numerics.functions.definitions import Power, raised
from ...numerics.functions.formula import Formula
from ...numerics.numbers import Exact
from ...numerics.threads import cached_property
from ..formulas import Formulas, shifted, univariate_formula
from .stretch import Stretch

_T, _ONE = Formula.input(0), Formula.constant(1)


class Translation(Formulas):
    """For the factor anchor + span * stretch(t)."""

    def __init__(self, anchor: Exact, span: Exact, stretch: Stretch) -> None:
        super().__init__({})
        self.anchor, self.span, self.stretch = anchor, span, stretch

    def _sum(self, expression: Expansion) -> Formula:
        powers = {m: c for m, c in expression.terms.items() if not any(key in expression.functions for key, _ in m)}
        total = univariate_formula(self._coefficients(powers), self._position)
        for monomial, coefficient in expression.terms.items():
            if monomial not in powers:
                total += Formula.constant(coefficient) * self._product(expression, dict(monomial))
        return total

    @cached_property
    def _position(self) -> Formula:
        return _T**self.stretch.power * self.stretch.cofactor(_T)

    def _coefficients(self, powers: Mapping[Monomial, Exact]) -> list[Exact]:
        """Of a polynomial in the factor, restated in w = stretch(t)."""
        by_degree = {monomial[0][1] if monomial else 0: c for monomial, c in powers.items()}
        return shifted([by_degree.get(k, 0) for k in range(max(by_degree, default=0) + 1)], self.anchor, self.span)

    def _function(self, function: Function) -> Formula:
        if isinstance(power := function.definition, Power) and power.is_root and function.argument.is_polynomial:
            return self._root(self._coefficients(function.argument.terms), power.exponent)
        return super()._function(function)

    def _root(self, coefficients: list[Exact], exponent: Exact) -> Formula:
        """Zeros at the ends come out as powers of t and 1 - t, which the right stretch makes whole."""
        at_start = next(k for k, c in enumerate(coefficients) if c)
        coefficients, at_end = coefficients[at_start:], 0
        while not sum(coefficients):
            coefficients, at_end = list(accumulate(coefficients))[:-1], at_end + 1
        stretch = self.stretch
        rest = stretch.cofactor(_T) ** at_start * stretch.end_cofactor(_T) ** at_end
        factors = [
            raised(_T, stretch.power * at_start * exponent),
            raised(_ONE + Formula.constant(-1) * _T, stretch.end_power * at_end * exponent),
            raised(rest * univariate_formula(coefficients, self._position), exponent),
        ]
        return math.prod(factors, start=_ONE)
