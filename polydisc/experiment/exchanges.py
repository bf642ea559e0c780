"""Plans with whole numbers of runs, and the local search that improves one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..goals.goal import Score
from ..goals.sensitivity import Fitted
from ..numerics.numbers import Array, pooled
from ..numerics.threads import cached_property
from ..solver.refinement.polish import settle, starting_point
from .pool import TIED
from .rules import Moves, Rules
from .sliding import slide

BETTER = 1 + 1e-9
"""A gain that is worth an exchange of runs."""
WORTHLESS = 1e-12
"""A share of the bound that is worth nothing."""
_BETTER_PLACED = 1 + 1e-7
_DECIMALS = 12
_MAX_EXCHANGES, _TRIALS_AN_EXCHANGE = 200, 40
# Nominal seconds: after which no exchange is tried, and for a run of Newton's method.
_MOST_EFFORT, _NEWTON_EFFORT = 2.8, 0.005
# And for bounding one move, and for one term at one point.
_MOVE_EFFORT, _POINT_EFFORT = 3e-8, 1e-8


@dataclass(frozen=True)
class Plan:
    points: Array
    counts: Array
    score: Score

    @property
    def value(self) -> float:
        return self.score.value

    @cached_property
    def key(self) -> bytes:
        """The same for plans that differ only by rounding."""
        return (self.points.round(_DECIMALS) + 0.0).tobytes() + self.counts.tobytes()


class Exchanger:
    """`effort` counts its nominal seconds. A plan below `worthless` is no better than any other such."""

    def __init__(self, rules: Rules, worthless: float, optimal: Fitted | None = None) -> None:
        """`optimal` holds the closest fits on the optimal design, if that is for the same goal."""
        self._optimal = optimal
        self.rules, self._goal, self.worthless, self.effort = rules, rules.goal, worthless, 0.0
        # Many starts are the same, and many more meet on the way.
        self._plans: dict[bytes, Plan] = {}
        self._ends: dict[bytes, Plan] = {}
        self._moves: dict[bytes, Plan] = {}

    def _score(self, points: Array, weights: Array) -> Score:
        self.effort += self._goal.extent.seconds
        return self._goal.score(points, weights, self._optimal)

    def plan(self, points: Array, counts: Array) -> Plan:
        points, counts = pooled(points, counts.astype(int))
        # Here rounding counts, since it can make a run the replicate of another.
        if (key := points.tobytes() + counts.tobytes()) not in self._plans:
            self._plans[key] = Plan(points, counts, self._score(points, counts / counts.sum()))
        return self._plans[key]

    def exchanged(self, plan: Plan) -> Plan:
        """Make one of the rules' moves at a time while that helps."""
        passed: list[bytes] = []
        while plan.key not in self._ends and len(passed) < _MAX_EXCHANGES and self.effort <= _MOST_EFFORT:
            passed.append(plan.key)
            if (better := self._better_exchange(plan)) is None:
                break
            plan = better
        plan = self._ends.get(plan.key, plan)
        self._ends |= dict.fromkeys(passed, plan)
        return plan

    def _better_exchange(self, plan: Plan) -> Plan | None:
        """Any parameters bound a move's value from above, so every fit tried rules out many more moves."""
        moves, n = self.rules.moves(plan.points, plan.counts), plan.counts.sum()
        points, single, swaps = moves
        counts, wanted = np.zeros(len(points), dtype=int), max(plan.value * BETTER, self.worthless)
        counts[: len(plan.counts)] = plan.counts
        score = plan.score
        # The cost of refitting grows with the place of the last point that loses a run, so those points go first.
        order = np.argsort(~np.isin(np.arange(len(points)), single[:, 0]), kind="stable")
        known = score.losses.after_moves(
            points[order], counts[order] / n, score.parameters, score.distances, np.argsort(order)[single], 1 / n
        )
        ceilings = self._ceilings(score, moves, counts, known)
        if self._optimal is not None and ceilings.max(initial=0) > wanted:
            ceilings = np.minimum(ceilings, self._ceilings(self._optimal, moves, counts))
        for _ in range(_TRIALS_AN_EXCHANGE):
            if ceilings.max(initial=0) <= wanted or self.effort > _MOST_EFFORT:
                break
            best, trial = ceilings.argmax(), counts.copy()
            for source, target in single[[best]] if best < len(single) else swaps[best - len(single)]:
                trial[source], trial[target] = trial[source] - 1, trial[target] + 1
            if (tried := self.plan(points, trial)).value > wanted:
                return tried
            ceilings[best] = -np.inf
            ceilings = np.minimum(ceilings, self._ceilings(tried.score, moves, counts, known))
        return None

    def _ceilings(self, fit: Fitted, moves: Moves, counts: Array, known: Array | float = np.inf) -> Array:
        """On the value after each single move and each swap. `known` are ceilings on each loss after the former."""
        (points, single, swaps), n = moves, counts.sum()
        self.effort += _MOVE_EFFORT * (len(single) + len(swaps)) + _POINT_EFFORT * len(points) * self._goal.extent.width
        losses = fit.losses.values(points, fit.parameters)
        means, losses = (losses @ fit.losses.masses(counts / n))[:, None], losses / n
        moved = np.minimum(means + losses[:, single[:, 1]] - losses[:, single[:, 0]], known)
        if len(swaps):
            moved = np.hstack([moved, means + (losses[:, swaps[..., 1]] - losses[:, swaps[..., 0]]).sum(axis=2)])
        return (fit.losses.mix @ moved).min(axis=0)

    def moved(self, plan: Plan) -> Plan:
        """The plan with its points at a local optimum for its counts."""
        region = self._goal.domain.region
        if region.discrete.all():
            return plan
        if plan.key not in self._moves:
            self._moves[plan.key] = self._moved(plan)
        return self._moves[plan.key]

    def _moved(self, plan: Plan) -> Plan:
        moved = self.settled(plan)
        if moved is None:
            points = slide(self._goal.domain.region, plan.points, plan.counts / plan.counts.sum(), self._score)
            slid = self.plan(points, plan.counts)
            moved = self.settled(slid) or slid
        return moved if moved.value > plan.value * _BETTER_PLACED else plan

    def settled(self, plan: Plan) -> Plan | None:
        """Newton's method gives full precision, and can follow a singular design where a line search cannot."""
        n = plan.counts.sum()
        found = settle(self._goal, starting_point(plan.points, plan.counts / n, plan.score.sensitivity(TIED)), False)
        self.effort += _NEWTON_EFFORT
        if found is None or (counts := np.round(found.weights * n)).sum() != n or found.value * BETTER < plan.value:
            return None
        return self.plan(found.points, counts)
