"""Time polydisc against an exchange method on rate laws, and check what each claims."""

import argparse
import json
from dataclasses import asdict, replace
from pathlib import Path

from .. import report
from ..measure import Answer, Row, Suite, faults, measure, use_threads, with_polydisc
from ..nonlinear.case import Case
from ..nonlinear.command import parameter_count, true_value
from ..nonlinear.exchange import MULTISTART, exchange
from . import problems

_CAP = 60
_TIME_LIMITS = {"stiff truth": _CAP}  # polydisc's, where a proof may be out of reach and its absence is no fault
_BASELINE_TOLERANCE = 1e-9  # enough for a gap of 1e-6, and quicker than the oracle's


def _multistart(case: Case, cap: float) -> Answer:
    pairs = [replace(pair, tolerance=_BASELINE_TOLERANCE) for pair in case.pairs]
    return exchange(replace(case, pairs=pairs), cap, MULTISTART)


METHODS = {"polydisc": with_polydisc, "multistart": _multistart}


def _measure(case: Case, method: str, cap: float) -> Row:
    # A second run would find the baseline's solutions remembered.
    suite = Suite(METHODS, problems.warm_up(), parameter_count, true_value, most_runs=1)
    if method == "polydisc":
        cap = min(cap, _TIME_LIMITS.get(case.name, cap))
    return measure("frontier" if case.name in _TIME_LIMITS else "odes", case, method, cap, suite)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.odes", description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="keep the problems with this in their name")
    parser.add_argument("--cap", type=float, default=_CAP, help="seconds for one run of one method")
    parser.add_argument("--output", type=Path, default=Path("build/benchmarks"))
    options = parser.parse_args()
    cases = [case for case in problems.cases() if options.only.casefold() in case.name.casefold()]
    if not cases:
        parser.error(f"--only must be part of one of: {', '.join(case.name for case in problems.cases())}")
    use_threads(1)
    rows = [_measure(case, method, options.cap) for case in cases for method in METHODS]
    table, found = report.claims(rows, "Rate-law results"), faults(rows)
    options.output.mkdir(parents=True, exist_ok=True)
    (options.output / "odes.json").write_text(json.dumps(list(map(asdict, rows)), indent=1))
    (options.output / "odes.md").write_text(table, encoding="utf-8")
    print(f"\n{table}", *found, f"wrote {options.output}", sep="\n")
    return int(bool(found))
