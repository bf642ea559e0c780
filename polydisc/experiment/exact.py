"""A design with a whole number of runs at each point."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from os import PathLike

import numpy as np

from ..data.settings import SHEET_DIGITS
from ..errors import InputError, PolydiscWarning
from ..goals.blocks import as_planned, plans_have_blocks, with_blocks
from ..goals.goal import FIT_SHARE, Goal
from ..limits import require
from ..modeling.comparison import Pair
from ..modeling.design import Design, points_in
from ..modeling.space import columns_of, geometry_of
from ..numerics.clock import Clock
from ..numerics.numbers import Array, Exact
from ..numerics.threads import cached_property
from ..report.sheets.writing import write_run_sheet
from ..report.tables import paragraph
from ..solver.certificate.verdict import Solution
from .cautions import notes
from .exchanges import Plan
from .limits import SHEET_CELLS, checked_runs
from .power import Test, checked_sigma, lack_of_fit_tests, weakest_power
from .resolution import Resolution, grid_steps, neighbours
from .sharing import shared_out

# Shares of the value that rounding keeps: under the first, runs are split between settings; under the second, the
# user is warned; under the third, nothing is left.
_WORTH_SPLITTING, _WORTH_WARNING, _NOTHING_LEFT = 0.95, 0.9, 1e-9
_NEIGHBOURS_TRIED, _SPARE_POINTS = 12, 60


class ExactDesign(Design):
    """A `Design` of whole runs, with its score. `result.exact(n)` and `result.score(design)` return one.

    Attributes
    ----------
    counts : ndarray
        The runs at each point.
    value : float
        The criterion, with weights counts / n.
    efficiency : float
        What is proven of `value`, as a share of the proven bound on all designs.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, PolyModel
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
    >>> round(problem.solve().exact(5).efficiency, 4)
    0.96
    """

    counts: Array
    value: float
    efficiency: float
    _solution: Solution
    _goal: Goal
    """The solution's own, or that goal in this design's blocks."""
    _rivalry: Callable[[], Goal] | None = None
    """If the solution's goal has no pair, it compiles the one whose pairs `power` is for."""
    _caveat: str | None = None
    """What `power` warns of."""

    @property
    def _is_plain(self) -> bool:
        """Whether the solution's own goal scores it."""
        return self._goal is self._solution.goal

    @property
    def _goal_points(self) -> Array:
        """In the natural units of the goal that scores it."""
        if self._is_plain:
            return self.points
        return with_blocks(self.points, np.zeros(len(self)) if self.blocks is None else self.blocks)

    def _moved_to(self, points: Array, is_final: bool = True) -> ExactDesign:
        moved = Design(self.space, points, self.counts, blocks=self.blocks)
        return self._with_own_power(scored_design(self._solution, moved, self._goal, is_final))

    def _with_own_power(self, moved: ExactDesign) -> ExactDesign:
        return with_caveat(with_power_of(moved, self._rivalry), self._caveat)

    def power(self, sigma: float | None = None, alpha: float = 0.05, *, progress: bool | None = None) -> float:
        """The chance that the test of fit rejects the wrong model, for the weakest pair.

        Parameters
        ----------
        sigma : float, optional
            The standard deviation of one run, new or already made. Leave it out if the models have a `Noise`.
        alpha : float, optional
            The level of the test.
        progress : bool, optional
            Whether to show a line of progress. By default a long call does so on a terminal or in a notebook.

        Returns
        -------
        float
            Exact for free linear models with normal errors, and otherwise simulated with a fixed seed.

        Raises
        ------
        PowerError
            If the runs allow no test, as without replicates.
        InputError
            If sigma is missing, or alpha is not between 0 and 1.

        Examples
        --------
        >>> from polydisc import DesignSpace, Factor, PolyModel
        >>> x = Factor("x", -1, 1)
        >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
        >>> round(problem.solve().exact(12).power(sigma=0.5), 2)
        0.87
        """
        sigma = checked_sigma(self._goal if self._rivalry is None else self._rivalry(), sigma)
        if self._caveat is not None:
            warnings.warn(self._caveat, PolydiscWarning, stacklevel=2)
        runs = round(self.counts.sum() * (1 + self._goal.given_weights.sum()))
        with Clock(progress=progress, status=f"finding the power of {runs} runs"):
            return weakest_power(self._tests, runs, sigma, alpha)

    @cached_property
    def _tests(self) -> list[Test]:
        if self._rivalry is None:
            return lack_of_fit_tests(self._goal, self._goal_points, self.weights, self._solution.goal)
        plain = self._rivalry()
        return lack_of_fit_tests(*as_planned(plain, self), self.weights, plain)

    def rounded(self, resolution: Resolution) -> ExactDesign:
        """Move the runs to settings that can be dialled in.

        Parameters
        ----------
        resolution : number, or a mapping of numbers by factor
            The step whose multiples the settings must be.

        Returns
        -------
        ExactDesign
            Scored as it is then, with a `PolydiscWarning` if that loses more than a tenth.

        Raises
        ------
        InputError
            If no such settings near a run are in the space, or they no longer tell the models apart.
        """
        with Clock(progress=None, status="rounding the settings"):
            best = self._on_grid(resolution)
        self._warn_of_loss(best, resolution)
        return best

    def _on_grid(self, resolution: Resolution) -> ExactDesign:
        steps = grid_steps(self.space, resolution)
        options = [neighbours(self.space, point, steps)[:_NEIGHBOURS_TRIED] for point in self.points]
        points = np.array([nearest for nearest, *_ in options])
        best = self._moved_to(points, is_final=False)
        for row, choices in [*enumerate(options)] * 2:
            for choice in choices:
                moved = np.vstack([points[:row], choice, points[row + 1 :]])
                if (choice != points[row]).any() and (
                    trial := self._moved_to(moved, is_final=False)
                ).value > best.value * (1 + 1e-9):
                    points, best = moved, trial
        best = self._moved_to(points)
        if best.value < _WORTH_SPLITTING * self.value and self._is_plain:
            best = max(best, self._spread_over(options, steps), key=lambda design: design.value)
        if best.value <= _NOTHING_LEFT * self.value and self.value:
            raise InputError(
                f"At resolution {resolution!r} the design no longer tells the models apart. "
                "Use a finer resolution, or more runs."
            )
        return best

    def _warn_of_loss(self, best: ExactDesign, resolution: Resolution | None) -> None:
        if best.value < _WORTH_WARNING * self.value:
            warnings.warn(
                f"Rounding to {resolution!r} lowers the efficiency from {self.efficiency:.1%} to "
                f"{best.efficiency:.1%}. A finer resolution would keep more.",
                PolydiscWarning,
                stacklevel=3,
            )

    def _spread_over(self, options: list[Array], steps: list[Exact | None]) -> ExactDesign:
        """A singular design's points keep an exact relation, which on a grid only a split of their runs can mimic."""
        domain, spare = self._solution.goal.domain, [self.points[:0]]
        for point in domain.to_natural(domain.sample[:_SPARE_POINTS]):
            with suppress(InputError):
                spare.append(neighbours(self.space, point, steps)[:1])
        near, far = [domain.to_unit(choices) for choices in options], domain.to_unit(np.vstack(spare))
        plan = shared_out(self._goal, self.counts, near, far)
        settings, unit = np.vstack([*options, *spare]), np.vstack([*near, far])
        chosen = settings[np.abs(plan.points[:, None] - unit).sum(axis=2).argmin(axis=1)]
        return self._with_own_power(scored_design(self._solution, Design(self.space, chosen, plan.counts)))

    def _shortened(self) -> ExactDesign:
        """Twelve digits of each range, unless the value or a constraint depends on more."""
        points = self.points.copy()
        for values, factor in zip(points.T, self.space.factors, strict=True):
            if factor.levels is None:
                digits = SHEET_DIGITS - int(np.floor(np.log10(factor.high - factor.low)))
                values[:] = [v if v in (factor.low, factor.high) else round(v, digits) for v in values.tolist()]
        if geometry_of(self.space).breaches(points, strict=True).any():
            return self
        short = self._moved_to(points)
        return short if abs(short.value - self.value) <= 1e-10 * self.value else self

    def to_csv(
        self,
        path: str | PathLike[str],
        seed: int = 0,
        resolution: Resolution | None = None,
        response: str | Sequence[str] = (),
    ) -> ExactDesign:
        """Write a run sheet: a row a run, in random order within each block.

        Parameters
        ----------
        path : str or path-like
        seed : int, optional
            Of that order.
        resolution : optional
            As for `rounded`.
        response : str or list of str, optional
            Headings of empty columns for the results, which `Runs.read` then finds.

        Returns
        -------
        ExactDesign
            As it was written, with its value.

        Raises
        ------
        InputError
            If the seed is negative, or as for `rounded`. A `LimitError` if the sheet would be too large.
        OSError
            If the file cannot be written.
        """
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed must be a whole number of at least 0, not {seed!r}.")
        headings = [response] if isinstance(response, str) else list(response)
        columns = 1 + (self.blocks is not None) + len(self.space.factors) + len(headings)
        remedy = "Use to_frame(), which lists each setting once with its count."
        require(int(self.counts.sum()) * columns, SHEET_CELLS, "The run sheet would have {} cells", remedy)
        with Clock(progress=None, status="rounding the settings"):
            written = (self if resolution is None else self._on_grid(resolution))._shortened()
        self._warn_of_loss(written, resolution)
        order = np.random.default_rng(seed).permutation(np.arange(len(written)).repeat(written.counts))
        if (blocks := written.blocks) is not None:
            order = order[np.argsort(blocks[order], kind="stable")]
        labels = None if blocks is None else blocks[order]
        write_run_sheet(path, columns_of(self.space), written.points[order], labels, headings)
        return written

    @property
    def _amounts(self) -> tuple[str, Array]:
        return "count", self.counts

    @cached_property
    def _summary(self) -> str:
        goal = self._solution.goal
        lines = [f"{self.counts.sum()} runs, value {self.value:.7g}, efficiency {self.efficiency:.4f}"]
        by_value = min(self.value / self._solution.upper, 1.0)
        if self.efficiency < by_value - self._solution.evidence.tolerance / 2:
            lines.append(
                "note: the efficiency is uncertain, because a closer fit could not be ruled out: it is proven to be "
                f"at least {self.efficiency:.7f}, and the value would make it {by_value:.7f}"
            )
        return "\n".join(lines + notes(goal, self, goal.domain.to_unit(self.points)))

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self._summary}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + paragraph(self._summary)


