"""A sum of squares for one given sensitivity function.

With the parameters already known, the SDP has no blocks for the pairs, so it is smaller and keeps more digits than the
full relaxation. That matters where ψ peaks along a ridge, which branch and bound cannot cover: on a circle
of optima, nothing else proves a tolerance of 1e-10.
"""

import numpy as np

from ...goals.sensitivity import Sensitivity
from ...numerics.clock import Clock
from ...numerics.search.region import Region
from ...numerics.triplets import Triplets
from ..certificate.proof import Proof
from ..certificate.squares import QuadraticModule
from ..sdp.backend import Solver
from ..sdp.program import Program
from .cone import MomentCone
from .relaxation import FULL_ACCURACY


def prove_peak(region: Region, sensitivity: Sensitivity, order: int, solver: str, clock: Clock) -> Proof:
    """Bound ψ by the dual of maximising its mean. The order must be at least the models' degree."""
    cone, program = MomentCone(QuadraticModule(region, order)), Program()
    (measure,) = cone.add_distribution(program, [np.empty(0, dtype=int)])
    program.objective = Triplets.of(cone.integrals(sensitivity.roots.plain.sum_of_squares(cone.module.basis)[:, None]))
    solution = Solver(program, solver).solve(FULL_ACCURACY, clock)
    return Proof.from_squares(sensitivity, cone.module, (measure.squares(solution),))
