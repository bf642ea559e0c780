"""The first two stages for use on their own: a moment relaxation, and the design behind its moments."""

from __future__ import annotations

import math
import warnings
from itertools import chain
from typing import TYPE_CHECKING, Literal

from .errors import ExtractionError, InputError, PolydiscWarning, SpellingError
from .goals.forms import form_of, goal_of
from .goals.linear.stand_in import with_stand_ins
from .modeling.design import Design
from .modeling.expression import ExpressionLike, expansion_of
from .modeling.immutable import Immutable, read_only
from .modeling.space import candidates_of, require_factors
from .numerics.clock import Clock
from .numerics.numbers import Array, positive_integer
from .numerics.threads import cached_property
from .problem import DiscriminationProblem, checked_problem, standard_goal
from .solver.extraction.extractor import Extraction, reaches
from .solver.extraction.matching import design_with_moments
from .solver.relaxation.forms import FORMS
from .solver.relaxation.readable import Readable
from .solver.relaxation.relaxation import FULL_ACCURACY, MomentProblem
from .solver.relaxation.run import MomentSolution, Run
from .solver.sdp.backend import checked_solver, through_picos
from .solver.solve import design_at

if TYPE_CHECKING:
    import picos

_NEGLIGIBLE_ERROR = 1e-6


class Relaxation(Immutable):
    """The first stage of the paper's method: the problem as a semidefinite programme in moment matrices.

    Parameters
    ----------
    problem : DiscriminationProblem
    order : int, optional
        By default the lowest. A higher one gives a bound that is no worse, and costs more.
    form : {"signed", "squared"}, optional
        By default the cheaper. The signed form is for one pair.

    Raises
    ------
    InputError
        If a model is not linear in its unknowns, the space is a list of candidates, or the order is too low.
    LimitError
        If the programme would be too large.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, PolyModel, Relaxation
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
    >>> Relaxation(problem, form="squared")
    <Relaxation in squared form of order 2>
    """

    order: int
    form: str
    _problem: MomentProblem

    def __init__(
        self, problem: DiscriminationProblem, order: int | None = None, form: Literal["signed", "squared"] | None = None
    ) -> None:
        goal = form_of(standard_goal(checked_problem(problem)))
        if goal is None:
            raise InputError(
                "A moment relaxation needs models that are linear in their unknowns, with one response and equal "
                "normal errors, because only then is a pair's distance a matrix inequality in the moments. "
                "problem.solve() proves the others by branch and bound, and Certificate judges any design."
            )
        if candidates_of(problem.space) is not None:
            raise InputError("A list of candidates needs no relaxation: problem.solve() proves a design on every row.")
        if goal.basis.plain is not goal.basis and len(problem.comparison.pairs) < len(goal.compared):
            raise InputError(
                "With an Estimation, a moment relaxation needs terms that polynomials can follow. problem.solve() "
                "proves the others by branch and bound."
            )
        standard = with_stand_ins(goal)
        if form is not None and (not isinstance(form, str) or form not in FORMS):
            raise InputError(f"There is no relaxation form {form!r}. Use 'squared' or 'signed', or leave it out.")
        if form == "signed" and not standard.is_plain_pair:
            raise InputError(
                "The signed form takes one pair of models, with no Estimation or given runs. Use form='squared'."
            )
        lowest = MomentProblem.lowest(standard, form)
        order = lowest.order if order is None else positive_integer(order, "The order of a relaxation")
        if order < lowest.order:
            raise InputError(
                f"The {lowest.kind} form of models of degree {standard.degree} needs an order of at "
                f"least {lowest.order}, not {order}. Raise it, or leave it out."
            )
        self._set(order=order, form=lowest.kind, _problem=MomentProblem(standard, order, lowest.kind))
        self._problem.size.require_within_limits(repr(self)[1:-1])

    @cached_property
    def _readable(self) -> Readable:
        return Readable(self._problem)

    def to_picos(self) -> picos.Problem:
        """The programme as a PICOS problem, to inspect or to add constraints to.

        Returns
        -------
        picos.Problem
            A new one. Its value is the bound for the squared form, and the root of that for the signed.
        """
        if (error := goal_of(self._problem.form).first_sensitivity().error) > _NEGLIGIBLE_ERROR:
            warnings.warn(
                f"Polynomials stand in for terms that they miss by up to {error:.2g} of the models' difference, so the "
                "PICOS problem's value is no bound, and its design may be poor. Relaxation.solve().bound allows for "
                "that, and problem.solve() uses the true terms.",
                PolydiscWarning,
                stacklevel=2,
            )
        return self._readable.to_picos()

    def mean(self, expression: ExpressionLike, sdp: picos.Problem) -> picos.expressions.AffineExpression:
        """The design's mean of a polynomial, with which to constrain it, as for a budget.

        Parameters
        ----------
        expression : Expression
            In the factors.
        sdp : picos.Problem
            From `to_picos`.

        Returns
        -------
        picos.expressions.AffineExpression

        Raises
        ------
        InputError
            If the form is not the squared one, or the moments of this order do not hold the expression.
        """
        self._require_squared("mean")
        polynomial = expansion_of(expression, "What to take the mean of")
        if polynomial.unknowns:
            raise InputError(f"{polynomial} holds a Parameter, so it has no mean. Put a number in its place.")
        require_factors(self._problem.form.domain.space, polynomial, polynomial)
        return self._readable.mean(polynomial, sdp)

    def design(self, sdp: picos.Problem) -> Design:
        """The design behind a solved PICOS problem, with any constraints that were added to it.

        Parameters
        ----------
        sdp : picos.Problem
            From `to_picos`, and solved.

        Returns
        -------
        Design

        Raises
        ------
        InputError
            If the form is not the squared one, or the problem is not solved.
        ExtractionError
            If no design was found that has its moments.
        """
        self._require_squared("design")
        found = design_with_moments(self._problem, *self._readable.solved(sdp))
        if found is None:
            raise ExtractionError(
                f"No design was found that has these moments, so the PICOS problem's value may be only a bound. Try "
                f"Relaxation(problem, order={self.order + 1}, form='squared')."
            )
        return design_at(self._problem.form, found.points, found.weights)

    def _require_squared(self, method: str) -> None:
        if self.form != "squared":
            raise InputError(
                f"{method}() needs Relaxation(problem, form='squared'). Under constraints on the design, the signed "
                "form no longer bounds the criterion."
            )

    def solve(self, solver: str | None = None) -> Moments:
        """Solve the programme.

        Parameters
        ----------
        solver : str, optional
            An installed SDP solver of PICOS. The default is CVXOPT.

        Returns
        -------
        Moments

        Raises
        ------
        SolverError
            If the solver cannot run, or returns nothing usable.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel, Relaxation
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> round(Relaxation(problem).solve().bound, 6)
        0.25
        """
        with Clock(progress=None) as clock:
            clock.report("relaxation", self.order, 0, math.inf)
            return Moments(Run(self._problem, through_picos(checked_solver(solver))).solve(FULL_ACCURACY, clock))

    def __repr__(self) -> str:
        return f"<Relaxation in {self.form} form of order {self.order}>"


