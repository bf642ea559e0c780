"""The power of the lack-of-fit test: from the F law where that holds, and otherwise by simulation."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.conditions import Clearance, Conditions
from ..data.settings import distinct_settings
from ..data.table import Saturated
from ..errors import InputError, PolydiscWarning, PowerError
from ..goals.forms import form_of, goal_of
from ..goals.goal import Goal
from ..goals.linear.form import StandardForm, residuals
from ..modeling.base_model import BaseModel, free_unknowns_of, mean_slopes, unknowns_of
from ..modeling.comparison import Pair
from ..modeling.noise import EVERY_RESPONSE
from ..modeling.poly_model import PolyModel, terms_of
from ..numerics.f_law import f_test_power
from ..numerics.numbers import EPS, Array, positive_number
from ..numerics.thresholds import RANK_CUTOFF
from ..standard.evaluation import evaluate
from ..standard.span import span_on
from .simulation import Simulation

_ORTHOGONAL = 1e-6
# Bounds that hold the fit in at most this share of the experiments change the power by no more than that.
_RARELY_BINDS = 0.005


class LackOfFit(NamedTuple):
    """The test of a linear model on a design, when the other of its pair is true and as close as it can be.

    No bound holds the closest fit. One that is near will still hold the fit in some experiments, and change their test.
    """

    model: BaseModel
    distance: float
    points: int
    """How many means the test sets the model against: one a setting, and in blocks their shifts."""
    rank: int
    clearance: Clearance | None
    """Of the closest fit, for one run of unit variance. None if the model has no bounds."""
    simulation: Simulation

    def require_freedom(self, runs: int) -> None:
        if self.points <= self.rank:
            raise PowerError(
                f"The model {self.model.label!r} can fit any responses at these {self.points} points, so "
                "its lack of fit has no degrees of freedom. Use more runs, or give its pair more weight."
            )
        if runs <= self.points:
            raise PowerError(
                f"The {runs} runs are all at different points, so there are no degrees of freedom for pure "
                "error and no F test. Use more runs, so that some are replicates."
            )

    def is_simulated(self, runs: int, sigma: float) -> bool:
        """Whether a bound is too near for the F law."""
        return self.clearance is not None and self.clearance.chance_of_binding(runs**0.5 / sigma) > _RARELY_BINDS

    def power(self, runs: int, sigma: float, alpha: float) -> float:
        self.require_freedom(runs)
        if self.is_simulated(runs, sigma):
            return self.simulation.power(runs, sigma, alpha)
        return f_test_power(self.points - self.rank, runs - self.points, runs * self.distance / sigma / sigma, alpha)


Test = LackOfFit | Simulation


def lack_of_fit_tests(goal: Goal, points: Array, weights: Array, plain: Goal) -> list[Test]:
    """Those of each pair. `weights` are those of the new runs, and `plain` is the same goal without blocks."""
    pairs = {position: aim for position in goal.positions if isinstance(aim := plain.compared[position], Pair)}
    if not pairs:
        raise PowerError("Power is that of a test between models, and this problem compares none. Add a pair with &.")
    # Only a simulation allows for missing responses.
    whole, tests = form_of(goal) if plain.given_observed is None else None, list[Test]()
    simulations = {
        position: [Simulation(goal, plain, position, side, points, weights) for side in _tested_sides(pair)]
        for position, pair in pairs.items()
    }
    linear = None if whole is None else _LinearTests(whole, points, weights, None if plain is goal else plain)
    for position, each in simulations.items():
        by_the_f_law = linear.tests(position, each) if linear and pairs[position].first.noise is None else []
        tests += by_the_f_law or each
    return tests


def _tested_sides(pair: Pair) -> list[int]:
    """Those with unknown parameters. Of two known models, and under a Noise, the first is the truth."""
    return [side for side, model in enumerate(pair) if model.noise is None and free_unknowns_of(model)] or [1]


class _LinearTests:
    """A design at its distinct settings, as the linear pairs see it."""

    def __init__(self, whole: StandardForm, points: Array, weights: Array, plain: Goal | None) -> None:
        """`plain` is given if there are blocks."""
        self._settings, self._owner = distinct_settings(whole, whole.with_runs_made(points))
        new, given = np.split(self._settings[self._owner], [len(points)])
        self._form, self._unit, self._weights = replace(whole, given_points=given), whole.domain.to_unit(new), weights
        self._means = len(self._settings) if plain is None else _means_in_blocks(plain, self._settings)
        self._spans: dict[PolyModel, Array] = {}

    def tests(self, position: int, simulations: list[Simulation]) -> list[LackOfFit]:
        """Of the models that these would simulate, one for each whose bounds do not bind."""
        alone, found = self._form.alone(position), []
        score = goal_of(alone).score(self._unit, self._weights)
        (gaps,) = residuals(alone.with_given(alone.table(self._unit)), score.parameters)
        masses = alone.masses(self._weights)
        pull, shares = np.bincount(self._owner, masses * gaps), np.bincount(self._owner, masses / masses.sum())
        for simulation in simulations:
            model = self._form.models(position)[simulation.side]
            if model not in self._spans:
                slopes = mean_slopes(model, EVERY_RESPONSE, {})
                self._spans[model] = span_on(slopes, alone.domain.space, self._settings, alone.cutoffs[0])
            span = self._spans[model]
            # The closest fit is also the unconstrained one exactly if its residual is orthogonal to the terms.
            if np.linalg.norm(pull @ span) > _ORTHOGONAL * np.linalg.norm(pull) + RANK_CUTOFF:
                continue
            conditions, clearance = Conditions(model), None
            if not conditions.is_empty:
                theta = alone.declared(position, score.parameters[0])[simulation.side]
                clearance = conditions.clearance(theta, self._error_axes(model, shares, span.shape[1]))
            found.append(LackOfFit(model, score.value * alone.unit, self._means, span.shape[1], clearance, simulation))
        return found

    def _error_axes(self, model: PolyModel, shares: Array, rank: int) -> Array:
        """A square root of the covariance of its free parameters' estimates, for one run of unit variance.

        Directions that the runs do not see stay still. A fit may move along them too, which only gives it more room.
        """
        values = dict(zip(self._form.domain.space.names, self._settings.T, strict=True))
        terms = [term for term, each in zip(terms_of(model), unknowns_of(model), strict=True) if each.low < each.high]
        table = np.reshape([evaluate(term, values) for term in terms], (len(terms), len(shares))).T
        table = table * np.sqrt(shares)[:, None]
        lengths = np.where(table.any(axis=0), np.linalg.norm(table, axis=0), 1)
        _, sizes, directions = np.linalg.svd(table / lengths, full_matrices=False)
        return directions[:rank].T / np.maximum(sizes[:rank], EPS) / lengths[:, None]


def _means_in_blocks(plain: Goal, points: Array) -> int:
    """The rank of a model with a mean for each setting and a shift for each block, which is the points' last column."""
    form = form_of(plain)
    assert form is not None
    settings = distinct_settings(form, points[:, :-1])[1]
    return Saturated(settings, points[:, -1].astype(int), np.ones(len(points))).rank


def checked_sigma(goal: Goal, sigma: float | None) -> float:
    """Models with a Noise state their own spread, which a sigma of 1 leaves as it is."""
    pairs = [aim for aim in goal.compared if isinstance(aim, Pair)]
    if pairs and all(pair.first.noise is not None for pair in pairs):
        if sigma is not None:
            warnings.warn(
                "sigma is ignored, because the models' Noise says how large the errors are.",
                PolydiscWarning,
                stacklevel=3,
            )
        return 1.0
    if sigma is None:
        raise InputError("Power needs sigma, the standard deviation of one run's error.")
    return positive_number(sigma, "sigma")


def weakest_power(tests: Sequence[Test], runs: int, sigma: float, alpha: float) -> float:
    alpha = positive_number(alpha, "alpha", below=1)
    return min(test.power(runs, sigma, alpha) for test in tests)
