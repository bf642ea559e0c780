"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .algebra.numbers import Array, tidy
from .certificate import Certificate
from .convex.least_squares import closest
from .design import Design
from .modeling.model import PolyModel
from .report.tables import Table, paragraph
from .solve import Search, Step
from .standard.pair import StandardPair

if TYPE_CHECKING:
    from .problem import DiscriminationProblem

_LISTED_PAIRS = 12


@dataclass(frozen=True)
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
    def _from_search(cls, problem: DiscriminationProblem, search: Search) -> Result:
        found = search.exchange.design()
        design = Design(problem.space, search.form.coordinates.to_natural(found.points), found.weights)
        certificate = Certificate._from_proof(design, search.proof, search.tolerance, 0.0, search.obstacle)
        return cls(problem, certificate, tuple(search.steps))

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
            distance, parameters = 0.0, pair
            if isinstance(pair, StandardPair):
                alone = form.alone(position)
                (fit,) = alone.fits(alone.true_table(self.certificate._points), self.design.weights)
                distance = alone.criterion([fit]) * alone.unit
                extended = np.insert(fit.point, 0, 1)
                parameters = tidy(pair.to_parameters @ extended, 1e-13 * np.abs(pair.to_parameters).sum(axis=1))
            split = np.split(parameters, [len(models.first.terms)])
            first, second = (np.clip(values, m.parameters.low, m.parameters.high) for values, m in zip(split, models, strict=True))
            found.append(PairResult(*models, distance, first, second))
        return tuple(found)

    def _pair_table(self) -> Table:
        rows = [[f"{pair.first.label} | {pair.second.label}", f"{pair.distance:.7g}",
                 "; ".join(", ".join(f"{value:.6g}" for value in values)
                           for values in (pair.first_parameters, pair.second_parameters) if len(values))]
                for pair in self.pairs[:_LISTED_PAIRS]]
        rows += [[f"and {len(self.pairs) - len(rows)} more", "", ""]] * (len(self.pairs) > len(rows))
        return Table(["pair", "distance", "closest coefficients"], rows, text_columns=(0, 2))

    def _summary(self) -> str:
        return f"value: {self.value:.7g}\n{self.certificate}"

    def __repr__(self) -> str:
        return f"{self.design}\n\n{self._pair_table().text()}\n\n{self._summary()}"

    def _repr_html_(self) -> str:
        return self.design._repr_html_() + self._pair_table().html() + paragraph(self._summary())
