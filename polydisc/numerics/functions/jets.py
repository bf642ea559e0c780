"""Forward differentiation to second order, in floats at points or in intervals over cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numbers import Array, Exact, nearest_float
from .definitions import Elementary, Power
from .formula import Formula
from .interval import Interval


def _number_like(value: Any) -> Callable[[Exact], Any]:
    return Interval.of if isinstance(value, Interval) else nearest_float


def _summed(*groups: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    total: dict[Any, Any] = {}
    for group in groups:
        for key, value in group:
            total[key] = total[key] + value if key in total else value
    return total


def _times(entries: Mapping[Any, Any], factor: Any) -> list[tuple[Any, Any]]:
    return [(key, value * factor) for key, value in entries.items()]


@dataclass(frozen=True)
class Jet:
    """A value with its partial derivatives: first by axis, second by pair of axes i <= j. Missing ones are zero."""

    value: Any
    slopes: dict[int, Any] = field(default_factory=dict)
    hessian: dict[tuple[int, int], Any] = field(default_factory=dict)

    @classmethod
    def of(cls, formula: Formula, inputs: list[Jet]) -> Jet:
        """The formula's jet, in the arithmetic of the inputs' values."""
        number = _number_like(inputs[0].value)
        return formula(inputs, lambda constant: cls(number(constant)))

    def rows(self, chosen: Array) -> Jet:
        def pick(part: Any) -> Any:
            return Interval(part.low[chosen], part.high[chosen]) if isinstance(part, Interval) else part[chosen]

        return self.map(pick)

    def map(self, change: Callable[[Any], Any]) -> Jet:
        slopes, hessian = ({key: change(entry) for key, entry in part.items()} for part in (self.slopes, self.hessian))
        return Jet(change(self.value), slopes, hessian)  # type: ignore[arg-type]

    def __add__(self, other: Jet) -> Jet:
        slopes = _summed(self.slopes.items(), other.slopes.items())
        return Jet(self.value + other.value, slopes, _summed(self.hessian.items(), other.hessian.items()))

    def __mul__(self, other: Jet) -> Jet:
        crossed = [((min(i, j), max(i, j)), a * b) for i, a in self.slopes.items() for j, b in other.slopes.items()]
        crossed += [(axes, product) for axes, product in crossed if axes[0] == axes[1]]
        return Jet(
            self.value * other.value,
            _summed(_times(self.slopes, other.value), _times(other.slopes, self.value)),
            _summed(_times(self.hessian, other.value), _times(other.hessian, self.value), crossed),
        )

    def __pow__(self, power: int) -> Jet:
        return self._chained(Power(power), self.value**power)

    def through(self, function: Elementary) -> Jet:
        return self._chained(function, function(self.value))

    def _chained(self, function: Elementary, value: Any) -> Jet:
        """The chain rule: f(u) has the gradient f'·∇u and the Hessian f'·∇²u + f''·∇u ∇uᵀ."""
        if not self.slopes:
            return Jet(value)
        first = function.slope(self.value, value)
        second = function.curvature(self.value, value, first)
        slopes = self.slopes.items()
        outer = {(i, j): a**2 if i == j else a * b for i, a in slopes for j, b in slopes if i <= j}
        return Jet(value, dict(_times(self.slopes, first)), _summed(_times(self.hessian, first), _times(outer, second)))


def as_arrays(jets: Sequence[Jet], shape: tuple[int, ...], variables: int) -> tuple[Array, Array, Array]:
    """Float jets as values (jet, *shape), gradients (..., variable) and Hessians (..., variable, variable)."""
    values = np.empty((len(jets), *shape))
    slopes, hessians = np.zeros((*values.shape, variables)), np.zeros((*values.shape, variables, variables))
    for k, jet in enumerate(jets):
        values[k] = jet.value
        for axis, slope in jet.slopes.items():
            slopes[k, ..., axis] = slope
        for (i, j), entry in jet.hessian.items():
            hessians[k, ..., i, j] = hessians[k, ..., j, i] = entry
    # Where a function has long been level, overflow can still make a derivative undefined.
    slopes[~np.isfinite(slopes)], hessians[~np.isfinite(hessians)] = 0, 0
    return values, slopes, hessians
