"""A sensitivity function as plain numbers, and back. Whatever numbers come back, its bound is true."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..goals.goal import Goal
from ..goals.losses import Losses
from ..goals.sensitivity import Sensitivity
from ..numerics.numbers import TINY, Array, float_array


def encode_sensitivity(sensitivity: Sensitivity) -> dict[str, Any]:
    """Linear pairs alone have one row of `parameters` each. Otherwise an aim may have several `fits`."""
    losses, layout = sensitivity.losses, sensitivity.losses.layout
    if layout.is_quadratic:
        return {"parameters": sensitivity.parameters.tolist(), "multipliers": sensitivity.multipliers.tolist()}
    thetas = [row for patch, phi in losses.each(sensitivity.parameters) for row in np.atleast_2d(patch.theta(phi))]
    aims = [aim for owner in losses.owners for aim in range(layout.aims[owner].start, layout.aims[owner].stop)]
    fits = [
        {"pair": aim, "share": float(share), "parameters": theta.tolist()}
        for aim, share, theta in zip(aims, sensitivity.shares, thetas, strict=True)
    ]
    # Each row of the losses' mix is one of the criterion's sums, which its weights by aim give away.
    by_aim = np.zeros((len(losses.mix), layout.mix.shape[1]))
    np.add.at(by_aim.T, aims, losses.mix.T)
    sums = np.abs(by_aim[:, None] - layout.mix).sum(axis=2).argmin(axis=1)
    return {"fits": fits, "multipliers": np.bincount(sums, sensitivity.multipliers, len(layout.mix)).tolist()}


def decode_sensitivity(data: Mapping[str, Any], goal: Goal) -> Sensitivity:
    layout = goal.layout
    multipliers = float_array(data["multipliers"], "multipliers").reshape(len(layout.mix))
    if layout.is_quadratic:
        (part,) = layout.parts
        return goal.sensitivity([float_array(data["parameters"], "parameters").reshape(part.start.shape)], multipliers)
    by_aim: list[list[Any]] = [[] for _ in goal.positions]
    for fit in data["fits"]:
        by_aim[fit["pair"]].append(fit)
    if not all(by_aim):
        raise ValueError("a pair has no fit")
    owners, thetas, columns = [], [], []
    for owner, (part, aims) in enumerate(zip(layout.parts, layout.aims, strict=True)):
        patches = list(zip(*by_aim[aims], strict=True))  # each has a fit for each of the part's aims
        shares = np.maximum(float_array([[fit["share"] for fit in fits] for fits in patches], "shares"), TINY)
        for fits, share in zip(patches, shares / shares.sum(axis=0), strict=True):
            owners.append(owner)
            thetas.append(_theta(fits, part.start.shape))
            columns.append(layout.mix[:, aims] * share)
    found = [layout.parts[owner].patch(theta) for owner, theta in zip(owners, thetas, strict=True)]
    losses = Losses(layout, owners, found, np.hstack(columns))
    return Sensitivity(losses, losses.parameters_at(thetas), multipliers)


def _theta(fits: tuple[Any, ...], shape: tuple[int, ...]) -> Array:
    """A linear pair's row may be shorter than those beside it."""
    rows = [float_array(fit["parameters"], "parameters") for fit in fits]
    return np.array([np.pad(row, (0, shape[-1] - len(row))) for row in rows]).reshape(shape)
