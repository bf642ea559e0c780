"""The goal that the solver, exact designs, plots and storage work on: a criterion, and a part for each of its aims.

Points are on the unit box, and values are scaled to be about 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from ..numerics.thresholds import ZERO_DISTANCE
from .criterion import Criterion
from .losses import Layout, Losses
from .part import ClosestFit, Extent, Part, closest_of
from .sensitivity import Fitted, Iterate, Sensitivity
from .weights import Weighting, exact_weights, sequential_weights

# Of the tolerance, what the proof of a closest fit may use.
FIT_SHARE = 1 / 20
# Nominal seconds to prove one part's closest fit: on the way, and when a verdict rests on it.
_QUICK_PROOF = 2.0
_LAST_PROOF = 40.0
# A floor that misses its aim by this share of the accuracy has done so only by rounding.
_AS_AIMED = 0.1
# Of a distance that is only reported.
_SHOWN_ACCURACY = 1e-7
# Parts share points, so together they need at most this many times the points of the largest.
_SHARED_SUPPORT = 4


@dataclass(frozen=True, eq=False)
class Score:
    """A design's criterion, and for each aim that counts its distance and its closest fit."""

    value: float
    distances: Array
    losses: Losses
    parameters: Array
    points: Array
    weights: Array
    fits: Sequence[ClosestFit]
    """Those of the parts."""
    floor: float = 0.0
    """A proven lower bound on the value, which a fit that was missed would lower."""

    def is_of(self, layout: Layout, points: Array, weights: Array) -> bool:
        """Whether it is the score of this very design for this very goal, so that what it proves still holds."""
        return (
            layout is self.losses.layout
            and np.array_equal(points, self.points)
            and np.array_equal(weights, self.weights)
        )

    @property
    def sums(self) -> Array:
        return self.losses.mix @ self.distances

    def sensitivity(self, tie: float = 1e-9) -> Sensitivity:
        """The design's own function, in which the sums within `tie` of the least count equally."""
        is_least = self.sums <= self.sums.min() * (1 + tie) + ZERO_DISTANCE
        return Sensitivity(self.losses, self.parameters, is_least.astype(float))