def first_new_block(earlier: Array | None) -> int:
    """New blocks are numbered on from those of the runs already made, so that the two sheets can be joined."""
    if earlier is None:
        return 1
    numbers = [int(float(label)) for label in earlier.astype(str) if label.replace(".", "", 1).isdigit()]
    return max([len(set(earlier.tolist())), *numbers]) + 1


def scored_design(solution: Solution, design: Design, goal: Goal | None = None, is_final: bool = True) -> ExactDesign:
    """Runs scored by a solution's goal and set against its bound. A final score is proven.

    `goal` saves compiling that goal again for blocks of these sizes.
    """
    made, space = ExactDesign.__new__(ExactDesign), solution.goal.domain.space
    assert design.counts is not None
    runs = checked_runs(design.counts.sum(), "The number of runs")
    checked_runs(round(runs * (1 + solution.goal.given_weights.sum())), "The number of given and new runs")
    made._fill(space, points_in(space, design), design.counts, design.blocks)
    made._set(_solution=solution, _goal=goal or as_planned(solution.goal, made)[0])
    goal, hint = made._goal, solution.proof.sensitivity if made._is_plain else None
    unit = goal.domain.to_unit(made._goal_points)
    if is_final:
        score = goal.proven_score(unit, made.weights, solution.evidence.tolerance * FIT_SHARE, Clock(), hint)
    else:
        score = goal.score(unit, made.weights, hint)
    made._set(value=score.value * goal.unit, efficiency=min(score.floor * goal.unit / solution.upper, 1.0))
    return made


