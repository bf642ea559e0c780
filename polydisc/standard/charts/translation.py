"""A term in one factor as a formula in t of [0, 1], rewritten exactly so that floats neither cancel nor overflow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate

from ...modeling.expression import Expression, Function, Monomial
from ...numerics.functions.formula import ARCSINH, EXP, LOG, RECIPROCAL, SATURATE, SOFTPLUS, SQRT, Elementary, Formula
from ...numerics.numbers import Exact, absolute, quotient
from ...numerics.threads import cached_property
from .stretch import Stretch

_T, _ZERO, _ONE = Formula.input(0), Formula.constant(0), Formula.constant(1)


def _shifted(coefficients: list[Exact], offset: Exact, scale: Exact = 1) -> list[Exact]:
    """The coefficients of p(offset + scale * w), lowest first."""
    result = list(coefficients)
    for start in range(len(result) - 1 if offset else 0):
        for k in range(len(result) - 2, start - 1, -1):
            result[k] += offset * result[k + 1]
    return [c * scale**k for k, c in enumerate(result)]


def _polynomial(coefficients: list[Exact], variable: Formula) -> Formula:
    """About the centre of its roots if that is shorter, which undoes the expansion of a narrow peak's (x - c)²."""
    if (degree := len(coefficients) - 1) > 1:
        centre = quotient(-coefficients[-2], degree * coefficients[-1])
        centred = _shifted(coefficients, centre)
        largest = sum(absolute(c) * (absolute(centre) + 1) ** k for k, c in enumerate(centred))
        if centred.count(0) > coefficients.count(0) and largest <= 2 * sum(map(absolute, coefficients)):
            coefficients, variable = centred, variable + Formula.constant(-centre)
    return sum((Formula.constant(c) * variable**k for k, c in enumerate(coefficients) if c), _ZERO)


def _raised(base: Formula, exponent: Exact) -> Formula:
    whole = exponent.denominator == 1 and exponent >= 0
    return base ** int(exponent) if whole else Elementary("power", exponent)(base)


def _exponent_of(expression: Expression, monomial: Monomial) -> Expression | None:
    """z, if the monomial is exp(z)."""
    if not all(key in expression.functions and expression.functions[key].kind == "exp" for key, _ in monomial):
        return None
    return sum((expression.functions[key].argument * power for key, power in monomial), Expression.of(0))


def _as_binomial(expression: Expression) -> tuple[Exact, Monomial, Exact] | None:
    """(a, m, b), if the expression is a + b m for a monomial m, where a and b have the same sign."""
    others = [(m, b) for m, b in expression.terms.items() if m and b * expression.constant > 0]
    return (expression.constant, *others[0]) if len(expression.terms) == 2 and others else None


def _as_quadratic_root(expression: Expression) -> tuple[int, Expression, Exact] | None:
    """(s, p, d), if the expression is s (p + √(p² + d)) for a sign s, a polynomial p and a number d > 0."""
    others = [monomial for monomial in expression.terms if any(key in expression.functions for key, _ in monomial)]
    if len(others) != 1 or len(others[0]) != 1 or others[0][0][1] != 1:
        return None
    root, amount = expression.functions[others[0][0][0]], expression.terms[others[0]]
    if Elementary(root.kind, root.exponent) != SQRT:
        return None
    sign = 1 if amount > 0 else -1
    rest = expression.with_terms({m: sign * c for m, c in expression.terms.items() if m != others[0]})
    gap = root.argument * amount**2 - rest * rest
    return (sign, rest, gap.constant) if rest.variables and not gap.variables and gap.constant > 0 else None


@dataclass(frozen=True)
class Translation:
    """For the factor anchor + span * stretch(t)."""

    anchor: Exact
    span: Exact
    stretch: Stretch

    def __call__(self, expression: Expression) -> Formula:
        if found := _as_quadratic_root(expression):
            # Where p is negative the two parts cancel, as in a titration curve. √d exp(arcsinh(p / √d)) does not.
            sign, size = Formula.constant(found[0]), SQRT(Formula.constant(found[2]))
            return sign * size * EXP(ARCSINH(self(found[1]) * RECIPROCAL(size)))
        powers = {m: c for m, c in expression.terms.items() if not any(key in expression.functions for key, _ in m)}
        total = _polynomial(self._coefficients(powers), self._position)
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
        return _shifted([by_degree.get(k, 0) for k in range(max(by_degree, default=0) + 1)], self.anchor, self.span)

    def _product(self, scope: Expression, powers: dict[str, int]) -> Formula:
        product = _ONE
        for key in [key for key in powers if key in scope.functions and scope.functions[key].exponent == -1]:
            while powers[key] and (ratio := self._ratio(scope, powers, scope.functions[key].argument)):
                product *= ratio
                powers[key] -= 1
        for key, power in powers.items():
            if power and key in scope.functions:
                product *= self._function(scope.functions[key]) ** power
            elif power:
                product *= self(scope.with_terms({((key, power),): 1}))
        return product

    def _ratio(self, scope: Expression, powers: dict[str, int], divisor: Expression) -> Formula | None:
        """Take out of `powers` a numerator that grows with the divisor, and give a quotient that cannot overflow."""
        if (binomial := _as_binomial(divisor)) and all(powers.get(key, 0) >= power for key, power in binomial[1]):
            a, monomial, b = binomial
            for key, power in monomial:
                powers[key] -= power
            return Formula.constant(quotient(1, b)) * SATURATE(self(divisor.with_terms({monomial: quotient(b, a)})))
        rising = [key for key, power in powers.items() if power and _exponent_of(scope, ((key, 1),)) is not None]
        if not rising:
            return None
        total = _ZERO
        for monomial, c in divisor.terms.items():
            if (exponent := _exponent_of(divisor, monomial)) is None:
                return None
            total += Formula.constant(c) * EXP(self(exponent - scope.functions[rising[0]].argument))
        powers[rising[0]] -= 1
        return RECIPROCAL(total)

    def _function(self, function: Function) -> Formula:
        elementary, argument = Elementary(function.kind, function.exponent), function.argument
        if elementary.is_root and argument.is_polynomial:
            return self._root(self._coefficients(argument.terms), function.exponent)
        if elementary == LOG and (binomial := _as_binomial(argument)):
            a, monomial, b = binomial
            if (exponent := _exponent_of(argument, monomial)) is not None:
                return LOG(Formula.constant(a)) + SOFTPLUS(self(exponent) + LOG(Formula.constant(quotient(b, a))))
        return elementary(self(argument))

    def _root(self, coefficients: list[Exact], exponent: Exact) -> Formula:
        """Zeros at the ends come out as powers of t and 1 - t, which the right stretch makes whole."""
        at_start = next(k for k, c in enumerate(coefficients) if c)
        coefficients, at_end = coefficients[at_start:], 0
        while not sum(coefficients):
            coefficients, at_end = list(accumulate(coefficients))[:-1], at_end + 1
        stretch = self.stretch
        rest = stretch.cofactor(_T) ** at_start * stretch.end_cofactor(_T) ** at_end
        factors = [
            _raised(_T, stretch.power * at_start * exponent),
            _raised(_ONE + Formula.constant(-1) * _T, stretch.end_power * at_end * exponent),
            _raised(rest * _polynomial(coefficients, self._position), exponent),
        ]
        return math.prod(factors, start=_ONE)
