"""Put one problem through polydisc, and hold each thing that it returns against the oracle."""

import io
import math
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import polydisc

from .kinds import KINDS, experiment_share
from .trial import LackOfFit, Trial, with_given

FAILURES = ("false bound", "false refusal", "infeasible", "crash", "abort")
VERDICTS = ("certified", "undecided", "uncertain", "ill posed", *FAILURES)

_TOLERANCE = 1e-6  # solve's default, and how closely a stated value must match the oracle's
_ORACLE_ERROR = 1e-7  # a challenger must beat the upper bound by more than this
# Points this close, for a factor's range, are one setting: surely at the first, since run sheets keep twelve digits,
# and arguably up to the last.
_SAME_SETTING = 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6
_POWER_ERROR = 1e-4
_ALPHA = 0.05
_SHOWN_SHARE = 0.15  # of the results, which are also printed, plotted, saved and loaded again


class Outcome(NamedTuple):
    verdict: str
    detail: str = ""
    seconds: float = 0.0
    """Of the solve."""
    experimented: bool = False


class Fault(Exception):
    """Raised with a verdict other than "certified", and the evidence."""


def run(kind: str, seed: int, time_limit: float | None = None, experiments: float | None = None) -> Outcome:
    """`experiments` is the chance that exact, rounded and power are called too, by default the kind's own."""
    generator = np.random.default_rng([seed, 1])
    chosen = generator.random() < (experiment_share(kind) if experiments is None else experiments)
    is_shown = np.random.default_rng([seed, 2]).random() < _SHOWN_SHARE
    return judge(KINDS[kind].generate(seed), time_limit, generator if chosen else None, is_shown)


def judge(
    trial: Trial, time_limit: float | None, experiment: np.random.Generator | None, is_shown: bool = False
) -> Outcome:
    seconds, experimented = 0.0, False
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", polydisc.PolydiscWarning)
            start = time.perf_counter()
            try:
                result = _solve(trial, time_limit)
            finally:  # a refusal takes time too
                seconds = time.perf_counter() - start
            if result is None:
                return Outcome("ill posed", "", seconds)
            check_result(trial, result)
            if is_shown:
                check_showing(result, time_limit)
            if experiment is not None:
                experimented = True
                check_experiment(trial, result, experiment)
    except Fault as fault:
        return Outcome(*fault.args, seconds, experimented)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        detail = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}: {error}"
        return Outcome("crash", detail[:240], seconds, experimented)
    certificate = result.certificate
    if certificate.optimal:
        return Outcome("certified", "", seconds, experimented)
    return Outcome("undecided", f"efficiency {certificate.efficiency:.7f}: {certificate.reason}", seconds, experimented)


def _solve(trial: Trial, time_limit: float | None) -> polydisc.Result | None:
    """None for a refusal that is right."""
    runs = {} if trial.given is None else {"given": trial.given.runs, "new_runs": trial.given.new_runs}
    try:
        return trial.build().solve(time_limit=time_limit, progress=False, **runs)
    except polydisc.InputError as error:
        if isinstance(error, polydisc.IndistinguishableError) and trial.ill_posed():
            return None
        raise _refusal("solve", error) from error


def _refusal(call: str, error: Exception) -> Fault:
    return Fault("false refusal", f"{call} raised {type(error).__name__}: {error}"[:240])


def check_result(trial: Trial, result: polydisc.Result) -> None:
    lower, upper = result.certificate.lower, result.certificate.upper
    _check_design(trial, "solve", result.design, result, upper)
    if not lower <= min(result.value * (1 + _ORACLE_ERROR), upper):
        raise Fault("false bound", f"lower {lower:.9g} is above the value {result.value:.9g} or upper {upper:.9g}")
    if result.certificate.optimal and lower < upper * (1 - _TOLERANCE):
        raise Fault("false bound", f"optimal, but the bounds are {lower:.9g} and {upper:.9g}")
    if trial.optimum is not None and lower > trial.optimum * (1 + _TOLERANCE):
        raise Fault("false bound", f"lower {lower:.9g}, but the optimum is {trial.optimum:.9g}")
    rival = trial.challenge(result.design.points) if trial.optimum is None else trial.optimum
    if rival > upper * (1 + _ORACLE_ERROR):
        raise Fault("false bound", f"upper {upper:.9g}, but another design reaches {rival:.9g}")


def _check_design(trial: Trial, call: str, design: polydisc.Design, claim: Any, upper: float) -> None:
    """`claim` is the result or the exact design that states the value."""
    value = claim.value
    if (outside := trial.outside(design.points)).any():
        raise Fault("infeasible", f"{call} returned the point {design.points[outside][0].tolist()}")
    if not (design.weights.min() > 0 and math.isclose(design.weights.sum(), 1)):
        raise Fault("infeasible", f"{call} returned the weights {design.weights.tolist()}")
    least, most = trial.values(*with_given(trial.given, design.points, design.weights))
    # The second part is for designs of almost no value, whose digits are lost in the size of the models.
    slack = _TOLERANCE * value + _TOLERANCE**2 * upper
    if not least - slack <= value <= most + slack:
        is_owned_up = value > most and "the value is uncertain" in str(claim)
        verdict = "uncertain" if is_owned_up else "false bound"
        raise Fault(verdict, f"{call} states {value:.9g}, but its design's value is {most:.9g}")
    if least > upper * (1 + _ORACLE_ERROR):
        raise Fault("false bound", f"upper {upper:.9g}, but the design from {call} reaches {least:.9g}")


