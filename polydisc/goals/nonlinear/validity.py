"""Quick errors for a model that has a pole, is undefined, or has a mean that its noise cannot have.

These are counterexamples from a sample. What a sample misses cannot spoil a proof, which then does not finish.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ...errors import InputError
from ...modeling.base_model import BaseModel, means_of, unknowns_of
from ...modeling.expansion import Expansion, Function, as_atom
from ...modeling.noise import complement, spreads_of
from ...modeling.printing import brief
from ...modeling.space import DesignSpace
from ...numerics.clock import checkpoint
from ...numerics.functions.definitions import LOG
from ...numerics.functions.points import BEYOND_FLOATS, RANGE_REMEDY
from ...numerics.numbers import Array, show, tidy
from ...standard.evaluation import evaluate, watched_values

_DRAWS, _MOST_CORNERS, _BISECTIONS = 48, 64, 60
# How far a parameter without bounds is tried, and how far below 0 rounding can take what should be 0.
_FAR, _ROUNDING = 1e3, 1e-12
_POLE_REMEDY = "If the mean has a limit there, write it without the pole: x**h/(K**h + x**h) for 1/(1 + (K/x)**h)."


class _Trials:
    """Every point with every draw of the parameters, as rows of factors and then parameters."""

    def __init__(self, model: BaseModel, space: DesignSpace, points: Array) -> None:
        self.model, self.space, self.names = model, space, [*space.names, *model.parameter_names]
        low = np.array([each.low if np.isfinite(each.low) else min(each.high, 0) - _FAR for each in unknowns_of(model)])
        high = np.array(
            [each.high if np.isfinite(each.high) else max(each.low, 0) + _FAR for each in unknowns_of(model)]
        )
        shares = np.random.default_rng(0).uniform(size=(_DRAWS if len(low) else 1, len(low)))
        if 2 ** len(low) <= _MOST_CORNERS:
            shares = np.vstack([np.array(list(product((0, 1), repeat=len(low)))).reshape(2 ** len(low), -1), shares])
        draws = np.where(shares == 1, high, low + shares * (high - low))
        self.shape = len(points), len(draws)
        self.rows = np.hstack([points.repeat(len(draws), axis=0), np.tile(draws, (len(points), 1))])

    def values(self, expression: Expansion, rows: Array | None = None) -> Array:
        rows = self.rows if rows is None else rows
        return evaluate(expression, dict(zip(self.names, rows.T, strict=True)))

    def fault(self, what: str, row: Array, expression: Expansion, remedy: str) -> InputError:
        row = tidy(row, 1e-7 * np.abs(row) + 1e-13 * np.ptp(self.rows, axis=0))
        listed = zip(self.names, row, strict=True)
        place = ", ".join(
            f"{name} = {show(float(f'{value:.6g}'))}" for name, value in listed if name in expression.names
        )
        return InputError(f"In the model {self.model.label!r}, {what}{f' at {place}' * bool(place)}. {remedy}")

    def zero_of(self, expression: Expansion) -> Array | None:
        """A row of the region where the expression is 0, if it is there or changes sign."""
        values = self.values(expression)
        if len(zeros := self.rows[values == 0]):
            # The logarithm of an exponential that has only underflowed is still found.
            is_real = ~np.isfinite(self.values(LOG(abs(expression)), zeros))
            if is_real.any():
                return zeros[is_real.argmax()]
        signs = np.sign(values).reshape(self.shape)
        places = np.arange(len(values)).reshape(self.shape)
        for lines, own in ((signs, places), (signs.T, places.T)):  # first with the factors held, then the parameters
            for k in np.flatnonzero((lines > 0).any(axis=1) & (lines < 0).any(axis=1))[:3]:
                row = self._bisected(
                    expression, self.rows[own[k, np.nanargmin(lines[k])]], self.rows[own[k, np.nanargmax(lines[k])]]
                )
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


def check_model(model: BaseModel, space: DesignSpace, points: Array, is_truth: bool) -> None:
    """`points` are spread over the region, in natural units."""
    trials = _Trials(model, space, points)
    for expression in (*means_of(model).values(), *(spreads_of(model.noise).values() if model.noise else ())):
        for function in expression.all_functions:
            _check_function(trials, function)
        if not expression.unknowns:
            _check_range(trials, expression)
    if model.noise is None:
        return
    for spread in spreads_of(model.noise).values():
        if (bad := ~(trials.values(spread) > 0)).any():
            what = f"the noise's {model.noise.measure}, {brief(str(spread))}, is not positive"
            raise trials.fault(what, trials.rows[bad.argmax()], spread, "Keep it above 0.")
    for mean in means_of(model).values():
        _check_mean(trials, mean, is_truth)


def _check_range(trials: _Trials, known: Expansion) -> None:
    """With parameters, those at which floats fail are only never found, and no proof then passes over them."""
    if (is_lost := watched_values(known, dict(zip(trials.names, trials.rows.T, strict=True))).is_lost).any():
        raise trials.fault(f"{brief(str(known))} {BEYOND_FLOATS}", trials.rows[is_lost.argmax()], known, RANGE_REMEDY)


def _check_function(trials: _Trials, function: Function) -> None:
    checkpoint()
    atom = as_atom(function)
    argument, remedy = function.argument, "Narrow the bounds or the range to leave that out."
    least, pole = (
        (0.0, None) if function.definition is None else (function.definition.least_argument, function.definition.pole)
    )
    if least > -np.inf:
        values = trials.values(argument)
        if (bad := values < least - _ROUNDING * np.abs(values[np.isfinite(values)]).max(initial=0)).any():
            raise trials.fault(f"{brief(str(atom))} is undefined", trials.rows[bad.argmax()], argument, remedy)
    if (
        function.index is not None
        and (bad := (trials.values(argument) == 0) & (trials.values(function.index) < 0)).any()
    ):
        raise trials.fault(f"{brief(str(atom))} has a pole", trials.rows[bad.argmax()], atom, remedy)
    if pole is not None and (row := trials.zero_of(argument - pole)) is not None:
        raise trials.fault(f"{brief(str(atom))} has a pole", row, argument, f"{remedy} {_POLE_REMEDY}")


def _check_mean(trials: _Trials, mean: Expansion, is_truth: bool) -> None:
    """A rival's parameters that give a mean of the wrong sign are simply never the closest."""
    noise, values = trials.model.noise, trials.values(mean)
    assert noise is not None
    if noise.family == "binomial":
        failures = trials.values(complement(mean))
        if (bad := (values < 0) | (failures < 0) | (is_truth & _is_always_zero(trials, values * failures))).any():
            what = f"the probability is {values[bad.argmax()]:.6g}, outside (0, 1),"
            remedy = "Narrow the bounds or the range, or write it as 1/(1 + exp(-...))."
            raise trials.fault(what, trials.rows[bad.argmax()], mean, remedy)
    elif noise.family != "normal" or noise.measure == "cv":
        bad = values == 0 if noise.family == "normal" else values <= 0
        if (bad := bad if is_truth else bad.reshape(trials.shape).all(axis=1).repeat(trials.shape[1])).any():
            what = f"the mean is {values[bad.argmax()]:.6g}, which {noise} cannot have,"
            raise trials.fault(
                what, trials.rows[bad.argmax()], mean, "Narrow the range or the bounds to keep it positive."
            )


def _is_always_zero(trials: _Trials, values: Array) -> Array:
    return (values == 0).reshape(trials.shape).all(axis=1).repeat(trials.shape[1])
