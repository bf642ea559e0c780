"""The time limit of one call, and its progress line."""

from __future__ import annotations

import logging
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from time import perf_counter
from typing import Self

from ..errors import LimitError, SpellingError

logger = logging.getLogger("polydisc")

QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.2
# Preparing a problem may take this multiple of the time limit, and however short that is, these seconds.
_PREPARATION_OVERRUN, _LEAST_PREPARATION_SECONDS = 1.2, 2.5

_preparing: ContextVar[Clock | None] = ContextVar("preparing", default=None)
_running: ContextVar[Clock | None] = ContextVar("running", default=None)


def checkpoint() -> None:
    """Raise OutOfTime if a problem is being prepared and its time is up.

    Exact algebra has no partial answer to return and runs deep inside operators, so it calls this where others poll.
    """
    clock = _preparing.get()
    if clock is not None and clock.elapsed > max(_PREPARATION_OVERRUN * clock.limit, _LEAST_PREPARATION_SECONDS):
        raise OutOfTime


def is_late() -> bool:
    """Whether the time of the public call is up. Code that is handed no clock, as an integration is, hurries then."""
    clock = _running.get()
    return clock is not None and clock.elapsed >= clock.limit


class OutOfTime(Exception):
    """No InputError, so that code which tries something and passes over those does not pass over this."""


def _someone_is_watching() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Clock:
    """Every long loop polls `expired()`. Within `with`, a thread keeps the progress line fresh, even where none polls.

    Only a public call shows a line. What it calls is given its clock, or one that is silent.
    """

    def __init__(
        self, time_limit: float | None = None, progress: bool | None = False, status: str = "starting"
    ) -> None:
        if progress not in (None, True, False):
            raise SpellingError(f"progress= is True, False or None, not {progress!r}.")
        self._start = perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        shown = _someone_is_watching() if progress is None else progress
        self._quiet = math.inf if not shown else 0.0 if progress else QUIET_SECONDS
        self.status = status
        """What the line says is going on."""
        self._width = 0
        self._ticker: threading.Thread | None = None

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.elapsed

    def expired(self) -> bool:
        checkpoint()
        return self.elapsed >= self.limit

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """Within this, `checkpoint` watches the limit. There is no design yet, so reaching it is a LimitError."""
        token = _preparing.set(self if self.limit < math.inf else None)
        try:
            yield
        except OutOfTime:
            raise LimitError(
                f"The time limit of {self.limit:g} s was reached while the models were being put in standard form, "
                "before there was any design. Allow more time, or use fewer or simpler terms."
            ) from None
        finally:
            _preparing.reset(token)

    def report(self, stage: str, order: int | None, lower: float, upper: float) -> None:
        order_text = "" if order is None else f", order {order}"
        self.status = f"{stage}{order_text}, bounds [{lower:.7g}, {upper:.7g}]"
        logger.debug("%.3f s: %s", self.elapsed, self.status)

    def _draw(self, end: str = "") -> None:
        line = f"polydisc {self.elapsed:.1f} s: {self.status}"
        with suppress(OSError, ValueError):  # a stream that was closed must not cost the result
            print("\r" + line.ljust(self._width), end=end, file=sys.stderr, flush=True)
        self._width = len(line)

    def _tick(self) -> None:
        while not self._finished.wait(max(self._quiet - self.elapsed, REDRAW_SECONDS * bool(self._width))):
            self._draw()

    def __enter__(self) -> Self:
        self._token = _running.set(self)
        if self._quiet < math.inf:
            self._finished, ticker = threading.Event(), threading.Thread(target=self._tick, daemon=True)
            with suppress(RuntimeError):  # where there are no threads, only the last state of the line is shown
                ticker.start()
                self._ticker = ticker
        return self

    def __exit__(self, *exception: object) -> None:
        _running.reset(self._token)
        del self._token
        if self._ticker is not None:
            self._finished.set()
            self._ticker.join()
        if self.elapsed >= self._quiet:
            self._draw(end="\n")
