"""Enclosures and derivatives of integrated solutions, against closed forms."""

import numpy as np
import pytest
from scipy.special import lambertw

from polydisc import Factor, Model, Parameter, State, sin
from polydisc.modeling.base_model import expressions_of
from polydisc.numerics.odes import enclosure, integration
from polydisc.numerics.odes.enclosure import Quadratics, enclosed
from polydisc.numerics.odes.integration import integrated
from polydisc.numerics.odes.system import layout_of

t, k, y = Factor("t", 0, 5), Parameter("k", 0.1, 3), State("y", initial=Parameter("y0", 0.1, 3))
LAWS = {
    "second order": (-k * y**2, lambda y0, x, k: y0 / (1 + k * y0 * x)),
    "logistic": (k * y * (1 - y), lambda y0, x, k: 1 / (1 + (1 / y0 - 1) * np.exp(-k * x))),
    "forced": (k * y * sin(t), lambda y0, x, k: y0 * np.exp(k * (1 - np.cos(x)))),
    "explosive": (k * y**2, lambda y0, x, k: np.where(k * y0 * x < 1, y0 / (1 - k * y0 * x), np.inf)),
}
LAYOUT = layout_of(3)


def system_of(rate):
    """Its inputs are the initial value, the final time and k."""
    (solved,) = expressions_of(Model(y, rates={y: rate}, time=t))[0].outer_functions
    return solved.equations.flow.system


def cells(generator, width, count=12):
    centres = generator.uniform(0.3, 1.5, (3, count))
    components = np.zeros((3, LAYOUT.size, count))
    components[:, 0], components[range(3), range(1, 4)] = centres, width * centres
    return centres, components


def misses_and_errors(name, width):
    """As (sample, cell), how far the solution is from the quadratic, and for each cell the stated bound on that."""
    rate, solution = LAWS[name]
    generator = np.random.default_rng(len(name))
    centres, components = cells(generator, width)
    found = enclosed(system_of(rate), LAYOUT, Quadratics(components, np.zeros(centres.shape)))
    steps = np.clip(generator.uniform(-2, 2, (200, 3)), -1, 1)
    seconds = steps[:, LAYOUT.left - 1] * steps[:, LAYOUT.right - 1] * np.where(LAYOUT.left == LAYOUT.right, 0.5, 1)
    quadratics = np.column_stack([np.ones(len(steps)), steps, seconds]) @ found.components[0]
    values = solution(*(centres[:, None] * (1 + width * steps.T[..., None])))
    assert (values >= found.floors[0]).all()
    return np.abs(values - quadratics), found.errors[0]


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("width", [0, 1e-3, 0.03, 0.3])
def test_the_enclosure_holds_the_solution_all_over_its_cell(name, width):
    misses, errors = misses_and_errors(name, width)
    is_stated = np.isfinite(errors)
    assert (misses[:, is_stated] <= errors[is_stated]).all()
    assert width > 1e-3 or np.nanmedian(errors[is_stated]) < 1e-6


def test_it_does_not_rest_on_the_integrator(monkeypatch):
    monkeypatch.setattr(enclosure, "integrated", lambda *given, **_: 1.001 * integration.integrated(*given))
    misses, errors = misses_and_errors("logistic", 1e-3)
    assert misses.max() > 1e-4 and (misses <= errors).all() and np.isfinite(errors).all()


def test_derivatives_are_those_of_the_closed_form():
    (y0, x, rate), seeds = cells(np.random.default_rng(0), 1.0)
    found = integrated(system_of(LAWS["second order"][0]), LAYOUT, seeds, np.ones(1), 1e-10)[0, 0]
    value = y0 / (1 + rate * y0 * x)
    assert found[0] == pytest.approx(value, rel=1e-8)
    assert found[1] == pytest.approx(value**2 / y0, rel=1e-7)
    assert found[3] == pytest.approx(-x * rate * value**2, rel=1e-7)
    assert found[-1] == pytest.approx(2 * (x * rate) ** 2 * value**3, rel=1e-6)


def test_a_run_that_blows_up_leaves_the_others_of_its_batch_alone():
    seeds = np.array([[[1, 1]], [[0.5, 2]], [[1, 1.0]]])
    found = integrated(system_of(LAWS["explosive"][0]), layout_of(0), seeds, np.ones(1), 1e-10).ravel()
    assert found[0] == pytest.approx(2, rel=1e-7) and np.isnan(found[1])


def test_derivatives_hold_before_and_after_a_state_is_used_up():
    """y = (√y0 - k t/2)², through an order that is a parameter."""
    seeds = np.zeros((4, layout_of(2).size, 2))
    seeds[:, 0], seeds[1, 1], seeds[2, 2] = [[1, 1], [1, 3], [1, 1], [0.5, 0.5]], 1, 1
    found = integrated(system_of(-k * y ** Parameter("n", 0.2, 2)), layout_of(2), seeds, np.ones(1), 1e-8)[0, 0]
    assert found[:, 0] == pytest.approx([0.25, -0.5, -0.5, 0.5, 0, 0.5], abs=1e-3)
    assert found[:, 1] == pytest.approx(np.zeros(6), abs=1e-3)


def test_the_integrator_does_not_stall_past_the_kinks_of_a_low_order():
    rates, orders = np.linspace(0.02, 2, 40), np.resize([0.001, 0.05, 0.2], 40)
    seeds = np.array([np.ones(40), np.full(40, 5), rates, orders])[:, None]
    found = integrated(system_of(-k * y ** Parameter("n", 0, 2)), layout_of(0), seeds, np.ones(1), 1e-9).ravel()
    assert found == pytest.approx(np.maximum(1 - (1 - orders) * rates * 5, 0) ** (1 / (1 - orders)), abs=1e-6)


def test_a_saturable_rate_is_followed_through_depletion_near_its_pole():
    components = np.zeros((3, LAYOUT.size, 1))
    components[:, 0, 0], components[0, 1] = [1, 2, 0.7], 0.02
    found = enclosed(system_of(-k * y / (0.1 + y)), LAYOUT, Quadratics(components, np.zeros((3, 1))))
    value, slope, curvature = found.components[0, [0, 1, 4], 0]
    steps = np.linspace(-1, 1, 9)
    starts = 1 + 0.02 * steps
    exact = 0.1 * lambertw(starts / 0.1 * np.exp((starts - 0.7 * 2) / 0.1)).real
    assert np.abs(value + slope * steps + curvature * steps**2 / 2 - exact).max() <= found.errors[0, 0] < 1e-3
