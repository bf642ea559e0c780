"""The likelihood-ratio test between any two models, with its law simulated from the null model's fit (Williams, 1970).

The chi-square law does not hold if the models are not nested, if a parameter lies on its bound, or with few runs.
"""

from __future__ import annotations

import math
from itertools import count

import numpy as np

from ..errors import InputError
from ..modeling.base_model import free_unknowns_of
from ..numerics.numbers import Array
from .estimate import Estimate
from .null_experiments import BATCH, NullExperiments
from .scatter import Scatter

# The simulation stops once p is this many standard errors from alpha. A large p also needs so many experiments that
# exceed the observed one (Besag and Clifford, 1991), and a small one a full batch.
_CLEAR, _ENOUGH_EXCEEDING = 3, 20
# Otherwise it stops at so many experiments, or at those that are expected to give so many beyond alpha.
_USUAL_EXPERIMENTS, _EXPECTED_EXCEEDING = 3000, 30
_LEAST_ALPHA = 2e-4
# Ratios this close are equal, as far as the fits resolve them.
_TIE = 1e-3
# The rival contains the null model if, on that one's experiments, it falls short by less than this on average.
_CONTAINED = 0.5
# With more rows than this, a simulation would take minutes, and the chi-square law gives a cautious p-value.
_MOST_ROWS = 2000


class RatioTest:
    """The statistic is twice the difference of the log-likelihoods, over the dispersion of the better fit."""

    def __init__(self, experiments: NullExperiments, rival: Estimate) -> None:
        self._experiments, self._null, self._rival = experiments, experiments.null, rival
        better = max(self._null, rival, key=lambda each: each.log_likelihood)
        self._scatter = better.scatter if better.scatter.is_overdispersed else Scatter()
        self.is_simulated = len(rival.responses) <= _MOST_ROWS

    @property
    def has_freedom(self) -> bool:
        """A model that leaves no residual and must estimate its spread fits any responses perfectly."""
        return min(self._null.scatter.freedom, self._rival.scatter.freedom) >= 1

    @property
    def adds_nothing(self) -> bool:
        """Whether both models fit alike because these runs leave the rival no way to differ."""
        null, rival = self._null, self._rival
        if not (null.is_saturated or (rival.unseen and _seen(rival) <= _seen(null))):
            return False
        return (null.fits_exactly and rival.fits_exactly) or abs(self._observed) <= _TIE

    @property
    def lacks_error(self) -> bool:
        """Whether the ratio would be one to rounding error."""
        return self._rival.fits_exactly and not self._null.fits_exactly

    @property
    def _observed(self) -> float:
        return 2 * (self._rival.log_likelihood - self._null.log_likelihood) / self._scatter.factor

    @property
    def rival_contains_null(self) -> bool:
        """Also if it only comes as close as the runs can tell, as where a bound stands in for infinity."""
        if not self.is_simulated or self._null.fits_exactly:
            return self._rival.log_likelihood >= self._null.log_likelihood - _CONTAINED or self._null.fits_exactly
        return bool(np.minimum(self._ratios(0), 0).mean() > -_CONTAINED)

    def _ratios(self, batch: int) -> Array:
        rival, null = (self._experiments.log_likelihoods(batch, each) for each in (self._rival, self._null))
        with np.errstate(invalid="ignore"):
            ratios = 2 * (rival - null)
        return np.where(np.isnan(ratios), np.inf, ratios)  # a fit that failed must not count against the null model

    def statistics(self, batch: int) -> Array:
        """On the null model's experiments, in which an estimated dispersion errs as the real one may."""
        ratios, freedom = self._ratios(batch), self._scatter.freedom
        if freedom == math.inf:
            return ratios
        return ratios * freedom / np.random.default_rng([batch, 1]).chisquare(freedom, len(ratios))

    def p_value(self, alpha: float) -> float:
        """It is most accurate near alpha."""
        if self._null.fits_exactly:
            return 1.0
        if not self.is_simulated:  # the model with the terms of both would gain at least as much
            return float(self._scatter.p_value(max(self._observed, 0), self._rival.uncertainty.rank + 1))
        if alpha < _LEAST_ALPHA:
            raise InputError(
                f"The test of {self._null.model.label!r} against {self._rival.model.label!r} is simulated, which "
                f"cannot resolve alpha = {alpha:g}. Use at least {_LEAST_ALPHA:g}."
            )
        exceeding = experiments = 0
        for batch in count():
            exceeding += int((self.statistics(batch) >= self._observed - _TIE).sum())
            experiments += self._experiments.size(batch)
            if _is_settled(exceeding, experiments, alpha):
                break
        return (1 + exceeding) / (1 + experiments)


def _seen(estimate: Estimate) -> int:
    return len(free_unknowns_of(estimate.model)) - estimate.unseen


def _is_settled(exceeding: int, experiments: int, alpha: float) -> bool:
    errors_from_alpha = (exceeding / experiments - alpha) / math.sqrt(alpha * (1 - alpha) / experiments)
    is_large = errors_from_alpha > _CLEAR and exceeding >= _ENOUGH_EXCEEDING
    is_small = errors_from_alpha < -_CLEAR and experiments >= BATCH
    return is_large or is_small or experiments >= max(_USUAL_EXPERIMENTS, _EXPECTED_EXCEEDING / alpha)
