"""One model's fit to runs, with all that tests, intervals and bands are made from."""

from __future__ import annotations

import math

import numpy as np

from ..modeling.base_model import BaseModel
from ..modeling.runs import Runs
from ..numerics.numbers import Array
from . import laws
from .batch import Nearby
from .lack_of_fit import LackOfFitTest
from .observations import observations_of
from .scatter import scatter_beside_stated, scatter_of
from .uncertainty import uncertainty_of


class Estimate:
    """Arrays are (row, response), with the rows of its `observations`."""

    def __init__(self, model: BaseModel, runs: Runs) -> None:
        self.model, self.runs = model, runs
        self.observations = observations_of(model, runs)
        fitter, responses = self.fitter, self.responses = self.observations.fitter, self.observations.values
        self.size = int(fitter.sizes.sum())
        """How many values were observed. Each trial is one."""
        self.fitted = fitter.fit(fitter.goal_for(responses[None]), responses)
        self.values = {name: self.fitted.parameters[name] for name in model.parameter_names}
        """One choice of the model's own parameters that fits best, even of those that the runs do not determine."""
        self.uncertainty = uncertainty_of(fitter, self.fitted)
        self.test = LackOfFitTest(fitter)
        self.statistic = self.test(self.fitted, responses)
        if laws.has_known_spread(fitter.declared):
            self.scatter = scatter_beside_stated(fitter, self.fitted, self.test, self.statistic, responses)
        else:
            self.scatter = scatter_of(fitter, self.fitted, self.uncertainty)
        if self.scatter.replicates is not None:  # the test of fit is then against those, not against the noise
            pure, freedom = self.scatter.replicates
            self.statistic = self.statistic._replace(within=pure, within_freedom=freedom, is_exact=False)
        self.log_likelihood = float(
            self.log_likelihoods(responses, self.fitted.means, self.fitted.sds, self.fitted.squares)
        )

    @property
    def near(self) -> Nearby:
        return Nearby(self.fitted.parameters, self.fitted.means)

    @property
    def covariance_root(self) -> Array:
        """R with RRᵀ the covariance of the model's own parameters, or a generalised one if some are undetermined."""
        return self.uncertainty.root[: len(self.values)] * math.sqrt(self.scatter.factor)

    def log_likelihoods(self, responses: Array, means: Array, sds: Array, squares: float | Array) -> Array:
        """At the maximum, for these responses or for many experiments, from their fits."""
        if (noise := self.fitter.model.noise) is not None:
            return laws.log_likelihood(noise, means, sds, responses, self.fitter.counts)
        with np.errstate(divide="ignore"):
            return -self.size / 2 * (np.log(2 * math.pi * squares / self.size) + 1)
