import csv
import os
from decimal import Decimal

import numpy as np
import pytest

from polydisc import Design, DesignSpace, Factor, InputError, PolyModel, exp
from tests.support import against, parabola, powers, x, y, z

a, b, c = Factor("a", 0.1, 0.6), Factor("b", 0.2, 0.7), Factor("c", 0.1, 0.5)
MIXTURE = against(a * b * c, [a, b, c, a * b, a * c, b * c], DesignSpace.mixture(a, b, c))


def rows(path):
    return list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_sheet_is_tidy_shuffled_and_repeatable(tmp_path):
    temp = Factor("temp", -50, 50, unit="°C")
    exact = against(temp**4, powers(temp, 4), DesignSpace(temp)).solve().exact(16)
    for name, seed in (("one", 1), ("again", 1), ("other", 2)):
        exact.to_csv(tmp_path / name, seed=seed)
    header, *runs = rows(tmp_path / "one")
    assert header == ["run", "temp (°C)"] and [run[0] for run in runs] == list(map(str, range(1, 17)))
    assert {run[1] for run in runs} == {"-50", "-35.3553390593", "0", "35.3553390593", "50"}
    assert rows(tmp_path / "one") == rows(tmp_path / "again") != rows(tmp_path / "other")


@pytest.mark.parametrize("resolution", [None, 0.01, 0.05, {"a": 0.02, b: 0.01}])
def test_a_mixture_adds_up_and_scores_as_written(tmp_path, resolution):
    written = MIXTURE.solve().exact(14).to_csv(tmp_path / "runs.csv", resolution=resolution)
    runs = [list(map(Decimal, run[1:])) for run in rows(tmp_path / "runs.csv")[1:]]
    assert all(abs(sum(run) - 1) <= (0 if resolution else 2e-12) for run in runs)
    assert not resolution or all(value % Decimal("0.01") == 0 for run in runs for value in run)
    assert MIXTURE.evaluate(Design.from_csv(tmp_path / "runs.csv", MIXTURE.space)) == pytest.approx(
        written.value, rel=1e-12
    )


def test_rounding_stays_inside_a_disc():
    exact = against(x * y, [1, x, y], DesignSpace(x, y) & (x**2 + y**2 <= 1)).solve().exact(8).rounded(0.01)
    assert ((exact.points**2).sum(axis=1) <= 1).all() and 0.95 < exact.efficiency < 1
    assert exact.points == pytest.approx(exact.points.round(2), abs=0)


def test_impossible_resolutions():
    with pytest.raises(InputError, match="resolution"):
        MIXTURE.solve().exact(14).rounded(0.3)
    with pytest.raises(InputError, match="no longer tells"):
        parabola().solve().exact(8).rounded(5)
    with pytest.raises(InputError, match="'w'"):
        parabola().solve().exact(8).rounded({"w": 1})


def test_a_singular_design_on_a_sphere_survives_the_sheet(tmp_path):
    problem = against(x * y * z, [1, x, y, z, x**2, y**2], DesignSpace(x, y, z) & (x**2 + y**2 + z**2 == 1))
    exact = problem.solve().exact(16)
    exact.to_csv(tmp_path / "runs.csv")
    assert problem.evaluate(Design.from_csv(tmp_path / "runs.csv", problem.space)) == pytest.approx(
        exact.value, rel=1e-9
    )


@pytest.mark.parametrize("name", ["=1+1", "+a", "-b", "@c", "run", 'x, "y"'])
def test_awkward_names(tmp_path, name):
    factor = Factor(name, 0, 2)
    exact = against(factor**2, [1, factor], DesignSpace(factor)).solve().exact(4)
    exact.to_csv(tmp_path / "runs.csv")
    assert not any(cell.startswith(tuple("=+-@")) for cell in rows(tmp_path / "runs.csv")[0])
    assert np.array_equal(Design.from_csv(tmp_path / "runs.csv", exact.space).counts, [1, 2, 1])


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "old").write_text("kept")
    monkeypatch.setattr(os, "fsync", full_disk)
    result = parabola().solve()
    for write in (result.save, result.exact(8).to_csv):
        with pytest.raises(OSError, match="No space"):
            write(tmp_path / "old")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_singular_design_keeps_its_value_on_a_grid():
    problem = against((y + 3) * exp(x), PolyModel.quadratic(x, y).terms, DesignSpace(x, y) & (x + y <= 1.2))
    exact = problem.solve().exact(24)
    assert len(exact) <= 6, "with no more points than coefficients, plain rounding lets the rival interpolate"
    rounded = exact.rounded(0.01)
    assert rounded.value > 0.9 * exact.value and rounded.counts.sum() == 24
    assert rounded.points == pytest.approx(rounded.points.round(2), abs=0)
