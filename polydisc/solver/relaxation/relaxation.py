"""The first stage: a moment relaxation of one order, and the moments and bound that solving it gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...goals.linear.form import StandardForm, standard_of
from ...goals.linear.stand_in import with_stand_ins
from ...modeling.immutable import Immutable, read_only
from ...numerics.clock import Clock
from ...numerics.numbers import Array, positive_integer
from ...numerics.threads import cached_property
from ..certificate.proof import Proof
from ..certificate.squares import QuadraticModule
from .backend import checked_solver, solve_program
from .cone import MomentCone
from .forms import FORMS
from .size import Size

FULL_ACCURACY = 1e-9
_FEW_CUTS = 300


@dataclass(frozen=True, repr=False, eq=False)
class Moments(Immutable):
    """A solved relaxation."""

    order: int
    form: str
    status: str
    """What the solver claimed. The bound does not rest on it."""
    vectors: tuple[Array, ...]
    """The Chebyshev moments, on the unit box, of the design or of its positive and negative parts."""
    _cone: MomentCone
    _proof: Proof
    _solver: str

    @property
    def bound(self) -> float:
        """No design's criterion is higher. Recomputed from the dual."""
        return self._proof.upper * self._proof.sensitivity.form.unit

    def __repr__(self) -> str:
        return f"<Moments of the {self.form} form at order {self.order}: bound {self.bound:.7g}>"


def lowest_order(standard: StandardForm, form: str) -> int:
    return (standard.degree + 1) // 2 if form == "signed" else standard.degree


class Relaxation(Immutable):
    """The problem as an SDP in moment matrices of one order, by default the lowest, in the cheaper form."""

    order: int
    form: str
    _standard: StandardForm

    def __init__(self, problem: Any, order: int | None = None, form: str | None = None) -> None:
        standard = with_stand_ins(standard_of(problem))
        form = ("signed" if standard.is_plain_pair else "squared") if form is None else form
        if not isinstance(form, str) or form not in FORMS:
            raise InputError(f"There is no relaxation form {form!r}. Use 'squared' or 'signed', or leave it out.")
        if form == "signed" and not standard.is_plain_pair:
            raise InputError("The signed form takes one pair of models and no given runs. Use form='squared'.")
        lowest = lowest_order(standard, form)
        order = lowest if order is None else positive_integer(order, "The order of a relaxation")
        if order < lowest:
            raise InputError(
                f"The {form} form of models of degree {standard.degree} needs an order of at "
                f"least {lowest}, not {order}. Raise it, or leave it out."
            )
        self._set(order=order, form=form, _standard=standard)
        Size.of(standard, self.form == "signed", self.order).require_within_limits(repr(self)[1:-1])

    @cached_property
    def _cone(self) -> MomentCone:
        return MomentCone(QuadraticModule(self._standard.region, self.order))

    def to_picos(self) -> Any:
        """A new `picos.Problem`. Its value is the bound for the squared form, and its root for the signed."""
        lowering = FORMS[self.form]
        cuts = [np.arange(self._cone.module.cuts[1])] * lowering.measure_count
        scale = self._standard.unit ** (1 / lowering.measure_count)
        return lowering(self._standard, self._cone, cuts).program.to_picos(scale)

    def solve(self, solver: str | None = None) -> Moments:
        """Solve with CVXOPT, or with the PICOS solver named."""
        return self._solve(checked_solver(solver), FULL_ACCURACY, Clock())

    def _solve(self, solver: str, accuracy: float, clock: Clock, enough: float = 0.0) -> Moments:
        """Add violated cuts until none is left or the bound is down to `enough`. A rough solve goes without."""
        cone, kind = self._cone, FORMS[self.form]
        every, count = cone.module.cuts if accuracy < 1e-5 else (None, 0)
        cuts = [np.arange(count if count <= _FEW_CUTS else 0)] * kind.measure_count
        aim = accuracy if count <= _FEW_CUTS else 1e-3
        best = None
        for _ in range(40):
            lowering = kind(self._standard, cone, cuts)
            solution = solve_program(lowering.program, solver, aim, clock)
            vectors = tuple(read_only(measure.moments(solution)) for measure in lowering.measures)
            moments = Moments(self.order, self.form, solution.status, vectors, cone, lowering.proof(solution), solver)
            if best is None or moments.bound < best.bound * (1 + 10 * accuracy):
                best = moments
            if every is None or count <= _FEW_CUTS or best._proof.upper <= enough or clock.expired():
                break
            slacks = [every.times(vector, count) for vector in vectors]
            worst = -min(slack.min() for slack in slacks)
            if worst <= 10 * aim:
                if aim == accuracy:
                    break
                aim = accuracy
            for k, slack in enumerate(slacks):
                tightest = np.argsort(slack, kind="stable")
                tightest = tightest[~np.isin(tightest, cuts[k])][: 3 * cone.size]
                cuts[k] = np.union1d(cuts[k], tightest[slack[tightest] < 0.05 * vectors[k][0]])
            aim = aim if worst > 0.02 else accuracy
        assert best is not None
        return best

    def __repr__(self) -> str:
        return f"<Relaxation in {self.form} form of order {self.order}>"
