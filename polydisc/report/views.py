"""What a plot shows, as plain arrays. Heights are those of the sensitivity function, and NaN outside the region."""

from dataclasses import dataclass

from ..numerics.numbers import Array


@dataclass(frozen=True)
class Axis:
    label: str
    has_levels: bool
    categories: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Curve:
    """A model's mean along one factor."""

    label: str
    values: Array
    is_fitted: bool


@dataclass(frozen=True)
class LineView:
    """One factor: the closest models, and the heights, at the same settings."""

    settings: Array
    curves: list[Curve]
    heights: Array


@dataclass(frozen=True)
class SurfaceView:
    """Two factors, or three parts of a mixture: heights on a (row, column) grid, or at loose points."""

    points: Array
    heights: Array
    corner: Array | None = None
    """For a mixture, each part's least amount."""
    spare: float = 0.0
    """For a mixture, what those leave of the total."""


@dataclass(frozen=True)
class ProfileView:
    """More factors: for each, the settings and heights along a line through each point of the design."""

    lines: list[list[tuple[Array, Array]]]
    are_loose: bool = False
    """Whether each has instead some points of a list of candidates."""


@dataclass(frozen=True)
class Picture:
    title: str
    axes: list[Axis]
    points: Array
    weights: Array
    heights: Array
    """At the design's points."""
    value: float
    view: LineView | SurfaceView | ProfileView


@dataclass(frozen=True)
class DataView:
    """One response: its values at the runs, and each model's there."""

    label: str
    observed: Array
    fitted: list[Curve]
    along: tuple[Axis, Array, Array, list[Curve]] | None = None
    """For a single factor: it, its settings at the runs, finer settings, and the models' means at those."""
