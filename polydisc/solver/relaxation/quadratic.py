"""The signed form of order 1, stated from the side of the squares.

A quadratic has only one Gram matrix. So this side has a variable for each parameter and each constraint, where the
other has one for each of the n²/2 moments. Here the moments are the dual.
"""

import numpy as np

from ...goals.forms import sensitivity_from
from ...goals.linear.form import StandardForm
from ...numerics.convex.sets import ConvexSet
from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from ..certificate.proof import Proof
from ..certificate.squares import QuadraticModule, Squares, gram_factor
from ..sdp.program import Handle, Program, Solution


def _gram_map(module: QuadraticModule) -> Triplets:
    """From a quadratic's coefficients to the flattened G for which it is (1, x)ᵀ G (1, x)."""
    basis, size = module.basis, module.sizes[0]
    keys = basis.keys[:size]
    members = basis.find((keys[:, None] + keys).ravel())
    shares = np.where(np.eye(size), 2.0, 0.5)
    shares[0, 0] = 1
    # T₂(x) is 2x² - 1.
    squares = members[size + 1 :: size + 1]
    return Triplets(
        np.append(np.arange(size**2), 0 * squares), np.append(members, squares), np.append(shares, -np.ones(size - 1))
    )


def _require_member(program: Program, allowed: ConvexSet, start: int) -> None:
    """Hold the variables from `start` on to the set."""
    curved, scales = len(allowed.curves), np.maximum(allowed.offsets, 1)
    normals, offsets = allowed.normals / scales[:, None], allowed.offsets / scales
    program.require_nonnegative("faces", Triplets.of(-normals[curved:]).shifted(columns=start), offsets[curved:])
    for curve, normal, offset, scale in zip(allowed.curves, normals, offsets, scales, strict=False):
        # [[offset - normal·φ, (Bφ)ᵀ], [Bφ, I]] ⪰ 0 says that ‖Bφ‖² + normal·φ <= offset.
        size, edge = len(curve) + 1, Triplets.of(curve / np.sqrt(scale)).shifted(rows=1)
        entries = Triplets.joined([Triplets.of(-normal[None]), edge, edge._replace(rows=edge.rows * size)])
        constant = np.diag(np.append(offset, np.ones(size - 1)))
        program.require_semidefinite("ellipsoid", entries.shifted(columns=start), constant)


class Quadratic:
    """Minimise t, where t - r and t + r are each a sum of squares plus multiples of the constraints."""

    def __init__(self, form: StandardForm, module: QuadraticModule) -> None:
        self._form, self._module, self.program = form, module, Program()
        (pair,), program, basis = form.pairs, self.program, module.basis
        self._to_gram = _gram_map(module)
        to_gram = self._to_gram.matrix((module.sizes[0] ** 2, basis.size))
        program.add_variables(1 + pair.width)
        program.objective = Triplets.of(-np.ones((1, 1)))
        _require_member(program, pair.nearby, 1)

        columns = basis.embed(form.basis, pair.coefficients)
        columns[:, columns.shape[1] - pair.hidden :] = 0
        weights = [np.bincount(weight.members, weight.values, basis.size) for weight in module.weights[1:]]
        rules = np.vstack([*weights, module.ideal]).T
        residual, level = to_gram @ columns, Triplets.of(np.ones((1, 1)))
        terms, multiples = Triplets.of(residual[:, 1:]).shifted(columns=1), Triplets.of(-(to_gram @ rules))
        self._sides: list[tuple[Handle, slice]] = []
        for sign in (1, -1):
            start, count = program.add_variables(rules.shape[1]), len(weights)
            program.require_nonnegative(
                "multipliers", Triplets.of(np.eye(count)).shifted(columns=start), np.zeros(count)
            )
            entries = [level, terms._replace(values=-sign * terms.values), multiples.shifted(columns=start)]
            handle = program.require_semidefinite("squares", Triplets.joined(entries), -sign * residual[:, 0])
            self._sides.append((handle, slice(start, start + count)))

    def moments(self, solution: Solution) -> tuple[Array, ...]:
        from_gram, size = self._to_gram.transposed(), self._module.basis.size
        return tuple(from_gram.times(solution.dual(handle).ravel(), size) for handle, _ in self._sides)

    def proof(self, solution: Solution) -> Proof:
        sensitivity = sensitivity_from(self._form, [solution.x[1 : 1 + self._form.width]], np.ones(1))
        return Proof.from_squares(sensitivity, self._module, tuple(self._squares(solution, *s) for s in self._sides))

    def _squares(self, solution: Solution, handle: Handle, multipliers: slice) -> Squares:
        part = self.program.matrices[handle.block]
        gram = (part.linear.times(solution.x, len(part.constant)) + part.constant).reshape(part.side, -1)
        roots = np.sqrt(np.maximum(solution.x[multipliers], 0)).reshape(-1, 1, 1)
        return Squares((gram_factor(gram), *roots), np.empty(0, dtype=int), np.empty(0))
