"""Forward differentiation to second order, in floats at points or in intervals over cells."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..numbers import Array, Exact, nearest_float
from .definitions import Elementary, Power
from .formula import Formula
from .interval import Interval


def _number_like(value: Any) -> Callable[[Exact], Any]:
    return Interval.of if isinstance(value, Interval) else nearest_float


Entries = dict[Any, Any]


def _add_to(total: Entries, key: Any, value: Any) -> None:
    total[key] = total[key] + value if key in total else value


def _sum(one: Entries, other: Entries) -> Entries:
    """Entries are never changed once made, so they can be shared."""
    if not (one and other):
        return one or other
    total = dict(one)
    for key, value in other.items():
        _add_to(total, key, value)
    return total


def _times(entries: Entries, factor: Any) -> Entries:
    return {key: value * factor for key, value in entries.items()} if entries else entries


class Jet:
    """A value with its partial derivatives: first by axis, second by pair of axes i <= j. Missing ones are zero."""

    __slots__ = ("hessian", "slopes", "value")

    def __init__(
        self, value: Any, slopes: dict[int, Any] | None = None, hessian: dict[tuple[int, int], Any] | None = None
    ) -> None:
        self.value, self.slopes, self.hessian = value, slopes or {}, hessian or {}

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
        return Jet(self.value + other.value, _sum(self.slopes, other.slopes), _sum(self.hessian, other.hessian))

    def __mul__(self, other: Jet) -> Jet:
        crossed: Entries = {}
        for i, a in self.slopes.items():
            for j, b in other.slopes.items():
                product = a * b
                _add_to(crossed, (i, j) if i < j else (j, i), product + product if i == j else product)
        return Jet(
            self.value * other.value,
            _sum(_times(self.slopes, other.value), _times(other.slopes, self.value)),
            _sum(_sum(_times(self.hessian, other.value), _times(other.hessian, self.value)), crossed),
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
        return Jet(value, _times(self.slopes, first), _sum(_times(self.hessian, first), _times(outer, second)))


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
