"""A model at sampled settings and parameters, where counterexamples to its validity are sought."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...errors import InputError
from ...modeling.base_model import BaseModel, unknowns_of
from ...modeling.expansion import Expansion
from ...modeling.space import DesignSpace
from ...numerics.functions.definitions import LOG
from ...numerics.numbers import Array, show, tidy
from ...standard.evaluation import evaluate

_DRAWS, _MOST_CORNERS, _BISECTIONS = 48, 64, 60
# How far a parameter without bounds is tried.
_FAR = 1e3
# Corners lie this share of each range inside the box, since a bound at which the model is singular is open.
_INSIDE = 1e-9
# For so many lines of trials along which a sign changes, the zero is sought.
_BISECTED_LINES = 3


class Trials:
    """Every point with every draw of the parameters, as rows of factors and then parameters."""

    def __init__(self, model: BaseModel, space: DesignSpace, points: Array) -> None:
        self.model, self.space, self.names = model, space, [*space.names, *model.parameter_names]
        unknowns = unknowns_of(model)
        low = np.array([each.low if np.isfinite(each.low) else min(each.high, 0) - _FAR for each in unknowns])
        high = np.array([each.high if np.isfinite(each.high) else max(each.low, 0) + _FAR for each in unknowns])
        shares = np.random.default_rng(0).uniform(size=(_DRAWS if len(low) else 1, len(low)))
        if 2 ** len(low) <= _MOST_CORNERS:
            corners = np.array(list(product((_INSIDE, 1 - _INSIDE), repeat=len(low))))
            shares = np.vstack([corners.reshape(2 ** len(low), -1), shares])
        draws = low + shares * (high - low)
        self.shape = len(points), len(draws)
        self.rows = np.hstack([points.repeat(len(draws), axis=0), np.tile(draws, (len(points), 1))])

    def values(self, expression: Expansion, rows: Array | None = None) -> Array:
        rows = self.rows if rows is None else rows
        return evaluate(expression, dict(zip(self.names, rows.T, strict=True)))

    def at_every_draw(self, is_true: Array) -> Array:
        """For each row, whether that holds at its point whatever the parameters."""
        return is_true.reshape(self.shape).all(axis=1).repeat(self.shape[1])

    def fault(self, what: str, row: Array, expression: Expansion, remedy: str) -> InputError:
        """It names the place by the factors and parameters of this expression."""
        row = tidy(row, 1e-7 * np.abs(row) + 2 * _INSIDE * np.ptp(self.rows, axis=0))
        listed = zip(self.names, row, strict=True)
        place = ", ".join(
            f"{name} = {show(float(f'{value:.6g}'))}" for name, value in listed if name in expression.names
        )
        where = f" at {place}" if place else ""
        return InputError(f"In the model {self.model.label!r}, {what}{where}. {remedy}")

    def exact_zeros(self, expression: Expansion) -> Array:
        """For each row. An exponential that has only underflowed is no zero, and its logarithm is still found."""
        is_zero = self.values(expression) == 0
        if is_zero.any():
            is_zero[is_zero] = ~np.isfinite(self.values(LOG(abs(expression)), self.rows[is_zero]))
        return is_zero

    def crossing(self, expression: Expansion, at_every_draw: bool) -> Array | None:
        """A row of the region where the expression changes sign, for some parameters or for all."""
        signs = np.sign(self.values(expression)).reshape(self.shape)
        places = np.arange(signs.size).reshape(self.shape)
        if at_every_draw and not ((signs > 0).any(axis=0) & (signs < 0).any(axis=0)).all():
            return None
        # Along a line either the factors are held, or the parameters.
        for lines, own in ([] if at_every_draw else [(signs, places)]) + [(signs.T, places.T)]:
            for k in np.flatnonzero((lines > 0).any(axis=1) & (lines < 0).any(axis=1))[:_BISECTED_LINES]:
                negative, positive = self.rows[own[k, [np.nanargmin(lines[k]), np.nanargmax(lines[k])]]]
                row = self._bisected(expression, negative, positive)
                if row[: len(self.space.names)] in self.space:
                    return row
        return None

    def _bisected(self, expression: Expansion, negative: Array, positive: Array) -> Array:
        for _ in range(_BISECTIONS):
            middle = (negative + positive) / 2
            negative, positive = (
                (middle, positive) if self.values(expression, middle[None])[0] < 0 else (negative, middle)
            )
        return positive
