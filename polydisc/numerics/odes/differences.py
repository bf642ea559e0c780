"""Derivatives by central differences, for solutions that end in a kink. They steer searches, and prove nothing."""

from collections.abc import Callable

import numpy as np

from ..numbers import Array
from .system import Layout

# The share of themselves by which the inputs move.
_STEP = 3e-4


def relative_moves(layout: Layout, seeds: Array) -> Array:
    """As (axis, run), how far a unit step along each axis moves the inputs, as a share of themselves."""
    values = np.abs(seeds[:, :1])
    moves = np.abs(seeds[:, 1 : 1 + layout.axes]) / np.where(values > 0, values, 1)
    return np.clip(moves.max(axis=0), 1e-30, 1e30)


def by_differences(solve: Callable[[Array], Array], layout: Layout, seeds: Array) -> Array:
    """As (clock, state, component, run), from a `solve` that gives the same for seeds that are values alone."""
    axes, one, other = layout.axes, layout.left - 1, layout.right - 1
    steps, is_mixed = _STEP / relative_moves(layout, seeds), one != other
    # Along each axis, and along each pair of axes at once.
    directions = np.vstack([np.eye(axes), (np.eye(axes)[one] + np.eye(axes)[other])[is_mixed]])
    offsets = np.vstack([np.zeros(axes), directions, -directions])[..., None] * steps  # (offset, axis, run)
    squares = offsets[:, one] * offsets[:, other] * np.where(is_mixed, 1, 0.5)[:, None]
    monomials = np.concatenate([np.ones_like(offsets[:, :1]), offsets, squares], axis=1)
    moved = np.einsum("zcr,ocr->zor", seeds, monomials)
    found = solve(moved.reshape(len(seeds), 1, -1))
    found = found.reshape(*found.shape[:2], *moved.shape[1:])

    centre, (forward, backward) = found[:, :, :1], np.split(found[:, :, 1:], 2, axis=2)
    slopes = (forward - backward)[:, :, :axes] / (2 * steps)
    along, across = np.split(forward + backward - 2 * centre, [axes], axis=2)
    seconds = along[:, :, one]
    seconds[:, :, is_mixed] = (across - along[:, :, one[is_mixed]] - along[:, :, other[is_mixed]]) / 2
    derivatives = np.concatenate([slopes, seconds / (steps[one] * steps[other])], axis=2)
    return np.concatenate([centre, np.where(np.isfinite(derivatives), derivatives, 0)], axis=2)
