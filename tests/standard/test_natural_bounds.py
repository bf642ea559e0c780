"""Bounds on the coefficients of raw powers of factors far from zero, against a 150-digit oracle."""

import math

import mpmath
import numpy as np
import pytest

from benchmarks.case import monomials
from polydisc import DesignSpace, Factor, IndistinguishableError, ParameterSet, PolyModel

RANGES = [(300, 400), (0.001, 0.002), (2000, 2020), (0, 1000), (1000, 1002)]
BOUNDS = [(0, 4), (-100, 100), (0, math.inf), (-1e4, 1e4), "ball"]


def in_box(gram, pull, low, high):
    """Minimise θᵀ gram θ - 2 pull·θ by the active-set method."""
    size = len(pull)
    theta, held = mpmath.matrix([min(max(0, low), high)] * size), set()
    while True:
        free, gradient, step = [k for k in range(size) if k not in held], gram * theta - pull, mpmath.zeros(size, 1)
        if free:
            block = mpmath.matrix([[gram[i, j] for j in free] for i in free])
            for k, change in zip(free, mpmath.lu_solve(block, [-gradient[k] for k in free]), strict=True):
                step[k] = change
        length, blocking = min(
            [(1, -1), *((((high if step[k] > 0 else low) - theta[k]) / step[k], k) for k in free if step[k])]
        )
        theta += length * step
        if blocking >= 0:
            held.add(blocking)
            continue
        gradient = gram * theta - pull
        push, wrong = max([(0, -1), *((gradient[k] * (1 if theta[k] > low + 1e-20 else -1), k) for k in held)])
        if push < 1e-60:
            return theta
        held.remove(wrong)


def in_ball(gram, pull, radius):
    values, vectors = mpmath.eigsy(gram)
    along = vectors.T * pull
    low, high = mpmath.mpf(-200), mpmath.mpf(200)
    for _ in range(250):
        middle = (low + high) / 2
        theta = mpmath.matrix([a / (v + mpmath.exp(middle)) for a, v in zip(along, values, strict=True)])
        low, high = (middle, high) if mpmath.norm(theta) > radius else (low, middle)
    return vectors * theta


@mpmath.workdps(150)
def distance(truth, terms, bounds, points, weights):
    def column(polynomial):
        return [
            mpmath.sqrt(w)
            * sum(
                c * math.prod(mpmath.mpf(v) ** a for v, a in zip(point, m, strict=True)) for m, c in polynomial.items()
            )
            for point, w in zip(points.tolist(), weights.tolist(), strict=True)
        ]

    target, table = mpmath.matrix(column(truth)), mpmath.matrix([column({m: 1}) for m in terms]).T
    # Like any rank decision, a slight ridge keeps the points' last digit from letting an unbounded rival interpolate.
    gram, pull = table.T * table + mpmath.mpf("1e-40") * mpmath.eye(len(terms)), table.T * target
    theta = in_ball(gram, pull, 10) if bounds == "ball" else in_box(gram, pull, *bounds)
    return float(mpmath.norm(target - table * theta) ** 2)


@pytest.mark.parametrize("seed", range(25))
def test_value_and_bound(seed):
    generator, bounds = np.random.default_rng(seed), BOUNDS[seed % len(BOUNDS)]
    ranges = [RANGES[k] for k in generator.integers(len(RANGES), size=generator.integers(1, 3))]
    degree, factors = int(generator.integers(2, 5)), [Factor(f"v{j}", *ends) for j, ends in enumerate(ranges)]
    truth = {m: int(generator.choice([-3, -1, 1, 2])) for m in monomials(len(ranges), degree)}
    terms = monomials(len(ranges), degree - 1)

    def power(m):
        return math.prod(factor**a for factor, a in zip(factors, m, strict=True))

    allowed = ParameterSet.ball(0, 10) if bounds == "ball" else ParameterSet.box(*bounds)
    comparison = PolyModel(sum(c * power(m) for m, c in truth.items())) | PolyModel(map(power, terms), allowed)
    result = (comparison @ DesignSpace(*factors)).solve()
    points, weights = result.design.points, result.design.weights
    assert result.certificate.optimal
    assert result.value == pytest.approx(distance(truth, terms, bounds, points, weights), rel=1e-7)
    others = np.vstack([points, generator.uniform(*np.transpose(ranges), (5, len(ranges)))])
    assert distance(truth, terms, bounds, others, np.r_[0.995 * weights, [0.001] * 5]) <= result.certificate.upper


def test_nested_models_are_still_seen():
    year = Factor("year", 2000, 2020)
    rival = PolyModel.full(year, degree=3, parameters=ParameterSet.box(0, 4))
    with pytest.raises(IndistinguishableError, match=r"\(1, 0, 3, 0\)"):
        ((PolyModel(1 + 3 * year**2) | rival) @ DesignSpace(year)).solve()


@pytest.mark.parametrize("high", [1e13, math.inf])
def test_both_models_bounded_on_one_side(high):
    year = Factor("year", 2000, 2020)
    larger = PolyModel.full(year, degree=3, parameters=ParameterSet.box([0, 0, 0, 1], [high, high, high, 2]))
    smaller = PolyModel.quadratic(year, parameters=ParameterSet.box(0, high))
    result = ((larger | smaller) @ DesignSpace(year)).solve()
    assert result.certificate.optimal and result.value == pytest.approx(250**2)
    if high == math.inf:
        gap = result.pairs[0].first_parameters - np.append(result.pairs[0].second_parameters, 0)
        assert np.abs(np.polyval(gap[::-1], result.design.points[:, 0])) == pytest.approx([250] * 4, rel=1e-4)
