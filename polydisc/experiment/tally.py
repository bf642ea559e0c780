"""What the starts of a search for whole runs have found, and whether to go on."""

import numpy as np

from .exchanges import Plan

# If the best plan is close, the random starts end once so many starts have led to the best value.
_CONFIRMATIONS = 4
# Moving its points is not expected to save a plan that falls this many times further short of the bound than the best.
_OUT_OF_REACH = 3
_PLANS_MOVED = 4


class Tally:
    """The plans that the starts have led to, one for each value."""

    def __init__(self, bound: float, close: float) -> None:
        """`bound` is the approximate design's value, and `close` a share of it."""
        self._bound, self._close = bound, close
        self._plans: dict[float, list[Plan]] = {}

    def add(self, plan: Plan) -> None:
        self._plans.setdefault(float(f"{plan.value:.8g}"), []).append(plan)

    @property
    def is_close(self) -> bool:
        return max(self._plans, default=0) >= self._close * self._bound

    @property
    def is_confirmed(self) -> bool:
        return self.is_close and len(self._plans[max(self._plans)]) >= _CONFIRMATIONS

    def best_few(self) -> list[Plan]:
        """Of those with the same value, the one with fewest points, which leaves most replicates."""
        values = sorted(self._plans, reverse=True)[:_PLANS_MOVED]
        reach = _OUT_OF_REACH * abs(self._bound - values[0]) if self.is_close else np.inf
        kept = [value for value in values if self._bound - value <= reach]
        return [min(self._plans[value], key=lambda plan: len(plan.points)) for value in kept]
