"""A rival's parameter set, as polydisc takes it and as the oracle does."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from polydisc import ParameterSet

from .fitting import identity, inverse_root
from .formulas import decimals


@dataclass
class Coefficients:
    inside: list[float]
    """A point that meets with room to spare every condition which is not tight on the whole set."""
    low: list[float] | float = -math.inf
    high: list[float] | float = math.inf
    polytope: tuple[list[list[float]], list[float]] | None = None
    ellipsoid: tuple[list[float], list[list[float]] | None, float] | None = None
    """The centre, covariance and radius, for the first few coefficients. A ball has no covariance."""
    moves: list[list[int]] | None = None
    """For a set with no interior, the directions that stay in it."""

    def build(self) -> ParameterSet:
        allowed = ParameterSet.box(self.low, self.high)
        if self.polytope:
            allowed &= ParameterSet.polytope(*self.polytope)
        if self.ellipsoid:
            centre, covariance, radius = self.ellipsoid
            shape = ParameterSet.ellipsoid(*self.ellipsoid) if covariance else ParameterSet.ball(centre, radius)
            for _ in self.inside[len(centre) :]:
                shape *= ParameterSet.interval(-math.inf, math.inf)
            allowed &= shape
        return allowed

    def chart(self) -> np.ndarray:
        """The matrix that takes (1, z) to (1, θ), where z is free of equalities and 0 is `inside`."""
        size = len(self.inside)
        moves = np.eye(size) if self.moves is None else np.reshape(self.moves, (-1, size))
        return decimals(np.vstack([np.r_[1, self.inside], np.c_[np.zeros(len(moves)), moves]]).T)

    def rules(self) -> np.ndarray:
        """Quadratics in z that are not negative on the set, without those that are constant on it."""
        chart = self.chart()
        rules = [chart.T @ rule @ chart for rule in self._half_spaces() + self._ellipsoids()]
        return np.array([rule for rule in rules if rule[1:].any()]).reshape(-1, *[chart.shape[1]] * 2)

    def _half_spaces(self) -> list[np.ndarray]:
        eye = np.eye(len(self.inside))
        low, high = (np.broadcast_to(side, len(eye)) for side in (self.low, self.high))
        rows = [*np.c_[-low, eye], *np.c_[high, -eye]]
        if self.polytope:
            rows += [*np.c_[self.polytope[1], -np.array(self.polytope[0])]]
        halves = [np.outer(identity(len(row))[0], decimals(row)) for row in rows if np.isfinite(row[0])]
        return [half + half.T for half in halves]

    def _ellipsoids(self) -> list[np.ndarray]:
        if not self.ellipsoid:
            return []
        centre, covariance, radius = self.ellipsoid
        offsets = decimals(np.c_[np.negative(centre), np.eye(len(centre), len(self.inside))])
        if covariance:
            offsets = inverse_root(decimals(np.array(covariance))).T @ offsets
        rule = -offsets.T @ offsets
        rule[0, 0] += Decimal(str(radius)) ** 2
        return [rule]
