"""A proof is a sensitivity function and a checked bound on its maximum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..algebra.numbers import Array
from ..clock import Clock
from ..geometry.branch import BranchAndBound
from ..geometry.objectives import Objective, SumOfSquares
from ..geometry.taylor import table_size
from ..standard.sensitivity import Sensitivity
from .squares import QuadraticModule, Squares

_TABLE_FLOATS = 40_000_000


@dataclass(frozen=True)
class Proof:
    sensitivity: Sensitivity
    peak: float
    """The sensitivity function is at most this on the region."""
    order: int | None = None
    """Of the sums of squares; None for branch and bound."""
    squares: tuple[Squares, ...] = ()
    """One for ψ, or one each for r and -r."""
    effort: float = 0.0
    """What branch and bound took, which a recheck may take again."""

    @property
    def upper(self) -> float:
        return self.sensitivity.bound(self.peak)

    @property
    def method(self) -> str:
        return "branch and bound" if self.order is None else f"a sum of squares of order {self.order}"

    @classmethod
    def from_squares(cls, sensitivity: Sensitivity, module: QuadraticModule, squares: tuple[Squares, ...]) -> Proof:
        if sensitivity.form.basis.knots:
            raise TypeError("Sums of squares bound only polynomials. Use stand-ins for true functions.")
        if len(squares) == 1:
            peak = module.ceiling(sensitivity.expanded(module.basis), squares[0])
        else:
            root = module.basis.embed(sensitivity.form.basis, sensitivity.roots.coefficients[:, 0])
            peak = min(max(module.ceiling(root, squares[0]), module.ceiling(-root, squares[1]), 0), 1e150) ** 2
        return cls(sensitivity, peak, module.order, squares)

    @classmethod
    def from_coefficients(cls, sensitivity: Sensitivity) -> Proof:
        """The crudest bound, which costs nothing: branch and bound before its first split."""
        return cls(sensitivity, float((np.abs(sensitivity.roots.coefficients).sum(axis=0) ** 2).sum()))


class BranchingProver:
    """Branch and bound on one sensitivity function; on |r| when ψ = r², which halves the degree."""

    def __init__(self, sensitivity: Sensitivity) -> None:
        self.sensitivity, roots = sensitivity, sensitivity.roots
        self._power = 2 if len(roots) == 1 else 1
        objective = Objective(roots, signs=(1, -1)) if self._power == 2 else SumOfSquares(roots)
        self._search = BranchAndBound(sensitivity.form.region, objective)

    @staticmethod
    def is_affordable(sensitivity: Sensitivity) -> bool:
        return table_size(sensitivity.form.basis.plain, len(sensitivity.roots)) < _TABLE_FLOATS

    @property
    def finished(self) -> bool:
        return self._search.finished

    @property
    def effort(self) -> float:
        return self._search.effort

    def run(self, peak: float, effort: float, clock: Clock) -> Array:
        """Try to show ψ <= peak. Returns points that break it, if it meets any."""
        return self._search.run(max(peak, 0) ** (1 / self._power), effort, clock)

    def proof(self) -> Proof:
        return Proof(self.sensitivity, max(self._search.upper, 0) ** self._power, effort=self.effort)
