"""A model fitted to runs."""

from __future__ import annotations

import math
import warnings

import numpy as np
from scipy.linalg import null_space

from .data import laws
from .data.fitter import Fitted, Fitter
from .data.lack_of_fit import LackOfFitTest, Statistic
from .data.table import RANK_CUTOFF, Terms
from .errors import InputError, PolydiscWarning, SpellingError
from .modeling.base_model import BaseModel
from .modeling.estimand import Estimand
from .modeling.immutable import Immutable, read_only
from .modeling.inputs import Points
from .modeling.model import Model
from .modeling.noise import EVERY_RESPONSE, listed
from .modeling.runs import Runs
from .numerics.factorisations import triangle_of
from .numerics.numbers import Array, exact
from .report.tables import Table, paragraph

# A parameter is not determined if this share of its blends lies along a direction that the runs do not see.
_UNSEEN_SHARE = 1e-6
# Responses whose scatter differs by this factor should not share a variance.
_UNEQUAL = 10


class Fit(Immutable):
    """What `model.fit(runs)` returns. A parameter that the runs do not determine is NaN."""

    model: BaseModel
    runs: Runs
    parameters: Array
    standard_errors: Array
    undetermined: tuple[str, ...]
    rss: float
    """The plain sum of the squared residuals."""
    log_likelihood: float
    aic: float
    aicc: float
    """NaN if the runs are too few for it."""
    lack_of_fit: float | None
    """The p-value of the test of fit, if there is one."""
    is_approximate: bool
    """Whether that p-value rests on an approximate law."""
    proven: bool
    """Whether it is proven that no allowed parameters fit better."""
    fitted_values: Array
    """As (run, response), with the blocks' shifts."""
    residuals: Array
    _fitted: Fitted
    _statistic: Statistic

    def __init__(self, model: BaseModel, runs: Runs) -> None:
        responses = _responses_for(model, runs)
        fitter = Fitter(model, runs.space, runs.points, runs.blocks)
        fitted = fitter.fit(fitter.goal_for(responses[None]), responses)
        test, residuals = LackOfFitTest(fitter), responses - fitted.means
        statistic = test(fitted, responses)
        if model.noise is None and len(model.responses) > 1:
            _warn_of_unequal_scatter(model, test, responses, residuals)
        self._set(model=model, runs=runs, proven=fitted.is_proven, _fitted=fitted, _statistic=statistic)
        self._set(lack_of_fit=statistic.p_value, is_approximate=not statistic.is_exact)
        self._set(fitted_values=read_only(fitted.means), residuals=read_only(residuals))
        self._set(rss=fitted.squares if model.noise is None else float((residuals**2).sum()))
        rank = self._set_parameters(fitter, responses.size)
        self._set_likelihood(responses, rank)

    def _set_parameters(self, fitter: Fitter, count: int) -> int:
        """Returns how many the runs determine."""
        values, names = self._fitted.parameters, self.model.parameter_names
        variances, rank = _variances(fitter, values)
        unseen = tuple(name for name in names if np.isnan(variances[name]))
        scale = 1.0 if self.model.noise is not None else self.rss / (count - rank) if count > rank else np.nan
        estimates = np.array([np.nan if name in unseen else values[name] for name in names])
        errors = np.sqrt([variances[name] * scale for name in names])
        self._set(parameters=read_only(estimates), standard_errors=read_only(errors), undetermined=unseen)
        return rank

    def _set_likelihood(self, responses: Array, rank: int) -> None:
        count, noise = responses.size, self.model.noise
        if noise is None:  # the variance is one more parameter
            rank, found = (
                rank + 1,
                -count / 2 * (math.log(2 * math.pi * self.rss / count) + 1) if self.rss else math.inf,
            )
        else:
            found = laws.log_likelihood(noise, self._fitted.means, self._fitted.sds, responses)
        aicc = 2 * rank * count / (count - rank - 1) - 2 * found if count > rank + 1 else math.nan
        self._set(log_likelihood=found, aic=2 * rank - 2 * found, aicc=aicc)

    def __getitem__(self, name: str) -> float:
        if name not in (names := self.model.parameter_names):
            raise InputError(
                f"The model {self.model.label!r} has no parameter {name!r}. It has {', '.join(names) or 'none'}."
            )
        return float(self.parameters[names.index(name)])

    @property
    def values(self) -> dict[str, float]:
        """One choice of the parameters that fits best, with a number even for those that are not determined."""
        return {name: self._fitted.parameters[name] for name in self.model.parameter_names}

    def as_known(self) -> Model:
        """The model at those values."""
        values = {name: exact(value) for name, value in self.values.items()}
        means = {response: mean.substituted(values) for response, mean in self.model.means.items()}
        noise = self.model.noise and self.model.noise.substituted(values)
        return Model(means.get(EVERY_RESPONSE, means), noise=noise, name=f"fitted {self.model.label}")

    def predict(self, points: Points) -> Array | dict[str, Array]:
        """The mean at each point, by name if there are several responses. It is NaN where the runs leave it open.

        No block's shift is added.
        """
        points = self.runs.space.as_points(points)
        means = Fitter(self.model, self.runs.space, points, None).moments(self.values, points)[0]
        means = np.where(self._is_open(points), np.nan, means) if self.undetermined else means
        named = dict(zip(self.model.responses, means.T, strict=True))
        return named.get(EVERY_RESPONSE, named)

    def _is_open(self, points: Array) -> Array:
        """As (point, response), whether a change of the parameters that the runs do not see moves the mean."""
        model, runs = self.model, self.runs
        slopes = [model.slopes(response, {}) for response in model.responses]
        values = Terms(slopes, runs.space.factors, np.vstack([runs.points, points])).at(self.values).values
        seen, asked = np.split(values.reshape(len(slopes), -1, values.shape[1]), [len(runs)], axis=1)
        unseen = null_space(triangle_of(seen.reshape(-1, values.shape[1])), RANK_CUTOFF)
        return (np.linalg.norm(asked @ unseen, axis=2) > _UNSEEN_SHARE * np.linalg.norm(asked, axis=2)).T

    @property
    def test_result(self) -> str:
        """The p-value in words, or why there is none."""
        if self.lack_of_fit is None:
            return f"no test: {self._statistic.obstacle}"
        return f"p = {self.lack_of_fit:.3g}" + " (approximate)" * self.is_approximate

    def _table(self) -> Table:
        rows = [
            [each.name, "not determined", "", ""]
            if each.name in self.undetermined
            else [
                each.name,
                f"{value:.7g}",
                "" if np.isnan(error) else f"{error:.3g}",
                "on its bound" * each.is_near_bound(value),
            ]
            for each, value, error in zip(
                self.model.unknowns, self.parameters.tolist(), self.standard_errors, strict=True
            )
        ]
        return Table(["parameter", "estimate", "standard error", ""], rows, (0, 3))

    def _summary(self) -> str:
        proof = "proven to be the best fit" if self.proven else "the best fit found, but not proven"
        return f"{self.model.label}: {proof}\nrss {self.rss:.7g}, AICc {self.aicc:.2f}, lack of fit: {self.test_result}"

    def __repr__(self) -> str:
        return f"{self._table().text()}\n\n" * bool(self.model.unknowns) + self._summary()

    def _repr_html_(self) -> str:
        return self._table().html() + paragraph(self._summary())


