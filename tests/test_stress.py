"""The stress test's oracle must pass right answers and catch planted faults."""

import math
import os
import signal
import time
from dataclasses import replace
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from scipy import stats

import polydisc
from benchmarks.nonlinear.case import Case
from benchmarks.nonlinear.fitting import Effort, fit
from benchmarks.nonlinear.pair import FREE, Curve, Law
from benchmarks.nonlinear.pair import Pair as CurvedPair
from benchmarks.stress import command, judge
from benchmarks.stress.catalogue import BINOMIAL, PROBLEMS, Problem
from benchmarks.stress.coefficients import Coefficients
from benchmarks.stress.grids import chebyshev, crossed, switchings
from benchmarks.stress.isolation import Lost, in_children
from benchmarks.stress.kinds import KINDS, kind_of, odes, textbook, years
from benchmarks.stress.limits import means
from benchmarks.stress.region import Region, Span
from benchmarks.stress.settings import Draw
from benchmarks.stress.trial import Given
from benchmarks.stress.written import Pair, Written

SPAN = Span(2000, 2020)
PARABOLA = Written([SPAN], [Pair("((x0 - 2010)/10)**2", ["1", "x0"])], chebyshev(*SPAN, 21)[:, None])
BEST = np.array([[2000.0], [2010], [2020]]), np.array([0.25, 0.5, 0.25])


def answer(points=BEST[0], weights=BEST[1], value=0.25, upper=0.25):
    design = SimpleNamespace(points=np.array(points, float), weights=np.array(weights))
    return SimpleNamespace(
        design=design, value=value, certificate=SimpleNamespace(lower=value, upper=upper, optimal=True)
    )


def fault(check, *arguments):
    with pytest.raises(judge.Fault) as caught:
        check(*arguments)
    return caught.value.args[0]


def test_planted_faults_in_a_result_are_caught():
    judge.check_result(PARABOLA, answer())
    assert fault(judge.check_result, PARABOLA, answer(value=0.24999, upper=0.24999)) == "false bound"
    assert fault(judge.check_result, PARABOLA, answer(value=0.25001, upper=0.25001)) == "false bound"
    assert fault(judge.check_result, PARABOLA, answer(points=[[2000], [2010], [2020.001]])) == "infeasible"
    # A poor design with its true value, whose bound only a challenger can expose.
    assert fault(judge.check_result, PARABOLA, answer(weights=[1 / 3] * 3, value=2 / 9, upper=2 / 9)) == "false bound"


@pytest.mark.parametrize(
    ("kind", "seed"), [("polynomial", 0), ("stepped", 11), ("switches", 2), ("years", 0), ("steep", 0), ("given", 1)]
)
def test_the_challenger_comes_close_to_a_true_bound_without_passing_it(kind, seed):
    trial = KINDS[kind].generate(seed)
    runs = {"given": trial.given.runs, "new_runs": trial.given.new_runs} if trial.given else {}
    result = trial.build().solve(**runs)
    judge.check_result(trial, result)
    assert trial.challenge(result.design.points) == pytest.approx(result.certificate.upper, rel=1e-5)


