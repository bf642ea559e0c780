"""Simplify the region exactly: tighten ranges, find hidden equalities and eliminate the linear ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from ..errors import InputError
from ..modeling.expression import Variable
from ..modeling.printing import brief
from ..modeling.space import DesignSpace
from ..numerics.numbers import Exact, absolute, quotient
from ..numerics.polynomials.series import Series, Substitution, accumulate, degree, size

# Constraints that agree to this many parts differ only by the rounding of their coefficients.
_ROUNDING = 1e-13
_DIGITS_TO_SPARE = 6


def empty_region(space: DesignSpace, proven: bool = True) -> InputError:
    finding = "is empty: no point meets" if proven else "seems to be empty: no point was found that meets"
    constraints = brief(", ".join(map(repr, space.constraints)), 300)
    return InputError(
        f"The design space {finding} {constraints} within {brief(repr(DesignSpace(*space.factors)), 300)}. "
        "Loosen a constraint or widen a range."
    )


def narrowed(variable: Variable, low: Exact, high: Exact) -> Variable | None:
    """The factor cut to [low, high], or None if nothing is left."""
    slack = Fraction(_ROUNDING) * (variable.high - variable.low)
    if variable.levels is not None:
        levels = tuple(level for level in variable.levels if low - slack <= level <= high + slack)
        return replace(variable, low=levels[0], high=levels[-1], levels=levels) if levels else None
    low, high = max(low, variable.low), min(high, variable.high)
    if low > high + slack:
        return None
    if high - low <= slack:
        low = high = min(low, variable.high)
    return replace(variable, low=low, high=high)


def tightened_ranges(space: DesignSpace) -> dict[str, Variable]:
    """Each factor with the range that the linear constraints leave it."""
    variables = {factor.name: factor.variable for factor in space.factors}
    rows = [
        sign * constraint.slack
        for constraint in space.constraints
        if constraint.slack.degree == 1
        for sign in ((1, -1) if constraint.is_equality else (1,))
    ]
    for _ in range(4):
        before = dict(variables)
        for row in rows:
            slopes = {monomial[0][0]: c for monomial, c in row.terms.items() if monomial}
            best = {name: variables[name].high if c > 0 else variables[name].low for name, c in slopes.items()}
            spare = row.constant + sum(c * best[name] for name, c in slopes.items())
            for name, c in slopes.items():
                old, limit = variables[name], best[name] - quotient(spare, c)
                if limit > old.low if c > 0 else limit < old.high:
                    new = narrowed(old, limit, old.high) if c > 0 else narrowed(old, old.low, limit)
                    if new is None:
                        raise empty_region(space)
                    variables[name] = new
        if variables == before:
            break
    return variables


@dataclass
class Reduction:
    """The constraints in the variables that are left, and every variable as an affine series in those."""

    inequalities: list[Series]
    equalities: list[Series]
    images: dict[int, Series]
    kept: list[int]


def _normalised(series: Series) -> Series:
    scale = sum(absolute(value) for index, value in series.items() if index) or absolute(series.get((), 0))
    return {index: quotient(value, scale) for index, value in series.items()}


def _is_linear(series: Series) -> bool:
    return all(degree(index) <= 1 for index in series)


def _variation(series: Series) -> float:
    return size({index: value for index, value in series.items() if index})


def _gap(first: Series, second: Series, sign: int) -> float:
    difference = dict(first)
    accumulate(difference, second, -sign)
    return size(difference)


def _forced_to_zero(inequalities: list[Series], variables: Sequence[int]) -> list[Series] | None:
    """Linear inequalities and bounds that hold with equality everywhere, or None if they contradict each other."""
    rows = [series for series in inequalities if _is_linear(series)]
    if len(rows) < 2 or all(row.get((), 0) > 1e-6 for row in rows):
        return []
    rows += [{(): 1, ((j, 1),): sign} for j in variables for sign in (1, -1)]
    slopes = np.array([[row.get(((j, 1),), 0) for j in variables] for row in rows], dtype=float)
    constants = np.array([row.get((), 0) for row in rows], dtype=float)
    deepest = linprog(
        -np.eye(len(variables) + 1)[-1], np.c_[-slopes, np.ones(len(rows))], constants, bounds=(None, None)
    )
    if not deepest.success:
        return []
    # The multipliers combine the rows into a constant, which is the depth, free of the solver's tolerance.
    shares = -deepest.ineqlin.marginals
    if (depth := shares @ constants) > _ROUNDING or np.abs(shares @ slopes).sum() > _ROUNDING:
        return []
    return None if depth < -_ROUNDING else [row for row, share in zip(rows, shares, strict=True) if share > 1e-3]


def _where_curves_meet(inequalities: list[Series]) -> list[Series]:
    """What y <= f(x) and y >= g(x) imply together, if f - g has a multiple root.

    Each has a slope in y, so each looks harmless, but between them is a cusp that only f - g shows.
    """
    implied = []
    for first, second in combinations(inequalities, 2):
        if _is_linear(first) and _is_linear(second):
            continue
        for index in first.keys() & second.keys():
            if degree(index) == 1 and first[index] * second[index] < 0:
                joined = dict(first)
                accumulate(joined, second, -quotient(first[index], second[index]))
                if len({axis for term in joined for axis, _ in term}) == 1 and _has_flat_root(joined):
                    implied.append(_normalised(joined))
    return implied


def _has_flat_root(series: Series) -> bool:
    """Whether a polynomial in one variable all but vanishes, with its slope, somewhere in [-1, 1]."""
    if (top := max(map(degree, series))) < 3:
        return False
    coefficients = np.bincount([*map(degree, series)], [float(value) for value in series.values()], top + 1)
    curve = np.polynomial.Chebyshev(coefficients / np.abs(coefficients).sum())
    return bool((np.abs(curve(np.clip(curve.deriv().roots().real, -1, 1))) < _ROUNDING).any())


def _pivots(rows: list[Series], continuous: Sequence[bool], degrees: Sequence[int]) -> list[tuple[float, int, Series]]:
    """The variables that these equalities can eliminate, each with the digits that doing so would cost.

    An eliminated variable leaves [-1, 1] in the corners of the box, where Chebyshev polynomials grow fast.
    """
    options = [
        (index[0][0], size(row) / abs(float(value)) - 1, row)
        for row in rows
        if _is_linear(row)
        for index, value in row.items()
        if index and continuous[index[0][0]] and absolute(value) > _ROUNDING
    ]
    costs = [(max(degrees[j], 1) * math.acosh(max(reach, 1)) / math.log(10), j, row) for j, reach, row in options]
    return [choice for choice in costs if choice[0] <= _DIGITS_TO_SPARE]


def reduce_constraints(
    inequalities: list[Series], equalities: list[Series], continuous: Sequence[bool], degrees: Sequence[int]
) -> Reduction | None:
    """None means that the region is empty. `degrees` has the highest degree in which each variable occurs."""
    images: dict[int, Series] = {j: {((j, 1),): 1} for j in range(len(continuous))}
    kept = list(images)
    inequalities, equalities = [_normalised(g) for g in inequalities], [_normalised(h) for h in equalities]
    while inequalities or equalities:
        if any(g.get((), 0) + _variation(g) < -_ROUNDING for g in inequalities):
            return None
        if any(absolute(h.get((), 0)) - _variation(h) > _ROUNDING for h in equalities):
            return None
        candidates = [_normalised(g) for g in inequalities if g.get((), 0) - _variation(g) < -_ROUNDING]
        inequalities, pending = [], [_normalised(h) for h in equalities if _variation(h) > _ROUNDING]
        for g in candidates:
            if any(_gap(g, other, -1) <= _ROUNDING for other in inequalities):
                pending.append(g)
            if all(_gap(g, other, 1) > _ROUNDING for other in inequalities):
                inequalities.append(g)
        equalities = []
        for h in pending:
            if all(_gap(h, other, sign) > _ROUNDING for other in equalities for sign in (1, -1)):
                equalities.append(h)
        inequalities = [g for g in inequalities if all(_gap(g, h, s) > _ROUNDING for h in equalities for s in (1, -1))]

        if not (choices := _pivots(equalities, continuous, degrees)):
            if (forced := _forced_to_zero(inequalities, kept)) is None:
                return None
            if not (choices := _pivots(forced, continuous, degrees)):
                break
        _, pivot, row = min(choices, key=lambda choice: choice[0])
        image = {index: -quotient(value, row[((pivot, 1),)]) for index, value in row.items() if index != ((pivot, 1),)}
        substitute = Substitution({j: image if j == pivot else {((j, 1),): 1} for j in kept})
        bounds: list[Series] = [{(): 1, ((pivot, 1),): sign} for sign in (1, -1)]
        inequalities, equalities = [substitute(g) for g in inequalities + bounds], [substitute(h) for h in equalities]
        images = {j: substitute(series) for j, series in images.items()}
        kept.remove(pivot)
    if len(kept) < len(images):
        renumber = Substitution({j: {((k, 1),): 1} for k, j in enumerate(kept)})
        inequalities, equalities = [renumber(g) for g in inequalities], [renumber(h) for h in equalities]
        images = {j: renumber(series) for j, series in images.items()}
    return Reduction(inequalities + _where_curves_meet(inequalities), equalities, images, kept)
