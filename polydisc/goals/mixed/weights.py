"""The best weights on fixed points, by a sequence of convex problems.

Each local fit is linearised within a trust region, and `minimax` moves them all to lower the highest point of ψ. Where
its weights show a better fit elsewhere, that joins as one more loss.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.clock import Clock
from ...numerics.convex.minimax import Saddle, minimax
from ...numerics.convex.set_stack import SetStack
from ...numerics.fitting.local import Fits
from ...numerics.numbers import Array
from ..goal import Weighting
from ..losses import Iterate
from .part import Part
from .stack import Layout, Stack, padded

_MAX_STEPS = 15
# The sequence stops at a gap of this many times the accuracy of each convex problem.
_SLACK = 30
# A gap below this that no longer halves is that of rounding.
_ROUNDING_GAP = 3e-8
_FIRST_RADIUS, _MUCH_WORSE = 0.25, 0.8
# A fit more than this many times as far as its part's closest is dropped unless it has a share, and so are the worst.
_COMPETITIVE, _MOST_FITS, _SOME_SHARE = 2.0, 8, 1e-4
# Two fits are the same if their residuals differ by less than this share of their length.
_SAME_FIT = 0.03
_MOST_CHOICES = 64
# Points with less than this share of the largest weight do not steer the search for other fits.
_LIGHT = 1e-9


@dataclass(frozen=True)
class _Step:
    """One convex problem's solution, and what it is truly worth."""

    iterate: Iterate
    saddle: Saddle
    upper: float
    """The highest point of its sensitivity function."""
    value: float
    """The criterion of its weights, by the fits found."""
    moved: list[list[tuple[float, Array]]]
    """For each part, its patches' shares of it, and their θ."""
    fits: list[Fits]

    @property
    def gap(self) -> float:
        return self.upper / max(self.value, 1e-300) - 1


def best_weights(
    layout: Layout, points: Array, accuracy: float, clock: Clock, thetas: list[list[Array]], design: tuple[Array, Array]
) -> Weighting:
    """Start from these θ of each part, which fit a design with these points and weights."""
    best, radius, centres = None, _FIRST_RADIUS, [[(1.0, theta) for theta in own] for own in thetas]
    followers = {k: _Follower(layout, part, points) for k, part in enumerate(layout.parts) if part.follows_design}
    latest, last_gap = design, np.inf
    for count in range(_MAX_STEPS):
        for owner, follower in followers.items():
            centres[owner] = [(1.0, follower.towards(*latest))]
        stack = _stack(layout, [[theta for _, theta in own] for own in centres])
        step = _solve(stack, points, design, radius, accuracy, clock)
        promised, latest = None if best is None else best.upper - step.saddle.value, (points, step.saddle.weights)
        if best is None or step.upper < best.upper * (1 + accuracy) or (followers and step.gap < best.gap):
            kept = 1.0 if best is None or not promised else (best.upper - step.upper) / promised
            best, radius, design = step, min(radius * (2 if kept > 0.5 else 0.5), 1), latest
        else:
            radius /= 4
        is_rounding = last_gap / 2 < best.gap < _ROUNDING_GAP
        if best.gap <= _SLACK * accuracy or is_rounding or (count and clock.expired()):
            break
        everywhere, last_gap = layout.with_given(points), best.gap
        centres = [
            _next_centres(part, everywhere, moved, fits)
            for part, moved, fits in zip(layout.parts, best.moved, step.fits, strict=True)
        ]
    assert best is not None
    return Weighting(best.iterate, best.value, max(best.gap, best.saddle.error))


class _Follower:
    """The centre of a part that follows the design. It goes only half of the way to one that is much worse for it."""

    def __init__(self, layout: Layout, part: Part, points: Array) -> None:
        self._layout, self._part = layout, part
        self._points, self._weights = points, np.full(len(points), 1 / len(points))

    def _fit(self, points: Array, weights: Array) -> Fits:
        return self._part.fits(self._layout.with_given(points), self._layout.masses(weights), [], search=False)

    def towards(self, points: Array, weights: Array) -> Array:
        if self._fit(points, weights).values[0] < _MUCH_WORSE * self._fit(self._points, self._weights).values[0]:
            points, weights = np.vstack([points, self._points]), np.r_[weights, self._weights] / 2
        self._points, self._weights = points, weights
        return self._fit(points, weights).thetas[0]


