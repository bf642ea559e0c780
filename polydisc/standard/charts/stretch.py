"""Polynomial maps of [0, 1] onto itself that linger near an end, to smooth a root or spread out a steep rise."""

import math
from dataclasses import dataclass

import numpy as np

from ...numerics.functions.formula import Formula
from ...numerics.numbers import Array


def _complement(t: Formula) -> Formula:
    return Formula.constant(1) + Formula.constant(-1) * t


def _horner(coefficients: list[int], t: Formula) -> Formula:
    total = Formula.constant(coefficients[-1])
    for c in coefficients[-2::-1]:
        total = total * t + Formula.constant(c)
    return total


@dataclass(frozen=True)
class Stretch:
    """w = t^power, or a map that is as flat as that at both ends."""

    power: int = 1
    both_ends: bool = False

    @property
    def end_power(self) -> int:
        return self.power if self.both_ends else 1

    @property
    def degree(self) -> int:
        return self.power + self.end_power - 1

    @property
    def bernstein(self) -> list[tuple[int, int, int]]:
        """The map as a sum of c tᵃ (1 - t)ᵇ, as (c, a, b)."""
        return [(math.comb(self.degree, a), a, self.degree - a) for a in range(self.power, self.degree + 1)]

    def cofactor(self, t: Formula) -> Formula:
        """w / t^power."""
        return _horner([math.comb(self.power - 1 + k, k) for k in range(self.end_power)], _complement(t))

    def end_cofactor(self, t: Formula) -> Formula:
        """(1 - w) / (1 - t)^end_power."""
        return _horner([math.comb(self.end_power - 1 + k, k) for k in range(self.power)], t)

    def __call__(self, t: Array) -> Array:
        if not self.both_ends:
            return t**self.power
        near = np.minimum(t, 1 - t)
        part = sum(c * near**a * (1 - near) ** b for c, a, b in self.bernstein)
        return np.where(t <= 0.5, part, 1 - part)

    def inverse(self, w: Array) -> Array:
        if not self.both_ends:
            return w ** (1 / self.power)
        from scipy.special import betaincinv

        return betaincinv(self.power, self.power, w)
