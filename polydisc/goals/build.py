"""From a comparison on a design space to the goal that suits it."""

import warnings
from dataclasses import replace

import numpy as np

from ..errors import IndistinguishableError, InputError, PolydiscWarning
from ..modeling.comparison import Aim, Comparison, Pair, aims_of, sums_of
from ..modeling.estimand import Estimand
from ..modeling.space import DesignSpace
from ..numerics.numbers import Array
from ..standard.domain import Domain
from .forms import goal_of
from .goal import Closest, Goal
from .linear.build import linear_frame, standard_form
from .linear.form import StandardForm
from .linear.models import LinearPair
from .linear.terms import StandardTerms
from .nonlinear.build import coincidence_message, nonlinear_part
from .nonlinear.lowering import LoweredPair
from .nonlinear.stretches import stretches
from .nonlinear.validity import check_pairs
from .part import Part

# Random points that a nonlinear model adds to the sample, and how much narrower than a polynomial's its peaks may be.
_EXTRA_POINTS, _GRAIN = 200, 0.1
_CHECKED_POINTS = 100


def goal_for(comparison: Comparison, space: DesignSpace, made: Array | None = None) -> Goal:
    """`made` are points that must be scored too, even if they lie outside the space."""
    try:
        goal, coincidences = compiled(aims_of(comparison), _weights(comparison), space, made)
    except OverflowError:  # an exact number on its way to a float
        raise InputError(
            f"In {comparison}, a term or a coefficient is beyond the range of floating point. Rescale the factors."
        ) from None
    _report_coincidences(goal.weights, coincidences)
    return goal


def compiled(
    compared: tuple[Aim, ...], weights: Array, space: DesignSpace, made: Array | None = None
) -> tuple[Goal, dict[int, str]]:
    """Also a message for each pair whose models coincide."""
    nonlinear = {
        position: LoweredPair(aim)
        for position, aim in enumerate(compared)
        if isinstance(aim, Pair) and LinearPair.of(aim) is None
    }
    frame = linear_frame(space, compared, stretches(list(nonlinear.values()), space), made)
    form, coincidences = standard_form(compared, weights, frame)
    goal = _with_nonlinear(form, nonlinear, coincidences) if nonlinear else goal_of(form)
    return goal, coincidences


def _with_nonlinear(form: StandardForm, pairs: dict[int, LoweredPair], coincidences: dict[int, str]) -> Goal:
    """Those of the pairs that coincide join `coincidences`."""
    region = form.domain.region
    sample = np.vstack([form.domain.sample, region.scatter(_EXTRA_POINTS, np.random.default_rng(1))])
    domain = replace(form.domain, sample=sample, is_spiky=True, grain=min(form.domain.grain, _GRAIN))
    _check_models([lowered.pair for lowered in pairs.values()], domain)
    parts: dict[int, Part | Closest] = {}
    for position, lowered in pairs.items():
        parts[position], extra = nonlinear_part(lowered, domain)
        domain = replace(domain, sample=np.vstack([extra, domain.sample]))
        if isinstance(part := parts[position], Closest):
            coincidences[position] = coincidence_message(lowered, part)
    return goal_of(replace(form, domain=domain), parts)


def _check_models(pairs: list[Pair], domain: Domain) -> None:
    """On the sample, with the corners of the region and the point nearest to zero, where poles tend to be."""
    region, space = domain.region, domain.space
    corners = np.sign(np.random.default_rng(0).normal(size=(32, region.dimension)))
    zeros = np.array([np.clip(0, factor.low, factor.high) for factor in space.factors])
    corners, inside = region.project(corners)
    points = np.unique(domain.to_natural(np.vstack([corners[inside], domain.sample[:_CHECKED_POINTS]])), axis=0)
    points = np.vstack([points, zeros]) if zeros in space else points
    points = np.vstack([points, domain.coordinates.outside])
    check_pairs(pairs, space, points)


def _weights(comparison: Comparison) -> Array:
    """As (sum, pair)."""
    place = {pair: position for position, pair in enumerate(aims_of(comparison))}
    weights = np.zeros((len(sums_of(comparison)), len(place)))
    for row, terms in zip(weights, sums_of(comparison), strict=True):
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


def estimation_form(aim: Estimand, space: DesignSpace, made: Array | None = None) -> tuple[StandardForm, StandardTerms]:
    """The form of one model to estimate on its own, and its terms."""
    form = standard_form((aim,), np.ones((1, 1)), linear_frame(space, (aim,), {}, made))[0]
    (terms,) = form.pairs
    assert isinstance(terms, StandardTerms)
    return form, terms
