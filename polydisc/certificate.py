"""The third stage: the equivalence theorem's verdict on any design."""

from __future__ import annotations

from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from .algebra.numbers import Array, positive_number, show
from .bounds.proof import Proof
from .clock import Clock
from .design import Design, points_in
from .errors import InputError
from .refinement.exchange import Exchange
from .refinement.polish import Candidate
from .report.tables import paragraph
from .solve import Search
from .standard.form import standard_of
from .standard.sensitivity import Sensitivity

# A lower bound above the upper by more than this is not rounding, and nothing can be concluded from the two.
_CROSSING = 1e-8


class Verdict(StrEnum):
    OPTIMAL = "optimal"
    NOT_OPTIMAL = "not optimal"
    UNDECIDED = "undecided"


def checked_settings(tolerance: Any, time_limit: Any) -> tuple[float, float | None]:
    tolerance = positive_number(tolerance, "The tolerance", below=1)
    if time_limit is None or time_limit == np.inf:
        return tolerance, None
    return tolerance, 0.0 if time_limit == 0 else positive_number(time_limit, "The time limit")


class Certificate:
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

    def __init__(
        self, problem: Any, design: Design, *, tolerance: float = 1e-6, time_limit: float | None = None
    ) -> None:
        tolerance, time_limit = checked_settings(tolerance, time_limit)
        form = standard_of(problem)
        points = form.coordinates.to_unit(points_in(form.coordinates.space, design))
        search = Search(form, tolerance, Clock(time_limit))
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
        self.design, self.tolerance, self._proof, self._rival = design, tolerance, proof, rival
        self._form = form = proof.sensitivity.form
        self._points = form.coordinates.to_unit(points_in(form.coordinates.space, design))
        self._fits = form.fits(form.true_table(self._points), design.weights)
        value = form.criterion(self._fits)
        self._value = value * form.unit
        self.lower, self.upper = self._value * (1 - form.doubt), max(proof.upper, value) * form.unit
        if value > proof.upper * (1 + _CROSSING):
            self.lower = min(self.lower, proof.upper * form.unit)
            self.verdict, self.reason = Verdict.UNDECIDED, "rounding errors made the two bounds cross"
        elif self.lower >= self.upper * (1 - tolerance):
            self.verdict, self.reason = Verdict.OPTIMAL, f"proven by {proof.method}"
        elif value < rival * (1 - form.doubt) * (1 - tolerance):
            self.verdict, self.reason = Verdict.NOT_OPTIMAL, f"another design reaches {rival * form.unit:.7g}"
        else:
            unsure = form.doubt > tolerance / 2
            self.verdict = Verdict.UNDECIDED
            self.reason = "the pairs' own optima, which standardise them, were not proven" if unsure else obstacle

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
        return (sensitivity.of_table(self._form.true_table(points)) + sensitivity.given) * self._form.unit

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
        return form.coordinates.to_natural(peaks[:1])[0]

    def __repr__(self) -> str:
        text = f"{self.verdict}: {self.reason}"
        if self.witness is not None:
            names = self._form.coordinates.space.names
            text += "; measure more at " + ", ".join(f"{n} = {v:.6g}" for n, v in zip(names, self.witness, strict=True))
        return f"{text}\nbounds: {self.lower:.7g} <= optimum <= {self.upper:.7g}, efficiency {self.efficiency:.6f}"

    def _repr_html_(self) -> str:
        return paragraph(repr(self))
