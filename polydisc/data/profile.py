"""Confidence intervals by profile likelihood: the least and the greatest value of a quantity among the good fits.

A fit is good if its sum of squares, or its deviance, exceeds the least by at most an allowance. Each end is found by
walking away from a best fit. At every step a penalty pulls the quantity towards a target while the other parameters are
fitted again, which gives the best fit for the value that the quantity then has. These are local searches, from every
good basin that a screening finds, and no proof.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..modeling.base_model import free_unknowns_of, unknowns_of
from ..modeling.expansion import Expansion
from ..modeling.linearity import linear_parts
from ..modeling.variable import Unknown
from ..numerics.factorisations import triangle_of
from ..numerics.fitting.local import descend, profile
from ..numerics.fitting.separable import LeastSquares, combine, part_weights
from ..numerics.fitting.starts import screen
from ..numerics.functions.formula import Formula
from ..numerics.numbers import TINY, Array, exact
from ..numerics.threads import cached_property
from ..standard.evaluation import evaluate
from . import laws
from .estimate import SOLVED_ROUNDING, Estimate
from .spread_ends import signed_roots
from .table import length_of

# A step aims this many local half-widths ahead, so that the first one usually passes the end.
_STRIDE = 1.3
_MOST_STEPS = 60
# Missing the target by a half-width costs this many allowances, and breaking a condition by one this many.
_PULL, _CONDITION_PULL = 100, 1e6
# Along a direction that the runs do not see, a parameter without bounds grows by at most this factor a step.
_GROWTH = 10
# Shares of a half-width: the accuracy of an end, and a step that is none because a bound is in the way.
_ACCURACY, _STUCK = 1e-7, 1e-6
# An end is infinite once the walk is this many first half-widths away, and a step costs under this many allowances.
_FAR, _FLAT = 1e5, 1e-3
# So far beyond an infinite end, as a share of the walk, the quantity may have passed a pole.
_BEYOND = 1e-3
# So far beyond an open end, as a share of the walk, the quantity may have met a bound or the edge of its domain.
_HAIR = 1e-6
# At these shares of the way back from such an edge, a logarithm moves by equal steps. A quantity whose second step is
# at least this share of its first has no finite limit.
_APPROACH, _NO_LIMIT = np.array([1e-3, 1e-6, 1e-9]), 0.55
# A walk starts this many half-widths inside the bounds, or half as many for at most so many times.
_INSIDE, _MOST_HALVINGS = 0.2, 30
# The least deviance that a walk resolves.
_LEAST_DEVIANCE = 1e-8
# Other basins are screened on at most so many rows.
_SCREENED_ROWS = 300


class Interval(NamedTuple):
    low: float
    high: float
    is_open_below: bool = False
    """Whether a bound or infinity ends it there, and not the data."""
    is_open_above: bool = False


class Profiles:
    """Those of one estimate."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    def interval(self, quantity: Expansion, level: float) -> Interval:
        """The quantity is an expression in the model's parameters."""
        estimate, scatter = self._estimate, self._estimate.scatter
        value = float(evaluate(quantity, {name: np.array(each) for name, each in estimate.values.items()}))
        if not any(each.name in quantity.names for each in free_unknowns_of(estimate.model)):
            return Interval(value, value)
        if scatter.freedom < 1:  # nothing shows the size of the errors, so every fit is good
            declared = _as_parameter(quantity, estimate)
            return Interval(declared.low, declared.high, True, True)
        if (half_width := self._exact_half_width(quantity, level)) is not None:
            return Interval(value - half_width, value + half_width)
        rise = self._rise(level)
        if (roots := signed_roots(estimate, quantity, level, rise)) is None:
            return self._walked(quantity, rise)
        (low, is_open_below), (high, is_open_above) = (self._end_at(quantity, root) for root in roots)
        return Interval(low, high, is_open_below, is_open_above)

    def _end_at(self, quantity: Expansion, root: float) -> tuple[float, bool]:
        """The quantity where the signed root of the deviance is this, and whether a bound comes first."""
        found = self._walked(quantity, max(root**2, _LEAST_DEVIANCE))
        return (found.low, found.is_open_below) if root < 0 else (found.high, found.is_open_above)

    def _exact_half_width(self, quantity: Expansion, level: float) -> float | None:
        """Student's, which the profile equals for a linear quantity of a free linear model."""
        estimate = self._estimate
        is_free_linear = laws.is_least_squares(estimate.fitter.declared) and estimate.test.conditions.is_empty
        is_linear = quantity.is_polynomial and quantity.degree == 1
        if not (is_free_linear and is_linear) or estimate.uncertainty.undetermined & quantity.names.keys():
            return None
        slopes = np.array([float(slope) for slope in linear_parts(quantity, list(estimate.values))[1]])
        return math.sqrt(estimate.scatter.critical(level)) * float(length_of(slopes @ estimate.covariance_root, 0))

    def _rise(self, level: float) -> float:
        """By how much a good fit's sum of squares, or under a noise its deviance, may exceed the least."""
        estimate, scatter = self._estimate, self._estimate.scatter
        rise = scatter.factor * scatter.critical(level)
        if estimate.uncertainty.estimates_a_spread:  # what the same rule for the rss is, as a deviance
            return estimate.size * math.log1p(rise / scatter.freedom)
        return rise

    def _allowance(self, rise: float) -> float:
        """In the units of the fitter's sum of squares: a mean over the rows, and under a noise half a deviance."""
        estimate = self._estimate
        total = estimate.fitter.summary.settings.counts.sum()
        if estimate.fitter.model.noise is None:
            # With an exact fit there must still be room for rounding.
            return max(rise / total, SOLVED_ROUNDING**2 * float(np.mean(estimate.responses**2)), TINY)
        return rise / (2 * total)

    @cached_property
    def _basins(self) -> list[Mapping[str, float]]:
        """The parameters of local fits, the best first."""
        estimate, fitter = self._estimate, self._estimate.fitter
        lowered, (data,) = fitter.lowered(estimate.responses[None])
        if not lowered.searched:
            return [estimate.fitted.parameters]
        model, shares = lowered.separable(), fitter.summary.shares
        starts = screen(LeastSquares(model, data[:_SCREENED_ROWS], shares[:_SCREENED_ROWS]))
        fits = descend(LeastSquares(model, data, shares), starts).best_first()
        others = (lowered.declared(theta)[1] for theta in fits.thetas[np.isfinite(fits.values)])
        names = fitter.model.parameter_names
        return [estimate.fitted.parameters, *(dict(zip(names, each, strict=True)) for each in others)]

    def _walked(self, quantity: Expansion, rise: float) -> Interval:
        walk = _Walk(self._estimate, quantity, self._allowance(rise))
        low, high = _End(math.inf), _End(-math.inf)
        for start in map(walk.start_near, self._basins):
            if walk.is_good(start) and not low.value <= start.quantity <= high.value:
                below, above = walk.end(start, -1), walk.end(start, 1)
                if below.passes_a_pole or above.passes_a_pole:
                    return Interval(-math.inf, math.inf, True, True)
                low, high = min(low, below), max(high, above)
        if low.value > high.value:  # the quantity is undefined at the best fit
            return Interval(math.nan, math.nan)
        return Interval(low.value, high.value, low.is_open, high.is_open)


