"""One pair of models as a well-scaled residual r = f + Qφ, with φ in a convex set that holds 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..algebra.numbers import EPS, Array, absolute, exact, show, tidy
from ..convex.least_squares import closest
from ..convex.sets import ConvexSet
from ..errors import IndistinguishableError, InputError
from ..modeling.comparison import Pair
from ..modeling.expression import Expression
from ..modeling.model import PolyModel
from ..modeling.printing import brief
from ..modeling.space import DesignSpace
from .axes import Axes, distort_the_set, orthonormal_axes
from .barrier import interior_point, round_axes
from .conditions import Conditions, Ray, dense
from .echelon import Combination, Echelon
from .survey import Frame, survey

# f has unit size, so optimisers need not look further than this from φ = 0. Their answers are checked anyway.
_REACH = 1e5
_HIDDEN_REACH = 1e2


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


def _axes(pair: Pair, conditions: Conditions, frame: Frame) -> Axes:
    lower = frame.coordinates.lower
    base = Combination(*lower(pair.first.known), {})
    base.add(Combination(*lower(pair.second.known), {}), -1)
    listed = [
        (sign, *entry)
        for sign, model in ((1, pair.first), (-1, pair.second))
        for entry in zip(model.terms, model.parameters.low, model.parameters.high, strict=True)
    ]
    echelon, unknown = Echelon(frame.coordinates.shapes), []
    # With free terms first, a dependence among them never involves a bounded one.
    for k in sorted(range(len(listed)), key=lambda k: k in conditions.by_parameter):
        sign, term, low, high = listed[k]
        # This combination raises θ_k by the sign, so that its polynomial is the term itself.
        combination = Combination(*lower(term), {k: sign})
        if low == high:
            base.add(combination, sign * exact(low))
        else:
            unknown.append(combination)
            echelon.insert(combination.scaled(1))
    origin = base.scaled(1)
    echelon.reduce(origin)
    if origin.series and not 1e-140 < max(map(absolute, origin.series.values())) < 1e140:
        raise OverflowError
    idle = conditions.release(echelon.vanishing)
    axes = orthonormal_axes(origin, list(echelon.rows.values()), idle, conditions, frame)
    if not distort_the_set(axes, conditions, frame) or (inside := interior_point(base, unknown, conditions)) is None:
        return axes
    axes, is_distinct = round_axes(axes, inside, conditions, frame)
    if not is_distinct:
        raise _coincidence(pair, _repaired(dense([axes.origin.shares], len(listed))[:, 0], conditions.rays))
    return axes


def standard_pair(pair: Pair, frame: Frame) -> StandardPair:
    basis, measure, shapes, conditions = frame.basis, frame.measure, frame.coordinates.shapes, Conditions(pair)
    origin, columns, mixing, hidden = _axes(pair, conditions, frame)
    count = len(pair.first.terms) + len(pair.second.terms)
    terms, slopes = basis.matrix([column.series for column in columns]) @ mixing, conditions.slopes(columns) @ mixing
    measured = measure(terms)
    shares = dense([column.shares for column in columns], count) @ mixing
    exposure = dense([column.exposure for column in columns], len(shapes)) @ mixing
    shape_errors = np.array([shape.error for shape in shapes])

    # Move the origin to the closest allowed fit. Exact updates make each round as accurate as the first.
    for _ in range(8):
        known, allowed = basis.matrix([origin.series]), conditions.convex_set(origin, slopes)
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
            raise _unresolved(pair)
        least, shift = closest(measured, measure(known)[:, 0] / scale, allowed, 1e-11, start)
        residual = known[:, 0] + scale * terms @ shift
        parameters += scale * shares @ shift
        size = float(np.linalg.norm(measure(residual[:, None])))
        exposed = dense([origin.exposure], len(shapes))[:, 0] + scale * exposure @ shift
        if size <= frame.vanishing * np.abs(residual).sum() + 4 * np.abs(exposed) @ shape_errors:
            if size >= 1e-3 * np.abs(residual).sum() or np.abs(residual).sum() > 1e-3 * scale:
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
        # Models that coincide come closer by many digits in every round.
        if size > 1e-3 * scale:
            raise _unresolved(pair)
    raise _coincidence(pair, _repaired(parameters, conditions.rays))
