"""One pair of models as a well-scaled residual r = f + Qφ, with φ in a convex set that holds 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...errors import IndistinguishableError, InputError
from ...modeling.comparison import Pair
from ...modeling.expression import Expression
from ...modeling.model import PolyModel
from ...modeling.printing import brief
from ...modeling.space import DesignSpace
from ...numerics.convex.body import ONE
from ...numerics.convex.interior import interior
from ...numerics.convex.least_squares import closest
from ...numerics.convex.path import LostPathError
from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import EPS, Array, Exact, absolute, show, tidy
from ...numerics.threads import cached_property
from ...standard.echelon import Combination, Echelon
from ...standard.survey import Frame, survey
from .axes import Axes, distort_the_set, is_roomy, orthonormal_axes
from .barrier import round_axes
from .conditions import Conditions, Ray, dense

# f has unit size, so optimisers need not look further than this from φ = 0. Their answers are checked anyway.
_REACH = 1e5
_HIDDEN_REACH = 1e2
# Each round of moving to the best fit gains at least three digits, and usually fifteen.
_ROUNDS = 8


class Coincidence(IndistinguishableError):
    """Carries the parameters at which the pair's models agree."""

    parameters: Array


@dataclass(frozen=True)
class StandardPair:
    coefficients: Array
    """Columns f, then Q. f has a root mean square of 1 over the region, and the others at most that."""
    hidden: int
    """How many trailing coordinates of φ change the parameters but not the models' difference."""
    allowed: ConvexSet
    scale: float
    """The response in natural units is this times r."""
    to_parameters: Array
    """Takes (1, φ) to the coefficients of the first model and then the second."""
    rays: tuple[Ray, ...]
    exposure: Array
    """How much of each inexact shape each column holds."""
    errors: Array
    """For each column, a bound on its distance from the true function."""

    @property
    def width(self) -> int:
        return self.coefficients.shape[1] - 1

    def parameters(self, point: Array) -> Array:
        """The user's coefficients at φ."""
        values = self.to_parameters @ np.insert(point, 0, 1)
        return tidy(_repaired(values, self.rays), 1e-13 * np.abs(self.to_parameters).sum(axis=1))

    @cached_property
    def nearby(self) -> ConvexSet:
        """The allowed set without very loose conditions, and with the hidden coordinates bounded."""
        return self.allowed.within(_REACH).fenced(self.hidden, _HIDDEN_REACH)


def _repaired(parameters: Array, rays: Sequence[Ray]) -> Array:
    for ray in rays:
        parameters = ray.repair(parameters)
    return parameters


def _coincidence(pair: Pair, parameters: Array) -> Coincidence:
    def described(model: PolyModel, values: Array) -> list[str]:
        largest = np.abs(parameters).max(initial=0)
        listed = ", ".join(show(float(f"{value:.10g}") if abs(value) > 1e-13 * largest else 0) for value in values)
        return [f"{model.label!r} has the coefficients ({brief(listed, 200)})"] * bool(model.terms)

    split = len(pair.first.terms)
    settings = " and ".join(described(pair.first, parameters[:split]) + described(pair.second, parameters[split:]))
    error = Coincidence(
        f"The models {pair.first.label!r} and {pair.second.label!r} cannot be told apart: they coincide on the whole "
        f"design space{f' when {settings}' if settings else ''}. Nested models need a coefficient of the larger one "
        "bounded away from zero, as in ParameterSet.interval(0.5, inf). Also check that the factors' levels and "
        "constraints leave room for a difference."
    )
    error.parameters = parameters
    return error


def _unresolved(pair: Pair) -> InputError:
    return InputError(
        f"The parameter sets of {pair} are too thin to resolve in floating point. Write the terms in centred "
        "factors, such as (x - 1000)**2, or fix the coefficients."
    )


def span_on(terms: Sequence[Expression], space: DesignSpace, points: Array, cutoff: float) -> Array:
    """Orthonormal columns for what the terms span on these points, with a rank that does not depend on units."""
    frame = survey(space, terms, len(terms))
    echelon = Echelon(frame.coordinates.shapes)
    for term in terms:
        echelon.insert(Combination(*frame.coordinates.lower(term), {}))
    raw = frame.basis.matrix([row.series for row in echelon.rows.values()])
    table = frame.basis.values(frame.coordinates.to_unit(points)) @ raw @ frame.whitening(raw)[0]
    left, sizes, _ = np.linalg.svd(table / np.sqrt(len(points)), full_matrices=False)
    return left[:, sizes > cutoff]


class _Terms(NamedTuple):
    """The models' difference is `base` plus any allowed amounts of `unknown`, one for each coefficient left open."""

    base: Combination
    unknown: dict[int, Combination]


def _terms(pair: Pair, conditions: Conditions, frame: Frame) -> _Terms:
    lower = frame.coordinates.lower
    base = Combination(*lower(pair.first.known), {})
    base.add(Combination(*lower(pair.second.known), {}), -1)
    signed = [(sign, term) for sign, model in ((1, pair.first), (-1, pair.second)) for term in model.terms]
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


def _refuse_identical(pair: Pair, origin: Combination, idle: list[Combination], conditions: Conditions) -> None:
    """Raise Coincidence if allowed parameters make the models the same polynomial."""
    if not origin.series and (found := interior(conditions.body(origin, idle), {}, {})):
        shares = origin.plus(idle, [found.point.get(k, 0) for k in range(len(idle))]).shares
        raise _coincidence(pair, _repaired(dense([shares], len(conditions.widths))[:, 0], conditions.rays))


