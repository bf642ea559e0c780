"""Choose for each factor the chart in which its terms have the lowest degree."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ... import limits
from ...modeling.expansion import Expansion
from ...modeling.variable import Variable
from ...numerics.functions.chebyshev import MAX_DEGREE, likely_degree, proven_series
from .charts import Chart, ConstantChart, LevelChart, RangeChart
from .circle import CircleChart
from .stretch import Stretch

_EASY_DEGREE = 40
# A series costs the same however many terms share it, but beside other factors a long one makes a large basis.
_SHORT_SERIES, _LONG_SERIES = 48, MAX_DEGREE - 16
_MANY_TERMS = 16


def _degree(chart: RangeChart, term: Expansion) -> float:
    return term.degree * chart.stretch.degree if term.is_polynomial else likely_degree(chart.formula(term))


def _root_order(terms: Sequence[Expansion]) -> int:
    """The k for which x = uᵏ clears all fractional powers."""
    return math.lcm(
        *(
            term.functions[key].setting.denominator
            for term in terms
            for monomial in term.terms
            for key, _ in monomial
            if key in term.functions
        )
    )


def _longest_series(terms: Sequence[Expansion], alone: bool) -> int:
    """Polynomial terms of high degree cancel most of a function, and only a series does that exactly."""
    if alone or sum(not term.is_polynomial for term in terms) > _MANY_TERMS:
        return _LONG_SERIES
    return min(max([_SHORT_SERIES, *(8 * term.degree for term in terms if term.is_polynomial)]), _LONG_SERIES)


def _stretched(plain: RangeChart, powers: Sequence[int]) -> list[RangeChart]:
    options = [(Stretch(k), reverse) for k in powers for reverse in (False, True)]
    options += [(Stretch(k, both_ends=True), False) for k in (2, 3, 4, 6)]
    return [RangeChart(plain.variable, plain.first, *option, longest=plain.longest) for option in options]


def _range_chart(plain: RangeChart, terms: Sequence[Expansion], constrained: bool) -> RangeChart:
    degrees = [_degree(plain, term) for term in terms]
    hardest = [terms[k] for k in np.argsort(degrees, kind="stable")[-6:]]
    hardest += [term for term in terms if term.is_polynomial]
    # A stretch bends the constraints, so a constrained factor gets one only if nothing else will do.
    if max(degrees) <= (plain.longest if constrained else _EASY_DEGREE):
        return plain
    charts = _stretched(plain, sorted({2, 3, 4, 6, 8, 12, min(max(_root_order(terms), 2), 24)}))
    costs = [max(_degree(chart, term) for term in hardest) for chart in charts]
    if min(costs) <= plain.longest and min(costs) < 0.8 * max(degrees):
        best = charts[int(np.argmin(costs))]
        # A root that no stretch clears stays a true function, for which a strong stretch only bends the constraints.
        if not constrained or all(proven_series(best.formula(term), best.longest) for term in hardest):
            return best
    return plain


def choose_chart(
    variable: Variable,
    first: int,
    terms: Sequence[Expansion],
    constrained: bool,
    alone: bool,
    stretch: int | None = None,
    is_joined: bool = False,
) -> Chart:
    """`terms` are the products of this factor and its functions that models and constraints hold.

    A `stretch` asks for a range to go as that power of its axis, whatever the terms. A factor `is_joined` if
    it is in a function of several, or in a list of candidates, which needs it to have one axis.
    """
    if variable.low == variable.high or (not terms and stretch is None and not is_joined):
        return ConstantChart(variable, first)
    polynomial = all(term.is_polynomial for term in terms)
    plain = RangeChart(variable, first, longest=_longest_series(terms, alone))
    if (levels := variable.levels) is not None:
        crowded = 1000 * min(b - a for a, b in pairwise(levels)) < variable.high - variable.low
        curved = not polynomial or (crowded and (is_joined or max((term.degree for term in terms), default=0) > 2))
        return LevelChart(variable, first) if curved and len(levels) <= limits.CATEGORIES else plain
    if stretch is not None:
        return RangeChart(variable, first, Stretch(stretch), longest=plain.longest)
    if polynomial:
        return plain
    circle = None if is_joined else CircleChart.fitting(variable, first, terms)
    return circle or _range_chart(plain, terms, constrained)
