"""Re-weight on candidate points, add the peaks of the sensitivity function, and polish, until no peak is higher."""

from dataclasses import replace

import numpy as np

from ...goals.linear.form import StandardForm
from ...goals.linear.sensitivity import Sensitivity
from ...numerics.clock import Clock
from ...numerics.convex.minimax import Saddle
from ...numerics.numbers import Array
from ...numerics.search.climb import climb, distinct, heights, hop
from ...numerics.search.region import TOUCHING
from .polish import Candidate, condense, polish, simplify, snap

_MAX_ROUNDS = 150
_FINEST_GAP = 1e-10
# Stands in for a value of 0, where the models fit each other on all candidates so far.
_NOTHING = 1e-30
# A value that grows by less than this in a round has nearly arrived.
_SETTLED = 1e-2
# With more parameters than this, scoring a nearly singular design takes a noticeable time.
_QUICK_WIDTH = 250


class Exchange:
    """Keeps the candidate points and the best design between calls."""

    def __init__(self, form: StandardForm, clock: Clock, tolerance: float) -> None:
        self._form, self._clock, self._tolerance = form, clock, tolerance
        self._generator = np.random.default_rng(0)
        self._capacity = 60 + 4 * min(sum(pair.width for pair in form.pairs), form.basis.size)
        # A spread of points keeps every pair's parameters determined.
        self._points = self._anchors = form.sample[: 2 * form.width + 8]
        self.best: Candidate | None = None
        self._polish_below = 0.0

    @property
    def lower(self) -> float:
        return 0.0 if self.best is None else self.best.value

    def offer(self, design: Candidate | None) -> None:
        """Keep the better design, where polish is worth a sliver of the tolerance."""

        def merit(candidate: Candidate) -> float:
            return candidate.value * (1 + self._tolerance / 10 * (candidate.solution is not None))

        if design is not None and (self.best is None or merit(design) > merit(self.best) * (1 + 1e-13)):
            self.best = design

    def add(self, points: Array) -> None:
        points = np.vstack([points, self._points])
        self._points = points[distinct(points, 1e-9)]

    def peaks(
        self, sensitivity: Sensitivity, starts: Array, precision: float, fresh: bool = True
    ) -> tuple[Array, Array]:
        """Local maxima and their bounds' worth, from these starts and, if `fresh`, from random ones."""
        region, roots = self._form.region, sensitivity.roots
        if fresh:
            count = 10 + 8 * region.dimension + 2 * min(self._form.degree, 40) + self._form.width
            scattered = (
                self._form.sample[self._generator.integers(len(self._form.sample), size=count)]
                if region.series or self._form.basis.knots
                else region.scatter(count, self._generator)
            )
            # Hopping heads for the highest peak; in few dimensions some starts must stay behind to find the others.
            staying = count if region.dimension == 1 else count // 2 if region.dimension < 6 else 0
            if staying < count:
                scattered[staying:] = hop(roots, region, scattered[staying:])
            starts = np.vstack([starts, scattered])
            if self._form.basis.knots:
                # Random starts miss a narrow peak, but the sample has points on every one.
                sample = self._form.sample
                starts = np.vstack([starts, sample[np.argsort(-heights(roots, sample), kind="stable")[:count]]])
        points, values = climb(roots, region, starts, precision)
        return points, values + sensitivity.given

    def seed(self, sensitivity: Sensitivity, points: Array) -> None:
        """Add the points, and the peaks of a promising sensitivity function."""
        self.add(np.vstack([self.peaks(sensitivity, points, 1e-4)[0], points]))

    def weigh(self) -> None:
        """Offer the best weights on the candidates as they stand."""
        self._offer_unpolished(self._points, self._form.best_weights(self._points, _FINEST_GAP).weights)

    def summits(self, sensitivity: Sensitivity, starts: Array, within: float) -> Array:
        """The peaks that are within this fraction of the highest: where an optimal design may put weight."""
        points, values = self.peaks(sensitivity, np.vstack([starts, self._form.sample]), 1e-14)
        return points[values >= values[0] * (1 - within)]

    def _highest(self, sensitivity: Sensitivity, count: int) -> Array:
        return self._points[np.argsort(-heights(sensitivity.roots, self._points), kind="stable")[:count]]

    def _prune(self, sensitivity: Sensitivity, growth: float) -> None:
        """Once the value stops growing, low points are what keeps a singular design's parameters from cycling."""
        capacity = self._capacity * (1 if growth > _SETTLED else 6)
        if len(self._points) > capacity:
            self._points = np.vstack([self._highest(sensitivity, capacity), self._anchors])

    def refine(self, ceiling: float) -> Sensitivity:
        """Work until a sensitivity function has no known peak above the best design, or that meets `ceiling`."""
        form, goal = self._form, 1 + self._tolerance / 20
        gap, record, stalled, previous = 1e-2, np.inf, 0, 0.0
        lowest: tuple[float, Sensitivity | None] = np.inf, None
        self._polish_below = 3e-2
        for _ in range(_MAX_ROUNDS):
            points, precision = self._points, float(np.clip(gap / 300, _FINEST_GAP / 10, 3e-5))
            saddle = form.best_weights(points, precision, self._clock.expired)
            saddle = replace(saddle, value=max(saddle.value, _NOTHING))
            if (polished := self._polish(points, saddle, ceiling / saddle.value - 1, ceiling)) is not None:
                return polished
            sensitivity = Sensitivity(form, saddle.parameters, saddle.multipliers)
            peaks, values = self.peaks(
                sensitivity, points[saddle.weights > 1e-3 / len(points)], np.clip(gap / 300, 1e-13, 1e-3)
            )
            gap = values[0] / saddle.value - 1
            growth, previous = abs(1 - previous / saddle.value), saddle.value
            if values[0] < lowest[0]:
                lowest = values[0], sensitivity
            if growth < _SETTLED:
                # Pruning the point that ruled these parameters out would let them come back.
                self._anchors = np.vstack([self._anchors, peaks[:1]])
            self._prune(sensitivity, growth)
            self.add(peaks[values > saddle.value * (1 - gap)])

            # Near a singular design the value settles long before the peaks come down.
            if stalled % 4 == 3:
                self._polish_below = 3e-2
            if (polished := self._polish(points, saddle, min(gap, 10 * growth + gap / 30), ceiling)) is not None:
                return polished
            if self._is_polished and min(values[0], ceiling) <= self.lower * goal:
                return sensitivity
            record, stalled = (gap, 0) if gap < 0.7 * record else (record, stalled + 1)
            if (
                max(gap, precision) <= _FINEST_GAP
                or stalled > (3 if record < goal - 1 else 25)
                or self._clock.expired()
            ):
                break
        self._offer_unpolished(points, saddle.weights)
        return lowest[1] or sensitivity

    def _polish(self, points: Array, saddle: Saddle, shortfall: float, ceiling: float) -> Sensitivity | None:
        """Polish the design if it seems close enough, and return its sensitivity function if nothing is left to do."""
        shortfall = max(shortfall, saddle.error)
        has_best = self._is_polished and self.lower * (1 + self._tolerance / 20) >= saddle.value * (1 + shortfall)
        if has_best or not shortfall < self._polish_below or self._clock.expired():
            return None
        self._polish_below = shortfall / 4
        form, found = self._form, polish(self._form, points, saddle, shortfall, self._clock.expired)
        if found is None or found.solution is None:
            return None
        self.offer(found)
        enough = self.lower * (1 + self._tolerance / 20)
        sensitivity = Sensitivity(form, found.solution.parameters, found.solution.multipliers)
        if ceiling <= enough:
            return sensitivity
        # In few dimensions branch and bound, which comes next, finds a missed peak as quickly as random starts.
        highest = self._highest(sensitivity, len(points) // 2)
        peaks, values = self.peaks(
            sensitivity, np.vstack([found.points, highest]), 1e-9, fresh=form.region.dimension > 8
        )
        if values[0] <= enough:
            return sensitivity
        # Close neighbours tell the next round, as the points alone do not, that ψ must be level there.
        point, axis = np.nonzero((np.abs(found.points) < 1) & ~form.region.discrete)
        nudges = 1e-3 * form.basis.grain**0.5 * np.eye(form.region.dimension)[axis]
        beside, inside = form.region.project(
            np.vstack([found.points[point] + nudges, found.points[point] - nudges]),
            np.tile(form.region.constraints(found.points)[point] < TOUCHING, (2, 1)),
        )
        self.add(np.vstack([found.points, beside[inside], peaks[values > enough]]))
        return None

    @property
    def _is_polished(self) -> bool:
        return self.best is not None and self.best.solution is not None

    def _offer_unpolished(self, points: Array, weights: Array) -> None:
        """Offer the weights as they are, less as much dust as can go without loss."""
        whole = Candidate.of(self._form, points, weights)
        # Out of time there is at most one try, and a tidy design is worth more than the last digits.
        exponents, allowance = list(range(2, 12)), self._tolerance / 10
        if self._clock.expired():
            exponents, allowance = [4] * (self._form.width <= _QUICK_WIDTH), 1e-2
        trimmed = (
            Candidate.of(self._form, points[weights > floor], weights[weights > floor])
            for floor in weights.max() * 0.1 ** np.array(exponents)
        )
        self.offer(next((design for design in trimmed if design.value >= whole.value * (1 - allowance)), whole))

    def design(self) -> Candidate:
        assert self.best is not None
        late = self._clock.expired()
        if not self._is_polished:
            return self.best if late and self._form.width > _QUICK_WIDTH else condense(self._form, self.best)
        return self.best if late else snap(self._form, simplify(self._form, self.best))
