"""Blocks and caps on replicates, against brute force and least squares in NumPy."""

import csv
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import pytest
from scipy import stats

from polydisc import (
    Certificate,
    Design,
    DesignSpace,
    Estimation,
    Factor,
    InputError,
    Model,
    Noise,
    Parameter,
    ParameterSet,
    PolydiscWarning,
    PolyModel,
    Runs,
    TooFewRunsError,
)
from tests.support import against, lack_of_fit, parabola, x, y, z

u, v = Factor("u", levels=[-1, -0.3, 0.4, 1]), Factor("v", levels=[-1, 1])
GRID = np.array(list(product(u.levels, v.levels)))


def plane(points):
    return np.column_stack([np.ones(len(points)), points])


def dummies(blocks):
    return (np.asarray(blocks)[:, None] == np.unique(blocks)).astype(float)


def centred(blocks):
    """Shifts that sum to zero over the runs."""
    return (dummies(blocks) - dummies(blocks).mean(axis=0))[:, 1:]


def truth(u, v):
    return u**2 + 0.7 * u * v + 0.4 * u**3


def distance(points, blocks):
    return lack_of_fit(truth(*points.T), np.hstack([plane(points), dummies(blocks)]), np.ones(len(points)))


def information(points, blocks):
    """Of 1, u, v and u², where the intercept is the blocks' mean level."""
    terms, shifts = np.column_stack([points, points[:, 0] ** 2]), dummies(blocks)
    within = terms - shifts @ np.linalg.lstsq(shifts, terms, rcond=None)[0]
    return max(np.linalg.det(within.T @ within / len(points)), 0) ** (1 / 4)


GOALS = {
    "pair": (PolyModel(truth(u, v)) | PolyModel.linear(u, v), distance),
    "estimation": (Estimation(PolyModel([1, u, v, u**2])), information),
}


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize(("sizes", "cap"), [([3, 3], None), ([4, 2], None), ([3, 3], 1), ([2, 2, 2], 1), ([3, 2], 2)])
def test_blocked_designs_match_brute_force(goal, sizes, cap):
    comparison, criterion = GOALS[goal]
    blocks, choose = np.repeat(range(len(sizes)), sizes), combinations if cap == 1 else combinations_with_replacement
    plans = (sum(parts, ()) for parts in product(*(choose(range(8), size) for size in sizes)))
    best = max(criterion(GRID[list(plan)], blocks) for plan in plans if np.bincount(plan).max() <= (cap or 9))
    exact = (comparison @ DesignSpace(u, v)).solve().exact(sum(sizes), blocks=sizes, max_replicates=cap)
    assert np.bincount(exact.blocks, exact.counts)[1:].tolist() == sizes
    assert exact.value == pytest.approx(best)
    assert criterion(exact.points.repeat(exact.counts, axis=0), exact.blocks.repeat(exact.counts)) == pytest.approx(
        best
    )


@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize("seed", range(4))
def test_designs_without_repeats_match_brute_force(goal, seed):
    rows, (criterion, n) = np.random.default_rng(seed).uniform(-1, 1, (11, 2)), (GOALS[goal][1], 5 + seed % 2)
    comparison = (
        PolyModel(truth(x, y)) | PolyModel.linear(x, y) if goal == "pair" else Estimation(PolyModel([1, x, y, x**2]))
    )
    exact = (comparison @ DesignSpace.candidates(rows, x, y)).solve().exact(n, max_replicates=1)
    assert len(exact) == n
    assert exact.value == pytest.approx(
        max(criterion(rows[list(plan)], [0] * n) for plan in combinations(range(11), n))
    )


def test_a_sheet_is_shuffled_within_its_blocks_and_reads_back(tmp_path):
    problem = against(x * y + x**2, [1, x, y], DesignSpace(x, y))
    sheet = problem.solve().exact(14, blocks=3).to_csv(tmp_path / "runs.csv", resolution=0.1)
    with open(tmp_path / "runs.csv") as file:
        assert [row["block"] for row in csv.DictReader(file)] == list("11111222223333")
    for back in (
        Design.from_csv(tmp_path / "runs.csv", problem.space, blocks="block"),
        Design.from_frame(sheet.to_frame(), problem.space, blocks="block"),
    ):
        assert problem.evaluate(back) == pytest.approx(sheet.value) and (back.blocks == sheet.blocks).all()
    with pytest.warns(PolydiscWarning, match="blocks='block'"):
        assert Design.from_csv(tmp_path / "runs.csv", problem.space).blocks is None


