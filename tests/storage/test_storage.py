import json
from math import inf
from pathlib import Path

import pytest

from benchmarks import problems
from polydisc import DesignSpace, Factor, InputError, ParameterSet, PolydiscWarning, PolyModel, Result, exp, sqrt
from polydisc.examples import paper_examples
from polydisc.solver.search import Search
from tests.support import parabola

FIXTURES = Path(__file__).parent.parent / "fixtures"


def with_everything():
    time, dose = Factor("time", 0, 4, unit="h"), Factor("dose", levels=[0, 0.5, 2])
    truth = PolyModel(dose * exp(-time / 3) + sqrt(time), name="decay")
    shaped = ParameterSet.interval(-inf, 2) * ParameterSet.ellipsoid([0, 0], [[2, 1], [1, 2]], 1)
    plane = PolyModel.linear(
        time, dose, parameters=shaped & ParameterSet.polytope([[1, 1, 0]], [1]) & ParameterSet.ball(0, 9)
    )
    comparison = (0.25 * (truth | plane) + 0.75 * (truth | PolyModel.quadratic(time, dose))).standardized()
    return (comparison @ (DesignSpace(time, dose) & (time * dose <= 6))).solve(
        given=[[1, 0], [1, 0], [2, 2]], new_runs=9
    )


@pytest.mark.parametrize(
    "make",
    [
        with_everything,
        paper_examples()["example-5"].solve,
        lambda: paper_examples()["example-6"].solve(method="hierarchy"),
    ],
)
def test_round_trip_rechecks_the_saved_proof_without_solving(tmp_path, monkeypatch, make):
    result = make()
    result.save(tmp_path / "result.json")
    if not result.problem.comparison.is_standardized:
        monkeypatch.delattr(Search, "refine")
    loaded = Result.load(tmp_path / "result.json")
    assert loaded.certificate.optimal and loaded.certificate.reason == result.certificate.reason
    assert str(loaded.problem) == str(result.problem) and loaded.steps == result.steps
    assert (loaded.design.points == result.design.points).all() and loaded.value == pytest.approx(
        result.value, rel=1e-12
    )


def test_version_1_files_open():
    loaded, fresh = Result.load(FIXTURES / "result-v1.json"), with_everything()
    assert loaded.certificate.optimal
    assert repr(loaded.problem.comparison.models[0]) == "decay: sqrt(time) + dose*exp(-1/3*time)"
    assert loaded.value == pytest.approx(fresh.value) and loaded.exact(9).counts.sum() == 9
    squares = Result.load(FIXTURES / "result-v1-squares.json")
    assert squares.certificate.optimal and squares.value == pytest.approx(4)


def test_version_2_files_open(monkeypatch):
    monkeypatch.delattr(Search, "refine")
    loaded = Result.load(FIXTURES / "result-v2.json")
    assert loaded.certificate.optimal and loaded.value == pytest.approx(1.323765)
    assert loaded.pairs[0].fitted[1] == pytest.approx({"V": 8.57099, "K": 3.98716, "h": 0.415523}, rel=1e-5)


def test_version_2_files_with_categories_candidates_and_estimation_open():
    loaded = Result.load(FIXTURES / "result-v2-plans.json")
    assert loaded.certificate.optimal and loaded.problem.space.factors[1].levels == ("water", "oil")
    assert "Estimation(plane)" in str(loaded.problem) and "7 candidates" in str(loaded.problem)


def test_version_2_files_with_runs_outside_and_in_blocks_open():
    loaded = Result.load(FIXTURES / "result-v2-runs.json")
    assert loaded.certificate.optimal and loaded.value == pytest.approx(1.5**4 / 4)
    assert loaded.problem.given.blocks.tolist() == ["Mon", "Tue"]


def test_version_3_files_with_a_proof_over_cliques_open(monkeypatch):
    monkeypatch.delattr(Search, "refine")
    loaded = Result.load(FIXTURES / "result-v3.json")
    assert "sum of squares of order 2" in loaded.certificate.reason and loaded.value == pytest.approx(
        (10 + 16 / 27) ** 2
    )


