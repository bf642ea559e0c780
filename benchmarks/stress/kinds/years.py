"""Powers of a raw calendar year, whose coefficients lie in every kind of parameter set."""

import math
from decimal import localcontext

import numpy as np

from ..coefficients import Coefficients
from ..fitting import inverse_root
from ..formulas import combination, decimals, powers, table
from ..grids import chebyshev
from ..region import Span
from ..written import Pair, Written

SETS = (
    *("free", "box", "one-sided", "fixed", "loose", "ball", "polytope", "intersection"),
    *("confidence", "confidence", "product", "pinned", "tied", "touching"),
)
# Below this least eigenvalue of its correlations, a covariance in floats may no longer be positive definite.
_DEFINITE = 4e-15


def _covariance(span: Span, size: int) -> list[list[float]]:
    """Of a fit to yearly data, with as many of `size` coefficients as floats can hold."""
    with localcontext(prec=100):
        rows = table(powers("x0", size - 1), decimals(np.arange(span.low, span.high + 1))[:, None])
        root = inverse_root(rows.T @ rows * 100)
        covariance = (root @ root.T).astype(float)
    deviations = np.sqrt(covariance.diagonal())
    definite = np.linalg.eigvalsh(covariance / np.outer(deviations, deviations))[0] > _DEFINITE
    return covariance.tolist() if definite else _covariance(span, size - 1)


def _coefficients(kind: str, span: Span, size: int, generator: np.random.Generator) -> Coefficients | None:
    zero, eye, width = [0.0] * size, np.eye(size, dtype=int), generator.choice([0.01, 1, 100]).item()
    k, some = int(generator.integers(1, size)), generator.random(size) < 0.5
    normals = generator.normal(size=(size + 1, size)).round(1).tolist()
    match kind:
        case "box" | "loose":
            return Coefficients(zero, *((-width, width) if kind == "box" else (-1e8, 1e8)))
        case "one-sided":
            return Coefficients([1.0] * size, np.where(some, 0, -math.inf).tolist())
        case "fixed":
            low, high = (np.where(eye[k], 0.001, side).tolist() for side in (-math.inf, math.inf))
            return Coefficients((0.001 * eye[k]).tolist(), low, high, moves=np.delete(eye, k, 0).tolist())
        case "ball":
            return Coefficients(zero, ellipsoid=(zero, None, width))
        case "polytope":
            return Coefficients(zero, polytope=(normals, [width] * len(normals)))
        case "intersection":
            return Coefficients(zero, -width, width, (normals[:2], [width / 2] * 2), (zero, None, 1.25 * width))
        case "confidence" | "product":
            covariance = _covariance(span, size - (kind == "product"))
            inside = zero[: len(covariance)] if kind == "confidence" else zero
            return Coefficients(inside, ellipsoid=(zero[: len(covariance)], covariance, 2))
        case "pinned":  # an equality as two inequalities
            pin = [eye[k].tolist(), (-eye[k]).tolist()], [0.5, -0.5]
            return Coefficients((0.5 * eye[k]).tolist(), -1, 1, pin, moves=np.delete(eye, k, 0).tolist())
        case "tied":  # two coefficients are equal
            tie = [(eye[k] - eye[k - 1]).tolist(), (eye[k - 1] - eye[k]).tolist()], [0, 0]
            moves = [*np.delete(eye, [k - 1, k], 0).tolist(), (eye[k] + eye[k - 1]).tolist()]
            return Coefficients(zero, -width, width, tie, moves=moves)
        case "touching":  # a ball and a half-space with one point in common
            return Coefficients(zero, polytope=([eye[k].tolist()], [0]), ellipsoid=(eye[k].tolist(), None, 1), moves=[])
    return None


def generate(seed: int) -> Written:
    generator = np.random.default_rng(seed)
    middle, half = int(generator.integers(1960, 2030)), int(generator.choice([4, 5, 10, 20, 25, 50]))
    span, degree = Span(middle - half, middle + half), int(generator.integers(1, 5))
    allowed = _coefficients(generator.choice(SETS), span, degree + 1, generator)
    degree = len(allowed.inside) - 1 if allowed else degree
    truth = combination(powers(f"((x0 - {middle})/{half})", degree + 1), generator)
    pair = Pair(truth, powers("x0", degree), allowed)
    if generator.random() < 0.2:
        years = list(range(span.low, span.high + 1, 1 + half // 20))
        return Written([years], [pair], np.array(years, float)[:, None])
    return Written([span], [pair], chebyshev(*span, 121)[:, None])
