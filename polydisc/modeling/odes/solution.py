"""The solution of rate laws as expansions: a closed form if there is one, and else an atom that is integrated.

An atom's system is in placeholders. Whatever a rate holds beside states and time, such as an Arrhenius term, is one
*input*, and an expansion like any other. So substitution, limits and valleys reach it as they reach any argument.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

from ...numerics.functions.definitions import EXP, LOG0, RAMP, raised
from ...numerics.functions.formula import Formula
from ...numerics.functions.interval import Interval
from ...numerics.numbers import HUGE
from ...numerics.odes.flow import Flow, StateOf
from ...numerics.odes.system import System
from ...numerics.threads import cached_property
from ..expansion import Expansion, Function, SeveralInputs, as_atom
from ..singularities.atoms import product, total
from ..slopes import plain_slope
from ..variable import Unknown, Variable
from .closed_forms import closed_form


class Equation(NamedTuple):
    rate: Expansion
    initial: Expansion


def _placeholder(kind: str, number: int = 0) -> Unknown:
    """No declared name has a null character."""
    return Unknown(f"\0{kind}{number:03}", -math.inf, math.inf, None, None)


_TIME, _FINAL_TIME, _CLOCK = _placeholder("t"), _placeholder("T"), _placeholder("σ")


def solutions(
    equations: Mapping[str, Equation],
    wanted: Sequence[str],
    time: Variable,
    final_time: Expansion,
    labels: Mapping[str, str] = MappingProxyType({}),
) -> dict[str, Expansion]:
    """The wanted states at the final time. The rates hold the states under their names, and this `time`."""
    if not final_time.terms:
        return {name: equations[name].initial for name in wanted}
    found = {}
    for name in wanted:
        feeding = {each: equations[each] for each in _feeding(equations, [name])}
        if (closed := closed_form(feeding, name, time, final_time)) is not None:
            found[name] = closed
    if others := [name for name in wanted if name not in found]:
        names = _feeding(equations, others)
        rates, inputs = _in_placeholders([equations[name].rate for name in names], names, time)
        system = Equations(rates, len(inputs), tuple(labels.get(name, name) for name in names))
        parts = *(equations[name].initial for name in names), *inputs
        found |= {name: _atom(system, names.index(name), final_time, parts) for name in others}
    return found


def _feeding(equations: Mapping[str, Equation], names: Sequence[str]) -> list[str]:
    """These states and all that their rates depend on, in the order of the equations."""
    found = list(names)
    for name in found:
        found += [each for each in equations[name].rate.names if each in equations and each not in found]
    return [name for name in equations if name in found]


def _in_placeholders(
    rates: Sequence[Expansion], names: Sequence[str], time: Variable
) -> tuple[tuple[Expansion, ...], list[Expansion]]:
    images = {name: Expansion.named(_placeholder("y", k)) for k, name in enumerate(names)}
    images[time.name] = Expansion.named(_TIME)
    inputs: list[Expansion] = []

    def as_input(coefficient: Expansion) -> Expansion:
        if not coefficient.names:
            return coefficient
        lead = coefficient.terms[min(coefficient.terms)]
        if all(each.terms != (coefficient / lead).terms for each in inputs):
            inputs.append(coefficient / lead)
        place = next(k for k, each in enumerate(inputs) if each.terms == (coefficient / lead).terms)
        return Expansion.named(_placeholder("u", place)) * lead

    def moving_atom(scope: Expansion, key: str) -> Expansion:
        if (function := scope.functions.get(key)) is None:
            return images[key]
        argument, *others = map(restated, function.parts)
        # An amount that is used up stays at 0, where an integrator may overshoot a little.
        return function(RAMP(argument) if _is_root(function) and not _is_ramp(argument) else argument, *others)

    def restated(expression: Expansion) -> Expansion:
        coefficients: dict[tuple[tuple[str, int], ...], Expansion] = {}
        for monomial, amount in expression.terms.items():
            moving = tuple(entry for entry in monomial if expression.atom(entry[0]).names.keys() & images.keys())
            rest = product(expression, {key: n for key, n in monomial if (key, n) not in moving}, amount)
            coefficients[moving] = coefficients.get(moving, 0) + rest
        return total(
            math.prod((moving_atom(expression, key) ** n for key, n in moving), start=as_input(coefficient))
            for moving, coefficient in coefficients.items()
        )

    return tuple(map(restated, rates)), inputs


def _is_root(function: Function) -> bool:
    return function.index is not None or (function.exponent or 1).denominator > 1


def _is_ramp(expression: Expansion) -> bool:
    return [each.definition for each in expression.outer_functions] == [RAMP] and len(expression.terms) == 1


@dataclass(frozen=True, eq=False)
class Equations:
    """Rates in placeholders for the states, the time and so many inputs."""

    rates: tuple[Expansion, ...]
    inputs: int
    labels: tuple[str, ...]

    @property
    def states(self) -> list[Unknown]:
        return [_placeholder("y", k) for k in range(len(self.rates))]

    @property
    def given(self) -> list[Unknown]:
        """What each part of an atom after the final time stands for: the states at 0, and then the inputs."""
        return [*self.states, *(_placeholder("u", k) for k in range(self.inputs))]

    @cached_property
    def key(self) -> str:
        return repr([[(monomial, str(c)) for monomial, c in sorted(rate.terms.items())] for rate in self.rates])

    @cached_property
    def flow(self) -> Flow:
        count, final_time = len(self.rates), Expansion.named(_FINAL_TIME)
        rates = [
            final_time * rate.substituted({_TIME.name: final_time * Expansion.named(_CLOCK)}) for rate in self.rates
        ]
        names = [each.name for each in (*self.states, _FINAL_TIME, *self.given[count:])]
        slopes = {(i, a): plain_slope(rate, name) for i, rate in enumerate(rates) for a, name in enumerate(names)}
        curvatures = {
            (i, a, b): plain_slope(slope, names[b]) for (i, a), slope in slopes.items() for b in range(a, len(names))
        }
        inputs = {name: Formula.input(k) for k, name in enumerate([*names, _CLOCK.name])}

        def formulas(expressions: Mapping[Any, Expansion]) -> dict[Any, Formula]:
            return {key: _plain_formula(each, inputs) for key, each in expressions.items() if each.terms}

        is_autonomous = not any(_CLOCK.name in rate.names for rate in rates)
        own = tuple(_plain_formula(rate, inputs) for rate in rates)
        has_roots = any(_is_root(function) for rate in rates for function in rate.functions.values())
        return Flow(System(own, formulas(slopes), formulas(curvatures), is_autonomous, has_roots))

    @cached_property
    def variational(self) -> list[Equations]:
        """For each of `given`, the system with the derivatives of the states by that one as further states."""
        count, found = len(self.rates), []
        changes = [Expansion.named(_placeholder("y", count + k)) for k in range(count)]
        for place, source in enumerate(self.given):
            more = (
                total(
                    plain_slope(rate, state.name) * change for state, change in zip(self.states, changes, strict=True)
                )
                + (plain_slope(rate, source.name) if place >= count else 0)
                for rate in self.rates
            )
            found.append(
                Equations((*self.rates, *more), self.inputs, (*self.labels, *(f"∂{each}" for each in self.labels)))
            )
        return found


def _plain_formula(expression: Expansion, inputs: Mapping[str, Formula]) -> Formula:
    """Without the rewriting of other formulas, whose functions have too few derivatives for a Taylor series in time."""

    def called(function: Function, argument: Formula, index: Formula | None = None) -> Formula:
        if index is not None:
            return EXP(index * LOG0(argument))
        return function(argument) if function.exponent is None else raised(argument, function.exponent)

    return expression.fold(Formula.constant, lambda each: inputs[each.name], called)


def _atom(equations: Equations, position: int, final_time: Expansion, parts: Sequence[Expansion]) -> Expansion:
    solved = Solved(StateOf(position, equations.labels[position]), final_time, None, tuple(parts), equations)
    return as_atom(solved) if solved.names else Expansion.of(float(solved(*map(float, solved.parts))))


@dataclass(frozen=True, eq=False)
class Solved(SeveralInputs):
    """One state. Its argument is the final time, and the `others` are the initial values and then the inputs."""

    equations: Equations = Equations((), 0, ())

    @property
    def _position(self) -> int:
        assert isinstance(self.definition, StateOf)
        return self.definition.position

    @cached_property
    def key(self) -> str:
        parts = [[(monomial, str(c)) for monomial, c in sorted(part.terms.items())] for part in self.parts]
        content = repr([self.equations.key, self._position, parts])
        return f"\x7fstate{hashlib.sha256(content.encode()).hexdigest()}"

    @cached_property
    def range(self) -> Interval:
        return Interval(-HUGE, HUGE)

    def __call__(self, final_time: Any, *others: Any) -> Any:
        count = len(self.equations.rates)
        if isinstance(final_time, Expansion):
            return self._restated(final_time, others)
        inputs = [*others[:count], final_time, *others[count:]]
        if isinstance(final_time, Formula):
            return Formula("call", self.definition, (Formula("call", self.equations.flow, (Formula.several(inputs),)),))
        return self.equations.flow(inputs)[self._position]

    def _restated(self, final_time: Expansion, others: Sequence[Expansion]) -> Expansion:
        """Inputs that have become numbers go into the rates, which may then be simpler, or have a closed form."""
        equations, count = self.equations, len(self.equations.rates)
        if final_time.terms and all(each.names for each in others[count:]):
            return _atom(equations, self._position, final_time, others)
        inputs = {each.name: value for each, value in zip(equations.given[count:], others[count:], strict=True)}
        states = [each.name for each in equations.states]
        restated = {
            name: Equation(rate.substituted(inputs), initial)
            for name, rate, initial in zip(states, equations.rates, others, strict=False)
        }
        own, labels = states[self._position], dict(zip(states, equations.labels, strict=True))
        return solutions(restated, [own], _TIME, final_time, labels)[own]

    def slope(self, values: Sequence[Expansion], slopes: Sequence[Expansion]) -> Expansion:
        """The final time is a factor, so only the others change."""
        (final_time, *others), count, found = values, len(self.equations.rates), Expansion.of(0)
        for place, slope in enumerate(slopes[1:]):
            if slope.terms:
                starts = [Expansion.of(int(k == place)) for k in range(count)]
                parts = *others[:count], *starts, *others[count:]
                found += slope * _atom(self.equations.variational[place], count + self._position, final_time, parts)
        return found
