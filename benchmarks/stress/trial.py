"""What the judge needs of a problem. Only `build` may use polydisc."""

from typing import NamedTuple, Protocol

import numpy as np

import polydisc


class Given(NamedTuple):
    runs: np.ndarray
    new_runs: int


class LackOfFit(NamedTuple):
    """The test of a rival against a known truth."""

    distance: float
    rank: int
    free: bool
    """No bound can bind, so the F law holds."""


class Trial(Protocol):
    """Points are rows in natural units. Weights sum to 1 and include the given runs."""

    given: Given | None
    optimum: float | None
    """The best value, where it has a closed form."""

    def build(self) -> polydisc.DiscriminationProblem: ...

    def outside(self, points: np.ndarray) -> np.ndarray:
        """For each point, whether it leaves the region by more than rounding."""

    def values(self, points: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
        """The least and the most that the criterion may be called. They differ only at a nearly singular design."""

    def challenge(self, points: np.ndarray) -> float:
        """The value of a good design on these points of the region and many others."""

    def ill_posed(self) -> bool:
        """Whether every design's value is zero."""

    def lack_of_fit(self, points: np.ndarray, weights: np.ndarray) -> list[LackOfFit] | None:
        """The test for each pair that counts, at distinct points. None if the oracle knows no law."""


def with_given(given: Given | None, points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The old and the new runs as one design."""
    if given is None:
        return points, weights
    masses = np.r_[weights * given.new_runs, np.ones(len(given.runs))]
    return np.vstack([points, given.runs]), masses / masses.sum()
