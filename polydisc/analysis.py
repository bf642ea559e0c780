"""What runs say about a problem's models, and which runs should come next."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .conclusion import conclusion_of, lack_of_fit_in_words, notes_on_analysis, p_in_words
from .data.contest import Contest, are_comparable
from .data.criteria import common_dispersion, criteria_of
from .data.estimate import Estimate
from .data.picture import data_views
from .errors import IndistinguishableError, InputError, SpellingError
from .experiment.exact import ExactDesign
from .experiment.limits import checked_runs
from .fit import Fit, estimate_of, misfit_of
from .follow_up import FollowUp
from .modeling.base_model import BaseModel
from .modeling.immutable import Immutable, read_only
from .modeling.runs import Runs, batches_in
from .numerics.clock import Clock
from .numerics.numbers import Array, positive_number
from .numerics.threads import cached_property
from .report.extras import optional
from .report.tables import Table, paragraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .problem import DiscriminationProblem


class Analysis(Immutable):
    """Each model of a problem fitted to some runs and tested. `problem.analyze(runs)` returns one.

    A model faces its test of fit and one test against each rival. Together they rule out a true model with
    probability `alpha`.

    Parameters
    ----------
    problem : DiscriminationProblem
        Whose models to fit.
    runs : Runs
        With their responses.
    alpha : float, optional

    Attributes
    ----------
    problem, runs, alpha
        As given.
    fits : tuple of Fit
        One for each model, in the problem's order.

    Raises
    ------
    InputError, SpellingError
        If alpha is not between 0 and 1, or a model cannot be fitted to these runs: see `Fit`.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, PolyModel, Runs
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel.quadratic(x, name="curve") | PolyModel.linear(x, name="line")) @ DesignSpace(x)
    >>> runs = Runs(problem.space, [-1, -0.5, 0.5, 1] * 2, [1.0, 0.2, 0.3, 1.1, 0.9, 0.3, 0.2, 1.0])
    >>> [fit.model.name for fit in problem.analyze(runs).plausible]
    ['curve']
    """

    problem: DiscriminationProblem
    runs: Runs
    alpha: float
    fits: tuple[Fit, ...]
    _contest: Contest

    def __init__(self, problem: DiscriminationProblem, runs: Runs, alpha: float = 0.05) -> None:
        alpha, fits = positive_number(alpha, "alpha", below=1), []
        with Clock(progress=None) as clock:
            for model in problem.comparison.models:
                clock.status = f"fitting {model.label!r}"
                fits.append(Fit(model, runs))
        self._set(problem=problem, runs=runs, alpha=alpha, fits=tuple(fits))
        self._set(_contest=Contest([estimate_of(fit) for fit in fits], alpha))

    def p_value(self, model: BaseModel | Fit | str, *, against: BaseModel | Fit | str) -> float | None:
        """Test one model against another, nested or not: could data like these come from `model`?

        Between free linear models with normal errors it is the exact F test, against the model with the terms of
        both. Otherwise the likelihood ratio is simulated from the fit of `model`, with a fixed seed.

        Parameters
        ----------
        model, against : Model, PolyModel, Fit or str
            Two of the analysis's models, their fits or their names.

        Returns
        -------
        float or None
            1 if `model` contains the other. None if there is no test, because the runs are too few, cannot show what
            the rival adds, or show no error. A simulated one is at least 0.001 at the usual alpha, and is rough if it
            is large.

        Raises
        ------
        InputError
            If a model is not in the analysis, both are the same, or they differ in their responses or family of noise.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel, Runs
        >>> x = Factor("x", -1, 1)
        >>> curve, line = PolyModel.quadratic(x), PolyModel.linear(x)
        >>> runs = Runs(DesignSpace(x), [-1, -0.5, 0, 0.5, 1], [1.0, 0.3, -0.1, 0.2, 1.1])
        >>> round(((curve | line) @ DesignSpace(x)).analyze(runs).p_value(line, against=curve), 4)
        0.0057
        """
        null, rival = self._estimate_for(model), self._estimate_for(against)
        if null is rival:
            raise InputError(f"The model {null.model.label!r} cannot be tested against itself. Name its rival.")
        if not are_comparable(null, rival):
            raise InputError(
                f"The models {null.model.label!r} and {rival.model.label!r} differ in their responses or in their "
                "family of noise, so their likelihoods cannot be compared."
            )
        with Clock(progress=None, status="testing the models"):
            return self._contest.p_value(null, rival)

    def _estimate_for(self, model: BaseModel | Fit | str) -> Estimate:
        wanted = model.model if isinstance(model, Fit) else model
        if not isinstance(wanted, BaseModel | str):
            raise SpellingError(f"Expected one of the analysis's models, or its name, not {model!r:.80}.")
        found = [each for each in self._contest.estimates if wanted in (each.model, each.model.label)]
        if len(found) != 1:
            label, labels = getattr(wanted, "label", wanted), ", ".join(repr(fit.model.label) for fit in self.fits)
            cause = "stands for several models" if found else "is not in the analysis"
            raise InputError(f"The model {label!r} {cause}. Pass the very object that its problem has: {labels:.300}.")
        return found[0]

    @cached_property
    def plausible(self) -> tuple[Fit, ...]:
        """The fits that neither their test of fit nor a rival rules out, in the order of `fits`."""
        with Clock(progress=None, status="testing the models"):
            return tuple(fit for fit in self.fits if not self._contest.standing(estimate_of(fit)).is_rejected)

    @property
    def best(self) -> Fit:
        """Of the `plausible` fits, or else of all, that of least AICc, or of what `weights` use in its place."""
        standing = self.plausible or self.fits
        criteria = dict(zip(standing, self._criteria(standing), strict=True))
        return min(standing, key=lambda fit: (criteria[fit], len(fit.parameters)))

    @property
    def weights(self) -> Array:
        """Akaike weights in the order of `fits`, from AICc, or from AIC if any lacks an AICc. They are no test.

        If the tests allow for overdispersion, these do too: they are from QAICc, with the closest fit's dispersion.
        """
        criteria = self._criteria(self.fits)
        is_least = criteria == criteria.min()  # an exact fit has minus infinity
        likelihoods = np.exp(-np.subtract(criteria, criteria.min(), out=np.zeros(len(criteria)), where=~is_least) / 2)
        return read_only(likelihoods / likelihoods.sum())

    @property
    def _dispersion(self) -> float | None:
        return common_dispersion(self._contest.estimates)

    def _criteria(self, fits: tuple[Fit, ...]) -> Array:
        """AICc, or AIC if the runs are too few for any of them to have one."""
        dispersion = self._dispersion
        plain, corrected = np.transpose([criteria_of(estimate_of(fit), dispersion) for fit in fits])
        return plain if np.isnan(corrected).any() else corrected

    @property
    def conclusion(self) -> str:
        """In plain words, which models are ruled out and by what, and what is still open."""
        return " ".join(self._sentences)

    @cached_property
    def _sentences(self) -> list[str]:
        with Clock(progress=None, status="testing the models"):
            return conclusion_of(self._contest)

    def next(self, n: int, *, blocks: int | Iterable[int] | None = None, progress: bool | None = None) -> ExactDesign:
        """The runs to add, for whatever the analysis has left open. None is spent on a model that is ruled out.

        Between `plausible` models they discriminate, with the closer fit of each pair taken as true, and a
        `PolydiscWarning` says if that is unlikely to succeed. If one model is left, they give it a test of fit if it
        has none, and otherwise the most precise parameters.

        The design and its power take old and new runs to be equally precise. If the old ones have their own `sd`, a
        `PolydiscWarning` says so.

        Parameters
        ----------
        n : int
            How many runs, or trials, to add.
        blocks : int or list of int, optional
            A number of new blocks, or their sizes. By default there is one if the old runs had blocks.
        progress : bool, optional
            Whether to show a line of progress. By default a long call does so on a terminal or in a notebook.

        Returns
        -------
        ExactDesign
            The new runs. Its value and power are those of all runs together.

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
        >>> runs = Runs(problem.space, [-1, -1, -0.5, 0.5, 1, 1], [1.0, 0.6, 0.6, 0.4, 0.9, 0.5])
        >>> more = problem.analyze(runs).next(10)
        >>> more.points.round(6).tolist(), more.counts.tolist()
        ([[-1.0], [0.0], [1.0]], [2, 6, 2])
        """
        n = checked_runs(n, "The number of runs")
        try:
            with Clock(progress=progress, status=f"placing {n} runs"):
                return FollowUp(self.problem, self._contest, n, blocks).runs()
        except IndistinguishableError as error:
            raise InputError(
                "The runs show no difference between the fitted models to follow up. State one that would matter with "
                "model.at(...), and solve that problem with given=runs."
            ) from error

    def plot(self) -> Figure:
        """Draw the data, the fits for the average block with 95% bands for the plausible ones, and the residuals.

        Beside curves, data in blocks are drawn without their block's shift.

        Returns
        -------
        matplotlib.figure.Figure
            With a column for each response, and for each of a few categories or levels of any further factors.

        Raises
        ------
        MissingExtraError
            If matplotlib is not installed.
        """
        optional("matplotlib", "Analysis.plot")
        from .report.data_plots import draw_data

        return draw_data(data_views({estimate_of(fit): fit in self.plausible for fit in self.fits}))

    def _table(self) -> Table:
        rows, dispersion = [], self._dispersion
        for fit, weight in zip(self.fits, self.weights, strict=True):
            p_values = self._contest.standing(null := estimate_of(fit)).p_values
            rival = min(p_values, key=p_values.__getitem__, default=None)
            aicc = criteria_of(null, dispersion).aicc
            rows.append(
                [
                    fit.model.label,
                    str(len(fit.parameters)),
                    f"{misfit_of(fit)[1]:.5g}",
                    "" if math.isnan(aicc) else f"{aicc:.1f}",
                    f"{weight:.2f}",
                    "no test" if fit.lack_of_fit is None else lack_of_fit_in_words(null),
                    "" if rival is None else f"{rival.model.label}: {p_in_words(self._contest, null, rival)}",
                ]
            )
        misfit = " or ".join(dict.fromkeys(misfit_of(fit)[0] for fit in self.fits))
        criterion = "AICc" if dispersion is None else "QAICc"
        header = ["model", "parameters", misfit, criterion, "weight", "lack of fit", "strongest rival"]
        return Table(header, rows, (0, 5, 6))

    def _summary(self) -> str:
        notes = notes_on_analysis(self._contest, batches_in(self.runs))
        heading = f"conclusion, from {len(self.runs)} runs at the {100 * self.alpha:.3g}% level:"
        return "\n".join([heading, *self._sentences, *(f"note: {note}" for note in notes)])

    def __repr__(self) -> str:
        summary = self._summary()
        return f"{self._table().text()}\n\n{summary}"

    def _repr_html_(self) -> str:
        summary = self._summary()
        return self._table().html() + paragraph(summary)
