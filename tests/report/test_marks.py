"""Summaries, flags, statistics and units that stand beside the runs. A warning that a test does not expect fails it."""

import statistics

import pandas
import pytest
from openpyxl.styles import Font

from polydisc import DesignSpace, Factor, InputError, PolydiscWarning, Runs

HOURS = DesignSpace(Factor("time", 0, 24, unit="h"))
STUDY = [(0.5, 10.5), (1, 18.2), (2, 30.1), (4, 41.7), (8, 48.3), (12, 50.9)]
PAIRS = [(time, [conc, round(conc + 0.7 * time + 1, 2)]) for time, conc in STUDY]


def read(path, response="conc", **options):
    runs = Runs.read(path, HOURS, response=response, **options)
    return list(zip(runs.points.ravel().tolist(), runs.responses.tolist(), strict=True))


def read_and_warnings(path, **options):
    with pytest.warns(PolydiscWarning) as caught:
        runs = read(path, **options)
    return runs, " ".join(str(warning.message) for warning in caught)


def table(header, row="{t},{y}", below=""):
    rows = [row.format(i=k + 1, letter="ABCDEF"[k], t=time, y=conc) for k, (time, conc) in enumerate(STUDY)]
    return "\n".join([header, *rows, below])


@pytest.mark.parametrize("subheadings", ["", ",Rep 1,Rep 2,Mean,SD,N\n", ",a,b,Keskiarvo,Hajonta,lkm\n"])
def test_statistics_beside_replicates_are_no_runs(file, subheadings):
    rows = [f"{t},{y[0]},{y[1]},{statistics.mean(y):.2f},{statistics.stdev(y):.2f},2" for t, y in PAIRS]
    runs, said = read_and_warnings(file(f"time,conc\n{subheadings}" + "\n".join(rows)), replicates=True)
    assert runs == [(time, conc) for time, pair in PAIRS for conc in pair] and "columns 4, 5, 6" in said


def test_a_mean_in_front_of_its_replicates(workbook):
    rows = [["time", "conc"], *([time, statistics.mean(pair), *pair] for time, pair in PAIRS)]
    runs, said = read_and_warnings(workbook(rows, lambda sheet: sheet.merge_cells("B1:D1")), replicates=True)
    assert runs == [(time, conc) for time, pair in PAIRS for conc in pair] and "column 2" in said


@pytest.mark.parametrize("header", ["time,conc,,\n,Mean,SD,N", "time,conc,,"])
def test_statistics_without_replicates(file, header):
    path = file(table(header, "{t},{y},1.{i},3"))
    with pytest.raises(InputError, match=r"no replicates.*replicates=False"):
        read(path, replicates=True)
    runs, said = read_and_warnings(path)
    assert runs == STUDY and "replicates=False" in said and "replicates=True" not in said


def test_replicates_with_unknown_names_are_pointed_out(file):
    path = file(table("time,conc,\n,Keskiarvo,Hajonta", "{t},{y},1.{i}"))
    assert "If they are statistics" in read_and_warnings(path, replicates=True)[1]


@pytest.mark.parametrize(
    "text",
    ["time,conc,,\n1,10,11,12\n2,20,21,22\n", "time,conc,,\n1,5,5,5\n2,7,7,7\n", "time,conc,,\n1,1,2,1\n2,3,4,4\n"],
)
def test_replicates_that_only_resemble_a_mean(file, text):
    assert len(read(file(text), replicates=True)) == 6


@pytest.mark.parametrize("label", ["{i}", "R{i}", "{letter}", ""])
@pytest.mark.parametrize("below", ["Min,0.5,10.5\nMax,12,50.9", "lkm,6,6\nPienin,0.5,10.5\nSuurin,12,50.9"])
def test_extremes_and_counts_are_summaries(file, label, below):
    runs, said = read_and_warnings(file(table("id,time,conc", label + ",{t},{y}", below)))
    assert runs == STUDY and "as a summary" in said


def test_words_below_numbered_runs_that_do_not_add_up_are_runs(file):
    runs, said = read_and_warnings(file(table("id,time,conc", "{i},{t},{y}", "blank,0,0.2\nlate,20,52")))
    assert runs == [*STUDY, (0, 0.2), (20, 52)] and "kept rows 8, 9" in said
    assert len(read(file(table("id,time,conc", "R{i},{t},{y}", "blank,0,0.2")))) == 7


@pytest.mark.parametrize(("heading", "kept", "dropped"), [("include", "1", "0"), ("exclude", "", "x")])
@pytest.mark.parametrize("mean", ["Moyenne", "Średnia"])
def test_summaries_of_the_runs_that_count(file, heading, kept, dropped, mean):
    below = f"7,16,99.9,{dropped}\n{mean},4.58,33.28,\nÉcart-type,4.54,16.51,"
    runs, said = read_and_warnings(file(table(f"id,time,conc,{heading}", "{i},{t},{y}," + kept, below)))
    assert runs == STUDY and "rows 9, 10 as a summary" in said


@pytest.mark.parametrize(
    ("heading", "kept", "dropped"),
    [
        *((heading, "FALSE", "TRUE") for heading in ("Omitted", "Rejected", "Masked", "is_outlier", "IsExcluded")),
        *((heading, "Y", "N") for heading in ("Include in fit", "Use (Y/N)")),
        ("QC", "pass", "fail"),
        ("Flag", "", "outlier"),
        ("Verwenden", "ja", "nein"),
        ("Ausreißer", "", "x"),
        ("BLQ", "0", "1"),
    ],
)
def test_flags_that_are_known(file, heading, kept, dropped):
    runs, said = read_and_warnings(file(table(f"time,conc,{heading}", "{t},{y}," + kept, f"16,99,{dropped}")))
    assert runs == STUDY and "skipped row 8" in said


