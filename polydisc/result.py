"""What a solve returns."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, TypeVar

from .certificate import Certificate
from .errors import InputError, PowerError
from .experiment.allocation import Allocator
from .experiment.cautions import notes
from .experiment.exact import ExactDesign
from .experiment.fewest import fewest_points
from .experiment.limits import checked_runs
from .experiment.picture import picture_of
from .experiment.power import checked_sigma, lack_of_fit_tests
from .experiment.rules import block_sizes
from .experiment.sample_size import Target, smallest_sample
from .findings import EstimationResult, PairResult, findings_of, findings_table
from .modeling.design import Design, as_runs
from .modeling.immutable import Immutable
from .modeling.inputs import Points
from .modeling.runs import Runs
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

Finding = TypeVar("Finding", PairResult, EstimationResult)


class Result(Immutable):
    """What `problem.solve()` returns."""

    problem: DiscriminationProblem
    design: Design
    value: float
    """The design's own criterion."""
    certificate: Certificate
    steps: tuple[Step, ...]
    _solution: Solution

    def __init__(self, problem: DiscriminationProblem, solution: Solution, steps: tuple[Step, ...]) -> None:
        self._set(problem=problem, design=solution.design, value=solution.value, steps=steps)
        self._set(certificate=Certificate.of(solution), _solution=solution)

    @cached_property
    def _findings(self) -> list[PairResult | EstimationResult]:
        return findings_of(self._solution)

    def _found(self, kind: type[Finding], progress: bool | None = None) -> tuple[Finding, ...]:
        with Clock(progress=progress, status="finding the closest fits"):
            return tuple(each for each in self._findings if isinstance(each, kind))

    @property
    def pairs(self) -> tuple[PairResult, ...]:
        return self._found(PairResult)

    @property
    def estimations(self) -> tuple[EstimationResult, ...]:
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

        `blocks` is a number of near-equal blocks or a list of their sizes, and each shifts the response by its own
        unknown constant. On levels or candidates, no setting is run more than `max_replicates` times in all.
        """
        self._require_new_runs(n := checked_runs(n, "The number of runs"))
        blocks = 1 if blocks is None and self._follows_blocks else blocks
        cap = None if max_replicates is None else checked_runs(max_replicates, "max_replicates")
        with Clock(progress=progress, status=f"placing {n} runs"):
            return ExactDesign.planned(self._solution, *self._allocator.allocate(n, block_sizes(n, blocks), cap))

    def score(self, design: Design | Runs | Points) -> ExactDesign:
        """Your own runs with their value, efficiency and power: a Design that has counts, or one row a run."""
        if isinstance(design, Runs):
            design = Design(design.space, design.points, blocks=design.blocks)
        design = as_runs(self.problem.space, design, "The design to score")
        self._require_new_runs(0 if design.counts is None else int(design.counts.sum()))
        if design.blocks is None and self._follows_blocks:
            design = Design(design.space, design.points, design.counts, blocks=[1] * len(design))
        with Clock(progress=None, status="scoring the runs"):
            return ExactDesign.of(self._solution, design)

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
        self, sigma: float | None = None, power: float = 0.8, alpha: float = 0.05, *, progress: bool | None = None
    ) -> int:
        """The fewest runs found for which `exact(n).power(sigma, alpha)` reaches `power`."""
        if self.problem.given is not None:
            raise PowerError(
                "With given runs, the best design depends on how many are added. Solve for each "
                "new_runs of interest and use result.exact(new_runs).power(sigma)."
            )
        goal, design = self._solution.goal, self.design
        with Clock(progress=progress) as clock:
            tests = lack_of_fit_tests(goal, design.points, design.weights, goal)
            target = Target.checked(checked_sigma(goal, sigma), power, alpha)

            def sketch(n: int) -> ExactDesign:
                clock.status = f"trying {n} runs"
                return ExactDesign.planned(self._solution, goal, self._allocator.sketch(n), is_final=False)

            def exact(n: int) -> ExactDesign:
                clock.status = f"trying {n} runs in full"
                return ExactDesign.planned(self._solution, *self._allocator.allocate(n, None, None), is_final=False)

            return smallest_sample(tests, target, self._solution.value, sketch, exact)

    def fewest_points(self) -> Result:
        """An equally good design on as few points as can be found, under the same proof."""
        with Clock(progress=None, status="looking for fewer points"):
            found = fewest_points(self._solution)
        return self if found is self._solution else Result(self.problem, found, self.steps)

    def plot(self) -> Figure:
        """The sensitivity function and the design. Needs matplotlib."""
        optional("matplotlib", "Result.plot")
        from .report.plots import draw

        with Clock(progress=None, status="drawing"):
            return draw(picture_of(self._solution))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem, the design and the proof as JSON."""
        problem = self.problem
        statement = Statement(problem.comparison, problem.space, problem.given, problem.new_runs)
        document.save(path, statement, self._solution, self.steps)

    @classmethod
    def load(
        cls, path: str | PathLike[str], *, time_limit: float | None = None, progress: bool | None = None
    ) -> Result:
        """Read a saved result and check its certificate afresh."""
        saved = document.read(path)
        comparison, space, given, new_runs = saved.statement
        with document.reporting_damage(path):
            problem = (comparison @ space).after(given, new_runs)
        tolerance, time_limit = checked_settings(saved.tolerance, time_limit)
        with Clock(time_limit, progress, "checking the saved proof") as clock:
            return cls(problem, rechecked(saved, problem.compile(tolerance, clock), tolerance, clock), saved.steps)

    @cached_property
    def _shown(self) -> tuple[Table, str]:
        with Clock(progress=None, status="finding the closest fits") as clock:
            pairs, estimations = self._found(PairResult, False), self._found(EstimationResult, False)
            table = findings_table(pairs, estimations, self.problem.comparison.is_standardized, clock)
            return table, self._summary(pairs)

    def _summary(self, pairs: Iterable[PairResult]) -> str:
        held = {note: None for pair in pairs for note in pair.on_bounds}
        lines = [f"note: {note}, so the design may depend on that bound" for note in held]
        lines += [
            "note: these figures leave out the blocks of the runs already made; exact() allows for them"
        ] * self._follows_blocks
        lines += notes(self._solution.goal, self.design, self._solution.points)
        return "\n".join([f"value: {self.value:.7g}", str(self.certificate), *lines])

    def __repr__(self) -> str:
        table, summary = self._shown
        return f"{self.design}\n\n{table.text()}\n\n{summary}"

    def _repr_html_(self) -> str:
        table, summary = self._shown
        return self.design._repr_html_() + table.html() + paragraph(summary)
