"""A model fitted to runs."""

from __future__ import annotations

import math
import warnings

import numpy as np

from .data import laws
from .data.fitter import Fitted, Fitter
from .data.lack_of_fit import LackOfFitTest, Statistic
from .data.uncertainty import open_means, uncertainty_of
from .errors import InputError, PolydiscWarning, SpellingError
from .modeling.balancing import at_values
from .modeling.base_model import BaseModel, expressions_of, means_of, unknowns_of
from .modeling.immutable import Immutable, read_only
from .modeling.inputs import Points
from .modeling.model import Model
from .modeling.noise import EVERY_RESPONSE, listed, noise_at
from .modeling.runs import Runs
from .modeling.space import geometry_of, require_factors
from .numerics.numbers import Array, exact
from .report.tables import Table, paragraph

# Responses whose scatter differs by this factor should not share a variance.
_UNEQUAL = 10


class Fit(Immutable):
    """A model at the allowed parameters that fit some runs best. `model.fit(runs)` returns one.

    The fit is by least squares, or by the likelihood of the model's noise. Only observed responses count. Each block
    has its own shift, and those sum to zero over the runs, so the parameters are those of the average block.

    Parameters
    ----------
    model : Model or PolyModel
        What to fit. It needs no start values.
    runs : Runs
        With a column for each of the model's responses, in which a missing one is NaN.

    Attributes
    ----------
    model, runs
        As given.
    parameters : ndarray
        The estimates, in the order of `model.parameter_names`. One that the runs do not determine is NaN.
    standard_errors : ndarray
        In the same order, from the information matrix, so they are approximate for a nonlinear model or beside a bound.
        A spread that the runs estimate is taken on N - p degrees of freedom.
    undetermined : tuple of str
        The names of the parameters that the runs do not determine.
    rss : float
        The plain sum of the squared residuals.
    log_likelihood : float
        At its maximum. Without a `Noise`, the errors are normal with one unknown variance.
    aic, aicc : float
        Akaike's criterion, and its form for small samples, which is NaN if the observations are too few for it.
    lack_of_fit : float or None
        The p-value of the test against a mean for each setting. If there is no test, the printed fit says why.
    is_approximate : bool
        Whether that p-value rests on an approximate law.
    proven : bool
        Whether it is proven that no allowed parameters fit better.
    fitted_values, residuals : ndarray
        As (run, response), with the blocks' shifts. The residual of a missing response is NaN.

    Raises
    ------
    InputError
        If the runs lack a factor or a response of the model, hold a value that its noise cannot give, or are in several
        blocks under a noise that a shift of the mean does not suit.
    SpellingError
        If `runs` is not a `Runs`.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, Model, Parameter, Runs
    >>> s = Factor("s", 0, 50)
    >>> model = Model(Parameter("V") * s / (Parameter("K", 0.1, 50) + s))
    >>> fit = model.fit(Runs(DesignSpace(s), [1, 1, 5, 5, 50, 50], [2.1, 1.9, 5.4, 5.7, 9.1, 9.4]))
    >>> round(fit["V"], 1), round(fit["K"], 1), fit.proven
    (10.0, 4.0, True)
    """

    model: BaseModel
    runs: Runs
    parameters: Array
    standard_errors: Array
    undetermined: tuple[str, ...]
    rss: float
    log_likelihood: float
    aic: float
    aicc: float
    lack_of_fit: float | None
    is_approximate: bool
    proven: bool
    fitted_values: Array
    residuals: Array
    _fitted: Fitted
    _statistic: Statistic

    def __init__(self, model: BaseModel, runs: Runs) -> None:
        responses = _responses_for(model, runs)
        is_observed, filled = ~np.isnan(responses), _filled(responses)
        fitter = Fitter(model, runs.space, runs.points, runs.blocks, is_observed.astype(int))
        fitted = fitter.fit(fitter.goal_for(filled[None]), filled)
        means, _ = laws.moments(fitter.shifted, fitted.parameters, fitter.factors, fitter.points)
        test, residuals = LackOfFitTest(fitter), responses - means
        statistic = test(fitted, filled)
        if model.noise is None and len(model.responses) > 1:
            _warn_of_unequal_scatter(model, test, filled, residuals)
        self._set(model=model, runs=runs, proven=fitted.is_proven, _fitted=fitted, _statistic=statistic)
        self._set(lack_of_fit=statistic.p_value, is_approximate=not statistic.is_exact)
        self._set(fitted_values=read_only(means), residuals=read_only(residuals))
        self._set(rss=fitted.squares if model.noise is None else float((residuals[is_observed] ** 2).sum()))
        rank = self._set_parameters(fitter)
        self._set_likelihood(responses, rank)

    def _set_parameters(self, fitter: Fitter) -> int:
        """Returns how many the runs determine."""
        found, names = uncertainty_of(fitter, self._fitted), self.model.parameter_names
        estimates = [np.nan if name in found.undetermined else self._fitted.parameters[name] for name in names]
        self._set(
            parameters=read_only(np.array(estimates)),
            standard_errors=read_only(np.array([found.standard_errors[name] for name in names])),
            undetermined=tuple(name for name in names if name in found.undetermined),
        )
        return found.rank

    def _set_likelihood(self, responses: Array, rank: int) -> None:
        is_observed, noise = ~np.isnan(responses), self.model.noise
        count = int(is_observed.sum())
        if noise is None:
            rank += 1  # the variance
            found = -count / 2 * (math.log(2 * math.pi * self.rss / count) + 1) if self.rss else math.inf
        else:
            means, sds = self._fitted.means[is_observed], self._fitted.sds[is_observed]
            found = laws.log_likelihood(noise, means, sds, responses[is_observed])
        aicc = 2 * rank * count / (count - rank - 1) - 2 * found if count > rank + 1 else math.nan
        self._set(log_likelihood=found, aic=2 * rank - 2 * found, aicc=aicc)

    def __getitem__(self, name: str) -> float:
        """One parameter's estimate, as in `fit["K"]`.

        Parameters
        ----------
        name : str
            One of `model.parameter_names`.

        Returns
        -------
        float
            NaN if the runs do not determine it.

        Raises
        ------
        InputError
            If the model has no such parameter.
        """
        if name not in (names := self.model.parameter_names):
            raise InputError(
                f"The model {self.model.label!r} has no parameter {name!r}. It has {', '.join(names) or 'none'}."
            )
        return float(self.parameters[names.index(name)])

    def predict(self, points: Points) -> Array | dict[str, Array]:
        """The fitted mean at some settings, for the average block.

        Parameters
        ----------
        points : array_like or DataFrame
            One row a setting, with a column for each factor of the runs' space. They may lie outside it.

        Returns
        -------
        ndarray or dict
            A mean for each point, by name if the responses have names. It is NaN where the runs leave it open.

        Raises
        ------
        InputError
            If the points have the wrong number of columns, or a value that is not finite.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel, Runs
        >>> x = Factor("x", 0, 4)
        >>> runs = Runs(DesignSpace(x), [0, 4, 0, 4], [0, 8, 2, 10], blocks=["Mon", "Mon", "Tue", "Tue"])
        >>> PolyModel.linear(x).fit(runs).predict([0, 1]).round(6).tolist()
        [1.0, 3.0]
        """
        model, runs = self.model, self.runs
        points = geometry_of(runs.space).as_points(points)
        means, _ = laws.moments(model, best_values(self), runs.space.factors, points)
        if self.undetermined:
            counts = np.where(np.isnan(self.residuals), 0, 1)
            fitter = Fitter(model, runs.space, runs.points, runs.blocks, counts)
            means = np.where(open_means(fitter, best_values(self), points), np.nan, means)
        named = dict(zip(model.responses, means.T, strict=True))
        return named.get(EVERY_RESPONSE, named)

    def _table(self) -> Table:
        rows = [
            [each.name, "not determined", "", ""]
            if each.name in self.undetermined
            else [
                each.name,
                f"{value:.7g}",
                "" if np.isnan(error) else f"{error:.3g}",
                "on its bound" if each.is_near_bound(value) else "",
            ]
            for each, value, error in zip(
                unknowns_of(self.model), self.parameters.tolist(), self.standard_errors, strict=True
            )
        ]
        return Table(["parameter", "estimate", "standard error", ""], rows, (0, 3))

    def _summary(self) -> str:
        proof = "proven to be the best fit" if self.proven else "the best fit found, but not proven"
        return (
            f"{self.model.label}: {proof}\nrss {self.rss:.7g}, AICc {self.aicc:.2f}, lack of fit: {test_in_words(self)}"
        )

    def __repr__(self) -> str:
        return f"{self._table().text()}\n\n{self._summary()}" if unknowns_of(self.model) else self._summary()

    def _repr_html_(self) -> str:
        return self._table().html() + paragraph(self._summary())


