"""From a comparison on a design space to its standard form."""

import warnings

import numpy as np

from ..algebra.numbers import Array
from ..errors import IndistinguishableError, InputError, PolydiscWarning
from ..modeling.comparison import Comparison
from ..modeling.space import DesignSpace
from .form import StandardForm, without_dust
from .pair import Coincidence, StandardPair, standard_pair
from .survey import survey


def standard_form(comparison: Comparison, space: DesignSpace) -> StandardForm:
    user_pairs = comparison.pairs
    expressions = [expression for model in comparison.models for expression in (model.known, *model.terms)]
    widest = max(len(pair.first.terms) + len(pair.second.terms) for pair in user_pairs)
    frame = survey(space, expressions, widest)
    coordinates, basis = frame.coordinates, frame.basis

    place = {pair: p for p, pair in enumerate(user_pairs)}
    weights = np.zeros((len(comparison.sums), len(user_pairs)))
    for row, terms in zip(weights, comparison.sums, strict=True):
        for weight, pair in terms:
            row[place[pair]] += weight
    if not weights.any(axis=1).all():
        raise InputError(
            f"The criterion {comparison} is zero for every design, because of a zero weight. "
            "Give a pair a positive weight."
        )

    pairs: list[StandardPair | Array] = []
    coincidences: dict[int, str] = {}
    for p, pair in enumerate(user_pairs):
        try:
            pairs.append(standard_pair(pair, frame))
        except OverflowError:
            raise InputError(
                f"The squared distances of {pair} are beyond the range of floating point. Rescale the response."
            ) from None
        except Coincidence as coincidence:
            pairs.append(coincidence.parameters)
            if weights[:, p].any():
                coincidences[p] = str(coincidence)
    for row in weights:
        if coincidences.keys() >= set(counted := np.flatnonzero(row).tolist()):
            raise IndistinguishableError(coincidences[counted[0]])
    for message in coincidences.values():
        warnings.warn(f"{message} This pair adds nothing to the weighted sum.", PolydiscWarning, stacklevel=2)
    if coordinates.shapes:
        basis = without_dust(basis, pairs, coordinates.region)
    return StandardForm(coordinates, basis, frame.sample, tuple(pairs), weights)
