"""A test of fit whose power is known exactly, and which agrees with a model's real test in most experiments."""

from __future__ import annotations

import numpy as np

from ..numerics.f_law import f_test_power
from ..numerics.numbers import Array
from .batch import Nearby
from .lack_of_fit import Fits, LackOfFitTest
from .table import RANK_CUTOFF, stacked


class TangentTest:
    """The test as it would be under normal errors, if the model were linear about its closest fit.

    The bounds that hold that fit hold every fit, and no others do.
    """

    def __init__(self, test: LackOfFitTest, near: Nearby, means: Array, sds: Array) -> None:
        """The means and standard deviations are the truth's, as (run, response)."""
        self._test, self._gaps, self._sds = test, means - near.means, sds
        self._weights = stacked(np.sqrt(test.counts) / sds)
        slopes = test.free_slopes(np.array(list(near.parameters.values())))
        left, sizes, _ = np.linalg.svd(np.vstack([slopes, np.zeros((1, slopes.shape[1]))]), full_matrices=False)
        self._basis, _ = np.linalg.qr(left[:-1, sizes > RANK_CUTOFF] * self._weights[:, None])
        self._rank = self._basis.shape[1]

    def _squares(self, gaps: Array) -> Array:
        weighted = stacked(gaps) * self._weights
        return ((weighted - weighted @ self._basis @ self._basis.T) ** 2).sum(axis=-1)

    def power(self, alpha: float) -> float:
        """0 if there is no such test."""
        test = self._test
        if test.lack_of_freedom(self._rank) is not None:
            return 0.0
        between, within = test.freedoms(self._rank)
        centrality = float(self._squares(self._gaps) - test.pure_errors(self._gaps, self._sds).sum())
        return f_test_power(between, None if test.has_known_spread else within, centrality, alpha)

    def p_values(self, errors: Array, scatter: Array) -> Array:
        """For standard normal errors as (experiment, run, response), and a scatter of replicates at unit variance."""
        gaps = self._gaps + errors * self._sds / np.sqrt(np.maximum(self._test.counts, 1))
        fits = Fits(self._squares(gaps), self._sds, np.full(len(errors), self._rank))
        return self._test.p_values(fits, gaps, scatter)[0]
