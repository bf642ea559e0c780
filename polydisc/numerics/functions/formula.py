"""Formulas in any number of inputs, which can be evaluated in floats or in any richer arithmetic.

An arithmetic is a type with +, *, ** for whole positive powers, and `through` for the functions of `Elementary`:
intervals, jets, complex discs and double-doubles are.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..numbers import EPS, Array, Exact
from .divergence import root_divergence

# Times any exponent that is not 0, this underflows exp. Its square is still a float.
_LOG_OF_ZERO = -1e100


class Elementary(NamedTuple):
    """exp, log, sin, cos, tanh, arctan, abs or power. Or one that avoids overflow or cancellation:

    arcsinh, expm1, log1p
    saturate      x / (1 + x)
    softplus      log(1 + eˣ)
    log0          log x, but finite at 0, so that exp(h log0 x) is xʰ there too
    indicator     1 at the whole number given as `exponent`, and 0 at the others
    xlogx         x log x, which is 0 at 0
    divergence    the signed root of eˣ - 1 - x, or the derivative of the order given as `exponent`
    """

    kind: str
    exponent: Exact = 1

    @property
    def is_root(self) -> bool:
        return self.kind == "power" and self.exponent.denominator > 1

    def __call__(self, argument: Any) -> Any:
        return argument.through(self) if hasattr(argument, "through") else self._of_floats(np.asarray(argument))

    def _of_floats(self, x: Array) -> Array:
        if self.kind == "saturate":
            return np.where(np.isinf(x), 1.0, x / (1 + x))
        if self.kind == "softplus":
            return np.logaddexp(0, x)
        if self.kind == "log0":
            return np.maximum(np.log(x), _LOG_OF_ZERO)
        if self.kind == "indicator":
            return (np.round(x) == self.exponent) + 0.0
        if self.kind == "xlogx":
            return x * np.log(np.where(x == 0, 1, x))
        if self.kind == "divergence":
            return root_divergence(x, int(self.exponent))
        if self.kind != "power":
            return getattr(np, self.kind)(x)
        if self.is_root:
            # An argument that should be 0 at the end of a range may round to just below it.
            x = np.where((x < 0) & (x >= -8 * EPS * np.abs(x).max(initial=1)), 0, x)
        return (x + 0.0) ** float(self.exponent)


EXP, LOG, SIN, COS, ARCSINH = map(Elementary, ("exp", "log", "sin", "cos", "arcsinh"))
EXPM1, LOG1P = Elementary("expm1"), Elementary("log1p")
SQRT, LOG0, DIVERGENCE = Elementary("power", Fraction(1, 2)), Elementary("log0"), Elementary("divergence", 0)
RECIPROCAL, SATURATE, SOFTPLUS = Elementary("power", -1), Elementary("saturate"), Elementary("softplus")


@dataclass(frozen=True, eq=False)
class Formula:
    """A node of an expression graph. Build one from `input` and `constant` with +, *, ** and `Elementary` calls."""

    operation: str
    detail: Any = None
    parts: tuple[Formula, ...] = ()

    @classmethod
    def input(cls, position: int) -> Formula:
        return cls("input", position)

    @classmethod
    def constant(cls, value: Exact) -> Formula:
        return cls("constant", value)

    @classmethod
    def several(cls, parts: Iterable[Formula]) -> Formula:
        """Evaluates to a list, in which nodes that the parts share are computed once."""
        return cls("list", None, tuple(parts))

    def _equals(self, value: int) -> bool:
        return self.operation == "constant" and self.detail == value

    def __add__(self, other: Formula) -> Formula:
        return other if self._equals(0) else self if other._equals(0) else Formula("add", None, (self, other))

    def __neg__(self) -> Formula:
        return Formula.constant(-1) * self

    def __sub__(self, other: Formula) -> Formula:
        return self + -other

    def __mul__(self, other: Formula) -> Formula:
        return other if self._equals(1) else self if other._equals(1) else Formula("mul", None, (self, other))

    def __pow__(self, power: int) -> Formula:
        return Formula.constant(1) if power == 0 else self if power == 1 else Formula("pow", power, (self,))

    def through(self, function: Elementary) -> Formula:
        if self.operation == "call" and self.detail == EXP and function in (LOG, LOG0):
            return self.parts[0]
        return Formula("call", function, (self,))

    @property
    def shape(self) -> tuple[Any, ...]:
        """Equal for formulas that differ only in their constants."""
        return self.operation, None if self.operation == "constant" else self.detail, *(p.shape for p in self.parts)

    def with_constants_as_inputs(self, first: int) -> tuple[Formula, list[Exact]]:
        """The formula with its constants as inputs from `first` on, and their values."""
        constants: list[Exact] = []

        def rebuilt(node: Formula) -> Formula:
            if node.operation != "constant":
                return Formula(node.operation, node.detail, tuple(map(rebuilt, node.parts)))
            constants.append(node.detail)
            return Formula.input(first + len(constants) - 1)

        return rebuilt(self), constants

    def radicands(self) -> Iterator[Formula]:
        """The arguments of roots, which must not be negative."""
        if self.operation == "call" and self.detail.is_root:
            yield self.parts[0]
        for part in self.parts:
            yield from part.radicands()

    def __call__(self, inputs: Sequence[Any], number: Callable[[Exact], Any] = np.float64) -> Any:
        """The value at the inputs, where `number` brings constants into their arithmetic. Undefined is not finite."""
        known: dict[Formula, Any] = {}

        def value(node: Formula) -> Any:
            if node.operation == "input":
                return inputs[node.detail]
            if node.operation == "constant":
                return number(node.detail)
            if node not in known:
                parts = [value(part) for part in node.parts]
                if node.operation == "call":
                    known[node] = node.detail(parts[0])
                elif node.operation == "list":
                    known[node] = parts
                elif node.operation == "pow":
                    known[node] = parts[0] ** node.detail
                else:
                    known[node] = reduce(getattr(operator, node.operation), parts)
            return known[node]

        with np.errstate(all="ignore"):
            return value(self)


def by_squaring(base: Any, power: int) -> Any:
    """A positive whole power, from products alone."""
    if power == 1:
        return base
    half = by_squaring(base * base, power // 2)
    return half * base if power % 2 else half
