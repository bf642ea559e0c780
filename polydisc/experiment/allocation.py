"""Whole numbers of runs: efficient rounding, then exchanges of single runs and moves of the points."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..certificate import Certificate
from ..errors import TooFewRunsError
from ..goals.linear.form import residuals
from ..goals.linear.sensitivity import Sensitivity
from ..numerics.clock import Clock
from ..numerics.convex.least_squares import Fit
from ..numerics.numbers import Array
from ..numerics.search.climb import distinct
from ..solver.refinement.exchange import Exchange
from ..solver.refinement.polish import settle, starting_point
from .sliding import slide

_BETTER = 1 + 1e-9
_WORTHLESS = 1e-12
_RANDOM_STARTS = 24
# Nominal seconds for trying further starts, and as much again for moving the points of the best few.
_EFFORT = 0.7


def efficient_rounding(weights: Array, n: int) -> Array:
    """Pukelsheim and Rieder's apportionment. With too few runs for every point, the lightest go without."""
    counts = np.maximum(np.ceil((n - len(weights) / 2) * weights - 1e-9), 1).astype(int)
    while counts.sum() < n:
        counts[np.argmin(counts / weights)] += 1
    while counts.sum() > n:
        counts[np.lexsort((weights, np.where(counts > 0, (1 - counts) / weights, np.inf)))[0]] -= 1
    return counts


@dataclass(frozen=True, eq=False)
class Plan:
    points: Array
    counts: Array
    fits: list[Fit]
    value: float

    @property
    def merit(self) -> float:
        """Each further point costs a replicate, which the test of fit needs, so it must earn its place."""
        return self.value * 0.98 ** len(self.points)


