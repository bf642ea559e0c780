"""Amplitudes that floats could not hold, such as A in A*exp(k*year).

There A is about exp(-2000 k). The same curves are A'*exp(k*(year - 2020)) with A' of ordinary size, and if A has no
bounds but its sign, neither has A'.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import islice, product

import numpy as np

from ...modeling.expansion import Expansion, Function
from ...modeling.variable import Unknown, merge_variables
from ...numerics.functions.definitions import EXP
from ...numerics.numbers import Array, Exact, quotient
from ...standard.evaluation import evaluate

# An exponent beyond this takes its amplitude near the largest parameter that a fit may have.
_FAR_EXPONENT = 200
_MOST_CORNERS = 256


def recentred(
    means: Mapping[str, Expansion], linear: Sequence[Unknown]
) -> tuple[dict[str, Expansion], dict[str, Expansion]]:
    """The means in new amplitudes of the same names, and by name log(old amplitude / new one)."""
    scalable = [each.name for each in linear if {abs(each.low), abs(each.high)} <= {0, math.inf}]
    exponentials = {name: found for name in scalable if (found := _exponential_beside(name, means))}
    origin = _origin([function.argument for function in exponentials.values()]) if exponentials else None
    if origin is None:
        return dict(means), {}
    logarithms = {name: -function.argument.substituted(origin) for name, function in exponentials.items()}
    moved = dict(means)
    for name, function in exponentials.items():
        replacement = EXP(function.argument + logarithms[name])
        moved = {response: _replaced(mean, name, function, replacement) for response, mean in moved.items()}
    return moved, logarithms


def _exponential_beside(name: str, means: Mapping[str, Expansion]) -> Function | None:
    """An exponential of factors and parameters that multiplies this parameter wherever it stands."""
    holders = [set(monomial) for mean in means.values() for monomial in mean.terms if (name, 1) in monomial]
    for mean in means.values():
        for function in mean.outer_functions:
            is_mixed = function.definition == EXP and function.argument.unknowns and function.argument.variables
            if is_mixed and holders and all((function.key, 1) in holder for holder in holders):
                return function
    return None


def _origin(exponents: Sequence[Expansion]) -> dict[str, Exact] | None:
    """The setting from which the exponents rise least, or None if they are moderate there anyway."""
    names = merge_variables(*(exponent.names for exponent in exponents))
    ends = islice(product(*((float(each.low), float(each.high)) for each in names.values())), _MOST_CORNERS)
    corners = dict(zip(names, np.array(list(ends)).T, strict=True))
    factors = merge_variables(*(exponent.variables for exponent in exponents))

    def at(setting: Mapping[str, Exact]) -> Array:
        values = corners | {name: np.array(float(value)) for name, value in setting.items()}
        return np.array([evaluate(exponent, values) for exponent in exponents])

    settings: list[dict[str, Exact]] = [
        {name: each.low for name, each in factors.items()},
        {name: each.high for name, each in factors.items()},
    ]
    if not any(each.levels for each in factors.values()):
        settings.append({name: quotient(each.low + each.high, 2) for name, each in factors.items()})
    if not all(np.isfinite(at(setting)).all() for setting in ({}, *settings)):
        return None
    if min(np.abs(at(setting)).max() for setting in settings) < _FAR_EXPONENT:
        return None
    return min(settings, key=lambda setting: (at({}) - at(setting)).max())


def _replaced(mean: Expansion, name: str, function: Function, replacement: Expansion) -> Expansion:
    holders = {monomial: c for monomial, c in mean.terms.items() if (name, 1) in monomial}
    cofactor = {tuple(entry for entry in monomial if entry[0] != function.key): c for monomial, c in holders.items()}
    return mean - mean.with_terms(holders) + mean.with_terms(cofactor) * replacement
