"""A sum of squares for one given sensitivity function.

With the parameters already known, the SDP has no blocks for the pairs, so it is smaller and keeps more digits than the
full relaxation. That matters where ψ peaks along a ridge, which branch and bound cannot cover.
"""

import numpy as np

from ...goals.linear.sensitivity import Sensitivity
from ...numerics.clock import Clock
from ...numerics.triplets import Triplets
from ..certificate.proof import Proof
from ..certificate.squares import QuadraticModule
from .backend import solve_program
from .cone import MomentCone
from .forms import Lowering
from .relaxation import FULL_ACCURACY


def prove_peak(sensitivity: Sensitivity, order: int, solver: str, clock: Clock) -> Proof:
    """Bound ψ by the dual of maximising its mean. The order must be at least the models' degree."""
    module = QuadraticModule(sensitivity.form.region, order)
    lowering = Lowering(sensitivity.form, MomentCone(module), [np.empty(0, dtype=int)])
    lowering.program.objective = Triplets.of(lowering.cone.integrals(sensitivity.expanded(module.basis)[:, None]))
    solution = solve_program(lowering.program, solver, FULL_ACCURACY, clock)
    return Proof.from_squares(sensitivity, module, (lowering.measures[0].squares(solution),))
