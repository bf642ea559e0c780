import pytest

from polydisc import DesignSpace, PolyModel
from polydisc.numerics.clock import Clock
from polydisc.problem import standard_goal
from polydisc.solver.relaxation.own_peak import prove_peak
from tests.support import x, y


def test_a_ridge_is_proven_to_many_digits():
    # This difference is largest on the whole circle of radius 1/2.
    square = x**2 + y**2
    goal = standard_goal((PolyModel(2 - (square - 0.25) ** 2) | PolyModel(0)) @ DesignSpace(x, y))
    proof = prove_peak(goal.domain.region, goal.first_sensitivity(), 4, "cvxopt", Clock())
    assert 4 <= proof.upper * goal.unit == pytest.approx(4, rel=1e-7)


def test_tied_pairs_with_circles_of_optima_are_proven_to_a_fine_tolerance():
    square = x**2 + y**2
    radial, sloped = PolyModel(square**2) | PolyModel([1, square]), PolyModel(square**2 / 2) | PolyModel([1, x])
    result = ((radial & sloped) @ (DesignSpace(x, y) & (square <= 1))).solve(tolerance=1e-9)
    # The best uniform fit of a line to t² on [0, 1] misses by 1/8.
    assert result.certificate.optimal and result.value == pytest.approx(1 / 64, rel=1e-9)
