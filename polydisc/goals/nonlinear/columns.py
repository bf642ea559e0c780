"""The columns q_k of a pair, which multiply its linear parameters: a well-conditioned choice, and where they merge.

A column has one expression for each response. All elimination here is exact.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

from ...errors import InputError
from ...modeling.expansion import Expansion, ExpansionLike, Function
from ...modeling.variable import Variable
from ...numerics.fitting.separable import Merger
from ...numerics.functions.definitions import Maximum
from ...numerics.numbers import Exact, quotient
from ...standard.echelon import Echelon, as_combination, blended
from .searched import Searched

Column = Sequence[Expansion]
Weights = dict[int, Exact]
"""A linear combination of columns: the weight of each, by its position."""


def combined(columns: Sequence[Column], weights: Weights) -> Column:
    return [blended(terms, weights) for terms in zip(*columns, strict=True)]


def independent_combinations(
    columns: Sequence[Column], free: Sequence[int], factors: Mapping[str, Variable], searched: Sequence[Searched]
) -> list[Weights]:
    """A basis for the span of the `free` columns, whose parameters have no bounds, in which little cancels.

    1. Elimination about the middle of the factors' ranges drops repeated columns, and turns powers of a factor far
       from 0, such as a calendar year, into powers of its distance from the middle.
    2. A column that falls into the others' span where a searched parameter is 0 is made to vanish there. So
       a + b exp(k x) becomes a + b (exp(k x) - 1), in which nothing large cancels as k goes to 0.
    """
    centred = {name: _about_middle(factor) for name, factor in factors.items() if _is_far_from_zero(factor)}
    echelon = Echelon(())
    for k in free:
        echelon.insert(as_combination([term.substituted(centred) for term in columns[k]], {k: 1}))
    basis = [row.shares for row in echelon.rows.values()]

    may_be_zero = [each.unknown.name for each in searched if each.unknown.low <= 0 <= each.unknown.high]
    for k in range(len(basis) if may_be_zero else 0):
        others = _span((combined(columns, weights), weights) for weights in basis[:k] + basis[k + 1 :])
        column = combined(columns, basis[k])
        for name in may_be_zero:
            if (vanishing := _dependence(others, column, {name: 0}, basis[k])) is not None:
                basis[k] = vanishing
                break
    return basis


def _is_far_from_zero(factor: Variable) -> bool:
    return 0 < factor.high - factor.low < min(abs(float(factor.low)), abs(float(factor.high)))


def _about_middle(factor: Variable) -> Expansion:
    """The factor in terms of one that runs from -1 to 1, under the same name."""
    return quotient(factor.low + factor.high, 2) + quotient(factor.high - factor.low, 2) * Expansion.named(factor)


def _span(columns: Iterable[tuple[Column, Weights]]) -> Echelon:
    span = Echelon(())
    for column, weights in columns:
        span.insert(as_combination(column, weights))
    return span


def _dependence(span: Echelon, column: Column, values: Mapping[str, ExpansionLike], weights: Weights) -> Weights | None:
    """If the column lies in the span at these values of the parameters, its weights less those of its image there."""
    try:
        rest = as_combination([_without_idle_kinks(term.substituted(values)) for term in column], weights)
    except InputError:  # a pole, which is reported later
        return None
    span.reduce(rest)
    return None if rest.series else rest.shares


def _without_idle_kinks(expression: Expansion) -> Expansion:
    """With a maximum replaced by the side that it takes over the whole of the ranges, if there is one."""

    def called(function: Function, *parts: Expansion) -> Expansion:
        if isinstance(function.definition, Maximum) and parts[0].range.low >= function.setting:
            return parts[0]
        if isinstance(function.definition, Maximum) and parts[0].range.high <= function.setting:
            return Expansion.of(function.setting)
        return function(*parts)

    has_kink = any(isinstance(function.definition, Maximum) for function in expression.all_functions)
    return expression.fold(Expansion.of, Expansion.named, called) if has_kink else expression


def find_mergers(columns: Sequence[Column], searched: Sequence[Searched], in_noise: set[str]) -> Iterator[Merger]:
    """Each searched parameter of each column is tried at its bounds, at 0 and 1, and at the other parameters.

    Those `in_noise` are passed over, since they also change the factor by which all the columns are multiplied.
    """
    for k, column in enumerate(columns):
        names = {name for term in column for name in term.names} - in_noise
        entries = [entry for entry, each in enumerate(searched) if each.unknown.name in names]
        if not entries:
            continue
        others = _span((other, {}) for j, other in enumerate(columns) if j != k)
        for entry in entries:
            for merger, value in _possible_mergers(k, entry, searched):
                if _dependence(others, column, {searched[entry].unknown.name: value}, {}) is not None:
                    yield merger


def _possible_mergers(column: int, entry: int, searched: Sequence[Searched]) -> Iterator[tuple[Merger, ExpansionLike]]:
    """Each with what the parameter equals there."""
    own = searched[entry]
    unknown = own.unknown
    for value in sorted({unknown.low, unknown.high, 0.0, 1.0}):
        if unknown.low <= value <= unknown.high and not (own.is_open and value == 0):
            yield Merger(column, entry, None, own.entry(value)), value
    for position, other in enumerate(searched[:entry]):
        ranges_overlap = max(unknown.low, other.unknown.low) <= min(unknown.high, other.unknown.high)
        if ranges_overlap and own.shares_coordinate(other):
            yield Merger(column, entry, position), Expansion.named(other.unknown)
