"""Limits at an end of a factor's range, such as dose 0, where a part of an expression is infinite.

Below, w is something that `vanishes` there. Every infinite part is brought to the form 1/w or log w. Then 1/w is
cleared from the sums that hold it, and the powers of w in each term are cancelled.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from ...numerics.functions.definitions import EXP, LOG, LOG0, XLOGX
from ..expansion import Expansion, Function
from ..linearity import linear_parts
from .atoms import (
    cancelled,
    divisor_of,
    exponent_of,
    inverse,
    is_nonnegative,
    poles_of,
    product,
    reaches,
    single_key,
    summands,
    total,
    vanishes,
    with_common_atoms_out,
)

_ZERO, _ONE = Expansion.of(0), Expansion.of(1)


def _as_power(atom: Expansion) -> tuple[Expansion, Expansion] | None:
    """(w, e), if the atom is w**e."""
    function = atom.functions.get(single_key(atom) or "")
    if function is None or not function.is_power:
        return (atom, _ONE) if vanishes(atom) else None
    inner = _as_power(function.argument)
    return inner and (inner[0], cancelled(inner[1] * exponent_of(function)))


def _power(w: Expansion, exponent: Expansion) -> Expansion:
    """A negative one as 1/w**e."""
    if exponent.terms and exponent.range.high <= 0:
        return 1 / _power(w, -exponent)
    return w**exponent


def _factorised(argument: Expansion) -> tuple[list[tuple[Expansion, Expansion]], Expansion]:
    """As a product of powers (w, e), times a rest that holds no 1/w."""
    rest, cleared = argument, _ONE
    for key, w in poles_of(argument).items():
        most = max(dict(monomial).get(key, 0) for monomial in rest.terms)
        rest = total(_times_power(term, key, w, most) for term in summands(rest))
        cleared *= argument.atom(key) ** most
    common, rest = with_common_atoms_out(rest)
    powers = []
    for key, count in next(iter((outside := common * cleared).terms)):
        if found := _as_power(outside.atom(key)):
            powers.append((found[0], found[1] * count))
        else:
            rest *= outside.atom(key) ** count
    return powers, rest


def _times_power(term: Expansion, key: str, w: Expansion, count: int) -> Expansion:
    """term × w**count, where `key` is that of 1/w."""
    ((monomial, coefficient),) = term.terms.items()
    powers = dict(monomial)
    return w ** (count - powers.pop(key, 0)) * product(term, powers, coefficient)


def with_zeros_out(function: Function) -> Expansion | None:
    """A power or a logarithm with each w taken out of its argument, if that is needed to find a limit."""
    argument = function.argument
    is_logarithm = function.definition == LOG
    if not (is_logarithm or function.is_power) or not argument.variables:
        return None
    may_be_infinite = is_logarithm or exponent_of(function).range.low < 0
    if not may_be_infinite and not poles_of(argument):
        return None
    powers, rest = ([(argument, _ONE)], _ONE) if _is_polynomial_zero(argument) else _factorised(argument)
    if not powers:
        return None
    if is_logarithm:
        return total(exponent * LOG(w) for w, exponent in powers) + LOG(rest)
    own = exponent_of(function)
    outside = math.prod((_power(w, cancelled(exponent * own)) for w, exponent in powers), start=_ONE)
    return outside * (inverse(rest) if function.exponent == -1 else _ONE if rest.terms == _ONE.terms else rest**own)


def _is_polynomial_zero(argument: Expansion) -> bool:
    """As 1 - x is at the top of x's range."""
    return bool(argument.constant) and vanishes(argument)


def with_logarithms_out(exponent: Expansion) -> Expansion | None:
    """exp(c log w + rest) as w**c exp(rest), if the exponent has such a term."""
    for function in exponent.outer_functions:
        if function.definition == LOG and vanishes(function.argument):
            is_linear = all(dict(monomial).get(function.key, 0) <= 1 for monomial in exponent.terms)
            rest, (c,) = linear_parts(exponent, [function.key])
            if is_linear and not c.variables:
                return _power(function.argument, c) * (with_logarithms_out(rest) or EXP(rest))
    return None


