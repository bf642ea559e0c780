"""A pair as smaller pairs whose distances add up to its own: by its responses, or by the categories of a factor."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...modeling.base_model import expressions_of, means_of
from ...modeling.comparison import Pair
from ...modeling.expansion import ExpansionLike
from ...modeling.model import Model, of_responses
from ...modeling.noise import EVERY_RESPONSE, spreads_of
from ...numerics.numbers import Array

# Groups may share so many parameters. That pays only if the pair has more searched ones than a single proof can take.
_MOST_SHARED, _FEW_SEARCHED = 3, 4


class Group(NamedTuple):
    pair: Pair
    category: tuple[str, int] | None = None
    """The name of a factor and one of its levels, if the group has only those rows."""

    def rows(self, factors: Mapping[str, Array]) -> Array | slice:
        return slice(None) if self.category is None else np.round(factors[self.category[0]]) == self.category[1]

    @property
    def parameters(self) -> set[tuple[int, str]]:
        """Each with 0 for the truth, or 1 for the rival."""
        return {(side, name) for side, model in enumerate(self.pair) for name in model.parameter_names}


class Grouping(NamedTuple):
    groups: list[Group]
    shared: list[str]
    """The rival's parameters that are in more than one."""


def grouping_of(pair: Pair, searched: int) -> Grouping | None:
    """For a pair with so many searched parameters. None if it does not fall apart."""
    first, second = pair
    if not isinstance(first, Model) or not isinstance(second, Model) or searched < 2:
        return None
    for groups in _partitions(first, second):
        counts = Counter(parameter for group in groups for parameter in group.parameters)
        shared = sorted(parameter for parameter, count in counts.items() if count > 1)
        can_share = searched > _FEW_SEARCHED and len(shared) <= _MOST_SHARED and all(side for side, _ in shared)
        if len(groups) > 1 and (not shared or can_share):
            return Grouping(groups, [name for _, name in shared])
    return None


def _partitions(first: Model, second: Model) -> Iterator[list[Group]]:
    def of(responses: list[str]) -> Group:
        return Group(Pair(of_responses(first, responses), of_responses(second, responses)))

    linked: list[list[str]] = []
    for response in first.responses:
        others = [group for group in linked if of(group).parameters & of([response]).parameters]
        linked = [group for group in linked if group not in others] + [[*chain(*others), response]]
    yield list(map(of, linked))
    for name, factor in {
        name: each for part in expressions_of(second) for name, each in part.variables.items()
    }.items():
        yield [
            Group(Pair(substituted(first, {name: level}), substituted(second, {name: level})), (name, level))
            for level in range(len(factor.categories or ()))
        ]
    yield [of([response]) for response in first.responses]


def substituted(model: Model, images: Mapping[str, ExpansionLike]) -> Model:
    """With these factors or parameters replaced in its means. Those that its noise holds stay."""
    in_noise = {name for spread in spreads_of(model.noise).values() for name in spread.names} if model.noise else set()
    images = {name: image for name, image in images.items() if name not in in_noise}
    means = {response: mean.substituted(images) for response, mean in means_of(model).items()}
    return Model(means.get(EVERY_RESPONSE, means), noise=model.noise, name=model.label)