def test_a_term_that_is_confounded_with_the_blocks_is_not_optimal():
    problem, corners = against(x * y, [1, x, y], DesignSpace(x, y)), [[-1, -1], [1, 1], [-1, 1], [1, -1]]
    confounded = Certificate(problem, Design(problem.space, corners, blocks=["Mon", "Mon", "Tue", "Tue"]))
    assert confounded.verdict == "not optimal" and confounded.lower == 0 and "blocks" in str(confounded)
    assert Certificate(problem, Design(problem.space, corners * 2, blocks=[1] * 4 + [2] * 4)).optimal


def test_power_sets_the_model_against_a_mean_a_setting_and_a_shift_a_block():
    exact = parabola().solve().exact(12, blocks=3)
    assert exact.power(0.5) == pytest.approx(stats.ncf.sf(stats.f.isf(0.05, 1, 7), 1, 7, 12))


def test_runs_already_made_are_a_block_of_their_own_and_count_towards_the_cap():
    """Centre points on another day say nothing of curvature, so the new runs need their own ends."""
    assert parabola().solve(given=[-1, 1], new_runs=2).exact(2).points.tolist() == [[0]]
    plans = (np.array([-1, 1, -1, t]) for t in np.linspace(-1, 1, 401))
    best = max(lack_of_fit(t**2, np.column_stack([t, dummies([0, 0, 1, 1])]), np.ones(4)) for t in plans)
    assert parabola().solve(given=[-1, 1], new_runs=2).exact(2, blocks=1).value == pytest.approx(best, rel=1e-4)
    result = against(u**2, [1, u], DesignSpace(u)).solve(given=[-1, -0.3], new_runs=2)
    assert result.exact(2, max_replicates=1).points.tolist() == [[0.4], [1]]


def test_a_nonlinear_rival_gets_the_shifts_too():
    s = Factor("s", 0, 10)
    problem = (Model(s**2 / (4 + s**2)) | Model(Parameter("V") * s / (Parameter("K", 0.1, 50) + s))) @ DesignSpace(s)
    points, blocks = np.array([0, 1, 4, 10, 0.5, 3, 9]), [1, 1, 1, 1, 2, 2, 2]
    scanned = min(
        lack_of_fit(points**2 / (4 + points**2), np.column_stack([points / (k + points), centred(blocks)]), np.ones(7))
        for k in np.geomspace(0.1, 50, 3000)
    )
    assert problem.evaluate(Design(problem.space, points, blocks=blocks)) == pytest.approx(scanned, rel=1e-4)


def test_added_runs_repeat_old_settings_when_that_costs_next_to_nothing():
    assert parabola().solve(given=[-1, 0.01, 1], new_runs=1).exact(1).points.tolist() == [[0.01]]
    assert parabola().solve(given=[-1, 0.3, 1], new_runs=1).exact(1).points.tolist() != [[0.3]]
    corners = list(product([-1, 1], repeat=3))
    more = against(x * y, [1, x, y, z], DesignSpace(x, y, z)).solve(given=corners, new_runs=4).exact(4)
    assert set(map(tuple, more.points)) <= set(corners) and more.value == pytest.approx(1)


def test_a_users_own_runs_get_an_efficiency_and_a_power():
    mine = parabola().solve().score([-1, 0, 1] * 3)
    assert mine.efficiency == pytest.approx(8 / 9)
    assert mine.power(0.5) == pytest.approx(stats.ncf.sf(stats.f.isf(0.05, 1, 6), 1, 6, 8))


counts = Noise.poisson()
t = Factor("t", 0, 2)
WITHOUT_A_FREE_LEVEL = {
    "no intercept": PolyModel(1 + t**2) | PolyModel([t]),
    "bounded intercept": PolyModel(1 + t**2) | PolyModel([1, t], ParameterSet.box([-0.1, -9], [0.1, 9])),
    "known models": PolyModel(1 + t) | PolyModel(t),
    "nonlinear": Model(t**2 / (1 + t**2)) | Model(Parameter("V") * t / (Parameter("K", 0.1, 50) + t)),
    "estimation": Estimation(PolyModel([t, t**2])),
    "poisson": Model(2 + t, noise=counts) | Model(Parameter("level", 1, 9), noise=counts),
}


