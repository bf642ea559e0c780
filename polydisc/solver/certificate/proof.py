"""A proof is a sensitivity function and a checked bound on its maximum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...goals.sensitivity import Sensitivity
from ...numerics.numbers import Array
from ...numerics.search.peak import PeakSearch
from ...numerics.search.region import Region
from .squares import QuadraticModule, Squares

# Keeps the square of a useless dual's bound finite.
_LARGEST_ROOT = 1e150


@dataclass(frozen=True)
class Proof:
    sensitivity: Sensitivity
    peak: float
    """The sensitivity function is at most this on the region."""
    method: str
    """How that was shown, in words that follow "proven by"."""
    module: QuadraticModule | None = None
    """Of the sums of squares, if it has any."""
    squares: tuple[Squares, ...] = ()
    """One for ψ, or for each of its roots r, one for r and one for -r."""
    effort: float = 0.0
    """What branch and bound took, which a recheck may take again."""

    @property
    def upper(self) -> float:
        return self.sensitivity.bound(self.peak)

    @property
    def order(self) -> int | None:
        return None if self.module is None else self.module.order

    @classmethod
    def from_squares(cls, sensitivity: Sensitivity, module: QuadraticModule, squares: tuple[Squares, ...]) -> Proof:
        if (roots := sensitivity.roots.plain) is not sensitivity.roots:
            raise TypeError("Sums of squares bound only polynomials. Use stand-ins for true functions.")
        method = f"a sum of squares of order {module.order}"
        if len(squares) == 1:
            peak = module.ceiling(roots.sum_of_squares(module.basis), squares[0])
            return cls(sensitivity, peak, method, module, squares)
        peak, left_out = 0.0, np.abs(roots.coefficients[module.basis.lacks(roots.basis)]).sum(axis=0)
        columns = module.basis.embed(roots.basis, roots.coefficients).T
        for root, rest, above, below in zip(columns, left_out, squares[::2], squares[1::2], strict=True):
            largest = max(module.ceiling(root, above), module.ceiling(-root, below), 0) + float(rest)
            peak += min(largest, _LARGEST_ROOT) ** 2
        return cls(sensitivity, peak, method, module, squares)

    @classmethod
    def crude(cls, sensitivity: Sensitivity) -> Proof:
        """The bound that costs nothing: the sizes of the coefficients, or one enclosure of the whole region."""
        is_series = sensitivity.roots.plain is sensitivity.roots
        method = "a bound on the coefficients" if is_series else "an interval bound"
        return cls(sensitivity, float((sensitivity.roots.sizes**2).sum()), method)


def is_beyond_enclosure(sensitivity: Sensitivity, points: Array) -> bool:
    """Whether an integration has no useful enclosure even at one of these points, as a stiff one may not.

    No cell around that point could then be settled.
    """
    roots = sensitivity.roots
    if not roots.texture.noise or (model := roots.enclosure(points.T, np.zeros(points.T.shape))) is None:
        return False
    return not model.remainder.max() < np.abs(roots(points)).max()


class BranchingProver(PeakSearch):
    """Branch and bound on one sensitivity function."""

    def __init__(self, region: Region, sensitivity: Sensitivity) -> None:
        super().__init__(region, sensitivity.roots)
        self.sensitivity = sensitivity

    def proof(self) -> Proof:
        return Proof(self.sensitivity, self.upper, self.method, effort=self.effort)
