"""The gap from round to round of a refinement, and the accuracy that it calls for."""

from dataclasses import dataclass

import numpy as np

from ...goals.losses import Losses
from ...goals.sensitivity import Sensitivity

# Gaps are relative: the highest peak over the value, less 1. Floats give out at the finest.
_FIRST_GAP, FINEST_GAP = 1e-2, 1e-10
# Weights and peaks are computed this many times more accurately than the gap, and never coarser than these.
_AHEAD_OF_GAP = 300
_COARSEST_WEIGHTS, COARSEST_PEAKS = 3e-5, 1e-3
# The same for nonlinear fits. The coarsest is near enough for Newton's method.
_FITS_AHEAD_OF_GAP, _COARSEST_FITS = 10, 2e-2
# A round that leaves this much of the least gap so far has stalled. So many in a row end the work.
_STALLED_SHARE = 0.7
_STALLS_WITHIN_TOLERANCE, _STALLS_OUTSIDE_TOLERANCE = 3, 25
_FEW_TIES = 4


def dearness(losses: Losses) -> int:
    """How many times a stall or a failure counts. Many tied fits stand for a range, against which no gap closes."""
    return max(losses.ties // _FEW_TIES, 1)


@dataclass
class Progress:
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
        return min(max(self.gap / _AHEAD_OF_GAP, FINEST_GAP / 10), _COARSEST_WEIGHTS)

    @property
    def fit_gap(self) -> float:
        """How far nonlinear fits may be from settling on the candidates, which are about to change anyway."""
        return min(self.least_gap / _FITS_AHEAD_OF_GAP, _COARSEST_FITS)

    @property
    def peak_precision(self) -> float:
        return min(max(self.gap / _AHEAD_OF_GAP, FINEST_GAP / 1000), COARSEST_PEAKS)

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
            self.stalls += dearness(sensitivity.losses)

    def is_stuck(self, wanted_gap: float) -> bool:
        return self.stalls > (_STALLS_WITHIN_TOLERANCE if self.least_gap < wanted_gap else _STALLS_OUTSIDE_TOLERANCE)
