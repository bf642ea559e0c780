"""The test of a fitted model against a mean for each setting."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from ..modeling.poly_model import PolyModel
from ..numerics.convex.body import Form, table
from ..numerics.numbers import Array
from ..numerics.threads import cached_property
from . import laws
from .fitter import Fitted, Fitter
from .settings import setting_numbers
from .table import Columns, Saturated, Terms, rank_of

# A parameter is held by a face or an ellipsoid that is within this share of it.
_HELD = 1e-9
# Below this many trials a setting on average, yes-or-no responses are too few for the chi-square law.
_LEAST_TRIALS = 3


class Statistic(NamedTuple):
    """Sums of squares and their degrees of freedom. With a known spread there is no `within`."""

    between: float
    between_freedom: int
    within: float | None
    within_freedom: int
    is_exact: bool
    obstacle: str | None
    """Why there is no test."""

    @property
    def p_value(self) -> float | None:
        from scipy.special import chdtrc, fdtrc

        if self.obstacle is not None:
            return None
        if self.within is None:
            return float(chdtrc(self.between_freedom, self.between))
        ratio = self.between / self.between_freedom / (self.within / self.within_freedom)
        return float(fdtrc(self.between_freedom, self.within_freedom, ratio))


class LackOfFitTest:
    """An F test against pure error, or a chi-square test if the noise says how large that is.

    A parameter that a bound holds takes no degree of freedom.
    """

    def __init__(self, fitter: Fitter) -> None:
        self._fitter, model = fitter, fitter.model
        self._terms = Terms([model.slopes(response, {}) for response in model.responses], fitter.factors, fitter.points)
        self._is_linear = model.is_linear
        self._ranks: dict[bytes, int] = {}

    @cached_property
    def _constant_columns(self) -> Columns:
        return self._terms.at({each.name: each.low for each in self._fitter.model.unknowns if each.low == each.high})

    @cached_property
    def saturated(self) -> Saturated:
        fitter = self._fitter
        own, has_blocks = fitter.own_factors, len(fitter.factors) > fitter.own_factors
        tables = (
            np.split(self._constant_columns.values * np.sqrt(len(fitter.points)), len(fitter.model.responses))
            if self._is_linear and not has_blocks
            else []
        )
        settings = setting_numbers(fitter.factors[:own], fitter.points[:, :own], tables)[1]
        return Saturated(settings, fitter.points[:, -1].astype(int) if has_blocks else None)

    def __call__(self, fitted: Fitted, responses: Array) -> Statistic:
        model, held = self._fitter.model, self._held(fitted.parameters)
        means = self.saturated.rank * responses.shape[1]
        between, within = means - self._rank(fitted.parameters, held), responses.size - means
        pure, is_known = self.saturated.pure_error(responses, fitted.sds), laws.has_known_spread(model)
        obstacle = None
        if between < 1:
            obstacle = "it can fit any means at so few settings"
        elif not is_known and within < 1:
            obstacle = "too few replicates to test"
        elif not is_known and pure <= 1e-28 * float((responses**2).sum()):
            obstacle = "the replicates agree exactly, so they show no error to test against"
        elif model.noise is not None and model.noise.family == "binomial" and responses.size < _LEAST_TRIALS * means:
            obstacle = "too few replicates to test"
        is_normal = model.noise is None or (model.noise.family == "normal" and laws.depends_on_means_alone(model))
        is_exact = self._is_linear and is_normal and not len(held)
        return Statistic(max(fitted.squares - pure, 0), between, None if is_known else pure, within, is_exact, obstacle)

    def _rank(self, parameters: dict[str, float], held: Array) -> int:
        """Of the directions in which the means can still move."""
        if self._is_linear and (key := held.tobytes()) in self._ranks:
            return self._ranks[key]
        values, blends = self._constant_columns if self._is_linear else self._terms.at(parameters)
        normals = held @ blends
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        rank = self._ranks[held.tobytes()] = rank_of(values @ null_space(normals) if len(held) else values)
        return rank

    def _held(self, parameters: dict[str, float]) -> Array:
        """The normals of the conditions that bind, on the parameters that are not fixed."""
        model, theta = self._fitter.model, np.array(list(parameters.values()))
        is_held = [each.is_near_bound(parameters[each.name]) for each in model.unknowns]
        normals = list(np.eye(len(theta))[np.flatnonzero(is_held)])
        if isinstance(model, PolyModel):
            for slopes, constant in (_affine([face.form], len(theta)) for face in model.parameters.halfspaces):
                normals += list(slopes[slopes @ theta + constant >= -_HELD * (np.abs(slopes) @ np.abs(theta))])
            for slopes, constant in (_affine(shape.forms, len(theta)) for shape in model.parameters.ellipsoids):
                offsets = slopes @ theta + constant
                normals += [offsets @ slopes] * bool(offsets @ offsets >= 1 - np.sqrt(_HELD))
        return np.reshape(normals, (len(normals), len(theta)))[
            :, np.flatnonzero([each.low < each.high for each in model.unknowns])
        ]


def _affine(forms: list[Form], size: int) -> tuple[Array, Array]:
    rows = table(forms, range(size), float)
    return rows[:, 1:], rows[:, 0]
