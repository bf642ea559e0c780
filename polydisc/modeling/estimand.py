"""A model whose parameters are to be estimated, and the information that one run gives about them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from ..errors import InputError
from ..numerics.functions.definitions import LOG, Maximum
from ..numerics.numbers import Exact, exact, nearest_float
from ..numerics.threads import cached_property
from ..numerics.thresholds import NEGLIGIBLE_COUNT
from .base_model import BaseModel, checked_values, free_unknowns_of, mean_slopes, means_of, unknowns_of
from .expansion import Expansion
from .jumps import without_jumps
from .noise import complement, spread_of
from .slopes import ratio, slope
from .variable import merge_variables

_MOST_CORNERS = 256

Row = tuple[Expansion, ...]
"""A term for each parameter."""


@dataclass(frozen=True)
class Estimand:
    model: BaseModel
    at: tuple[tuple[str, Exact], ...] = ()
    """Values of parameters, by name."""

    @property
    def names(self) -> list[str]:
        """Of the parameters that are not fixed."""
        return [each.name for each in free_unknowns_of(self.model)]

    @cached_property
    def symbolic_rows(self) -> list[Row]:
        """One run's information matrix is the sum of row rowᵀ. They hold any parameter that has no value."""
        rows = []
        for response in self.model.responses:
            weight, slopes, others = self._information(response)
            rows.append(tuple(term * weight for term in slopes))
            if any(term.terms for term in others):
                rows.append(tuple(others))
        return rows

    @cached_property
    def rows(self) -> list[Row]:
        """Those rows, which must hold factors alone."""
        rows = self.symbolic_rows
        if missing := {name: None for row in rows for term in row for name in term.unknowns}:
            listed = ", ".join(f"{name!r}: ..." for name in self.names if name in missing or name in dict(self.at))
            raise InputError(
                f"What a run says about the model {self.model.label!r} depends on {', '.join(missing)}. "
                f"Give your best guess: Estimation(model, at={{{listed}}})."
            )
        return rows

    @cached_property
    def _values(self) -> dict[str, Exact]:
        fixed = {each.name: each.low for each in unknowns_of(self.model) if each.low == each.high}
        return checked_values(self.model, fixed) | dict(self.at)

    def _slopes(self, expression: Expansion) -> list[Expansion]:
        return [slope(expression, name, self._values) for name in self.names]

    def _mean_slopes(self, response: str) -> list[Expansion]:
        return list(map(without_jumps, mean_slopes(self.model, response, self._values)))

    def _information(self, response: str) -> tuple[Expansion, list[Expansion], list[Expansion]]:
        """The reciprocal of a standard deviation, the slopes of the location that it belongs to, and its own row."""
        noise = self.model.noise
        if noise is None:
            return Expansion.of(1), self._mean_slopes(response), []
        mean = means_of(self.model)[response]
        if noise.measure is None:
            variance = mean.substituted(self._values)
            variance = variance * complement(variance) if noise.family == "binomial" else variance
            slopes = self._mean_slopes(response)
            return _off_zero(variance, slopes) ** -0.5, slopes, []
        spread = spread_of(noise, response)
        if noise.family == "lognormal":
            variance = LOG(1 + (spread if noise.measure == "cv" else spread / mean) ** 2)
            slopes, deviation = self._slopes(LOG(mean) - variance / 2), variance**0.5
        else:
            slopes = self._mean_slopes(response)
            deviation = spread * mean if noise.measure == "cv" else spread
        value = deviation.substituted(self._values)
        # A gamma's shape is known, so its spread tells nothing that its mean does not.
        changes = self._slopes(deviation) if noise.family != "gamma" and deviation.unknowns else []
        return 1 / value, slopes, [ratio(change, value) * math.sqrt(2) for change in changes]

    def __str__(self) -> str:
        return f"Estimation({self.model.label})"


def _off_zero(variance: Expansion, slopes: Sequence[Expansion]) -> Expansion:
    """That of a count, raised to the negligible count where it nears 0 together with the slopes, as at dose 0.

    A run there says next to nothing either way. If a slope stays, the information is infinite, which is an error.
    """
    if variance.range.low > NEGLIGIBLE_COUNT or any(each.unknowns for each in (variance, *slopes)):
        return variance
    factors = merge_variables(*(each.names for each in (variance, *slopes)))
    ends = islice(product(*((float(each.low), float(each.high)) for each in factors.values())), _MOST_CORNERS)
    corners = dict(zip(factors, np.array(list(ends)).T, strict=True))
    with np.errstate(all="ignore"):
        variances, *changes = (
            each.fold(nearest_float, lambda factor: corners[factor.name]) for each in (variance, *slopes)
        )
    if any(np.any((variances <= 0) & (np.abs(change) > NEGLIGIBLE_COUNT)) for change in changes):
        return variance
    return Maximum(exact(NEGLIGIBLE_COUNT))(variance)
