"""What the runs determine of a fit: standard errors, and which parameters and predictions they leave open."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components

from ..modeling.base_model import BaseModel, free_unknowns_of, means_of, unknowns_of
from ..modeling.estimand import Estimand
from ..modeling.model import Model, of_responses
from ..modeling.noise import spread_of
from ..numerics.factorisations import triangle_of
from ..numerics.numbers import Array
from ..standard.evaluation import evaluate
from .fitter import Fitted, Fitter
from .table import RANK_CUTOFF, Columns, Terms, mean_terms, stacked

# A parameter is not determined if this share of its blends lies along a direction that the runs do not see.
_UNSEEN_SHARE = 1e-6
# Fewer residual degrees of freedom than this are none, but for rounding.
_NO_FREEDOM = 1e-6
# Parameters near a fit differ from it by up to this share. So many such sets are tried.
_NEARBY, _NEARBY_SETS = 0.3, 3


class SharedSpread(NamedTuple):
    """Responses whose spread is estimated together."""

    columns: list[int]
    size: float
    """Of their observed values: N."""
    freedom: float
    """What the means' parameters leave of that: N - p."""


class Uncertainty(NamedTuple):
    root: Array
    """A row for each parameter, those of any blocks last. RRᵀ is the inverse of the information matrix."""
    undetermined: set[str]
    rank: int
    """How many parameters the runs determine, with those of the blocks and of the noise."""
    mean_rank: int
    """How many of them are in the means."""
    spreads: list[SharedSpread]

    @property
    def estimates_a_spread(self) -> bool:
        return bool(self.spreads)


def uncertainty_of(fitter: Fitter, fitted: Fitted) -> Uncertainty:
    """Without a noise it is for a variance of 1. A spread that is estimated is taken on N - p degrees of freedom."""
    model = fitter.model
    estimand = Estimand(model)
    information = Terms(estimand.symbolic_rows, fitter.factors, fitter.points).at(fitted.parameters)
    shares = np.ones(len(model.responses))
    root, is_lost, rank = _inverse_root(information, _row_weights(fitter, estimand, shares))
    mean_rank, spreads = rank, list[SharedSpread]()
    if groups := _sharing_a_spread(model, fitted.parameters):
        spreads, mean_rank = _with_freedoms(fitter, fitted, groups)
        for spread in spreads:  # maximum likelihood makes a variance too small by this factor
            shares[spread.columns] = spread.freedom / spread.size
        root, is_unknown, _ = _inverse_root(information, _row_weights(fitter, estimand, shares))
        root[is_unknown] = np.nan
    whole = np.zeros((len(fitted.parameters), root.shape[1]))
    whole[[each.low < each.high for each in unknowns_of(model)]] = root / np.sqrt(fitter.counts.max())
    return Uncertainty(whole, set(compress(estimand.names, is_lost)), rank, mean_rank, spreads)


def unseen_parameters(fitter: Fitter, fitted: Fitted) -> int:
    """How many of the model's parameters no responses at these runs could determine.

    The fit alone does not show that: where a term's coefficient is 0, the parameters inside it are lost by chance.
    """
    estimand, unknowns = Estimand(fitter.model), unknowns_of(fitter.model)
    terms = Terms(estimand.symbolic_rows, fitter.factors, fitter.points)
    weights = _row_weights(fitter, estimand, np.ones(len(fitter.model.responses)))
    theta = np.array([fitted.parameters[each.name] for each in unknowns])
    low, high = (np.array([getattr(each, end) for each in unknowns], dtype=float) for end in ("low", "high"))
    sizes = np.minimum(np.where(theta == 0, 1, np.abs(theta)), high - low)
    steps = np.random.default_rng(0).uniform(-_NEARBY, _NEARBY, (_NEARBY_SETS, len(theta))) * sizes
    nearby = np.where((low <= theta + steps) & (theta + steps <= high), theta + steps, theta - steps)
    tables = (terms.at(dict(zip(fitter.model.parameter_names, each, strict=True))) for each in (theta, *nearby))
    return len(estimand.names) - max(_inverse_root(table, weights)[2] for table in tables)


def _row_weights(fitter: Fitter, estimand: Estimand, shares: Array) -> Array:
    """For the rows of the information matrix, with each response counting by its share."""
    responses = np.arange(len(shares)).repeat(_row_counts(estimand))
    return stacked((fitter.counts / fitter.counts.max() * shares)[:, responses])


def _inverse_root(information: Columns, weights: Array) -> tuple[Array, Array, int]:
    """For the matrix of these weighted rows: a root of its pseudo-inverse, the parameters it misses, its rank."""
    columns, blends = information.values * np.sqrt(weights)[:, None], information.blends
    _, sizes, directions = np.linalg.svd(np.vstack([columns, np.zeros(blends.shape)]), full_matrices=False)
    moves, is_seen = blends @ directions.T, sizes > RANK_CUTOFF
    is_lost = np.abs(moves[:, ~is_seen]).sum(axis=1) > _UNSEEN_SHARE * np.abs(moves).sum(axis=1)
    # Blends that cancel exactly have no scale of their own, so any share in one counts.
    is_lost |= (blends[:, ~columns.any(axis=0)] != 0).any(axis=1)
    return moves[:, is_seen] / sizes[is_seen], is_lost, int(is_seen.sum())


def _row_counts(estimand: Estimand) -> list[int]:
    """How many of its rows belong to each response."""
    model = estimand.model
    if not isinstance(model, Model) or len(model.responses) == 1:
        return [len(estimand.symbolic_rows)]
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


def _with_freedoms(fitter: Fitter, fitted: Fitted, groups: list[list[int]]) -> tuple[list[SharedSpread], int]:
    """Also the rank of the means' slopes.

    A group's p is the sum of its leverages, which shares out a parameter that is in the means of several groups.
    """
    slopes = mean_terms(fitter.model, fitter.factors, fitter.points).at(fitted.parameters).values
    basis, _ = np.linalg.qr(orth(slopes, RANK_CUTOFF) / stacked(fitted.sds)[:, None])
    leverages = (basis**2).sum(axis=1).reshape(len(fitter.model.responses), -1).sum(axis=1)
    spreads = []
    for group in groups:
        count = fitter.counts[:, group].sum()
        freedom = count - leverages[group].sum()
        spreads.append(SharedSpread(group, float(count), float(freedom) if freedom > _NO_FREEDOM else 0.0))
    return spreads, basis.shape[1]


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