def _stack(layout: Layout, thetas: Sequence[Sequence[Array]]) -> Stack:
    owners = [owner for owner, own in enumerate(thetas) for _ in own]
    patches = [part.patch(theta) for part, own in zip(layout.parts, thetas, strict=True) for theta in own]
    firsts, rows = np.cumsum([0, *map(len, thetas)]), []
    for weights in layout.mix:
        (counted,) = np.nonzero(weights)
        for choice in _choices([len(thetas[owner]) for owner in counted.tolist()]):
            rows.append(np.zeros(len(owners)))
            rows[-1][firsts[counted] + choice] = weights[counted]
    return Stack(layout, owners, patches, np.array(rows))


def _choices(counts: list[int]) -> list[tuple[int, ...]]:
    """One fit for each part of a sum: every way, or if those are too many, single changes and the k-th of all."""
    if math.prod(counts) <= _MOST_CHOICES:
        return list(itertools.product(*map(range, counts)))
    alike = {tuple(min(k, count - 1) for count in counts) for k in range(max(counts))}
    single = {
        tuple(k * (j == owner) for j in range(len(counts))) for owner, count in enumerate(counts) for k in range(count)
    }
    return sorted(alike | single)


def _solve(
    stack: Stack, points: Array, design: tuple[Array, Array], radius: float, accuracy: float, clock: Clock
) -> _Step:
    layout, count = stack.layout, len(points)
    everywhere, known = layout.with_given(points), (layout.with_given(design[0]), layout.masses(design[1]))
    models = [patch.linearised(everywhere, *known) for patch in stack.patches]
    tables, curvatures = padded([model.table for model in models]), padded([model.curvature for model in models])
    given = tables[:, count:] * np.sqrt(layout.given_weights)[:, None, None]
    fixed = np.concatenate([given.reshape(len(given), -1, given.shape[3]), curvatures], axis=1)
    sets = SetStack([patch.trusted(radius) for patch in stack.patches], tables.shape[3] - 1)
    saddle = minimax(tables[:, :count], stack.mix, sets, accuracy, fixed, np.ones(fixed.shape[1]), clock.expired)
    prices = saddle.prices[:, : stack.sets.offsets.shape[1]]
    parameters = [
        row[: len(patch.start)] if model.axes is None else _within_reach(model.axes @ row[: model.axes.shape[1]])
        for row, model, patch in zip(saddle.parameters, models, stack.patches, strict=True)
    ]
    iterate = Iterate(stack, points, saddle.weights, padded(parameters), saddle.multipliers, prices)

    sensitivity, masses = iterate.sensitivity, layout.masses(saddle.weights)
    moved, fits, heavy = [], [], masses > _LIGHT * masses.max()
    for owner, part in enumerate(layout.parts):
        shares, thetas = sensitivity.shares[np.equal(stack.owners, owner)], stack.thetas(sensitivity.parameters, owner)
        moved.append(list(zip(shares / max(sensitivity.shares.max() * 1e-3, shares.sum()), thetas, strict=True)))
        fits.append(part.fits(everywhere[heavy], masses[heavy], thetas, search=True))
    value = float((layout.mix @ [found.values.min() for found in fits]).min())
    return _Step(iterate, saddle, float(sensitivity(points).max()), value, moved, fits)


def _within_reach(phi: Array) -> Array:
    """A patch without conditions has no trust region, so a long step is cut short."""
    return phi / max(np.abs(phi).max(initial=0), 1)


def _next_centres(part: Part, points: Array, moved: list[tuple[float, Array]], fits: Fits) -> list[tuple[float, Array]]:
    """The θ that have a share, and then the other fits that compete, without repeats."""
    ranked = fits.best_first()
    options = sorted((entry for entry in moved if entry[0] > _SOME_SHARE), key=lambda entry: -entry[0])
    options += [(0.0, theta) for theta in ranked.thetas[ranked.values <= _COMPETITIVE * ranked.values[0]]]
    return distinct_fits(part, points, options)


def distinct_fits(part: Part, points: Array, options: list[tuple[float, Array]]) -> list[tuple[float, Array]]:
    kept: list[tuple[float, Array]] = []
    seen: list[Array] = []
    for share, theta in options:
        if any(np.allclose(theta, other, rtol=1e-5, atol=0) for _, other in kept):
            continue
        patch = part.patch(theta)
        residuals = patch.residuals(points, patch.start)
        if all(np.linalg.norm(residuals - other) > _SAME_FIT * np.linalg.norm(other) for other in seen):
            kept.append((share, theta))
            seen.append(residuals)
        if len(kept) == (_MOST_FITS if part.has_basins else 1):
            break
    return kept
