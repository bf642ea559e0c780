"""What the declared ranges say of an expansion's atoms, and how atoms are taken out of its terms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from ...numerics.numbers import Exact
from ...numerics.thresholds import JUST_BELOW_ZERO
from ..expansion import Expansion, Function
from ..monomials import Monomial


def summands(expression: Expansion) -> Iterator[Expansion]:
    return (expression.with_terms({monomial: c}) for monomial, c in expression.terms.items())


def total(parts: Iterator[Expansion]) -> Expansion:
    return sum(parts, Expansion.of(0))


def product(scope: Expansion, powers: Mapping[str, int], coefficient: Exact = 1) -> Expansion:
    """Of atoms of `scope`."""
    return scope.with_terms({tuple(sorted(entry for entry in powers.items() if entry[1])): coefficient})


def single_key(expression: Expansion) -> str | None:
    """If the expression is one atom."""
    if len(expression.terms) != 1:
        return None
    ((monomial, coefficient),) = expression.terms.items()
    return monomial[0][0] if coefficient == 1 and len(monomial) == 1 and monomial[0][1] == 1 else None


def divisor_of(scope: Expansion, key: str) -> Expansion | None:
    """w, if the atom is 1/w."""
    function = scope.functions.get(key)
    return function.argument if function is not None and function.exponent == -1 else None


def inverse(expression: Expansion) -> Expansion:
    """1/expression, with 1/(1/w) as w."""
    if len(expression.terms) != 1:
        return 1 / expression
    ((monomial, coefficient),) = expression.terms.items()
    flipped = ((divisor_of(expression, key) or 1 / expression.atom(key)) ** power for key, power in monomial)
    return math.prod(flipped, start=1 / Expansion.of(coefficient))


def signed_inverse(divisor: Expansion) -> Expansion:
    """1/divisor, with one atom for 1/(a - b) and 1/(2*b - 2*a). If most of its terms are positive, they stay so."""
    if len(divisor.terms) < 2:
        return inverse(divisor)
    balance, lead = sum(1 if c > 0 else -1 for c in divisor.terms.values()), divisor.terms[max(divisor.terms)]
    lead = -lead if balance * lead < 0 else lead
    return inverse(divisor / lead) / lead


def cancelled(expression: Expansion) -> Expansion:
    """With a/a as 1, for each atom a."""
    divided_by = {
        function.key: key
        for function in expression.outer_functions
        if function.exponent == -1 and (key := single_key(function.argument))
    }

    def without_pairs(monomial: Monomial, coefficient: Exact) -> Expansion:
        powers = Counter(dict(monomial))
        for reciprocal, key in divided_by.items():
            pairs = min(powers[reciprocal], powers[key])
            powers.subtract({reciprocal: pairs, key: pairs})
        return product(expression, powers, coefficient)

    held = [dict(monomial).keys() for monomial in expression.terms] if divided_by else []
    if not any(keys >= set(pair) for keys in held for pair in divided_by.items()):
        return expression
    return total(without_pairs(*term) for term in expression.terms.items())


def with_common_atoms_out(expression: Expansion) -> tuple[Expansion, Expansion]:
    """The product of the atoms that all its terms hold, and what multiplies that."""
    terms = [(Counter(dict(monomial)), coefficient) for monomial, coefficient in expression.terms.items()]
    common = terms[0][0].copy()
    for powers, _ in terms:
        common &= powers
    return product(expression, common), total(product(expression, powers - common, c) for powers, c in terms)


def reaches(expression: Expansion, value: float = 0.0) -> bool:
    """Whether it may equal this within the declared ranges."""
    return bool(expression.range.low <= value <= expression.range.high)


def is_nonnegative(expression: Expansion) -> bool:
    """Whether the signs of its coefficients and atoms show that."""

    def is_safe(key: str) -> bool:
        if (function := expression.functions.get(key)) is None:
            return expression.names[key].low >= 0
        if function.definition is None or function.definition.is_nonnegative:
            return True
        return function.is_power and is_nonnegative(function.argument)

    return all(c > 0 and all(is_safe(key) for key, _ in monomial) for monomial, c in expression.terms.items())


def exponent_of(power: Function) -> Expansion:
    return Expansion.of(power.setting) if power.index is None else power.index


def vanishes(expression: Expansion) -> bool:
    """Whether it is 0 at an end of the factors' ranges and positive inside, whatever the parameters, as x**h is."""
    function = expression.functions.get(single_key(expression) or "")
    if function is not None and function.is_power:
        return bool(exponent_of(function).range.low >= 0) and vanishes(function.argument)
    if expression.unknowns or not expression.names or not expression.is_polynomial:
        return False
    low, high = expression.range
    return bool(-JUST_BELOW_ZERO * high <= low <= 0 < high)


def poles_of(expression: Expansion) -> dict[str, Expansion]:
    """For each atom 1/w in its terms whose w `vanishes`, that w."""
    reciprocals = (function for function in expression.outer_functions if function.exponent == -1)
    return {function.key: function.argument for function in reciprocals if vanishes(function.argument)}
