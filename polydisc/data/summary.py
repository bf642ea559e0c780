"""Runs condensed to one or two rows a setting, which have the same best fit however many replicates there are."""

from __future__ import annotations

import numpy as np

from ..modeling.base_model import BaseModel
from ..numerics.numbers import Array
from . import laws
from .table import Groups

# The light row has one run's weight, or at least this share. The heavy one keeps the mean's sign up to a cv of 4.
_LIGHTEST = 0.05


class Summary:
    """A setting is one row, at its mean, if the fit depends on the means alone.

    Otherwise the likelihood is normal, in the responses or their logarithms, and depends on their variance too. A
    setting with replicates is then two rows with that mean and variance: a light one far beyond the mean, and a heavy
    one just short of it. Rows of equal weight could straddle zero where no response does, which misleads a fit by cv.
    """

    def __init__(self, model: BaseModel, points: Array, counts: Array) -> None:
        """Each of the points stands for so many runs."""
        self._noise, self._needs_spread = model.noise, not laws.depends_on_means_alone(model)
        padded = np.pad(points, [(0, 0), (1, 0)])  # a model may use no factor at all
        _, first, owner = np.unique(padded, axis=0, return_index=True, return_inverse=True)
        self.settings, self.first_runs = Groups(owner.ravel(), counts), first
        is_split = (self.settings.counts > 1) & self._needs_spread
        owners = np.r_[np.arange(len(first)), np.flatnonzero(is_split)]
        light = np.where(is_split, np.maximum(1 / self.settings.counts, _LIGHTEST), 0)
        parts = np.r_[1 - light, light[is_split]]
        # In standard deviations, away from zero.
        offsets = np.r_[-np.ones(len(first)), np.ones(is_split.sum())] * np.sqrt((1 - parts) / parts)
        # A search is steered by the first few rows, so they are shuffled.
        order = np.random.default_rng(0).permutation(len(owners))
        self._owners, self._offsets = owners[order], offsets[order, None]
        self._points = points[first[self._owners]]
        self.shares = self.settings.counts[self._owners] * parts[order] / counts.sum()
        """Of the runs, for each row."""

    def rows(self, samples: Array) -> Array:
        """From (experiment, run, response) to (experiment, row, column), with the factors and then the responses."""
        if not self._needs_spread:
            responses = self.settings.means(samples)[:, self._owners]
        elif self._noise is not None and self._noise.family == "lognormal":
            responses = np.exp(self._about_the_means(np.log(samples)))
        else:
            responses = self._about_the_means(samples)
        return np.concatenate([np.broadcast_to(self._points, (len(samples), *self._points.shape)), responses], axis=2)

    def _about_the_means(self, values: Array) -> Array:
        means, variances = self.settings.means(values), self.settings.means(self.settings.deviations(values) ** 2)
        return means[:, self._owners] + self._offsets * np.copysign(np.sqrt(variances), means)[:, self._owners]
