"""Which rows and columns of a text file are the runs. A warning that a test does not expect fails it."""

import pytest

from polydisc import Design, DesignSpace, Factor, InputError, PolydiscWarning, Runs

TIME = Factor("time", 0, 100, unit="h")
HOURS = DesignSpace(TIME)
STUDY = [(1, 10), (3, 31)]


def read(path, **options):
    runs = Runs.read(path, HOURS, response="yield", **options)
    return list(zip(runs.points.ravel().tolist(), runs.responses.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "# time yield\n1 10\n3 31\n",
        "#time yield sd\n1 10 2\n3 31 2\n",
        "# time yield sd\n1 10 2\n3 31 2\n",
        "# time (h)  yield (%)\n1\t10\n3\t31\n",
        "# time,yield\n1,10\n3,31\n",
        "#\ttime\tyield\n1\t10\n3\t31\n",
        "% time yield\n1 10\n3 31\n",
        "// time;yield\n1;10\n3;31\n",
        "Data: yield,time\n10,1\n31,3\n",
        "Data:,yield,time\n10,1\n31,3\n",
        "Raw data: yield time\n10 1\n31 3\n",
        "Data: 1 Response (yield = mass)\n 2 Observations\nModel: yield = b1 * time + e\n b1 = 500 250\n\n"
        "Data:   yield    time\n   10.0E0   1E0\n   31.0E0   3E0\n",
        "# the time course of the yield in a pilot\ntime yield\n1 10\n# lunch\n3 31\n",
        "Study: time\ntime yield\n1 10\n3 31\n",
        "#,time,yield,note\n1,1,10\n2,3,31\n",
        "# time yield\n7 1 10\n8 3 31\n",
        "run,time,yield\n#1,1,10\n#2,3,31\n",
        "yield,time\n%,h\n10,1\n31,3\n",
        "time,yield\n1,10\n# stirred\n3,31\n",
        "time,1,3\nyield,10,31\n",
        "Pilot\nrun;a;b\ntime (h);1;3\nyield;10,0;31\n",
        "time,h,1,3\nyield,%,10,31\n",
        "kind,time,yield\n\nlow,1,10\n\nhigh,3,31\n",
        "time 1 3\nyield 10 31\n",
        "time,yield,include\n1,10,x\n3,31,x\n",
        "time,yield,exclude\n1,10,-\n3,31,FAUX\n",
        "time,AMT,yield\n1,100,10\n3,0,31\n",
    ],
)
def test_layouts_that_need_no_warning(file, text):
    assert read(file(text)) == STUDY


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,yield\n1,10\n3,31\n\ntime,purity\n1,91\n2,92\n", "rows 6, 7 below the table"),
        ("time,yield\n1,10\n3,31\ntime,purity\n1,91\n", "row 5 below the table"),
        ("time,yield\n1,10\n3,31\n\nyield,time\n9,91\n", "row 6 below the table"),
        ("time,yield\n1,10\n3,31\n\ntime (min),yield\n9,91\n", "row 6 below the table"),
        ("time,yield\n1,10\n3,31\n\ntime,yield,sd\n1,9,1\n2,9,1\n3,9,1\n", "rows 6, 7, 8 below the table"),
        ("time,yield\n1,10\n3,31\n\ntime,25,37\n1,9,1\n", "row 6 below the table"),
        ("# time yield\n1 10\n3 31\n\n# time purity\n1 91\n", "row 6 below the table"),
        ("Data: yield time\n10 1\n31 3\nData: purity time\n91 1\n", "row 5 below the table"),
        ("time,purity\n1,91\n\ntime,yield\n1,10\n3,31\n", "row 1 and the table that it heads"),
        ("time,purity\n" + "1,91\n" * 300 + "time,yield\n1,10\n3,31\n", "row 1 and the table that it heads"),
        ("time,yield\n1,10\n\ntime,yield\n3,31\n", "row 4 may start another table"),
        ("run,time,yield\n1,1,10\n\nStandards\n2,3,31\n", "row 4 may start another table"),
        *((f"run,time,yield\n1,1,10\n{mark}2,2,99\n3,3,31\n", "row 3 as commented") for mark in ("#", "// ", "%", ";")),
        ("time,yield\n#2,99\n1,10\n3,31\n", "row 2 as commented"),
        ("time yield\n1 10\n# 2 99\n3 31\n", "row 3 as commented"),
        ("C,time,yield\n.,1,10\nC,2,99\n.,3,31\n", "row 3 as commented"),
        ("run,time,yield\n1,1,10\n*2,3,31\n", "kept row 3 in spite of the mark"),
        ("TIME,AMT,yield,EVID\n0,100,0,1\n1,.,10,0\n2,.,0,2\n3,.,31,.\n", "rows 2, 4 as no observation"),
        ("TIME,yield,MDV\n1,10,0\n2,99,1.0\n3,31,0\n", "row 3 as no observation"),
        ("#ID TIME AMT yield\n1 0 100 0\n1 1 0 10\n1 3 0 31\n", "row 2 as no observation"),
        *(
            (f"time;yield;{heading}\n1;10;{kept}\n2;99;{dropped}\n3;31;{kept}\n", "row 3 as marked")
            for yes, no in [("1.0", "0.0"), ("1,00", "0,00"), ("VRAI", "FAUX"), ("ИСТИНА", "ЛОЖЬ"), ("TOSI", "EPÄTOSI")]
            for heading, kept, dropped in [("Include?", yes, no), ("exclude", no, yes), ("valid", yes, no)]
        ),
        ("time,yield,include\n1,10,\n2,99,no\n3,31,\n", "row 3 as marked"),
        ("time,yield,outlier\n1,10,0\n3,31,0.7\n", "'outlier', which is ignored"),
        ("time,yield,use\n1,10,indoor\n3,31,outdoor\n", "'use', which is ignored"),
        ("koe;time;yield\n1;1;10\n2;3;31\nKeskiarvo;;20,5\nHajonta;;14,8\n", "rows 4, 5 as a summary"),
        ("time,yield\n1,10\n3,31\n平均,20.5\n", "row 4 as a summary"),
        ("time,yield\n1,10\n3,31\n\nMedia,20.5\n", "row 5 as a summary"),
        ("time,yield\n1,10\n3,31\n,20.5\n", "row 4 as a summary"),
        ("n,time,yield\n1,1,10\n2,3,31\nСреднее,2,20.5\nСумма,4,41\nМакс,3,31\n", "rows 4, 5, 6 as a summary"),
        ("n,time,yield\nA,1,10\nB,3,31\n\nGemiddelde,2,20.5\n", "row 5 as a summary"),
        ("n,time,yield\n1,1,10\nVälisumma,,10\n2,3,31\n", "row 3 as a summary"),
        ("time,yield,\n1,10,11\n3,31,\n", "replicates=True"),
        ("time,yield,yield.1\n1,10,11\n3,31,32\n", "replicates=True"),
        ("time;yield\n1;1;10\n2;3;31\n", "replicates=True"),
    ],
)
def test_what_is_skipped_or_in_doubt_is_named(file, text, words):
    with pytest.warns(PolydiscWarning, match=words) as caught:
        assert read(file(text)) == STUDY
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,yield,include\n1,10,yes\n3,31,\n", "row 3, column 'include': '' does not say"),
        ("time,yield,include\n1,10,1\n3,31,0.5\n", "'0.5' does not say"),
        ("time,yield,include\n1,10,KWELI\n3,31,UONGO\n", "'KWELI' does not say"),
        ("time,yield,exclude\n1,10,KWELI\n3,31,UONGO\n", "as does every other cell"),
        ("time,yield,EVID\n1,10,dose\n", "column 'EVID'"),
        ("run,time,yield\n#1,1,10\nblank,3,31\n", "may comment the row out"),
        ("time,yield\n1,10\n#DIV/0!,20\n3,31\n", "error value"),
        ("time,yield\n1,#WERT!\n", "error value"),
        ("time,yield\n1,(1.5)\n", "minus sign"),
        ("time,yield\n1,1.5-\n", "minus sign"),
        ("time,yield\n2024-05-01,1\n", "a date"),
        ("time,yield\n1,10\ntwo,20\n3,31\n", "'two' is not a number"),
        ("time,yield\n1,10\n3,31\n,50\n", "row 4, column 'time'"),
        ("n,time,yield\nR1,1,10\nR2,3,31\nR3,,50\n", "row 4, column 'time'"),
        ("run no time yield\n1 1 10\n2 3 31\n", "more headings than the rows have cells"),
        ("#\ttime\tyield\tsd\n1\t10\t2\n3\t31\t2\n", "more headings than the rows have cells"),
        ("#,time,yield\n1,5\n2,6\n", "more headings than the rows have cells"),
        ("time,yield,yield\n1,10,11\n", "replicates=True"),
        ("time,yield_1,yield_2\n1,10,11\n", "replicates=True"),
        ("time,yield\n1,10,11\n", "replicates=True"),
        (",yield,\ntime,1,2\n1,10,11\n", "replicates=True"),
        ("time,1,3\nyield,10,x\n", "column 3, row 'yield'"),
    ],
)
def test_what_is_ambiguous_is_an_error(file, text, words):
    with pytest.raises(InputError, match=words):
        read(file(text))


