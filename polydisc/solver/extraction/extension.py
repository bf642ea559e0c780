"""Nie's extension: among the higher moments that agree with given ones, a generic objective picks flat ones."""

import numpy as np

from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from ..relaxation.backend import solve_program
from ..relaxation.cone import MomentCone
from ..relaxation.program import Program

# The given moments carry the solver's noise and lie on the cone's edge, so they are matched by a steep penalty.
_PENALTY = 300.0


def extend(cone: MomentCone, moments: Array, solver: str, clock: Clock) -> Array:
    """Moments of the cone's order that start with `moments`."""
    module, program, count = cone.module, Program(), len(moments)
    (measure,) = cone.add_distribution(program, [np.empty(0, dtype=int)])
    leading = cone.integrals(np.eye(module.basis.size, count))
    program.add_variables(1)
    for sign in (1, -1):
        rows = np.column_stack([sign * leading, np.ones(count)])
        program.require_nonnegative(Triplets.of(rows), -sign * moments / moments[0])

    size = module.sizes[0]
    root = np.random.default_rng(0).normal(size=(size, size)) / size
    generic = module.localisers[0].transposed().times((root @ root.T).ravel(), module.basis.size)
    program.objective = Triplets.of(-np.column_stack([cone.integrals(generic[:, None]), [_PENALTY]]))
    return measure.moments(solve_program(program, solver, 1e-9, clock)) * moments[0]
