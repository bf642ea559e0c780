"""What runs say about a problem's models, and which runs should come next."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .errors import IndistinguishableError, InputError
from .experiment.exact import ExactDesign
from .fit import Fit
from .modeling.comparison import Aim, Comparison, Pair
from .modeling.estimand import Estimand
from .modeling.immutable import Immutable
from .modeling.runs import Runs
from .numerics.clock import Clock
from .numerics.numbers import exact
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
    """What `problem.analyze(runs)` returns."""

    problem: DiscriminationProblem
    runs: Runs
    fits: tuple[Fit, ...]
    """One for each model, in the problem's order."""

    def __init__(self, problem: DiscriminationProblem, runs: Runs) -> None:
        fits = []
        with Clock(progress=None) as clock:
            for model in problem.comparison.models:
                clock.status = f"fitting {model.label!r}"
                fits.append(Fit(model, runs))
        self._set(problem=problem, runs=runs, fits=tuple(fits))

    @property
    def best(self) -> Fit:
        """Of those that no test rejects, or else of all, that of least AICc, or of least AIC if any lacks an AICc."""
        standing = [fit for fit in self.fits if not _is_rejected(fit)] or list(self.fits)
        has_aicc = not any(math.isnan(fit.aicc) for fit in standing)
        return min(standing, key=lambda fit: (fit.aicc if has_aicc else fit.aic, len(fit.parameters)))

    @property
    def conclusion(self) -> str:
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
            for reason in dict.fromkeys(fit.test_result for fit in untested):
                parts.append(f"for {_names([fit for fit in untested if fit.test_result == reason])}, {reason}")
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
        """The n runs most likely to settle it. In each pair the closer fit is taken as true, and the other is free."""
        fits, old = {fit.model: fit for fit in self.fits}, self.problem.comparison

        def updated(aim: Aim) -> Aim:
            if isinstance(aim, Estimand):
                return Estimand(
                    aim.model, tuple((name, exact(value)) for name, value in fits[aim.model].values.items())
                )
            truth, rival = sorted(
                (fits[model] for model in aim), key=lambda fit: (-fit.log_likelihood, -len(fit.parameters))
            )
            return Pair(truth.as_known(), rival.model)

        aims = {aim: updated(aim) for aim in old.aims}
        sums = tuple(tuple((weight, aims[aim]) for weight, aim in terms) for terms in old.sums)
        try:
            with Clock(progress=progress, status="solving for the fitted models") as clock:
                problem = Comparison(sums, old.is_standardized) @ self.problem.space
                result = problem.solve(progress=False, given=self.runs, new_runs=n)
                clock.status = f"placing {n} runs"
                return result.exact(n, progress=False)
        except IndistinguishableError as error:
            raise InputError(
                "The runs show no difference between the fitted models to follow up. State one that would matter with "
                "model.at(...), and solve that problem with given=runs."
            ) from error

    def plot(self) -> Figure:
        """The data with the fitted models, and their residuals. Needs matplotlib."""
        optional("matplotlib", "Analysis.plot")
        from .report.data_plots import draw_data

        return draw_data([self._view(k, response) for k, response in enumerate(self.fits[0].model.responses)])

    def _view(self, column: int, response: str) -> DataView:
        """Along the factor if there is only one, and otherwise against the fitted values."""
        factors, first = self.runs.space.factors, self.fits[0]
        observed = (first.fitted_values + first.residuals)[:, column]
        fitted = [
            Curve(fit.model.label, fit.fitted_values[:, fit.model.responses.index(response)], True) for fit in self.fits
        ]
        if len(factors) > 1:
            return DataView(response or "response", observed, fitted)
        (factor,), settings = factors, self.runs.points[:, 0]
        ticks = (
            np.array(factor.level_values)
            if factor.variable.categories
            else np.linspace(settings.min(), settings.max(), _CURVE_POINTS)
        )
        curves = []
        for fit in self.fits:
            means = fit.predict(ticks)
            curves.append(Curve(fit.model.label, means[response] if isinstance(means, dict) else means, True))
        axis = Axis(factor.variable.label, factor.variable.categories is not None, factor.variable.categories)
        return DataView(response or "response", observed, fitted, (axis, settings, ticks, curves))

    def _table(self) -> Table:
        rows = [
            [
                fit.model.label,
                str(len(fit.parameters)),
                f"{fit.rss:.5g}",
                "" if math.isnan(fit.aicc) else f"{fit.aicc:.1f}",
                "no test" if fit.lack_of_fit is None else fit.test_result,
            ]
            for fit in self.fits
        ]
        return Table(["model", "parameters", "rss", "AICc", "lack of fit"], rows, (0, 4))

    def _summary(self) -> str:
        lines = [f"conclusion, from {len(self.runs)} runs at the {_LEVEL:.0%} level: {self.conclusion}"]
        for fit in self.fits:
            lines += [f"note: the runs do not determine {', '.join(fit.undetermined)} of {fit.model.label!r}"] * bool(
                fit.undetermined
            )
            lines += [f"note: the fit of {fit.model.label!r} is the best found, but not proven"] * (not fit.proven)
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"{self._table().text()}\n\n{self._summary()}"

    def _repr_html_(self) -> str:
        return self._table().html() + paragraph(self._summary())


def _is_rejected(fit: Fit) -> bool:
    return fit.lack_of_fit is not None and fit.lack_of_fit < _LEVEL


def _names(fits: list[Fit]) -> str:
    return " and ".join(repr(fit.model.label) for fit in fits)