@pytest.mark.parametrize("kind", sorted(KINDS.keys() - {"polynomial"}))
def test_grids_lie_in_their_regions_and_reach_the_closed_forms(kind):
    for seed in range(6):
        trial = KINDS[kind].generate(seed)
        assert not trial.outside(trial.grid[:: 1 + len(trial.grid) // 100]).any()
        if trial.optimum is not None:
            assert 0.99 * trial.optimum < trial.challenge(trial.grid[:1]) <= trial.optimum * (1 + 1e-8)


def test_a_value_under_a_confidence_ellipsoid_in_raw_years_agrees_with_mpmath():
    trial = years.generate(37)
    (pair,), points = trial.pairs, chebyshev(*trial.factors[0], 7)[:, None]
    _, covariance, radius = pair.coefficients.ellipsoid
    with mpmath.workdps(80):
        settings = [mpmath.mpf(str(x)) for x in points[:, 0]]
        terms = mpmath.matrix([[x**k for k in range(len(covariance))] for x in settings])
        truth = mpmath.matrix([(x - 1971) ** 3 / 1000 for x in settings])
        shape = mpmath.matrix([[str(entry) for entry in row] for row in covariance]) ** -1
        low, high = mpmath.mpf(0), mpmath.mpf(100)
        for _ in range(50):  # bisect on the Lagrange multiplier
            middle = (low + high) / 2
            theta = (terms.T * terms + middle * shape) ** -1 * terms.T * truth
            low, high = (middle, high) if (theta.T * shape * theta)[0] > radius**2 else (low, middle)
        right = float(mpmath.norm(truth - terms * theta) ** 2 / 7)
    cubic = replace(trial, pairs=[replace(pair, truth="(x0 - 1971)**3/1000")])
    assert cubic.values(points, np.full(7, 1 / 7)) == pytest.approx((right, right), rel=1e-8)


def test_a_set_with_no_interior_is_fitted_in_its_hull():
    tied = Coefficients([0, 0], -1, 1, ([[1, -1], [-1, 1]], [0, 0]), moves=[[1, 1]])
    trial = Written([Span(0, 1)], [Pair("5", ["1", "x0"], tied)], np.array([[0.0], [1]]))
    assert trial.values(trial.grid, np.array([0.5, 0.5])) == pytest.approx((12.5, 12.5))


def test_feasibility_follows_the_size_of_the_terms_at_the_point():
    product = Written([Span(0, 1e5)] * 3, [], np.empty((0, 3)), ["x0*x1*x2 - 1"])
    points = np.array([[1e-10, 1e5, 1e5], [1 / 3, 3, 1], [0.999e-10, 1e5, 1e5], [0, 0, 0]])
    assert product.outside(points).tolist() == [False, False, True, True]
    cusp = Written([Span(-1, 1)] * 2, [], np.empty((0, 2)), ["(x0 - 0.3)**9 - (x1 - 0.3)**2"])
    assert cusp.outside(np.array([[0.3, 0.3], [0.3, 0.1 + 0.2], [0.299, 0.3]])).tolist() == [False, False, True]


@pytest.mark.parametrize(("rows", "verdict"), [(slice(None), "false refusal"), (slice(-1), "ill posed")])
def test_a_refusal_is_judged_on_every_row(monkeypatch, rows, verdict):
    def refuse(_):
        raise polydisc.IndistinguishableError("planted")

    monkeypatch.setattr(Written, "build", refuse)
    all_on = Pair("*".join(f"x{j}" for j in range(12)), ["1"])
    assert judge.judge(Written([[0, 1]] * 12, [all_on], switchings(12)[rows] * 1.0), None, None).verdict == verdict


def test_another_error_or_warning_is_a_crash(monkeypatch):
    monkeypatch.setattr(Written, "build", lambda _: np.exp(1000.0))
    outcome = judge.judge(PARABOLA, None, None)
    assert outcome.verdict == "crash" and "overflow" in outcome.detail


def test_planted_faults_in_an_experiment_are_caught():
    result, generator = PARABOLA.build().solve(), np.random.default_rng(0)
    judge.check_experiment(PARABOLA, result, generator)
    exact = result.exact(8)

    def altered(**changes):
        names = ("space", "points", "weights", "counts", "value", "efficiency", "power")
        return SimpleNamespace(**{name: getattr(exact, name) for name in names} | changes)

    def refuse(*_):
        raise polydisc.PowerError("planted")

    assert fault(judge.check_runs, PARABOLA, "exact", exact, 9, 0.25) == "infeasible"
    assert fault(judge.check_runs, PARABOLA, "exact", altered(efficiency=0.99), 8, 0.25) == "false bound"
    assert (
        fault(judge.check_power, PARABOLA, altered(power=lambda *a: exact.power(*a) - 0.001), generator)
        == "false bound"
    )
    assert fault(judge.check_power, PARABOLA, altered(power=refuse), generator) == "false refusal"


def test_given_runs_count_in_the_challenge():
    trial = replace(PARABOLA, given=Given(crossed([2000] * 3 + [2020] * 3), 2))
    assert trial.challenge(BEST[0]) == pytest.approx(3 / 16)


def test_a_death_or_a_hang_does_not_end_the_run():
    def work(job):
        return {
            "die": lambda: os.kill(os.getpid(), signal.SIGKILL),
            "hang": lambda: time.sleep(60),
            "pi": lambda: math.pi,
        }[job]()

    answers = {job: found for (job,), found in in_children(work, [("die",), ("hang",), ("pi",)], 2, patience=2)}
    assert isinstance(answers["die"], Lost) and "died" in answers["die"].cause
    assert "hung" in answers["hang"].cause and answers["pi"] == math.pi


def test_the_exit_status_needs_enough_proofs_and_no_failure(capsys):
    good = [judge.Outcome("certified")] * 199 + [judge.Outcome("ill posed")]
    assert command.passed([*good, judge.Outcome("undecided")])
    assert not command.passed(good + [judge.Outcome("undecided")] * 2)
    assert not any(command.passed([*good, judge.Outcome(failure)]) for failure in judge.FAILURES)
    assert command.main(["--kind", "given", "--count", "2", "--solve-only"]) == 0
    assert "100.00% of the well-posed" in capsys.readouterr().out


def test_every_kind_but_the_dear_one_gets_seeds():
    assert {kind_of(seed) for seed in range(2 * len(KINDS))} == KINDS.keys() - {"odes"}


@pytest.mark.parametrize(
    ("law", "distribution"),
    [
        (Law("normal", "sd"), stats.norm),
        (Law("normal", "cv"), lambda m, s: stats.norm(m, s * m)),
        (Law("lognormal", "cv"), lambda m, s: stats.lognorm(math.log1p(s * s) ** 0.5, scale=m / math.hypot(1, s))),
        (Law("gamma", "cv"), lambda m, _: stats.gamma(1 / 0.3**2, scale=m * 0.3**2)),
        (Law("poisson"), lambda m, _: stats.poisson(m)),
        (Law("binomial"), lambda m, _: stats.bernoulli(m)),
    ],
)
def test_divergences_agree_with_their_definition(law, distribution):
    truth, rival = distribution(0.4, 0.3), distribution(0.7, 0.5)
    density = "logpdf" if law.measure else "logpmf"
    right = truth.expect(lambda y: getattr(truth, density)(y) - getattr(rival, density)(y))
    pair = CurvedPair(Curve(["0.4"], spreads=["0.3"]), Curve(["a"], {"a": (0, 1)}, spreads=["0.5"]), law)
    with np.errstate(all="ignore"):
        assert pair.losses(np.array([[0.7]]), np.zeros((1, 1))).item() == pytest.approx(right)


@pytest.mark.parametrize(("given", "best"), [(None, 1 / 4), (Given(crossed([-1] * 3 + [1] * 3), 2), 3 / 16)])
def test_the_nonlinear_challenger_finds_a_closed_form(given, best):
    line = Curve(["a + sin(b)*x0"], {"a": FREE}, {"b": (-1, 1.5)})
    grid = crossed(np.linspace(-1, 1, 101))
    case = Case("parabola", Region([Span(-1, 1)]), [CurvedPair(Curve(["x0**2"]), line)], grid, given=given)
    assert case.challenge(grid[:1]) == pytest.approx(best, rel=1e-6)
    assert not case.ill_posed() and replace(case, pairs=[CurvedPair(Curve(["x0/2"]), line)]).ill_posed()


def test_merging_runs_that_are_within_rounding_of_earlier_ones_ends():
    outcome = judge.run("given", 500105, experiments=1)
    assert (outcome.verdict, outcome.experimented) == ("certified", True)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("polynomial", 61000762), ("noise", 61000069), ("polynomial", 26355448), ("polynomial", 71000056)],
)
def test_hard_seeds(kind, seed):
    assert judge.run(kind, seed).verdict in ("certified", "ill posed")


