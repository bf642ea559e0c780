"""What runs say about a problem's models, and which runs should come next."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .errors import IndistinguishableError, InputError
from .experiment.exact import ExactDesign
from .experiment.gaps import RunsMade, runs_after_gaps
from .experiment.limits import checked_runs
from .fit import Fit, as_known, best_values, test_in_words
from .modeling.comparison import Aim, Comparison, Pair, aims_of, sums_of
from .modeling.design import unchecked_design
from .modeling.estimand import Estimand
from .modeling.factor import level_values, variable_of
from .modeling.immutable import Immutable
from .modeling.runs import Runs
from .modeling.space import geometry_of
from .numerics.clock import Clock
from .numerics.numbers import Array, exact
from .report.extras import optional
from .report.tables import Table, paragraph
from .report.views import Axis, Curve, DataView

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .problem import DiscriminationProblem

_LEVEL = 0.05
# A lead in AICc of less than this is no evidence.
_CLEAR_LEAD = 2
_CURVE_POINTS = 300


class Analysis(Immutable):
    """Each model of a problem fitted to some runs and tested. `problem.analyze(runs)` returns one.

    Parameters
    ----------
    problem : DiscriminationProblem
        Whose models to fit.
    runs : Runs
        With their responses.

    Attributes
    ----------
    problem, runs
        As given.
    fits : tuple of Fit
        One for each model, in the problem's order.

    Raises
    ------
    InputError, SpellingError
        If a model cannot be fitted to these runs: see `Fit`.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, PolyModel, Runs
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel.quadratic(x, name="curve") | PolyModel.linear(x, name="line")) @ DesignSpace(x)
    >>> runs = Runs(problem.space, [-1, -0.5, 0.5, 1] * 2, [1.0, 0.2, 0.3, 1.1, 0.9, 0.3, 0.2, 1.0])
    >>> problem.analyze(runs).conclusion
    "'curve' fits; 'line' does not fit"
    """

    problem: DiscriminationProblem
    runs: Runs
    fits: tuple[Fit, ...]

    def __init__(self, problem: DiscriminationProblem, runs: Runs) -> None:
        fits = []
        with Clock(progress=None) as clock:
            for model in problem.comparison.models:
                clock.status = f"fitting {model.label!r}"
                fits.append(Fit(model, runs))
        self._set(problem=problem, runs=runs, fits=tuple(fits))

    @property
    def best(self) -> Fit:
        """The fit that the runs support best.

        Returns
        -------
        Fit
            Of those that no test rejects, or else of all, that of least AICc, or of least AIC if any lacks an AICc.
        """
        standing = [fit for fit in self.fits if not _is_rejected(fit)] or list(self.fits)
        has_aicc = not any(math.isnan(fit.aicc) for fit in standing)
        return min(standing, key=lambda fit: (fit.aicc if has_aicc else fit.aic, len(fit.parameters)))

    @property
    def conclusion(self) -> str:
        """What the tests of fit say at the 5% level.

        Returns
        -------
        str
            Which models fit, which do not, and which have no test. If several stand, also which one AICc prefers.
        """
        rejected = [fit for fit in self.fits if _is_rejected(fit)]
        untested = [fit for fit in self.fits if fit.lack_of_fit is None]
        passed = [fit for fit in self.fits if fit not in rejected + untested]
        if len(rejected) == len(self.fits):
            opening = {1: "it does not fit", 2: "neither fits"}.get(len(rejected), "none fits")
            return f"{opening}: the runs show something that no model here describes"
        if len(passed) == len(self.fits) > 1:
            parts = [f"{'both' if len(passed) == 2 else 'all'} fit: no test rejects a model"]
        else:
            groups = ((passed, "fits", "fit"), (rejected, "does not fit", "do not fit"))
            parts = [f"{_names(fits)} {many if fits[1:] else one}" for fits, one, many in groups if fits]
            for reason in dict.fromkeys(test_in_words(fit) for fit in untested):
                parts.append(f"for {_names([fit for fit in untested if test_in_words(fit) == reason])}, {reason}")
        return "; ".join(parts + self._by_aicc(passed + untested))

    def _by_aicc(self, standing: list[Fit]) -> list[str]:
        if len(standing) < 2:
            return []
        if any(math.isnan(fit.aicc) for fit in standing):
            return ["too few runs for AICc to compare them"]
        first, second = sorted(standing, key=lambda fit: fit.aicc)[:2]
        if not second.aicc - first.aicc >= _CLEAR_LEAD:
            return ["AICc does not separate them"]
        return [f"AICc prefers {first.model.label!r}, by {second.aicc - first.aicc:.1f}"]

    def next(self, n: int, *, progress: bool | None = None) -> ExactDesign:
        """The runs that are most likely to settle which model holds.

        In each pair the closer fit is taken as true, and the other model is left free. Of the runs already made, the
        responses that were observed count.

        Parameters
        ----------
        n : int
            How many runs to add.
        progress : bool, optional
            Whether to show a line of progress. By default a long call does so on a terminal or in a notebook.

        Returns
        -------
        ExactDesign
            The new runs, in a new block if the old ones had blocks. Its value and power are those of all runs together.

        Raises
        ------
        InputError
            If `n` is not a positive whole number, or the fitted models do not differ. A `LimitError` if the runs are
            too many, and a `TooFewRunsError` if no n runs were found that tell the models apart.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel, Runs
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel.quadratic(x) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> runs = Runs(problem.space, [-1, -1, -0.5, 0.5, 1, 1], [1.0, 0.6, 0.7, 0.4, 0.9, 0.5])
        >>> more = problem.analyze(runs).next(2)
        >>> more.points.round(6).tolist(), more.counts.tolist()
        ([[0.0]], [2])
        """
        n = checked_runs(n, "The number of runs")
        fits, old = {fit.model: fit for fit in self.fits}, self.problem.comparison

        def updated(aim: Aim) -> Aim:
            if isinstance(aim, Estimand):
                return Estimand(
                    aim.model, tuple((name, exact(value)) for name, value in best_values(fits[aim.model]).items())
                )
            truth, rival = sorted(
                (fits[model] for model in aim), key=lambda fit: (-fit.log_likelihood, -len(fit.parameters))
            )
            return Pair(as_known(truth), rival.model)

        aims = {aim: updated(aim) for aim in aims_of(old)}
        sums = tuple(tuple((weight, aims[aim]) for weight, aim in terms) for terms in sums_of(old))
        try:
            with Clock(progress=progress, status="solving for the fitted models") as clock:
                return self._best_runs(Comparison(sums, old.is_standardized) @ self.problem.space, n, clock)
        except IndistinguishableError as error:
            raise InputError(
                "The runs show no difference between the fitted models to follow up. State one that would matter with "
                "model.at(...), and solve that problem with given=runs."
            ) from error

    def _best_runs(self, problem: DiscriminationProblem, n: int, clock: Clock) -> ExactDesign:
        """To add to those of the runs that have a response."""
        from .problem import DiscriminationProblem, standard_goal

        observed = {
            response: ~np.isnan(residuals)
            for fit in self.fits
            for response, residuals in zip(fit.model.responses, fit.residuals.T, strict=True)
        }
        kept = np.any(list(observed.values()), axis=0)
        observed = {response: flags[kept] for response, flags in observed.items()}
        points = geometry_of(problem.space).points_from(geometry_of(self.runs.space), self.runs.points[kept])
        blocks = None if self.runs.blocks is None else self.runs.blocks[kept]
        given = unchecked_design(problem.space, points, np.ones(len(points)), blocks)
        problem = DiscriminationProblem(problem.comparison, problem.space, given=given, new_runs=n)
        if np.all(list(observed.values())):
            result = problem.solve(progress=False)
            clock.status = f"placing {n} runs"
            return result.exact(n, progress=False)
        return runs_after_gaps(standard_goal(problem), RunsMade(points, blocks, observed), n)

    def plot(self) -> Figure:
        """The data with the fitted models for the average block, and the residuals.

        Returns
        -------
        matplotlib.figure.Figure
            With a column for each response.

        Raises
        ------
        MissingExtraError
            If matplotlib is not installed.
        """
        optional("matplotlib", "Analysis.plot")
        from .report.data_plots import draw_data

        return draw_data(
            [self._view(response) for response in self.fits[0].model.responses if self._has(response).any()]
        )

    def _has(self, response: str) -> Array:
        """For each run, whether it has this response of the first model."""
        first = self.fits[0]
        return ~np.isnan(first.residuals[:, first.model.responses.index(response)])

    def _view(self, response: str) -> DataView:
        """Along the factor if there is only one, and otherwise against the fitted values."""
        factors, first, has_it = self.runs.space.factors, self.fits[0], self._has(response)
        observed = (first.fitted_values + first.residuals)[has_it, first.model.responses.index(response)]
        fitted = [
            Curve(fit.model.label, fit.fitted_values[has_it, fit.model.responses.index(response)], True)
            for fit in self.fits
        ]
        if len(factors) > 1:
            return DataView(response or "response", observed, fitted)
        (factor,), settings = factors, self.runs.points[has_it, 0]
        ticks = (
            np.array(level_values(factor))
            if variable_of(factor).categories
            else np.linspace(settings.min(), settings.max(), _CURVE_POINTS)
        )
        curves = []
        for fit in self.fits:
            means = fit.predict(ticks)
            curves.append(Curve(fit.model.label, means[response] if isinstance(means, dict) else means, True))
        axis = Axis(
            variable_of(factor).label, variable_of(factor).categories is not None, variable_of(factor).categories
        )
        return DataView(response or "response", observed, fitted, (axis, settings, ticks, curves))

    def _table(self) -> Table:
        rows = [
            [
                fit.model.label,
                str(len(fit.parameters)),
                f"{fit.rss:.5g}",
                "" if math.isnan(fit.aicc) else f"{fit.aicc:.1f}",
                "no test" if fit.lack_of_fit is None else test_in_words(fit),
            ]
            for fit in self.fits
        ]
        return Table(["model", "parameters", "rss", "AICc", "lack of fit"], rows, (0, 4))

    def _summary(self) -> str:
        lines = [f"conclusion, from {len(self.runs)} runs at the {_LEVEL:.0%} level: {self.conclusion}"]
        for fit in self.fits:
            if fit.undetermined:
                lines.append(f"note: the runs do not determine {', '.join(fit.undetermined)} of {fit.model.label!r}")
            if not fit.proven:
                lines.append(f"note: the fit of {fit.model.label!r} is the best found, but not proven")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"{self._table().text()}\n\n{self._summary()}"

    def _repr_html_(self) -> str:
        return self._table().html() + paragraph(self._summary())


def _is_rejected(fit: Fit) -> bool:
    return fit.lack_of_fit is not None and fit.lack_of_fit < _LEVEL


def _names(fits: list[Fit]) -> str:
    return " and ".join(repr(fit.model.label) for fit in fits)
