"""Factorisations of dense matrices."""

from collections.abc import Callable

import cvxopt
import numpy as np
from cvxopt import lapack

from .numbers import Array


def lu_solver(system: Array) -> Callable[[Array], Array]:
    """Raises ArithmeticError if the matrix is singular.

    NumPy cannot keep a factorisation, and SciPy's LAPACK has its own thread pool: alternating between the two
    pools makes each wait for the other's spinning threads. CVXOPT's has none.
    """
    factors, pivots = cvxopt.matrix(0.0, system.shape), cvxopt.matrix(0, (len(system), 1))
    np.asarray(factors).T[...] = system
    lapack.getrf(factors, pivots)

    def solve(side: Array) -> Array:
        solution = cvxopt.matrix(side)
        lapack.getrs(factors, pivots, solution, trans="T")
        return np.asarray(solution)[:, 0]

    return solve


def triangle_of(matrix: Array) -> Array:
    """The R of its QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
