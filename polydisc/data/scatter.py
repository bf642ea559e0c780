"""How large the errors are: as the noise states, as the runs estimate, or larger than stated (overdispersion)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, fdtri

from ..numerics.numbers import Array
from .fitter import Fitted, Fitter
from .lack_of_fit import LackOfFitTest, Statistic
from .uncertainty import Uncertainty

# The level at which scatter counts as larger than stated.
_EXCESS_LEVEL = 0.05


class Scatter(NamedTuple):
    factor: float = 1.0
    """What multiplies the noise's variances, in tests and intervals. Without a noise it is the variance itself."""
    freedom: float = math.inf
    """The degrees of freedom on which the size of the errors is known."""
    dispersion: float = math.nan
    """Pearson's statistic over its degrees of freedom, if the noise states the size of the errors."""
    replicates: tuple[float, int] | None = None
    """Their sum of squares and its degrees of freedom, if they show more scatter than is stated."""
    is_excessive: bool = False
    """Whether they or the residuals do."""

    @property
    def is_overdispersed(self) -> bool:
        """Whether an excess is allowed for."""
        return self.is_excessive and self.freedom < math.inf

    def critical(self, level: float) -> float:
        """The quantile of F(1, freedom), which is the square of that of Student's t on both sides."""
        return float(chdtri(1, 1 - level) if self.freedom == math.inf else fdtri(1, self.freedom, level))

    def p_value(self, squares: float | Array, freedom: int) -> Array:
        """Of a sum of squares that is already divided by `factor`."""
        if self.freedom == math.inf:
            return chdtrc(freedom, squares)
        return fdtrc(freedom, self.freedom, squares / freedom)


def scatter_of(fitter: Fitter, fitted: Fitted, uncertainty: Uncertainty) -> Scatter:
    """Where the noise does not state it."""
    freedom = int(fitter.sizes.sum()) - uncertainty.mean_rank
    if fitter.model.noise is None:
        return Scatter(fitted.squares / freedom if freedom > 0 else math.nan, freedom)
    return Scatter(freedom=freedom) if uncertainty.estimates_a_spread else Scatter()


def scatter_beside_stated(
    fitter: Fitter, fitted: Fitted, test: LackOfFitTest, statistic: Statistic, responses: Array
) -> Scatter:
    """An excess is allowed for as in quasi-likelihood, by the residuals' own mean square.

    Replicates can show one whatever the model. Without them it cannot be told from a wrong model, and is allowed for
    only in counts, whose variance is an assumption and not the user's own statement.
    """
    noise = fitter.model.noise
    assert noise is not None
    pure = float(test.pure_errors(responses, fitted.sds).sum())
    pure_freedom = int(np.count_nonzero(fitter.counts)) - sum(each.rank for each in test.saturated)
    are_single_trials = noise.family == "binomial" and fitter.counts.max() == 1
    if are_single_trials:  # their scatter follows from their mean
        pure, pure_freedom = 0.0, 0
    squares, freedom = statistic.between + pure, max(statistic.between_freedom, 0) + pure_freedom
    if freedom < 1:
        return Scatter()
    dispersion = squares / freedom
    by_replicates = pure_freedom > 0 and chdtrc(pure_freedom, pure) < _EXCESS_LEVEL
    by_residuals = chdtrc(freedom, squares) < _EXCESS_LEVEL and not (are_single_trials and statistic.obstacle)
    if by_replicates or (by_residuals and noise.measure is None):
        replicates = (pure, pure_freedom) if by_replicates else None
        return Scatter(max(dispersion, 1.0), freedom, dispersion, replicates, is_excessive=True)
    return Scatter(dispersion=dispersion, is_excessive=bool(by_residuals))
