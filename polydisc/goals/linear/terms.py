"""The terms of a model that is to be estimated, as orthonormal columns of the standard form."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ...errors import InputError
from ...modeling.estimand import Estimand
from ...numerics.convex.sets import ConvexSet
from ...numerics.factorisations import triangle_of
from ...numerics.numbers import EPS, Array
from ...standard.echelon import Combination, Echelon
from ...standard.survey import Frame
from ...standard.vanishing import examined
from .conditions import dense
from .pair import StandardPair

# Nominal seconds to prove that terms are dependent on the region.
_DEPENDENCE_EFFORT = 5.0
# The criterion must stay within the range of floats.
_LARGEST_LOGARITHM = 600


@dataclass(frozen=True)
class StandardTerms(StandardPair):
    """After a column of zeros come the terms, row by row. `loss_scale` turns det(M)^(1/p) into natural units."""

    rows: int
    shifts: int
    """How many leading terms of each row are of no interest."""
    left_out: tuple[str, ...] = ()
    """The parameters whose terms the earlier ones match on the region."""

    @property
    def count(self) -> int:
        """The p."""
        return self.width // self.rows - self.shifts


def standard_terms(estimand: Estimand, frame: Frame) -> tuple[StandardTerms, Frame]:
    """Without any term that those before it match on the region. Also the frame, with any points that it lacked."""
    for term in (term for row in estimand.rows for term in row if not term.is_polynomial):
        frame.coordinates.require_visible(term)
    lowered = [[Combination(*frame.coordinates.lower(term), {}) for term in row] for row in estimand.rows]
    blends = _triangular_blends(lowered, frame)
    combinations = {
        k: [Combination({}, {}, {}).plus([row[j] for j in blend], blend.values()) for row in lowered]
        for k, blend in blends.items()
    }
    kept, triangle = _independent(combinations, frame)
    if len(kept) < len(blends):
        frame, is_proven = examined(frame, [term for row in estimand.rows for term in row], _DEPENDENCE_EFFORT)
        kept, triangle = _independent(combinations, frame)
        if len(kept) < len(blends) and not is_proven:
            raise InputError(
                f"On this region some terms of {estimand.model.label!r} match the others to within rounding, so it is "
                "not known how many parameters there are to estimate. Drop such terms, or widen the region."
            )
    shifts = sum(k < len(lowered[0]) - len(estimand.names) for k in kept)
    if shifts == len(kept):
        raise InputError(f"No parameter of {estimand.model.label!r} has any effect on this region to estimate it by.")
    # Blends and whitening are both triangular, so their determinants are those of their diagonals.
    own = [blends[k][k] for k in kept[shifts:]]
    logarithm = sum(math.log(share.denominator) - math.log(abs(share.numerator)) for share in own)
    logarithm = 2 * (logarithm + np.log(np.abs(triangle.diagonal()[shifts:])).sum()) / len(own)
    if abs(logarithm) > _LARGEST_LOGARITHM:
        raise InputError(f"The criterion of {estimand} is beyond the range of floating point. Rescale the factors.")
    whitening = solve_triangular(triangle, np.eye(len(kept)))
    rows = list(zip(*(combinations[k] for k in kept), strict=True))
    left_out = tuple(
        name for k, name in enumerate(estimand.names, len(lowered[0]) - len(estimand.names)) if k not in kept
    )
    return replace(_whitened(rows, whitening, shifts, math.exp(logarithm), frame), left_out=left_out), frame


def _triangular_blends(lowered: list[list[Combination]], frame: Frame) -> dict[int, dict[int, Any]]:
    """For each term that is not a blend of earlier ones, the shares of it and of them in which they cancel exactly."""
    echelon = Echelon(frame.coordinates.shapes)
    blends: dict[int, dict[int, Any]] = {}
    for k, column in enumerate(zip(*lowered, strict=True)):
        stacked = Combination({}, {}, {k: 1})
        for row, term in enumerate(column):
            series: dict[Any, Any] = {(row, index): value for index, value in term.series.items()}
            stacked.add(Combination(series if row else term.series, term.exposure, {}), 1)
        echelon.insert(stacked)
        if len(echelon.rows) > len(blends):
            blends[k] = dict(next(reversed(echelon.rows.values())).shares)
    return blends


def _independent(combinations: dict[int, list[Combination]], frame: Frame) -> tuple[list[int], Array]:
    """The terms that do not vanish on the sample once those before them are taken out, and their R of QR."""
    kept = list(combinations)
    rows = zip(*combinations.values(), strict=True)
    sizes = [frame.measure(frame.basis.matrix([term.series for term in row])) for row in rows]
    table = np.vstack([*sizes, np.zeros((len(kept),) * 2)])
    while len(small := np.flatnonzero(np.abs((triangle := triangle_of(table)).diagonal()) <= frame.vanishing)):
        del kept[small[0]]
        table = np.delete(table, small[0], axis=1)
    return kept, triangle


def _whitened(
    rows: list[tuple[Combination, ...]], whitening: Array, shifts: int, scale: float, frame: Frame
) -> StandardTerms:
    shapes, terms = frame.coordinates.shapes, [term for row in rows for term in row]
    mixing = np.pad(np.kron(np.eye(len(rows)), whitening), [(0, 0), (1, 0)])
    columns = frame.basis.matrix([term.series for term in terms])
    exposure = dense([term.exposure for term in terms], len(shapes)) @ mixing
    errors = np.array([shape.error for shape in shapes]) @ np.abs(exposure)
    return StandardTerms(
        coefficients=columns @ mixing,
        hidden=0,
        allowed=ConvexSet(np.empty((0, len(terms))), np.empty(0)),
        scale=1.0,
        loss_scale=scale,
        to_parameters=np.empty((0, len(terms) + 1)),
        rays=(),
        exposure=exposure,
        errors=errors + EPS * np.abs(columns).sum(axis=0) @ np.abs(mixing),
        rows=len(rows),
        shifts=shifts,
    )
