"""Which parameters enter expressions linearly, and what multiplies each."""

from collections.abc import Sequence

from ..numerics.numbers import Exact
from .expansion import Expansion
from .monomials import Monomial
from .variable import Unknown


def linear_subset(expressions: Sequence[Expansion], candidates: Sequence[Unknown]) -> frozenset[str]:
    """As many of the candidates as can be linear together. Of a*b only one can: first those without bounds."""
    monomials = [dict(monomial) for expression in expressions for monomial in expression.terms]
    curved = {key for monomial in monomials for key, power in monomial.items() if power > 1}
    for expression in expressions:
        used = {key for monomial in expression.terms for key, _ in monomial} & expression.functions.keys()
        curved.update(*(expression.functions[key].names for key in used))

    def rivals(name: str) -> set[str]:
        return {key for monomial in monomials if name in monomial for key in monomial} - {name}

    possible = {each.name for each in candidates} - curved
    chosen: set[str] = set()
    for each in sorted(candidates, key=lambda each: (each.is_bounded, len(rivals(each.name) & possible))):
        if each.name in possible and not rivals(each.name) & chosen:
            chosen.add(each.name)
    return frozenset(chosen)


def linear_parts(expression: Expansion, names: Sequence[str]) -> tuple[Expansion, list[Expansion]]:
    """The part that holds none of these linear parameters, and what multiplies each of them."""
    parts: dict[str | None, dict[Monomial, Exact]] = {name: {} for name in (None, *names)}
    for monomial, coefficient in expression.terms.items():
        owner = next((key for key, _ in monomial if key in parts), None)
        parts[owner][tuple(entry for entry in monomial if entry[0] != owner)] = coefficient
    known, *terms = map(expression.with_terms, parts.values())
    return known, terms