def with_finite_logarithms(argument: Expansion) -> Expansion:
    """For the argument of a function that levels off. With a stand-in for log 0, no product in it is 0 × ∞."""

    def is_infinite(function: Function) -> bool:
        if function.definition != LOG or not vanishes(function.argument):
            return False
        # In exp(y*log(x)) with y from 0 the product is 0 × ∞, and x**y has no limit.
        _, (multiple,) = linear_parts(argument, [function.key])
        has_range = any(each.categories is None for each in multiple.variables.values())
        return bool(multiple.unknowns) or not (has_range and reaches(multiple))

    def called(function: Function, *parts: Expansion) -> Expansion:
        return LOG0(parts[0]) if is_infinite(function) else function(*parts)

    if not any(map(is_infinite, argument.all_functions)):
        return argument
    return argument.fold(Expansion.of, Expansion.named, called)


class _Singular(NamedTuple):
    """An atom of a term, to its power there, as w**exponent × (log w)**logarithms."""

    key: str
    w: Expansion
    exponent: Expansion
    logarithms: int


def with_powers_cancelled(term: Expansion) -> Expansion:
    """A term with one power of each w that it divides by, and with w**e log w as one function."""
    ((monomial, coefficient),) = term.terms.items()
    by_w: dict[frozenset[object], list[_Singular]] = {}
    for atom in filter(None, (_as_singular(term, key, count) for key, count in monomial)):
        by_w.setdefault(frozenset(atom.w.terms.items()), []).append(atom)
    powers, merged = dict(monomial), _ONE
    for atoms in by_w.values():
        is_infinite = any(atom.logarithms or atom.exponent.range.low < 0 for atom in atoms)
        exponent = total(atom.exponent for atom in atoms)
        if len(atoms) > 1 and is_infinite and exponent.range.low >= 0:
            merged *= _power_times_logarithms(atoms[0].w, exponent, sum(atom.logarithms for atom in atoms))
            powers |= {atom.key: 0 for atom in atoms}
    return term if merged is _ONE else product(term, powers, coefficient) * merged


def _as_singular(scope: Expansion, key: str, count: int) -> _Singular | None:
    function = scope.functions.get(key)
    if function is not None and function.definition == LOG:
        return _Singular(key, function.argument, _ZERO, count) if vanishes(function.argument) else None
    power = _as_power(scope.atom(key))
    return None if power is None else _Singular(key, power[0], power[1] * count, 0)


def _power_times_logarithms(w: Expansion, exponent: Expansion, count: int) -> Expansion:
    if not count or not exponent.terms:
        return _power(w, exponent) * LOG(w) ** count
    if exponent.names:
        return _power(w, exponent) * LOG0(w) ** count
    return (XLOGX(w ** (exponent / count)) * count / exponent) ** count


def with_corner_limit(term: Expansion) -> Expansion:
    """a*b/(a + b) as 1/(1/a + 1/b), which is 0 where both are. a/(a + b) has no limit there, and stays."""
    ((monomial, coefficient),) = term.terms.items()
    for key, count in monomial:
        divisor = divisor_of(term, key)
        if divisor is None or len(divisor.terms) < 2 or not is_nonnegative(divisor):
            continue
        zeros = [_vanishing_powers(summand) for summand in summands(divisor)]
        if not all(zeros):
            continue
        # For each 1/divisor, the numerator has a piece that is at most about the divisor.
        left, pieces = _vanishing_powers(term), []
        for _ in range(count):
            if fitting := [zero for zero in zeros if zero <= left]:
                pieces.append(min(fitting, key=lambda zero: zero.total()))
                left = left - pieces[-1]
        if len(pieces) < count or not any(zero.keys() <= left.keys() for zero in zeros):
            continue
        pieces[0] = pieces[0] + left
        others = Counter(dict(monomial)) - sum(pieces, Counter({key: count}))
        quotients = (1 / total(_over(summand, piece, term) for summand in summands(divisor)) for piece in pieces)
        return math.prod(quotients, start=product(term, others, coefficient))
    return term


def _vanishing_powers(term: Expansion) -> Counter[str]:
    return Counter({key: count for key, count in next(iter(term.terms)) if vanishes(term.atom(key))})


def _over(term: Expansion, piece: Mapping[str, int], scope: Expansion) -> Expansion:
    """term/piece. Where that is 0/0 any positive value will do, and the stand-in for log 0 gives one."""
    ((monomial, coefficient),) = term.terms.items()
    above, below = _vanishing_powers(term) - Counter(piece), Counter(piece) - _vanishing_powers(term)
    rest = product(term, Counter(dict(monomial)) - _vanishing_powers(term), coefficient)
    if not (above and below):
        return rest * product(term, above) / product(scope, below)
    logarithms = total(LOG0(term.atom(key)) * count for key, count in above.items())
    return rest * EXP(logarithms - total(LOG0(scope.atom(key)) * count for key, count in below.items()))
