"""Share the runs of each point out among settings near it, as rounding a singular design needs."""

import numpy as np

from ..goals.goal import Goal
from ..numerics.numbers import Array
from .exchanges import WORTHLESS, Exchanger, Plan
from .rules import Rules

# Each further point costs a replicate, which the test of fit needs, so it must earn this share.
_COST_OF_A_POINT = 0.02
# At most so many starts, and so many nominal seconds.
_STARTS, _EFFORT = 24, 1.4


def shared_out(goal: Goal, counts: Array, options: list[Array], spare: Array) -> Plan:
    """The best counts found on fixed points, starting with each count split among its options."""
    pool, generator = np.vstack([*options, spare]), np.random.default_rng(0)
    exchanger = Exchanger(Rules(goal, pool), WORTHLESS)
    plans: list[Plan] = []
    while len(plans) < _STARTS and exchanger.effort <= _EFFORT:
        splits = [
            generator.multinomial(count, generator.dirichlet(0.5 ** np.arange(len(near))))
            for count, near in zip(counts, options, strict=True)
        ]
        start = exchanger.plan(pool, np.concatenate([*splits, np.zeros(len(spare), dtype=int)]))
        plans.append(_regrouped(exchanger, exchanger.exchanged(start)))
    return max(plans, key=_merit)


def _merit(plan: Plan) -> float:
    return plan.value * (1 - _COST_OF_A_POINT) ** len(plan.points)


def _regrouped(exchanger: Exchanger, plan: Plan) -> Plan:
    """Undo the splits that are not needed."""
    distances = np.linalg.norm(plan.points[:, None] - plan.points, axis=2)
    np.fill_diagonal(distances, np.inf)
    for source, target in enumerate(distances.argmin(axis=1)):
        points = plan.points.copy()
        points[source] = points[target]
        if _merit(merged := exchanger.plan(points, plan.counts)) > _merit(plan):
            return _regrouped(exchanger, merged)
    return plan
