"""Every way in for a number of runs or blocks refuses an absurd one, and serves a large one."""

from itertools import repeat
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from polydisc import Design, DesignSpace, LimitError, Model, Noise, Parameter, PolyModel, PowerError, Runs
from polydisc.experiment import limits
from tests.support import against, parabola, x

LINE = DesignSpace(x)
RUNS = Runs(LINE, [-1, 0, 0.5, 1], [1, 0, 0.3, 1.1])
DOORS = {
    "exact": lambda n: parabola().solve().exact(n),
    "blocks": lambda n: parabola().solve().exact(10**9, blocks=n),
    "size of a block": lambda n: parabola().solve().exact(8, blocks=[4, n]),
    "max_replicates": lambda n: parabola().solve().exact(8, max_replicates=n),
    "new_runs": lambda n: parabola().solve(given=RUNS, new_runs=n),
    "next": lambda n: parabola().analyze(RUNS).next(n),
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(
    "n", [10**9 + 1, 2**63, 1e18, np.int64(2**62), np.uint64(2**63), 1e300, pytest.param(10**5000, id="10**5000")]
)
def test_absurd_numbers(door, n):
    with pytest.raises(LimitError, match="the limit is 1,000,000,000"):
        DOORS[door](n)


@pytest.mark.parametrize("blocks", [65, 10**8, repeat(1), range(1, 10**11)])
def test_too_many_blocks(blocks):
    with pytest.raises(LimitError, match="the limit is 64"):
        parabola().solve().exact(10**9, blocks=blocks)


def test_counts_in_a_design():
    huge = Design(LINE, [-1, 0, 1], [10**12] * 3)
    assert parabola().evaluate(huge) == pytest.approx(2 / 9)
    for ask in (lambda: parabola().solve().score(huge), lambda: parabola().solve(given=huge, new_runs=4)):
        with pytest.raises(LimitError, match="runs"):
            ask()


def test_what_must_list_every_run_has_a_lower_limit(tmp_path):
    with pytest.raises(LimitError, match="cells"):
        parabola().solve().exact(10**8).to_csv(tmp_path / "runs.csv")
    assert not list(tmp_path.iterdir())
    noise = Noise.lognormal(cv=0.1)
    problem = (Model(2 + x, noise=noise) | Model(Parameter("level", 1, 3), noise=noise)) @ LINE
    with pytest.raises(LimitError, match="simulate each"):
        problem.solve().exact(10**6).power()
    with pytest.raises(LimitError, match="distinct settings"):
        against(x**2, [1, x], DesignSpace.candidates([-1, 0, 1], x)).solve().exact(10**8, max_replicates=2)
    with pytest.raises(PowerError, match="1,000,000,000 runs"):
        parabola().solve().sample_size(1e6)


def test_the_largest_plan_in_blocks_has_its_value_and_power():
    plan = parabola().solve().exact(10**9, blocks=[10**8, 4 * 10**8, 5 * 10**8])
    assert np.bincount(plan.blocks, plan.counts)[1:].tolist() == [10**8, 4 * 10**8, 5 * 10**8]
    assert plan.value == pytest.approx(0.25)
    assert plan.power(5000) == pytest.approx(stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 10), abs=1e-4)


def test_a_simulated_power_of_the_largest_plan():
    noise = Noise.poisson()
    problem = (PolyModel(1 + x / 10**4, noise=noise) | Model(Parameter("level", 0.5, 2), noise=noise)) @ LINE
    expected = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 10)
    assert problem.solve().exact(10**9).power() == pytest.approx(expected, abs=0.01)


def test_thousands_of_runs_without_a_repeat():
    grid = np.linspace(-1, 1, 8001)
    plan = against(x, [1], DesignSpace.candidates(grid, x)).solve().exact(3000, max_replicates=1)
    assert plan.counts.tolist() == [1] * 3000 and plan.value == pytest.approx(np.mean(grid[:1500] ** 2), rel=1e-3)


def test_the_docs_state_each_limit():
    page = (Path(__file__).parents[2] / "docs/experiments.md").read_text(encoding="utf-8")
    assert [name for name, value in vars(limits).items() if name.isupper() and f"| {value:,} |" not in page] == []
