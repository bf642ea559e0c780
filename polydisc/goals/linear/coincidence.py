"""The error for models that allowed parameters make the same."""

from __future__ import annotations

import numpy as np

from ...errors import IndistinguishableError
from ...modeling.poly_model import PolyModel, terms_of
from ...modeling.printing import brief
from ...numerics.numbers import Array, show
from .models import LinearPair


class Coincidence(IndistinguishableError):
    """Carries the parameters at which the pair's models agree."""

    parameters: Array


def coincidence(pair: LinearPair, parameters: Array) -> Coincidence:
    def described(model: PolyModel, values: Array) -> list[str]:
        largest = np.abs(parameters).max(initial=0)
        listed = ", ".join(show(float(f"{value:.10g}") if abs(value) > 1e-13 * largest else 0) for value in values)
        return [f"{model.label!r} has the coefficients ({brief(listed, 200)})"] if terms_of(model) else []

    split = len(terms_of(pair.first))
    settings = " and ".join(described(pair.first, parameters[:split]) + described(pair.second, parameters[split:]))
    error = Coincidence(
        f"The models {pair.first.label!r} and {pair.second.label!r} cannot be told apart: they coincide on the whole "
        f"design space{f' when {settings}' if settings else ''}. Nested models need a coefficient of the larger one "
        "bounded away from zero, as in ParameterSet.interval(0.5, inf). Also check that the factors' levels and "
        "constraints leave room for a difference."
    )
    error.parameters = parameters
    return error
