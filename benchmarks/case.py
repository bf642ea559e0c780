"""Problems as plain arrays, which the baselines and the oracle read without polydisc."""

from __future__ import annotations

import math
import operator
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import combinations_with_replacement

import numpy as np

import polydisc

Exponents = tuple[int, ...]
Polynomial = dict[Exponents, float]


def monomials(factors: int, degree: int) -> list[Exponents]:
    return [
        tuple(choice.count(j) for j in range(factors))
        for d in range(degree + 1)
        for choice in combinations_with_replacement(range(factors), d)
    ]


class Table:
    """Values and gradients of several polynomials."""

    def __init__(self, polynomials: list[Polynomial], factors: int) -> None:
        entries = [(0, m, k, c) for k, polynomial in enumerate(polynomials) for m, c in polynomial.items()]
        entries += [
            (j + 1, (*m[:j], m[j] - 1, *m[j + 1 :]), k, c * m[j])
            for _, m, k, c in entries
            for j in range(factors)
            if m[j]
        ]
        index = {m: i for i, m in enumerate(sorted({(0,) * factors, *(entry[1] for entry in entries)}))}
        self.jet = np.zeros((factors + 1, len(index), len(polynomials)))
        for layer, m, k, c in entries:
            self.jet[layer, index[m], k] += c
        # Each monomial as a product of a few entries of (x, 1), which beats raising to powers.
        degree = max(1, *map(sum, index))
        self._picks = np.array(
            [[j for j in range(factors) for _ in range(m[j])] + [factors] * (degree - sum(m)) for m in index]
        ).T

    def monomials(self, points: np.ndarray) -> np.ndarray:
        padded = np.ones((*points.shape[:-1], points.shape[-1] + 1))
        padded[..., :-1] = points
        return padded[..., self._picks].prod(axis=-2)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.monomials(points) @ self.jet[0]


@dataclass
class Model:
    known: Polynomial = field(default_factory=dict)
    terms: list[Polynomial] = field(default_factory=list)
    low: list[float] | float = -math.inf
    high: list[float] | float = math.inf
    polytope: tuple[np.ndarray, np.ndarray] | None = None
    ellipsoids: list[tuple[int, np.ndarray, np.ndarray, float]] = field(default_factory=list)
    """Each is (first coefficient, centre, covariance, radius)."""


@dataclass
class Pair:
    """The difference of two models, table(x) · (1, θ), with normals θ <= offsets and ‖Bθ + c‖ <= 1 for each ball."""

    table: Table
    low: np.ndarray
    high: np.ndarray
    normals: np.ndarray
    offsets: np.ndarray
    balls: list[tuple[np.ndarray, np.ndarray]]


@dataclass
class Case:
    name: str
    ranges: list[tuple[float, float]]
    models: list[Model]
    compared: list[tuple[int, int, float]] = field(default_factory=lambda: [(0, 1, 1.0)])
    weighted: bool = False
    levels: dict[int, list[float]] = field(default_factory=dict)
    inequalities: list[Polynomial] = field(default_factory=list)
    equalities: list[Polynomial] = field(default_factory=list)

    @cached_property
    def pairs(self) -> list[Pair]:
        return [self._pair(self.models[i], self.models[j]) for i, j, _ in self.compared]

    @cached_property
    def constraints(self) -> Table:
        return Table(self.inequalities + self.equalities, len(self.ranges))

    @property
    def weights(self) -> np.ndarray:
        return np.array([weight for _, _, weight in self.compared])

    def combine(self, distances: list[float]) -> float:
        return float((np.sum if self.weighted else np.min)(self.weights * distances))

    def _pair(self, first: Model, second: Model) -> Pair:
        known = {m: first.known.get(m, 0) - second.known.get(m, 0) for m in first.known | second.known}
        terms = first.terms + [{m: -c for m, c in term.items()} for term in second.terms]
        select = np.split(np.eye(len(terms)), [len(first.terms)])
        normals, offsets, balls = [np.empty((0, len(terms)))], [np.empty(0)], []
        for model, own in zip((first, second), select, strict=True):
            if model.polytope is not None:
                normals.append(model.polytope[0] @ own)
                offsets.append(model.polytope[1])
            for start, centre, covariance, radius in model.ellipsoids:
                root = np.linalg.inv(np.linalg.cholesky(covariance)) / radius
                balls.append((root @ own[start : start + len(centre)], -root @ centre))
        low, high = (
            np.concatenate([np.broadcast_to(getattr(m, side), len(m.terms)) for m in (first, second)]).astype(float)
            for side in ("low", "high")
        )
        return Pair(
            Table([known, *terms], len(self.ranges)), low, high, np.vstack(normals), np.concatenate(offsets), balls
        )

    def build(self, units: np.ndarray | None = None) -> polydisc.DiscriminationProblem:
        """State the case in polydisc. With `units`, rows of (offset, scale), the factors are offset + scale * x."""
        factors, coded = [], []
        for j, ends in enumerate(self.ranges):
            offset, scale = (0, 1) if units is None else units[j]
            factors.append(
                polydisc.Factor(f"x{j + 1}", levels=[offset + scale * v for v in self.levels[j]])
                if j in self.levels
                else polydisc.Factor(f"x{j + 1}", *(offset + scale * v for v in ends))
            )
            coded.append(factors[-1] if units is None else (factors[-1] - offset) / scale)

        def expression(polynomial: Polynomial) -> object:
            return sum(
                math.prod((x**a for x, a in zip(coded, m, strict=True) if a), start=c) for m, c in polynomial.items()
            )

        def model(spec: Model) -> polydisc.PolyModel:
            if not spec.terms:
                return polydisc.PolyModel(expression(spec.known))
            sets = polydisc.ParameterSet
            allowed, free = sets.box(spec.low, spec.high), sets.interval(-math.inf, math.inf)
            if spec.polytope is not None:
                allowed &= sets.polytope(*spec.polytope)
            for start, centre, covariance, radius in spec.ellipsoids:
                after = len(spec.terms) - start - len(centre)
                allowed &= reduce(
                    operator.mul, [free] * start + [sets.ellipsoid(centre, covariance, radius)] + [free] * after
                )
            return polydisc.PolyModel([expression(term) for term in spec.terms], allowed, known=expression(spec.known))

        space = polydisc.DesignSpace(*factors)
        for constraint in [expression(g) >= 0 for g in self.inequalities] + [
            expression(h) == 0 for h in self.equalities
        ]:
            space &= constraint
        models = [model(spec) for spec in self.models]
        pairs = [weight * (models[i] | models[j]) for i, j, weight in self.compared]
        return reduce(operator.add if self.weighted else operator.and_, pairs) @ space
