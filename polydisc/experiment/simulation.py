"""The power of the lack-of-fit test where its law is not known, from seeded experiments that are fitted and tested."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data import laws
from ..data.batch import Nearby, fit_all
from ..data.fitter import Fitter
from ..data.lack_of_fit import LackOfFitTest
from ..data.table import Groups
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

    @property
    def distance(self) -> float:
        return self.goal.closest(self.position, self.goal.domain.to_unit(self.points), self.weights, True).distance

    def _closest(self, runs: Array) -> tuple[Array, Array, Nearby]:
        """The truth's means and standard deviations at the runs, and the tested model where it is closest to that."""
        goal, unit, pair = self.goal, self.goal.domain.to_unit(self.points), self.goal.compared[self.position]
        assert isinstance(pair, Pair)
        truth, order = pair[1 - self.side], list(map(pair.first.responses.index, self.model.responses))
        means = [each[:, order] for each in goal.means(self.position, unit, self.weights, runs)]
        closest = goal.closest(self.position, unit, self.weights, is_quick=truth.noise is None or not truth.unknowns)
        values = closest.first_parameters.tolist(), closest.second_parameters.tolist()
        # The parameters of any blocks come last.
        near = Nearby(dict(zip(self.model.parameter_names, values[self.side], strict=False)), means[self.side])
        if truth.noise is None:
            return means[1 - self.side], np.ones(near.means.shape), near
        named = dict(zip(truth.parameter_names, values[1 - self.side], strict=True))
        sds = Fitter(truth, goal.domain.space, runs, None).moments(named, runs)[1]
        return means[1 - self.side], sds[:, list(map(truth.responses.index, self.model.responses))], near

    def power(self, runs: int, sigma: float, alpha: float) -> float:
        goal, space, model = self.goal, self.plain.domain.space, self.model
        masses = np.r_[self.weights, goal.given_weights]
        settings = goal.with_runs_made(self.points)
        settings = settings.repeat(np.round(masses * runs / masses.sum()).astype(int), axis=0)
        means, sds, near = self._closest(settings)
        own, blocks = np.hsplit(settings, [len(space.factors)])
        test = LackOfFitTest(fitter := Fitter(model, space, own, blocks[:, 0] if blocks.size else None))
        is_quick = model.noise is None and model.is_linear and len(model.responses) == 1
        count, generator = _EXPERIMENTS if is_quick else _DEAR_EXPERIMENTS, np.random.default_rng(0)
        errors = _normal_errors(test.saturated.settings, count, means.shape[1], generator)
        samples = laws.responses_at(model.noise, means, sds * (sigma if model.noise is None else 1), errors, generator)
        p_values, obstacle = test.p_values(fit_all(fitter, test, samples, near), samples)
        if obstacle is not None:
            raise PowerError(
                f"On these {runs} runs the model {model.label!r} has no test of fit: {obstacle}. "
                "Use more runs, so that there are more settings and some replicates."
            )
        return float(np.mean(p_values < alpha))


def _normal_errors(settings: Groups, count: int, responses: int, generator: np.random.Generator) -> Array:
    """Independent standard normals, as (experiment, run, response).

    The settings' means are drawn first, so they are the same draws for any number of runs, and power is smooth in that.
    """
    means = (
        generator.standard_normal((len(settings.counts), count, responses)) / np.sqrt(settings.counts)[:, None, None]
    )
    scatter = generator.standard_normal((len(settings.labels), count, responses))
    return settings.deviations(scatter.swapaxes(0, 1)) + means[settings.labels].swapaxes(0, 1)
