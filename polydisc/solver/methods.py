"""The order in which the stages run. "The loop" in docs/method.md follows this file."""

import math
from itertools import chain

from .extraction.extractor import Extraction
from .relaxation.ladder import ladder, opening, openings_by_pair, polynomial_form, relaxations
from .relaxation.relaxation import FULL_ACCURACY, MomentProblem
from .sdp.backend import BUILT_IN, through_picos
from .search import Search

# Efforts are nominal seconds, counted from operations, so that without a time limit every run is the same.
_LEAST_BRANCHING, _LAST_EFFORT = 0.03, 60.0
# For the first relaxation, the first if it is whole and the second where nothing else would give a useful bound.
_SEED_EFFORT, _LARGE_SEED_EFFORT = 1.0, 10.0
# Up to these sizes, its last digits cost less than they save.
_QUICK_VARIABLES, _QUICK_BLOCK = 120, 10
# Its accuracy otherwise, and how many times quicker than its nominal effort that makes it.
_SEED_ACCURACY, _ROUGH_SAVING = 1e-3, 4
# Of the time that is left, what a refinement may take while there are relaxations to come, and if there are none.
_FIRST_SHARE, _WITHOUT_RELAXATIONS = 0.4, 0.8
# A bound that falls by less than this from one order to the next has settled.
_SETTLED = 1e-6


def run_default(search: Search) -> None:
    """Relax roughly, refine, prove by branch and bound, and raise the order only while the gap is open."""
    clock = search.clock
    has_limit = clock.limit < math.inf

    def is_too_dear(problem: MomentProblem) -> bool:
        return problem.size.effort > (clock.remaining if has_limit else _LAST_EFFORT)

    _open(search)
    if not search.is_done and not search.is_ready_for_proof:
        search.refine(share=_WITHOUT_RELAXATIONS if search.goal.layout.has_basins else _FIRST_SHARE)
    for problem in [] if search.is_done else ladder(search.goal):
        if is_too_dear(problem):
            break
        # Branch and bound is often far cheaper than the next relaxation, so it gets as much effort first.
        if not search.exchange.was_cut_short:
            search.branch(min(problem.size.effort + _LEAST_BRANCHING, clock.remaining / 4))
        if search.is_done or is_too_dear(problem):
            break
        search.relax(problem, FULL_ACCURACY)
        if problem.order >= problem.form.degree and problem.cliques is None:
            search.finish_by_squares(problem.order)
        if not search.is_done:
            search.refine(share=_FIRST_SHARE)
    if search.exchange.was_cut_short and not search.is_done and not clock.expired():
        search.refine()
    if not search.exchange.was_cut_short:
        search.branch(math.inf if has_limit else _LAST_EFFORT)
    search.bound_what_is_left()


def _open(search: Search) -> None:
    """A first bound and first points, from the cheapest relaxation or else from those of each pair alone."""
    if (form := polynomial_form(search.goal)) is None:
        return
    effort = min(_LARGE_SEED_EFFORT, max(_ROUGH_SAVING * search.clock.remaining, _SEED_EFFORT))
    problem = opening(form, effort)
    if problem and (problem.size.effort <= _SEED_EFFORT or problem.from_squares or problem.cliques):
        is_quick = (
            problem.size.variables <= _QUICK_VARIABLES
            and problem.size.block <= _QUICK_BLOCK
            and search.solver == BUILT_IN
        )
        search.relax(problem, search.sharp_accuracy if is_quick else _SEED_ACCURACY)
        if not is_quick:
            search.sharpen(_SEED_ACCURACY)
    elif not form.is_plain_pair and form.has_only_pairs:
        search.relax_by_pairs(form, openings_by_pair(form, effort), _SEED_ACCURACY)
    if not search.steps:
        search.start_from_the_overall_fits()


def run_hierarchy(search: Search) -> None:
    """The paper's algorithm: the squared form at rising order, until its moments give a design that meets the bound."""
    if polynomial_form(search.goal) is None:
        run_default(search)
        return
    clock, problems = search.clock, relaxations(search.goal, "squared")
    search.solver = through_picos(search.solver)
    for problem in problems:
        if problem.size.effort > 2 * clock.remaining or clock.expired():
            search.ran_out_of_time = True
            break
        previous = search.proof.upper
        if moments := search.relax(problem, FULL_ACCURACY, seed=False):
            with search.step("extraction", problem.order):
                extraction = Extraction.of(moments)
                trials = [extraction.own_atoms(), extraction.tilted_atoms(clock)]
                # An extension costs as much as the next order, so it waits until the bound has stopped falling.
                if search.proof.upper > previous * (1 - _SETTLED) or problem is problems[-1]:
                    trials.append(extraction.extended_atoms(clock))
                search.exchange.offer(extraction.best_design(chain(*trials), moments.proof))
                search.exchange.add(extraction.sketch())
        # The paper's last step, the equivalence check, supplies any digits that the SDP solver lacks.
        search.finish_by_branching(problem.size.effort)
        if search.is_done:
            return
    search.exchange.weigh()


METHODS = {"auto": run_default, "hierarchy": run_hierarchy}
