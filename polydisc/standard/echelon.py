"""Exact elimination among a pair's terms, which takes out the cancellation that natural units cause."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from ..errors import InputError
from ..modeling.expansion import Expansion
from ..numerics.clock import checkpoint
from ..numerics.numbers import Exact, absolute, quotient
from ..numerics.polynomials.series import Index, Series, accumulate, size
from ..numerics.thresholds import EXACT_CANCELLATION, FADED_SERIES
from .coordinates import Shape


@dataclass
class Combination:
    """A linear combination of terms: its polynomial, its use of inexact shapes, and each term's share."""

    series: Series
    exposure: dict[int, Exact]
    shares: dict[int, Exact]

    def add(self, other: Combination, factor: Exact) -> None:
        checkpoint()
        accumulate(self.series, other.series, factor)
        accumulate(self.exposure, other.exposure, factor)
        accumulate(self.shares, other.shares, factor)

    def plus(self, others: Sequence[Combination], amounts: Iterable[float | Fraction]) -> Combination:
        """A new combination, exact in the amounts as given."""
        total = self.scaled(1)
        for other, amount in zip(others, amounts, strict=True):
            if amount:
                total.add(other, Fraction(amount))
        return total

    def scaled(self, factor: Exact) -> Combination:
        result = Combination({}, {}, {})
        result.add(self, factor)
        return result

    def error(self, shapes: Sequence[Shape]) -> float:
        return sum(abs(float(share)) * shapes[k].error for k, share in self.exposure.items())


def as_combination(terms: Sequence[Expansion], shares: Mapping[int, Exact] | None = None) -> Combination:
    """Expressions as they are written, one for each response, for exact elimination."""
    series: dict[Any, Any] = {(k, monomial): c for k, term in enumerate(terms) for monomial, c in term.terms.items()}
    return Combination(series, {}, dict(shares or {}))


def blended(terms: Sequence[Expansion], shares: Mapping[int, Exact]) -> Expansion:
    return sum((terms[k] * share for k, share in shares.items()), Expansion.of(0))


class Echelon:
    """Terms in reduced row echelon form, and the combinations of terms that vanish."""

    def __init__(self, shapes: Sequence[Shape]) -> None:
        self._shapes = shapes
        self.rows: dict[Index, Combination] = {}
        self.vanishing: list[Combination] = []

    def reduce(self, combination: Combination) -> None:
        """Subtract rows until no pivot is left, and clear a remainder that is only rounding."""
        original = dict(combination.series)
        used = [(row, original[pivot]) for pivot, row in self.rows.items() if pivot in original]
        for row, share in used:
            combination.add(row, -share)

        def cancelled(index: Index, value: Exact) -> bool:
            parts = [original.get(index, 0), *(share * row.series[index] for row, share in used if index in row.series)]
            return absolute(value) * EXACT_CANCELLATION <= sum(map(absolute, parts))

        if combination.exposure and size(combination.series) <= 4 * combination.error(self._shapes):
            self._require_identity(combination)
            combination.series, combination.exposure = {}, {}
        elif all(cancelled(index, value) for index, value in combination.series.items()):
            combination.series = {}

    def _require_identity(self, combination: Combination) -> None:
        """In an identity, such as sin² + cos² = 1, the functions add up to a polynomial that ends abruptly.

        If their sum fades into its error instead, the polynomial terms only come close to it.
        """
        total: Series = {}
        for k, share in combination.exposure.items():
            accumulate(total, self._shapes[k].series, share)
        noise = 4 * combination.error(self._shapes)
        fades = any(noise < abs(float(value)) < FADED_SERIES * size(total) for value in total.values())
        if fades and (terms := [self._shapes[k].term for k in combination.exposure if self._shapes[k].is_truncated]):
            raise InputError(
                f"On this range the polynomial terms match {' with '.join(map(str, terms))} to within rounding, so "
                "the two cannot be separated. Widen the range or drop the highest powers."
            )

    def insert(self, term: Combination) -> None:
        self.reduce(term)
        if not term.series:
            self.vanishing.append(term)
            return
        pivot = max(term.series, key=lambda index: absolute(term.series[index]))
        if term.series[pivot] != 1:
            term = term.scaled(quotient(1, term.series[pivot]))
        for row in self.rows.values():
            if pivot in row.series:
                row.add(term, -row.series[pivot])
        self.rows[pivot] = term
