"""What the tests of an analysis come to, and what undermines that, in plain words."""

from __future__ import annotations

from collections.abc import Iterable

from .data.contest import Contest, are_comparable
from .data.estimate import Estimate
from .modeling.base_model import free_unknowns_of
from .numerics.numbers import show

# Pocock's level for each of 2 to 5 equally spaced looks, which keeps 5% over all of them.
_POCOCK = {2: 0.029, 3: 0.022, 4: 0.018, 5: 0.016}
_USUAL_ALPHA = 0.05
_MOST_NAMED = 6
# A simulated p-value this small is the least that a full batch of experiments can give.
_RESOLUTION = 0.001


def p_in_words(contest: Contest, null: Estimate, rival: Estimate) -> str:
    p_value = contest.p_value(null, rival)
    if p_value is None:
        return "no test"
    if not contest.is_simulated(null, rival):
        return f"p = {p_value:.3g}"
    return f"p <= {_RESOLUTION:g}" if p_value <= _RESOLUTION else f"p = {p_value:.2g}"


def lack_of_fit_in_words(estimate: Estimate) -> str:
    """The p-value, marked if it is approximate, or else why there is no test."""
    statistic = estimate.statistic
    if statistic.p_value is None:
        return f"no test: {statistic.obstacle}"
    return f"p = {statistic.p_value:.3g}" + ("" if statistic.is_exact else " (approximate)")


def _names(estimates: Iterable[Estimate]) -> str:
    *others, last = labels = [repr(each.model.label) for each in estimates]
    if len(labels) > _MOST_NAMED:
        return f"{', '.join(labels[: _MOST_NAMED - 1])} and {len(labels) - _MOST_NAMED + 1} more"
    return f"{', '.join(others)} and {last}" if others else last


def conclusion_of(contest: Contest) -> list[str]:
    """Sentences: which models are ruled out and by what, and then what is left."""
    rejected = [each for each in contest.estimates if contest.standing(each).is_rejected]
    left = [each for each in contest.estimates if each not in rejected]
    if len(rejected) > _MOST_NAMED:
        sentences = [f"{_names(rejected)} are ruled out."]
    else:
        sentences = [
            f"{_names([each])} is ruled out by {' and by '.join(_evidence(contest, each))}." for each in rejected
        ]
    if not left:
        return [*sentences, _nothing_left(contest)]
    if len(left) > 1:
        return sentences + _several_left(contest, left)
    opening = f"Only {_names(left)} is left" if rejected else f"{_names(left)} has no rival"
    return [*sentences, f"{opening}, {_own_test(left[0], contest.alpha)}."]


def _evidence(contest: Contest, null: Estimate) -> list[str]:
    """Each test that is significant on its own."""
    p_values, lack_of_fit = contest.standing(null).p_values, null.statistic.p_value
    found = [
        f"the test against {_names([rival])} ({p_in_words(contest, null, rival)})"
        for rival in sorted(p_values, key=p_values.__getitem__)
        if p_values[rival] < contest.alpha
    ]
    if lack_of_fit is not None and lack_of_fit < contest.alpha:
        found.append(f"its test of fit (p = {lack_of_fit:.3g})")
    return found


def _own_test(estimate: Estimate, alpha: float) -> str:
    statistic = estimate.statistic
    if statistic.p_value is None:
        return f"but its own fit is untested: {statistic.obstacle}"
    if statistic.p_value < alpha:
        return f"but its own fit is doubtful (p = {statistic.p_value:.3g})"
    return f"and it passes its test of fit (p = {statistic.p_value:.3g})"


def _nothing_left(contest: Contest) -> str:
    """Without replicates, the test of fit takes a stated noise at its word."""
    best = max(contest.estimates, key=lambda each: each.log_likelihood)
    is_beaten = any(p_value < contest.alpha for p_value in contest.standing(best).p_values.values())
    if best.scatter.is_excessive and best.scatter.replicates is None and not is_beaten:
        return (
            f"No model is left: either the runs show something that none describes, or {_names([best])} holds and "
            "they scatter more than its noise states. More replicates would tell which."
        )
    return "No model is left: the runs show something that none of them describes."


