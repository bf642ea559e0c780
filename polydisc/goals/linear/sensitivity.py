"""The sensitivity function ψ = Σ μ_p r_p², whose maximum bounds the criterion of every design."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...numerics.convex.least_squares import Fit
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Basis, Polynomials
from ...numerics.threads import cached_property
from .form import StandardForm


class Sensitivity:
    def __init__(self, form: StandardForm, parameters: Array, multipliers: Array) -> None:
        """Any numbers will do: they are moved into the parameter sets and the simplex, as the bound requires."""
        self.form = form
        self.parameters = np.zeros((len(form.pairs), form.width))
        for row, guess, pair in zip(self.parameters, np.nan_to_num(parameters), form.pairs, strict=True):
            inside = pair.allowed.pull_inside(np.clip(guess[: pair.width], -1e12, 1e12))
            row[: pair.width] = 0 if inside is None else inside
        shares = np.clip(np.nan_to_num(multipliers), 0, 1e100)
        self.multipliers = shares / shares.sum() if shares.any() else np.full(len(shares), 1 / len(shares))
        self.pair_weights = self.multipliers @ form.mix
        self._extended = np.sqrt(self.pair_weights)[:, None] * np.insert(self.parameters, 0, 1, axis=1)

    @classmethod
    def of_fits(cls, form: StandardForm, fits: Sequence[Fit], tie: float = 1e-9) -> Sensitivity:
        """A design's own function, in which the sums within `tie` of the least count equally."""
        sums = form.mix @ [fit.distance for fit in fits]
        return cls(form, form.stacked_parameters(fits), 1.0 * (sums <= sums.min() * (1 + tie) + 1e-20))

    @property
    def starts(self) -> list[Array]:
        return [row[: pair.width] for row, pair in zip(self.parameters, self.form.pairs, strict=True)]

    @cached_property
    def roots(self) -> Polynomials:
        """Columns whose squares add up to ψ."""
        columns = (self.form.coefficients @ self._extended[:, :, None])[..., 0]
        columns = columns[columns.any(axis=1) | (np.arange(len(columns)) == self.pair_weights.argmax())]
        if len(columns) > 8:
            # Many pairs are close to each other, and a few combinations carry all but rounding error.
            _, sizes, directions = np.linalg.svd(columns, full_matrices=False)
            columns = (sizes[:, None] * directions)[sizes >= 1e-15 * sizes[0]]
        return self.form.basis.columns(columns.T)

    def parked(self, points: Array) -> Array:
        """The points with every coordinate that neither ψ nor a constraint depends on moved to the middle."""
        region = self.form.region
        influence = self.form.basis.exponents.T @ np.abs(self.roots.coefficients).sum(axis=1)
        idle = (influence < 1e-6) & ~region.constrained
        return np.where(idle, region.on_levels(np.zeros((1, region.dimension))), points)

    def expanded(self, target: Basis) -> Array:
        """ψ as one polynomial."""
        basis = self.form.basis
        roots = self.roots.coefficients[: basis.count(self.form.degree)]
        return basis.gram_polynomial(roots @ roots.T, target)

    def of_table(self, table: Array) -> Array:
        return ((table @ self._extended[:, :, None])[..., 0] ** 2).sum(axis=0)

    @cached_property
    def given(self) -> float:
        """What the runs already made add to the bound."""
        return float(self.of_table(self.form.given_table) @ self.form.given_weights)

    @cached_property
    def error(self) -> float:
        """A bound on how far √ψ of the user's terms is from that of the columns."""
        scaled = np.abs(self._extended) + self._extended[:, :1]
        return float(np.linalg.norm((scaled * self.form.errors).sum(axis=1)))

    def bound(self, peak: float) -> float:
        """The bound on the criterion that follows if the columns' ψ is at most `peak` on the region."""
        return float((np.sqrt(max(peak, 0)) + self.error) ** 2 + self.given)
