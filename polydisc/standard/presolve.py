"""Reduce the constraints exactly: drop idle ones, find hidden equalities and eliminate the linear ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.optimize import linprog

from ..numerics.numbers import absolute, quotient
from ..numerics.polynomials.series import Series, Substitution, accumulate, degree, size
from ..numerics.thresholds import SAME_CONSTRAINT

# An elimination may cost this many of a float's sixteen digits.
_DIGITS_TO_SPARE = 6
# Inequalities that all hold by this much at the centre leave room, so they hide no equality.
_CLEAR_ROOM = 1e-6
# Multipliers add up to 1. Smaller ones than this may be the linear solver's noise.
_ACTIVE_SHARE = 1e-3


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
    if len(rows) < 2 or all(row.get((), 0) > _CLEAR_ROOM for row in rows):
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
    if (depth := shares @ constants) > SAME_CONSTRAINT or np.abs(shares @ slopes).sum() > SAME_CONSTRAINT:
        return []
    return (
        None
        if depth < -SAME_CONSTRAINT
        else [row for row, share in zip(rows, shares, strict=True) if share > _ACTIVE_SHARE]
    )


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
    return bool((np.abs(curve(np.clip(curve.deriv().roots().real, -1, 1))) < SAME_CONSTRAINT).any())


def _pivots(rows: list[Series], continuous: Sequence[bool], degrees: Sequence[int]) -> list[tuple[float, int, Series]]:
    """The variables that these equalities can eliminate, each with the digits that doing so would cost.

    An eliminated variable leaves [-1, 1] in the corners of the box, where Chebyshev polynomials grow fast.
    """
    options = [
        (index[0][0], size(row) / abs(float(value)) - 1, row)
        for row in rows
        if _is_linear(row)
        for index, value in row.items()
        if index and continuous[index[0][0]] and absolute(value) > SAME_CONSTRAINT
    ]
    costs = [(max(degrees[j], 1) * math.acosh(max(reach, 1)) / math.log(10), j, row) for j, reach, row in options]
    return [choice for choice in costs if choice[0] <= _DIGITS_TO_SPARE]


def _is_contradictory(inequalities: list[Series], equalities: list[Series]) -> bool:
    """Whether some constraint fails on the whole box."""
    return any(g.get((), 0) + _variation(g) < -SAME_CONSTRAINT for g in inequalities) or any(
        absolute(h.get((), 0)) - _variation(h) > SAME_CONSTRAINT for h in equalities
    )


def _is_new(series: Series, equalities: list[Series]) -> bool:
    return all(_gap(series, h, sign) > SAME_CONSTRAINT for h in equalities for sign in (1, -1))


def _pruned(inequalities: list[Series], equalities: list[Series]) -> tuple[list[Series], list[Series]]:
    """Without repeats or what holds on the whole box, and with opposite inequalities as an equality."""
    cutting = [_normalised(g) for g in inequalities if g.get((), 0) - _variation(g) < -SAME_CONSTRAINT]
    pending = [_normalised(h) for h in equalities if _variation(h) > SAME_CONSTRAINT]
    inequalities, equalities = [], []
    for g in cutting:
        if any(_gap(g, other, -1) <= SAME_CONSTRAINT for other in inequalities):
            pending.append(g)
        if all(_gap(g, other, 1) > SAME_CONSTRAINT for other in inequalities):
            inequalities.append(g)
    for h in pending:
        if _is_new(h, equalities):
            equalities.append(h)
    return [g for g in inequalities if _is_new(g, equalities)], equalities


def _substituted(state: Reduction, substitute: Substitution, kept: list[int]) -> Reduction:
    return Reduction(
        [substitute(g) for g in state.inequalities],
        [substitute(h) for h in state.equalities],
        {j: substitute(series) for j, series in state.images.items()},
        kept,
    )


def _eliminated(state: Reduction, pivot: int, row: Series) -> Reduction:
    """Solve row = 0 for the pivot, whose bounds become inequalities in the other variables."""
    image = {index: -quotient(value, row[((pivot, 1),)]) for index, value in row.items() if index != ((pivot, 1),)}
    substitute = Substitution({j: image if j == pivot else {((j, 1),): 1} for j in state.kept})
    bounds: list[Series] = [{(): 1, ((pivot, 1),): sign} for sign in (1, -1)]
    bounded = replace(state, inequalities=state.inequalities + bounds)
    return _substituted(bounded, substitute, [j for j in state.kept if j != pivot])


def _renumbered(state: Reduction) -> Reduction:
    if len(state.kept) == len(state.images):
        return state
    return _substituted(state, Substitution({j: {((k, 1),): 1} for k, j in enumerate(state.kept)}), state.kept)


def reduce_constraints(
    inequalities: list[Series], equalities: list[Series], continuous: Sequence[bool], degrees: Sequence[int]
) -> Reduction | None:
    """None means that the region is empty. `degrees` has the highest degree in which each variable occurs."""
    images: dict[int, Series] = {j: {((j, 1),): 1} for j in range(len(continuous))}
    state = Reduction([*map(_normalised, inequalities)], [*map(_normalised, equalities)], images, list(images))
    while state.inequalities or state.equalities:
        if _is_contradictory(state.inequalities, state.equalities):
            return None
        state.inequalities, state.equalities = _pruned(state.inequalities, state.equalities)
        if not (choices := _pivots(state.equalities, continuous, degrees)):
            if (forced := _forced_to_zero(state.inequalities, state.kept)) is None:
                return None
            if not (choices := _pivots(forced, continuous, degrees)):
                break
        _, pivot, row = min(choices, key=lambda choice: choice[0])
        state = _eliminated(state, pivot, row)
    state = _renumbered(state)
    return replace(state, inequalities=state.inequalities + _where_curves_meet(state.inequalities))
