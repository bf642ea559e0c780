"""One model fitted to many experiments at the same runs, as arrays. Samples are (experiment, run, response)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.convex.projections import nearest_members
from ..numerics.convex.sets import ConvexSet
from ..numerics.fitting.batch import fit_each
from ..numerics.numbers import Array
from . import laws
from .fitter import Fitter
from .lack_of_fit import Fits, LackOfFitTest
from .table import RANK_CUTOFF, rank_along, stacked, unstacked

# Beside the weakest direction that the runs see, the weight of those that they do not. It only breaks ties.
_UNSEEN_WEIGHT = 1e-4


class Nearby(NamedTuple):
    """Allowed parameters that fit the experiments well, and their means as (run, response)."""

    parameters: dict[str, float]
    """All those of the fitter's model, in its order."""
    means: Array


def fit_all(fitter: Fitter, test: LackOfFitTest, samples: Array, near: Nearby, searched: int = 0) -> Fits:
    """The fits are searched for but not proven. So many experiments get a full search, whose finds serve all."""
    if laws.is_least_squares(fitter.model):
        return _linear(fitter, test, samples, near)
    if test.conditions.is_box:
        return _nonlinear(fitter, test, samples, searched)
    # Other conditions are penalties, which only a compiled goal knows how to weigh.
    goal = fitter.goal_for(samples)
    found = [fitter.fit(goal, responses, is_quick=True) for responses in samples]
    squares, sds = np.array([each.squares for each in found]), np.array([each.sds for each in found])
    ranks = test.ranks(np.array([list(each.parameters.values()) for each in found]))
    return Fits(squares, sds, ranks, np.array([each.means for each in found]))


def _linear(fitter: Fitter, test: LackOfFitTest, samples: Array, near: Nearby) -> Fits:
    """In coordinates in which the sum of squares is the squared distance, each fit is a projection."""
    sds, (columns, blends) = fitter.moments(near.parameters)[1], test.constant_columns
    weights = stacked(np.sqrt(fitter.counts) / sds)
    gaps = stacked(samples - near.means) * weights
    padded = np.vstack([columns * weights[:, None], np.zeros(blends.shape)])
    left, sizes, right = np.linalg.svd(padded, full_matrices=False)
    is_seen = sizes > RANK_CUTOFF * sizes.max(initial=0)
    targets = gaps @ left[: gaps.shape[1]] * is_seen
    size = float(np.abs(targets).max(initial=0)) or 1.0
    weakest = sizes[is_seen].min() if is_seen.any() else 1.0
    axes = size * right.T / np.where(is_seen, sizes, _UNSEEN_WEIGHT * weakest)
    allowed = test.conditions.about(np.array(list(near.parameters.values())), blends @ axes)
    members, binding = nearest_members(allowed, targets / size)
    residuals = gaps - (size * members * is_seen) @ left[: gaps.shape[1]].T
    means = samples - unstacked(residuals / np.where(weights > 0, weights, 1), samples.shape[2])
    return Fits(np.einsum("er,er->e", residuals, residuals), sds, _ranks(allowed, members, binding, is_seen), means)


def _ranks(allowed: ConvexSet, members: Array, binding: Array, is_seen: Array) -> Array:
    """Of the fits, given as (fit, condition) which conditions hold each. Fits that must agree are worked out once."""
    # The same flat faces leave the same rank. An ellipsoid's normal differs from fit to fit, so those stand alone.
    kinds: dict[bytes | int, int] = {}
    is_on_a_curve = np.count_nonzero(binding[:, : len(allowed.curves)], axis=1) > 0
    first_alike = [
        kinds.setdefault(fit if is_on_a_curve[fit] else faces.tobytes(), fit) for fit, faces in enumerate(binding)
    ]
    first, owner = np.unique(first_alike, return_inverse=True)
    normals = np.tile(allowed.normals, (len(first), 1, 1))
    for j, curve in enumerate(allowed.curves):
        normals[:, j] += 2 * members[first] @ curve.T @ curve
    return rank_along(np.eye(len(is_seen))[is_seen], normals * binding[first, :, None])[owner]


def _nonlinear(fitter: Fitter, test: LackOfFitTest, samples: Array, searched: int) -> Fits:
    model, (lowered, data) = fitter.model, fitter.lowered(samples)
    typical = data[0] + (data - data[0]).mean(axis=0)  # exact in the columns that are the same for all
    found = fit_each(lowered.separable(), data, fitter.summary.shares, typical, searched)
    parameters = np.array([lowered.declared(theta)[1] for theta in found.thetas])
    means, sds = fitter.moments(dict(zip(model.parameter_names, parameters.T[:, :, None], strict=True)))
    return Fits(fitter.squares(samples, found.values, means, sds), sds, test.ranks(parameters), means)
