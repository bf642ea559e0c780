"""Which relaxations apply to a goal, cheapest first."""

from ...goals.forms import form_of
from ...goals.goal import Goal
from ...goals.linear.form import StandardForm
from .pairwise import on_its_own
from .relaxation import MomentProblem
from .sparsity import splittings

_EXTRA_ORDERS = 6
# Cliques are looked for only if a whole relaxation takes this many nominal seconds, and must save this factor.
_WORTH_SPLITTING, _SPLIT_SAVING = 1.0, 4


def polynomial_form(goal: Goal) -> StandardForm | None:
    """Moments describe only polynomials, and a list of candidates is quicker to go through."""
    form = form_of(goal) if goal.domain.region.listing is None else None
    return form if form is not None and form.basis.plain is form.basis else None


def relaxations(goal: Goal, kind: str | None = None) -> list[MomentProblem]:
    """The whole relaxations within the size limits, lowest order first, in the cheaper form unless one is named."""
    if (form := polynomial_form(goal)) is None:
        return []
    lowest = MomentProblem.lowest(form, kind)
    problems = (MomentProblem(form, lowest.order + extra, lowest.kind) for extra in range(_EXTRA_ORDERS + 1))
    return [problem for problem in problems if problem.size.is_within_limits]


def split_relaxations(form: StandardForm, whole: StandardForm | None = None) -> list[MomentProblem]:
    """Of one pair, over cliques that suit all pairs of the `whole` form. At order 1 they would prove nothing more."""
    lowest = max((form.degree + 1) // 2, 2)
    if not form.is_plain_pair or (effort := MomentProblem(form, lowest, "signed").size.effort) < _WORTH_SPLITTING:
        return []
    found = []
    for cliques in splittings(whole or form):
        problems = [MomentProblem(form, lowest + extra, "signed", cliques) for extra in range(_EXTRA_ORDERS // 2)]
        if problems[0].size.effort < effort / _SPLIT_SAVING:
            found += [problem for problem in problems if problem.size.is_within_limits]
    return found


def ladder(goal: Goal) -> list[MomentProblem]:
    """Whole and split ones."""
    form = polynomial_form(goal)
    problems = [] if form is None else relaxations(goal) + split_relaxations(form)
    return sorted(problems, key=lambda problem: problem.size.effort)


def opening(form: StandardForm, effort: float, whole: StandardForm | None = None) -> MomentProblem | None:
    """A relaxation to start with, within this effort. A split one of order 2 or more is far tighter than order 1."""
    lowest = MomentProblem.lowest(form)
    if lowest.kind == "signed" and lowest.order == 1:
        lowest = MomentProblem(form, 1, "signed", from_squares=True)
    options = [*sorted(split_relaxations(form, whole), key=lambda problem: problem.size.effort)[:1], lowest]
    return next((each for each in options if each.size.effort <= effort and each.size.is_within_limits), None)


def openings_by_pair(form: StandardForm, effort: float) -> dict[int, MomentProblem]:
    """By the number of the pair, those that fit into equal shares of the effort."""
    found = (opening(on_its_own(form, k), effort / len(form.pairs), form) for k in range(len(form.pairs)))
    return {number: problem for number, problem in enumerate(found) if problem is not None}
