"""A subset of [-1, 1]ⁿ given by polynomial constraints and discrete levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numbers import EPS, Array
from ..polynomials.basis import Basis, Polynomials
from ..polynomials.exact import ExactExpansion, ExactPolynomial
from ..polynomials.series import Series
from ..threads import cached_property

# Constraints are scaled to vary by about 1 over the box.
FEASIBLE = 1e-14
TOUCHING = 1e-10
# Floats cannot be trusted with the sign of a constraint that is nearer to zero than this.
DOUBTFUL = 1e-12
# With a slope below this, as at a cusp, a point that is feasible in floats may be far outside.
_FLAT = 1e-3
_SINGULAR = 1e-9
_TRIAL_STEP = 1e-8
_ROUGH_STEPS, _EXACT_STEPS, _PLAIN_STEPS = 60, 9, 3


class Face(NamedTuple):
    """For each point, the constraints and bounds that stop it from going further uphill."""

    multipliers: Array
    active: Array
    free: Array


def solve_rows(rows: Array, sides: Array) -> Array:
    """(R Rᵀ)⁻¹ sides for a stack of matrices R, damped so that zero and dependent rows do no harm."""
    gram = rows @ rows.transpose(0, 2, 1)
    diagonal = np.arange(gram.shape[1])
    lengths = gram[:, diagonal, diagonal]
    gram[:, diagonal, diagonal] = np.where(lengths > 1e-28, lengths * (1 + 1e-13), 1e30)
    return np.linalg.solve(gram, sides)


def on_bounds(points: Array, within: float) -> Array:
    """Coordinates this close to ±1, put exactly there."""
    return np.where(np.abs(points) > 1 - within, np.sign(points), points)


def _hastened(moves: Array, last: Array) -> tuple[Array, Array]:
    """Sum steps that shrink geometrically, as Newton's do at a multiple root. Also returns the next `last`."""
    lengths = np.linalg.norm(moves, axis=1, keepdims=True), np.linalg.norm(last, axis=1, keepdims=True) + 1e-100
    ratio = lengths[0] / lengths[1]
    is_parallel = (moves * last).sum(axis=1, keepdims=True) > 0.999 * lengths[0] * lengths[1]
    creeps = is_parallel & (ratio > 0.4) & (ratio < 0.95)
    return moves / np.where(creeps, 1 - ratio, 1), moves * ~creeps


