"""What the runs determine of a fit: standard errors, and which parameters and predictions they leave open."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components

from ..modeling.base_model import BaseModel, free_unknowns_of, means_of
from ..modeling.estimand import Estimand
from ..modeling.model import Model, of_responses
from ..modeling.noise import spread_of
from ..numerics.factorisations import triangle_of
from ..numerics.numbers import Array
from ..standard.evaluation import evaluate
from .fitter import Fitted, Fitter
from .table import RANK_CUTOFF, Columns, Terms, length_of, mean_terms, stacked

# A parameter is not determined if this share of its blends lies along a direction that the runs do not see.
_UNSEEN_SHARE = 1e-6
# Fewer residual degrees of freedom than this are none, but for rounding.
_NO_FREEDOM = 1e-6


class Uncertainty(NamedTuple):
    standard_errors: dict[str, float]
    """NaN for a parameter that is not determined, or if no residual is left to show the size of the errors."""
    undetermined: set[str]
    rank: int
    """How many parameters the runs determine, with those of the blocks and of the noise."""


def uncertainty_of(fitter: Fitter, fitted: Fitted) -> Uncertainty:
    """From the information matrix, with every variance that the runs estimate taken on N - p degrees of freedom."""
    model = fitter.model
    estimand = Estimand(model)
    information = Terms(estimand.symbolic_rows, fitter.factors, fitter.points).at(fitted.parameters)
    errors, rank = _standard_errors(information)
    undetermined = {name for name, error in zip(estimand.names, errors, strict=True) if np.isnan(error)}
    scale = 1.0
    if model.noise is None:
        freedom = fitter.counts.sum() - rank
        scale = fitted.squares / freedom if freedom > 0 else np.nan
    elif groups := _sharing_a_spread(model, fitted.parameters):
        shares = _residual_shares(fitter, fitted, groups).repeat(_row_counts(estimand))
        weights = np.sqrt(shares).repeat(len(fitter.points))[:, None]
        errors, _ = _standard_errors(information._replace(values=information.values * weights))
    named = dict(zip(estimand.names, (errors * np.sqrt(scale)).tolist(), strict=True))
    return Uncertainty(dict.fromkeys(fitted.parameters, 0.0) | named, undetermined, rank)


def _standard_errors(information: Columns) -> tuple[Array, int]:
    """The roots of the diagonal of the inverse of the matrix that these rows make, or NaN. Also its rank."""
    columns, blends = information
    _, sizes, directions = np.linalg.svd(np.vstack([columns, np.zeros(blends.shape)]), full_matrices=False)
    moves, is_seen = blends @ directions.T, sizes > RANK_CUTOFF
    errors = length_of(moves[:, is_seen] / sizes[is_seen], axis=1)
    is_lost = np.abs(moves[:, ~is_seen]).sum(axis=1) > _UNSEEN_SHARE * np.abs(moves).sum(axis=1)
    # Blends that cancel exactly have no scale of their own, so any share in one counts.
    is_lost |= (blends[:, ~columns.any(axis=0)] != 0).any(axis=1)
    return np.where(is_lost, np.nan, errors), int(is_seen.sum())


def _row_counts(estimand: Estimand) -> list[int]:
    """How many of its rows belong to each response."""
    model = estimand.model
    assert isinstance(model, Model)  # a PolyModel's noise has no parameters
    return [len(replace(estimand, model=of_responses(model, [response])).symbolic_rows) for response in model.responses]


def _sharing_a_spread(model: BaseModel, values: dict[str, float]) -> list[list[int]]:
    """The responses whose spread is estimated, in groups that share its parameters.

    A parameter that a bound holds is not estimated, and one that is in a mean too is determined by that mean.
    """
    if model.noise is None or model.noise.measure is None:
        return []
    estimated = {each.name for each in free_unknowns_of(model) if not each.is_near_bound(values[each.name])}
    estimated -= {name for mean in means_of(model).values() for name in mean.unknowns}
    spreads = [spread_of(model.noise, response) for response in model.responses]
    holds = np.array([[name in spread.unknowns for name in estimated] for spread in spreads], dtype=int)
    count, labels = connected_components(holds @ holds.T)
    return [np.flatnonzero(labels == label).tolist() for label in range(count) if holds[labels == label].any()]


def _residual_shares(fitter: Fitter, fitted: Fitted, groups: list[list[int]]) -> Array:
    """For each response, the (N - p) / N of its group, or 1 if it has none.

    Maximum likelihood makes a variance too small by this factor. p is the sum of the group's leverages, which shares
    out a parameter that is in the means of several groups.
    """
    slopes = mean_terms(fitter.model, fitter.factors, fitter.points).at(fitted.parameters).values
    basis, _ = np.linalg.qr(orth(slopes, RANK_CUTOFF) / stacked(fitted.sds)[:, None])
    leverages = (basis**2).sum(axis=1).reshape(len(fitter.model.responses), -1).sum(axis=1)
    shares = np.ones(len(leverages))
    for group in groups:
        count = fitter.counts[:, group].sum()
        freedom = count - leverages[group].sum()
        shares[group] = freedom / count if freedom > _NO_FREEDOM else 0
    return shares


def open_means(fitter: Fitter, values: dict[str, float], points: Array) -> Array:
    """As (point, response), whether a change of the parameters that the runs do not see moves the mean."""
    model, own = fitter.declared, fitter.own_factors
    terms = mean_terms(model, fitter.factors[:own], np.vstack([fitter.points[:, :own], points])).at(values).values
    at_runs, asked = np.split(terms.reshape(len(model.responses), -1, terms.shape[1]), [len(fitter.points)], axis=1)
    columns = dict(zip((factor.name for factor in fitter.factors), fitter.points.T, strict=True))
    seen = []
    for response, table, is_observed in zip(model.responses, at_runs, fitter.counts.T > 0, strict=True):
        table = table[is_observed]
        if shifts := [evaluate(term, columns)[is_observed] for term in fitter.shifts[response]]:
            basis, _ = np.linalg.qr(np.transpose(shifts))
            table = table - basis @ (basis.T @ table)  # what the blocks can take up is not seen
        seen.append(table)
    _, sizes, directions = np.linalg.svd(triangle_of(np.vstack([*seen, np.zeros((terms.shape[1],) * 2)])))
    unseen = directions[sizes <= RANK_CUTOFF * np.linalg.norm(at_runs)].T
    return (np.linalg.norm(asked @ unseen, axis=2) > _UNSEEN_SHARE * np.linalg.norm(asked, axis=2)).T
