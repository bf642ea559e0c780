"""Worksheets, merged cells and formulas; files that are damaged or too large."""

import random
import warnings
import zipfile

import pandas
import pytest
from openpyxl.styles import Font

from polydisc import Design, DesignSpace, Factor, InputError, LimitError, PolydiscWarning, Runs
from polydisc.report.sheets import limits
from tests.test_docs import ROOT

HOURS = DesignSpace(Factor("time", 0, 100, unit="h"))
ROWS = [["time", "yield"], [1, 10], [2, 20]]
SHEET = "xl/worksheets/sheet1.xml"


def yields(path, **options):
    return Runs.read(path, HOURS, response="yield", **options).responses.tolist()


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in changes:
        assert old in parts[SHEET]
        parts[SHEET] = parts[SHEET].replace(old, new)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


def merged(*ranges):
    return lambda sheet: [sheet.merge_cells(each) for each in ranges]


def test_a_merged_response_is_one_measurement(workbook):
    with pytest.warns(PolydiscWarning, match="row 3 as part of the run above"):
        assert yields(workbook([*ROWS[:2], [1], ROWS[2]], merged("B2:B3"))) == [10, 20]
    assert yields(workbook([*ROWS[:2], [], ROWS[2]], merged("A2:A3", "B2:B3"))) == [10, 20]
    with pytest.raises(InputError, match="merged over rows with different settings"):
        yields(workbook(ROWS, merged("B2:B3")))
    with pytest.raises(InputError, match="for each or for all"):
        Design.from_csv(workbook([["time", "count"], [1, 2], [2]], merged("B2:B3")), HOURS)


def test_merged_headings_and_settings(workbook):
    rows = [["time", "yield"], [None, 1, 2], [1, 10, 11], [None, 12, 13]]
    assert yields(workbook(rows, merged("A1:A2", "B1:C1", "A3:A4")), replicates=True) == [10, 11, 12, 13]
    runs = Runs.read(workbook([["time", 1, None, 2], ["yield", 10, 11, 20]], merged("B1:C1")), HOURS, response="yield")
    assert runs.points.ravel().tolist() == [1, 1, 2]


def test_far_cells_and_huge_merges_cost_nothing(workbook):
    def far(sheet):
        sheet["Z1048576"].font, sheet["XFD1048575"], sheet["XFD2"] = Font(bold=True), "end", 7

    ranges = '<mergeCells><mergeCell ref="A3:A1048570"/><mergeCell ref="D1:XFC1048570"/></mergeCells>'
    assert yields(rewritten(workbook(ROWS, far), ("</sheetData>", f"</sheetData>{ranges}"))) == [10, 20]


@pytest.mark.parametrize("row", [[2, "=B2*2"], ["=A2*2", 20], ["=A2*2", "=B2*2"], [2, 20, "=B3>0"]])
def test_a_formula_that_was_never_computed(workbook, row):
    with pytest.raises(InputError, match=r"row 3.*a formula that was never computed"):
        yields(workbook([["time", "yield", "exclude"], [1, 10], row]))


def test_formulas_with_values(workbook):
    def stored(value, kind=""):
        path = workbook([*ROWS[:2], [2, "=B2*2", "=unused"]])
        computed = f'<c r="B3"{kind}><f>B2*2</f><v>{value}</v>'
        with zipfile.ZipFile(path) as archive:
            empty = "<v />" if b"<v />" in archive.read(SHEET) else "<v></v>"
        return rewritten(path, (f'<c r="B3"><f>B2*2</f>{empty}', computed))

    assert yields(stored(20)) == [10, 20]
    with pytest.warns(PolydiscWarning, match="want of a response"):
        assert yields(stored("", ' t="str"')) == [10]
    with pytest.raises(InputError, match="error value"):
        yields(stored("#DIV/0!", ' t="e"'))
    with pytest.raises(InputError, match="never computed"):
        yields(stored(0))


def test_cells_as_other_programs_write_them(workbook):
    """With a prefix, without references, and with text in pieces that has a guide to its pronunciation."""
    heading = "<x:r><x:t>ti</x:t></x:r><x:r><x:t>me</x:t></x:r><x:rPh><x:t>taimu</x:t></x:rPh>"
    rows = (
        f'<x:row><x:c t="inlineStr"><x:is>{heading}</x:is></x:c><x:c t="str"><x:v>yield_x000D_</x:v></x:c></x:row>'
        "<x:row><x:c><x:v>1</x:v></x:c><x:c><x:v>0.10000000000000001</x:v></x:c></x:row>"
    )
    path = workbook([])
    with zipfile.ZipFile(path) as archive:
        empty = archive.read(SHEET).decode()
    sheet = f'<x:worksheet xmlns:x="urn:sheet"><x:sheetData>{rows}</x:sheetData></x:worksheet>'
    assert yields(rewritten(path, (empty, sheet))) == [0.1]


