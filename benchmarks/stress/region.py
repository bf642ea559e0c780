"""A region written as formulas: as polydisc's space, and as a test of points that does not use polydisc."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

import polydisc

from . import fitting
from .formulas import POLYDISC, decimals, evaluate, table

DIGITS = 100
_ROUNDING = Decimal("1e-9")  # of each coordinate's own size


class Span(NamedTuple):
    low: float
    high: float


class Region(NamedTuple):
    factors: list[Span | list[float]]
    """A range, or the levels."""
    inequalities: Sequence[str] = ()
    """Each is at least 0."""
    equalities: Sequence[str] = ()

    def build(self) -> polydisc.DesignSpace:
        factors = [
            polydisc.Factor(f"x{j}", *spec) if isinstance(spec, Span) else polydisc.Factor(f"x{j}", levels=spec)
            for j, spec in enumerate(self.factors)
        ]
        space = polydisc.DesignSpace(*factors)
        for formula in self.inequalities:
            space &= evaluate(formula, factors, POLYDISC) >= 0
        for formula in self.equalities:
            space &= evaluate(formula, factors, POLYDISC) == 0
        return space

    def outside(self, points: np.ndarray) -> np.ndarray:
        with localcontext(prec=DIGITS):
            return self._outside(points)

    def _outside(self, points: np.ndarray) -> np.ndarray:
        """A constraint may fail by what rounding the coordinates would change it, which follows its terms' size."""
        formulas, exact, step = [*self.inequalities, *self.equalities], decimals(points), Decimal("1e-40")
        values, allowance = table(formulas, exact), 0
        for axis in fitting.identity(len(self.factors)):
            allowance += abs(table(formulas, exact * (1 + step * axis)) - values) * (_ROUNDING / step)
        breaches = np.hstack([-values[:, : len(self.inequalities)], abs(values[:, len(self.inequalities) :])])
        off_range = [
            (column < spec.low) | (column > spec.high) if isinstance(spec, Span) else ~np.isin(column, spec)
            for spec, column in zip(self.factors, points.T, strict=True)
        ]
        return (breaches > allowance).any(axis=1) | np.any(off_range, axis=0)
