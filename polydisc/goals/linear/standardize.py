"""Turn a declared pair into a StandardPair: eliminate exactly, choose axes, and move to the best fit."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...errors import InputError
from ...modeling.poly_model import known_of, terms_of
from ...numerics.convex.body import ONE
from ...numerics.convex.interior import interior
from ...numerics.convex.path import LostPathError
from ...numerics.numbers import Exact, absolute
from ...standard.echelon import Combination, Echelon
from ...standard.survey import Frame
from .axes import distort_the_set, is_roomy, orthonormal_axes
from .barrier import round_axes
from .best_fit import about_the_best_fit
from .coincidence import coincidence
from .conditions import Conditions, dense, repaired
from .models import LinearPair
from .pair import StandardPair

# Each round of moving to the best fit gains at least three digits, and usually fifteen.
_ROUNDS = 8
# The criterion is a square, which must stay within the range of floats.
_LARGEST = 1e140


def _unresolved(pair: LinearPair) -> InputError:
    return InputError(
        f"The parameter sets of {pair} are too thin to resolve in floating point. Write the terms in centred "
        "factors, such as (x - 1000)**2, or fix the coefficients."
    )


class _Terms(NamedTuple):
    """The models' difference is `base` plus any allowed amounts of `unknown`, one for each coefficient left open."""

    base: Combination
    unknown: dict[int, Combination]


def _terms(pair: LinearPair, conditions: Conditions, frame: Frame) -> _Terms:
    lower = frame.coordinates.lower
    base = Combination(*lower(known_of(pair.first)), {})
    base.add(Combination(*lower(known_of(pair.second)), {}), -1)
    signed = [(sign, term) for sign, model in ((1, pair.first), (-1, pair.second)) for term in terms_of(model)]
    for (_, term), width in zip(signed, conditions.widths, strict=True):
        if width == math.inf and not term.is_polynomial:
            frame.coordinates.require_visible(term)
    # Each combination raises θ_k by the sign, so that its polynomial is the term itself.
    parts = {k: Combination(*lower(term), {k: sign}) for k, (sign, term) in enumerate(signed)}
    for k, form in conditions.solved.items():
        for other, share in form.items():
            if other == ONE:
                base.add(parts[k], signed[k][0] * share)
            else:
                parts[other].add(parts[k], signed[other][0] * signed[k][0] * share)
    # With free terms first, a dependence among them never involves a bounded one.
    order = sorted(parts, key=lambda k: not conditions.by_parameter.keys().isdisjoint(parts[k].shares))
    return _Terms(base, {k: parts[k] for k in order if k not in conditions.solved})


def _refuse_identical(pair: LinearPair, origin: Combination, idle: list[Combination], conditions: Conditions) -> None:
    """Raise Coincidence if allowed parameters make the models the same polynomial."""
    if not origin.series and (found := interior(conditions.body(origin, idle), {}, {})):
        shares = origin.plus(idle, [found.point.get(k, 0) for k in range(len(idle))]).shares
        raise coincidence(pair, repaired(dense([shares], len(conditions.widths))[:, 0], conditions.rays))


def _inner_start(terms: _Terms, echelon: Echelon, conditions: Conditions) -> tuple[Combination, list[Exact]]:
    """Strictly allowed parameters, as a reduced combination and the amounts of the echelon's rows to add to it."""
    start = terms.base.scaled(1)
    for k, part in terms.unknown.items():
        if amount := conditions.inside.get(k, 0):
            start.add(part, amount * part.shares[k])
    amounts = [start.series.get(pivot, 0) for pivot in echelon.rows]
    echelon.reduce(start)
    return start, amounts


def standard_pair(pair: LinearPair, frame: Frame) -> StandardPair:
    try:
        return _standard_pair(pair, Conditions(pair), frame)
    except LostPathError:
        raise _unresolved(pair) from None


def _standard_pair(pair: LinearPair, conditions: Conditions, frame: Frame) -> StandardPair:
    """In orthonormal axes where floats can hold the parameter set in them, and otherwise in round ones."""
    terms, echelon = _terms(pair, conditions, frame), Echelon(frame.coordinates.shapes)
    for part in terms.unknown.values():
        echelon.insert(part.scaled(1))
    origin = terms.base.scaled(1)
    echelon.reduce(origin)
    if origin.series and not 1 / _LARGEST < max(map(absolute, origin.series.values())) < _LARGEST:
        raise OverflowError
    rows, idle = list(echelon.rows.values()), conditions.release(echelon.vanishing)
    axes = orthonormal_axes(origin, rows, idle, conditions, frame)
    # Where only the parameter sets keep the models apart, a first look must find them clearly apart.
    rounds = _ROUNDS if origin.series else 1
    if not distort_the_set(axes, conditions, frame):
        found = about_the_best_fit(pair, axes, conditions, frame, rounds)
        if found is not None and is_roomy(found.allowed):
            return found
    _refuse_identical(pair, origin, idle, conditions)
    if axes.columns:
        start, amounts = _inner_start(terms, echelon, conditions)
        start.series, start.exposure = origin.series, origin.exposure  # the same, unless one was cleared as rounding
        axes = round_axes(start, axes.columns, amounts + [0] * len(idle), conditions, frame)
    if (found := about_the_best_fit(pair, axes, conditions, frame, _ROUNDS)) is None:
        raise _unresolved(pair)
    return found
