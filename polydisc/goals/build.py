"""From a comparison on a design space to the goal that suits it."""

import warnings

import numpy as np

from ..errors import IndistinguishableError, InputError, PolydiscWarning
from ..modeling.comparison import Comparison
from ..modeling.space import DesignSpace
from ..numerics.numbers import Array
from .goal import Goal
from .linear.build import linear_frame, standard_form
from .linear.models import LinearPair


def goal_for(comparison: Comparison, space: DesignSpace) -> Goal:
    compared, weights = comparison.pairs, _weights(comparison)
    linear = [found for pair in compared if (found := LinearPair.of(pair))]
    goal, coincidences = standard_form(compared, weights, linear_frame(space, linear, {}))
    _report_coincidences(weights, coincidences)
    return goal


def _weights(comparison: Comparison) -> Array:
    """As (sum, pair)."""
    place = {pair: position for position, pair in enumerate(comparison.pairs)}
    weights = np.zeros((len(comparison.sums), len(place)))
    for row, terms in zip(weights, comparison.sums, strict=True):
        for weight, pair in terms:
            row[place[pair]] += weight
    if not weights.any(axis=1).all():
        raise InputError(
            f"The criterion {comparison} is zero for every design, because of a zero weight. "
            "Give a pair a positive weight."
        )
    return weights


def _report_coincidences(weights: Array, messages: dict[int, str]) -> None:
    """An error if they make a whole sum zero, and otherwise a warning."""
    for row in weights:
        if messages.keys() >= set(counted := np.flatnonzero(row).tolist()):
            raise IndistinguishableError(messages[counted[0]])
    for position, message in messages.items():
        if weights[:, position].any():
            warnings.warn(f"{message} This pair adds nothing to the weighted sum.", PolydiscWarning, stacklevel=2)
