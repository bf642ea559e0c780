"""What a result says of each of its goals, and the table of that."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import TypeVar

from .modeling.base_model import BaseModel, linear_names_of, unknowns_of
from .modeling.comparison import Pair
from .modeling.immutable import read_only
from .modeling.poly_model import PolyModel
from .numerics.clock import Clock
from .numerics.numbers import Array, show
from .report.tables import Table
from .solver.certificate.verdict import Solution
from .solver.solve import own_efficiency

_LISTED_PAIRS = 12


class _OwnEfficiency:
    """It can take a solve, so it is found when it is first wanted."""

    def __init__(self, solution: Solution, position: int, distance: float) -> None:
        self._of, self._value = (solution, position, distance), math.nan

    def __call__(self, clock: Clock | None = None) -> float:
        """Without the clock of a call that is under way, it has a progress line of its own."""
        if math.isnan(self._value):
            with Clock(progress=None) if clock is None else nullcontext(clock) as running:
                self._value = own_efficiency(*self._of, running)
        return self._value


@dataclass(frozen=True, eq=False)
class PairResult:
    """Two models on a result's design. `result.pairs` has one for each pair.

    Attributes
    ----------
    first, second : Model or PolyModel
    distance : float
        Their least mean loss on the design, without the pair's weight. For nonlinear models it is by the closest fit
        found, which is proven as far as the criterion depends on it.
    first_parameters, second_parameters : ndarray
        The parameters that give it, in the order of each model's `parameter_names`.

    Examples
    --------
    >>> from polydisc import DesignSpace, Factor, PolyModel
    >>> x = Factor("x", -1, 1)
    >>> problem = (PolyModel(x**2) | PolyModel.linear(x)) @ DesignSpace(x)
    >>> (pair,) = problem.solve().pairs
    >>> round(pair.distance, 6), round(pair.fitted[1]["theta0"], 6)
    (0.25, 0.5)
    """

    first: BaseModel
    second: BaseModel
    distance: float
    first_parameters: Array
    second_parameters: Array
    _efficiency: Callable[..., float] = field(default=float, repr=False)

    @property
    def efficiency(self) -> float:
        """The distance as a share of the best that any design reaches for this pair alone."""
        return self._efficiency()

    @property
    def fitted(self) -> tuple[dict[str, float], dict[str, float]]:
        """The two models' closest parameters by name."""
        first, second = (
            dict(zip(model.parameter_names, values.tolist(), strict=True)) for model, values in self._sides
        )
        return first, second

    @property
    def on_bounds(self) -> tuple[str, ...]:
        """A sentence for each nonlinear parameter that sits on a bound."""
        return tuple(
            f"{each.name} = {show(value)} of {model.label!r} "
            f"is on its {'lower' if value - each.low < each.high - value else 'upper'} bound"
            for model, values in self._sides
            for each, value in zip(unknowns_of(model), values.tolist(), strict=True)
            if each.name not in linear_names_of(model) and each.is_near_bound(value)
        )

    @property
    def _sides(self) -> list[tuple[BaseModel, Array]]:
        return [(self.first, self.first_parameters), (self.second, self.second_parameters)]

    def _listed(self) -> str:
        """A PolyModel's coefficients go by position, and a Model's by name."""
        return "; ".join(
            ", ".join(
                f"{value:.6g}" if isinstance(model, PolyModel) else f"{name} = {value:.6g}"
                for name, value in zip(model.parameter_names, values, strict=True)
            )
            for model, values in self._sides
            if len(values)
        )


@dataclass(frozen=True, eq=False)
class EstimationResult:
    """A model to estimate, on a result's design. `result.estimations` has one for each `Estimation`.

    Attributes
    ----------
    model : Model or PolyModel
    value : float
        det(M)^(1/p), for the information matrix M of one run.
    """

    model: BaseModel
    value: float
    _efficiency: Callable[..., float] = field(repr=False)

    @property
    def efficiency(self) -> float:
        """The design's D-efficiency."""
        return self._efficiency()


Finding = TypeVar("Finding", PairResult, EstimationResult)


class Findings:
    """Those of a solution's aims. Each is worked out when it is first wanted, since a table lists only a few."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._goal = solution, solution.goal
        self._found: dict[int, PairResult | EstimationResult] = {}

    def _at(self, position: int) -> PairResult | EstimationResult:
        if position in self._found:
            return self._found[position]
        distance, first, second, _ = self._goal.closest_in(self._solution.score, position)
        efficiency = _OwnEfficiency(self._solution, position, distance)
        if isinstance(aim := self._goal.compared[position], Pair):
            pair = PairResult(*aim, distance, read_only(first), read_only(second), efficiency)
            return self._found.setdefault(position, pair)
        return self._found.setdefault(position, EstimationResult(aim.model, distance, efficiency))

    def of_kind(self, kind: type[Finding], most: int | None = None) -> tuple[Finding, ...]:
        aims = enumerate(self._goal.compared)
        positions = [position for position, aim in aims if isinstance(aim, Pair) == (kind is PairResult)]
        return tuple(each for each in map(self._at, positions[:most]) if isinstance(each, kind))

    @property
    def on_bounds(self) -> list[str]:
        """The sentences of all pairs, each once."""
        aims = enumerate(self._goal.compared)
        found = (self._at(k) for k, aim in aims if isinstance(aim, Pair) and not all(m.is_linear for m in aim))
        return list({note: None for each in found if isinstance(each, PairResult) for note in each.on_bounds})

    def table(self, is_standardized: bool, clock: Clock) -> Table:
        pairs, estimations = self.of_kind(PairResult, _LISTED_PAIRS), self.of_kind(EstimationResult, _LISTED_PAIRS)
        return _table(pairs, estimations, len(self._goal.compared), is_standardized, clock)


def _table(
    pairs: Sequence[PairResult],
    estimations: Sequence[EstimationResult],
    total: int,
    is_standardized: bool,
    clock: Clock,
) -> Table:
    """Efficiencies are listed where they are known already, and where goals of different kinds need them."""
    listed: list[PairResult | EstimationResult] = [*pairs, *estimations]
    has_efficiency, rows = is_standardized or bool(estimations), []
    for each in listed:
        efficiency = [f"{each._efficiency(clock):.4f}"] if has_efficiency else []
        if isinstance(each, PairResult):
            rows.append([str(Pair(each.first, each.second)), f"{each.distance:.7g}", *efficiency, each._listed()])
        else:
            rows.append([f"Estimation({each.model.label})", f"{each.value:.7g}", *efficiency, ""])
    is_named = not all(isinstance(model, PolyModel) for pair in pairs for model in (pair.first, pair.second))
    header = ["goal", "value"] if estimations else ["pair", "distance"]
    if has_efficiency:
        header.append("efficiency")
    header.append(f"closest {'parameters' if is_named else 'coefficients'}" if pairs else "")
    if left := total - len(listed):
        rows.append([f"and {left} more", *[""] * (len(header) - 1)])
    return Table(header, rows, (0, len(header) - 1))
