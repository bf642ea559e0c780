"""A term in several factors as a true function of their charts' axes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...modeling.expansion import Expansion
from ...modeling.variable import Variable
from ...numerics.functions.formula import Formula
from ...numerics.functions.knots import LostValueError, UndefinedError
from ...numerics.functions.patches import resolve_on
from ...numerics.numbers import Exact, absolute, quotient
from ...numerics.search.region import Region
from ..formulas import Formulas
from .charts import Chart, Piece, true_piece, undefined

# A completed square may have coefficients this many times the polynomial's. More would cancel in floats.
_GROWTH = 16


def _size(polynomial: Expansion) -> Exact:
    return sum(map(absolute, polynomial.terms.values()))


def _coefficient(polynomial: Expansion, name: str, power: int) -> Expansion:
    terms = {m: c for m, c in polynomial.terms.items() if dict(m).get(name, 0) == power}
    return polynomial.with_terms({tuple(entry for entry in m if entry[0] != name): c for m, c in terms.items()})


def _completed_square(polynomial: Expansion, name: str) -> tuple[Exact, Expansion, Expansion] | None:
    """(a, q, r), if the polynomial is a q² + r, where r is free of this factor."""
    top = max(dict(monomial).get(name, 0) for monomial in polynomial.terms)
    if top % 2 or (leading := _coefficient(polynomial, name, top)).names:
        return None
    factor, amount = Expansion.named(polynomial.names[name]), leading.constant
    root = factor ** (top // 2)
    for power in reversed(range(top // 2)):
        missing = _coefficient(polynomial - root * root * amount, name, top // 2 + power)
        root += missing * factor**power * quotient(1, 2 * amount)
    rest = polynomial - root * root * amount
    return None if name in rest.names or _size(rest) > _GROWTH * _size(polynomial) else (amount, root, rest)


class _Squares(Formulas):
    """For polynomials. Multiplied out, the (x - y)² of a narrow ridge would cancel, and its enclosures would not."""

    def _in_one_piece(self, expression: Expansion) -> Formula | None:
        if len(expression.terms) > 1 and len(expression.names) > 1:
            options = [found for name in expression.names if (found := _completed_square(expression, name))]
            if options:
                amount, root, rest = min(options, key=lambda option: _size(option[2]))
                return Formula.constant(amount) * self(root) ** 2 + self(rest)
        return super()._in_one_piece(expression)


class JointTranslation(Formulas):
    """Input k is t = (1 + u) / 2 of chart k. Polynomials are restated exactly, in shares of the ranges."""

    def __init__(self, charts: Sequence[Chart]) -> None:
        super().__init__({})
        self._images, shares = {}, {}
        for k, chart in enumerate(charts):
            name = chart.variable.name
            anchor, span, shares[name] = chart.placement(Formula.input(k))
            self._images[name] = Expansion.named(Variable(name, 0, 1, None, None)) * span + anchor
        self._polynomials = _Squares(shares)

    def _sum(self, expression: Expansion) -> Formula:
        powers = {m: c for m, c in expression.terms.items() if not any(key in expression.functions for key, _ in m)}
        others = {m: c for m, c in expression.terms.items() if m not in powers}
        total = self._polynomials(expression.with_terms(powers).substituted(self._images))
        for monomial, coefficient in others.items():
            total += Formula.constant(coefficient) * self._product(expression, dict(monomial))
        return total


def joint_piece(term: Expansion, charts: Sequence[Chart], axes: Sequence[int], region: Region) -> Piece:
    """The term, which needs to be defined only on the region. Chart k has the region's axis `axes[k]`."""
    formula = JointTranslation(charts)(term).shaped_like_input()
    try:
        return true_piece(formula, *resolve_on(region, formula, axes))
    except UndefinedError as fault:
        unit = region.on_levels(np.array([fault.position]))
        place = {
            chart.variable: float(chart.to_natural(unit[:, [j]])[0]) for chart, j in zip(charts, axes, strict=True)
        }
        raise undefined(term, place, isinstance(fault, LostValueError)) from None
