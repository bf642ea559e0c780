"""Which function to search for new points.

The best parameters on a few points swing wildly between them, above all near a singular design, and their peaks are of
little use. So the search goes only part of the way there from the best function so far, as in Ben-Ameur and Neto's
in-out method.
"""

import math

import numpy as np

from ...goals.sensitivity import Sensitivity
from ...goals.weights import Weighting
from ...numerics.numbers import Array
from .peaks import PeakFinder

_STEP = 0.4
# New points are worth a round if the candidates' own function is this share of the gap above their value on one.
_DEEP_CUT = 0.5


class Prober:
    def __init__(self, finder: PeakFinder) -> None:
        self._finder, self._peak = finder, math.inf
        self.guide: Sensitivity | None = None
        """The function with the lowest peak, as far as is known."""

    def start_from(self, sensitivity: Sensitivity, peak: float) -> None:
        self.guide, self._peak = sensitivity, peak

    def probe(self, weighting: Weighting, starts: Array, precision: float) -> tuple[Sensitivity, Array, Array]:
        """A function, and points with their heights on it, of which the first is its highest known peak."""
        own, guide = weighting.iterate.sensitivity, self.guide
        if guide is None or guide.losses.patches != own.losses.patches:
            peaks, values = self._finder.anywhere(own, starts, precision)
            self.start_from(own, values[0])
            return own, peaks, values
        between = guide.towards(own, _STEP)
        peaks, values = self._finder.anywhere(between, starts, precision)
        self._consider(between, values[0])
        if own(peaks).max() >= weighting.value + _DEEP_CUT * (self._peak - weighting.value) > weighting.value:
            return between, peaks, values
        more, values = self._finder.near(own, np.vstack([peaks, starts]), precision)
        self._consider(own, values[0])
        peaks = peaks[: len(starts)]
        return own, np.vstack([more, peaks]), np.append(values, own(peaks))

    def _consider(self, sensitivity: Sensitivity, peak: float) -> None:
        if peak < self._peak:
            self.start_from(sensitivity, peak)
