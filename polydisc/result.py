"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from .certificate import Certificate
from .errors import InputError, PowerError
from .experiment.allocation import Allocator
from .experiment.exact import ExactDesign
from .experiment.fewest import fewest_points
from .experiment.picture import picture_of
from .experiment.power import lack_of_fit_tests, smallest_sample
from .modeling.base_model import BaseModel
from .modeling.design import Design
from .modeling.immutable import Immutable, read_only
from .modeling.poly_model import PolyModel
from .numerics.clock import Clock
from .numerics.numbers import Array, positive_integer, show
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

_LISTED_PAIRS = 12
_HAIR = 1e-10


def _is_on_bound(value: float, low: float, high: float) -> bool:
    """A fit stops a hair short of a bound at which another parameter would be infinite."""
    near = _HAIR * (high - low) if high - low < float("inf") and low <= 0 else 0
    return low < high and min(value - low, high - value) <= near


@dataclass(frozen=True, eq=False)
class PairResult:
    """Two models on the result's design: their least mean loss, and the parameters that give it."""

    first: BaseModel
    second: BaseModel
    distance: float
    first_parameters: Array
    second_parameters: Array

    @property
    def fitted(self) -> tuple[dict[str, float], dict[str, float]]:
        """The two models' closest parameters by name."""
        first, second = (
            dict(zip(model.parameter_names, values.tolist(), strict=True)) for model, values in self._sides
        )
        return first, second

    @property
    def on_bounds(self) -> tuple[str, ...]:
        """A sentence for each nonlinear parameter that sits on a bound."""
        return tuple(
            f"{each.name} = {show(value)} of {model.label!r} "
            f"is on its {'lower' if value - each.low < each.high - value else 'upper'} bound"
            for model, values in self._sides
            for each, value in zip(model.unknowns, values.tolist(), strict=True)
            if each.name not in model.linear_names and _is_on_bound(value, each.low, each.high)
        )

    @property
    def _sides(self) -> list[tuple[BaseModel, Array]]:
        return [(self.first, self.first_parameters), (self.second, self.second_parameters)]

    def _listed(self) -> str:
        """A PolyModel's coefficients go by position, and a Model's by name."""
        return "; ".join(
            ", ".join(
                f"{value:.6g}" if isinstance(model, PolyModel) else f"{name} = {value:.6g}"
                for name, value in zip(model.parameter_names, values, strict=True)
            )
            for model, values in self._sides
            if len(values)
        )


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
    def pairs(self) -> tuple[PairResult, ...]:
        goal, found = self._solution.goal, []
        for position, models in enumerate(goal.compared):
            distance, first, second = goal.closest(position, self._solution.points, self.design.weights)
            found.append(PairResult(*models, distance, read_only(first), read_only(second)))
        return tuple(found)

    def exact(self, n: int) -> ExactDesign:
        """The best design of exactly n runs that rounding and exchange find."""
        n = positive_integer(n, "The number of runs")
        if self.problem.new_runs not in (None, n):
            raise InputError(
                f"This result is for {self.problem.new_runs} new runs, and the best way to spend {n} "
                f"differs. Solve again with new_runs={n}."
            )
        points, counts = self._allocator.allocate(n)
        return ExactDesign.at(self._solution, self._solution.goal.domain.to_natural(points), counts)

    @cached_property
    def _allocator(self) -> Allocator:
        return Allocator(self._solution)

    def sample_size(self, sigma: float, power: float = 0.8, alpha: float = 0.05) -> int:
        """The fewest runs found for which `exact(n).power(sigma, alpha)` reaches `power`."""
        if self.problem.given is not None:
            raise PowerError(
                "With given runs, the best design depends on how many are added. Solve for each "
                "new_runs of interest and use result.exact(new_runs).power(sigma)."
            )
        tests = lack_of_fit_tests(self._solution.goal, self.design.points, self.design.weights)
        return smallest_sample(tests, lambda n: self.exact(n).power(sigma, alpha), sigma, power, alpha)

    def fewest_points(self) -> Result:
        """An equally good design on as few points as can be found, under the same proof."""
        found = fewest_points(self._solution)
        return self if found is self._solution else Result(self.problem, found, self.steps)

    def plot(self) -> Figure:
        """The sensitivity function and the design. Needs matplotlib."""
        optional("matplotlib", "Result.plot")
        from .report.plots import draw

        return draw(picture_of(self._solution))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem, the design and the proof as JSON."""
        problem = self.problem
        statement = Statement(problem.comparison, problem.space, problem.given, problem.new_runs)
        document.save(path, statement, self._solution, self.steps)

    @classmethod
    def load(cls, path: str | PathLike[str], *, time_limit: float | None = None) -> Result:
        """Read a saved result and check its certificate afresh."""
        saved = document.read(path)
        comparison, space, given, new_runs = saved.statement
        with document.reporting_damage(path):
            problem = (comparison @ space).after(given, new_runs)
        tolerance, time_limit = checked_settings(saved.tolerance, time_limit)
        clock = Clock(time_limit)
        return cls(problem, rechecked(saved, problem.compile(tolerance, clock), tolerance, clock), saved.steps)

    def _pair_table(self) -> Table:
        listed = self.pairs[:_LISTED_PAIRS]
        rows = [
            [f"{pair.first.label} | {pair.second.label}", f"{pair.distance:.7g}", pair._listed()] for pair in listed
        ]
        rows += [[f"and {len(self.pairs) - len(rows)} more", "", ""]] * (len(self.pairs) > len(rows))
        is_named = not all(isinstance(model, PolyModel) for model in self.problem.comparison.models)
        return Table(["pair", "distance", f"closest {'parameters' if is_named else 'coefficients'}"], rows, (0, 2))

    def _summary(self) -> str:
        notes = {note: None for pair in self.pairs for note in pair.on_bounds}
        lines = [f"note: {note}, so the design may depend on that bound" for note in notes]
        return "\n".join([f"value: {self.value:.7g}", str(self.certificate), *lines])

    def __repr__(self) -> str:
        return f"{self.design}\n\n{self._pair_table().text()}\n\n{self._summary()}"

    def _repr_html_(self) -> str:
        return self.design._repr_html_() + self._pair_table().html() + paragraph(self._summary())
