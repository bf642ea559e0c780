"""Losses of several components, against the dual problem solved by SLSQP."""

import numpy as np
import pytest
from scipy.optimize import minimize

from polydisc.numerics.convex.minimax import minimax
from polydisc.numerics.convex.set_stack import SetStack
from polydisc.numerics.convex.sets import ConvexSet

WIDTH, LIMIT, RADIUS = 3, 0.15, 0.2


def box_and_ball(pairs):
    faces, ball = np.vstack([np.eye(WIDTH), -np.eye(WIDTH)]), (np.eye(WIDTH) / RADIUS, np.zeros(WIDTH), 1.0)
    return SetStack([ConvexSet.of(faces, np.full(2 * WIDTH, LIMIT), [ball])] * pairs, WIDTH)


def losses(table, parameters):
    return (np.einsum("pxkc,pc->pxk", table, np.insert(parameters, 0, 1, axis=1)) ** 2).sum(axis=2)


def least_over_sets(pairs, heights):
    """The least, over the allowed parameters, of the largest of these heights."""

    def room(unknowns):
        parameters = unknowns[1:].reshape(pairs, WIDTH)
        return np.r_[unknowns[0] - heights(parameters), RADIUS**2 - (parameters**2).sum(axis=1)]

    found = minimize(
        lambda unknowns: unknowns[0],
        np.r_[np.max(heights(np.zeros((pairs, WIDTH)))), np.zeros(pairs * WIDTH)],
        method="SLSQP",
        bounds=[(None, None)] + [(-LIMIT, LIMIT)] * (pairs * WIDTH),
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return found.fun


@pytest.mark.parametrize("mix", [[[1.0]], [[0.3, 0.7]], [[1.0, 0.0], [0.0, 1.0]]])
@pytest.mark.parametrize("points", [4, 12])
@pytest.mark.parametrize(("components", "fixed_components"), [(1, 2), (3, 3), (2, 1)])
def test_weights_and_multipliers_prove_the_value(mix, points, components, fixed_components):
    generator, mix = np.random.default_rng(points + components), np.array(mix)
    pairs, fixed_weights = mix.shape[1], np.array([0.1, 0.3])
    table = generator.normal(size=(pairs, points, components, 1 + WIDTH))
    fixed = generator.normal(size=(pairs, 2, fixed_components, 1 + WIDTH))
    found = minimax(table, mix, box_and_ball(pairs), 1e-10, fixed, fixed_weights)

    def sensitivity(parameters):
        return (
            found.multipliers @ mix @ (losses(table, parameters) + losses(fixed, parameters) @ fixed_weights[:, None])
        )

    def criterion(shares):
        return least_over_sets(
            pairs, lambda phi: shares @ (losses(table, phi) @ found.weights + losses(fixed, phi) @ fixed_weights)
        )

    assert min(map(criterion, mix)) == pytest.approx(found.value, rel=1e-7)
    assert least_over_sets(pairs, sensitivity) == pytest.approx(found.value, rel=1e-7)
    assert sensitivity(found.parameters).max() == pytest.approx(found.value, rel=1e-7)


def test_one_component_needs_no_axis():
    table = np.random.default_rng(0).normal(size=(2, 9, 1 + WIDTH))
    plain, nested = (minimax(given, np.eye(2), box_and_ball(2), 1e-10) for given in (table, table[:, :, None]))
    assert plain.weights == pytest.approx(nested.weights, abs=1e-12)
