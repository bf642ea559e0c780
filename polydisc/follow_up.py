"""The runs to make after an analysis, which depend on what it has left open."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from .data.contest import Contest, are_comparable
from .data.estimate import Estimate
from .errors import PolydiscWarning
from .experiment.exact import ExactDesign, first_new_block, pair_distances, with_caveat, with_power_of
from .experiment.gaps import RunsMade, runs_after_gaps
from .experiment.rules import block_sizes
from .experiment.testing_runs import obstacle_after, runs_for_a_test
from .modeling.balancing import at_values
from .modeling.base_model import BaseModel, free_unknowns_of, means_of
from .modeling.comparison import Aim, Comparison, Pair, Sum, aims_of, models_of, sums_of
from .modeling.design import Design, unchecked_design
from .modeling.estimand import Estimand
from .modeling.model import Model
from .modeling.noise import EVERY_RESPONSE, noise_at
from .modeling.records import by_name
from .modeling.runs import sizes_of
from .modeling.space import geometry_of
from .numerics.f_law import f_test_power
from .numerics.numbers import exact

if TYPE_CHECKING:
    from .problem import DiscriminationProblem

# Runs that are less likely than this to rule out the worse model of a pair get a warning.
_LITTLE_POWER = 0.5
_DESIGN_IGNORES_SD = (
    "The old runs differ in their sd, but the new ones are placed as if all runs were equally precise. Their value and "
    "efficiency are on that footing too."
)
_POWER_IGNORES_SD = (
    "This power ignores the old runs' own sd: it gives every run, old or new, the sd sigma or that of the models' "
    "Noise. analyze weighs each run by its known sd, so its real power can be far higher or lower."
)


class FollowUp:
    """Between survivors the runs discriminate. A lone one gets a test of fit if it has none, and else precision."""

    def __init__(
        self, problem: DiscriminationProblem, contest: Contest, n: int, blocks: int | Iterable[int] | None
    ) -> None:
        self._problem, self._contest, self._n, self._sizes = problem, contest, n, block_sizes(n, blocks)
        self._estimates = {each.model: each for each in contest.estimates}
        self._made, self._given = self._runs_made()
        self._truth_of: dict[BaseModel, Estimate] = {}

    def _runs_made(self) -> tuple[RunsMade, Design]:
        """Those that have a response of some model: one entry a run, and counted."""
        runs, space = self._contest.estimates[0].runs, self._problem.space
        observed = {
            response: ~np.isnan(values)
            for each in self._contest.estimates
            for response, values in zip(each.model.responses, each.observations.by_run(each.responses).T, strict=True)
        }
        kept = np.any(list(observed.values()), axis=0)
        points = geometry_of(space).points_from(geometry_of(runs.space), runs.points[kept])
        blocks, sizes = None if runs.blocks is None else runs.blocks[kept], sizes_of(runs)[kept]
        made = RunsMade(points, blocks, sizes, {response: flags[kept] for response, flags in observed.items()})
        return made, unchecked_design(space, points, sizes, blocks)

    @property
    def _has_unequal_sds(self) -> bool:
        sds = list(by_name(self._contest.estimates[0].runs.sd).values())
        return bool(sds) and bool(np.nanmin(sds) < np.nanmax(sds))

    def runs(self) -> ExactDesign:
        design = self._for_what_is_open()
        if self._has_unequal_sds:
            _warn(_DESIGN_IGNORES_SD)
        return with_caveat(design, None if self._contest.estimates[0].runs.sd is None else _POWER_IGNORES_SD)

    def _for_what_is_open(self) -> ExactDesign:
        left = [each for each in self._contest.estimates if not self._contest.standing(each).is_rejected]
        if not left:
            _warn("Every model is ruled out, so these runs only tell wrong models apart. Add a model that could fit.")
            left = list(self._contest.estimates)
        declared, models = self._problem.comparison, {each.model for each in left}
        open_aims = _restricted(declared, lambda aim: models.issuperset(models_of(aim)))
        # Models that were only compared with one that is now ruled out are still each other's rivals.
        pairs = [Pair(a.model, b.model) for a, b in combinations(left, 2) if are_comparable(a, b)]
        if pairs and not open_aims.pairs:
            open_aims = Comparison((*sums_of(open_aims), *_each_alone(pairs)), declared.is_standardized)
        if open_aims.pairs:
            design = self._best(self._at_the_fits(open_aims))
            if not self._has_unequal_sds:  # the distances would not show the power
                self._warn_of_little_power(design)
            return design
        return self._for_the_last(
            left[0], open_aims, _restricted(declared, lambda aim: left[0].model in models_of(aim))
        )

    def _for_the_last(self, last: Estimate, open_aims: Comparison, own_aims: Comparison) -> ExactDesign:
        """`own_aims` are all that it was declared in. `power` remains that of the pairs among them."""
        from .problem import standard_goal

        if not sums_of(open_aims):
            open_aims = Comparison(_each_alone([Estimand(last.model)])) if free_unknowns_of(last.model) else own_aims
        problem = self._at_the_fits(open_aims)
        design = self._testing(last, problem) if last.statistic.p_value is None else self._best(problem)
        return with_power_of(design, partial(standard_goal, self._at_the_fits(own_aims))) if own_aims.pairs else design

    def _at_the_fits(self, comparison: Comparison) -> DiscriminationProblem:
        """The problem of adding the runs, with the closer fit of each pair as its truth."""
        from .problem import DiscriminationProblem

        def updated(aim: Aim) -> Aim:
            if isinstance(aim, Estimand):
                values = self._estimates[aim.model].values
                return Estimand(aim.model, tuple((name, exact(value)) for name, value in values.items()))
            estimates = [self._estimates[model] for model in aim]
            truth, rival = sorted(estimates, key=lambda each: (-each.log_likelihood, -len(each.values)))
            self._truth_of[known := _as_known(truth)] = truth
            return Pair(known, rival.model)

        aims = {aim: updated(aim) for aim in aims_of(comparison)}
        sums = tuple(tuple((weight, aims[aim]) for weight, aim in terms) for terms in sums_of(comparison))
        comparison = Comparison(sums, comparison.is_standardized)
        return DiscriminationProblem(comparison, self._problem.space, given=self._given, new_runs=self._n)

    def _best(self, problem: DiscriminationProblem) -> ExactDesign:
        from .problem import standard_goal

        if np.all(list(self._made.observed.values())):
            return problem.solve(progress=False).exact(self._n, self._sizes, progress=False)
        return runs_after_gaps(standard_goal(problem), self._made, self._sizes or (self._n,), self._sizes is not None)

    def _testing(self, last: Estimate, problem: DiscriminationProblem) -> ExactDesign:
        from .problem import standard_goal

        given, sizes = self._given, self._sizes or (self._n,)
        points, counts = runs_for_a_test(last, standard_goal(problem).domain, given, sizes)
        labels = first_new_block(given.blocks) + np.arange(len(sizes)).repeat(len(points))
        has_blocks = self._sizes is not None or given.blocks is not None
        runs = Design(
            problem.space, np.tile(points, (len(sizes), 1)), counts.ravel(), blocks=labels if has_blocks else None
        )
        if (obstacle := obstacle_after(last, given, runs)) is not None:
            _warn(f"Even with these {self._n} runs, {last.model.label!r} will have no test of fit: {obstacle}.")
        return problem.solve(progress=False).score(runs)

    def _warn_of_little_power(self, design: ExactDesign) -> None:
        """By the F law, as if the models were linear and the closer fit of each pair were exactly true."""
        total = int(self._made.sizes.sum()) + self._n
        powers: dict[Pair, float] = {}
        for pair, distance in pair_distances(design).items():
            truth = self._truth_of[pair.first]
            if (variance := _variance_of_a_run(truth)) > 0:
                added = max(len(free_unknowns_of(truth.model)) - len(free_unknowns_of(pair.second)), 1)
                freedom = None if truth.scatter.freedom == math.inf else int(truth.scatter.freedom) + self._n
                powers[pair] = f_test_power(added, freedom, total * distance / variance, self._contest.alpha)
        if powers and (power := powers[weakest := min(powers, key=powers.__getitem__)]) < _LITTLE_POWER:
            _warn(
                f"These {self._n} runs have little power: even if {weakest.first.label} is true, the chance that all "
                f"the runs rule out {weakest.second.label!r} is about {power:.0%}. Add more, or take the two to agree."
            )


def _variance_of_a_run(truth: Estimate) -> float:
    """In the units of a pair's distance. A divergence is half a squared standardised gap."""
    if truth.model.noise is not None:
        return truth.scatter.factor / 2
    if truth.runs.sd is None:
        return truth.scatter.factor
    return truth.scatter.factor * float(np.nanmedian(list(by_name(truth.runs.sd).values()))) ** 2


def _restricted(comparison: Comparison, is_kept: Callable[[Aim], bool]) -> Comparison:
    sums = (tuple((weight, aim) for weight, aim in terms if weight and is_kept(aim)) for terms in sums_of(comparison))
    return Comparison(tuple(terms for terms in sums if terms), comparison.is_standardized)


def _each_alone(aims: Iterable[Aim]) -> tuple[Sum, ...]:
    """The sums of a comparison that is the worst of these."""
    return tuple(((1.0, aim),) for aim in aims)


def _as_known(estimate: Estimate) -> Model:
    """The model at its fitted values, for the average block."""
    model, values = estimate.model, {name: exact(value) for name, value in estimate.values.items()}
    means = {response: at_values(mean, values) for response, mean in means_of(model).items()}
    noise = model.noise and noise_at(model.noise, values)
    return Model(means.get(EVERY_RESPONSE, means), noise=noise, name=f"fitted {model.label}")


def _warn(message: str) -> None:
    warnings.warn(message, PolydiscWarning, stacklevel=4)
