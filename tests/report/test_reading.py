import pytest

from polydisc import Design, DesignSpace, Factor, InputError

SPACE = DesignSpace(Factor("Größe", 0, 2000, unit="µm"), Factor("dose", levels=[-5, 0.5]))
PLAIN = "Größe,dose\n1.5,-5\n1200,0.5\n1.5,-5\n"


def read(tmp_path, content, space=SPACE, **options):
    path = tmp_path / "plan.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Design.from_csv(path, space, **options)


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(PLAIN.replace("e,", "e (µm),", 1).encode(codec) for codec in ("cp1252", "cp850", "mac_roman")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "sep=;\nGröße;dose\n1,5;-5\n1.200;0,5\n1,5;−5\n",
        'Plan for dose, May;;\n;;\n\n DOSE ;note;größe [µm]\n-5;a;1,5\n;;\n0,5;"b;\nc";1 200\n-5;;1,5\n\n',
        'Größe,dose,Count\n1.5,-5,2\n"1,200",0.5,1\n7,0.5,0\n',
        "weight,Größe,dose\n50%,1.5e0,-5\n25%,1.2E+03,.5\n",
    ],
)
def test_the_same_plan_as_spreadsheets_save_it(tmp_path, content):
    design = read(tmp_path, content)
    assert design.points.tolist() == [[1.5, -5], [1200, 0.5]] and design.weights == pytest.approx([2 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Größe;dose\n1.200;-5\n", "row 2, column 'Größe': '1.200' could be 1.2 or 1200"),
        ("Größe,dose\n1,-5\n\n2001,-5\n", "row 4, column 'Größe': '2001' is outside"),
        ("Größe,dose\n1,0.4\n", "row 2, column 'dose': '0.4' is outside"),
        ("Größe,dose\n1,\n", "row 2, column 'dose': '' is not a number"),
        ("Größe,dose\nnan,-5\n", "'nan' is not a number"),
        ("Größe,dose\n1,5,-5\n", "more cells than the header"),
        ("Größe,dose,count\n1,-5,1.5\n", "column 'count': '1.5'"),
        ("Größe,dose,weight\n1,-5,-1\n", "column 'weight': '-1'"),
        ("Größe,dose,count,weight\n1,-5,1,1\n", "both 'count' and 'weight'"),
        ("Größe,dose,DOSE\n1,-5,-5\n", "both headed 'dose'"),
        ("Größe (mm),dose\n1,-5\n", "unit is 'µm'"),
        ('Größe,dose,note\n1,-5,"open\n2,-5,b\n', "never closed"),
        ("Größe\n1\n", "no column for the factor 'dose'"),
        ("Größe,dose\n", "no runs"),
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_cannot_be_read_one_way_is_an_error(tmp_path, content, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, content)
    assert words in str(caught.value)


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.2), (",", 1200)])
def test_decimal_settles_an_ambiguity(tmp_path, decimal, value):
    assert read(tmp_path, "Größe;dose\n1.200;-5\n", decimal=decimal).points[0, 0] == value


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "x\n0,5\n1\n", DesignSpace(Factor("x", 0, 9))).points.tolist() == [[0.5], [1]]


def test_names_that_differ_only_in_case(tmp_path):
    space = DesignSpace(Factor("t", 0, 9), Factor("T", 0, 9))
    assert read(tmp_path, "T,t\n1,2\n", space).points.tolist() == [[2, 1]]


def test_a_row_that_breaks_a_constraint_is_named(tmp_path):
    x, y = Factor("x", 0, 1), Factor("y", 0, 1)
    with pytest.raises(InputError, match=r"row 3: x = 1, y = 1 breaks the constraint x \+ y <= 1\. Correct the row"):
        read(tmp_path, "x,y\n0,1\n1,1\n", DesignSpace(x, y) & (x + y <= 1))
