"""Time `sample_size` in multiples of building and solving the same problem: python -m benchmarks.sample_size"""

import statistics
import time
from contextlib import suppress

import polydisc

from . import problems
from .nonlinear import problems as curved

# Each is sigma² over the weakest pair's distance. They call for about 13, 26 and 80 runs.
_NOISE_LEVELS = 1, 3, 10


def _ratio(case: object, noise_level: float) -> float | None:
    """None if the models have a `Noise`, which only the first level times, or if there is no test of fit."""
    start = time.perf_counter()
    result = case.build().solve(progress=False)
    solving = time.perf_counter() - start
    sigma = (noise_level * min(pair.distance for pair in result.pairs if pair.distance)) ** 0.5
    has_noise = result.pairs[0].first.noise is not None
    if has_noise and noise_level != _NOISE_LEVELS[0]:
        return None
    with suppress(polydisc.PowerError):
        start = time.perf_counter()
        runs = result.sample_size(None if has_noise else sigma, progress=False)
        seconds = time.perf_counter() - start
        print(f"{case.name:24} {runs:5} runs {seconds:7.3f} s {seconds / solving:6.1f} solves", flush=True)
        return seconds / solving
    return None


def main() -> None:
    linear = [case for cases in problems.families(quick=False).values() for case in cases]
    _ratio(linear[0], 1)  # imports are not timed
    for family, cases in (("linear", linear), ("nonlinear", curved.cases(False))):
        for level in _NOISE_LEVELS:
            ratios = [ratio for case in cases if (ratio := _ratio(case, level))]
            print(
                f"== {family}, noise level {level}: {len(ratios)} problems, "
                f"median {statistics.median(ratios):.1f}, worst {max(ratios):.1f}"
            )


if __name__ == "__main__":
    main()
