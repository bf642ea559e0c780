"""Two models as formulas, and their divergence as a sum of squares, for many parameter vectors at once."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..stress.formulas import FLOATS, evaluate
from .kinetics import IMAGINARY_STEP, States, solved

FREE = -np.inf, np.inf
_SERIES_BELOW = 1e-3  # where u - 1 - log(u) starts to lose its digits

Bounds = dict[str, tuple[float, float]]


class Law(NamedTuple):
    family: str
    measure: str | None = None
    """Either "sd" or "cv", for a family that has a spread."""


class Curve(NamedTuple):
    """A model. The two of a pair share no parameter's name."""

    means: list[str]
    """One for each response."""
    linear: Bounds = {}  # noqa: RUF012
    nonlinear: Bounds = {}  # noqa: RUF012
    spreads: list[str] | None = None
    states: States = ()
    """Of a rate law, which the means may name."""

    @property
    def bounds(self) -> Bounds:
        return self.linear | self.nonlinear


def _root(ratio: np.ndarray) -> np.ndarray:
    """The signed square root of u - 1 - log(u)."""
    d = ratio - 1
    series = 1 / 2 - d * (1 / 3 - d * (1 / 4 - d / 5))
    return d * np.sqrt(np.where(abs(d) < _SERIES_BELOW, series, (d - np.log(ratio)) / (d * d)))


def _roots(law: Law | None, means: list, spreads: list) -> list:
    """Terms whose squares sum to one response's divergence. Each list has the truth's entry, then the rival's."""
    truth, rival = means
    if law is None:
        return [truth - rival]
    if law.family == "gamma":
        return [_root(truth / rival) / spreads[0]]
    if law.family in ("poisson", "binomial"):
        outcomes = [(truth, rival), (1 - truth, 1 - rival)][: 1 + (law.family == "binomial")]
        return [np.sqrt(t) * _root(r / t) for t, r in outcomes]
    variances = [(s * m if law.measure == "cv" else s) ** 2 for m, s in zip(means, spreads, strict=True)]
    if law.family == "lognormal":
        variances = [np.log1p(v / m**2) for m, v in zip(means, variances, strict=True)]
        truth, rival = (np.log(m) - v / 2 for m, v in zip(means, variances, strict=True))
    return [(truth - rival) / np.sqrt(2 * variances[1]), _root(variances[0] / variances[1]) / np.sqrt(2)]


@dataclass
class Pair:
    """`thetas` has a row for each parameter vector, with the linear parameters first."""

    truth: Curve
    rival: Curve
    law: Law | None = None
    weight: float = 1.0
    tolerance: float = field(default=1e-12, repr=False)
    """Of the integrator, for a rate law."""
    linear: int = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.linear = len(self.truth.linear) + len(self.rival.linear)

    @cached_property
    def bounds(self) -> Bounds:
        return self.truth.linear | self.rival.linear | self.truth.nonlinear | self.rival.nonlinear

    @cached_property
    def box(self) -> np.ndarray:
        """The lows, then the highs."""
        return np.array(list(self.bounds.values()), float).T

    def roots(self, thetas: np.ndarray, points: np.ndarray, means_only: bool = False) -> np.ndarray:
        """Indexed by parameter vector, term and point. NaN where the divergence is undefined."""
        named, curves = dict(zip(self.bounds, thetas.T[:, :, None], strict=True)), (self.truth, self.rival)
        scopes = [named | solved(curve.states, points, named, self.tolerance) for curve in curves]
        terms = []
        for k in range(len(self.truth.means)):
            means = [evaluate(c.means[k], points.T, FLOATS, scope) for c, scope in zip(curves, scopes, strict=True)]
            spreads = [evaluate(curve.spreads[k], points.T, FLOATS, named) for curve in curves if curve.spreads]
            terms += _roots(None if means_only else self.law, means, spreads)
        table = np.empty((len(thetas), len(terms), len(points)), thetas.dtype)
        for k, term in enumerate(terms):
            table[:, k] = term
        return table

    def slopes(self, thetas: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Of the roots, by complex steps. Indexed by parameter vector, parameter, term and point."""
        count, size = thetas.shape
        stepped = (thetas[:, None] + 1j * IMAGINARY_STEP * np.eye(size)).reshape(-1, size)
        return np.nan_to_num(self.roots(stepped, points).imag / IMAGINARY_STEP).reshape(count, size, -1, len(points))

    def losses(self, thetas: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The weighted divergence, by parameter vector and point. Infinite where it is undefined."""
        losses = self.weight * (self.roots(thetas, points) ** 2).sum(axis=1)
        return np.where(np.isnan(losses), np.inf, losses)
