"""A nonlinear pair as a part of a goal: its local fits, and the proof of the closest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...numerics.clock import Clock
from ...numerics.fitting.branching import proven_fit
from ...numerics.fitting.local import Fits, descend, profile
from ...numerics.fitting.separable import LeastSquares, Separable
from ...numerics.fitting.starts import in_other_basins, screen
from ...numerics.numbers import Array
from ...numerics.thresholds import LEAST_EXPONENT
from ...standard.domain import Domain
from ..part import ClosestFit, Extent, Part, Patch
from .lowering import LoweredPair
from .patch import NonlinearPatch
from .proofs import proven
from .residuals import Residuals
from .task import Budget, FitTask
from .unknowns import declared_name

# Start values are screened on so many of the heaviest points of a design.
_SCREENING_POINTS = 30
# For a costly model, only on so many more than a design needs, if the weights differ by the second factor. Where they
# do not, as in data, the heaviest points would be any few.
_SPARE_POINTS, _UNEVEN = 4, 100
# Where many fits tie, others lie between them, and the design is spread out. The search then grows with their number.
_POINTS_A_TIE, _STARTS_A_TIE = 10, 3
# If a proof falls short by more than this share, so many starts are screened on so many points.
_NEARLY_PROVEN = 1e-2
_WIDE_STARTS, _COSTLY_WIDE_STARTS = 64, 16
_WIDE_POINTS = 300
# Beyond so many points, as in a fit to data, all starts descend on a sample, and only the best few on all the points.
_MANY_POINTS = 20_000
_SAMPLED_POINTS = 5_000
_REFINED_STARTS = 3
# Nominal seconds for one search for the closest fit, and about how often a residual turns along an axis.
_SCORE_SECONDS = 8e-3
_TURNS = 6
# An entry is held within a range this narrow, since a descent needs one. Distances that agree to this share are one.
_HELD_WIDTH, _SAME_DISTANCE = 1e-130, 1e-6
# A fit crawls along a stiff curved penalty, so it is first brought near with these shares of the stiffness.
_SOFTER = 1e-3, 3e-2


class NonlinearPart(Part):
    def __init__(self, lowered: LoweredPair, model: Separable, domain: Domain, scale: float, start: Array) -> None:
        self.lowered, self.model, self.scale, self.start = lowered, model, scale, start
        self.residuals = Residuals(model, domain, lowered.names, scale**-0.5)
        self.extent = Extent(lowered.size, 2 * lowered.size + 2, _TURNS, _SCORE_SECONDS * model.costliness)
        self.has_basins = model.curved > 0

    def _problem(self, points: Array, masses: Array) -> LeastSquares:
        return LeastSquares(self.model, self.residuals.factors.values(points), masses / self.scale)

    def fits(self, points: Array, masses: Array, starts: Sequence[Array], search: bool) -> Fits:
        alpha = np.array([theta[: self.model.curved] for theta in starts]).reshape(len(starts), self.model.curved)
        if search and (self.has_basins or not len(starts)):
            alpha = np.vstack([alpha, self._new_starts(points, masses, alpha)])
        for share in _SOFTER if self.lowered.balls else ():
            softer = replace(self.model, stiffness=self.model.stiffness * share)
            problem = LeastSquares(softer, self.residuals.factors.values(points), masses / self.scale)
            alpha = descend(problem, alpha).thetas[:, : self.model.curved]
        if len(points) > _MANY_POINTS and len(alpha):
            return self._descended_singly(points, masses, alpha)
        return descend(self._problem(points, masses), alpha)

    def _new_starts(self, points: Array, masses: Array, known: Array) -> Array:
        """Values of α to descend from, beside these."""
        count = min(max(_POINTS_A_TIE * len(known), _SCREENING_POINTS), _WIDE_POINTS)
        problem = self._on_heaviest(points, masses, count)
        screened = screen(problem, _STARTS_A_TIE * len(known))
        return in_other_basins(problem, screened, known) if self.model.is_costly else screened

    def _on_heaviest(self, points: Array, masses: Array, count: int) -> LeastSquares:
        """For a search, on so many of the points."""
        is_design = masses.min() < masses.max() / _UNEVEN
        count = self.extent.support + _SPARE_POINTS if self.model.is_costly and is_design else count
        heaviest = np.argsort(-masses, kind="stable")[:count]
        return self._problem(points[heaviest], masses[heaviest])

    def _descended_singly(self, points: Array, masses: Array, alpha: Array) -> Fits:
        """On a sample first, so that only one start's derivatives at all of the points are in memory at a time."""
        heaviest, problem = np.argsort(-masses, kind="stable")[:_SAMPLED_POINTS], self._problem(points, masses)
        alpha = descend(self._problem(points[heaviest], masses[heaviest]), alpha).thetas[:, : self.model.curved]
        fits = profile(problem, alpha)
        for start in np.argsort(fits.values, kind="stable")[:_REFINED_STARTS]:
            (fits.values[start],), (fits.thetas[start],) = descend(problem, alpha[[start]])
        return fits

    def proven(
        self, points: Array, masses: Array, fit: ClosestFit, share: float, effort: float, clock: Clock
    ) -> ClosestFit:
        problem = self._problem(points, masses)
        factors = dict(zip(self.lowered.names, problem.data.T, strict=True))
        task = FitTask(self.lowered, self.model, factors, problem.masses)
        found = proven(task, fit.theta[: self.model.curved], Budget(share, effort, clock))
        fit = ClosestFit(found.value, found.theta, found.floor)
        is_open = found.floor < share * found.value * (1 - _NEARLY_PROVEN)
        return self._after_wider_search(points, masses, fit) if is_open and not clock.expired() else fit

    def _after_wider_search(self, points: Array, masses: Array, fit: ClosestFit) -> ClosestFit:
        """Where the proof ran out of effort, only a search stands between the user and a fit in the wrong basin."""
        sample = self._on_heaviest(points, masses, _WIDE_POINTS)
        starts = screen(sample, _WIDE_STARTS)
        if self.model.is_costly:
            starts = in_other_basins(sample, starts[:_COSTLY_WIDE_STARTS], fit.theta[None, : self.model.curved])
        best = descend(sample, starts).best_first().thetas[:1]
        found = self.fits(points, masses, list(best), search=False)
        if not (found.values < fit.distance).any():
            return fit
        # With nothing to prove, this only checks that the fit is not good through rounding alone.
        _, value, theta = proven_fit(self._problem(points, masses), found.values[0], found.thetas[0], 0, 0, Clock())
        return ClosestFit(float(value), theta, min(fit.floor, value)) if value < fit.distance else fit

    def require_unambiguous(self, points: Array, masses: Array, fit: ClosestFit) -> None:
        """At a base of 0, a power is 0 however small its exponent. If 0**0 = 1 would fit better, it matters."""
        for j, each in enumerate(self.lowered.searched):
            if not each.is_exponent or not each.unknown.low <= 0 <= each.unknown.high:
                continue
            at_zero = self._with_entry(points, masses, j, 0.0)
            if abs(fit.theta[j]) >= LEAST_EXPONENT and at_zero > fit.distance * (1 - _SAME_DISTANCE):
                continue
            if not math.isclose(self._with_entry(points, masses, j, LEAST_EXPONENT), at_zero, rel_tol=_SAME_DISTANCE):
                name = declared_name(each.unknown.name)
                raise InputError(
                    f"In {self.lowered.pair}, the closest fit has {name} = 0 where a base is 0 too, so the result "
                    f"depends on what 0**0 means. Start the bounds of {name!r} a little above 0, or the range."
                )

    def _with_entry(self, points: Array, masses: Array, entry: int, value: float) -> float:
        """The least distance that a search finds with one entry of α held."""
        low, high = self.model.low.copy(), self.model.high.copy()
        low[entry], high[entry] = value, value * (1 + _SAME_DISTANCE) + _HELD_WIDTH
        held = LeastSquares(replace(self.model, low=low, high=high), self.residuals.factors.values(points), masses)
        return float(descend(held, screen(held)).values.min(initial=np.inf)) / self.scale

    def patch(self, theta: Array) -> Patch:
        return NonlinearPatch(self.lowered, self.residuals, theta)

    def parameters(self, theta: Array) -> tuple[Array, Array]:
        return self.lowered.declared(theta)

    def means(self, theta: Array, at: Array) -> tuple[Array, Array]:
        return self.lowered.means(theta, dict(zip(self.residuals.domain.space.names, at.T, strict=True)))
