"""A pair whose rival has valleys, restated for one proof so that they follow axes. See `valleys.py`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...modeling.base_model import means_of
from ...modeling.comparison import Pair
from ...modeling.expansion import Expansion
from ...modeling.model import Model
from ...modeling.noise import EVERY_RESPONSE, spreads_of
from ...numerics.numbers import Array
from ...standard.evaluation import evaluate
from .lowering import LoweredPair
from .valleys import Straightening, Valley, valleys_in


def valleys_of(lowered: LoweredPair) -> list[Valley]:
    """Those of the rival that can be straightened."""
    rival = lowered.pair.second
    if not isinstance(rival, Model) or lowered.faces or lowered.balls:
        return []
    in_noise = {name for spread in spreads_of(rival.noise).values() for name in spread.names} if rival.noise else set()
    return [valley for valley in valleys_in(list(means_of(rival).values())) if valley.level.name not in in_noise]


class Straightened(NamedTuple):
    original: LoweredPair
    lowered: LoweredPair
    change: Straightening

    @classmethod
    def of(cls, original: LoweredPair, factors: Mapping[str, Array], masses: Array) -> Straightened | None:
        """About the mean of g over these weighted settings. None if the rival has no valley."""
        truth, rival = original.pair
        valleys = valleys_of(original)
        if not valleys:
            return None
        change = Straightening(valleys, [_centre(each.g, factors, masses) for each in valleys])
        means = {response: change(mean) for response, mean in means_of(rival).items()}
        moved = Model(means.get(EVERY_RESPONSE, means), noise=rival.noise, name=rival.label)
        return cls(original, LoweredPair(Pair(truth, moved), conditions=change.conditions), change)

    @property
    def without_old_bounds(self) -> LoweredPair:
        return LoweredPair(self.lowered.pair)

    def is_allowed(self, theta: Array) -> bool:
        """Whether θ of the new pair keeps the old levels within their bounds."""
        values = {name: np.array(value) for name, value in self.lowered.named(theta)[1].items()}
        return all(evaluate(condition, values) >= 0 for condition in self.change.conditions)

    def forwards(self, theta: Array) -> Array:
        """From θ of the original pair to α of the new one."""
        truth, rival = self.original.named(theta)
        return self.lowered.alpha_at(self.change.forwards(rival), truth)

    def backwards(self, theta: Array) -> Array:
        """From θ of the new pair to α of the original one."""
        truth, rival = self.lowered.named(theta)
        return self.original.alpha_at(self.change.backwards(rival), truth)


def _centre(g: Expansion, factors: Mapping[str, Array], masses: Array) -> float:
    return float(np.average(evaluate(g, factors), weights=masses) if g.names else g.constant)
