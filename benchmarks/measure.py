"""Time one method on one problem, in a process of its own so that its memory can be measured and its time capped."""

import multiprocessing
import os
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
from typing import Any, NamedTuple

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
    claimed: float | None = None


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
    claimed: float | None = None
    """What the method itself says that its design is worth."""


class Suite(NamedTuple):
    """Methods, and how to treat the problems that they take."""

    methods: dict[str, Callable]
    warm_up: Any
    """A small problem."""
    size: Callable[[Any], int]
    true_value: Callable[[Any, np.ndarray, np.ndarray], float]
    most_runs: int = 5
    """That are timed, of one method on one problem."""


def with_polydisc(case: Any, cap: float, **options: str) -> Answer:
    with warnings.catch_warnings(action="ignore", category=polydisc.PolydiscWarning):
        result = case.build().solve(time_limit=cap, progress=False, **options)
    certificate = result.certificate
    return Answer(
        result.design.points,
        result.design.weights,
        not certificate.optimal,
        certificate.upper,
        certificate.optimal,
        result.value,
    )


def _baseline(method: Callable, case: Case, cap: float) -> Answer:
    deadline = Deadline(cap)
    points, weights = method(case, deadline)
    return Answer(points[weights > 0], weights[weights > 0], deadline.hit)


METHODS = {
    "polydisc": with_polydisc,
    "exchange": partial(_baseline, exchange),
    "Duarte": partial(_baseline, duarte),
    "one-point": partial(_baseline, one_point),
    "grid": partial(_baseline, fixed_grid),
    "hierarchy": partial(with_polydisc, method="hierarchy"),
}


def _monomials(case: Case) -> int:
    _ = case.constraints  # lays out the last of the baselines' arrays
    return max(len(pair.table.jet[0]) for pair in case.pairs)


def _true_value(case: Case, points: np.ndarray, weights: np.ndarray) -> float:
    return oracle.criterion(case, points, weights) if oracle.violations(case, points).max() < 1e-8 else 0.0


LINEAR = Suite(METHODS, paper()[0], _monomials, _true_value)


def use_threads(count: int) -> None:
    """Each measurement is a new process, which reads these when it loads NumPy."""
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(count)))


def faults(rows: list[Row]) -> list[str]:
    """What would make the timings meaningless: a bound that a design beats, or polydisc without a proof."""
    found = []
    for row in rows:
        best = max(other.value or 0 for other in rows if other.problem == row.problem)
        if row.upper is not None and best > row.upper * (1 + 1e-7):
            found.append(f"{row.problem}: the bound of {row.method}, {row.upper:.9g}, is below {best:.9g}")
        if row.proven and row.value < best * (1 - 2e-6):
            found.append(f"{row.problem}: {row.method} claims a proof but reaches only {row.value / best:.7f}")
        if row.method == "polydisc" and row.family != "frontier" and not row.proven:
            found.append(f"{row.problem}: polydisc gave no proof")
    return found


def _peak_megabytes() -> float:
    # On Linux, getrusage also counts the parent's peak from before this process started.
    if (status := Path("/proc/self/status")).exists():
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _work(row: Row, suite: Suite, case: Any, cap: float, pipe: Connection) -> None:
    method = suite.methods[row.method]
    method(suite.warm_up, 0.05)  # imports and first calls are not timed
    suite.size(case)  # nor is laying out the baselines' arrays; polydisc's building is
    times: list[float] = []
    while len(times) < suite.most_runs and sum(times) < cap / 5:
        start = time.perf_counter()
        answer = method(case, cap)
        times.append(time.perf_counter() - start)
    row.megabytes = _peak_megabytes()
    row.value, row.claimed = suite.true_value(case, answer.points, answer.weights), answer.claimed
    row.seconds, row.upper, row.proven, row.capped = (
        statistics.median(times),
        answer.upper,
        answer.proven,
        answer.capped,
    )
    pipe.send(row)


def measure(family: str, case: Any, method: str, cap: float, suite: Suite = LINEAR) -> Row:
    row = Row(family, case.name, suite.size(case), method, cap)
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(row, suite, case, cap, sender))
    process.start()
    sender.close()
    try:
        # A method that ignores its deadline is stopped, and its row stays marked as capped.
        row = receiver.recv() if receiver.poll(2 * cap + 20) else row
    finally:
        process.kill()
        process.join()
    print(f"{row.problem:24} {row.method:10} {row.seconds:8.3f} s  {row.value}", flush=True)
    return row
