"""The time limit of one solve, and its progress line."""

import logging
import math
import sys
from time import perf_counter
from typing import Self

logger = logging.getLogger("polydisc")

QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.2


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Clock:
    """Every long loop polls `expired()`, which also keeps the progress line fresh."""

    def __init__(self, time_limit: float | None = None, progress: bool | None = False) -> None:
        self._start = perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        shown = _someone_is_watching() if progress is None else progress
        self._next_draw = math.inf if not shown else 0.0 if progress else QUIET_SECONDS
        self._status = "starting"
        self._width = 0

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    def expired(self) -> bool:
        elapsed = self.elapsed
        if elapsed >= self._next_draw:
            self._next_draw = elapsed + REDRAW_SECONDS
            self._draw()
        return elapsed >= self.limit

    def report(self, stage: str, order: int | None, lower: float, upper: float) -> None:
        order_text = "" if order is None else f", order {order}"
        self._status = f"{stage}{order_text}, bounds [{lower:.7g}, {upper:.7g}]"
        logger.debug("%.3f s: %s", self.elapsed, self._status)
        self.expired()

    def _draw(self, end: str = "") -> None:
        line = f"polydisc {self.elapsed:.1f} s: {self._status}"
        print("\r" + line.ljust(self._width), end=end, file=sys.stderr, flush=True)
        self._width = len(line)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._width:
            self._draw(end="\n")
