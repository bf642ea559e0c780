import json

import numpy as np
import pytest

from polydisc import (
    Certificate,
    Design,
    DesignSpace,
    Factor,
    InputError,
    PolyModel,
    Result,
    Verdict,
)
from polydisc.examples import paper_examples
from tests.support import against, parabola, x, y, z


def judge(problem, points, weights=None, **settings):
    return Certificate(problem, Design(problem.space, points, weights), **settings)


def test_equal_weights_in_example_1():
    certificate = judge(paper_examples()["example-1"], [-1, 0, 1])
    assert certificate.verdict is Verdict.NOT_OPTIMAL and not certificate.optimal
    assert certificate.efficiency == pytest.approx(8 / 9)
    assert certificate.witness.tolist() == [0]
    assert certificate.sensitivity([-1, 0, 1]) == pytest.approx([1 / 9, 4 / 9, 1 / 9])


def test_hand_made_optimum():
    certificate = judge(parabola(), [1, 0, -1], [1, 2, 1])
    assert certificate.optimal and certificate.witness is None
    grid = np.linspace(-1, 1, 21)
    assert certificate.sensitivity(grid) == pytest.approx((grid**2 - 0.5) ** 2)


@pytest.mark.parametrize(
    ("points", "weights"),
    [
        ([-1, 0.01, 1], [1, 2, 1]),
        ([-1, 0, 1], [0.253, 0.497, 0.25]),
        ([-1, 0, 0.9999], [1, 2, 1]),
        ([-1, 1], None),
        ([0], None),
    ],
)
def test_wrong_designs_are_rejected_with_a_witness(points, weights):
    certificate = judge(parabola(), points, weights)
    assert certificate.verdict == "not optimal"
    assert certificate.lower < 0.25 <= certificate.upper
    assert certificate.sensitivity(certificate.witness)[0] > certificate.lower


def test_example_5_as_printed_is_not_optimal():
    a, b, c = 0.3541, -0.2639, -0.8541
    rows = [
        [-1, a, a, a, b, b, a, a, b, a, b, 1],
        [-1, -1, 1, -1, 1, -1, 1, -1, 1, 1, 1, 1],
        [-1, 1, 1, 1, 1, 1, -1, -1, 1, -1, -1, 1],
        [-1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1, 1],
        [-1, 1, -1, -1, 1, 1, 1, 1, -1, -1, 1, 1],
        [-1, a, a, a, b, b, a, a, b, a, b, 1],
        [-1, c, c, c, -1, -1, c, c, -1, c, -1, 1],
    ]
    weights = [0.2104, 0.0569, 0.057, 0.057, 0.0396, 0.0396, 0.0569, 0.057, 0.0396, 0.0569, 0.0396, 0.2896]
    problem = paper_examples()["example-5"]
    printed = judge(problem, np.transpose(rows), weights)
    assert printed.verdict == "not optimal" and printed.lower == pytest.approx(131.47, abs=0.01)
    assert judge(problem, np.transpose(rows[1:5] + rows[:1] + rows[5:]), weights, tolerance=1e-5).optimal


def test_singular_optimum():
    problem = against(x * y, [1, x, y, z], DesignSpace(x, y, z))
    assert judge(problem, [[a, b, 0.3] for a in (-1, 1) for b in (-1, 1)]).optimal


def test_a_nudge_lets_the_rival_interpolate():
    problem = against(x * y, [1, x, y, z], DesignSpace(x, y, z))
    certificate = judge(problem, [[-1, -1, 0], [-1, 1, 0], [1, -1, 0], [1, 1, 1e-8]])
    assert certificate.lower == 0 and certificate.verdict == "not optimal"


def test_tied_pairs_need_the_combined_sensitivity():
    u = Factor("u", 0, 1)
    zero = PolyModel(0)
    problem = ((PolyModel(u) | zero) & (PolyModel(1 - u) | zero)) @ DesignSpace(u)
    assert judge(problem, [0, 1]).optimal
    assert judge(problem, [0.5]).efficiency == pytest.approx(0.5)
    assert judge(problem, [0, 1], [0.49, 0.51]).verdict == "not optimal"


def test_a_narrow_peak_between_grid_points_is_found():
    u = Factor("u", 0, 1)
    space = DesignSpace(u) & ((0.5 - u) * ((u - 0.8312) ** 2 - 1e-8) >= 0)
    certificate = judge((PolyModel(u) | PolyModel(0)) @ space, [0.5])
    assert not certificate.optimal and certificate.upper >= 0.8313**2 * (1 - 1e-9)


def test_columns_are_matched_by_name():
    problem = against(x**2, [1, x], DesignSpace(x, y))
    assert problem.evaluate(Design(DesignSpace(y, x), [[1, -1], [1, 0], [1, 1]], [1, 2, 1])) == pytest.approx(0.25)
    with pytest.raises(InputError, match="not in the problem's design space"):
        parabola().evaluate(Design(DesignSpace(Factor("x", -2, 2)), [-2, 0, 2]))


def test_a_certificate_is_immutable():
    certificate = parabola().solve().certificate
    with pytest.raises(AttributeError, match="immutable"):
        certificate.verdict = "not optimal"


def verdict_line(certificate):
    return str(certificate).splitlines()[0]


def test_a_loose_tolerance_shows_in_the_verdict(tmp_path):
    problem, path = parabola(), tmp_path / "result.json"
    assert "tolerance" not in verdict_line(problem.solve(tolerance=1e-8).certificate)
    assert "only to a tolerance of 0.001" in verdict_line(problem.solve(tolerance=1e-3).certificate)
    problem.solve().save(path)
    saved = json.loads(path.read_text())
    saved["design"]["weights"], saved["certificate"]["tolerance"] = [0.45, 0.1, 0.45], 0.99
    path.write_text(json.dumps(saved))
    assert "only to a tolerance of 0.99" in verdict_line(Result.load(path).certificate)


def test_the_verdict_names_the_proof_that_was_used():
    level = Factor("level", levels=[0, 1, 3, 4, 9])
    proofs = {
        "a bound on the coefficients": parabola(),
        "checking every setting": against(level**2, [1, level], DesignSpace.candidates([[0], [1], [3], [9]], level)),
        "branch and bound": against(abs(x - 0.3), [1, x], DesignSpace(x)),
    }
    for proof, problem in proofs.items():
        result = problem.solve()
        assert verdict_line(result.certificate) == f"optimal: proven by {proof}"
        assert any(step.stage == "branch and bound" for step in result.steps) == ("coefficients" not in proof)
