"""Whole numbers of runs: efficient rounding, then exchanges of single runs and moves of the points."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, TooFewRunsError
from ..goals.goal import Goal
from ..limits import require
from ..modeling.comparison import Pair
from ..modeling.space import geometry_of
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from ..solver.certificate.verdict import Solution
from .apportionment import efficient_rounding, random_rounding
from .exchanges import BETTER, WORTHLESS, Exchanger, Plan
from .limits import CAPPED_SETTINGS
from .pool import Pool, pool_of
from .replicates import with_replicates
from .rules import Rules
from .tally import Tally

_RANDOM_STARTS, _CAPPED_STEPS = 24, 200
# Below this efficiency, the best plan may look quite unlike the optimal design, so starts from anywhere are tried too.
# The first is for up to two runs a point, where that is far more common.
_CLOSE_IF_SPARSE, _CLOSE = 0.98, 0.94
# With more runs than this a point, the optimal design's own points are kept if they lose no more than the second.
_MANY_RUNS, _GOOD_ENOUGH = 3, 5e-3
# Runs scattered anywhere are a start only up to so many, since each has to be exchanged on its own.
_SCATTERED_RUNS = 400
# Each further point weakens the test of fit, so it must earn this share.
_EARNINGS = 1e-3
# Nominal seconds for trying further starts, and as much again for moving the points of the best few.
_EFFORT = 0.7


class Allocator:
    """Keeps the points worth trying, and the plans found without blocks or a cap, between calls."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._goal = solution, solution.goal
        self._upper = min(solution.upper, solution.proof.upper * solution.goal.unit)
        self._found: dict[int, Plan | None] = {}
        self._sketches: dict[int, Plan] = {}

    @cached_property
    def _pool(self) -> Pool:
        return pool_of(self._solution)

    @cached_property
    def _spread(self) -> Array:
        """Optimal weights on all of the summits, which are the same in every pool."""
        solution, summits = self._solution, self._pool.summits
        if np.array_equal(summits, solution.points):
            return solution.design.weights
        return self._goal.best_weights(summits, 1e-6, Clock(), [solution.proof.sensitivity]).iterate.weights

    def allocate(self, n: int, sizes: tuple[int, ...] | None, cap: int | None) -> tuple[Goal, Plan]:
        """The plan, and the goal on whose unit box its points are."""
        is_finite = geometry_of(self._goal.domain.space).is_finite
        if sizes is None and cap is None:
            return self._goal, self._plain(n)
        if sizes is not None and len(sizes) == 1 and not len(self._goal.given_weights):
            return self._in_one_block(n, cap)
        pool = self._pool_under(n, cap) if cap and is_finite else self._pool
        rules = Rules(self._goal, pool.points, sizes, cap if is_finite else None)
        if (plan := self._search(n, rules, pool)) is None:
            rule = (
                f"in {len(sizes)} {'blocks' if len(sizes) > 1 else 'block'}" if sizes else f"with max_replicates={cap}"
            )
            raise TooFewRunsError(
                f"{n} runs {rule} are too few: {self._why_worthless}. Use more runs{', or fewer blocks' * bool(sizes)}."
            )
        rules.cap = cap
        if not rules.allows(plan.points, plan.counts):
            raise InputError(
                f"The best runs exceed max_replicates={cap}, but on a range any repeat could be dodged by an invisible "
                "shift. Give the factors levels, or use DesignSpace.candidates."
            )
        return rules.goal, plan

    def _in_one_block(self, n: int, cap: int | None) -> tuple[Goal, Plan]:
        """One block is no block, so this is the very plan that is found without."""
        _, plan = self.allocate(n, None, cap)
        rules = Rules(self._goal, plan.points, (n,))
        return rules.goal, self._exchanger(rules).plan(*rules.started(plan.points, plan.counts, None))

    def _pool_under(self, n: int, cap: int) -> Pool:
        """With room for the distinct settings that the cap calls for."""
        settings, what = math.ceil(n / cap), f"{n:,} runs with max_replicates={cap} need " + "{} distinct settings"
        require(settings, CAPPED_SETTINGS, what, "Allow more replicates, or use fewer runs.")
        return pool_of(self._solution, settings)

    @property
    def _why_worthless(self) -> str:
        causes = {
            "the rival fits exactly" if isinstance(aim, Pair) else "a model cannot be estimated"
            for aim in self._goal.compared
        }
        return f"on every design tried, {' or '.join(sorted(causes))}"

    def _plain(self, n: int) -> Plan:
        def works(runs: int) -> bool:
            if runs not in self._found:
                self._found[runs] = self._best_plain(runs)
            return self._found[runs] is not None

        if not works(n) or (plan := self._found[n]) is None:
            needed = n + 1 + bisect_left(range(n + 1, len(self._solution.points)), True, key=works)
            raise TooFewRunsError(
                f"{n} run{'s are' if n > 1 else ' is'} too few: {self._why_worthless}. "
                f"At least {needed} runs are needed, as far as that search shows."
            )
        return plan

    def sketch(self, n: int) -> Plan:
        """The optimal design rounded and settled, which is often as good as a search and takes a sliver of the time."""
        if n not in self._sketches:
            points, weights = self._solution.points, self._solution.design.weights
            exchanger = self._exchanger(Rules(self._goal, points[:0]))
            plan = exchanger.exchanged(exchanger.plan(points, efficient_rounding(weights, n)))
            if plan.value > exchanger.worthless and not self._goal.domain.region.discrete.all():
                plan = with_replicates(exchanger, exchanger.exchanged(exchanger.settled(plan) or plan))
            self._sketches[n] = plan
        return self._sketches[n]

    def _best_plain(self, n: int) -> Plan | None:
        own = None if self._goal.domain.region.discrete.all() else self.sketch(n)
        is_many = n > _MANY_RUNS * len(self._solution.points)
        if own and is_many and own.value >= self._solution.score.value * (1 - _GOOD_ENOUGH):
            return own
        found = self._search(n, Rules(self._goal, self._pool.points), self._pool)
        if own is None or found is None:
            return found
        further = max(len(found.points) - len(own.points), 0)
        return found if found.value * BETTER > own.value * (1 + _EARNINGS * further) else own

    def _exchanger(self, rules: Rules) -> Exchanger:
        optimal = self._solution.proof.sensitivity if rules.goal is self._goal else None
        return Exchanger(rules, WORTHLESS * (self._upper / rules.goal.unit), optimal)

    def _tally(self, n: int, rules: Rules) -> Tally:
        close = _CLOSE if n > 2 * len(self._solution.points) else _CLOSE_IF_SPARSE
        # In blocks or under a cap, the bound does not tell how close a plan is.
        return Tally(self._solution.score.value, np.inf if rules.sizes or rules.cap else close)

    def _search(self, n: int, rules: Rules, pool: Pool) -> Plan | None:
        """None if every plan found is worthless."""
        exchanger, tally = self._exchanger(rules), self._tally(n, rules)
        best = self._best(exchanger, tally, self._starts(n, pool, rules, tally))
        return with_replicates(exchanger, best) if best.value > exchanger.worthless else None

    def _best(self, exchanger: Exchanger, tally: Tally, starts: Iterator[tuple[Array, Array]]) -> Plan:
        """Exchange runs from many starts, then move the points of the best few."""
        enough = self._upper / exchanger.rules.goal.unit * (1 - self._solution.evidence.tolerance)
        generator = np.random.default_rng(0)
        for trial, start in enumerate(starts):
            plan = exchanger.plan(*exchanger.rules.started(*start, generator if trial > 1 else None))
            if plan.value < enough and exchanger.effort <= _EFFORT:
                plan = exchanger.exchanged(plan)
            if plan.value >= enough:
                return plan
            tally.add(plan)
        plans, exchanger.effort = tally.best_few(), 0.0
        best = plans[0]
        for plan in plans:
            while exchanger.effort < _EFFORT and plan.value > exchanger.worthless:
                if (moved := exchanger.moved(plan)).key == plan.key:
                    break
                plan = exchanger.exchanged(moved)
            best = plan if plan.value > best.value * BETTER else best
        return best

    def _starts(self, n: int, pool: Pool, rules: Rules, tally: Tally) -> Iterator[tuple[Array, Array]]:
        """Points and their counts, for as long as the tally of what they lead to leaves hope of better."""
        solution, generator = self._solution, np.random.default_rng(0)
        if rules.cap is not None:
            chosen = _best_few(self._goal, pool.points, math.ceil(n / rules.cap))
            yield chosen, efficient_rounding(np.full(len(chosen), 1 / len(chosen)), n)
        yield solution.points, efficient_rounding(solution.design.weights, n)
        yield pool.summits, efficient_rounding(self._spread, n)
        is_few = bool(rules.sizes or rules.cap) or n <= _MANY_RUNS * len(solution.points)
        for trial in range(_RANDOM_STARTS if is_few else _RANDOM_STARTS // 4):
            if tally.is_confirmed:
                return
            if trial % 2 and is_few and n <= _SCATTERED_RUNS:
                anywhere = pool.points[generator.integers(len(pool.points), size=n)]
                if not tally.is_close:
                    yield anywhere, np.ones(n, dtype=int)
            else:
                yield pool.summits, random_rounding(self._spread, n, generator)
        if n <= self._goal.extent.width + 1 and not tally.is_close:
            yield from ((line, np.ones(n, dtype=int)) for line in self._lines(n, pool, generator))

    def _lines(self, n: int, pool: Pool, generator: np.random.Generator) -> Iterator[Array]:
        """With no more runs than coefficients only special positions work, and points in a line are such."""
        region = self._goal.domain.region
        along = (1 - np.cos(np.linspace(0, np.pi, n)))[:, None] / 2
        for trial in range(4 * region.dimension + 8):
            ends = generator.choice(pool.summits if trial % 2 else pool.points, size=2)
            if trial < 4 * region.dimension:  # along an axis
                ends[1] = ends[0]
                ends[:, trial // 4] = -1, 1
            elif trial % 2:  # to the furthest summit
                ends[1] = pool.summits[np.linalg.norm(pool.summits - ends[0], axis=1).argmax()]
            points, inside = region.project(ends[0] + along * (ends[1] - ends[0]))
            if inside.all():
                yield points


def _best_few(goal: Goal, points: Array, count: int) -> Array:
    """So many points that are good at equal weights, from steps towards those where ψ is highest."""
    weights = np.full(len(points), 1 / len(points))
    for step in range(min(_CAPPED_STEPS, int(_EFFORT / goal.extent.seconds / 10))):
        highest = np.argsort(-goal.score(points, weights).sensitivity()(points), kind="stable")[:count]
        weights *= 1 - 2 / (step + 4)
        weights[highest] += 2 / (step + 4) / len(highest)
    return points[np.argsort(-weights, kind="stable")[:count]]
