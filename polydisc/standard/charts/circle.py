"""The lifting of an angle to a point (c, s) with c² + s² = 1, on which Fourier models are polynomials."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...modeling.expansion import Expansion
from ...modeling.variable import Variable
from ...numerics.functions.chebyshev import cosines
from ...numerics.functions.definitions import COS, SIN
from ...numerics.functions.double_double import DoubleDouble
from ...numerics.numbers import EPS, Array, Exact, absolute, quotient, tidy
from ...numerics.polynomials.series import multiply, univariate
from ...numerics.thresholds import SERIES_PRECISION
from .charts import POINT_NOISE, Chart, Piece
from .stretch import Stretch
from .translation import Translation

_MAX_HARMONIC = 24


def _frequencies(term: Expansion) -> list[Exact] | None:
    """One entry for each sine or cosine in the product, or None if it holds anything else."""
    found: list[Exact] = []
    for key, power in next(iter(term.terms)):
        function = term.functions.get(key)
        if function is None or function.definition not in (SIN, COS):
            return None
        if not function.argument.is_polynomial or function.argument.degree != 1:
            return None
        found += [absolute(function.argument.terms[((next(iter(function.names)), 1),)])] * power
    return found


class CircleChart(Chart):
    """The angle is frequency * (x - middle of the range)."""

    def __init__(self, variable: Variable, first: int, frequency: Exact) -> None:
        super().__init__(variable, first)
        self.frequency, self.middle = frequency, quotient(variable.low + variable.high, 2)
        self.half_arc = float(frequency * (variable.high - self.middle))
        self.levels = [None, None]
        self.equalities = [{((first, 2),): 1, ((first + 1, 2),): 1}]
        if math.cos(min(self.half_arc, math.pi)) > -1:
            self.inequalities = [univariate([-Fraction(math.cos(self.half_arc)), 1], first)]

    @classmethod
    def fitting(cls, variable: Variable, first: int, terms: Sequence[Expansion]) -> CircleChart | None:
        """The chart, if all terms are harmonics of one frequency and the range holds most of a period."""
        listed = [_frequencies(term) for term in terms]
        if any(frequencies is None for frequencies in listed):
            return None
        products = [frequencies for frequencies in listed if frequencies]
        lowest = min(map(min, products))
        ratios = {f: Fraction(f, lowest).limit_denominator(_MAX_HARMONIC) for product in products for f in product}
        if any(abs(ratio * lowest / f - 1) > 4 * EPS for f, ratio in ratios.items()):
            return None
        chart = cls(variable, first, quotient(lowest, math.lcm(*(ratio.denominator for ratio in ratios.values()))))
        # On a short arc the harmonics are nearly dependent, and a Chebyshev series is short anyway.
        fits = max(map(sum, products)) / chart.frequency < _MAX_HARMONIC + 0.5 and chart.half_arc > 0.9 * math.pi
        return chart if fits else None

    def piece(self, term: Expansion) -> Piece:
        ratios = [Fraction(f, self.frequency) for f in _frequencies(term) or ()]
        count = sum(map(round, ratios)) + 1
        harmonics, steps = np.arange(count), np.arange(2 * count) - count
        formula = Translation(self.middle, quotient(1, self.frequency), Stretch())(term)
        values = formula([DoubleDouble.half_turns(steps, count)], DoubleDouble.of) * DoubleDouble.of(Fraction(1, count))
        # In quarter steps round the circle, a sine is a cosine that lags by `count`.
        waves = (cosines(2 * count)[(2 * np.outer(harmonics, steps) - lag) % (4 * count)] for lag in (0, count))
        noise = SERIES_PRECISION * (16 * count + float(absolute(self.middle) * self.frequency) * count * EPS**0.5)
        evens, sines = ((wave @ values).rationals(noise) for wave in waves)
        # sin kθ = s U_{k-1}(c), and U_{k-1} = 2 (T_{k-1} + T_{k-3} + ...) with half the weight on T_0.
        cofactor = [2 * sum(sines[k + 1 :: 2]) for k in range(count)]
        even, odd = (univariate([quotient(c[0], 2), *c[1:]], self.first) for c in (evens, cofactor))
        # Frequencies written as floats, like 2π/7 and 4π/7, are harmonics only up to rounding.
        drift = float(sum(abs(ratio - round(ratio)) for ratio in ratios)) * (self.half_arc + 4 * math.pi)
        return Piece(even | multiply(odd, {((self.first + 1, 1),): 1}), 2 * count * (noise + drift))

    def to_unit(self, values: Array) -> Array:
        angles = (DoubleDouble(values) + DoubleDouble.of(-self.middle)) * DoubleDouble.of(self.frequency)
        turned = np.exp(1j * angles.high) * np.exp(1j * angles.low)
        return np.column_stack([turned.real, turned.imag])

    def to_natural(self, unit: Array) -> Array:
        angles, frequency = np.arctan2(unit[:, 1], unit[:, 0]), float(self.frequency)
        low, high = float(self.variable.low), float(self.variable.high)
        if not self.inequalities:
            # Of all the periods in the range, use the first.
            angles = (angles + self.half_arc + POINT_NOISE) % (2 * math.pi) - POINT_NOISE - self.half_arc
        values = float(self.middle) + angles / frequency
        slack = 4 * POINT_NOISE / frequency + EPS * np.abs(values)
        return np.where(values <= low + slack, low, np.where(values >= high - slack, high, tidy(values, slack)))
