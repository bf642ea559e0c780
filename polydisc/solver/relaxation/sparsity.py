"""The cliques of axes over which a pair's moment matrices can be split."""

import numpy as np

from ...goals.linear.form import StandardForm
from ...numerics.chordal import Clique, elimination, maximal
from ...numerics.numbers import Array

# Coefficients are about 1 in size. What a relaxation leaves out is added to its bound.
_ROUNDING = 1e-13
# A constraint on at most so many axes gets them one clique, and so a localising matrix.
_LOCAL_CONSTRAINT = 4
# With wider cliques than this share of the axes, splitting saves little.
_WIDEST_SHARE = 0.6


def is_used(coefficients: Array) -> Array:
    return np.abs(coefficients) > _ROUNDING


def splittings(form: StandardForm) -> list[tuple[Clique, ...]]:
    """Cliques that hold all of the pairs' terms, and smaller ones for only what their best overall fits leave."""
    region, used = form.domain.region, is_used(np.abs(form.coefficients).max(axis=0))
    local = region.involved.T[region.involved.sum(axis=0) <= _LOCAL_CONSTRAINT]
    found: list[tuple[Clique, ...]] = []
    for members in (used.any(axis=1), used[:, 0]):
        terms = np.vstack([form.basis.exponents[members] > 0, region.basis.exponents > 0, local])
        if (steps := elimination(terms, int(_WIDEST_SHARE * region.dimension))) and maximal(steps) not in found:
            found.append(maximal(steps))
    return found
