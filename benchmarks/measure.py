"""Time one method on one problem, in a process of its own so that its memory can be measured and its time capped."""

import multiprocessing
import re
import resource
import statistics
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import numpy as np

import polydisc

from . import oracle
from .baselines.classic import fixed_grid, one_point
from .baselines.duarte import duarte
from .baselines.exchange import exchange
from .baselines.search import Deadline
from .case import Case
from .problems import paper


class Answer(NamedTuple):
    points: np.ndarray
    weights: np.ndarray
    capped: bool
    upper: float | None = None
    proven: bool = False


@dataclass
class Row:
    family: str
    problem: str
    size: int
    method: str
    seconds: float
    megabytes: float | None = None
    value: float | None = None
    """The returned design's criterion, recomputed by the oracle."""
    upper: float | None = None
    proven: bool = False
    capped: bool = True


def _polydisc(case: Case, cap: float, **options: str) -> Answer:
    with warnings.catch_warnings(action="ignore", category=polydisc.PolydiscWarning):
        result = case.build().solve(time_limit=cap, progress=False, **options)
    certificate = result.certificate
    return Answer(
        result.design.points, result.design.weights, not certificate.optimal, certificate.upper, certificate.optimal
    )


def _baseline(method: Callable, case: Case, cap: float) -> Answer:
    deadline = Deadline(cap)
    points, weights = method(case, deadline)
    return Answer(points[weights > 0], weights[weights > 0], deadline.hit)


METHODS = {
    "polydisc": _polydisc,
    "exchange": partial(_baseline, exchange),
    "Duarte": partial(_baseline, duarte),
    "one-point": partial(_baseline, one_point),
    "grid": partial(_baseline, fixed_grid),
    "hierarchy": partial(_polydisc, method="hierarchy"),
}


def _peak_megabytes() -> float:
    # On Linux, getrusage also counts the parent's peak from before this process started.
    if (status := Path("/proc/self/status")).exists():
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _work(row: Row, case: Case, cap: float, pipe: Connection) -> None:
    method = METHODS[row.method]
    method(paper()[0], 0.05)  # imports and first calls are not timed
    _ = case.pairs, case.constraints  # nor is laying out the baselines' arrays; polydisc's building is
    times: list[float] = []
    while len(times) < 5 and sum(times) < cap / 5:
        start = time.perf_counter()
        answer = method(case, cap)
        times.append(time.perf_counter() - start)
    row.megabytes = _peak_megabytes()
    feasible = oracle.violations(case, answer.points).max() < 1e-8
    row.value = oracle.criterion(case, answer.points, answer.weights) if feasible else 0.0
    row.seconds, row.upper, row.proven, row.capped = (
        statistics.median(times),
        answer.upper,
        answer.proven,
        answer.capped,
    )
    pipe.send(row)


def measure(family: str, case: Case, method: str, cap: float) -> Row:
    row = Row(family, case.name, max(len(pair.table.jet[0]) for pair in case.pairs), method, cap)
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(row, case, cap, sender))
    process.start()
    sender.close()
    try:
        # A method that ignores its deadline is stopped, and its row stays marked as capped.
        return receiver.recv() if receiver.poll(2 * cap + 20) else row
    finally:
        process.kill()
        process.join()
