"""The third stage: the equivalence theorem's verdict on any design."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

import numpy as np

from .errors import InputError
from .goals.linear.form import StandardForm, standard_of
from .goals.linear.sensitivity import Sensitivity
from .modeling.design import Design, points_in
from .modeling.immutable import Immutable, read_only
from .numerics.clock import Clock
from .numerics.convex.least_squares import Fit
from .numerics.numbers import EPS, Array, positive_number, show
from .numerics.threads import cached_property
from .report.tables import paragraph
from .solver.certificate.proof import Proof
from .solver.refinement.exchange import Exchange
from .solver.refinement.polish import Candidate
from .solver.search import Search

# A lower bound above the upper by more than this is not rounding, and nothing can be concluded from the two.
_CROSSING = 1e-8
_NEGLIGIBLE = 1e-12


class Verdict(StrEnum):
    OPTIMAL = "optimal"
    NOT_OPTIMAL = "not optimal"
    UNDECIDED = "undecided"


def checked_settings(tolerance: Any, time_limit: Any) -> tuple[float, float | None]:
    tolerance = positive_number(tolerance, "The tolerance", below=1)
    if time_limit is None or time_limit == np.inf:
        return tolerance, None
    return tolerance, 0.0 if time_limit == 0 else positive_number(time_limit, "The time limit")


def _least_criterion(form: StandardForm, fits: list[Fit]) -> float:
    """The criterion less what rounding may have added, which shows where a residual is a sliver of its terms."""
    sizes = np.insert(np.minimum(np.abs(form.stacked_parameters(fits)), 1), 0, 1, axis=1)
    roundings = EPS * (np.abs(form.coefficients).sum(axis=1) * sizes).sum(axis=1)
    return form.criterion(
        [
            fit._replace(distance=max(fit.distance - 2 * rounding * fit.distance**0.5, 0))
            if rounding > _NEGLIGIBLE
            else fit
            for fit, rounding in zip(fits, roundings, strict=True)
        ]
    )


class Certificate(Immutable):
    """Bounds on how far a design is from the best one.

    `lower` is the design's criterion and `upper` a proven bound on every design's. "Not optimal" is claimed only
    when a better design has been found, and comes with a `witness`: a point that deserves more weight.
    """

    design: Design
    tolerance: float
    lower: float
    upper: float
    verdict: Verdict
    reason: str
    _value: float
    _proof: Proof
    _rival: float
    _form: StandardForm
    _points: Array
    _fits: list[Fit]

    def __init__(
        self, problem: Any, design: Design, *, tolerance: float = 1e-6, time_limit: float | None = None
    ) -> None:
        tolerance, time_limit = checked_settings(tolerance, time_limit)
        form = standard_of(problem)
        natural = points_in(form.coordinates.space, design)
        points, search = form.coordinates.to_unit(natural), Search(form, tolerance, Clock(time_limit))
        if not form.coordinates.space.breaches(natural).any():
            search.exchange.add(points)
            search.exchange.offer(Candidate.of(form, points, design.weights))
        search.run()
        self._judge(design, search.proof, tolerance, search.exchange.lower, search.obstacle)

    @classmethod
    def _from_proof(cls, design: Design, proof: Proof, tolerance: float, rival: float, obstacle: str) -> Certificate:
        certificate = cls.__new__(cls)
        certificate._judge(design, proof, tolerance, rival, obstacle)
        return certificate

    def _judge(self, design: Design, proof: Proof, tolerance: float, rival: float, obstacle: str) -> None:
        """`rival` is the value of the best other design known."""
        form = proof.sensitivity.form
        space = form.coordinates.space
        natural = points_in(space, design)
        points = form.coordinates.to_unit(natural)
        table = form.table(points)
        fits = form.fits(table, design.weights)
        value = form.criterion(fits)
        # A file may hold points that just miss the region. Only the others bound the optimum.
        inside = ~space.breaches(natural).any(axis=1)
        allowed = fits if inside.all() else form.fits(table, design.weights * inside)
        lower = _least_criterion(form, allowed)
        upper = max(proof.upper, form.criterion(allowed))
        if lower > proof.upper * (1 + _CROSSING):
            # One of the two is false, and nothing says which.
            lower, upper = 0.0, np.inf
            verdict, reason = Verdict.UNDECIDED, "rounding errors made the two bounds cross"
        elif not inside.all():
            verdict, reason = Verdict.UNDECIDED, "a point of the design lies just outside the design space"
        elif lower * (1 - form.doubt) >= upper * (1 - tolerance):
            verdict, reason = Verdict.OPTIMAL, f"proven by {proof.method}"
        elif value < rival * (1 - form.doubt) * (1 - tolerance):
            verdict, reason = Verdict.NOT_OPTIMAL, f"another design reaches {rival * form.unit:.7g}"
        elif form.doubt > tolerance / 2:
            verdict, reason = Verdict.UNDECIDED, "the pairs' own optima, which standardise them, were not proven"
        else:
            verdict, reason = Verdict.UNDECIDED, obstacle
        self._set(design=design, tolerance=tolerance, verdict=verdict, reason=reason)
        self._set(lower=lower * (1 - form.doubt) * form.unit, upper=upper * form.unit, _value=value * form.unit)
        self._set(_proof=proof, _rival=rival, _form=form, _points=points, _fits=fits)

    @property
    def optimal(self) -> bool:
        return self.verdict is Verdict.OPTIMAL

    @property
    def efficiency(self) -> float:
        return self.lower / self.upper

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        """The proof's function for an optimal design; otherwise that of the design's own closest fits."""
        return self._proof.sensitivity if self.optimal else Sensitivity.of_fits(self._form, self._fits)

    def _heights(self, points: Array) -> Array:
        sensitivity = self._sensitivity
        return (sensitivity.of_table(self._form.table(points)) + sensitivity.given) * self._form.unit

    def sensitivity(self, points: Any) -> Array:
        """The squared gap between the closest models at each point. It stays below `upper` if the design is optimal."""
        space = self._form.coordinates.space
        points = space.as_points(points)
        if (outside := space.breaches(points)[:, : len(space.factors)].any(axis=1)).any():
            raise InputError(
                f"The point ({', '.join(map(show, points[outside][0]))}) is outside the factors' ranges "
                "or levels, where the sensitivity function has no meaning. Leave it out."
            )
        return self._heights(self._form.coordinates.to_unit(points))

    @cached_property
    def witness(self) -> Array | None:
        """For a design that is not optimal, a point where its sensitivity exceeds its value."""
        if self.verdict is not Verdict.NOT_OPTIMAL:
            return None
        form, sensitivity = self._form, self._sensitivity
        explorer = Exchange(form, Clock(), self.tolerance)
        # A better design's mean of this function exceeds the value, so one of its points does too.
        hints = explorer.peaks(self._proof.sensitivity, form.sample, 1e-12)[0]
        peaks = explorer.peaks(sensitivity, np.vstack([hints, self._points, form.sample]), 1e-16)[0]
        return read_only(form.coordinates.to_natural(peaks[:1])[0])

    def __repr__(self) -> str:
        text = f"{self.verdict}: {self.reason}"
        if self.witness is not None:
            names = self._form.coordinates.space.names
            text += "; measure more at " + ", ".join(f"{n} = {v:.6g}" for n, v in zip(names, self.witness, strict=True))
        return f"{text}\nbounds: {self.lower:.7g} <= optimum <= {self.upper:.7g}, efficiency {self.efficiency:.6f}"

    def _repr_html_(self) -> str:
        return paragraph(repr(self))
