"""The design space as the solver sees it."""

from dataclasses import dataclass

from ..modeling.space import DesignSpace
from ..numerics.numbers import Array
from ..numerics.search.region import Region
from .coordinates import Coordinates


@dataclass(frozen=True, eq=False)
class Domain:
    """A region of the unit box, its map to natural units, and points spread over it."""

    coordinates: Coordinates
    sample: Array
    is_spiky: bool = False
    """Whether the models have narrow features. Random points miss those, but the sample has points on each."""
    grain: float = 1.0
    """By how much narrower than a polynomial's those features can be."""

    @property
    def space(self) -> DesignSpace:
        return self.coordinates.space

    @property
    def region(self) -> Region:
        return self.coordinates.region

    def to_unit(self, points: Array) -> Array:
        return self.coordinates.to_unit(points)

    def to_natural(self, points: Array) -> Array:
        return self.coordinates.to_natural(points)

    def range_of(self, name: str) -> tuple[float, float]:
        """The part of a factor's range that the constraints are known to leave."""
        narrowed = self.coordinates.charts[name].variable
        return float(narrowed.low), float(narrowed.high)
