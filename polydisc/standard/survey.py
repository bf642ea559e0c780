"""Find points of the region, or prove that it has none, and fit the unit box closely around it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..modeling.expansion import Expansion
from ..modeling.space import DesignSpace, geometry_of
from ..modeling.variable import Variable
from ..numerics.clock import Clock
from ..numerics.numbers import Array, exact
from ..numerics.polynomials.basis import Basis, Polynomials
from ..numerics.search.branch import BranchAndBound
from ..numerics.search.objectives import Objective
from ..numerics.search.region import Region
from ..numerics.threads import cached_property
from ..numerics.thresholds import VANISHING_FUNCTION, VANISHING_IF_THIN, VANISHING_POLYNOMIAL
from .coordinates import Coordinates
from .ranges import empty_region, narrowed, tightened_ranges

# Polynomials that are well scaled on [-1, 1] are nearly dependent on a part of it narrower than this.
_NARROW = 0.5
# Each zoom rebuilds the coordinates and the sample, so only a few are made.
_ZOOMS = 3
# Orthogonal columns longer than this are far from vanishing, and need only scaling.
_CLEAR_LENGTH = 1e-3


@dataclass(frozen=True)
class Frame:
    """Coordinates, a basis that holds the models and constraints, and points spread over the region."""

    coordinates: Coordinates
    basis: Basis
    sample: Array
    over_box: bool = False
    """Whether sizes are taken over the whole box, where nothing vanishes that is not zero, and not over the sample."""

    @property
    def is_on_box(self) -> bool:
        """Whether sizes come from coefficients. Those of true functions come from the sample, even on a box."""
        return self.over_box or (self.coordinates.region.is_box and not self.coordinates.functions)

    @cached_property
    def _gauge(self) -> Array:
        if self.is_on_box:
            return 0.5 ** ((self.basis.exponents > 0).sum(axis=1, keepdims=True) / 2)
        points = np.vstack([self.sample, self.coordinates.to_unit(self.coordinates.outside)])
        return self.basis.values(points) / np.sqrt(len(points))

    def measure(self, coefficients: Array) -> Array:
        """Columns whose lengths and angles are those of the polynomials, in mean square over the region."""
        return self._gauge * coefficients if self.is_on_box else self._gauge @ coefficients

    @cached_property
    def is_faithful(self) -> bool:
        """Whether the region holds a small ball at every choice of levels, so that only zero vanishes on it."""
        region = self.coordinates.region
        if region.is_equality.any() or (region.discrete & region.constrained).any():
            return False
        # Eliminating a factor can leave powers of another that its levels do not tell apart.
        tops = self.basis.exponents.max(axis=0)
        if any(levels is not None and top >= len(levels) for levels, top in zip(region.levels, tops, strict=True)):
            return False
        return bool(region.is_strictly_inside(self.sample).any())

    @property
    def vanishing(self) -> float:
        """A polynomial of size 1 on the box and at most this on the region counts as zero there."""
        is_solid = self.is_on_box or (not self.coordinates.region.is_thin and self.is_faithful)
        if not is_solid:
            return VANISHING_IF_THIN
        return VANISHING_FUNCTION if self.coordinates.functions else VANISHING_POLYNOMIAL

    def whitening(self, coefficients: Array) -> tuple[Array, int]:
        """A matrix that makes the columns orthonormal, and how many trailing ones vanish and are left unscaled."""
        sizes = self.measure(coefficients)
        gram = sizes.T @ sizes
        lengths, padding = np.sqrt(np.diag(gram)), np.zeros(gram.shape)
        if lengths.min(initial=1) > _CLEAR_LENGTH and np.count_nonzero(gram) == len(gram):
            return np.diag(1 / lengths), 0
        _, singular, directions = np.linalg.svd(np.vstack([sizes, padding]), full_matrices=False)
        vanishes = singular <= self.vanishing
        return directions.T / np.where(vanishes, 1, singular), int(vanishes.sum())


def _linear_search(region: Region, axis: int, slope: int) -> BranchAndBound:
    return BranchAndBound(region, Objective(Polynomials(region.basis, slope * np.eye(region.basis.size, 1, -1 - axis))))


def _searched(space: DesignSpace, region: Region) -> Array:
    """Points of a region that random ones miss, or the error that it is empty."""
    search = _linear_search(region, 0, 0)
    points = search.run(-1, 2.0, Clock())
    if not len(points):
        raise empty_region(space, proven=search.upper < 0)
    return points


def _sample(space: DesignSpace, region: Region, count: int) -> Array:
    generator = np.random.default_rng(0)
    points = region.scatter(count, generator)
    if not len(points):
        points = _searched(space, region)
    return generator.permutation(points)[: 2 * count]


def _proven_extent(region: Region, axis: int, sample: Array) -> Array:
    """A range of one axis that provably holds the region."""
    low, high = sample[:, axis].min(), sample[:, axis].max()
    ends = np.array([low, high]) + np.array([-1, 1]) * max((high - low) / 4, 1e-3)
    for k, sign in enumerate((-1, 1)):
        search = _linear_search(region, axis, sign)
        search.run(sign * ends[k], 0.05, Clock())
        ends[k] = sign * min(max(search.upper, sign * ends[k]), 1)
    return ends


def _zoomed(variables: dict[str, Variable], coordinates: Coordinates, sample: Array) -> dict[str, Variable]:
    """Narrower ranges for the factors of which the region provably uses less than half."""
    region, variables = coordinates.region, dict(variables)
    for axis in np.flatnonzero((np.ptp(sample, axis=0) < _NARROW) & region.constrained).tolist():
        if (chart := coordinates.range_chart(axis)) and np.ptp(ends := _proven_extent(region, axis, sample)) < 1:
            low, high = sorted(map(exact, chart.to_natural(ends[:, None])))
            variables[chart.variable.name] = narrowed(chart.variable, low, high) or chart.variable
    return variables


def survey(
    space: DesignSpace,
    expressions: Sequence[Expansion],
    terms: int,
    stretches: Mapping[str, int] | None = None,
    made: Array | None = None,
) -> Frame:
    """The frame for these expressions, with enough points to tell this many terms apart.

    It reaches out to any of the points `made`, in natural units, that lie outside the space.
    """
    made = np.empty((0, len(space.factors))) if made is None else made
    outside = made[geometry_of(space).breaches(made).any(axis=1)] if len(made) else made
    variables = tightened_ranges(space)
    for zooms in range(_ZOOMS + 1):
        coordinates = Coordinates(space, variables, expressions, stretches or {}, outside)
        sample = _sample(space, coordinates.region, 120 + 6 * terms)
        if zooms == _ZOOMS or len(outside) or (closer := _zoomed(variables, coordinates, sample)) == variables:
            break
        variables = closer
    indices = [index for expression in expressions for index in coordinates.lower(expression)[0]]
    return Frame(coordinates, coordinates.basis(indices), coordinates.with_features(sample))
