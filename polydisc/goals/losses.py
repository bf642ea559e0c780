"""Patches side by side, as one array of losses for the solver."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np

from ..numerics.convex.set_stack import SetStack
from ..numerics.functions.joined import joined
from ..numerics.numbers import Array
from ..numerics.polynomials.basis import Columns
from ..numerics.threads import cached_property
from .part import Derivatives, Part, Patch, closest_of


def slices(lengths: Sequence[int]) -> list[slice]:
    """Neighbouring ones, from 0."""
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]


def stacked(arrays: Sequence[Array], axis: int = 0) -> Array:
    """Joined along one axis, and padded with zeros along the others."""
    if len(arrays) == 1:
        return arrays[0]
    shape = np.max([array.shape for array in arrays], axis=0)
    lengths = [array.shape[axis] for array in arrays]
    shape[axis] = sum(lengths)
    whole = np.zeros(shape)
    for place, array in zip(slices(lengths), arrays, strict=True):
        corner = [place if k == axis else slice(size) for k, size in enumerate(array.shape)]
        whole[tuple(corner)] = array
    return whole


class Layout:
    """What all the losses of one goal share: its parts that count, their weights, and the runs already made."""

    def __init__(self, parts: Sequence[Part], mix: Array, given_points: Array, given_weights: Array) -> None:
        """`mix` is (sum, aim). The points are on the unit box."""
        self.parts, self.mix = parts, mix
        self.given_points, self.given_weights = given_points, given_weights
        self.aims = slices([part.aims for part in parts])
        """Each part's columns of `mix`."""
        self.is_quadratic = all(part.is_quadratic for part in parts)
        self.has_basins = any(part.has_basins for part in parts)
        """Whether closest fits must be searched for, which makes each score dear."""

    def with_given(self, points: Array) -> Array:
        return np.vstack([points, self.given_points]) if len(self.given_weights) else points

    def masses(self, weights: Array) -> Array:
        return np.concatenate([weights, self.given_weights]) if len(self.given_weights) else weights


class Losses:
    """A loss for each aim of each patch. Their `parameters` are (loss, parameter): rows of φ, padded with zeros.

    A part with several local fits has a patch for each, and its distance is the least over them. So each row of `mix`
    is one of the criterion's sums with one choice of patches, and the criterion is still the least row.
    """

    def __init__(self, layout: Layout, owners: Sequence[int], patches: Sequence[Patch], mix: Array) -> None:
        """`owners` has the number of each patch's part, and `mix` is (row, loss)."""
        self.layout, self.owners, self.patches, self.mix = layout, list(owners), list(patches), mix
        self.rows = slices([layout.parts[owner].aims for owner in owners])
        """Each patch's losses."""

    @property
    def ties(self) -> int:
        """The most patches of one part."""
        return max(map(self.owners.count, set(self.owners)))

    def each(self, parameters: Array) -> Iterator[tuple[Patch, Array]]:
        """The patches, each with its φ."""
        for patch, rows in zip(self.patches, self.rows, strict=True):
            yield patch, parameters[rows, : patch.origin.shape[-1]].reshape(patch.origin.shape)

    def parameters_at(self, thetas: Sequence[Array]) -> Array:
        """From a θ for each patch."""
        return stacked([np.atleast_2d(patch.phi(theta)) for patch, theta in zip(self.patches, thetas, strict=True)])

    def thetas(self, parameters: Array, owner: int) -> list[Array]:
        """Those of one part's patches."""
        listed = zip(self.owners, self.each(parameters), strict=True)
        return [patch.theta(phi) for own, (patch, phi) in listed if own == owner]

    @cached_property
    def sets(self) -> SetStack:
        """Where the optimisers keep the parameters."""
        width = max(patch.origin.shape[-1] for patch in self.patches)
        return SetStack([each for patch in self.patches for each in patch.sets], width)

    def allowed(self, parameters: Array) -> Array:
        """Any numbers, moved into the user's parameter sets."""
        return stacked([np.atleast_2d(patch.pulled_inside(phi)) for patch, phi in self.each(parameters)])

    def masses(self, weights: Array) -> Array:
        return self.layout.masses(weights)

    def values(self, points: Array, parameters: Array) -> Array:
        """As (loss, point), for these points and then the runs already made."""
        points = self.layout.with_given(points)
        squares = (patch.residuals(points, phi) ** 2 for patch, phi in self.each(parameters))
        return stacked([np.atleast_2d(each.sum(axis=-1)) for each in squares])

    def slopes(self, points: Array, parameters: Array) -> tuple[Array, Array]:
        """`values`, and their gradients in the parameters."""
        points = self.layout.with_given(points)
        values, slopes = zip(*(patch.slopes(points, phi) for patch, phi in self.each(parameters)), strict=True)
        return stacked(values), stacked(slopes)

    def derivatives(self, points: Array, weights: Array, parameters: Array) -> Derivatives:
        """Those by the axes are for the design's own points alone."""
        everywhere, masses, own = self.layout.with_given(points), self.masses(weights), slice(len(points))
        found = [patch.derivatives(everywhere, masses, phi) for patch, phi in self.each(parameters)]
        return Derivatives(
            values=stacked([each.values for each in found]),
            by_parameter=stacked([each.by_parameter for each in found]),
            by_parameters=stacked([each.by_parameters for each in found]),
            by_axis=stacked([each.by_axis[own] for each in found], axis=2),
            by_axes=stacked([each.by_axes[own] for each in found], axis=3),
            by_axis_and_parameter=stacked([each.by_axis_and_parameter[own] for each in found], axis=2),
        )

    def refitted(self, points: Array, weights: Array, parameters: Array) -> Array:
        """For each loss, the closest fit to a design that lies near these parameters."""
        points, masses, thetas = self.layout.with_given(points), self.masses(weights), []
        for owner, (patch, phi) in zip(self.owners, self.each(self.allowed(parameters)), strict=True):
            fits = self.layout.parts[owner].fits(points, masses, [patch.theta(phi)], search=False)
            thetas.append(closest_of(fits).theta)
        return self.parameters_at(thetas)

    def roots(self, parameters: Array, shares: Array) -> Columns:
        """Functions on the region whose squares add up to Σ shares · losses."""
        by_part: dict[int, list[tuple[Patch, Array, Array]]] = {}
        for owner, (patch, phi), rows in zip(self.owners, self.each(parameters), self.rows, strict=True):
            if shares[rows].any():
                by_part.setdefault(owner, []).append((patch, phi, shares[rows]))
        return joined([roots for fits in by_part.values() for roots in fits[0][0].roots_together(fits)])

    def error(self, parameters: Array, shares: Array) -> float:
        """A bound on how far the length of `roots` is from that for the user's own models."""
        errors = stacked([np.atleast_1d(patch.error(phi)) for patch, phi in self.each(parameters)])
        return float(np.sqrt(shares @ errors**2))

    def after_moves(
        self, points: Array, weights: Array, parameters: Array, distances: Array, moves: Array, mass: float
    ) -> Array:
        """As (loss, move); see `Patch.after_moves`."""
        points, masses = self.layout.with_given(points), self.masses(weights)
        listed = zip(self.each(parameters), self.rows, strict=True)
        return stacked(
            [patch.after_moves(points, masses, phi, distances[rows], moves, mass) for (patch, phi), rows in listed]
        )
