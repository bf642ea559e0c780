"""A list of the runs that are allowed, in natural units."""

import numpy as np

from ..numerics.numbers import EPS, Array
from ..numerics.search.listing import Listing
from .immutable import read_only
from .membership import TYPED


class Candidates:
    """`rows` are distinct, and sorted."""

    def __init__(self, rows: Array) -> None:
        self.rows = read_only(np.unique(rows + 0.0, axis=0))
        self._low, self._spans = self.rows.min(axis=0), np.ptp(self.rows, axis=0)
        self._listing = Listing(self._scaled(self.rows))

    def _scaled(self, points: Array) -> Array:
        return (points - self._low) / np.where(self._spans > 0, self._spans, 1)

    def matches(self, points: Array) -> tuple[Array, Array]:
        """The nearest row to each point, and whether the point is that row but for rounding."""
        rows = self.rows[self._listing.nearest(self._scaled(points))]
        return rows, (np.abs(rows - points) <= TYPED.of_range * self._spans + 4 * EPS * np.abs(rows)).all(axis=1)

    def crossed(self, levels: tuple[float, ...]) -> "Candidates":
        """Every row at every level of one more factor."""
        return Candidates(np.column_stack([self.rows.repeat(len(levels), axis=0), np.tile(levels, len(self.rows))]))
