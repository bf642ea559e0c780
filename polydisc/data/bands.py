"""A fit's means at any settings, with bands for them and for one more run, by the delta method."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import expit, gammaincinv, logit, ndtr

from ..errors import InputError
from ..modeling.base_model import mean_slopes, unknowns_of
from ..numerics.numbers import TINY, Array
from ..standard.evaluation import evaluate
from . import laws
from .estimate import Estimate
from .table import length_of
from .uncertainty import open_means


def predicted(estimate: Estimate, points: Array) -> Array:
    """For the average block, as (point, response). NaN where the runs leave it open."""
    means, _ = laws.moments(estimate.model, estimate.values, estimate.runs.space.factors, points)
    if estimate.uncertainty.undetermined & estimate.values.keys():
        return np.where(open_means(estimate.fitter, estimate.values, points), np.nan, means)
    return means


def _standard_errors(estimate: Estimate, points: Array) -> Array:
    """Of the means, as (point, response)."""
    values = dict(zip(estimate.runs.space.names, points.T, strict=True))
    values |= {name: np.array(value) for name, value in estimate.values.items()}
    root = estimate.covariance_root[[each.low < each.high for each in unknowns_of(estimate.model)]]
    errors = []
    for response in estimate.model.responses:
        slopes = [evaluate(slope, values) for slope in mean_slopes(estimate.model, response, {})]
        table = np.reshape(slopes, (len(root), len(points))).T
        # A power's slope by its exponent is 0 · log 0 at a base of 0.
        errors.append(length_of(np.where(np.isfinite(table), table, 0) @ root, axis=1))
    return np.column_stack(errors)


@np.errstate(all="ignore")
def band_for_means(estimate: Estimate, points: Array, level: float) -> tuple[Array, Array]:
    """Symmetric in the logarithm of a positive mean and in the logit of a probability, so that it stays possible."""
    means, noise = predicted(estimate, points), estimate.fitter.declared.noise
    half_widths = math.sqrt(estimate.scatter.critical(level)) * _standard_errors(estimate, points)
    if noise is None or noise.family == "normal":
        return means - half_widths, means + half_widths
    if noise.family == "binomial":
        reach = half_widths / np.maximum(means * (1 - means), TINY)
        return expit(logit(means) - reach), expit(logit(means) + reach)
    reach = half_widths / np.maximum(means, TINY)
    return means * np.exp(-reach), means * np.exp(reach)


@np.errstate(all="ignore")
def band_for_a_run(estimate: Estimate, points: Array, level: float) -> tuple[Array, Array]:
    """From the noise's own law, widened to a variance that has that of the fitted mean in it too."""
    if estimate.runs.sd is not None:
        raise InputError("Each of these runs has its own sd, so that of a new one is unknown. Leave out new_run=True.")
    model, scatter = estimate.model, estimate.scatter
    means, errors = predicted(estimate, points), _standard_errors(estimate, points)
    _, sds = laws.moments(model, estimate.values, estimate.runs.space.factors, points)
    # Maximum likelihood makes a fitted variance too small by (N - p) / N.
    correction = estimate.size / scatter.freedom if estimate.uncertainty.estimates_a_spread and scatter.freedom else 1
    variances = scatter.factor * correction * sds**2 + errors**2
    family = "normal" if model.noise is None else model.noise.family
    quantile = math.sqrt(scatter.critical(level))
    low, high = (_quantiles(family, means, variances, side * quantile) for side in (-1, 1))
    return low, high


def _quantiles(family: str, means: Array, variances: Array, score: float) -> Array:
    """Of laws with these moments, at the probability that this standard normal score has."""
    if family == "normal":
        return means + score * np.sqrt(variances)
    if family == "lognormal":
        log_variances = np.log1p(variances / means**2)
        return means * np.exp(score * np.sqrt(log_variances) - log_variances / 2)
    if family == "gamma":
        return gammaincinv(means**2 / variances, ndtr(score)) * variances / means
    if family == "binomial":  # a single trial
        return np.where(np.isnan(means), np.nan, ndtr(score) > 1 - means)
    from scipy.stats import nbinom

    # The negative binomial is a Poisson law whose mean is uncertain.
    excess = np.maximum(variances - means, 1e-9 * means)
    return np.where(means == 0, 0, nbinom.ppf(ndtr(score), means**2 / excess, means / (means + excess)))
