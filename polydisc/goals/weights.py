"""The best weights on fixed points.

Where every loss is quadratic in its parameters, that is one convex problem, which `minimax` solves. Otherwise it is a
trust-region method: each local fit is linearised, `minimax` moves them all to lower the highest point of ψ, and the
trust radius grows or shrinks with the share of the promised fall that came true. Where the weights show a better fit
elsewhere, that joins as one more loss.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.clock import Clock
from ..numerics.convex.minimax import Saddle, minimax
from ..numerics.convex.set_stack import SetStack
from ..numerics.convex.sets import ConvexSet
from ..numerics.fitting.local import Fits
from ..numerics.numbers import TINY, Array
from .losses import Layout, Losses, slices, stacked
from .part import Part, closest_of, total_distances
from .sensitivity import Iterate

_MAX_STEPS = 15
# The sequence stops at a gap of this many times the accuracy of each convex problem.
_SLACK = 30
_FIRST_RADIUS = 0.25
# A change by less than this share of the gap is next to nothing.
_SOME_GAIN = 0.02
# A patch is kept if it has this share of its part, or is at most this many times as far as the closest.
_SOME_SHARE = 1e-4
_COMPETITIVE = 2.0
# A part's shares count as at least this share of the largest loss's, so that an idle part keeps no patch by share.
_IDLE = 1e-3
# Against a kink whose place is a parameter a whole range of fits tie. So many stand for it to within 0.1%.
_MOST_FITS = 96
# Two fits are the same if their residuals differ by less than this share of their length.
_SAME_FIT = 0.03
# They need not be compared if their parameters differ by less than this share.
_SAME_THETA = 1e-5
_MOST_CHOICES = 64
# Points with less than this share of the largest weight do not steer the search for other fits.
_LIGHT = 1e-9

Design = tuple[Array, Array]
"""Points and their weights."""


class Weighting(NamedTuple):
    """The best weights on fixed points, their value, and its relative error."""

    iterate: Iterate
    value: float
    error: float


def exact_weights(losses: Losses, points: Array, accuracy: float, clock: Clock) -> Weighting:
    """For quadratic losses."""
    iterate, saddle = _solve_linearised(losses, losses.sets, points, (points[:0], np.empty(0)), accuracy, clock)
    return Weighting(iterate, saddle.value, saddle.error)


def sequential_weights(
    layout: Layout,
    points: Array,
    accuracy: float,
    clock: Clock,
    starts: Sequence[Sequence[Array]],
    design: Design,
    gap: float = 0.0,
) -> Weighting:
    """For any losses. It begins with these θ of each part, which fit that design, and may stop within this gap."""
    centres = [_distinct(part, points, own) for part, own in zip(layout.parts, starts, strict=True)]
    followers = [owner for owner, part in enumerate(layout.parts) if part.follows_design]
    best: _Step | None = None
    radius, latest = _FIRST_RADIUS, design
    for count in range(_MAX_STEPS):
        for owner in followers:
            centres[owner] = [_fit_to(layout, layout.parts[owner], latest)]
        step = _step(_losses_about(layout, centres), points, design, radius, accuracy, clock, is_first=not count)
        latest, is_futile = (points, step.saddle.weights), not followers and _is_futile(step, best)
        # A follower's ψ is restated at each step, so for those a smaller gap counts as well as a lower peak.
        if best is None or step.peak < best.peak * (1 + accuracy) or (followers and step.gap < best.gap):
            radius = min(radius * (2 if _kept_its_promise(step, best) else 0.5), 1)
            best, design = step, latest
        else:
            radius /= 4
        if best.gap <= max(_SLACK * accuracy, gap) or is_futile or (count and clock.expired()):
            break
        everywhere = layout.with_given(points)
        centres = [
            _distinct(part, everywhere, [*in_use, *_competitive(fits)])
            for part, in_use, fits in zip(layout.parts, best.in_use, step.fits, strict=True)
        ]
    assert best is not None
    return Weighting(best.iterate, best.value, max(best.gap, best.saddle.error))


@dataclass(frozen=True)
class _Step:
    """One convex problem's solution, and how good it is for the true losses."""

    iterate: Iterate
    saddle: Saddle
    peak: float
    """The highest point of its sensitivity function."""
    value: float
    """The criterion of its weights, by the fits found."""
    in_use: list[list[Array]]
    """For each part, the θ of its patches that have a share of ψ, the largest share first."""
    fits: list[Fits]
    """Each part's local fits to its weights."""

    @property
    def gap(self) -> float:
        return self.peak / max(self.value, TINY) - 1


def _is_futile(step: _Step, before: _Step | None) -> bool:
    """Whether it gained next to nothing although its linear models held, as when no closer fit can join."""
    if before is None or step.gap < (1 - _SOME_GAIN) * before.gap:
        return False
    changes = step.peak - step.saddle.value, step.peak - before.peak
    return max(map(abs, changes)) < _SOME_GAIN * (before.peak - step.value)


def _kept_its_promise(step: _Step, before: _Step | None) -> bool:
    """Whether the peak fell by more than half of what the linearised losses said."""
    promised = 0.0 if before is None else before.peak - step.saddle.value
    return before is None or not promised or (before.peak - step.peak) / promised > 0.5


