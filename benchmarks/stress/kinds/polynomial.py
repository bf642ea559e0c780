"""Polynomials on every kind of region, with every kind of parameter set and criterion.

They are stated in coded factors, where floats suffice for the oracle.
"""

from dataclasses import dataclass, field

import numpy as np

import polydisc

from ... import oracle
from ...baselines.finite import solve_finite
from ...case import Case
from ...random_cases import random_case
from ..grids import crossed
from ..trial import LackOfFit

EXPERIMENTS = 0.05  # with several bounded rivals, exact and rounded take many times as long as the solve

_ZERO = 1e-12  # a distance between models whose coefficients are about 1
_ROUNDING = 1e-9  # in a constraint whose terms are about 1
_CUTOFFS = 1e-12, 1e-8  # on both sides of polydisc's threshold for what a design cannot see


@dataclass
class Coded:
    case: Case
    units: np.ndarray
    sample: np.ndarray = field(repr=False)
    given = None
    optimum = None

    def build(self) -> polydisc.DiscriminationProblem:
        return self.case.build(self.units)

    def _coded(self, points: np.ndarray) -> np.ndarray:
        return (points - self.units[:, 0]) / self.units[:, 1]

    def outside(self, points: np.ndarray) -> np.ndarray:
        return oracle.violations(self.case, self._coded(points)) > _ROUNDING

    def values(self, points: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        value = oracle.criterion(self.case, self._coded(points), weights)
        return value, value

    def challenge(self, points: np.ndarray) -> float:
        pool = np.vstack([self._coded(points), self.sample])
        weights = solve_finite(self.case, pool).weights
        return oracle.criterion(self.case, pool, weights) if weights.sum() > 0.5 else 0.0

    def ill_posed(self) -> bool:
        return oracle.criterion(self.case, self.sample, np.ones(len(self.sample))) < _ZERO

    def lack_of_fit(self, points: np.ndarray, weights: np.ndarray) -> list[LackOfFit] | None:
        if any(self.case.models[first].terms for first, _, _ in self.case.compared):
            return None
        tests, even = [], np.full(len(self.sample), 1 / len(self.sample))
        for pair in self.case.pairs:
            if oracle.closest(pair, pair.table(self.sample), even)[0] >= _ZERO:
                table = pair.table(self._coded(points))
                terms = table[:, 1:][:, pair.low < pair.high]
                ranks = {int((np.linalg.svd(terms, compute_uv=False) > cutoff).sum()) for cutoff in _CUTOFFS}
                if len(ranks) > 1:
                    return None
                free = np.isinf([pair.low, pair.high]).all() and not pair.balls and not len(pair.offsets)
                tests.append(LackOfFit(oracle.closest(pair, table, weights)[0], ranks.pop(), bool(free)))
        return tests


def generate(seed: int) -> Coded:
    case, units = random_case(seed)
    if len(case.levels) < len(case.ranges):
        return Coded(case, units, oracle.sample(case, 200, np.random.default_rng(seed)))
    every = crossed(*(case.levels[j] for j in range(len(case.ranges))))
    return Coded(case, units, every[oracle.violations(case, every) <= 0])
