"""The power of the lack-of-fit test where its law is not known, from seeded experiments that are fitted and tested.

Each experiment also faces a linearised test, whose power is known. Only the rate at which the two disagree has to be
estimated, and experiments are added until its standard error is small.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from ..data import laws
from ..data.batch import Nearby, fit_all
from ..data.fitter import Fitter
from ..data.lack_of_fit import LackOfFitTest
from ..data.table import Groups
from ..data.tangent import TangentTest
from ..errors import PowerError
from ..goals.blocks import earlier_blocks
from ..goals.goal import Goal
from ..limits import require
from ..modeling.base_model import BaseModel, unknowns_of
from ..modeling.comparison import Pair
from ..numerics.numbers import Array
from .limits import SIMULATED_RUNS


class _Effort(NamedTuple):
    batch: int
    """So many experiments come first, and then as many again for as long as it takes."""
    standard_error: float


# For fits that are projections, and for those that each take a search.
_CHEAP, _DEAR = _Effort(1000, 0.005), _Effort(400, 0.0075)
# Responses times parameters that are in memory at a time.
_ENTRIES_AT_ONCE = 4_000_000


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

    @property
    def draws_every_run(self) -> bool:
        """If not, it draws the mean at each point and the scatter about those, at a cost that no replicate adds to."""
        return not laws.depends_on_means_alone(self.model)

    def is_simulated(self, runs: int, sigma: float) -> bool:
        return True

    def power(self, runs: int, sigma: float, alpha: float) -> float:
        owners, fitter = self._fitter(runs)
        experiments = _Experiments(fitter, Groups(owners), *self._truth(owners, fitter), sigma)
        effort = _CHEAP if laws.is_least_squares(self.model) else _DEAR
        at_once = _ENTRIES_AT_ONCE // (fitter.counts.size * (len(unknowns_of(fitter.model)) + 1))
        differences, obstacles = np.empty(0), []
        for seed in count():
            p_values, tangent_p_values, obstacle = experiments.run(int(np.clip(at_once, 1, effort.batch)), seed)
            differences = np.r_[differences, (p_values < alpha).astype(int) - (tangent_p_values < alpha)]
            obstacles.append(obstacle)
            if len(differences) >= max(effort.batch, differences.var() / effort.standard_error**2):
                break
        if all(obstacles):
            raise PowerError(
                f"On these {runs} runs the model {self.model.label!r} has no test of fit: {obstacles[0]}. "
                "Use more runs, so that there are more settings and some replicates."
            )
        return float(np.clip(experiments.tangent.power(alpha) + differences.mean(), 0, 1))

    def _fitter(self, runs: int) -> tuple[Array, Fitter]:
        """Also, for each of its rows, the place among the new points and those of the runs already made."""
        space, masses = self.plain.domain.space, np.r_[self.weights, self.goal.given_weights]
        counts, owners = np.round(masses * runs / masses.sum()).astype(int), np.arange(len(masses))
        if self.draws_every_run:
            what = f"Under {self.model.noise}, a power would have to simulate each of " + "{} runs"
            require(runs, SIMULATED_RUNS, what, "Use fewer runs.")
            counts, owners = np.ones(counts.sum(), dtype=int), owners.repeat(counts)
        blocks = None
        if self.goal is not self.plain:
            new = self.points[:, -1].astype(int)
            blocks = np.r_[new, earlier_blocks(self.plain, new.max() + 1)][owners]
        observed = np.ones((len(masses), len(self.model.responses)), dtype=bool)
        for column, response in enumerate(self.model.responses):
            observed[len(self.points) :, column] = (self.plain.given_observed or {}).get(response, True)
        points = self.goal.with_runs_made(self.points)[owners, : len(space.factors)]
        return owners, Fitter(self.model, space, points, blocks, counts[:, None] * observed[owners])

    def _truth(self, owners: Array, fitter: Fitter) -> tuple[Array, Array, Nearby]:
        """Its means and standard deviations at the fitter's rows, and the tested model where it is closest to that."""
        goal, unit, pair = self.goal, self.goal.domain.to_unit(self.points), self.goal.compared[self.position]
        assert isinstance(pair, Pair)
        truth, points, responses = pair[1 - self.side], goal.with_runs_made(self.points), self.model.responses
        order = [pair.first.responses.index(response) for response in responses]
        means = [each[owners][:, order] for each in goal.means(self.position, unit, self.weights, points)]
        closest = goal.closest(
            self.position, unit, self.weights, is_quick=truth.noise is None or not unknowns_of(truth)
        )
        values = closest.first_parameters.tolist(), closest.second_parameters.tolist()
        # The parameters of any blocks come last. They are free, so any value will do for them.
        own = dict(zip(self.model.parameter_names, values[self.side], strict=False))
        near = Nearby(dict.fromkeys(fitter.model.parameter_names, 0.0) | own, means[self.side])
        named = dict(zip(truth.parameter_names, values[1 - self.side], strict=True))
        sds = laws.moments(truth, named, goal.domain.space.factors, points)[1]
        return means[1 - self.side], sds[owners][:, [truth.responses.index(each) for each in responses]], near


class _Experiments:
    """Random responses about the truth's means, for the rows of one fitter."""

    def __init__(self, fitter: Fitter, points: Groups, means: Array, sds: Array, near: Nearby, sigma: float) -> None:
        self._fitter, self._points, self._means, self._near = fitter, points, means, near
        self._sigma = sigma if fitter.model.noise is None else 1.0
        self._sds, self._test = sds * self._sigma, LackOfFitTest(fitter)
        self.tangent = TangentTest(self._test, near, means, self._sds)

    def run(self, experiments: int, seed: int) -> tuple[Array, Array, str | None]:
        """The p-values of the real test and of the linearised one. If no experiment has a real test, also why."""
        fitter, generator = self._fitter, np.random.default_rng(seed)
        errors = _normal_errors(self._points, experiments, self._means.shape[1], generator)
        replicates = fitter.counts.sum() - np.count_nonzero(fitter.counts)
        scatter = generator.chisquare(replicates, experiments) if replicates else np.zeros(experiments)
        samples = laws.mean_responses(fitter.model.noise, self._means, self._sds, np.maximum(fitter.counts, 1), errors)
        fits = fit_all(fitter, self._test, samples, self._near)
        p_values, obstacle = self._test.p_values(fits, samples, scatter * self._sigma**2)
        return p_values, self.tangent.p_values(errors, scatter), obstacle


def _normal_errors(points: Groups, experiments: int, responses: int, generator: np.random.Generator) -> Array:
    """Independent standard normals, as (experiment, run, response).

    The points' means are drawn first, so they are the same draws for any number of runs, and power is smooth in that.
    """
    means = generator.standard_normal((experiments, len(points.counts), responses)) / np.sqrt(points.counts)[:, None]
    scatter = generator.standard_normal((experiments, len(points.labels), responses))
    return points.deviations(scatter) + means[:, points.labels]
