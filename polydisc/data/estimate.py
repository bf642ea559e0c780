"""One model's fit to runs, with all that tests, intervals and bands are made from."""

from __future__ import annotations

import math

import numpy as np

from ..modeling.base_model import BaseModel
from ..modeling.runs import Runs
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from . import laws
from .batch import Nearby
from .lack_of_fit import LackOfFitTest
from .observations import observations_of
from .scatter import scatter_beside_stated, scatter_of
from .uncertainty import uncertainty_of, unseen_parameters

# Residuals under this share of the responses are rounding: for a fit that is solved for, and one that is searched for.
SOLVED_ROUNDING, _SEARCHED_ROUNDING = 1e-13, 1e-10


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

    @cached_property
    def unseen(self) -> int:
        """How many parameters no responses at these runs could determine."""
        return unseen_parameters(self.fitter, self.fitted) if self.uncertainty.undetermined else 0

    @property
    def is_saturated(self) -> bool:
        """Whether it can fit any means near these, at the runs' settings."""
        return self.statistic.between_freedom < 1

    @property
    def fits_exactly(self) -> bool:
        """Whether only its residuals could show the size of the errors, and they are mere rounding."""
        is_solved = self.model.is_linear and self.test.conditions.is_empty
        rounding = (SOLVED_ROUNDING if is_solved else _SEARCHED_ROUNDING) ** 2 * (self.responses**2).sum()
        return self.fitter.model.noise is None and self.fitted.squares <= rounding

    @property
    def deviance(self) -> float | None:
        """Of counts and proportions, from a mean for each run. None under any other noise."""
        if (noise := self.fitter.model.noise) is None or noise.measure is not None:
            return None
        perfect = laws.log_likelihood(noise, self.responses, self.fitted.sds, self.responses, self.fitter.counts)
        return max(2 * (float(perfect) - self.log_likelihood), 0.0)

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
