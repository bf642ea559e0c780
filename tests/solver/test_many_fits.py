"""Nonlinear solves: proofs that are reused or cut short, and ranges of fits that tie."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog, minimize_scalar

from polydisc import Design, DesignSpace, Factor, Model, Parameter, PolydiscWarning, exp
from polydisc.goals import goal as goals
from polydisc.goals.nonlinear.part import NonlinearPart
from polydisc.numerics.clock import Clock
from polydisc.numerics.functions.definitions import EXP
from polydisc.numerics.functions.formula import Formula
from polydisc.numerics.search.cells import Cells, bisect
from polydisc.numerics.search.loop import CellSearch
from polydisc.numerics.search.neighbours import is_local_best, neighbours
from polydisc.problem import standard_goal

x = Factor("x", -1, 1)
a, b, c = map(Parameter, "abc")
DECAY = Model(a * exp(-Parameter("k", -10, 10) * x))


def two_exponentials():
    return (Model(exp(x) + exp(-2 * x)) | DECAY) @ DesignSpace(x)


def decay_distance(truth, points, weights):
    """The amplitude in closed form, and the rate on a grid and then by Brent's method."""

    def distance(rate):
        term = np.exp(-rate * points)
        return weights @ truth**2 - (weights @ (truth * term)) ** 2 / (weights @ term**2)

    rate = min(np.linspace(-10, 10, 2001), key=distance)
    return minimize_scalar(distance, bounds=(rate - 0.01, rate + 0.01), options={"xatol": 1e-10}).fun


@pytest.fixture
def proofs(monkeypatch):
    calls, proven = [], NonlinearPart.proven
    monkeypatch.setattr(NonlinearPart, "proven", lambda *arguments: calls.append(1) or proven(*arguments))
    return calls


def test_solving_and_printing_prove_the_closest_fit_once(proofs):
    result = two_exponentials().solve()
    assert "evidence" not in repr(result)
    assert result.certificate.optimal
    assert len(proofs) == 1


def test_a_proof_is_reused_only_for_its_own_design_and_goal(proofs):
    goal, points, weights = standard_goal(two_exponentials()), np.array([[-1], [0], [1.0]]), np.full(3, 1 / 3)
    score = goal.proven_score(points, weights, 1e-7, Clock())
    assert goal.proven_score(points, weights, 1e-7, Clock(), score).floor == score.floor
    assert len(proofs) == 1
    with_runs = replace(goal, given_points=np.array([[0.5]]), given_weights=np.ones(1))
    with_runs.proven_score(points, weights, 1e-7, Clock(), score)
    goal.proven_score(points / 2, weights, 1e-7, Clock(), score)
    goal.proven_score(points, weights, 1e-10, Clock(), score)
    assert len(proofs) == 4


def test_reported_distances_allow_for_weights_and_runs_made():
    problem = (3 * (Model(exp(x) + exp(-2 * x)) | DECAY) + (Model(2 + x**2) | DECAY)) @ DesignSpace(x)
    result = problem.solve(given=[0.5, 0.5], new_runs=6)
    points, weights = np.r_[result.design.points[:, 0], 0.5], np.r_[result.design.weights * 0.75, 0.25]
    for pair, truth in zip(result.pairs, [np.exp(points) + np.exp(-2 * points), 2 + points**2], strict=True):
        assert pair.distance == pytest.approx(decay_distance(truth, points, weights), rel=1e-7)


def test_an_unproven_fit_leaves_evidence(monkeypatch):
    monkeypatch.setattr(goals, "_QUICK_PROOF", 0.0)
    monkeypatch.setattr(goals, "_LAST_PROOF", 0.0)
    with pytest.warns(PolydiscWarning, match="Evidence, not proof"):
        result = two_exponentials().solve()
    certificate, points = result.certificate, result.design.points[:, 0]
    value = decay_distance(np.exp(points) + np.exp(-2 * points), points, result.design.weights)
    assert (certificate.verdict, certificate.efficiency) == ("undecided", 0)
    assert certificate.apparent_efficiency == pytest.approx(value / certificate.upper)
    assert certificate.apparent_efficiency > 1 - 1e-6
    assert "evidence, not proof" in repr(result)


def test_evaluate_finds_an_exact_fit_of_three_exponentials():
    rival = sum(Parameter(f"a{k}") * exp(-Parameter(f"k{k}", 0.1, 5) * x) for k in range(3))
    problem = (Model(exp(-x / 2) + exp(-2 * x) + exp(-4 * x) + (x**2 - 1) * x**2) | Model(rival)) @ DesignSpace(x)
    assert problem.evaluate(Design(problem.space, [-1, 0, 1])) == pytest.approx(0, abs=1e-12)