class Moments(Immutable):
    """A solved relaxation, for `MomentExtractor`. `Relaxation.solve()` returns one.

    Attributes
    ----------
    order, form
        Those of the relaxation.
    bound : float
        No design's criterion is higher. It is recomputed from the dual.
    status : str
        What the solver claimed. The bound does not rest on it.
    vectors : tuple of ndarray
        The Chebyshev moments, on the unit box, of the design or of its positive and negative parts.
    """

    order: int
    form: str
    status: str
    bound: float
    vectors: tuple[Array, ...]
    _solution: MomentSolution

    def __init__(self, solution: MomentSolution) -> None:
        problem = solution.problem
        self._set(order=problem.order, form=problem.kind, status=solution.status, _solution=solution)
        self._set(bound=solution.proof.upper * problem.form.unit, vectors=tuple(map(read_only, solution.vectors)))

    def __repr__(self) -> str:
        return f"<Moments of the {self.form} form at order {self.order}: bound {self.bound:.7g}>"


class MomentExtractor(Immutable):
    """The second stage of the paper's method: the design behind a relaxation's moments.

    Parameters
    ----------
    moments : Moments

    Raises
    ------
    SpellingError
        If that is not what `Relaxation.solve()` returned.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, MomentExtractor, PolyModel, Relaxation
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
    >>> MomentExtractor(Relaxation(problem).solve()).extract().weights.round(6).tolist()
    [0.25, 0.5, 0.25]
    """

    moments: Moments
    _extraction: Extraction

    def __init__(self, moments: Moments) -> None:
        if not isinstance(moments, Moments):
            raise SpellingError(f"MomentExtractor takes what Relaxation.solve() returns, not {moments!r:.80}.")
        self._set(moments=moments, _extraction=Extraction.of(moments._solution))

    @property
    def singular_values(self) -> tuple[Array, ...]:
        """Those of the moment matrix of each order from 0. The signed form's two parts are pooled."""
        return self._extraction.singular_values

    @property
    def ranks(self) -> tuple[int, ...]:
        """The numerical rank of the moment matrix of each order from 0."""
        return self._extraction.ranks

    @property
    def is_flat(self) -> bool:
        """Whether the ranks stop growing, so that the moments are those of as many points."""
        return self._extraction.is_flat

    def extract(self) -> Design:
        """Find a design that reaches the relaxation's bound.

        Returns
        -------
        Design
            With all the atoms that the moments hold, polished.

        Raises
        ------
        ExtractionError
            If there is none at this order.
        """
        stage, proof, goal = self._extraction, self.moments._solution.proof, self.moments._solution.problem.form
        with Clock(progress=None) as clock:
            clock.report("extraction", self.moments.order, 0, self.moments.bound)
            found = stage.best_design(
                chain(stage.own_atoms(), stage.extended_atoms(clock), stage.tilted_atoms(clock)), proof
            )
        if found is not None and reaches(found, proof.upper):
            return design_at(goal, found.points, found.weights)
        cause = (
            "are not flat, and no flat extension was found"
            if found is None
            else f"give a design of value {found.value * goal.unit:.7g}, short of {self.moments.bound:.7g}"
        )
        raise ExtractionError(
            f"The moments of order {self.moments.order} (ranks {self.ranks}) {cause}. Try "
            f"Relaxation(problem, order={self.moments.order + 1}), or problem.solve()."
        )
