"""Formulas in any number of inputs, which can be evaluated in floats or in any richer arithmetic.

An arithmetic is a type with +, * and ** for whole positive powers, on which an `Elementary` can be called: floats,
intervals, jets, complex discs and double-doubles are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..clock import checkpoint
from ..numbers import Exact, nearest_float
from ..threads import cached_property
from .definitions import EXP, LOG, LOG0, Elementary, Power

_ORDINARY_STEPS = 100
# A formula that solves a differential equation costs about as much as so many ordinary ones.
_INTEGRATION_COST = 30.0


class Step(NamedTuple):
    """A node of a formula, with the places of its arguments among the earlier steps."""

    operation: str
    detail: Any
    arguments: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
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

    def equals(self, value: int) -> bool:
        return self.operation == "constant" and self.detail == value

    def __add__(self, other: Formula) -> Formula:
        return other if self.equals(0) else self if other.equals(0) else Formula("add", None, (self, other))

    def __neg__(self) -> Formula:
        return Formula.constant(-1) * self

    def __sub__(self, other: Formula) -> Formula:
        return self + -other

    def __mul__(self, other: Formula) -> Formula:
        if self.equals(-1) and other.operation == "mul" and (first := other.parts[0]).operation == "constant":
            return Formula.constant(-first.detail) * other.parts[1]
        return other if self.equals(1) else self if other.equals(1) else Formula("mul", None, (self, other))

    def __pow__(self, power: int) -> Formula:
        if power == 0 or self.equals(1):
            return Formula.constant(1)
        return self if power == 1 else Formula("pow", power, (self,))

    def through(self, function: Elementary) -> Formula:
        if self.equals(1) and (function in (LOG, LOG0) or isinstance(function, Power)):
            return self if isinstance(function, Power) else Formula.constant(0)
        if self.operation == "call" and self.detail == EXP and function in (LOG, LOG0):
            return self.parts[0]
        return Formula("call", function, (self,))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The graph as a flat program, with equal nodes as one step. Working on that needs no recursion."""
        places: dict[Formula, int] = {}
        steps: dict[Step, int] = {}
        pending = [self]
        while pending:
            node = pending[-1]
            if missing := [part for part in node.parts if part not in places]:
                pending += reversed(missing)
            elif pending.pop() not in places:
                step = Step(node.operation, node.detail, tuple(places[part] for part in node.parts))
                places[node] = steps.setdefault(step, len(steps))
        return tuple(steps)

    def costliness(self, varying: float = math.inf) -> float:
        """How many times dearer it is to evaluate than the formulas for which nominal seconds are stated.

        Only so many leading inputs change from call to call, and an integration that depends on none is remembered.
        """
        changes: list[bool] = []
        for operation, detail, arguments in self.steps:
            changes.append(detail < varying if operation == "input" else any(changes[k] for k in arguments))
        integrates = any(own and _is_integration(step) for step, own in zip(self.steps, changes, strict=True))
        return max(len(self.steps) / _ORDINARY_STEPS, _INTEGRATION_COST if integrates else 1.0)

    @cached_property
    def is_integrated(self) -> bool:
        """Whether it solves a differential equation. Its Taylor models then enclose values, but no derivatives."""
        return any(map(_is_integration, self.steps))

    def roughly(self) -> Formula:
        """The same to a few digits, which is far quicker where it integrates."""
        return _last_node(
            step._replace(detail=step.detail.rough) if _is_integration(step) else step for step in self.steps
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _last_node, (self.steps,)

    @property
    def shape(self) -> tuple[Step, ...]:
        """Equal only for formulas that differ in nothing but their constants."""
        return tuple(step._replace(detail=None) if step.operation == "constant" else step for step in self.steps)

    def shaped_like_input(self) -> Formula:
        """The same, but with a value for each value of input 0 even if all else has cancelled."""
        is_constant = all(step.operation != "input" for step in self.steps)
        return Formula("add", None, (self, Formula.constant(0) * Formula.input(0))) if is_constant else self

    def with_constants_as_inputs(self, first: int) -> tuple[Formula, list[Exact]]:
        """The formula with its constants as inputs from `first` on, and their values."""
        constants: list[Exact] = []
        steps = list(self.steps)
        for place, step in enumerate(steps):
            if step.operation == "constant":
                steps[place] = Step("input", first + len(constants), ())
                constants.append(step.detail)
        return _last_node(steps), constants

    @cached_property
    def radicands(self) -> list[Formula]:
        """The arguments of roots, which must not be negative."""
        places = {step.arguments[0] for step in self.steps if isinstance(step.detail, Power) and step.detail.is_root}
        return [_last_node(self.steps[: place + 1]) for place in sorted(places)]

    def __call__(self, inputs: Sequence[Any], number: Callable[[Exact], Any] = nearest_float) -> Any:
        """The value at the inputs, where `number` brings constants into their arithmetic. Undefined is not finite."""
        with np.errstate(all="ignore"):
            return self.trace(inputs, number)[-1]

    def trace(self, inputs: Sequence[Any], number: Callable[[Exact], Any] = nearest_float) -> list[Any]:
        """The value of every step."""
        checkpoint()
        values: list[Any] = []
        for operation, detail, arguments in self.steps:
            if operation == "mul":
                value = values[arguments[0]] * values[arguments[1]]
            elif operation == "add":
                value = values[arguments[0]] + values[arguments[1]]
            elif operation == "constant":
                value = number(detail)
            elif operation == "input":
                value = inputs[detail]
            elif operation == "call":
                value = detail(values[arguments[0]])
            elif operation == "pow":
                value = values[arguments[0]] ** detail
            else:
                value = [values[place] for place in arguments]
            values.append(value)
        return values


def _is_integration(step: Step) -> bool:
    return getattr(step.detail, "is_integrated", False)


def _last_node(steps: Iterable[Step]) -> Formula:
    nodes: list[Formula] = []
    for operation, detail, arguments in steps:
        nodes.append(Formula(operation, detail, tuple(nodes[place] for place in arguments)))
    return nodes[-1]
