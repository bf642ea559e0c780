"""The test of a fitted model against a mean for each setting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from . import laws
from .conditions import Conditions
from .fitter import Fitted, Fitter
from .settings import setting_numbers
from .table import Columns, Saturated, Terms, rank_along

# Below this many trials a setting on average, yes-or-no responses are too few for the chi-square law.
_LEAST_TRIALS = 3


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


class LackOfFitTest:
    """An F test against pure error, or a chi-square test if the noise says how large that is.

    A parameter that a bound holds takes no degree of freedom.
    """

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, model = fitter, fitter.model
        self._terms = Terms([model.slopes(response, {}) for response in model.responses], fitter.factors, fitter.points)
        self._is_linear = model.is_linear
        self.conditions = Conditions(model)

    @cached_property
    def constant_columns(self) -> Columns:
        return self._terms.at({each.name: each.low for each in self._fitter.model.unknowns if each.low == each.high})

    @cached_property
    def saturated(self) -> Saturated:
        fitter = self._fitter
        own, has_blocks = fitter.own_factors, len(fitter.factors) > fitter.own_factors
        tables = (
            np.split(self.constant_columns.values * np.sqrt(len(fitter.points)), len(fitter.model.responses))
            if self._is_linear and not has_blocks
            else []
        )
        settings = setting_numbers(fitter.factors[:own], fitter.points[:, :own], tables)[1]
        return Saturated(settings, fitter.points[:, -1].astype(int) if has_blocks else None)

    def __call__(self, fitted: Fitted, responses: Array) -> Statistic:
        model, theta = self._fitter.model, np.array([list(fitted.parameters.values())])
        between, within = self._freedoms(int(self.ranks(theta)[0]), responses)
        pure = float(self.saturated.pure_error(responses, fitted.sds))
        return Statistic(
            max(fitted.squares - pure, 0),
            between,
            None if laws.has_known_spread(model) else pure,
            within,
            laws.is_least_squares(model) and not self.conditions.held(theta).any(),
            self._obstacle(between, within, pure, responses),
        )

    def p_values(self, fits: Fits, samples: Array) -> tuple[Array, str | None]:
        """Of many experiments, with 1 where there is no test. If none has a test, also why."""
        pure, is_known = self.saturated.pure_error(samples, fits.sds), laws.has_known_spread(self._fitter.model)
        found, obstacles = np.ones(len(samples)), []
        for rank in np.unique(fits.ranks).tolist():
            alike, (between, within) = fits.ranks == rank, self._freedoms(rank, samples[0])
            obstacles.append(self._obstacle(between, within, pure[alike].max(), samples[0]))
            if obstacles[-1] is None:
                lack = np.maximum(fits.squares - pure, 0)[alike]
                found[alike] = _p_values(lack, between, None if is_known else pure[alike], within)
        return found, obstacles[0] if all(obstacles) else None

    def _freedoms(self, rank: int, responses: Array) -> tuple[int, int]:
        means = self.saturated.rank * responses.shape[1]
        return means - rank, responses.size - means

    def _obstacle(self, between: int, within: int, pure: float, responses: Array) -> str | None:
        model = self._fitter.model
        is_known, is_binomial = laws.has_known_spread(model), model.noise and model.noise.family == "binomial"
        if between < 1:
            return "it can fit any means at so few settings"
        if (not is_known and within < 1) or (is_binomial and len(responses) < _LEAST_TRIALS * self.saturated.rank):
            return "too few replicates to test"
        if not is_known and pure <= 1e-28 * float((responses**2).sum()):
            return "the replicates agree exactly, so they show no error to test against"
        return None

    def ranks(self, thetas: Array) -> Array:
        """For each row of parameters, that of the directions in which the means can still move."""
        named = dict(zip(self._fitter.model.parameter_names, thetas.T[:, :, None], strict=True))
        values, blends = self._terms.at(named, np.unique(self._fitter.points, axis=0, return_index=True)[1])
        return rank_along(values, self.conditions.held(thetas) @ blends)