@pytest.mark.parametrize("heading", ["Hylätty", "Flag", ""])
@pytest.mark.parametrize(
    ("usual", "odd"), [("kyllä", "ei"), ("0", "1"), ("", "x"), ("", "*"), ("x", ""), ("ok", "huono")]
)
def test_a_column_with_the_shape_of_a_flag(file, heading, usual, odd):
    runs, said = read_and_warnings(
        file(table(f"time,conc,{heading},id", "{t},{y}," + usual + ",{i}", f"16,99,{odd},7"))
    )
    assert runs == [*STUDY, (16, 99)] and "kept row 8 though marked" in said


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [("note", "", "new vial"), ("by", "AB", "CD"), ("day", "1", "2"), ("CenterPt", "1", "0"), ("lot", "A", "B")],
)
def test_ordinary_columns_get_no_warning(file, heading, usual, odd):
    assert len(read(file(table(f"time,conc,{heading}", "{t},{y}," + usual, f"16,99,{odd}")))) == 7


@pytest.mark.parametrize(
    "text", [table("C,ID,TIME,DV", ",1,{t},{y}", "Cbad sample,1,16,99"), table("ID,TIME,DV", "1,{t},{y}", "C1,16,99")]
)
def test_rows_that_nonmem_ignores(file, text):
    runs, said = read_and_warnings(file(text), response="DV")
    assert runs == STUDY and "row 8 as commented out" in said


def test_several_responses_in_one_column(file):
    with pytest.raises(InputError, match=r"row 8, column 'DVID'.*several responses"):
        read(file(table("time,conc,DVID", "{t},{y},1", "2,300,2")))
    assert read_and_warnings(file(table("time,conc,CMT,MDV", "{t},{y},2,0", "0,.,1,1")))[0] == STUDY


def test_a_struck_through_run(workbook):
    def strike(cell):
        return lambda sheet: setattr(sheet[cell], "font", Font(strike=True))

    rows = [("time", "conc"), *STUDY]
    assert "row 3 though struck" in read_and_warnings(workbook(rows, strike("B3")))[1]
    assert "column 3 though struck" in read_and_warnings(workbook(zip(*rows, strict=True), strike("C2")))[1]


def test_units_in_formats(workbook):
    def formatted(**codes):
        def edit(sheet):
            for cell, code in codes.items():
                sheet[cell].number_format = code

        return workbook([("time", "conc"), *STUDY], edit)

    assert read(formatted(A2='0.0 "h"', A3='0" hours"', A4='"t = "0', B2='0.0 "mM"')) == STUDY
    for code in ('0.0 "min"', r"0.0\ \m\i\n", 'General" min"'):
        with pytest.raises(InputError, match=r"row 3.*in 'min' by the cell's format"):
            read(formatted(A3=code))
    with pytest.raises(InputError, match="an earlier one is in 'mM'"):
        read(formatted(B2='0.0 "mM"', B3='0.0 "nM"'))


@pytest.mark.parametrize("hours", [[1, 2], [24, 48]])
def test_timedeltas_that_pandas_saved(tmp_path, hours):
    path = tmp_path / "runs.xlsx"
    pandas.DataFrame({"time": pandas.to_timedelta(hours, unit="h"), "conc": [1, 2]}).to_excel(path)
    assert "timedelta in days" in read_and_warnings(path)[1]
    days = Runs.read(path, DesignSpace(Factor("time", 0, 9, unit="d")), response="conc").points.ravel()
    assert days * 24 == pytest.approx(hours)


@pytest.mark.parametrize("heading", ["time unit", "Time_Units", "unit"])
def test_units_in_a_column(file, heading):
    assert read(file(table(f"time,{heading},conc", "{t},hours,{y}"))) == STUDY
    with pytest.raises(InputError, match="the factor's unit is 'h'"):
        read(file(table(f"time,{heading},conc", "{t},min,{y}")))


@pytest.mark.parametrize(
    "header", ["time_h,conc_mg_L", "time / h,conc / mM", '"time, h","conc, µg/mL"', "time in hours,conc/mM"]
)
def test_units_behind_a_name(file, header):
    assert read(file(table(header))) == STUDY


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("time_min,conc", "the factor's unit is 'h'"),
        ('"time, min",conc', "the factor's unit is 'h'"),
        ("time_point,conc", "no column for the factor"),
        *((f"time,conc{ending}", "no column headed") for ending in ("_min", "_sd", "_A", "/dose")),
    ],
)
def test_endings_that_are_not_the_unit(file, header, words):
    with pytest.raises(InputError, match=words):
        read(file(table(header)))


def test_the_plain_heading_wins(file):
    assert read(file(table("time_h,time,conc_mM,conc", "9,{t},9,{y}"))) == STUDY
    assert read(file(table("time, h", "{t}, {y}")), response="h") == STUDY


def test_replicates_as_prism_heads_them(file):
    assert read(file("time,conc:Y1,conc:Y2\n1,10,11\n"), replicates=True) == [(1, 10), (1, 11)]
