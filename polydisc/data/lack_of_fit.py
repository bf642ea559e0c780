"""The test of a fitted model against a mean for each setting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..modeling.base_model import unknowns_of
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from . import laws
from .conditions import Conditions
from .fitter import Fitted, Fitter
from .settings import setting_numbers
from .table import Columns, Saturated, along_faces, mean_terms, rank_along

# Below this many trials a setting on average, yes-or-no responses are too few for the chi-square law.
_LEAST_TRIALS = 3
# Replicates that differ by this share of the responses' size agree, but for rounding.
_ROUNDING = 1e-14


class Statistic(NamedTuple):
    """Sums of squares and their degrees of freedom. With a known spread there is no `within`."""

    between: float
    between_freedom: int
    within: float | None
    within_freedom: int
    is_exact: bool
    obstacle: str | None
    """Why there is no test."""

    @property
    def p_value(self) -> float | None:
        if self.obstacle is not None:
            return None
        return float(_p_values(self.between, self.between_freedom, self.within, self.within_freedom))


def _p_values(between: float | Array, freedom: int, within: float | Array | None, within_freedom: int) -> Array:
    from scipy.special import chdtrc, fdtrc

    if within is None:
        return chdtrc(freedom, between)
    return fdtrc(freedom, within_freedom, between / freedom / (within / within_freedom))


class Fits(NamedTuple):
    """What the test needs of the fits to many experiments."""

    squares: Array
    sds: Array
    """As (experiment, run, response), or without the first axis if they are the same for all."""
    ranks: Array
    means: Array | None = None
    """As (experiment, run, response)."""


class LackOfFitTest:
    """An F test against pure error, or a chi-square test if the noise says how large that is.

    A parameter that a bound holds takes no degree of freedom.
    """

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, model = fitter, fitter.model
        self._terms = mean_terms(model, fitter.factors, fitter.points)
        self._fixed = {each.name: each.low for each in unknowns_of(model) if each.low == each.high}
        self.counts, self.conditions = fitter.counts, Conditions(model)
        self.has_known_spread = laws.has_known_spread(model)

    @cached_property
    def constant_columns(self) -> Columns:
        """Of a linear model."""
        return self._terms.at(self._fixed)

    @cached_property
    def saturated(self) -> list[Saturated]:
        """One for each response, on the runs that have it."""
        fitter, model = self._fitter, self._fitter.declared
        factors, points = fitter.factors[: fitter.own_factors], fitter.points[:, : fitter.own_factors]
        tables = []
        if model.is_linear:
            terms = self._terms if fitter.model is model else mean_terms(model, factors, points)
            tables = np.split(terms.at(self._fixed).values * np.sqrt(len(points)), len(model.responses))
        settings = setting_numbers(factors, points, tables)[1]
        return [Saturated(settings, fitter.blocks, counts) for counts in self.counts.T]

    def pure_errors(self, responses: Array, sds: Array) -> Array:
        """From (..., run, response) to a sum of squares for each response."""
        found = [each.pure_error(responses[..., k], sds[..., k]) for k, each in enumerate(self.saturated)]
        return np.stack(found, axis=-1)

    def __call__(self, fitted: Fitted, responses: Array) -> Statistic:
        theta = np.array([list(fitted.parameters.values())])
        rank, pure = int(self.ranks(theta)[0]), float(self.pure_errors(responses, fitted.sds).sum())
        between, within = self.freedoms(rank)
        return Statistic(
            max(fitted.squares - pure, 0),
            between,
            None if self.has_known_spread else pure,
            within,
            laws.is_least_squares(self._fitter.model) and not self.conditions.held(theta).any(),
            self._obstacle(rank, pure, responses / fitted.sds),
        )

    def p_values(self, fits: Fits, samples: Array, scatter: Array) -> tuple[Array, str | None]:
        """Of many experiments, with 1 where there is no test. If none has a test, also why.

        `scatter` is each one's sum of squares of the single responses about the means that the samples hold.
        """
        pure = self.pure_errors(samples, fits.sds).sum(axis=-1)
        lack, pure = np.maximum(fits.squares - pure, 0), pure + scatter
        found, obstacles = np.ones(len(samples)), []
        for rank in np.unique(fits.ranks).tolist():
            alike, (between, within) = fits.ranks == rank, self.freedoms(rank)
            obstacles.append(self._obstacle(rank, pure[alike].max(), (samples / fits.sds)[0]))
            if obstacles[-1] is None:
                found[alike] = _p_values(lack[alike], between, None if self.has_known_spread else pure[alike], within)
        return found, obstacles[0] if all(obstacles) else None

    def freedoms(self, rank: int) -> tuple[int, int]:
        """Of the lack of fit and of pure error, for a fit of this rank."""
        means = sum(each.rank for each in self.saturated)
        return means - rank, int(self._fitter.sizes.sum()) - means

    def lack_of_freedom(self, rank: int) -> str | None:
        """Why no responses at these runs could test a fit of this rank."""
        (between, within), noise = self.freedoms(rank), self._fitter.model.noise
        if between < 1:
            return "it can fit any means at so few settings"
        is_binomial, means = noise is not None and noise.family == "binomial", between + rank
        if (not self.has_known_spread and within < 1) or (is_binomial and self.counts.sum() < _LEAST_TRIALS * means):
            return "too few replicates to test"
        return None

    def _obstacle(self, rank: int, pure: float, standardised: Array) -> str | None:
        """The responses are in units of their standard deviations, as the pure error is."""
        if (obstacle := self.lack_of_freedom(rank)) is not None:
            return obstacle
        if not self.has_known_spread and pure <= _ROUNDING**2 * (self.counts * standardised**2).sum():
            return "the replicates agree exactly, so they show no error to test against"
        return None

    def _slopes_and_faces(self, thetas: Array, runs: Array | slice) -> tuple[Array, Array]:
        named = dict(zip(self._fitter.model.parameter_names, thetas.T[:, :, None], strict=True))
        values, blends = self._terms.at(named, runs)
        return values, self.conditions.held(thetas) @ blends

    def free_slopes(self, theta: Array) -> Array:
        """As (response and run, column), the directions in which the means can still move from one fit."""
        slopes = along_faces(*self._slopes_and_faces(theta[None], slice(None)))
        return slopes.reshape(slopes.shape[-2:])

    def ranks(self, thetas: Array) -> Array:
        """For each row of parameters, that of the directions in which the means can still move."""
        return rank_along(*self._slopes_and_faces(thetas, self._fitter.summary.first_runs))
