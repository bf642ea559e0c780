"""Many small convex quadratics over boxes at once, by the active-set method."""

import numpy as np

from ..numbers import Array

# After scaling to a unit diagonal. It keeps dependent columns solvable, and a second pass removes its bias.
_RIDGE = 1e-14


def box_minimum(hessians: Array, gradients: Array, low: Array, high: Array) -> Array:
    """For each trial, the x that minimises xᵀ H x / 2 + g·x between low <= 0 and high >= 0."""
    trials, size = gradients.shape
    diagonals = np.maximum(hessians.diagonal(axis1=1, axis2=2), 1e-200)
    if size <= 1:
        return np.minimum(np.maximum(finite(-gradients / diagonals), low), high)
    scales, eye, every = np.sqrt(diagonals), np.eye(size), np.arange(trials)
    hessians = hessians / scales[:, None] / scales[:, :, None] + _RIDGE * eye
    slopes, low, high = gradients / scales, low * scales, high * scales
    x = np.zeros((trials, size))
    held = ((low >= 0) & (slopes >= 0)) | ((high <= 0) & (slopes <= 0))
    for _ in range(3 * size + 1):
        system = np.where(held[:, None] | held[:, :, None], eye, hessians)
        step = _solved(system, -slopes * ~held)
        if not held.any() and ((low < x + step) & (x + step < high)).all():
            return (x + step) / scales
        room = np.where(step == 0, np.inf, (np.where(step > 0, high, low) - x) / np.where(step == 0, 1, step))
        length = np.clip(room.min(axis=1), 0, 1)[:, None]
        blocked = room <= length
        x = np.where(blocked, np.where(step > 0, high, low), x + length * step)
        slopes = slopes + length * (hessians @ step[:, :, None])[..., 0]
        # Where the step went all the way, let go of the bound that pulls inwards the most.
        inward = np.where(x <= low, -slopes, slopes) * held * (low < high) * (length == 1)
        held |= blocked
        released = inward.max(axis=1) > _RIDGE * np.abs(gradients / scales).max(axis=1)
        held[every[released], inward.argmax(axis=1)[released]] = False
        if not released.any() and (length == 1).all():
            break
    return x / scales


def finite(values: Array) -> Array:
    """`nan_to_num`, but ten times as quick on a small array that needs no change."""
    return values if np.isfinite(values).all() else np.nan_to_num(values)


def _solved(systems: Array, sides: Array) -> Array:
    try:
        return finite(np.linalg.solve(systems, sides[:, :, None])[..., 0])
    except np.linalg.LinAlgError:  # rounding has cancelled the ridge
        return (np.linalg.pinv(np.nan_to_num(systems), hermitian=True) @ sides[:, :, None])[..., 0]


def box_least_squares(matrices: Array, residuals: Array, low: Array, high: Array) -> Array:
    """For each trial, the x that minimises ‖residual + matrix x‖ between low <= 0 and high >= 0."""
    return box_minimum(matrices.swapaxes(1, 2) @ matrices, (residuals[:, None] @ matrices)[:, 0], low, high)


def onto(values: Array, low: Array, high: Array) -> Array:
    """Clipped to the box, and put exactly on a bound that they miss only by rounding."""
    values = np.where(values <= low + 1e-14 * np.abs(low), low, values)
    return np.where(values >= high - 1e-14 * np.abs(high), high, values)


def best_linear(parts: Array, low: Array, high: Array) -> Array:
    """The best β in its box, for finite (trial, row, part) values."""
    known, columns = parts[..., :1], parts[..., 1:]
    beta = np.zeros((len(parts), columns.shape[2])) + np.minimum(np.maximum(low, 0), high)
    if not beta.size:
        return beta
    hessians = columns.mT @ columns
    for _ in range(2):
        gradients = (columns.mT @ (known + columns @ beta[:, :, None]))[..., 0]
        beta = onto(beta + box_minimum(hessians, gradients, low - beta, high - beta), low, high)
    return beta
