"""Local fits from many starts at once, with the linear parameters solved for. This proves nothing."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..numbers import EPS, Array
from .boxed import best_linear, box_minimum, onto
from .separable import LARGEST, LeastSquares, Separable, blend, extended

_MAX_STEPS = 100
# A fit has converged once a step promises less than this share of its value.
_CONVERGED = 1e-13
# One that has shrunk to this share of the best start is exact, and the others are of no more use.
_EXACT = 1e-24
# From this step on, a fit is given up if this many times its next gain leaves it above this many times the best.
_PATIENT_STEPS, _HOPE, _HOPELESS = 4, 30, 4
_FIRST_DAMPING, _DAMPING_FACTOR = 0.1, 8
# Trials that a screening scores, by the length of α, and how many of them become starts.
_SCREENED, _STARTS = (1, 96, 256, 512, 1024), 8
# Starts differ by at least this share of a range.
_APART = 0.1
# A ratio to its best value that is low enough to be nearly undefined, and how often such rows get more weight.
_LOW_RATIO, _REWEIGHTINGS = 0.05, 8


class Fits(NamedTuple):
    """Sums of squares, which are infinite where undefined, and their θ."""

    values: Array
    thetas: Array

    def take(self, which: Array | slice) -> Fits:
        return Fits(self.values[which], self.thetas[which])

    def best_first(self) -> Fits:
        return self.take(np.argsort(self.values, kind="stable"))


def _with_best_linear(model: Separable, alpha: Array, parts: Array) -> tuple[Fits, Array]:
    """Also returns the residuals. Undefined trials have their parts set to 0."""
    undefined = ~(np.abs(parts).max(axis=(1, 2)) < LARGEST)
    parts[undefined] = 0
    beta = best_linear(parts, *(np.clip(end[model.curved :], -LARGEST, LARGEST) for end in (model.low, model.high)))
    residuals = blend(parts, extended(beta))
    # Huge β that cancel would otherwise fit the rounding of their columns.
    roundings = EPS * blend(np.abs(parts), np.abs(extended(beta)))
    values = ((np.abs(residuals) + roundings) ** 2).sum(axis=1)
    return Fits(np.where(undefined, np.inf, values), np.hstack([alpha, beta])), residuals


@np.errstate(all="ignore")
def profile(problem: LeastSquares, alpha: Array) -> Fits:
    """The best fit at each α."""
    return _with_best_linear(problem.model, alpha, problem.values(alpha))[0]


@cache
def _spread(count: int, dimension: int) -> Array:
    """Evenly spread points of the unit cube, some on its faces, from the powers of a generalised golden ratio."""
    ratio = 2.0
    for _ in range(50):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    places = (0.5 + np.arange(count)[:, None] / ratio ** np.arange(1, dimension + 1)) % 1
    return np.clip(1.06 * places - 0.03, 0, 1)


def spread_over(model: Separable) -> Array:
    """Values of α all over its box. Entries without bounds stay as near to 0 as they may."""
    low, high = model.low[: model.curved], model.high[: model.curved]
    bounded = np.isfinite(high - low)
    count = _SCREENED[min(int(bounded.sum()), len(_SCREENED) - 1)]
    alpha = np.tile(np.clip(0.0, low, high), (count, 1))
    alpha[:, bounded] = low[bounded] + (high - low)[bounded] * _spread(count, int(bounded.sum()))
    return np.clip(alpha, low, high)


@np.errstate(all="ignore")
def screen(problem: LeastSquares) -> Array:
    """Promising values of α that lie well apart."""
    model, alpha = problem.model, spread_over(problem.model)
    places = alpha / np.maximum(np.ptp(alpha, axis=0), 1e-300)
    if model.envelope is not None:
        alpha[:, model.envelope.entries] = _matching_ratios(
            LeastSquares(model.envelope.ratios, problem.data, problem.masses), alpha
        )
    values = profile(problem, alpha).values
    chosen: list[int] = []
    while len(chosen) < _STARTS and np.isfinite(values[best := int(values.argmin())]):
        chosen.append(best)
        values[np.abs(places - places[best]).max(axis=1, initial=0) < _APART] = np.inf
    return alpha[chosen]


def _matching_ratios(ratios: LeastSquares, alpha: Array) -> Array:
    """The entries without bounds that bring every ratio near 1, and none to 0 if that can be helped."""
    parts, emphasis = ratios.values(alpha), np.ones((len(alpha), len(ratios.row_weights)))
    for _ in range(_REWEIGHTINGS):
        fits, residuals = _with_best_linear(ratios.model, alpha, parts * emphasis[:, :, None])
        if not (is_low := 1 + residuals / emphasis / ratios.row_weights < _LOW_RATIO).any():
            break
        emphasis[is_low] *= 10
    return fits.thetas[:, ratios.model.curved :]


class _Quadratics(NamedTuple):
    """Half of each sum of squares about its θ."""

    fits: Fits
    gradients: Array
    hessians: Array


def _expand(problem: LeastSquares, alpha: Array) -> _Quadratics:
    """Newton's Hessian where it is convex on the free entries, and Gauss and Newton's elsewhere."""
    model, (parts, slopes, bends) = problem.model, problem.jets(alpha)
    (fits, residuals), size = _with_best_linear(model, alpha, parts), model.curved
    amounts = extended(fits.thetas[:, size:])
    jacobians = np.concatenate([blend(slopes, amounts), parts[..., 1:]], axis=2).clip(-LARGEST, LARGEST)
    gradients, gauss = (residuals[:, None] @ jacobians)[:, 0], jacobians.swapaxes(1, 2) @ jacobians
    newton = gauss.copy()
    newton[:, :size, :size] += np.einsum("tr,trjk->tjk", residuals, blend(bends, amounts))
    crossed = np.einsum("tr,trpj->tpj", residuals, slopes[:, :, 1:])
    newton[:, size:, :size] += crossed
    newton[:, :size, size:] += crossed.swapaxes(1, 2)
    held = ((fits.thetas <= model.low) & (gradients >= 0)) | ((fits.thetas >= model.high) & (gradients <= 0))
    newton = np.where(held[:, None] | held[:, :, None], gauss * np.eye(len(model.low)), newton)
    scales = np.sqrt(np.maximum(np.diagonal(gauss, axis1=1, axis2=2), 1e-200))
    balanced = np.nan_to_num(newton / scales[:, None] / scales[:, :, None]).clip(-LARGEST, LARGEST)
    is_convex = np.linalg.eigvalsh(balanced)[:, 0] > 0
    return _Quadratics(fits, gradients, np.where(is_convex[:, None, None], newton, gauss))


def _steps(model: Separable, at: _Quadratics, damping: Array) -> tuple[Array, Array]:
    """Damped steps within the box, and what each promises. At a damping of 1, crossing a range costs the value."""
    size, widths = model.curved, (model.high - model.low)[: model.curved]
    own = 1e-3 * np.diagonal(at.hessians, axis1=1, axis2=2)[:, :size]
    costs = np.where(np.isfinite(widths), at.fits.values[:, None] / widths**2, own) * damping[:, None]
    hessians = at.hessians.copy()
    hessians[:, range(size), range(size)] += costs
    steps = box_minimum(
        hessians, at.gradients, *(np.clip(end, -LARGEST, LARGEST) - at.fits.thetas for end in (model.low, model.high))
    )
    return steps, -(steps * (2 * at.gradients + (at.hessians @ steps[:, :, None])[..., 0])).sum(axis=1)


@np.errstate(all="ignore")
def descend(problem: LeastSquares, alpha: Array) -> Fits:
    """The local fit from each α, in the same order."""
    model, size = problem.model, problem.model.curved
    if not size:
        return profile(problem, alpha)
    now, damping = _expand(problem, alpha), np.full(len(alpha), _FIRST_DAMPING)
    live = np.flatnonzero(np.isfinite(now.fits.values))
    exact_fit = _EXACT * now.fits.values[live].min(initial=LARGEST)
    for iteration in range(_MAX_STEPS):
        values = now.fits.values[live]
        steps, gains = _steps(
            model, _Quadratics(now.fits.take(live), now.gradients[live], now.hessians[live]), damping[live]
        )
        going = (gains > _CONVERGED * values) & (now.fits.values.min() > exact_fit)
        if iteration >= _PATIENT_STEPS:
            going &= values - _HOPE * gains < _HOPELESS * now.fits.values.min()
        if not going.any():
            break
        live = live[going]
        trial = _expand(problem, onto(now.fits.thetas[live] + steps[going], model.low, model.high)[:, :size])
        better = trial.fits.values < values[going]
        for kept, found in zip((*now.fits, *now[1:]), (*trial.fits, *trial[1:]), strict=True):
            kept[live[better]] = found[better]
        damping[live] = np.where(
            better, damping[live] / _DAMPING_FACTOR, np.maximum(damping[live], 1e-2) * _DAMPING_FACTOR**2
        )
    return now.fits
