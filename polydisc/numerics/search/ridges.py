"""A bound for cells on a slanted ridge, where bounding each cross term alone misses that the crest is level."""

import numpy as np

from ..numbers import EPS, Array
from ..polynomials.basis import Basis


def ridge_bound(basis: Basis, expansion: Array, remainder: Array) -> Array:
    """Of expansion + Σ_j remainder[j] s_j² on each cell, along the principal axes of its quadratic part.

    The basis must hold all quadratics.
    """
    count = basis.variables
    places = basis.find((basis.axis_keys[:, None] + basis.axis_keys).ravel()).reshape(count, count)
    form = expansion.T[:, places] * (1 + np.eye(count)) / 2 + remainder.T[:, None] * np.eye(count)
    is_finite = np.isfinite(form.sum(axis=(1, 2)))
    eigenvalues, directions = np.linalg.eigh(np.where(is_finite[:, None, None], form, 0))
    slopes = np.abs(np.einsum("kc,ckd->cd", expansion[1 : count + 1], directions))
    # Along each direction, go to the parabola's top or as far as the cell reaches.
    extent = np.abs(directions).sum(axis=1)
    is_within = slopes < -2 * eigenvalues * extent
    steps = np.where(is_within, slopes / np.where(is_within, -2 * eigenvalues, 1), extent)
    rise = (steps * (slopes + eigenvalues * steps)).sum(axis=1) + np.abs(expansion[basis.degrees > 2]).sum(axis=0)
    rounding = 8 * count**2 * EPS * (np.abs(expansion[1:]).sum(axis=0) + remainder.sum(axis=0))
    return np.where(is_finite, expansion[0] + rise + rounding, np.inf)
