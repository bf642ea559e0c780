"""Experiments simulated from one model's fit, in seeded batches, and any model's fits to them."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.numbers import Array
from . import laws
from .batch import fit_all
from .estimate import Estimate
from .lack_of_fit import Fits

# The first batch is enough to show that a p-value is large. With the second it makes a full one.
_FIRST_BATCH, BATCH = 100, 1000
# So many experiments of a batch get a full search, which shows whether the others need more starts.
_SEARCHED = 8


class NullExperiments:
    """Batch k is the same whoever asks for it, so that the tests of one model can be seen together."""

    def __init__(self, null: Estimate) -> None:
        self.null = null
        self._samples: dict[int, Array] = {}
        self._fits: dict[tuple[Estimate, int], Fits] = {}

    @staticmethod
    def size(batch: int) -> int:
        return {0: _FIRST_BATCH, 1: BATCH - _FIRST_BATCH}.get(batch, BATCH)

    def samples(self, batch: int, estimate: Estimate) -> Array:
        """As (experiment, row, response), with the responses in the order of that estimate's model."""
        null, fitter = self.null, self.null.fitter
        if batch not in self._samples:
            errors = np.random.default_rng(batch).standard_normal((self.size(batch), *null.responses.shape))
            sds = null.fitted.sds * (math.sqrt(null.scatter.factor) if fitter.model.noise is None else 1)
            counts = np.maximum(fitter.counts, 1)
            self._samples[batch] = laws.mean_responses(fitter.model.noise, null.fitted.means, sds, counts, errors)
        return self._samples[batch][..., [null.model.responses.index(each) for each in estimate.model.responses]]

    def fits(self, batch: int, estimate: Estimate) -> Fits:
        if (estimate, batch) not in self._fits:
            samples = self.samples(batch, estimate)
            self._fits[estimate, batch] = fit_all(estimate.fitter, estimate.test, samples, estimate.near, _SEARCHED)
        return self._fits[estimate, batch]

    def log_likelihoods(self, batch: int, estimate: Estimate) -> Array:
        fits = self.fits(batch, estimate)
        assert fits.means is not None
        return estimate.log_likelihoods(self.samples(batch, estimate), fits.means, fits.sds, fits.squares)

    def lack_of_fit(self, batch: int) -> Array:
        """The p-values of the null model's own test of fit."""
        samples = self.samples(batch, self.null)
        return self.null.test.p_values(self.fits(batch, self.null), samples, np.zeros(len(samples)))[0]
