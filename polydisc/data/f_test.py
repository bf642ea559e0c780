"""The exact test between free linear models with normal errors: one against the model that has the terms of both."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import orth

from ..modeling.base_model import free_unknowns_of, linear_names_of, means_of, unknowns_of
from ..modeling.expansion import Expansion
from ..modeling.linearity import linear_parts
from ..modeling.noise import spreads_of
from ..numerics.numbers import Array
from . import laws
from .estimate import SOLVED_ROUNDING, Estimate
from .null_experiments import NullExperiments
from .scatter import Scatter
from .table import RANK_CUTOFF, Terms, stacked


def has_exact_law(null: Estimate, rival: Estimate) -> bool:
    if not (_is_free_linear(null) and _is_free_linear(rival)):
        return False
    if _has_one_unknown_variance(null) and _has_one_unknown_variance(rival):
        return True
    if not all(each.fitter.model.noise and laws.is_least_squares(each.fitter.declared) for each in (null, rival)):
        return False
    order = [rival.model.responses.index(response) for response in null.model.responses]
    return np.array_equal(null.fitted.sds, rival.fitted.sds[:, order])


def _is_free_linear(estimate: Estimate) -> bool:
    model = estimate.fitter.declared
    in_means = {name for mean in means_of(model).values() for name in mean.unknowns}
    are_unbounded = all(-each.low == each.high == math.inf for each in free_unknowns_of(model) if each.name in in_means)
    return in_means <= linear_names_of(model) and are_unbounded and estimate.test.conditions.is_box


def _has_one_unknown_variance(estimate: Estimate) -> bool:
    """As without a noise, or with one sd for all runs and responses that is a parameter and off its bounds."""
    noise = estimate.fitter.declared.noise
    if noise is None:
        return True
    spreads = list(spreads_of(noise).values())
    is_constant = len(spreads) == 1 and not spreads[0].variables
    return (noise.family, noise.measure) == ("normal", "sd") and is_constant and estimate.uncertainty.estimates_a_spread


def _known_part_and_terms(estimate: Estimate, response: str) -> tuple[Expansion, list[Expansion]]:
    model = estimate.fitter.declared
    fixed = {each.name: each.low for each in unknowns_of(model) if each.low == each.high}
    return linear_parts(means_of(model)[response].substituted(fixed), [each.name for each in free_unknowns_of(model)])


class FTest:
    """It is a chi-square test if the noise states the variance. A difference of known parts counts as one more term."""

    is_simulated = False

    def __init__(self, experiments: NullExperiments, rival: Estimate) -> None:
        null = experiments.null
        self._experiments, self._null, self._rival = experiments, null, rival
        self._weights = stacked(np.sqrt(null.fitter.counts) / null.fitted.sds)
        own = null.test.constant_columns.values
        self._own_basis, self._joint_basis = self._basis(own), self._basis(np.hstack([own, self._joint_columns()]))
        self._added = self._joint_basis.shape[1] - self._own_basis.shape[1]
        self._left = null.size - self._joint_basis.shape[1]
        self._is_stated = laws.has_known_spread(null.fitter.declared)

    def _joint_columns(self) -> Array:
        rows = []
        for response in self._null.model.responses:
            known, terms = _known_part_and_terms(self._null, response)
            other_known, other_terms = _known_part_and_terms(self._rival, response)
            rows.append([*terms, *other_terms, other_known - known])
        return Terms(rows, self._null.fitter.factors, self._null.fitter.points).at({}).values

    def _basis(self, columns: Array) -> Array:
        """Orthonormal, for the weighted columns."""
        seen = columns * (self._weights > 0)[:, None]
        return np.linalg.qr(orth(seen, RANK_CUTOFF) * self._weights[:, None])[0] if seen.any() else seen[:, :0]

    @property
    def has_freedom(self) -> bool:
        return self._is_stated or self._left > 0 or not self._added

    @property
    def adds_nothing(self) -> bool:
        """Whether the null model contains the rival, on these runs."""
        return not self._added

    def _squares(self, responses: Array) -> tuple[Array, Array]:
        """What the added terms explain, and what is left."""
        residuals = stacked(responses - self._null.fitted.means) * self._weights
        residuals = residuals - residuals @ self._own_basis @ self._own_basis.T
        explained = residuals @ self._joint_basis @ self._joint_basis.T
        return (explained**2).sum(axis=-1), ((residuals - explained) ** 2).sum(axis=-1)

    @property
    def _rounding(self) -> float:
        return float(SOLVED_ROUNDING * np.linalg.norm(stacked(self._null.responses) * self._weights)) ** 2

    @property
    def lacks_error(self) -> bool:
        """Whether the ratio would be one to rounding error."""
        explained, left = self._squares(self._null.responses)
        return not self._is_stated and bool(left <= self._rounding < explained)

    def p_value(self, alpha: float) -> float:
        explained, left = map(float, self._squares(self._null.responses))
        if explained <= self._rounding:
            return 1.0
        if self._is_stated:
            scatter = max(self._null, self._rival, key=lambda each: each.log_likelihood).scatter
        else:
            scatter = Scatter(left / self._left, self._left)
        return float(scatter.p_value(explained / scatter.factor, self._added))

    def statistics(self, batch: int) -> Array:
        """On the null model's experiments. A larger one is more extreme."""
        explained, left = self._squares(self._experiments.samples(batch, self._null))
        return explained if self._is_stated else explained / left