def _as_parameter(quantity: Expansion, estimate: Estimate) -> Unknown:
    """The declared one that it is, or else one without bounds."""
    same = (each for each in free_unknowns_of(estimate.model) if quantity.terms == Expansion.named(each).terms)
    return next(same, Unknown("quantity", -math.inf, math.inf, None, None))


class _Point(NamedTuple):
    """A fit: its θ, its sum of squares, and the quantity there."""

    theta: Array
    squares: float
    quantity: float


class _End(NamedTuple):
    value: float
    is_open: bool = False
    passes_a_pole: bool = False
    """Whether good fits go on beyond it from the other infinity, as for a ratio whose divisor may be 0."""


class _Walk:
    """The quantity's parameters are all searched, so it depends on α alone, and β is solved for as in any fit."""

    def __init__(self, estimate: Estimate, quantity: Expansion, allowance: float) -> None:
        fitter, self._allowance = estimate.fitter, allowance
        self._lowered, (data,) = fitter.lowered(estimate.responses[None], searched=quantity.names.keys())
        self._expansion, self._unknowns = quantity, unknowns_of(fitter.model)
        self._quantity = self._lowered.formula_of(quantity)
        self._problem = LeastSquares(self._lowered.separable(), data, fitter.summary.shares)
        self._curved, self._declared = self._problem.model.curved, _as_parameter(quantity, estimate)
        if self._problem.model.penalties:
            self._stiffen(estimate.fitted.parameters)
        self._least = self.point_at(estimate.fitted.parameters).squares

    def _stiffen(self, parameters: Mapping[str, float]) -> None:
        """Weigh each condition of a polytope or an ellipsoid by its own half-width."""
        model, theta = self._problem.model, self.point_at(parameters).theta
        count = len(model.penalties)
        unit = self._with(stiffness=np.ones(count))
        half_widths = self._half_widths(theta, _jacobian(unit, theta)[-count:, :-count])
        self._problem = self._with(stiffness=math.sqrt(_CONDITION_PULL * self._allowance) / half_widths.clip(TINY))

    def _with(self, **changes: Any) -> LeastSquares:
        problem = self._problem
        return LeastSquares(replace(problem.model, **changes), problem.data, problem.masses)

    def _pulled(self, target: float, stiffness: float) -> LeastSquares:
        """With the further residual stiffness * (quantity - target)."""
        model = self._problem.model
        miss = Formula.constant(exact(stiffness)) * (self._quantity - Formula.constant(exact(target)))
        pull = (miss, *[Formula.constant(0)] * model.linear)
        return self._with(penalties=(*model.penalties, pull), stiffness=np.r_[model.stiffness, 1])

    def _point(self, alpha: Array) -> _Point:
        (squares,), (theta,) = profile(self._problem, alpha[None])
        return _Point(theta, float(squares), float(self._quantity(list(alpha))))

    def point_at(self, parameters: Mapping[str, float]) -> _Point:
        model = self._problem.model
        return self._point(
            self._lowered.alpha_at(parameters).clip(model.low[: self._curved], model.high[: self._curved])
        )

    @np.errstate(all="ignore")
    def start_near(self, parameters: Mapping[str, float]) -> _Point:
        """A good fit off the bounds, on which a quantity such as 1/k may be infinite, or too steep to walk from."""
        point, model = self.point_at(parameters), self._problem.model
        if self._expansion.is_polynomial or point.squares > self._least + self._allowance:
            return point
        alpha, low, high = (each[: self._curved] for each in (point.theta, model.low, model.high))
        margins = _INSIDE * self._half_widths(point.theta, np.eye(self._curved, self._lowered.size))
        for _ in range(_MOST_HALVINGS):
            if self.is_good(inside := self._point(alpha.clip(low + margins, high - margins))):
                return inside
            margins /= 2
        return point

    def is_good(self, point: _Point) -> bool:
        return point.squares <= self._least + self._allowance and math.isfinite(point.quantity)

    def _half_widths(self, theta: Array, gradients: Array) -> Array:
        """How far functions with these gradients by θ move within the allowance, if all were linear."""
        model, size, length = self._problem.model, self._lowered.size, math.sqrt(self._allowance)
        jacobian = _jacobian(self._problem, theta)[: len(self._problem.row_weights) - len(model.penalties), :size]
        steepness = length_of(jacobian, axis=0)
        own_widths = np.divide(length, steepness, out=np.ones(size), where=steepness > TINY)
        ranges = (model.high - model.low)[:size]
        ranges = np.where(np.isfinite(ranges), ranges, _GROWTH * np.maximum(np.abs(theta[:size]), own_widths))
        # In shares of the ranges, a step of 1 costs an allowance even where the runs see nothing.
        triangle = triangle_of(np.vstack([jacobian * ranges / length, np.eye(size)]))
        return length_of(np.linalg.solve(triangle.T, (gradients * ranges).T), axis=0)

    def _half_width(self, point: _Point) -> float:
        gradient = _jacobian(self._pulled(0, 1), point.theta)[-1:, : self._lowered.size]
        return float(self._half_widths(point.theta, gradient)[0])

    def _towards(self, target: float, half_width: float, start: _Point) -> _Point:
        problem = self._pulled(target, math.sqrt(_PULL * self._allowance) / half_width)
        return self._point(descend(problem, start.theta[None, : self._curved]).thetas[0, : self._curved])

    @np.errstate(all="ignore")
    def end(self, start: _Point, side: int) -> _End:
        """The lower one for a side of -1, and the upper for 1."""
        last, first_width, bound = (
            start,
            self._half_width(start),
            self._declared.high if side > 0 else self._declared.low,
        )
        for step in range(_MOST_STEPS):
            half_width = self._half_width(last) if step else first_width
            if not TINY < half_width < 1 / TINY:
                return _End(self._limit(start, last, side), is_open=True)
            target = last.quantity + side * _STRIDE * half_width
            point = self._towards(target, half_width, last)
            if not self.is_good(point):
                return _End(self._crossing(last, target, half_width))
            if side * (point.quantity - last.quantity) <= _STUCK * half_width:
                # A search keeps a hair away from some bounds, and rounds those of a logarithm.
                is_on_bound = math.isfinite(bound) and self._declared.is_near_bound(point.quantity)
                return _End(bound if is_on_bound else self._limit(start, point, side), is_open=True)
            is_flat = point.squares - last.squares < _FLAT * self._allowance
            last = point
            if is_flat and abs(point.quantity - start.quantity) > _FAR * first_width and math.isinf(bound):
                break
        model = self._problem.model
        ahead = (last.theta + _BEYOND * (last.theta - start.theta)).clip(model.low, model.high)
        beyond = self._point(ahead[: self._curved])
        return _End(bound, True, self.is_good(beyond) and side * (beyond.quantity - start.quantity) < 0)

    def _limit(self, start: _Point, last: _Point, side: int) -> float:
        """The quantity where a walk can go no further. Infinite if it has no limit there, as log(k) at 0."""
        first, end = (np.array(self._lowered.declared(each.theta)[1]) for each in (start, last))
        values = {
            each.name: (end[k] + np.r_[-_HAIR, _APPROACH] * (first[k] - end[k])).clip(each.low, each.high)
            for k, each in enumerate(self._unknowns)
        }
        beyond, *approach = side * evaluate(self._expansion, values)
        far, near = np.diff(approach)
        is_endless = beyond == math.inf or (not math.isfinite(beyond) and near >= _NO_LIMIT * far > 0)
        return side * math.inf if is_endless else last.quantity

    def _crossing(self, good: _Point, beyond: float, half_width: float) -> float:
        """The quantity where the fits stop being good, between a good one and a target that gave none."""
        first, nearest = good.quantity, [good]

        def excess(target: float) -> float:
            """About linear in the target."""
            point = self._towards(target, half_width, nearest[-1]) if target != first else good
            if self.is_good(point):
                nearest.append(point)
            rise = (point.squares - self._least) / self._allowance if math.isfinite(point.quantity) else math.inf
            return math.sqrt(min(max(rise, 0), 1 / _ACCURACY)) - 1

        if excess(beyond) > 0:
            brentq(excess, first, beyond, xtol=_ACCURACY * half_width)
        return nearest[-1].quantity


@np.errstate(all="ignore")
def _jacobian(problem: LeastSquares, theta: Array) -> Array:
    """Of the residuals, as (row, entry of θ)."""
    curved = problem.model.curved
    parts, gradients, _ = problem.jets(theta[None, :curved])
    jacobian = np.hstack([combine(gradients, part_weights(theta[None, curved:]))[0], parts[0, :, 1:]])
    return np.where(np.isfinite(jacobian), jacobian, 0)
