"""One pair of models as a well-scaled residual r = f + Qφ, with φ in a convex set that holds 0."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..algebra.numbers import EPS, Array, Exact, absolute, exact, show
from ..algebra.series import accumulate
from ..convex.least_squares import closest
from ..convex.sets import ConvexSet
from ..errors import IndistinguishableError, InputError
from ..modeling.comparison import Pair
from ..modeling.expression import Expression
from ..modeling.model import PolyModel
from ..modeling.printing import brief
from ..modeling.space import DesignSpace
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
    """Columns f, then Q. Each has a root mean square of 1 over the region, but for the hidden ones."""
    hidden: int
    """How many trailing coordinates of φ change the parameters but not the models' difference."""
    allowed: ConvexSet
    scale: float
    """The response in natural units is this times r."""
    to_parameters: Array
    """Takes (1, φ) to the coefficients of the first model and then the second."""
    exposure: Array
    """How much of each inexact shape each column holds."""
    errors: Array
    """For each column, a bound on its distance from the true function."""

    @property
    def width(self) -> int:
        return self.coefficients.shape[1] - 1

    @cached_property
    def nearby(self) -> ConvexSet:
        """The allowed set without very loose conditions, and with the hidden coordinates bounded."""
        return self.allowed.within(_REACH).fenced(self.hidden, _HIDDEN_REACH)


class _Conditions:
    """Both models' parameter sets as exact linear forms in θ: forms <= limits, and ‖forms - centre‖ <= 1."""

    def __init__(self, pair: Pair) -> None:
        forms: list[dict[int, Exact]] = []
        limits: list[Exact] = []
        self.balls: list[slice] = []
        starts = (0, len(pair.first.terms))
        for start, model in zip(starts, pair, strict=True):
            parameters = model.parameters
            for k, (low, high) in enumerate(zip(parameters.low, parameters.high, strict=True)):
                for sign, bound in ((1, high), (-1, -low)):
                    if bound < math.inf and low < high:
                        forms.append({start + k: sign})
                        limits.append(int(bound) if bound.is_integer() else exact(bound))
            for plane in parameters.halfspaces:
                forms.append({start + plane.start + k: exact(a) for k, a in enumerate(plane.normal) if a})
                limits.append(exact(plane.offset))
        self.linear = len(forms)
        for start, model in zip(starts, pair, strict=True):
            for shape in model.parameters.ellipsoids:
                self.balls.append(slice(len(forms), len(forms) + len(shape.center)))
                for row in shape.whitening:
                    forms.append({start + shape.start + k: Fraction(a) for k, a in enumerate(row) if a})
                    limits.append(sum(Fraction(a) * exact(c) for a, c in zip(row, shape.center, strict=True) if a))
        self._limits = {j: -limit for j, limit in enumerate(limits) if limit}
        self.count = len(forms)
        self.by_parameter: dict[int, dict[int, Exact]] = {}
        for j, form in enumerate(forms):
            for k, a in form.items():
                self.by_parameter.setdefault(k, {})[j] = a

    def values(self, shares: dict[int, Exact], less_limits: bool = False) -> Array:
        total = dict(self._limits) if less_limits else {}
        for k, share in shares.items():
            accumulate(total, self.by_parameter.get(k, {}), share)
        return _dense([total], self.count)[:, 0]

    def convex_set(self, origin: Combination, slopes: Array) -> ConvexSet:
        at_origin = self.values(origin.shares, less_limits=True)
        # What is left of a condition on fixed coefficients alone was checked when the set was built.
        at_origin[: self.linear][~slopes[: self.linear].any(axis=1)] = 0
        return ConvexSet.of(
            slopes[: self.linear],
            -at_origin[: self.linear],
            [(slopes[rows], at_origin[rows]) for rows in self.balls if slopes[rows].any()],
        )


def _dense(columns: Sequence[dict[int, Exact]], height: int) -> Array:
    matrix = np.zeros((height, len(columns)))
    for k, column in enumerate(columns):
        for row, value in column.items():
            matrix[row, k] = value
    return matrix


