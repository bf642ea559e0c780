"""The power of the lack-of-fit test where its law is not known, from seeded experiments that are fitted and tested."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data import laws
from ..data.fitter import Fitter
from ..data.lack_of_fit import LackOfFitTest
from ..errors import PowerError
from ..goals.goal import Goal
from ..modeling.base_model import BaseModel
from ..modeling.comparison import Pair
from ..numerics.numbers import Array

# For linear models, and for those whose every fit takes a search.
_EXPERIMENTS, _DEAR_EXPERIMENTS = 1000, 400


@dataclass(frozen=True, eq=False)
class Simulation:
    """The test of one model of a pair, when the other is true and as close as it can be."""

    goal: Goal
    """With any blocks, which are then the last column of the points."""
    plain: Goal
    position: int
    side: int
    points: Array
    weights: Array
    """Of the new runs."""

    @property
    def model(self) -> BaseModel:
        pair = self.plain.compared[self.position]
        assert isinstance(pair, Pair)
        return pair[self.side]

    def _truth(self, runs: Array) -> tuple[Array, Array]:
        """Its means and standard deviations at the runs."""
        goal, unit, pair = self.goal, self.goal.domain.to_unit(self.points), self.goal.compared[self.position]
        assert isinstance(pair, Pair)
        truth, order = pair[1 - self.side], list(map(pair.first.responses.index, self.model.responses))
        means = goal.means(self.position, unit, self.weights, runs)[1 - self.side][:, order]
        if truth.noise is None:
            return means, np.ones(means.shape)
        values = np.asarray(goal.closest(self.position, unit, self.weights)[2 - self.side]).tolist()
        sds = Fitter(truth, goal.domain.space, runs, None).moments(
            dict(zip(truth.parameter_names, values, strict=True)), runs
        )[1]
        return means, sds[:, list(map(truth.responses.index, self.model.responses))]

    def power(self, runs: int, sigma: float, alpha: float) -> float:
        goal, space, model = self.goal, self.plain.domain.space, self.model
        masses = np.r_[self.weights, goal.given_weights]
        settings = goal.with_runs_made(self.points)
        settings = settings.repeat(np.round(masses * runs / masses.sum()).astype(int), axis=0)
        means, sds = self._truth(settings)
        own, blocks = np.hsplit(settings, [len(space.factors)])
        fitter = Fitter(model, space, own, blocks[:, 0] if blocks.size else None)
        is_quick = model.noise is None and model.is_linear and len(model.responses) == 1
        law, count = laws.law(model.noise, means, sds * sigma), _EXPERIMENTS if is_quick else _DEAR_EXPERIMENTS
        samples = law.ppf(np.random.default_rng(0).uniform(size=(count, *means.shape)))
        fits, test = fitter.goal_for(*samples), LackOfFitTest(fitter)
        statistics = [test(fitter.fit(fits, responses, is_quick=True), responses) for responses in samples]
        if all(each.obstacle for each in statistics):
            raise PowerError(
                f"On these {runs} runs the model {model.label!r} has no test of fit: {statistics[0].obstacle}. "
                "Use more runs, so that there are more settings and some replicates."
            )
        return float(np.mean([(p := each.p_value) is not None and p < alpha for each in statistics]))
