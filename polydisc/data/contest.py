"""Which of several fitted models survive their test of fit and the tests against their rivals.

Together, a model's tests drop it with probability alpha if it is true. Where they could disagree about that, their
level comes from their joint law on the model's simulated experiments (Westfall and Young's minimum p-value).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..modeling.base_model import free_unknowns_of
from ..numerics.numbers import Array
from .estimate import Estimate
from .f_test import FTest, has_exact_law
from .null_experiments import NullExperiments
from .ratio_test import RatioTest

# The test of fit has this share of the level of a test against a rival, which is aimed and so has more power.
_FIT_SHARE = 0.25
# Among very many models, as in a prior, each faces only so many: those that fit best.
_MOST_RIVALS = 8
# The joint law comes from so many batches.
_BATCHES = 2
# Exact p-values that agree to this share are those of one and the same test.
_SAME_P = 1e-6


class Standing(NamedTuple):
    """Of one model."""

    p_values: dict[Estimate, float]
    """Against each rival that could reject it."""
    is_rejected: bool


def are_comparable(first: Estimate, second: Estimate) -> bool:
    """Whether their likelihoods are for the same responses under one family of noise."""
    families = {None if each.model.noise is None else each.model.noise.family for each in (first, second)}
    return len(families) == 1 and set(first.model.responses) == set(second.model.responses)


class Contest:
    """Every answer is found when it is first wanted, and kept."""

    def __init__(self, estimates: Sequence[Estimate], alpha: float) -> None:
        self.estimates, self.alpha = estimates, alpha
        self._experiments = {each: NullExperiments(each) for each in estimates}
        self._tests: dict[tuple[Estimate, Estimate], FTest | RatioTest] = {}
        self._standings: dict[Estimate, Standing] = {}

    def _test(self, null: Estimate, rival: Estimate) -> FTest | RatioTest:
        if (null, rival) not in self._tests:
            experiments = self._experiments[null]
            exact = FTest(experiments, rival) if has_exact_law(null, rival) else None
            self._tests[null, rival] = exact if exact and exact.has_freedom else RatioTest(experiments, rival)
        return self._tests[null, rival]

    def is_simulated(self, null: Estimate, rival: Estimate) -> bool:
        return self._test(null, rival).is_simulated

    def contains(self, larger: Estimate, smaller: Estimate) -> bool:
        """Whether the first has more parameters, and can do on these runs whatever the second can."""
        if len(free_unknowns_of(larger.model)) <= len(free_unknowns_of(smaller.model)):
            return False
        if isinstance(test := self._test(larger, smaller), FTest):
            return test.adds_nothing
        reverse = self._test(smaller, larger)
        return isinstance(reverse, RatioTest) and reverse.has_freedom and reverse.rival_contains_null

    def obstacle(self, null: Estimate, rival: Estimate) -> str | None:
        """Why these runs cannot test the one against the other."""
        if not (test := self._test(null, rival)).has_freedom:
            return "no runs are left over to show the size of the errors"
        if test.adds_nothing and not self.contains(null, rival):
            where = "at these settings" + ("" if null.fitter.blocks is None else " and in these blocks")
            return f"{where} {rival.model.label!r} can fit nothing that {null.model.label!r} cannot"
        if test.lacks_error:
            return "the runs are fitted exactly, so they show no error to test against"
        return None

    def p_value(self, null: Estimate, rival: Estimate) -> float | None:
        """None if there is an obstacle."""
        if self.obstacle(null, rival) is not None:
            return None
        return 1.0 if self.contains(null, rival) else self._test(null, rival).p_value(self.alpha)

    def are_one_test(self, null: Estimate, rival: Estimate, other: Estimate | None) -> bool:
        """Whether the test against a rival is that against another, or for None the model's own test of fit."""
        if rival.is_saturated and (other is None or other.is_saturated):
            return True
        first = self.p_value(null, rival)
        second = null.statistic.p_value if other is None else self.p_value(null, other)
        if not first or not second or self.is_simulated(null, rival):
            return False
        return math.isclose(first, second, rel_tol=_SAME_P)

    def standing(self, null: Estimate) -> Standing:
        if null not in self._standings:
            others = [each for each in self.estimates if each is not null and are_comparable(null, each)]
            rivals = sorted(others, key=lambda each: -each.log_likelihood)[:_MOST_RIVALS]
            p_values = {
                rival: p_value
                for rival in rivals
                if (p_value := self.p_value(null, rival)) is not None and not self.contains(null, rival)
            }
            self._standings[null] = Standing(p_values, self._is_rejected(null, p_values))
        return self._standings[null]

    def _is_rejected(self, null: Estimate, p_values: dict[Estimate, float]) -> bool:
        lack_of_fit = null.statistic.p_value
        if not p_values:
            return lack_of_fit is not None and lack_of_fit < self.alpha
        least, tests = min(p_values.values()), float(len(p_values))
        if lack_of_fit is not None:
            least, tests = min(least, lack_of_fit / _FIT_SHARE), tests + _FIT_SHARE
        # The level lies between Bonferroni's and alpha itself.
        if least >= self.alpha or least < self.alpha / tests:
            return least < self.alpha
        return least < self._joint_level(null, list(p_values), lack_of_fit is not None)

    def _joint_level(self, null: Estimate, rivals: list[Estimate], has_test_of_fit: bool) -> float:
        """That which the least of the p-values falls below in a share alpha of the null model's experiments."""
        tests, batches = [self._test(null, rival) for rival in rivals], range(_BATCHES)
        if any(isinstance(test, RatioTest) and not test.is_simulated for test in tests):
            return 0.0  # too many runs to simulate, so Bonferroni's level stands
        p_values = [_shares_beyond(np.concatenate([test.statistics(k) for k in batches])) for test in tests]
        if has_test_of_fit:
            lack_of_fit = np.concatenate([self._experiments[null].lack_of_fit(k) for k in batches])
            p_values.append(_shares_beyond(-lack_of_fit) / _FIT_SHARE)
        return float(np.quantile(np.min(p_values, axis=0), self.alpha))


def _shares_beyond(statistics: Array) -> Array:
    """For each, the share of them all that are at least as large: its p-value among them."""
    return 1 - np.searchsorted(np.sort(statistics), statistics) / len(statistics)