class Closest(NamedTuple):
    """One aim on a design, in the user's terms."""

    distance: float
    first_parameters: Array
    second_parameters: Array
    floor: float = 0.0
    """What is proven of the distance."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal(Criterion):
    every_part: tuple[Part | Closest, ...]
    """For each aim its part, or the parameters at which its models coincide."""

    @cached_property
    def scales(self) -> Array:
        return np.array([part.scale if isinstance(part, Part) else 0.0 for part in self.every_part])

    @cached_property
    def layout(self) -> Layout:
        counted = [part for position in self.positions if isinstance(part := self.every_part[position], Part)]
        runs_of_one_kind = [list(alike) for _, alike in groupby(counted, type)]
        parts = [part for alike in runs_of_one_kind for part in type(alike[0]).together(alike, self)]
        return Layout(parts, self.mix, self.given_on_box, self.given_weights)

    @cached_property
    def extent(self) -> Extent:
        width, support, degree, seconds, peaks = zip(*(part.extent for part in self.layout.parts), strict=True)
        shared_support = min(sum(support), _SHARED_SUPPORT * max(support))
        return Extent(max(width), shared_support, max(degree), sum(seconds), max(peaks))

    # Scoring a design

    def score(self, points: Array, weights: Array, near: Fitted | None = None, search: bool = True) -> Score:
        """By the closest fits that a quick search finds, which starts from any that are `near`."""
        everywhere, masses, fits = self.layout.with_given(points), self.masses(weights), []
        for owner, part in enumerate(self.layout.parts):
            starts = near.losses.thetas(near.parameters, owner) if near else []
            starts += [part.start] if search or not starts else []
            fits.append(closest_of(part.fits(everywhere, masses, starts, search)))
        return self._score_of(points, weights, fits)

    def proven_score(
        self,
        points: Array,
        weights: Array,
        accuracy: float,
        clock: Clock,
        near: Fitted | None = None,
        is_final: bool = True,
    ) -> Score:
        """With a `floor` that aims to be within `accuracy` of the value. A final score gets more effort.

        If `near` is a score of this very design, only what that leaves open is proven. Any other score must be of a
        design so like this one that the search for fits need not be repeated.
        """
        if isinstance(near, Score) and near.is_of(self.layout, points, weights):
            score = near
        else:  # a convex fit needs no hint, and one from a file may be wild
            score = self.score(points, weights, None if self.layout.is_quadratic else near, not isinstance(near, Score))
        everywhere, masses = self.layout.with_given(points), self.masses(weights)
        shares, effort, fits = self._shares_to_prove(score, accuracy), _LAST_PROOF if is_final else _QUICK_PROOF, []
        for part, aims, fit in zip(self.layout.parts, self.layout.aims, score.fits, strict=True):
            share = shares[aims].max()
            is_proven = part.has_basins and fit.floor > share * fit.distance * (1 - _AS_AIMED * accuracy)
            found = fit if is_proven else part.proven(everywhere, masses, fit, share, effort, clock)
            # A time limit can leave a second proof shorter than the first.
            was_better = part.has_basins and found.floor < fit.floor and found.distance >= fit.distance * (1 - accuracy)
            fits.append(fit if was_better else found)
        return self._score_of(points, weights, fits)

    def require_unambiguous(self, score: Score) -> None:
        """For a score that is about to be reported."""
        for part, fit in zip(self.layout.parts, score.fits, strict=True):
            part.require_unambiguous(self.layout.with_given(score.points), self.masses(score.weights), fit)

    def _shares_to_prove(self, score: Score, accuracy: float) -> Array:
        """For each aim, the share of its distance that must be proven for the criterion to be within `accuracy`."""
        # An aim that is only in sums with room to spare need not be proven as closely.
        needed = ((self.mix > 0) * (score.value / np.maximum(score.sums, ZERO_DISTANCE))[:, None]).max(axis=0)
        # Half of the accuracy is shared out equally, so that an aim whose distance is next to nothing needs no proof.
        spare = accuracy / 2 * score.value / len(needed) / self.mix.max(axis=0)
        shares = needed * (1 - accuracy / 2) - spare / np.maximum(score.distances, ZERO_DISTANCE)
        return np.where(score.distances > ZERO_DISTANCE, np.maximum(shares, 0), 0)

    def _score_of(self, points: Array, weights: Array, fits: Sequence[ClosestFit]) -> Score:
        distances, thetas, floors = zip(*fits, strict=True)
        losses, found = self._losses_at(thetas), np.concatenate(distances, axis=None)
        proven = np.concatenate(floors, axis=None)
        floor = self._criterion(proven) if proven.any() else 0.0
        return Score(self._criterion(found), found, losses, losses.parameters_at(thetas), points, weights, fits, floor)

    def _criterion(self, distances: Array) -> float:
        return float((self.mix @ np.where(distances > ZERO_DISTANCE, distances, 0.0)).min())

    # Losses and sensitivity functions

    def _losses_at(self, thetas: Sequence[Array]) -> Losses:
        """With one patch a part."""
        if self.layout.is_quadratic:
            return self._quadratic_losses
        patches = [part.patch(theta) for part, theta in zip(self.layout.parts, thetas, strict=True)]
        return Losses(self.layout, range(len(patches)), patches, self.mix)

    @cached_property
    def _quadratic_losses(self) -> Losses:
        """They are the same at all fits."""
        patches = [part.patch(part.start) for part in self.layout.parts]
        return Losses(self.layout, range(len(patches)), patches, self.mix)

    def sensitivity(self, thetas: Sequence[Array], multipliers: Array) -> Sensitivity:
        """For a θ of each part that counts, and a multiplier of each sum."""
        losses = self._losses_at(thetas)
        return Sensitivity(losses, losses.parameters_at(thetas), multipliers)

    def first_sensitivity(self) -> Sensitivity:
        """That of the fits over the whole region. Like any other, it gives a true bound."""
        return self.sensitivity([part.start for part in self.layout.parts], 1 / self.mix.sum(axis=1))

    def best_weights(
        self, points: Array, accuracy: float, clock: Clock, near: Sequence[Fitted] = (), gap: float = 0.0
    ) -> Weighting:
        """On these points alone. `near` are fits to start from, the latest design's first.

        Where fits must be linearised again and again, a result within `gap` of the best is enough.
        """
        if self.layout.is_quadratic:
            return exact_weights(self._quadratic_losses, points, accuracy, clock)
        starts = [
            [theta for each in near for theta in each.losses.thetas(each.parameters, owner)] or [part.start]
            for owner, part in enumerate(self.layout.parts)
        ]
        designs = [(each.points, each.weights) for each in near if isinstance(each, Iterate)]
        design = designs[0] if designs else (points, np.full(len(points), 1 / len(points)))
        return sequential_weights(self.layout, points, accuracy, clock, starts, design, gap)

    # One aim in the user's terms

    def closest(self, position: int, points: Array, weights: Array, is_quick: bool = False) -> Closest:
        """One aim on a design. A quick answer has no floor."""
        if isinstance(coincidence := self.every_part[position], Closest):
            return coincidence
        alone = self.alone(position)
        score, part, theta = alone._only_fit(points, weights, is_quick)
        return Closest(score.value * alone.unit, *part.parameters(theta), score.floor * alone.unit)

    def closest_in(self, score: Score, position: int) -> Closest:
        """One aim on a design that is scored already, without a new search for its fit if the score has one."""
        part = self.every_part[position]
        if not (isinstance(part, Part) and part.has_basins and position in self.positions):
            return self.closest(position, score.points, score.weights, is_quick=True)
        distance, theta, floor = score.fits[self.layout.parts.index(part)]
        unit = part.scale / (1 + self.given_weights.sum()) * (distance > ZERO_DISTANCE)
        return Closest(float(distance * unit), *part.parameters(theta), float(floor * unit))

    def means(self, position: int, points: Array, weights: Array, at: Array) -> tuple[Array, Array]:
        """The models' means as (point, response), where they are closest on a design. `at` is in natural units."""
        _, part, theta = self.alone(position)._only_fit(points, weights, is_quick=False)
        return part.means(theta, at)

    def _only_fit(self, points: Array, weights: Array, is_quick: bool) -> tuple[Score, Part, Array]:
        """For a goal of one aim: its score, its part and its θ."""
        score = self.score(points, weights)
        if not is_quick:
            score = self.proven_score(points, weights, _SHOWN_ACCURACY, Clock(), score, is_final=False)
            self.require_unambiguous(score)
        (part,), (theta,) = self.layout.parts, score.losses.thetas(score.parameters, 0)
        return score, part, theta
