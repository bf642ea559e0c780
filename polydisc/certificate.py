"""The equivalence theorem's verdict on any design."""

from __future__ import annotations

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .errors import InputError
from .modeling.design import Design
from .modeling.immutable import Immutable, read_only
from .numerics.clock import Clock
from .numerics.numbers import Array, show
from .numerics.threads import cached_property
from .report.tables import paragraph, setting
from .solver.certificate.verdict import Solution, Verdict
from .solver.solve import certify, checked_settings, witness

if TYPE_CHECKING:
    from .problem import DiscriminationProblem


class Certificate(Immutable):
    """Bounds on how far a design is from the best one.

    `lower` is the design's criterion and `upper` a proven bound on every design's. "Not optimal" is claimed only
    when a better design has been found, and comes with a `witness`: a point that deserves more weight.
    """

    design: Design
    tolerance: float
    lower: float
    upper: float
    verdict: Verdict
    reason: str
    _solution: Solution

    def __init__(
        self,
        problem: DiscriminationProblem,
        design: Design,
        *,
        tolerance: float = 1e-6,
        time_limit: float | None = None,
        progress: bool | None = None,
    ) -> None:
        from .problem import DiscriminationProblem

        tolerance, time_limit = checked_settings(tolerance, time_limit)
        with Clock(time_limit, progress) as clock:
            goal = DiscriminationProblem.checked(problem).default_goal(clock)
            self._show(certify(goal, design, tolerance, clock))

    @classmethod
    def of(cls, solution: Solution) -> Certificate:
        """The face of a solution that is already judged."""
        certificate = cls.__new__(cls)
        certificate._show(solution)
        return certificate

    def _show(self, solution: Solution) -> None:
        self._set(design=solution.design, tolerance=solution.evidence.tolerance, _solution=solution)
        self._set(lower=solution.lower, upper=solution.upper, verdict=solution.verdict, reason=solution.reason)

    @property
    def optimal(self) -> bool:
        return self.verdict is Verdict.OPTIMAL

    @property
    def efficiency(self) -> float:
        return self.lower / self.upper

    def sensitivity(self, points: ArrayLike) -> Array:
        """The squared gap between the closest models at each point. It stays below `upper` if the design is optimal."""
        space = self._solution.goal.domain.space
        points = space.as_points(points)
        if (outside := space.breaches(points)[:, : len(space.factors)].any(axis=1)).any():
            raise InputError(
                f"The point ({', '.join(map(show, points[outside][0]))}) is outside the factors' ranges "
                "or levels, where the sensitivity function has no meaning. Leave it out."
            )
        return self._solution.heights(points)

    @cached_property
    def witness(self) -> Array | None:
        """For a design that is not optimal, a point where its sensitivity exceeds its value."""
        return read_only(witness(self._solution)) if self._solution.has_witness else None

    def __repr__(self) -> str:
        text = f"{self.verdict}: {self.reason}"
        if self.witness is not None:
            columns = self._solution.goal.domain.space.factor_columns
            places = (f"{column.name} = {setting(column, v)}" for column, v in zip(columns, self.witness, strict=True))
            text += f"; measure more at {', '.join(places)}"
        return f"{text}\nbounds: {self.lower:.7g} <= optimum <= {self.upper:.7g}, efficiency {self.efficiency:.6f}"

    def _repr_html_(self) -> str:
        return paragraph(repr(self))
