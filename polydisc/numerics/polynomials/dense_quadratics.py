"""Quadratics in many variables, for which a product with the Hessian is far quicker than a table of all members."""

import numpy as np

from ..numbers import Array
from .index_set import IndexSet
from .tables import chebyshev_table


class DenseQuadratics:
    """Chebyshev coefficients as (member, column). The `dense` columns are taken as xᵀ H x / 2 plus a linear rest."""

    def __init__(self, members: IndexSet, coefficients: Array, dense: Array, hessians: Array) -> None:
        """`hessians` holds the H of those columns, as (column, variable, variable)."""
        self._members, self._dense = members, dense
        self._forms = hessians / 2
        rest = coefficients.copy()
        rest[members.count(1) :, dense] = 0
        rest[0, dense] -= np.trace(self._forms, axis1=1, axis2=2) / 2  # T₂(x) is 2x² - 1
        self._used = np.flatnonzero(rest.any(axis=1))
        self._rest = rest[self._used]

    def __call__(self, points: Array) -> Array:
        """Values as (point, column)."""
        values = self._members.assemble(chebyshev_table(points.T, 2), self._used).T @ self._rest
        values[:, self._dense] += ((points @ self._forms) * points).sum(axis=2).T
        return values
