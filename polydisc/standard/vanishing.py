"""A sample can show that a polynomial is not zero on the region. That it is zero takes a proof."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..modeling.expansion import Expansion
from ..numerics.clock import Clock
from ..numerics.numbers import Array
from ..numerics.polynomials.basis import Basis, Polynomials
from ..numerics.polynomials.series import multiply
from ..numerics.search.climb import distinct
from ..numerics.search.peak import PeakSearch
from ..numerics.search.region import Region
from .echelon import Combination, Echelon
from .survey import Frame

# Polynomials this many times above what a frame takes for zero are examined too, for a margin.
_MARGIN = 30
_MOST_MULTIPLES = 3000


def examined(frame: Frame, expressions: Sequence[Expansion], effort: float) -> tuple[Frame, bool]:
    """The frame with points added where a blend of the expressions vanished on its sample but not on the region.

    Also says whether each blend that still vanishes on the sample is proven to vanish everywhere.
    """
    echelon = Echelon(frame.coordinates.shapes)
    for expression in expressions:
        echelon.insert(Combination(*frame.coordinates.lower(expression), {}))
    span = np.linalg.qr(frame.basis.matrix([row.series for row in echelon.rows.values()]))[0]
    for _ in range(span.shape[1] + 1):
        suspects = _vanishing_on_sample(frame, span)
        if not suspects.size:
            return frame, True
        # One point above this lifts a polynomial's mean square over the sample out of the suspects.
        limit = 2 * _MARGIN * frame.vanishing * np.sqrt(len(frame.sample))
        counterexamples, is_proven = _search(frame.coordinates.region, frame.basis, suspects, limit, effort)
        if not len(counterexamples):
            # Where only zero vanishes, a polynomial under the limit is merely too small for floats.
            # True functions can add up to zero anywhere.
            return frame, is_proven and (not frame.is_faithful or frame.basis.plain is not frame.basis)
        frame = replace(frame, sample=np.vstack([counterexamples, frame.sample]))
    return frame, False


def _vanishing_on_sample(frame: Frame, span: Array) -> Array:
    padding = np.zeros((span.shape[1],) * 2)
    _, sizes, directions = np.linalg.svd(np.vstack([frame.measure(span), padding]), full_matrices=False)
    return span @ directions[sizes <= _MARGIN * frame.vanishing].T


def _search(region: Region, basis: Basis, suspects: Array, limit: float, effort: float) -> tuple[Array, bool]:
    """Points where a suspect exceeds the limit, or else whether it is proven that there are none."""
    found, is_proven = np.empty((0, region.dimension)), True
    basis, remainders = _less_multiples_of_equalities(region, basis, suspects)
    for remainder in remainders.T:
        polynomial = basis.columns(remainder[:, None])
        if np.abs(remainder).sum() <= limit or np.abs(polynomial(found)).max(initial=0) > limit:
            continue
        if effort <= 0 or not PeakSearch.is_affordable(region, polynomial):
            return found, False
        search = PeakSearch(region, polynomial)
        found = np.vstack([found, search.run(limit**2, effort, Clock())])
        effort, is_proven = effort - search.effort, is_proven and search.upper <= limit**2
    return found[distinct(found)], is_proven


def _less_multiples_of_equalities(region: Region, basis: Basis, polynomials: Array) -> tuple[Basis, Array]:
    """Polynomials that equal these on the region and are as small as can be on the box, and their basis."""
    if not region.is_equality.any() or basis.plain is not basis:
        return basis, polynomials
    degree = int(Polynomials(basis, polynomials * (np.abs(polynomials) > 1e-14)).degrees.max())
    multiples = [
        multiply(equality, {index: 1})
        for equality, own in zip(region.equalities, region.constraints.degrees[region.is_equality], strict=True)
        for index in basis.indices[: basis.count(degree - own)]
    ]
    if not multiples or len(multiples) > _MOST_MULTIPLES:
        return basis, polynomials
    wider = Basis.spanning(basis.variables, [*basis.indices, *(index for series in multiples for index in series)])
    ideal, polynomials = wider.matrix(multiples), wider.embed(basis, polynomials)
    remainders = polynomials - ideal @ np.linalg.lstsq(ideal, polynomials, rcond=1e-6)[0]
    # Unless next to nothing is left, branch and bound does better on the shorter original.
    return wider, np.where(np.abs(remainders).sum(axis=0) < 1e-6, remainders, polynomials)