def _warn_of_unequal_scatter(model: BaseModel, test: LackOfFitTest, responses: Array, residuals: Array) -> None:
    """By the replicates, or without any by the residuals."""
    has_replicates, ones = test.saturated.rank < len(responses), np.ones((len(responses), 1))
    pure = [test.saturated.pure_error(values[:, None], ones) for values in responses.T]
    squares = np.array(pure) if has_replicates else (residuals**2).sum(axis=0)
    if squares.max() > _UNEQUAL**2 * squares.min() + 1e-20 * (responses**2).sum():
        warnings.warn(
            f"The responses of {model.label!r} share one variance, but {model.responses[squares.argmax()]!r} scatters "
            f"far more than {model.responses[squares.argmin()]!r}, and drowns it. Give each its own with "
            "noise=Noise.normal(sd={...}).",
            PolydiscWarning,
            stacklevel=4,
        )


def _responses_for(model: BaseModel, runs: Runs) -> Array:
    """As (run, response), in the model's order."""
    if not isinstance(runs, Runs):
        raise SpellingError(f"A model is fitted to Runs, such as Runs(space, points, responses), not {runs!r:.80}.")
    if runs.responses is None:
        raise InputError(
            'The runs have no responses. Name their column, as in Runs.read(path, space, response="yield").'
        )
    for expression in model.expressions:
        runs.space.require_factors(expression, model)
    named = runs.responses if isinstance(runs.responses, dict) else {EVERY_RESPONSE: runs.responses}
    if len(named) == len(model.responses) == 1:
        named = dict(zip(model.responses, named.values(), strict=True))
    if not named.keys() >= set(model.responses):
        raise InputError(f"The model {model.label!r} has {listed(model.responses)}, but the runs have {listed(named)}.")
    responses = np.column_stack([named[response] for response in model.responses])
    laws.require_possible(model, responses)
    return responses


def _variances(fitter: Fitter, values: dict[str, float]) -> tuple[dict[str, float], int]:
    """The diagonal of the inverse information, with NaN where it has none, and its rank."""
    estimand = Estimand(fitter.model, tuple((name, exact(value)) for name, value in values.items()))
    columns, blends = Terms(estimand.rows, fitter.factors, fitter.points).at({})
    padded = np.vstack([columns, np.zeros(blends.shape)])
    _, sizes, directions = np.linalg.svd(padded, full_matrices=False)
    moves, is_seen = blends @ directions.T, sizes > RANK_CUTOFF
    variances = ((moves[:, is_seen] / sizes[is_seen]) ** 2).sum(axis=1)
    # Blends that cancel exactly have no scale of their own, so any share in one counts.
    is_lost = np.abs(moves[:, ~is_seen]).sum(axis=1) > _UNSEEN_SHARE * np.abs(moves).sum(axis=1)
    is_lost |= (blends[:, ~columns.any(axis=0)] != 0).any(axis=1)
    found = dict(zip(estimand.names, np.where(is_lost, np.nan, variances).tolist(), strict=True))
    return dict.fromkeys(values, 0.0) | found, int(is_seen.sum())
