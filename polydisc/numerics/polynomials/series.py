"""Exact sparse Chebyshev series in several variables.

A series maps an index, a sorted tuple of (variable, degree), to the coefficient of that product of
Chebyshev polynomials.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias, TypeVar

from ... import limits
from ..clock import checkpoint
from ..numbers import Exact, simplest

Index: TypeAlias = tuple[tuple[int, int], ...]
Series: TypeAlias = dict[Index, Exact]
Key = TypeVar("Key")


def accumulate(target: dict[Key, Exact], source: Mapping[Key, Exact], factor: Exact = 1) -> None:
    """target += factor * source, for sparse vectors of any kind."""
    is_plain = factor == 1
    for key, value in source.items():
        # Multiplying fractions takes far longer than seeing that there is no need.
        if type(value) is int and abs(value) == 1:
            total = factor if value == 1 else -factor
        else:
            total = value if is_plain else factor * value
        if key in target:
            total += target[key]
        if total:
            target[key] = total if type(total) is int else simplest(total)
        else:
            target.pop(key, None)


def _index_product(left: Index, right: Index) -> Series:
    if not left or not right or left[-1][0] < right[0][0]:
        return {left + right: 1}
    first, second = dict(left), dict(right)
    indices: list[Index] = [()]
    for variable in sorted(first | second):
        a, b = first.get(variable, 0), second.get(variable, 0)
        degrees = (a + b, abs(a - b)) if a and b else (a + b,)
        indices = [(*index, (variable, d)) if d else index for index in indices for d in degrees]
    return dict.fromkeys(indices, 1 if len(indices) == 1 else Fraction(1, len(indices)))


def multiply(left: Series, right: Series) -> Series:
    limits.require(
        len(left) * len(right),
        5 * limits.BASIS_SIZE,
        "Centring a term on its ranges takes {} products",
        "Use terms of lower degree or with fewer factors each.",
    )
    product: Series = {}
    for first, a in left.items():
        checkpoint()
        for second, b in right.items():
            accumulate(product, _index_product(first, second), a * b)
    return product


def univariate(coefficients: Sequence[Exact], variable: int) -> Series:
    """The sum of coefficients[k] * T_k of one variable."""
    return {((variable, k),) if k else (): c for k, c in enumerate(coefficients) if c}


class Substitution:
    """Replaces every variable by a series in other variables."""

    def __init__(self, images: Mapping[int, Series]) -> None:
        self._chebyshev: dict[int, list[Series]] = {j: [{(): 1}, image] for j, image in images.items()}

    def _of(self, variable: int, power: int) -> Series:
        known = self._chebyshev[variable]
        while len(known) <= power:
            following = multiply(known[-1], {index: 2 * value for index, value in known[1].items()})
            accumulate(following, known[-2], -1)
            known.append(following)
        return known[power]

    def __call__(self, series: Series) -> Series:
        total: Series = {}
        for index, coefficient in series.items():
            product: Series = {(): 1}
            for variable, power in index:
                product = multiply(product, self._of(variable, power))
            accumulate(total, product, coefficient)
        return total


def size(series: Series) -> float:
    """The sum of absolute coefficients, which bounds the series on the unit box."""
    return sum(abs(float(value)) for value in series.values())


def degree(index: Index) -> int:
    return sum(power for _, power in index)