def _inner_start(terms: _Terms, echelon: Echelon, conditions: Conditions) -> tuple[Combination, list[Exact]]:
    """Strictly allowed parameters, as a reduced combination and the amounts of the echelon's rows to add to it."""
    start = terms.base.scaled(1)
    for k, part in terms.unknown.items():
        if amount := conditions.inside.get(k, 0):
            start.add(part, amount * part.shares[k])
    amounts = [start.series.get(pivot, 0) for pivot in echelon.rows]
    echelon.reduce(start)
    return start, amounts


def standard_pair(pair: Pair, frame: Frame) -> StandardPair:
    try:
        return _standard_pair(pair, Conditions(pair), frame)
    except LostPathError:
        raise _unresolved(pair) from None


def _standard_pair(pair: Pair, conditions: Conditions, frame: Frame) -> StandardPair:
    """In orthonormal axes where floats can hold the parameter set in them, and otherwise in round ones."""
    terms, echelon = _terms(pair, conditions, frame), Echelon(frame.coordinates.shapes)
    for part in terms.unknown.values():
        echelon.insert(part.scaled(1))
    origin = terms.base.scaled(1)
    echelon.reduce(origin)
    if origin.series and not 1e-140 < max(map(absolute, origin.series.values())) < 1e140:
        raise OverflowError
    rows, idle = list(echelon.rows.values()), conditions.release(echelon.vanishing)
    axes = orthonormal_axes(origin, rows, idle, conditions, frame)
    # Where only the parameter sets keep the models apart, a first look must find them clearly apart.
    rounds = _ROUNDS if origin.series else 1
    if not distort_the_set(axes, conditions, frame):
        found = _about_the_best_fit(pair, axes, conditions, frame, rounds)
        if found is not None and is_roomy(found.allowed):
            return found
    _refuse_identical(pair, origin, idle, conditions)
    if axes.columns:
        start, amounts = _inner_start(terms, echelon, conditions)
        start.series, start.exposure = origin.series, origin.exposure  # the same, unless one was cleared as rounding
        axes = round_axes(start, axes.columns, amounts + [0] * len(idle), conditions, frame)
    if (found := _about_the_best_fit(pair, axes, conditions, frame, _ROUNDS)) is None:
        raise _unresolved(pair)
    return found


def _about_the_best_fit(
    pair: Pair, axes: Axes, conditions: Conditions, frame: Frame, rounds: int
) -> StandardPair | None:
    """None if floats cannot locate the best fit in these axes."""
    basis, measure, shapes = frame.basis, frame.measure, frame.coordinates.shapes
    origin, columns, mixing, hidden = axes
    count = len(pair.first.terms) + len(pair.second.terms)
    terms = basis.matrix([column.series for column in columns]) @ mixing
    measured = measure(terms)
    shares = dense([column.shares for column in columns], count) @ mixing
    exposure = dense([column.exposure for column in columns], len(shapes)) @ mixing
    shape_errors = np.array([shape.error for shape in shapes])

    # Move the origin to the closest allowed fit. Exact updates make each round as accurate as the first.
    for _ in range(rounds):
        known, allowed = basis.matrix([origin.series]), conditions.convex_set(origin, columns, mixing)
        parameters = dense([origin.shares], count)[:, 0]
        inside = allowed.pull_inside(np.zeros(len(columns))) if allowed.offsets.min(initial=0) < 0 else None
        scale = max(
            float(np.linalg.norm(measure(known))),
            -allowed.offsets.min(initial=0),
            0.0 if inside is None else np.abs(inside).max(initial=0),
        )
        if scale == 0:
            break
        allowed = allowed.moved(np.zeros(len(columns)), scale)
        if (start := allowed.pull_inside(np.zeros(len(columns)))) is None:
            return None
        least, shift = closest(measured, measure(known)[:, 0] / scale, allowed, 1e-11, start)
        residual = known[:, 0] + scale * terms @ shift
        parameters += scale * shares @ shift
        size = float(np.linalg.norm(measure(residual[:, None])))
        exposed = dense([origin.exposure], len(shapes))[:, 0] + scale * exposure @ shift
        if size <= frame.vanishing * np.abs(residual).sum() + 4 * np.abs(exposed) @ shape_errors:
            if size > 1e-3 * np.abs(residual).sum() or np.abs(residual).sum() > 1e-3 * scale:
                break
        elif size > 1e-3 * scale and least > (size / scale) ** 2 / 2:
            coefficients = np.column_stack([residual / size, terms])
            exposures = np.column_stack([exposed / size, exposure])
            errors = shape_errors @ np.abs(exposures) + 8 * EPS * np.abs(coefficients).sum(axis=0)
            return StandardPair(
                coefficients,
                hidden,
                allowed.moved(shift, size / scale),
                size,
                np.column_stack([parameters, size * shares]),
                tuple(conditions.rays),
                exposures,
                errors,
            )
        origin = origin.plus(columns, mixing @ shift * scale)
    else:
        return None
    # These parameters show that the difference vanishes on the region, or within the error of a series.
    raise _coincidence(pair, _repaired(parameters, conditions.rays))
