"""What a solve returns."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING

from .certificate import Certificate, certificate_of
from .errors import InputError, PowerError, TooFewRunsError
from .experiment.allocation import Allocator
from .experiment.cautions import notes
from .experiment.exact import ExactDesign, planned_design, scored_design
from .experiment.fewest import fewest_points
from .experiment.limits import checked_runs
from .experiment.picture import picture_of
from .experiment.power import checked_sigma, lack_of_fit_tests
from .experiment.rules import block_sizes
from .experiment.sample_size import Target, smallest_sample
from .findings import EstimationResult, Finding, Findings, PairResult
from .modeling.design import Design, as_runs
from .modeling.immutable import Immutable
from .modeling.inputs import Points
from .modeling.runs import Runs, sizes_of
from .numerics.clock import Clock
from .numerics.threads import cached_property
from .report.extras import optional
from .report.tables import Table, paragraph
from .solver.certificate.verdict import Solution
from .solver.search import Step
from .solver.solve import checked_settings
from .storage import document
from .storage.document import Statement
from .storage.recheck import rechecked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .problem import DiscriminationProblem


class Result(Immutable):
    """An optimal design with its proof, and the way from there to an experiment. `problem.solve()` returns one.

    Attributes
    ----------
    problem : DiscriminationProblem
    design : Design
        With shares of the runs as its weights. `exact` gives whole runs.
    value : float
        The design's own criterion.
    certificate : Certificate
        Whether it is proven optimal, and the bounds.
    steps : tuple of Step
        What each stage of the solve achieved.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, PolyModel
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
    >>> round(problem.solve().value, 6)
    0.25
    """

    problem: DiscriminationProblem
    design: Design
    value: float
    certificate: Certificate
    steps: tuple[Step, ...]
    _solution: Solution

    def __init__(self, problem: DiscriminationProblem, solution: Solution, steps: tuple[Step, ...]) -> None:
        self._set(problem=problem, design=solution.design, value=solution.value, steps=steps)
        self._set(certificate=certificate_of(solution), _solution=solution)

    @cached_property
    def _findings(self) -> Findings:
        return Findings(self._solution)

    def _found(self, kind: type[Finding]) -> tuple[Finding, ...]:
        with Clock(progress=None, status="finding the closest fits"):
            return self._findings.of_kind(kind)

    @property
    def pairs(self) -> tuple[PairResult, ...]:
        """A `PairResult` for each pair: its distance on the design, and its closest parameters."""
        return self._found(PairResult)

    @property
    def estimations(self) -> tuple[EstimationResult, ...]:
        """An `EstimationResult` for each `Estimation`."""
        return self._found(EstimationResult)

    def exact(
        self,
        n: int,
        blocks: int | Iterable[int] | None = None,
        max_replicates: int | None = None,
        *,
        progress: bool | None = None,
    ) -> ExactDesign:
        """The best design of exactly n runs that rounding and exchange find.

        Parameters
        ----------
        n : int
        blocks : int or list of int, optional
            A number of near-equal blocks, or their sizes. Each shifts the response by its own unknown constant.
        max_replicates : int, optional
            On levels or candidates, the most runs of one setting.
        progress : bool, optional
            Whether to show a line of progress. By default a long call does so on a terminal or in a notebook.

        Returns
        -------
        ExactDesign
            Its `efficiency` says how far it can be from the best.

        Raises
        ------
        TooFewRunsError
            If no n runs were found that tell the models apart.
        InputError
            If the blocks do not add up to n, or the problem was solved for another number of new runs.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> problem.solve().exact(8).counts.tolist()
        [2, 4, 2]
        """
        self._require_new_runs(n := checked_runs(n, "The number of runs"))
        blocks = 1 if blocks is None and self._follows_blocks else blocks
        cap = None if max_replicates is None else checked_runs(max_replicates, "max_replicates")
        with Clock(progress=progress, status=f"placing {n} runs"):
            return planned_design(self._solution, *self._allocator.allocate(n, block_sizes(n, blocks), cap))

    def score(self, design: Design | Runs | Points) -> ExactDesign:
        """Judge runs of your own against the optimum.

        Parameters
        ----------
        design : Design with counts, Runs, array_like or DataFrame
            The last two have one row a run.

        Returns
        -------
        ExactDesign
            With their value, efficiency and power.

        Raises
        ------
        InputError
            If a run is outside the space, or the design has only weights.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> round(problem.solve().score([-1, -0.5, 0, 0.5, 1]).efficiency, 4)
        0.7
        """
        if isinstance(design, Runs):
            design = Design(design.space, design.points, sizes_of(design), blocks=design.blocks)
        design = as_runs(self.problem.space, design, "The design to score")
        self._require_new_runs(0 if design.counts is None else int(design.counts.sum()))
        if design.blocks is None and self._follows_blocks:
            design = Design(design.space, design.points, design.counts, blocks=[1] * len(design))
        with Clock(progress=None, status="scoring the runs"):
            return scored_design(self._solution, design)

    @property
    def _follows_blocks(self) -> bool:
        """After runs in blocks, the new ones are a block too."""
        return self._solution.goal.given_blocks is not None

    def _require_new_runs(self, n: int) -> None:
        if self.problem.new_runs not in (None, n):
            raise InputError(
                f"This result is for {self.problem.new_runs} new runs, and the best way to spend {n} "
                f"differs. Solve again with new_runs={n}."
            )

    @cached_property
    def _allocator(self) -> Allocator:
        return Allocator(self._solution)

    def sample_size(
        self,
        sigma: float | None = None,
        power: float = 0.8,
        alpha: float = 0.05,
        *,
        blocks: int | None = None,
        progress: bool | None = None,
    ) -> int:
        """The fewest runs found for which `exact(n, blocks).power(sigma, alpha)` is high enough.

        Parameters
        ----------
        sigma : float, optional
            The standard deviation of one run. Leave it out if the models have a `Noise`.
        power : float, optional
            The chance wanted of rejecting the wrong model.
        alpha : float, optional
            The level of the test.
        blocks : int, optional
            A number of near-equal blocks, as for `exact`.
        progress : bool, optional
            Whether to show a line of progress. By default a long call does so on a terminal or in a notebook.

        Returns
        -------
        int

        Raises
        ------
        PowerError
            If the problem has given runs, or no test whose power could be stated.
        InputError
            If sigma is missing, or a probability is not between 0 and 1.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> problem.solve().sample_size(sigma=0.5)
        11
        """
        if self.problem.given is not None:
            raise PowerError(
                "With given runs, the best design depends on how many are added. Solve for each "
                "new_runs of interest and use result.exact(new_runs).power(sigma)."
            )
        if isinstance(blocks, Iterable):
            raise InputError("The sizes of blocks would fix the number of runs. Give blocks= the number of blocks.")
        count = 1 if blocks is None else checked_runs(blocks, "The number of blocks")
        goal, design = self._solution.goal, self.design
        with Clock(progress=progress) as clock:
            tests = lack_of_fit_tests(goal, design.points, design.weights, goal)
            target = Target.checked(checked_sigma(goal, sigma), power, alpha)

            def sketch(n: int) -> ExactDesign:
                clock.status = f"trying {n} runs"
                return planned_design(self._solution, goal, self._allocator.sketch(n), is_final=False)

            def exact(n: int) -> ExactDesign:
                clock.status = f"trying {n} runs in full"
                if n < count:
                    raise TooFewRunsError(f"{n} runs cannot fill {count} blocks.")
                found = self._allocator.allocate(n, block_sizes(n, blocks), None)
                return planned_design(self._solution, *found, is_final=False)

            return smallest_sample(tests, target, self._solution.value, sketch, exact)

    def fewest_points(self) -> Result:
        """An equally good design on as few points as can be found, where many designs are optimal.

        Returns
        -------
        Result
            Under the same proof. It is this one if no fewer were found.
        """
        with Clock(progress=None, status="looking for fewer points"):
            found = fewest_points(self._solution)
        return self if found is self._solution else Result(self.problem, found, self.steps)

    def plot(self) -> Figure:
        """Draw the sensitivity function, whose peaks the design's points lie on.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        MissingExtraError
            If matplotlib is not installed.
        """
        optional("matplotlib", "Result.plot")
        from .report.plots import draw

        with Clock(progress=None, status="drawing"):
            return draw(picture_of(self._solution))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem, the design and the proof as JSON, which every later release can `load`.

        Parameters
        ----------
        path : str or path-like

        Raises
        ------
        OSError
            If the file cannot be written.
        LimitError
            If a nested model is too long to write out.
        """
        problem = self.problem
        statement = Statement(problem.comparison, problem.space, problem.given, problem.new_runs)
        document.save(path, statement, self._solution, self.steps)

    @classmethod
    def load(
        cls, path: str | PathLike[str], *, time_limit: float | None = None, progress: bool | None = None
    ) -> Result:
        """Read a saved result, and check its certificate afresh.

        Parameters
        ----------
        path : str or path-like
        time_limit : float, optional
            Seconds for that check, after which the verdict may be "undecided".
        progress : bool, optional
            Whether to show a line of progress. By default a long call does so on a terminal or in a notebook.

        Returns
        -------
        Result

        Raises
        ------
        InputError
            If the file is damaged, or is from a later release.
        OSError
            If it cannot be read.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel, Result
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     problem.solve().save(f"{folder}/design.json")
        ...     Result.load(f"{folder}/design.json").certificate.optimal
        True
        """
        from .problem import DiscriminationProblem, compile_goal

        saved = document.read(path)
        comparison, space, given, new_runs = saved.statement
        with document.reporting_damage(path):
            problem = DiscriminationProblem(comparison, space, given=given, new_runs=new_runs)
        tolerance, time_limit = checked_settings(saved.tolerance, time_limit)
        with Clock(time_limit, progress, "checking the saved proof") as clock:
            return cls(
                problem, rechecked(saved, compile_goal(problem, tolerance, clock), tolerance, clock), saved.steps
            )

    @cached_property
    def _shown(self) -> tuple[Table, str]:
        with Clock(progress=None, status="finding the closest fits") as clock:
            return self._findings.table(self.problem.comparison.is_standardized, clock), self._summary()

    def _summary(self) -> str:
        lines = [f"note: {note}, so the design may depend on that bound" for note in self._findings.on_bounds]
        if self._follows_blocks:
            lines.append("note: these figures leave out the blocks of the runs already made; exact() allows for them")
        lines += notes(self._solution.goal, self.design, self._solution.points)
        return "\n".join([f"value: {self.value:.7g}", str(self.certificate), *lines])

    def __repr__(self) -> str:
        table, summary = self._shown
        return f"{self.design}\n\n{table.text()}\n\n{summary}"

    def _repr_html_(self) -> str:
        table, summary = self._shown
        return self.design._repr_html_() + table.html() + paragraph(summary)
