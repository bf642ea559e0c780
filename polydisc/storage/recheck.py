"""A saved design, judged afresh. The saved proof's numbers are hints: wrong ones only weaken the bound."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..goals.goal import Goal
from ..goals.sensitivity import Sensitivity
from ..numerics.chordal import maximal
from ..numerics.clock import Clock
from ..numerics.numbers import float_array, positive_integer
from ..solver.certificate.proof import BranchingProver, Proof
from ..solver.certificate.squares import QuadraticModule, Squares
from ..solver.certificate.verdict import Evidence, Solution, Verdict, judge
from ..solver.relaxation.ladder import polynomial_form, relaxations
from ..solver.relaxation.pairwise import on_its_own
from ..solver.relaxation.relaxation import MomentProblem
from ..solver.solve import certify
from .document import MALFORMED, Saved
from .fits import decode_sensitivity

# In nominal seconds, whatever the file claims that its proof took.
_MAX_EFFORT = 600.0


def rechecked(saved: Saved, goal: Goal, tolerance: float, clock: Clock) -> Solution:
    with suppress(*MALFORMED), np.errstate(all="ignore"):
        solution = judge(saved.design, Evidence(goal, _proof(saved.proof, goal, clock), tolerance, saved.reason), clock)
        if solution.verdict is Verdict.OPTIMAL or saved.verdict is Verdict.UNDECIDED:
            return solution
    # The file was edited, or its proof is in coordinates that this release does not use.
    return certify(goal, saved.design, tolerance, Clock(clock.limit))


def _proof(data: dict[str, Any], goal: Goal, clock: Clock) -> Proof:
    """What the saved numbers show for this goal."""
    sensitivity = decode_sensitivity(data, goal)
    proofs, region = [Proof.crude(sensitivity)], goal.domain.region
    if data["order"] is not None:
        proofs.append(_from_squares(data, goal, sensitivity))
    elif data["effort"] and data["peak"] is not None and BranchingProver.is_affordable(region, sensitivity.roots):
        prover = BranchingProver(region, sensitivity)
        prover.run(float(data["peak"]) * (1 + 1e-12), min(2 * float(data["effort"]) + 1, _MAX_EFFORT), clock)
        proofs.append(prover.proof())
    return min(proofs, key=lambda proof: proof.upper)


def _module(data: dict[str, Any], goal: Goal, sensitivity: Sensitivity) -> QuadraticModule:
    """Raises ValueError unless a solve could have used it, so that a file cannot ask for any amount of memory."""
    order, form, region = positive_integer(data["order"], "order"), polynomial_form(goal), goal.domain.region
    if form is None:
        raise ValueError("no relaxation applies")
    if len(data["squares"]) == 1:
        # A sum of squares for ψ alone has the size of the cheaper form, and the degree of the squared one.
        allowed = {problem.order for problem in relaxations(goal) + relaxations(goal, "squared")}
        if order not in allowed or order < sensitivity.roots.plain.degrees.max():
            raise ValueError("no such relaxation applies")
        return QuadraticModule(region, order)
    axes = range(region.dimension)
    cliques = maximal(tuple(axes[axis] for axis in clique) for clique in data["cliques"]) if "cliques" in data else None
    problem = MomentProblem(on_its_own(form, 0), order, "signed", cliques)
    if order > 1 and not problem.size.is_within_limits:
        raise ValueError("no such relaxation applies")
    return problem.module


def _from_squares(data: dict[str, Any], goal: Goal, sensitivity: Sensitivity) -> Proof:
    module = _module(data, goal, sensitivity)

    def decoded(part: dict[str, Any]) -> Squares:
        sized = zip(part["factors"], module.sizes, strict=True)
        factors = tuple(float_array(factor, "factors").reshape(size, -1) for factor, size in sized)
        cuts = np.arange(module.cuts[1] if part["cuts"] else 0)[np.array(part["cuts"], dtype=int)]
        return Squares(factors, cuts, float_array(part["prices"], "prices"))

    return Proof.from_squares(sensitivity, module, tuple(map(decoded, data["squares"])))
