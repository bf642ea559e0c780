"""A pair of models as residuals that are formulas in α and the factors, and linear in β."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...errors import InputError
from ...modeling.base_model import expressions_of
from ...modeling.comparison import Pair
from ...modeling.expansion import Expansion, ExpansionLike
from ...modeling.linearity import linear_parts
from ...modeling.variable import Unknown
from ...numerics.fitting.separable import Envelope, Merger, Parts, Separable
from ...numerics.functions.definitions import RECIPROCAL
from ...numerics.functions.formula import Formula
from ...numerics.numbers import Array, quotient
from ...numerics.threads import cached_property
from ...standard.echelon import Combination, Echelon, as_combination, blended
from ...standard.evaluation import evaluate
from ...standard.formulas import Formulas
from .divergences import gap_weight, other_residuals
from .unknowns import Searched, sides_of

_ZERO = Formula.constant(0)
_RATIO = Unknown("\0ratio", -math.inf, math.inf, None, None)


class LoweredPair:
    """θ is α, then β, then a slack for each condition beyond the box. Data are the factors in `names`."""

    def __init__(self, pair: Pair) -> None:
        self.pair, self.sides = pair, sides_of(pair)
        self._family = None if pair.first.noise is None else pair.first.noise.family
        self.variables = {
            name: each for model in pair for part in expressions_of(model) for name, each in part.variables.items()
        }
        self.names = list(self.variables)
        shaped = self.sides[0].shaped | self.sides[1].shaped
        self.searched = [Searched.of(each, each.name in shaped) for side in self.sides for each in side.curved]
        inputs = {each.unknown.name: each.formula(j) for j, each in enumerate(self.searched)}
        data = [*self.names, _RATIO.name]
        self.formulas = Formulas(inputs | {name: Formula.input(len(inputs) + k) for k, name in enumerate(data)})

        self.linear = [each for side in self.sides for each in side.linear]
        first, second = (side.laws for side in self.sides)
        names = [each.name for each in self.linear]
        self._gaps = {response: linear_parts(first[response].mean - second[response].mean, names) for response in first}
        self._blends = self._independent_blends(shaped)
        """For each β, how much of each linear parameter it stands for."""
        self.size = len(self.searched) + len(self._blends)
        """Of θ without the slacks."""
        self.faces = [face for side in self.sides for face in side.faces]
        self.balls = [ball for side in self.sides for ball in side.balls]

    def _independent_blends(self, shaped: set[str]) -> list[dict[int, Any]]:
        """Free terms are reduced exactly, about the middle of the ranges. That drops repeats, and centres powers."""
        is_free = [math.isinf(each.low) and math.isinf(each.high) and each.name not in shaped for each in self.linear]
        centred = {
            name: quotient(each.low + each.high, 2) + quotient(each.high - each.low, 2) * Expansion.named(each)
            for name, each in self.variables.items()
            if 0 < each.high - each.low < min(abs(float(each.low)), abs(float(each.high)))
        }
        echelon = Echelon(())
        for k in np.flatnonzero(is_free).tolist():
            echelon.insert(as_combination([terms[k].substituted(centred) for _, terms in self._gaps.values()], {k: 1}))
        blends = [row.shares for row in echelon.rows.values()]
        for k in range(len(blends)):
            blends[k] = self._vanishing_at_zero(blends[k], blends[:k] + blends[k + 1 :])
        return blends + [{k: 1} for k, free in enumerate(is_free) if not free]

    def _vanishing_at_zero(self, blend: dict[int, Any], others: list[dict[int, Any]]) -> dict[int, Any]:
        """With a + b exp(k x) as a + b (exp(k x) - 1), in which nothing large cancels as k goes to 0."""

        def column(shares: dict[int, Any], images: dict[str, int]) -> Combination:
            terms = (blended(own, shares) for _, own in self._gaps.values())
            return as_combination([term.substituted(images) for term in terms], shares)

        span = Echelon(())
        for other in others:
            span.insert(column(other, {}))
        for unknown in (each.unknown for each in self.searched if each.unknown.low <= 0 <= each.unknown.high):
            with suppress(InputError):  # it may be a pole, which is reported later
                span.reduce(rest := column(blend, {unknown.name: 0}))
                if not rest.series:
                    return rest.shares
        return blend

    def _terms(self, terms: Sequence[Expansion]) -> list[Expansion]:
        """What multiplies each β, given what multiplies each linear parameter."""
        return [blended(terms, blend) for blend in self._blends]

    @cached_property
    def box(self) -> Array:
        """As (end, entry of θ)."""
        linear = [self.linear[next(iter(blend))] for blend in self._blends]
        slacks = [(0, math.inf)] * (len(self.faces) + len(self.balls))
        ends = [*(each.ends for each in self.searched), *((each.low, each.high) for each in linear), *slacks]
        return np.array(ends, dtype=float).reshape(-1, 2).T

    def separable(self) -> Separable:
        """Its penalties have no stiffness yet."""
        padding, components = (_ZERO,) * (len(self.faces) + len(self.balls)), []
        for response, (known, terms) in self._gaps.items():
            first, second = (side.laws[response] for side in self.sides)
            if (weight := gap_weight(self._family, second, self.formulas)) is not None:
                components.append((*(self.formulas(part) * weight for part in (known, *self._terms(terms))), *padding))
            others = other_residuals(self._family, first, second, self.formulas)
            components += [(other, *[_ZERO] * len(self._blends), *padding) for other in others]
        penalties = self._penalties()
        low, high = self.box
        return Separable(
            tuple(components),
            len(self.searched),
            low,
            high,
            penalties,
            np.zeros(len(penalties)),
            self._envelope(),
            () if penalties else tuple(self._mergers()),
        ).off_mergers()

    def _penalties(self) -> tuple[Parts, ...]:
        """Each condition's excess plus its slack."""
        rows = []
        for face in self.faces:
            known, terms = linear_parts(face, [each.name for each in self.linear])
            rows.append([self.formulas(part) for part in (known, *self._terms(terms))])
        for ball in self.balls:
            excess = sum((self.formulas(form) ** 2 for form in ball), Formula.constant(-1))
            rows.append([excess, *[_ZERO] * len(self._blends)])
        return tuple((*row, *(Formula.constant(int(j == k)) for j in range(len(rows)))) for k, row in enumerate(rows))

    def _mergers(self) -> Iterator[Merger]:
        """Tries each searched parameter of each column at the other searched parameters, its bounds, 0 and 1."""
        columns = list(zip(*(self._terms(terms) for _, terms in self._gaps.values()), strict=True))
        in_noise = {
            name
            for side in self.sides
            for law in side.laws.values()
            if law.spread is not None
            for name in law.spread.names
        }
        for column, terms in enumerate(columns):
            held, others = {name for term in terms for name in term.names} - in_noise, Echelon(())
            if held.isdisjoint(each.unknown.name for each in self.searched):
                continue
            for other in columns[:column] + columns[column + 1 :]:
                others.insert(as_combination(other))
            for entry, each in enumerate(self.searched):
                for merger, image in self._meetings(column, entry) if each.unknown.name in held else ():
                    with suppress(InputError):  # it may be a pole, which is reported later
                        others.reduce(
                            rest := as_combination([term.substituted({each.unknown.name: image}) for term in terms])
                        )
                        if not rest.series:
                            yield merger

    def _meetings(self, column: int, entry: int) -> Iterator[tuple[Merger, ExpansionLike]]:
        unknown, is_logarithm = self.searched[entry]
        for value in sorted({unknown.low, unknown.high, 0.0, 1.0}):
            if unknown.low <= value <= unknown.high:
                yield Merger(column, entry, None, math.log(value) if is_logarithm else value), value
        for other, each in enumerate(self.searched[:entry]):
            if each.is_logarithm == is_logarithm and max(unknown.low, each.unknown.low) <= min(
                unknown.high, each.unknown.high
            ):
                yield Merger(column, entry, other), Expansion.named(each.unknown)

    def _envelope(self) -> Envelope | None:
        """The rival's mean over the truth's, which is linear in any searched parameters that lack bounds."""
        entries = [j for j, each in enumerate(self.searched) if not each.unknown.is_bounded]
        if not entries:
            return None
        names, ratios, groups = [self.searched[j].unknown.name for j in entries], [], []
        for response, first in self.sides[0].laws.items():
            second = self.sides[1].laws[response]
            known, terms = linear_parts(second.mean, names)
            inverse = RECIPROCAL(self.formulas(first.mean))
            ratios.append(tuple(self.formulas(part) * inverse for part in (known - first.mean, *terms)))
            scaled = second._replace(mean=first.mean * Expansion.named(_RATIO))
            residuals = other_residuals(self._family, first, scaled, self.formulas)
            if (weight := gap_weight(self._family, scaled, self.formulas)) is not None:
                residuals.append(self.formulas(first.mean - scaled.mean) * weight)
            groups.append(sum((residual**2 for residual in residuals), _ZERO))
        size = len(self.searched)
        low, high = (np.r_[end[:size], end[entries]] for end in self.box)
        return Envelope(entries, Separable(tuple(ratios), size, low, high), tuple(groups))

    def affine(self, forms: Sequence[Expansion]) -> tuple[Array, Array]:
        """Forms of conditions, as a matrix on θ without the slacks, and a constant."""
        names = [each.unknown.name for each in self.searched]
        names += [self.linear[next(iter(blend))].name for blend in self._blends]
        matrix = [[form.terms.get(((name, 1),), 0) for name in names] for form in forms]
        constants = [form.constant for form in forms]
        return np.array(matrix, dtype=float).reshape(len(forms), self.size), np.array(constants, dtype=float)

    def amplitude_scales(self, theta: Array) -> dict[str, float]:
        """For each recentred amplitude, the user's over ours."""
        if not (logarithms := self.sides[0].log_scales | self.sides[1].log_scales):
            return {}
        values = {each.unknown.name: np.array(each.declared(v)) for each, v in zip(self.searched, theta, strict=False)}
        with np.errstate(over="ignore"):
            return {name: float(np.exp(evaluate(logarithm, values))) for name, logarithm in logarithms.items()}

    def declared(self, theta: Array) -> tuple[Array, Array]:
        """The two models' own parameters."""
        values = {each.unknown.name: each.declared(entry) for each, entry in zip(self.searched, theta, strict=False)}
        values |= {each.name: 0.0 for each in self.linear}
        for blend, beta in zip(self._blends, theta[len(self.searched) :], strict=False):
            for k, share in blend.items():
                values[self.linear[k].name] += float(share) * beta
        for name, scale in self.amplitude_scales(theta).items():
            values[name] = float(values[name]) * scale if values[name] else 0.0
        first, second = (
            np.array(
                [
                    values[next(iter(image.names))] if isinstance(image, Expansion) else image
                    for image in side.images.values()
                ],
                dtype=float,
            )
            for side in self.sides
        )
        return first, second
