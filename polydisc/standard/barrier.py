"""Axes in which the relevant part of a parameter set is round, however the terms and the set disagree in shape.

It follows the central path of the least-squares fit over the set. There the barrier's Hessian describes the
parameters that fit nearly best, and whitening by it gives the axes. Whenever floats can no longer follow, the origin
and the axes are restated exactly.
"""

import numpy as np

from ..algebra.numbers import Array
from ..convex.sets import ConvexSet
from .axes import Axes
from .conditions import Conditions
from .echelon import Combination
from .survey import Frame

_RESTATE_AT = 1e7
_MAX_RESTATEMENTS = 20
_INVISIBLE = 1e-7


def interior_point(base: Combination, terms: list[Combination], conditions: Conditions) -> Combination | None:
    """A combination strictly inside the set, found in the user's own coefficients; None if it has no inside."""
    allowed = conditions.convex_set(base, conditions.slopes(terms))
    for margin in 0.01 ** np.arange(1, 9):
        found = ConvexSet(allowed.normals, allowed.offsets - margin, allowed.curves).pull_inside(np.zeros(len(terms)))
        if found is not None and allowed.excess(found).max(initial=-1) < -margin / 2:
            return base.plus(terms, found)
    return None


class _Barrier:
    """‖r‖² / μ - Σ log(slack), in floats around an exact origin."""

    def __init__(self, axes: Axes, conditions: Conditions, frame: Frame) -> None:
        raw = frame.basis.matrix([part.series for part in (axes.origin, *axes.columns)])
        # On a thin region, keep clear of large polynomials that vanish there only up to rounding.
        table = np.vstack([frame.measure(raw), 1e-7 * raw]) if frame.coordinates.region.is_thin else frame.measure(raw)
        self.known, self.terms = table[:, 0], table[:, 1:]
        slopes, (values, rooms) = conditions.slopes(axes.columns), conditions.at(axes.origin)
        moving = np.flatnonzero(slopes[: conditions.linear].any(axis=1))
        self.normals, self.offsets = slopes[moving], -values[moving]
        balls = zip(conditions.balls, rooms, strict=True)
        self.balls = [(slopes[rows], values[rows], room) for rows, room in balls if slopes[rows].any()]

    def slacks(self, point: Array) -> Array:
        rooms = [room - (matrix @ point) @ (2 * shift + matrix @ point) for matrix, shift, room in self.balls]
        return np.concatenate([self.offsets - self.normals @ point, rooms])

    def distance(self, point: Array) -> float:
        return float(np.sum((self.known + self.terms @ point) ** 2))

    def value(self, point: Array, mu: float) -> float:
        if (slacks := self.slacks(point)).min(initial=1) <= 0:
            return np.inf
        return float(self.distance(point) / mu - np.log(slacks).sum())

    def model(self, point: Array, mu: float) -> tuple[Array, Array]:
        """Rows R and sides b such that the Newton step minimises ‖R d + b‖."""
        slacks, count = self.slacks(point), len(self.offsets)
        rows = [self.terms * np.sqrt(2 / mu), self.normals / slacks[:count, None]]
        sides = [(self.known + self.terms @ point) * np.sqrt(2 / mu), np.ones(count)]
        for (matrix, shift, _), slack in zip(self.balls, slacks[count:], strict=True):
            rows += [(2 * (shift + matrix @ point) @ matrix / slack)[None], matrix * np.sqrt(2 / slack)]
            sides += [np.ones(1), np.zeros(len(matrix))]
        return np.vstack(rows), np.concatenate(sides)


def round_axes(start: Axes, inside: Combination, conditions: Conditions, frame: Frame) -> tuple[Axes, bool]:
    """New axes about a nearly best fit, and whether the distance levelled off rather than tending to zero."""
    axes = start._replace(origin=inside)
    mu, distances, stepped = None, [], False
    for _ in range(_MAX_RESTATEMENTS):
        barrier, point = _Barrier(axes, conditions, frame), np.zeros(len(axes.columns))
        first = barrier.distance(point)
        if barrier.slacks(point).min(initial=1) <= 0:
            return start, True
        if first < 1e-280:
            return axes, False
        distances.append(first)
        if len(distances) > 5 and first > 0.99 * distances[-6] and stepped:
            break
        mu, settled, least_slacks = mu or first, False, barrier.slacks(point) / _RESTATE_AT
        for _ in range(200):
            rows, sides = barrier.model(point, mu)
            lengths = np.linalg.norm(rows, axis=0)
            left, sizes, right = np.linalg.svd(rows / lengths, full_matrices=False)
            whitening = right.T / np.maximum(sizes, 1e-14 * sizes[0]) / lengths[:, None]
            blurred = barrier.distance(point) * _RESTATE_AT**2 < first or (barrier.slacks(point) < least_slacks).any()
            if blurred or sizes[-1] * _RESTATE_AT < sizes[0] or np.abs(whitening).max() > _RESTATE_AT:
                break
            pull = sides @ left
            if pull @ pull > 0.1:
                step, length, value = -whitening @ pull, 1.0, barrier.value(point, mu)
                while (
                    length > 1e-12 and not barrier.value(point + length * step, mu) < value - length * (pull @ pull) / 4
                ):
                    length /= 2
                point, stepped = point + length * step, True
            # On the central path, the distance exceeds the least by at most μ for each condition.
            elif settled := 2 * mu * max(len(least_slacks), 1) <= barrier.distance(point):
                break
            else:
                mu /= 30
        columns = [Combination({}, {}, {}).plus(axes.columns, amounts) for amounts in whitening.T]
        axes = Axes(axes.origin.plus(axes.columns, point), columns, axes.mixing, 0)
        if settled:
            table = frame.measure(frame.basis.matrix([column.series for column in columns])) * np.sqrt(2 / mu)
            _, sizes, right = np.linalg.svd(np.vstack([table, np.zeros((len(columns),) * 2)]), full_matrices=False)
            return axes._replace(mixing=right.T * np.sqrt(2 / mu), hidden=int((sizes < _INVISIBLE).sum())), True
    # Either the distance keeps falling, or the set is unbounded in a way that leaves the path undefined.
    return (axes, False) if distances[-1] < 1e-30 * distances[-6] else (start, True)