class Region:
    def __init__(
        self,
        levels: Sequence[Array | None],
        inequalities: Sequence[Series],
        equalities: Sequence[Series],
        rounded: Sequence[int] = (),
    ) -> None:
        """`levels` has an entry a variable, None where it is continuous. Inequalities are >= 0.

        Constraints on the `rounded` axes have coefficients that are not exact.
        """
        self.levels = list(levels)
        self.dimension = len(levels)
        self.discrete = np.array([values is not None for values in levels])
        self.equalities, self.series = list(equalities), [*inequalities, *equalities]
        self.basis = Basis.spanning(self.dimension, (index for series in self.series for index in series))
        self.constraints = Polynomials(self.basis, self.basis.matrix(self.series))
        self.is_equality = np.arange(len(self.series)) >= len(inequalities)
        self._involved = self.basis.exponents.T @ (self.constraints.coefficients != 0) > 0
        self.constrained = self._involved.any(axis=1)
        is_exact = ~self._involved[list(rounded)].any(axis=0)
        self.curved: list[int] = np.flatnonzero((self.constraints.degrees > 1) & is_exact).tolist()
        """The numbers of the constraints that can be flat in places, and that are known exactly."""

    @property
    def is_box(self) -> bool:
        return not self.series and not self.discrete.any()

    @property
    def is_thin(self) -> bool:
        """Whether non-zero polynomials can vanish on all of it."""
        return bool(self.is_equality.any() or self.discrete.any())

    @cached_property
    def _exact(self) -> dict[int, ExactPolynomial]:
        return {k: ExactPolynomial.of_series(self.dimension, self.series[k]) for k in self.curved}

    def exactly(self, constraint: int, low: Array, high: Array) -> ExactExpansion:
        """A curved constraint on boxes given as (axis, box). A level's float stands for anything that rounds to it."""
        last_digit = EPS * self.discrete[:, None]
        return self._exact[constraint].on(np.maximum(low - last_digit, -1), np.minimum(high + last_digit, 1))

    def is_strictly_inside(self, points: Array) -> Array:
        """Whether every constraint has room to spare, however little."""
        values = self.constraints(points)
        spare = values > DOUBTFUL
        for k in self.curved:
            if (doubtful := np.abs(values[:, k]) <= DOUBTFUL).any():
                spare[doubtful, k] = (-self.exactly(k, points[doubtful].T, points[doubtful].T)).is_negative()
        return np.all(spare & ~self.is_equality, axis=1)

    def on_levels(self, points: Array) -> Array:
        points = np.clip(points, -1, 1)
        for axis, levels in enumerate(self.levels):
            if levels is not None:
                points[:, axis] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, points[:, axis])]
        return points

    def project(self, points: Array, onto: Array | None = None) -> tuple[Array, Array]:
        """Nearby points of the region, and which of them reached it. `onto` marks constraints to make tight."""
        points, inside = self.project_roughly(points, onto)
        if not self.curved or not inside.any():
            return points, inside
        tight = np.zeros((len(points), len(self.series)), dtype=bool) if onto is None else onto
        (strays,) = np.nonzero(inside)
        strays = strays[self._is_astray(points[strays], tight[strays])]
        if len(strays):
            moved, reached = self._newton(points[strays], tight[strays], ~self.discrete, self._distances, _EXACT_STEPS)
            points[strays], inside[strays] = moved, reached & ~self._is_astray(moved, np.zeros_like(tight[strays]))
        return points, inside

    def project_roughly(self, points: Array, onto: Array | None = None) -> tuple[Array, Array]:
        """Like `project`, as far as floats can tell."""
        return self.project_along(self.on_levels(points), ~self.discrete, onto)

    def project_along(self, points: Array, movable: Array, onto: Array | None = None) -> tuple[Array, Array]:
        """Meet the constraints, as far as floats can tell, by moving these axes as if they were continuous."""
        if not self.series:
            return points, np.ones(len(points), dtype=bool)
        tight = np.zeros((len(points), len(self.series)), dtype=bool) if onto is None else onto
        return self._newton(points, tight, movable, lambda here: self.constraints.jet(here, order=1), _ROUGH_STEPS)

    def _free_slopes(self, points: Array, gradients: Array) -> Array:
        """The length of each gradient along the axes that can move both ways."""
        free = (np.abs(points) < 1 - DOUBTFUL) & ~self.discrete
        return np.linalg.norm(gradients * free[:, :, None], axis=1)

    def _is_astray(self, points: Array, tight: Array) -> Array:
        """Which points are proven to be further than rounding from a flat constraint that floats say they meet."""
        values, gradients = self.constraints.jet(points, order=1)
        doubtful = (np.abs(values) <= DOUBTFUL) & (self._free_slopes(points, gradients) < _FLAT)
        astray, reach = np.zeros(len(points), dtype=bool), 2 * FEASIBLE * ~self.discrete
        for k in self.curved:
            if (rows := doubtful[:, k] & ~astray).any():
                nearby = self.exactly(k, (points[rows] - reach).T, (points[rows] + reach).T)
                astray[rows] = nearby.rules_out(self.is_equality[k] | tight[rows, k])
        return astray

    def _distances(self, points: Array) -> list[Array]:
        """Like the constraints' values and gradients, but exact, and scaled to be distances from the boundary."""
        values, gradients = self.constraints.jet(points, order=1)
        for k in self.curved:
            if (rows := np.abs(values[:, k]) <= DOUBTFUL).any():
                values[rows, k], gradients[rows, :, k] = self._distance(k, points[rows])
        return [values, gradients]

    def _distance(self, constraint: int, points: Array) -> tuple[Array, Array]:
        step = 2.0**-50
        expansion = self._exact[constraint].on(points.T - step, points.T + step)
        basis, terms = expansion.basis, expansion.normalised()
        value, slopes = terms[0], terms[1 : self.dimension + 1].T
        is_blocked = (np.abs(points) == 1) & (value[:, None] * slopes * points < 0)
        slopes = slopes * ~is_blocked * ~self.discrete
        length = np.maximum(np.linalg.norm(slopes, axis=1), 1e-100)
        normals = slopes / length[:, None]
        # Newton's method creeps towards a root of multiplicity m, unless its step is taken m times.
        quadratic = basis.degrees == 2
        bend = ((normals[:, None] ** basis.exponents[quadratic]).prod(axis=2) * terms[quadratic].T).sum(axis=1)
        multiplicity = 1 / np.clip(1 - 2 * value * bend / length**2, 1 / basis.degree, 1)
        return np.clip(multiplicity * value / length * step, -1, 1), normals

    def _newton(
        self, points: Array, tight: Array, movable: Array, jet: Callable[[Array], list[Array]], steps: int
    ) -> tuple[Array, Array]:
        points, tight, inside = points.copy(), tight.copy(), np.ones(len(points), dtype=bool)
        pending, last_moves = np.arange(len(points)), np.zeros(points.shape)
        for step in range(steps):
            values, gradients = jet(points[pending])
            # Holding on to every face once met avoids zigzags; letting go now and then avoids dead ends.
            release = step % 6 == 5
            held = tight[pending] & (not release) | self.is_equality | (values < -FEASIBLE / 10)
            tight[pending] = held
            miss = np.abs(values * held).max(axis=1)
            inside[pending] = np.where(self.is_equality, np.abs(values), -values).max(axis=1) <= FEASIBLE
            going = (miss > FEASIBLE / 10) & ~(inside[pending] & (step > 8))
            if step == 18:
                going &= miss < 1e-4
            if not going.any() or step == steps - 1 or not (movable & self.constrained).any():
                break
            pending, here = pending[going], points[pending[going]]
            rows = gradients[going].transpose(0, 2, 1) * held[going, :, None] * movable
            wanted = -(values * held)[going, :, None]
            on_bound = np.abs(here) == 1
            if release:
                on_bound &= (solve_rows(rows, wanted) * rows).sum(axis=1) * here > 0
            pinned = rows * ~on_bound[:, None]
            # A point pinned on every axis that matters must leave a bound.
            stuck = (held[going] & ~pinned.any(axis=2) & (np.abs(wanted[..., 0]) > FEASIBLE)).any(axis=1)
            rows = np.where(stuck[:, None, None], rows, pinned)
            move = (solve_rows(rows, wanted) * rows).sum(axis=1)
            if step > _PLAIN_STEPS:
                move, last_moves[pending] = _hastened(move, last_moves[pending])
            points[pending] = np.clip(here + move / np.maximum(np.abs(move).max(axis=1, keepdims=True), 1), -1, 1)
        return points, inside

    def scatter(self, count: int, generator: np.random.Generator) -> Array:
        """Up to `count` random points of the region, favouring its boundary."""
        points = np.clip(1.15 * np.sin(generator.uniform(-np.pi / 2, np.pi / 2, (count, self.dimension))), -1, 1)
        if self.series:
            points[::2] = generator.uniform(-1, 1, points[::2].shape)
            points[::4] *= generator.uniform(0, 1, (len(points[::4]), 1))
        for axis, levels in enumerate(self.levels):
            if levels is not None:
                points[:, axis] = generator.permutation(np.resize(generator.permutation(levels), count))
        points, inside = self.reach(points, generator)
        return points[inside]

    def reach(self, points: Array, generator: np.random.Generator | None = None) -> tuple[Array, Array]:
        """Like `project`, but the levels may change too: by lot if there is a generator, else to the nearest."""
        found, inside = self.project(points)
        if (self.discrete & self.constrained).any() and not inside.all():
            found[~inside], inside[~inside] = self.project(self._dive(points[~inside], generator))
        return found, inside

    def _dive(self, points: Array, generator: np.random.Generator | None) -> Array:
        """Meet the constraints as if levels were ranges, put one factor on a level, and repeat with the others."""
        movable, axes = np.ones(self.dimension, dtype=bool), np.flatnonzero(self.discrete & self.constrained)
        points = np.clip(points, -1, 1)
        for axis in axes if generator is None else generator.permutation(axes):
            points, levels = self.project_along(points, movable)[0], np.asarray(self.levels[axis])
            position = np.interp(points[:, axis], levels, np.arange(len(levels)))
            lift = 0.5 if generator is None else generator.uniform(1e-6, 1 - 1e-6, len(points))
            points[:, axis], movable[axis] = levels[(position + lift).astype(int)], False
        return points

    def face(self, uphill: Array, gradients: Array, near: Array, side: Array, frozen: Array) -> Face:
        """Least-squares multipliers for the constraints and bounds that block the direction `uphill`.

        `gradients` is (point, constraint, axis), `near` marks the constraints in play, `side` is ±1 at a bound,
        and `frozen` marks axes that cannot move.
        """
        active = near | self.is_equality
        involved: Any = (gradients * active[:, :, None]).any(axis=1)
        held = (side != 0) & ~frozen & (involved | (side * uphill > 0))
        multipliers = np.zeros(active.shape)
        lengths = np.linalg.norm(gradients, axis=2)
        pending = np.flatnonzero(involved.any(axis=1))
        while len(pending):
            rows = gradients[pending] * active[pending, :, None] * ~(held | frozen)[pending, None]
            found = -solve_rows(rows, rows @ uphill[pending, :, None])
            multipliers[pending] = found[..., 0] * active[pending]
            remaining = uphill[pending] + (found * gradients[pending] * active[pending, :, None]).sum(axis=1)
            pulls = np.hstack(
                [
                    -multipliers[pending] * lengths[pending] * ~self.is_equality,
                    -side[pending] * remaining * held[pending],
                ]
            )
            worst, wrong = pulls.argmax(axis=1), pulls.max(axis=1) > 0
            pending, worst = pending[wrong], worst[wrong]
            general = worst < active.shape[1]
            active[pending[general], worst[general]] = False
            held[pending[~general], worst[~general] - active.shape[1]] = False
        return Face(multipliers, active, ~(held | frozen))

    def tangent_model(self, points: Array, uphill: Array, hessians: Array) -> tuple[Face, Array, Array]:
        """At points of the region: the face, the projector along it, and the Hessian of the Lagrangian."""
        side = np.trunc(points)
        frozen = np.broadcast_to(self.discrete, points.shape)
        if not self.series:
            free = (side * uphill <= 0) & ~frozen
            nothing = np.zeros((len(points), 0))
            return Face(nothing, nothing > 0, free), free[:, None] * np.eye(self.dimension), hessians
        values, gradients, curvatures = self.constraints.jet(points)
        gradients = gradients.transpose(0, 2, 1)
        face, projector = self._tangents(uphill, gradients, values < TOUCHING, side, frozen)
        if (tips := self._tips(points, values, gradients, (projector @ uphill[:, :, None])[..., 0])).any():
            face, projector = self._tangents(uphill, gradients, values < TOUCHING, side, frozen | tips)
        # Squaring removes what the damping left of the normal directions.
        return face, projector @ projector, hessians + np.einsum("mabc,mc->mab", curvatures, face.multipliers)

    def _tangents(self, uphill: Array, gradients: Array, near: Array, side: Array, frozen: Array) -> tuple[Face, Array]:
        face = self.face(uphill, gradients, near, side, frozen)
        rows = gradients * face.active[:, :, None] * face.free[:, None]
        return face, face.free[:, None] * np.eye(self.dimension) - rows.transpose(0, 2, 1) @ solve_rows(rows, rows)

    def _tips(self, points: Array, values: Array, gradients: Array, ascent: Array) -> Array:
        """As (point, axis), what is stuck in the tip of a cusp. No gradient shows that, so a short step is tried."""
        stuck = np.zeros(points.shape, dtype=bool)
        if not self.curved:
            return stuck
        singular = (np.abs(values) <= DOUBTFUL) & (np.linalg.norm(gradients, axis=2) < _SINGULAR)
        axes = singular @ self._involved.T
        lengths = np.linalg.norm(ascent * axes, axis=1)
        (rows,) = np.nonzero(lengths > _SINGULAR)
        if len(rows):
            steps = (ascent * axes)[rows] * (_TRIAL_STEP / lengths[rows, None])
            moved, inside = self.project(points[rows] + steps)
            gains = ((moved - points[rows]) * steps).sum(axis=1) / _TRIAL_STEP**2
            stuck[rows] = axes[rows] & (~inside | (gains < 0.01))[:, None]
        return stuck
