"""Re-weight on candidate points, add the peaks of the sensitivity function, and polish, until no peak is higher."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...goals.goal import FIT_SHARE, Goal
from ...goals.sensitivity import Fitted, Iterate, Sensitivity
from ...goals.weights import Weighting
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.search.climb import distinct, hop
from ..certificate.verdict import design_at
from ..deadline import Deadline
from .balance import AT_THE_BOUND, balanced_on_top, gap_at
from .peaks import PeakFinder, highest
from .polish import Candidate, polish, settle
from .probing import Prober
from .progress import COARSEST_PEAKS, FINEST_GAP, Progress, dearness
from .tidy import condense, condensing_seconds, simplify, snap, without_clusters, without_light_points

_MAX_ROUNDS = 150
# A refinement that ends this many times the tolerance from it has failed.
_FAR_OFF = 30
# A value that grows by less than this in a round has nearly arrived.
_SETTLED = 1e-2
# Newton's method is tried within this gap, and again once the gap has fallen so many times.
_POLISH_GAP, _POLISH_PROGRESS = 3e-2, 4
# Where fits are searched for, a round costs several failed tries, so the first try comes within this gap.
_EARLY_POLISH_GAP = 0.1
# Refinement leaves most of the tolerance to the proof, and a polished design is preferred for another part.
_SHARE_OF_TOLERANCE, _POLISH_BONUS = 1 / 20, 1 / 10
# Up to this many axes, branch and bound, which comes next, finds a missed peak as quickly as random starts do.
_FEW_AXES = 8
# Of a time limit: the most that is kept for condensing the design, and the share and seconds that this may overrun.
_MOST_RESERVE, _OVERRUN_SHARE, _OVERRUN_SECONDS = 0.3, 0.05, 0.15
# However late it is, these nominal seconds are better spent than saved: a hurried design can lose all its value.
_LEAST_CONDENSING = 0.01
# The last steps score and prove a design, which takes about as long as this many of those proofs.
_LAST_SCORES = 2
# Weights that the time limit stopped at a larger error than this are worse than those of the round before.
_UNFINISHED = 1e-2
# Stands in for a value of 0, where the models fit each other on all candidates so far.
_NOTHING = 1e-30
# When time is up, weights below this share of the largest are dropped unchecked.
_LIGHT_WEIGHT = 1e-6
# An unproven design loses the weights below one of these shares of the largest, if that costs this share of its gap.
_WEIGHT_FLOORS, _SLIVER = (1e-2, 1e-4), 1e-3
# Merging its clusters may cost this share of its gap, and at most this share of its value.
_CLUSTER_SLIVER, _CLUSTER_COST = 0.1, 2e-4
_SAME_POINT, _SAME_PEAK = 1e-9, 1e-4
# In a rough dual, a coordinate that moves √ψ by less than this may not matter at all.
_SLIGHT_INFLUENCE = 1e-2
_REMEMBERED_FITS = 4
# Where fits are searched for, a round costs much the same on this many candidates as on ten, and far fewer are needed.
_DENSE_START = 200
# Not so for a costly model.
_COSTLY_START = 30


class Exchange:
    """Keeps the candidate points and the best design between calls."""

    def __init__(self, goal: Goal, clock: Clock, tolerance: float) -> None:
        self._goal, self._whole_clock, self._tolerance = goal, clock, tolerance
        self._wanted_gap = tolerance * _SHARE_OF_TOLERANCE
        self._has_few_axes = goal.domain.region.dimension <= _FEW_AXES
        self._capacity = 60 + 4 * goal.extent.support
        # Anchors are never pruned. A spread of them keeps every pair's parameters determined.
        self._points = self._anchors = goal.domain.sample[: 2 * goal.extent.width + 8]
        if goal.layout.has_basins:
            dense = _COSTLY_START if any(part.extent.is_costly for part in goal.layout.parts) else _DENSE_START
            self.add(goal.domain.sample[-dense:])
            self._capacity += dense
        self.reserve = min(condensing_seconds(goal, 3 * goal.extent.support), _MOST_RESERVE * clock.limit)
        """Seconds to keep for the last steps."""
        self._clock = Deadline(clock, reserve=self.reserve)
        self._finder = PeakFinder(goal, self._clock)
        self._prober = Prober(self._finder)
        self._first_polish, self._polish_below = _EARLY_POLISH_GAP if goal.layout.has_basins else _POLISH_GAP, 0.0
        self._last: Iterate | None = None
        self._missed_fits: list[Fitted] = []
        self.best: Candidate | None = None
        self.was_cut_short = False
        """Whether the last refinement ran out of its time."""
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
        accuracy, clock = self._tolerance * FIT_SHARE, self._whole_clock
        start, points, weights = clock.elapsed, design.points, design.weights
        if self._goal.layout.has_basins:  # such a proof is dear, so it is for the very numbers that are judged last
            natural = design_at(self._goal, points, weights)
            points, weights = self._goal.domain.to_unit(natural.points), natural.weights
        score = self._goal.proven_score(points, weights, accuracy, clock, design.score, False)
        if clock.limit < np.inf:
            self.reserve = min(max(self.reserve, _LAST_SCORES * (clock.elapsed - start)), _MOST_RESERVE * clock.limit)
        if score.value >= design.value * (1 - self._wanted_gap):
            return replace(design, score=score)
        self._missed_fits = [score, *self._missed_fits[:_REMEMBERED_FITS]]
        return replace(design, score=score, solution=None)

    def add(self, points: Array) -> None:
        points = np.vstack([points, self._points])
        self._points = points[distinct(points, _SAME_POINT)]

    def seed(self, sensitivity: Sensitivity, points: Array) -> Array:
        """Add the points, and the peaks of a promising sensitivity function, which are returned."""
        self._finder.clock = Deadline(self._whole_clock, 1 / 2, self.reserve)
        peaks, values = self._finder.anywhere(sensitivity, points, COARSEST_PEAKS / 10)
        # Points that differ in coordinates that do not matter give a rival no more than noise to fit.
        parked = sensitivity.parked(self._goal.domain, peaks, _SLIGHT_INFLUENCE)
        self.add(np.vstack([parked, peaks, points]))
        self._prober.start_from(sensitivity, values[0])
        return parked[distinct(parked, _SAME_PEAK)]

    def follow(self, dual: Sensitivity, points: Array, bound: float, accuracy: float) -> Sensitivity | None:
        """Seed from a relaxation. If peaks reach its bound, it may be exact, and an optimal design lies on those.

        Returns that design's own function, if Newton's method finds it.
        """
        self.add(points)
        trials = self._likely_supports(dual, points, bound, accuracy)
        start = next(filter(None, (balanced_on_top(dual, trial, bound, accuracy) for trial in trials)), None)
        found = None if start is None else settle(self._goal, start, clock=self._finder.clock)
        if found is None or found.solution is None:
            return None
        self.offer(found)
        self.add(found.points)
        return found.solution.sensitivity

    def _likely_supports(self, dual: Sensitivity, points: Array, bound: float, accuracy: float) -> Iterator[Array]:
        """Sets of points that come near a relaxation's bound, each dearer than the one before."""
        gap = gap_at(dual, points, bound)
        if gap < AT_THE_BOUND * accuracy:
            yield points
        if gap < _POLISH_GAP and self._has_few_axes:
            both = np.vstack([hop(dual.roots, self._goal.domain.region, points), points])
            yield both[distinct(both)]
        peaks = self.seed(dual, points)
        if gap_at(dual, peaks, bound) < _POLISH_GAP:
            yield peaks

    def weigh(self) -> None:
        """Offer the best weights on the candidates as they stand."""
        self._offer_unpolished(self._goal.best_weights(self._points, FINEST_GAP, Clock()))

    def refine(self, ceiling: float, share: float = 1.0) -> Sensitivity:
        """Work until a sensitivity function has no known peak above the best design, or that meets `ceiling`.

        It may take this share of the time that is left.
        """
        self._finder.clock = self._clock = Deadline(self._whole_clock, share, self.reserve)
        progress, self._polish_below, self.was_cut_short = Progress(), self._first_polish, False
        weighting: Weighting | None = None
        best: Weighting | None = None
        for _ in range(_MAX_ROUNDS):
            accuracy, earlier = progress.weight_accuracy, weighting
            weighting = self._reweigh(progress)
            if self._clock.expired():
                weighting = earlier if earlier and weighting.error > _UNFINISHED else weighting
                break
            best = weighting if best is None or weighting.value > best.value else best
            if finished := self._try_polish(weighting, ceiling / weighting.value - 1, ceiling):
                return finished
            probe, peak = self._exchange_points(weighting, progress)
            if finished := self._try_polish(weighting, progress.shortfall, ceiling):
                return finished
            if self._is_polished and min(peak, ceiling) <= self._enough:
                return probe
            is_exact = max(progress.gap, accuracy) <= FINEST_GAP
            if is_exact or progress.is_stuck(self._wanted_gap) or self._clock.expired():
                break
        assert weighting is not None
        self.was_cut_short = self._clock.expired()
        if progress.least_gap > _FAR_OFF * self._tolerance and not self.was_cut_short:
            self.failures += dearness(weighting.iterate.losses)
        # Fits that were linearised settle only roughly, so the last weights need not be the best.
        self._offer_unpolished(best if best and self._goal.layout.has_basins else weighting)
        return progress.lowest or weighting.iterate.sensitivity

    def design(self, ceiling: float) -> Candidate:
        """The best design, made tidy if there is time. That may use a sliver of its gap to the ceiling."""
        assert self.best is not None
        clock = self._whole_clock
        if self._is_polished:
            return self.best if clock.expired() else snap(self._goal, simplify(self._goal, self.best))
        seconds = max(clock.remaining + _OVERRUN_SHARE * clock.limit + _OVERRUN_SECONDS, _LEAST_CONDENSING)
        thin = condense(self._goal, self.best, seconds)
        if (gap := 1 - thin.value / ceiling) < _FAR_OFF * self._tolerance:
            # Where Newton's method cannot polish, as on a kink, each peak is left with a cluster of points.
            return thin if clock.expired() else without_clusters(self._goal, thin, self._wanted_gap)
        thin = without_light_points(self._goal, thin, _WEIGHT_FLOORS, _SLIVER * gap)
        # Condensing keeps to one fit. Where several tie it fails, and leaves clusters around the peaks.
        is_tied = thin.ties is not None and thin.ties.losses.ties > 1 and not clock.expired()
        return without_clusters(self._goal, thin, min(_CLUSTER_SLIVER * gap, _CLUSTER_COST)) if is_tied else thin

    @property
    def _is_polished(self) -> bool:
        return self.best is not None and self.best.solution is not None

    @property
    def can_wait_for_branching(self) -> bool:
        """Whether the design is polished, and branch and bound would find a missed peak as quickly as a round."""
        return self._is_polished and self._has_few_axes

    @property
    def _enough(self) -> float:
        """A peak no higher than this leaves nothing to refine."""
        return self.lower * (1 + self._wanted_gap)

    def _reweigh(self, progress: Progress) -> Weighting:
        near = [*([self._last] if self._last else []), *self._missed_fits]
        gap = progress.fit_gap if self._goal.layout.has_basins else 0.0
        weighting = self._goal.best_weights(self._points, progress.weight_accuracy, self._clock, near, gap)
        self._last = weighting.iterate
        return weighting._replace(value=max(weighting.value, _NOTHING))

    def _exchange_points(self, weighting: Weighting, progress: Progress) -> tuple[Sensitivity, float]:
        """Drop low candidates and add high peaks. Returns the function that was searched, and its highest peak."""
        iterate = weighting.iterate
        support = iterate.points[iterate.weights > 1e-3 / len(iterate.points)]
        probe, peaks, values = self._prober.probe(weighting, support, progress.peak_precision)
        progress.record(weighting.value, values[0], probe)
        capacity = self._capacity
        if progress.growth < _SETTLED:
            # Now the low points, above all those that ruled parameters out, keep a singular design from cycling.
            self._anchors, capacity = np.vstack([self._anchors, peaks[:1]]), 6 * capacity
        if len(self._points) > capacity:
            self._points = np.vstack([highest(iterate.sensitivity, self._points, capacity), self._anchors])
        self.add(peaks[values > weighting.value * (1 - progress.gap)])
        return probe, float(values[0])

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
        starts = self._finder.promising(sensitivity, self._points, len(weighting.iterate.points) // 2, found.points)
        find = self._finder.near if self._has_few_axes else self._finder.anywhere
        peaks, values = find(sensitivity, starts, 10 * FINEST_GAP)
        if values[0] <= self._enough:
            return sensitivity
        self.add(np.vstack([found.points, peaks[values > self._enough]]))
        return None

    def _offer_unpolished(self, weighting: Weighting) -> None:
        iterate = weighting.iterate
        ties = iterate if self._goal.layout.has_basins else None
        if not self._clock.expired():
            whole = Candidate.of(self._goal, iterate.points, iterate.weights, ties)
            floors = 0.1 ** np.arange(2, 12)
            self.offer(without_light_points(self._goal, whole, floors, self._tolerance * _POLISH_BONUS))
        else:  # there is time for one score, and a tidy design is worth more than the last digits
            kept = iterate.weights > _LIGHT_WEIGHT * iterate.weights.max()
            is_harmless = kept.sum() > self._goal.extent.width + 1
            iterate = iterate.on(kept) if is_harmless else iterate
            self.offer(Candidate.of(self._goal, iterate.points, iterate.weights, ties))
