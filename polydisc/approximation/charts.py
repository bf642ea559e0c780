"""Charts: how one factor becomes variables in [-1, 1], and each function of it a polynomial in those."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.polynomial.chebyshev import chebval

from ..algebra.numbers import EPS, Array, Exact, quotient, show, tidy
from ..algebra.series import Series, accumulate, multiply, univariate
from ..errors import InputError
from ..modeling.expression import Expression, Variable
from ..modeling.functions import evaluate, extended
from .chebyshev import LARGEST_VALUE, PI, WIDE_EPS, Curve, Stretch, UndefinedError, lobatto_coefficients, rationals

# How far rounding can move a polished point, on the scale of [-1, 1].
POINT_NOISE = 2e-13


@dataclass(frozen=True)
class Piece:
    """A function of one factor as a polynomial."""

    series: Series
    error: float = 0.0
    deviation: Callable[[Array], Array] | None = None
    """The true function less the polynomial, given the chart's variables."""
    is_truncated: bool = False


def undefined(term: Expression, variable: Variable, value: float) -> InputError:
    place = show(float(tidy(np.array(value), 1e-6 * float(variable.high - variable.low))))
    return InputError(
        f"The term {term} is undefined, unbounded or too large at {variable.name} = {place}. "
        f"Narrow the range of {variable.name!r} to leave that point out, or shift the argument."
    )


class Chart:
    """`first` is the number of the chart's first variable; `levels` has an entry for each of them."""

    levels: Sequence[Array | None] = ()
    inequalities: Sequence[Series] = ()
    equalities: Sequence[Series] = ()

    def __init__(self, variable: Variable, first: int) -> None:
        self.variable, self.first = variable, first

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + len(self.levels))

    def piece(self, term: Expression) -> Piece:
        """For a product of the factor and functions of it."""
        raise NotImplementedError

    def to_unit(self, values: Array) -> Array:
        raise NotImplementedError

    def to_natural(self, unit: Array) -> Array:
        raise NotImplementedError

    def _at(self, term: Expression, values: Sequence[Exact]) -> Array:
        found = evaluate(term, {self.variable.name: np.array([extended(value) for value in values])})
        if not (finite := np.abs(found) < LARGEST_VALUE).all():
            raise undefined(term, self.variable, float(values[int(np.argmin(finite))]))
        return found

    def _nearest_level(self, values: Array) -> Array:
        levels = np.array(self.variable.levels, dtype=float)
        return np.abs(values[:, None] - levels).argmin(axis=1)


class ConstantChart(Chart):
    """A factor that has one value, or that nothing depends on."""

    def __init__(self, variable: Variable, first: int) -> None:
        super().__init__(variable, first)
        self.value = variable.levels[0] if variable.levels else quotient(variable.low + variable.high, 2)

    def piece(self, term: Expression) -> Piece:
        if term.is_polynomial:
            return Piece(univariate([self.value**term.degree], 0))
        return Piece(univariate(rationals(self._at(term, [self.value])), 0))

    def to_unit(self, values: Array) -> Array:
        return np.empty((len(values), 0))

    def to_natural(self, unit: Array) -> Array:
        return np.full(len(unit), float(self.value))


