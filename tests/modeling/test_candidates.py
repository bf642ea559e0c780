"""Lists of allowed runs, against a linear program on all their rows."""

import numpy as np
import pandas
import pytest

from polydisc import (
    Design,
    DesignSpace,
    Estimation,
    Factor,
    IndistinguishableError,
    InputError,
    Model,
    Parameter,
    PolyModel,
    Relaxation,
    Result,
    SpellingError,
    exp,
    log,
)
from tests.support import against, assert_proves, grid_optimum, x, y, z

ROWS = np.random.default_rng(0).uniform(-1, 1, (2000, 2)).round(3)


def is_listed(design, rows):
    return set(map(tuple, design.points)) <= set(map(tuple, rows))


def test_polynomials_functions_and_constraints():
    s, t = ROWS[ROWS.sum(axis=1) <= 0.5].T
    result = against(x**2 * y + exp(x * y), [1, x, y], DesignSpace.candidates(ROWS, x, y) & (x + y <= 0.5)).solve()
    assert_proves(result, grid_optimum(s**2 * t + np.exp(s * t), [1, s, t]))
    assert is_listed(result.design, ROWS) and is_listed(result.exact(9).rounded(0.5), ROWS)


def test_natural_units_categories_and_a_factor_that_no_model_uses():
    year, dose = Factor("year", 1900, 2100), Factor("dose", 0, 1e6)
    site, generator = Factor("site", levels=["north", "south"]), np.random.default_rng(1)
    frame = pandas.DataFrame({"year": generator.integers(2000, 2020, 300), "dose": 10 ** generator.uniform(0, 5, 300)})
    frame = frame.assign(site=generator.choice(site.levels, 300), x=generator.uniform(-1, 1, 300), weight=70.0)
    space = DesignSpace.candidates(frame, year, dose, site, x)
    result = (
        (PolyModel(year * log(dose)) | PolyModel([*PolyModel.linear(year, site).terms, log(dose)])) @ space
    ).solve()
    t, d = frame["year"] - 2010, np.log(frame["dose"])
    assert_proves(result, grid_optimum((t * d).to_numpy(), [1, t, d, frame["site"] == "south"]))
    assert len(result.exact(12, blocks=2, max_replicates=1).to_frame().merge(frame, on=["dose", "x", "site"])) == 12


def test_a_list_that_is_a_grid_gives_what_levels_do():
    levels = Factor("x", levels=[-1, -0.2, 0.5, 1])
    results = [
        ((Model(1 / (2 + t)) | Model(Parameter("a") * exp(Parameter("k", -3, 3) * t))) @ space).solve()
        for t, space in ((x, DesignSpace.candidates(levels.levels, x)), (levels, DesignSpace(levels)))
    ]
    assert_proves(results[0], results[1].value)


def test_terms_that_are_dependent_on_the_list():
    space = DesignSpace.candidates([[-1, -1], [-1, 1], [1, -1], [1, 1]], x, y)
    assert_proves((Estimation(PolyModel.quadratic(x, y)) @ space).solve(), 1)
    with pytest.raises(IndistinguishableError):
        against(x**2, [1], space).solve()


def test_one_odd_row_among_thousands_is_found():
    rows = np.vstack([np.column_stack([ROWS[:, 0], ROWS[:, 0]]), [0.1, 0.102]])
    assert_proves(against(y, [1, x], DesignSpace.candidates(rows, x, y)).solve(), 1e-6)


def test_a_list_crosses_with_levels():
    switch = Factor("z", levels=[0, 1])
    s, t = ROWS[:50].repeat(2, axis=0).T
    result = against(
        x * switch, [1, x, y, switch], DesignSpace(switch) & DesignSpace.candidates(ROWS[:50], x, y)
    ).solve()
    assert_proves(result, grid_optimum(s * np.tile([0, 1], 50), [1, s, t, np.tile([0, 1], 50)]))


@pytest.mark.parametrize("factors", [[x], [x, y], [x, y, z]])
def test_files_plots_and_sheets(tmp_path, factors):
    rows = np.random.default_rng(2).uniform(-1, 1, (60, len(factors)))
    np.savetxt(tmp_path / "list.csv", rows, delimiter=",", header=",".join(map(str, factors)), comments="")
    problem = against(x**2, [1, *factors], DesignSpace.candidates(tmp_path / "list.csv", *factors))
    result = problem.solve()
    result.save(tmp_path / "result.json")
    assert_proves(Result.load(tmp_path / "result.json"), grid_optimum(rows[:, 0] ** 2, [1, *rows.T]))
    result.exact(8, max_replicates=1).to_csv(tmp_path / "runs.csv")
    assert is_listed(Design.from_csv(tmp_path / "runs.csv", problem.space), rows) and result.plot().axes


listed = DesignSpace.candidates(ROWS[:9], x, y)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: DesignSpace.candidates([[0, 2]], x, y), InputError, "candidate 0, 2 is outside y"),
        (lambda: DesignSpace.candidates(np.empty((0, 2)), x, y), InputError, "empty"),
        (lambda: DesignSpace.candidates(ROWS, x, y, z), InputError, "3 factor"),
        (lambda: DesignSpace.candidates(x, y), SpellingError, "rows come first"),
        (lambda: listed & (x + y >= 2), InputError, "no candidate meets"),
        (lambda: listed & DesignSpace(z), SpellingError, "needs levels"),
        (lambda: listed & listed, SpellingError, "Two lists"),
        (lambda: Design(listed, [[0, 0]]), InputError, "not among the candidates"),
        (lambda: Relaxation(against(x * y, [1], listed)), InputError, "no relaxation"),
    ],
)
def test_bad_lists(make, error, words):
    with pytest.raises(error, match=words):
        make()
