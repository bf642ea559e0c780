"""Files of runs as people keep them, and runs that lie outside the design space."""

import doctest
import io

import numpy as np
import openpyxl
import pandas
import pytest
from scipy.optimize import minimize_scalar

from polydisc import (
    Design,
    DesignSpace,
    DiscriminationProblem,
    Estimation,
    Factor,
    InputError,
    Model,
    Parameter,
    PolydiscWarning,
    PolyModel,
    Result,
    Runs,
    exp,
    log,
)
from polydisc.modeling import design as design_module
from polydisc.modeling import runs as runs_module
from tests.support import against, assert_proves, lack_of_fit, parabola, x

oven = DesignSpace(Factor("temp", 0, 80, unit="°C"), Factor("time", 1, 90, unit="min"))
POINTS, YIELDS = [[20, 5], [80, 5], [50, 9]], [61, 70, 66]


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "runs.csv").write_text(text, encoding="utf-8")
        return tmp_path / "runs.csv"

    return written


def assert_is_the_study(runs):
    assert runs.points.tolist() == POINTS and runs.responses.tolist() == YIELDS


@pytest.mark.parametrize(
    "text",
    [
        "Oven study\n,Factor 1,Factor 2,Response 1\nRun,A:temp,B: time,R1:Yield (%)\n"
        ",deg C,[min],%\n2,20,5,61\n1,80,5,70\n3,50,9,66\n",
        "temp;time;yield\n20,0;5;61%\n80;5;70 %;;door open\n50;9;66;smelled burnt\n;;;;0,4\n",
        "temp,time,yield\n20,5,61\n\n80,5,70\ntemp,time,yield\n50,9,66\n\nOperators,,\nAB,CD,\n",
        '"temp","time","yield"\n"4",20,5,61\n"7",80,5,70\n"9",50,9,66\n',
        '"temp" "time" "yield"\n"1" 20 5 61\n"2" 80 5 70\n"3" 50 9 66\n',
        '"","temp","time","yield"\n"1",20,5,61\n"2",80,5,70\n"3",50,9,66\n',
        "temp,time,yield\n20,5,61,\n80,5,70,\n50,9,66,\n",
        "weight,temp,time,yield,exclude\n210,20,5,61,\n260,80,5,70,no\n275,50,9,66,\n",
    ],
)
def test_layouts_that_need_no_warning(file, text):
    assert_is_the_study(Runs.read(file(text), oven, response="yield"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("temp,time,yield\n20,5,61\n30,5,NA\n80,5,70\n40,5,\n50,9,66\n", "rows 3, 5 for want of a response"),
        ("Use,temp,time,yield\nyes,20,5,61\nNo,30,5,12\nyes,80,5,70\nyes,50,9,66\n", "row 3 as marked"),
        ("run,temp,time,yield\n1,20,5,61\n2,80,5,70\n3,50,9,66\nMean,50,6.3,65.7\n", "row 5 as a summary"),
        ("temp,time,yield\n20,5,61\n80,5,70\n50,9,66\n\nLimits\n0,1,\n80,90,\n", "rows 7, 8 below the table"),
        (
            "id,temp/C,time,yield\nmin,20,5,61\nmax,80,5,70\nmid,50,9,66\nStd. Dev.,30,2,4\nMin,20,5,61\n",
            "rows 5, 6 as",
        ),
        ("temp,time,yield,status\n20,5,61,ok\n30,5,9,Failed\n80,5,70,\n50,9,66,ok\n", "row 3 as marked"),
        ("block,temp,time,yield\n1,20,5,61\n1,80,5,70\n2,50,9,66\n", "blocks='block'"),
        ("count,temp,time,yield\n3,20,5,61\n1,80,5,70\n2,50,9,66\n", "each row is one run"),
    ],
)
def test_what_is_skipped_is_named(file, text, words):
    with pytest.warns(PolydiscWarning, match=words):
        assert_is_the_study(Runs.read(file(text), oven, response="yield"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("temp,time,yield\nK,min,%\n20,5,61\n", "'K' is not a number, nor the factor's unit"),
        ("temp,time,yield\n20,5,<1\n", "row 2, column 'yield'"),
        ("temp,time,yield\n20,5,61\n8O,5,70\n", "row 3, column 'temp'"),
        ("temp,time,yield\n20,5,\n", "Fill them in"),
        ("temp,time,result\n20,5,61\n", "no column headed 'yield'"),
        ("temp,time,yield\n1,20,5,\n2,80,5,\n", "row name"),
        ("temp,time,yield\n-1,-1,3\n1,-1,4\n0,0,5\n", "coded=True"),
    ],
)
def test_what_cannot_be_read_is_an_error(file, text, words):
    with pytest.raises(InputError, match=words):
        Runs.read(file(text), oven, response="yield")