def test_a_centre_point_is_no_summary(file):
    with pytest.warns(PolydiscWarning, match="kept row 4 as a run"):
        assert len(read(file("kind,time,yield\nlow,1,10\nhigh,3,30\nmid,2,20\n"))) == 3
    assert len(read(file("kind,time,yield\nlow,1,10\nhigh,3,30\nmid,2,24\n"))) == 3
    assert len(read(file("note,time,yield\n,1,10\n,3,30\nlate,2,40\n"))) == 3
    assert len(Design.from_csv(file("kind,time,count\nend,1,2\nend,3,2\nmid,2,2\n"), HOURS)) == 3


def test_a_note_that_is_a_factors_name_is_no_header(file):
    assert Runs.read(file("time,note,y\n1,time,9\n2,,17\n"), HOURS).points.tolist() == [[1], [2]]


def test_a_misspelt_category_is_no_summary(file):
    space = DesignSpace(Factor("solvent", levels=["water", "#2 oil"]))
    with pytest.raises(InputError, match="'watr' is not a level"):
        Runs.read(file("solvent,y\nwater,1\n#2 oil,2\nwatr,7\n"), space, response="y")
    with pytest.warns(PolydiscWarning, match="row 4 as a summary"):
        assert len(Runs.read(file("solvent,y\nwater,1\n#2 oil,2\nMedia,1.5\n"), space, response="y")) == 2


