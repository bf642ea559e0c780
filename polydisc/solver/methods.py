"""The order in which the stages run. "The loop" in docs/method.md follows this file."""

import math

from ..goals.forms import form_of
from ..goals.goal import Goal
from ..goals.linear.form import StandardForm
from .relaxation.relaxation import FULL_ACCURACY, MomentProblem
from .search import Search

# Efforts are nominal seconds, counted from operations, so that without a time limit every run is the same.
_SEED_EFFORT, _LEAST_BRANCHING, _LAST_EFFORT = 1.0, 0.03, 60.0
_SEED_ACCURACY = 0.1
_EXTRA_ORDERS = 6
# A bound that falls by less than this from one order to the next has settled.
_SETTLED = 1e-6


def run_default(search: Search) -> None:
    """Relax roughly, refine, prove by branch and bound, and raise the order only while the gap is open."""
    clock, ladder = search.clock, relaxations(search.goal)
    has_limit = clock.limit < math.inf

    def is_too_dear(problem: MomentProblem) -> bool:
        return problem.size.effort > (clock.remaining if has_limit else _LAST_EFFORT)

    if ladder and ladder[0].size.effort <= _SEED_EFFORT:
        search.relax(ladder[0], _SEED_ACCURACY)
    search.refine()
    for problem in ladder:
        if is_too_dear(problem):
            break
        # Branch and bound is often far cheaper than the next relaxation, so it gets as much effort first.
        search.branch(min(problem.size.effort + _LEAST_BRANCHING, clock.remaining / 4))
        if search.is_done or is_too_dear(problem):
            break
        search.relax(problem, FULL_ACCURACY)
        if problem.order >= problem.form.degree:
            search.finish_by_squares(problem.order)
        if not search.is_done:
            search.refine()
    search.branch(math.inf if has_limit else _LAST_EFFORT)
    search.bound_what_is_left()


def run_hierarchy(search: Search) -> None:
    """The paper's algorithm: the squared form at rising order, until its moments give a design that meets the bound."""
    if _polynomial_form(search.goal) is None:
        run_default(search)
        return
    clock, ladder = search.clock, relaxations(search.goal, "squared")
    for problem in ladder:
        if problem.size.effort > 2 * clock.remaining or clock.expired():
            search.ran_out_of_time = True
            break
        previous = search.proof.upper
        if extraction := search.relax(problem, FULL_ACCURACY, seed=False):
            with search.step("extraction", problem.order):
                # An extension costs as much as the next order, so it waits until the bound has stopped falling.
                if extraction.is_flat or search.proof.upper > previous * (1 - _SETTLED) or problem is ladder[-1]:
                    search.exchange.offer(extraction.best_design(clock))
                search.exchange.add(extraction.sketch())
        # The paper's last step, the equivalence check, supplies any digits that the SDP solver lacks.
        search.finish_by_branching(problem.size.effort)
        if search.is_done:
            return
    search.exchange.weigh()


METHODS = {"auto": run_default, "hierarchy": run_hierarchy}


def _polynomial_form(goal: Goal) -> StandardForm | None:
    """Moments describe only polynomials, and a list of candidates is quicker to go through."""
    form = form_of(goal) if goal.domain.region.listing is None else None
    return form if form is not None and form.basis.plain is form.basis else None


def relaxations(goal: Goal, kind: str | None = None) -> list[MomentProblem]:
    """The relaxations within the size limits, lowest order first, in the cheaper form unless one is named."""
    if (form := _polynomial_form(goal)) is None:
        return []
    lowest = MomentProblem.lowest(form, kind)
    problems = (MomentProblem(form, lowest.order + extra, lowest.kind) for extra in range(_EXTRA_ORDERS + 1))
    return [problem for problem in problems if problem.size.is_within_limits]
