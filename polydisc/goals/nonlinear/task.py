"""A pair on weighted settings, whose closest fit is to be proven."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...numerics.clock import Clock
from ...numerics.fitting.branching import Proven, proven_fit
from ...numerics.fitting.local import Fits, descend, profile
from ...numerics.fitting.separable import LeastSquares, Separable
from ...numerics.numbers import Array
from .groups import Group
from .lowering import LoweredPair


class Budget(NamedTuple):
    share: float
    """Of the best fit's value, which the proof should reach."""
    effort: float
    clock: Clock


class FitTask(NamedTuple):
    """Fits that it returns have a floor of 0, unless they are `proven`."""

    lowered: LoweredPair
    model: Separable
    factors: Mapping[str, Array]
    masses: Array
    """All positive."""

    @property
    def problem(self) -> LeastSquares:
        columns = [self.factors[name] for name in self.lowered.names]
        return LeastSquares(self.model, np.reshape(columns, (len(columns), len(self.masses))).T, self.masses)

    def of(self, lowered: LoweredPair, group: Group | None = None) -> FitTask:
        """Another pair on the same settings, or on those of a group."""
        rows = slice(None) if group is None else group.rows(self.factors)
        factors = {name: values[rows] for name, values in self.factors.items()}
        return FitTask(lowered, lowered.separable(), factors, self.masses[rows])

    @property
    def groups(self) -> list[Group]:
        """Those that have any settings."""
        groups = self.lowered.grouping.groups if self.lowered.grouping else []
        return [group for group in groups if len(self.masses[group.rows(self.factors)])]

    def parts(self) -> Iterator[FitTask]:
        return (self.of(LoweredPair(group.pair), group) for group in self.groups)

    def alpha_at(self, truth: Mapping[str, float], rival: Mapping[str, float]) -> Array:
        curved = self.model.curved
        return self.lowered.alpha_at(rival, truth).clip(self.model.low[:curved], self.model.high[:curved])

    def at(self, alpha: Array) -> Proven:
        return _unproven(profile(self.problem, alpha[None]))

    def descended(self, alpha: Array) -> Proven:
        return _unproven(descend(self.problem, alpha[None]))

    def proven(self, alpha: Array, budget: Budget) -> Proven:
        """By one branch and bound."""
        _, value, theta = self.at(alpha)
        return proven_fit(self.problem, value, theta, *budget)


def _unproven(fits: Fits) -> Proven:
    return Proven(0.0, float(fits.values[0]), fits.thetas[0])
