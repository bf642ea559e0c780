"""A proven bound on the peak of a sum of squares over a region, by whichever search suits the two."""

from ..clock import Clock
from ..numbers import Array
from ..polynomials.basis import Columns
from ..polynomials.taylor import table_size
from .branch import BranchAndBound
from .enumeration import Enumeration, enumeration_floats
from .objectives import Objective, SumOfSquares
from .region import Region

# In floats: what a search may hold in memory, and an enumeration that is over before branching gets going.
_AFFORDABLE = 40_000_000
_QUICK_ENUMERATION = 1_000_000


def _can_branch(roots: Columns) -> bool:
    return table_size(roots.plain.basis, len(roots)) < _AFFORDABLE


def _is_quadratic(region: Region, roots: Columns) -> bool:
    return roots.plain is roots and roots.plain.degrees.max() <= 2 and region.basis.degree == 1


class PeakSearch:
    """`upper` bounds the sum of the squared roots at every moment."""

    def __init__(self, region: Region, roots: Columns) -> None:
        self._search: BranchAndBound | Enumeration
        self._power = 1
        if enumeration_floats(region, roots) < _QUICK_ENUMERATION or not _can_branch(roots):
            self._search = Enumeration(region, roots)
        elif len(roots) == 1:  # bounding |r| and not r² halves the degree
            self._search = BranchAndBound(region, Objective(roots, (1, -1), _is_quadratic(region, roots)))
            self._power = 2
        else:
            self._search = BranchAndBound(region, SumOfSquares(roots))

    @staticmethod
    def is_affordable(region: Region, roots: Columns) -> bool:
        return _can_branch(roots) or enumeration_floats(region, roots) < _AFFORDABLE

    @property
    def upper(self) -> float:
        return max(self._search.upper, 0) ** self._power

    @property
    def method(self) -> str:
        return "checking every setting" if isinstance(self._search, Enumeration) else "branch and bound"

    @property
    def finished(self) -> bool:
        return self._search.finished

    @property
    def effort(self) -> float:
        return self._search.effort

    def run(self, target: float, effort: float, clock: Clock) -> Array:
        """Try to show that the peak is at most the target. Returns points that break it, if it meets any."""
        return self._search.run(max(target, 0) ** (1 / self._power), effort, clock)
