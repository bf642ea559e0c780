"""What a design that tells models apart is not good for."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..goals.build import estimation_form
from ..goals.estimation.part import EstimationPart
from ..goals.forms import goal_of
from ..goals.goal import Goal
from ..goals.linear.part import LinearPart
from ..modeling.base_model import BaseModel, expressions_of, free_unknowns_of
from ..modeling.comparison import Pair, aims_of
from ..modeling.design import Design
from ..modeling.estimand import Estimand
from ..modeling.estimation import Estimation
from ..modeling.space import columns_of
from ..numerics.numbers import Array
from ..report.tables import as_printed

# Only so many pairs are looked at, which is as many as a result lists.
_PAIRS = 12
# A blend of terms whose root mean square is this small on the design, and 1 on the region, cannot be estimated.
_UNSEEN = 1e-5
# A distance is in doubt if it may be lower by more than this share.
_CERTAIN = 5e-7
# A design has lost its value under rounding if less than this share is left.
_LEFT_BY_ROUNDING = 0.9


def notes(goal: Goal, design: Design, points: Array) -> list[str]:
    """Lines to print below a design, whose `points` these are on the unit box."""
    return _uncertain(goal, design, points) + _left_out(goal) + _caution(goal, design, points)


def _uncertain(goal: Goal, design: Design, points: Array) -> list[str]:
    """Where the design sees a blend of terms above rounding but under the threshold for zero, and that matters."""
    lines = []
    for position in goal.positions[:_PAIRS]:
        if isinstance(part := goal.every_part[position], LinearPart):
            strict = goal_of(replace(part.whole_form, **goal.alone(position).statement, rank_cutoff=0.0))
            stated, least = (each.closest(position, points, design.weights, True).distance for each in (goal, strict))
            if least < stated * (1 - _CERTAIN):
                lines.append(
                    f"note: the value is uncertain, because the design is nearly singular: with huge coefficients, the "
                    f"distance of {goal.compared[position]} would be {least:.7g} and not {stated:.7g}"
                )
    return lines


def _left_out(goal: Goal) -> list[str]:
    return [
        f"note: no design here can tell {', '.join(part.terms.left_out)} from the other parameters, "
        f"so {aim} is for the other {part.terms.count}"
        for aim, part in zip(goal.compared, goal.every_part, strict=True)
        if isinstance(part, EstimationPart) and part.terms.left_out
    ]


def _caution(goal: Goal, design: Design, points: Array) -> list[str]:
    """One line if it cannot estimate a model or rests on exact settings, with the cure."""
    guesses = _fitted_models(goal, design, points)
    lost = [model for model, at in guesses.items() if not _can_estimate(goal, design, model, at)]
    faults = [f"cannot estimate {' or '.join(repr(model.label) for model in lost)}"] if lost else []
    if guesses and _rests_on_exact_settings(goal, design, points):
        faults.append("loses its value when its settings are rounded")
    if not faults:
        return []
    cures = " & ".join(_spelling(model, guesses[model]) for model in lost or list(guesses)[-1:])
    return [f"note: this design {', and '.join(faults)}; to cure that, solve (comparison & {cures}).standardized()"]


def _fitted_models(goal: Goal, design: Design, points: Array) -> dict[BaseModel, dict[str, float]]:
    """The models that have unknowns, with their closest parameters if what a run tells depends on those."""
    found: dict[BaseModel, dict[str, float]] = {}
    for position in goal.positions[:_PAIRS]:
        if not isinstance(pair := goal.compared[position], Pair):
            continue
        for side, model in enumerate(pair, 1):
            if model in found or not free_unknowns_of(model):
                continue
            found[model] = {}
            if model.noise is not None or not model.is_linear:
                values = goal.closest(position, points, design.weights, is_quick=True)[side]
                found[model] = dict(zip(model.parameter_names, np.asarray(values).tolist(), strict=True))
    return found


def _can_estimate(goal: Goal, design: Design, model: BaseModel, at: dict[str, float]) -> bool:
    """True as well where that cannot be told."""
    if any(mean.is_integrated for mean in expressions_of(model)):  # too dear for a note, so only the count is checked
        settings = len(np.unique(goal.with_runs_made(design.points), axis=0))
        return settings * max(len(model.responses), 1) >= len(model.parameter_names)
    with suppress(InputError):
        (aim,) = aims_of(Estimation(model, at=at))
        assert isinstance(aim, Estimand)
        form, terms = estimation_form(aim, goal.domain.space, goal.domain.coordinates.outside)
        points = goal.with_runs_made(design.points)
        rows = form.table(form.domain.to_unit(points))[0, :, 1:].reshape(-1, terms.count)
        return int(np.linalg.matrix_rank(rows / np.sqrt(len(points)), _UNSEEN)) == terms.count
    return True


def _rests_on_exact_settings(goal: Goal, design: Design, points: Array) -> bool:
    rounded = as_printed(columns_of(goal.domain.space), design.points)
    if (rounded == design.points).all():
        return False
    value, left = (goal.score(each, design.weights).value for each in (points, goal.domain.to_unit(rounded)))
    return left < _LEFT_BY_ROUNDING * value


def _spelling(model: BaseModel, at: dict[str, float]) -> str:
    name = model.name if model.name and model.name.isidentifier() else "model"
    values = ", ".join(f"{key!r}: {value:.4g}" for key, value in at.items())
    return f"Estimation({name}, at={{{values}}})" if at else f"Estimation({name})"
