"""One model fitted to many experiments at the same runs, as arrays. Samples are (experiment, run, response)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..goals.nonlinear.lowering import LoweredPair
from ..numerics.convex.projections import nearest_members
from ..numerics.convex.sets import ConvexSet
from ..numerics.fitting.batch import fit_each
from ..numerics.numbers import Array
from . import laws
from .fitter import Fitter
from .lack_of_fit import Fits, LackOfFitTest
from .table import RANK_CUTOFF, rank_along

# Beside the weakest direction that the runs see, the weight of those that they do not. It only breaks ties.
_UNSEEN_WEIGHT = 1e-4


class Nearby(NamedTuple):
    """Allowed parameters that fit the experiments well, and their means as (run, response)."""

    parameters: dict[str, float]
    means: Array


def fit_all(fitter: Fitter, test: LackOfFitTest, samples: Array, near: Nearby) -> Fits:
    """The fits are searched for but not proven."""
    if laws.is_least_squares(fitter.model):
        return _linear(fitter, test, samples, near)
    if test.conditions.is_box:
        return _nonlinear(fitter, test, samples)
    # Other conditions are penalties, which only a compiled goal knows how to weigh.
    goal = fitter.goal_for(samples)
    found = [fitter.fit(goal, responses, is_quick=True) for responses in samples]
    squares, sds = np.array([each.squares for each in found]), np.array([each.sds for each in found])
    return Fits(squares, sds, test.ranks(np.array([list(each.parameters.values()) for each in found])))


def _linear(fitter: Fitter, test: LackOfFitTest, samples: Array, near: Nearby) -> Fits:
    """In coordinates in which the sum of squares is the squared distance, each fit is a projection."""
    origin = {each.name: float(np.clip(0, each.low, each.high)) for each in fitter.model.unknowns} | near.parameters
    sds, (columns, blends) = fitter.moments(origin, fitter.points)[1], test.constant_columns
    gaps = ((samples - near.means) / sds).swapaxes(1, 2).reshape(len(samples), -1)
    padded = np.vstack([columns / sds.T.reshape(-1, 1), np.zeros(blends.shape)])
    left, sizes, right = np.linalg.svd(padded, full_matrices=False)
    is_seen = sizes > RANK_CUTOFF * sizes.max(initial=0)
    targets = gaps @ left[: gaps.shape[1]] * is_seen
    size = float(np.abs(targets).max(initial=0)) or 1.0
    axes = size * right.T / np.where(is_seen, sizes, _UNSEEN_WEIGHT * sizes[is_seen].min(initial=1))
    allowed = test.conditions.about(np.array(list(origin.values())), blends @ axes)
    members, binding = nearest_members(allowed, targets / size)
    residuals = gaps - (size * members * is_seen) @ left[: gaps.shape[1]].T
    return Fits(np.einsum("er,er->e", residuals, residuals), sds, _ranks(allowed, members, binding, is_seen))


def _ranks(allowed: ConvexSet, members: Array, binding: Array, is_seen: Array) -> Array:
    """Fits that only flat faces hold have the same rank if those are the same faces."""
    is_on_a_curve = binding[:, : len(allowed.curves)].any(axis=1)
    keys = np.where(is_on_a_curve, -1 - np.arange(len(members)), binding @ np.sqrt(np.arange(binding.shape[1]) + np.pi))
    _, first, owner = np.unique(keys, return_index=True, return_inverse=True)
    normals = np.tile(allowed.normals, (len(first), 1, 1))
    for j, curve in enumerate(allowed.curves):
        normals[:, j] += 2 * members[first] @ curve.T @ curve
    return rank_along(np.eye(len(is_seen))[is_seen], normals * binding[first, :, None])[owner]


def _nonlinear(fitter: Fitter, test: LackOfFitTest, samples: Array) -> Fits:
    model, rows = fitter.model, fitter.rows(samples)
    pair, factors = fitter.pair_for(samples)
    lowered, names, counts = LoweredPair(pair), [factor.name for factor in factors], fitter.row_counts
    data = rows[:, :, [names.index(name) for name in lowered.names]]
    typical = data[0] + (data - data[0]).mean(axis=0) if laws.depends_on_means_alone(model) else data[0]
    found = fit_each(lowered.separable(), data, counts / counts.sum(), typical)
    parameters = np.array([lowered.declared(theta)[1] for theta in found.thetas])
    means, sds = fitter.moments(dict(zip(model.parameter_names, parameters.T[:, :, None], strict=True)), fitter.points)
    return Fits(fitter.squares(samples, found.values, means, sds), sds, test.ranks(parameters))
