"""What a model's terms can fit on given points."""

from collections.abc import Sequence

import numpy as np

from ..modeling.expansion import Expansion
from ..modeling.space import DesignSpace
from ..numerics.numbers import Array
from .echelon import Combination, Echelon
from .survey import survey


def span_on(terms: Sequence[Expansion], space: DesignSpace, points: Array, cutoff: float) -> Array:
    """Orthonormal columns for what the terms span on these points, with a rank that does not depend on units."""
    frame = survey(space, terms, len(terms), made=points)
    echelon = Echelon(frame.coordinates.shapes)
    for term in terms:
        echelon.insert(Combination(*frame.coordinates.lower(term), {}))
    raw = frame.basis.matrix([row.series for row in echelon.rows.values()])
    table = frame.basis.values(frame.coordinates.to_unit(points)) @ raw @ frame.whitening(raw)[0]
    left, sizes, _ = np.linalg.svd(table / np.sqrt(len(points)), full_matrices=False)
    return left[:, sizes > cutoff]
