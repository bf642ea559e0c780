"""From a pair of models to its part: its scale, and whether its models coincide."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...modeling.base_model import BaseModel, means_of, unknowns_of
from ...modeling.expansion import Expansion
from ...modeling.noise import spread_of
from ...numerics.clock import Clock
from ...numerics.fitting.local import Fits, descend
from ...numerics.fitting.separable import LeastSquares, Separable
from ...numerics.fitting.starts import in_other_basins, screen
from ...numerics.numbers import HUGE, TINY, Array, show
from ...numerics.search.peak import PeakSearch
from ...numerics.thresholds import COINCIDING_MODELS
from ...standard.domain import Domain
from ...standard.natural import NaturalFactors
from ..goal import Closest
from .lowering import LoweredPair
from .part import NonlinearPart
from .residuals import ResidualColumns, Residuals
from .unknowns import declared_name

# A distance this small, beside the size of the means, may be none at all. A proof is then sought.
_SUSPECT = 1e-9
# The effort for such a proof, and how often its counterexamples may lead to a new fit.
_COINCIDENCE_EFFORT = 3.0
_COINCIDENCE_ROUNDS = 8
# A condition on the parameters is a residual this many times as steep as the others, which costs its inverse square.
_STIFFNESS = 1e4
# So many points of the sample give the distance over the whole region, which is the part's scale. A costly model
# gets the second number.
_SCALING_POINTS, _FEWER_POINTS = 100, 20


def nonlinear_part(lowered: LoweredPair, domain: Domain) -> tuple[NonlinearPart | Closest, Array]:
    """The part, or the parameters at which its models provably coincide. Also any points that the sample lacked.

    The models are fitted to each other on a sample. If they agree there, branch and bound either proves that they
    agree everywhere, or finds points where they do not, which join the sample.
    """
    model = lowered.separable()
    factors = NaturalFactors(domain.coordinates, lowered.names)
    extra = np.empty((0, domain.region.dimension))
    for _ in range(_COINCIDENCE_ROUNDS):
        points = np.vstack([extra, domain.sample[: _FEWER_POINTS if model.is_costly else _SCALING_POINTS]])
        data, masses = factors.values(points), np.full(len(points), 1 / len(points))
        (distance,), (theta,) = _best_fit(lowered, model, data, masses)
        if model.penalties:
            model, distance, theta = _with_stiffness(lowered, model, domain, data, masses, theta)
        _require_floats(lowered, theta)
        size = _size_of_means(lowered, domain, points, theta)
        if distance > (_SUSPECT * size) ** 2:
            return _scaled_part(lowered, model, domain, distance, theta), extra
        if _is_identity(lowered, theta):
            return Closest(0.0, *lowered.declared(theta)), extra

        relative_residuals = ResidualColumns(Residuals(model, domain, lowered.names, 1 / size), theta, 1)
        search = PeakSearch(domain.region, relative_residuals)
        counterexamples = search.run(COINCIDING_MODELS**2, _COINCIDENCE_EFFORT, Clock())
        if search.upper <= COINCIDING_MODELS**2:
            return Closest(0.0, *lowered.declared(theta)), extra
        if not len(counterexamples):
            break
        extra = np.vstack([counterexamples, extra])
    # Neither proven nor refuted, so the pair stays.
    return _scaled_part(lowered, model, domain, size**2, theta), extra


def _scaled_part(lowered: LoweredPair, model: Separable, domain: Domain, scale: float, theta: Array) -> NonlinearPart:
    """The part divides its residuals by the root of `scale`, so the penalties must shrink with them."""
    return NonlinearPart(lowered, replace(model, stiffness=model.stiffness / math.sqrt(scale)), domain, scale, theta)


def _best_fit(lowered: LoweredPair, model: Separable, data: Array, masses: Array, starts: Sequence[Array] = ()) -> Fits:
    problem = LeastSquares(model, data, masses)
    screened = screen(problem)
    if model.is_costly:
        screened = in_other_basins(problem, screened, screened[:0])
    alpha = np.vstack([*(theta[None, : model.curved] for theta in starts), screened])
    if not len(alpha) or not np.isfinite((found := descend(problem, alpha).best_first()).values[0]):
        raise InputError(
            f"For {lowered.pair}, no parameters were found at which the divergence is finite over the whole design "
            "space. Check that both means can be finite there, and positive if the noise needs that."
        )
    return found.take(slice(1))


def _require_floats(lowered: LoweredPair, theta: Array) -> None:
    """A recentred amplitude is an ordinary number to us, but the user's own may be beyond the range of floats."""
    for name, scale in lowered.amplitude_scales(theta).items():
        if not TINY < scale < HUGE:
            raise InputError(
                f"In {lowered.pair}, the closest fit needs a value of {declared_name(name)} that is beyond the range "
                "of floating point. Count the factor in its exponent from a nearby origin, as in exp(k*(year - 2000))."
            )


