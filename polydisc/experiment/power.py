"""The power of the lack-of-fit test: from the F law where that holds, and otherwise by simulation."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..data.settings import distinct_settings
from ..data.table import Saturated
from ..errors import InputError, PolydiscWarning, PowerError
from ..goals.forms import form_of
from ..goals.goal import Goal
from ..goals.linear.form import RANK_CUTOFF, StandardForm, residuals
from ..modeling.base_model import BaseModel
from ..modeling.comparison import Pair
from ..modeling.noise import EVERY_RESPONSE
from ..modeling.poly_model import PolyModel
from ..numerics.f_law import f_test_power
from ..numerics.numbers import Array, positive_number
from ..standard.span import span_on
from .simulation import Simulation

_ORTHOGONAL = 1e-6


class LackOfFit(NamedTuple):
    """The test of one model on a design, when the other of its pair is true and as close as it can be."""

    model: BaseModel
    distance: float
    points: int
    """How many means the test sets the model against: one a setting, and in blocks their shifts."""
    rank: int

    def power(self, runs: int, sigma: float, alpha: float) -> float:
        between, within = self.points - self.rank, runs - self.points
        if between < 1:
            raise PowerError(
                f"The model {self.model.label!r} can fit any responses at these {self.points} points, so "
                "its lack of fit has no degrees of freedom. Use more runs, or give its pair more weight."
            )
        if within < 1:
            raise PowerError(
                f"The {runs} runs are all at different points, so there are no degrees of freedom for pure "
                "error and no F test. Use more runs, so that some are replicates."
            )
        return f_test_power(between, within, runs * self.distance / sigma / sigma, alpha)


Test = LackOfFit | Simulation


def lack_of_fit_tests(goal: Goal, points: Array, weights: Array, plain: Goal) -> list[Test]:
    """Those of each pair. `weights` are those of the new runs, and `plain` is the same goal without blocks."""
    pairs = {position: aim for position in goal.positions if isinstance(aim := plain.compared[position], Pair)}
    if not pairs:
        raise PowerError("Power is that of a test between models, and this problem compares none. Add a pair with &.")
    whole, tests = form_of(goal), list[Test]()
    exact = (
        {}
        if whole is None
        else _by_the_f_law(
            whole, [k for k in pairs if pairs[k].first.noise is None], points, weights, None if plain is goal else plain
        )
    )
    for position, pair in pairs.items():
        # Under a Noise the first model is the truth.
        sides = [side for side, model in enumerate(pair) if model.noise is None and model.free_unknowns]
        tests += exact.get(position) or [
            Simulation(goal, plain, position, side, points, weights) for side in sides or [1]
        ]
    return tests


def _by_the_f_law(
    whole: StandardForm, positions: list[int], points: Array, weights: Array, plain: Goal | None
) -> dict[int, list[LackOfFit]]:
    """A test for each model of these pairs whose bounds do not bind. `plain` is given if there are blocks."""
    new = len(points)
    settings, owner = distinct_settings(whole, whole.with_runs_made(points))
    means = len(settings) if plain is None else _means_in_blocks(plain, settings)
    form, unit = replace(whole, given_points=settings[owner[new:]]), whole.domain.to_unit(settings[owner[:new]])
    spans: dict[PolyModel, Array] = {}
    tests: dict[int, list[LackOfFit]] = {position: [] for position in positions}
    for position in positions:
        models, alone = form.models(position), form.alone(position)
        score = alone.score(unit, weights)
        (gaps,) = residuals(alone.with_given(alone.table(unit)), score.parameters)
        pull = np.bincount(owner, alone.masses(weights) * gaps)
        for model in [model for model in models if model.free_unknowns] or [models.second]:
            if model not in spans:
                spans[model] = span_on(model.slopes(EVERY_RESPONSE, {}), form.domain.space, settings, alone.cutoffs[0])
            # The closest fit is also the unconstrained one exactly if its residual is orthogonal to the terms.
            if np.linalg.norm(pull @ spans[model]) <= _ORTHOGONAL * np.linalg.norm(pull) + RANK_CUTOFF:
                tests[position].append(LackOfFit(model, score.value * alone.unit, means, spans[model].shape[1]))
    return tests


def _means_in_blocks(plain: Goal, points: Array) -> int:
    """The rank of a model with a mean for each setting and a shift for each block, which is the points' last column."""
    form = form_of(plain)
    assert form is not None
    return Saturated(distinct_settings(form, points[:, :-1])[1], points[:, -1].astype(int)).rank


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
