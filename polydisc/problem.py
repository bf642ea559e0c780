"""A comparison of models on a design space."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .analysis import Analysis
from .errors import InputError, PolydiscWarning, SpellingError
from .experiment.limits import checked_runs
from .goals.blocks import planned_score
from .goals.build import goal_for
from .goals.goal import FIT_SHARE, Goal
from .modeling.comparison import Comparison
from .modeling.design import Design
from .modeling.immutable import Immutable
from .modeling.printing import brief, latex_of
from .modeling.runs import Runs, runs_made
from .modeling.space import DesignSpace
from .numerics.clock import Clock
from .numerics.threads import cached_property
from .result import Result
from .solver.methods import METHODS
from .solver.sdp.backend import BUILT_IN, checked_solver
from .solver.solve import checked_settings, solve, standardized


class DiscriminationProblem(Immutable):
    """`comparison @ space`. With `given` runs, designs are for `new_runs` more and are scored together with them."""

    comparison: Comparison
    space: DesignSpace
    given: Design | None
    new_runs: int | None

    def __init__(
        self,
        comparison: Comparison,
        space: DesignSpace,
        *,
        given: Design | Runs | ArrayLike | None = None,
        new_runs: int | None = None,
    ) -> None:
        if not isinstance(comparison, Comparison) or not isinstance(space, DesignSpace):
            wrong = space if isinstance(comparison, Comparison) else comparison
            raise SpellingError(
                f"A problem is a comparison on a design space, (a | b) @ DesignSpace(x, y), and "
                f"{wrong!r:.80} is neither."
            )
        for model in comparison.models:
            for expression in model.expressions:
                space.require_factors(expression, model)
        if (given is None) != (new_runs is None):
            raise InputError(
                "given= and new_runs= go together: the runs already made, and how many to add. "
                "For a first experiment of n runs, use problem.solve().exact(n)."
            )
        if given is not None:
            new_runs = checked_runs(new_runs, "new_runs")
            if isinstance(given, Design) and given.counts is not None:
                checked_runs(given.counts.sum(), "The number of given runs")
            given = runs_made(space, given)
        self._set(comparison=comparison, space=space, given=given, new_runs=new_runs)

    @staticmethod
    def checked(problem: object) -> DiscriminationProblem:
        if not isinstance(problem, DiscriminationProblem):
            raise SpellingError(f"Expected a DiscriminationProblem, such as (a | b) @ space, not {problem!r:.80}.")
        return problem

    def after(self, given: Design | Runs | ArrayLike | None, new_runs: int | None) -> DiscriminationProblem:
        """The problem of adding runs to those given."""
        return DiscriminationProblem(self.comparison, self.space, given=given, new_runs=new_runs)

    @cached_property
    def _plain_goal(self) -> Goal:
        return goal_for(self.comparison, self.space, None if self.given is None else self.given.points)

    def compile(self, tolerance: float, clock: Clock, solver: str = BUILT_IN) -> Goal:
        """The problem as the solver takes it. Standardising needs solves of its own, and so these settings."""
        with clock.preparing():
            goal = self._plain_goal
        if self.comparison.is_standardized:
            goal = standardized(goal, tolerance, clock, solver)
        if self.given is not None and self.given.counts is not None and self.new_runs is not None:
            goal = replace(
                goal,
                given_points=self.given.points,
                given_weights=self.given.counts / self.new_runs,
                given_blocks=self.given.blocks,
            )
        return goal

    @cached_property
    def goal(self) -> Goal:
        """Compiled with the default settings."""
        return self.compile(1e-6, Clock())

    def default_goal(self, clock: Clock) -> Goal:
        """`goal`, unless a time limit may cut the solves that standardise it short."""
        return self.goal if clock.limit == np.inf else self.compile(1e-6, clock)

    def solve(
        self,
        tolerance: float = 1e-6,
        time_limit: float | None = None,
        solver: str | None = None,
        progress: bool | None = None,
        *,
        method: Literal["auto", "hierarchy"] = "auto",
        given: Design | Runs | ArrayLike | None = None,
        new_runs: int | None = None,
    ) -> Result:
        """Find a design and prove it optimal to a relative `tolerance`, or warn that it is undecided."""
        problem = self if given is None and new_runs is None else self.after(given, new_runs)
        tolerance, time_limit = checked_settings(tolerance, time_limit)
        if not isinstance(method, str) or method not in METHODS:
            raise InputError(f"There is no method {method!r}. Use 'auto' or 'hierarchy'.")
        with Clock(time_limit, progress) as clock:
            solver = checked_solver(solver)
            result = Result(
                problem, *solve(problem.compile(tolerance, clock, solver), tolerance, clock, solver, method)
            )
        if not result.certificate.optimal:
            certificate = result.certificate
            efficiency = np.floor(certificate.efficiency * 1e6) / 1e6
            warnings.warn(
                f"The design for {brief(str(self.comparison), 100)} is {certificate.verdict}: {certificate.reason}. "
                f"It is at least {efficiency:.4%} efficient.",
                PolydiscWarning,
                stacklevel=2,
            )
        return result

    def evaluate(self, design: Design) -> float:
        """The design's criterion, with the effects of any blocks that it has."""
        with Clock(progress=None, status="evaluating the design") as clock:
            score, unit = planned_score(self.goal, design, 1e-6 * FIT_SHARE, clock)
        return score.value * unit

    def analyze(self, runs: Runs) -> Analysis:
        """Fit each model to the runs, test it, and say what the data show."""
        return Analysis(self, runs)

    def __and__(self, other: Any) -> NoReturn:
        raise SpellingError(
            "@ binds more tightly than &, + and |. Put both of its sides in parentheses: "
            "((a | b) & (a | c)) @ (space & (x + y <= 1))."
        )

    __add__ = __or__ = __and__

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("comparison", "space", "given", "new_runs")}

    def __repr__(self) -> str:
        lines = [
            f"maximise {self.comparison}",
            *(f"  {model}" for model in self.comparison.models),
            f"over {self.space}",
        ]
        if self.given is not None and self.given.counts is not None:
            lines.append(f"adding {self.new_runs} runs to {self.given.counts.sum()}")
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        parts = (self.comparison, *self.comparison.models, self.space)
        return r"$\begin{array}{l}" + latex_of(parts, r" \\ ") + r"\end{array}$"
