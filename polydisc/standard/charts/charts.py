"""Charts: how one factor becomes variables in [-1, 1], and each function of it a polynomial or a formula in those."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...errors import InputError
from ...modeling.expansion import Expansion
from ...modeling.variable import Variable
from ...numerics.functions.chebyshev import LARGEST_VALUE, MAX_DEGREE, lobatto_coefficients, proven_series
from ...numerics.functions.definitions import Steps
from ...numerics.functions.double_double import DoubleDouble
from ...numerics.functions.formula import Formula
from ...numerics.functions.interval import Interval
from ...numerics.functions.knots import LostValueError, UndefinedError, resolve
from ...numerics.functions.points import BEYOND_FLOATS, RANGE_REMEDY, values_at
from ...numerics.numbers import EPS, Array, Exact, quotient, show, tidy
from ...numerics.polynomials.series import Series, accumulate, multiply, univariate
from ...numerics.thresholds import SERIES_PRECISION
from .stretch import Stretch
from .translation import Translation

# How far rounding can move a polished point, on the scale of [-1, 1].
POINT_NOISE = 2e-13
# A term that stays below this has underflowed everywhere.
UNDERFLOW = 1e-290


@dataclass(frozen=True)
class Piece:
    """A function of some factors: a polynomial within `error` of it, or a constant series times `formula`."""

    series: Series
    error: float = 0.0
    is_truncated: bool = False
    """Whether the series may be the start of an endless one."""
    formula: Formula | None = None
    """Of t = (1 + u) / 2, and at most 1 in size."""
    knots: Array | None = None
    """As (knot, axis), values of u that resolve the formula."""


def true_piece(formula: Formula, knots: Array, size: float) -> Piece:
    """For a formula that is at most `size`."""
    if size < UNDERFLOW:
        return Piece({}, size)
    scale = Fraction(2) ** math.frexp(size)[1]
    return Piece({(): scale}, formula=Formula.constant(1 / scale) * formula, knots=knots)


class UndefinedTermError(InputError):
    """A caller that knows the models can raise it again in the words that were typed."""

    term: Expansion

    def quoting(self, text: str) -> InputError:
        return InputError(str(self).replace(f"term {self.term} ", f"term {text} ", 1))


def undefined(term: Expansion, point: Mapping[Variable, float], is_lost: bool = False) -> InputError:
    """The error for a term that has no value at the point, or if `is_lost` none that floats can find."""
    values = {v.name: float(tidy(np.array(value), 1e-6 * float(v.high - v.low))) for v, value in point.items()}
    place = ", ".join(f"{name} = {show(value)}" for name, value in values.items())
    if is_lost:
        return InputError(f"At {place}, the term {term} {BEYOND_FLOATS}. {RANGE_REMEDY}")
    error = UndefinedTermError(
        f"The term {term} is undefined, unbounded or too large at {place}. "
        f"Narrow the range of {' or '.join(map(repr, values))} to leave that point out, or shift the argument."
    )
    error.term = term
    return error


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

    def piece(self, term: Expansion) -> Piece:
        """For a product of the factor and functions of it."""
        raise NotImplementedError

    def placement(self, t: Formula) -> tuple[Exact, Exact, Formula]:
        """(a, b, w) such that the factor is a + b w, where w is a formula in t = (1 + u) / 2 and lies in [0, 1]."""
        raise NotImplementedError

    def to_unit(self, values: Array) -> Array:
        raise NotImplementedError

    def to_natural(self, unit: Array) -> Array:
        raise NotImplementedError

    def _at(self, term: Expansion, values: Sequence[Exact]) -> DoubleDouble:
        formula, places = Translation(0, 1, Stretch())(term).shaped_like_input(), DoubleDouble.array(values)
        found, (rough, is_lost) = formula([places], DoubleDouble.of), values_at(formula, [places.high])
        # A double-double cannot pass through infinity, as a saturated logistic does. There the double is exact.
        kept = np.isfinite(found.high) & np.isfinite(found.low)
        found = DoubleDouble(np.where(kept, found.high, rough), np.where(kept, found.low, 0))
        if not (finite := np.abs(found.high) < LARGEST_VALUE).all():
            raise undefined(term, {self.variable: float(values[int(np.argmin(finite))])})
        if is_lost.any():
            raise undefined(term, {self.variable: float(values[int(np.argmax(is_lost))])}, is_lost=True)
        return found

    def _underflows(self, term: Expansion, values: Sequence[Exact]) -> bool:
        """Whether the term is too small for floats at all of these values, and not exactly 0."""
        places = Interval(*np.array([Interval.of(value) for value in values]).T)
        sizes = Translation(0, 1, Stretch())(term)([places], Interval.of).magnitude
        return bool(0 < np.max(sizes) < UNDERFLOW)

    def _nearest_level(self, values: Array) -> Array:
        levels = np.array(self.variable.levels, dtype=float)
        return np.abs(values[:, None] - levels).argmin(axis=1)


class ConstantChart(Chart):
    """A factor that has one value, or that nothing depends on."""

    def __init__(self, variable: Variable, first: int) -> None:
        super().__init__(variable, first)
        self.value = variable.levels[0] if variable.levels else quotient(variable.low + variable.high, 2)

    def piece(self, term: Expansion) -> Piece:
        if term.is_polynomial:
            return Piece(univariate([self.value**term.degree], 0))
        found = self._at(term, [self.value])
        if abs(found.high[0]) < UNDERFLOW and self._underflows(term, [self.value]):
            return Piece({}, UNDERFLOW)
        return Piece(univariate([Fraction(found.high[0]) + Fraction(found.low[0])], 0))

    def to_unit(self, values: Array) -> Array:
        return np.empty((len(values), 0))

    def to_natural(self, unit: Array) -> Array:
        return np.full(len(unit), float(self.value))


class RangeChart(Chart):
    """x = anchor + span * stretch((1 + u) / 2): affine by default, x = uᵏ for roots at the anchor."""

    def __init__(
        self,
        variable: Variable,
        first: int,
        stretch: Stretch | None = None,
        reverse: bool = False,
        longest: int = MAX_DEGREE,
    ) -> None:
        """A term that needs a series of a higher degree than `longest` stays a true function."""
        super().__init__(variable, first)
        self.stretch, self.longest = stretch or Stretch(), longest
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

    def formula(self, term: Expansion) -> Formula:
        return Translation(self.anchor, self.span, self.stretch)(term).shaped_like_input()

    def resolve(self, term: Expansion) -> tuple[Array, float]:
        """The term's knots in t and a bound on its size."""
        try:
            return resolve(self.formula(term))
        except UndefinedError as fault:
            place = float(self.anchor) + float(self.span) * float(self.stretch(np.array(fault.position)))
            raise undefined(term, {self.variable: place}, isinstance(fault, LostValueError)) from None

    def piece(self, term: Expansion) -> Piece:
        if term.is_polynomial:
            return Piece(self._power(term.degree))
        formula = self.formula(term)
        if (found := proven_series(formula, self.longest)) is not None:
            return Piece(univariate(found[0], self.first), found[1], is_truncated=True)
        knots, size = self.resolve(term)
        return true_piece(formula, np.unique(2 * knots - 1)[:, None], size)

    def placement(self, t: Formula) -> tuple[Exact, Exact, Formula]:
        return self.anchor, self.span, t**self.stretch.power * self.stretch.cofactor(t)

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


