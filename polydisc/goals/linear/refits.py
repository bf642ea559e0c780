"""Ceilings on a linear pair's distance after one run has moved, from the update of least squares in two rows."""

import numpy as np

from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array

# A condition this close holds the fit, and normals that are this nearly dependent hold one direction.
_HELD = 1e-9
# Damping keeps a ceiling true. It is relative for the directions that the design sees, and absolute for the others.
_DAMPING, _UNSEEN = 1e-11, 1e-4


def ceilings_after(table: Array, masses: Array, phi: Array, allowed: ConvexSet, moves: Array, mass: float) -> Array:
    """For each move of `mass`. They are exact while the same bounds hold the fit."""
    gaps, room = table[:, 0] + table[:, 1:] @ phi, -allowed.excess(phi)
    normals, is_held = allowed.gradients(phi), room < _HELD
    sources, targets = moves.T
    lost, gained = gaps[sources] * mass**0.5, gaps[targets] * mass**0.5
    unrefitted = masses @ gaps**2 + gained**2 - lost**2
    if not len(phi) or is_held[: len(allowed.curves)].any():
        return unrefitted
    axes = _whitening(table[masses > 0, 1:] * np.sqrt(masses[masses > 0, None]), normals[is_held])
    terms = table[:, 1:] @ axes * mass**0.5
    leverages = np.einsum("pk,pk->p", terms, terms)
    shared = (terms[: sources.max(initial=0) + 1] @ terms.T)[sources, targets]
    more, less = 1 + leverages[targets], np.maximum(1 - leverages[sources], _DAMPING)
    determinants = more * less + shared**2
    # The two points' residuals at the new fit, which lies at_source * its terms - at_target * the other's away.
    at_target, at_source = (
        (less * gained + shared * lost) / determinants,
        (more * lost - shared * gained) / determinants,
    )
    savings = gained * (gained - at_target) - lost * (lost - at_source)

    rates = terms @ (normals[~is_held] @ axes).T / room[~is_held]
    curves = [terms @ (curve @ axes).T / np.sqrt(depth) for curve, depth in zip(allowed.curves, room, strict=False)]
    steepest = np.abs(rates).max(axis=1, initial=0) + sum(np.linalg.norm(curve, axis=1) for curve in curves)
    far = np.flatnonzero(np.abs(at_source) * steepest[sources] + np.abs(at_target) * steepest[targets] > 1)

    def along_steps(rows: Array) -> Array:
        return at_source[far, None] * rows[sources[far]] - at_target[far, None] * rows[targets[far]]

    # How many times over each step uses up the room, of which the allowed share saves what a parabola says.
    used = along_steps(rates)
    for j, curve in enumerate(curves):
        used[:, j] = used[:, j] / 2 + np.sqrt(used[:, j] ** 2 / 4 + (along_steps(curve) ** 2).sum(axis=1))
    savings[far] *= 1 - (1 - 1 / used.max(axis=1, initial=1)) ** 2
    return unrefitted - savings


def _whitening(rows: Array, held: Array) -> Array:
    """Directions along the held faces, in which a unit step adds at most 1 to the rows' sum of squares."""
    axes = np.eye(rows.shape[1])
    if len(held):
        _, sizes, right = np.linalg.svd(held)
        axes = right[int((sizes > _HELD).sum()) :].T
    _, sizes, right = np.linalg.svd(rows @ axes, full_matrices=len(rows) < axes.shape[1])
    scales = np.full(axes.shape[1], _UNSEEN)
    scales[: len(sizes)] = np.maximum(sizes * (1 + _DAMPING), _UNSEEN)
    return axes @ right.T / scales
