"""Time polydisc against an exchange method on nonlinear problems, and check what each claims."""

import argparse
import json
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from .. import report
from ..measure import Suite, faults, measure, use_threads, with_polydisc
from . import problems
from .case import Case
from .exchange import LOCAL, MULTISTART, exchange

_CAP = 30
METHODS = {
    "polydisc": with_polydisc,
    "multistart": partial(exchange, effort=MULTISTART),
    "local fit": partial(exchange, effort=LOCAL),
}


def parameter_count(case: Case) -> int:
    return max(pair.box.shape[1] for pair in case.pairs)


def true_value(case: Case, points: np.ndarray, weights: np.ndarray) -> float:
    return 0.0 if case.outside(points).any() else case.value(points, weights)


def run(output: Path, quick: bool, cap: float = _CAP) -> list[str]:
    """Write the measurements, and return the faults."""
    suite = Suite(METHODS, problems.michaelis_menten(), parameter_count, true_value)
    rows = [measure("nonlinear", case, method, cap, suite) for case in problems.cases(quick) for method in METHODS]
    output.mkdir(parents=True, exist_ok=True)
    (output / "nonlinear.json").write_text(json.dumps(list(map(asdict, rows)), indent=1))
    (output / "nonlinear.md").write_text(report.claims(rows), encoding="utf-8")
    return faults(rows)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.nonlinear", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small problems, to check that every method works")
    parser.add_argument("--cap", type=float, default=_CAP, help="seconds for one run of one method")
    parser.add_argument("--output", type=Path, default=Path("build/benchmarks"))
    options = parser.parse_args()
    use_threads(1)
    found = run(options.output, options.quick, options.cap)
    print(*found, f"wrote {options.output}", sep="\n")
    return int(bool(found))
