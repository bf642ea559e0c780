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
