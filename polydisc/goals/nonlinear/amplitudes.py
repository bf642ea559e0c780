"""Amplitudes that would be huge or tiny. One that has no bounds but its sign can take up any positive factor.

- In A*exp(k*year), A is about exp(-2000 k). The same curves are A'*exp(k*(year - 2020)), with A' of ordinary size.
- In V*(1 - exp(-k*x)), V grows without end as k nears an open bound of 0. V' = V*k does not.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import islice, product

import numpy as np

from ...modeling.expansion import Expansion, Function
from ...modeling.linearity import linear_parts
from ...modeling.singularities.atoms import exponent_of, single_key, with_common_atoms_out
from ...modeling.singularities.quotients import difference_quotient
from ...modeling.variable import Unknown, merge_variables
from ...numerics.functions.definitions import EXP, LOG
from ...numerics.numbers import Array, Exact, quotient
from ...standard.evaluation import evaluate

# An exponent beyond this takes its amplitude near the largest parameter that a fit may have.
_FAR_EXPONENT = 200
_MOST_CORNERS = 256
_ZERO, _ONE = Expansion.of(0), Expansion.of(1)


def rescaled(
    means: Mapping[str, Expansion], linear: Sequence[Unknown], open_at_zero: Collection[str]
) -> tuple[dict[str, Expansion], dict[str, Expansion]]:
    """The means in new amplitudes of the same names, and by name log(old amplitude / new one)."""
    scalable = [each for each in linear if {abs(each.low), abs(each.high)} <= {0, math.inf}]
    moved, logarithms = _recentred(means, [each.name for each in scalable])
    for amplitude, name in product(scalable, sorted(open_at_zero)):
        parts = {response: linear_parts(mean, [amplitude.name]) for response, mean in moved.items()}
        holders = [response for response, (_, (column,)) in parts.items() if column.terms]
        if len(holders) != 1:
            continue
        others, (column,) = parts[holders[0]]
        exponent, rest = _power_in(column, name)
        if exponent.terms:
            logarithm = exponent * LOG(Expansion.named(column.names[name]))
            moved[holders[0]] = others + Expansion.named(amplitude) * rest
            logarithms[amplitude.name] = logarithms.get(amplitude.name, 0) - logarithm
    return moved, logarithms


def _power_in(expression: Expansion, name: str) -> tuple[Expansion, Expansion]:
    """(e, rest), such that the expression is parameter**e × rest. So (K*x)**n gives n and x**n."""
    if name not in expression.names:
        return _ZERO, expression
    common, rest = with_common_atoms_out(expression)
    secant = difference_quotient(rest, name, _ZERO) if len(rest.terms) > 1 and name in rest.names else None
    exponent, rest = (_ZERO, rest) if secant is None else (_ONE, secant)
    for key, count in next(iter(common.terms)):
        own, without = _power_in_atom(common.atom(key), name)
        exponent, rest = exponent + own * count, rest * without**count
    return (exponent, rest) if exponent.terms else (_ZERO, expression)


def _power_in_atom(atom: Expansion, name: str) -> tuple[Expansion, Expansion]:
    if (key := single_key(atom)) == name:
        return _ONE, _ONE
    function = atom.functions.get(key or "")
    if function is None or not function.is_power or exponent_of(function).variables:
        return _ZERO, atom
    exponent, base = _power_in(function.argument, name)
    return (exponent * exponent_of(function), function(base, function.index)) if exponent.terms else (_ZERO, atom)


def _recentred(
    means: Mapping[str, Expansion], scalable: Sequence[str]
) -> tuple[dict[str, Expansion], dict[str, Expansion]]:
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
