"""Whether points in natural units meet a constraint, once the rounding of their coordinates is allowed for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics.numbers import EPS, Array
from ..numerics.polynomials.exact import ExactPolynomial
from ..numerics.threads import cached_property
from .expression import Constraint, is_equality, polynomial_of

# At a cusp each step only halves the distance.
_NEWTON_STEPS = 50


class Rounding(NamedTuple):
    """A coordinate may be off by the lesser of two shares: one of its range, and one of its own size."""

    of_range: float
    of_value: float


# Spreadsheets keep about nine digits of a range, and printed tables six digits of a value.
TYPED = Rounding(1e-8, 1e-5)
STRICT = Rounding(1e-12, 1e-11)


class Box(NamedTuple):
    """The factors' ranges. The span of a factor with levels is 0, because it cannot move by a little."""

    low: Array
    high: Array
    span: Array

    def around(self, points: Array, rounding: Rounding) -> tuple[Array, Array]:
        """The ends of the boxes of settings that may have been rounded to these points."""
        reach = np.minimum(rounding.of_range * self.span, rounding.of_value * np.abs(points))
        low, high = np.maximum(points - reach, self.low), np.minimum(points + reach, self.high)
        last_digit = 2 * EPS * np.abs(points)
        return np.minimum(low, points) - last_digit, np.maximum(high, points) + last_digit

    def with_exact_zeros(self, points: Array, rounding: Rounding) -> Array:
        """With 0 for what may be left of a 0 after arithmetic, such as cos(π/2)."""
        is_zero = (np.abs(points) <= rounding.of_range * self.span) & (self.low <= 0) & (self.high >= 0)
        return np.where(is_zero, 0.0, points)


class Rule:
    """One constraint as arrays."""

    def __init__(self, constraint: Constraint, names: tuple[str, ...]) -> None:
        self.is_equality, self._degree, self._variables = (
            is_equality(constraint),
            polynomial_of(constraint).degree,
            len(names),
        )
        self._terms = {
            tuple(sorted((names.index(name), power) for name, power in monomial)): coefficient
            for monomial, coefficient in polynomial_of(constraint).terms.items()
        }

    @cached_property
    def _exact(self) -> ExactPolynomial:
        return ExactPolynomial(self._variables, self._terms)

    def _jet(self, points: Array) -> tuple[Array, Array, Array]:
        """The slack, its gradient, and the total size of its terms."""
        values, sizes, gradients = np.zeros(len(points)), np.zeros(len(points)), np.zeros(points.shape)
        for monomial, coefficient in self._terms.items():
            powers = [points[:, axis] ** power for axis, power in monomial]
            term = float(coefficient) * np.prod(powers, axis=0)
            values, sizes = values + term, sizes + np.abs(term)
            for k, (axis, power) in enumerate(monomial):
                others = np.prod(powers[:k] + powers[k + 1 :], axis=0)
                gradients[:, axis] += float(coefficient) * power * points[:, axis] ** (power - 1) * others
        return values, gradients, sizes

    def is_broken(self, points: Array, low: Array, high: Array) -> Array:
        """Whether nothing between `low` and `high` meets the constraint. Floats decide wherever they can."""
        with np.errstate(all="ignore"):
            values, gradients, sizes = self._jet(points)
            changes = gradients * np.array([low - points, high - points])
            margin = values + changes.max(axis=0).sum(axis=1)
            if self.is_equality:
                margin = np.minimum(margin, -values - changes.min(axis=0).sum(axis=1))
            widths = ((high - low) / np.where(points == 0, 1, np.abs(points))).max(axis=1)
            curving = (self._degree * widths) ** 2 if self._degree > 1 else 0
            doubtful = ~(np.abs(margin) >= sizes * (EPS * (self._degree + len(self._terms)) + curving))
        broken = margin < 0
        if doubtful.any():
            broken[doubtful] = self._exact.on(low[doubtful].T, high[doubtful].T).rules_out(self.is_equality)
        return broken

    def is_roughly_met(self, points: Array, box: Box) -> Array:
        """Whether the miss is a trace of how much the constraint varies over the whole box."""
        half = np.where(box.high > box.low, box.high - box.low, 2) / 2
        centre = (box.low + box.high) / 2
        whole = self._exact.on((centre - half)[:, None], (centre + half)[:, None]).normalised()[:, 0]
        values = (((points - centre) / half)[:, None] ** self._exact.basis.exponents).prod(axis=2) @ whole
        tolerance = TYPED.of_range + 8 * EPS * (np.abs(centre) / half + 1).max()
        return (np.abs(values) if self.is_equality else -values) <= tolerance * np.abs(whole[1:]).sum()

    def linearised(self, point: Array, span: Array) -> tuple[float, Array]:
        """A positive multiple of the slack and of its slopes per half a span, free of cancellation."""
        values, gradients, sizes = self._jet(point[None])
        if abs(values[0]) > 1e3 * EPS * sizes[0]:
            return float(values[0]), gradients[0] * span / 2
        step = np.spacing(np.abs(point) + EPS * span) * 4 * (span > 0)
        expansion = self._exact.on((point - step)[:, None], (point + step)[:, None]).normalised()[:, 0]
        return float(expansion[0]), expansion[1 : len(point) + 1] * span / np.where(span > 0, 2 * step, 1)


def broken_rules(rules: list[Rule], points: Array, box: Box, rounding: Rounding) -> Array:
    """Booleans as (point, rule)."""
    low, high = box.around(points, rounding)
    return np.array([rule.is_broken(points, low, high) for rule in rules], dtype=bool).reshape(len(rules), -1).T


def pulled_inside(rules: list[Rule], point: Array, box: Box) -> Array:
    """A point that misses by rounding, moved by as little so that it meets the rules strictly, if it can be."""
    # On a bound, or on the axis of a cusp, a constraint may have no slope to follow.
    nudged = [np.clip(point + sign * EPS * box.span, box.low, box.high) for sign in (1, -1)]
    for moved in (box.with_exact_zeros(point, STRICT), point, *nudged):
        held = np.array([rule.is_equality for rule in rules])
        for _ in range(_NEWTON_STEPS):
            (broken,) = broken_rules(rules, moved[None], box, STRICT)
            if not broken.any():
                return moved
            held |= broken
            moved = _newton_step([rule for rule, is_held in zip(rules, held, strict=True) if is_held], moved, box)
    return point


def _newton_step(rules: list[Rule], point: Array, box: Box) -> Array:
    """The shortest step, in shares of the ranges, that makes the linearised rules tight and leaves no range."""
    values, slopes = map(np.array, zip(*(rule.linearised(point, box.span) for rule in rules), strict=True))
    free = box.span > 0
    while True:
        lengths = np.linalg.norm(slopes * free, axis=1)
        lengths[lengths == 0] = np.inf
        step = np.linalg.lstsq(slopes * free / lengths[:, None], -values / lengths, rcond=1e-12)[0] * free
        blocked = ((point <= box.low) & (step < 0)) | ((point >= box.high) & (step > 0))
        if not blocked.any():
            break
        free &= ~blocked
    moved = np.clip(point + step * box.span / 2, box.low, box.high)
    return np.where(np.abs(moved) < STRICT.of_value * np.abs(point), 0.0, moved)
