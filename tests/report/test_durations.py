"""Durations become numbers in their factor's unit."""

from datetime import datetime, time, timedelta

import numpy as np
import pandas
import pytest

from polydisc import Design, DesignSpace, Factor, InputError, Runs


def space_in(unit):
    return DesignSpace(Factor("time", -1e6, 1e6, unit=unit))


@pytest.mark.parametrize(
    ("heading", "text", "unit", "value"),
    [
        ("time", "0:06:00", "h", 0.1),
        ("time", "26:00:00", "hours", 26),
        ("time", "-0:30:00", "min", -30),
        ("time", "0:00:00,9", "ms", 900),
        ("time", "1 days 02:00:00", "h", 26),
        ("time", "1 day, 12:00:00", "d", 1.5),
        ("time", "-1 days +23:45:00", "min", -15),
        ("time", "1:30", "h", 1.5),
        ("time", "01:30.5", "s", 90.5),
        ("time (h:mm)", "1:30", "min", 90),
        ("time [mm:ss]", "1:30", "min", 1.5),
        ("time\nmm:ss", "1:30", "h", 0.025),
        ("time (min)", "1:30:00", None, 90),
        ("time", "1 h 30 min", "min", 90),
        ("time", "PT1H30M", "h", 1.5),
    ],
)
def test_text(file, heading, text, unit, value):
    assert Runs.read(file(f'{heading}\n"{text}"\n'), space_in(unit)).points.tolist() == [[value]]


@pytest.mark.parametrize(
    ("text", "unit", "words"),
    [
        ("0:15:00", None, "no unit .* unit='h'"),
        ("0:15:00", "m", "'m' is none of"),
        ("0:15:00", "mS", "'mS' is none of"),
        ("0:15:00", "month", "'month' is none of"),
        ("1:30", "min", "hours and minutes, or minutes and seconds"),
        ("1:75:00", "h", "not a number"),
        ("9:30 AM", "h", "time of day"),
        ("1.200 s", "h", "not a number"),
    ],
)
def test_what_has_no_one_value(file, text, unit, words):
    with pytest.raises(InputError, match=f"row 2, column 'time'.*{words}"):
        Runs.read(file(f"time\n{text}\n"), space_in(unit))


def test_a_response_takes_the_unit_of_its_heading(file):
    runs = Runs.read(file("time,lag (min)\n1,0:01:30\n"), space_in("h"), response="lag")
    assert runs.responses.tolist() == [1.5]


def test_cells_of_a_workbook(workbook):
    def formats(sheet):
        for cell, code in {"A4": "mm:ss.0", "A5": "h:mm", "A6": '0.0 "mins"', "A7": "[Red]0.0E+00"}.items():
            sheet[cell].number_format = code

    rows = [["time"], [time(0, 6)], [timedelta(hours=26)], [1.5 / 86400], [1.5], [7], [8]]
    runs = Runs.read(workbook(rows, formats), space_in("min"))
    assert runs.points.ravel().tolist() == [6, 1560, 0.025, 2160, 7, 8]
    with pytest.raises(InputError, match=r"2024-05-01.*a date"):
        Runs.read(workbook([["time"], [datetime(2024, 5, 1)]]), space_in("h"))


@pytest.mark.parametrize("ticks", ["s", "ns"])
def test_frames_and_arrays(ticks):
    space, lengths = space_in("h"), np.array([900, 93600], "m8[s]").astype(f"m8[{ticks}]")
    frame = pandas.DataFrame({"time": lengths, "y": [1, 2]})
    found = [Runs(space, each) for each in (lengths, list(lengths), frame["time"], frame["time"].tolist())]
    for each in (frame, frame.set_index("time"), frame.astype(object)):
        found += [Runs.from_frame(each, space), Design.from_frame(each, space), Runs(space, each), Design(space, each)]
    assert [each.points.tolist() for each in found] == [[[0.25], [26]]] * len(found)
    with pytest.raises(InputError, match="no unit"):
        Runs(space_in(None), frame)
    with pytest.raises(InputError, match="durations"):
        Runs(space, [1, 2], lengths)