def _with_stiffness(
    lowered: LoweredPair, model: Separable, domain: Domain, data: Array, masses: Array, theta: Array
) -> tuple[Separable, float, Array]:
    """Weigh each condition by how steeply the residuals change with what it holds, and fit again as it stiffens."""
    jacobians = Residuals(model, domain, lowered.names, 1).jets(domain.sample, theta, False, lowered.size)[1]
    steepness = np.maximum(np.sqrt((jacobians**2).sum(axis=1).mean(axis=0)), 1e-100)  # for each entry of θ
    conditions = [lowered.affine(forms)[0] for forms in (*([face] for face in lowered.faces), *lowered.balls)]
    # With this factor, breaking a condition costs about as much as the same move of θ can gain.
    balanced = np.array([np.linalg.norm(np.linalg.pinv(matrix / steepness), 2) for matrix in conditions])
    for stiffness in (1, math.sqrt(_STIFFNESS), _STIFFNESS):
        model = replace(model, stiffness=balanced * stiffness)
        (distance,), (theta,) = _best_fit(lowered, model, data, masses, [theta])
    return model, distance, theta


def _size_of_means(lowered: LoweredPair, domain: Domain, points: Array, theta: Array) -> float:
    """In the units of the residuals. A divergence has its own unit, the noise."""
    if lowered.pair.first.noise is not None:
        return 1.0
    means = lowered.means(theta, dict(zip(domain.space.names, domain.to_natural(points).T, strict=True)))
    return float(np.sqrt(np.mean(np.square(means)))) or 1.0


def _rounded(values: Array) -> list[float]:
    """To seven digits, and to 0 where tiny beside the others."""
    return [float(f"{value:.7g}") if abs(value) > 1e-9 * np.abs(values).max() else 0.0 for value in values]


def _is_identity(lowered: LoweredPair, theta: Array) -> bool:
    """Whether short decimals near θ are allowed, and make the two models the very same expressions."""
    if lowered.faces or lowered.balls:
        return False
    responses = lowered.pair.first.responses
    first, second = (
        _means_and_spreads(model, parameters, responses)
        for model, parameters in zip(lowered.pair, lowered.declared(theta), strict=True)
    )
    return not any((one - other).terms for one, other in zip(first, second, strict=True))


def _means_and_spreads(model: BaseModel, parameters: Array, responses: Iterable[str]) -> list[Expansion]:
    """At the nearest allowed short decimals. A coefficient of variation is turned into a standard deviation."""
    values = {
        each.name: min(max(value, each.low), each.high)
        for each, value in zip(unknowns_of(model), _rounded(parameters), strict=True)
    }
    found = []
    for response in responses:
        mean = means_of(model)[response].substituted(values)
        found.append(mean)
        if model.noise is not None and model.noise.measure is not None:
            spread = spread_of(model.noise, response).substituted(values)
            found.append(spread * mean if model.noise.measure == "cv" else spread)
    return found


def coincidence_message(lowered: LoweredPair, closest: Closest) -> str:
    settings = []
    for model, values in zip(lowered.pair, closest[1:3], strict=True):
        if unknowns_of(model):
            named = zip(model.parameter_names, _rounded(values), strict=True)
            settings.append(f"{model.label!r} has " + ", ".join(f"{name} = {show(value)}" for name, value in named))
    when = f" when {' and '.join(settings)}" if settings else ""
    first, second = lowered.pair
    return (
        f"The models {first.label!r} and {second.label!r} cannot be told apart: they coincide on the whole design "
        f"space{when}. Bound a parameter away from those values, or fix "
        "the true model's with .at(...)."
    )