class Allocator:
    def __init__(self, certificate: Certificate) -> None:
        self._form = form = certificate._form
        self._points, self._weights = certificate._points, certificate.design.weights
        self._upper, self._tolerance = (
            min(certificate.upper / form.unit, certificate._proof.upper),
            certificate.tolerance,
        )
        summits = Exchange(form, Clock(), 1e-6).summits(certificate._proof.sensitivity, self._points, 1e-4)
        spare, park = form.sample[:120], certificate._proof.sensitivity.parked
        # A factor that the design leaves in the middle because it does not matter stays there.
        if np.allclose(park(self._points), self._points):
            summits, spare = park(summits), park(spare)
        summits = np.vstack([self._points, summits])
        self._summits = summits[distinct(summits, 1e-3)][: len(self._points) + 40]
        pool = np.vstack([self._points, self._summits, spare])
        self._pool = pool[distinct(pool)]
        self._found: dict[int, Plan] = {}
        self._effort = 0.0
        self._fit_effort = sum(
            1e-4 + 4e-6 * pair.width * len(pair.nearby.offsets) + 3e-3 * len(pair.nearby.curves) for pair in form.pairs
        )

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
        distances = np.linalg.norm(plan.points[:, None] - plan.points, axis=2) + np.diag(
            np.full(len(plan.points), np.inf)
        )
        for source, target in enumerate(distances.argmin(axis=1)):
            points = plan.points.copy()
            points[source] = points[target]
            if (merged := self._plan(points, plan.counts)).merit > plan.merit:
                return self._regrouped(merged)
        return plan

    def _fits(self, table: Array, weights: Array) -> list[Fit]:
        self._effort += self._fit_effort
        return self._form.fits(table, weights)

    def _plan(self, points: Array, counts: Array) -> Plan:
        points, owner = np.unique(points[counts > 0], axis=0, return_inverse=True)
        counts = np.bincount(owner.ravel(), counts[counts > 0]).astype(int)
        fits = self._fits(self._form.table(points), counts / counts.sum())
        return Plan(points, counts, fits, self._form.criterion(fits))

    def _starts(self, n: int) -> Iterator[Plan]:
        yield self._plan(self._points, efficient_rounding(self._weights, n))
        generator, region = np.random.default_rng(0), self._form.region
        spread = self._form.best_weights(self._summits, 1e-6).weights
        yield self._plan(self._summits, efficient_rounding(spread, n))
        few = n <= 3 * len(self._points)
        for trial in range(_RANDOM_STARTS // (1 if few else 4)):
            if trial % 2 and few:
                yield self._plan(self._pool[generator.integers(len(self._pool), size=n)], np.ones(n, dtype=int))
            else:
                yield self._plan(self._summits, _jittered(spread, n, generator))
        if n <= self._form.width + 1:
            # With no more runs than coefficients only special positions work, and points in a line are such.
            for trial in range(4 * region.dimension + 8):
                ends = self._pool[generator.integers(len(self._summits) if trial % 2 else len(self._pool), size=2)]
                if trial < 4 * region.dimension:
                    ends[1] = ends[0]
                    ends[:, trial // 4] = -1, 1
                elif trial % 2:
                    ends[1] = self._summits[np.linalg.norm(self._summits - ends[0], axis=1).argmax()]
                along = (1 - np.cos(np.linspace(0, np.pi, n)))[:, None] / 2
                points, inside = region.project(ends[0] + along * (ends[1] - ends[0]))
                if inside.all():
                    yield self._plan(points, np.ones(n, dtype=int))

    def _search(self, n: int) -> Plan:
        plans: dict[float, Plan] = {}
        self._effort = 0.0
        for start in self._starts(n):
            plan = start if self._effort > _EFFORT else self._exchanged(start, self._pool)
            if plan.value >= self._upper * (1 - self._tolerance):
                return plan
            plans.setdefault(float(f"{plan.value:.8g}"), plan)
        best, self._effort = plans[max(plans)], 0.0
        for value in sorted(plans, reverse=True)[:4]:
            plan = plans[value]
            while self._effort < _EFFORT and plan.value > _WORTHLESS * self._upper:
                if (moved := self._moved(plan)) is plan:
                    break
                plan = self._exchanged(moved, self._pool)
            best = plan if plan.value > best.value * _BETTER else best
        return best

    def _exchanged(self, plan: Plan, pool: Array) -> Plan:
        """Move one run at a time to another point while that helps."""
        form, n = self._form, plan.counts.sum()
        for _ in range(200):
            points = np.vstack([plan.points, pool])
            m, table = len(plan.points), form.table(points)
            counts = np.concatenate([plan.counts, np.zeros(len(pool), dtype=int)])
            whole, weights = form.with_given(table, counts / n)
            # Any parameters bound a move's value from above, so every fit tried rules out many more moves.
            ceilings, fits = np.full((m, len(points)), np.inf), plan.fits
            ceilings[np.abs(plan.points[:, None] - points).max(axis=2) < 1e-9] = -np.inf
            for _ in range(40):
                squares = form.mix @ residuals(whole, form.stacked_parameters(fits)) ** 2
                change = (squares[:, None, : len(points)] - squares[:, :m, None]) / n
                ceilings = np.minimum(ceilings, ((squares @ weights)[:, None, None] + change).min(axis=0))
                source, target = np.unravel_index(ceilings.argmax(), ceilings.shape)
                goal = max(plan.value * _BETTER, _WORTHLESS * self._upper)
                if ceilings[source, target] <= goal or self._effort > 4 * _EFFORT:
                    return plan
                ceilings[source, target], trial = -np.inf, counts.copy()
                trial[source] -= 1
                trial[target] += 1
                fits = self._fits(table[:, trial > 0], trial[trial > 0] / n)
                if form.criterion(fits) > goal:
                    plan = self._plan(points, trial)
                    break
            else:
                break
        return plan

    def _moved(self, plan: Plan) -> Plan:
        """The plan with its points at a local optimum for its counts."""
        form, n = self._form, plan.counts.sum()
        if form.region.discrete.all():
            return plan

        def settled(rough: Plan) -> Plan:
            """Newton's method gives full precision, and can follow a singular design where a line search cannot."""
            start = starting_point(form, rough.points, rough.counts / n, Sensitivity.of_fits(form, rough.fits, 1e-4))
            found = settle(form, start, reweigh=False)
            self._effort += 0.005
            if (
                found is None
                or (counts := np.round(found.weights * n)).sum() != n
                or found.value * _BETTER < rough.value
            ):
                return rough
            return self._plan(found.points, counts)

        moved = settled(plan)
        if moved.value <= plan.value * (1 + 1e-7):
            moved = settled(self._plan(slide(form, plan.points, plan.counts / n, self._fits), plan.counts))
        return moved if moved.value > plan.value * (1 + 1e-7) else plan


def _jittered(weights: Array, n: int, generator: np.random.Generator) -> Array:
    """A random rounding: the whole parts, less one each, and the other runs by lot."""
    counts = np.maximum(np.floor(n * weights).astype(int) - 1, 0)
    return counts + generator.multinomial(n - counts.sum(), weights)