def _several_left(contest: Contest, left: list[Estimate]) -> list[str]:
    if len(left) > _MOST_NAMED:
        return [f"Still open: the runs do not tell {_names(left)} apart."]
    sentences, simplest = [], list(left)
    for small in left:
        comparable = (each for each in left if each is not small and are_comparable(each, small))
        larger = [each for each in comparable if contest.contains(each, small)]
        simplest = [each for each in simplest if each not in larger]
        tested = [each for each in larger if contest.p_value(small, each) is not None]
        if tested and small in simplest:
            against = " or of ".join(f"{_names([each])} ({p_in_words(contest, small, each)})" for each in tested)
            sentences.append(
                f"{_names([small])} is adequate: the runs do not call for the further parameters of {against}."
            )
        simplest += [each for each in larger if each not in tested and each not in simplest]
    if len(simplest) > 1:
        have_tests = any(contest.standing(each).p_values for each in simplest)
        cause = "the runs do not tell" if have_tests else "there is no test on these runs that could tell"
        sentences.append(f"Still open: {cause} {_names(simplest)} apart.")
    elif simplest:
        sentences.append(f"No test rejects it, {_own_test(simplest[0], contest.alpha)}.")
    return sentences


def notes_on_fit(estimate: Estimate, shows_dispersion: bool = True) -> list[str]:
    """What makes one fit, its tests and its intervals less sure."""
    label, scatter, notes = _names([estimate]), estimate.scatter, []
    if undetermined := [name for name in estimate.values if name in estimate.uncertainty.undetermined]:
        notes.append(f"the runs do not determine {', '.join(undetermined)} of {label}")
    for each in free_unknowns_of(estimate.model):
        if each.name not in undetermined and each.is_near_bound(value := estimate.values[each.name]):
            bound = min((each.low, each.high), key=lambda end: abs(end - value))
            notes.append(f"{each.name} of {label} is held by its bound, {show(bound)}; a wider one may fit better")
    if estimate.test.conditions.is_held_beyond_the_box(list(estimate.fitted.parameters.values())):
        notes.append(f"the fit of {label} is held by the boundary of its parameter set; a larger one may fit better")
    if not estimate.fitted.is_proven:
        notes.append(f"the fit of {label} is the best found, but not proven")
    if shows_dispersion and scatter.is_excessive:
        finding = (
            "the responses are overdispersed" if scatter.replicates else "the model is wrong or they are overdispersed"
        )
        allowance = "; tests and intervals allow for that" if scatter.is_overdispersed else ""
        notes.append(
            f"the residuals of {label} have {scatter.dispersion:.3g} times the variance that the noise states, so "
            f"{finding}{allowance}"
        )
    return notes


def notes_on_analysis(contest: Contest, looks: int) -> list[str]:
    """`looks` is the number of batches that the runs were joined from."""
    best = max(contest.estimates, key=lambda each: each.log_likelihood)
    notes = [note for each in contest.estimates for note in notes_on_fit(each, shows_dispersion=each is best)]
    for each in contest.estimates:
        if not contest.standing(each).is_rejected and (evidence := _evidence(contest, each)):
            notes.append(f"{_names([each])} is doubtful by {evidence[0]}, which is not enough among its several tests")
    if looks > 1 and contest.alpha >= _USUAL_ALPHA:
        level = _POCOCK.get(looks, _USUAL_ALPHA / looks)
        notes.append(
            f"the runs came in {looks} batches; if any look at them could have ended the study, a true model is "
            f"dropped more often than alpha says, and alpha={level:.2g} at each of {looks} looks keeps that to 5%"
        )
    return notes