@pytest.mark.parametrize(("version", "rival"), [(4, "exp(-k*t)"), (5, "dA/dt = -k*A, A(0) = 1")])
def test_version_4_and_5_files_open_as_they_were_typed(version, rival):
    loaded = Result.load(FIXTURES / f"result-v{version}.json")
    assert loaded.certificate.optimal and loaded.pairs[0].second.label == rival
    assert loaded.value == pytest.approx(0.00978758443)


@pytest.mark.parametrize("cliques", [[[0]], [list(range(12))], [[0, 99]], "?"])
def test_edited_cliques_prove_nothing_false(tmp_path, cliques):
    document = json.loads((FIXTURES / "result-v3.json").read_text())
    document["proof"].update(cliques=cliques, peak=0)
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert Result.load(tmp_path / "result.json").certificate.upper >= (10 + 16 / 27) ** 2


def edited(tmp_path, change, method="auto"):
    path = tmp_path / "result.json"
    parabola().solve(method=method).save(path)
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    return Result.load(path)


@pytest.mark.parametrize("method", ["auto", "hierarchy"])
def test_an_edited_design_is_no_longer_optimal_even_with_a_forged_proof(tmp_path, method):
    def forge(document):
        document["design"]["weights"] = [1 / 3] * 3
        document["certificate"].update(lower=2 / 9, upper=2 / 9)
        document["proof"]["peak"] *= 8 / 9

    loaded = edited(tmp_path, forge, method)
    assert loaded.certificate.verdict == "not optimal" and loaded.certificate.efficiency == pytest.approx(8 / 9)


def test_an_edited_problem_is_judged_afresh(tmp_path):
    loaded = edited(tmp_path, lambda document: document["problem"]["space"]["factors"][0].update(range=["-2", "2"]))
    assert not loaded.certificate.optimal and loaded.certificate.upper >= 4


def test_a_damaged_proof_loses_nothing(tmp_path):
    assert edited(tmp_path, lambda document: document.update(proof={"parameters": "?"})).certificate.optimal


def test_an_undecided_result_stays_undecided(tmp_path):
    with pytest.warns(PolydiscWarning):
        result = problems.dense(6, 3).build().solve(time_limit=0)
    result.save(tmp_path / "result.json")
    loaded = Result.load(tmp_path / "result.json").certificate
    assert loaded.verdict == "undecided" and loaded.upper == pytest.approx(result.certificate.upper)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda document: document.update(version=99), "version 99"),
        (lambda document: document.pop("format"), "not a saved"),
        (lambda document: document.pop("design"), "'design' is missing"),
        (lambda document: document["design"].update(points=[[5], [0], [1]]), "outside"),
        (
            lambda document: document["problem"]["comparison"]["models"][0].update(known=[["__import__('os')"]]),
            "not a whole",
        ),
    ],
)
def test_damaged_files(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        edited(tmp_path, change)


def test_a_saved_design_with_a_stray_point_opens_whole_but_is_not_optimal():
    with pytest.warns(PolydiscWarning, match="breaks the constraint"):
        result = Result.load(FIXTURES / "result-v1-stray-point.json")
    assert result.design.points[:, 0] == pytest.approx([-0.0291578, 1])
    assert result.certificate.verdict == "undecided" and result.certificate.lower <= 1 / 4 <= result.certificate.upper


def test_a_saved_result_with_a_steep_term_is_still_optimal():
    result = Result.load(FIXTURES / "result-v1-logistic.json")
    assert result.certificate.optimal and result.value == pytest.approx(0.08667141)


def test_crossed_bounds_are_not_published(monkeypatch, tmp_path):
    monkeypatch.setattr("polydisc.goals.sensitivity.Sensitivity.bound", lambda self, peak: peak / 2)
    with pytest.warns(PolydiscWarning, match="cross"):
        result = parabola().solve()
    assert (result.certificate.lower, result.certificate.upper, result.certificate.efficiency) == (0, inf, 0)
    assert all(step.lower <= 1 / 4 <= step.upper for step in result.steps)
    assert result.exact(8).counts.sum() == 8
    result.save(tmp_path / "crossed.json")
    assert Result.load(tmp_path / "crossed.json").steps == result.steps
