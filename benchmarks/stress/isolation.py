"""Run each job in a forked child, so that an abort or a hang is an answer like any other."""

import multiprocessing
import time
from collections import deque
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple


class Lost(NamedTuple):
    """Stands for the answer of a child that gave none."""

    cause: str
    seconds: float


class _Child:
    def __init__(self, work: Callable, job: tuple) -> None:
        context = multiprocessing.get_context("fork")
        self.pipe, sender = context.Pipe(duplex=False)
        self.job, self.start = job, time.monotonic()
        self.process = context.Process(target=lambda: sender.send(work(*job)), daemon=True)
        self.process.start()
        sender.close()

    @property
    def age(self) -> float:
        return time.monotonic() - self.start

    def answer(self) -> Any:
        try:
            return self.pipe.recv() if self.pipe.poll() else Lost("the child hung and was stopped", self.age)
        except EOFError:
            self.process.join()
            return Lost(f"the child died with exit code {self.process.exitcode}", self.age)
        finally:
            self.process.kill()
            self.process.join()
            self.pipe.close()


def in_children(work: Callable, jobs: list[tuple], workers: int, patience: float) -> Iterator[tuple[tuple, Any]]:
    """Each job with `work(*job)` or `Lost`, as they finish. A child is stopped after `patience` seconds."""
    waiting = deque(jobs)
    running: dict[Connection, _Child] = {}
    while waiting or running:
        while waiting and len(running) < max(workers, 1):
            child = _Child(work, waiting.popleft())
            running[child.pipe] = child
        ready = wait(list(running), max(patience - max(child.age for child in running.values()), 0))
        for pipe in [pipe for pipe, child in running.items() if pipe in ready or child.age >= patience]:
            child = running.pop(pipe)
            yield child.job, child.answer()
