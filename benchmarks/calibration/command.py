"""Measure the error rates of `analyze` and of intervals: python -m benchmarks.calibration"""

import argparse
import multiprocessing
import statistics
import time

import numpy as np

from ..measure import use_threads
from .studies import studies

_ALPHA = 0.05
_MOST_DROPPED, _COVERAGE, _POWER_GAP = 0.07, (0.92, 0.98), 0.05
# Exact tests are quick, so their studies are repeated this many times as often.
_LINEAR_REPEATS = 8


def _repeat(job: tuple[int, int, bool]) -> tuple[bool, bool, float]:
    """Whether the first model is dropped, a second finding, and the seconds of the analysis.

    Under a departure the finding is whether the classical test rejects. Otherwise it is whether the interval covers.
    """
    number, seed, departs = job
    study = studies()[number]
    responses = study.draw(np.random.default_rng([number, seed, departs]), study.departure if departs else study.means)
    start = time.process_time()
    analysis = study.analysis(responses)
    is_dropped = analysis.fits[0] not in analysis.plausible
    seconds = time.process_time() - start
    if departs:
        return is_dropped, study.classical is not None and study.classical(responses) < _ALPHA, seconds
    (name, truth), fit = study.parameter, analysis.fits[0]
    low, high = fit.interval(name)
    return is_dropped, low <= truth <= high, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="repeats of a study; a third as many give its power")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--only", default="", help="the studies whose name holds this")
    options = parser.parse_args()
    use_threads(1)
    print("| study | runs | repeats | dropped | covered | power | classical | seconds |\n" + "| --- " * 8 + "|")
    has_missed = False
    with multiprocessing.get_context("spawn").Pool(options.workers) as pool:
        for number, study in enumerate(studies()):
            if options.only not in study.name:
                continue
            is_linear = all(model.is_linear for model in study.models)
            count = options.count * (_LINEAR_REPEATS if is_linear else 1)
            true = pool.map(_repeat, [(number, seed, False) for seed in range(count)])
            departed = pool.map(_repeat, [(number, seed, True) for seed in range(max(count // 3, 1))])
            (dropped, covered, _), (power, classical, _) = np.mean(true, axis=0), np.mean(departed, axis=0)
            seconds = statistics.median(each[2] for each in departed)
            rates = [f"{dropped:.1%}", f"{covered:.1%}", f"{power:.2f}", f"{classical:.2f}" if study.classical else ""]
            print(f"| {study.name} | {len(study.points)} | {count} | {' | '.join(rates)} | {seconds:.2f} |", flush=True)
            has_missed |= dropped > _MOST_DROPPED or not _COVERAGE[0] <= covered <= _COVERAGE[1]
            has_missed |= study.classical is not None and abs(power - classical) > _POWER_GAP
    return int(has_missed)
