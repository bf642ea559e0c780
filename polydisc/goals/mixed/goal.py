"""The goal whose pairs are parts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.clock import Clock
from ...numerics.numbers import Array, float_array
from ...numerics.threads import cached_property
from ..goal import ZERO_DISTANCE, Closest, Extent, Goal, Score, Weighting
from ..linear.form import StandardForm
from ..losses import Fitted, Iterate, Sensitivity
from .part import Part
from .stack import Layout, Stack
from .weights import best_weights, distinct_fits

# Nominal seconds to prove one part's closest fit, unless a verdict rests on it.
_QUICK_PROOF, _LAST_PROOF = 2.0, 40.0
_SHOWN_ACCURACY = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True)
class MixedGoal(Goal):
    every_part: tuple[Part | Closest, ...]
    """For each compared pair its part, or the parameters at which its models coincide."""
    form: StandardForm
    """The arrays of those parts that are linear."""

    @cached_property
    def scales(self) -> Array:
        return np.array([part.scale if isinstance(part, Part) else 0.0 for part in self.every_part])

    @cached_property
    def _layout(self) -> Layout:
        parts = [part for position in self.positions if isinstance(part := self.every_part[position], Part)]
        given = self.domain.to_unit(self.given_points) if len(self.given_weights) else self.given_points
        return Layout(parts, self.mix, given, self.given_weights)

    @cached_property
    def extent(self) -> Extent:
        width, support, degree, seconds, peaks = zip(*(part.extent for part in self._layout.parts), strict=True)
        return Extent(max(width), min(sum(support), 4 * max(support)), max(degree), sum(seconds), max(peaks))

    def _stack(self, thetas: Sequence[Array]) -> Stack:
        """With one patch a part."""
        patches = [part.patch(theta) for part, theta in zip(self._layout.parts, thetas, strict=True)]
        return Stack(self._layout, range(len(patches)), patches, self.mix)

    def _criterion(self, distances: Sequence[float]) -> float:
        return float((self.mix @ np.where(np.greater(distances, ZERO_DISTANCE), distances, 0)).min())

    def _score(self, distances: Sequence[float], thetas: Sequence[Array], floor: float) -> Score:
        stack = self._stack(thetas)
        return Score(self._criterion(distances), np.array(distances), stack, stack.starts, floor)

    def _hints(self, near: Sequence[Fitted], owner: int) -> list[Array]:
        stacks = [(each.losses, each.parameters) for each in near if isinstance(each.losses, Stack)]
        return [theta for stack, parameters in stacks for theta in stack.thetas(parameters, owner)]

    def score(self, points: Array, weights: Array, near: Fitted | None = None) -> Score:
        points, masses = self._layout.with_given(points), self._layout.masses(weights)
        distances, thetas = [], []
        for owner, part in enumerate(self._layout.parts):
            starts = [*self._hints([near] if near else [], owner), part.start]
            found = part.fits(points, masses, starts, search=True).best_first()
            distances.append(float(found.values[0]))
            thetas.append(found.thetas[0])
        return self._score(distances, thetas, 0.0)

    def proven_score(
        self,
        points: Array,
        weights: Array,
        accuracy: float,
        clock: Clock,
        near: Fitted | None = None,
        is_final: bool = True,
    ) -> Score:
        score = near if isinstance(near, Score) else self.score(points, weights, near)
        points, masses = self._layout.with_given(points), self._layout.masses(weights)
        # A part that is only in sums with room to spare need not be proven as closely.
        needed = ((self.mix > 0) * (score.value / np.maximum(score.sums, ZERO_DISTANCE))[:, None]).max(axis=0)
        # Half of the accuracy is shared out equally, so that a part whose distance is next to nothing needs no proof.
        spare = accuracy / 2 * score.value / len(needed) / self.mix.max(axis=0)
        shares = np.maximum(needed * (1 - accuracy / 2) - spare / np.maximum(score.distances, ZERO_DISTANCE), 0)
        shares[score.distances <= ZERO_DISTANCE] = 0
        effort, found = _LAST_PROOF if is_final else _QUICK_PROOF, []
        for owner, part in enumerate(self._layout.parts):
            (theta,) = self._hints([score], owner)
            found.append(part.proven(points, masses, theta, shares[owner], effort, clock))
        floors, distances, thetas = zip(*found, strict=True)
        return self._score(distances, thetas, self._criterion(floors))

    def best_weights(self, points: Array, accuracy: float, clock: Clock, near: Sequence[Fitted] = ()) -> Weighting:
        thetas = [
            [
                theta
                for _, theta in distinct_fits(
                    part, points, [(0.0, theta) for theta in self._hints(near, owner) or [part.start]]
                )
            ]
            for owner, part in enumerate(self._layout.parts)
        ]
        designs = [(each.points, each.weights) for each in near if isinstance(each, Iterate)]
        design = designs[0] if designs else (points, np.full(len(points), 1 / len(points)))
        return best_weights(self._layout, points, accuracy, clock, thetas, design)

    def sensitivity(self, thetas: Sequence[Array], multipliers: Array) -> Sensitivity:
        stack = self._stack(thetas)
        return Sensitivity(stack, stack.starts, multipliers)

    def first_sensitivity(self) -> Sensitivity:
        return self.sensitivity([part.start for part in self._layout.parts], 1 / self.mix.sum(axis=1))

    def restored(self, data: Mapping[str, Any]) -> Sensitivity:
        parts, owners = self._layout.parts, [range(len(self._layout.parts))[fit["pair"]] for fit in data["fits"]]
        patches = [
            parts[owner].patch(float_array(fit["parameters"], "parameters").reshape(parts[owner].start.shape))
            for owner, fit in zip(owners, data["fits"], strict=True)
        ]
        shares = np.maximum(float_array([fit["share"] for fit in data["fits"]], "shares"), 1e-300)
        totals = np.bincount(owners, shares, len(parts))
        if not totals.all():
            raise ValueError("a pair has no fit")
        stack = Stack(self._layout, owners, patches, self.mix[:, owners] * shares / totals[owners])
        return Sensitivity(stack, stack.starts, float_array(data["multipliers"], "multipliers").reshape(len(self.mix)))

    def _closest_score(
        self, position: int, points: Array, weights: Array, is_quick: bool
    ) -> tuple[Score, float, Array]:
        """Also its unit and its θ."""
        alone = self.alone(position)
        score = alone.score(points, weights)
        if not is_quick:
            score = alone.proven_score(points, weights, _SHOWN_ACCURACY, Clock(), score, is_final=False)
        return score, alone.unit, alone._hints([score], 0)[0]

    def closest(self, position: int, points: Array, weights: Array, is_quick: bool = False) -> Closest:
        if not isinstance(part := self.every_part[position], Part):
            return part
        score, unit, theta = self._closest_score(position, points, weights, is_quick)
        return Closest(score.value * unit, *part.parameters(theta), score.floor * unit)

    def means(self, position: int, points: Array, weights: Array, at: Array) -> tuple[Array, Array]:
        part = self.every_part[position]
        assert isinstance(part, Part)
        return part.means(self._closest_score(position, points, weights, False)[2], at)
