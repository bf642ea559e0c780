"""A nonlinear problem with its oracle. It is a `Trial`, so only `build` uses polydisc."""

from dataclasses import dataclass, field
from functools import reduce
from operator import add, and_
from typing import Any

import numpy as np

import polydisc

from ..stress.formulas import POLYDISC, evaluate
from ..stress.region import Region
from ..stress.trial import Given
from .cutting import CuttingPlanes
from .fitting import DENSE, Effort
from .pair import Curve, Law, Pair

_SEARCHING = Effort(256, 8, 40)  # enough to steer the challenger, whose value is then fitted densely
_ROUNDS = 8
_FIRST_POINTS = 30
_ZERO = 1e-16  # a distance that is only rounding


def _model(curve: Curve, law: Law | None, factors: tuple) -> polydisc.Model:
    named = {name: polydisc.Parameter(name, *bounds) for name, bounds in curve.bounds.items()}
    named |= {
        s.name: polydisc.State(s.name, initial=evaluate(s.initial, factors, POLYDISC, named)) for s in curve.states
    }
    rates = {named[state.name]: evaluate(state.rate, factors, POLYDISC, named) for state in curve.states}

    def read(formulas: list[str]) -> Any:
        responses = {f"y{k}": evaluate(formula, factors, POLYDISC, named) for k, formula in enumerate(formulas)}
        return responses if len(responses) > 1 else responses["y0"]

    spread = {law.measure: read(curve.spreads)} if law and law.measure else {}
    noise = getattr(polydisc.Noise, law.family)(**spread) if law else None
    return polydisc.Model(read(curve.means), noise=noise, **({"rates": rates, "time": factors[0]} if rates else {}))


@dataclass
class Case:
    name: str
    region: Region
    pairs: list[Pair]
    grid: np.ndarray = field(repr=False)
    """Points of the region: all of them if it is finite."""
    worst: bool = False
    """Whether the criterion is the least of the weighted distances, and not their sum."""
    given: Given | None = None
    optimum: float | None = None
    dense: Effort = field(default=DENSE, repr=False)
    """Of the fits that give true values."""

    def build(self) -> polydisc.DiscriminationProblem:
        space = self.region.build()
        pairs = [
            pair.weight * (_model(pair.truth, pair.law, space.factors) | _model(pair.rival, pair.law, space.factors))
            for pair in self.pairs
        ]
        return reduce(and_ if self.worst else add, pairs) @ space

    def planes(self, effort: Effort, given: Given | None = None) -> CuttingPlanes:
        runs = given.runs if given else self.grid[:0]
        share = len(runs) / (len(runs) + given.new_runs) if given else 0
        return CuttingPlanes(self.pairs, self.worst, effort, runs, share)

    def first_points(self) -> np.ndarray:
        return self.grid[np.random.default_rng(0).permutation(len(self.grid))[:_FIRST_POINTS]]

    def outside(self, points: np.ndarray) -> np.ndarray:
        return self.region.outside(points)

    @np.errstate(all="ignore")
    def value(self, points: np.ndarray, weights: np.ndarray) -> float:
        return self.planes(self.dense).score(points, weights, self.dense)

    def values(self, points: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        return (self.value(points, weights),) * 2

    @np.errstate(all="ignore")
    def challenge(self, points: np.ndarray) -> float:
        planes, rounds = self.planes(_SEARCHING, self.given), iter(range(_ROUNDS))
        found = planes.search(
            np.vstack([points, self.first_points()]),
            lambda heights: self.grid[np.argsort(-heights(self.grid))[:10]],
            lambda: next(rounds, None) is None,
        )
        return planes.score(found.points, found.weights, self.dense)

    def ill_posed(self) -> bool:
        return self.value(self.grid, np.full(len(self.grid), 1 / len(self.grid))) < _ZERO

    def lack_of_fit(self, points: np.ndarray, weights: np.ndarray) -> None:
        """The F law does not hold for these models."""
