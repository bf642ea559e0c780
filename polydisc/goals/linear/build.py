"""From pairs of linear models to their standard form."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...modeling.comparison import Aim, Pair
from ...modeling.estimand import Estimand
from ...modeling.poly_model import known_of, terms_of
from ...modeling.quoting import typed_term
from ...modeling.space import DesignSpace
from ...numerics.numbers import Array
from ...standard.charts.charts import UndefinedTermError
from ...standard.domain import Domain
from ...standard.survey import Frame, survey
from ...standard.vanishing import examined
from .coincidence import Coincidence
from .form import StandardForm
from .models import LinearPair
from .pair import StandardPair
from .standardize import standard_pair
from .terms import standard_terms

# Nominal seconds to prove that models coincide, and to look for points that separate terms that look dependent.
_COINCIDENCE_EFFORT = 5.0
_DEPENDENCE_EFFORT = 0.2


def _standard_pair(pair: LinearPair, frame: Frame) -> tuple[StandardPair | Coincidence, Frame]:
    """The pair, or a proven coincidence of its models, and the frame with any points that its sample lacked."""

    def lowered(frame: Frame) -> StandardPair | Coincidence:
        try:
            return standard_pair(pair, frame)
        except Coincidence as coincidence:
            return coincidence
        except OverflowError:
            raise InputError(
                f"The squared distances of {pair} are beyond the range of floating point. Rescale the response."
            ) from None

    found = lowered(frame)
    if frame.is_on_box or (isinstance(found, StandardPair) and not found.hidden):
        return found, frame
    expressions = [known_of(pair.first) - known_of(pair.second), *terms_of(pair.first), *terms_of(pair.second)]
    effort = _COINCIDENCE_EFFORT if isinstance(found, Coincidence) else _DEPENDENCE_EFFORT
    richer, is_proven = examined(frame, expressions, effort)
    if richer is not frame:
        found = lowered(richer)
    # Terms that only seem dependent stay in the bounds anyway. A pair that only seems to coincide must stay too.
    if isinstance(found, Coincidence) and not is_proven:
        found = lowered(replace(richer, over_box=True))
    return found, richer


def linear_frame(space: DesignSpace, aims: Sequence[Aim], stretches: Mapping[str, int], made: Array | None) -> Frame:
    pairs = [pair for pair in map(LinearPair.of, aims) if pair]
    rows = [row for aim in aims if isinstance(aim, Estimand) for row in aim.rows]
    models = {model: None for pair in pairs for model in pair}
    expressions = [expression for model in models for expression in (known_of(model), *terms_of(model))]
    widths = [*(len(terms_of(pair.first)) + len(terms_of(pair.second)) for pair in pairs), *map(len, rows)]
    expressions += [term for row in rows for term in row]
    try:
        return survey(space, expressions, max(widths, default=0), stretches, made)
    except UndefinedTermError as error:
        declared = [model for aim in aims for model in (aim if isinstance(aim, Pair) else [aim.model])]
        raise error.quoting(typed_term(declared, error.term)) from None


def standard_form(compared: tuple[Aim, ...], weights: Array, frame: Frame) -> tuple[StandardForm, dict[int, str]]:
    """The form, in which pairs that are not linear count for nothing, and a message for each pair that coincides."""
    pairs: list[StandardPair | Array] = []
    coincidences: dict[int, str] = {}
    for position, aim in enumerate(compared):
        found: StandardPair | Coincidence | Array = np.empty(0)
        if isinstance(aim, Estimand):
            found, frame = standard_terms(aim, frame)
        elif pair := LinearPair.of(aim):
            found, frame = _standard_pair(pair, frame)
        pairs.append(found.parameters if isinstance(found, Coincidence) else found)
        if isinstance(found, Coincidence):
            coincidences[position] = str(found)
    coordinates, basis = frame.coordinates, frame.basis
    domain = Domain(coordinates, frame.sample, is_spiky=bool(basis.knots), grain=basis.grain)
    form = StandardForm(domain=domain, compared=compared, weights=weights, basis=basis, every_pair=tuple(pairs))
    return form, coincidences
