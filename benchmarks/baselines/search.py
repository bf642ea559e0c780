"""Multistart local search for the points where the sensitivity function is highest."""

import time

import numpy as np
from scipy.optimize import minimize

from .. import oracle
from ..case import Case

GAP = 1e-6
RANDOM_STARTS = 20


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.perf_counter() + seconds
        self.hit = False

    def passed(self) -> bool:
        self.hit = self.hit or time.perf_counter() > self._end
        return self.hit


def region_rules(case: Case) -> list[dict]:
    table, split = case.constraints, len(case.inequalities)
    return [
        {
            "type": kind,
            "args": (rows,),
            "fun": lambda x, r: table(x)[r],
            "jac": lambda x, r: (table.monomials(x) @ table.jet[1:, :, r]).T,
        }
        for kind, rows, listed in (
            ("ineq", slice(split), case.inequalities),
            ("eq", slice(split, None), case.equalities),
        )
        if listed
    ]


def peaks(
    case: Case,
    thetas: list[np.ndarray],
    shares: np.ndarray,
    level: float,
    starts: np.ndarray,
    generator: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Distinct local maxima of Σ share · gap², highest first, with their heights as multiples of `level`."""
    parts = [
        (pair.table, pair.table.jet @ np.r_[1, theta] * np.sqrt(share / max(level, 1e-18)))
        for pair, theta, share in zip(case.pairs, thetas, shares, strict=True)
        if share > 1e-8
    ]

    def downhill(x: np.ndarray) -> tuple[float, np.ndarray]:
        total = 0
        for table, jet in parts:
            gap = jet @ table.monomials(x)
            total = total - gap[0] * gap
        return total[0], 2 * total[1:]

    rules = region_rules(case)
    settings = (
        {"method": "SLSQP", "constraints": rules, "options": {"ftol": 1e-11}}
        if rules
        else {"method": "L-BFGS-B", "options": {"ftol": 1e-11, "gtol": 1e-6}}
    )
    starts = np.vstack([starts, oracle.sample(case, RANDOM_STARTS, generator)])
    found = sorted(
        (minimize(downhill, x, jac=True, bounds=case.ranges, **settings) for x in starts), key=lambda f: f.fun
    )
    points, heights = np.array([f.x for f in found]), -np.array([f.fun for f in found])
    first = np.sort(np.unique(points.round(5), axis=0, return_index=True)[1])
    if rules:
        first = first[oracle.violations(case, points[first]) < 1e-9]
    return points[first], heights[first]


def first_points(case: Case, generator: np.random.Generator) -> np.ndarray:
    """Enough random points that no rival can interpolate."""
    return oracle.sample(case, max(20, 2 * max(pair.table.jet.shape[1] for pair in case.pairs)), generator)
