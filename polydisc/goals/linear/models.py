"""Which pairs of models the standard form can take."""

from __future__ import annotations

from typing import NamedTuple

from ...modeling.base_model import expressions_of
from ...modeling.comparison import Aim, Pair
from ...modeling.model import Model, as_linear
from ...modeling.noise import EVERY_RESPONSE, spread_of
from ...modeling.poly_model import PolyModel


class LinearPair(NamedTuple):
    first: PolyModel
    second: PolyModel

    @classmethod
    def of(cls, pair: Aim) -> LinearPair | None:
        """The pair, if both models are linear and its loss is a multiple of their squared difference."""
        if not isinstance(pair, Pair):
            return None
        first, second = (as_linear(model) if isinstance(model, PolyModel | Model) else None for model in pair)
        # An integrator's error is enclosed only in the proofs of nonlinear pairs.
        if (
            first is None
            or second is None
            or any(each.is_integrated for model in pair for each in expressions_of(model))
        ):
            return None
        if first.noise is not None and second.noise is not None:
            spreads = [
                spread_of(noise, EVERY_RESPONSE) for noise in (first.noise, second.noise) if noise.measure == "sd"
            ]
            is_even = len(spreads) == 2 and not spreads[0].names and not (spreads[0] - spreads[1]).terms
            return cls(first, second) if first.noise.family == "normal" and is_even else None
        return cls(first, second)

    @property
    def worth(self) -> float:
        """The loss for a difference of 1."""
        return 1.0 if self.first.noise is None else 0.5 / float(spread_of(self.first.noise, EVERY_RESPONSE)) ** 2

    def __str__(self) -> str:
        return str(Pair(*self))
