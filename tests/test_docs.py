"""Every example in the README and the docs runs, and the gallery gives the figures that its page quotes."""

import doctest
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import polydisc
from polydisc import limits

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def read(path):
    return path.read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if "```pycon" in read(page)], ids=lambda page: page.name)
def test_examples(page):
    source = "\n".join(re.findall(r"```pycon\n(.*?)```", read(page), re.DOTALL))
    test = doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert outcome.attempted and not outcome.failed


def test_links_lead_somewhere_and_no_example_escapes():
    for page in PAGES:
        assert "```python" not in read(page)
        prose = re.sub(r"```.*?```", "", read(page), flags=re.DOTALL)
        for target in re.findall(r"\]\(([^)#]+)", prose):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_page_and_the_limits_are_complete():
    assert [name for name in polydisc.__all__ if f"`{name}" not in read(ROOT / "docs/api.md")] == []
    stated = re.findall(r"\| ([\d,]+) \|", read(ROOT / "docs/troubleshooting.md"))
    assert sorted(stated) == sorted(f"{value:,}" for name, value in vars(limits).items() if name.isupper())


def gallery(name):
    found = runpy.run_path(str(ROOT / "docs/gallery" / f"{name}.py"))
    assert found["result"].certificate.optimal and Path(f"{name}.png").stat().st_size > 10_000
    return found


def test_reactor():
    found = gallery("reactor")
    assert found["runs"] == 30 and found["power"] >= 0.9 and round(found["result"].value, 2) == 0.91
    t, c = (found["sheet"].points / [100, 0.001]).T
    assert np.linalg.matrix_rank([t**0, t, c, t * t, t * c, c * c], 1e-3) == 6
    assert len(read(Path("reactor.csv")).splitlines()) == 31


def test_mixture():
    sheet = gallery("mixture")["sheet"]
    assert round(sheet.efficiency, 2) == 0.99 and (sheet.points.sum(axis=1) == 100).all()


def test_composite():
    found = gallery("composite")
    assert found["certificate"].efficiency == pytest.approx(0.32)
    assert round(found["result"].exact(20).efficiency, 2) == 0.98


def test_enzyme():
    assert gallery("enzyme")["sheet"].counts.tolist() == [1, 5, 7, 11]


def test_dose_response():
    assert gallery("dose_response")["result"].design.points.round().ravel().tolist() == [0, 43, 294, 500]


def test_mechanisms():
    found = gallery("mechanisms")
    assert found["sheet"].points.ravel().tolist() == [4, 16]
    assert found["analysis"].conclusion.startswith("'first order' is ruled out")