@pytest.mark.parametrize(
    "header",
    [
        "time,yield",
        "time,yield,,",
        "time,yield,Yield,yield",
        "time,yield,yield.1,yield.2",
        "time,yield1,yield2,yield3,yield mean",
        "time,yield (1),yield (2),yield (3)",
        "time,yield 1 (%),yield 2 (%),yield 3 (%)",
        "time,Rep 1 yield,Rep 2 yield,Rep 3 yield",
        "time,yield,,\n,1,2,3",
        "time,yield,,\n,rep 1,rep 2,rep 3",
        ",yield,,\ntime,rep 1,rep 2,rep 3",
    ],
)
def test_replicates_side_by_side(file, header):
    path = file(f"{header}\n1,10,11,12\n2,,21,NA\n")
    assert read(path, replicates=True) == [(1, 10), (1, 11), (1, 12), (2, 21)]


def test_replicates_of_several_responses_keep_their_blocks(file):
    path = file("day,time,A,,B,\nmon,1,1,2,3,4\ntue,2,5,,,8\n")
    runs = Runs.read(path, HOURS, response=["A", "B"], blocks="day", replicates=True)
    assert runs.points.ravel().tolist() == [1, 1, 2, 2] and runs.blocks.tolist() == ["mon", "mon", "tue", "tue"]
    assert str([runs.responses[name].tolist() for name in "AB"]) == "[[1.0, 2.0, 5.0, nan], [3.0, 4.0, nan, 8.0]]"


def test_what_is_no_replicate(file):
    path = file("time,CO,CO2\n1,10,99\n")
    assert Runs.read(path, HOURS, response="CO", replicates=False).responses.tolist() == [10]
    assert len(Runs.read(path, HOURS, response=["CO", "CO2"], replicates=True)) == 1
    with pytest.raises(InputError, match="differ in their units"):
        read(file("time,yield (g),yield (%)\n1,2,3\n"), replicates=True)
    with pytest.raises(InputError, match="needs response="):
        Runs.read(path, HOURS, replicates=True)


@pytest.mark.parametrize(
    "text", ["time,1,3\ncount,2,1\n", "# time count\n1 2\n3 1\n", "time,count\n1:00:00,2\n3:00,1\n", "time,1,1,3\n"]
)
def test_plans_take_the_same_layouts(file, text):
    design = Design.from_csv(file(text), HOURS)
    assert design.points.tolist() == [[1], [3]] and design.counts.tolist() == [2, 1]


def test_a_list_of_ranges_is_not_taken_for_the_plan(file):
    with pytest.warns(PolydiscWarning, match="row 1 and the table"):
        design = Design.from_csv(file("Factor,time\nLow,0\nHigh,9\n\nrun,time,note\n1,1,\n2,2,\n3,3,\n"), HOURS)
    assert design.points.ravel().tolist() == [1, 2, 3]
    with pytest.warns(PolydiscWarning, match="each column is taken for a run"):
        Design.from_csv(file("Factor,Low,High\ntime,0,9\n"), HOURS)
