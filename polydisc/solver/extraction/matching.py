"""The design behind moments that meet a user's own constraints, of which Newton's method knows nothing."""

from itertools import chain

import numpy as np

from ...goals.forms import goal_of
from ...numerics.clock import Clock
from ...numerics.numbers import Array
from ..refinement.polish import Candidate
from ..relaxation.relaxation import MomentProblem
from ..sdp.backend import BUILT_IN
from .extractor import Extraction

# Of a moment, which is at most 1, and as a share of the value. Solvers leave about this much in the atoms.
_MOMENT_ERROR, _VALUE_ERROR = 1e-3, 1e-3


def design_with_moments(problem: MomentProblem, moments: Array, value: float) -> Candidate | None:
    """For the squared form. It matches all of the moments, since any may be constrained, and reaches the value."""
    basis, goal = problem.module.basis, goal_of(problem.form)
    extraction = Extraction(problem, (moments,), BUILT_IN, basis.degree)

    def is_right(found: Candidate) -> bool:
        if found.value < value * (1 - _VALUE_ERROR):
            return False
        return bool(np.abs(found.weights @ basis.values(found.points) - moments).max() < _MOMENT_ERROR)

    with Clock(progress=None) as clock:
        for atoms in chain(extraction.own_atoms(), extraction.extended_atoms(clock)):
            if is_right(found := Candidate.of(goal, *atoms)):
                return found
    return None
