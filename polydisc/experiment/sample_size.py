"""The fewest runs that reach a power.

Each design that is tried forecasts the next size. Quick sketches find it first, so few exact designs are needed.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from scipy.optimize import brentq

from ..data import laws
from ..errors import PowerError, TooFewRunsError
from ..modeling.base_model import free_unknowns_of
from ..numerics.f_law import f_test_power
from ..numerics.numbers import positive_number
from .exact import ExactDesign, power_tests
from .limits import RUNS
from .power import LackOfFit, Test
from .simulation import Simulation

# A simulated sample size is sought to within this share. If every run must be drawn, then only up to this.
_SIMULATED_SHARE, _MAX_SIMULATED = 0.03, 20_000
# Rounding makes the power a little ragged in n, so under the F law this many smaller sizes are considered.
_RAGGED = 4
# The search ends at this many times the first forecast. One step goes at most this many times as far as the last size.
_HOPELESS, _LONGEST_STEP = 20, 4
# After so many sizes that were on the same side of the target, the steps double whatever the forecast.
_PATIENCE = 3
# A simulated power this near to 0 or 1 says only that it is so.
_RESOLUTION = 1e-3


class Target(NamedTuple):
    sigma: float
    power: float
    alpha: float

    @classmethod
    def checked(cls, sigma: float, power: float, alpha: float) -> Target:
        return cls(sigma, positive_number(power, "The power", below=1), positive_number(alpha, "alpha", below=1))


Designs: TypeAlias = Callable[[int], ExactDesign]
"""One for any number of runs."""


class _Forecast(NamedTuple):
    """An F test that stands for one test of fit at any number of runs."""

    centrality: float
    """Of one run."""
    points: int
    between: int
    is_known: bool = False
    """Whether the spread is, so that no replicates are needed."""

    @classmethod
    def of(cls, test: Test, sigma: float) -> _Forecast:
        """A divergence is half a squared standardised gap."""
        if isinstance(test, LackOfFit):
            return cls(test.distance / sigma / sigma, test.points, test.points - test.rank)
        centrality = test.distance / sigma / sigma if test.model.noise is None else 2 * test.distance
        between = max(len(test.points) - len(free_unknowns_of(test.model)), 1)
        return cls(centrality, len(test.points), between, laws.has_known_spread(test.model))

    def power(self, runs: int, alpha: float) -> float:
        if not self.is_known and runs <= self.points:
            return 0.0
        return f_test_power(self.between, None if self.is_known else runs - self.points, runs * self.centrality, alpha)

    def times(self, factor: float) -> _Forecast:
        return self._replace(centrality=self.centrality * factor)

    def matching(self, runs: int, power: float, alpha: float) -> _Forecast:
        """With the centrality, within a factor of _HOPELESS, that gives this power at so many runs."""

        def excess(factor: float) -> float:
            return self.times(factor).power(runs, alpha) - min(power, 1 - _RESOLUTION)

        if excess(1 / _HOPELESS) >= 0 or excess(_HOPELESS) <= 0:
            return self.times(1 / _HOPELESS if excess(1) > 0 else _HOPELESS)
        return self.times(brentq(excess, 1 / _HOPELESS, _HOPELESS, rtol=_RESOLUTION))


def _reach(forecasts: Sequence[_Forecast], runs: int, target: Target) -> bool:
    return all(each.power(runs, target.alpha) >= target.power for each in forecasts)


def _runs_needed(forecasts: Sequence[_Forecast], target: Target) -> int:
    """At most about RUNS."""
    low, high = 0, 1
    for each in sorted(forecasts, key=lambda each: each.centrality):
        while high < RUNS and not _reach([each], high, target):
            low, high = high, 2 * high
        if low:
            low, high = 0, bisect_left(range(high), True, low, key=lambda runs: _reach([each], runs, target))
    return high


class _Trial(NamedTuple):
    is_enough: bool
    forecasts: list[_Forecast]
    """For designs like this one. There are none if it has no test."""
    efficiency: float = 1.0


class _Judge:
    """Tries designs against the target, and none twice."""

    def __init__(self, target: Target, ideal: list[_Forecast], optimum: float) -> None:
        """`ideal` is for the approximate design, whose value is `optimum`."""
        self.target, self.ideal, self._optimum = target, ideal, optimum
        self.guess = _runs_needed(ideal, target)
        self.is_simulated = False
        self._trials: dict[bytes, _Trial] = {}

    def __call__(self, designs: Designs, runs: int) -> _Trial:
        is_hopeless = runs > _HOPELESS * self.guess
        try:
            design = designs(runs)
            if (key := design.points.tobytes() + design.counts.tobytes()) not in self._trials:
                self._trials[key] = self._tried(design, runs)
        except (PowerError, TooFewRunsError):
            if is_hopeless:
                raise
            return _Trial(False, [])
        if is_hopeless and self.is_simulated and not self._trials[key].is_enough:
            raise PowerError(f"Even {runs:,} runs fall short: the test of fit sees only differences in the means.")
        return self._trials[key]

    def _tried(self, design: ExactDesign, runs: int) -> _Trial:
        """Simulation stops at the first test that falls short, and starts with the likeliest."""
        sigma, wanted, alpha = self.target
        listed = [(test.is_simulated(runs, sigma), _Forecast.of(test, sigma), test) for test in power_tests(design)]
        listed.sort(key=lambda each: (each[0], each[1].centrality))
        is_enough, forecasts = True, []
        for is_simulated, forecast, test in listed:
            self.is_simulated |= is_simulated
            if is_enough or not is_simulated:
                is_enough &= (power := test.power(runs, sigma, alpha)) >= wanted
                forecasts.append(forecast.matching(runs, power, alpha) if is_simulated else forecast)
        return _Trial(is_enough, forecasts, design.value / self._optimum or 1.0)


class _Search:
    """Among one kind of design."""

    def __init__(self, judge: _Judge, designs: Designs) -> None:
        self._judge, self._designs, self._target = judge, designs, judge.target
        self._trials: dict[int, _Trial] = {}

    def smallest(self, guess: int, ragged: int) -> int:
        """Once the next size down falls short, so many below are still considered."""
        return self._past_ragged(self._downwards(self._upwards(guess)), ragged)

    def _is_enough(self, runs: int) -> bool:
        if runs not in self._trials:
            self._trials[runs] = self._judge(self._designs, runs)
        return self._trials[runs].is_enough

    def _margin(self, runs: int) -> int:
        """Sizes this close are not told apart."""
        return max(int(runs * _SIMULATED_SHARE) * self._judge.is_simulated, 1)

    def _upwards(self, runs: int) -> int:
        """To a size that is enough."""
        while not self._is_enough(runs):
            forecast = _runs_needed(self._trials[runs].forecasts, self._target) + self._margin(runs) // 2
            stride = self._margin(runs) * 2 ** max(len(self._trials) - _PATIENCE, 0)
            runs = max(min(forecast, _LONGEST_STEP * runs), runs + stride)
        return runs

    def _downwards(self, high: int) -> int:
        """From a size that is enough to one below which the next is not, or is forecast not to be."""
        for step in range(RUNS):
            low = max((runs for runs in self._trials if runs < high), default=0)
            forecast, margin = _runs_needed(self._trials[high].forecasts, self._target), self._margin(high)
            if high - max(low, forecast - 1) <= margin:
                break
            runs = forecast + (margin - 1) // 2
            runs = runs if runs > low and step < _PATIENCE else (low + high) // 2
            high = runs if self._is_enough(runs) else high
        return high

    def _past_ragged(self, runs: int, ragged: int) -> int:
        """Simulation cannot tell sizes apart as finely, so there only a small one's neighbour is considered."""
        count = int(runs * _SIMULATED_SHARE < 1) if self._judge.is_simulated else ragged
        for fewer in range(max(runs - count, 1), runs):
            if self._has_hope(fewer, self._trials[runs]) and self._is_enough(fewer):
                return self._past_ragged(fewer, ragged)
        return runs

    def _has_hope(self, runs: int, like: _Trial) -> bool:
        """Whether so many could be enough if rounding lost nothing, in a design like that or like the optimal one."""
        if _reach([each.times(1 / like.efficiency) for each in like.forecasts], runs, self._target):
            return True
        return not self._judge.is_simulated and _reach(self._judge.ideal, runs, self._target)


def smallest_sample(approximate: Sequence[Test], target: Target, value: float, sketch: Designs, exact: Designs) -> int:
    """From the tests and the value of the approximate design."""
    for test in approximate:
        if isinstance(test, LackOfFit):
            test.require_freedom(RUNS)
    ideal = [_Forecast.of(test, target.sigma) for test in approximate]
    if not _reach(ideal, RUNS, target):
        weakest = min(zip(approximate, ideal, strict=True), key=lambda each: each[1].centrality)[0]
        raise PowerError(
            f"Even {RUNS:,} runs would not detect the lack of fit of {weakest.model.label!r} at "
            f"sigma = {target.sigma:g}. Check sigma's units, or give that pair more weight."
        )
    judge = _Judge(target, ideal, value)
    if judge.guess > _MAX_SIMULATED and any(
        isinstance(test, Simulation) and test.draws_every_run for test in approximate
    ):
        raise PowerError(f"About {judge.guess:,} runs are needed, which is too many to simulate.")
    try:
        guess = _Search(judge, sketch).smallest(judge.guess, _RAGGED)
    except PowerError:  # a full search may find designs that do have a test
        guess = judge.guess
    return _Search(judge, exact).smallest(guess, 1)