@pytest.mark.parametrize("name", WITHOUT_A_FREE_LEVEL)
def test_one_block_is_no_block(name):
    result = (WITHOUT_A_FREE_LEVEL[name] @ DesignSpace(t)).solve()
    plain, single = result.exact(11), result.exact(11, blocks=1)
    assert single.points == pytest.approx(plain.points) and single.counts.tolist() == plain.counts.tolist()
    assert single.value == pytest.approx(plain.value) and set(single.blocks) == {1}
    assert result.score(single).value == pytest.approx(plain.value)


@pytest.mark.parametrize("name", [name for name in WITHOUT_A_FREE_LEVEL if name != "poisson"])
def test_blocks_that_repeat_a_plan_cost_nothing(name):
    problem, plan = WITHOUT_A_FREE_LEVEL[name] @ DesignSpace(t), [0.3, 1, 2]
    unequal = Design(problem.space, plan * 3, blocks=[1] * 3 + [2] * 6)
    assert problem.evaluate(unequal) == pytest.approx(problem.evaluate(Design(problem.space, plan)))


def test_value_and_power_without_an_intercept_after_runs_in_unequal_blocks():
    old, new, blocks = [0.5, 2, 2, 1, 0.5], [0.5, 1, 2, 2], ["a", "a", "a", "b", "b", "c", "c", "c", "c"]
    given = Runs(DesignSpace(t), old, blocks=blocks[:5])
    scored = (WITHOUT_A_FREE_LEVEL["no intercept"] @ DesignSpace(t)).solve(given=given, new_runs=4).score(new)
    points = np.array(old + new)
    value = lack_of_fit(1 + points**2, np.column_stack([points, centred(blocks)]), np.ones(9))
    assert scored.value == pytest.approx(value)
    # Three settings and two shifts, against one slope and two shifts.
    assert scored.power(0.4) == pytest.approx(stats.ncf.sf(stats.f.isf(0.05, 2, 4), 2, 4, 9 * value / 0.16))


def test_information_without_an_intercept_in_unequal_blocks():
    points, blocks = np.array([0.5, 2, 1, 2, 2, 0.2, 1.5]), [1, 1, 2, 2, 2, 2, 3]
    table = np.column_stack([points, points**2, centred(blocks)])
    expected = np.linalg.det(np.linalg.inv(table.T @ table / 7)[:2, :2]) ** -0.5
    problem = WITHOUT_A_FREE_LEVEL["estimation"] @ DesignSpace(t)
    assert problem.evaluate(Design(problem.space, points, blocks=blocks)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ask", "error", "words"),
    [
        (lambda r: r.exact(8, blocks=[4, 3]), InputError, "add up to 7"),
        (lambda r: r.exact(4, blocks=5), InputError, "cannot fill 5"),
        (lambda r: r.exact(4, blocks=[4, 0]), InputError, "size of a block"),
        (lambda r: r.exact(4, blocks=4), TooFewRunsError, "fewer blocks"),
        (lambda r: r.exact(8, max_replicates=0), InputError, "max_replicates"),
        (lambda r: r.exact(8, max_replicates=1), InputError, "candidates"),
        (lambda r: against(u**2, [1], DesignSpace(u)).solve().exact(9, max_replicates=2), InputError, "only 8 runs"),
        (lambda r: r.score(Design(r.problem.space, [0, 1], [0.3, 0.7])), InputError, "has weights"),
        (lambda r: Design(r.problem.space, [0, 1], blocks=[1]), InputError, "each of the 2 points"),
        (
            lambda r: (
                ((Model(2 + x, noise=counts) | Model(2, noise=counts)) @ DesignSpace(x)).solve().exact(4, blocks=2)
            ),
            InputError,
            "poisson",
        ),
    ],
)
def test_impossible_requests_name_their_cause(ask, error, words):
    with pytest.raises(error, match=words):
        ask(parabola().solve())
