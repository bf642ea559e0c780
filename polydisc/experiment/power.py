"""The power of the lack-of-fit F test, where that test's law is known."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import PowerError, TooFewRunsError
from ..goals.forms import form_of
from ..goals.goal import Goal
from ..goals.linear.form import RANK_CUTOFF, residuals
from ..modeling.comparison import Pair
from ..modeling.noise import EVERY_RESPONSE
from ..modeling.poly_model import PolyModel
from ..numerics.numbers import Array, positive_number
from ..standard.span import span_on
from .settings import distinct_settings

_MAX_RUNS = 10**9
_ORTHOGONAL = 1e-6


class LackOfFit(NamedTuple):
    """The test of one model on a design, when the other of its pair is true and as close as it can be."""

    model: PolyModel
    distance: float
    points: int
    """How many means the test sets the model against: one a setting, and in blocks their shifts."""
    rank: int

    def power(self, runs: int, sigma: float, alpha: float) -> float:
        from scipy import stats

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
        centrality = runs * self.distance / sigma / sigma
        critical = stats.f.isf(alpha, between, within)
        if centrality < 1e-9:
            return alpha
        # SciPy's series gives up long after the power has reached 1.
        if centrality >= 1e9:
            return 1.0
        # SciPy 1.13 passes on floating-point flags that its series raises in passing.
        with np.errstate(all="ignore"):
            return float(stats.ncf.sf(critical, between, within, centrality))


def lack_of_fit_tests(goal: Goal, points: Array, weights: Array, plain: Goal) -> list[LackOfFit]:
    """A test for each model of each pair to which the F law applies. `weights` are those of the new runs.

    `plain` is the same goal without blocks.
    """
    pairs = {position: aim for position in goal.positions if isinstance(aim := goal.compared[position], Pair)}
    if not pairs:
        raise PowerError("Power is that of a test between models, and this problem compares none. Add a pair with &.")
    if (whole := form_of(goal)) is None or any(pair.first.noise for pair in pairs.values()):
        raise PowerError(
            "The lack-of-fit statistic follows the F law only for linear models without a Noise, so no power is "
            "stated. Simulate your own analysis on this design."
        )
    new = len(points)
    settings, owner = distinct_settings(whole, np.vstack([points, goal.given_points.reshape(-1, points.shape[1])]))
    means = len(settings) if plain is goal else _means_in_blocks(plain, settings)
    form, unit = replace(whole, given_points=settings[owner[new:]]), goal.domain.to_unit(settings[owner[:new]])
    spans: dict[PolyModel, Array] = {}
    tests = []
    for position in pairs:
        models, alone = form.models(position), form.alone(position)
        score = alone.score(unit, weights)
        (gaps,) = residuals(alone.with_given(alone.table(unit)), score.parameters)
        pull = np.bincount(owner, alone.masses(weights) * gaps)
        found = []
        for model in [model for model in models if model.slopes(EVERY_RESPONSE, {})] or [models.second]:
            if model not in spans:
                spans[model] = span_on(model.slopes(EVERY_RESPONSE, {}), form.domain.space, settings, alone.cutoffs[0])
            # The closest fit is also the unconstrained one exactly if its residual is orthogonal to the terms.
            if np.linalg.norm(pull @ spans[model]) <= _ORTHOGONAL * np.linalg.norm(pull) + RANK_CUTOFF:
                found.append(LackOfFit(model, score.value * alone.unit, means, spans[model].shape[1]))
        if not found:
            raise PowerError(
                f"For {models}, parameter bounds bind at the closest fit, so the lack-of-fit statistic does "
                "not follow the F law and no power is stated. Free the rival's coefficients to get the "
                "power of the usual test, or simulate your own analysis on this design."
            )
        tests += found
    return tests


def _means_in_blocks(plain: Goal, points: Array) -> int:
    """The rank of a model with a mean for each setting and a shift for each block, which is the points' last column."""
    form = form_of(plain)
    assert form is not None
    groups = distinct_settings(form, points[:, :-1])[1], points[:, -1].astype(int)
    return int(np.linalg.matrix_rank(np.hstack([np.eye(own.max() + 1)[own] for own in groups])))


def weakest_power(tests: list[LackOfFit], runs: int, sigma: float, alpha: float) -> float:
    sigma, alpha = positive_number(sigma, "sigma"), positive_number(alpha, "alpha", below=1)
    return min(test.power(runs, sigma, alpha) for test in tests)


def smallest_sample(
    tests: list[LackOfFit], power_of: Callable[[int], float], sigma: float, power: float, alpha: float
) -> int:
    """`tests` are those of the approximate design, and `power_of` gives the power of an exact one."""
    power = positive_number(power, "The power", below=1)
    if weakest_power(tests, _MAX_RUNS, sigma, alpha) < power:
        weakest = min(tests, key=lambda test: test.distance)
        raise PowerError(
            f"Even {_MAX_RUNS:,} runs would not detect the lack of fit of {weakest.model.label!r} at "
            f"sigma = {sigma:g}. Check sigma's units, or give that pair more weight."
        )

    def first(reaches: Callable[[int], bool], guess: int) -> int:
        """Gallop away from the guess, then bisect."""
        low, high, stride = guess - 1, guess, 1
        while not reaches(high):
            low, high, stride = high, high + stride, 2 * stride
        while low > 0 and reaches(low):
            low, high, stride = max(low - stride, 0), low, 2 * stride
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if reaches(middle) else (middle, high)
        return high

    fewest = tests[0].points + 1
    guess = first(lambda n: n >= fewest and weakest_power(tests, n, sigma, alpha) >= power, fewest)

    def reaches(n: int) -> bool:
        try:
            return power_of(n) >= power
        except (PowerError, TooFewRunsError):
            if n > 20 * guess:
                raise
            return False

    # Rounding makes the power a little ragged in n, so look a few runs further down.
    n = first(reaches, guess)
    while (lower := next((k for k in range(max(n - 4, 1), n) if reaches(k)), None)) is not None:
        n = lower
    return n
