"""Whole numbers of runs: efficient rounding, then exchanges of single runs and moves of the points."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import TooFewRunsError
from ..goals.goal import Score
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.search.climb import distinct
from ..solver.certificate.verdict import Solution
from ..solver.refinement.peaks import PeakFinder
from ..solver.refinement.polish import settle, starting_point
from .apportionment import efficient_rounding, random_rounding
from .sliding import slide

# Gains worth an exchange of runs and worth a move of the points, and a share of the bound that is worth nothing.
_BETTER, _BETTER_PLACED, _WORTHLESS = 1 + 1e-9, 1 + 1e-7, 1e-12
# Each further point costs a replicate, which the test of fit needs, so it must earn this share.
_COST_OF_A_POINT = 0.02
# Peaks and sums this close to the top count as tied, and peaks this close together as one.
_TIED, _SAME_PEAK = 1e-4, 1e-3
_EXTRA_SUMMITS, _SPARE_POINTS = 40, 120
_RANDOM_STARTS, _PLANS_MOVED = 24, 4
_MAX_EXCHANGES, _TRIALS_AN_EXCHANGE = 200, 40
# Nominal seconds for trying further starts, and as much again for moving the points of the best few.
_EFFORT, _NEWTON_EFFORT = 0.7, 0.005


@dataclass(frozen=True)
class Plan:
    points: Array
    counts: Array
    score: Score

    @property
    def value(self) -> float:
        return self.score.value

    @property
    def merit(self) -> float:
        return self.value * (1 - _COST_OF_A_POINT) ** len(self.points)


class Allocator:
    """Keeps the points worth trying, and the plans found, between calls."""

    def __init__(self, solution: Solution) -> None:
        self._goal = goal = solution.goal
        self._points, self._weights = solution.points, solution.design.weights
        self._upper = min(solution.upper / goal.unit, solution.proof.upper)
        self._tolerance = solution.evidence.tolerance
        self._sensitivity = sensitivity = solution.proof.sensitivity
        summits = PeakFinder(goal).summits(sensitivity, self._points, _TIED)
        spare = goal.domain.sample[:_SPARE_POINTS]
        # A factor that the design leaves in the middle because it does not matter stays there.
        if np.allclose(sensitivity.parked(goal.domain, self._points), self._points):
            summits, spare = sensitivity.parked(goal.domain, summits), sensitivity.parked(goal.domain, spare)
        summits = np.vstack([self._points, summits])
        self._summits = summits[distinct(summits, _SAME_PEAK)][: len(self._points) + _EXTRA_SUMMITS]
        pool = np.vstack([self._points, self._summits, spare])
        self._pool = pool[distinct(pool)]
        self._found: dict[int, Plan] = {}
        self._effort = 0.0

    def allocate(self, n: int) -> tuple[Array, Array]:
        """Points on the unit box and their counts."""

        def works(runs: int) -> bool:
            if runs not in self._found:
                self._found[runs] = self._search(runs)
            return self._found[runs].value > _WORTHLESS * self._upper

        if not works(n):
            needed = n + 1 + bisect_left(range(n + 1, len(self._points)), True, key=works)
            raise TooFewRunsError(
                f"{n} run{'s are' if n > 1 else ' is'} too few: on every design tried, the rival "
                f"fits exactly. At least {needed} runs are needed, as far as that search shows."
            )
        return self._found[n].points, self._found[n].counts

    def share_out(self, counts: Array, options: list[Array], spare: Array) -> Array:
        """The best counts found on fixed points, starting with each count split among its options.

        Returns a count for each row of the options and then of `spare`.
        """
        pool, generator = np.vstack([*options, spare]), np.random.default_rng(0)
        best, self._effort = None, 0.0
        for _ in range(_RANDOM_STARTS):
            splits = [
                generator.multinomial(count, generator.dirichlet(0.5 ** np.arange(len(near))))
                for count, near in zip(counts, options, strict=True)
            ]
            plan = self._exchanged(self._plan(pool, np.concatenate([*splits, np.zeros(len(spare), dtype=int)])), pool)
            plan = self._regrouped(plan)
            best = plan if best is None or plan.merit > best.merit else best
            if self._effort > 2 * _EFFORT:
                break
        assert best is not None
        return np.bincount(np.abs(best.points[:, None] - pool).sum(axis=2).argmin(axis=1), best.counts, len(pool))

    def _regrouped(self, plan: Plan) -> Plan:
        """Undo the splits that are not needed."""
        distances = np.linalg.norm(plan.points[:, None] - plan.points, axis=2)
        np.fill_diagonal(distances, np.inf)
        for source, target in enumerate(distances.argmin(axis=1)):
            points = plan.points.copy()
            points[source] = points[target]
            if (merged := self._plan(points, plan.counts)).merit > plan.merit:
                return self._regrouped(merged)
        return plan

    def _score(self, points: Array, weights: Array) -> Score:
        self._effort += self._goal.extent.seconds
        return self._goal.score(points, weights)

    def _plan(self, points: Array, counts: Array) -> Plan:
        points, owner = np.unique(points[counts > 0], axis=0, return_inverse=True)
        counts = np.bincount(owner.ravel(), counts[counts > 0]).astype(int)
        return Plan(points, counts, self._score(points, counts / counts.sum()))

    def _search(self, n: int) -> Plan:
        """Exchange runs from many starts, then move the points of the best few."""
        plans: dict[float, Plan] = {}
        self._effort = 0.0
        for start in self._starts(n):
            plan = start if self._effort > _EFFORT else self._exchanged(start, self._pool)
            if plan.value >= self._upper * (1 - self._tolerance):
                return plan
            plans.setdefault(float(f"{plan.value:.8g}"), plan)
        best, self._effort = plans[max(plans)], 0.0
        for value in sorted(plans, reverse=True)[:_PLANS_MOVED]:
            plan = plans[value]
            while self._effort < _EFFORT and plan.value > _WORTHLESS * self._upper:
                if (moved := self._moved(plan)) is plan:
                    break
                plan = self._exchanged(moved, self._pool)
            best = plan if plan.value > best.value * _BETTER else best
        return best

    def _starts(self, n: int) -> Iterator[Plan]:
        yield self._plan(self._points, efficient_rounding(self._weights, n))
        generator = np.random.default_rng(0)
        spread = self._goal.best_weights(self._summits, 1e-6, Clock(), [self._sensitivity]).iterate.weights
        yield self._plan(self._summits, efficient_rounding(spread, n))
        is_few = n <= 3 * len(self._points)
        for trial in range(_RANDOM_STARTS if is_few else _RANDOM_STARTS // 4):
            if trial % 2 and is_few:
                yield self._plan(self._pool[generator.integers(len(self._pool), size=n)], np.ones(n, dtype=int))
            else:
                yield self._plan(self._summits, random_rounding(spread, n, generator))
        if n <= self._goal.extent.width + 1:
            yield from self._lines(n, generator)

    def _lines(self, n: int, generator: np.random.Generator) -> Iterator[Plan]:
        """With no more runs than coefficients only special positions work, and points in a line are such."""
        region = self._goal.domain.region
        along = (1 - np.cos(np.linspace(0, np.pi, n)))[:, None] / 2
        for trial in range(4 * region.dimension + 8):
            ends = generator.choice(self._summits if trial % 2 else self._pool, size=2)
            if trial < 4 * region.dimension:  # along an axis
                ends[1] = ends[0]
                ends[:, trial // 4] = -1, 1
            elif trial % 2:  # to the furthest summit
                ends[1] = self._summits[np.linalg.norm(self._summits - ends[0], axis=1).argmax()]
            points, inside = region.project(ends[0] + along * (ends[1] - ends[0]))
            if inside.all():
                yield self._plan(points, np.ones(n, dtype=int))

    def _exchanged(self, plan: Plan, pool: Array) -> Plan:
        """Move one run at a time to another point while that helps."""
        for _ in range(_MAX_EXCHANGES):
            if (better := self._better_exchange(plan, pool)) is None:
                break
            plan = better
        return plan

    def _better_exchange(self, plan: Plan, pool: Array) -> Plan | None:
        """Any parameters bound a move's value from above, so every fit tried rules out many more moves."""
        points, n, score = np.vstack([plan.points, pool]), plan.counts.sum(), plan.score
        counts = np.concatenate([plan.counts, np.zeros(len(pool), dtype=int)])
        wanted = max(plan.value * _BETTER, _WORTHLESS * self._upper)
        ceilings = np.where(np.abs(plan.points[:, None] - points).max(axis=2) < 1e-9, -np.inf, np.inf)
        for _ in range(_TRIALS_AN_EXCHANGE):
            losses = score.losses.mix @ score.losses.values(points, score.parameters)
            changes = (losses[:, None, : len(points)] - losses[:, : len(plan.points), None]) / n
            sums = losses @ score.losses.masses(counts / n)
            ceilings = np.minimum(ceilings, (sums[:, None, None] + changes).min(axis=0))
            source, target = np.unravel_index(ceilings.argmax(), ceilings.shape)
            if ceilings[source, target] <= wanted or self._effort > 4 * _EFFORT:
                break
            ceilings[source, target], trial = -np.inf, counts.copy()
            trial[source] -= 1
            trial[target] += 1
            score = self._score(points[trial > 0], trial[trial > 0] / n)
            if score.value > wanted:
                return self._plan(points, trial)
        return None

    def _moved(self, plan: Plan) -> Plan:
        """The plan with its points at a local optimum for its counts."""
        region = self._goal.domain.region
        if region.discrete.all():
            return plan
        moved = self._settled(plan)
        if moved.value <= plan.value * _BETTER_PLACED:
            points = slide(region, plan.points, plan.counts / plan.counts.sum(), self._score)
            moved = self._settled(self._plan(points, plan.counts))
        return moved if moved.value > plan.value * _BETTER_PLACED else plan

    def _settled(self, plan: Plan) -> Plan:
        """Newton's method gives full precision, and can follow a singular design where a line search cannot."""
        n = plan.counts.sum()
        found = settle(self._goal, starting_point(plan.points, plan.counts / n, plan.score.sensitivity(_TIED)), False)
        self._effort += _NEWTON_EFFORT
        if found is None or (counts := np.round(found.weights * n)).sum() != n or found.value * _BETTER < plan.value:
            return plan
        return self._plan(found.points, counts)
