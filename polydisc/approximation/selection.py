"""Choose for each factor the chart in which its terms have the lowest degree."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..modeling.expression import Expression, Variable
from .charts import Chart, ConstantChart, LevelChart, RangeChart
from .chebyshev import MAX_DEGREE, Stretch, UndefinedError
from .circle import CircleChart

_FEW_LEVELS = 64
_EASY_DEGREE = 40


def _degree(chart: RangeChart, term: Expression) -> float:
    """The degree that the term needs; past the limit, more the worse the fit."""
    if term.is_polynomial:
        return term.degree * chart.stretch.degree
    try:
        sizes = np.abs(chart.curve(term).interpolate()).astype(float)
    except UndefinedError:
        return math.inf
    sizes /= max(sizes.max(), 1e-300)
    needed = int(np.flatnonzero(sizes > 1e-14).max(initial=0))
    return needed if needed < MAX_DEGREE - 8 else MAX_DEGREE * (16 + math.log10(sizes[MAX_DEGREE - 8 :].max()))


def _root_order(terms: Sequence[Expression]) -> int:
    """The k for which x = uᵏ clears all fractional powers."""
    return math.lcm(
        *(
            term.functions[key].exponent.denominator
            for term in terms
            for monomial in term.terms
            for key, _ in monomial
            if key in term.functions
        )
    )


def choose_chart(variable: Variable, first: int, terms: Sequence[Expression], constrained: bool) -> Chart:
    """`terms` are the products of this factor and its functions that models and constraints hold."""
    if variable.low == variable.high or not terms:
        return ConstantChart(variable, first)
    polynomial = all(term.is_polynomial for term in terms)
    if (levels := variable.levels) is not None:
        crowded = 1000 * min(b - a for a, b in pairwise(levels)) < variable.high - variable.low
        curved = not polynomial or (crowded and max(term.degree for term in terms) > 2)
        return (LevelChart if curved and len(levels) <= _FEW_LEVELS else RangeChart)(variable, first)
    plain = RangeChart(variable, first)
    if polynomial:
        return plain
    if (circle := CircleChart.fitting(variable, first, terms)) is not None:
        return circle

    degrees = [_degree(plain, term) for term in terms]
    # A stretch bends the constraints, so a constrained factor gets one only if nothing else will do.
    if max(degrees) <= (MAX_DEGREE if constrained else _EASY_DEGREE) or max(degrees) == math.inf:
        return plain
    hardest = [terms[k] for k in np.argsort(degrees, kind="stable")[-6:]]
    hardest += [term for term in terms if term.is_polynomial]
    powers = sorted({2, 3, 4, 6, 8, 12, min(max(_root_order(terms), 2), 24)})
    charts = [RangeChart(variable, first, Stretch(k), reverse) for k in powers for reverse in (False, True)]
    charts += [RangeChart(variable, first, Stretch(k, both_ends=True)) for k in (2, 3, 4, 6)]
    costs = [max(_degree(chart, term) for term in hardest) for chart in charts]
    return charts[int(np.argmin(costs))] if min(costs) < 0.8 * max(degrees) else plain
