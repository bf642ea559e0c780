"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from .certificate import Certificate
from .errors import InputError, PowerError
from .experiment.allocation import Allocator
from .experiment.exact import ExactDesign
from .experiment.fewest import fewest_points
from .experiment.power import lack_of_fit_tests, smallest_sample
from .goals.linear.pair import StandardPair
from .modeling.design import Design
from .modeling.immutable import read_only
from .modeling.model import PolyModel
from .numerics.numbers import Array, positive_integer
from .numerics.threads import cached_property
from .report.extras import optional
from .report.tables import Table, paragraph
from .solver.search import Search, Step
from .storage import document as storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .problem import DiscriminationProblem

_LISTED_PAIRS = 12


@dataclass(frozen=True, eq=False)
class PairResult:
    """Two models on the result's design: their least mean squared distance, and the coefficients that give it."""

    first: PolyModel
    second: PolyModel
    distance: float
    first_parameters: Array
    second_parameters: Array


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    problem: DiscriminationProblem
    certificate: Certificate
    steps: tuple[Step, ...]

    @classmethod
    def _from_search(cls, problem: DiscriminationProblem, search: Search, tolerance: float) -> Result:
        found = search.exchange.design()
        points = search.form.coordinates.to_natural(found.points)
        # A point that could not be brought inside in natural units goes, and the verdict shows what that costs.
        inside = ~problem.space.breaches(points, strict=True).any(axis=1)
        design = Design(problem.space, points[inside], found.weights[inside])
        certificate = Certificate._from_proof(design, search.proof, tolerance, 0.0, search.obstacle)
        steps = search.steps
        if certificate.upper == np.inf:  # the bounds crossed, so those on the way there are in doubt too
            steps = [replace(step, lower=0.0, upper=np.inf) for step in steps]
        return cls(problem, certificate, tuple(steps))

    @property
    def design(self) -> Design:
        return self.certificate.design

    @property
    def value(self) -> float:
        """The design's own criterion."""
        return self.certificate._value

    @cached_property
    def pairs(self) -> tuple[PairResult, ...]:
        form, found = self.certificate._form, []
        for position, (models, pair) in enumerate(zip(self.problem.comparison.pairs, form.every_pair, strict=True)):
            if not isinstance(pair, StandardPair):
                distance, parameters = 0.0, pair
            else:
                alone = form.alone(position)
                (fit,) = alone.fits(alone.table(self.certificate._points), self.design.weights)
                distance = alone.criterion([fit]) * alone.unit
                parameters = pair.parameters(fit.point)
            split = np.split(parameters, [len(models.first.terms)])
            first, second = (
                np.clip(values, m.parameters.low, m.parameters.high) for values, m in zip(split, models, strict=True)
            )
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
        return ExactDesign._of(self.problem.comparison, self.certificate, *self._allocator.allocate(n))

    @cached_property
    def _allocator(self) -> Allocator:
        return Allocator(self.certificate)

    def sample_size(self, sigma: float, power: float = 0.8, alpha: float = 0.05) -> int:
        """The fewest runs found for which `exact(n).power(sigma, alpha)` reaches `power`."""
        if self.problem.given is not None:
            raise PowerError(
                "With given runs, the best design depends on how many are added. Solve for each "
                "new_runs of interest and use result.exact(new_runs).power(sigma)."
            )
        tests = lack_of_fit_tests(
            self.problem.comparison, self.certificate._form, self.design.points, self.design.weights
        )
        return smallest_sample(tests, lambda n: self.exact(n).power(sigma, alpha), sigma, power, alpha)

    def fewest_points(self) -> Result:
        """An equally good design on as few points as can be found, under the same proof."""
        found, old = fewest_points(self.certificate), self.certificate
        design = Design(self.problem.space, old._form.coordinates.to_natural(found.points), found.weights)
        new = Certificate._from_proof(design, old._proof, old.tolerance, old._rival, old.reason)
        return (
            Result(self.problem, new, self.steps)
            if len(design) < len(self.design) and new.verdict is old.verdict
            else self
        )

    def plot(self) -> Figure:
        """The sensitivity function and the design. Needs matplotlib."""
        optional("matplotlib", "Result.plot")
        from .report.plots import draw

        return draw(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the problem, the design and the proof as JSON."""
        storage.save(path, self.problem, self.certificate, self.steps)

    @classmethod
    def load(cls, path: str | PathLike[str], *, time_limit: float | None = None) -> Result:
        """Read a saved result and check its certificate afresh."""
        return cls(*storage.load(path, time_limit))

    def _pair_table(self) -> Table:
        rows = [
            [
                f"{pair.first.label} | {pair.second.label}",
                f"{pair.distance:.7g}",
                "; ".join(
                    ", ".join(f"{value:.6g}" for value in values)
                    for values in (pair.first_parameters, pair.second_parameters)
                    if len(values)
                ),
            ]
            for pair in self.pairs[:_LISTED_PAIRS]
        ]
        rows += [[f"and {len(self.pairs) - len(rows)} more", "", ""]] * (len(self.pairs) > len(rows))
        return Table(["pair", "distance", "closest coefficients"], rows, text_columns=(0, 2))

    def _summary(self) -> str:
        return f"value: {self.value:.7g}\n{self.certificate}"

    def __repr__(self) -> str:
        return f"{self.design}\n\n{self._pair_table().text()}\n\n{self._summary()}"

    def _repr_html_(self) -> str:
        return self.design._repr_html_() + self._pair_table().html() + paragraph(self._summary())
