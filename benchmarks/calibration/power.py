"""Stated power against how often `analyze` rules the wrong model out: python -m benchmarks.calibration.power"""

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polydisc import DesignSpace, Factor, Model, Noise, Parameter, PolyModel, Runs, exp

from ..measure import use_threads

# Exact tests are quick, so their studies are repeated this many times as often.
_LINEAR_REPEATS = 10
# A rate this many standard errors under the stated power is not chance.
_BEYOND_NOISE = 3


@dataclass(frozen=True)
class Plan:
    """It is made for a known truth. The analysis then faces the family of that truth, with its parameters free."""

    name: str
    space: DesignSpace
    truth: Model | PolyModel
    family: Model | PolyModel
    wrong: Model | PolyModel
    runs: int
    means: Callable
    """Those of the truth, from a column for each factor."""
    sigma: float | None = None
    """None if the models have a noise."""

    def experiment(self, points: np.ndarray, counts: np.ndarray, generator: np.random.Generator) -> Runs:
        noise = self.wrong.noise
        if noise is not None and noise.family == "binomial":
            return Runs(self.space, points, generator.binomial(counts, self.means(*points.T)), trials=counts)
        points = points.repeat(counts, axis=0)
        means = self.means(*points.T)
        return Runs(self.space, points, generator.poisson(means) if noise else generator.normal(means, self.sigma))


def plans() -> list[Plan]:
    x, y, s = Factor("x", -1, 1), Factor("y", -1, 1), Factor("s", 0.5, 50)
    a, b, c = (Parameter(name, -10, 10) for name in "abc")
    V, K, Ki = Parameter("V"), Parameter("K", 0.1, 50), Parameter("Ki", 1, 1e4)
    binomial, poisson = Noise.binomial(), Noise.poisson()
    return [
        Plan(
            "line or parabola",
            DesignSpace(x),
            truth=PolyModel(x**2),
            family=PolyModel.quadratic(x),
            wrong=PolyModel.linear(x),
            runs=12,
            means=lambda x: x**2,
            sigma=0.6,
        ),
        Plan(
            "plane or quadratic, two factors",
            DesignSpace(x, y),
            truth=PolyModel(x**2 + x * y + y**2),
            family=PolyModel.quadratic(x, y),
            wrong=PolyModel.linear(x, y),
            runs=16,
            means=lambda x, y: x**2 + x * y + y**2,
            sigma=2,
        ),
        Plan(
            "saturation or inhibition",
            DesignSpace(s),
            truth=Model(100 * s / (4 + s + s**2 / 300)),
            family=Model(V * s / (K + s + s**2 / Ki)),
            wrong=Model(V * s / (K + s)),
            runs=12,
            means=lambda s: 100 * s / (4 + s + s**2 / 300),
            sigma=2.5,
        ),
        Plan(
            "binomial, straight or bent logit",
            DesignSpace(x),
            truth=Model(1 / (1 + exp(0.3 - x - x**2)), noise=binomial),
            family=Model(1 / (1 + exp(-a - b * x - c * x**2)), noise=binomial),
            wrong=Model(1 / (1 + exp(-a - b * x)), noise=binomial),
            runs=140,
            means=lambda x: 1 / (1 + np.exp(0.3 - x - x**2)),
        ),
        Plan(
            "Poisson, straight or bent log",
            DesignSpace(x),
            truth=Model(exp(2.5 + x - 0.5 * x**2), noise=poisson),
            family=Model(exp(a + b * x + c * x**2), noise=poisson),
            wrong=Model(exp(a + b * x), noise=poisson),
            runs=14,
            means=lambda x: np.exp(2.5 + x - 0.5 * x**2),
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="repeats of a study; a linear one gets ten times that")
    parser.add_argument("--only", default="", help="the studies whose name holds this")
    options = parser.parse_args()
    use_threads(1)
    print("| study | runs | repeats | stated power | ruled out | standard error |\n" + "| --- " * 6 + "|")
    is_overstated = False
    for number, plan in enumerate(plans()):
        if options.only not in plan.name:
            continue
        design = ((plan.truth | plan.wrong) @ plan.space).solve(progress=False).exact(plan.runs, progress=False)
        stated, problem = design.power(plan.sigma, progress=False), (plan.family | plan.wrong) @ plan.space
        count, ruled_out = options.count * (_LINEAR_REPEATS if plan.wrong.is_linear else 1), 0
        for seed in range(count):
            runs = plan.experiment(design.points, design.counts, np.random.default_rng([number, seed]))
            ruled_out += all(fit.model is not plan.wrong for fit in problem.analyze(runs).plausible)
        rate, error = ruled_out / count, math.sqrt(stated * (1 - stated) / count)
        print(f"| {plan.name} | {plan.runs} | {count} | {stated:.3f} | {rate:.3f} | {error:.3f} |", flush=True)
        is_overstated |= rate < stated - _BEYOND_NOISE * error
    return int(is_overstated)


if __name__ == "__main__":
    sys.exit(main())
