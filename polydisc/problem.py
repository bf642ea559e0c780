"""A comparison of models on a design space."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .analysis import Analysis
from .certificate import Certificate, evidence_of
from .errors import InputError, PolydiscWarning, SpellingError
from .experiment.limits import checked_runs
from .goals.blocks import as_planned
from .goals.build import goal_for
from .goals.goal import FIT_SHARE, Goal
from .modeling.base_model import expressions_of
from .modeling.comparison import Comparison
from .modeling.design import Design
from .modeling.immutable import Immutable
from .modeling.printing import brief, latex_of
from .modeling.runs import Runs, runs_made
from .modeling.space import DesignSpace, require_factors
from .numerics.clock import Clock
from .numerics.threads import cached_property
from .result import Result
from .solver.methods import METHODS
from .solver.sdp.backend import BUILT_IN, checked_solver
from .solver.solve import checked_settings, solve, standardized


class DiscriminationProblem(Immutable):
    """A comparison of models on a design space. `comparison @ space` builds one, and it keeps its arguments.

    Parameters
    ----------
    comparison : Comparison
    space : DesignSpace
    given : Runs, Design with counts, or array_like, optional
        Runs already made. Designs are then scored together with them.
    new_runs : int, optional
        How many runs to add to those.

    Raises
    ------
    InputError
        If a model uses a factor that the space lacks, or only one of `given` and `new_runs` is there.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, PolyModel
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
    >>> problem.space.names, len(problem.comparison.pairs)
    (('x',), 1)
    """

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
            for expression in expressions_of(model):
                require_factors(space, expression, model)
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

    @cached_property
    def _plain_goal(self) -> Goal:
        return goal_for(self.comparison, self.space, None if self.given is None else self.given.points)

    @cached_property
    def _goal(self) -> Goal:
        return compile_goal(self, 1e-6, Clock())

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
        """Find the best design, and prove that no other does better.

        Parameters
        ----------
        tolerance : float, optional
            The relative gap between the bounds that counts as optimal. Below 1e-12, expect "undecided".
        time_limit : float, optional
            Seconds, after which the best design so far is returned with true bounds.
        solver : str, optional
            An installed SDP solver of PICOS, such as "cvxopt" or "qics", in place of the built-in one.
        progress : bool, optional
            Whether to show a line of progress. By default a long call does so on a terminal or in a notebook.
        method : {"auto", "hierarchy"}, optional
            The second is the paper's algorithm alone.
        given, new_runs : optional
            As for `DiscriminationProblem`.

        Returns
        -------
        Result
            With a `PolydiscWarning` if its design is not proven optimal.

        Raises
        ------
        IndistinguishableError
            If the models agree on the whole region.
        InputError
            If the region is empty, or a model is undefined somewhere on it.
        LimitError
            If the problem is too large, or the time runs out before there is any design.
        SolverError
            If the solver that was named cannot run.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> result = problem.solve()
        >>> result.design
         x  weight
        -1    0.25
         0     0.5
         1    0.25
        >>> result.certificate.optimal
        True
        """
        problem = (
            self
            if given is None and new_runs is None
            else DiscriminationProblem(self.comparison, self.space, given=given, new_runs=new_runs)
        )
        tolerance, time_limit = checked_settings(tolerance, time_limit)
        if not isinstance(method, str) or method not in METHODS:
            raise InputError(f"There is no method {method!r}. Use 'auto' or 'hierarchy'.")
        with Clock(time_limit, progress) as clock:
            solver = checked_solver(solver)
            result = Result(
                problem, *solve(compile_goal(problem, tolerance, clock, solver), tolerance, clock, solver, method)
            )
        if not result.certificate.optimal:
            certificate = result.certificate
            efficiency = np.floor(certificate.efficiency * 1e6) / 1e6
            warnings.warn(
                f"The design for {brief(str(self.comparison), 100)} is {certificate.verdict}: {certificate.reason}. "
                f"It is at least {efficiency:.4%} efficient.{_appearance(certificate)}",
                PolydiscWarning,
                stacklevel=2,
            )
        return result

    def evaluate(self, design: Design) -> float:
        """The criterion of any design.

        Parameters
        ----------
        design : Design
            The effects of any blocks that it has are allowed for.

        Returns
        -------
        float
            For nonlinear models it is by the closest fits that a short branch and bound finds. If that cannot finish,
            a closer fit may exist, and a `Certificate` says how much of the value is proven.

        Raises
        ------
        InputError
            If the design is not in the problem's space.

        Examples
        --------
        >>> from polydisc import Design, DesignSpace, Factor, PolyModel
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> round(problem.evaluate(Design(problem.space, [-1, 0, 1])), 4)
        0.2222
        """
        with Clock(progress=None, status="evaluating the design") as clock:
            goal, points = as_planned(self._goal, design)
            points = goal.domain.to_unit(points)
            score = goal.proven_score(points, design.weights, 1e-6 * FIT_SHARE, clock, is_final=False)
        return score.value * goal.unit

    def analyze(self, runs: Runs, alpha: float = 0.05) -> Analysis:
        """Fit each model to runs, test it against the others and on its own, and say what the data show.

        Parameters
        ----------
        runs : Runs
            With their responses.
        alpha : float, optional
            The chance that a true model is ruled out. Use a lower one if you look after each of several batches.

        Returns
        -------
        Analysis

        Raises
        ------
        InputError
            If the runs lack a factor or a response of a model, or hold a value that its noise cannot give.
        """
        return Analysis(self, runs, alpha)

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


def _appearance(certificate: Certificate) -> str:
    """A sentence to add to a warning, if the fits found say more than the proof."""
    line = evidence_of(certificate)
    return line and f" {line[0].upper()}{line[1:]}."


def checked_problem(problem: object) -> DiscriminationProblem:
    if not isinstance(problem, DiscriminationProblem):
        raise SpellingError(f"Expected a DiscriminationProblem, such as (a | b) @ space, not {problem!r:.80}.")
    return problem


def compile_goal(problem: DiscriminationProblem, tolerance: float, clock: Clock, solver: str = BUILT_IN) -> Goal:
    """The problem as the solver takes it. Standardising needs solves of its own, and so these settings."""
    with clock.preparing():
        goal = problem._plain_goal
    if problem.comparison.is_standardized:
        goal = standardized(goal, tolerance, clock, solver)
    if problem.given is not None and problem.given.counts is not None and problem.new_runs is not None:
        goal = replace(
            goal,
            given_points=problem.given.points,
            given_weights=problem.given.counts / problem.new_runs,
            given_blocks=problem.given.blocks,
        )
    return goal


def standard_goal(problem: DiscriminationProblem) -> Goal:
    """Compiled once, with the default settings."""
    return problem._goal


def goal_within(problem: DiscriminationProblem, clock: Clock) -> Goal:
    """The standard goal, unless a time limit may cut the solves that standardise it short."""
    return problem._goal if clock.limit == np.inf else compile_goal(problem, 1e-6, clock)