def _warn_of_unequal_scatter(model: BaseModel, test: LackOfFitTest, responses: Array, residuals: Array) -> None:
    """By the replicates, or by the residuals if a response has none."""
    counts = test.counts.sum(axis=0)
    replicates = counts - [each.rank for each in test.saturated]
    if replicates[counts > 0].all():
        squares, freedoms = test.pure_errors(responses, np.ones(responses.shape)), replicates
    else:
        squares, freedoms = np.nansum(residuals**2, axis=0), counts
    variances = squares / np.where(counts > 0, freedoms, np.nan)
    widest, narrowest = int(np.nanargmax(variances)), int(np.nanargmin(variances))
    rounding = 1e-20 * (test.counts * responses**2).sum() / counts.max()
    if variances[widest] > _UNEQUAL**2 * variances[narrowest] + rounding:
        warnings.warn(
            f"The responses of {model.label!r} share one variance, but {model.responses[widest]!r} scatters "
            f"far more than {model.responses[narrowest]!r}, and drowns it. Give each its own with "
            "noise=Noise.normal(sd={...}).",
            PolydiscWarning,
            stacklevel=4,
        )


def _responses_for(model: BaseModel, runs: Runs) -> Array:
    """As (run, response), in the model's order, with NaN for a missing one."""
    if not isinstance(runs, Runs):
        raise SpellingError(f"A model is fitted to Runs, such as Runs(space, points, responses), not {runs!r:.80}.")
    if runs.responses is None:
        raise InputError(
            'The runs have no responses. Name their column, as in Runs.read(path, space, response="yield").'
        )
    for expression in expressions_of(model):
        require_factors(runs.space, expression, model)
    named = runs.responses if isinstance(runs.responses, dict) else {EVERY_RESPONSE: runs.responses}
    if len(named) == len(model.responses) == 1:
        named = dict(zip(model.responses, named.values(), strict=True))
    if not named.keys() >= set(model.responses):
        raise InputError(f"The model {model.label!r} has {listed(model.responses)}, but the runs have {listed(named)}.")
    responses = np.column_stack([named[response] for response in model.responses])
    if np.isnan(responses).all():
        raise InputError(f"No run has a value for {listed(model.responses)} of the model {model.label!r}.")
    laws.require_possible(model, responses)
    return responses