def _decoupling(slopes: Array, hidden: int, linear: int) -> Array:
    """Coordinates in which the hidden ones take up what they can of each move and pull evenly on the conditions."""
    visible, lengths = slopes.shape[1] - hidden, np.linalg.norm(slopes, axis=1)
    # An ellipsoid's rows are in units of its radius. A half-space has no size, so it counts for a little less.
    common = lengths[linear:].mean() / 3 if lengths[linear:].any() else 1.0
    rows = slopes * np.where(np.arange(len(slopes)) < linear, common / np.where(lengths > 0, lengths, 1), 1)[:, None]
    left, sizes, right = np.linalg.svd(np.vstack([rows[:, visible:], np.zeros((hidden, hidden))]), full_matrices=False)
    felt = sizes > 1e-9 * np.linalg.norm(rows)
    change = np.eye(slopes.shape[1])
    change[visible:, :visible] = -(right[felt].T / sizes[felt]) @ left[: len(rows), felt].T @ rows[:, :visible]
    pull = np.linalg.norm(rows @ change[:, :visible], axis=0).max(initial=0)
    change[visible:, visible:] = right.T * np.where(felt, max(pull, 1e-3 * sizes[0]) / np.where(felt, sizes, 1), 1)
    return change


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


def standard_pair(pair: Pair, frame: Frame) -> StandardPair:
    coordinates, basis, measure = frame.coordinates, frame.basis, frame.measure
    conditions, shapes = _Conditions(pair), coordinates.shapes
    origin = Combination(*coordinates.lower(pair.first.known), {})
    origin.add(Combination(*coordinates.lower(pair.second.known), {}), -1)
    listed = [
        (sign, *entry)
        for sign, model in ((1, pair.first), (-1, pair.second))
        for entry in zip(model.terms, model.parameters.low, model.parameters.high, strict=True)
    ]
    echelon = Echelon(shapes)
    # With free terms first, a dependence among them never involves a bounded one.
    for k in sorted(range(len(listed)), key=lambda k: k in conditions.by_parameter):
        sign, term, low, high = listed[k]
        combination = Combination(*coordinates.lower(term), {k: sign})
        if low == high:
            origin.add(combination, sign * exact(low))
        else:
            echelon.insert(combination)
    echelon.reduce(origin)
    if origin.series and not 1e-140 < max(map(absolute, origin.series.values())) < 1e140:
        raise OverflowError
    rows = list(echelon.rows.values())
    idle = [row for row in echelon.vanishing if any(k in conditions.by_parameter for k in row.shares)]
    columns = rows + idle

    raw = basis.matrix([column.series for column in columns])
    mixing = np.eye(len(columns))
    mixing[: len(rows), : len(rows)], hidden = frame.whitening(raw[:, : len(rows)])
    hidden += len(idle)
    slopes = (
        np.array([conditions.values(column.shares) for column in columns]).reshape(len(columns), conditions.count).T
    )
    # Idle coordinates have no size of their own: give each the pull on the conditions that the others have.
    pulls = np.linalg.norm(slopes @ mixing[:, : len(rows)], axis=1)
    for k in range(len(rows), len(columns)):
        shared = (slopes[:, k] != 0) & (pulls > 0)
        mixing[k, k] = (pulls[shared] / np.abs(slopes[shared, k])).max() if shared.any() else 1.0
    if hidden and conditions.count:
        mixing = mixing @ _decoupling(slopes @ mixing, hidden, conditions.linear)
    terms, slopes = raw @ mixing, slopes @ mixing
    measured = measure(terms)
    shares = _dense([column.shares for column in columns], len(listed)) @ mixing
    exposure = _dense([column.exposure for column in columns], len(shapes)) @ mixing
    shape_errors = np.array([shape.error for shape in shapes])

    # Move the origin to the closest allowed fit. Exact updates make each round as accurate as the first.
    for _ in range(8):
        known, allowed = basis.matrix([origin.series]), conditions.convex_set(origin, slopes)
        parameters = _dense([origin.shares], len(listed))[:, 0]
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
            raise InputError(
                f"The parameter sets of {pair} are too thin to resolve in floating point. Write the "
                "terms in centred factors, such as (x - 1000)**2, or fix the coefficients."
            )
        least, shift = closest(measured, measure(known)[:, 0] / scale, allowed, 1e-11, start)
        residual = known[:, 0] + scale * terms @ shift
        parameters += scale * shares @ shift
        size = float(np.linalg.norm(measure(residual[:, None])))
        exposed = _dense([origin.exposure], len(shapes))[:, 0] + scale * exposure @ shift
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
                exposures,
                errors,
            )
        for column, amount in zip(columns, mixing @ shift * scale, strict=True):
            origin.add(column, Fraction(amount))
    raise _coincidence(pair, parameters)
