"""Forward differentiation to second order, in floats at points or in intervals over cells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ..numbers import Array, Exact, nearest_float
from .formula import COS, EXP, LOG, RECIPROCAL, SATURATE, SIN, Elementary, Formula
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


def _power(x: Any, exponent: Exact) -> Any:
    if exponent.denominator > 1 or exponent < 0:
        return Elementary("power", exponent)(x)
    return _number_like(x)(1) if exponent == 0 else x if exponent == 1 else x ** int(exponent)


def _inverse_unless_zero(x: Any) -> Any:
    """Where a power's base is exactly 0, and stays so as parameters change, the power has no slope."""
    if isinstance(x, Interval):
        return Interval(*(np.where(x.magnitude == 0, 0, end) for end in RECIPROCAL(x)))
    return np.where(x == 0, 0, RECIPROCAL(x))


def _kink(x: Any) -> tuple[Any, Any]:
    """The derivatives of |x|. Across 0 the second has no bound."""
    if not isinstance(x, Interval):
        return np.sign(x), 0 * x
    bend = np.where((x.low < 0) & (x.high > 0), np.inf, 0)
    return Interval(np.where(x.low >= 0, 1.0, -1.0), np.where((x.high <= 0) & (x.low < 0), -1.0, 1.0)), Interval(
        0 * x.low, bend
    )


def _derivatives(function: Elementary, x: Any, value: Any) -> tuple[Any, Any]:
    """The first and second, at x."""
    number, p = _number_like(x), function.exponent
    if function.kind == "exp":
        return value, value
    if function.kind in ("sin", "cos"):
        return COS(x) if function.kind == "sin" else SIN(x) * number(-1), value * number(-1)
    if function.kind == "log":
        return (inverse := RECIPROCAL(x)), inverse**2 * number(-1)
    if function.kind == "expm1":
        return (rise := EXP(x)), rise
    if function.kind == "log1p":
        return (inverse := RECIPROCAL(x + number(1))), inverse**2 * number(-1)
    if function.kind == "log0":
        return (inverse := _inverse_unless_zero(x)), inverse**2 * number(-1)
    if function.kind == "indicator":
        jump = np.where(value.low < value.high, np.inf, 0) if isinstance(x, Interval) else 0 * x
        return (Interval(-jump, jump),) * 2 if isinstance(x, Interval) else (jump, jump)
    if function.kind == "xlogx":
        return LOG(x) + number(1), RECIPROCAL(x)
    if function.kind == "divergence":
        return Elementary("divergence", 1)(x), Elementary("divergence", 2)(x)
    if function.kind == "abs":
        return _kink(x)
    if function.kind == "tanh":
        return (slope := value**2 * number(-1) + number(1)), value * slope * number(-2)
    if function.kind == "arctan":
        return (slope := RECIPROCAL(x**2 + number(1))), x * slope**2 * number(-2)
    if function.kind == "arcsinh":
        return (slope := _power(x**2 + number(1), Fraction(-1, 2))), x * slope**3 * number(-1)
    if function.kind == "saturate":
        return (inverse := RECIPROCAL(x + number(1))) ** 2, inverse**3 * number(-2)
    if function.kind == "softplus":
        return (rise := SATURATE(EXP(x))), rise * SATURATE(EXP(x * number(-1)))
    return _power(x, p - 1) * number(p), _power(x, p - 2) * number(p * (p - 1))


@dataclass(frozen=True)
class Jet:
    """A value with its partial derivatives: first by axis, second by pair of axes i <= j. Missing ones are zero."""

    value: Any
    slopes: dict[int, Any] = field(default_factory=dict)
    bends: dict[tuple[int, int], Any] = field(default_factory=dict)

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
        slopes, bends = ({key: change(entry) for key, entry in part.items()} for part in (self.slopes, self.bends))
        return Jet(change(self.value), slopes, bends)  # type: ignore[arg-type]

    def __add__(self, other: Jet) -> Jet:
        slopes = _summed(self.slopes.items(), other.slopes.items())
        return Jet(self.value + other.value, slopes, _summed(self.bends.items(), other.bends.items()))

    def __mul__(self, other: Jet) -> Jet:
        crossed = [((min(i, j), max(i, j)), a * b) for i, a in self.slopes.items() for j, b in other.slopes.items()]
        crossed += [(axes, product) for axes, product in crossed if axes[0] == axes[1]]
        return Jet(
            self.value * other.value,
            _summed(_times(self.slopes, other.value), _times(other.slopes, self.value)),
            _summed(_times(self.bends, other.value), _times(other.bends, self.value), crossed),
        )

    def __pow__(self, power: int) -> Jet:
        return self._chained(Elementary("power", power), self.value**power)

    def through(self, function: Elementary) -> Jet:
        return self._chained(function, function(self.value))

    def _chained(self, function: Elementary, value: Any) -> Jet:
        if not self.slopes:
            return Jet(value)
        first, second = _derivatives(function, self.value, value)
        slopes = self.slopes.items()
        outer = {(i, j): a**2 if i == j else a * b for i, a in slopes for j, b in slopes if i <= j}
        return Jet(value, dict(_times(self.slopes, first)), _summed(_times(self.bends, first), _times(outer, second)))


def as_arrays(jets: Sequence[Jet], shape: tuple[int, ...], variables: int) -> tuple[Array, Array, Array]:
    """Float jets as values (jet, *shape), gradients (..., variable) and Hessians (..., variable, variable)."""
    values = np.empty((len(jets), *shape))
    slopes, bends = np.zeros((*values.shape, variables)), np.zeros((*values.shape, variables, variables))
    for k, jet in enumerate(jets):
        values[k] = jet.value
        for axis, slope in jet.slopes.items():
            slopes[k, ..., axis] = slope
        for (i, j), bend in jet.bends.items():
            bends[k, ..., i, j] = bends[k, ..., j, i] = bend
    # Where a function has long been level, overflow can still make a derivative undefined.
    slopes[~np.isfinite(slopes)], bends[~np.isfinite(bends)] = 0, 0
    return values, slopes, bends