def test_shared_strings(workbook):
    path = workbook([[0, 1], [1, 10]])
    rewritten(path, ('r="A1" t="n"', 'r="A1" t="s"'), ('r="B1" t="n"', 'r="B1" t="s"'))
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    links, link = "xl/_rels/workbook.xml.rels", '<Relationship Id="s" Type="r/sharedStrings" Target="words.xml"/>'
    parts[links] = parts[links].replace("</Relationships>", f"{link}</Relationships>")
    parts["xl/words.xml"] = (
        "<sst><si><r><t>ti</t></r><r><t>me</t></r><rPh><t>x</t></rPh></si><si><t>yield</t></si></sst>"
    )
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    assert yields(path) == [10]


def test_which_worksheet(workbook, file):
    def add(sheet):
        sheet.title, sheet.sheet_state = "old", "hidden"
        for title, rows in {"plan": [["time"], [5]], "new": ROWS}.items():
            added = sheet.parent.create_sheet(title)
            for row in rows:
                added.append(row)
        sheet.parent.active = 1

    path = workbook([ROWS[0], [1, 99]], add)
    with pytest.warns(PolydiscWarning, match=r"'new', and skipped 'old' \(hidden\). Pass sheet="):
        assert yields(path) == [10, 20]
    assert [yields(path, sheet=each) for each in ("OLD", 0, "new")] == [[99], [99], [10, 20]]
    assert Design.from_csv(path, HOURS, sheet="plan").points.tolist() == [[5]]
    with pytest.raises(InputError, match=r"no worksheet 'newer'.*'plan', 'new'"):
        yields(path, sheet="newer")
    with pytest.raises(InputError, match="no worksheets"):
        yields(file("time,yield\n1,2\n"), sheet="new")


def test_hidden_rows_are_named(workbook):
    with pytest.warns(PolydiscWarning, match="kept row 3 though hidden"):
        assert yields(workbook(ROWS, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True))) == [10, 20]


def test_a_stored_number_does_not_settle_a_typed_comma(workbook):
    path = workbook([ROWS[0], [1, 1.5], [2, "1,125"]])
    with pytest.raises(InputError, match="decimal="):
        yields(path)
    assert yields(path, decimal=",") == [1.5, 1.125]


def test_damage_gives_the_right_runs_or_a_message(workbook, file):
    whole, generator, refusals = workbook(ROWS).read_bytes(), random.Random(0), 0
    for _ in range(150):
        start = generator.randrange(4, len(whole))
        rest = generator.choice([b"", generator.randbytes(3) + whole[start + 3 :]])
        try:
            assert yields(file(whole[:start] + rest)) == [10, 20]
        except InputError:
            refusals += 1
    assert refusals > 75


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old .xls"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "encrypted"),
        (b"%PDF-1.7", "PDF"),
        (b"\x1f\x8b\x08", "gzip"),
    ],
)
def test_other_formats_are_named(file, content, words):
    with pytest.raises(InputError, match=words):
        yields(file(content))


@pytest.mark.parametrize(("part", "words"), [("content.xml", "OpenDocument"), ("runs.csv", "not a workbook")])
def test_other_archives_are_named(tmp_path, part, words):
    with zipfile.ZipFile(tmp_path / "runs.xlsx", "w") as archive:
        archive.writestr(part, "")
    with pytest.raises(InputError, match=words):
        yields(tmp_path / "runs.xlsx")


@pytest.mark.parametrize(
    ("limit", "size", "words"),
    [("ROWS", 2, "3 rows"), ("CELLS", 3, "cells"), ("FILE_BYTES", 9, "bytes"), ("UNPACKED_BYTES", 99, "unpacks")],
)
def test_limits(workbook, file, monkeypatch, limit, size, words):
    monkeypatch.setattr(limits, limit, size)
    for path in [workbook(ROWS)] if limit == "UNPACKED_BYTES" else [workbook(ROWS), file("time,yield\n1,10\n2,20\n")]:
        with pytest.raises(LimitError, match=words):
            yields(path)


def test_limits_at_their_true_size(file):
    with pytest.raises(LimitError, match="rows"):
        yields(file("time,yield\n" + "1,1\n" * limits.ROWS))
    with pytest.raises(LimitError, match="rows"):
        Runs.from_frame(pandas.DataFrame({"time": range(limits.ROWS + 1)}), HOURS)
    with pytest.raises(LimitError, match="columns"):
        yields(file("time,yield" + ",x" * limits.COLUMNS + "\n1,1\n"))
    with pytest.raises(InputError, match="row 2: field larger"):
        yields(file("time,yield\n1," + "1" * 200_000))
    with warnings.catch_warnings(action="error"):
        assert yields(file("time,yield\n1,10\n" + ",\n" * 2 * limits.ROWS)) == [10]


def test_the_limits_are_documented():
    page = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    values = [value for name, value in vars(limits).items() if name.isupper() and isinstance(value, int)]
    assert len(values) == 5 and all(f"| {value:,} |" in page for value in values)
