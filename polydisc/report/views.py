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
class Along:
    """The factor that data are drawn along."""

    axis: Axis
    settings: Array
    """Those of the data."""
    ticks: Array
    """Those of the curves."""
    log_from: float | None
    """If the axis is logarithmic, its least positive setting."""


@dataclass(frozen=True)
class FitView:
    """One model: its values at the data, and if they are drawn along a factor, at the ticks."""

    label: str
    fitted: Array
    residuals: Array
    is_plausible: bool
    curve: Array | None
    band: tuple[Array, Array] | None


@dataclass(frozen=True)
class DataView:
    """One response, at the runs that the title describes."""

    label: str
    title: str
    observed: Array
    errors: Array | None
    fits: list[FitView]
    residual_label: str
    along: Along | None
