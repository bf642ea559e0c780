"""δ <= det(M)^(1/p) as matrix inequalities, after Ben-Tal and Nemirovski."""

import numpy as np

from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from ..sdp.program import Handle, Program


def require_determinant_root(program: Program, tag: str, matrix: Triplets, constant: Array, level: int) -> Handle:
    """M is `matrix` @ x + `constant`, and δ is the variable `level`. The handle's dual starts with that of M.

    [[M, Z], [Zᵀ, diag Z]] ⪰ 0 for a triangular Z says that det M is at least the product of Z's diagonal.
    """
    size = len(constant)
    rows, columns = np.tril_indices(size)
    entries = program.add_variables(len(rows)) + np.arange(len(rows))
    diagonal, corner = entries[rows == columns], size + np.arange(size)
    places = np.r_[rows * 2 * size + size + columns, (size + columns) * 2 * size + rows, corner * (2 * size + 1)]
    widened = matrix._replace(rows=matrix.rows // size * 2 * size + matrix.rows % size)
    border = Triplets(places, np.r_[entries, entries, diagonal], np.ones(len(places)))
    handle = program.require_semidefinite(
        f"information{tag}", Triplets.joined([widened, border]), np.pad(constant, (0, size))
    )
    _require_geometric_mean(program, tag, diagonal.tolist(), level)
    return handle


def _require_geometric_mean(program: Program, tag: str, factors: list[int], level: int) -> None:
    """A tree of square roots. Copies of δ fill it up, since δᵏ <= δᵏ⁻ᵖ Π z says the same as δᵖ <= Π z."""
    factors = factors + [level] * (2 ** (len(factors) - 1).bit_length() - len(factors))
    while len(factors) > 1:
        couples = zip(factors[::2], factors[1::2], strict=True)
        factors = [a if a == b else _root_of_product(program, tag, a, b) for a, b in couples]
    lead = Triplets(np.zeros(2, int), np.r_[factors, level], np.array([1.0, -1.0]))
    program.require_nonnegative(f"determinant_root{tag}", lead, np.zeros(1))


def _root_of_product(program: Program, tag: str, first: int, second: int) -> int:
    root = program.add_variables(1)
    entries = Triplets(np.arange(4), np.array([first, root, root, second]), np.ones(4))
    program.require_semidefinite(f"geometric_mean{tag}", entries, np.zeros(4))
    return root
