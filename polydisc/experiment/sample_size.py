"""The fewest runs that reach a power. Each exact design tried forecasts the next size, so few are needed."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from scipy.optimize import brentq

from ..data import laws
from ..errors import PowerError, TooFewRunsError
from ..numerics.f_law import f_test_power
from ..numerics.numbers import positive_number
from .exact import ExactDesign
from .power import LackOfFit, Test
from .simulation import Simulation

_MAX_RUNS = 10**9
# A simulated sample size is sought to within this share, and only up to this.
_SIMULATED_SHARE, _MAX_SIMULATED = 0.03, 20_000
# Rounding makes the power a little ragged in n, so under the F law this many smaller sizes are considered.
_RAGGED = 4
# Where extra points cost a design its power, so many larger sizes are looked at for one without them.
_LOOKS_AHEAD = 8
# The search ends at this many times the first forecast. One step goes at most this many times as far as the last size.
_HOPELESS, _LONGEST_STEP = 20, 4
# After so many sizes that were on the same side of the target, the steps double whatever the forecast.
_PATIENCE = 3
# A simulated power this near to 0 or 1 says only that it is so.
_RESOLUTION = 1e-3
# The degrees of freedom of a spread that is known.
_ENDLESS = 10**7


class Target(NamedTuple):
    sigma: float
    power: float
    alpha: float

    @classmethod
    def checked(cls, sigma: float, power: float, alpha: float) -> Target:
        return cls(sigma, positive_number(power, "The power", below=1), positive_number(alpha, "alpha", below=1))


class Designs(NamedTuple):
    """For a number of runs: the exact design, and a far quicker guess at how many points that has."""

    exact: Callable[[int], ExactDesign]
    likely_points: Callable[[int], int]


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
        between = max(len(test.points) - len(test.model.free_unknowns), 1)
        return cls(centrality, len(test.points), between, laws.has_known_spread(test.model))

    def power(self, runs: int, alpha: float) -> float:
        within = _ENDLESS if self.is_known else runs - self.points
        return f_test_power(self.between, within, runs * self.centrality, alpha) if within > 0 else 0.0

    def times(self, factor: float) -> _Forecast:
        return self._replace(centrality=self.centrality * factor)

    def on(self, points: int) -> _Forecast:
        """On no more points than these, as if the model could still fit as much."""
        fewer = max(self.points - points, 0)
        return self._replace(points=self.points - fewer, between=max(self.between - fewer, 1))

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
    """At most about _MAX_RUNS."""
    low, high = 0, 1
    for each in sorted(forecasts, key=lambda each: each.centrality):
        while high < _MAX_RUNS and not _reach([each], high, target):
            low, high = high, 2 * high
        if low:
            low, high = 0, bisect_left(range(high), True, low, key=lambda runs: _reach([each], runs, target))
    return high


class _Trial(NamedTuple):
    is_enough: bool
    forecasts: list[_Forecast]
    """For designs like this one that lose nothing by rounding. There are none if it has no test."""


class _Search:
    def __init__(self, designs: Designs, target: Target, ideal: list[_Forecast]) -> None:
        self._exact, self._likely_points = designs.exact, cache(designs.likely_points)
        self._target, self._ideal = target, ideal
        self.guess = _runs_needed(ideal, target)
        self._trials: dict[int, _Trial] = {}
        self._is_simulated = False

    def _is_enough(self, runs: int) -> bool:
        if runs not in self._trials:
            try:
                self._trials[runs] = self._tried(runs)
            except (PowerError, TooFewRunsError):
                if runs > _HOPELESS * self.guess:
                    raise
                self._trials[runs] = _Trial(False, [])
        return self._trials[runs].is_enough

    def _tried(self, runs: int) -> _Trial:
        """Simulation stops at the first test that falls short, and starts with the likeliest."""
        design, (sigma, wanted, alpha) = self._exact(runs), self._target
        listed = [(test, _Forecast.of(test, sigma)) for test in design.tests]
        listed.sort(key=lambda each: (isinstance(each[0], Simulation), each[1].centrality))
        is_enough, forecasts = True, []
        for test, forecast in listed:
            self._is_simulated |= (is_simulated := isinstance(test, Simulation))
            if is_enough or not is_simulated:
                is_enough &= (power := test.power(runs, sigma, alpha)) >= wanted
                forecasts.append(forecast.matching(runs, power, alpha) if is_simulated else forecast)
        if not is_enough and self._is_simulated and runs > _HOPELESS * self.guess:
            raise PowerError(f"Even {runs:,} runs fall short: the test of fit sees only differences in the means.")
        return _Trial(is_enough, [each.times(1 / (design.efficiency or 1)) for each in forecasts])

    def _margin(self, runs: int) -> int:
        """Sizes this close are not told apart."""
        return max(int(runs * _SIMULATED_SHARE) * self._is_simulated, 1)

    def upwards(self) -> int:
        """A size that is enough."""
        runs = self.guess
        if not self._is_enough(runs) and not self._is_simulated and self._trials[runs].forecasts:
            like = self._trials[runs].forecasts
            ahead = range(runs + 1, min(_runs_needed(like, self._target), runs + 1 + _LOOKS_AHEAD))
            runs = next((more for more in ahead if self._has_hope(more, like) and self._is_enough(more)), runs)
        while not self._is_enough(runs):
            forecast = _runs_needed(self._trials[runs].forecasts, self._target) + self._margin(runs) // 2
            stride = self._margin(runs) * 2 ** max(len(self._trials) - _PATIENCE, 0)
            runs = max(min(forecast, _LONGEST_STEP * runs), runs + stride)
        return runs

    def downwards(self, high: int) -> int:
        """From a size that is enough to one below which the next is not, or is forecast not to be."""
        for step in range(_MAX_RUNS):
            low = max((runs for runs in self._trials if runs < high), default=0)
            forecast, margin = _runs_needed(self._trials[high].forecasts, self._target), self._margin(high)
            if high - max(low, forecast - 1) <= margin:
                break
            runs = forecast + (margin - 1) // 2
            runs = runs if runs > low and step < _PATIENCE else (low + high) // 2
            high = runs if self._is_enough(runs) else high
        return high

    def past_ragged(self, runs: int) -> int:
        """Simulation cannot tell sizes apart as finely, so there only a small one's neighbour is considered."""
        count = int(runs * _SIMULATED_SHARE < 1) if self._is_simulated else _RAGGED
        for fewer in range(max(runs - count, 1), runs):
            if self._has_hope(fewer, self._trials[runs].forecasts) and self._is_enough(fewer):
                return self.past_ragged(fewer)
        return runs

    def _has_hope(self, runs: int, like: list[_Forecast]) -> bool:
        """Whether so many runs could be enough, in a design like one that was tried or like the optimal one."""

        def reach(points: int) -> bool:
            is_as_optimal = points <= self._ideal[0].points and _reach(self._ideal, runs, self._target)
            return is_as_optimal or _reach([each.on(points) for each in like], runs, self._target)

        if runs in self._trials:
            return self._trials[runs].is_enough
        fewest = max(each.points - each.between + 1 for each in like)
        return reach(like[0].points) or (reach(min(fewest, self._ideal[0].points)) and reach(self._likely_points(runs)))


def smallest_sample(approximate: Sequence[Test], designs: Designs, target: Target) -> int:
    """From the tests of the approximate design."""
    for test in approximate:
        if isinstance(test, LackOfFit):
            test.power(_MAX_RUNS, target.sigma, target.alpha)  # raises if there is no test
    ideal = [_Forecast.of(test, target.sigma) for test in approximate]
    if not _reach(ideal, _MAX_RUNS, target):
        weakest = min(zip(approximate, ideal, strict=True), key=lambda each: each[1].centrality)[0]
        raise PowerError(
            f"Even {_MAX_RUNS:,} runs would not detect the lack of fit of {weakest.model.label!r} at "
            f"sigma = {target.sigma:g}. Check sigma's units, or give that pair more weight."
        )
    search = _Search(designs, target, ideal)
    if search.guess > _MAX_SIMULATED and any(isinstance(test, Simulation) for test in approximate):
        raise PowerError(f"About {search.guess:,} runs are needed, which is too many to simulate.")
    return search.past_ragged(search.downwards(search.upwards()))