class LevelChart(Chart):
    """Levels placed on Chebyshev nodes, where any function of them is a well-conditioned polynomial."""

    def __init__(self, variable: Variable, first: int) -> None:
        super().__init__(variable, first)
        assert variable.levels is not None
        self._values = variable.levels
        self._nodes = np.sin(np.linspace(-np.pi / 2, np.pi / 2, len(variable.levels)))
        self.levels = [self._nodes]

    def piece(self, term: Expansion) -> Piece:
        values = self._at(term, self._values)
        size = float(np.abs(values.high).max())
        if size < UNDERFLOW and self._underflows(term, self._values):
            return Piece({}, UNDERFLOW)
        floor = SERIES_PRECISION * size
        return Piece(univariate(lobatto_coefficients(values).rationals(floor), self.first), floor * len(self._values))

    def placement(self, t: Formula) -> tuple[Exact, Exact, Formula]:
        low, span = self.variable.low, self.variable.high - self.variable.low
        edges = (2 + self._nodes[1:] + self._nodes[:-1]) / 4
        return low, span, Steps(tuple(edges), tuple(float(quotient(v - low, span)) for v in self._values))(t)

    def to_unit(self, values: Array) -> Array:
        return self._nodes[self._nearest_level(values), None]

    def to_natural(self, unit: Array) -> Array:
        return np.array(self._values, dtype=float)[np.abs(unit - self._nodes).argmin(axis=1)]
