"""Flat moments in place of ones that are not. Among many that are as good, a generic objective picks flat ones."""

import numpy as np

from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ...numerics.triplets import Triplets
from ..relaxation.cone import MomentCone
from ..relaxation.relaxation import FULL_ACCURACY, MomentProblem
from ..sdp.backend import Solver
from ..sdp.program import Program

# The given moments carry the solver's noise and lie on the cone's edge, so they are matched by a steep penalty.
_PENALTY = 300.0
# Far above the solver's accuracy, and so small that Newton's method can take the atoms back to the optimum.
_TILT = 1e-3


def _generic_objective(cone: MomentCone) -> Array:
    """The inner product of the moment matrix with a seeded positive definite one, as a row."""
    module, size = cone.module, cone.module.sizes[0]
    root = np.random.default_rng(0).normal(size=(size, size)) / size
    generic = module.localisers[0].transposed().times((root @ root.T).ravel(), module.basis.size)
    return cone.integrals(generic[:, None])


def tilt(problem: MomentProblem, solver: str, clock: Clock) -> tuple[Array, ...]:
    """Nearly optimal moments of low rank. Where many designs are optimal, a solver returns a blend of them all."""
    lowering, generic = problem.lowered(np.arange(0)), Triplets.of(-_TILT * _generic_objective(problem.cone))
    slopes = [generic.shifted(columns=measure.start) for measure in lowering.measures]
    lowering.program.objective = Triplets.joined([lowering.program.objective, *slopes])
    return lowering.moments(Solver(lowering.program, solver).solve(FULL_ACCURACY, clock))


def extend(cone: MomentCone, moments: Array, solver: str, clock: Clock) -> Array:
    """Nie's extension: moments of the cone's order that start with `moments`."""
    module, program, count = cone.module, Program(), len(moments)
    (measure,) = cone.add_distribution(program, [np.empty(0, dtype=int)])
    leading = cone.integrals(np.eye(module.basis.size, count))
    program.add_variables(1)
    for sign in (1, -1):
        rows = np.column_stack([sign * leading, np.ones(count)])
        program.require_nonnegative("known_moments", Triplets.of(rows), -sign * moments / moments[0])

    program.objective = Triplets.of(-np.column_stack([_generic_objective(cone), [_PENALTY]]))
    return measure.moments(Solver(program, solver).solve(FULL_ACCURACY, clock).x) * moments[0]
