"""Patches of a goal's parts as one stack of losses."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...numerics.convex.set_stack import SetStack
from ...numerics.functions.joined import joined
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Columns
from ...numerics.threads import cached_property
from ..losses import Derivatives, Losses, Sensitivity
from .part import Part, Patch


class Layout(NamedTuple):
    """What all stacks of one goal share."""

    parts: list[Part]
    """Those that count."""
    mix: Array
    """As (sum, part)."""
    given_points: Array
    """On the unit box."""
    given_weights: Array

    def with_given(self, points: Array) -> Array:
        return np.vstack([points, self.given_points]) if len(self.given_weights) else points

    def masses(self, weights: Array) -> Array:
        return np.concatenate([weights, self.given_weights])


def padded(arrays: Sequence[Array]) -> Array:
    """Stacked along a new first axis, with zeros where one is shorter than the others."""
    stack = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)))
    for layer, array in zip(stack, arrays, strict=True):
        layer[tuple(map(slice, array.shape))] = array
    return stack


class Stack(Losses):
    """A part's distance is the least over its patches. So each row of `mix` is one sum with one patch of each part."""

    def __init__(self, layout: Layout, owners: Sequence[int], patches: Sequence[Patch], mix: Array) -> None:
        self.layout, self.owners, self.patches, self._mix = layout, list(owners), list(patches), mix

    @property
    def mix(self) -> Array:
        return self._mix

    @cached_property
    def starts(self) -> Array:
        return padded([patch.start for patch in self.patches])

    @cached_property
    def sets(self) -> SetStack:
        return SetStack([patch.allowed for patch in self.patches], self.starts.shape[1])

    def each(self, parameters: Array) -> list[tuple[Patch, Array]]:
        """The patches, each with its φ."""
        return [(patch, row[: len(patch.start)]) for patch, row in zip(self.patches, parameters, strict=True)]

    def thetas(self, parameters: Array, owner: int) -> list[Array]:
        """Those of one part's patches."""
        return [
            patch.theta(phi)
            for own, (patch, phi) in zip(self.owners, self.each(parameters), strict=True)
            if own == owner
        ]

    def masses(self, weights: Array) -> Array:
        return self.layout.masses(weights)

    def values(self, points: Array, parameters: Array) -> Array:
        points = self.layout.with_given(points)
        return np.array([(patch.residuals(points, phi) ** 2).sum(axis=1) for patch, phi in self.each(parameters)])

    def slopes(self, points: Array, parameters: Array) -> tuple[Array, Array]:
        found = self.derivatives(points, np.zeros(len(points)), parameters)
        return found.values, found.by_parameter

    def derivatives(self, points: Array, weights: Array, parameters: Array) -> Derivatives:
        everywhere, masses, count = self.layout.with_given(points), self.masses(weights), len(points)
        found = [patch.derivatives(everywhere, masses, phi) for patch, phi in self.each(parameters)]
        return Derivatives(
            values=np.vstack([each.values for each in found]),
            by_parameter=padded([each.by_parameter[0] for each in found]),
            by_parameters=padded([each.by_parameters[0] for each in found]),
            by_axis=np.concatenate([each.by_axis[:count] for each in found], axis=2),
            by_axes=np.concatenate([each.by_axes[:count] for each in found], axis=3),
            by_axis_and_parameter=np.moveaxis(
                padded([each.by_axis_and_parameter[:count, :, 0] for each in found]), 0, 2
            ),
        )

    def allowed(self, parameters: Array) -> Array:
        return padded([patch.pulled_inside(phi) for patch, phi in self.each(parameters)])

    def refitted(self, points: Array, weights: Array, parameters: Array) -> Array:
        points, masses, rows = self.layout.with_given(points), self.masses(weights), []
        for owner, (patch, phi) in zip(self.owners, self.each(self.allowed(parameters)), strict=True):
            rows.append(patch.phi(self.layout.parts[owner].fits(points, masses, [patch.theta(phi)], False).thetas[0]))
        return padded(rows)

    def roots(self, parameters: Array, shares: Array) -> Columns:
        listed = zip(self.each(parameters), shares, strict=True)
        return joined([patch.roots(phi, share) for (patch, phi), share in listed if share > 0])

    def error(self, parameters: Array, shares: Array) -> float:
        return float(np.sqrt(shares @ [patch.error(phi) ** 2 for patch, phi in self.each(parameters)]))

    def after_moves(
        self, points: Array, weights: Array, parameters: Array, distances: Array, moves: Array, mass: float
    ) -> Array:
        listed = zip(self.each(parameters), distances, strict=True)
        return np.array([patch.after_moves(points, phi, distance, moves, mass) for (patch, phi), distance in listed])

    def saved(self, sensitivity: Sensitivity) -> dict[str, Any]:
        """The share of each sum, and each patch's owner, θ and share of its part."""
        totals = np.zeros((len(self.mix), len(self.layout.parts)))
        np.add.at(totals.T, self.owners, self.mix.T)
        sums = np.abs(totals[:, None] - self.layout.mix).sum(axis=2).argmin(axis=1)
        fits = [
            {"pair": owner, "share": float(share), "parameters": patch.theta(phi).tolist()}
            for owner, share, (patch, phi) in zip(
                self.owners, sensitivity.shares, self.each(sensitivity.parameters), strict=True
            )
        ]
        return {"fits": fits, "multipliers": np.bincount(sums, sensitivity.multipliers, len(self.layout.mix)).tolist()}
