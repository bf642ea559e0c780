"""Factorisations of matrices."""

from collections.abc import Callable

import cvxopt
import numpy as np
from cvxopt import lapack
from scipy import sparse
from scipy.sparse.linalg import splu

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


def sparse_lu_solver(system: sparse.csc_array) -> Callable[[Array], Array]:
    """For a symmetric pattern with a mostly strong diagonal. Raises ArithmeticError if the matrix is singular."""
    try:
        return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-6, options={"SymmetricMode": True}).solve
    except RuntimeError as error:
        raise ArithmeticError(str(error)) from None


def triangle_of(matrix: Array) -> Array:
    """The R of its QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))
