"""Seeded random problems of every kind that polydisc takes."""

import math
from itertools import combinations

import numpy as np

from .case import Case, Model, Polynomial, monomials

REGIONS = (
    "box",
    "ball",
    "shell",
    "sphere",
    "mixture",
    "polytope",
    "levels",
    "cut levels",
    "split",
    "two-sided",
    "curved",
)
SETS = ("free", "box", "one-sided", "fixed", "loose", "ball", "ellipsoid", "polytope", "product", "intersection")


def _polynomial(exponents: list, generator: np.random.Generator, sparse: bool) -> Polynomial:
    """Sparse ones have small whole coefficients, which makes ties and continua of optima common."""
    if not sparse:
        return {m: round(float(generator.normal()), 2) for m in exponents}
    chosen = [
        -1 - generator.integers(min(len(exponents), 4)),
        *generator.integers(len(exponents), size=generator.integers(3)),
    ]
    return {exponents[k]: int(generator.choice([-1, 1, 1, 2])) for k in chosen}


def _add_region(case: Case, kind: str, generator: np.random.Generator) -> None:
    n = len(case.ranges)
    zero, *axes = monomials(n, 1)

    def plane(slopes: np.ndarray, constant: float, sign: int = 1) -> Polynomial:
        return {zero: sign * constant} | {axis: sign * float(a) for axis, a in zip(axes, slopes, strict=False)}

    def ball(squared_radius: float, sign: int = 1) -> Polynomial:
        return {zero: sign * squared_radius} | {tuple(2 * a for a in axis): -sign for axis in axes}

    slopes = generator.choice([-2, -1, 1, 2, 3], n)
    if kind in ("ball", "shell"):
        case.inequalities += [ball(1), ball(0.25, -1) if kind == "shell" else ball(2)]
    elif kind == "sphere" and n > 1:
        case.equalities.append(ball(generator.choice([1, 0.64, 1.21]).item()))
    elif kind == "mixture" and n > 1:
        parts = n - (n > 2 and generator.random() < 0.4)
        bounded = generator.random() < 0.5
        for j in range(parts):
            case.ranges[j] = (
                (generator.choice([0, 0.125]).item(), generator.choice([0.625, 1]).item()) if bounded else (0, 1)
            )
        case.equalities.append(plane(np.ones(parts), -1))
    elif kind == "polytope":
        case.inequalities += [
            plane(generator.normal(size=n).round(1) + 0.05, round(generator.uniform(0.2, 1), 1))
            for _ in range(generator.integers(1, 5))
        ]
    elif kind in ("levels", "cut levels"):
        for j in generator.choice(n, generator.integers(1, n + 1), replace=False):
            inner = generator.choice([-0.5, -0.25, 0, 0.375, 0.75], generator.integers(4), replace=False)
            case.levels[int(j)] = sorted([-1, 1, *inner.tolist()])
        case.inequalities += [plane(slopes, 1)] * (kind == "cut levels")
    elif kind == "split":
        case.inequalities.append({zero: -0.16, tuple(2 * a for a in axes[0]): 1})
    elif kind == "two-sided" and n > 1:
        case.inequalities += [plane(slopes, 0.5), plane(slopes, 0.5, -1)]
    elif kind == "curved":
        case.inequalities.append(
            _polynomial(monomials(n, int(generator.integers(2, 4))), generator, False) | {zero: 0.5}
        )


def _uncertain(terms: list[Polynomial], kind: str, generator: np.random.Generator) -> Model:
    model, k = Model(terms=terms), len(terms)
    centre = generator.normal(size=k).round(1)
    some = generator.random(k) < 0.5
    if kind in ("box", "intersection"):
        model.low, model.high = (centre - generator.choice([0.25, 1, 4])).tolist(), (centre + 1).tolist()
    if kind == "one-sided":
        model.low = np.where(some, centre, -math.inf).tolist()
    if kind == "fixed":
        model.low, model.high = np.where(some, centre, -math.inf).tolist(), np.where(some, centre, math.inf).tolist()
    if kind == "loose":
        model.low, model.high = -1e8, 1e8
    if kind in ("ball", "intersection"):
        model.ellipsoids.append((0, centre, np.eye(k), generator.choice([0.1, 1, 3]).item()))
    if kind in ("ellipsoid", "product"):
        for start, end in [(0, k)] if kind == "ellipsoid" or k < 2 else [(0, k // 2), (k // 2, k)]:
            root = generator.normal(size=(end - start, end - start))
            model.ellipsoids.append((start, centre[start:end], root @ root.T / k + 0.05 * np.eye(end - start), 1.0))
    if kind in ("polytope", "intersection"):
        normals = generator.normal(size=(generator.integers(1, k + 3), k)).round(1)
        model.polytope = normals, (normals @ centre + generator.uniform(0.1, 1, len(normals))).round(2)
    return model


def random_case(seed: int) -> tuple[Case, np.ndarray]:
    """A case of 1 to 4 factors, degree up to 4 and 2 to 4 models, and natural units for its factors."""
    generator = np.random.default_rng(seed)
    n, degree, count = (int(generator.integers(*span)) for span in ((1, 5), (2, 5), (2, 5)))
    count = count if generator.random() < 0.6 else 2
    region, sparse = REGIONS[seed % len(REGIONS)], generator.random() < 0.4
    every, lower = monomials(n, degree), monomials(n, degree - 1)
    truth = Model(_polynomial(every, generator, sparse))
    if generator.random() < 0.25:
        truth = _uncertain([{m: 1} for m in monomials(n, 1)], generator.choice(SETS), generator)
        truth.known = _polynomial(every, generator, sparse)
    models, all_pairs = [truth], generator.random() < 0.3
    for k in range(1, count):
        pool = lower if generator.random() < 0.7 else every
        kept = [m for m in pool if generator.random() < (0.75 if pool is lower else 0.4) or not any(m)]
        terms: list[Polynomial] = [
            {m: 1} for m in (monomials(n, int(generator.integers(1, degree))) if generator.random() < 0.4 else kept)
        ]
        if len(terms) > 1 and generator.random() < 0.15:
            terms.append({m: 2 * c for m, c in terms[0].items()} | terms[-1])
        models.append(_uncertain(terms, generator.choice(SETS), generator))
        if all_pairs and k > 1:
            models[-1].known = _polynomial(every, generator, sparse)

    weighted = count > 2 and generator.random() < 0.35
    pairs = combinations(range(count), 2) if all_pairs else [(0, k) for k in range(1, count)]
    compared = [(i, j, round(generator.uniform(0.1, 1), 2) if weighted else 1.0) for i, j in pairs]
    case = Case(f"{seed} ({region})", [(-1, 1)] * n, models, compared, weighted)
    _add_region(case, region, generator)
    choices = np.array([(0, 1), (0, 1), (350, 50), (2010, 8), (2**-9, 2**-10), (-4e6, 2**20)])
    units = choices[generator.integers(len(choices), size=n)]
    if generator.random() < 0.15:  # far from the truth, a bounded rival's set is a speck
        truth.known = {m: 100 * c for m, c in truth.known.items()}
    return case, units
