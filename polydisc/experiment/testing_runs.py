"""Runs that give a fitted model a test of fit: more settings than it has parameters, and replicates."""

from __future__ import annotations

import math
from itertools import cycle, islice, zip_longest

import numpy as np

from ..data.estimate import Estimate
from ..data.fitter import Fitter
from ..data.lack_of_fit import LackOfFitTest
from ..goals.blocks import block_numbers
from ..modeling.base_model import free_unknowns_of, means_of
from ..modeling.design import Design
from ..modeling.space import geometry_of
from ..numerics.numbers import Array
from ..standard.domain import Domain

# Settings this close on the unit box are one.
_SAME_SETTING = 1e-6
# The settings already run are thinned to so many before they are spread out.
_MOST_OLD_SETTINGS = 1000


def _full_rank(estimate: Estimate) -> int:
    """The number of parameters in its means."""
    in_means = {name for mean in means_of(estimate.model).values() for name in mean.unknowns}
    return sum(each.name in in_means for each in free_unknowns_of(estimate.model))


def _farthest_first(candidates: Array, taken: Array, count: int) -> list[int]:
    """Each is as far as can be from those taken and those before it. There are fewer if none is left."""
    distances = np.linalg.norm(candidates[:, None] - taken, axis=2).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    while len(chosen) < count and distances.max(initial=0) > _SAME_SETTING:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
    return chosen


def runs_for_a_test(estimate: Estimate, domain: Domain, made: Design, sizes: tuple[int, ...]) -> tuple[Array, Array]:
    """Points and their counts as (block, point), for blocks of these sizes.

    Nothing says how the model may be wrong, so new settings fill the widest gaps. They take half of the runs if the
    model can fit any means at the old ones. The other runs are replicates, of old and new settings in turn.
    """
    n, old = sum(sizes), np.unique(made.points, axis=0)
    lacking = math.ceil((_full_rank(estimate) + 1) / len(estimate.model.responses)) - len(old)
    old = old[~geometry_of(domain.space).breaches(old).any(axis=1)][:: 1 + len(old) // _MOST_OLD_SETTINGS]
    on_box = domain.to_unit(old)
    wanted = min(max(lacking, n // 2), n) if lacking > 0 or not len(old) else 0
    new = domain.to_natural(domain.sample[_farthest_first(domain.sample, on_box, wanted)])
    points = np.vstack([new, old[_farthest_first(on_box, on_box[:0], n)]])

    news, olds = range(len(new)), range(len(new), len(points))
    in_turn = [place for both in zip_longest(olds, news) for place in both if place is not None]
    rounds, rest = divmod(n - len(new), len(in_turn))
    totals = np.bincount([*news, *islice(cycle(in_turn), rest)], minlength=len(points)) + rounds
    return points, _dealt(totals, sizes)


def _dealt(totals: Array, sizes: tuple[int, ...]) -> Array:
    """Each block gets its share of every point's runs, and what is left over goes where there is most room."""
    counts = np.outer(sizes, totals) // sum(sizes)
    for point in reversed(range(len(totals))):  # the old settings first, since they tie a block to the earlier runs
        for _ in range(totals[point] - counts[:, point].sum()):
            counts[np.argmax(sizes - counts.sum(axis=1)), point] += 1
    return counts


def obstacle_after(estimate: Estimate, made: Design, more: Design) -> str | None:
    """Why the model would still have no test of fit, once these runs were added."""
    assert made.counts is not None and more.counts is not None
    blocks = None
    if more.blocks is not None:
        earlier = np.zeros(len(made), dtype=int) if made.blocks is None else block_numbers(made.blocks)
        blocks = np.r_[earlier, earlier.max() + 1 + block_numbers(more.blocks)]
    counts = np.tile(np.r_[made.counts, more.counts][:, None], len(estimate.model.responses))
    fitter = Fitter(estimate.fitter.declared, more.space, np.vstack([made.points, more.points]), blocks, counts)
    shifts = sum(map(len, fitter.shifts.values()))
    return LackOfFitTest(fitter).lack_of_freedom(_full_rank(estimate) + shifts)
