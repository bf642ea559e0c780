"""A time limit for one stage of a solve."""

from ..numerics.clock import Clock


class Deadline(Clock):
    """A share of the time that another clock has left, after keeping some seconds in reserve."""

    def __init__(self, whole: Clock, share: float = 1.0, reserve: float = 0.0) -> None:
        super().__init__(max(whole.remaining - reserve, 0) * share)
        self._whole = whole

    def expired(self) -> bool:
        return self._whole.expired() or super().expired()

    def report(self, stage: str, order: int | None, lower: float, upper: float) -> None:
        self._whole.report(stage, order, lower, upper)
