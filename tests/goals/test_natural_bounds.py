"""Bounds on the coefficients of raw powers of factors far from zero, against a 150-digit oracle."""

import math

import mpmath
import numpy as np
import pytest

from benchmarks.case import monomials
from polydisc import DesignSpace, Factor, IndistinguishableError, ParameterSet, PolyModel
from tests.goals.set_oracle import KINDS, Case
from tests.support import assert_proves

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


# The last three make the search for a coincidence follow a curved boundary a long way.
@pytest.mark.parametrize("seed", [*range(len(KINDS)), 259, 290, 359])
def test_every_kind_of_set(seed):
    assert Case(seed).verdict() in ("certified", "ill posed")


def test_a_confidence_region_in_years():
    with mpmath.workdps(80):
        runs = mpmath.matrix([[mpmath.mpf(t) ** j for j in range(4)] for t in range(1984, 2025, 2)])
        covariance = np.array(((runs.T * runs) ** -1 / 100).tolist(), float)
    year = Factor("year", 1984, 2024)
    rival = PolyModel.full(year, degree=3, parameters=ParameterSet.ellipsoid([0] * 4, covariance, 2))
    result = ((PolyModel(((year - 2004) / 20) ** 4 / 2) | rival) @ DesignSpace(year)).solve()
    assert result.certificate.optimal and result.value == pytest.approx(0.16404, rel=1e-4)


@pytest.mark.parametrize(
    "pinned",
    [
        ParameterSet.polytope([[1, 0], [-2, 0], [0, 1], [0, -1]], [3, -6, 4, -4]),
        ParameterSet.polytope([[1, 1]], [7]) & ParameterSet.box([3, 4], 9),
        ParameterSet.polytope([[1, 1], [-2, 1], [1, -3]], [7, -2, -9]),
        ParameterSet.ball([0, 0], 5) & ParameterSet.polytope([[-3, -4]], [-25]),
        ParameterSet.ball([0, 0], 5) & ParameterSet.ball([3.9, 5.2], 1.5),
    ],
)
def test_sets_that_are_one_point(pinned):
    year = Factor("year", 2020, 2025)
    rival, truth = (ParameterSet.box([-math.inf], math.inf) * pinned) @ [1, year**4, year**5], 3 * year**4 + 4 * year**5
    assert_proves(((PolyModel(truth + year) | rival) @ DesignSpace(year)).solve(), 2.5**2)
    with pytest.raises(IndistinguishableError, match=r"\(1, 3, 4\)"):
        ((PolyModel(truth + 1) | rival) @ DesignSpace(year)).solve()


@pytest.mark.parametrize("gap", [0, 1e-15])
def test_the_sets_of_two_models_touch_or_just_miss(gap):
    year = Factor("year", 2020, 2025)
    first, second = (PolyModel([year**5], ParameterSet.ball([center], 0.3)) for center in (0, 0.6 + gap))
    if gap:
        assert_proves(((first | second) @ DesignSpace(year)).solve(), (gap * 2025**5) ** 2)
    else:
        with pytest.raises(IndistinguishableError):
            ((first | second) @ DesignSpace(year)).solve()
