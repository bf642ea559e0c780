"""Shapes of expression for which `formulas.py` has a better form than the one that was written."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from itertools import permutations

from ..modeling.expansion import Expansion
from ..modeling.monomials import Monomial
from ..modeling.noise import complement
from ..modeling.singularities.atoms import (
    divisor_of,
    exponent_of,
    inverse,
    is_nonnegative,
    product,
    reaches,
    summands,
    total,
    with_common_atoms_out,
)
from ..numerics.functions.definitions import (
    EXP,
    LOG,
    LOG0,
    SQRT,
)
from ..numerics.numbers import Exact, quotient

# An atom that may fall below this is as good as one that may be 0.
_CLEAR_OF_ZERO = 1e-90


def as_exponential(expression: Expansion, monomial: Monomial) -> Expansion | None:
    """z, if the monomial is exp(z)."""
    if not all(key in expression.functions and expression.functions[key].definition == EXP for key, _ in monomial):
        return None
    return sum((expression.functions[key].argument * power for key, power in monomial), Expansion.of(0))


def _logarithm_of(term: Expansion) -> Expansion:
    """Of one term that cannot be negative, as a sum in which a shared exponent can be taken out."""
    ((monomial, coefficient),) = term.terms.items()

    def of_atom(key: str) -> Expansion:
        function = term.functions.get(key)
        if function is not None and function.definition == EXP:
            return function.argument
        if function is None or not function.is_power or not is_nonnegative(function.argument):
            return LOG0(term.atom(key))
        base = function.argument
        return exponent_of(function) * (_logarithm_of(base) if len(base.terms) == 1 else LOG0(base))

    return total(of_atom(key) * power for key, power in monomial) + LOG(Expansion.of(coefficient))


def _logistic_over(scope: Expansion, powers: Mapping[str, int], key: str) -> tuple[Expansion, Expansion] | None:
    """The same for the product of these atoms, if `key` is that of the reciprocal of two terms."""
    divisor = divisor_of(scope, key)
    if divisor is None or len(divisor.terms) != 2 or not is_nonnegative(divisor):
        return None
    if not any(each.definition in (EXP, None) and each.argument.names for each in divisor.outer_functions):
        return None
    if not divisor.unknowns:
        return None
    left = Counter(powers) - Counter([key])
    for a, b in permutations(sorted(summands(divisor), key=lambda term: -term.degree)):
        ((monomial, coefficient),) = a.terms.items()
        if Counter(dict(monomial)) <= left:
            rest = product(scope, left - Counter(dict(monomial)), quotient(1, coefficient))
            return _logarithm_of(a) - _logarithm_of(b), rest
    return None


def as_logistic(term: Expansion) -> tuple[Expansion, Expansion] | None:
    """(z, rest), if the term is rest/(1 + exp(-z)). So written, a Hill curve holds each parameter once."""
    ((monomial, coefficient),) = term.terms.items()
    found = next(filter(None, (_logistic_over(term, dict(monomial), key) for key, _ in monomial)), None)
    return found and (found[0], found[1] * coefficient)


def as_binomial(expression: Expansion) -> tuple[Exact, Monomial, Exact] | None:
    """(a, m, b), if the expression is a + b m for a monomial m, where a and b have the same sign."""
    others = [(m, b) for m, b in expression.terms.items() if m and b * expression.constant > 0]
    return (expression.constant, *others[0]) if len(expression.terms) == 2 and others else None


def as_exponential_gap(expression: Expansion) -> tuple[Exact, Expansion] | None:
    """(c, u), if the expression is c (exp(u) - 1)."""
    others = [(monomial, c) for monomial, c in expression.terms.items() if monomial]
    if len(others) != 1 or others[0][1] != -expression.constant:
        return None
    exponent = as_exponential(expression, others[0][0])
    return None if exponent is None else (others[0][1], exponent)


def as_quadratic_root(expression: Expansion) -> tuple[int, Expansion, Exact] | None:
    """(s, p, d), if the expression is s (p + √(p² + d)) for a sign s, a polynomial p and a number d > 0."""
    others = [monomial for monomial in expression.terms if any(key in expression.functions for key, _ in monomial)]
    if len(others) != 1 or len(others[0]) != 1 or others[0][0][1] != 1:
        return None
    root, amount = expression.functions[others[0][0][0]], expression.terms[others[0]]
    if root.definition != SQRT:
        return None
    sign = 1 if amount > 0 else -1
    rest = expression.with_terms({m: sign * c for m, c in expression.terms.items() if m != others[0]})
    gap = root.argument * amount**2 - rest * rest
    return (sign, rest, gap.constant) if rest.names and not gap.names and gap.constant > 0 else None


def as_complement(expression: Expansion) -> Expansion | None:
    """c (1 - a/(a + b)) as the one term c b/(a + b), which keeps its sign where b is tiny."""
    if len(expression.terms) != 2 or not expression.constant or not expression.unknowns:
        return None
    rewritten = complement(1 - expression / expression.constant) * expression.constant
    return rewritten if len(rewritten.terms) == 1 else None


def as_harmonic(divisor: Expansion, powers: Mapping[str, int]) -> tuple[Expansion, Monomial] | None:
    """(divisor/m, m), where m is what a numerator shares with a divisor that is 0 only where some of those are.

    So logistic growth, K N exp(rt)/(K + N (exp(rt) - 1)), is 1/(exp(-rt)/N + (1 - exp(-rt))/K), which stays bounded.
    """
    if not divisor.unknowns or len(divisor.terms) < 2 or not reaches(divisor):
        return None
    in_divisor = {key for monomial in divisor.terms for key, _ in monomial}
    shared = [key for key, power in powers.items() if power and key in in_divisor and divisor.atom(key).unknowns]
    if not any(_bounds_quotient(summand, divisor, shared) for summand in summands(divisor)):
        return None
    over = divisor
    for key in shared:
        exponent = as_exponential(divisor, ((key, 1),))
        over = sum((_over(term, key, exponent) for term in summands(over)), divisor.with_terms({}))
    return over, tuple((key, 1) for key in shared)


def _over(term: Expansion, key: str, exponent: Expansion | None) -> Expansion:
    """term/atom. `exponent` is that of the atom, if it is an exponential."""
    ((monomial, coefficient),) = term.terms.items()
    if key in dict(monomial):
        return product(term, Counter(dict(monomial)) - Counter([key]), coefficient)
    return term * (inverse(term.atom(key)) if exponent is None else EXP(-exponent))


def _bounds_quotient(summand: Expansion, divisor: Expansion, shared: Collection[str]) -> bool:
    """Whether the divisor is at least this term of it, all of whose atoms are shared or stay clear of 0."""
    vanishing = {key for key, _ in next(iter(summand.terms)) if not _stays_positive(summand, key)}
    return (
        bool(vanishing) and vanishing <= set(shared) and is_nonnegative(summand) and _never_negative(divisor - summand)
    )


def _stays_positive(scope: Expansion, key: str) -> bool:
    return key in scope.functions and bool(scope.functions[key].range.low > _CLEAR_OF_ZERO)


def _never_negative(expression: Expansion) -> bool:
    """Also for N (exp(r t) - 1)."""
    common, rest = with_common_atoms_out(expression)
    gap = as_exponential_gap(rest)
    return is_nonnegative(expression) or (
        is_nonnegative(common) and gap is not None and is_nonnegative(gap[1] * gap[0])
    )


def terms_of_a_gap(expression: Expansion) -> dict[Monomial, Exact] | None:
    """Two of its terms that make c m (exp(u) - 1), for a u with parameters. Together they keep their sign."""
    for monomial, coefficient in expression.terms.items():
        for key, power in monomial:
            function = expression.functions.get(key)
            if function is not None and function.definition == EXP and function.argument.unknowns:
                without = tuple(entry for entry in monomial if entry != (key, power))
                if expression.terms.get(without) == -coefficient:
                    return {monomial: coefficient, without: -coefficient}
    return None
