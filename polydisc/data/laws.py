"""A model's noise at given means: its spread, its likelihood, random responses, and the model that data stand for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtr, xlog1py, xlogy

from ..errors import InputError
from ..modeling.base_model import BaseModel, means_of
from ..modeling.expansion import Expansion
from ..modeling.factor import Factor
from ..modeling.model import Model
from ..modeling.noise import EVERY_RESPONSE, Noise, spread_of, spreads_of
from ..numerics.numbers import Array
from ..standard.evaluation import evaluate

# A response is a law with no spread, and so is a count whose mean is 0. These stand in for none.
_NO_SPREAD, _NO_MEAN = 1e-6, 1e-15
# A total whose variance is larger than this is drawn as normal. Its own quantiles would be slow, and no different.
_NORMAL_VARIANCE = 1e8


def has_known_spread(model: BaseModel) -> bool:
    return model.noise is not None and not any(spread.unknowns for spread in spreads_of(model.noise).values())


def depends_on_means_alone(model: BaseModel) -> bool:
    """Whether the fit is the same if each setting's responses are replaced by their mean."""
    noise = model.noise
    if noise is None or noise.family not in ("normal", "lognormal"):
        return True
    return (noise.family, noise.measure) == ("normal", "sd") and has_known_spread(model)


def is_least_squares(model: BaseModel) -> bool:
    """Whether its fit is linear least squares, with known weights."""
    noise = model.noise
    return model.is_linear and (noise is None or (noise.family == "normal" and depends_on_means_alone(model)))


def observed(model: BaseModel, responses: dict[str, Expansion], typical_spread: float) -> Model:
    """The model from which this one's divergence is, but for a constant, minus its log-likelihood."""
    noise = model.noise
    if noise is not None and not depends_on_means_alone(model):
        if (noise.family, noise.measure) == ("lognormal", "cv") and has_known_spread(model):
            responses = {key: y * (1 + spread_of(noise, key) ** 2) ** 0.5 for key, y in responses.items()}
        elif noise.family == "lognormal":
            noise = Noise.lognormal(cv=_NO_SPREAD)
        else:
            noise = Noise.normal(sd=_NO_SPREAD * typical_spread)
    return Model(responses.get(EVERY_RESPONSE, responses), noise=noise, name="the data")


def require_possible(model: BaseModel, responses: Array) -> None:
    """A missing response is NaN."""
    family = None if model.noise is None else model.noise.family
    if family is None or family == "normal":
        return
    wanted, is_possible = {
        "binomial": ("0 or 1, unless the runs have trials=", np.isin(responses, (0, 1))),
        "poisson": ("a whole number of at least 0", (responses >= 0) & (responses % 1 == 0)),
    }.get(family, ("positive", responses > 0))
    is_possible |= np.isnan(responses)
    if not is_possible.all():
        run = int(np.argwhere(~is_possible)[0, 0])
        raise InputError(
            f"Under the {family} noise of {model.label!r} a response is {wanted}, but run {run} has "
            f"{responses[~is_possible][0]:g}."
        )


def moments(
    model: BaseModel, parameters: Mapping[str, float | Array], factors: Sequence[Factor], points: Array
) -> tuple[Array, Array]:
    """The means and standard deviations, as (point, response). Parameters as (fit, 1) give them for each fit."""
    values = dict(zip((factor.name for factor in factors), points.T, strict=True))
    values |= {name: np.array(value) for name, value in parameters.items()}
    means, noise = np.stack([evaluate(mean, values) for mean in means_of(model).values()], axis=-1), model.noise
    if noise is None or noise.measure is None:
        return means, _deviations(noise, means, means)
    spreads = np.stack([evaluate(spread_of(noise, each), values) for each in model.responses], axis=-1)
    return means, _deviations(noise, means, spreads)


def _deviations(noise: Noise | None, means: Array, spreads: Array) -> Array:
    """Standard deviations, from the values of the noise's sd or cv. Without noise they are 1."""
    if noise is None:
        return np.ones(means.shape)
    if noise.measure is None:
        return np.sqrt(np.maximum(means * (1 - means if noise.family == "binomial" else 1), _NO_MEAN**2))
    return spreads * (np.abs(means) if noise.measure == "cv" else np.ones(means.shape))


def mean_responses(noise: Noise | None, means: Array, sds: Array, counts: Array, errors: Array) -> Array:
    """Random means of `counts` responses each, at the same quantiles of their law as the standard normal `errors`.

    Lognormal means have no such law, so their counts must be 1.
    """
    family, as_normal = "normal" if noise is None else noise.family, means + sds * errors / np.sqrt(counts)
    if family == "normal":
        return as_normal
    if family == "lognormal":
        variance = np.log1p((sds / means) ** 2)
        return means * np.exp(np.sqrt(variance) * errors - variance / 2)
    if family == "gamma":
        shapes = counts * (means / sds) ** 2
        return np.maximum(gammaincinv(shapes, ndtr(errors)) * means / shapes, np.finfo(float).tiny)
    from scipy import stats

    is_normal = counts * sds**2 > _NORMAL_VARIANCE
    rates = np.where(is_normal, 0, np.maximum(means, 0))
    if family == "poisson":
        totals = stats.poisson.ppf(ndtr(errors), counts * rates)
    else:
        totals = stats.binom.ppf(ndtr(errors), counts, np.minimum(rates, 1))
    return np.where(is_normal, as_normal, totals / counts)


@np.errstate(all="ignore")
def log_likelihood(noise: Noise, means: Array, sds: Array, responses: Array, counts: Array) -> Array:
    """Summed over the last two axes. `counts` are trials or a normal response's weight, and 0 for a missing one."""
    if noise.family == "normal":
        variances = sds**2 / counts
        logs = -((responses - means) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
    elif noise.family == "lognormal":
        variances = np.log1p((sds / means) ** 2)
        gaps = np.log(responses / means) + variances / 2
        logs = -(gaps**2 / variances + np.log(2 * np.pi * variances)) / 2 - np.log(responses)
    elif noise.family == "gamma":
        shapes, scaled = (means / sds) ** 2, responses * means / sds**2
        logs = shapes * np.log(scaled) - scaled - gammaln(shapes) - np.log(responses)
    elif noise.family == "poisson":
        logs = xlogy(responses, np.maximum(means, 0)) - means - gammaln(responses + 1)
    else:
        chances = np.clip(means, 0, 1)
        logs = counts * (xlogy(responses, chances) + xlog1py(1 - responses, -chances))
    return np.where(counts > 0, logs, 0).sum(axis=(-2, -1))