@pytest.mark.parametrize("seed", range(2 * len(PROBLEMS)))
def test_textbook_problems_are_well_posed_as_written_and_varied(seed):
    trial = textbook.generate(seed)
    (pair,), points = trial.pairs, trial.grid[:: 1 + len(trial.grid) // 40]
    with np.errstate(all="ignore"):
        value, fits = fit(pair, points, np.full(len(points), 1 / len(points)), Effort(256, 8, 40), [])
        assert np.isfinite(pair.losses(fits[-1:], trial.grid)).all()
        assert value > (1e-5 if pair.law else 1e-2 * pair.size**2)
        # The parameters that are declared linear are so.
        steps = np.outer([0, 1, 2], fits[-1] * (np.arange(len(fits[-1])) < pair.linear) / 4)
        first, middle, last = pair.roots(fits[-1] - steps, points, means_only=True)
    assert first + last == pytest.approx(2 * middle, abs=1e-6 * pair.size)


@pytest.mark.parametrize(
    ("formula", "setting", "a", "limit"),
    [
        ("1/(1 + (a/x0)**0.1)", 0, 3, 0),
        ("normal_cdf(a*log10(x0))", 0, 3, 0),
        ("x0/(a + x0)*x0", 0, 0, 0),
        ("(1 - exp(-a*x0))/x0", 0, 3, 3),
        ("(1 + a*x0)**(1/a)", 2, 1e-14, math.exp(2)),
        ("(1 + (a - 1)*x0)**(1/(1 - a))", 2, 1, math.exp(-2)),
        ("(exp(-0.5*x0) - exp(-a*x0))/(a - 0.5)", 2, 0.5, 2 / math.e),
        ("(exp(-0.5*x0) - exp(-a*x0))/(a - 0.5)", 2, 0.5 + 1e-14, 2 / math.e),
    ],
)
def test_the_oracle_takes_limits_and_keeps_its_digits_near_them(formula, setting, a, limit):
    found = means(formula, np.array([[setting]], float), {"a": np.array([[a]], float)})
    assert found.item() == pytest.approx(limit, rel=1e-10, abs=1e-30)


def test_the_oracle_finds_a_fit_many_decades_below_a_bound():
    problem = Problem("decay", {"t": (0, 1e8)}, "exp(-k*t)", {"k": 1e-7}, "exp(-k*t)", {}, {"k": (0, 100)})
    assert textbook.case(problem).ill_posed()


def test_a_probability_of_zero_has_a_divergence():
    problem = Problem("line", {"d": (0, 1)}, "d/2", {}, "g + d/2", {}, {"g": (0, 0.5)}, BINOMIAL)
    with np.errstate(all="ignore"):
        losses = textbook.case(problem).pairs[0].losses(np.array([[0], [0.25]]), np.zeros((1, 1)))
    assert losses.ravel() == pytest.approx([0, -math.log(0.75)])


def test_planted_faults_in_a_textbook_result_are_caught():
    (trial,) = [textbook.case(problem) for problem in PROBLEMS if problem.name == "Langmuir against Freundlich"]
    points, weights = np.array([[5.0], [60], [250]]), np.full(3, 1 / 3)
    value = trial.value(points, weights)
    honest = answer(points, weights, value, 100 * value)
    honest.certificate.optimal = False
    judge.check_result(trial, honest)
    for stated in (0.9999 * value, 1.0001 * value):
        with pytest.raises(judge.Fault, match="its design's value is"):
            judge.check_result(trial, answer(points, weights, stated, stated))
    with pytest.raises(judge.Fault, match="another design reaches"):
        judge.check_result(trial, answer(points, weights, value, value))


def test_a_problem_is_picked_by_name_and_gets_a_row(capsys):
    command.main(["--kind", "textbook", "--count", "30", "--each", "--solve-only", "--name", "gompertz"])
    (row,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("textbook")]
    assert "Gompertz against logistic tumour growth" in row and "certified" in row


@pytest.mark.parametrize(
    "mechanism", [m for m in odes.MECHANISMS if m.states and m.states[-1].solution], ids=lambda m: m.name
)
def test_closed_forms_and_their_slopes_agree_with_the_integrator(mechanism):
    closed = odes.curve(mechanism, 24, "x1")
    integrated = closed._replace(states=tuple(state._replace(solution=None) for state in closed.states))
    first, second = (CurvedPair(Curve(["0"] * len(rival.means)), rival) for rival in (closed, integrated))
    thetas = first.box[0] + np.outer([0, 0.2], first.box[1] - first.box[0])  # short of any blow-up
    points = crossed([24, 0, 5], [1.5, 0.5])
    assert second.roots(thetas, points) == pytest.approx(first.roots(thetas, points), rel=1e-9, abs=1e-10)
    assert second.slopes(thetas, points) == pytest.approx(first.slopes(thetas, points), rel=1e-5, abs=1e-6)


def test_planted_faults_in_a_result_for_rate_laws_are_caught():
    named = {mechanism.name: mechanism for mechanism in odes.MECHANISMS}
    pair = CurvedPair(odes.curve(named["saturable"], 1, "1", Draw(0)), odes.curve(named["first order"], 1, "1"))
    trial = Case("decay", Region([Span(0, 1)]), [pair], crossed(np.linspace(0, 1, 21)))
    points, weights = np.array([[0.1], [0.9]]), np.full(2, 0.5)
    value = trial.value(points, weights)
    with pytest.raises(judge.Fault, match="its design's value is"):
        judge.check_result(trial, answer(points, weights, 1.00001 * value, 1.00001 * value))
    with pytest.raises(judge.Fault, match="another design reaches"):
        judge.check_result(trial, answer(points, weights, value, value))