def _filled(responses: Array) -> Array:
    """With each missing response set to one that was observed, in its own column if possible. It counts for nothing."""
    filled = responses.copy()
    for column in filled.T:
        is_missing = np.isnan(column)
        column[is_missing] = np.nanmax(responses if is_missing.all() else column)
    return filled


def best_values(fit: Fit) -> dict[str, float]:
    """One choice of the parameters that fits best, with a number even for those that the runs do not determine."""
    return {name: fit._fitted.parameters[name] for name in fit.model.parameter_names}


def as_known(fit: Fit) -> Model:
    """The model at those values, for the average block, to stand as the truth in a comparison."""
    values = {name: exact(value) for name, value in best_values(fit).items()}
    means = {response: at_values(mean, values) for response, mean in means_of(fit.model).items()}
    noise = fit.model.noise and noise_at(fit.model.noise, values)
    return Model(means.get(EVERY_RESPONSE, means), noise=noise, name=f"fitted {fit.model.label}")


def test_in_words(fit: Fit) -> str:
    """The p-value of the test of fit, marked if it is approximate, or else why there is no test."""
    if fit.lack_of_fit is None:
        return f"no test: {fit._statistic.obstacle}"
    return f"p = {fit.lack_of_fit:.3g}" + (" (approximate)" if fit.is_approximate else "")
