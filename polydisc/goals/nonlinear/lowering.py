"""A pair of models, restated ("lowered") as a separable least-squares problem: r = f(α) + Σ β_k q_k(α).

1. The two models' parameters are sorted into α, which is searched for, and those that enter linearly (`unknowns.py`).
2. The difference of the means is a known part plus a column for each linear parameter. β multiplies well-conditioned
   combinations of those columns (`columns.py`).
3. The noise turns each response into residuals whose squares add up to its divergence (`divergences.py`). One may be
   a multiple of the difference of the means. The others do not depend on β.
4. Each condition c(θ) <= 0 of a polytope or an ellipsoid becomes the residual c(θ) + slack, with a slack >= 0 as one
   more linear parameter. At the best slack that is the penalty max(c, 0).

So θ is α, then β, then the slacks. `declared` takes it back to the user's parameters.

The first model is the *truth* and the second the *rival*. A parameter is searched if the residuals are nonlinear in it,
which under most noises holds even where the mean is linear in it. A *face* is a linear condition on the parameters, a
*ball* an ellipsoid, and a penalty's *stiffness* its weight. A *merger* is a value of α at which columns become
dependent. Renaming keeps the two models' parameters and the factors apart.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import numpy as np

from ...modeling.base_model import expressions_of, means_of
from ...modeling.comparison import Pair
from ...modeling.expansion import Expansion
from ...modeling.linearity import linear_parts
from ...modeling.singularities.bounds import exponents_of_zero
from ...modeling.variable import Unknown
from ...numerics.fitting.separable import Envelope, Merger, Parts, Separable
from ...numerics.functions.definitions import BARRIER, EXP
from ...numerics.functions.formula import Formula
from ...numerics.functions.interval import Interval
from ...numerics.numbers import Array, absolute
from ...numerics.threads import cached_property
from ...numerics.thresholds import RADICAND_ROUNDING
from ...standard.echelon import blended
from ...standard.evaluation import evaluate
from ...standard.formulas import Formulas
from .columns import combined, find_mergers, independent_combinations
from .divergences import Law, background_names, gap_weight, margins, other_residuals
from .envelope import RATIO, envelope_of
from .groups import Grouping, grouping_of
from .searched import Roles, Searched, coordinates
from .unknowns import declared_name, sides_of
from .valleys import valleys_in

_ZERO = Formula.constant(0)
_ONE = Formula.constant(1)


class LoweredPair:
    names: list[str]
    """The factors that the models use, which are the columns of a row of data."""
    searched: list[Searched]
    """The entries of α."""
    size: int
    """Of θ without the slacks."""
    faces: list[Expansion]
    """Each is at most 0."""
    balls: list[list[Expansion]]
    """The squares in each add up to at most 1."""

    def __init__(self, pair: Pair, searched: Collection[str] = (), conditions: Sequence[Expansion] = ()) -> None:
        """The parameters named in `searched` go into α even if they could be solved for.

        `conditions` are expressions in the rival's searched parameters. A fit at which one is negative is undefined.
        """
        self.pair, self._has_chosen_entries = pair, bool(searched)
        self._sides = first, second = sides_of(pair, searched)
        self._family = None if pair.first.noise is None else pair.first.noise.family
        self._laws = [(first.laws[response], second.laws[response]) for response in first.laws]
        self._factors = factors = {
            name: each for model in pair for part in expressions_of(model) for name, each in part.variables.items()
        }
        self.names = list(factors)
        self.faces = first.faces + second.faces
        self.balls = first.balls + second.balls
        self._slacks = len(self.faces) + len(self.balls)

        constrained = first.constrained | second.constrained
        # Faces and balls must be affine in θ, and a valley is straight only if its slope is itself.
        means = [law.mean for laws in self._laws for law in laws]
        plain = constrained | {valley.slope.name for valley in valleys_in(means) if not valley.slope.is_logarithm}
        open_at_zero = first.open_at_zero | second.open_at_zero
        backgrounds = {name for laws in self._laws for name in background_names(self._family, *laws)}
        roles = Roles(plain, open_at_zero, backgrounds, exponents_of_zero(means))
        self.searched = coordinates(first.curved + second.curved, roles)
        self._conditions = [condition.substituted(second.images) for condition in conditions]
        self._linear = first.linear + second.linear

        # For each response, the difference of the means is `_known` plus the linear parameters times `_columns`.
        differences = [self._split(truth.mean - rival.mean) for truth, rival in self._laws]
        self._known = [known for known, _ in differences]
        self._columns = list(zip(*(terms for _, terms in differences), strict=True))

        # Parameters with any bound or condition must stay as they are. The others may be recombined.
        free = [k for k, each in enumerate(self._linear) if _has_no_bound(each) and each.name not in constrained]
        self._beta_weights = independent_combinations(self._columns, free, factors, self.searched)
        """For each β, how much of each linear parameter it stands for."""
        self._beta_weights += [{k: 1} for k in range(len(self._linear)) if k not in free]
        self.size = len(self.searched) + len(self._beta_weights)

        inputs = {each.unknown.name: each.formula(j) for j, each in enumerate(self.searched)}
        for name in (*self.names, RATIO.name):
            inputs[name] = Formula.input(len(inputs))
        self._formulas = Formulas(inputs)

    @cached_property
    def grouping(self) -> Grouping | None:
        return grouping_of(self.pair, len(self.searched))

    def _split(self, expression: Expansion) -> tuple[Expansion, list[Expansion]]:
        """The part without linear parameters, and what multiplies each of those."""
        return linear_parts(expression, [each.name for each in self._linear])

    @property
    def _beta_unknowns(self) -> list[Unknown]:
        """For each β the parameter that it is, or if it is free one of those that it combines."""
        return [self._linear[next(iter(weights))] for weights in self._beta_weights]

    # To least squares

    def separable(self) -> Separable:
        """Its penalties have no stiffness yet."""
        columns = [combined(self._columns, weights) for weights in self._beta_weights]
        components: list[Parts] = []
        for k, (truth, rival) in enumerate(self._laws):
            components += self._residuals(truth, rival, [self._known[k], *(column[k] for column in columns)])
        components += [self._padded([barrier]) for barrier in self._barriers()]
        low, high = self._box([each.ends for each in self.searched])
        return Separable(
            components=tuple(components),
            curved=len(self.searched),
            low=low,
            high=high,
            penalties=self._penalties(),
            stiffness=np.zeros(self._slacks),
            envelope=self._envelope(low, high),
            mergers=self._mergers(columns),
            whole_box=self._box([each.proven_ends for each in self.searched]),
        ).off_mergers()

    def _barriers(self) -> list[Formula]:
        """One for each expression in searched parameters that must not be negative, but may be."""
        needed = [*self._conditions, *(margin for laws in self._laws for margin in margins(self._family, *laws))]
        ranges = [Interval(*each.proven_ends) for each in self.searched]
        ranges += [Interval(float(factor.low), float(factor.high)) for factor in self._factors.values()]
        found = []
        for margin in {frozenset(margin.terms.items()): margin for margin in needed}.values():
            formula = self._formulas(margin)
            if not formula(ranges, Interval.of).low >= 0:
                size = max(absolute(c) for c in margin.terms.values())
                found.append(BARRIER(formula + Formula.constant(size * Fraction(RADICAND_ROUNDING))))
        return found

    def _box(self, alpha: Sequence[Array]) -> Array:
        """As (end, entry of θ), given the ends of each entry of α."""
        beta = [(each.low, each.high) for each in self._beta_unknowns]
        slacks = [(0, math.inf)] * self._slacks
        return np.array([*alpha, *beta, *slacks], dtype=float).reshape(-1, 2).T

    def _residuals(self, truth: Law, rival: Law, difference: Sequence[Expansion]) -> list[Parts]:
        """Those of one response. `difference` holds the parts of the difference of the means."""
        residuals = []
        if (weight := gap_weight(self._family, rival, self._formulas)) is not None:
            residuals.append(self._padded([self._formulas(part) * weight for part in difference]))
        for residual in other_residuals(self._family, truth, rival, self._formulas):
            residuals.append(self._padded([residual]))
        return residuals

    def _padded(self, parts: Sequence[Formula]) -> Parts:
        """With a column of 0 for each further β and slack."""
        return (*parts, *[_ZERO] * (1 + len(self._beta_weights) + self._slacks - len(parts)))

    def _penalties(self) -> tuple[Parts, ...]:
        """c(θ) + slack for each face and then each ball. The parameters of a ball are all in α."""
        conditions = []
        for face in self.faces:
            known, terms = self._split(face)
            parts = [known, *(blended(terms, weights) for weights in self._beta_weights)]
            conditions.append([self._formulas(part) for part in parts])
        for ball in self.balls:
            conditions.append([sum((self._formulas(form) ** 2 for form in ball), Formula.constant(-1))])

        penalties = []
        for k, condition in enumerate(conditions):
            penalty = list(self._padded(condition))
            penalty[1 + len(self._beta_weights) + k] = _ONE
            penalties.append(tuple(penalty))
        return tuple(penalties)

    def _mergers(self, columns: Sequence[Sequence[Expansion]]) -> tuple[Merger, ...]:
        if self._slacks:  # the columns then go on into the penalties, where they do not merge
            return ()
        if any(term.is_integrated for column in columns for term in column):  # a merger needs true derivatives
            return ()
        spreads = [law.spread for laws in self._laws for law in laws if law.spread is not None]
        return tuple(find_mergers(columns, self.searched, {name for spread in spreads for name in spread.names}))

    def _envelope(self, low: Array, high: Array) -> Envelope | None:
        if self._has_chosen_entries:  # such a problem only serves local fits, or has bounds on all that it searches
            return None
        return envelope_of(self._family, self._laws, self.searched, self._formulas, low, high)

    def affine(self, forms: Sequence[Expansion]) -> tuple[Array, Array]:
        """`faces`, or one of the `balls`, as matrix @ θ + constants, with θ cut off before the slacks."""
        unknowns = [each.unknown for each in self.searched] + self._beta_unknowns
        matrix = [[form.terms.get(((each.name, 1),), 0) for each in unknowns] for form in forms]
        constants = [form.constant for form in forms]
        return np.array(matrix, dtype=float).reshape(len(forms), self.size), np.array(constants, dtype=float)

    def formula_of(self, quantity: Expansion) -> Formula:
        """Of an expression in searched parameters of the rival, as a function of α."""
        rival = self._sides[1]
        scaled = {
            name: Expansion.named(each.unknown) * EXP(rival.log_scales[name])
            for each in self.searched
            if (name := each.unknown.name) in rival.log_scales
        }
        return self._formulas(quantity.substituted(rival.images).substituted(scaled))

    def entry_of(self, name: str) -> int | None:
        """The place in α of the rival's parameter of this name, if it is searched."""
        own = {each.name for each in self._sides[1].curved if declared_name(each.name) == name}
        return next((j for j, each in enumerate(self.searched) if each.unknown.name in own), None)

    def alpha_at(self, parameters: Mapping[str, float], truth: Mapping[str, float] | None = None) -> Array:
        """For these parameters of the rival, and of the truth if it has any."""
        own = {each.name for each in self._sides[1].curved}
        values = [
            (parameters if each.unknown.name in own else truth or {})[declared_name(each.unknown.name)]
            for each in self.searched
        ]
        alpha = np.array([each.entry(value) for each, value in zip(self.searched, values, strict=True)])
        scales = self.amplitude_scales(alpha)
        return alpha / [scales.get(each.unknown.name, 1.0) for each in self.searched]

    # Back to the user's parameters

    def declared(self, theta: Array) -> tuple[Array, Array]:
        """The two models' own parameters."""
        values = self._searched_values(theta) | {each.name: 0.0 for each in self._linear}
        for weights, beta in zip(self._beta_weights, theta[len(self.searched) : self.size], strict=True):
            for k, weight in weights.items():
                values[self._linear[k].name] += float(weight) * beta
        for name, scale in self.amplitude_scales(theta).items():
            if values[name]:  # 0 stays 0 even if the scale has overflowed
                values[name] = float(values[name]) * scale
        first, second = self._sides
        return first.parameters(values), second.parameters(values)

    def named(self, theta: Array) -> tuple[dict[str, float], dict[str, float]]:
        """The same, by name."""
        sides = zip(self.pair, self.declared(theta), strict=True)
        first, second = (dict(zip(model.parameter_names, values.tolist(), strict=True)) for model, values in sides)
        return first, second

    def means(self, theta: Array, factors: dict[str, Array]) -> tuple[Array, Array]:
        """The two models' means at these values of the factors, as (point, response)."""
        found = []
        for model, parameters in zip(self.pair, self.declared(theta), strict=True):
            values = factors | dict(zip(model.parameter_names, parameters, strict=True))
            means = means_of(model)
            found.append(np.column_stack([evaluate(means[name], values) for name in self.pair.first.responses]))
        return found[0], found[1]

    def amplitude_scales(self, theta: Array) -> dict[str, float]:
        """For each amplitude that `amplitudes.py` has rescaled, the user's over ours."""
        first, second = self._sides
        if not (logarithms := first.log_scales | second.log_scales):
            return {}
        values = {name: np.array(value) for name, value in self._searched_values(theta).items()}
        with np.errstate(over="ignore"):
            return {name: float(np.exp(evaluate(logarithm, values))) for name, logarithm in logarithms.items()}

    def _searched_values(self, theta: Array) -> dict[str, float]:
        return {each.unknown.name: each.declared(theta[j]) for j, each in enumerate(self.searched)}


def _has_no_bound(unknown: Unknown) -> bool:
    return math.isinf(unknown.low) and math.isinf(unknown.high)