class RangeChart(Chart):
    """x = anchor + span * stretch((1 + u) / 2): affine by default, x = uᵏ for roots at the anchor."""

    def __init__(self, variable: Variable, first: int, stretch: Stretch | None = None, reverse: bool = False) -> None:
        super().__init__(variable, first)
        self.stretch = stretch or Stretch()
        self.anchor, self.end = (variable.high, variable.low) if reverse else (variable.low, variable.high)
        self.span = self.end - self.anchor
        self.levels = [None]
        if self.stretch.degree == 1:
            position = univariate([quotient(self.anchor + self.end, 2), quotient(self.span, 2)], first)
        else:
            position = univariate([self.anchor], first)
            for c, a, b in self.stretch.bernstein:
                product: Series = {(): Fraction(c, 2 ** (a + b))}
                for sign in [1] * a + [-1] * b:
                    product = multiply(product, univariate([1, sign], first))
                accumulate(position, product, self.span)
        self._powers: list[Series] = [{(): 1}, position]
        self._vanishing: Series = {}
        if variable.levels is not None:
            self.levels = [np.array([quotient(2 * (v - self.anchor), self.span) - 1 for v in variable.levels], float)]

    def _power(self, power: int) -> Series:
        """xᵖ, and of degree below the number of levels if there are any."""
        levels = self.variable.levels
        while len(self._powers) <= power:
            product = multiply(self._powers[-1], self._powers[1])
            if levels is not None and (leading := ((self.first, len(levels)),)) in product:
                if not self._vanishing:
                    self._vanishing = {(): 1}
                    for level in levels:
                        shifted = dict(self._powers[1])
                        accumulate(shifted, univariate([-level], self.first))
                        self._vanishing = multiply(self._vanishing, shifted)
                accumulate(product, self._vanishing, -quotient(product[leading], self._vanishing[leading]))
            self._powers.append(product)
        return self._powers[power]

    def curve(self, term: Expression) -> Curve:
        return Curve(term.rescaled({self.variable.name: (self.anchor, self.span)}), self.stretch)

    def piece(self, term: Expression) -> Piece:
        if term.is_polynomial:
            return Piece(self._power(term.degree))
        curve = self.curve(term)
        try:
            coefficients = curve.interpolate()
            error = curve.error(coefficients)
        except UndefinedError as fault:
            raise undefined(term, self.variable, float(self.anchor + self.span * fault.position)) from None
        size = float(np.abs(coefficients).sum())
        if error > 1e-3 * size:
            raise InputError(
                f"The term {term} has a kink or varies too fast on the range of {self.variable.name!r} "
                "for a polynomial to follow it. Narrow the range, or give the factor levels."
            )
        return Piece(
            univariate(rationals(coefficients), self.first),
            error,
            partial(_deviation, curve, coefficients),
            is_truncated=bool(abs(coefficients[-1]) < 1e-11 * size),
        )

    def to_unit(self, values: Array) -> Array:
        if (levels := self.levels[0]) is not None:
            return levels[self._nearest_level(values), None]
        anchor, end = float(self.anchor), float(self.end)
        return 2 * self.stretch.inverse(np.clip((values - anchor) / (end - anchor), 0, 1))[:, None] - 1

    def to_natural(self, unit: Array) -> Array:
        u = unit[:, 0]
        if (levels := self.levels[0]) is not None:
            return np.array(self.variable.levels, dtype=float)[np.abs(u[:, None] - levels).argmin(axis=1)]
        anchor, end = float(self.anchor), float(self.end)
        t = np.clip((1 + u + POINT_NOISE * np.array([[0], [-1], [1]])) / 2, 0, 1)
        values, below, above = anchor + (end - anchor) * self.stretch(t)
        values = tidy(values, np.abs(above - below) / 2 + EPS * np.abs(values))
        values = np.where(t[1] == 0, anchor, np.where(t[2] == 1, end, values))
        return np.clip(values, min(anchor, end), max(anchor, end))


def _deviation(curve: Curve, coefficients: Array, unit: Array) -> Array:
    u = unit[:, 0].astype(np.longdouble)
    return (curve((1 + u) / 2) - chebval(u, coefficients)).astype(float)


class LevelChart(Chart):
    """Levels placed on Chebyshev nodes, where any function of them is a well-conditioned polynomial."""

    def __init__(self, variable: Variable, first: int) -> None:
        super().__init__(variable, first)
        assert variable.levels is not None
        self._values = variable.levels
        self._nodes = np.sin(np.linspace(-PI / 2, PI / 2, len(variable.levels))).astype(float)
        self.levels = [self._nodes]

    def piece(self, term: Expression) -> Piece:
        values = self._at(term, self._values)
        error = 16 * WIDE_EPS * float(np.abs(values).max())
        return Piece(univariate(rationals(lobatto_coefficients(values)), self.first), error)

    def to_unit(self, values: Array) -> Array:
        return self._nodes[self._nearest_level(values), None]

    def to_natural(self, unit: Array) -> Array:
        return np.array(self._values, dtype=float)[np.abs(unit - self._nodes).argmin(axis=1)]