def test_workbooks_and_frames(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    data = book.create_sheet("data")
    for row in [
        ["Oven"],
        [],
        ["temp", "time", "yield"],
        *([*point, y] for point, y in zip(POINTS, YIELDS, strict=True)),
    ]:
        data.append(row)
    data["B5"] = None
    data.merge_cells("B4:B5")
    book.save(tmp_path / "runs.xlsx")
    assert_is_the_study(Runs.read(tmp_path / "runs.xlsx", oven, response="yield"))
    assert len(Design.from_csv(tmp_path / "runs.xlsx", oven)) == 3
    frame = pandas.DataFrame(POINTS, columns=["temp", "time"]).assign(y=YIELDS, z=1)
    assert_is_the_study(Runs.from_frame(frame, oven, response="y"))
    assert Runs.from_frame(frame, oven, response=["y", "z"]).responses["z"].tolist() == [1, 1, 1]


@pytest.mark.parametrize("module", [runs_module, design_module])
def test_the_examples_in_the_docstrings(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed


def test_a_frames_index_and_headings():
    frame = pandas.DataFrame(POINTS, columns=["temp", "time"]).assign(y=YIELDS)
    kept = frame.set_index("temp", drop=False)
    for same in (frame.set_index("temp"), frame.set_index(["time", "temp"]), kept, frame.T):
        assert_is_the_study(Runs.from_frame(same, oven, response="y"))
    with pytest.warns(PolydiscWarning, match="row mean as a summary"):
        summed_up = pandas.concat([frame, frame.describe().loc[["mean"]]])
        assert_is_the_study(Runs.from_frame(summed_up, oven, response="y"))
    with pytest.warns(PolydiscWarning, match="row 3 as marked"):
        flagged = pandas.concat([frame, frame[:1]], ignore_index=True).assign(include=[1.0, 1, 1, 0])
        assert_is_the_study(Runs.from_frame(flagged, oven, response="y"))
    wide = [pandas.read_csv(io.StringIO(f"x,y,{heading}\n0,1,2\n")) for heading in ("y", "")]
    wide.append(pandas.DataFrame([[0, 1, 2]], columns=pandas.MultiIndex.from_tuples([("x", ""), ("y", 1), ("y", 2)])))
    for each in wide:
        assert Runs.from_frame(each, DesignSpace(x), response="y", replicates=True).responses.tolist() == [1, 2]


def test_a_missing_response_keeps_the_others(file):
    with pytest.warns(PolydiscWarning, match="row 4 for want of a response"):
        read = Runs.read(file("x,A,B\n-1,1,2\n0,3,\n0.5,,NA\n1,#N/A,6\n"), DesignSpace(x), response=["A", "B"])
    found = [read]
    for gap in (None, np.nan, pandas.NA):
        found.append(Runs(read.space, [-1, 0, 1], {"A": [1, 3, gap], "B": [2, gap, 6]}))
    found.append(Runs(read.space, [-1, 0, 1], pandas.DataFrame(read.responses).astype("Float64")))
    for runs in found:
        np.testing.assert_array_equal([runs.responses["A"], runs.responses["B"]], [[1, 3, np.nan], [2, np.nan, 6]])
    for responses in ([1, None], {"A": [1, None]}, {"A": [1, None], "B": [1, None]}, {"A": [1, np.inf], "B": [1, 1]}):
        with pytest.raises(InputError, match=r"NaN|finite"):
            Runs(read.space, [0, 1], responses)
    with pytest.raises(InputError, match="no values of 'B'"):
        Runs.read(file("x,A,B\n0,1,\n"), read.space, response=["A", "B"])
    with pytest.raises(InputError, match="row 3 lacks a cell"):
        Runs.read(file("x A B\n0 1 2\n1   2\n"), read.space, response=["A", "B"])


def test_a_frame_of_given_runs_is_checked_as_a_plan():
    def two_more_after(given):
        return DiscriminationProblem(parabola().comparison, parabola().space, given=given, new_runs=2)

    with pytest.warns(PolydiscWarning, match="amounts=False"):
        two_more_after(pandas.DataFrame({"x": [-1, 1], "weight": [210, 260]}))
    with pytest.raises(InputError, match="empty"):
        two_more_after(pandas.DataFrame({"x": [-1, 1], "count": [0, 0]}))
    with pytest.warns(PolydiscWarning, match="outside"):
        given = two_more_after(pandas.DataFrame({"x": [-1, 2], "count": [3, 1]}).set_index("x")).given
    assert given.points.tolist() == [[-1], [2]] and given.counts.tolist() == [3, 1]


def test_a_sheet_goes_out_empty_and_comes_back_filled(tmp_path):
    parabola().solve().exact(8, blocks=2).to_csv(tmp_path / "runs.csv", response="y")
    header, *rows = (tmp_path / "runs.csv").read_text().splitlines()
    (tmp_path / "runs.csv").write_text("\n".join([header, *(f"{row}{k}" for k, row in enumerate(rows))]))
    runs = Runs.read(tmp_path / "runs.csv", DesignSpace(x), response="y", blocks="block")
    assert runs.responses.tolist() == list(range(8)) and runs.blocks.tolist() == [1] * 4 + [2] * 4


def test_a_plan_whose_weights_look_like_responses(file):
    path = file("x,weight\n-1,210\n0,260\n1,275\n")
    with pytest.warns(PolydiscWarning, match="amounts=False"):
        assert Design.from_csv(path, DesignSpace(x)).counts.sum() == 745
    assert [Design.from_csv(path, DesignSpace(x), amounts=each).counts.sum() for each in (True, False)] == [745, 3]
    with pytest.warns(PolydiscWarning, match="replicate's number"):
        Design.from_csv(file("x,replicates\n0,1\n0,2\n1,1\n1,2\n"), DesignSpace(x))
    shifted = Design.from_csv(file('"temp","time","y"\n"1",20,5,\n"2",80,5,\n'), oven)
    assert shifted.points.tolist() == [[20, 5], [80, 5]]


parts = [Factor(name, 0, 1) for name in "abc"]
blend = DesignSpace.mixture(*parts)


def test_coded_values_and_rounded_mixtures(file):
    assert Runs.read(file("temp,time\n-1,1\n0.5,-1\n"), oven, coded=True).points.tolist() == [[0, 90], [60, 1]]
    assert Runs(blend, [[0.33, 0.33, 0.33], [0.667, 0.334, 0]]).points.sum(axis=1) == pytest.approx([1, 1])
    with pytest.warns(PolydiscWarning, match="outside the design space, but kept, is row 0"):
        assert Runs(blend, [[0.33, 0.33, 0.31]]).points.sum() == pytest.approx(0.97)


t, n = Factor("t", 1, 5), Factor("t", levels=[1, 2, 5])


@pytest.mark.parametrize(
    ("space", "truth", "function", "allowed"),
    [
        (DesignSpace(t), log(t), np.log, np.linspace(1, 5, 4001)),
        (DesignSpace(t) & (t**2 >= 9), t**3, lambda t: t**3, np.linspace(3, 5, 2001)),
        (DesignSpace(n), exp(n / 2), lambda t: np.exp(t / 2), [1, 2, 5]),
        (DesignSpace.candidates([1, 2, 5], t), t**2, np.square, [1, 2, 5]),
    ],
)
def test_runs_outside_count_and_new_ones_stay_inside(tmp_path, space, truth, function, allowed):
    given = [0.5, 0.5, 0.5, 7, 7, 7]
    with pytest.warns(PolydiscWarning, match="outside"):
        result = against(truth, [1, space.factors[0]], space).solve(given=given, new_runs=2)
    plans = (np.r_[given, new, new] for new in allowed)
    assert_proves(result, max(lack_of_fit(function(each), np.vander(each, 2), np.ones(8)) for each in plans), 1e-6)
    result.save(tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").certificate.optimal
    assert (
        all(point in space for point in result.exact(2).points) and 0.05 < result.exact(2).power(result.value**0.5) < 1
    )


def test_a_run_off_a_mixtures_plane_lets_the_rival_use_its_intercept():
    a, b, c = parts
    with pytest.warns(PolydiscWarning, match="outside"):
        runs = Runs(blend, [[0.4, 0.4, 0.4]])
    assert_proves(against(a * b, [1, a, b, c], blend).solve(given=runs, new_runs=3), 3 / 4 / 64)


def test_axial_points_with_a_nonlinear_rival_and_with_estimation():
    with pytest.warns(PolydiscWarning, match="outside"):
        runs = Runs(DesignSpace(x), [-1.5, 1.5])
    result = (Estimation(PolyModel.quadratic(x)) @ DesignSpace(x)).solve(given=runs, new_runs=1)
    assert_proves(result, (6.75**2 / 27) ** (1 / 3))
    result = ((Model(2 + x) | Model(Parameter("a") * exp(Parameter("k", 0, 2) * x))) @ DesignSpace(x)).solve(
        given=runs, new_runs=1
    )
    points, weights = np.r_[-1.5, 1.5, result.design.points[:, 0]], np.r_[1, 1, result.design.weights]
    least = minimize_scalar(
        lambda k: lack_of_fit(2 + points, np.exp(k * points)[:, None], weights), bounds=(0, 2), options={"xatol": 1e-9}
    )
    assert_proves(result, least.fun)
