"""Akaike's criteria, which rank fits and test nothing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import laws
from .estimate import Estimate


class Criteria(NamedTuple):
    aic: float
    aicc: float
    """NaN if the observations are too few for it."""


def common_dispersion(estimates: Sequence[Estimate]) -> float | None:
    """That of the closest fit, if the tests allow for it and every model states its noise."""
    scatter = max(estimates, key=lambda each: each.log_likelihood).scatter
    are_stated = all(laws.has_known_spread(each.fitter.declared) for each in estimates)
    return scatter.factor if are_stated and scatter.is_overdispersed else None


def criteria_of(estimate: Estimate, dispersion: float | None = None) -> Criteria:
    """With a dispersion they are QAIC and QAICc."""
    misfit, size = -2 * estimate.log_likelihood, estimate.size
    rank = estimate.uncertainty.rank + (estimate.fitter.model.noise is None)  # with the variance
    if dispersion is not None:
        # It is one more parameter, and the trials of an overdispersed run are not independent observations.
        misfit, rank, size = misfit / dispersion, rank + 1, int(np.count_nonzero(estimate.fitter.counts))
    return Criteria(misfit + 2 * rank, misfit + 2 * rank * size / (size - rank - 1) if size > rank + 1 else math.nan)
