"""Plans with whole numbers of runs, and the local search that improves one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..goals.goal import Score
from ..numerics.numbers import Array
from ..solver.refinement.polish import settle, starting_point
from .pool import TIED
from .rules import Rules
from .sliding import slide

BETTER = 1 + 1e-9
"""A gain that is worth an exchange of runs."""
_BETTER_PLACED = 1 + 1e-7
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


class Exchanger:
    """`effort` counts its nominal seconds. A plan below `worthless` is no better than any other such."""

    def __init__(self, rules: Rules, worthless: float) -> None:
        self.rules, self._goal, self.worthless, self.effort = rules, rules.goal, worthless, 0.0

    def _score(self, points: Array, weights: Array) -> Score:
        self.effort += self._goal.extent.seconds
        return self._goal.score(points, weights)

    def plan(self, points: Array, counts: Array) -> Plan:
        points, owner = np.unique(points[counts > 0], axis=0, return_inverse=True)
        counts = np.bincount(owner.ravel(), counts[counts > 0]).astype(int)
        return Plan(points, counts, self._score(points, counts / counts.sum()))

    def exchanged(self, plan: Plan) -> Plan:
        """Make one of the rules' moves at a time while that helps."""
        for _ in range(_MAX_EXCHANGES):
            if self.effort > _MOST_EFFORT or (better := self._better_exchange(plan)) is None:
                break
            plan = better
        return plan

    def _better_exchange(self, plan: Plan) -> Plan | None:
        """Any parameters bound a move's value from above, so every fit tried rules out many more moves."""
        (points, single, swaps), n, score = self.rules.moves(plan.points, plan.counts), plan.counts.sum(), plan.score
        counts, wanted = (
            np.pad(plan.counts, (0, len(points) - len(plan.counts))),
            max(plan.value * BETTER, self.worthless),
        )
        known = score.losses.after_moves(points, score.parameters, score.distances, single, 1 / n)
        ceilings = np.full(len(single) + len(swaps), np.inf)
        for _ in range(_TRIALS_AN_EXCHANGE):
            self.effort += _MOVE_EFFORT * len(ceilings) + _POINT_EFFORT * len(points) * self._goal.extent.width
            losses = score.losses.values(points, score.parameters)
            means, losses = (losses @ score.losses.masses(counts / n))[:, None], losses / n
            moved = np.minimum(means + losses[:, single[:, 1]] - losses[:, single[:, 0]], known)
            swapped = means + (losses[:, swaps[..., 1]] - losses[:, swaps[..., 0]]).sum(axis=2)
            ceilings = np.minimum(ceilings, (score.losses.mix @ np.hstack([moved, swapped])).min(axis=0))
            if ceilings.max(initial=0) <= wanted or self.effort > _MOST_EFFORT:
                break
            best, trial = ceilings.argmax(), counts.copy()
            for source, target in single[[best]] if best < len(single) else swaps[best - len(single)]:
                trial[source], trial[target] = trial[source] - 1, trial[target] + 1
            ceilings[best], score = -np.inf, self._score(points[trial > 0], trial[trial > 0] / n)
            if score.value > wanted:
                return self.plan(points, trial)
        return None

    def moved(self, plan: Plan) -> Plan:
        """The plan with its points at a local optimum for its counts."""
        region = self._goal.domain.region
        if region.discrete.all():
            return plan
        moved = self._settled(plan)
        if moved.value <= plan.value * _BETTER_PLACED:
            points = slide(region, plan.points, plan.counts / plan.counts.sum(), self._score)
            moved = self._settled(self.plan(points, plan.counts))
        return moved if moved.value > plan.value * _BETTER_PLACED else plan

    def _settled(self, plan: Plan) -> Plan:
        """Newton's method gives full precision, and can follow a singular design where a line search cannot."""
        n = plan.counts.sum()
        found = settle(self._goal, starting_point(plan.points, plan.counts / n, plan.score.sensitivity(TIED)), False)
        self.effort += _NEWTON_EFFORT
        if found is None or (counts := np.round(found.weights * n)).sum() != n or found.value * BETTER < plan.value:
            return plan
        return self.plan(found.points, counts)
