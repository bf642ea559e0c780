"""Re-weight on candidate points, add the peaks of the sensitivity function, and polish, until no peak is higher."""

from dataclasses import dataclass, replace

import numpy as np

from ...goals.goal import FIT_SHARE, Goal, Weighting
from ...goals.losses import Fitted, Iterate, Sensitivity
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.search.climb import distinct
from .peaks import PeakFinder, highest
from .polish import Candidate, polish
from .tidy import condense, simplify, snap, without_dust

_MAX_ROUNDS = 150
# Gaps are relative: the highest peak over the value, less 1. Floats give out at the finest.
_FIRST_GAP, _FINEST_GAP = 1e-2, 1e-10
# Weights and peaks are computed this many times more accurately than the gap, and never coarser than these.
_AHEAD_OF_GAP = 300
_COARSEST_WEIGHTS, _COARSEST_PEAKS = 3e-5, 1e-3
# A round that leaves this much of the least gap so far has stalled. So many in a row end the work.
_STALLED_SHARE = 0.7
_STALLS_WITHIN_TOLERANCE, _STALLS_OUTSIDE_TOLERANCE = 3, 25
# A refinement that ends this many times the tolerance from it has failed.
_FAR_OFF = 30
# A value that grows by less than this in a round has nearly arrived.
_SETTLED = 1e-2
# Newton's method is tried within this gap, and again once the gap has fallen so many times.
_POLISH_GAP, _POLISH_PROGRESS = 3e-2, 4
# Refinement leaves most of the tolerance to the proof, and a polished design is preferred for another part.
_SHARE_OF_TOLERANCE, _POLISH_BONUS = 1 / 20, 1 / 10
# Up to this many axes, branch and bound, which comes next, finds a missed peak as quickly as random starts do.
_FEW_AXES = 8
# With more parameters than this, scoring a nearly singular design takes a noticeable time.
_QUICK_WIDTH = 250
# Stands in for a value of 0, where the models fit each other on all candidates so far.
_NOTHING = 1e-30
_SAME_POINT = 1e-9
_REMEMBERED_FITS = 4


@dataclass
class _Progress:
    """How the rounds of one refinement are going."""

    gap: float = _FIRST_GAP
    value: float = 0.0
    growth: float = 1.0
    least_gap: float = np.inf
    stalls: int = 0
    lowest_peak: float = np.inf
    lowest: Sensitivity | None = None

    @property
    def weight_accuracy(self) -> float:
        return min(max(self.gap / _AHEAD_OF_GAP, _FINEST_GAP / 10), _COARSEST_WEIGHTS)

    @property
    def peak_precision(self) -> float:
        return min(max(self.gap / _AHEAD_OF_GAP, _FINEST_GAP / 1000), _COARSEST_PEAKS)

    @property
    def shortfall(self) -> float:
        """A guess at the value's distance from the optimum. Near a singular design it is far less than the gap."""
        return min(self.gap, 10 * self.growth + self.gap / 30)

    def record(self, value: float, peak: float, sensitivity: Sensitivity) -> None:
        self.gap, self.growth, self.value = peak / value - 1, abs(1 - self.value / value), value
        if peak < self.lowest_peak:
            self.lowest_peak, self.lowest = peak, sensitivity
        if self.gap < _STALLED_SHARE * self.least_gap:
            self.least_gap, self.stalls = self.gap, 0
        else:
            self.stalls += 1

    def is_stuck(self, wanted_gap: float) -> bool:
        return self.stalls > (_STALLS_WITHIN_TOLERANCE if self.least_gap < wanted_gap else _STALLS_OUTSIDE_TOLERANCE)


