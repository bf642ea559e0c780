"""Long thin valleys of fits, as in an Arrhenius term A*exp(-E/(R*T)).

Its exponent is level + slope × g(x), here log A + E × (-1/RT), and g changes little over the region. So the fit is
nearly the same all along a line in (level, slope), which boxes can cover only in great numbers. With the exponent at a
central setting as the new level, that line follows the slope's axis, and a few long boxes cover it.

A ratio such as Km/Ki, with both from 0, is a valley too: log Km + log Ki × (-1), over all the decades down to 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...modeling.expansion import Expansion, Function
from ...modeling.linearity import linear_parts
from ...modeling.singularities.atoms import divisor_of, product, single_key, summands, total
from ...modeling.singularities.bounds import zeros_of
from ...modeling.variable import Unknown
from ...numerics.functions.definitions import EXP, LOG
from ...numerics.functions.interval import Interval
from ...numerics.numbers import Exact, exact
from ...numerics.thresholds import BOX_ROUNDING_ERRORS, NEAREST_TO_OPEN_BOUND

# There is a valley if g varies by less than this factor, and the slope's range moves the exponent by more than this.
_STEADY, _LONG = 3, 5


class Axis(NamedTuple):
    """A parameter, or its logarithm."""

    unknown: Unknown
    is_logarithm: bool

    @property
    def name(self) -> str:
        return self.unknown.name

    @property
    def expansion(self) -> Expansion:
        return LOG(Expansion.named(self.unknown)) if self.is_logarithm else Expansion.named(self.unknown)

    def at(self, parameter: float) -> float:
        return math.log(max(parameter, NEAREST_TO_OPEN_BOUND * self.unknown.high)) if self.is_logarithm else parameter

    @property
    def ends(self) -> Interval:
        return Interval.outwards(self.at(self.unknown.low), self.at(self.unknown.high), BOX_ROUNDING_ERRORS)


class Valley(NamedTuple):
    level: Axis
    slope: Axis
    g: Expansion


def valleys_in(expressions: Sequence[Expansion]) -> list[Valley]:
    """No parameter is in two of them."""
    functions = {function.key: function for each in expressions for function in each.all_functions}
    sums = [*expressions, *(part for function in functions.values() for part in function.parts)]
    found: list[Valley] = []
    # If the mean vanishes with a ratio's numerator, the fit changes along that line.
    ratios = [each for part in sums for each in _in_ratios(part) if each.level.name not in zeros_of(expressions)]
    for valley in chain(*(_in_exponent(function, sums) for function in functions.values()), ratios):
        names = [axis.name for each in (*found, valley) for axis in (each.level, each.slope)]
        if len(set(names)) == len(names):
            found.append(valley)
    return found


def _in_exponent(function: Function, sums: Sequence[Expansion]) -> Iterator[Valley]:
    for slope, g in _coefficients(function.argument):
        is_steady = g.variables and g.range.magnitude < _STEADY * g.range.mignitude
        if not is_steady or g.range.mignitude * (slope.high - slope.low) < _LONG:
            continue
        for level, c in _coefficients(function.argument):
            if not c.names:
                yield Valley(Axis(level, False), Axis(slope, False), g / c.constant)
        for level in _amplitudes(function, sums):
            yield Valley(Axis(level, True), Axis(slope, False), g)


def _in_ratios(expression: Expansion) -> Iterator[Valley]:
    from_zero = {name: each for name, each in expression.unknowns.items() if each.low == 0 and each.is_bounded}
    for monomial in expression.terms:
        divisors = (single_key(divisor) for key, _ in monomial if (divisor := divisor_of(expression, key)))
        for below in (name for name in divisors if name in from_zero):
            for above in (key for key, power in monomial if power == 1 and key in from_zero):
                yield Valley(Axis(from_zero[above], True), Axis(from_zero[below], True), Expansion.of(-1))


def _coefficients(argument: Expansion) -> Iterator[tuple[Unknown, Expansion]]:
    """Each bounded parameter that it holds only as a multiple of something known, with that multiple."""
    for name, unknown in argument.unknowns.items():
        if unknown.is_bounded and all(dict(monomial).get(name, 0) <= 1 for monomial in argument.terms):
            rest, (coefficient,) = linear_parts(argument, [name])
            if coefficient.terms and not coefficient.unknowns and name not in rest.names:
                yield unknown, coefficient


def _amplitudes(function: Function, sums: Sequence[Expansion]) -> Iterator[Unknown]:
    """The bounded positive parameters that stand wherever this exponential does, and nowhere else."""
    terms = [dict(monomial) for each in sums for monomial in each.terms]
    unknowns = {name: unknown for each in sums for name, unknown in each.unknowns.items()}
    for name, unknown in unknowns.items():
        is_beside = all(term.get(name, 0) == term.get(function.key, 0) for term in terms)
        if function.definition == EXP and is_beside and unknown.is_bounded and 0 <= unknown.low < unknown.high:
            yield unknown


class Straightening:
    """New levels, under the names of the old: level + slope × centre, where the centre is a value of g."""

    def __init__(self, valleys: Sequence[Valley], centres: Iterable[float]) -> None:
        self._valleys = list(zip(valleys, map(exact, centres), strict=True))
        self.conditions: list[Expansion] = []
        """Not negative where the old levels are within their bounds."""
        self._images: dict[str, Expansion] = {}
        for valley, centre in self._valleys:
            new = Expansion.named(_new_level(valley, centre))
            old, (low, high) = new - valley.slope.expansion * centre, map(float, valley.level.ends)
            is_open_below = valley.level.is_logarithm and valley.level.unknown.low == 0
            self.conditions += [high - old] if is_open_below else [high - old, old - low]
            if valley.slope.is_logarithm:
                self._images[valley.level.name] = EXP(new) * Expansion.named(valley.slope.unknown) ** -centre
            else:
                self._images[valley.level.name] = EXP(old) if valley.level.is_logarithm else old

    def __call__(self, expression: Expansion) -> Expansion:
        """In the new levels."""

        def called(function: Function, *parts: Expansion) -> Expansion:
            return function(*map(self._merged, parts))

        return self._merged(
            expression.fold(Expansion.of, lambda each: self._images.get(each.name) or Expansion.named(each), called)
        )

    def _merged(self, expression: Expansion) -> Expansion:
        """With the two exponentials of each valley as one, in which slope × (g - centre) is small."""
        for name in (valley.slope.name for valley, _ in self._valleys if not valley.slope.is_logarithm):
            expression = total(_with_one_exponential(term, name) for term in summands(expression))
        return expression

    def forwards(self, parameters: Mapping[str, float]) -> dict[str, float]:
        new = dict(parameters)
        for (level, slope, _), centre in self._valleys:
            new[level.name] = level.at(parameters[level.name]) + slope.at(parameters[slope.name]) * float(centre)
        return new

    def backwards(self, parameters: Mapping[str, float]) -> dict[str, float]:
        old = dict(parameters)
        for (level, slope, _), centre in self._valleys:
            value = np.clip(parameters[level.name] - slope.at(parameters[slope.name]) * float(centre), *level.ends)
            value = np.exp(value) if level.is_logarithm else value
            old[level.name] = float(np.clip(value, level.unknown.low, level.unknown.high))
        return old


def _new_level(valley: Valley, centre: Exact) -> Unknown:
    low, high = valley.level.ends + valley.slope.ends * centre
    return replace(valley.level.unknown, low=float(low), high=float(high))


def _with_one_exponential(term: Expansion, name: str) -> Expansion:
    """Of those that hold this parameter."""
    ((monomial, coefficient),) = term.terms.items()
    powers = dict(monomial)
    merged = [each for each in term.outer_functions if each.definition == EXP and name in each.names]
    exponent = total(each.argument * powers.pop(each.key) for each in merged)
    return product(term, powers, coefficient) * EXP(exponent)
