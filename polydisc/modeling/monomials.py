"""Products of powers of named atoms, and how many of them an expansion may make."""

import math
from collections.abc import Callable
from typing import TypeAlias

from .. import limits

Monomial: TypeAlias = tuple[tuple[str, int], ...]

_REMEDY = "Use a lower degree or fewer factors."


def monomial_product(left: Monomial, right: Monomial) -> Monomial:
    if not left or not right:
        return left or right
    powers = dict(left)
    for key, power in right:
        powers[key] = powers.get(key, 0) + power
    return tuple(sorted(powers.items()))


def limit_expansion(degree: int, count: int, atoms: int, describe: Callable[[], str]) -> None:
    """Refuse a product or power of this degree, with up to `count` terms in this many atoms."""
    if degree <= limits.DEGREE and count <= limits.EXPANDED_TERMS:
        return
    what = describe()
    limits.require(degree, limits.DEGREE, what + " has degree {}", "Use a lower degree.")
    terms = min(count, math.comb(atoms + degree, degree))
    limits.require(terms, limits.EXPANDED_TERMS, what + " expands to as many as {} terms", _REMEDY)


def limit_multiplications(count: int) -> None:
    limits.require(count, limits.TERM_PRODUCTS, "Expanding a product takes {} multiplications", _REMEDY)
