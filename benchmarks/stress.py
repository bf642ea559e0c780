"""Solve seeded random problems and check each answer independently: python -m benchmarks.stress"""

import argparse
import statistics
import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import polydisc

from . import oracle
from .baselines.finite import solve_finite
from .case import Case
from .random_cases import random_case

FAILURES = ("crash", "false bound", "infeasible", "false refusal")


class Outcome(NamedTuple):
    name: str
    kind: str
    detail: str = ""
    seconds: float = 0.0
    points: int = 0
    least_weight: float = 1.0


def check(case: Case, result: polydisc.Result, points: np.ndarray, sample: np.ndarray) -> tuple[str, str]:
    certificate = result.certificate
    if (outside := oracle.violations(case, points).max()) > 1e-9:
        return "infeasible", f"by {outside:.1e}"
    own = oracle.criterion(case, points, result.design.weights)
    if abs(own - certificate.lower) > 1e-6 * certificate.upper:
        return "false bound", f"lower {certificate.lower:.9g}, but the design's value is {own:.9g}"
    # The challenger is the best design on the returned points and many others.
    pool = np.vstack([points, sample])
    weights = solve_finite(case, pool).weights
    if weights.sum() > 0.5 and (rival := oracle.criterion(case, pool, weights)) > certificate.upper * (1 + 1e-7):
        return "false bound", f"upper {certificate.upper:.9g}, but another design reaches {rival:.9g}"
    return ("certified", "") if certificate.optimal else ("undecided", f"efficiency {certificate.efficiency:.7f}")


def run(seed: int) -> Outcome:
    case, units = random_case(seed)
    sample = oracle.sample(case, 200, np.random.default_rng(seed))
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", polydisc.PolydiscWarning)
            result = case.build(units).solve(progress=False)
    except polydisc.IndistinguishableError:
        spread = oracle.criterion(case, sample, np.ones(len(sample)))
        return Outcome(case.name, "ill posed" if spread < 1e-12 else "false refusal", f"distance {spread:.1e}")
    except Exception as error:
        return Outcome(case.name, "crash", f"{type(error).__name__}: {error}"[:200])
    seconds = time.perf_counter() - start
    kind, detail = check(case, result, (result.design.points - units[:, 0]) / units[:, 1], sample)
    return Outcome(case.name, kind, detail, seconds, len(result.design), result.design.weights.min())


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args(arguments)
    outcomes = []
    with ProcessPoolExecutor(options.workers) as pool:
        for outcome in pool.map(run, range(options.first, options.first + options.count)):
            outcomes.append(outcome)
            if outcome.kind not in ("certified", "ill posed") or outcome.seconds > 2:
                print(f"{outcome.name}: {outcome.kind} in {outcome.seconds:.1f} s {outcome.detail}", flush=True)
    kinds = Counter(outcome.kind for outcome in outcomes)
    solved = [outcome for outcome in outcomes if outcome.points]
    share = kinds["certified"] / max(len(outcomes) - kinds["ill posed"], 1)
    print(", ".join(f"{kinds[kind]} {kind}" for kind in ("certified", "undecided", "ill posed", *FAILURES)))
    print(f"{share:.1%} of the well-posed problems certified")
    if solved:
        times = [outcome.seconds for outcome in solved]
        print(
            f"seconds: median {statistics.median(times):.3f}, longest {max(times):.1f}; "
            f"most points {max(outcome.points for outcome in solved)}; "
            f"designs with a weight under 1e-6: {sum(outcome.least_weight < 1e-6 for outcome in solved)}"
        )
    return int(share < 0.99 or any(kinds[kind] for kind in FAILURES))


if __name__ == "__main__":
    sys.exit(main())