def planned_design(solution: Solution, goal: Goal, plan: Plan, is_final: bool = True) -> ExactDesign:
    """From points on the unit box of the solution's goal, or of that goal in blocks."""
    space = solution.goal.domain.space
    points, blocks = np.hsplit(goal.domain.to_natural(plan.points), [len(space.factors)])
    labels = None
    if blocks.size and plans_have_blocks(solution.goal):
        labels = blocks[:, 0].astype(int) + first_new_block(solution.goal.given_blocks)
    return scored_design(solution, Design(space, points, plan.counts, blocks=labels), goal, is_final)


def power_tests(design: ExactDesign) -> list[Test]:
    """Those whose weakest gives the power."""
    return design._tests


def with_power_of(design: ExactDesign, rivalry: Callable[[], Goal] | None) -> ExactDesign:
    """A design that was just made, with its power for the pairs of the goal that this compiles."""
    design._set(_rivalry=rivalry)
    return design


def with_caveat(design: ExactDesign, caveat: str | None) -> ExactDesign:
    """A design that was just made, whose `power` gives this warning."""
    design._set(_caveat=caveat)
    return design


def pair_distances(design: ExactDesign) -> dict[Pair, float]:
    """On its runs and any already made, with the effects of their blocks, by a quick search."""
    goal, aims = design._goal, design._solution.goal.compared
    points = goal.domain.to_unit(design._goal_points)
    return {
        aim: goal.closest(position, points, design.weights, is_quick=True).distance
        for position in goal.positions
        if isinstance(aim := aims[position], Pair)
    }
