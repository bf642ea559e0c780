"""Local fits by the Levenberg-Marquardt method with variable projection, many at once. This proves nothing.

The residuals are r = f(α) + Σ β_k q_k(α), and θ = (α, β) lies in a box. A *trial* is one θ on its way to a local fit.
Each step minimises a damped quadratic model of ‖r‖² over the box, keeps the new α, and solves for the best β there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..clock import is_late
from ..numbers import EPS, Array
from ..thresholds import LARGEST_IN_FIT
from .boxed import best_linear, box_minimum, finite, onto
from .separable import LeastSquares, Separable, combine, part_weights

# The most steps: for any model, for a costly one, and for that once the time is up.
_MAX_STEPS, _MAX_COSTLY_STEPS, _HURRIED_STEPS = 100, 20, 3
# By default a fit has converged once a step promises less than this share of its value.
_TOLERANCE = 1e-13
# An integrator's errors hide any gain below this share.
_INTEGRATED_TOLERANCE = 1e-9
# One that has shrunk to this share of the best start is exact. Further steps would only chase rounding.
_EXACT = 1e-24
# From this step on, a trial is given up if so many times its gain leave it above so many times the best. Its gain is
# what the next step promises, or what that many last steps made if that is less, as it is on a plateau.
_PATIENT_STEPS = 4
_HOPED_GAINS = 30
_HOPELESS_FACTOR = 2
# The damping falls by the factor after a step that gains, and rises by its square after one that does not.
_FIRST_DAMPING = 0.1
_DAMPING_FACTOR = 8
_LEAST_DAMPING_AFTER_FAILURE = 1e-2
# An entry of α without a range is damped by this share of its own curvature.
_UNBOUNDED_DAMPING = 1e-3


class Fits(NamedTuple):
    """Sums of squares as (trial,), which are infinite where undefined, and their θ as (trial, entry)."""

    values: Array
    thetas: Array

    def take(self, which: Array | slice) -> Fits:
        return Fits(self.values[which], self.thetas[which])

    def best_first(self) -> Fits:
        return self.take(np.argsort(self.values, kind="stable"))


class _Expansions(NamedTuple):
    """Fits, with the gradient and the Hessian of ‖r‖² / 2 by θ at each."""

    values: Array
    thetas: Array
    gradients: Array
    hessians: Array

    def take(self, which: Array) -> _Expansions:
        return _Expansions(*(array[which] for array in self))


def with_best_linear(model: Separable, alpha: Array, parts: Array) -> tuple[Fits, Array]:
    """The fits at α and their residuals, from (trial, row, part) values. Undefined trials have those set to 0."""
    is_undefined = ~(np.abs(parts).max(axis=(1, 2)) < LARGEST_IN_FIT)
    parts[is_undefined] = 0
    low, high = model.finite_box[:, model.curved :]
    beta = best_linear(parts, low, high)
    weights = part_weights(beta)
    residuals = combine(parts, weights)
    # Huge β that cancel would otherwise fit the rounding of their columns.
    rounding = EPS * combine(np.abs(parts), np.abs(weights))
    values = ((np.abs(residuals) + rounding) ** 2).sum(axis=1)
    return Fits(np.where(is_undefined, np.inf, values), np.hstack([alpha, beta])), residuals


@np.errstate(all="ignore")
def profile(problem: LeastSquares, alpha: Array) -> Fits:
    """The best fit at each α, given as (trial, entry)."""
    return with_best_linear(problem.model, alpha, problem.values(alpha))[0]


@np.errstate(all="ignore")
def descend(problem: LeastSquares, alpha: Array, tolerance: float = _TOLERANCE, most_steps: int = _MAX_STEPS) -> Fits:
    """The local fit from each α, in the same order. A trial ends when a step promises less than `tolerance` of it."""
    model = problem.model
    if not model.curved:
        return profile(problem, alpha)
    if model.is_costly:
        tolerance, most_steps = max(tolerance, _INTEGRATED_TOLERANCE), min(most_steps, _MAX_COSTLY_STEPS)
    current = _expand(problem, alpha)
    damping = np.full(len(alpha), _FIRST_DAMPING)
    active = np.flatnonzero(np.isfinite(current.values))
    exact_value = _EXACT * problem.best_on_same_data(current.values)
    history = []
    for step in range(most_steps):
        history.append(current.values.copy())
        steps, promised = _damped_steps(model, current.take(active), damping[active])
        values, best = current.values[active], problem.best_on_same_data(current.values)[active]
        goes_on = (promised > tolerance * values) & (best > exact_value[active])
        if step >= _PATIENT_STEPS:
            gains = np.minimum(promised, history[step - _PATIENT_STEPS][active] - values)
            goes_on &= values - _HOPED_GAINS * gains < _HOPELESS_FACTOR * best
        if not goes_on.any() or (model.is_costly and step >= _HURRIED_STEPS and is_late()):
            break
        active = active[goes_on]
        moved = onto(current.thetas[active] + steps[goes_on], model.low, model.high)
        found = _expand(problem.for_trials(active), moved[:, : model.curved])

        is_better = found.values < current.values[active]
        for kept, new in zip(current, found, strict=True):
            kept[active[is_better]] = new[is_better]
        raised = np.maximum(damping[active], _LEAST_DAMPING_AFTER_FAILURE) * _DAMPING_FACTOR**2
        damping[active] = np.where(is_better, damping[active] / _DAMPING_FACTOR, raised)
    return Fits(current.values, current.thetas)


def _expand(problem: LeastSquares, alpha: Array) -> _Expansions:
    """With Newton's Hessian JᵀJ + Σ r ∇²r where that is positive definite, and the Gauss-Newton JᵀJ elsewhere.

    The residuals of a rival model stay large, so JᵀJ alone takes about twice the steps.
    """
    model, curved = problem.model, problem.model.curved
    parts, part_gradients, part_hessians = problem.jets(alpha)
    fits, residuals = with_best_linear(model, alpha, parts)
    weights = part_weights(fits.thetas[:, curved:])
    jacobians = np.concatenate([combine(part_gradients, weights), parts[..., 1:]], axis=2)  # (trial, row, entry of θ)
    jacobians = jacobians.clip(-LARGEST_IN_FIT, LARGEST_IN_FIT)
    gradients = (residuals[:, None] @ jacobians)[:, 0]
    gauss_newton = jacobians.swapaxes(1, 2) @ jacobians

    newton = gauss_newton.copy()
    newton[:, :curved, :curved] += np.einsum("tr,trjk->tjk", residuals, combine(part_hessians, weights))
    by_beta_and_alpha = np.einsum("tr,trpj->tpj", residuals, part_gradients[:, :, 1:])
    newton[:, curved:, :curved] += by_beta_and_alpha
    newton[:, :curved, curved:] += by_beta_and_alpha.swapaxes(1, 2)
    # Entries that a bound holds will not move, so they are kept out of the test for definiteness.
    is_held = ((fits.thetas <= model.low) & (gradients >= 0)) | ((fits.thetas >= model.high) & (gradients <= 0))
    newton = np.where(is_held[:, None] | is_held[:, :, None], gauss_newton * np.eye(len(model.low)), newton)

    scales = np.sqrt(np.maximum(np.diagonal(gauss_newton, axis1=1, axis2=2), 1e-200))
    balanced = finite(newton / scales[:, None] / scales[:, :, None]).clip(-LARGEST_IN_FIT, LARGEST_IN_FIT)
    is_definite = np.linalg.eigvalsh(balanced)[:, 0] > 0
    return _Expansions(*fits, gradients, np.where(is_definite[:, None, None], newton, gauss_newton))


def _damped_steps(model: Separable, at: _Expansions, damping: Array) -> tuple[Array, Array]:
    """Steps in θ within the box, and by how much the quadratic model says that each lowers ‖r‖².

    Only α is damped. At a damping of 1, crossing the whole range of an entry costs as much as the value itself.
    """
    alpha = np.arange(model.curved)
    widths = (model.high - model.low)[alpha]
    own_curvature = at.hessians[:, alpha, alpha]
    costs = np.where(np.isfinite(widths), at.values[:, None] / widths**2, _UNBOUNDED_DAMPING * own_curvature)
    damped = at.hessians.copy()
    damped[:, alpha, alpha] += costs * damping[:, None]
    low, high = model.finite_box
    steps = box_minimum(damped, at.gradients, low - at.thetas, high - at.thetas)
    promised = -(steps * (2 * at.gradients + (at.hessians @ steps[:, :, None])[..., 0])).sum(axis=1)
    return steps, promised
