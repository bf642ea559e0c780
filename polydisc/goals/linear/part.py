"""Linear pairs as a part of a goal. Any number of them are one array, so that thousands cost little more than one.

θ is the φ of the standard form, as (pair, parameter). A fit is a convex least-squares problem, so it is the global one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...modeling.poly_model import known_of, terms_of
from ...numerics.clock import Clock
from ...numerics.convex.least_squares import closest
from ...numerics.convex.sets import ConvexSet
from ...numerics.fitting.local import Fits
from ...numerics.numbers import EPS, Array
from ...numerics.polynomials.basis import Polynomials
from ...numerics.threads import cached_property
from ...numerics.thresholds import NEGLIGIBLE_ROOT, NEGLIGIBLE_ROUNDING
from ...standard.evaluation import evaluate
from ..criterion import Criterion
from ..part import ClosestFit, Derivatives, Extent, Linearised, Part, Patch
from .form import StandardForm, residuals
from .refits import ceilings_after

# With more pairs than this, a few combinations of their residuals usually carry all but rounding error.
_FEW_PAIRS = 8
_LARGEST_PARAMETER = 1e12
# Nominal seconds for one fit: in itself, for each entry of its faces, and for each ellipsoid.
_FIT_SECONDS, _FACE_SECONDS, _ELLIPSOID_SECONDS = 1e-4, 4e-6, 3e-3


class LinearPart(Part):
    is_quadratic = True

    def __init__(self, form: StandardForm, positions: list[int]) -> None:
        """For the pairs at these positions of a form that may have other aims too."""
        self.whole_form, self._positions = form, positions
        self.aims, self.scale = len(positions), float(form.scales[positions[0]])

    @classmethod
    def together(cls, parts: Sequence[LinearPart], criterion: Criterion) -> list[Part]:
        form = parts[0].whole_form
        if any(value is not getattr(form, name) for name, value in criterion.statement.items()):
            form = replace(form, **criterion.statement, original=None)
        return [cls(form, [position for part in parts for position in part._positions])]

    @cached_property
    def form(self) -> StandardForm:
        """In which these pairs alone count."""
        whole = self.whole_form
        if whole.positions == self._positions:
            return whole
        return replace(whole, weights=np.isin(np.arange(len(whole.compared)), self._positions)[None] + 0.0)

    @cached_property
    def start(self) -> Array:  # type: ignore[override]
        return np.zeros((self.aims, self.form.width))

    @cached_property
    def extent(self) -> Extent:  # type: ignore[override]
        form = self.form
        support = min(sum(pair.width for pair in form.pairs), form.basis.size)
        seconds = sum(
            _FIT_SECONDS
            + _FACE_SECONDS * pair.width * len(pair.nearby.offsets)
            + _ELLIPSOID_SECONDS * len(pair.nearby.curves)
            for pair in form.pairs
        )
        return Extent(form.width, support, form.degree, seconds)

    def fits(self, points: Array, masses: Array, starts: Sequence[Array], search: bool) -> Fits:
        """One fit. On a singular design many φ are closest, and it is the one next to the first start."""
        form, start = self.form, starts[0] if len(starts) else self.start
        tables = _table(form, points) * np.sqrt(masses)[:, None]
        distances, phi = np.zeros(self.aims), np.zeros(self.start.shape)
        for p, (table, pair, cutoff) in enumerate(zip(tables, form.pairs, form.cutoffs, strict=True)):
            own = slice(pair.width)
            distances[p], phi[p, own] = closest(table[:, 1:][:, own], table[:, 0], pair.allowed, cutoff, start[p, own])
        if form.domain.coordinates.shapes:
            # After extreme cancellation the series' own errors show, and the true distance may be that much less.
            distances = _shortened(distances, (_amounts(phi) * self._series_errors).sum(axis=1))
        return Fits(distances[None], phi[None])

    @cached_property
    def _series_errors(self) -> Array:
        """As (pair, 1 + parameter), how far the series in each column can be from their functions."""
        errors = np.array([shape.error for shape in self.form.domain.coordinates.shapes])
        return self.form.padded([errors @ np.abs(pair.exposure) for pair in self.form.pairs])

    def proven(
        self, points: Array, masses: Array, fit: ClosestFit, share: float, effort: float, clock: Clock
    ) -> ClosestFit:
        """Only rounding is taken off, which shows where a residual is a sliver of its terms."""
        column_sizes, distances = np.abs(self.form.coefficients).sum(axis=1), np.asarray(fit.distance)
        roundings = EPS * (column_sizes * np.minimum(_amounts(fit.theta), 1)).sum(axis=1)
        return fit._replace(
            floor=np.where(roundings > NEGLIGIBLE_ROUNDING, _shortened(distances, roundings), distances)
        )

    def patch(self, theta: Array) -> Patch:
        return _LinearPatch(self.form)

    def parameters(self, theta: Array) -> tuple[Array, Array]:
        (position,), (phi,) = self._positions, theta
        return self.form.declared(position, phi)

    def means(self, theta: Array, at: Array) -> tuple[Array, Array]:
        """Coefficients in natural units can cancel badly, so the model with more of them comes from the gap."""
        form, models = self.form, self.form.models(self._positions[0])
        gap = residuals(form.table(form.domain.to_unit(at)), theta).T * form.pairs[0].scale
        shorter = 1 if len(terms_of(models.first)) > len(terms_of(models.second)) else 0
        model, values = models[shorter], dict(zip(form.domain.space.names, at.T, strict=True))
        terms = zip((1, *self.parameters(theta)[shorter]), (known_of(model), *terms_of(model)), strict=True)
        mean = np.sum([amount * evaluate(term, values) for amount, term in terms], axis=0)[:, None]
        return (mean + gap, mean) if shorter else (mean, mean - gap)


@dataclass(frozen=True)
class _LinearPatch(Patch):
    """The losses r², everywhere. Those of one form are equal, so that their sensitivity functions can be blended."""

    form: StandardForm

    @cached_property
    def origin(self) -> Array:  # type: ignore[override]
        return np.zeros((len(self.form.pairs), self.form.width))

    @property
    def sets(self) -> list[ConvexSet]:
        return [pair.nearby for pair in self.form.pairs]

    def theta(self, phi: Array) -> Array:
        return phi

    def phi(self, theta: Array) -> Array:
        return theta

    def pulled_inside(self, phi: Array) -> Array:
        """Failing that, to φ = 0, which is always allowed."""
        inside, guesses = np.zeros(phi.shape), np.minimum(np.maximum(phi, -_LARGEST_PARAMETER), _LARGEST_PARAMETER)
        for row, guess, pair in zip(inside, guesses, self.form.pairs, strict=True):
            if (found := pair.allowed.pull_inside(guess[: pair.width])) is not None:
                row[: pair.width] = found
        return inside

    def _functions(self, phi: Array) -> Polynomials:
        """Each pair's residual."""
        return self.form.basis.columns(residuals(self.form.coefficients, phi).T)

    def residuals(self, points: Array, phi: Array) -> Array:
        new = _new_points(self.form, points)
        found = self._functions(phi)(new).T
        if len(new) < len(points):
            found = np.hstack([found, residuals(self.form.given_table, phi)])
        return found[:, :, None]

    def roots(self, phi: Array, shares: Array) -> Polynomials:
        rows = np.sqrt(shares)[:, None] * residuals(self.form.coefficients, phi)  # (pair, member)
        rows = rows[rows.any(axis=1) | (np.arange(len(rows)) == shares.argmax())]  # at least one stays
        if len(rows) > _FEW_PAIRS:  # a rotation keeps the sum of squares
            _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
            rows = (sizes[:, None] * directions)[sizes >= NEGLIGIBLE_ROOT * sizes[0]]
        return self.form.basis.columns(rows.T)

    def slopes(self, points: Array, phi: Array) -> tuple[Array, Array]:
        table = _table(self.form, points)
        r = residuals(table, phi)
        return r**2, 2 * r[:, :, None] * table[:, :, 1:]

    def derivatives(self, points: Array, masses: Array, phi: Array) -> Derivatives:
        """Of r²: 2rQ and 2QᵀQ by φ, 2r∇r and 2(∇r∇rᵀ + r∇²r) by x, and 2(r∇Q + Q∇r) by both."""
        form, new = self.form, _new_points(self.form, points)
        values, column_slopes = form.columns.jet(new, order=1)
        table = form.as_table(values) if len(new) == len(points) else form.with_given(form.as_table(values))
        r, terms = residuals(table, phi), table[:, :, 1:]
        # At the new points: (point, pair), (point, axis, pair) and (point, axis, axis, pair).
        new_r, gradient, hessian = self._functions(phi).jet(new)
        new_terms = terms[:, : len(new)].transpose(1, 0, 2)[:, None]  # (point, 1, pair, parameter)
        term_slopes = column_slopes.reshape(*new.shape, len(form.pairs), -1)[..., 1:]
        return Derivatives(
            values=r**2,
            by_parameter=2 * r[:, :, None] * terms,
            by_parameters=2 * (terms.transpose(0, 2, 1) * masses) @ terms,
            by_axis=2 * gradient * new_r[:, None],
            by_axes=2 * (gradient[:, None] * gradient[:, :, None] + hessian * new_r[:, None, None]),
            by_axis_and_parameter=2 * (term_slopes * new_r[:, None, :, None] + new_terms * gradient[..., None]),
        )

    def linearised(self, points: Array, known_points: Array, masses: Array) -> Linearised:
        table = _table(self.form, points)
        return Linearised(table[:, :, None], table[:, :0])

    def error(self, phi: Array) -> Array:
        errors = self.form.padded([pair.errors for pair in self.form.pairs])
        return ((_amounts(phi) + 1) * errors).sum(axis=1)

    def after_moves(
        self, points: Array, masses: Array, phi: Array, distances: Array, moves: Array, mass: float
    ) -> Array:
        return np.array(
            [
                ceilings_after(table[:, : 1 + pair.width], masses, row[: pair.width], pair.allowed, moves, mass)
                for table, row, pair in zip(_table(self.form, points), phi, self.form.pairs, strict=True)
            ]
        )


def _new_points(form: StandardForm, points: Array) -> Array:
    """Without the runs already made, if it ends with them. The form knows its values there."""
    count = len(points) - len(form.given_weights)
    return points[:count] if 0 <= count < len(points) and np.array_equal(points[count:], form.given_on_box) else points


def _table(form: StandardForm, points: Array) -> Array:
    new = _new_points(form, points)
    return form.table(points) if len(new) == len(points) else form.with_given(form.table(new))


def _amounts(phi: Array) -> Array:
    """|(1, φ)| for each pair: how much of each column its residual holds."""
    return np.column_stack([np.ones(len(phi)), np.abs(phi)])


def _shortened(distances: Array, slack: Array) -> Array:
    """Squared lengths, after taking `slack` off the lengths."""
    return np.maximum(np.sqrt(np.maximum(distances, 0)) - slack, 0) ** 2