def check_showing(result: polydisc.Result, time_limit: float | None) -> None:
    """A result prints, plots, and comes back from its file as it was."""
    if str(result.certificate.verdict) not in str(result) or "<table" not in result._repr_html_():
        raise Fault("crash", "the printed result lacks its verdict or its table")
    result.plot().savefig(io.BytesIO(), format="png", dpi=20)
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder, "result.json"))
        loaded = polydisc.Result.load(path, time_limit=time_limit, progress=False)
    if not np.array_equal(loaded.design.points, result.design.points):
        raise Fault("infeasible", f"the loaded design has the points {loaded.design.points.tolist()}")
    if result.certificate.optimal and not math.isclose(loaded.value, result.value, rel_tol=_TOLERANCE):
        raise Fault("false bound", f"the loaded value is {loaded.value:.9g}, and the saved one {result.value:.9g}")
    if result.certificate.optimal and not loaded.certificate.optimal:
        raise Fault("undecided", f"the loaded result is {loaded.certificate}")


def check_experiment(trial: Trial, result: polydisc.Result, generator: np.random.Generator) -> None:
    support, upper = len(result.design), result.certificate.upper
    runs = trial.given.new_runs if trial.given else max(support + int(generator.integers(-1, 12)), 1)
    try:
        exact = result.exact(runs)
    except polydisc.InputError as error:
        # With a run for each point of the optimal design, the rival cannot fit exactly.
        if isinstance(error, polydisc.TooFewRunsError) and runs < support:
            return
        raise _refusal(f"exact({runs})", error) from error
    check_runs(trial, f"exact({runs})", exact, runs, upper, result.certificate.optimal)
    check_power(trial, exact, generator)
    steps = {f.name: 10.0 ** math.floor(math.log10((f.high - f.low) / 50)) for f in exact.space.factors if not f.levels}
    try:
        rounded = exact.rounded(steps)
    except polydisc.InputError as error:
        if steps:  # documented: the grid may miss the region, or lose the difference
            return
        raise _refusal("rounded", error) from error
    check_runs(trial, f"exact({runs}).rounded({steps})", rounded, runs, upper, result.certificate.optimal)
    _check_steps(rounded, steps)
    if any(test.free for test in trial.lack_of_fit(*with_given(trial.given, rounded.points, rounded.weights)) or ()):
        check_power(trial, rounded, generator)  # one simulation a problem is enough


def check_runs(
    trial: Trial, call: str, exact: polydisc.ExactDesign, runs: int, upper: float, is_proven: bool = True
) -> None:
    counts = exact.counts
    if counts.sum() != runs or (counts % 1).any() or not np.allclose(counts / runs, exact.weights):
        raise Fault("infeasible", f"{call} returned the counts {counts.tolist()}")
    _check_design(trial, call, exact, exact, upper)
    # Where closest fits could not be proven, the efficiency rightly states less than the value would give.
    excess = exact.efficiency - exact.value / upper
    if (abs(excess) if is_proven else excess) > _TOLERANCE:
        is_owned_up = excess < 0 and "the efficiency is uncertain" in str(exact)
        verdict = "uncertain" if is_owned_up else "false bound"
        raise Fault(verdict, f"{call} states the efficiency {exact.efficiency:.7f} for {exact.value / upper:.7f}")


def _check_steps(design: polydisc.Design, steps: dict[str, float]) -> None:
    for factor, column in zip(design.space.factors, design.points.T, strict=True):
        multiples = column / steps[factor.name] if factor.name in steps else 0 * column
        if not np.allclose(multiples, multiples.round(), rtol=1e-14, atol=1e-9):
            raise Fault("infeasible", f"rounded({steps}) left {factor.name} at {column.tolist()}")


def _groupings(design: polydisc.Design, points: np.ndarray) -> np.ndarray:
    """A row for each fair way to count replicates, which names for each point the first that has its setting."""
    widths = np.array([factor.high - factor.low for factor in design.space.factors])
    gaps = (np.abs(points[:, None] - points) / widths).max(axis=2)
    return np.unique([(gaps <= limit).argmax(axis=1) for limit in _SAME_SETTING], axis=0)


def _f_power(test: LackOfFit, settings: int, runs: int, sigma: float) -> float:
    """NaN where the test has no degrees of freedom."""
    between, within = settings - test.rank, runs - settings
    if min(between, within) < 1:
        return math.nan
    # SciPy's series fails at both extremes, where the power no longer changes.
    centrality = np.clip(runs * test.distance / sigma**2, 1e-8, 1e8)
    return float(stats.ncf.sf(stats.f.isf(_ALPHA, between, within), between, within, centrality))


def check_power(trial: Trial, exact: polydisc.ExactDesign, generator: np.random.Generator) -> None:
    runs = int(exact.counts.sum()) + (len(trial.given.runs) if trial.given else 0)
    sigma = math.sqrt(runs * exact.value / generator.uniform(4, 16))  # a power far from both 0 and 1
    try:
        stated = exact.power(sigma, _ALPHA)
    except polydisc.PowerError:
        stated = None
    points, weights = with_given(trial.given, exact.points, exact.weights)
    for grouping in _groupings(exact, points):
        first, owner = np.unique(grouping, return_inverse=True)
        tests = trial.lack_of_fit(points[first], np.bincount(owner, weights))
        right = np.min([_f_power(test, len(first), runs, sigma) for test in tests]) if tests else math.nan
        if stated is None:
            if math.isnan(right) or not all(test.free for test in tests):
                return
        elif not tests or not all(test.free for test in tests):  # it may be simulated, which tests/data checks
            if 0 <= stated <= 1:
                return
        elif abs(stated - right) <= _POWER_ERROR:
            return
    evidence = f"the F law gives {right:.5f} for {runs} runs at {len(first)} settings"
    if stated is None:
        raise Fault("false refusal", f"power raised PowerError, but {evidence}")
    raise Fault("false bound", f"power states {stated:.5f}, but {evidence}")
