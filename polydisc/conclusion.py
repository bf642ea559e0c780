"""What the tests of an analysis come to, and what undermines that, in plain words."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import permutations

from .data.contest import Contest, are_comparable
from .data.estimate import Estimate
from .data.scatter import Scatter
from .modeling.base_model import free_unknowns_of
from .numerics.numbers import show

# Pocock's level for each of 2 to 5 equally spaced looks, which keeps 5% over all of them.
_POCOCK = {2: 0.029, 3: 0.022, 4: 0.018, 5: 0.016}
_USUAL_ALPHA = 0.05
_MOST_NAMED = 6
# A simulated p-value this small is the least that a full batch of experiments can give.
_RESOLUTION = 0.001
# Below this a p-value loses its digits, and then underflows to 0.
_LEAST_P = 1e-300


def p_as_text(p_value: float) -> str:
    return f"< {_LEAST_P:g}" if p_value < _LEAST_P else f"{p_value:.3g}"


def _p_is(p_value: float) -> str:
    return f"p {'' if p_value < _LEAST_P else '= '}{p_as_text(p_value)}"


def p_in_words(contest: Contest, null: Estimate, rival: Estimate) -> str:
    p_value = contest.p_value(null, rival)
    if p_value is None:
        return "no test"
    if not contest.is_simulated(null, rival):
        return _p_is(p_value)
    return f"p <= {_RESOLUTION:g}" if p_value <= _RESOLUTION else f"p = {p_value:.2g}"


def lack_of_fit_in_words(estimate: Estimate) -> str:
    """The p-value, marked if it is approximate, or else why there is no test."""
    statistic = estimate.statistic
    if statistic.p_value is None:
        return f"no test: {statistic.obstacle}"
    return _p_is(statistic.p_value) + ("" if statistic.is_exact else " (approximate)")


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
        sentences = [_ruling_out(contest, each) for each in rejected]
    if not left:
        return [*sentences, _nothing_left(contest)]
    if len(left) > 1:
        return sentences + _several_left(contest, left)
    opening = f"Only {_names(left)} is left" if rejected else f"{_names(left)} has no rival"
    return [*sentences, f"{opening}, {_own_test(left[0], contest.alpha)}."]


def _may_only_scatter(contest: Contest, estimate: Estimate) -> bool:
    """Whether its mean may be right though it fails its test of fit, which without replicates trusts a stated noise."""
    is_beaten = any(p_value < contest.alpha for p_value in contest.standing(estimate).p_values.values())
    return estimate.scatter.is_excessive and estimate.scatter.replicates is None and not is_beaten


def _ruling_out(contest: Contest, null: Estimate) -> str:
    caveat = ", with the noise that it states," if _may_only_scatter(contest, null) else ""
    return f"{_names([null])}{caveat} is ruled out by {' and by '.join(_evidence(contest, null))}."


def _evidence(contest: Contest, null: Estimate) -> list[str]:
    """Each test that is significant on its own, named once."""
    p_values, lack_of_fit = contest.standing(null).p_values, null.statistic.p_value
    tests: dict[Estimate, list[Estimate]] = {}
    for rival in sorted(p_values, key=p_values.__getitem__):
        if p_values[rival] < contest.alpha:
            first = next((each for each in tests if contest.are_one_test(null, each, rival)), rival)
            tests.setdefault(first, []).append(rival)
    found = [f"the test against {_names(alike)} ({p_in_words(contest, null, first)})" for first, alike in tests.items()]
    is_named = any(contest.are_one_test(null, rival, None) for rival in tests)
    if lack_of_fit is not None and lack_of_fit < contest.alpha and not is_named:
        found.append(f"its test of fit ({_p_is(lack_of_fit)})")
    return found


def _own_test(estimate: Estimate, alpha: float) -> str:
    statistic = estimate.statistic
    if statistic.p_value is None:
        return f"but its own fit is untested: {statistic.obstacle}"
    if statistic.p_value < alpha:
        return f"but its own fit is doubtful ({_p_is(statistic.p_value)})"
    return f"and it passes its test of fit ({_p_is(statistic.p_value)})"


def _nothing_left(contest: Contest) -> str:
    best = max(contest.estimates, key=lambda each: each.log_likelihood)
    if _may_only_scatter(contest, best):
        return (
            "No model is left as stated: either the runs show something that none describes, or the mean of "
            f"{_names([best])} is right and they scatter more than its noise states. More replicates would tell which."
        )
    return "No model is left: the runs show something that none of them describes."


def _several_left(contest: Contest, left: list[Estimate]) -> list[str]:
    if len(left) > _MOST_NAMED:
        return [f"Still open: the runs do not tell {_names(left)} apart."]
    sentences, still_open = [], list(left)
    for small in left:
        comparable = (each for each in left if each is not small and are_comparable(each, small))
        larger = [each for each in comparable if contest.contains(each, small)]
        tested = [each for each in larger if contest.p_value(small, each) is not None]
        # A test says nothing of the further parameters that the runs cannot see.
        settled = [each for each in tested if each.unseen <= small.unseen]
        if small in still_open:
            sentences += [_adequate(contest, small, settled)] if settled else []
            sentences += [_partly_tested(contest, small, each) for each in tested if each not in settled]
            still_open = [each for each in still_open if each not in settled]
    if len(still_open) > 1:
        sentences.append(_not_told_apart(contest, still_open))
    else:
        subject = "it" if len(sentences) == 1 else _names(still_open)
        sentences.append(f"No test rejects {subject}, {_own_test(still_open[0], contest.alpha)}.")
    return sentences


def _adequate(contest: Contest, small: Estimate, larger: list[Estimate]) -> str:
    against = " or of ".join(f"{_names([each])} ({p_in_words(contest, small, each)})" for each in larger)
    return f"{_names([small])} is adequate: the runs do not call for the further parameters of {against}."


def _partly_tested(contest: Contest, small: Estimate, large: Estimate) -> str:
    further = len(free_unknowns_of(large.model)) - len(free_unknowns_of(small.model))
    return (
        f"{_names([small])} passes the test against {_names([large])} ({p_in_words(contest, small, large)}), but these "
        f"runs cannot test {large.unseen - small.unseen} of the {further} further parameters."
    )


def _not_told_apart(contest: Contest, left: list[Estimate]) -> str:
    if any(rival in left for each in left for rival in contest.standing(each).p_values):
        return f"Still open: the runs do not tell {_names(left)} apart."
    obstacles = (contest.obstacle(*pair) for pair in permutations(left, 2) if are_comparable(*pair))
    cause = next((f", because {obstacle}" for obstacle in obstacles if obstacle), "")
    return f"Still open: there is no test on these runs that could tell {_names(left)} apart{cause}."


def _allowance(scatter: Scatter) -> str:
    """What allows for an excess of scatter."""
    if scatter.replicates is not None:
        return "tests and intervals allow for that"
    if scatter.is_overdispersed:
        return "intervals and the other tests allow for overdispersion, but the test of fit does not"
    return "tests and intervals take the noise as stated"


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
        notes.append(
            f"the residuals of {label} have {scatter.dispersion:.3g} times the variance that the noise states, so "
            f"{finding}; {_allowance(scatter)}"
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
