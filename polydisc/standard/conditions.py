"""A pair's parameter sets, kept exact so that they can be restated in any coordinates."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..algebra.numbers import Array, Exact, exact
from ..algebra.series import Series, accumulate
from ..convex.sets import ConvexSet
from ..modeling.comparison import Pair
from .echelon import Combination, Echelon


class Ray(NamedTuple):
    """A change of θ that leaves the models' difference alone, and the faces normals @ θ <= limits that it relaxes."""

    direction: Array
    normals: Array
    limits: Array

    def repair(self, parameters: Array) -> Array:
        lengths = (self.normals @ parameters - self.limits) / -(self.normals @ self.direction)
        return parameters + self.direction * lengths.max(initial=0)


class Conditions:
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
        self.linear, self.has_slanted_faces = len(forms), any(len(form) > 1 for form in forms)
        for start, model in zip(starts, pair, strict=True):
            for shape in model.parameters.ellipsoids:
                self.balls.append(slice(len(forms), len(forms) + len(shape.center)))
                for row in shape.whitening:
                    forms.append({start + shape.start + k: Fraction(a) for k, a in enumerate(row) if a})
                    limits.append(sum(Fraction(a) * exact(c) for a, c in zip(row, shape.center, strict=True) if a))
        self._limits = {j: -limit for j, limit in enumerate(limits) if limit}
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
        effects = Echelon(())
        for combination in vanishing:
            effect: Series = {((j, 1),): change for j, change in self._values(combination.shares, {}).items()}
            effects.insert(Combination(effect, {}, dict(combination.shares)))
        return [Combination({}, {}, row.shares) for row in effects.rows.values()]

    def _possible_rays(self, vanishing: Sequence[Combination]) -> Iterator[Combination]:
        """Each combination, then the blend of them that a linear program suggests."""
        yield from vanishing
        slopes = self.slopes(vanishing)
        faces = np.flatnonzero(slopes[: self.linear].any(axis=1))
        if len(vanishing) > 1 and len(faces) and np.isinf(self.widths[list(self.by_parameter)]).any():
            found = linprog(
                slopes[faces].sum(axis=0),
                np.vstack([slopes[faces], -slopes[faces]]),
                np.repeat([0, 1], len(faces)),
                slopes[self.linear :],
                np.zeros(self.count - self.linear),
                bounds=(None, None),
            )
            if found.success:
                amounts = [Fraction(amount).limit_denominator(10**6) for amount in found.x]
                yield Combination({}, {}, {}).plus(vanishing, amounts)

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

    def at(self, origin: Combination) -> tuple[Array, list[float]]:
        """Each form less its limit or centre, and for each ball the room 1 - ‖forms - centre‖²."""
        values = self._values(origin.shares, self._limits)
        rooms = [float(1 - sum(values.get(j, 0) ** 2 for j in range(rows.start, rows.stop))) for rows in self.balls]
        return dense([values], self.count)[:, 0], rooms

    def convex_set(self, origin: Combination, slopes: Array) -> ConvexSet:
        values, rooms = self.at(origin)
        # What is left of a condition on fixed coefficients alone was checked when the set was built.
        values[: self.linear][~slopes[: self.linear].any(axis=1)] = 0
        balls = [(slopes[rows], values[rows], room) for rows, room in zip(self.balls, rooms, strict=True)]
        return ConvexSet.of(slopes[: self.linear], -values[: self.linear], [ball for ball in balls if ball[0].any()])


def dense(columns: Sequence[dict[int, Exact]], height: int) -> Array:
    matrix = np.zeros((height, len(columns)))
    for k, column in enumerate(columns):
        for row, value in column.items():
            matrix[row, k] = value
    return matrix