class Exchange:
    """Keeps the candidate points and the best design between calls."""

    def __init__(self, goal: Goal, clock: Clock, tolerance: float) -> None:
        self._goal, self._clock, self._tolerance = goal, clock, tolerance
        self._wanted_gap = tolerance * _SHARE_OF_TOLERANCE
        self._finder = PeakFinder(goal)
        self._capacity = 60 + 4 * goal.extent.support
        # Anchors are never pruned. A spread of them keeps every pair's parameters determined.
        self._points = self._anchors = goal.domain.sample[: 2 * goal.extent.width + 8]
        self._polish_below = 0.0
        self._last: Iterate | None = None
        self._missed_fits: list[Fitted] = []
        self.best: Candidate | None = None
        self.failures = 0
        """How many refinements ended without coming near the tolerance."""

    @property
    def lower(self) -> float:
        return 0.0 if self.best is None else self.best.value

    @property
    def floor(self) -> float:
        """What is proven of `lower`."""
        return 0.0 if self.best is None else self.best.score.floor

    def offer(self, design: Candidate | None) -> None:
        """Keep the better design, where polish is worth a sliver of the tolerance."""

        def merit(candidate: Candidate) -> float:
            return candidate.value * (1 + self._tolerance * _POLISH_BONUS * (candidate.solution is not None))

        def is_better(candidate: Candidate) -> bool:
            return self.best is None or merit(candidate) > merit(self.best) * (1 + 1e-13)

        if design is not None and is_better(design) and is_better(design := self._proven(design)):
            self.best = design

    def _proven(self, design: Candidate) -> Candidate:
        """The design with a proven score. If that turns up a closer fit, later rounds start from it too."""
        accuracy = self._tolerance * FIT_SHARE
        score = self._goal.proven_score(design.points, design.weights, accuracy, self._clock, design.score, False)
        if score.value >= design.value * (1 - self._wanted_gap):
            return replace(design, score=score)
        self._missed_fits = [score, *self._missed_fits[:_REMEMBERED_FITS]]
        return Candidate(design.points, design.weights, score)

    def add(self, points: Array) -> None:
        points = np.vstack([points, self._points])
        self._points = points[distinct(points, _SAME_POINT)]

    def seed(self, sensitivity: Sensitivity, points: Array) -> None:
        """Add the points, and the peaks of a promising sensitivity function."""
        self.add(np.vstack([self._finder.anywhere(sensitivity, points, _COARSEST_PEAKS / 10)[0], points]))

    def weigh(self) -> None:
        """Offer the best weights on the candidates as they stand."""
        self._offer_unpolished(self._goal.best_weights(self._points, _FINEST_GAP, Clock()))

    def refine(self, ceiling: float) -> Sensitivity:
        """Work until a sensitivity function has no known peak above the best design, or that meets `ceiling`."""
        progress, self._polish_below = _Progress(), _POLISH_GAP
        for _ in range(_MAX_ROUNDS):
            accuracy = progress.weight_accuracy
            weighting = self._reweigh(accuracy)
            if finished := self._try_polish(weighting, ceiling / weighting.value - 1, ceiling):
                return finished
            peak = self._exchange_points(weighting, progress)
            if finished := self._try_polish(weighting, progress.shortfall, ceiling):
                return finished
            if self._is_polished and min(peak, ceiling) <= self._enough:
                return weighting.iterate.sensitivity
            is_exact = max(progress.gap, accuracy) <= _FINEST_GAP
            if is_exact or progress.is_stuck(self._wanted_gap) or self._clock.expired():
                break
        self.failures += progress.least_gap > _FAR_OFF * self._tolerance
        self._offer_unpolished(weighting)
        return progress.lowest or weighting.iterate.sensitivity

    def design(self) -> Candidate:
        """The best design, made tidy if there is time."""
        assert self.best is not None
        is_late = self._clock.expired()
        if self._is_polished:
            return self.best if is_late else snap(self._goal, simplify(self._goal, self.best))
        return self.best if is_late and self._goal.extent.width > _QUICK_WIDTH else condense(self._goal, self.best)

    @property
    def _is_polished(self) -> bool:
        return self.best is not None and self.best.solution is not None

    @property
    def _enough(self) -> float:
        """A peak no higher than this leaves nothing to refine."""
        return self.lower * (1 + self._wanted_gap)

    def _reweigh(self, accuracy: float) -> Weighting:
        near = [*([self._last] if self._last else []), *self._missed_fits]
        weighting = self._goal.best_weights(self._points, accuracy, self._clock, near)
        self._last = weighting.iterate
        return weighting._replace(value=max(weighting.value, _NOTHING))

    def _exchange_points(self, weighting: Weighting, progress: _Progress) -> float:
        """Drop low candidates and add high peaks. Returns the height of the highest."""
        iterate = weighting.iterate
        support = iterate.points[iterate.weights > 1e-3 / len(iterate.points)]
        peaks, values = self._finder.anywhere(iterate.sensitivity, support, progress.peak_precision)
        progress.record(weighting.value, values[0], iterate.sensitivity)
        capacity = self._capacity
        if progress.growth < _SETTLED:
            # Now the low points, above all those that ruled parameters out, keep a singular design from cycling.
            self._anchors, capacity = np.vstack([self._anchors, peaks[:1]]), 6 * capacity
        if len(self._points) > capacity:
            self._points = np.vstack([highest(iterate.sensitivity, self._points, capacity), self._anchors])
        self.add(peaks[values > weighting.value * (1 - progress.gap)])
        return float(values[0])

    def _try_polish(self, weighting: Weighting, shortfall: float, ceiling: float) -> Sensitivity | None:
        """Polish the design if it seems close enough, and return its sensitivity function if nothing is left to do."""
        shortfall = max(shortfall, weighting.error)
        cannot_gain = self._is_polished and self._enough >= weighting.value * (1 + shortfall)
        if cannot_gain or not shortfall < self._polish_below or self._clock.expired():
            return None
        self._polish_below = shortfall / _POLISH_PROGRESS
        found = polish(self._goal, weighting.iterate, shortfall, self._clock)
        if found is None or found.solution is None:
            return None
        self.offer(found)
        if found.value > self._enough:  # a closer fit turned up, so its conditions were not the right ones
            return None
        sensitivity = found.solution.sensitivity
        if ceiling <= self._enough:
            return sensitivity
        starts = np.vstack([found.points, highest(sensitivity, self._points, len(weighting.iterate.points) // 2)])
        find = self._finder.anywhere if self._goal.domain.region.dimension > _FEW_AXES else self._finder.near
        peaks, values = find(sensitivity, starts, 10 * _FINEST_GAP)
        if values[0] <= self._enough:
            return sensitivity
        self.add(np.vstack([found.points, peaks[values > self._enough]]))
        return None

    def _offer_unpolished(self, weighting: Weighting) -> None:
        whole = Candidate.of(self._goal, weighting.iterate.points, weighting.iterate.weights)
        if not self._clock.expired():
            self.offer(without_dust(self._goal, whole, 0.1 ** np.arange(2, 12), self._tolerance * _POLISH_BONUS))
        else:  # there is at most one try, and a tidy design is worth more than the last digits
            is_quick = self._goal.extent.width <= _QUICK_WIDTH
            self.offer(without_dust(self._goal, whole, [1e-4], 1e-2) if is_quick else whole)
