"""A model fitted to runs."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np

from .conclusion import lack_of_fit_in_words, notes_on_fit, p_as_text
from .data import laws
from .data.bands import band_for_a_run, band_for_means, predicted
from .data.criteria import criteria_of
from .data.estimate import Estimate
from .data.lack_of_fit import LackOfFitTest
from .data.profile import Interval, Profiles
from .data.table import length_of
from .errors import InputError, PolydiscWarning, SpellingError
from .modeling.base_model import BaseModel, unknowns_of
from .modeling.expansion import Expansion
from .modeling.expression import Expression, expansion_of
from .modeling.immutable import Immutable, read_only
from .modeling.inputs import Points
from .modeling.noise import EVERY_RESPONSE
from .modeling.poly_model import PolyModel
from .modeling.runs import Runs
from .modeling.space import geometry_of
from .numerics.clock import Clock
from .numerics.numbers import Array, positive_number
from .numerics.threads import cached_property
from .report.extras import optional
from .report.tables import Table, paragraph

if TYPE_CHECKING:
    import pandas

# Responses whose scatter differs by this factor should not share a variance.
_UNEQUAL = 10
_SHOWN_LEVEL = 0.95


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
        A spread that the runs estimate is taken on N - p degrees of freedom, and overdispersion widens them.
    covariance : ndarray
        Of the estimates, with those standard errors squared on its diagonal.
    dispersion : float
        The variance of the residuals over the one that the noise states, or NaN if it states none.
    undetermined : tuple of str
        The names of the parameters that the runs do not determine.
    rss : float
        The plain sum of the squared `residuals`. For counts and proportions the printed fit has the deviance instead.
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
        As (run, response), with the blocks' shifts. The residual of a missing response is NaN. For successes
        out of trials both are proportions.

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
    covariance: Array
    dispersion: float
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
    _estimate: Estimate

    def __init__(self, model: BaseModel, runs: Runs) -> None:
        estimate = Estimate(model, runs)
        self._set(model=model, runs=runs, proven=estimate.fitted.is_proven, _estimate=estimate)
        self._set(lack_of_fit=estimate.statistic.p_value, is_approximate=not estimate.statistic.is_exact)
        self._set(dispersion=estimate.scatter.dispersion)
        self._set_residuals(estimate)
        self._set_parameters(estimate)
        self._set(log_likelihood=estimate.log_likelihood, **criteria_of(estimate)._asdict())
        if estimate.fitter.model.noise is None and len(model.responses) > 1:
            _warn_of_unequal_scatter(model, estimate.test, estimate.responses, self.residuals)

    def _set_residuals(self, estimate: Estimate) -> None:
        fitter, fitted, observations = estimate.fitter, estimate.fitted, estimate.observations
        first_rows = np.unique(observations.run_of_row, return_index=True)[1]
        means, _ = laws.moments(fitter.shifted, fitted.parameters, fitter.factors, fitter.points[first_rows])
        self._set(fitted_values=read_only(means), residuals=read_only(observations.by_run(estimate.responses) - means))
        self._set(rss=fitted.squares if fitter.model.noise is None else float(np.nansum(self.residuals**2)))

    def _set_parameters(self, estimate: Estimate) -> None:
        names, root = self.model.parameter_names, estimate.covariance_root
        is_open = np.array([name in estimate.uncertainty.undetermined for name in names], dtype=bool)
        is_fixed = np.array([each.low == each.high for each in unknowns_of(self.model)], dtype=bool)
        root = np.column_stack([np.where(is_fixed[:, None], 0, root), np.where(is_open, np.nan, 0)])
        with np.errstate(over="ignore"):  # a standard error can be a float while its square is not
            covariance = root @ root.T
        self._set(
            parameters=read_only(np.where(is_open, np.nan, list(estimate.values.values()))),
            standard_errors=read_only(length_of(root, axis=1)),
            covariance=read_only(covariance),
            undetermined=tuple(name for name in names if name in estimate.uncertainty.undetermined),
        )

    @property
    def _terms(self) -> list[str]:
        """What each coefficient multiplies, if the model is a list of terms."""
        return list(map(str, self.model.terms)) if isinstance(self.model, PolyModel) else []

    def _position(self, name: str) -> int:
        names = self.model.parameter_names
        if isinstance(self.model, PolyModel) and name not in (*names, *self._terms):
            # A term may also be named as it is multiplied out: "x*y" for y*x.
            name = dict(zip((str(expansion_of(term)) for term in self.model.terms), names, strict=True)).get(name, name)
        if name not in (*names, *self._terms):
            raise InputError(
                f"The model {self.model.label!r} has no parameter {name!r}. It has {', '.join(names) or 'none'}."
            )
        return names.index(name) if name in names else self._terms.index(name)

    def __getitem__(self, name: str) -> float:
        """One parameter's estimate, as in `fit["K"]`.

        Parameters
        ----------
        name : str
            One of `model.parameter_names`, or a `PolyModel`'s term as it prints, such as "x*y".

        Returns
        -------
        float
            NaN if the runs do not determine it.

        Raises
        ------
        InputError
            If the model has no such parameter.
        """
        return float(self.parameters[self._position(name)])

    @cached_property
    def _profiles(self) -> Profiles:
        return Profiles(self._estimate)

    def interval(self, quantity: str | Expression, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval by profile likelihood, which follows a curved or lopsided uncertainty.

        Parameters
        ----------
        quantity : str or Expression
            A parameter's name, or an expression in parameters, such as `log(2) / k` for a half-life. For a
            `PolyModel`, a term's text or an expression in `Parameter("theta0")`, ...
        level : float, optional

        Returns
        -------
        low, high : float
            A side that the data leave open reaches the bound, or infinity.

        Raises
        ------
        InputError
            If the quantity holds a factor, or a parameter that the model lacks, or the level is not between 0 and 1.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, Model, Parameter, Runs, exp, log
        >>> t, k = Factor("t", 0, 8), Parameter("k", 0.01, 10)
        >>> runs = Runs(DesignSpace(t), [0, 1, 2, 4, 6, 8], [10.1, 6.9, 5.1, 2.4, 1.3, 0.6])
        >>> fit = Model(Parameter("A") * exp(-k * t)).fit(runs)
        >>> [round(end, 2) for end in fit.interval(log(2) / k)]
        [1.85, 2.1]
        """
        level = positive_number(level, "The level of an interval", below=1)
        low, high, *_ = self._profiles.interval(self._in_own_parameters(quantity), level)
        return float(low), float(high)

    def _in_own_parameters(self, quantity: str | Expression) -> Expansion:
        """Parameters are known by their names alone."""
        unknowns = unknowns_of(self.model)
        if isinstance(quantity, str):
            return Expansion.named(unknowns[self._position(quantity)])
        if not isinstance(quantity, Expression):
            raise SpellingError(
                f"A quantity is a parameter's name or an expression in parameters, not {quantity!r:.80}."
            )
        expansion = expansion_of(quantity)
        if expansion.variables:
            raise InputError(
                f"{quantity} holds the factor {next(iter(expansion.variables))!r}, so it is no single quantity. Put a "
                "number in its place, use band() for the mean, or give a PolyModel's term as text."
            )
        own = {name: Expansion.named(unknowns[self._position(name)]) for name in expansion.names}
        return expansion.substituted(own)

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
        return self._named(predicted(self._estimate, geometry_of(self.runs.space).as_points(points)))

    def band(
        self, points: Points, level: float = 0.95, *, new_run: bool = False
    ) -> tuple[Array | dict[str, Array], Array | dict[str, Array]]:
        """A pointwise band for the mean, or for one more run, in the average block.

        It is exact for a free linear model with normal errors, and otherwise rests on the model's slopes at the fit.

        Parameters
        ----------
        points : array_like or DataFrame
            As for `predict`.
        level : float, optional
        new_run : bool, optional
            Whether it is for one more response, with its own error. Under binomial noise that is a single trial.

        Returns
        -------
        low, high : ndarray or dict
            Each in the form that `predict` returns.

        Raises
        ------
        InputError
            If the level is not between 0 and 1, or `new_run` is asked of runs that each have their own sd.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel, Runs
        >>> x = Factor("x", 0, 4)
        >>> fit = PolyModel.linear(x).fit(Runs(DesignSpace(x), [0, 1, 2, 3, 4], [0.1, 0.9, 2.1, 2.9, 4.1]))
        >>> [side.round(2).tolist() for side in fit.band([2, 4])]
        [[1.84, 3.71], [2.2, 4.33]]
        """
        level = positive_number(level, "The level of a band", below=1)
        points = geometry_of(self.runs.space).as_points(points)
        low, high = (band_for_a_run if new_run else band_for_means)(self._estimate, points, level)
        return self._named(low), self._named(high)

    def _named(self, table: Array) -> Array | dict[str, Array]:
        named = dict(zip(self.model.responses, table.T, strict=True))
        return named.get(EVERY_RESPONSE, named)

    @cached_property
    def _intervals(self) -> list[Interval]:
        with Clock(progress=None, status="finding the intervals"):
            return [self._profiles.interval(Expansion.named(each), _SHOWN_LEVEL) for each in unknowns_of(self.model)]

    @property
    def _p_values(self) -> Array:
        """Wald's, for each parameter being 0. NaN if its bounds rule that out, or the runs show no error."""
        may_be_zero = [each.low <= 0 <= each.high and each.low < each.high for each in unknowns_of(self.model)]
        with np.errstate(all="ignore"):
            p_values = self._estimate.scatter.p_value((self.parameters / self.standard_errors) ** 2, 1)
        return np.where(may_be_zero, np.nan if self._estimate.fits_exactly else p_values, np.nan)

    def to_frame(self) -> pandas.DataFrame:
        """The printed table, with a row a parameter.

        Returns
        -------
        pandas.DataFrame
            Indexed by name. Its columns are a `PolyModel`'s `term`, `estimate`, `standard_error`, the `low` and `high`
            ends of the 95% interval, and the `p_value` of the parameter being 0, if its bounds allow that.

        Raises
        ------
        MissingExtraError
            If pandas is not installed.
        """
        frames = optional("pandas", "to_frame")
        columns = {
            **({"term": self._terms} if self._terms else {}),
            "estimate": self.parameters,
            "standard_error": self.standard_errors,
            "low": [each.low for each in self._intervals],
            "high": [each.high for each in self._intervals],
            "p_value": self._p_values,
        }
        return frames.DataFrame(columns, index=frames.Index(self.model.parameter_names, name="parameter"))

    def _table(self) -> Table:
        rows = []
        for k, name in enumerate(self.model.parameter_names):
            interval, error, p_value = self._intervals[k], self.standard_errors[k], self._p_values[k]
            rows.append(
                [
                    name,
                    *self._terms[k : k + 1],
                    "not determined" if name in self.undetermined else f"{self.parameters[k]:.7g}",
                    "" if np.isnan(error) else f"{error:.3g}",
                    _interval_in_words(interval),
                    "" if np.isnan(p_value) else p_as_text(p_value),
                ]
            )
        header = ["parameter", *(["term"] if self._terms else []), "estimate", "standard error", "95% interval", "p"]
        return Table(header, rows, (0, len(header) - 2, *([1] if self._terms else [])))

    def _summary(self) -> str:
        proof = "proven to be the best fit" if self.proven else "the best fit found"
        name, misfit = misfit_of(self)
        figures = [f"{name} {misfit:.7g}", f"AICc {self.aicc:.2f}"]
        if not math.isnan(self.dispersion):
            figures.append(f"dispersion {self.dispersion:.3g}")
        figures.append(f"lack of fit: {lack_of_fit_in_words(self._estimate)}")
        notes = [f"note: {note}" for note in notes_on_fit(self._estimate)]
        return "\n".join([f"{self.model.label}: {proof}", ", ".join(figures), *notes])

    def __repr__(self) -> str:
        return f"{self._table().text()}\n\n{self._summary()}" if unknowns_of(self.model) else self._summary()

    def _repr_html_(self) -> str:
        return self._table().html() + paragraph(self._summary())


def estimate_of(fit: Fit) -> Estimate:
    return fit._estimate


def misfit_of(fit: Fit) -> tuple[str, float]:
    """The figure to print, with its name. Plain squares would hide how far counts and proportions are off."""
    deviance = fit._estimate.deviance
    return ("rss", fit.rss) if deviance is None else ("deviance", deviance)


def _interval_in_words(interval: Interval) -> str:
    """With enough digits to tell the ends apart."""
    low, high = interval.low, interval.high
    digits = 4
    if 0 < high - low < math.inf:
        digits = min(3 + max(math.ceil(math.log10(max(-low, high) / (high - low))), 1), 15)
    sides = [
        side for side, is_open in (("below", interval.is_open_below), ("above", interval.is_open_above)) if is_open
    ]
    return f"{low:.{digits}g} to {high:.{digits}g}" + (f", open {' and '.join(sides)}" if sides else "")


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
