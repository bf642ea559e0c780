"""The standard form: every linear pair as a residual r = f + Qφ in one basis, whose square is its loss.

A pair's columns are f and then those of Q, so that its residual is columns @ (1, φ). All pairs are held in one array,
padded with zeros to the most parameters that any has. Relaxations read these arrays, and so does `LinearPart`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...modeling.poly_model import terms_of
from ...numerics.numbers import Array
from ...numerics.polynomials.basis import Basis, Polynomials
from ...numerics.threads import cached_property
from ...numerics.thresholds import POINT_ROUNDINGS, RANK_CUTOFF
from ..criterion import Criterion
from .models import LinearPair
from .pair import StandardPair
from .terms import StandardTerms


def residuals(table: Array, parameters: Array) -> Array:
    """r = f + Qφ as (pair, row), from a (pair, row, 1 + parameter) table and (pair, parameter) values of φ."""
    return table[:, :, 0] + (table[:, :, 1:] @ parameters[:, :, None])[..., 0]


@dataclass(frozen=True, eq=False, kw_only=True)
class StandardForm(Criterion):
    """The axis "pair" of its arrays runs over the aims that count. A model to estimate has its terms there."""

    basis: Basis
    every_pair: tuple[StandardPair | Array, ...]
    """For each aim its standard form, or the parameters at which its models coincide. Empty for a nonlinear pair."""
    rank_cutoff: float = RANK_CUTOFF
    original: StandardForm | None = None
    """If polynomials stand in for true functions here, the form that has those."""

    @cached_property
    def scales(self) -> Array:
        return np.array([pair.loss_scale if isinstance(pair, StandardPair) else 0.0 for pair in self.every_pair])

    @cached_property
    def pairs(self) -> list[StandardPair]:
        """Those that count."""
        return [pair for p in self.positions if isinstance(pair := self.every_pair[p], StandardPair)]

    @property
    def has_only_pairs(self) -> bool:
        """Whether no model to estimate counts."""
        return not any(isinstance(pair, StandardTerms) for pair in self.pairs)

    @property
    def is_plain_pair(self) -> bool:
        """Whether the optimum is a best uniform approximation, so that the signed form applies."""
        return len(self.pairs) == 1 and self.has_only_pairs and not len(self.given_weights)

    # The columns

    @cached_property
    def width(self) -> int:
        """The most parameters of one pair."""
        return max(pair.width for pair in self.pairs)

    def padded(self, blocks: Sequence[Array]) -> Array:
        """From an array for each pair, whose last axis is 1 + parameter, to one array for all."""
        whole = np.zeros((len(blocks), *blocks[0].shape[:-1], 1 + self.width))
        for layer, block in zip(whole, blocks, strict=True):
            layer[..., : block.shape[-1]] = block
        return whole

    @cached_property
    def coefficients(self) -> Array:
        """As (pair, member of the basis, 1 + parameter)."""
        return self.padded([pair.coefficients for pair in self.pairs])

    @cached_property
    def columns(self) -> Polynomials:
        """Every column of every pair, pair by pair, as functions on the unit box."""
        return self.basis.columns(self.coefficients.transpose(1, 0, 2).reshape(self.basis.size, -1))

    @cached_property
    def degree(self) -> int:
        return max(int(self.basis.degrees[self.coefficients.any(axis=(0, 2))].max()), 1)

    @cached_property
    def cutoffs(self) -> list[float]:
        """For each pair, the size below which a direction of φ is invisible to a design."""
        rounding = POINT_ROUNDINGS * self.domain.coordinates.resolution * self.degree
        return [self.rank_cutoff + rounding + pair.errors[1:].max(initial=0) for pair in self.pairs]

    # Their values

    def table(self, points: Array) -> Array:
        """As (pair, point, 1 + parameter)."""
        return self.as_table(self.columns(points))

    def as_table(self, values: Array) -> Array:
        """From the values of `columns`, which are (point, column)."""
        return values.reshape(len(values), len(self.pairs), 1 + self.width).transpose(1, 0, 2)

    @cached_property
    def given_table(self) -> Array:
        """At the runs already made. The bound takes these as exact, so they are never those of a stand-in."""
        if not len(self.given_weights):
            return np.empty((len(self.pairs), 0, 1 + self.width))
        return self.table(self.given_on_box) if self.original is None else self.original.given_table

    def with_given(self, table: Array) -> Array:
        return np.concatenate([table, self.given_table], axis=1) if len(self.given_weights) else table

    # The user's terms

    def models(self, position: int) -> LinearPair:
        models = LinearPair.of(self.compared[position])
        assert models is not None
        return models

    def declared(self, position: int, phi: Array) -> tuple[Array, Array]:
        """The two models' own coefficients at φ, or where they coincide."""
        (first, second), pair = self.models(position), self.every_pair[position]
        both = pair.parameters(phi) if isinstance(pair, StandardPair) else pair
        own, other = np.split(both, [len(terms_of(first))])
        return (
            np.clip(own, first.parameters.low, first.parameters.high),
            np.clip(other, second.parameters.low, second.parameters.high),
        )
