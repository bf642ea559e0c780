"""Models for runs at which some responses were not observed.

Where a response is missing, every model gets one and the same fixed law for it. That response then adds nothing to a
divergence or to the information, and the run's other responses count as usual.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..modeling.base_model import BaseModel, means_of
from ..modeling.expansion import Expansion
from ..modeling.model import Model, in_order
from ..modeling.noise import EVERY_RESPONSE, Noise, spread_of
from ..modeling.poly_model import PolyModel, known_of, terms_of


class Mask(NamedTuple):
    """Two indicators that add up to 1. Writing one as 1 less the other would cancel the digits of a small mean."""

    observed: Expansion
    missing: Expansion


def stand_in_mean(noise: Noise | None) -> float:
    """For a missing response: 0 if this noise allows it. With a mean of 1, an sd and a cv of 1 are the same law."""
    if noise is None or (noise.family, noise.measure) == ("normal", "sd"):
        return 0
    return 0.5 if noise.family == "binomial" else 1


def masked_model(model: BaseModel, masks: Mapping[str, Mask], stand_in: float) -> BaseModel:
    """The model with the mean `stand_in` and a spread of 1 where a response is missing. `masks` are by response."""
    if masks.keys().isdisjoint(model.responses):
        return model

    def masked(response: str, expression: Expansion, otherwise: float) -> Expansion:
        if response not in masks:
            return expression
        return masks[response].observed * expression + masks[response].missing * otherwise

    noise = model.noise
    if noise is not None and noise.family in ("normal", "lognormal"):  # in the other families the spread is no formula
        spreads = {response: masked(response, spread_of(noise, response), 1) for response in model.responses}
        spread = spreads.get(EVERY_RESPONSE, spreads)
        build = Noise.normal if noise.family == "normal" else Noise.lognormal
        noise = build(sd=spread) if noise.measure == "sd" else build(cv=spread)
    if isinstance(model, PolyModel):
        terms = [masked(EVERY_RESPONSE, term, 0) for term in terms_of(model)]
        known = masked(EVERY_RESPONSE, known_of(model), stand_in)
        return PolyModel(terms, model.parameters, known=known, noise=noise, name=model.label)
    means = {response: masked(response, mean, stand_in) for response, mean in means_of(model).items()}
    return in_order(Model(means.get(EVERY_RESPONSE, means), noise=noise, name=model.label), model.parameter_names)
