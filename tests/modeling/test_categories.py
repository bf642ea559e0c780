"""Named categories, from the declaration to the sheet and the saved file."""

import csv
import pickle

import numpy as np
import pandas
import pytest

from polydisc import (
    Certificate,
    Design,
    DesignSpace,
    Estimation,
    Factor,
    InputError,
    Model,
    Parameter,
    PolyModel,
    Result,
    SpellingError,
    exp,
)
from tests.support import assert_proves, grid_optimum, x

solvent = Factor("solvent", levels=["water", "ethanol", "acetone"])
space, ethanol = DesignSpace(x, solvent), solvent.indicator("ethanol")
problem = (PolyModel(x * ethanol) | PolyModel.linear(x, solvent)) @ space


def test_shortcuts_expand_categories():
    stirrer = Factor("stirrer", levels=["off", "on"])
    assert str(PolyModel.linear(x, solvent).terms) == "(1, x, solvent[ethanol], solvent[acetone])"
    assert len(PolyModel.interactions(x, solvent, stirrer).terms) == 1 + 4 + 5
    assert len(PolyModel.quadratic(x, solvent, stirrer).terms) == 1 + 4 + 5 + 1
    assert solvent.levels == ("water", "ethanol", "acetone")


@pytest.mark.parametrize("count", [1, 2, 5, 30])
def test_any_number_of_categories_is_estimated_by_equal_weights(count):
    variety = Factor("variety", levels=[f"v{k}" for k in range(count)])
    result = (Estimation(PolyModel.linear(x, variety)) @ DesignSpace(x, variety)).solve()
    assert_proves(result, float(count) ** (-count / (count + 1)))


@pytest.mark.parametrize(
    ("constraint", "allows"),
    [
        (x * ethanol <= 0.2, lambda x, k: (k != 1) | (x <= 0.2)),
        (solvent != "water", lambda x, k: k != 0),
        (solvent == "acetone", lambda x, k: k == 2),
        (x >= solvent.indicator("acetone") - 1 + ethanol / 2, lambda x, k: x >= (k == 2) - 1 + (k == 1) / 2),
    ],
)
def test_constraints_against_a_grid(constraint, allows):
    truth = x**2 * (1 + ethanol) + x * solvent.indicator("acetone")
    result = ((PolyModel(truth) | PolyModel.linear(x, solvent)) @ (space & constraint)).solve()
    t, k = np.tile(np.arange(-1000, 1001) / 1000, 3), np.repeat([0, 1, 2], 2001)
    t, k = t[allows(t, k)], k[allows(t, k)]
    assert_proves(result, grid_optimum(t**2 * (1 + (k == 1)) + t * (k == 2), [1, t, k == 1, k == 2]), 1e-5)
    assert allows(*result.design.points.T).all()


def test_categories_inside_functions_and_nonlinear_models_are_like_levels():
    def solved(factor, is_on):
        truth = exp(x * (1 + is_on))
        rivals = (
            PolyModel.linear(x, factor),
            Model(Parameter("a") * exp(Parameter("k", 0, 3) * x) + Parameter("b") * is_on),
        )
        return [((Model(truth) | rival) @ DesignSpace(x, factor)).solve() for rival in rivals]

    named, coded = Factor("c", levels=["-", "+"]), Factor("c", levels=[0, 1])
    for result, expected in zip(solved(named, named.indicator("+")), solved(coded, coded), strict=True):
        assert_proves(result, expected.value)


def test_names_show_in_tables_frames_plots_verdicts_and_files(tmp_path):
    result = problem.solve()
    assert "ethanol" in str(result.design) and "ethanol" in set(result.design.to_frame()["solvent"])
    assert [label.get_text() for label in result.plot().axes[0].get_yticklabels()] == list(solvent.levels)
    assert "solvent = ethanol" in str(Certificate(problem, Design(space, [[-1, "water"], [1, "water"]])))
    result.save(tmp_path / "result.json")
    assert '"ethanol"]' in (tmp_path / "result.json").read_text().split('"design"')[1]
    for copy in (Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert copy.certificate.optimal and str(copy) == str(result)


@pytest.mark.parametrize("levels", [["-", "+"], ["2", "1"], ["=a", "b, c"], ["mean", "Total"], ["a", "A"], ["é", "NA"]])
def test_sheets_carry_any_name(tmp_path, levels):
    c = Factor("c", levels=levels)
    own = DesignSpace(c, x)
    sheet = (Estimation(PolyModel.interactions(c, x)) @ own).solve().exact(4).to_csv(tmp_path / "runs.csv")
    with open(tmp_path / "runs.csv", encoding="utf-8-sig") as file:
        assert {row["c"].lstrip("'") for row in csv.DictReader(file)} == set(levels)
    for back in (Design.from_csv(tmp_path / "runs.csv", own), Design.from_frame(sheet.to_frame(), own)):
        assert (back.points == sheet.points).all()


def test_points_may_give_names_or_positions(tmp_path):
    (tmp_path / "plan.csv").write_text("x;Solvent\n0,5; ETHANOL\n")
    frame = pandas.DataFrame({"solvent": pandas.Categorical(["ethanol"]), "x": [0.5]})
    designs = [
        Design(space, points) for points in ([[0.5, "ethanol"]], [[0.5, 1]], frame, {"x": 0.5, "solvent": "ethanol"})
    ]
    assert all(each.points.tolist() == [[0.5, 1]] for each in [*designs, Design.from_csv(tmp_path / "plan.csv", space)])
    reordered = DesignSpace(Factor("solvent", levels=["ethanol", "water"]), x)
    assert problem.evaluate(
        Design(reordered, [[c, t] for c in ("water", "ethanol") for t in (-1, 1)])
    ) == pytest.approx(0.25)


def test_an_unknown_level_in_a_file_names_its_cell(tmp_path):
    (tmp_path / "plan.csv").write_text("x,solvent\n0,water\n1,toluene\n")
    with pytest.raises(InputError, match="row 3, column 'solvent': 'toluene' is not a level"):
        Design.from_csv(tmp_path / "plan.csv", space)


@pytest.mark.parametrize(
    "make",
    [lambda: solvent + 1, lambda: x * solvent, lambda: solvent**2, lambda: exp(solvent), lambda: solvent <= 1,
     lambda: PolyModel([1, solvent]), lambda: Model(solvent), lambda: -solvent, lambda: np.sqrt(solvent)],
)  # fmt: skip
def test_categories_have_no_arithmetic(make):
    with pytest.raises(SpellingError, match=r"solvent.indicator\('water'\)"):
        make()


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: solvent.indicator("toluene"), InputError, "no level 'toluene'"),
        (lambda: Design(space, [[0, "toluene"]]), InputError, "no level 'toluene'"),
        (lambda: x.indicator("a"), SpellingError, "no named categories"),
        (lambda: Factor("c", levels=["a", 1]), SpellingError, "all numbers or all text"),
        (lambda: Factor("c", levels="ab"), SpellingError, "list of levels"),
        (lambda: Factor("c", levels=["a", ""]), InputError, "empty"),
    ],
)
def test_bad_levels(make, error, words):
    with pytest.raises(error, match=words):
        make()
