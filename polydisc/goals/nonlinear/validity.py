"""Quick errors for a model that has a pole, is undefined, or has a mean that its noise cannot have.

A truth must be valid at all of its parameters. Those at which a rival is not are only bad fits, so a rival is refused
only if no parameters will do. These are counterexamples from a sample. What a sample misses cannot spoil a proof, which
then does not finish.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...modeling.base_model import BaseModel, means_of, unknowns_of
from ...modeling.comparison import Pair
from ...modeling.expansion import Expansion, Function, SeveralInputs, as_atom
from ...modeling.noise import complement, spreads_of
from ...modeling.printing import brief
from ...modeling.quoting import typed_text
from ...modeling.singularities.regular import may_be_infinite
from ...modeling.space import DesignSpace
from ...numerics.clock import checkpoint
from ...numerics.functions.points import BEYOND_FLOATS, RANGE_REMEDY
from ...numerics.numbers import Array
from ...numerics.thresholds import NEGLIGIBLE_COUNT
from ...standard.evaluation import watched_values
from .trials import Trials

# How far below 0 rounding can take what should be 0.
_ROUNDING = 1e-12


def check_pairs(pairs: Sequence[Pair], space: DesignSpace, points: Array) -> None:
    """`points` are spread over the region, in natural units."""
    trials = {model: Trials(model, space, points) for model in {model: None for pair in pairs for model in pair}}
    truths = {_truth_of(pair) for pair in pairs}
    for model, own in trials.items():
        _check_model(own, model in truths)
    for first, second in pairs:
        if first.noise is not None and first.noise.measure is None:
            _check_possible(trials[first], trials[second])


def _truth_of(pair: Pair) -> BaseModel:
    """Without noise the order means nothing, so a known model is the truth wherever it stands."""
    return pair.second if pair.first.noise is None and not unknowns_of(pair.second) else pair.first


def _check_model(trials: Trials, is_truth: bool) -> None:
    model = trials.model
    for expression in (*means_of(model).values(), *(spreads_of(model.noise).values() if model.noise else ())):
        for function in expression.all_functions:
            checkpoint()
            if isinstance(function, SeveralInputs):
                _check_solution(trials, function, is_truth)
            _check_domain(trials, function, is_truth)
            if may_be_infinite(function):
                _check_pole(trials, expression, function, is_truth)
        if not expression.unknowns:
            _check_range(trials, expression)
    if model.noise is None:
        return
    for spread in spreads_of(model.noise).values():
        if (bad := ~(trials.values(spread) > 0)).any():
            what = f"the noise's {model.noise.measure}, {brief(str(spread))}, is not positive"
            raise trials.fault(what, trials.rows[bad.argmax()], spread, "Keep it above 0.")
    for mean in means_of(model).values():
        _check_mean(trials, mean, is_truth)


def _faulty_row(trials: Trials, is_bad: Array, is_truth: bool) -> Array | None:
    is_bad = is_bad if is_truth else trials.at_every_draw(is_bad)
    return trials.rows[is_bad.argmax()] if is_bad.any() else None


def _narrowing(expression: Expansion) -> str:
    """How to leave out a place at which this expression is at fault."""
    ways = [f"the range of {name!r}" for name in expression.variables]
    ways += [f"the bounds of {name!r}" for name in expression.unknowns]
    return f"Narrow {' or '.join(ways)} to leave that out"


def _text(trials: Trials, function: Function) -> str:
    return brief(typed_text(trials.model, function))


def _check_range(trials: Trials, known: Expansion) -> None:
    """With parameters, those at which floats fail are only never found, and no proof then passes over them."""
    if (is_lost := watched_values(known, dict(zip(trials.names, trials.rows.T, strict=True))).is_lost).any():
        raise trials.fault(f"{brief(str(known))} {BEYOND_FLOATS}", trials.rows[is_lost.argmax()], known, RANGE_REMEDY)


def _check_solution(trials: Trials, state: Function, is_truth: bool) -> None:
    """A rival is tried at a few parameters only, and at all of them only if those fail."""
    atom, some = as_atom(state), trials.rows[trials.shape[1] - 1 :: trials.shape[1]]
    if (not is_truth or not atom.unknowns) and np.isfinite(trials.values(atom, some)).all():
        return
    is_bad = ~np.isfinite(trials.values(atom))
    is_bad = is_bad if is_truth else trials.at_every_draw(is_bad)
    if is_bad.any():
        earliest = np.where(is_bad, trials.values(state.argument), np.inf).argmin()
        remedy = f"It blows up before then, or a rate becomes undefined. {_narrowing(atom)}."
        raise trials.fault(f"the state {atom} cannot be found", trials.rows[earliest], atom, remedy)


def _check_domain(trials: Trials, function: Function, is_truth: bool) -> None:
    argument = function.argument
    least = 0.0 if function.definition is None else function.definition.least_argument
    if argument.range.low >= least or least == -np.inf:
        return
    values = trials.values(argument)
    is_below = values < least - _ROUNDING * np.abs(values[np.isfinite(values)]).max(initial=0)
    if (row := _faulty_row(trials, is_below, is_truth)) is not None:
        stop = ", or stop it at 0 with maximum(..., 0)" if function.is_power else ""
        remedy = f"Its argument is negative there. {_narrowing(argument)}{stop}."
        raise trials.fault(f"{_text(trials, function)} is undefined", row, argument, remedy)


def _check_pole(trials: Trials, whole: Expansion, function: Function, is_truth: bool) -> None:
    """An infinite part is no fault where the whole expression has a limit."""
    text, argument = _text(trials, function), function.argument
    gap = argument if function.definition is None else argument - (function.definition.pole or 0)
    if (is_at_pole := trials.exact_zeros(gap)).any():
        values = trials.values(whole)
        if (row := _faulty_row(trials, is_at_pole & ~np.isfinite(values), is_truth)) is not None:
            if np.isnan(trials.values(whole, row[None])[0]):
                remedy = f"No limit of the whole expression was found there. {_narrowing(argument)}."
                raise trials.fault(f"{text} is undefined", row, argument, remedy)
            shift = "" if function.is_power else ", or add a small offset inside the logarithm"
            raise trials.fault(f"{text} has a pole", row, argument, f"{_narrowing(argument)}{shift}.")
    has_two_sides = function.definition is not None and function.definition.least_argument == -np.inf
    if has_two_sides and (row := trials.crossing(gap, at_every_draw=not is_truth)) is not None:
        raise trials.fault(
            f"{text} has a pole", row, argument, f"Its divisor changes sign there. {_narrowing(argument)}."
        )


def _check_mean(trials: Trials, mean: Expansion, is_truth: bool) -> None:
    noise, values = trials.model.noise, trials.values(mean)
    assert noise is not None
    if noise.family == "binomial":
        is_bad = (values < -NEGLIGIBLE_COUNT) | (trials.values(complement(mean)) < -NEGLIGIBLE_COUNT)
        what, remedy = "the probability is {:.6g}, outside [0, 1],", ", or write it as 1/(1 + exp(-...))"
    elif noise.family != "normal" or noise.measure == "cv":
        is_bad = {"normal": values == 0, "poisson": values < -NEGLIGIBLE_COUNT}.get(noise.family, values <= 0)
        what, remedy = f"the mean is {{:.6g}}, which {noise} cannot have,", ", or add a background term"
    else:
        return
    if (row := _faulty_row(trials, is_bad, is_truth)) is not None:
        raise trials.fault(what.format(trials.values(mean, row[None])[0]), row, mean, f"{_narrowing(mean)}{remedy}.")


def _check_possible(truth: Trials, rival: Trials) -> None:
    """A count that the rival can never give, and the truth can, makes the divergence infinite."""
    is_binomial = rival.model.noise is not None and rival.model.noise.family == "binomial"
    for response, mean in means_of(rival.model).items():
        true_mean = means_of(truth.model)[response]
        outcomes = [(true_mean, mean, 0)]
        if is_binomial:
            outcomes.append((complement(true_mean), complement(mean), 1))
        for true_chance, chance, edge in outcomes:
            if chance.range.low > 0:
                continue
            can_happen = (truth.values(true_chance) > NEGLIGIBLE_COUNT).reshape(truth.shape).all(axis=1)
            is_bad = rival.at_every_draw(rival.exact_zeros(chance)) & can_happen.repeat(rival.shape[1])
            if is_bad.any():
                remedy = (
                    "The truth, or a response that was observed there, says otherwise, so no parameters can fit. "
                    "Leave that setting out, or add a background term."
                )
                place = sum(map(Expansion.named, mean.variables.values()), Expansion.of(0))
                raise rival.fault(f"the mean is always {edge}", rival.rows[is_bad.argmax()], place, remedy)
