"""The equivalence theorem's verdict on any design."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .errors import InputError
from .modeling.design import Design
from .modeling.immutable import Immutable, read_only
from .modeling.space import columns_of, geometry_of
from .numerics.clock import Clock
from .numerics.numbers import Array, show
from .numerics.threads import cached_property
from .report.tables import paragraph, setting
from .solver.certificate.verdict import Solution, Verdict
from .solver.solve import certify, checked_settings, highest_found, witness

if TYPE_CHECKING:
    from .problem import DiscriminationProblem

# Of a printed efficiency.
_LAST_DIGIT = 1e-6


class Certificate(Immutable):
    """The equivalence theorem's verdict on any design. It solves the problem to get a sharp upper bound.

    Parameters
    ----------
    problem : DiscriminationProblem
    design : Design
    tolerance, time_limit, progress : optional
        As for `DiscriminationProblem.solve`.

    Attributes
    ----------
    lower : float
        What is proven of the design's criterion.
    upper : float
        A proven bound on every design's.
    verdict : Verdict
        "Not optimal" is claimed only when a better design has been found.
    reason : str
        The proof that was used, or what is missing.
    design, tolerance
        As given.

    Raises
    ------
    InputError
        If the design is not in the problem's space, or `solve` would raise one.

    Examples
    --------
    >>> from polydisc import Certificate, Design, DesignSpace, Factor, PolyModel
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
    >>> certificate = Certificate(problem, Design(problem.space, [-1, 0, 1]))
    >>> print(certificate.verdict, round(certificate.efficiency, 4), certificate.witness.round(6))
    not optimal 0.8889 [0.]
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
        from .problem import checked_problem, goal_within

        tolerance, time_limit = checked_settings(tolerance, time_limit)
        with Clock(time_limit, progress) as clock:
            goal = goal_within(checked_problem(problem), clock)
            self._show(certify(goal, design, tolerance, clock))

    def _show(self, solution: Solution) -> None:
        self._set(design=solution.design, tolerance=solution.evidence.tolerance, _solution=solution)
        self._set(lower=solution.lower, upper=solution.upper, verdict=solution.verdict, reason=solution.reason)

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no design is better by more than the tolerance."""
        return self.verdict is Verdict.OPTIMAL

    @property
    def efficiency(self) -> float:
        """`lower` over `upper`: the design has at least this share of the best criterion."""
        return self.lower / self.upper

    @property
    def apparent_efficiency(self) -> float:
        """The design's criterion by the closest fits found, over `upper`. This is evidence, not proof.

        The design has at least this share of the best criterion, unless a closer fit was missed. It exceeds
        `efficiency` where such a fit could not be ruled out. If `upper` is infinite, the highest peak that a search
        finds stands for it.
        """
        solution = self._solution
        value = solution.value * (1 - solution.goal.weight_error)
        return max(min(value / self._apparent_upper, 1.0), self.efficiency)

    @cached_property
    def _apparent_upper(self) -> float:
        return self.upper if self.upper < math.inf or self._solution.bounds_crossed else highest_found(self._solution)

    def sensitivity(self, points: ArrayLike) -> Array:
        """The loss between the closest models, which stays below `upper` if the design is optimal.

        Parameters
        ----------
        points : array_like or DataFrame
            One row a point.

        Returns
        -------
        ndarray
            A value a point, in the criterion's units.

        Raises
        ------
        InputError
            If a point is outside the factors' ranges or levels.
        """
        space = self._solution.goal.domain.space
        points = geometry_of(space).as_points(points)
        if (outside := geometry_of(space).breaches(points)[:, : len(space.factors)].any(axis=1)).any():
            raise InputError(
                f"The point ({', '.join(map(show, points[outside][0]))}) is outside the factors' ranges "
                "or levels, where the sensitivity function has no meaning. Leave it out."
            )
        return self._solution.heights(points)

    @cached_property
    def witness(self) -> Array | None:
        """For a design that is not optimal, a point that deserves more weight. Otherwise None."""
        return read_only(witness(self._solution)) if self._solution.has_witness else None

    def __repr__(self) -> str:
        text = f"{self.verdict}: {self.reason}"
        if self.witness is not None:
            columns = columns_of(self._solution.goal.domain.space)
            places = (f"{column.name} = {setting(column, v)}" for column, v in zip(columns, self.witness, strict=True))
            text += f"; measure more at {', '.join(places)}"
        bounds = f"bounds: {self.lower:.7g} <= optimum <= {self.upper:.7g}, efficiency {self.efficiency:.6f}"
        return "\n".join(filter(None, [text, bounds, evidence_of(self)]))

    def _repr_html_(self) -> str:
        return paragraph(repr(self))


def evidence_of(certificate: Certificate) -> str:
    """How the design stands by the closest fits found. It is empty unless that says more than the bounds do."""
    solution, apparent = certificate._solution, certificate.apparent_efficiency
    says_more = apparent > certificate.efficiency + max(certificate.tolerance / 2, _LAST_DIGIT)
    if certificate.optimal or not (says_more and solution.goal.layout.has_basins):
        return ""
    return (
        f"evidence, not proof: by the closest fits found its value is {solution.value:.7g}, "
        f"an efficiency of {apparent:.6f}"
    )


def certificate_of(solution: Solution) -> Certificate:
    """The face of a solution that is already judged."""
    certificate = Certificate.__new__(Certificate)
    certificate._show(solution)
    return certificate
