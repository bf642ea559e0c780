"""A pair's parameter sets, kept exact so that they can be restated in any coordinates."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...modeling.parameter_set import body_of, interior_of
from ...modeling.poly_model import terms_of
from ...numerics.convex.body import ONE, Body, Form, constant, is_constant, substitute
from ...numerics.convex.interior import interior
from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array, Exact
from ...numerics.polynomials.series import Series, accumulate
from ...standard.echelon import Combination, Echelon
from .models import LinearPair

# Closer than this to an ellipsoid's surface, its slope along the surface is a difference that floats may lose.
_GRAZING = 1e-4


class Ray(NamedTuple):
    """A change of θ that leaves the models' difference alone, and the faces normals @ θ <= limits that it relaxes."""

    direction: Array
    normals: Array
    limits: Array

    def repair(self, parameters: Array) -> Array:
        lengths = (self.normals @ parameters - self.limits) / -(self.normals @ self.direction)
        return parameters + self.direction * lengths.max(initial=0)


def repaired(parameters: Array, rays: Sequence[Ray]) -> Array:
    """The parameters, moved along the rays until they meet the faces that were dropped."""
    for ray in rays:
        parameters = ray.repair(parameters)
    return parameters


class Conditions:
    """Both models' parameter sets as exact linear forms in θ: forms <= limits, and ‖forms - centre‖ <= 1.

    They hold for combinations that meet the equalities in `solved`, and `inside` meets them strictly.
    """

    def __init__(self, pair: LinearPair) -> None:
        faces: list[Form] = []
        balls: list[list[Form]] = []
        self.solved: dict[int, Form] = {}
        """The coefficients that are fixed, or that forced equalities give in terms of the others."""
        self.inside: dict[int, Exact] = {}
        for start, model in zip((0, len(terms_of(pair.first))), pair, strict=True):
            body, (solved, point) = body_of(model.parameters), interior_of(model.parameters)
            faces += [_moved(face, start) for face in body.faces if not is_constant(substitute(face, solved))]
            moving = [ball for ball in body.balls if not all(is_constant(substitute(form, solved)) for form in ball)]
            balls += [[_moved(form, start) for form in ball] for ball in moving]
            self.solved |= {start + k: _moved(form, start) for k, form in solved.items()}
            self.inside |= _moved(point, start)
        affine = Body(faces, balls).forms
        forms = [{k: a for k, a in form.items() if k != ONE} for form in affine]
        self.linear, self.has_slanted_faces = len(faces), any(len(form) > 1 for form in forms[: len(faces)])
        ends = np.cumsum([len(faces), *map(len, balls)]).tolist()
        self.balls = list(map(slice, ends, ends[1:]))
        self._limits = {j: form[ONE] for j, form in enumerate(affine) if ONE in form}
        self._forms, self.count = forms, len(forms)
        self.rays: list[Ray] = []
        self.widths = np.concatenate([np.subtract(model.parameters.high, model.parameters.low) for model in pair])
        self.by_parameter: dict[int, dict[int, Exact]] = {}
        for j, form in enumerate(forms):
            for k, a in form.items():
                self.by_parameter.setdefault(k, {})[j] = a

    def _values(self, shares: dict[int, Exact], start: dict[int, Exact]) -> dict[int, Exact]:
        total = dict(start)
        for k, share in shares.items():
            accumulate(total, self.by_parameter.get(k, {}), share)
        return total

    def release(self, vanishing: Sequence[Combination]) -> list[Combination]:
        """Drop the faces that a vanishing combination relaxes for free, and return those that still meet a condition.

        With θ >= 0 on the intercepts of both models, for one, their difference is simply free.
        """
        while any(map(self._drop_faces, self._possible_rays(vanishing))):
            pass
        # Elimination on their effect on the conditions leaves out any combination of them that has none.
        # An ellipsoid feels every change in its coefficients, so those stand for its long forms.
        effects, rounded = Echelon(()), {k for form in self._forms[self.linear :] for k in form}
        for combination in vanishing:
            changes = {j: change for j, change in self._values(combination.shares, {}).items() if j < self.linear}
            changes |= {self.linear + k: share for k, share in combination.shares.items() if k in rounded}
            effect: Series = {((j, 1),): change for j, change in changes.items()}
            effects.insert(Combination(effect, {}, dict(combination.shares)))
        return [Combination({}, {}, row.shares) for row in effects.rows.values()]

    def _possible_rays(self, vanishing: Sequence[Combination]) -> Iterator[Combination]:
        """Each combination, then the blend of them that relaxes the most faces and tightens none."""
        yield from vanishing
        if len(vanishing) > 1 and np.isinf(self.widths[list(self.by_parameter)]).any():
            faces = [form for form in self._restated({}, vanishing)[: self.linear] if form]
            # An ellipsoid is bounded, so a ray leaves all its coefficients alone.
            for k in sorted({k for form in self._forms[self.linear :] for k in form}):
                shares = {i: part.shares[k] for i, part in enumerate(vanishing) if k in part.shares}
                faces += [shares, {i: -share for i, share in shares.items()}]
            if cone := interior(Body(faces, []), {}, {}):
                yield Combination({}, {}, {}).plus(vanishing, [cone.point.get(i, 0) for i in range(len(vanishing))])

    def _drop_faces(self, combination: Combination) -> bool:
        """If, in exact arithmetic, one direction of the combination only relaxes faces, drop those."""
        changes, size = self._values(combination.shares, {}), len(self.widths)
        signs = {1 if change > 0 else -1 for change in changes.values()}
        if len(signs) != 1 or max(changes) >= self.linear:
            return False
        normals = dense([self._forms[j] for j in changes], size).T
        limits = np.array([-self._limits.get(j, 0) for j in changes], dtype=float)
        self.rays.insert(0, Ray(-signs.pop() * dense([combination.shares], size)[:, 0], normals, limits))
        kept = {k: {j: a for j, a in faces.items() if j not in changes} for k, faces in self.by_parameter.items()}
        self.by_parameter = {k: faces for k, faces in kept.items() if faces}
        return True

    def slopes(self, columns: Sequence[Combination]) -> Array:
        """How each form changes along each column."""
        return dense([self._values(column.shares, {}) for column in columns], self.count)

    def _restated(self, values: dict[int, Exact], columns: Sequence[Combination]) -> list[Form]:
        """The forms as functions of the columns' amounts, given their values where those are 0."""
        forms = [constant(values.get(j, 0)) for j in range(self.count)]
        for k, column in enumerate(columns):
            for j, slope in self._values(column.shares, {}).items():
                forms[j][k] = slope
        return forms

    def body(self, origin: Combination, columns: Sequence[Combination]) -> Body:
        """The amounts of the columns that may be added to the origin."""
        forms = self._restated(self._values(origin.shares, self._limits), columns)
        kept = sorted({j for faces in self.by_parameter.values() for j in faces if j < self.linear})
        return Body([forms[j] for j in kept], [forms[rows] for rows in self.balls])

    def convex_set(self, origin: Combination, columns: Sequence[Combination], mixing: Array) -> ConvexSet:
        """The φ for which origin + columns @ mixing @ φ is allowed, in floats."""
        exact = self._values(origin.shares, self._limits)
        changes = [self._values(column.shares, {}) for column in columns]
        values, slopes = dense([exact], self.count)[:, 0], dense(changes, self.count) @ mixing
        balls = []
        for rows in self.balls:
            shift = {j: exact[j] for j in range(rows.start, rows.stop) if j in exact}
            pull, room = values[rows] @ slopes[rows], float(1 - sum(x**2 for x in shift.values()))
            if abs(room) < _GRAZING:
                pull = [float(sum(x * change.get(j, 0) for j, x in shift.items())) for change in changes] @ mixing
            if slopes[rows].any():
                balls.append((slopes[rows], pull, room))
        # A face that no column moves has been dropped.
        values[: self.linear][~slopes[: self.linear].any(axis=1)] = 0
        return ConvexSet.of(slopes[: self.linear], -values[: self.linear], balls)


def _moved(form: Form, start: int) -> Form:
    return {k if k == ONE else start + k: a for k, a in form.items()}


def dense(columns: Sequence[dict[int, Exact]], height: int) -> Array:
    matrix = np.zeros((height, len(columns)))
    for k, column in enumerate(columns):
        for row, value in column.items():
            matrix[row, k] = value
    return matrix
