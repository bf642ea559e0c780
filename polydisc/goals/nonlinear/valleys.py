"""Long thin valleys of fits, as in an Arrhenius term A*exp(-E/(R*T)).

Its exponent is level + slope × g(x), here log A + E × (-1/RT), and g changes little over the region. So the fit is
nearly the same all along a line in (level, slope), which boxes can cover only in great numbers. With the exponent at a
central setting as the new level, that line follows the slope's axis, and a few long boxes cover it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...modeling.expansion import Expansion, Function
from ...modeling.linearity import linear_parts
from ...modeling.singularities.atoms import product, summands, total
from ...modeling.variable import Unknown
from ...numerics.functions.definitions import EXP
from ...numerics.functions.interval import Interval
from ...numerics.numbers import Exact, exact
from ...numerics.thresholds import BOX_ROUNDING_ERRORS, NEAREST_TO_OPEN_BOUND

# There is a valley if g varies by less than this factor, and the slope's range moves the exponent by more than this.
_STEADY, _LONG = 3, 5


class Valley(NamedTuple):
    level: Unknown
    slope: Unknown
    g: Expansion
    is_amplitude: bool
    """Whether the level is the logarithm of its parameter, which multiplies an exponential."""

    def level_at(self, parameter: float) -> float:
        if not self.is_amplitude:
            return parameter
        return math.log(max(parameter, NEAREST_TO_OPEN_BOUND * self.level.high))

    @property
    def level_ends(self) -> Interval:
        return Interval.outwards(self.level_at(self.level.low), self.level_at(self.level.high), BOX_ROUNDING_ERRORS)


def valleys_in(expressions: Sequence[Expansion]) -> list[Valley]:
    """No parameter is in two of them."""
    functions = {function.key: function for each in expressions for function in each.all_functions}
    sums = [*expressions, *(part for function in functions.values() for part in function.parts)]
    found: list[Valley] = []
    for function in functions.values():
        for slope, g in _coefficients(function.argument):
            if not g.variables or not g.range.magnitude < _STEADY * g.range.mignitude:
                continue
            if g.range.mignitude * (slope.high - slope.low) < _LONG:
                continue
            options = [
                Valley(level, slope, g / c.constant, False)
                for level, c in _coefficients(function.argument)
                if not c.names
            ]
            options += [Valley(level, slope, g, True) for level in _amplitudes(function, sums)]
            taken = {each for valley in found for each in valley[:2]}
            found += [valley for valley in options if valley.level != slope and taken.isdisjoint(valley[:2])][:1]
    return found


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
            old = Expansion.named(_new_level(valley, centre)) - Expansion.named(valley.slope) * centre
            self.conditions += [old - float(valley.level_ends.low), float(valley.level_ends.high) - old]
            self._images[valley.level.name] = EXP(old) if valley.is_amplitude else old

    def __call__(self, expression: Expansion) -> Expansion:
        """In the new levels."""

        def called(function: Function, *parts: Expansion) -> Expansion:
            return function(*map(self._merged, parts))

        return self._merged(
            expression.fold(Expansion.of, lambda each: self._images.get(each.name) or Expansion.named(each), called)
        )

    def _merged(self, expression: Expansion) -> Expansion:
        """With the two exponentials of each valley as one, in which slope × (g - centre) is small."""
        for valley, _ in self._valleys:
            expression = total(_with_one_exponential(term, valley.slope.name) for term in summands(expression))
        return expression

    def forwards(self, parameters: Mapping[str, float]) -> dict[str, float]:
        return dict(parameters) | {
            valley.level.name: valley.level_at(parameters[valley.level.name])
            + parameters[valley.slope.name] * float(centre)
            for valley, centre in self._valleys
        }

    def backwards(self, parameters: Mapping[str, float]) -> dict[str, float]:
        old = dict(parameters)
        for valley, centre in self._valleys:
            level = parameters[valley.level.name] - parameters[valley.slope.name] * float(centre)
            value = math.exp(level) if valley.is_amplitude else level
            old[valley.level.name] = min(max(value, valley.level.low), valley.level.high)
        return old


def _new_level(valley: Valley, centre: Exact) -> Unknown:
    low, high = valley.level_ends + Interval(valley.slope.low, valley.slope.high) * centre
    return replace(valley.level, low=float(low), high=float(high))


def _with_one_exponential(term: Expansion, name: str) -> Expansion:
    """Of those that hold this parameter."""
    ((monomial, coefficient),) = term.terms.items()
    powers = dict(monomial)
    merged = [each for each in term.outer_functions if each.definition == EXP and name in each.names]
    exponent = total(each.argument * powers.pop(each.key) for each in merged)
    return product(term, powers, coefficient) * EXP(exponent)
