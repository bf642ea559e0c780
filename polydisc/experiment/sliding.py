"""Move a design's points uphill while its weights stay."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from ..goals.goal import Score
from ..numerics.numbers import Array
from ..numerics.search.region import Region, on_bounds

Scorer = Callable[[Array, Array], Score]

_MAX_FITS = 120
# With more than this, one step of SLSQP takes seconds.
_MOST_COORDINATES = 300
_TRIAL_STEP = 0.2
_NEWTON_STEPS = 8
# Constraints vary by about 1 over the box, so this is absolute.
_NEGLIGIBLE = 1e-9
# Differences within [2, 4] are exact, so a step to a bound cannot overshoot it, of which older SciPy would warn.
_SHIFT = 3.0


class _OutOfFits(Exception):
    """Ends SLSQP from its callback."""


def slide(region: Region, start: Array, weights: Array, score: Scorer) -> Array:
    """Points of the region where a local search ends, or else the start. The caller checks that they are better."""
    free, imposed = map(np.array, zip(*(_freedom(region, point) for point in start), strict=True))
    if not 0 < free.sum() <= _MOST_COORDINATES:
        return start
    points, inside = region.project(_Ascent(region, start, weights, score, free, imposed).run())
    return on_bounds(points, 1e-12) if inside.all() else start


def _freedom(region: Region, point: Array) -> tuple[Array, Array]:
    """Booleans: the coordinates in which the point can move, and the constraints that it must be told of.

    SLSQP corrupts memory if equalities outnumber its variables, and goes astray if one repeats another or a bound.
    So it gets independent equalities, and nothing that stays constant along them.
    """
    if not region.is_equality.any():
        return ~region.discrete, ~region.is_equality
    nearby = _trial_step(region, point)
    before, after = region.constraints(np.array([point, nearby]))
    changed = np.abs(after - before) > _NEGLIGIBLE
    free = np.abs(nearby - point) > _NEGLIGIBLE
    if (changed & region.is_equality).any() or not free.any():
        # Where faces meet, as at the origin under x*y == 0, no gradient shows the way. Exchanges move such points.
        return np.zeros_like(free), np.zeros_like(changed)
    return free, changed | _independent_equalities(region, point, free)


def _trial_step(region: Region, point: Array) -> Array:
    """A random point nearby that keeps to the equalities independent here, but perhaps to nothing else."""
    free = ~region.discrete
    held = _independent_equalities(region, point, free)
    step = _TRIAL_STEP * np.random.default_rng(0).uniform(-1, 1, free.sum())
    point = point.copy()
    # The first round takes the step's part along the tangent, and the others correct for curvature.
    for _ in range(_NEWTON_STEPS):
        values, gradients = region.constraints.jet(point[None], 1)
        rows = gradients[0][np.ix_(free, held)].T
        point[free] += step - np.linalg.lstsq(rows, values[0, held] + rows @ step)[0]
        point, step = np.clip(point, -2, 2), 0 * step
    return point


def _independent_equalities(region: Region, point: Array, free: Array) -> Array:
    """Booleans: equalities whose gradients are a basis for all of theirs, so no more than the free coordinates."""
    chosen, equalities = np.zeros_like(region.is_equality), np.flatnonzero(region.is_equality)
    if len(equalities) and free.any():
        gradients = region.constraints.jet(point[None], 1)[1][0]
        triangle, order = qr(gradients[np.ix_(free, equalities)], mode="r", pivoting=True)
        chosen[equalities[order[: (np.abs(triangle.diagonal()) > _NEGLIGIBLE).sum()]]] = True
    return chosen


class _Ascent:
    """SLSQP on the free coordinates and, last, the criterion as a multiple of its value at the start."""

    def __init__(
        self, region: Region, start: Array, weights: Array, score: Scorer, free: Array, imposed: Array
    ) -> None:
        self._region, self._start, self._weights, self._free, self._imposed = region, start, weights, free, imposed
        self._scores = lru_cache(maxsize=1)(lambda key: score(self._placed(np.frombuffer(key)), weights))
        self._latest = np.append(start[self._free] + _SHIFT, 1)
        self._scales = self._sums(self._latest)

    def run(self) -> Array:
        rules = [{"type": "ineq", "fun": self._margins, "jac": self._margin_slopes}]
        is_equality = self._region.is_equality
        for kind, chosen in (("eq", self._imposed & is_equality), ("ineq", self._imposed & ~is_equality)):
            if chosen.any():
                rules.append(self._region_rule(kind, chosen))
        with suppress(_OutOfFits):
            self._latest = minimize(
                lambda v: -v[-1],
                self._latest,
                jac=lambda v: -np.eye(1, len(v), len(v) - 1)[0],
                method="SLSQP",
                constraints=rules,
                bounds=[(_SHIFT - 1, _SHIFT + 1)] * self._free.sum() + [(None, None)],
                callback=self._after_step,
                options={"ftol": 1e-11},
            ).x
        return self._placed(self._latest)

    def _after_step(self, vector: Array) -> None:
        self._latest = vector
        if self._scores.cache_info().misses > _MAX_FITS:
            raise _OutOfFits

    def _placed(self, vector: Array) -> Array:
        points = self._start.copy()
        points[self._free] = np.clip(np.nan_to_num(vector[:-1] - _SHIFT), -1, 1)
        return points

    def _sums(self, vector: Array) -> Array:
        return self._scores(vector.tobytes()).sums

    def _margins(self, vector: Array) -> Array:
        return (self._sums(vector) - vector[-1] * self._scales.min()) / self._scales

    def _margin_slopes(self, vector: Array) -> Array:
        score, scales = self._scores(vector.tobytes()), self._scales
        # At a closest fit the parameters' own change adds nothing to first order.
        slopes = score.losses.derivatives(self._placed(vector), self._weights, score.parameters).by_axis
        gradients = (self._weights[:, None, None] * slopes)[self._free]
        return np.column_stack([score.losses.mix @ gradients.T, np.full(len(scales), -scales.min())]) / scales[:, None]

    def _region_rule(self, kind: str, chosen: Array) -> dict[str, Any]:
        """`chosen` marks the constraints to impose on each point."""
        constraints = self._region.constraints
        (points, rows), (owners, axes) = np.nonzero(chosen), np.nonzero(self._free)

        def slopes(vector: Array) -> Array:
            gradients = constraints.jet(self._placed(vector), 1)[1][points[:, None], axes, rows[:, None]]
            return np.pad(gradients * (points[:, None] == owners), [(0, 0), (0, 1)])

        return {"type": kind, "fun": lambda v: constraints(self._placed(v))[chosen], "jac": slopes}