def stick_losses(points, weights, kinks):
    """As (kink, point), the squared residuals of the closest broken stick to x²."""
    terms = np.stack(np.broadcast_arrays(1.0, points, np.abs(points - kinks[:, None])), axis=2)
    roots = np.sqrt(weights)[:, None]
    fitted = terms @ np.linalg.pinv(terms * roots) @ (points[:, None] ** 2 * roots)
    return (points**2 - fitted[..., 0]) ** 2


def best_against_sticks(points, kinks):
    """An upper bound on a grid by cutting planes, within 0.01% of a design there."""
    best = weights = np.full(len(points), 1 / len(points))
    cuts, lower, upper = np.empty((0, len(points))), 0, np.inf
    while lower < upper * (1 - 1e-4):
        losses = stick_losses(points, weights, kinks)
        if (distances := losses @ weights).min() > lower:
            best, lower = weights, distances.min()
        is_dip = (distances <= np.r_[np.inf, distances[:-1]]) & (distances <= np.r_[distances[1:], np.inf])
        cuts = np.vstack([cuts, 100 * losses[is_dip]])
        level = np.eye(len(points) + 1)[-1]
        found = linprog(-level, np.c_[-cuts, np.ones(len(cuts))], np.zeros(len(cuts)), [1 - level], [1])
        upper, weights = -found.fun / 100, 0.7 * best + 0.3 * found.x[:-1].clip(0)
    return lower, upper


def test_the_design_against_a_broken_stick_is_within_a_thousandth_of_the_best():
    stick = Model(a + b * x + c * abs(x - Parameter("k", -0.8, 0.8)))
    with pytest.warns(PolydiscWarning, match="many fits are nearly as close"):
        result = ((Model(x**2) | stick) @ DesignSpace(x)).solve()
    points, weights = result.design.points[:, 0], result.design.weights
    value = (stick_losses(points, weights, np.linspace(-0.8, 0.8, 4001)) @ weights).min()
    lower, upper = best_against_sticks(np.linspace(-1, 1, 201), np.linspace(-0.8, 0.8, 641))
    assert 0.999 * upper < result.certificate.lower <= value
    assert lower < result.certificate.upper < 1.01 * upper


def test_tied_fits_evaluated_together_are_enclosed():
    (part,) = standard_goal(two_exponentials()).layout.parts
    thetas, shares = np.array([[0.5, 2.0], [-1.0, 1.0], [3.0, 0.2]]), np.array([0.2, 0.3, 0.5])
    fits = [(patch := part.patch(theta), patch.origin, shares[[k]]) for k, theta in enumerate(thetas)]
    (roots,) = patch.roots_together(fits)
    centre, half = np.array([[-0.7, 0.1, 0.9, 0.3]]), np.array([[0.2, 0.01, 0.1, 0.05]])
    model = roots.enclosure(centre, half)
    for s in np.linspace(-1, 1, 9):
        points = (centre + s * half).T
        values = np.hstack([patch.roots(phi, share)(points) for patch, phi, share in fits])
        quadratic = model.value + s * model.gradient[..., 0] + s**2 * model.hessian[..., 0, 0] / 2
        assert roots(points) == pytest.approx(values)
        assert (np.abs(values - quadratic) <= model.remainder + 1e-12).all()
        assert (np.abs(values) <= roots.sizes).all()


class _Endless(CellSearch):
    """No cell ever closes. Its bound is its width if `advances`, and otherwise 1."""

    def __init__(self, advances):
        super().__init__(10)
        self.advances = advances
        self.queue.push(Cells.single(np.zeros(1), np.ones(1), 1.0))

    def cost(self, count):
        return count

    def bound(self, cells):
        return cells._replace(bound=cells.half[0] if self.advances else cells.bound), None

    def probe(self, cells, details):
        return False

    def stays_open(self, cells, details):
        return np.ones(cells.size, dtype=bool)

    def split(self, cells, details, is_open):
        return bisect(cells, np.ones(cells.low.shape))


@pytest.mark.parametrize("advances", [False, True])
def test_a_search_loses_patience_only_if_its_bound_stands_still(advances):
    (search := _Endless(advances)).search(2000, Clock(), patience=200)
    assert (search.effort >= 2000) == advances


def test_local_maxima_of_scattered_points():
    points = np.random.default_rng(0).permutation(np.linspace(0, 2, 201))[:, None]
    is_best = is_local_best(np.cos(2 * np.pi * points[:, 0]), neighbours(points, 4))
    assert sorted(points[is_best, 0]) == [0, 1, 2]


def test_equal_subformulas_are_one_step():
    formula = EXP(Formula.input(0) + Formula.constant(1)) * EXP(Formula.input(0) + Formula.constant(1))
    assert len(formula.steps) == 5
    assert formula([1.0]) == pytest.approx(np.exp(4))
