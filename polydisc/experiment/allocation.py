"""Whole numbers of runs: efficient rounding, then exchanges of single runs and moves of the points."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from ..algebra.basis import Polynomials
from ..algebra.numbers import Array
from ..certificate import Certificate
from ..clock import Clock
from ..convex.least_squares import Fit
from ..errors import TooFewRunsError
from ..geometry.climb import distinct
from ..refinement.exchange import Exchange
from ..refinement.polish import settle, starting_point
from ..standard.sensitivity import Sensitivity

_BETTER = 1 + 1e-9
_WORTHLESS = 1e-12
_RANDOM_STARTS = 24


def efficient_rounding(weights: Array, n: int) -> Array:
    """Pukelsheim and Rieder's apportionment. With too few runs for every point, the lightest go without."""
    counts = np.maximum(np.ceil((n - len(weights) / 2) * weights - 1e-9), 1).astype(int)
    while counts.sum() < n:
        counts[np.argmin(counts / weights)] += 1
    while counts.sum() > n:
        counts[np.lexsort((weights, np.where(counts > 0, (1 - counts) / weights, np.inf)))[0]] -= 1
    return counts


@dataclass(frozen=True)
class Plan:
    points: Array
    counts: Array
    fits: list[Fit]
    value: float


class Allocator:
    def __init__(self, certificate: Certificate) -> None:
        self._form = form = certificate._form
        self._points, self._weights = certificate._points, certificate.design.weights
        self._upper, self._tolerance = certificate.upper / form.unit, certificate.tolerance
        summits = Exchange(form, Clock(), 1e-6).summits(certificate._proof.sensitivity, self._points, 1e-4)
        summits = np.vstack([self._points, summits[:40]])
        self._summits = summits[distinct(summits, 1e-3)]
        pool = np.vstack([self._points, self._summits, form.sample[:120]])
        self._pool = pool[distinct(pool)]
        self._found: dict[int, Plan] = {}

    def allocate(self, n: int) -> tuple[Array, Array]:
        """Points on the unit box and their counts."""
        def works(runs: int) -> bool:
            if runs not in self._found:
                self._found[runs] = self._search(runs)
            return self._found[runs].value > _WORTHLESS * self._upper

        if not works(n):
            needed = n + 1 + bisect_left(range(n + 1, len(self._points)), True, key=works)
            raise TooFewRunsError(f"{n} run{'s are' if n > 1 else ' is'} too few: on every design tried, the rival "
                                  f"fits exactly. At least {needed} runs are needed.")
        return self._found[n].points, self._found[n].counts

    def _plan(self, points: Array, counts: Array) -> Plan:
        points, owner = np.unique(points[counts > 0], axis=0, return_inverse=True)
        counts = np.bincount(owner.ravel(), counts[counts > 0]).astype(int)
        fits = self._form.fits(self._form.true_table(points), counts / counts.sum())
        return Plan(points, counts, fits, self._form.criterion(fits))

    def _starts(self, n: int) -> Iterator[Plan]:
        yield self._plan(self._points, efficient_rounding(self._weights, n))
        generator, region = np.random.default_rng(0), self._form.region
        spread = self._form.best_weights(self._summits, 1e-6).weights
        yield self._plan(self._summits, efficient_rounding(spread, n))
        few = n <= 3 * len(self._points)
        for trial in range(_RANDOM_STARTS // (1 if few else 4) // (1 + len(self._form.pairs) // 8)):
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
                along = (1 - np.cos(np.linspace(0, np.pi, n)))[:, None] / 2
                points, inside = region.project(ends[0] + along * (ends[1] - ends[0]))
                if inside.all():
                    yield self._plan(points, np.ones(n, dtype=int))

    def _search(self, n: int) -> Plan:
        plans: dict[float, Plan] = {}
        for start in self._starts(n):
            plan = self._exchanged(start)
            if plan.value >= self._upper * (1 - self._tolerance):
                return plan
            plans.setdefault(float(f"{plan.value:.8g}"), plan)
        best = None
        for value in sorted(plans, reverse=True)[:4]:
            plan = plans[value]
            for _ in range(6):
                moved = self._moved(plan) if plan.value > _WORTHLESS * self._upper else plan
                if moved is plan:
                    break
                plan = self._exchanged(moved)
            best = plan if best is None or plan.value > best.value * _BETTER else best
        assert best is not None
        return best

    def _exchanged(self, plan: Plan) -> Plan:
        """Move one run at a time to another point while that helps."""
        form, n = self._form, plan.counts.sum()
        for _ in range(200):
            points = np.vstack([plan.points, self._pool])
            m, table = len(plan.points), form.true_table(points)
            counts = np.concatenate([plan.counts, np.zeros(len(self._pool), dtype=int)])
            whole, weights = form.with_given(table, counts / n)
            # Any parameters bound a move's value from above, so every fit tried rules out many more moves.
            ceilings, fits = np.full((m, len(points)), np.inf), plan.fits
            ceilings[np.abs(plan.points[:, None] - points).max(axis=2) < 1e-9] = -np.inf
            for _ in range(40):
                squares = form.mix @ (whole[..., 0] + (whole[..., 1:] @ form.stacked_parameters(fits)[..., None])[..., 0]) ** 2
                change = (squares[:, None, : len(points)] - squares[:, :m, None]) / n
                ceilings = np.minimum(ceilings, ((squares @ weights)[:, None, None] + change).min(axis=0))
                source, target = np.unravel_index(ceilings.argmax(), ceilings.shape)
                goal = max(plan.value * _BETTER, _WORTHLESS * self._upper)
                if ceilings[source, target] <= goal:
                    return plan
                ceilings[source, target], trial = -np.inf, counts.copy()
                trial[source] -= 1
                trial[target] += 1
                fits = form.fits(table[:, trial > 0], trial[trial > 0] / n)
                if form.criterion(fits) > goal:
                    plan = self._plan(points, trial)
                    break
            else:
                break
        return plan

    def _moved(self, plan: Plan) -> Plan:
        """The plan with its points at a local optimum for its counts."""
        form, n, best = self._form, plan.counts.sum(), plan
        if form.region.discrete.all():
            return plan
        for points in (self._slid(plan), plan.points):
            rough = self._plan(points, plan.counts)
            start = starting_point(form, rough.points, rough.counts / n, Sensitivity.of_fits(form, rough.fits, 1e-4))
            # Newton's method gives full precision, and can follow a singular design where a line search cannot.
            found = settle(form, start, reweigh=False)
            options = [rough] if found is None else [self._plan(found.points, np.round(found.weights * n)), rough]
            for option in options:
                if option.counts.sum() == n and option.value > best.value * (1 + 1e-7):
                    best = option
        return best

    def _slid(self, plan: Plan) -> Array:
        form, region, weights = self._form, self._form.region, plan.counts / plan.counts.sum()
        free, m = ~region.discrete, len(plan.points)
        scales = np.maximum(form.mix @ [fit.distance for fit in plan.fits], plan.value)

        def placed(vector: Array) -> Array:
            points = plan.points.copy()
            points[:, free] = vector[:-1].reshape(m, -1)
            return points

        def margins(vector: Array) -> Array:
            distances = [fit.distance for fit in form.fits(form.table(placed(vector)), weights)]
            return (form.mix @ distances - vector[-1] * plan.value) / scales

        def margin_slopes(vector: Array) -> Array:
            fits = form.fits(form.table(placed(vector)), weights)
            extended = np.insert(form.stacked_parameters(fits), 0, 1, axis=1)[:, :, None]
            values, slopes = Polynomials(form.basis, (form.coefficients @ extended)[..., 0].T).jet(placed(vector), 1)
            gradients = (2 * weights[:, None, None] * values[:, None] * slopes[:, free]).reshape(-1, len(fits))
            return np.column_stack([form.mix @ gradients.T, np.full(len(scales), -plan.value)]) / scales[:, None]

        def region_rule(kind: str, rows: Array) -> dict[str, object]:
            def slopes(vector: Array) -> Array:
                gradients = region.constraints.jet(placed(vector), 1)[1][:, free][:, :, rows]
                return np.pad(np.einsum("ij,iac->icja", np.eye(m), gradients).reshape(-1, len(vector) - 1), [(0, 0), (0, 1)])

            return {"type": kind, "fun": lambda v: region.constraints(placed(v))[:, rows].ravel(), "jac": slopes}

        rules = [{"type": "ineq", "fun": margins, "jac": margin_slopes}]
        rules += [region_rule(kind, rows) for kind, rows in (("eq", region.is_equality), ("ineq", ~region.is_equality)) if rows.any()]
        start = np.append(plan.points[:, free].ravel(), 1)
        found = minimize(lambda v: -v[-1], start, jac=lambda v: -np.eye(len(v))[-1], method="SLSQP", constraints=rules,
                         bounds=[(-1, 1)] * (len(start) - 1) + [(None, None)], options={"maxiter": 40, "ftol": 1e-11})
        points, inside = region.project(placed(np.nan_to_num(found.x)))
        points = np.where(np.abs(points) > 1 - 1e-12, np.sign(points), points)
        return points if inside.all() else plan.points


def _jittered(weights: Array, n: int, generator: np.random.Generator) -> Array:
    """A random rounding: the whole parts, less one each, and the other runs by lot."""
    counts = np.maximum(np.floor(n * weights).astype(int) - 1, 0)
    return counts + generator.multinomial(n - counts.sum(), weights)