def _step(
    losses: Losses, points: Array, design: Design, radius: float, accuracy: float, clock: Clock, is_first: bool
) -> _Step:
    layout = losses.layout
    regions = [region for patch in losses.patches for region in patch.trust_regions(radius)]
    iterate, saddle = _solve_linearised(losses, regions, points, design, accuracy, clock)
    sensitivity, masses = iterate.sensitivity, layout.masses(saddle.weights)
    is_heavy = masses > _LIGHT * masses.max()
    heavy_points, heavy_masses = layout.with_given(points)[is_heavy], masses[is_heavy]
    patch_shares = np.array([sensitivity.shares[rows].sum() for rows in losses.rows])
    in_use, fits = [], []
    for owner, part in enumerate(layout.parts):
        thetas, shares = losses.thetas(sensitivity.parameters, owner), patch_shares[np.equal(losses.owners, owner)]
        shares = shares / max(shares.sum(), _IDLE * sensitivity.shares.max())
        in_use.append([thetas[k] for k in np.argsort(-shares, kind="stable") if shares[k] > _SOME_SHARE])
        fits.append(part.fits(heavy_points, heavy_masses, thetas, search=is_first or not part.extent.is_costly))
    distances = np.concatenate([closest_of(found).distance for found in fits], axis=None)
    return _Step(iterate, saddle, float(sensitivity(points).max()), float((layout.mix @ distances).min()), in_use, fits)


def _solve_linearised(
    losses: Losses,
    regions: SetStack | Sequence[ConvexSet],
    points: Array,
    design: Design,
    accuracy: float,
    clock: Clock,
) -> tuple[Iterate, Saddle]:
    """The saddle point of the convex models, with each loss's parameters kept to its region."""
    layout, count = losses.layout, len(points)
    everywhere, known = layout.with_given(points), (layout.with_given(design[0]), layout.masses(design[1]))
    models = [patch.linearised(everywhere, *known) for patch in losses.patches]
    tables = stacked([_by_aim(model.table, 4) for model in models])  # (loss, point, component, 1 + parameter)
    width = tables.shape[3] - 1
    # Runs already made and curvatures add to each distance whatever the weights.
    given = tables[:, count:] * np.sqrt(layout.given_weights)[:, None, None]
    curvatures = stacked([_by_aim(model.curvature, 3) for model in models])
    fixed = np.concatenate([given.reshape(len(given), -1, 1 + width), curvatures], axis=1)
    sets = regions if isinstance(regions, SetStack) else SetStack(regions, width)
    saddle = minimax(tables[:, :count], losses.mix, sets, accuracy, fixed, np.ones(fixed.shape[1]), clock.expired)

    parameters = []
    for model, patch, rows in zip(models, losses.patches, losses.rows, strict=True):
        if model.axes is None:
            parameters.append(saddle.parameters[rows, : patch.origin.shape[-1]])
        else:  # such a patch has no trust region, so a long step is cut short
            phi = saddle.parameters[rows, : model.axes.shape[1]] @ model.axes.T
            parameters.append(phi / max(np.abs(phi).max(initial=0), 1))
    set_multipliers = saddle.set_multipliers[:, : losses.sets.offsets.shape[1]]
    return Iterate(losses, points, saddle.weights, stacked(parameters), saddle.multipliers, set_multipliers), saddle


def _by_aim(array: Array, dimensions: int) -> Array:
    """With the leading axis that a part of one aim leaves out."""
    return array if array.ndim == dimensions else array[None]


def _fit_to(layout: Layout, part: Part, design: Design) -> Array:
    """The θ of a part that follows the design."""
    points, weights = design
    return part.fits(layout.with_given(points), layout.masses(weights), [], search=False).thetas[0]


def _losses_about(layout: Layout, centres: Sequence[Sequence[Array]]) -> Losses:
    """With a patch at each θ of each part, and a row of `mix` for each sum and each choice among its parts' patches."""
    owners = [owner for owner, own in enumerate(centres) for _ in own]
    patches = [layout.parts[owner].patch(theta) for owner, own in enumerate(centres) for theta in own]
    patches_of = slices([len(own) for own in centres])
    losses_of = slices([layout.parts[owner].aims for owner in owners])
    mix = []
    for weights in layout.mix:
        counted = [owner for owner, aims in enumerate(layout.aims) if weights[aims].any()]
        for choice in _choices([len(centres[owner]) for owner in counted]):
            row = np.zeros(losses_of[-1].stop)
            for owner, chosen in zip(counted, choice, strict=True):
                row[losses_of[patches_of[owner].start + chosen]] = weights[layout.aims[owner]]
            mix.append(row)
    return Losses(layout, owners, patches, np.array(mix))


def _choices(counts: list[int]) -> list[tuple[int, ...]]:
    """One fit for each part of a sum: every way, or if those are too many, single changes and the k-th of all."""
    if math.prod(counts) <= _MOST_CHOICES:
        return list(itertools.product(*map(range, counts)))
    alike = {tuple(min(k, count - 1) for count in counts) for k in range(max(counts))}
    single = {
        tuple(k if j == owner else 0 for j in range(len(counts)))
        for owner, count in enumerate(counts)
        for k in range(count)
    }
    return sorted(alike | single)


def _competitive(fits: Fits) -> list[Array]:
    """The θ of those that are not much further than the closest, which comes first."""
    distances = total_distances(fits)
    order = np.argsort(distances, kind="stable")
    return list(fits.thetas[order[distances[order] <= _COMPETITIVE * distances.min()]])


def _distinct(part: Part, points: Array, thetas: Sequence[Array]) -> list[Array]:
    """The first few that differ in their residuals at these points."""
    if not part.has_basins or len(thetas) == 1:
        return list(thetas[:1])
    kept: list[Array] = []
    seen: list[Array] = []
    for theta in thetas:
        if kept and (np.abs(theta - kept) <= _SAME_THETA * np.abs(kept)).all(axis=1).any():
            continue
        patch = part.patch(theta)
        residuals = patch.residuals(points, patch.origin).ravel()
        if not seen or (np.linalg.norm(residuals - seen, axis=1) > _SAME_FIT * np.linalg.norm(seen, axis=1)).all():
            kept.append(theta)
            seen.append(residuals)
        if len(kept) == _MOST_FITS:
            break
    return kept
